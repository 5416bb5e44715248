"""Choose contrast limits and colormaps that make an image's or a spectrum's structure visible."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from napari.layers import Image
from napari.utils.colormaps import Colormap

from ...filters.grid import Array

Limits = tuple[float, float]

#: For signed values, with `symmetric_limits`: blue below zero, white at zero, red above.
DIVERGING = Colormap(
    ["#08306b", "#4a98c9", "#f7f7f7", "#e0694f", "#67001f"], name="freqfilter-diverging"
)
#: Tints a spectrum by the gain H, with `GAIN_LIMITS`. It is red where H is 0, transparent where |H|
#: is 1, and green where |H| is 2 or more.
GAIN_TINT = Colormap(
    [(0.1, 0.9, 0.4, 0.4), (0.1, 0.9, 0.4, 0), (0.9, 0.1, 0.25, 0), (0.9, 0.1, 0.25, 0.3),
     (0.9, 0.1, 0.25, 0), (0.1, 0.9, 0.4, 0), (0.1, 0.9, 0.4, 0.4)],
    controls=[0, 0.2499, 0.25, 0.5, 0.75, 0.7501, 1],
    name="freqfilter-gain",
)  # fmt: skip
GAIN_LIMITS = (-2.0, 2.0)

#: The number of pixels from which quantiles are estimated.
_SAMPLE_SIZE = 20_000
#: The quantiles between which an image is shown.
_LOW_QUANTILE = 0.001
_HIGH_QUANTILE = 0.999
#: The quantile of the absolute values up to which a signed image is shown.
_SIGNED_QUANTILE = 0.99
#: The limits of a signed image are at most this many times narrower than its `robust_limits`.
_MAX_SIGNED_STRETCH = 20
#: The quantile of a log spectrum that is taken as its noise floor, and shown as black.
_NOISE_FLOOR_QUANTILE = 0.05
#: A spectrum's limits reach its maximum if they would span less than this share of its range.
_MIN_SPECTRUM_SPAN = 0.05
#: A result is like its source if each limit differs by at most this share of the source's range.
_ALIKE_SHARE = 0.3
#: A result gets the source layer's limits only if it spans at least this share of them.
_MIN_RESULT_SPAN = 0.1
#: A source has a dark background if its median lies within this share of the low end of its range.
_DARK_SHARE = 0.2


@lru_cache(maxsize=4)
def _sample_indices(size: int) -> Array:
    """Return evenly spread flat indices into an array of `size` values."""
    # The step is the golden ratio, because a regular step could meet a wave at one phase only.
    shares = np.arange(_SAMPLE_SIZE) * (math.sqrt(5) - 1) / 2 % 1
    return np.sort((shares * size).astype(np.intp))


def sample_values(array: Array, rgb: bool = False) -> Array:
    """Return a sorted sample of an array's finite values. With `rgb`, alpha is left out."""
    array = np.ma.getdata(array[..., :3] if rgb else array)
    if array.size > _SAMPLE_SIZE:
        picks = _sample_indices(array.size)
        array = array.reshape(-1)[picks] if array.flags.c_contiguous else array.flat[picks]
    values = np.sort(array.astype(np.float64), axis=None)
    return values[np.isfinite(values)]


def _quantile(values: Array, share: float) -> float:
    """Return a quantile of sorted values, or 0 if there are none."""
    return float(values[round(share * (len(values) - 1))]) if len(values) else 0.0


def _widened(low: float, high: float) -> Limits:
    """Return the limits, moved apart if they are too close for a display in float32."""
    if high - low > 1e-7 * max(abs(low), abs(high), 1e-25):
        return low, high
    margin = max(abs(low) * 1e-3, 0.5)
    return low - margin, high + margin


def robust_limits(array: Array, rgb: bool = False) -> Limits:
    """Return contrast limits that leave out a few extreme pixels."""
    if array.dtype.kind == "b":
        return 0.0, 1.0
    values = sample_values(array, rgb)
    low, high = _quantile(values, _LOW_QUANTILE), _quantile(values, _HIGH_QUANTILE)
    if high <= low and np.isfinite(array).any():  # A few bright points on a flat background.
        low, high = float(np.nanmin(array)), float(np.nanmax(array))
    return _widened(low, high)


def symmetric_limits(array: Array) -> Limits:
    """Return limits with zero in the middle. A few extreme values, such as dead lines, saturate."""
    extreme = max(map(abs, robust_limits(array)))
    magnitudes = np.sort(np.abs(sample_values(array)))
    top = max(_quantile(magnitudes, _SIGNED_QUANTILE), extreme / _MAX_SIGNED_STRETCH)
    return _widened(-top, top)


def spectrum_limits(log_magnitude: Array) -> Limits:
    """Return limits from the noise floor to the brightest peak besides zero frequency."""
    values = sample_values(log_magnitude)
    top = float(log_magnitude.max())
    below_top = float(log_magnitude.max(where=log_magnitude < top, initial=0))
    low = _quantile(values, _NOISE_FLOOR_QUANTILE)
    # Stop short of the highest values, which only a few bins around zero frequency reach.
    high = (_quantile(values, _HIGH_QUANTILE) + below_top) / 2
    return _widened(low, high if high - low > _MIN_SPECTRUM_SPAN * (top - low) else top)


class IntensityStats(NamedTuple):
    """Sums up an image's intensities for `result_limits`: its `robust_limits` and its median."""

    low: float
    high: float
    median: float

    @classmethod
    def of(cls, array: Array, rgb: bool = False) -> "IntensityStats":
        return cls(*robust_limits(array, rgb), _quantile(sample_values(array, rgb), 0.5))


def result_limits(
    own: IntensityStats, source: IntensityStats, layer: Image | None = None
) -> Limits:
    """Return contrast limits for a result, whose intensities are `own`.

    A result with much the same intensities as its source gets the limits of the source's `layer`,
    so that the two can be compared. Any other result gets limits of its own. Without a layer, the
    limits in `source` stand for the layer's.
    """
    low, high = map(float, source[:2] if layer is None else layer.contrast_limits)
    tolerance = _ALIKE_SHARE * (source.high - source.low)
    alike = abs(own.low - source.low) <= tolerance and abs(own.high - source.high) <= tolerance
    # The layer's limits can be far too wide. Under the full range of uint16, all may look black.
    if alike and own.high - own.low >= _MIN_RESULT_SPAN * (high - low):
        return low, high
    if layer is None:
        return own.low, own.high
    # Keep a black background black. Grey would look like haze, and add up to beige over channels.
    is_dark = all(source.median - a < _DARK_SHARE * (b - a) for a, b in (source[:2], (low, high)))
    if is_dark:
        floor = max(own.median, 0)
    elif layer.blending == "additive":
        floor = 0
    else:
        floor = own.low
    return (floor, own.high) if own.low < floor < own.high else (own.low, own.high)
