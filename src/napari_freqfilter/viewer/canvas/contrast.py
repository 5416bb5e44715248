"""Contrast limits and colormaps that show what is there."""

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
    """Return limits with zero in the middle, in which a few dead lines do not hide the rest."""
    extreme = max(map(abs, robust_limits(array)))
    top = max(_share(np.sort(np.abs(sample_values(array))), 0.99), extreme / 20)
    return _increasing(-top, top)


def spectrum_limits(log_magnitude: Array) -> Limits:
    """Return limits from the noise floor to the brightest peak besides zero frequency."""
    values = sample_values(log_magnitude)
    top = float(log_magnitude.max())
    below_top = float(log_magnitude.max(where=log_magnitude < top, initial=0))
    low = _share(values, 0.05)
    # Short of the very top, which a few bins around zero frequency would have to themselves.
    high = (_share(values, 0.999) + below_top) / 2
    return _increasing(low, high if high - low > 0.05 * (top - low) else top)


class IntensityStats(NamedTuple):
    """An image's `robust_limits`, and its median."""

    low: float
    high: float
    median: float

    @classmethod
    def of(cls, array: Array, rgb: bool = False) -> "IntensityStats":
        return cls(*robust_limits(array, rgb), _share(sample_values(array, rgb), 0.5))


def result_limits(
    own: IntensityStats, source: IntensityStats, layer: Image | None = None
) -> Limits:
    """Return the source layer's limits if a result has much the same tones, and else its own."""
    low, high = map(float, source[:2] if layer is None else layer.contrast_limits)
    tolerance = 0.3 * (source.high - source.low)
    alike = abs(own.low - source.low) <= tolerance and abs(own.high - source.high) <= tolerance
    # Unless the source's limits hide it: all black under a uint16's full range, say.
    if alike and own.high - own.low >= 0.1 * (high - low):
        return low, high
    if layer is None:
        return own.low, own.high
    # A black background stays black. Grey would be a haze, and in several channels, beige.
    is_dark = all(source.median - a < 0.2 * (b - a) for a, b in (source[:2], (low, high)))
    floor = max(own.median, 0) if is_dark else 0 if layer.blending == "additive" else own.low
    return (floor, own.high) if own.low < floor < own.high else (own.low, own.high)
