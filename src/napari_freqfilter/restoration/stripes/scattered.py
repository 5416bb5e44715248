"""Refills the gaps that are short along the stripes, such as hot pixels.

A gap arrives filled from all sides, which leaves it without its stripe. Leaving such pixels out
would also lose every step that touches them. So they are filled again, along the stripes only, and
then count as known.
"""

import numpy as np

from ...filters.grid import Array
from .frame import running

#: A gap of this many rows or more is not refilled.
_LONG = 7
#: The number of Jacobi iterations, each of which sets a gap's pixel to its two neighbours' mean.
_SWEEPS = 8


def long_gaps(gaps: Array) -> Array:
    """Return a mask of the gaps that run at least `_LONG` rows down their column."""
    return running(np.logical_or, running(np.logical_and, gaps, _LONG, 1), _LONG, 1)


def refill_short_gaps(plane: Array, gaps: Array, slope: float) -> Array:
    """Interpolate the short gaps along the stripes, in place. Return the gaps that are left."""
    left = long_gaps(gaps)
    rows, columns = np.nonzero(gaps & ~left)
    height, width = plane.shape
    # Each source is a neighbour's flat index and its weight.
    sources: list[tuple[Array, Array | float]] = []
    for side in (-1, 1):
        # At the border, the one neighbour counts twice.
        step = np.where((rows + side < 0) | (rows + side >= height), -side, side)
        at = np.clip(columns - step * slope, 0, width - 1)
        before = np.minimum(at.astype(int), width - 2)
        index, share = (rows + step) * width + before, (at - before).astype(plane.dtype)
        if slope:  # The neighbour along the stripe lies between two pixels.
            sources += [(index, (1 - share) / 2), (index + 1, share / 2)]
        else:
            sources.append(((rows + step) * width + columns, 0.5))
    flat, holes = plane.reshape(-1), rows * width + columns
    for _ in range(_SWEEPS):
        now = flat[holes]
        flat[holes] = now + sum(share * (flat[index] - now) for index, share in sources)
    return left
