"""This module describes which pixels of a plane were measured, for the search for waves.

Gaps arrive filled with smooth values that lack the waves. In effect, each wave is multiplied by the
mask of the measured pixels, so its peak is lower and wider, and has the mask's sidelobes.
"""

import numpy as np

from ...analysis.tapered import LIGHT, TaperedSpectrum, centred_axis, taper
from ...filters.grid import Array

#: Gaps are ignored up to this share of a plane's pixels. So few gaps, such as hot pixels, hardly
#: change a wave's measured amplitude.
_NEGLIGIBLE = 5e-4


class Coverage:
    """The mask of a plane's measured pixels, with the statistics that correct for its gaps."""

    def __init__(self, gaps: Array) -> None:
        self.gaps = gaps
        mask = (~gaps).astype(np.float32)
        down, across = (taper(length, LIGHT).astype(np.float32) / length for length in gaps.shape)
        rows, columns = (mask @ across).astype(float), (down @ mask).astype(float)
        #: The share of the pixels that were measured, weighted by the `LIGHT` taper.
        self.share = max(float(down @ rows), 1e-9)
        #: A weight for each row and each column. Their outer product approximates the mask.
        self.profiles = rows / self.share, columns
        #: How far the measured pixels reach along each axis, as a share of its length.
        self.extents = np.array([_extent(rows), _extent(columns)])
        #: The spectrum of the mask, with the mask's mean subtracted.
        self.spectrum = TaperedSpectrum(mask, LIGHT)
        edges = sum(int(np.count_nonzero(np.diff(gaps, axis=axis))) for axis in (0, 1))
        #: The length of the gaps' edges in pixels, divided by the number of measured pixels.
        self.edge_share = edges / max(gaps.size - int(np.count_nonzero(gaps)), 1)

    @classmethod
    def of(cls, gaps: Array | None) -> "Coverage | None":
        """Return the coverage, or None if there are too few gaps to matter."""
        if gaps is None or np.count_nonzero(gaps) <= _NEGLIGIBLE * gaps.size:
            return None
        return cls(gaps)

    def sidelobes(self, targets: Array, sources: Array) -> Array:
        """Return the share of a wave's amplitude that the gaps scatter to other positions.

        Element [i, j] is the share that reaches `targets[i]` from a wave at `sources[j]` or from
        its opposite. The positions are in bins.
        """
        step = np.arange(-1, 2)
        highest = np.zeros((len(targets), len(sources)))
        for sign in (1, -1):
            apart = np.rint(targets[:, None] + sign * sources).astype(int)[..., None, None]
            power = self.spectrum.power(apart[:, :, 0] + step[:, None], apart[:, :, 1] + step)
            highest = np.maximum(highest, power.max(axis=(2, 3)))
        shares: Array = np.sqrt(highest) / (2 * self.share)
        return shares


def _extent(profile: Array) -> float:
    """Return the length of a uniform profile with the same variance, as a share of the axis."""
    places, weights = centred_axis(len(profile)), profile / (profile.sum() + 1e-30)
    return min(float(np.sqrt(12 * (weights @ (places - weights @ places) ** 2))), 1)
