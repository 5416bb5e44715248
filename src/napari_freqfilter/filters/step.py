"""What every step has: checked fields, a repr, and units that can change."""

import dataclasses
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

#: Every kind of step, by the name that recipe files know it by.
STEP_TYPES: dict[str, type["Step"]] = {}

_PLAIN_KINDS: dict[type, Kind] = {
    float: Number("A number."),
    int: Number("A whole number.", whole=True),
    bool: Flag("On or off."),
}


@dataclass_transform(frozen_default=True)
def step(cls: type[S]) -> type[S]:
    """Make a class an immutable value, and let recipe files and the widget know it."""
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
    kinds = {}
    for field in dataclasses.fields(cls):
        hint: Any = field.type
        if isinstance(hint, str):
            hint = get_type_hints(cls, include_extras=True)[field.name]
        given = (note for note in getattr(hint, "__metadata__", ()) if isinstance(note, Kind))
        if (kind := next(given, None) or _PLAIN_KINDS.get(hint)) is None:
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
    if one is other or type(one) is not type(other):
        return one is other
    pairs = ((getattr(one, name), getattr(other, name)) for name in kinds_of(type(one)))
    return all(
        np.array_equal(a, b) if np.ndarray in (type(a), type(b)) else a == b for a, b in pairs
    )


def _hash_with_arrays(owner: "Step") -> int:
    values = (getattr(owner, name) for name in kinds_of(type(owner)))
    return hash(tuple(v.shape if isinstance(v, np.ndarray) else v for v in values))


@dataclasses.dataclass(frozen=True, repr=False)
class Step:
    """One thing that a recipe does to a plane.

    Members with an underscore are for subclasses to override. Other code reaches them through
    plain functions, such as `check_step`, so that a public step shows only what is public.
    """

    def __post_init__(self) -> None:
        for name, kind in kinds_of(type(self)).items():
            object.__setattr__(self, name, kind.check(name, getattr(self, name)))
        if hasattr(self, "unit"):
            unit = parse_unit(self.unit)
            if not unit.is_bins and unit.micrometres is None:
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
    def _swing(self) -> float:
        """What the output "offset" divides this step's result by, so that it fits the range."""
        return 1.0

    def _check(self, geometry: Geometry) -> None:
        """Raise a clear error, before any work, if this step cannot run on such a plane."""
        if not hasattr(self, "unit"):
            return
        geometry.scales(self.unit)
        if parse_unit(self.unit).micrometres is not None:
            _refuse_beyond_sampling(self, geometry)
        for name, point in _points_of(self):
            if len(point) != geometry.ndim:
                what = "" if getattr(self, name) is point else "positions of "
                raise FieldShapeError(
                    name,
                    f"{what}{len(point)} numbers",
                    geometry.ndim,
                    "give one number for each axis.",
                )

    def _in_unit(self, unit: str, geometry: Geometry) -> Self:
        """Return the same step with its numbers in another unit.

        Where the axes count differently in the two units, a size keeps its place on the last axis.
        """
        current = unit_of(self)
        old, new = parse_unit(current), parse_unit(unit)
        ratios = [b / a for a, b in zip(*map(geometry.scales, (current, unit)), strict=True)]
        changes: dict[str, Any] = {"unit": unit}
        for name, size in sizes_of(self).items():
            changes[name] = _tidy(new.frequency(old.frequency(size) * ratios[-1]))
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


def swing_of(owner: Step) -> float:
    """Return what the output "offset" divides a step's result by."""
    return owner._swing


def unit_of(owner: Step | None) -> str:
    """Return the unit of a step's sizes and positions."""
    return getattr(owner, "unit", "cycles/px")


def sizes_of(owner: Step) -> dict[str, float]:
    """Return a step's distances in the spectrum by name, but for those that it finds itself."""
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


def scaled(numbers: Sequence[float], ratios: Sequence[float]) -> tuple[float, ...]:
    """Return one number for each axis in another unit, given the ratio along each."""
    return tuple(_tidy(number * ratio) for number, ratio in zip(numbers, ratios, strict=True))


def _tidy(number: float) -> float:
    """Drop the last digits that a round trip through another unit leaves."""
    return float(f"{number:.14g}")


def _refuse_beyond_sampling(owner: Step, geometry: Geometry) -> None:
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
        if frequency > 1 + 1e-9:
            raise BeyondSamplingError(name, value, spelled, frequency)
