"""Measures what a filter has done to an image's intensities, and how close it is to the truth.

The images are arrays of planes, with the rows and the columns as their last two axes. NaN, infinite
and masked pixels are left out. The sums are in float64, over one strip of rows at a time, so that a
large image needs little further memory.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..engine.job import JobContext
from ..filters.grid import Array

#: A strip has about this many pixels.
_STRIP_PIXELS = 2**20
#: The side of the blocks in which the noise is measured.
_BLOCK_SIDE = 16
#: A plane with a shorter side than this has too few pixels in a block to measure the noise.
_LEAST_BLOCK_SIDE = 4
#: The noise is measured in this share of the blocks: those with the flattest surroundings.
_FLAT_SHARE = 0.25
#: A block among those is left out if its variance is over this many times their median. It then
#: holds a spot or an edge that its neighbours lack.
_BUSY_RATIO = 1.5
#: The side of the window of SSIM, which is scikit-image's default.
_SSIM_WINDOW = 7
#: A total counts as zero if it is less than this share of the sum of the magnitudes.
_ZERO_TOTAL = 1e-6


@dataclass(frozen=True)
class Statistics:
    """The numbers of one image. A number that cannot be measured is NaN."""

    pixels: int
    mean: float
    standard_deviation: float
    #: The change of the total intensity from the source's, as a share of the source's.
    total_change: float
    negative_share: float
    #: The standard deviation about a tilted plane, in the source's flattest blocks.
    noise: float
    #: In dB.
    psnr: float = math.nan
    ssim: float = math.nan
    #: The range of values that PSNR and SSIM refer to.
    data_range: float = math.nan


def statistics_of(image: Array, source: Array, truth: Array | None, job: JobContext) -> Statistics:
    """Measure an image beside its source, and beside the truth if there is one."""
    count, mean, deviation, negative = _moments(image, job.part(0, 4))
    change = _total_change(image, source, job.part(1, 4))
    noise = _noise(image, source, job.part(2, 4))
    quality = () if truth is None else _quality(image, truth, job.part(3, 4))
    return Statistics(count, mean, deviation, change, negative, noise, *quality)


def with_nan_in_gaps(pixels: Array) -> Array:
    """Return a copy of some pixels in float64, with NaN for each that has no value."""
    values = np.array(np.ma.getdata(pixels), float)
    values[np.ma.getmaskarray(pixels) | ~np.isfinite(values)] = np.nan
    return values


def _strips(job: JobContext, *images: Array, overlap: int = 0) -> Iterator[list[Array]]:
    """Yield the same strip of each image. Each strip goes on for `overlap` rows into the next."""
    *stack, rows, columns = images[0].shape
    height = max(_STRIP_PIXELS // columns // _BLOCK_SIDE, 1) * _BLOCK_SIDE
    for number, plane in enumerate(np.ndindex(*stack)):
        for top in range(0, rows - overlap, height):
            job.check()
            job.report((number + top / rows) / math.prod(stack))
            yield [with_nan_in_gaps(each[plane][top : top + height + overlap]) for each in images]


def _moments(image: Array, job: JobContext) -> tuple[int, float, float, float]:
    """Return the number of pixels, their mean and standard deviation, and the negative share."""
    parts = []
    for (strip,) in _strips(job, image):
        if (values := strip[~np.isnan(strip)]).size:
            parts.append((values.size, values.mean(), values.var(), np.mean(values < 0)))
    if not parts:
        return 0, math.nan, math.nan, math.nan
    counts, means, variances, negatives = np.array(parts).T
    weights = counts / counts.sum()
    mean = weights @ means
    variance = weights @ (variances + (means - mean) ** 2)
    return int(counts.sum()), float(mean), math.sqrt(variance), float(weights @ negatives)


def _total_change(image: Array, source: Array, job: JobContext) -> float:
    """Return the relative change of the sum, over the pixels that have a value in both images."""
    change = total = magnitude = 0.0
    for after, before in _strips(job, image, source):
        is_valid = ~np.isnan(after + before)
        change += float((after - before).sum(where=is_valid))
        total += float(before.sum(where=is_valid))
        magnitude += float(np.abs(before).sum(where=is_valid))
    return change / abs(total) if abs(total) > _ZERO_TOTAL * magnitude else math.nan


def _noise(image: Array, source: Array, job: JobContext) -> float:
    """Return the root mean square of each plane's noise.

    The usual estimators look only at the finest detail. They would report no noise at all after a
    low-pass, which leaves the coarser grain. So the noise is the whole variation within a block.
    The blocks are chosen on the source, so that all results are measured in the same places.
    """
    side = min(_BLOCK_SIDE, *image.shape[-2:])
    if side < _LEAST_BLOCK_SIDE:
        return math.nan
    planes, found = list(np.ndindex(*image.shape[:-2])), []
    for number, plane in enumerate(planes):
        strips = _strips(job.part(number, len(planes)), image[plane], source[plane])
        by_strip = [[_block_variances(each, side) for each in pair] for pair in strips]
        own, in_source = map(np.concatenate, zip(*by_strip, strict=True))
        if (chosen := own[_flat_blocks(in_source) & ~np.isnan(own)]).size:
            found.append(chosen.mean())
    return math.sqrt(np.mean(found)) if found else math.nan


def _block_variances(strip: Array, side: int) -> Array:
    """Return the variance of each whole block of a strip, about the block's best tilted plane."""
    down, across = (length // side for length in strip.shape)
    blocks = strip[: down * side, : across * side].reshape(down, side, across, side).swapaxes(1, 2)
    blocks = blocks - blocks.mean(axis=(2, 3), keepdims=True)
    ramp = np.arange(side) - (side - 1) / 2
    for tilt in (ramp, ramp[:, None]):
        slopes = (blocks * tilt).sum(axis=(2, 3), keepdims=True) / (side * ramp @ ramp)
        blocks -= slopes * tilt
    return np.square(blocks).sum(axis=(2, 3)) / (side**2 - 3)


def _flat_blocks(variances: Array) -> Array:
    """Return which blocks hold little but noise, given the variance of each in the source."""
    # A saturated or a padded area is constant, and says nothing of the noise.
    is_usable = variances > 0
    if not is_usable.any():
        return variances == 0
    # A block is ranked by its neighbours. Ranked by itself, it would be chosen for its low noise.
    padded = np.pad(np.where(is_usable, variances, np.nan), 1, constant_values=np.nan)
    around = np.stack([padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:]])
    counts = np.count_nonzero(~np.isnan(around), axis=0)
    rank = np.where(counts, np.nansum(around, axis=0) / np.maximum(counts, 1), variances)
    is_flat = is_usable & (rank <= np.quantile(rank[is_usable], _FLAT_SHARE))
    return is_flat & (variances <= _BUSY_RATIO * np.median(variances[is_flat]))


