"""Filters that remove or keep single peaks of the spectrum."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import reduce
from typing import Annotated

import numpy as np

from .algebra import Filter, Symmetry
from .fields import FrequencyUnit, Order, Positions, Profile, Size
from .grid import Array, Grid, along
from .profiles import EDGE_TOLERANCE, falloff, precision_for
from .step import step


@dataclass(frozen=True, repr=False)
class Notch(Filter):
    """Round holes at given positions and at their opposites."""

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
        gain = np.ones(grid.shape, grid.dtype)
        if not self.at:
            return gain
        scales = np.array(grid.geometry.scales(self.unit))
        centres = np.array(self.at) / scales
        centres = np.concatenate([centres, -centres])
        reach = self._reach(grid)

        def ratios_squared(axis: int) -> Array:
            offsets = grid.vectors[axis] - centres[:, axis, None]
            offsets -= np.rint(offsets)  # The spectrum wraps around at Nyquist.
            return np.square(offsets * (scales[axis] / self.radius))

        # The grid is usually a narrow strip, which few of the notches touch.
        centres = centres[ratios_squared(int(np.argmin(grid.shape))).min(axis=1) <= reach]
        ratios = [ratios_squared(axis) for axis in range(grid.ndim)]
        for notch in zip(*ratios, strict=True):
            box = tuple(_span(ratio <= reach) for ratio in notch)
            near = [along(a, grid.ndim, ratio[box[a]]) for a, ratio in enumerate(notch)]
            gain[box] *= 1 - self._dip(near, grid)
        return gain

    def _reach(self, grid: Grid) -> float:
        """Return the (D / radius)² past which a notch changes nothing at this precision."""
        if self.profile == "ideal":
            return 1 + EDGE_TOLERANCE
        negligible = float(np.finfo(grid.dtype).eps) / 4
        if self.profile == "gaussian":
            return -2 * math.log(negligible)
        return math.inf if self.order < 1 else negligible ** (-1 / self.order)

    def _dip(self, ratios: list[Array], grid: Grid) -> Array:
        if self.profile == "gaussian":
            return reduce(np.multiply, (np.exp(-0.5 * r).astype(grid.dtype) for r in ratios))
        precision = precision_for(self.profile, grid)
        total: Array = reduce(np.add, (ratio.astype(precision) for ratio in ratios))
        return falloff(total, self.profile, self.order, grid.dtype)


def _span(inside: Array) -> slice:
    found = inside.nonzero()[0]
    return slice(found[0], found[-1] + 1) if found.size else slice(0, 0)


@step
class NotchReject(Notch):
    """Remove peaks: H is the product of 1 − L(Dₖ; radius) over each position and its opposite.

    Parameters
    ----------
    at : list of positions
        Each in array-axis order, (row, column), in `unit`.
    radius : float
        The size of each notch, in `unit`.
    profile, order, unit
        As for `LowPass`, but `unit` cannot be a period.

    See Also
    --------
    PeriodicNoise : removes a wave between two bins, which leaks past a notch.
    """

    def _gain(self, grid: Grid) -> Array:
        return self._reject(grid)


@step
class NotchPass(Notch):
    """Keep peaks alone, such as a lattice's: H = 1 − `NotchReject`.

    Parameters
    ----------
    at, radius, profile, order, unit
        As for `NotchReject`.
    """

    def _gain(self, grid: Grid) -> Array:
        return 1 - self._reject(grid)
