"""What can be dragged on the spectrum, and what each drag makes of its step.

Everything here is in cycles/px, along the two axes of the plane on screen.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..filters.directional import Directional, WedgeReject, angle_unit, width_stretch
from ..filters.fields import Size
from ..filters.grid import Array, Geometry
from ..filters.step import Step, values_of_kind
from ..filters.units import parse_unit
from .edits import MARKED

#: In screen pixels.
GRAB_DISTANCE = 7
_SMALLEST_MARK = 6
#: With more pairs than this, the marks are smaller and only the last can be resized.
_FEW_PAIRS = 4


def _circle(count: int) -> Array:
    angles = np.linspace(0, 2 * np.pi, count + 1)
    return np.column_stack([np.sin(angles), np.cos(angles)])


_RING, _MARK = _circle(72), _circle(16)
_GRIP = np.concatenate([_circle(4) * size for size in (5, 3.5, 2, 0.7)])


@dataclass(frozen=True, eq=False)
class Handle:
    """A line on the spectrum, and what dragging it does."""

    path: Array
    #: Gives the step with this handle at a frequency; None for a line that only shows.
    moved_to: Callable[[Array], Step] | None = None
    #: A grip or a mark is held by its middle, and anywhere inside counts.
    middle: Array | None = None
    #: The point that `moved_to` places, if that is not the middle.
    anchor: Array | None = None
    removed: Callable[[], Step] | None = None

    def distance(self, frequency: Array, pixel: Array) -> float:
        """Return how far a point is, in screen pixels; grips and marks come before lines."""
        path = (self.path - frequency) / pixel
        if self.middle is not None:
            middle = (self.middle - frequency) / pixel
            reach = max(float(np.hypot(*(path - middle).T).min()), GRAB_DISTANCE)
            return float(np.hypot(*middle)) / reach - 1 if np.hypot(*middle) <= reach else math.inf
        starts, steps = path[:-1], np.diff(path, axis=0)
        along = -(starts * steps).sum(axis=1) / np.maximum((steps**2).sum(axis=1), 1e-12)
        return float(np.hypot(*(starts + along.clip(0, 1)[:, None] * steps).T).min())


def handles_of(
    step: Any, geometry: Geometry, shown: list[int | None], pixel: Array
) -> list[Handle]:
    """Return a step's handles.

    `shown` tells which of the transformed axes each axis on screen is, if any; `pixel` is the
    size of a screen pixel.
    """
    if not hasattr(step, "unit") or shown == [None, None]:
        return []
    try:
        step._check(geometry)
    except ValueError:
        return []
    every = geometry.scales(step.unit)
    scales = np.array([0 if axis is None else every[axis] for axis in shown])
    if isinstance(step, MARKED):
        return list(_marks(step, scales, pixel)) if shown == [0, 1] and geometry.ndim == 2 else []
    found: list[Handle] = []
    if isinstance(step, Directional) and shown == [geometry.ndim - 2, geometry.ndim - 1]:
        found += _strip(step, geometry, pixel)
    for name, size in values_of_kind(step, Size):
        if name != "width" and size:
            found += _ring(step, name, scales)
    return found


def _rounded(number: float) -> float:
    return float(f"{number:.4g}")


def _ring(step: Any, name: str, scales: Array) -> Iterator[Handle]:
    unit = parse_unit(step.unit)
    radius = unit.frequency(getattr(step, name))

    def moved_to(frequency: Array) -> Step:
        distance = max(float(np.hypot(*(frequency * scales))), 1e-5 * scales.max())
        return replace(step, **{name: _rounded(unit.frequency(distance))})

    if scales.all():
        yield Handle(_RING * radius / scales, moved_to)
    else:  # A filter along one axis has two straight edges.
        across = scales == 0
        for sign in (-1, 1):
            ends = np.where(across, [[-0.5], [0.5]], sign * radius / scales.max())
            yield Handle(ends, moved_to)


def _grip(at: Array, pixel: Array, moved_to: Any, anchor: Array | None = None) -> Handle:
    return Handle(at + _GRIP * pixel, moved_to, at, anchor)


def _strip(step: Any, geometry: Geometry, pixel: Array) -> Iterator[Handle]:
    scales = np.array(geometry.scales(angle_unit(step.unit))[-2:])
    stretch = width_stretch(step.angle, step.unit, geometry)

    def direction(degrees: float) -> Array:
        return np.array([math.cos(math.radians(degrees)), math.sin(math.radians(degrees))])

    def angle_at(frequency: Array) -> float:
        return math.degrees(math.atan2(*(frequency * scales)[::-1]))

    def turned(frequency: Array) -> Step:
        return replace(step, angle=round(angle_at(frequency), 2) % 180)

    def widened(frequency: Array) -> Step:
        if isinstance(step, WedgeReject):
            off_line = abs((angle_at(frequency) - step.angle + 90) % 180 - 90)
            return replace(step, spread=max(round(off_line, 2), 0.05))
        width = abs(float(frequency * scales @ direction(step.angle + 90)))
        return replace(step, width=_rounded(stretch * max(width, 1e-5 * scales.max())))

    def to_border(degrees: float) -> Array:
        line = direction(degrees) / scales
        return line * 0.5 / np.abs(line).max()

    for sign in (-1, 1):
        if isinstance(step, WedgeReject):
            end, offset = to_border(step.angle + sign * step.spread), np.zeros(2)
        else:
            end, offset = (
                to_border(step.angle),
                sign * step.width / stretch * direction(step.angle + 90) / scales,
            )
        edge = np.linspace(-end, end, 37) + offset
        edge[2::3] = np.nan  # Dashed, or a thin strip's edges would hide the line between them.
        yield Handle(edge)
        yield _grip(0.55 * sign * end + offset, pixel, widened)
        yield _grip(0.92 * sign * to_border(step.angle), pixel, turned)


def _marks(step: Any, scales: Array, pixel: Array) -> Iterator[Handle]:
    radius = getattr(step, "radius", 0) / scales
    count = len(step.at or ())
    drawn = np.maximum(radius, _SMALLEST_MARK * pixel * (1 if count <= _FEW_PAIRS else 0.6))

    def pair(index: int) -> Iterator[Handle]:
        def with_mark(*marks: Any) -> Step:
            return replace(step, at=[*step.at[:index], *marks, *step.at[index + 1 :]])

        for sign in (1, -1):
            middle = (sign * np.array(step.at[index]) / scales + 0.5) % 1 - 0.5

            def moved_to(frequency: Array, sign: int = sign) -> Step:
                return with_mark([float(f"{f:.6g}") for f in sign * frequency * scales])

            def resized(frequency: Array, middle: Array = middle) -> Step:
                distance = float(np.hypot(*((frequency - middle) * scales)))
                return replace(step, radius=_rounded(max(distance, 1e-5 * scales.max())))

            yield Handle(middle + _MARK * drawn, moved_to, middle, removed=with_mark)
            if radius.any() and (count <= _FEW_PAIRS or index == count - 1):
                # Outside the rim, so that it can be told from the middle of a small notch.
                side = np.array([0, -1 if middle[1] > 0.4 else 1])
                yield _grip(
                    middle + side * (drawn + 7 * pixel), pixel, resized, middle + side * radius
                )

    for index in range(count):
        yield from pair(index)
