"""This module computes a plane's periodogram: its power at each frequency of its transform.

The transform is the one that a filter uses under the same boundary. It is a cosine transform for
"mirror", and a discrete Fourier transform (DFT) otherwise.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import scipy.fft

from ..engine.job import JobContext
from ..engine.layout import blocks
from ..filters.grid import Array, Geometry, Grid
from .radial import ring_width

#: The number of bins that are processed at a time. Larger strips do not fit in the processor's
#: cache, and smaller ones keep threads waiting for Python's global lock.
_STRIP_BINS = 2**18


@dataclass(frozen=True, eq=False)
class Periodogram:
    """Power by bin, scaled so that white noise of variance v has a mean of v everywhere."""

    power: Array
    grid: Grid
    #: If True, the bins are a cosine transform's, from zero frequency up. If False, they are a
    #: DFT's, in the DFT's own order.
    is_cosine: bool
    #: The share of the plane that holds data. The lower it is, the more neighbouring bins are
    #: correlated.
    coverage: float = 1

    @classmethod
    def of(cls, plane: Array, boundary: str, workers: int, coverage: float = 1) -> Self:
        """Return the periodogram of a float plane that has no gaps and values of order 1."""
        geometry = Geometry(plane.shape, zero_padded=boundary == "zero")
        if boundary == "mirror":
            power = scipy.fft.dctn(plane, norm="ortho", workers=workers)
            vectors = [np.arange(n) / (2 * n) for n in plane.shape]
        else:
            power = np.abs(scipy.fft.fftn(plane, geometry.bins, workers=workers))
            power /= plane.size**0.5
            vectors = [scipy.fft.fftfreq(n) for n in geometry.bins]
        grid = Grid(tuple(vectors), geometry, power.dtype.type)
        return cls(np.square(power, out=power), grid, boundary == "mirror", coverage=coverage)

    @classmethod
    def half(cls, plane: Array, workers: int, coverage: float = 1) -> Self:
        """Return the periodogram for the periodic boundary, without its redundant half."""
        if plane.ndim == 1:
            return cls.of(plane, "periodic", workers, coverage)
        power = np.abs(scipy.fft.rfftn(plane, norm="ortho", workers=workers))
        grid = half_grid(plane.shape, power.dtype)
        return cls(np.square(power, out=power), grid, False, coverage)

    @property
    def freedom(self) -> int:
        """The degrees of freedom of one bin: a DFT's has a real and an imaginary part."""
        return 1 if self.is_cosine else 2

    @cached_property
    def ring_width(self) -> float:
        """The width in cycles/px of a ring of bins around zero frequency."""
        return ring_width(replace(self.grid, geometry=Geometry(self.grid.geometry.shape)), "px")

    def rings(self, rows: slice) -> Array:
        """Return the distance from zero frequency of a strip's bins, in whole rings."""
        distance = strip_of(self.grid, rows).distance_squared("cycles/px", self.ring_width)
        return np.rint(np.sqrt(distance, out=distance), out=distance).astype(np.intp)

    def ring_sums(self, values: Array | None = None) -> Array:
        """Return the sum of `values` over each ring. Without `values`, count each ring's bins."""
        farthest = np.linalg.norm([np.abs(f).max() for f in self.grid.vectors])
        sums = np.zeros(int(farthest / self.ring_width) + 2)
        for rows in strips(self.grid):
            weights = None if values is None else values[rows].ravel()
            sums += np.bincount(self.rings(rows).ravel(), weights, len(sums))
        return sums

    @cached_property
    def ring_counts(self) -> Array:
        """The number of bins in each ring."""
        return self.ring_sums()

    def look_up(self, table: Array, grid: Grid) -> Array:
        """Resample `table`, which has a value for each bin, to `grid` by nearest neighbours."""
        indices = []
        for f, n in zip(grid.vectors, self.grid.geometry.bins, strict=True):
            # Rounding to six digits first makes a frequency midway between two bins always pick
            # the same one, whatever its floating-point error.
            index = np.rint(np.round(np.abs(f) * 2 * n if self.is_cosine else f * n, 6)).astype(int)
            indices.append(np.minimum(index, n - 1) if self.is_cosine else index % n)
        return self.at_bins(table, indices).astype(grid.dtype, copy=False)

    def at_bins(self, table: Array, indices: list[Array]) -> Array:
        """Return a table's values on a block of bins, given the bins' indices along each axis.

        A table may hold only half of the spectrum. A missing bin then takes its opposite's value.
        """
        is_stored = indices[-1] < table.shape[-1]
        if is_stored.all():
            return _block(table, indices)
        opposite = [-index % n for index, n in zip(indices, self.grid.geometry.bins, strict=True)]
        values = np.empty(tuple(map(len, indices)), table.dtype)
        values[..., is_stored] = _block(table, [*indices[:-1], indices[-1][is_stored]])
        values[..., ~is_stored] = _block(table, [*opposite[:-1], opposite[-1][~is_stored]])
        return values


def _block(table: Array, indices: list[Array]) -> Array:
    """Return the same as ``table[np.ix_(*indices)]``, several times faster."""
    for axis in np.argsort([len(index) / n for index, n in zip(indices, table.shape, strict=True)]):
        table = table.take(indices[axis], axis)
    return table


def half_grid(shape: tuple[int, ...], dtype: np.dtype) -> Grid:
    """Return the frequencies of ``rfftn``."""
    vectors = (*map(scipy.fft.fftfreq, shape[:-1]), scipy.fft.rfftfreq(shape[-1]))
    return Grid(vectors, Geometry(shape), dtype.type)


def strips(grid: Grid, least_rows: int = 1) -> list[slice]:
    """Return slices of a grid's first axis that are small enough for the processor's cache."""
    return blocks(grid.shape[0], max(_STRIP_BINS // int(np.prod(grid.shape[1:])), least_rows))


def strip_of(grid: Grid, rows: slice) -> Grid:
    """Return the frequencies of a strip."""
    return grid.at((grid.vectors[0][rows], *grid.vectors[1:]))


def tabulated(function: Callable[[Grid], Array], grid: Grid, job: JobContext) -> Array:
    """Return a real function's value at every frequency of a grid, worked out strip by strip."""
    table = np.empty(grid.shape, grid.dtype)

    def fill(rows: slice) -> None:
        table[rows] = function(strip_of(grid, rows))

    job.quiet().each(fill, strips(grid))
    return table


def rounding_power(plane: Array, scale: float) -> float:
    """Return the power below which the periodogram of plane / scale holds only rounding."""
    largest = max(abs(float(plane.min())), abs(float(plane.max())))
    return (float(np.finfo(plane.dtype).eps) * max(largest / scale, 1) / 4) ** 2
