"""Finds the picture's own lines that run nearly along the stripes, such as mortar and cracks."""

import math
from functools import partial

import numpy as np

from ...engine.job import JobContext
from ...filters.grid import Array
from .frame import BLOCK, block_sums, each_strip, median, running

#: A rough line has this many times more power along its length than the columns around it.
_ROUGHER = 2.5
#: The number of columns around it, whose median is taken for that comparison.
_AROUND = 25
#: The slopes across a rough line have this many times the frame's median power.
_STEEPER = 6
#: The slopes across a rough line also have this many times the power along it.
_ELONGATED = 5
#: A slanting line drifts by more than this many columns for each row.
_SLANT = 0.025
#: It drifts by less than about this many, or it does not run nearly along the stripes.
_MOST_SLANT = 0.2
#: The slopes across a slanting line have this many times the frame's median power.
_SLANT_STEEPER = 6
#: The least squared correlation between the slopes across a slanting line and those along it.
_COHERENT = 0.4
#: The mask of the lines is widened by this many columns on each side.
_MARGIN = 2


def own_lines(values: Array, inside: Array, job: JobContext) -> Array:
    """Return a mask of the blocks of a frame that lie on the picture's own lines.

    A stripe leaves the picture as smooth along it as on either side of it. A line of the picture
    wavers, slants or has a texture of its own, and so is rougher along its length.
    """
    means, across, along = np.empty((3, len(values) // BLOCK, values.shape[1]), np.float32)

    def add_up(rows: slice) -> None:
        own = slice(rows.start // BLOCK, rows.stop // BLOCK)
        means[own] = block_sums(values[rows]) / BLOCK
        across[own] = block_sums(np.diff(values[rows], append=values[rows, -1:]) ** 2)
        steps = np.diff(values[rows], axis=0)
        bends = np.empty_like(values[rows])
        np.subtract(steps[1:], steps[:-1], out=bends[1:-1])
        bends[0], bends[-1] = steps[0], steps[-1]
        along[own] = block_sums(np.square(bends, out=bends)) / 3

    each_strip(add_up, values.shape, job)
    known = inside[BLOCK // 2 :: BLOCK]
    if not known.any():
        return np.zeros(known.shape, bool)
    found: list[Array] = []
    tests = [partial(_rougher, across, along), partial(_slanting, means)]
    job.quiet().each(lambda test: found.append(test(known)), tests)
    return running(np.logical_or, found[0] | found[1], 5, 2 * _MARGIN + 1)


def _rougher(across: Array, along: Array, known: Array) -> Array:
    """Return a mask of the strong lines that are rougher than the columns around them.

    `across` is each block's power of the first differences across the stripes, and `along` its
    power of the second differences along them.
    """
    from scipy.ndimage import median_filter

    floor = 1e-3 * float(along[known].mean()) + 1e-13

    def smooth_log(energy: Array) -> Array:
        """Return a smoothed logarithm, in which one edge across a line does not dominate."""
        logs: Array = running(np.add, np.log(running(np.add, energy, 1, 3) / 3 + floor), 5, 1) / 5
        return logs

    across, along = smooth_log(across), smooth_log(along)
    rougher: Array = across > median(across[known]) + math.log(_STEEPER)
    rougher &= across > along + math.log(_ELONGATED)
    # The median is slow, so it is found only for the rows that need it. They are joined into one
    # long row, for which SciPy is many times faster.
    rows = rougher.any(axis=1)
    if rows.any():
        along = along[rows]
        around = median_filter(along.ravel(), _AROUND).reshape(along.shape)
        rougher[rows] &= along > around + math.log(_ROUGHER)
    return rougher


def _slanting(means: Array, known: Array) -> Array:
    """Return a mask of the strong lines that drift sideways, which a fading stripe does not do.

    The direction comes from the structure tensor of the blocks' `means`.
    """
    along, across = np.gradient(means)
    both, along, across = (running(np.add, a, 5, 9) for a in (along * across, along**2, across**2))
    slanting: Array = np.abs(both) > _SLANT * BLOCK * across
    slanting &= both**2 > _COHERENT * along * across
    slanting &= along < (_MOST_SLANT * BLOCK) ** 2 * across
    slanting &= across > _SLANT_STEEPER * median(across[known])
    return slanting
