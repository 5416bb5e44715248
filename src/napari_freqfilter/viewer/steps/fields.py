"""Find a step's fields by their kind, so that the viewer need not know the step's class."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...filters.fields import Kind, Positions
from ...filters.grid import Geometry
from ...filters.step import Step, kinds_of

#: A new notch has a radius of this many bins, which covers a peak and its nearest leakage.
_NOTCH_BINS = 3
#: The least and the greatest radius of a new notch, in cycles/px.
_NOTCH_RADIUS_LIMITS = (0.004, 0.05)


def field_of(step: Step | None, kind: type[Kind]) -> str | None:
    """Return the name of a step's first field of some kind, or None if it has none."""
    kinds = {} if step is None else kinds_of(type(step))
    return next((name for name, found in kinds.items() if isinstance(found, kind)), None)


def with_value_of_kind(step: Step, kind: type[Kind], value: object) -> Step:
    """Return a step with a new value in its first field of some kind."""
    name = field_of(step, kind)
    assert name is not None
    return replace(step, **{name: value})


def marks_of(step: Step | None) -> tuple[tuple[float, ...], ...]:
    """Return the positions of the peaks that a step marks, in the step's unit."""
    name = field_of(step, Positions)
    return (getattr(step, name) or ()) if name else ()


def can_find_own_peaks(step: Step | None) -> bool:
    """Return whether a step's positions may be None, with which it searches each plane itself."""
    kinds = {} if step is None else kinds_of(type(step))
    return any(isinstance(kind, Positions) and kind.optional for kind in kinds.values())


def position_in(unit: str, frequency: Sequence[float], geometry: Geometry) -> tuple[float, ...]:
    """Return a point in cycles/px as a position in `unit`, without needless digits."""
    return tuple(float(f"{f:.7g}") for f in np.multiply(frequency, geometry.scales(unit)))


def notch_radius(geometry: Geometry) -> float:
    """Return the radius that a new notch starts with, in cycles/px."""
    return float(f"{np.clip(_NOTCH_BINS / min(geometry.shape), *_NOTCH_RADIUS_LIMITS):.2g}")
