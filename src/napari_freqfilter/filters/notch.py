"""This module defines the filters that remove or keep single peaks of the spectrum."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import reduce
from typing import Annotated

import numpy as np

from .algebra import Filter, Symmetry
from .fields import FrequencyUnit, Order, Positions, Profile, Size
from .grid import Array, Grid, along
from .profiles import falloff, low_pass, precision_for, reach_squared
from .step import step


@dataclass(frozen=True, repr=False)
class Notch(Filter):
    """The base class of the filters with a round notch at each position and at its opposite."""

    at: Annotated[Sequence[Sequence[float]], Positions("The peaks, each with its opposite.")]
    radius: Annotated[float, Size("The size of each notch.")]
    profile: Profile = "butterworth"
    _: KW_ONLY
    order: Order = 2
    unit: FrequencyUnit = "cycles/px"

    @property
    def _symmetry(self) -> Symmetry:
        on_axes = all(sum(f != 0 for f in position) <= 1 for position in self.at)
        return Symmetry.EVEN if on_axes else Symmetry.POINT

    def _reject(self, grid: Grid) -> Array:
        """Return H = Π (1 − L(Dₖ; radius)), where Dₖ is the distance to the centre of notch k."""
        gain = np.ones(grid.shape, grid.dtype)
        if not self.at:
            return gain
        scales = np.array(grid.geometry.scales(self.unit))
        centres = np.array(self.at) / scales
        centres = np.concatenate([centres, -centres])
        reach = reach_squared(self.profile, self.order, grid.dtype)

        def offsets(axis: int, origins: Array) -> Array:
            """Return the signed distances from `origins` along one axis, in cycles/px."""
            apart = grid.vectors[axis] - origins[..., axis, None]
            return apart - np.rint(apart)  # The spectrum wraps around at Nyquist.

        def ratios_squared(axis: int) -> Array:
            """Return one axis's term of (Dₖ / radius)², as (notch, frequency)."""
            return np.square(offsets(axis, centres) * (scales[axis] / self.radius))

        if grid.geometry.is_sheared_in(self.unit):
            for centre in centres:
                around = grid.at([offsets(axis, centre) for axis in range(grid.ndim)])
                gain *= 1 - low_pass(around, self.unit, self.radius, self.profile, self.order)
            return gain

        # The engine asks for H a narrow strip at a time. Notches that miss the strip are skipped.
        centres = centres[ratios_squared(int(np.argmin(grid.shape))).min(axis=1) <= reach]
        ratios = [ratios_squared(axis) for axis in range(grid.ndim)]
        for notch in zip(*ratios, strict=True):
            # A notch is computed only inside the box where it changes the gain.
            box = tuple(_span(ratio <= reach) for ratio in notch)
            near = [along(a, grid.ndim, ratio[box[a]]) for a, ratio in enumerate(notch)]
            gain[box] *= 1 - self._depth(near, grid)
        return gain

    def _depth(self, ratios: list[Array], grid: Grid) -> Array:
        """Return L(Dₖ; radius) for one notch, from each axis's term of (Dₖ / radius)²."""
        if self.profile == "gaussian":
            return reduce(np.multiply, (np.exp(-0.5 * r).astype(grid.dtype) for r in ratios))
        precision = precision_for(self.profile, grid)
        total: Array = reduce(np.add, (ratio.astype(precision) for ratio in ratios))
        return falloff(total, self.profile, self.order, grid.dtype)


def _span(inside: Array) -> slice:
    """Return the shortest slice that covers every true element of a boolean vector."""
    found = inside.nonzero()[0]
    return slice(found[0], found[-1] + 1) if found.size else slice(0, 0)


@step
class NotchReject(Notch):
    """Remove peaks: H = Π (1 − L(Dₖ; radius)).

    Dₖ is the distance to a position or to its opposite, and wraps around at Nyquist.

    Parameters
    ----------
    at : list of positions
        Each in array-axis order, (row, column), in `unit`. Its opposite counts too.
    radius : float
        D₀, the size of each notch, in `unit`.
    profile : {"butterworth", "gaussian", "ideal", "cosine"}
        The low-pass shape L(D; D₀): 1 / (1 + (D/D₀)²ⁿ); exp(−D² / 2D₀²); 1 up to D₀ and 0 beyond;
        or half a cosine from 1 to 0, centred on D₀ and D₀/n wide.
    order : float
        n, the steepness of a Butterworth or cosine edge. It may be fractional.
    unit : str
        A frequency ("cycles/px", "1/um"), or "bins" of the spectrum.

    See Also
    --------
    PeriodicNoise : removes a wave between two bins, which leaks past a notch.

    References
    ----------
    .. [1] R. C. Gonzalez and R. E. Woods, Digital Image Processing, 3rd ed., section 4.10.

    Examples
    --------
    >>> import napari_freqfilter as ff
    >>> ff.NotchReject([(0, 0.25)], 0.05, "ideal").gain((1, 8))[0].tolist()
    [1.0, 1.0, 0.0, 1.0, 1.0, 1.0, 0.0, 1.0]
    """

    def _gain(self, grid: Grid) -> Array:
        return self._reject(grid)


@step
class NotchPass(Notch):
    """Keep peaks alone: H = 1 − Π (1 − L(Dₖ; radius)).

    Dₖ is the distance to a position or to its opposite, and wraps around at Nyquist.

    Parameters
    ----------
    at : list of positions
        Each in array-axis order, (row, column), in `unit`. Its opposite counts too.
    radius : float
        D₀, the size of each notch, in `unit`.
    profile : {"butterworth", "gaussian", "ideal", "cosine"}
        The low-pass shape L(D; D₀): 1 / (1 + (D/D₀)²ⁿ); exp(−D² / 2D₀²); 1 up to D₀ and 0 beyond;
        or half a cosine from 1 to 0, centred on D₀ and D₀/n wide.
    order : float
        n, the steepness of a Butterworth or cosine edge. It may be fractional.
    unit : str
        A frequency ("cycles/px", "1/um"), or "bins" of the spectrum.

    References
    ----------
    .. [1] R. C. Gonzalez and R. E. Woods, Digital Image Processing, 3rd ed., section 4.10.

    Examples
    --------
    >>> import napari_freqfilter as ff
    >>> ff.NotchPass([(0, 0.25)], 0.05, "ideal").gain((1, 8))[0].tolist()
    [0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0, 0.0]
    """

    def _gain(self, grid: Grid) -> Array:
        return 1 - self._reject(grid)
