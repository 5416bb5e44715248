"""Estimates the signal's power at the frequencies where it departs from a smooth model."""

import math
from collections.abc import Iterable
from functools import partial

import numpy as np
from scipy.special import gammainccinv

from ...analysis.periodogram import Periodogram, strips
from ...engine.job import JobContext
from ...filters.grid import Array
from .window_sums import Window, window_sums

#: The chance that pure noise shows a spot anywhere, for each shape of window.
_FALSE_SPOT = 0.001
#: The weight of the smooth model against a window's data, in degrees of freedom of clear signal.
#: With more, the local factors stay nearer to 1.
_PRIOR_WEIGHT = 30
#: At a distance of d bins, a spot's tail has this share of the spot's power, divided by 1 + d².
_TAIL = 0.08
#: The tail is cut off at this distance, in bins.
_TAIL_BINS = 30
#: The number of bins in the wide and in the narrow window of `local_factors`.
_LOCAL_BINS = (2500, 150)
#: The length in bins of its windows along each axis.
_LOCAL_STREAK = 41


def standing_out(
    seen: Periodogram, expected: Array, job: JobContext, *, faint: bool = True
) -> Array:
    """Return the power above `expected` in spots, streaks and rings, and 0 elsewhere.

    A window stands out if noise alone is unlikely to give its mean power, by a χ² test. Small
    windows go first, and the bins that one finds are hidden from the next, so that a spot does not
    lift its whole neighbourhood. Without `faint`, the rings, streaks and wide windows are left out,
    since they take most of the time.
    """
    job = job.quiet()
    excess = seen.power / expected
    excess -= 1
    excess.flat[0] = 0  # The mean is no spot.
    standing = np.zeros_like(excess)
    changed: list[slice] = []

    def take(rows: slice, sums: Array, limit: float, count: int) -> None:
        """Record the mean excess wherever the `sums` of `count` bins have a mean above `limit`."""
        if sums.max() > limit * count:
            found = (sums > limit * count) & (standing[rows] == 0)
            np.divide(sums, count, out=standing[rows], where=found)
            changed.append(rows)

    def search(window: Window, limit: float, rows: slice) -> None:
        take(rows, window_sums(excess, rows, window, seen), limit, math.prod(window))

    ndim = excess.ndim
    sides = [(1,) * ndim, (3,) * ndim]
    if faint:
        sides += [*_streaks(15, ndim), *_streaks(61, ndim), (9,) * ndim]
    for window in _fitting(sides, seen):
        freedom = max(math.prod(window) * seen.coverage, 1) * seen.freedom
        limit = float(_limit(freedom, _FALSE_SPOT / excess.size))
        job.each(partial(search, _in_bins(window, seen), limit), _strips_for(window, seen))
        # The found bins are hidden only afterwards, since a window reaches into other strips.
        while changed:
            rows = changed.pop()
            np.copyto(excess[rows], 0, where=standing[rows] > 0)

    if faint and ndim > 1:
        counts = np.maximum(seen.ring_counts, 1)
        # A ring has one degree of freedom for each pixel's worth of bins: a DFT's opposite bins
        # repeat each other, and padding adds bins but no information.
        freedoms = counts * math.prod(seen.grid.geometry.shape) / excess.size * seen.coverage
        means = (seen.ring_sums(excess) / counts).astype(excess.dtype)
        means[means <= _limit(freedoms, _FALSE_SPOT / len(counts))] = 0
        if means.any():
            job.each(lambda rows: take(rows, means[seen.rings(rows)], 0, 1), strips(seen.grid))
    standing *= expected
    return standing


