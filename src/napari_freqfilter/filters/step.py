"""This module defines the base class of all steps, and the decorator that registers a step.

The base class checks a step's fields, writes its repr, and converts it to another unit.
"""

import dataclasses
import functools
import inspect
import sys
from collections.abc import Iterator, Sequence
from typing import Any, Self, TypeVar, dataclass_transform, get_type_hints

import numpy as np

from .errors import BeyondSamplingError, FieldShapeError
from .fields import Flag, Kind, Number, Positions, Size, Vector
from .grid import Geometry
from .units import parse_unit

S = TypeVar("S", bound="Step")

#: Every registered class of step, by its name, which is also its "type" in a recipe file.
STEP_TYPES: dict[str, type["Step"]] = {}

#: A size or a position above this many cycles/px is refused, as it was surely meant in another
#: unit. The limit is twice the Nyquist frequency, with a margin for rounding.
_HIGHEST_FREQUENCY = 1 + 1e-9

#: The kinds of the fields that are annotated with a bare type.
_PLAIN_KINDS: dict[type, Kind] = {
    float: Number("A number."),
    int: Number("A whole number.", whole=True),
    bool: Flag("On or off."),
}


@dataclass_transform(frozen_default=True)
def step(cls: type[S]) -> type[S]:
    """Make a class a frozen dataclass, and register it for recipe files and the widget."""
    for name, known in STEP_TYPES.items():
        # Recipe files ignore case. Only a module that is run again may replace its own step.
        is_rerun = (name, known.__module__) == (cls.__name__, cls.__module__)
        if name.lower() == cls.__name__.lower() and not is_rerun:
            raise ValueError(
                f"There is already a step named {name}, in {known.__module__}; saved recipes "
                "know steps by name, so give this one another."
            )
    # Under `from __future__ import annotations` the fields' annotations are strings, which must
    # be evaluated among the names of the code that declared the class.
    caller = sys._getframe(1)
    cls.__annotations__ = inspect.get_annotations(
        cls, globals=caller.f_globals, locals=caller.f_locals, eval_str=True
    )
    dataclasses.dataclass(frozen=True, repr=False)(cls)
    if any(kind.holds_array for kind in kinds_of(cls).values()):
        cls.__eq__, cls.__hash__ = _equal_with_arrays, _hash_with_arrays  # type: ignore[assignment]
    STEP_TYPES[cls.__name__] = cls
    return cls


def kinds_of(cls: type) -> dict[str, Kind]:
    """Return the kind of each field of a step class, in order."""
    return dict(_kinds_of(cls))


@functools.lru_cache(maxsize=256)  # One move of a slider asks for the kinds hundreds of times.
def _kinds_of(cls: Any) -> dict[str, Kind]:
    kinds = {}
    for field in dataclasses.fields(cls):
        hint: Any = field.type
        if isinstance(hint, str):
            hint = get_type_hints(cls, include_extras=True)[field.name]
        given = (note for note in getattr(hint, "__metadata__", ()) if isinstance(note, Kind))
        kind = next(given, None) or _PLAIN_KINDS.get(hint)
        if kind is None:
            raise TypeError(
                f"{cls.__name__}.{field.name} needs a kind: declare it as Cutoff, or as "
                'Annotated[Any, Weights("What it is.")], say.'
            )
        kinds[field.name] = kind
    return kinds


def required_fields(cls: type) -> list[str]:
    """Return the names of the fields that have no default."""
    missing = dataclasses.MISSING
    fields = dataclasses.fields(cls)
    return [f.name for f in fields if f.default is missing and f.default_factory is missing]


def _equal_with_arrays(one: "Step", other: object) -> bool:
    """Compare two steps whose fields may hold arrays, which a dataclass's `==` cannot do."""
    if one is other:
        return True
    if type(one) is not type(other):
        return False
    pairs = ((getattr(one, name), getattr(other, name)) for name in kinds_of(type(one)))
    return all(
        np.array_equal(a, b) if np.ndarray in (type(a), type(b)) else a == b for a, b in pairs
    )


def _hash_with_arrays(owner: "Step") -> int:
    """Hash a step whose fields may hold arrays. Of an array, only the shape is hashed."""
    values = (getattr(owner, name) for name in kinds_of(type(owner)))
    return hash(tuple(v.shape if isinstance(v, np.ndarray) else v for v in values))


