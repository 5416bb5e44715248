"""This module splits filtering into three passes, each of which works on independent blocks.

1. `forward_rows` transforms every axis of a plane but the first, on any block of rows.
2. `forward_columns` and `inverse_columns` transform the first axis, multiply by H and transform
   back, on any block along the second axis. So neither H nor the spectrum has to exist whole.
3. `inverse_rows` undoes the first pass.

In memory the blocks are sized to fit the CPU's cache, which is fast. With dask they are sized to
fit a worker, so a plane can be larger than memory. Blocks may have stack axes in front. A 1-D
signal has only the second pass.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from ..filters.algebra import Filter, sample
from ..filters.grid import Array, Geometry, Grid
from .boundaries import Cosine, Fourier, Parity, Terms, transform_for

#: The output of the second pass: blocks that are filtered, and transformed back along the first
#: axis only. The keys are the parities along the other axes. A block of zeros is left out.
Partials = dict[Parity, Array]


@dataclass(frozen=True)
class Passes:
    """The three passes for planes of one shape, boundary and precision."""

    geometry: Geometry
    boundary: str
    dtype: np.dtype

    @cached_property
    def transform(self) -> Fourier | Cosine:
        return transform_for(self.boundary, self.geometry, self.dtype.kind == "f")

    @cached_property
    def grid(self) -> Grid:
        """Every frequency of the spectrum, in the order in which it is stored."""
        vectors = tuple(map(self.transform.frequencies, range(-self.geometry.ndim, 0)))
        return Grid(vectors, self.geometry, np.finfo(self.dtype).dtype.type)

    def forward_rows(self, rows: Array, offset: Array | float = 0) -> Array:
        """Subtract `offset` from a copy of some rows, and transform every axis but the first."""
        block = rows.astype(self.dtype, order="C")
        block -= offset
        for axis in range(-1, -self.geometry.ndim, -1):
            block = self.transform.forward(block, axis)
        return block

    def forward_columns(self, columns: Array) -> Array:
        """Return the full spectrum of some columns, which are left unchanged."""
        return self.transform.forward(np.array(columns, order="C"), -self.geometry.ndim)

    def terms(self, transfer: Filter, columns: slice) -> Terms:
        """Return the parts of H on a block of columns, leaving out any part that is all zero."""
        vectors = list(self.grid.vectors)
        if len(vectors) > 1:
            vectors[1] = vectors[1][columns]
        with np.errstate(all="ignore"):
            terms = self.transform.terms(transfer, self.grid.at(vectors))
        # The first value is usually not zero, which saves a look at the others.
        return {parity: gain for parity, gain in terms.items() if gain.flat[0] or gain.any()}

    def inverse_columns(self, spectrum: Array, terms: Terms, overwrite: bool = False) -> Partials:
        """Multiply the spectrum of some columns by H, and transform the first axis back.

        If `overwrite` is set, the last product is computed in the memory of `spectrum`.
        """
        partials: Partials = {}
        for count, (parity, gain) in enumerate(terms.items(), 1):
            reuse = overwrite and count == len(terms)
            product = np.multiply(spectrum, gain, out=spectrum if reuse else None)
            block = self.transform.inverse(product, -self.geometry.ndim, parity[0])
            rest = parity[1:]
            partials[rest] = partials[rest] + block if rest in partials else block
        return partials

    def inverse_rows(self, partials: Partials) -> Array | Literal[0]:
        """Return some filtered rows, still without their offset. `partials` may be overwritten."""
        total: Array | None = None
        for parity, block in partials.items():
            for axis, odd in enumerate(parity, -len(parity)):
                block = self.transform.inverse(block, axis, odd)
            total = block if total is None else total + block
        return 0 if total is None else total

    def gain_at_zero(self, transfer: Filter) -> complex:
        """Return H at zero frequency, which scales a constant under any boundary but "zero"."""
        gain = sample(transfer, Grid((np.zeros(1),) * self.geometry.ndim, self.geometry)).item()
        return gain.real if self.dtype.kind == "f" else gain
