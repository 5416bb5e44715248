"""Low-pass, high-pass and band filters."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Self

import numpy as np

from .algebra import Filter
from .fields import AnyUnit, Cutoff, Order, Profile, Size, UnitName
from .grid import Array, Grid
from .profiles import EDGE_TOLERANCE, falloff, low_pass
from .step import step
from .units import parse_unit


@dataclass(frozen=True, repr=False)
class Pass(Filter):
    """A filter with one round edge."""

    cutoff: Cutoff
    profile: Profile = "butterworth"
    _: KW_ONLY
    order: Order = 2
    unit: AnyUnit = "cycles/px"

    def _low_pass(self, grid: Grid) -> Array:
        radius = parse_unit(self.unit).frequency(self.cutoff)
        return low_pass(grid, self.unit, radius, self.profile, self.order)


@step
class LowPass(Pass):
    """Keep what is coarser than the cutoff: H = L(D; cutoff).

    Parameters
    ----------
    cutoff : float
        D₀, in `unit`.
    profile : {"butterworth", "gaussian", "ideal"}
        L is 1 / (1 + (D/D₀)²ⁿ), exp(−D² / 2D₀²), or 1 up to D₀ and 0 beyond.
        The gain at the cutoff is 0.5, 0.607 or 1.
    order : float
        The Butterworth order n; it may be fractional.
    unit : str
        A frequency ("cycles/px", "1/um"), a period ("px", "um"), or "bins".

    Examples
    --------
    >>> LowPass(0.25).gain(4).round(3).tolist()
    [0.059, 0.5, 1.0, 0.5]
    """

    def _gain(self, grid: Grid) -> Array:
        return self._low_pass(grid)


@step
class HighPass(Pass):
    """Keep what is finer than the cutoff: H = 1 − L(D; cutoff).

    Parameters
    ----------
    cutoff, profile, order, unit
        As for `LowPass`.
    """

    def _gain(self, grid: Grid) -> Array:
        gain = self._low_pass(grid)
        return np.subtract(1, gain, out=gain)


@dataclass(frozen=True, repr=False)
class Band(Filter):
    """A filter with two round edges."""

    low: Annotated[float, Size("One edge of the band.")]
    high: Annotated[float, Size("The other edge of the band.")]
    profile: Profile = "butterworth"
    _: KW_ONLY
    order: Order = 2
    unit: AnyUnit = "cycles/px"

    def __post_init__(self) -> None:
        super().__post_init__()
        low, high = sorted((self.low, self.high))
        if low == high:
            raise ValueError(f"low and high must differ, but both are {low:g}.")
        object.__setattr__(self, "low", low)
        object.__setattr__(self, "high", high)

    @classmethod
    def around(
        cls,
        center: float,
        width: float,
        profile: str = "butterworth",
        *,
        order: float = 2,
        unit: str = "cycles/px",
    ) -> Self:
        """Return the band in the textbook's form.

        Parameters
        ----------
        center, width : float
            D₀ and W, in `unit`. An ideal band reaches from center − width/2 to center + width/2.
        profile, order, unit
            As for `LowPass`, but `unit` cannot be a period.
        """
        center, width = Size("").check("center", center), Size("").check("width", width)
        UnitName("", allows_period=False).check("unit", unit)
        if profile == "ideal":
            # An edge at or below zero passes the same bins as one just above it.
            high, low = center + width / 2, max(center - width / 2, center * 1e-12)
        else:
            high = math.hypot(center, width / 2) + width / 2
            low = center**2 / high
        return cls(low, high, profile, order=order, unit=unit)

    @property
    def _center_and_width(self) -> tuple[float, float]:
        """What `around` makes this band from."""
        low, high = self.low, self.high
        return (low + high) / 2 if self.profile == "ideal" else math.sqrt(low * high), high - low

    def _band_pass(self, grid: Grid) -> Array:
        low, high = sorted(map(parse_unit(self.unit).frequency, (self.low, self.high)))
        # In float64, since a narrow band takes the difference of two close numbers.
        squared = grid.distance_squared(self.unit, dtype=np.float64)
        if self.profile == "ideal":
            inner, outer = low**2 * (1 - EDGE_TOLERANCE), high**2 * (1 + EDGE_TOLERANCE)
            return ((squared > inner) & (squared <= outer)).astype(grid.dtype)
        q_squared = np.square((squared - low * high) / (high - low)) / squared
        q_squared[squared == 0] = np.inf
        if self.profile == "gaussian":
            q_squared *= 2
        return falloff(q_squared, self.profile, self.order, grid.dtype)


@step
class BandPass(Band):
    """Keep a ring of frequencies.

    With D₀² = low·high, W = high − low and q = (D² − D₀²) / (D·W), H is 1 / (1 + |q|²ⁿ),
    exp(−q²), or 1 from `low` to `high`. It is 0 at zero frequency.

    Parameters
    ----------
    low, high : float
        The edges, in either order, in `unit`. The gain there is 0.5, 0.368 or 1.
    profile, order, unit
        As for `LowPass`.
    """

    def _gain(self, grid: Grid) -> Array:
        return self._band_pass(grid)


@step
class BandReject(Band):
    """Remove a ring of frequencies: H = 1 − `BandPass`.

    Parameters
    ----------
    low, high, profile, order, unit
        As for `BandPass`.
    """

    def _gain(self, grid: Grid) -> Array:
        return 1 - self._band_pass(grid)
