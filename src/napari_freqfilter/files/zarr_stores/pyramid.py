"""Computes a result's pyramid, in which each level is the block mean of the level before."""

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
    """Yield each reduced level's shape, and its integer factors relative to the level before."""
    shape = header.shape
    for wanted in header.levels:
        sides = list(zip(shape, wanted, strict=True))
        # A side is rounded down if the source's level was, and otherwise up. If the source's factor
        # was not an integer, the result's level therefore has another shape.
        factors = [_factor(n, m) for n, m in sides]
        if max(factors) > 1:
            shape = tuple(
                m if m == n // f else -(-n // f) for (n, m), f in zip(sides, factors, strict=True)
            )
            yield shape, tuple(factors)


def _factor(larger: int, smaller: int) -> int:
    """Return the integer downsampling factor that comes nearest to the ratio of two lengths."""
    if smaller < larger and smaller in (larger // 2, -(-larger // 2)):
        return 2
    return max(round(larger / max(smaller, 1)), 1)


def fill_level(level: Any, larger: Any, factors: Shape, job: JobContext) -> None:
    """Fill the Zarr array `level` by downsampling the array `larger`, a chunk at a time."""

    def fill(place: tuple[slice, ...]) -> None:
        wide = tuple(slice(at.start * f, at.stop * f) for at, f in zip(place, factors, strict=True))
        level[place] = _block_means(np.asarray(larger[wide]), factors)

    places = list(itertools.product(*map(blocks, level.shape, level.chunks)))
    job.quiet().each(fill, places)


def _block_means(block: Array, factors: Shape) -> Array:
    """Return the mean of each block of the shape `factors`, ignoring NaN.

    The blocks at the far edges may be smaller.
    """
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
