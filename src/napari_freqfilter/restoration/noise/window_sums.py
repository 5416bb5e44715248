"""Computes sums over a sliding window of a periodogram's bins, one strip of rows at a time."""

import math

import numpy as np

from ...analysis.periodogram import Periodogram
from ...filters.grid import Array

#: The side of a window along each axis, in bins.
Window = tuple[int, ...]


def window_sums(values: Array, rows: slice, window: Window, seen: Periodogram) -> Array:
    """Return a new array with the sum of `values` in a window around each bin in `rows`.

    `values` has the layout of the periodogram `seen`, and the window has odd sides. At the ends of
    a DFT the window wraps around. At the ends of a cosine transform it meets zeros, since reflected
    bins would count twice and be mistaken for spots.
    """
    sums = _with_margins(values, rows, [side // 2 for side in window], seen)
    for axis, side in enumerate(window):
        if side > 1:
            stride = math.prod(sums.shape[axis + 1 :])
            sums = _run_sums(sums.ravel(), side, stride).reshape(sums.shape)
        if axis == 0:
            sums = sums[: rows.stop - rows.start]
    return sums[(slice(None), *map(slice, values.shape[1:]))]


def _with_margins(values: Array, rows: slice, reaches: list[int], seen: Periodogram) -> Array:
    """Return a copy of a strip, padded along each axis by its number of bins in `reaches`."""
    spans = [rows, *(slice(0, n) for n in values.shape[1:])]
    bins = [np.arange(s.start - r, s.stop + r) for s, r in zip(spans, reaches, strict=True)]
    # Most of the bins lie in one piece, which is copied as a whole.
    source = [
        slice(max(index[0], 0), min(index[-1] + 1, n))
        for index, n in zip(bins, values.shape, strict=True)
    ]
    target = [slice(s.start - i[0], s.stop - i[0]) for s, i in zip(source, bins, strict=True)]
    padded = np.zeros(tuple(map(len, bins)), values.dtype)
    padded[tuple(target)] = values[tuple(source)]
    if seen.is_cosine:
        return padded
    wrapped = [index % n for index, n in zip(bins, seen.grid.geometry.bins, strict=True)]
    for axis, copied in enumerate(target):
        for end in slice(copied.start), slice(copied.stop, None):
            if len(beyond := wrapped[axis][end]):
                indices = [*wrapped[:axis], beyond, *wrapped[axis + 1 :]]
                padded[(slice(None),) * axis + (end,)] = seen.at_bins(values, indices)
    return padded


def _run_sums(values: Array, side: int, stride: int) -> Array:
    """Return at each index the sum of `side` values, `stride` apart; `values` is overwritten.

    `side` is odd, and runs that would pass the end are left unfinished. Runs of 2, 4, 8… are added
    up as the binary digits of `side` say. That is several times faster than SciPy's running sum,
    and a huge value leaves no rounding error in the runs that follow it.
    """
    total, done, width = values.copy(), 1, 1
    while 2 * width <= side:
        values[: -width * stride] += values[width * stride :]
        width *= 2
        if side & width:
            total[: -done * stride] += values[done * stride :]
            done += width
    return total