def with_tails(seen: Periodogram, spots: Array) -> Array:
    """Return the power of spots, with the tails that the plane's edges give them along each axis.

    A tail falls as 1 / distance², and is soon too faint to be told from noise bin by bin. Yet
    without it, a lattice fades towards the edges.
    """
    from scipy.ndimage import convolve1d

    if spots.max() == 0:
        return spots
    per_bin = 2 if seen.grid.geometry.zero_padded else 1
    distances = np.arange(-_TAIL_BINS * per_bin, _TAIL_BINS * per_bin + 1) / per_bin
    tail = _TAIL / per_bin / (1 + distances**2)
    mode = "constant" if seen.is_cosine else "wrap"
    tails = np.zeros_like(spots)
    for axis in np.flatnonzero(np.array(spots.shape) > 1):
        lines = np.moveaxis(spots, axis, -1)
        has_spot = spots.max(axis=axis) > 0
        np.moveaxis(tails, axis, -1)[has_spot] += convolve1d(lines[has_spot], tail, mode=mode)
    return np.maximum(spots, tails, out=tails)


def local_factors(seen: Periodogram, signal: Array, rest: Array | float, job: JobContext) -> Array:
    """Return the factor for each bin of `signal` that makes signal + `rest` fit the power nearby.

    Each window makes one step of Fisher scoring. Bins are weighted by the signal's share of their
    power, so that the factor stays at 1 where the noise is far above the signal.
    """
    job, ndim = job.quiet(), signal.ndim
    rest = np.broadcast_to(np.asarray(rest, signal.dtype), signal.shape)
    factors, scores, weights = np.ones_like(signal), np.empty_like(signal), np.empty_like(signal)

    def score(rows: slice) -> None:
        share = np.multiply(signal[rows], factors[rows], out=weights[rows])
        expected = np.add(share, rest[rows], out=scores[rows])
        share /= expected
        excess = np.divide(seen.power[rows], expected, out=expected)
        excess -= 1
        excess *= share
        np.square(share, out=share)

    def correct(window: Window, rows: slice) -> None:
        in_bins = _in_bins(window, seen)
        freedom = math.prod(window) / math.prod(in_bins) * seen.freedom * seen.coverage
        weight = window_sums(weights, rows, in_bins, seen)
        weight += _PRIOR_WEIGHT / freedom
        step = window_sums(scores, rows, in_bins, seen)
        step /= weight
        step += 1
        factors[rows] *= np.clip(step, 0.1, 10, out=step)

    wide, narrow = ((round(count ** (1 / ndim)) | 1,) * ndim for count in _LOCAL_BINS)
    for window in _fitting([wide, *_streaks(_LOCAL_STREAK, ndim), narrow], seen):
        job.each(score, strips(seen.grid))
        scores.flat[0] = 0
        job.each(partial(correct, window), _strips_for(window, seen))
    return factors


def _streaks(length: int, ndim: int) -> list[Window]:
    """Return windows along each axis, where edges and the tails of spots put their power."""
    return [tuple(length if a == axis else 1 for a in range(ndim)) for axis in range(ndim)]


def _fitting(windows: Iterable[Window], seen: Periodogram) -> list[Window]:
    """Return windows cut to the plane's size, each once, with odd sides."""
    most = [(n - 1) | 1 for n in seen.grid.geometry.shape]
    return list(dict.fromkeys(tuple(map(min, window, most)) for window in windows))


def _in_bins(window: Window, seen: Periodogram) -> Window:
    """Return a window that covers the same frequencies where padding has doubled the bins."""
    return tuple(2 * side - 1 for side in window) if seen.grid.geometry.zero_padded else window


def _strips_for(window: Window, seen: Periodogram) -> list[slice]:
    """Return strips that are tall enough for the window's overlap to cost little."""
    # A shallow stack is still cut into a few strips, or each would be several times its size.
    return strips(seen.grid, min(2 * _in_bins(window, seen)[0] - 1, len(seen.power) // 4))


def _limit(freedom: Array | float, chance: float) -> Array:
    """Return the excess over 1 that χ² / `freedom` exceeds with the probability `chance`."""
    return gammainccinv(freedom / 2, chance) / (freedom / 2) - 1
