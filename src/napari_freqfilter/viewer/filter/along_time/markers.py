"""Turns the cutoffs and marks of a step along time into lines that can be dragged."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from ....filters.fields import Positions
from ....filters.grid import Geometry
from ....filters.step import Step, sizes_of, unit_of
from ....filters.units import parse_unit
from ...steps.fields import field_of, marks_of, position_in, with_value_of_kind


@dataclass(frozen=True)
class Marker:
    """An upright line on the spectrum along time. Frequencies are in cycles per frame."""

    frequency: float
    #: Returns the step as it is with this line at another frequency.
    moved_to: Callable[[float], Step]


def markers_of(step: Step, geometry: Geometry) -> list[Marker]:
    """Return a line for each of a step's marks, or else for each of its cutoffs."""
    unit, (scale,) = parse_unit(unit_of(step)), geometry.scales(unit_of(step))

    def with_size(name: str, frequency: float) -> Step:
        return replace(step, **{name: float(f"{unit.frequency(frequency * scale):.4g}")})

    def with_mark(number: int, frequency: float) -> Step:
        marks = list(marks_of(step))
        marks[number] = position_in(unit_of(step), [frequency], geometry)
        return with_value_of_kind(step, Positions, marks)

    if field_of(step, Positions):  # Such a step's size is the width of a notch, not a place.
        marks = enumerate(marks_of(step))
        return [Marker(abs(mark[0]) / scale, partial(with_mark, n)) for n, mark in marks]
    sizes = ((name, size) for name, size in sizes_of(step).items() if size)
    return [Marker(unit.frequency(size) / scale, partial(with_size, name)) for name, size in sizes]
