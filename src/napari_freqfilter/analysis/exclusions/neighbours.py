"""This module reads the neighbours of selected pixels, which are given by flat indices."""

import itertools
from functools import cache

import numpy as np

from ...filters.grid import Array

#: The radius in pixels of the window around a pixel, by the number of axes.
WINDOW_RADII = {1: 7, 2: 3, 3: 2}


@cache
def window_offsets(ndim: int) -> Array:
    """Return the offsets of a window's pixels in C order, as (pixel, component)."""
    span = range(-WINDOW_RADII[ndim], WINDOW_RADII[ndim] + 1)
    return np.array(list(itertools.product(span, repeat=ndim)))


def axis_pairs(ndim: int, distance: int) -> Array:
    """Return the two opposite offsets along each axis, as (axis, side, component)."""
    steps = distance * np.eye(ndim, dtype=np.intp)
    return np.stack([steps, -steps], axis=1)


def values_at(plane: Array, indices: Array, offsets: Array) -> Array:
    """Return the values at offsets from some pixels in float64, as (pixel, offset)."""
    return plane.reshape(-1)[indices_at(plane.shape, indices, offsets)].astype(float)


def indices_at(shape: tuple[int, ...], indices: Array, offsets: Array) -> Array:
    """Return the flat indices at offsets from some pixels, as (pixel, offset).

    Beyond a border lies the reflection, in which the border pixel is not repeated.
    """
    reach, places = int(np.abs(offsets).max()), np.unravel_index(indices, shape)
    strides = np.cumprod([1, *shape[:0:-1]])[::-1]
    moved: Array = indices[:, None] + offsets @ strides
    for length, stride, along_axis, steps in zip(shape, strides, places, offsets.T, strict=True):
        near_border = np.flatnonzero((along_axis < reach) | (along_axis >= length - reach))
        if len(near_border):
            wanted = along_axis[near_border, None] + steps
            reflected = np.pad(np.arange(length), reach, mode="reflect")[wanted + reach]
            moved[near_border] += (reflected - wanted) * stride
    return moved
