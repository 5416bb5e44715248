"""Measures how an image's noise grows with its brightness, from the quietest small blocks."""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy.fft

from ...filters.grid import Array
from ..thresholds import ramp

#: The number of pixels in a block, and the longest side that a block has if the plane allows it.
_BLOCK_PIXELS = 64
_BLOCK_SIDE = 8
#: A large plane is sampled with about this many blocks.
_MOST_BLOCKS = 2**13
#: With fewer blocks than this, the noise is not measured.
_FEWEST_BLOCKS = 8
#: Of the blocks with this share of measured pixels or more, the quarter with the most is used.
_LEAST_MEASURED = 0.2
#: Of a block's DCT coefficients in order of frequency, those from this share on measure its noise.
_FINE_FROM = 0.65
#: The coefficients from this share up to `_FINE_FROM` measure its texture.
_TEXTURE_FROM = 0.1
#: The blocks are sorted into this many equal ranges of brightness.
_BRIGHTNESSES = 8
#: A block is quiet if its texture has at most this many times the usual fine power at its
#: brightness. The quietest blocks, up to `_LEAST_QUIET_SHARE`, count as quiet in any case.
_QUIET_RATIO = 1.2
_LEAST_QUIET_SHARE = 0.1
#: The darkest range is halved at most this many times, so that a faint background has its own.
_MOST_HALVINGS = 10
#: One brightness counts for at most this many pixels, so that a background cannot outvote the rest.
_MOST_PIXELS = 20_000
#: The line is fitted this many times, each time with the weights that the last fit gives.
_FITS = 5
#: The ramp of the slope in standard errors, from even noise to noise that depends on brightness.
_SLOPE_ERRORS = 2, 4
#: The ramp of the highest variance over the lowest, with the same meaning.
_VARIANCE_RATIO = 1.15, 1.4
#: The line is corrected where it misses a measured variance by more than this many standard errors
#: and this share.
_TOLERATED_ERRORS = 3
_TOLERATED_SHARE = 0.15
#: No variance is taken to be below this share of the variance at the mean brightness.
_LEAST_VARIANCE = 1e-4
#: Noise is not white if, at every brightness, the quiet blocks' texture has over this many times
#: their fine power.
_COARSE_GRAIN = 2


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """White noise whose variance rises along a line with the brightness, as a camera's does.

    All fields but the first two refer to normalised values, which `normalised` gives.
    """

    #: The image's mean brightness, and the noise's standard deviation there, in grey levels.
    mean: float
    deviation: float
    #: The slope of the line, which is 0 for noise that does not depend on the brightness.
    slope: float = 0
    #: The lowest variance that the line can give.
    floor: float = 1
    #: Some brightnesses, and a factor on the line at each. Noise that was clipped, or that went
    #: through a camera's gamma curve, needs these. None means that the line fits as it is.
    corrections: tuple[Array, Array] | None = None
    #: Whether the smoothest blocks have about the same power at all frequencies.
    is_white: bool = True

    @property
    def is_even(self) -> bool:
        """Whether the noise is the same at every brightness."""
        return self.slope == 0 and self.corrections is None

    def normalised(self, values: Array) -> Array:
        """Return values as float32 distances from the mean, in standard deviations of the noise."""
        distances: Array = np.subtract(values, self.mean, dtype=float)
        distances /= self.deviation
        return distances.astype(np.float32)

    def variance(self, normalised: Array) -> Array:
        """Return the variance of each pixel of a normalised image, which may be noisy itself."""
        variance: Array = np.maximum(1 + self.slope * normalised, self.floor)
        if self.corrections is not None:
            from scipy.ndimage import uniform_filter

            # Noise averages out along a line, but not along a curve, so it is lowered first.
            variance *= np.interp(uniform_filter(normalised, 3), *self.corrections)
        return variance


@dataclass(frozen=True, eq=False)
class _Levels:
    """What the quiet blocks show. Each array has a value for each range of brightness."""

    brightnesses: Array
    #: The power at the highest frequencies, and its relative standard error.
    variances: Array
    errors: Array
    #: The power at the middle frequencies.
    textures: Array


def measure_noise(plane: Array, gaps: Array | None) -> NoiseModel | None:
    """Return the model of a plane's noise, or None if too few of its pixels were measured."""
    shape = _block_shape(plane.shape)
    blocks = _sampled_blocks(plane, shape).astype(float)
    # Blocks that overlap hold fewer pixels between them than their number suggests.
    pixels_per_block = min(math.prod(shape), plane.size / len(blocks))
    measured = np.ones(len(blocks))
    if gaps is not None:
        measured -= _sampled_blocks(gaps, shape).reshape(len(blocks), -1).mean(axis=1)
        usable = measured[measured >= _LEAST_MEASURED]
        is_used = measured >= (np.quantile(usable, 0.75) if len(usable) else 1)
        blocks, measured = blocks[is_used], measured[is_used]
    if len(blocks) < _FEWEST_BLOCKS or math.prod(shape) < _BLOCK_PIXELS / 4:
        return None
    # The blocks are scaled to about 1, so that no square can overflow or vanish.
    low, high = float(blocks.min()), float(blocks.max())
    middle, scale = low / 2 + high / 2, high / 2 - low / 2
    if scale == 0:
        return NoiseModel(middle, 0)
    blocks -= middle
    blocks /= scale
    brightness, texture, fine = _block_powers(blocks)
    # A filled gap has no noise, and repeats its neighbours', so each of the two lowers the power.
    levels = _quiet_levels(brightness, texture / measured, fine / measured**2, pixels_per_block)
    if not levels.variances.any():
        return NoiseModel(middle, 0)
    model = _fitted_model(levels, float(brightness.mean()))
    return replace(model, mean=middle + scale * model.mean, deviation=scale * model.deviation)


