"""Draw the scheduler's newest result as layers."""

from collections.abc import Iterator, Mapping

import numpy as np
from napari.layers import Layer
from psygnal import Signal

from ....engine.step_report import StepReport
from ....filters.step import Step
from ...canvas.arrangement import Panel
from ...canvas.contrast import DIVERGING, Limits, result_limits
from ...changes import ChangeDetector
from ...model import WidgetModel
from ...source.region import Region
from ...source.roles import METADATA_KEY
from ...source.snapshot import Source
from ..comparison import Comparison
from ..kept.recipes import KeptRecipes
from ..microscope.remarks import briefly, doubted_numbers
from ..recipe_editor import RecipeEditor
from .kept_layers import KEPT_KEYS, KeptLayers
from .panel_layout import PanelLayout, Wipe, limits_of
from .result import PreviewResult
from .scheduler import PreviewScheduler
from .spectrum_layers import SpectrumLayers

#: The keys of the working layers, from the bottom of the layer list to the top.
_LAYER_ORDER = (
    *(*KEPT_KEYS, "preview", "reference", "removed", "spectrum after", "spectrum", "filter"),
    *("paint", "shapes", "captions", "guides", "measured", "handles", "numbers"),
)
#: The contrast limits stay as they are until they are off by more than this share of their range.
_LIMITS_TOLERANCE = 0.05