@dataclasses.dataclass(frozen=True, repr=False)
class Step:
    """The base class of all steps. A step is one operation that a recipe does to each plane.

    Members with an underscore are for subclasses to override. Other code reaches those members
    through plain functions, such as `check_step`, so that a public step shows only what is public.
    """

    def __post_init__(self) -> None:
        for name, kind in kinds_of(type(self)).items():
            object.__setattr__(self, name, kind.check(name, getattr(self, name)))
        if hasattr(self, "unit"):
            unit = parse_unit(self.unit)
            # A unit of pixels means the same on every image, so it can be checked without one.
            if not unit.is_bins and not unit.is_physical:
                _refuse_beyond_sampling(self, Geometry((1,)))
            for name, point in _points_of(self):
                if unit.is_bins and max(map(abs, point)) > 1e9:
                    raise ValueError(f"{name} must lie within 1e9 bins of zero frequency.")

    def __repr__(self) -> str:
        parts, required = [], required_fields(type(self))
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            text = kinds_of(type(self))[field.name].to_code(value)
            if field.name in required and not field.kw_only:
                parts.append(text)
            elif isinstance(value, np.ndarray) or value != field.default:
                parts.append(f"{field.name}={text}")
        return f"{type(self).__name__}({', '.join(parts)})"

    @property
    def _offset_divisor(self) -> float:
        """The number by which the output "offset" divides this step's result, to fit the range."""
        return 1.0

    def _check(self, geometry: Geometry) -> None:
        """Raise a clear error, before any work, if this step cannot run on such a plane."""
        if not hasattr(self, "unit"):
            return
        geometry.scales(self.unit)  # This raises if the unit needs a pixel size, and there is none.
        if parse_unit(self.unit).is_physical:
            _refuse_beyond_sampling(self, geometry)
        _refuse_points_of_other_length(self, geometry)

    def _in_unit(self, unit: str, geometry: Geometry) -> Self:
        """Return the same step with its numbers in another unit.

        The ratio between the two units may differ from axis to axis. A size is one number for all
        axes, so it is converted with the ratio of the last axis.
        """
        _refuse_points_of_other_length(self, geometry)
        current = unit_of(self)
        old, new = parse_unit(current), parse_unit(unit)
        old_scales, new_scales = geometry.scales(current), geometry.scales(unit)
        ratios = [after / before for before, after in zip(old_scales, new_scales, strict=True)]
        changes: dict[str, Any] = {"unit": unit}
        for name, size in sizes_of(self).items():
            changes[name] = _without_rounding_noise(new.frequency(old.frequency(size) * ratios[-1]))
        for name, points in values_of_kind(self, Positions):
            if points:
                changes[name] = [scaled(point, ratios) for point in points]
        for name, point in values_of_kind(self, Vector):
            changes[name] = scaled(point, ratios)
        return dataclasses.replace(self, **changes)


def check_step(owner: Step, geometry: Geometry) -> None:
    """Raise a clear error, before any work, if a step cannot run on such a plane."""
    owner._check(geometry)


def in_unit(owner: S, unit: str, geometry: Geometry) -> S:
    """Return the same step with its numbers in another unit."""
    return owner._in_unit(unit, geometry)


def offset_divisor_of(owner: Step) -> float:
    """Return the number by which the output "offset" divides a step's result."""
    return owner._offset_divisor


def unit_of(owner: Step | None) -> str:
    """Return the unit of a step's sizes and positions."""
    return getattr(owner, "unit", "cycles/px")


def sizes_of(owner: Step) -> dict[str, float]:
    """Return a step's distances in the spectrum by field name, leaving out any that is None."""
    return {name: size for name, size in values_of_kind(owner, Size) if size is not None}


def values_of_kind(owner: Step, kind: type[Kind]) -> Iterator[tuple[str, Any]]:
    """Yield the name and value of each of a step's fields of one kind."""
    for name, found in kinds_of(type(owner)).items():
        if isinstance(found, kind):
            yield name, getattr(owner, name)


def _points_of(owner: Step) -> Iterator[tuple[str, tuple[float, ...]]]:
    """Yield each of a step's points of the spectrum, with the name of its field."""
    yield from values_of_kind(owner, Vector)
    for name, points in values_of_kind(owner, Positions):
        yield from ((name, point) for point in points or ())


def _refuse_points_of_other_length(owner: Step, geometry: Geometry) -> None:
    """Raise an error unless each of a step's points has one number for each axis of the plane."""
    for name, point in _points_of(owner):
        if len(point) != geometry.ndim:
            what = "" if getattr(owner, name) is point else "positions of "
            raise FieldShapeError(
                name, f"{what}{len(point)} numbers", geometry.ndim, "give one number for each axis."
            )


def scaled(numbers: Sequence[float], ratios: Sequence[float]) -> tuple[float, ...]:
    """Convert a point to another unit, given the ratio between the units along each axis."""
    return tuple(
        _without_rounding_noise(number * ratio)
        for number, ratio in zip(numbers, ratios, strict=True)
    )


def _without_rounding_noise(number: float) -> float:
    """Round to 14 digits, so that a number survives a round trip through another unit."""
    return float(f"{number:.14g}")


def _refuse_beyond_sampling(owner: Step, geometry: Geometry) -> None:
    """Raise an error if a size or a position of the step lies above `_HIGHEST_FREQUENCY`."""
    spelled = unit_of(owner)
    unit, scales = parse_unit(spelled), geometry.scales(spelled)
    frequencies = [
        (name, f"{size:g}", unit.frequency(size) / max(scales))
        for name, size in sizes_of(owner).items()
    ]
    frequencies += [
        (name, str(point), max(map(abs, point)) / max(scales)) for name, point in _points_of(owner)
    ]
    for name, value, frequency in frequencies:
        if frequency > _HIGHEST_FREQUENCY:
            raise BeyondSamplingError(name, value, spelled, frequency)
