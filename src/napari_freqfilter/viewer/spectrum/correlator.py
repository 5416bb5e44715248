"""Correlates the plane on screen with itself, or with the plane of another layer."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from ...analysis.correlation import correlation_of
from ...analysis.registration.shift import match_between
from ...engine.job import JobContext
from ...filters.grid import Array
from ..canvas.arrangement import BELOW, Arrangement, Panel
from ..canvas.contrast import DIVERGING
from ..canvas.placement import Box, Placement
from ..changes import ChangeDetector
from ..naming import shorten, size_text
from ..source.region import Region
from ..source.roles import METADATA_KEY
from ..source.snapshot import Source
from .layers import SpectrumPicture
from .model import SpectrumModel


@dataclass(frozen=True, eq=False)
class Correlation:
    """A correlation with zero shift at index ``n // 2``, ready to be shown."""

    region: Region
    values: Array
    title: str
    #: A sentence that says how far the other layer has moved. It is empty for an autocorrelation.
    remark: str

    @classmethod
    def of(
        cls, picture: SpectrumPicture, other: Region | None, boundary: str, job: JobContext
    ) -> Self:
        region, second = picture.region, other.read_plane() if other else None
        values = correlation_of(picture.plane, second, region.plane_layout(), boundary, job)
        if other is None or second is None:
            return cls(region, values, "Autocorrelation", "")
        name = shorten(other.source.layer.name, 24)
        # The shift is not read from `values`, whose peak uneven brightness pulls towards zero.
        if (match := match_between(picture.plane, second, job)) is None:
            remark = "No shift matches the two better than chance would."
        else:
            remark = (
                f"“{name}” has moved by {describe_shift(match.shift, region.source)}. "
                f"The overlap correlates at {match.correlation:.2f}."
            )
        return cls(region, values, f"Correlation with {name}", remark)

    @property
    def look(self) -> dict[str, object]:
        top = float(np.abs(self.values).max()) or 1
        return {"colormap": DIVERGING, "contrast_limits": (-top, top)}

    def placed_in(self, box: Box) -> Placement:
        return Placement.over(self.region.source).fitted(self.values.shape, box)


def describe_shift(shift: tuple[float, ...], source: Source) -> str:
    """Return a shift in rows and columns, and its length if the layer is calibrated."""
    text = "{:.5g} rows, {:.5g} columns".format(*np.round(shift, 2) + 0)
    if source.length_unit is None:
        return text
    length = math.hypot(*Placement.over(source).matrix @ shift)
    return f"{text} ({length:.4g} {source.length_unit})"


class Correlator:
    """Adds a panel with the correlation to the Spectrum widget, and keeps it up to date.

    Call `refresh` after setting `is_on`, `other` or `boundary`. The measured shift and any error
    are reported under the message topic "correlation".
    """

    def __init__(self, model: SpectrumModel) -> None:
        self._model, self._working_layers = model, model.working_layers
        self.is_on, self.boundary = False, "zero"
        #: The layer to correlate with, or None for an autocorrelation.
        self.other: Image | None = None
        self.shown: Correlation | None = None
        self._box: Box | None = None
        self._inputs = ChangeDetector()
        model.more_panels.append(self._panels)
        model.read_outs.append(self._read_out)
        model.listen(model.drawn, self._draw)
        model.listen(model.changed, self.refresh)

    def refresh(self) -> None:
        """Compute the correlation in the background, if any of its inputs has changed."""
        model, picture = self._model, self._model.picture
        self.other = self.other if self.other in model.viewer.layers else None
        other = Source.of(model.viewer, self.other) if self.other and self.is_on else None
        inputs = None
        if self.is_on and picture is not None:
            inputs = (picture, self.boundary, other.view_state if other else None)
        if not self._inputs.has_changed((inputs, self.other)):
            return
        model.watcher.watch([self.other], self._edited)
        model.tasks.cancel("correlation")
        if picture is None or not self.is_on:
            self._show(None)
            return
        try:
            region = same_part(picture.region, other) if other else None
        except ValueError as error:
            self._failed(error)
            return
        work = partial(Correlation.of, picture, region, self.boundary)
        model.tasks.submit("correlation", work, self._show, self._failed)

    def keep(self) -> None:
        """Add the correlation as an ordinary layer, below the source."""
        if (shown := self.shown) is not None:
            source = shown.region.source
            arrangement = Arrangement(
                self._model.viewer, source, ignoring=self._working_layers.layers
            )
            place = shown.placed_in(arrangement.take(arrangement.home.size, BELOW))
            layer = self._model.viewer.add_image(
                place.to_layer_data(shown.values.copy()),
                name=f"{shown.title} of {source.layer.name}",
                rgb=False,
                metadata={METADATA_KEY: {"role": "correlation"}},
                **shown.look,
                **place.properties(),
            )
            self._model.report_added("correlation", layer)

    def _edited(self) -> None:
        self._inputs.reset()
        self.refresh()

    def _failed(self, error: Exception) -> None:
        self._show(None)
        self._model.messages.set_message("correlation", error)

    def _show(self, found: Correlation | None) -> None:
        old, self.shown = self.shown, found
        self._model.messages.set_message("correlation", found.remark if found else None)
        if found or old:
            self._model.redraw()

    def _panels(self, arrangement: Arrangement) -> list[Panel]:
        if self.shown is None or self.shown.region.source.layer is not arrangement.source.layer:
            self._box = None
            return []
        self._box = arrangement.take(arrangement.home.size, BELOW)
        return [Panel("correlation", self.shown.title, self._box)]

    def _draw(self) -> None:
        if (shown := self.shown) is None or self._box is None:
            self._working_layers.remove("correlation")
        else:
            settings = {"pane": "correlation", "role": "correlation preview", **shown.look}
            settings["name"] = shown.title
            self._working_layers.image(
                "correlation", shown.values, shown.placed_in(self._box), **settings
            )

    def _read_out(self, canvas: ViewerModel, position: Array) -> str | None:
        shown, canvases = self.shown, self._working_layers.canvases
        if shown is None or self._box is None or canvas is not canvases.canvas("correlation"):
            return None
        source, shape = shown.region.source, shown.values.shape
        point = canvases.transform("correlation", source).point(position)
        if (index := shown.placed_in(self._box).pixel_at(point, shape)) is None:
            return None
        shift = tuple(i - n // 2 for i, n in zip(index, shape, strict=True))
        return f"shift {describe_shift(shift, source)}\ncorrelation {shown.values[index]:.4f}"


def same_part(region: Region, other: Source) -> Region:
    """Return the region of another layer's plane that has the same indices as `region`."""
    source = region.source
    if other.plane_shape != source.plane_shape:
        raise ValueError(
            f"“{shorten(other.layer.name, 30)}” has {size_text(other.plane_shape)} px, and the "
            f"image {size_text(source.plane_shape)}. Crop them to one size."
        )
    spans = (region.spans[axis] for axis in source.plane_axes)
    return Region.of_plane(other).with_spans(dict(zip(other.plane_axes, spans, strict=True)))
