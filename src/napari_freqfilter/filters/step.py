"""What every step has: checked fields, a repr, and units that can change."""

import dataclasses
from collections.abc import Iterator
from typing import Any, Self, TypeVar, dataclass_transform

from .fields import Kind, Positions, Size
from .grid import Geometry
from .units import parse_unit

S = TypeVar("S", bound="Step")

#: Every kind of step, by the name that recipe files know it by.
STEP_TYPES: dict[str, type["Step"]] = {}


@dataclass_transform(frozen_default=True)
def step(cls: type[S]) -> type[S]:
    """Make a class an immutable value, and let recipe files and the widget know it."""
    STEP_TYPES[cls.__name__] = dataclasses.dataclass(frozen=True, repr=False)(cls)
    return cls


def kinds_of(cls: type) -> dict[str, Kind]:
    """Return the kind of each field of a step class, in order."""
    return {field.name: field.type.__metadata__[0] for field in dataclasses.fields(cls)}  # type: ignore[union-attr]


@dataclasses.dataclass(frozen=True, repr=False)
class Step:
    """One thing that a recipe does to a plane."""

    def __post_init__(self) -> None:
        for name, kind in kinds_of(type(self)).items():
            object.__setattr__(self, name, kind.check(name, getattr(self, name)))
        if hasattr(self, "unit"):
            unit = parse_unit(self.unit)
            if not unit.is_bins and unit.micrometres is None:
                _refuse_beyond_sampling(self, Geometry((1,)))
            for name, points in values_of_kind(self, Positions):
                if unit.is_bins and any(abs(f) > 1e9 for point in points or () for f in point):
                    raise ValueError(f"{name} must lie within 1e9 bins of zero frequency.")

    def __repr__(self) -> str:
        parts = []
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            text = repr(kinds_of(type(self))[field.name].to_data(value))
            if field.default is dataclasses.MISSING:
                parts.append(text)
            elif value != field.default:
                parts.append(f"{field.name}={text}")
        return f"{type(self).__name__}({', '.join(parts)})"

    def _check(self, geometry: Geometry) -> None:
        """Raise a clear error, before any work, if this step cannot run on such a plane."""
        if not hasattr(self, "unit"):
            return
        geometry.scales(self.unit)
        if parse_unit(self.unit).micrometres is not None:
            _refuse_beyond_sampling(self, geometry)
        for name, points in values_of_kind(self, Positions):
            if points and len(points[0]) != geometry.ndim:
                raise ValueError(
                    f"{name} has positions of {len(points[0])} numbers, but {geometry.ndim} "
                    "axes are transformed; give one number for each axis."
                )

    def _in_unit(self, unit: str, geometry: Geometry) -> Self:
        """Return the same step with its numbers in another unit.

        Where the axes count differently in the two units, a size keeps its place on the last axis.
        """
        current: str = self.unit  # type: ignore[attr-defined]
        old, new = parse_unit(current), parse_unit(unit)
        ratios = [b / a for a, b in zip(*map(geometry.scales, (current, unit)), strict=True)]
        changes: dict[str, Any] = {"unit": unit}
        for name, size in values_of_kind(self, Size):
            changes[name] = _tidy(new.frequency(old.frequency(size) * ratios[-1]))
        for name, points in values_of_kind(self, Positions):
            if points:
                changes[name] = [
                    [_tidy(f * ratio) for f, ratio in zip(point, ratios, strict=True)]
                    for point in points
                ]
        return dataclasses.replace(self, **changes)


def values_of_kind(owner: Step, kind: type[Kind]) -> Iterator[tuple[str, Any]]:
    """Yield the name and value of each of a step's fields of one kind."""
    for name, found in kinds_of(type(owner)).items():
        if isinstance(found, kind):
            yield name, getattr(owner, name)


def _tidy(number: float) -> float:
    """Drop the last digits that a round trip through another unit leaves."""
    return float(f"{number:.14g}")


def _refuse_beyond_sampling(owner: Any, geometry: Geometry) -> None:
    unit, scales = parse_unit(owner.unit), geometry.scales(owner.unit)
    frequencies = [
        (f"{name}={size:g}", unit.frequency(size) / max(scales))
        for name, size in values_of_kind(owner, Size)
    ]
    frequencies += [
        (f"{name}={point}", max(map(abs, point)) / max(scales))
        for name, points in values_of_kind(owner, Positions)
        for point in points or ()
    ]
    for given, frequency in frequencies:
        if frequency > 1 + 1e-9:
            advice = (
                'set unit="px" for a period or unit="bins" for the textbook\'s D₀'
                if owner.unit == "cycles/px"
                else "check the unit and the pixel size"
            )
            raise ValueError(
                f"{given} in unit={owner.unit!r} is {frequency:.4g} cycles/px, but an image "
                f"holds at most 0.5; {advice}."
            )
