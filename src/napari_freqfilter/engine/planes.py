"""This module filters planes in memory, by running the three passes in blocks on threads."""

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

#: The size of a block, in bytes, which should fit the CPU's cache. Smaller blocks cost more time in
#: Python than the cache saves, most of all on tall planes.
_BLOCK_BYTES = 2**20
#: With several threads, a plane that has fewer blocks than this gets blocks of half the size, so
#: that each thread still has some.
_FEW_BLOCKS = 8
#: The size of a line of the CPU's cache, in bytes.
_CACHE_LINE_BYTES = 64
#: About how many pixels along each axis are sampled to find a plane's typical value.
_SAMPLES_PER_AXIS = 7
#: Under the "zero" boundary, a plane is transformed in float64 if its typical value is more than
#: this many times its contrast. In float32 its faint detail would be lost to rounding.
_MOST_OFFSET_PER_CONTRAST = 16
_ALL = slice(None)


@dataclass(frozen=True)
class StepContext:
    """Everything that a step needs to run, besides its own fields and the pixels."""

    geometry: Geometry
    boundary: str
    job: JobContext
    #: A cache of H that the planes of one stack share, by filter and type and then by the start and
    #: stop of a block of columns. None turns the cache off.
    gains: dict[tuple[Filter, np.dtype], dict[tuple[int, int], Terms]] | None = field(
        default=None, repr=False
    )
    #: The mask of the gaps that were filled, for procedures; None if the plane has no gaps.
    gaps: Array | None = field(default=None, repr=False)


