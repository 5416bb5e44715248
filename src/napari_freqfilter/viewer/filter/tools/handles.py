"""What can be dragged on the spectrum, and what each drag makes of its step.

Everything here is in cycles/px, along the two axes of the plane on screen.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ....engine.step_report import StepReport
from ....filters.directional import angle_unit, width_stretch
from ....filters.fields import Angle, Positions, Size, Spread, Vector, Width
from ....filters.grid import Array, Geometry
from ....filters.step import Step, check_step, sizes_of, unit_of, values_of_kind
from ....filters.units import parse_unit
from ...steps.fields import field_of

#: In screen pixels.
GRAB_DISTANCE = 7
_SMALLEST_MARK = 6
#: With more pairs than this, the marks are smaller and only the last can be resized.
_FEW_PAIRS = 4


def _circle(count: int) -> Array:
    angles = np.linspace(0, 2 * np.pi, count + 1)
    return np.column_stack([np.sin(angles), np.cos(angles)])


_RING, _MARK = _circle(360), _circle(24)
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
    #: What the user should know before dragging it.
    hint: str = ""
    #: For a mark: its place among the step's positions, and -1 if it is the opposite spot.
    spot: tuple[int, int] | None = None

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
    step: Step,
    geometry: Geometry,
    shown: list[int | None],
    pixel: Array,
    step_report: StepReport | None = None,
) -> list[Handle]:
    """Return a step's handles, which follow from the kinds of its fields.

    `shown` tells which of the transformed axes each axis on screen is, if any; `pixel` is the
    size of a screen pixel. What the step leaves to be found is drawn from `step_report`.
    """
    try:
        check_step(step, geometry)
    except ValueError:
        return []
    if shown == [None, None]:
        return []
    # From a point on screen to its components at right angles, in the step's unit.
    every = geometry.matrix(unit_of(step))
    matrix = np.column_stack([every[:, 0] * 0 if a is None else every[:, a] for a in shown])
    is_plane = shown == [0, 1] and geometry.ndim == 2
    if name := field_of(step, Positions):
        return list(_marks(step, name, geometry, pixel)) if is_plane else []
    if field_of(step, Vector):
        return list(_vectors(step, geometry, pixel)) if is_plane else []
    found: list[Handle] = []
    if (name := field_of(step, Angle)) and shown == [geometry.ndim - 2, geometry.ndim - 1]:
        angle = getattr(step, name)
        angle = getattr(step_report and step_report.fixed, name, None) if angle is None else angle
        found += [] if angle is None else _strip(step, name, angle, geometry, pixel)
    for name, size in sizes_of(step).items():
        if size and name != field_of(step, Width):
            found += _ring(step, name, matrix)
    return found


def _rounded(number: float) -> float:
    return float(f"{number:.4g}")


def _with(step: Step, name: str, value: object) -> Step:
    return replace(step, **{name: value})


def _distance(matrix: Array, frequency: Array) -> float:
    """Return a distance in the step's unit, which is never quite zero."""
    return max(float(np.linalg.norm(matrix @ frequency)), 1e-5 * float(np.abs(matrix).max()))


def _at_unit_distance(directions: Array, matrix: Array) -> Array:
    """Return a circle's points as they lie on screen, for a distance of 1 in the step's unit."""
    return directions @ np.linalg.inv(np.linalg.cholesky(matrix.T @ matrix))


def _ring(step: Step, name: str, matrix: Array) -> Iterator[Handle]:
    unit = parse_unit(unit_of(step))
    radius, scales = unit.frequency(getattr(step, name)), np.linalg.norm(matrix, axis=0)

    def moved_to(frequency: Array) -> Step:
        return _with(step, name, _rounded(unit.frequency(_distance(matrix, frequency))))

    if scales.all():
        yield Handle(radius * _at_unit_distance(_RING, matrix), moved_to)
    else:  # A filter along one axis has two straight edges.
        for sign in (-1, 1):
            yield Handle(
                np.where(scales == 0, [[-0.5], [0.5]], sign * radius / scales.max()), moved_to
            )


def _grip(at: Array, pixel: Array, moved_to: Callable[[Array], Step]) -> Handle:
    return Handle(at + _GRIP * pixel, moved_to, at)


