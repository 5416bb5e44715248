"""This module estimates rough statistics of a plane from a fixed random sample of its pixels."""

import math
from functools import lru_cache

import numpy as np

from ...filters.grid import Array
from .neighbours import axis_pairs, values_at

#: The number of pixels in the sample.
_SAMPLE_SIZE = 2**14
#: The quantiles between which the picture's own values are taken to lie.
_PICTURE_RANGE = (0.03, 0.97)
#: The noise is read at this quantile of the pixels' distances from the mean of their neighbours.
_NOISE_QUANTILE = 0.75
#: The same quantile of the magnitudes of Gaussian noise, in standard deviations.
_GAUSSIAN_QUANTILE = 1.15
#: The size of one count is the smallest common difference between neighbours. To find it, the
#: smallest differences above zero are skipped, up to this share of all the differences.
_COMMON_STEP = 0.002
#: This many more differences are skipped, so that a few outliers on a small plane do not set the
#: size.
_FEWEST_STEPS = 16


def picture_range(plane: Array, gaps: Array | None) -> tuple[float, float]:
    """Return a plane's lowest and highest value, ignoring a few per cent of pixels at each end."""
    sample = plane.reshape(-1)[sample_indices(plane.size, gaps)]
    low, high = np.quantile(sample, _PICTURE_RANGE, method="nearest")
    return float(low), float(high)


def noise_level(plane: Array, gaps: Array | None, largest: float) -> float:
    """Return roughly the standard deviation of the noise, and at least the size of one count.

    A count is the step between the detector's levels, such as the signal of one photon. `largest`
    is the largest magnitude in the plane, and must be above 0.
    """
    indices = sample_indices(plane.size, gaps)
    values = plane.reshape(-1)[indices].astype(float)
    around = values_at(plane, indices, axis_pairs(plane.ndim, 1).reshape(-1, plane.ndim))
    steps = around / largest - values[:, None] / largest
    noise = float(np.quantile(np.abs(steps.mean(axis=1)), _NOISE_QUANTILE)) / _GAUSSIAN_QUANTILE
    # Between sparse photons the plane is flat, yet a single photon is noise and no outlier.
    sizes = np.abs(steps[steps != 0])
    rank = math.ceil(_COMMON_STEP * steps.size) + _FEWEST_STEPS
    count_size = float(np.partition(sizes, rank)[rank]) if len(sizes) > rank else 0.0
    rounding = 4 * float(np.finfo(plane.dtype).eps)
    is_whole = bool((values == np.rint(values)).all()) and largest >= 1
    return max(max(noise, count_size, rounding) * largest, float(is_whole), np.finfo(float).tiny)


def sample_indices(size: int, gaps: Array | None) -> Array:
    """Return the flat indices of a sample of the pixels outside the gaps, or of all if few."""
    indices = _random_indices(size)
    if gaps is None:
        return indices
    is_gap = gaps.reshape(-1)
    measured = indices[~is_gap[indices]]
    if len(measured) > len(indices) // 8:
        return measured
    # Most of the sample fell into gaps, so a new one is drawn from the measured pixels alone.
    measured = np.flatnonzero(~is_gap)
    return measured[_random_indices(len(measured))]


@lru_cache(maxsize=8)
def _random_indices(size: int) -> Array:
    """Return a sorted sample of the indices below `size`, the same one on every call."""
    if size <= _SAMPLE_SIZE:
        return np.arange(size)
    # A regular sample could alias with stripes or a wave.
    return np.sort(np.random.default_rng(0).integers(0, size, _SAMPLE_SIZE))
