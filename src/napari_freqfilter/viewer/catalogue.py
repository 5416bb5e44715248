"""The steps that the widgets offer, and the values that they start from."""

import dataclasses
from typing import Any

import numpy as np

from ..filters.algebra import Combination, Constant
from ..filters.directional import StripeReject, WedgeReject
from ..filters.enhance import DifferenceOfGaussians, Emphasis
from ..filters.fields import Positions, Size, UnitName
from ..filters.formula import Formula
from ..filters.grid import Geometry
from ..filters.kernel import Kernel
from ..filters.mask import Mask
from ..filters.notch import NotchPass, NotchReject
from ..filters.radial import BandPass, BandReject, HighPass, LowPass
from ..filters.step import STEP_TYPES, Step, kinds_of, values_of_kind
from ..filters.units import frequency_unit_of, parse_unit
from ..steps.homomorphic import Homomorphic
from .naming import title_of

#: A painted mask has the spectrum's bins, up to this many along an axis.
MAX_PAINTED_SIDE = 1024

_PRESETS: list[Step | tuple[str, Step]] = [
    LowPass(0.1),
    HighPass(0.02),
    BandPass(0.02, 0.2),
    BandReject(0.1, 0.15),
    NotchReject([], 0.01, "gaussian"),
    NotchPass([], 0.01, "gaussian"),
    StripeReject(0, 0.004, 0.02),
    WedgeReject(0, 4, 0.02),
    Mask([[1]]),
    ("Unsharp mask", Emphasis(0.05)),
    ("High-boost", Emphasis(0.05, boost=3)),
    ("High-frequency emphasis", Emphasis(0.04, offset=0.5, boost=0.75)),
    DifferenceOfGaussians(0.1, 0.02),
    Homomorphic(0.02),
    Kernel.named("gaussian3"),
    Formula("exp(-(D / 0.1)**2)"),
]


def catalogue() -> dict[str, Step]:
    """Return every step on offer, by title. A class with no preset is built from its fields."""
    offered = dict(p if isinstance(p, tuple) else (title_of(type(p)), p) for p in _PRESETS)
    covered = {type(step) for step in offered.values()}
    for cls in STEP_TYPES.values():
        if cls not in covered and not issubclass(cls, Combination | Constant):
            required = [f.name for f in dataclasses.fields(cls) if f.default is dataclasses.MISSING]
            offered[title_of(cls)] = cls(*(_start(kinds_of(cls)[name]) for name in required))
    return offered


def _start(kind: Any) -> Any:
    if isinstance(kind, Positions):
        return []
    return 0.1 if isinstance(kind, Size) else sum(kind.usual) / 2


def suited_to(step: Any, geometry: Geometry, length_unit: str | None) -> Any:
    """Return a step in cycles/px as it should start on an image: in its units, and its shape."""
    if isinstance(step, Mask):
        side = MAX_PAINTED_SIDE if geometry.ndim < 3 else 64
        return Mask(np.ones([min(n, side) for n in geometry.shape]))
    if isinstance(step, Kernel) and geometry.ndim != 2:
        weights = np.array(step.weights)
        return Kernel(weights.sum(axis=0) if geometry.ndim == 1 else weights[None])
    kind = kinds_of(type(step)).get("unit")
    # A formula's numbers are in its text, where they cannot be converted.
    if not (isinstance(kind, UnitName) and length_unit and geometry.spacing):
        return step
    if isinstance(step, Formula):
        return step
    step = step._in_unit(
        length_unit if kind.allows_period else frequency_unit_of(length_unit), geometry
    )
    rounded = {name: float(f"{size:.2g}") for name, size in values_of_kind(step, Size)}
    return dataclasses.replace(step, **rounded)


def unit_choices(kind: UnitName, geometry: Geometry, length_unit: str | None) -> list[str]:
    """Return the units that a step can take on an image."""
    periods = [length_unit, "px"] if length_unit and geometry.spacing else ["px"]
    return [*(periods if kind.allows_period else []), *map(frequency_unit_of, periods), "bins"]


def change_unit(step: Any, unit: str, geometry: Geometry) -> Step:
    """Return the same filter in another unit.

    A physical unit on an image with no pixel size cannot be converted, so there the sizes start
    again from the usual ones.
    """
    if geometry.spacing is None and parse_unit(step.unit).micrometres is not None:
        usual: Any = next(s for s in catalogue().values() if type(s) is type(step))
        lost = [*values_of_kind(usual, Size), *values_of_kind(usual, Positions)]
        step = dataclasses.replace(step, unit=usual.unit, **dict(lost))
    return step._in_unit(unit, geometry)


def size_span(unit: str, geometry: Geometry, current: float) -> tuple[float, float]:
    """Return the range of a size's slider: from half a bin to the corner of the spectrum."""
    parsed = parse_unit(unit)
    if geometry.spacing is None and parsed.micrometres is not None:
        return (current or 1) / 10, (current or 1) * 10
    scale = max(geometry.scales(unit))
    lowest = 0.5 / max(*geometry.shape, 8)
    low, high = sorted(parsed.frequency(f * scale) for f in (lowest, 0.75))
    return low, high