def _strip(
    step: Step, name: str, angle: float, geometry: Geometry, pixel: Array
) -> Iterator[Handle]:
    """Yield the line of some stripes, with the edges of its strip or wedge if it has those."""
    matrix = geometry.matrix(angle_unit(unit_of(step)))[-2:, -2:]
    stretch = width_stretch(angle, unit_of(step), geometry)
    width, spread = field_of(step, Width), field_of(step, Spread)

    def direction(degrees: float) -> Array:
        return np.array([math.cos(math.radians(degrees)), math.sin(math.radians(degrees))])

    def angle_at(frequency: Array) -> float:
        return math.degrees(math.atan2(*(matrix @ frequency)[::-1]))

    def turned(frequency: Array) -> Step:
        return _with(step, name, round(angle_at(frequency), 2) % 180)

    def widened(frequency: Array) -> Step:
        if spread:
            off_line = abs((angle_at(frequency) - angle + 90) % 180 - 90)
            return _with(step, spread, max(round(off_line, 2), 0.05))
        across = (direction(angle + 90) @ matrix)[None]
        return _with(step, width or "", _rounded(stretch * _distance(across, frequency)))

    def to_border(degrees: float) -> Array:
        line = np.linalg.solve(matrix, direction(degrees))
        return line * 0.5 / np.abs(line).max()

    for sign in (-1, 1):
        end = to_border(angle + sign * getattr(step, spread or "", 0))
        offset = np.linalg.solve(matrix, direction(angle + 90))
        offset *= sign * getattr(step, width or "", 0) / stretch
        edge = np.linspace(-end, end, 37) + offset
        edge[2::3] = np.nan  # Dashed, or it would hide the stripes' own line.
        yield Handle(edge)
        if width or spread:
            yield _grip(0.55 * sign * end + offset, pixel, widened)
        yield _grip(0.92 * sign * to_border(angle), pixel, turned)


def _vectors(step: Step, geometry: Geometry, pixel: Array) -> Iterator[Handle]:
    """Yield a line from zero frequency for each of a step's vectors, with a ring at its tip."""
    scales = np.array(geometry.scales(unit_of(step)))
    for name, vector in values_of_kind(step, Vector):

        def moved_to(frequency: Array, name: str = name) -> Step:
            moved = _with(step, name, [float(f"{f:.6g}") for f in frequency * scales])
            check_step(moved, geometry)
            return moved

        tip = vector / scales
        # The line stops at the ring, or it would hide the spot.
        share = max(1 - _SMALLEST_MARK / np.hypot(*(tip / pixel)), 0)
        yield Handle(np.array([0 * tip, share * tip]))
        yield Handle(tip + _MARK * _SMALLEST_MARK * pixel, moved_to, tip)


def _marks(step: Step, name: str, geometry: Geometry, pixel: Array) -> Iterator[Handle]:
    points, sized = getattr(step, name) or (), field_of(step, Size)
    scales, matrix = np.array(geometry.scales(unit_of(step))), geometry.matrix(unit_of(step))
    radius = getattr(step, sized or "", 0) / np.linalg.norm(matrix, axis=0)
    circle = _circle(72) if (radius / pixel).max() > 40 else _MARK
    rim = getattr(step, sized or "", 0) * _at_unit_distance(circle, matrix)
    smallest = _SMALLEST_MARK * pixel * (1 if len(points) <= _FEW_PAIRS else 0.6)
    drawn = np.maximum(radius, smallest)
    outline = rim if (radius >= smallest).all() else _MARK * drawn
    hint = f"Drag to resize all {len(points)} notches: they share one radius." * (len(points) > 1)

    def pair(index: int) -> Iterator[Handle]:
        def with_mark(*marks: list[float]) -> Step:
            return _with(step, name, [*points[:index], *marks, *points[index + 1 :]])

        for sign in (1, -1):
            middle = (sign * np.array(points[index]) / scales + 0.5) % 1 - 0.5

            def moved_to(frequency: Array, sign: int = sign) -> Step:
                return with_mark([float(f"{f:.6g}") for f in sign * frequency * scales])

            def resized(frequency: Array, middle: Array = middle) -> Step:
                return _with(step, sized or "", _rounded(_distance(matrix, frequency - middle)))

            yield Handle(middle + outline, moved_to, middle, removed=with_mark, spot=(index, sign))
            if sized and (len(points) <= _FEW_PAIRS or index == len(points) - 1):
                # Outside the rim, so that it can be told from the middle of a small notch.
                side = np.array([0, -1 if middle[1] > 0.4 else 1])
                grip = _grip(middle + side * (drawn + 7 * pixel), pixel, resized)
                yield replace(grip, anchor=middle + side * radius, hint=hint)

    for index in range(len(points)):
        yield from pair(index)