def _block_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Return a block's shape: a square in the last two axes, unless those are too short."""
    sides = [1] * len(shape)
    for longest in (_BLOCK_SIDE, _BLOCK_PIXELS):
        for axis in reversed(range(len(shape))):
            room = sides[axis] * _BLOCK_PIXELS // math.prod(sides)
            sides[axis] = min(shape[axis], longest, room)
    return tuple(sides)


def _sampled_blocks(plane: Array, shape: tuple[int, ...]) -> Array:
    """Return blocks from all over a plane, along a new first axis. They may overlap."""
    windows = np.lib.stride_tricks.sliding_window_view(plane, shape)
    places = windows.shape[: plane.ndim]
    count = math.prod(places)
    # Random places cannot fall into step with a pattern. The seed makes the result repeat.
    chosen = np.random.default_rng(0).choice(count, min(count, _MOST_BLOCKS), replace=False)
    blocks: Array = windows[np.unravel_index(np.sort(chosen), places)]
    return blocks


def _block_powers(blocks: Array) -> tuple[Array, Array, Array]:
    """Return each block's mean, and its mean power at the middle and at the highest frequencies."""
    shape, size = blocks.shape[1:], blocks[0].size
    cosines = scipy.fft.dctn(blocks, axes=range(1, blocks.ndim), norm="ortho", overwrite_x=True)
    cosines = cosines.reshape(-1, size)
    means = cosines[:, 0] / math.sqrt(size)
    frequencies = sum(index / side for index, side in zip(np.indices(shape), shape, strict=True))
    order = np.argsort(np.ravel(frequencies), kind="stable")
    _, middle, highest = np.split(order, [round(_TEXTURE_FROM * size), round(_FINE_FROM * size)])
    power = np.square(cosines, out=cosines)
    return means, power[:, middle].mean(axis=1), power[:, highest].mean(axis=1)


def _quiet_levels(brightness: Array, texture: Array, fine: Array, block_pixels: float) -> _Levels:
    """Return what the quiet blocks show in each range of brightness.

    Blocks are chosen by their texture and measured by their finest detail, so that the choice does
    not favour blocks whose noise happens to be low.
    """
    darkest, brightest = np.quantile(brightness, [0.01, 0.99])
    width = (brightest - darkest) / _BRIGHTNESSES
    halves = width / 2 ** np.arange(_MOST_HALVINGS, 0, -1)
    # Ranges that are narrower than the noise would sort the blocks by their noise.
    halves = halves[halves**2 > fine[brightness <= darkest].mean()]
    ranges = np.digitize(brightness - darkest, [*halves, *width * np.arange(1, _BRIGHTNESSES)])
    rows = []
    for number in np.unique(ranges):
        alike = np.flatnonzero(ranges == number)
        limit = max(
            _QUIET_RATIO * np.median(fine[alike]), np.quantile(texture[alike], _LEAST_QUIET_SHARE)
        )
        quiet = alike[texture[alike] <= limit]
        rows.append([*(each[quiet].mean() for each in (brightness, fine, texture)), len(quiet)])
    means, variances, textures, counts = np.transpose(rows)
    # The mean of n squares has a variance of 2 / n times its own square.
    squares = (1 - _FINE_FROM) * np.minimum(counts * block_pixels, _MOST_PIXELS)
    return _Levels(means, variances, np.sqrt(2 / squares), textures)


def _fitted_model(levels: _Levels, mean: float) -> NoiseModel:
    """Return the model that fits the measured levels of an image whose mean is `mean`."""
    at_mean, slope = _fitted_line(levels.brightnesses - mean, levels.variances, levels.errors)
    deviation = math.sqrt(at_mean)
    brightnesses, variances = (levels.brightnesses - mean) / deviation, levels.variances / at_mean
    slope /= deviation
    floor = min(max(float(variances.min()) / 2, _LEAST_VARIANCE), 1)
    line = np.maximum(1 + slope * brightnesses, floor)
    tolerance = 1 + _TOLERATED_SHARE + _TOLERATED_ERRORS * levels.errors
    # Texture adds to what is measured, so only blocks without any can raise the line.
    lowest = np.where(levels.textures <= levels.variances, variances / tolerance, 0)
    factors = np.clip(line, lowest, np.maximum(variances * tolerance, floor)) / line
    return NoiseModel(
        mean,
        deviation,
        slope,
        floor,
        corrections=(brightnesses, factors) if (factors != 1).any() else None,
        is_white=bool((levels.textures <= _COARSE_GRAIN * levels.variances).any()),
    )


def _fitted_line(levels: Array, variances: Array, errors: Array) -> tuple[float, float]:
    """Return the variance at level 0 and its slope, which is 0 unless the evidence is clear."""
    even = float(np.average(variances, weights=errors**-2))
    if len(levels) < 2:
        return even, 0
    least = _LEAST_VARIANCE * even
    line = np.full(len(levels), even)
    for _ in range(_FITS):
        # Where the line passes far below a point, the point's own variance gives the weight.
        weights = (errors * np.maximum(line, np.maximum(variances, least))) ** -2
        centre, height = (float(np.average(each, weights=weights)) for each in (levels, variances))
        spread = float(np.sum(weights * (levels - centre) ** 2))
        slope = float(np.sum(weights * (levels - centre) * variances)) / spread
        line = np.maximum(height + slope * (levels - centre), least)
    belief = ramp(abs(slope) * math.sqrt(spread), *_SLOPE_ERRORS)
    belief *= ramp(float(line.max() / line.min()), *_VARIANCE_RATIO)
    return max(height - belief * slope * centre, least), belief * slope
