"""The plane on screen, or a part of it, and a base for whatever follows it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image
from psygnal import Signal

from ..engine.inputs import in_memory
from ..filters.grid import Array, Geometry
from .naming import size_text
from .placement import Box, Panels, Placement
from .source import SOURCE_EVENTS, Source, grey, role_of
from .stage import Stage
from .tasks import Tasks, sentence


@dataclass(frozen=True, eq=False)
class Cutout:
    """A rectangle of the plane on screen, along the source's two `plane_axes`."""

    source: Source
    start: tuple[int, ...]
    shape: tuple[int, ...]
    #: More was asked for, but would take too long.
    is_cut: bool = False

    @classmethod
    def whole(cls, source: Source) -> Self:
        return cls(source, (0, 0), tuple(source.shape[axis] for axis in source.plane_axes))

    def at_most(self, pixels: int) -> Self:
        """Return the middle of this region, with no more than so many pixels."""
        if math.prod(self.shape) <= pixels:
            return self
        side = max(math.isqrt(pixels), pixels // min(self.shape))
        shape = tuple(min(n, side) for n in self.shape)
        start = (s + (n - m) // 2 for s, n, m in zip(self.start, self.shape, shape, strict=True))
        return replace(self, start=tuple(start), shape=shape, is_cut=True)

    @property
    def index(self) -> tuple[int | slice, ...]:
        index = list(self.source.plane_index)
        for axis, start, n in zip(self.source.plane_axes, self.start, self.shape, strict=True):
            index[axis] = slice(start, start + n)
        return tuple(index)

    def geometry(self, zero_padded: bool = False) -> Geometry:
        return Geometry(self.shape, self.source.spacing(self.source.plane_axes), zero_padded)

    def read(self) -> Array:
        """Return the pixels, colours as their mean. This is slow for a lazy layer."""
        return grey(in_memory(self.source.data[self.index]), self.source.rgb)

    def remarks(self, has_gaps: bool) -> list[str]:
        """Return what the user should know about the pixels that were used."""
        remarks = []
        if self.is_cut:
            remarks.append(f"For speed, only the middle {size_text(self.shape)} px are used.")
        if self.source.rgb:
            remarks.append("The colours are averaged to grey.")
        if has_gaps:
            remarks.append("Pixels with no value were filled from their surroundings.")
        return remarks


def plugin_boxes(viewer: ViewerModel, source: Source, *ignored: Stage) -> list[Box]:
    """Return where the plugin's images lie on screen, leaving out those of some stages."""
    skipped = [layer for stage in ignored for layer in stage.layers]
    boxes = []
    for layer in viewer.layers:
        if isinstance(layer, Image) and role_of(layer) and layer not in skipped:
            other = Source.of(viewer, layer)
            axes = list(other.plane_axes)
            box = Panels(other).home
            ratio = source.from_viewer[list(source.plane_axes)] / other.from_viewer[axes]
            boxes.append(Box(box.corner * ratio, box.size * ratio))
    return boxes


def clear_of(box: Box, others: list[Box], axis: int, gap: float) -> Box:
    """Slide a box along an axis until it lies on no other; a negative gap slides it back."""
    for other in sorted(others, key=lambda other: other.centre[axis] * gap):
        if (np.abs(box.centre - other.centre) < (box.size + other.size) / 2).all():
            corner = box.corner.copy()
            past = other.size[axis] if gap > 0 else -box.size[axis]
            corner[axis] = other.corner[axis] + past + gap
            box = Box(corner, box.size)
    return box


def index_at(place: Placement, shape: tuple[int, ...], position: Any) -> tuple[int, ...] | None:
    """Return the pixel of a placed array that is under the cursor, if there is one."""
    point = Panels(place.source).from_viewer(position)
    index = np.floor(np.linalg.solve(place.matrix, point - place.origin) + 0.5)
    is_inside = ((index >= 0) & (index < shape[:2])).all()
    return tuple(index.astype(int).tolist()) if is_inside else None


class PlaneFollower:
    """Calls `refresh` whenever the plane that one layer shows becomes another."""

    #: Something that a widget shows has changed.
    changed = Signal()

    def __init__(
        self, viewer: ViewerModel, tasks: Tasks, defer: Callable[[Callable[[], object]], object]
    ) -> None:
        """`defer` runs a call once napari has finished the change that it is announcing."""
        self.viewer, self.tasks, self.stage = viewer, tasks, Stage(viewer)
        self.layer: Image | None = None
        #: What went wrong, by the name of the control that it concerns.
        self.problems: dict[str, str] = {}
        self._defer = defer
        self._seen: Any = None
        dims, layers = viewer.dims.events, viewer.layers.events
        self._events = [dims.point, dims.order, dims.ndisplay, layers.inserted, layers.removed]
        self._events.append(viewer.events.theme)
        for event in self._events:
            event.connect(self._stirred)

    def follow(self, layer: Image | None) -> None:
        """Work on another layer."""
        if layer is self.layer:
            return
        self._watch(layer)
        self._forget()
        self._seen = None
        self._check()

    def refresh(self) -> None:
        raise NotImplementedError

    def read_out(self, position: Any) -> str | None:
        """Describe what lies under the cursor, if it is ours."""
        raise NotImplementedError

    def close(self) -> None:
        for event in self._events:
            event.disconnect(self._stirred)
        self._watch(None)
        self._forget()

    def source(self) -> Source | None:
        """Return the layer as it is now, or None if there is none that can be used."""
        self.problems.pop("source", None)
        if self.layer is not None and self.layer in self.viewer.layers:
            try:
                return Source.of(self.viewer, self.layer)
            except (TypeError, ValueError) as error:
                self.problems["source"] = sentence(error)
        return None

    def report(self, control: str) -> Callable[[Exception], None]:
        """Return a callback that puts an error beside a control."""

        def failed(error: Exception) -> None:
            self.problems[control] = sentence(error)
            self.changed.emit()

        return failed

    def _forget(self) -> None:
        """Drop all that belongs to the last layer."""
        self.tasks.cancel()
        self.problems.clear()
        self.stage.clear()

    def _surroundings(self) -> Any:
        """Return what else, when it changes, calls for a refresh."""
        return None

    def _watch(self, layer: Image | None) -> None:
        for name in SOURCE_EVENTS:
            if self.layer is not None:
                getattr(self.layer.events, name).disconnect(self._layer_changed)
            if layer is not None:
                getattr(layer.events, name).connect(self._layer_changed)
        self.layer = layer

    def _layer_changed(self) -> None:
        self._seen = None
        self._stirred()

    def _stirred(self) -> None:
        self._defer(self._check)

    def _check(self) -> None:
        # Our own layers stir the viewer too, so compare before computing anything.
        source = self.source()
        plane = source and (source.plane_index, source.displayed)
        seen = (plane, self.viewer.theme, self._surroundings())
        if seen != self._seen:
            self._seen = seen
            self.refresh()
