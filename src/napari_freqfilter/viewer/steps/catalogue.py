"""The steps that the widgets offer, and the values that they start from."""

import contextlib
import dataclasses
from typing import Any

import numpy as np

from ...filters.algebra import Combination, Constant
from ...filters.directional import StripeReject, WedgeReject
from ...filters.enhance import DifferenceOfGaussians, Emphasis
from ...filters.fields import LengthUnit, Positions, Size, UnitName, Vector
from ...filters.formula import Formula, FormulaText
from ...filters.grid import Geometry
from ...filters.kernel import Kernel, Weights
from ...filters.lattice import Lattice
from ...filters.mask import Gains, Mask
from ...filters.notch import NotchPass, NotchReject
from ...filters.psf import Psf
from ...filters.radial import BandPass, BandReject, HighPass, LowPass
from ...filters.step import (
    STEP_TYPES,
    S,
    Step,
    in_unit,
    kinds_of,
    required_fields,
    sizes_of,
    unit_of,
    values_of_kind,
)
from ...filters.units import frequency_unit_of, parse_unit
from ...steps.deconvolve import Deconvolve
from ...steps.denoise import Denoise
from ...steps.destripe import Destripe
from ...steps.homomorphic import Homomorphic
from ...steps.periodic_noise import PeriodicNoise
from ..naming import title_of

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
    Lattice((0, 0.1), (0.1, 0), 0.01, to_borders=True),
    Mask([[1]]),
    PeriodicNoise(),
    Destripe(),
    Denoise(),
    Deconvolve(3),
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
            kinds = kinds_of(cls)
            # A step that needs values which only its author knows is for scripts and files alone.
            with contextlib.suppress(NotImplementedError, TypeError, ValueError):
                offered[title_of(cls)] = cls(**{n: kinds[n].start() for n in required_fields(cls)})
    return offered


def suited_to(step: S, geometry: Geometry, length_unit: str | None) -> S:
    """Return a step in cycles/px as it should start on an image: in its units, and its shape."""
    changes: dict[str, Any] = {}
    for name, _ in values_of_kind(step, Gains):
        side = MAX_PAINTED_SIDE if geometry.ndim < 3 else 64
        changes[name] = np.ones([min(n, side) for n in geometry.shape])
    for name, weights in values_of_kind(step, Weights):
        if np.ndim(weights) == 2 != geometry.ndim:
            changes[name] = np.sum(weights, axis=0) if geometry.ndim == 1 else [weights]
    kind = kinds_of(type(step)).get("unit")
    # A formula's numbers are in its text, where they cannot be converted.
    has_text = any(values_of_kind(step, FormulaText))
    if isinstance(kind, UnitName) and length_unit and geometry.spacing and not has_text:
        step = in_unit(step, unit_choices(kind, geometry, length_unit)[0], geometry)
        sizes = [*sizes_of(step).items(), *values_of_kind(step, Psf)]
        changes |= {name: _rounded(size) for name, size in sizes}
    return dataclasses.replace(step, **changes)


def _rounded(size: float | tuple[float, ...]) -> float | tuple[float, ...]:
    if isinstance(size, tuple):
        return tuple(float(f"{each:.2g}") for each in size)
    return float(f"{size:.2g}")


def unit_choices(kind: UnitName, geometry: Geometry, length_unit: str | None) -> list[str]:
    """Return the units that a step can take on an image."""
    periods = [length_unit, "px"] if length_unit and geometry.spacing else ["px"]
    if isinstance(kind, LengthUnit):
        return periods
    return [*(periods if kind.allows_period else []), *map(frequency_unit_of, periods), "bins"]


def change_unit(step: Step, unit: str, geometry: Geometry) -> Step:
    """Return the same filter in another unit.

    A physical unit on an image with no pixel size cannot be converted, so there the sizes start
    again from the usual ones.
    """
    if geometry.spacing is None and parse_unit(unit_of(step)).micrometres is not None:
        usual = next(s for s in catalogue().values() if type(s) is type(step))
        lost = [
            pair for kind in (Size, Positions, Vector, Psf) for pair in values_of_kind(usual, kind)
        ]
        step = dataclasses.replace(step, **dict(lost, unit=unit_of(usual)))
    return in_unit(step, unit, geometry)


def size_span(unit: str, geometry: Geometry, current: float) -> tuple[float, float]:
    """Return the range of a size's slider: from half a bin to the corner of the spectrum."""
    parsed = parse_unit(unit)
    if geometry.spacing is None and parsed.micrometres is not None:
        return (current or 1) / 10, (current or 1) * 10
    scale = max(geometry.scales(unit))
    lowest = 0.5 / max(*geometry.shape, 8)
    low, high = sorted(parsed.frequency(f * scale) for f in (lowest, 0.75))
    return low, high
