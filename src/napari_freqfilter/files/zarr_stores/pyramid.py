"""The reduced levels of a result, each the mean of blocks of the one before."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...engine.casting import saturate
from ...engine.job import JobContext
from ...engine.layout import blocks
from ...filters.grid import Array
from ..header import Header

Shape = tuple[int, ...]


def level_shapes(header: Header) -> Iterator[tuple[Shape, Shape]]:
    """Yield each level's shape, and by what whole factors it is smaller than the one before."""
    shape = header.shape
    for wanted in header.levels:
        sides = list(zip(shape, wanted, strict=True))
        # The source's own level was rounded up or down; where it was neither, ours differs.
        factors = [_factor(n, m) for n, m in sides]
        if max(factors) > 1:
            shape = tuple(
                m if m == n // f else -(-n // f) for (n, m), f in zip(sides, factors, strict=True)
            )
            yield shape, tuple(factors)


def _factor(larger: int, smaller: int) -> int:
    if smaller < larger and smaller in (larger // 2, -(-larger // 2)):
        return 2
    return max(round(larger / max(smaller, 1)), 1)


def fill_level(level: Any, larger: Any, factors: Shape, job: JobContext) -> None:
    """Compute one Zarr array from another, a chunk at a time."""

    def fill(place: tuple[slice, ...]) -> None:
        wide = tuple(slice(at.start * f, at.stop * f) for at, f in zip(place, factors, strict=True))
        level[place] = _block_means(np.asarray(larger[wide]), factors)

    places = list(itertools.product(*map(blocks, level.shape, level.chunks)))
    job.quiet().each(fill, places)


def _block_means(block: Array, factors: Shape) -> Array:
    """Return the mean of each block, gaps aside; those at the far edges may be smaller."""
    is_known = ~np.isnan(block)
    sums = np.where(is_known, block, 0).astype(np.result_type(block.dtype, np.float64))
    counts = is_known.astype(np.float32)
    for axis, factor in enumerate(factors):
        if factor > 1:
            starts = np.arange(0, block.shape[axis], factor)
            sums, counts = (np.add.reduceat(each, starts, axis) for each in (sums, counts))
    with np.errstate(invalid="ignore"):
        means = sums / counts
    return means.astype(block.dtype) if block.dtype.kind == "c" else saturate(means, block.dtype)
