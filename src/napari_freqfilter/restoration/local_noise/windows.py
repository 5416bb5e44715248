"""Covers a part of an array with windows that lie side by side, and transforms them all at once."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np
import scipy.fft

from ...filters.grid import Array

Box = tuple[slice, ...]


class Windows:
    """One grid of equal windows, which covers a box of an array.

    A window that would reach beyond the array is moved inside, and gives a result only for the
    pixels that it covered before. Padding would repeat the noise, which would pass for a pattern.

    The windows' coefficients lie side by side in one array, as their pixels do.

    Parameters
    ----------
    shape : tuple of int
        The shape of the array.
    box : tuple of slice
        The part of the array to cover.
    sides : sequence of int
        The shape of a window, which must fit into the array.
    corner : sequence of int
        The index at which any one window of the grid starts. It may lie outside the array.
    """

    def __init__(
        self, shape: tuple[int, ...], box: Box, sides: Sequence[int], corner: Sequence[int]
    ) -> None:
        self._sides = tuple(sides)
        # Each of these lists has an entry for each axis.
        self._pixels: list[Array] = []  # The array's indices that the windows cover, in turn.
        self._places: list[Array] = []  # Where each index of the box is among those.
        for length, span, side, first in zip(shape, box, sides, corner, strict=True):
            if side == length:
                first = 0  # One window covers the axis, so a shift would only repeat it.
            starts = np.arange(span.start - (span.start - first) % side, span.stop, side)
            moved = np.minimum(np.maximum(starts, 0), length - side)
            self._pixels.append((moved[:, None] + np.arange(side)).ravel())
            places = np.arange(span.start, span.stop) - starts[0]
            self._places.append(places + (starts - moved)[places // side])

    @property
    def means(self) -> Box:
        """The index of the coefficients of zero frequency, of which each window has one."""
        return tuple(slice(None, None, side) for side in self._sides)

    def transform(self, values: Array) -> Array:
        """Return the orthonormal cosine transform (DCT) of each window of the array."""
        return _blockwise(_picked(values, self._pixels), [_dct(n) for n in self._sides])

    def variances(self, of_pixels: Array) -> Array:
        """Return the variance of each coefficient, given the variances of independent pixels."""
        return _blockwise(_picked(of_pixels, self._pixels), [_dct(n) ** 2 for n in self._sides])

    def inverse(self, coefficients: Array) -> Array:
        """Return the pixels of the box that the windows' coefficients stand for."""
        return _picked(_blockwise(coefficients, [_dct(n).T for n in self._sides]), self._places)

    def average(self, coefficients: Array) -> Array:
        """Return the mean over each window, as an array with one value for each window."""
        return _blockwise(coefficients, [np.full((1, n), 1 / n, np.float32) for n in self._sides])

    def tapered(self, weights: Array) -> Array:
        """Spread each window's weight over its pixels of the box, falling off towards its edges."""
        for axis in reversed(range(weights.ndim)):
            window, within = np.divmod(self._places[axis], self._sides[axis])
            weights = weights.take(window, axis)
            taper = _taper(self._sides[axis])[within]
            weights *= taper.reshape(-1, *[1] * (weights.ndim - axis - 1))
        return weights


def _picked(values: Array, indices: Sequence[Array]) -> Array:
    """Return the values at some indices along each axis, without a copy if those run in order."""
    for axis, index in enumerate(indices):
        if index[-1] - index[0] + 1 == len(index):
            values = values[(*[slice(None)] * axis, slice(index[0], index[-1] + 1))]
        else:
            values = values.take(index, axis)
    return values


def _blockwise(values: Array, matrices: Sequence[Array]) -> Array:
    """Multiply every window by one matrix along each axis. The matrices need not be square."""
    for axis, matrix in enumerate(matrices):
        before, after, side = values.shape[:axis], values.shape[axis + 1 :], matrix.shape[1]
        if after:
            values = matrix @ values.reshape(-1, side, math.prod(after))
        else:
            values = values.reshape(-1, side) @ np.ascontiguousarray(matrix.T)
        values = values.reshape(*before, -1, *after)
    return values


@cache
def _dct(side: int) -> Array:
    matrix: Array = scipy.fft.dct(np.eye(side), axis=0, norm="ortho").astype(np.float32)
    return matrix


@cache
def _taper(side: int) -> Array:
    """Return the arch of a sine, which stays above zero at its ends."""
    return np.sin(np.pi * (np.arange(side, dtype=np.float32) + 1.5) / (side + 2))
