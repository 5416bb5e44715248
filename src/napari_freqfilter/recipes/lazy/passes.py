"""This module filters planes that are too big for one dask task.

Each of the engine's three passes runs as many tasks, and the array is rechunked between the passes.
Within this module the stack axes come first, and no chunk spans two planes. A plane is cut into
bands: of rows for the first and the last pass, and of columns for the second.
"""

import itertools
import math
from collections.abc import Callable
from functools import partial

import dask.array as da
import numpy as np
from dask.utils import format_bytes
from numpy.typing import DTypeLike

from ...engine.boundaries import Parity
from ...engine.layout import blocks
from ...engine.passes import Passes
from ...engine.planes import sample_slices
from ...files.rechunking import Chunks, rechunked
from ...filters.algebra import Filter, Symmetry, symmetry_of
from ...filters.grid import Array
from ...steps.base import MappedFilter, parts_of
from ..plan import Plan
from .limits import band_bytes, rechunk

#: A plane is cut into about this many small bands at most, because a rechunk makes a piece for each
#: pair of an old and a new band.
_MANY_BANDS = 16
#: A band counts as small below this many bytes. A plane may have any number of larger bands.
_SMALL_BAND_BYTES = 2**22


def unmapped_in_passes(image: da.Array, plan: Plan) -> da.Array:
    """Return the float result of a plan whose stages are all filters or `MappedFilter`."""
    layout = plan.layout
    inside = tuple(range(-len(layout.axes), 0))
    source = da.moveaxis(image[layout.filtered], layout.axes, inside)
    rows = _bands(source.shape, inside[0], plan, plan.float_dtype)
    # An earlier section may have left lines along time, which span all planes.
    spans_planes = math.prod(source.chunksize[: inside[0]]) > 1
    source = rechunked(source, rows, rechunk) if spans_planes else rechunk(source, rows)
    source = _map(partial(_without_gaps, plan), plan.float_dtype, source)
    current = source
    for stage in plan.stages:
        if isinstance(stage, MappedFilter):
            current = _filter_mapped(current, stage, plan)
        elif isinstance(stage, Filter):
            current = _filter(current, stage, plan)
        current = _map(partial(_finite_as, plan.float_dtype), plan.float_dtype, current)
    if plan.keep_mean:
        precise = np.result_type(plan.float_dtype, np.float64)
        before, after = (x.mean(inside, precise, keepdims=True) for x in (source, current))
        current = (current + (before - after)).astype(plan.float_dtype)
    result = da.moveaxis(current, inside, layout.axes)
    if layout.has_alpha:
        alpha = _map(np.asarray, image.dtype, image[..., 3:]).astype(plan.float_dtype)
        result = da.concatenate([result, alpha.rechunk((*result.chunks[:-1], 1))], -1)
        result = result.rechunk({-1: -1})
    return result


def _map(
    work: Callable[..., Array],
    dtype: DTypeLike,
    first: da.Array,
    *others: da.Array,
    **options: object,
) -> da.Array:
    """Call `da.map_blocks` with the result's type declared, so that dask makes no trial call."""
    ndim = first.ndim - 1 if "drop_axis" in options else first.ndim
    meta = np.empty((0,) * ndim, dtype)
    return da.map_blocks(work, first, *others, dtype=dtype, meta=meta, **options)


def _bands(shape: tuple[int, ...], axis: int, plan: Plan, dtype: DTypeLike) -> Chunks:
    """Return chunks that cut each plane along one axis, counted from the end."""
    ndim = plan.geometry.ndim
    plane_bytes = math.prod(shape[-ndim:]) * np.dtype(dtype).itemsize
    band = max(band_bytes(), min(plane_bytes / _MANY_BANDS, _SMALL_BAND_BYTES))
    chunks = [(1,) * n for n in shape[:-ndim]] + [(n,) for n in shape[-ndim:]]
    cuts = blocks(shape[axis], int(shape[axis] * band / plane_bytes))
    chunks[axis] = tuple(cut.stop - cut.start for cut in cuts)
    return tuple(chunks)


def _without_gaps(plan: Plan, rows: Array) -> Array:
    """Return a band as floats. Gaps are refused, because filling them needs the whole plane."""
    if np.ma.is_masked(rows) or not np.isfinite(np.asarray(rows)).all():
        raise ValueError(
            "This image has NaN, infinite or masked pixels, which cannot be filled in a plane that "
            "is filtered in passes; replace them first, or raise dask's array.chunk-size above "
            f"{format_bytes(plan.plane_bytes)} so that one worker takes the whole plane."
        )
    return np.asarray(rows, plan.float_dtype)


