"""Measures the resolution of the plane on screen, and draws it as a ring on the spectrum."""

from dataclasses import dataclass
from functools import partial
from typing import Self

from napari.layers import Image

from ...analysis.resolution.measuring import measure_resolution
from ...analysis.resolution.result import Resolution
from ...engine.job import JobContext
from ...filters.grid import Array
from ...filters.units import frequency_unit_of
from ..changes import ChangeDetector
from ..naming import period_unit_of
from ..source.region import Region
from ..source.snapshot import Source
from .correlator import describe_shift, same_part
from .layers import SpectrumPicture
from .model import SpectrumModel
from .power import ring_path

#: The colour of the resolution's ring, and of its line in the plot.
RING_COLOUR = "#2fbf71"


@dataclass(frozen=True, eq=False)
class RegionResolution:
    """The resolution of a region of a layer, in the layer's unit."""

    region: Region
    found: Resolution
    #: The unit of a period, such as "µm" or "px". The frequencies in `found` are its reciprocal.
    unit: str
    #: Whether a second exposure was used.
    is_of_two: bool

    @classmethod
    def of(cls, region: Region, plane: Array, other: Region | None, job: JobContext) -> Self:
        """Measure `plane`, which holds the pixels of `region`, by itself or against `other`."""
        geometry = region.plane_layout().geometry("periodic")
        unit = period_unit_of(geometry, region.source.length_unit)
        second = other.read_plane() if other else None
        found = measure_resolution(plane, second, job, geometry, frequency_unit_of(unit))
        return cls(region, found, unit, other is not None)

    @property
    def frequency_unit(self) -> str:
        return frequency_unit_of(self.unit)

    def period_text(self, frequency: float) -> str:
        """Return a frequency's period with three digits, such as "0.421 µm"."""
        return f"{float(f'{1 / frequency:.3g}'):g} {self.unit}"

    def describe(self) -> str:
        """Return the resolution and how it was found, or why it cannot be told."""
        found = self.found
        if found.frequency is None:
            assert found.reason is not None
            return f"The resolution cannot be told. {found.reason.value}"
        how = "the power falls to 7/6 of the noise floor"
        if self.is_of_two:
            how = "the ring correlation falls to 1/7"
        text = f"The resolution is {self.period_text(found.frequency)}, where {how}."
        if found.shift is not None:
            drift = describe_shift(found.shift, self.region.source)
            text += f" A drift of {drift} was corrected."
        if found.finer_peak is not None:
            text += f" A sharp peak at {self.period_text(found.finer_peak)} was not counted."
        return text


class ResolutionMeter:
    """Keeps the Spectrum widget's resolution up to date, while `is_on`.

    Call `refresh` after setting `is_on` or `other`. The resolution, or the reason for having none,
    is reported under the message topic "resolution".
    """

    def __init__(self, model: SpectrumModel) -> None:
        self._model = model
        self.is_on = False
        #: The layer with a second exposure, if the user has chosen one.
        self.other: Image | None = None
        #: The measurement of the spectrum on screen. It is None while a new one is on its way.
        self.shown: RegionResolution | None = None
        self._picture: SpectrumPicture | None = None
        self._inputs = ChangeDetector()
        model.caption_endings.append(self._caption_ending)
        model.listen(model.drawn, self._draw)
        model.listen(model.zoomed, self._draw)
        model.listen(model.changed, self.refresh)

    def refresh(self) -> None:
        """Measure again in the background, if any of the inputs has changed."""
        model = self._model
        if self.other not in model.viewer.layers or self.other is model.layer:
            self.other = None
        picture = model.picture if self.is_on and not model.tasks.is_busy("spectrum") else None
        other, problem = None, None
        if picture is not None and self.other is not None:
            try:
                other = same_part(picture.region, Source.of(model.viewer, self.other))
            except (TypeError, ValueError) as error:
                problem = error
        inputs = (picture, self.other, other and other.source.view_state, str(problem))
        if not self._inputs.has_changed(inputs):
            return
        model.watcher.watch([self.other], self._edited)
        model.tasks.cancel("resolution")
        self._picture = picture
        self._show(None)
        model.messages.set_message("resolution", problem)
        if picture is not None and problem is None:
            work = partial(RegionResolution.of, picture.region, picture.plane, other)
            model.tasks.submit(
                "resolution", work, self._show, model.messages.on_error("resolution")
            )

    def _edited(self) -> None:
        self._inputs.reset()
        self.refresh()

    def _show(self, measured: RegionResolution | None) -> None:
        old, self.shown = self.shown, measured
        self._model.messages.set_message("resolution", measured.describe() if measured else None)
        if measured or old:
            self._model.redraw()

    def _frequency_on(self, picture: SpectrumPicture | None) -> float | None:
        """Return the resolution's frequency, if it has been measured for this spectrum."""
        return self.shown.found.frequency if self.shown and picture is self._picture else None

    def _caption_ending(self, picture: SpectrumPicture) -> str:
        if self.shown is None or (frequency := self._frequency_on(picture)) is None:
            return ""
        return f" · resolution {self.shown.period_text(frequency)}"

    def _draw(self) -> None:
        model, shown, picture = self._model, self.shown, self._model.picture
        if shown is None or picture is None or (frequency := self._frequency_on(picture)) is None:
            model.working_layers.remove("resolution")
            return
        path = ring_path(picture, shown.frequency_unit, [frequency])
        name = f"Resolution {shown.period_text(frequency)}"
        model.draw_on_spectrum("resolution", picture, path, name=name, edge_color=RING_COLOUR)
