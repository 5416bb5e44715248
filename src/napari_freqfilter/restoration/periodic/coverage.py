"""Where a plane was measured, in the forms that the search for waves needs.

Gaps arrive filled with a smooth picture that lacks the waves. So a wave shows multiplied by the
mask of the measured pixels: its peak is lower and wider, and has the mask's sidelobes.
"""

import numpy as np

from ...analysis.tapered import LIGHT, TaperedSpectrum, centred_axis, taper
from ...filters.grid import Array

#: Fewer gaps than this share of a plane, such as hot pixels, hardly change a wave's measure.
_NEGLIGIBLE = 5e-4


class Coverage:
    """The measured pixels of a plane that has gaps."""

    def __init__(self, gaps: Array) -> None:
        self.gaps = gaps
        mask = (~gaps).astype(np.float32)
        down, across = (taper(length, LIGHT).astype(np.float32) / length for length in gaps.shape)
        rows, columns = (mask @ across).astype(float), (down @ mask).astype(float)
        #: The measured share of the lightly tapered plane.
        self.share = max(float(down @ rows), 1e-9)
        #: A weight for each row and each column. Their product stands in for the mask.
        self.profiles = rows / self.share, columns
        #: How far the measured pixels reach along each axis, as a share of its length.
        self.extents = np.array([_extent(rows), _extent(columns)])
        #: The spectrum of the mask less its mean.
        self.spectrum = TaperedSpectrum(mask, LIGHT)
        edges = sum(int(np.count_nonzero(np.diff(gaps, axis=axis))) for axis in (0, 1))
        #: The length of the gaps' edges, over the number of measured pixels.
        self.edge_share = edges / max(gaps.size - int(np.count_nonzero(gaps)), 1)

    @classmethod
    def of(cls, gaps: Array | None) -> "Coverage | None":
        """Return the coverage, or None if there are too few gaps to matter."""
        if gaps is None or np.count_nonzero(gaps) <= _NEGLIGIBLE * gaps.size:
            return None
        return cls(gaps)

    def sidelobes(self, these: Array, those: Array) -> Array:
        """Return the share of a wave at each of `those` that gaps scatter to each of `these`."""
        step = np.arange(-1, 2)
        highest = np.zeros((len(these), len(those)))
        for sign in (1, -1):
            apart = np.rint(these[:, None] + sign * those).astype(int)[..., None, None]
            power = self.spectrum.power(apart[:, :, 0] + step[:, None], apart[:, :, 1] + step)
            highest = np.maximum(highest, power.max(axis=(2, 3)))
        shares: Array = np.sqrt(highest) / (2 * self.share)
        return shares


def _extent(profile: Array) -> float:
    """Return the length of an even profile with the same spread, as a share of the axis."""
    places, weights = centred_axis(len(profile)), profile / (profile.sum() + 1e-30)
    return min(float(np.sqrt(12 * (weights @ (places - weights @ places) ** 2))), 1)
