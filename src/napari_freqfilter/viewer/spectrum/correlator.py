"""The correlation of the plane on screen with itself, or with another layer's."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from ...analysis.correlation import correlation_of
from ...analysis.shift import match_between
from ...engine.job import Job
from ...filters.grid import Array
from ..common.arrangement import BELOW, Arrangement, Panel
from ..common.contrast import DIVERGING
from ..common.naming import shorten, size_text
from ..common.placement import Box, Placement
from ..common.region import Region
from ..common.source import METADATA_KEY, Source
from .layers import Picture
from .view import SpectrumView


@dataclass(frozen=True, eq=False)
class Correlation:
    """A correlation with zero shift at ``n // 2``, and what it says."""

    region: Region
    values: Array
    title: str
    #: How far the other layer has moved, in words; nothing for an autocorrelation.
    remark: str

    @classmethod
    def of(cls, picture: Picture, other: Region | None, boundary: str, job: Job) -> Self:
        region, second = picture.region, other.read_plane() if other else None
        values = correlation_of(picture.plane, second, region.plane_layout(), boundary, job)
        if other is None or second is None:
            return cls(region, values, "Autocorrelation", "")
        name = shorten(other.source.layer.name, 24)
        # Not the peak of `values`, which uneven brightness pulls towards zero shift.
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
    """Set `is_on`, `other` or `boundary`, then call `refresh`. Its topic is "correlation"."""

    def __init__(self, view: SpectrumView) -> None:
        self._view, self._stage = view, view.stage
        self.is_on, self.boundary = False, "zero"
        self.other: Image | None = None
        self.shown: Correlation | None = None
        self._box: Box | None = None
        self._asked: object = None
        view.more_panels.append(self._panels)
        view.read_outs.append(self._read_out)
        view.listen(view.drawn, self._draw)
        view.listen(view.changed, self.refresh)

    def refresh(self) -> None:
        view, picture = self._view, self._view.picture
        self.other = self.other if self.other in view.viewer.layers else None
        other = Source.of(view.viewer, self.other) if self.other and self.is_on else None
        asked = self.is_on and picture and (picture, self.boundary, other and other.view_state)
        if (asked, self.other) == self._asked:
            return
        self._asked = asked, self.other
        view.follower.watch([self.other], self._edited)
        view.tasks.cancel("correlation")
        if picture is None or not self.is_on:
            self._show(None)
            return
        try:
            region = _same_part(picture.region, other) if other else None
        except ValueError as error:
            self._failed(error)
            return
        work = partial(Correlation.of, picture, region, self.boundary)
        view.tasks.submit("correlation", work, self._show, self._failed)

    def keep(self) -> None:
        """Add the correlation as an ordinary layer, below the source."""
        if (shown := self.shown) is not None:
            source = shown.region.source
            arrangement = Arrangement(self._view.viewer, source, ignoring=self._stage.layers)
            place = shown.placed_in(arrangement.take(arrangement.home.size, BELOW))
            self._view.viewer.add_image(
                place.lift(shown.values.copy()),
                name=f"{shown.title} of {source.layer.name}",
                rgb=False,
                metadata={METADATA_KEY: {"role": "correlation"}},
                **shown.look,
                **place.properties(),
            )

    def _edited(self) -> None:
        self._asked = None
        self.refresh()

    def _failed(self, error: Exception) -> None:
        self._show(None)
        self._view.messages.say("correlation", error)

    def _show(self, found: Correlation | None) -> None:
        old, self.shown = self.shown, found
        self._view.messages.say("correlation", found.remark if found else None)
        if found or old:
            self._view.redraw()

    def _panels(self, arrangement: Arrangement) -> list[Panel]:
        if self.shown is None or self.shown.region.source.layer is not arrangement.source.layer:
            self._box = None
            return []
        self._box = arrangement.take(arrangement.home.size, BELOW)
        return [Panel("correlation", self.shown.title, self._box)]

    def _draw(self) -> None:
        if (shown := self.shown) is None or self._box is None:
            self._stage.remove("correlation")
        else:
            settings = {"pane": "correlation", "role": "correlation preview", **shown.look}
            self._stage.image("correlation", shown.values, shown.placed_in(self._box), **settings)

    def _read_out(self, canvas: ViewerModel, position: Array) -> str | None:
        shown, screen = self.shown, self._stage.screen
        if shown is None or self._box is None or canvas is not screen.canvas("correlation"):
            return None
        source, shape = shown.region.source, shown.values.shape
        point = screen.lens("correlation", source).point(position)
        if (index := shown.placed_in(self._box).pixel_at(point, shape)) is None:
            return None
        shift = tuple(i - n // 2 for i, n in zip(index, shape, strict=True))
        return f"shift {describe_shift(shift, source)}\ncorrelation {shown.values[index]:.4f}"


def _same_part(region: Region, other: Source) -> Region:
    """Return the pixels of another layer's plane that have a region's indices."""
    source = region.source
    if other.plane_shape != source.plane_shape:
        raise ValueError(
            f"“{shorten(other.layer.name, 30)}” has {size_text(other.plane_shape)} px, and the "
            f"image {size_text(source.plane_shape)}. Crop them to one size."
        )
    spans = (region.spans[axis] for axis in source.plane_axes)
    return Region.of_plane(other).with_spans(dict(zip(other.plane_axes, spans, strict=True)))
