"""A Wiener filter for heavy bundles, whose gain is measured at each place and in each band.

The blocks' means are split into bands across the stripes and along them. What changes fastest
along them is picture, and tells how much picture the slower bands hold. The rest is stripe.
"""

import math
from itertools import pairwise

import numpy as np
from scipy import fft

from ...engine.job import JobContext
from ...filters.grid import Array
from .bundles import Bundles
from .frame import BLOCK

_ACROSS = (0, 0.7, 1.4, 2.8, 5.6, 11, 22, 50)  # px, the σ of the blurs that part the bands across
_ALONG = (1 / 400, 1 / 160, 1 / 70, 1 / 32)  # cycles/px, the ends of the bands along
_MARGIN = (8, 48)  # blocks and columns round the bundles that are filtered with them
_CAUTION = 2.0  # the picture is taken to be this much stronger than it measures
# The most by which the stripes' spectrum rises from the band before. The picture's own shapes are
# strong in the wide bands, whereas the spectrum of stripes levels off there.
_GROWTHS = (math.inf, math.inf, math.inf, 4, 2, 1.7, 1.5)
_SPREAD = (1.5, 6)  # blocks and columns, the σ over which that limit is evened out


def filtered_stripes(bundles: Bundles, trust: float, job: JobContext) -> Array:
    """Return the bundles' stripes by block. `trust` divides the power that the picture is given."""
    from scipy.ndimage import gaussian_filter

    used = (np.flatnonzero(bundles.mask.any(axis=axis)) for axis in (1, 0))
    box = tuple(
        slice(max(at[0] - margin, 0), at[-1] + margin + 1)
        for at, margin in zip(used, _MARGIN, strict=True)
    )
    cosines = fft.dctn(bundles.means[box], norm="ortho")
    down, across = _frequencies(cosines.shape)
    # The spectrum of a usual picture, whose slopes are white.
    usual = 1 / (np.sin(np.pi * across) ** 2 + np.sin(np.pi * down) ** 2 + 1e-4)
    slower = [0 * down, *(_slower(down, end) for end in _ALONG)]
    total = np.zeros_like(cosines)
    densities: dict[int, Array] = {}
    for (narrow, wide), growth in zip(pairwise(_ACROSS), _GROWTHS, strict=True):
        job.check()
        # A wider band needs a wider window to measure its power in.
        band, window = _blur(across, narrow) - _blur(across, wide), (3, min(max(4, 3 * narrow), 16))
        fast = (1 - slower[-1]) * band
        picture = gaussian_filter(
            fft.idctn(cosines * fast, norm="ortho") ** 2, window, truncate=2.5
        )
        picture *= _CAUTION / trust / np.sum(fast**2 * usual)
        for number, (slow, quick) in enumerate(pairwise(slower)):
            part = (quick - slow) * band
            seen = fft.idctn(cosines * part, norm="ortho")
            power = gaussian_filter(seen**2, window, truncate=2.5) + 1e-20
            size = np.sum(part**2) + 1e-20
            density = np.maximum(power - picture * np.sum(part**2 * usual), 0) / size
            if growth < math.inf:
                limit = growth * gaussian_filter(densities[number], _SPREAD, truncate=2.5)
                np.minimum(density, limit, out=density)
            densities[number] = density
            total += density * size / power * seen
    # Taking the blocks' means and interpolating between them both soften the stripes.
    total = fft.idct(
        fft.dct(total, axis=0) / np.sinc(BLOCK * np.minimum(down, _ALONG[-1])) ** 3, axis=0
    )
    stripes = np.zeros_like(bundles.means)
    stripes[box] = total * gaussian_filter(bundles.mask[box], (1, 2))
    return stripes


def _frequencies(shape: tuple[int, ...]) -> tuple[Array, Array]:
    """Return the cosines' frequencies along the stripes and across them, in cycles/px."""
    down, across = (np.arange(length, dtype=np.float32) / (2 * length) for length in shape)
    return down[:, None] / BLOCK, across


def _blur(frequencies: Array, sigma: float) -> Array:
    gains: Array = np.exp(-2 * (np.pi * sigma * frequencies) ** 2)
    return gains


def _slower(frequencies: Array, end: float) -> Array:
    gains: Array = 1 / (1 + (frequencies / end) ** 4)
    return gains
