"""This module sums spectra in rings, and leaves out the bins of sharp peaks and scan stripes."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...filters.grid import Array, Geometry, Grid
from ..gap_window import dilated
from ..radial import ring_width

#: A bin belongs to a peak if it has this many times its ring's typical power. Noise does that in
#: fewer than one bin in ten thousand million.
_PEAK_RATIO = 25
#: The window spreads a peak or a line over about this many bins to each side.
_SPREAD_BINS = 2
#: An axis of the spectrum holds stripes if its outer half has this many times the typical power.
_STRIPE_RATIO = 3
#: The bins within this many rings of zero frequency are too few to tell a peak from its ring.
_INNER_RINGS = 6


@dataclass(frozen=True, eq=False)
class SpectrumRings:
    """The rings of a plane's ``rfft2``, which are one bin wide and round in some unit."""

    #: The frequencies of the rows and of the columns, in cycles/px, shaped to broadcast.
    frequencies: tuple[Array, Array]
    #: The number of each bin's ring.
    index: Array
    #: How much each bin counts: 1, or ½ if its opposite is listed too, or 0 if it is left out.
    weights: Array
    #: The width of a ring, in the unit.
    width: float
    #: The number of rings that lie wholly below Nyquist.
    count: int
    #: The share of the bins that are independent, since a window ties neighbouring bins together.
    independence: float

    @classmethod
    def of(cls, window: Array, geometry: Geometry, unit: str) -> Self:
        """Return the rings for planes under a window. `geometry` gives the pixels' size."""
        rows, columns = np.fft.fftfreq(window.shape[0]), np.fft.rfftfreq(window.shape[1])
        grid = Grid((rows, columns), replace(geometry, shape=window.shape, zero_padded=False))
        width = ring_width(grid, unit)
        index = np.floor(np.sqrt(grid.distance_squared(unit, width)) + 0.5).astype(np.intp)
        weights = np.ones(index.shape)
        weights[:, (columns == 0) | (columns == 0.5)] = 0.5
        nyquist = 0.5 / np.linalg.norm(np.linalg.inv(geometry.matrix(unit)), axis=1).max()
        independence = float(np.mean(window**2) ** 2 / np.mean(window**4))
        count = int(nyquist / width + 0.25)
        return cls((rows[:, None], columns[None]), index, weights, width, count, independence)

    @property
    def radius(self) -> Array:
        """The frequency of each ring below Nyquist."""
        return self.width * np.arange(self.count)

    @property
    def sizes(self) -> Array:
        """The number of independent bins in each ring below Nyquist."""
        return self.independence * self.sums(1.0)

    def sums(self, values: Array | float) -> Array:
        """Return the sum of some values over each ring below Nyquist."""
        return np.bincount(self.index.ravel(), (self.weights * values).ravel())[: self.count]

    def means_by_bin(self, values: Array) -> Array:
        """Return, for each bin, the mean of some values over its ring."""
        # The tips of the corners count as one ring, since their own rings have only a few bins.
        index = np.minimum(self.index, round(0.8 * self.index.max()))
        sums = np.bincount(index.ravel(), values.ravel())
        return (sums / np.maximum(np.bincount(index.ravel()), 1))[index]

    def without(self, bins: Array) -> Self:
        """Return the same rings, with the bins of a mask left out."""
        return replace(self, weights=np.where(bins, 0, self.weights))

    def find_patterns(self, power: Array) -> tuple[Array, Array]:
        """Return the masks of the bins in sharp peaks, and of those in stripes along an axis."""
        # The geometric mean hardly feels a peak. For noise it is exp(−γ) times the mean.
        logarithm = np.log(np.maximum(power, np.finfo(float).tiny))
        ratio = np.exp(logarithm - self.means_by_bin(logarithm) - np.euler_gamma)
        stripes = np.zeros(power.shape, bool)
        rows, columns = (np.abs(each).ravel() for each in self.frequencies)
        if np.median(ratio[0, columns > 0.25]) > _STRIPE_RATIO * np.log(2):
            stripes[rows < (_SPREAD_BINS + 0.5) * rows[1]] = True
        if np.median(ratio[rows > 0.25, 0]) > _STRIPE_RATIO * np.log(2):
            stripes[:, : _SPREAD_BINS + 1] = True
        is_outer = self.index > _INNER_RINGS
        peaks = dilated((ratio > _PEAK_RATIO) & is_outer & ~stripes, [_SPREAD_BINS] * 2)
        return peaks & is_outer, stripes & is_outer
