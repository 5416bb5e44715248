"""Builds the handles that can be dragged on the spectrum, and says how a drag changes a step.

Points are in cycles/px, along the two axes of the plane on screen. An argument called `pixel` is
the size of a screen pixel, also in cycles/px. An argument called `matrix` turns a point into its
orthogonal components in the step's unit.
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

#: A handle can be grabbed from this far away, in screen pixels.
GRAB_DISTANCE = 7
#: The thickness of the lines, in screen pixels.
LINE_PIXELS = 1.6
_BREAK = np.full((1, 2), np.nan)
#: The smallest radius at which a mark is drawn, in screen pixels.
_SMALLEST_MARK = 6
#: With more pairs of marks than this, the marks are smaller and only the last pair has grips.
_FEW_PAIRS = 4
#: The factor by which the smallest radius shrinks when there are more pairs.
_CROWDED_MARK_SCALE = 0.6
#: A mark with a larger radius than this, in screen pixels, is drawn as a smoother circle.
_LARGE_MARK = 40
#: The distance from a mark's outline to the grip that resizes it, in screen pixels.
_GRIP_OFFSET = 7
#: Where the grip that widens a strip lies, as a share of the way from zero frequency to the border.
_WIDTH_GRIP_SHARE = 0.55
#: Where the grip that turns a strip lies, as a share of the same way.
_ANGLE_GRIP_SHARE = 0.92


def _circle(count: int) -> Array:
    """Return a closed path of `count` segments around the unit circle."""
    angles = np.linspace(0, 2 * np.pi, count + 1)
    return np.column_stack([np.sin(angles), np.cos(angles)])


_RING, _MARK = _circle(360), _circle(24)
#: The path of a grip, in screen pixels. Its nested diamonds make it look solid.
_GRIP = np.concatenate([_circle(4) * size for size in (5, 3.5, 2, 0.7)])


@dataclass(frozen=True, eq=False)
class Handle:
    """A line on the spectrum, and what dragging it does.

    A grip is a small handle that changes one size or angle. A mark is the circle around a peak.
    """

    #: The points of the line, one in each row. A row of NaN breaks the line.
    path: Array
    #: Returns the step as it is with this handle at a frequency. None if it cannot be dragged.
    moved_to: Callable[[Array], Step] | None = None
    #: The centre of a grip or a mark, which can be grabbed anywhere inside. None for a line.
    middle: Array | None = None
    #: The point that `moved_to` places, if that is not the middle.
    anchor: Array | None = None
    #: Returns the step without this mark. None if the handle cannot be deleted.
    removed: Callable[[], Step] | None = None
    #: The text that the read-out shows while the cursor is over the handle.
    hint: str = ""
    #: For a mark, its index among the step's positions, and its side. The side is 1 for the listed
    #: spot and -1 for the opposite spot.
    spot: tuple[int, int] | None = None
    #: Whether the handle moves on to the peak under it when it is dropped.
    snaps: bool = False

    def distance(self, frequency: Array, pixel: Array) -> float:
        """Return the distance from a frequency to the handle, in screen pixels.

        For a grip or a mark, the result is from -1 to 0 within reach, and infinite outside it.
        Grips and marks therefore win over lines.
        """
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

    For each axis on screen, `shown` holds its index among the transformed axes, or None if it is
    not transformed. If the step finds its own angle, that angle is taken from `step_report`.
    """
    try:
        check_step(step, geometry)
    except ValueError:
        return []
    if shown == [None, None]:
        return []
    # `matrix` keeps the columns for the axes on screen, with zeros for an untransformed axis.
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
        if angle is None and step_report is not None:
            angle = getattr(step_report.fixed, name, None)
        if angle is not None:
            found += _strip(step, name, angle, geometry, pixel)
    for name, size in sizes_of(step).items():
        if size and name != field_of(step, Width):
            found += _ring(step, name, matrix)
    return found


def _rounded(number: float) -> float:
    return float(f"{number:.4g}")


def _with(step: Step, name: str, value: object) -> Step:
    return replace(step, **{name: value})


def _distance(matrix: Array, frequency: Array) -> float:
    """Return a point's distance from zero frequency in the step's unit, but never exactly 0."""
    return max(float(np.linalg.norm(matrix @ frequency)), 1e-5 * float(np.abs(matrix).max()))


def _at_unit_distance(directions: Array, matrix: Array) -> Array:
    """Map points of the unit circle to points in cycles/px at distance 1 in the step's unit."""
    return directions @ np.linalg.inv(np.linalg.cholesky(matrix.T @ matrix))


