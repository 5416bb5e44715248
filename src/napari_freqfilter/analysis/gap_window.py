"""Telling wide gaps from small ones, and a soft window that hides the wide ones."""

import numpy as np

from ..filters.grid import Array

#: A gap is wide if it holds a square or a cube that reaches this far from its middle.
_WIDE_REACH = 3
#: The window rises over this share of each axis, but over no more than this many pixels.
_RISE_SHARE = 0.15
_LONGEST_RISE = 48
#: The rise is made steeper until this share of the measured pixels' weight is left.
_LEAST_LEFT = 0.3


def wide_gaps(gaps: Array) -> Array | None:
    """Return the gaps that are too wide to be told from the pixels around them, if any."""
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
    """Return a mask dilated by a box; far faster than SciPy's filters."""
    mask = mask.copy()
    for axis, reach in enumerate(reaches):
        lines, done = mask.swapaxes(0, axis), 0
        while done < reach:
            shift = min(done + 1, reach - done)
            lines[shift:] |= lines[:-shift]
            lines[:-shift] |= lines[shift:]
            done += shift
    return mask
