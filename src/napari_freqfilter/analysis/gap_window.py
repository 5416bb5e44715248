"""This module finds a plane's wide gaps, and makes a smooth window that hides them."""

import numpy as np

from ..filters.grid import Array

#: A gap is wide if it holds a square or a cube that reaches this many pixels from its middle pixel.
_WIDE_REACH = 3
#: The window rises from 0 to 1 over this share of each axis.
_RISE_SHARE = 0.15
#: The rise is at most this many pixels long.
_LONGEST_RISE = 48
#: The rise is made steeper until the sum of the window's squares is at least this share of the
#: number of measured pixels.
_LEAST_LEFT = 0.3


def wide_gaps(gaps: Array) -> Array | None:
    """Return the mask of the gaps that are too wide to be interpolated well, or None for none."""
    cores = ~dilated(~gaps, [_WIDE_REACH] * gaps.ndim)
    return gaps & dilated(cores, [2 * _WIDE_REACH] * gaps.ndim) if cores.any() else None


def window_beside(gaps: Array, dtype: np.dtype) -> Array:
    """Return a window that is 0 in the gaps, and rises smoothly to 1 away from them."""
    from scipy.ndimage import uniform_filter

    rises = np.minimum(_RISE_SHARE * np.array(gaps.shape), _LONGEST_RISE)
    reaches = np.rint(rises / 4).astype(int)
    measured = gaps.size - np.count_nonzero(gaps)
    while True:
        # Two box filters take the window back to the gaps' edge, and no further.
        window = (~dilated(gaps, (2 * reaches).tolist())).astype(dtype)
        for _ in range(2):
            window = uniform_filter(window, 2 * reaches + 1)
        if not reaches.any() or np.square(window).sum() >= _LEAST_LEFT * measured:
            return window
        reaches //= 2


def dilated(mask: Array, reaches: list[int]) -> Array:
    """Return a mask dilated by `reaches` pixels along each axis. This is far faster than SciPy."""
    mask = mask.copy()
    for axis, reach in enumerate(reaches):
        lines, done = mask.swapaxes(0, axis), 0
        while done < reach:
            shift = min(done + 1, reach - done)
            lines[shift:] |= lines[:-shift]
            lines[:-shift] |= lines[shift:]
            done += shift
    return mask
