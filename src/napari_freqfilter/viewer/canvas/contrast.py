"""Choose contrast limits and colormaps that make an image's or a spectrum's structure visible."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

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
#: A result gets them only if at most this share more of its pixels are black, or white, under them.
_MAX_CLIPPED_SHARE = 0.03
#: A pixel counts as black or white from this share of the range inside a limit.
_CLIPPING_MARGIN = 0.01
#: Values are rounding errors if they differ by fewer steps of their type than this, at the source's
#: magnitude. A filter whose H is 1 leaves up to 8.5 steps in all but a thousandth of the pixels.
_ROUNDING_STEPS = 16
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


@dataclass(frozen=True, eq=False)
class IntensityStats:
    """Sums up an image's intensities, so that contrast limits can be chosen without its pixels."""

    #: The image's `robust_limits`.
    low: float
    high: float
    #: A sorted sample of the image's values.
    values: Array
    #: The relative size of a rounding error in the image's type, or 0 for whole numbers.
    precision: float

    @classmethod
    def of(cls, array: Array, rgb: bool = False) -> "IntensityStats":
        precision = float(np.finfo(array.dtype).eps) if array.dtype.kind == "f" else 0.0
        return cls(*robust_limits(array, rgb), sample_values(array, rgb), precision)

    @classmethod
    def of_sharp_volume(cls, array: Array, axis: int, rgb: bool = False) -> "IntensityStats":
        """Return the statistics of a deconvolved stack along an axis, with room for its peaks.

        The peaks fill so few voxels that a quantile of them all would cut most peaks off.
        """
        stats, brightest = cls.of(array, rgb), np.fmax.reduce(np.ma.getdata(array), axis)
        return replace(stats, high=max(stats.high, robust_limits(brightest, rgb)[1]))

    @property
    def median(self) -> float:
        return _quantile(self.values, 0.5)

    @property
    def mean(self) -> float:
        return float(np.sum(self.values / len(self.values)))

    def share_outside(self, low: float, high: float) -> float:
        """Return the share of the pixels that are below `low` or above `high`."""
        inside = np.searchsorted(self.values, high, "right") - np.searchsorted(self.values, low)
        return float(1 - inside / len(self.values)) if len(self.values) else 0.0


def is_only_rounding(own: IntensityStats, level: float, source: IntensityStats) -> bool:
    """Return whether a result differs from a level only by the rounding errors of filtering."""
    magnitude = np.abs(source.values[[0, -1]]).max() if len(source.values) else 0
    spread = max(own.high - level, level - own.low)
    return bool(spread <= _ROUNDING_STEPS * own.precision * magnitude)


def flat_limits(level: float, source: IntensityStats) -> Limits:
    """Return limits around a level that are as wide as the source's, so that rounding is unseen."""
    half = max((source.high - source.low) / 2, abs(level) * 1e-3, abs(source.median) * 1e-3)
    return level - half, level + half


def difference_limits(difference: Array, source: IntensityStats) -> Limits:
    """Return limits for a source minus its result, under which rounding errors are unseen."""
    is_nothing = is_only_rounding(IntensityStats.of(difference), 0, source)
    return flat_limits(0, source) if is_nothing else symmetric_limits(difference)


def result_limits(
    own: IntensityStats, source: IntensityStats, layer: Image | None = None
) -> Limits:
    """Return contrast limits for a result, whose intensities are `own`.

    The result gets the limits of the source's `layer` while they fit it, so that the two can be
    compared. Otherwise it gets limits of its own. Without a layer, the limits in `source` stand
    for the layer's.
    """
    low, high = map(float, (source.low, source.high) if layer is None else layer.contrast_limits)
    if _do_fit(low, high, own, source):
        return low, high
    if is_only_rounding(own, own.median, source):
        return flat_limits(own.median, source)
    is_signed = own.low < 0 and own.high > _MIN_RESULT_SPAN * (own.high - own.low)
    if layer is not None and is_signed and _is_on_black(layer, source):
        return 0.0, own.high
    return own.low, own.high


def _do_fit(low: float, high: float, own: IntensityStats, source: IntensityStats) -> bool:
    """Return whether limits that were chosen for the source suit a result too."""
    tolerance = _ALIKE_SHARE * (source.high - source.low)
    is_alike = max(abs(own.low - source.low), abs(own.high - source.high)) <= tolerance
    # The limits can be far too wide. Under the full range of uint16, all may look black.
    fills_them = own.high - own.low >= _MIN_RESULT_SPAN * (high - low)
    margin = _CLIPPING_MARGIN * (high - low)
    # Ringing beyond a limit does not count where the source was at that limit already.
    ends = ((low + margin, np.inf), (-np.inf, high - margin))
    lost = sum(max(own.share_outside(*end) - source.share_outside(*end), 0) for end in ends)
    return is_alike and fills_them and lost <= _MAX_CLIPPED_SHARE


def _is_on_black(layer: Image, source: IntensityStats) -> bool:
    """Return whether a layer is a coloured channel on a black background.

    Its result shows zero as black. A tint there would look like haze, and add up over channels.
    """
    ranges = ((source.low, source.high), layer.contrast_limits)
    is_dark = all(source.median - low < _DARK_SHARE * (high - low) for low, high in ranges)
    is_coloured = not layer.rgb and not layer.colormap.name.startswith("gray")
    return layer.blending == "additive" or (is_dark and is_coloured)