def _ring(step: Step, name: str, matrix: Array) -> Iterator[Handle]:
    """Yield the ring for the size in the field `name`, or two lines for a filter along one axis."""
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
    """Yield the edges and the grips of a strip or a wedge, whose angle is in the field `name`.

    A step with neither a width nor a spread gets only a line, and the grips that turn it.
    """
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
        """Return the point where a line from zero frequency meets the spectrum's border."""
        line = np.linalg.solve(matrix, direction(degrees))
        return line * 0.5 / np.abs(line).max()

    for sign in (-1, 1):
        end = to_border(angle + sign * getattr(step, spread or "", 0))
        offset = np.linalg.solve(matrix, direction(angle + 90))
        offset *= sign * getattr(step, width or "", 0) / stretch
        edge = np.linspace(-end, end, 37) + offset
        edge[2::3] = np.nan  # A solid edge would hide the stripes' own line in the spectrum.
        yield Handle(edge)
        if width or spread:
            yield _grip(_WIDTH_GRIP_SHARE * sign * end + offset, pixel, widened)
        yield _grip(_ANGLE_GRIP_SHARE * sign * to_border(angle), pixel, turned)


def _vectors(step: Step, geometry: Geometry, pixel: Array) -> Iterator[Handle]:
    """Yield a line from zero frequency for each of a step's vectors, with a ring at its tip."""
    scales = np.array(geometry.scales(unit_of(step)))
    for name, vector in values_of_kind(step, Vector):

        def moved_to(frequency: Array, name: str = name) -> Step:
            moved = _with(step, name, [float(f"{f:.6g}") for f in frequency * scales])
            check_step(moved, geometry)
            return moved

        tip = vector / scales
        # The line stops at the ring, so that it does not hide the spot.
        share = max(1 - _SMALLEST_MARK / np.hypot(*(tip / pixel)), 0)
        yield Handle(np.array([0 * tip, share * tip]))
        yield Handle(tip + _MARK * _SMALLEST_MARK * pixel, moved_to, tip, snaps=True)


def _marks(step: Step, name: str, geometry: Geometry, pixel: Array) -> Iterator[Handle]:
    """Yield two opposite marks for each position in the field `name`, and their resizing grips."""
    points, sized = getattr(step, name) or (), field_of(step, Size)
    scales, matrix = np.array(geometry.scales(unit_of(step))), geometry.matrix(unit_of(step))
    radius = getattr(step, sized or "", 0) / np.linalg.norm(matrix, axis=0)
    circle = _circle(72) if (radius / pixel).max() > _LARGE_MARK else _MARK
    rim = getattr(step, sized or "", 0) * _at_unit_distance(circle, matrix)
    smallest = _SMALLEST_MARK * pixel * (1 if len(points) <= _FEW_PAIRS else _CROWDED_MARK_SCALE)
    drawn = np.maximum(radius, smallest)
    outline = rim if (radius >= smallest).all() else _MARK * drawn
    hint = ""
    if len(points) > 1:
        hint = f"Drag to resize all {len(points)} notches: they share one radius."

    def pair(index: int) -> Iterator[Handle]:
        def with_mark(*marks: list[float]) -> Step:
            """Return the step with this position replaced, or deleted if none is given."""
            return _with(step, name, [*points[:index], *marks, *points[index + 1 :]])

        for sign in (1, -1):
            middle = (sign * np.array(points[index]) / scales + 0.5) % 1 - 0.5

            def moved_to(frequency: Array, sign: int = sign) -> Step:
                return with_mark([float(f"{f:.6g}") for f in sign * frequency * scales])

            def resized(frequency: Array, middle: Array = middle) -> Step:
                return _with(step, sized or "", _rounded(_distance(matrix, frequency - middle)))

            yield Handle(middle + outline, moved_to, middle, removed=with_mark, spot=(index, sign))
            if sized and (len(points) <= _FEW_PAIRS or index == len(points) - 1):
                # The grip lies outside the rim, so that it does not cover a small notch.
                side = np.array([0, -1 if middle[1] > 0.4 else 1])
                grip = _grip(middle + side * (drawn + _GRIP_OFFSET * pixel), pixel, resized)
                yield replace(grip, anchor=middle + side * radius, hint=hint)

    for index in range(len(points)):
        yield from pair(index)


def joined_paths(paths: list[Array]) -> Array:
    """Join paths into one, with NaN between them, so that hundreds can be drawn at once."""
    return np.concatenate([part for path in paths for part in (path, _BREAK)])
