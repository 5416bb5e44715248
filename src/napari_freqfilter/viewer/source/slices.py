"""Tell whether a layer's pixels are one slice of a larger array, and which slice they are."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Image

from ...engine.inputs import is_dask
from ..registry import array_record


class ArraySlice(NamedTuple):
    """One index along one axis of a larger array."""

    #: A text that only the slices of that array share.
    whole: str
    axis: int
    length: int
    number: int
    #: Whether the larger array has no further axis, so that the slice may be a part of a picture.
    may_be_tile: bool = False


def slice_of(layer: Image) -> ArraySlice | None:
    """Return which slice a layer's NumPy or dask array is, or None unless it lacks one axis."""
    pixels = layer.data[0] if layer.multiscale else layer.data
    if is_dask(pixels):
        return _slice_of_lazy(pixels)
    return None if (view := _view_in(layer)) is None else _slice_of_view(view, view.base)


def _slice_of_view(view: Any, base: Any) -> ArraySlice | None:
    """Find the missing axis as a gap in the strides, because the base may have another shape."""
    length, rest = divmod(base.nbytes, view.nbytes)
    if length < 2 or rest:
        return None
    expected, step = view.itemsize, None
    for stride, n in sorted(zip(view.strides, view.shape, strict=True)):
        if n == 1:
            continue
        if step is None and stride == expected * length:
            step = expected
        elif stride != expected:
            return None
        expected = stride * n
    step = step or expected
    number, rest = divmod(view.ctypes.data - base.ctypes.data, step)
    if rest or not 0 <= number < length:
        return None
    axis = sum(stride > step for stride in view.strides)
    return ArraySlice(array_record(base).name, axis, length, number, base.ndim == view.ndim)


def overlaid_slice(layer: Image, listed: Iterable[Image]) -> ArraySlice | None:
    """Return a layer's place among the like views of one NumPy array that are shown overlaid.

    napari's ``channel_axis=`` makes such layers. The array that it was given may itself have been a
    part of a larger one, and NumPy remembers only the larger one. So the views are counted among
    themselves, in the order in which they lie in memory. The count outlasts their layers.
    """
    if (own := _view_in(layer)) is None:
        return None
    base, form = own.base, (own.shape, own.strides)
    blendings = {}
    for other in listed:
        view = _view_in(other)
        if view is not None and view.base is base and (view.shape, view.strides) == form:
            blendings[view.ctypes.data] = str(other.blending)
    record = array_record(base)
    known = record.overlaid.get(form, [])
    # napari adds each channel but the first onto the others.
    firsts = [address for address, blending in blendings.items() if blending != "additive"]
    if len(firsts) <= 1 < len(blendings) and not blendings.keys() <= set(known):
        addresses = sorted({*known, *blendings})
        known = record.overlaid[form] = addresses[:: -1 if firsts == addresses[-1:] else 1]
    if own.ctypes.data not in known or base.ndim == own.ndim:
        return None
    step = abs(known[1] - known[0])
    axis = sum(abs(stride) > step for stride in own.strides)
    return ArraySlice(f"{record.name} {form}", axis, len(known), known.index(own.ctypes.data))


def _view_in(layer: Image) -> Any:
    """Return a layer's pixels if they are a view of another NumPy array, and otherwise None."""
    pixels = layer.data[0] if layer.multiscale else layer.data
    is_view = isinstance(pixels, np.ndarray) and isinstance(pixels.base, np.ndarray)
    return pixels if is_view and pixels.size else None


class _IndexProbe:
    """Stands in for a block of a dask array, and answers an index with that index."""

    def __getitem__(self, index: Any) -> dict[str, Any]:
        return {"index": index}


def _slice_of_lazy(array: Any) -> ArraySlice | None:
    """Find the index by running the first block's task on a probe, which reads no pixels."""
    if not array.name.startswith("getitem-"):
        return None
    graph, key = array.dask, (array.name, *[0] * array.ndim)
    try:
        [whole] = graph.dependencies[array.name]
        about = graph.layers[whole].collection_annotations
        task = graph.layers[array.name][key]
        [block] = task.dependencies
        # A scheduler must not run this, or napari's cache could keep the answer as the pixels.
        index = task({block: _IndexProbe()})["index"]
        [axis] = [axis for axis, each in enumerate(index) if isinstance(each, int | np.integer)]
        shape, chunks = about["shape"], about["chunks"]
    except Exception:  # dask does not promise how it lays out a graph.
        return None
    is_reversed = any(isinstance(each, slice) and (each.step or 1) < 0 for each in index)
    if is_reversed or shape[:axis] + shape[axis + 1 :] != array.shape or shape[axis] < 2:
        return None
    number = sum(chunks[axis][: block[1 + axis]]) + int(index[axis])
    return ArraySlice(whole, axis, shape[axis], number)
