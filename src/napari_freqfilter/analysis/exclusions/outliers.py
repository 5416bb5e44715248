"""This module finds and replaces hot pixels, dead pixels, cosmic rays and single-pixel spots.

Such an outlier stands far out of the noise around it, and is sharper than the optics allow. A
bright bead passes the first test and fails the second. Each test gives a weight between 0 and 1
rather than a yes or no, so that a pixel near a limit is treated alike in every frame of a series.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...engine.gaps import smooth_pixels
from ...engine.job import JobContext
from ...engine.layout import blocks
from ...filters.grid import Array
from .neighbours import WINDOW_RADII, axis_pairs, indices_at, values_at, window_offsets
from .sampling import noise_level, picture_range
from .sharpness import SharpnessTest

#: A pixel starts to count as an outlier at the first height, and counts fully at the second. Both
#: are in standard deviations of the noise.
_HEIGHTS = (5.0, 8.0)
#: The two corresponding limits for sharpness, which is how far a pixel's neighbours lie below what
#: the optics allow. Both are in standard errors.
_SHARPNESSES = (1.5, 3.5)
#: The quick tests that pick the candidates ask for this height, in standard deviations of the
#: noise.
_CANDIDATE_HEIGHT = 4
#: At most this share of the pixels is examined closely, the most prominent first.
_MOST_CANDIDATES = 0.05
#: The local noise is at most this many times the distance from a window's median down to its 20th
#: percentile.
_MOST_SPREADS = 3
#: A pixel that touches one this many times as high is not judged until that one is replaced.
_OVERSHADOWED = 20
#: The search is repeated around the outliers that it found, for at most this many rounds, since the
#: pixels of a cluster hide each other.
_MOST_ROUNDS = 6
#: Joined outliers are a line of the picture if they reach over this share of the shorter side.
_LINE_SHARE = 0.2
#: The fewest outliers that make a line or a grid of dots.
_FEWEST_IN_A_PATTERN = 32
#: Joined outliers are an object of the picture if they are at least this wide along every axis, and
#: have at least `_OBJECT_SECTION` pixels for each step along their longest axis.
_OBJECT_WIDTH = 4
_OBJECT_SECTION = 8
#: The number of pixels that are processed at a time.
_PIXELS_AT_ONCE = 2**17
#: The median absolute value of Gaussian noise, in standard deviations.
_MEDIAN_OF_NOISE = 0.6745


@dataclass(frozen=True)
class _Outliers:
    """Pixels that were examined as possible outliers, given by their flat `indices`."""

    indices: Array
    #: How fully each pixel counts as an outlier, from 0 to 1.
    weights: Array
    #: The median of the window around each pixel.
    surroundings: Array

    def __getitem__(self, which: Array) -> "_Outliers":
        return _Outliers(self.indices[which], self.weights[which], self.surroundings[which])


def without_outliers(
    source: Array,
    gaps: Array | None,
    extremes: tuple[float, float],
    job: JobContext,
    *,
    psf: Array | None,
    keep_patterns: bool,
) -> tuple[Array, Array]:
    """Return a plane with its outliers replaced from their surroundings, and their flat indices.

    `source` is a C-ordered float plane whose `gaps` have been filled, and `extremes` are its lowest
    and highest value. `psf` is the known blur, with odd sides. With `keep_patterns`, lines and
    grids of dots stay, and so does any pixel that is not far outside the picture's range.
    """
    indices, weights = np.empty(0, np.intp), np.empty(0)
    limits = _far_limits(source, gaps, extremes) if keep_patterns else None
    if limits == extremes:
        return source, indices
    noise = noise_level(source, gaps, max(-extremes[0], extremes[1]))
    if limits is None:
        candidates = _curved_pixels(source, _CANDIDATE_HEIGHT * noise, job)
    else:
        candidates = np.flatnonzero((source < limits[0]) | (source > limits[1]))
    candidates = _ridge_pixels(source, candidates, _CANDIDATE_HEIGHT * noise)
    patterns = _in_patterns(source, candidates) if keep_patterns else candidates[:0]
    candidates = np.setdiff1d(candidates, patterns, assume_unique=True)
    if not len(candidates):
        return source, indices

    examine = partial(_examine, test=SharpnessTest(psf, source.ndim), noise=noise, job=job)
    plane, values = source, source.reshape(-1)
    is_in_cluster = np.zeros(len(candidates), bool)
    for _ in range(_MOST_ROUNDS):
        found = examine(plane, candidates, values[candidates], is_in_cluster)
        found = found[(found.weights > 0) & ~np.isin(found.indices, patterns)]
        if gaps is not None:
            found = found[~gaps.reshape(-1)[found.indices]]
        if not len(found.indices):
            break
        if plane is source:
            plane = source.copy()
        plane.reshape(-1)[found.indices] = found.surroundings
        indices, weights = np.r_[indices, found.indices], np.r_[weights, found.weights]
        candidates, is_in_cluster = _beside(indices, weights > 0.5, len(found.indices), plane.shape)
    is_object = _in_objects(plane.shape, indices)
    if is_object.any():
        plane.reshape(-1)[indices[is_object]] = values[indices[is_object]]
        indices, weights = indices[~is_object], weights[~is_object]
    if not len(indices):
        return source, indices

    smooth_pixels(plane, indices, job)
    # Other outliers may have lowered a pixel's weight, so it is judged again without them.
    partly = np.flatnonzero(weights < 1)
    again = examine(plane, indices[partly], values[indices[partly]], np.zeros(len(partly), bool))
    weights[partly] = np.maximum(weights[partly], again.weights)
    flat = plane.reshape(-1)
    flat[indices] = weights * flat[indices] + (1 - weights) * values[indices]
    return plane, indices


def _far_limits(
    plane: Array, gaps: Array | None, extremes: tuple[float, float]
) -> tuple[float, float]:
    """Return the limits beyond which a pixel is far outside the picture's range.

    Each limit lies one width of that range beyond the range, but not beyond the `extremes`.
    """
    low, high = picture_range(plane, gaps)
    return max(low - (high - low), extremes[0]), min(high + (high - low), extremes[1])


def _curved_pixels(plane: Array, least: float, job: JobContext) -> Array:
    """Return the flat indices of pixels that differ from their neighbours' mean by over `least`."""
    found: dict[int, Array] = {}
    row_size, count = plane.size // len(plane), 2 * plane.ndim

    @np.errstate(over="ignore", invalid="ignore")
    def search(rows: slice) -> None:
        start = max(rows.start - 1, 0)
        block = plane[start : rows.stop + 1]
        total = block * -count
        for axis in range(plane.ndim):
            sums, lines = np.moveaxis(total, axis, 0), np.moveaxis(block, axis, 0)
            sums[1:] += lines[:-1]
            sums[:-1] += lines[1:]
            sums[0] += lines[0]
            sums[-1] += lines[-1]
        own = np.abs(total, out=total)[rows.start - start : rows.stop - start]
        found[rows.start] = np.flatnonzero(own > count * least) + rows.start * row_size

    job.quiet().each(search, blocks(len(plane), max(_PIXELS_AT_ONCE // row_size, 4)))
    return np.concatenate([found[start] for start in sorted(found)])


def _ridge_pixels(plane: Array, indices: Array, least: float) -> Array:
    """Return the `indices` whose pixels lie `least` above or below both sides along some axis.

    This quick test drops the picture's edges, which are most of what `_curved_pixels` finds.
    """
    # All values in this function are halved, so that their differences cannot overflow.
    heights = np.zeros(len(indices))
    for part in blocks(len(indices), _PIXELS_AT_ONCE):
        centres = plane.reshape(-1)[indices[part]].astype(float) / 2
        for distance in 1, 3:
            for pair in axis_pairs(plane.ndim, distance):
                before, after = centres - values_at(plane, indices[part], pair).T / 2
                height = np.maximum(np.minimum(before, after), -np.maximum(before, after))
                np.maximum(heights[part], height, out=heights[part])
    least = least / 2
    most = math.ceil(_MOST_CANDIDATES * plane.size)
    if len(heights) > most:
        least = max(least, float(np.partition(heights, -most - 1)[-most - 1]))
    return indices[heights > least]


def _examine(
    plane: Array,
    indices: Array,
    values: Array,
    is_in_cluster: Array,
    test: SharpnessTest,
    noise: float,
    job: JobContext,
) -> _Outliers:
    """Return how fully each pixel at `indices` counts as an outlier.

    `values` are the pixels' original values, which `plane` may have replaced. A pixel that
    `is_in_cluster` need not be sharp. `noise` is the standard deviation of the plane's noise.
    """
    weights, surroundings = np.zeros((2, len(indices)))
    offsets = window_offsets(plane.ndim)
    middle, is_touching = len(offsets) // 2, np.abs(offsets).max(axis=1) == 1
    for part in blocks(len(indices), _PIXELS_AT_ONCE // len(offsets)):
        job.check()
        windows = values_at(plane, indices[part], offsets)
        windows[:, middle] = values[part]
        surroundings[part] = np.sort(windows, axis=1)[:, middle]
        # Each window is measured from its median in units of the noise, and is negated if its
        # centre is dark.
        windows = windows / noise - surroundings[part, None] / noise
        windows *= np.sign(windows[:, middle, None])
        heights = windows[:, middle]
        places = np.transpose(np.unravel_index(indices[part], plane.shape))
        room = np.minimum(places, np.subtract(plane.shape, 1) - places)
        sharpnesses = np.where(is_in_cluster[part], np.inf, test.shortfalls(windows, room))
        # The local noise is slow to measure, and can only lower a weight.
        possible = (heights > _HEIGHTS[0]) & (sharpnesses > _SHARPNESSES[0])
        possible &= np.abs(windows[:, is_touching]).max(axis=1) < _OVERSHADOWED * heights
        if possible.any():
            local = np.maximum(_local_noise(windows[possible], plane.shape), 1)
            by_height = np.interp(heights[possible] / local, _HEIGHTS, (0, 1))
            by_sharpness = np.interp(sharpnesses[possible] / local, _SHARPNESSES, (0, 1))
            weights[part][possible] = by_height * by_sharpness
    return _Outliers(indices, weights, surroundings)


def _local_noise(windows: Array, shape: tuple[int, ...]) -> Array:
    """Estimate the standard deviation of noise and fine texture in windows with a median of zero.

    There are three estimates, and the lowest is returned. A slope inflates the one from first
    differences, and a thin track inflates the one from second differences. A wide track inflates
    both, but not the one from the darker half of the window.
    """
    cubes = windows.reshape(-1, *[2 * WINDOW_RADII[len(shape)] + 1] * len(shape))
    axes = [axis + 1 for axis, length in enumerate(shape) if length > 1]
    estimates = [-_MOST_SPREADS * np.sort(windows, axis=1)[:, windows.shape[1] // 5]]
    for order in 1, 2:
        steps = np.hstack([np.diff(cubes, order, axis).reshape(len(cubes), -1) for axis in axes])
        medians = np.sort(np.abs(steps), axis=1)[:, steps.shape[1] // 2]
        estimates.append(medians / (_MEDIAN_OF_NOISE * math.sqrt(math.comb(2 * order, order))))
    least: Array = np.min(estimates, axis=0)
    return least


def _beside(
    outliers: Array, is_likely: Array, new_count: int, shape: tuple[int, ...]
) -> tuple[Array, Array]:
    """Return the pixels that touch the last `new_count` outliers, and whether each is in a cluster.

    A pixel is in a cluster if it touches at least two outliers. Only the outliers that `is_likely`
    marks count.
    """
    offsets = window_offsets(len(shape))
    touched = indices_at(shape, outliers, offsets[np.abs(offsets).max(axis=1) == 1])
    touched.sort(axis=1)
    # At a border the reflection lists a pixel twice. The outlier itself takes the second place.
    np.copyto(touched[:, 1:], outliers[:, None], where=touched[:, 1:] == touched[:, :-1])
    new = np.setdiff1d(touched[-new_count:][is_likely[-new_count:]], outliers)
    pixels, counts = np.unique(touched[is_likely], return_counts=True)
    return new, counts[np.searchsorted(pixels, new)] > 1


def _joined(shape: tuple[int, ...], indices: Array) -> tuple[Array, Array]:
    """Group touching pixels, and return each pixel's group and each group's extents.

    The extents are indexed by (group, axis). The groups are numbered in reading order.
    """
    from scipy import ndimage

    mask = np.zeros(shape, bool)
    mask.reshape(-1)[indices] = True
    labels = ndimage.label(mask, np.ones((3,) * len(shape)))[0]
    extents = [[part.stop - part.start for part in box] for box in ndimage.find_objects(labels)]
    return labels.reshape(-1)[indices] - 1, np.array(extents)


def _in_objects(shape: tuple[int, ...], indices: Array) -> Array:
    """Return whether each of the outliers is part of a solid object.

    On a background without noise, the search can start at an object's rim and eat its way inwards.
    """
    if len(indices) < _OBJECT_WIDTH * _OBJECT_SECTION:
        return np.zeros(len(indices), bool)
    owners, extents = _joined(shape, indices)
    is_wide = (extents >= np.minimum(shape, _OBJECT_WIDTH)).all(axis=1)
    is_object: Array = is_wide & (np.bincount(owners) >= _OBJECT_SECTION * extents.max(axis=1))
    return is_object[owners]


def _in_patterns(plane: Array, indices: Array) -> Array:
    """Return the `indices` whose pixels form a long line or a grid of dots."""
    if len(indices) < _FEWEST_IN_A_PATTERN:
        return indices[:0]
    owners, extents = _joined(plane.shape, indices)
    is_pattern = extents.max(axis=1) >= max(_LINE_SHARE * min(plane.shape), _FEWEST_IN_A_PATTERN)

    # The groups are numbered in reading order, in which the dots of a grid are evenly spaced.
    distances = np.diff(indices[np.unique(owners, return_index=True)[1]])
    values, counts = np.unique(distances, return_counts=True)
    is_even = np.isin(distances, values[counts >= max(_FEWEST_IN_A_PATTERN, len(distances) / 8)])
    is_pattern[1:] |= is_even
    is_pattern[:-1] |= is_even

    in_pattern = is_pattern[owners]
    # A hot pixel may lie on a line, so a pixel far brighter than the pattern is not part of it.
    if in_pattern.any():
        heights = np.abs(plane.reshape(-1)[indices] / 2 - picture_range(plane, None)[0] / 2)
        in_pattern &= heights / _OVERSHADOWED < np.quantile(
            heights[in_pattern], 0.5, method="lower"
        )
    return indices[in_pattern]
