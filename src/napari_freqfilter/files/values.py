"""Converts the values that a file stores into the real values, lazily.

The conversions mask gaps, apply lookup tables and linear scales, and undo premultiplied alpha.
"""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..engine.casting import saturate
from ..engine.inputs import empty_block_of, masked
from ..filters.grid import Array
from .measures import number
from .source import StoredImage


def storable(value: float | None, dtype: np.dtype[Any]) -> Any:
    """Return a nodata value as a scalar of `dtype`, or None if it is NaN or does not fit."""
    if value is None or math.isnan(value):
        return None
    if dtype.kind == "f":
        # The most negative float, when printed with few digits, may round to just outside the
        # range.
        largest = float(np.finfo(dtype).max)
        is_near = largest < abs(value) < largest * 1.001
        with np.errstate(over="ignore"):
            return dtype.type(math.copysign(largest, value) if is_near else value)
    if dtype.kind in "iu" and value.is_integer():
        limits = np.iinfo(dtype)
        if float(limits.min) <= value <= float(limits.max):
            return dtype.type(min(int(value), limits.max))
    return None


def with_nodata(source: StoredImage, text: Any) -> StoredImage:
    """Mask each pixel that equals the file's nodata value, which `text` gives."""
    if text is None:
        return source
    value = number(text)
    if (stored := storable(value, source.header.dtype)) is None:
        return replace(source, header=replace(source.header, nodata=math.nan))
    return source.converted(partial(_masked_at, stored), nodata=value)


def _masked_at(stored: Any, values: Any) -> Any:
    return _masked(values, values == stored)


def with_mask(source: StoredImage, mask: StoredImage) -> StoredImage:
    """Mask each pixel at which `mask` is zero. The mask covers all planes, or one for all."""
    by_shape = {level.shape[-2:]: level for level in (mask.pixels, *mask.reduced)}
    return source.converted(partial(_masked_by, by_shape, source.header.axes))


def _masked_by(by_shape: dict[tuple[int, ...], Any], axes: str, values: Any) -> Any:
    """Mask one pyramid level. `by_shape` holds the mask's levels by the shape of their planes."""
    import dask.array as da

    mask = by_shape.get((values.shape[axes.index("Y")], values.shape[axes.index("X")]))
    if mask is None:  # This reduced level has no mask of its own.
        return values
    chunks = [sizes for sizes, letter in zip(values.chunks, axes, strict=True) if letter != "S"]
    valid = da.from_array(mask, chunks[-mask.ndim :], name=False, fancy=False, meta=np.ndarray)
    valid = valid[(None,) * (len(chunks) - mask.ndim)]
    if "S" in axes:
        valid = da.expand_dims(valid, axes.index("S"))
    return _masked(values, da.broadcast_to(valid == 0, values.shape, values.chunks))


def _masked(values: Any, gaps: Any) -> Any:
    """Return a dask array of masked blocks, given a boolean dask array of the gaps."""
    meta = np.ma.masked_array(np.empty((0,) * values.ndim, values.dtype))
    return values.map_blocks(_mask_block, gaps, meta=meta)


def _mask_block(block: Array, gaps: Array) -> Array:
    return masked(block, np.ma.filled(gaps, True))


def through_table(source: StoredImage, table: Array, **changes: Any) -> StoredImage:
    """Replace each stored integer with its entry in a lookup table.

    A table of RGB rows adds a colour axis. `changes` are further changes to the header.
    """
    old = source.header
    if table.ndim == 2:
        changes |= {
            "shape": (*old.shape, 3),
            "levels": tuple((*level, 3) for level in old.levels),
            "axes": old.axes + "S",
            "micrometres": (*old.micrometres, None),
            "is_guessed": False,
        }
        source = replace(source, pieces=(*source.pieces, 3))
    # The nodata value is a stored integer. After the lookup, a valid pixel may have that value.
    nodata = old.nodata if old.nodata is None else math.nan
    return source.converted(partial(_looked_up, table), dtype=table.dtype, nodata=nodata, **changes)


def _looked_up(table: Array, values: Any) -> Any:
    """Apply a lookup table to a dask array."""
    work = partial(_look_up_block, table)
    meta = work(empty_block_of(values))
    if table.ndim == 1:
        return values.map_blocks(work, meta=meta)
    return values.map_blocks(work, meta=meta, chunks=(*values.chunks, (3,)), new_axis=values.ndim)


def _look_up_block(table: Array, block: Array) -> Array:
    """Apply a lookup table to one block, and keep the block's gaps masked."""
    # A negative integer counts from the table's end.
    found = table.take(np.ma.getdata(block), axis=0)
    if not np.ma.isMaskedArray(block):
        return found
    gaps = np.ma.getmaskarray(block)
    return masked(found, gaps if table.ndim == 1 else np.stack([gaps] * 3, -1))


def scaled(source: StoredImage, scale: Array, offset: Array) -> StoredImage:
    """Read each value as ``value * scale + offset``. Both arrays broadcast against the image."""
    dtype = np.result_type(source.header.dtype, np.float32)
    nodata = source.header.nodata if source.header.nodata is None else math.nan
    return source.converted(partial(_scaled, scale, offset, dtype), dtype=dtype, nodata=nodata)


def _scaled(scale: Array, offset: Array, dtype: np.dtype[Any], values: Any) -> Any:
    return (values * scale + offset).astype(dtype)


def without_premultiplying(source: StoredImage) -> StoredImage:
    """Divide premultiplied colours by alpha, so that filtering does not blur alpha's edges."""
    return source.converted(partial(_unpremultiplied, source.header.axes.index("S")))


def _unpremultiplied(axis: int, values: Any) -> Any:
    """Divide the colours of a dask array by alpha, which is the last sample along `axis`."""
    together = values.rechunk({axis: -1})
    return together.map_blocks(partial(_unpremultiply_block, axis), meta=empty_block_of(values))


def _unpremultiply_block(axis: int, block: Array) -> Array:
    result = block.copy()
    samples = np.moveaxis(np.ma.getdata(result), axis, 0)
    opacity = samples[-1] / (np.iinfo(block.dtype).max if block.dtype.kind in "iu" else 1.0)
    samples[:-1] = saturate(samples[:-1] / np.where(opacity > 0, opacity, 1), block.dtype)
    return result