@np.errstate(over="ignore")
def _finite_as(dtype: np.dtype, rows: Array) -> Array:
    """Convert a band to `dtype`, and raise an error if any value has overflowed."""
    result = rows.astype(dtype, copy=False)
    if not np.isfinite(result).all():
        raise ValueError(
            f"The result is too large for {dtype}; scale the image or the filter down."
        )
    return result


def _filter_mapped(planes: da.Array, step: MappedFilter, plan: Plan) -> da.Array:
    """Return the planes after a `MappedFilter`: mapped, filtered, and mapped back."""
    into, transfer, back = parts_of(step, plan.geometry)
    least = planes.min(tuple(range(-plan.geometry.ndim, 0)), keepdims=True)
    filtered = _filter(_map(into, np.float64, planes, least), transfer, plan)
    return _map(back, np.float64, filtered, least)


def _filter(planes: da.Array, transfer: Filter, plan: Plan) -> da.Array:
    """Return the planes filtered by the three passes, in the same chunks."""
    ndim = plan.geometry.ndim
    # Under the "zero" boundary the offset cannot be subtracted, as `ForwardTransform` explains.
    # Double precision then keeps the faint detail on top of the offset.
    dtype = np.result_type(planes.dtype, np.float64) if plan.boundary == "zero" else planes.dtype
    passes = Passes(plan.geometry, plan.boundary, dtype)
    spectral = passes.transform.spectrum_dtype(dtype)
    offset = _offset(planes, passes)
    # Only under the mirror boundary does an H that is not even have more than one part.
    parities = list(itertools.product((False, True), repeat=ndim - 1))
    if plan.boundary != "mirror" or symmetry_of(transfer, plan.geometry) is Symmetry.EVEN:
        parities = parities[:1]

    by_rows = (*planes.chunks[: 1 - ndim], *[(n,) for n in passes.grid.shape[1:]])
    half = _map(partial(_forward_rows, passes), spectral, planes, offset, chunks=by_rows)
    half = rechunk(half, _bands(half.shape, 1 - ndim, plan, spectral))
    # A task needs the indices of its columns to compute H. It gets them from a range that has the
    # same chunks as the columns.
    column_indices = da.arange(half.shape[1 - ndim], chunks=(half.chunks[1 - ndim],))
    index = tuple(range(planes.ndim))
    partials = da.blockwise(
        *(partial(_filter_columns, passes, transfer, parities), (-1, *index)),
        *(half, index, column_indices, (index[1 - ndim],)),
        new_axes={-1: len(parities)},
        meta=np.empty((0,) * (planes.ndim + 1), spectral),
    )
    partials = rechunk(partials, ((len(parities),), *by_rows))
    work = partial(_inverse_rows, passes, transfer, parities)
    return _map(work, dtype, partials, offset, drop_axis=0, chunks=planes.chunks)


def _offset(planes: da.Array, passes: Passes) -> da.Array:
    """Return a typical value of each plane, which is subtracted to keep rounding errors small."""
    shape = passes.geometry.shape
    chunks = (*planes.chunks[: -len(shape)], *[(1,)] * len(shape))
    if passes.boundary == "zero":
        return da.zeros(tuple(map(sum, chunks)), dtype=passes.dtype, chunks=chunks)
    picks = planes[(..., *sample_slices(shape))]
    few = _map(np.array, planes.dtype, picks).rechunk({-len(shape): -1})
    return _map(_middle_value, planes.dtype, few, chunks=chunks)


def _middle_value(values: Array) -> Array:
    """Return the median of a block, or the upper of two middle values, with the block's axes."""
    return np.array(np.sort(values, axis=None)[values.size // 2], ndmin=values.ndim)


@np.errstate(all="ignore")
def _forward_rows(passes: Passes, rows: Array, offset: Array) -> Array:
    return passes.forward_rows(rows, offset)


@np.errstate(all="ignore")
def _filter_columns(
    passes: Passes, transfer: Filter, parities: list[Parity], columns: Array, column_indices: Array
) -> Array:
    """Run the second pass on a band of columns. The result's first axis follows `parities`."""
    result = np.zeros((len(parities), *columns.shape), columns.dtype)
    if terms := passes.terms(transfer, slice(column_indices[0], column_indices[-1] + 1)):
        spectrum = passes.forward_columns(columns)
        for parity, block in passes.inverse_columns(spectrum, terms, overwrite=True).items():
            result[parities.index(parity)] = block
    return result


@np.errstate(all="ignore")
def _inverse_rows(
    passes: Passes, transfer: Filter, parities: list[Parity], partials: Array, offset: Array
) -> Array:
    """Run the third pass on a band of rows, and add the filtered offset."""
    level = (offset * np.asarray(passes.gain_at_zero(transfer))).astype(passes.dtype)
    # The input is copied, because the inverse overwrites it and dask may run a task twice.
    return passes.inverse_rows(dict(zip(parities, np.array(partials), strict=True))) + level
