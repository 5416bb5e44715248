"""This module defines the low-pass, high-pass, band-pass and band-reject filters."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Self

import numpy as np

from .algebra import Filter, Symmetry
from .errors import FieldError
from .fields import AnyUnit, Cutoff, Order, Profile, Size, UnitName
from .grid import Array, Grid
from .profiles import EDGE_TOLERANCE, falloff, low_pass
from .step import step
from .units import parse_unit

#: The profiles whose band is the product of two edges, and so is centred midway between them.
_TWO_EDGE_PROFILES = ("ideal", "cosine")


@dataclass(frozen=True, repr=False)
class Pass(Filter):
    """The base class of `LowPass` and `HighPass`, which have one circular edge."""

    cutoff: Cutoff
    profile: Profile = "butterworth"
    _: KW_ONLY
    order: Order = 2
    unit: AnyUnit = "cycles/px"

    _symmetry = Symmetry.EVEN

    def _low_pass(self, grid: Grid) -> Array:
        radius = parse_unit(self.unit).frequency(self.cutoff)
        return low_pass(grid, self.unit, radius, self.profile, self.order)


@step
class LowPass(Pass):
    """Keep what is coarser than the cutoff: H = L(D; cutoff).

    D is the distance from zero frequency. A Gaussian at 1 / (2πσ) cycles/px is a blur of σ pixels.

    Parameters
    ----------
    cutoff : float
        D₀, in `unit`. L there is 0.5, but 0.607 for "gaussian" and 1 for "ideal".
    profile : {"butterworth", "gaussian", "ideal", "cosine"}
        The low-pass shape L(D; D₀): 1 / (1 + (D/D₀)²ⁿ); exp(−D² / 2D₀²); 1 up to D₀ and 0 beyond;
        or half a cosine from 1 to 0, centred on D₀ and D₀/n wide.
    order : float
        n, the steepness of a Butterworth or cosine edge. It may be fractional.
    unit : str
        A frequency ("cycles/px", "1/um"), a period ("px", "um"), or "bins" of the spectrum.

    References
    ----------
    .. [1] R. C. Gonzalez and R. E. Woods, Digital Image Processing, 3rd ed., section 4.8.

    Examples
    --------
    >>> import napari_freqfilter as ff
    >>> ff.LowPass(0.25).gain(4).round(3).tolist()
    [0.059, 0.5, 1.0, 0.5]
    """

    def _gain(self, grid: Grid) -> Array:
        return self._low_pass(grid)


@step
class HighPass(Pass):
    """Keep what is finer than the cutoff: H = 1 − L(D; cutoff).

    D is the distance from zero frequency. The mean is removed, unless `apply` is told to keep it.

    Parameters
    ----------
    cutoff : float
        D₀, in `unit`. L there is 0.5, but 0.607 for "gaussian" and 1 for "ideal".
    profile : {"butterworth", "gaussian", "ideal", "cosine"}
        The low-pass shape L(D; D₀): 1 / (1 + (D/D₀)²ⁿ); exp(−D² / 2D₀²); 1 up to D₀ and 0 beyond;
        or half a cosine from 1 to 0, centred on D₀ and D₀/n wide.
    order : float
        n, the steepness of a Butterworth or cosine edge. It may be fractional.
    unit : str
        A frequency ("cycles/px", "1/um"), a period ("px", "um"), or "bins" of the spectrum.

    References
    ----------
    .. [1] R. C. Gonzalez and R. E. Woods, Digital Image Processing, 3rd ed., section 4.9.

    Examples
    --------
    >>> import napari_freqfilter as ff
    >>> ff.HighPass(4, unit="px").gain(4).round(3).tolist()
    [0.941, 0.5, 0.0, 0.5]
    """

    def _gain(self, grid: Grid) -> Array:
        gain = self._low_pass(grid)
        return np.subtract(1, gain, out=gain)


@dataclass(frozen=True, repr=False)
class Band(Filter):
    """The base class of `BandPass` and `BandReject`, which have two circular edges."""

    low: Annotated[float, Size("One edge of the band.")]
    high: Annotated[float, Size("The other edge of the band.")]
    profile: Profile = "butterworth"
    _: KW_ONLY
    order: Order = 2
    unit: AnyUnit = "cycles/px"

    _symmetry = Symmetry.EVEN

    def __post_init__(self) -> None:
        super().__post_init__()
        low, high = sorted((self.low, self.high))
        if low == high:
            raise FieldError(("low", "high"), f"must differ, but both are {low:g}.")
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
        """Return the band from its middle and its width, as the textbook gives it.

        Parameters
        ----------
        center, width : float
            D₀ and W, in `unit`. An ideal or cosine band reaches from D₀ − W/2 to D₀ + W/2. The
            others have their edges W apart, with D₀ as their geometric mean.
        profile : {"butterworth", "gaussian", "ideal", "cosine"}
            The shape of the band.
        order : float
            n, the steepness of a Butterworth or cosine edge. It may be fractional.
        unit : str
            A frequency ("cycles/px", "1/um"), or "bins" of the spectrum.

        Examples
        --------
        >>> import napari_freqfilter as ff
        >>> ff.BandPass.around(30, 10, "ideal", unit="bins")
        BandPass(25, 35, profile='ideal', unit='bins')
        """
        center, width = Size("").check("center", center), Size("").check("width", width)
        UnitName("", allows_period=False).check("unit", unit)
        if profile in _TWO_EDGE_PROFILES:
            # An edge at or below zero passes the same bins as one just above it.
            low = max(center - width / 2, center * 1e-12)
            high = center + width / 2
        else:
            high = math.hypot(center, width / 2) + width / 2
            low = center**2 / high
        return cls(low, high, profile, order=order, unit=unit)

    def _band_pass(self, grid: Grid) -> Array:
        """Return the band shape P(D), as the docstring of `BandPass` defines it."""
        low, high = sorted(map(parse_unit(self.unit).frequency, (self.low, self.high)))
        if self.profile == "cosine":
            below, above = (low_pass(grid, self.unit, f, "cosine", self.order) for f in (low, high))
            return above * (1 - below)
        # A narrow band takes the difference of two close numbers, which needs float64.
        squared = grid.distance_squared(self.unit, dtype=np.float64)
        if self.profile == "ideal":
            inner, outer = low**2 * (1 - EDGE_TOLERANCE), high**2 * (1 + EDGE_TOLERANCE)
            return ((squared > inner) & (squared <= outer)).astype(grid.dtype)
        # q = (D² − D₀²) / (D·W), with D₀² = low·high and W = high − low.
        q_squared = np.square((squared - low * high) / (high - low)) / squared
        q_squared[squared == 0] = np.inf
        if self.profile == "gaussian":
            q_squared *= 2  # The band is exp(−q²), but `falloff` halves the exponent.
        return falloff(q_squared, self.profile, self.order, grid.dtype)


def center_and_width(band: Band) -> tuple[float, float]:
    """Return the `center` and the `width` from which `Band.around` would make this band."""
    low, high = band.low, band.high
    center = (low + high) / 2 if band.profile in _TWO_EDGE_PROFILES else math.sqrt(low * high)
    return center, high - low


@step
class BandPass(Band):
    """Keep a ring of frequencies: H = P(D), which is 0 at zero frequency.

    With D the distance from zero frequency, D₀² = low·high and W = high − low, the smooth shapes
    depend on q = (D² − D₀²) / (D·W).

    Parameters
    ----------
    low, high : float
        The edges, in either order, in `unit`.
    profile : {"butterworth", "gaussian", "ideal", "cosine"}
        The shape P of the band: 1 / (1 + |q|²ⁿ); exp(−q²); 1 between the edges and 0 outside; or
        two cosine edges, each as wide as its own frequency over n. At the edges, P is 0.5, 0.368,
        1 or 0.5.
    order : float
        n, the steepness of a Butterworth or cosine edge. It may be fractional.
    unit : str
        A frequency ("cycles/px", "1/um"), a period ("px", "um"), or "bins" of the spectrum.

    References
    ----------
    .. [1] R. C. Gonzalez and R. E. Woods, Digital Image Processing, 3rd ed., section 4.10.

    Examples
    --------
    >>> import napari_freqfilter as ff
    >>> ff.BandPass(0.2, 0.3, "ideal").gain(8).tolist()
    [0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0, 0.0]
    """

    def _gain(self, grid: Grid) -> Array:
        return self._band_pass(grid)


@step
class BandReject(Band):
    """Remove a ring of frequencies: H = 1 − P(D), which is 1 at zero frequency.

    With D the distance from zero frequency, D₀² = low·high and W = high − low, the smooth shapes
    depend on q = (D² − D₀²) / (D·W).

    Parameters
    ----------
    low, high : float
        The edges, in either order, in `unit`.
    profile : {"butterworth", "gaussian", "ideal", "cosine"}
        The shape P of the band: 1 / (1 + |q|²ⁿ); exp(−q²); 1 between the edges and 0 outside; or
        two cosine edges, each as wide as its own frequency over n. At the edges, P is 0.5, 0.368,
        1 or 0.5.
    order : float
        n, the steepness of a Butterworth or cosine edge. It may be fractional.
    unit : str
        A frequency ("cycles/px", "1/um"), a period ("px", "um"), or "bins" of the spectrum.

    References
    ----------
    .. [1] R. C. Gonzalez and R. E. Woods, Digital Image Processing, 3rd ed., section 4.10.

    Examples
    --------
    >>> import napari_freqfilter as ff
    >>> ff.BandReject(3, 5, "ideal", unit="px").gain(8).tolist()
    [1.0, 1.0, 0.0, 1.0, 1.0, 1.0, 0.0, 1.0]
    """

    def _gain(self, grid: Grid) -> Array:
        return 1 - self._band_pass(grid)
