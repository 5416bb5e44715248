"""Draw the source's spectrum, the preview's spectrum, and the recipe's gain over the first."""

from ....filters.grid import Array
from ...canvas.contrast import GAIN_LIMITS, GAIN_TINT
from ...canvas.placement import Box, Placement
from ...canvas.working_layers import WorkingLayers
from ...changes import ChangeDetector
from .gain_profile import GainProfile
from .gains import overlay
from .input import SourceSpectrum
from .panel_layout import PanelLayout
from .result import PreviewResult

#: The level of detail that is shown has at most this many bins for each screen pixel.
_BINS_PER_SCREEN_PIXEL = 1.4


class SpectrumLayers:
    """The part of `PreviewLayers` that draws the spectrum panels."""

    def __init__(self, working_layers: WorkingLayers) -> None:
        self._working_layers = working_layers
        #: The curves for the widget's plot. They are computed with the gain that is drawn.
        self.gain_profile: GainProfile | None = None
        #: The reason why the gain could not be drawn, if there is one.
        self.gain_error: Exception | None = None
        self._gain_inputs = ChangeDetector()

    def forget(self) -> None:
        self.gain_profile = self.gain_error = None
        self._gain_inputs.reset()

    def draw_spectra(
        self, layout: PanelLayout, spectrum: SourceSpectrum, result: PreviewResult | None
    ) -> None:
        """Draw the source's spectrum, and the preview's too if the user has asked for it."""
        self._draw_spectrum("spectrum", spectrum.levels, layout.spectrum, layout, spectrum)
        after = result.spectrum_after if result and layout.options.spectrum_after else None
        if after is not None and after[0].shape == spectrum.levels[0].shape:
            self._draw_spectrum("spectrum after", after, layout.spectrum_after, layout, spectrum)
        else:
            self._working_layers.remove("spectrum after")

    def draw_gain(
        self,
        layout: PanelLayout,
        spectrum: SourceSpectrum,
        result: PreviewResult | None,
        selected: int,
    ) -> None:
        """Draw a result's gain over the spectrum, and compute the plot for the selected step."""
        if result is None:
            self.forget()
            return
        request, reports = result.request, result.step_reports
        inside = request.region.box.by_axis if request.region.box else {}
        sides = zip(layout.source.plane_axes, layout.source.plane_shape, strict=True)
        bins = layout.bins_in_view(tuple(len(inside.get(axis, range(n))) for axis, n in sides))
        place = layout.spectrum.corner.tolist()
        inputs = (request.recipe, bins, selected, spectrum, dict(reports), place)
        is_drawn = self._working_layers.get("filter") is not None
        if not self._gain_inputs.has_changed(inputs) and is_drawn:
            return
        self.gain_error = None
        axes = request.step_axes.of_spectrum
        recipe = request.step_axes.recipe_along(axes)
        try:
            gain = overlay(recipe, layout.source, request.region.layout(axes), bins, reports)
            if spectrum.axes == axes:
                self.gain_profile = GainProfile.of(spectrum, recipe, selected, reports)
        except ValueError as error:  # For example, a formula that is not finite between the bins.
            self.gain_error = error
            return
        shape = tuple(each.count for each in bins)
        whole = Placement.of_spectrum(layout.source, layout.spectrum, shape)
        self._working_layers.image(
            "filter",
            gain,
            whole.part([each.shown.start for each in bins]),
            pane="spectrum",
            name="Filter gain",
            blending="translucent_no_depth",
            colormap=GAIN_TINT,
            contrast_limits=GAIN_LIMITS,
        )

    def _draw_spectrum(
        self, key: str, levels: list[Array], box: Box, layout: PanelLayout, source: SourceSpectrum
    ) -> None:
        """Draw the finest level of a spectrum that the zoom can show."""
        most_bins = _BINS_PER_SCREEN_PIXEL / layout.frequency_pixel(key).min()
        level = sum(max(each.shape) > most_bins for each in levels[:-1])
        place = Placement.of_spectrum(layout.source, box, levels[level].shape)
        transform = self._working_layers.canvases.transform(key, layout.source)
        self._working_layers.image(
            key,
            levels[level],
            place,
            pane=key,
            role=key.replace(" ", "_"),
            # Both spectra have the source's limits, or the user could not compare them.
            contrast_limits=source.limits[level],
            interpolation2d=transform.interpolation(place),
            blending="translucent_no_depth",
        )