class PreviewLayers:
    """Shows the scheduler's result and spectrum as layers, with the recipe's gain on top.

    Adding a layer is slow, and only the GUI thread may do it. So a drawing is a generator, which
    yields after each slow part to let the viewer respond.
    """

    #: A drawing has finished.
    drawn = Signal()

    def __init__(
        self,
        model: WidgetModel,
        editor: RecipeEditor,
        comparison: Comparison,
        scheduler: PreviewScheduler,
        kept: KeptRecipes,
    ) -> None:
        self._model = model
        self._editor = editor
        self._working_layers = model.working_layers
        self.comparison = comparison
        self.scheduler = scheduler
        self.spectrum_layers = SpectrumLayers(model.working_layers)
        self._kept, self._kept_layers = kept, KeptLayers(model.working_layers, kept)
        #: The names of the preview's recipe and of the kept ones, as in the captions. With no kept
        #: recipe, the preview needs no name and has "".
        self.names = [""]
        #: The layout that is on screen.
        self.layout: PanelLayout | None = None
        #: The line between the source and the preview, in the mode "wipe".
        self.wipe: Wipe | None = None
        #: The layout that `layout_for` made last, which may not be on screen yet.
        self._newest_layout: PanelLayout | None = None
        #: The contrast limits of the preview and of the difference, by the layer's key.
        self._limits: dict[str, Limits] = {}
        self._layout_inputs = ChangeDetector()
        self._reference_pixels = ChangeDetector()
        self._layer_list = ChangeDetector()

    @property
    def step_reports(self) -> Mapping[Step, StepReport]:
        """What the automatic steps have reported about the newest result."""
        return self.scheduler.result.step_reports if self.scheduler.result else {}

    @property
    def is_drawing(self) -> bool:
        return self._model.tasks.is_busy("draw")

    def redraw(self) -> None:
        """Bring the layers up to date with the scheduler's newest result and spectrum."""
        if self.scheduler.result or self.scheduler.spectrum or self._working_layers.layers:
            self._model.tasks.run_in_steps("draw", self._draw_while_source_exists())

    def open_panes_early(self, region: Region) -> None:
        """Open the panes while the first draft is computed, as the two take about as long."""
        if self._working_layers.canvases.has_panes:
            self.layout = layout = self.layout_for(region.source)
            self._working_layers.open_panels(layout.source, self._panels(layout, None))

    def layout_for(self, source: Source) -> PanelLayout:
        """Return the places of the panels for a source, given the current `CompareOptions`."""
        options = self.comparison.options
        inputs = (source.layer, source.view_state, source.shape, options)
        if self._layout_inputs.has_changed(inputs) or self._newest_layout is None:
            self._newest_layout = PanelLayout(self._working_layers, source, options)
        return self._newest_layout

    def forget_layout(self) -> None:
        """Place the panels again at the next drawing, as other layers may have come or gone."""
        self._newest_layout = None

    def restack(self) -> None:
        """Put the working layers on top, in their order, if any has been added or removed."""
        if self._layer_list.has_changed(set(self._working_layers.layers)):
            self._working_layers.raise_to_top(*_LAYER_ORDER)

    def forget(self) -> None:
        """Stop drawing, and drop everything that belongs to the previous source layer."""
        self._model.tasks.cancel("draw")
        self.spectrum_layers.forget()
        self._kept_layers.forget()
        self.layout = self.wipe = self._newest_layout = None
        self._limits = {}
        for detector in (self._layout_inputs, self._reference_pixels, self._layer_list):
            detector.reset()

    def _draw_while_source_exists(self) -> Iterator[None]:
        for _ in self._draw():
            yield
            if self._model.layer not in self._model.viewer.layers:
                return

    def _draw(self) -> Iterator[None]:
        working_layers, scheduler = self._working_layers, self.scheduler
        result, spectrum = scheduler.result, scheduler.spectrum
        region = spectrum.region if spectrum else None
        if result is not None:
            region = result.request.region
        if region is None or region.source.layer not in self._model.viewer.layers:
            working_layers.clear()
            self.drawn.emit()
            return
        self.layout = layout = self.layout_for(region.source)
        limits = self._preview_limits(layout, result) if result else None
        has_own_contrast = limits not in (None, layout.reference_limits)
        panels = self._panels(layout, result, has_own_contrast)
        working_layers.open_panels(layout.source, panels)
        if result is None or limits is None:
            self.wipe = None
            working_layers.remove("reference", "preview", "removed", "filter")
        else:
            self._draw_preview(layout, result, limits)
            yield from working_layers.pause()
            for draw in (self._draw_reference, self._draw_removed):
                draw(layout, result)
                yield from working_layers.pause()
        yield from self._kept_layers.draw(layout)
        if spectrum is not None and spectrum.region.source.plane_axes == region.source.plane_axes:
            self.spectrum_layers.draw_spectra(layout, spectrum, result)
            yield from working_layers.pause()
            self.spectrum_layers.draw_gain(layout, spectrum, result, self._editor.selected)
            yield from working_layers.pause()
        working_layers.caption_panels(layout.arrangement, panels)
        yield from working_layers.pause()
        self.restack()
        self.drawn.emit()

    def _panels(
        self, layout: PanelLayout, result: PreviewResult | None, has_own_contrast: bool = False
    ) -> list[Panel]:
        """Return all panels, with the kept recipes before the removed part."""
        previewed = result.request.recipe if result else self._editor.recipe
        self.names = self._kept.names_beside(previewed) if self._kept.entries else [""]
        image, is_of_recipe = self._editor.channels.image, layout.options.after is None
        doubted = doubted_numbers(previewed, layout.source, image, [None]) if is_of_recipe else ""
        remarks = {
            "out of date": is_of_recipe and self.scheduler.is_result_outdated,
            briefly(doubted): bool(doubted),
            "own contrast": has_own_contrast,
        }
        panels = layout.panels(result, self.names[0], remarks)
        at = 2 + layout.is_side_by_side
        return [*panels[:at], *self._kept_layers.panels(layout, self.names[1:]), *panels[at:]]

    def _preview_limits(self, layout: PanelLayout, result: PreviewResult) -> Limits:
        """Return the contrast limits of the preview, or of the layer that is shown in its place."""
        options = layout.options
        fitted = result_limits(result.after_stats, result.before_stats, layout.source.layer)
        limits = self._steady_limits("preview", fitted, result, fitted == layout.source_limits)
        if layout.takes_source_limits(result):
            return layout.source_limits
        return limits if options.after is None else limits_of(options.after)

    def _draw_preview(self, layout: PanelLayout, result: PreviewResult, limits: Limits) -> None:
        layer = self._working_layers.image(
            "preview",
            result.after.pixels,
            layout.tile_placement(result, result.after, layout.preview),
            pane=layout.preview_pane,
            contrast_limits=limits,
            visible=not layout.options.flipped,
            **layout.shared_settings,
        )
        _note_whether_draft(layer, result)

    def _draw_reference(self, layout: PanelLayout, result: PreviewResult) -> None:
        """Draw a copy of the source, which may itself be hidden or lie under a result.

        The copy covers the preview on one side of a wipe, and all of it when the view is flipped.
        """
        options, region, source = layout.options, result.request.region, layout.source
        shape = tuple(region.shape[axis] for axis in source.screen_axes)
        self.wipe = Wipe(layout.placement(region, layout.home), shape) if layout.is_wiping else None
        if not layout.has_reference:
            self._working_layers.remove("reference")
            return
        pixels = result.before.pixels
        if self.wipe:
            pixels = self.wipe.uncovered(result.before, options.wipe)
        layer = self._working_layers.get("reference")
        is_new = self._reference_pixels.has_changed((result.before, pixels.shape))
        if not is_new and layer is not None and layer.data.shape == pixels.shape:
            pixels = layer.data  # A new view of the same pixels would be sent to the GPU again.
        self._working_layers.image(
            "reference",
            pixels,
            layout.tile_placement(result, result.before, layout.home),
            contrast_limits=layout.reference_limits,
            name="Source copy" if options.before is None else "Compared result",
            visible=layout.is_side_by_side or layout.is_wiping or options.flipped,
            **layout.shared_settings,
        )

    def _draw_removed(self, layout: PanelLayout, result: PreviewResult) -> None:
        if result.removed is None or not layout.options.removed:
            self._working_layers.remove("removed")
            return
        tile, limits = result.removed
        layer = self._working_layers.image(
            "removed",
            tile.pixels,
            layout.tile_placement(result, tile, layout.removed),
            pane="removed",
            name="What was removed",
            contrast_limits=self._steady_limits("removed", limits, result),
            colormap=DIVERGING,
        )
        _note_whether_draft(layer, result)

    def _steady_limits(
        self, key: str, limits: Limits, result: PreviewResult, are_sources: bool = False
    ) -> Limits:
        """Return a layer's last contrast limits if new ones are close, so a drag does not flicker.

        A draft lacks the finest detail, so it keeps the last limits unless they would leave it
        blank. For an exact result, the source layer's own limits are always taken as they are.
        """
        old = self._limits.get(key, limits)
        if result.is_draft:
            middle = result.after_stats.median if key == "preview" else 0
            margin = (old[1] - old[0]) / 4
            is_close = old[0] - margin < middle < old[1] + margin
        else:
            apart = np.abs(np.subtract(limits, old)).max()
            is_close = apart <= _LIMITS_TOLERANCE * (limits[1] - limits[0]) and not are_sources
        self._limits[key] = old if is_close else limits
        return self._limits[key]


def _note_whether_draft(layer: Layer, result: PreviewResult) -> None:
    """Say in a layer's metadata that it is a draft, so that a script can tell."""
    about = layer.metadata.setdefault(METADATA_KEY, {})
    about.pop("draft", None)
    if result.is_draft:
        about["draft"] = True
