"""Filter planes in memory: the three passes, on threads, in blocks that stay in cache."""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ..filters.algebra import Filter
from ..filters.grid import Array, Geometry
from .boundaries import Parity, Terms
from .inputs import working_dtype
from .job import JobContext
from .layout import blocks
from .passes import Passes
from .scratch import Scratch

#: Smaller blocks cost more in Python than they gain in cache, most of all on tall planes.
_BLOCK_BYTES = 2**20
_ALL = slice(None)


@dataclass(frozen=True)
class StepContext:
    """All that a step knows besides its own fields and the pixels."""

    geometry: Geometry
    boundary: str
    job: JobContext
    #: H by block of columns, kept while one stack is filtered; None for a single plane.
    gains: dict[tuple[Filter, np.dtype], dict[tuple[int, int], Terms]] | None = field(
        default=None, repr=False
    )
    #: The pixels that were filled in, for a procedure that must know; None if there are none.
    gaps: Array | None = field(default=None, repr=False)


def typical_values(planes: Array) -> Array:
    """Return a few pixels of each plane of a batch, as (plane, pixel)."""
    picks = tuple(slice(n // 14, None, max(n // 7, 1)) for n in planes.shape[1:])
    return planes[(_ALL, *picks)].reshape(len(planes), -1).astype(working_dtype(planes.dtype))


class Forward:
    """A batch of gap-free planes on their way through a filter.

    Rounding errors grow with the values transformed, so a typical value of each plane is taken
    out first and put back after: faint detail on a large offset survives float32.
    """

    def __init__(self, planes: Array, context: StepContext, precise: bool = False) -> None:
        self._planes = planes
        self._spectra: dict[int, Array] | None = None
        typical = np.sort(typical_values(planes), axis=1)
        offset = typical[:, typical.shape[1] // 2]
        if context.boundary == "zero":
            # Against zeros an offset makes edges, so it cannot be taken out. If it dwarfs the
            # contrast, the transform is done in float64.
            outliers = typical.shape[1] // 8  # Left out, or one dead pixel would count as contrast.
            with np.errstate(over="ignore"):
                spread = abs(typical[:, -1 - outliers] - typical[:, outliers])
                precise |= bool((abs(offset) > 16 * spread).any())
            offset = np.zeros_like(offset)
        dtype = np.result_type(offset, np.float64) if precise else offset.dtype
        self._offset = offset.astype(dtype).reshape(-1, *[1] * (planes.ndim - 1))
        self._passes = Passes(context.geometry, context.boundary, dtype)

        shape = self._passes.grid.shape
        self._dtype = self._passes.transform.spectrum_dtype(dtype)
        self._shape = (len(planes), planes.shape[1], *shape[1:])
        per_block = _BLOCK_BYTES / (math.prod(shape) * self._dtype.itemsize)
        if context.job.workers > 1 and per_block > 1 / 8:
            per_block /= 2  # A small plane must still give each thread some blocks.
        self._rows = blocks(planes.shape[1], int(per_block * shape[0]))
        self._columns = [slice(0, 1)]
        if len(shape) > 1:
            # Blocks are an odd number of 64-byte cache lines wide. At a power of two, the values
            # down a column would all compete for the same few places in the cache.
            line = max(64 // (math.prod(shape[2:]) * self._dtype.itemsize), 1)
            self._columns = blocks(shape[1], (int(per_block * shape[1] / line) | 1) * line)

    def keep_spectrum(self, job: JobContext) -> None:
        """Do the forward transform now, so that each filter costs only the inverse."""
        if self._planes.ndim == 2:
            return
        scratch, spectra = self._transform_rows(None, job.part(0, 2)), {}

        def transform(columns: slice) -> None:
            spectra[columns.start] = self._passes.forward_columns(scratch.read(_ALL, columns))

        job.part(1, 2).each(transform, self._columns)
        self._spectra = spectra

    def apply(self, transfer: Filter, context: StepContext, out: Array) -> None:
        """Write the filtered planes into `out`, which shares no memory with them."""
        with np.errstate(all="ignore"):
            level = self._offset * np.asarray(self._passes.gain_at_zero(transfer))
            level = level.astype(self._offset.dtype)
            if self._planes.ndim == 2:
                spectrum = self._passes.forward_columns(
                    self._passes.forward_rows(self._planes, self._offset)
                )
                terms = self._terms_of(transfer, context)(self._columns[0])
                partials = self._passes.inverse_columns(spectrum, terms, overwrite=True)
                out[...] = self._passes.inverse_rows(partials) + level
                is_finite = bool(np.isfinite(out).all())
            else:
                is_finite = self._apply_in_blocks(transfer, context, level, out)
        if is_finite:
            return
        if np.finfo(self._offset.dtype).bits == 64:
            raise ValueError(
                f"The result is too large for {out.dtype}; scale the image or the filter down."
            )
        # Sums inside the transform can overflow float32 although the result would not.
        Forward(self._planes, context, precise=True).apply(transfer, context, out)

    def _terms_of(self, transfer: Filter, context: StepContext) -> Callable[[slice], Terms]:
        """Return what gives H on a block of columns, built only once across a stack."""
        if context.gains is None:
            return partial(self._passes.terms, transfer)
        known = context.gains.setdefault((transfer, self._passes.dtype), {})

        def terms(columns: slice) -> Terms:
            if (span := (columns.start, columns.stop)) not in known:
                known[span] = self._passes.terms(transfer, columns)
            return known[span]

        return terms

    def _transform_rows(self, lender: Array | None, job: JobContext) -> Scratch:
        scratch = Scratch(self._shape, self._dtype, lender)

        @np.errstate(all="ignore")
        def transform(rows: slice) -> None:
            scratch.write(
                rows, _ALL, self._passes.forward_rows(self._planes[:, rows], self._offset)
            )

        job.each(transform, self._rows)
        return scratch

    def _apply_in_blocks(
        self, transfer: Filter, context: StepContext, level: Array, out: Array
    ) -> bool:
        passes, job, spectra = self._passes, context.job, self._spectra
        even: Parity = (False,) * (out.ndim - 2)
        if spectra is None:
            main = self._transform_rows(out, job.part(0, 3))
        else:
            main = Scratch(self._shape, self._dtype, out)
        scratches, lock = {even: main}, threading.Lock()
        terms_at = self._terms_of(transfer, context)
        finite: list[bool] = []

        @np.errstate(all="ignore")
        def filter_columns(columns: slice) -> None:
            partials: dict[Parity, Any] = {even: 0}
            if terms := terms_at(columns):
                if spectra is None:
                    spectrum = passes.forward_columns(main.read(_ALL, columns))
                else:
                    spectrum = spectra[columns.start]
                partials |= passes.inverse_columns(spectrum, terms, overwrite=spectra is None)
            for parity, block in partials.items():
                with lock:
                    if parity not in scratches:
                        scratches[parity] = Scratch(self._shape, self._dtype, None)
                scratches[parity].write(_ALL, columns, block)

        @np.errstate(all="ignore")
        def finish_rows(rows: slice) -> None:
            partials = {parity: scratches[parity].read(rows, _ALL) for parity in sorted(scratches)}
            done = np.add(passes.inverse_rows(partials), level, out=out[:, rows])
            finite.append(bool(np.isfinite(done).all()))

        job.part(1, 3).each(filter_columns, self._columns)
        job.part(2, 3).each(finish_rows, self._rows)
        return all(finite)


def filter_plane(plane: Array, transfer: Filter, context: StepContext) -> Array:
    """Return one gap-free plane, filtered."""
    out = np.empty(plane.shape, working_dtype(plane.dtype))
    Forward(plane[None], context).apply(transfer, context, out[None])
    return out
