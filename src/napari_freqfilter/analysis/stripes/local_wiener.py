"""A Wiener filter for heavy bundles, whose gain is measured at each place and in each band.

The blocks' means are split into bands across the stripes and along them. What changes fastest
along them is picture, and tells how much picture the slower bands hold. The rest is stripe.
"""

from itertools import pairwise

import numpy as np
from scipy import fft

from ...engine.job import Job
from ...filters.grid import Array
from .bundles import Bundles
from .frame import BLOCK

_ACROSS = (0, 0.7, 1.4, 2.8, 5.6, 11, 30)  # px, the σ of the blurs that part the bands across
_ALONG = (1 / 400, 1 / 160, 1 / 70, 1 / 32)  # cycles/px, the ends of the bands along
_WIDE = 2.8  # px; from here on, stripes are taken to be no stronger than in the band before
_MARGIN = (8, 48)  # blocks and columns round the bundles that are filtered with them
_CAUTION = 1.6  # the picture is taken to be this much stronger than it measures
_GROWTH = 2.0  # the most by which the stripes' spectrum rises from one wide band to the next


def filtered_stripes(bundles: Bundles, trust: float, job: Job) -> Array:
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
    for narrow, wide in pairwise(_ACROSS):
        job.check()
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
            if narrow >= _WIDE:  # The picture's own shapes are strong here, and stripes are not.
                np.minimum(density, _GROWTH * densities[number], out=density)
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
