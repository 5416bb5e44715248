"""Contrast limits and colormaps that show what is there."""

import math
from functools import lru_cache

import numpy as np
from napari.utils.colormaps import Colormap

from ..filters.grid import Array

Limits = tuple[float, float]

#: For signed values, with `symmetric_limits`: blue below zero, white at zero, red above.
DIVERGING = Colormap(
    ["#08306b", "#4a98c9", "#f7f7f7", "#e0694f", "#67001f"], name="freqfilter-diverging"
)
#: For H over a spectrum, with `GAIN_LIMITS`: clear at |H| = 1, red at 0, green from 2 on.
GAIN_TINT = Colormap(
    [(0.1, 0.9, 0.4, 0.4), (0.1, 0.9, 0.4, 0), (0.9, 0.1, 0.25, 0), (0.9, 0.1, 0.25, 0.3),
     (0.9, 0.1, 0.25, 0), (0.1, 0.9, 0.4, 0), (0.1, 0.9, 0.4, 0.4)],
    controls=[0, 0.2499, 0.25, 0.5, 0.75, 0.7501, 1],
    name="freqfilter-gain",
)  # fmt: skip
GAIN_LIMITS = (-2.0, 2.0)

_SAMPLE_SIZE = 20_000


@lru_cache(maxsize=4)
def _picks(size: int) -> Array:
    # An irrational step, since a regular one can meet a wave at one phase only.
    shares = np.arange(_SAMPLE_SIZE) * (math.sqrt(5) - 1) / 2 % 1
    return np.sort((shares * size).astype(np.intp))


def sample_values(array: Array, rgb: bool = False) -> Array:
    """Return some finite values of an array, sorted."""
    array = np.ma.getdata(array[..., :3] if rgb else array)
    if array.size > _SAMPLE_SIZE:
        picks = _picks(array.size)
        array = array.reshape(-1)[picks] if array.flags.c_contiguous else array.flat[picks]
    values = np.sort(array.astype(np.float64), axis=None)
    return values[np.isfinite(values)]


def _share(values: Array, share: float) -> float:
    return float(values[round(share * (len(values) - 1))]) if len(values) else 0.0


def _increasing(low: float, high: float) -> Limits:
    """Widen limits that are too close for a display in float32."""
    if high - low > 1e-7 * max(abs(low), abs(high), 1e-25):
        return low, high
    margin = max(abs(low) * 1e-3, 0.5)
    return low - margin, high + margin


def robust_limits(array: Array, rgb: bool = False) -> Limits:
    """Return limits that leave out a few extreme pixels."""
    if array.dtype.kind == "b":
        return 0.0, 1.0
    values = sample_values(array, rgb)
    low, high = _share(values, 0.001), _share(values, 0.999)
    if high <= low and np.isfinite(array).any():  # A few bright points on a flat ground.
        low, high = float(np.nanmin(array)), float(np.nanmax(array))
    return _increasing(low, high)


def symmetric_limits(array: Array) -> Limits:
    """Return limits with zero in the middle."""
    low, high = robust_limits(array)
    return _increasing(-max(abs(low), abs(high)), max(abs(low), abs(high)))


def spectrum_limits(log_magnitude: Array) -> Limits:
    """Return limits from the noise floor to the brightest peak besides zero frequency."""
    values = sample_values(log_magnitude)
    top = float(log_magnitude.max())
    below_top = float(log_magnitude.max(where=log_magnitude < top, initial=0))
    low = _share(values, 0.05)
    # Short of the very top, which a few bins around zero frequency would have to themselves.
    high = (_share(values, 0.999) + below_top) / 2
    return _increasing(low, high if high - low > 0.05 * (top - low) else top)


def result_limits(own: Limits, source_own: Limits, source_shown: Limits) -> Limits:
    """Return the source's limits if a result has much the same tones, and else its own.

    The first two are the `robust_limits` of the result and of the source.
    """
    tolerance = 0.3 * (source_own[1] - source_own[0])
    alike = all(abs(a - b) <= tolerance for a, b in zip(own, source_own, strict=True))
    # Unless the source's own limits hide it: all black under a uint16's full range, say.
    shows = own[1] - own[0] >= 0.1 * (source_shown[1] - source_shown[0])
    return (float(source_shown[0]), float(source_shown[1])) if alike and shows else own