def sample_slices(shape: tuple[int, ...]) -> tuple[slice, ...]:
    """Return the index of a few evenly spaced pixels of a plane of this shape."""
    count = _SAMPLES_PER_AXIS
    return tuple(slice(n // (2 * count), None, max(n // count, 1)) for n in shape)


def typical_values(planes: Array) -> Array:
    """Return a few pixels of each plane of a batch, as (plane, pixel)."""
    picks = sample_slices(planes.shape[1:])
    return planes[(_ALL, *picks)].reshape(len(planes), -1).astype(working_dtype(planes.dtype))


def _lie_side_by_side(planes: Array) -> bool:
    """Return whether a batch is of lines that are closer to each other than their pixels are."""
    return planes.ndim == 2 and abs(planes.strides[0]) < abs(planes.strides[1])


def compact_batch(planes: Array) -> Array:
    """Return a batch, or a compact copy of it if it is of lines that are spread over a movie.

    A line's pixels are then a frame apart, and compete for the same few places in the CPU's cache.
    """
    return planes.copy(order="F") if _lie_side_by_side(planes) else planes


def write_batch(values: Array, out: Array) -> None:
    """Copy a batch into `out`. Lines that are spread over a movie are written frame by frame."""
    out[...] = np.asfortranarray(values) if _lie_side_by_side(out) else values


class ForwardTransform:
    """The forward transform of a batch of planes with no gaps, to which filters can be applied.

    Each `apply` computes the transform block by block, unless `keep_spectrum` has stored it.

    Rounding errors grow with the values that are transformed. So an offset, the median of a few
    pixels, is subtracted from each plane first, and H(0) times that offset is added to the result.
    Faint detail on a large background then survives float32. `precise` forces double precision.
    """

    def __init__(self, planes: Array, context: StepContext, precise: bool = False) -> None:
        self._planes = planes
        self._spectra: dict[int, Array] | None = None
        typical = np.sort(typical_values(planes), axis=1)
        offset = typical[:, typical.shape[1] // 2]
        if context.boundary == "zero":
            # Next to the padding of zeros, an offset makes edges that belong in the result. So the
            # offset cannot be subtracted, and a large one needs double precision instead. The
            # extreme samples are left out, or one dead pixel would count as contrast.
            outliers = typical.shape[1] // 8
            with np.errstate(over="ignore"):
                spread = abs(typical[:, -1 - outliers] - typical[:, outliers])
                precise |= bool((abs(offset) > _MOST_OFFSET_PER_CONTRAST * spread).any())
            offset = np.zeros_like(offset)
        dtype = np.result_type(offset, np.float64) if precise else offset.dtype
        self._offset = offset.astype(dtype).reshape(-1, *[1] * (planes.ndim - 1))
        self._passes = Passes(context.geometry, context.boundary, dtype)

        shape = self._passes.grid.shape
        self._dtype = self._passes.transform.spectrum_dtype(dtype)
        self._shape = (len(planes), planes.shape[1], *shape[1:])
        # This is the share of one plane's spectrum that a block holds.
        per_block = _BLOCK_BYTES / (math.prod(shape) * self._dtype.itemsize)
        if context.job.workers > 1 and per_block > 1 / _FEW_BLOCKS:
            per_block /= 2
        self._rows = blocks(planes.shape[1], int(per_block * shape[0]))
        self._columns = [slice(0, 1)]
        if len(shape) > 1:
            # Blocks are an odd number of cache lines wide. At a power of two, the values down a
            # column would all compete for the same few places in the cache.
            column_bytes = math.prod(shape[2:]) * self._dtype.itemsize
            columns_per_line = max(_CACHE_LINE_BYTES // column_bytes, 1)
            odd_lines = int(per_block * shape[1] / columns_per_line) | 1
            self._columns = blocks(shape[1], odd_lines * columns_per_line)

    def keep_spectrum(self, job: JobContext) -> None:
        """Compute and store the spectrum, so that each filter costs only the inverse transform.

        The spectrum of a batch of 1-D signals is not stored.
        """
        if self._planes.ndim == 2:
            return
        scratch = self._transform_rows(None, job.part(0, 2))
        spectra = {}

        def transform(columns: slice) -> None:
            spectra[columns.start] = self._passes.forward_columns(scratch.read(_ALL, columns))

        job.part(1, 2).each(transform, self._columns)
        self._spectra = spectra

    def apply(self, transfer: Filter, context: StepContext, out: Array) -> None:
        """Write the filtered planes into `out`, which must share no memory with the source."""
        with np.errstate(all="ignore"):
            level = self._offset * np.asarray(self._passes.gain_at_zero(transfer))
            level = level.astype(self._offset.dtype)
            if self._planes.ndim == 2:
                is_finite = self._apply_to_lines(transfer, context, level, out)
            else:
                is_finite = self._apply_in_blocks(transfer, context, level, out)
        if is_finite:
            return
        if np.finfo(self._offset.dtype).bits == 64:
            raise ValueError(
                f"The result is too large for {out.dtype}; scale the image or the filter down."
            )
        # Sums inside the transform can overflow float32 although the result would not.
        ForwardTransform(self._planes, context, precise=True).apply(transfer, context, out)

    def _terms_of(self, transfer: Filter, context: StepContext) -> Callable[[slice], Terms]:
        """Return a function that gives H on a block of columns, through the context's cache."""
        if context.gains is None:
            return partial(self._passes.terms, transfer)
        known = context.gains.setdefault((transfer, self._passes.dtype), {})

        def terms(columns: slice) -> Terms:
            if (span := (columns.start, columns.stop)) not in known:
                known[span] = self._passes.terms(transfer, columns)
            return known[span]

        return terms

    def _transform_rows(self, shared_with: Array | None, job: JobContext) -> Scratch:
        """Run the first pass, into a buffer that may use the memory of `shared_with`."""
        scratch = Scratch(self._shape, self._dtype, shared_with)

        @np.errstate(all="ignore")
        def transform(rows: slice) -> None:
            scratch.write(
                rows, _ALL, self._passes.forward_rows(self._planes[:, rows], self._offset)
            )

        job.each(transform, self._rows)
        return scratch

    def _apply_to_lines(
        self, transfer: Filter, context: StepContext, level: Array, out: Array
    ) -> bool:
        """Filter a batch of 1-D signals. The arguments are as for `_apply_in_blocks`."""
        passes = self._passes
        # Lines along time lie side by side in memory. The copy keeps that order, which SciPy can
        # transform as quickly as any, and which is by far the quickest to read and write.
        lines = self._planes.astype(passes.dtype, order="K")
        lines -= self._offset
        terms = self._terms_of(transfer, context)(self._columns[0])
        spectrum = passes.transform.forward(lines, -1)
        filtered = passes.inverse_rows(passes.inverse_columns(spectrum, terms, overwrite=True))
        if filtered is not lines:
            lines[...] = filtered
        lines += level
        result = lines.astype(out.dtype, copy=False)
        write_batch(result, out)
        return bool(np.isfinite(result).all())

    def _apply_in_blocks(
        self, transfer: Filter, context: StepContext, level: Array, out: Array
    ) -> bool:
        """Run the three passes into `out`, and return whether the whole result is finite.

        `level` is the filtered offset of each plane, which the last pass adds.
        """
        passes, job, spectra = self._passes, context.job, self._spectra
        even: Parity = (False,) * (out.ndim - 2)
        if spectra is None:
            main = self._transform_rows(out, job.part(0, 3))
        else:
            main = Scratch(self._shape, self._dtype, out)
        # The second pass writes its even part over its input. Each other parity gets a buffer when
        # the first block needs one.
        scratches = {even: main}
        lock = threading.Lock()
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
    """Return one plane, filtered. The plane must have no gaps."""
    out = np.empty(plane.shape, working_dtype(plane.dtype))
    ForwardTransform(plane[None], context).apply(transfer, context, out[None])
    return out