def _quality(image: Array, truth: Array, job: JobContext) -> tuple[float, float, float]:
    """Return PSNR, SSIM, and the range that they refer to: 255 for uint8, or else the truth's."""
    errors, count, low, high = 0.0, 0, math.inf, -math.inf
    for own, true in _strips(job.part(0, 4), image, truth):
        errors += float(np.nansum(np.square(own - true)))
        count += int(np.count_nonzero(~np.isnan(own + true)))
        low = float(np.fmin.reduce(true, axis=None, initial=low))
        high = float(np.fmax.reduce(true, axis=None, initial=high))
    data_range = 255.0 if truth.dtype == np.uint8 else high - low
    if not count or not data_range > 0:
        return math.nan, math.nan, math.nan
    psnr = 10 * math.log10(data_range**2 * count / errors) if errors else math.inf
    return psnr, _ssim(image, truth, data_range, job.part(1, 2)), data_range


def _ssim(image: Array, truth: Array, data_range: float, job: JobContext) -> float:
    """Return the mean SSIM of all windows that lie inside a plane and hold no gap."""
    # These are imported late, because they are slow to import.
    from scipy.ndimage import maximum_filter
    from skimage.metrics import structural_similarity

    if min(image.shape[-2:]) < _SSIM_WINDOW:
        return math.nan
    total, count, margin = 0.0, 0, _SSIM_WINDOW // 2
    inside = np.s_[margin:-margin, margin:-margin]
    for own, true in _strips(job, image, truth, overlap=2 * margin):
        is_whole = ~maximum_filter(np.isnan(own + true), _SSIM_WINDOW)[inside]
        filled = map(np.nan_to_num, (true, own))
        _, local = structural_similarity(*filled, data_range=data_range, full=True)
        total += float(local[inside].sum(where=is_whole))
        count += int(np.count_nonzero(is_whole))
    return total / count if count else math.nan
