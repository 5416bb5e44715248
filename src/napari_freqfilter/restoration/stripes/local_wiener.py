"""Estimates heavy bundles with a Wiener filter whose gain is measured at each place and band.

The blocks' means are split into frequency bands across the stripes and along them. The highest band
along the stripes is taken to be all picture, and predicts the picture's power in the lower bands.
The power above that prediction is stripe, and the gain is stripe power over total power.
"""

import math
from itertools import pairwise

import numpy as np
from scipy import fft

from ...engine.job import JobContext
from ...filters.grid import Array
from .bundles import Bundles
from .frame import BLOCK

#: The bands across the stripes are differences of Gaussian blurs, with these σ in pixels.
_ACROSS = (0, 0.7, 1.4, 2.8, 5.6, 11, 22, 50)
#: The upper ends of the bands along the stripes, in cycles/px.
_ALONG = (1 / 400, 1 / 160, 1 / 70, 1 / 32)
#: This many blocks and columns around the bundles are transformed with them.
_MARGIN = (8, 48)
#: The picture's predicted power is multiplied by this. More leaves more of the stripes, and less
#: removes more of the picture.
_PICTURE_FACTOR = 2.0
#: For each band across, the largest factor by which the stripes' spectrum may exceed that of the
#: band before. The picture's shapes are strong in the wide bands, where stripes level off.
_GROWTHS = (math.inf, math.inf, math.inf, 4, 2, 1.7, 1.5)
#: The σ of the blur that smooths that limit, in blocks and in columns.
_SPREAD = (1.5, 6)


def filtered_stripes(bundles: Bundles, trust: float, job: JobContext) -> Array:
    """Return the bundles' stripes for each block. `trust` divides the picture's predicted power."""
    from scipy.ndimage import gaussian_filter

    used = (np.flatnonzero(bundles.mask.any(axis=axis)) for axis in (1, 0))
    box = tuple(
        slice(max(at[0] - margin, 0), at[-1] + margin + 1)
        for at, margin in zip(used, _MARGIN, strict=True)
    )
    cosines = fft.dctn(bundles.means[box], norm="ortho")
    down, across = _frequencies(cosines.shape)
    # This is the spectrum of a typical picture, whose gradient is white noise.
    usual = 1 / (np.sin(np.pi * across) ** 2 + np.sin(np.pi * down) ** 2 + 1e-4)
    low_passes = [0 * down, *(_low_pass(down, end) for end in _ALONG)]
    total = np.zeros_like(cosines)
    densities: dict[int, Array] = {}
    for (narrow, wide), growth in zip(pairwise(_ACROSS), _GROWTHS, strict=True):
        job.check()
        band = _blur(across, narrow) - _blur(across, wide)
        # The power of wider stripes must be measured in a wider window.
        window = (3, min(max(4, 3 * narrow), 16))
        fast = (1 - low_passes[-1]) * band
        picture = gaussian_filter(
            fft.idctn(cosines * fast, norm="ortho") ** 2, window, truncate=2.5
        )
        picture *= _PICTURE_FACTOR / trust / np.sum(fast**2 * usual)
        for number, (slow, quick) in enumerate(pairwise(low_passes)):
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
    # Averaging over a block and interpolating linearly attenuate by sinc³, which is undone here.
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
    """Return the gains of a Gaussian blur with a σ in pixels."""
    gains: Array = np.exp(-2 * (np.pi * sigma * frequencies) ** 2)
    return gains


def _low_pass(frequencies: Array, end: float) -> Array:
    """Return the gains of a Butterworth low-pass that falls to one half at the frequency `end`."""
    gains: Array = 1 / (1 + (frequencies / end) ** 4)
    return gains
