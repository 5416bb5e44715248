"""This module checks that an input is an image, and chooses the precision to filter it in."""

import math
import reprlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..filters.memory import TooLargeError, require_memory
from .call_site import warn_caller
from .layout import Layout

__all__ = ["TooLargeError", "as_image", "is_dask", "require_memory", "working_dtype"]

ALPHA_WARNING = "the last channel looks like data, but was taken for alpha and left unfiltered"
#: About how many pixels of a channel are looked at to tell alpha from data.
_ALPHA_SAMPLE = 2**16
#: Those pixels come from a central region that is at most this many times as wide as the sample.
#: With no such limit, a huge lazy plane would be read whole.
_ALPHA_REGION_FACTOR = 16
#: In a true alpha channel, at least this share of the visible pixels is fully opaque.
_LEAST_OPAQUE_SHARE = 0.25


class ImageWithAxes:
    """The base class of `CalibratedImage`, by which the packages below its own know it."""

    @property
    def data(self) -> Any:
        raise NotImplementedError

    def _layout(self, axes: Any, spacing: Any) -> Layout:
        raise NotImplementedError


def layout_of(image: Any, axes: Any = None, spacing: Any = None) -> Layout:
    """Return the layout of an array or a `CalibratedImage`, given the public arguments."""
    if isinstance(image, ImageWithAxes):
        return image._layout(axes, spacing)
    return Layout.of(as_image(image).shape, axes, spacing)


def _comes_from(value: Any, *packages: str) -> bool:
    """Return whether an object's class comes from one of `packages`, without importing them."""
    return any(cls.__module__.partition(".")[0] in packages for cls in type(value).__mro__)


def is_dask(image: Any) -> bool:
    """Return whether an image is a dask array."""
    return _comes_from(image, "dask")


def _has_mask(image: Any) -> bool:
    """Return whether an image is a masked array or a list of them; ``np.asarray`` drops masks."""
    return any(map(np.ma.isMaskedArray, image if isinstance(image, list | tuple) else [image]))


def as_image(image: Any) -> Any:
    """Return a NumPy, masked, dask, Zarr or HDF5 array of numbers, without reading its data."""
    if isinstance(image, ImageWithAxes):
        return image.data
    if _comes_from(image, "napari"):
        if not isinstance(image, Sequence):
            raise TypeError(
                f"image must be an array, not a napari {type(image).__name__}; "
                "give layer.data, or use add_filtered."
            )
        image = image[0]  # A multiscale layer's data would convert to its coarsest level.
    if _comes_from(image, "xarray") and hasattr(image, "dtype"):
        image = image.data
    given = image
    if not (_comes_from(image, "dask", "zarr", "h5py") and hasattr(image, "dtype")):
        try:
            image = np.ma.asanyarray(image) if _has_mask(image) else np.asarray(image)
        except ValueError:
            raise ValueError("image must be an array, but its rows differ in length.") from None
    if image.dtype.kind not in "biufc":
        what = reprlib.repr(given)
        if hasattr(given, "dtype"):
            what = f"this {type(given).__name__} of {given.dtype}"
        raise TypeError(f"image must be an array of numbers, not {what}.")
    if any(n != n for n in image.shape):  # dask gives an unknown size as NaN.
        raise ValueError("image has chunks of unknown size; call compute_chunk_sizes() first.")
    if not image.shape or 0 in image.shape:
        raise ValueError(
            f"image must have at least one axis and one pixel, not shape {tuple(image.shape)}."
        )
    return image


def in_memory(image: Any) -> Any:
    """Return an image, or a block of one, as a NumPy array. This is slow for a lazy one."""
    return np.asanyarray(image.compute() if hasattr(image, "compute") else image[...])


def difference_dtype(one: np.dtype[Any], other: np.dtype[Any]) -> np.dtype[Any]:
    """Return the float type in which to subtract images of two types."""
    return np.result_type(working_dtype(one), working_dtype(other))


def working_dtype(source: np.dtype[Any]) -> np.dtype[Any]:
    """Return the float or complex type in which an image of the type `source` is filtered.

    It has single precision if that holds every value of `source` exactly, and otherwise double.
    """
    if source.kind == "c":
        return np.dtype(np.complex64 if source.itemsize <= 8 else np.complex128)
    most_bytes = 4 if source.kind == "f" else 2
    return np.dtype(np.float32 if source.itemsize <= most_bytes else np.float64)


def alpha_looks_like_data(image: Any, axis: int) -> bool:
    """Return whether the last channel along `axis` looks like measured data rather than alpha.

    A true alpha channel is constant, or is fully opaque in a good share of its visible pixels.
    """
    others = [other for other in range(image.ndim) if other != axis]
    index: list[Any] = [n // 2 for n in image.shape]
    index[axis] = image.shape[axis] - 1
    for other in others[-2:]:
        n, side = image.shape[other], math.isqrt(_ALPHA_SAMPLE)
        start = max(n - _ALPHA_REGION_FACTOR * side, 0) // 2
        index[other] = slice(start, n - start, max((n - 2 * start) // side, 1))
    values = np.ma.compressed(in_memory(image[tuple(index)]))
    values = values[np.isfinite(values)]
    if not values.size or (values == values[0]).all():
        return False
    shown = values[values != 0]
    full_scale = np.iinfo(values.dtype).max if values.dtype.kind in "iu" else 1
    opaque = shown.max()
    if opaque.item() not in (1, 255, 65535, full_scale):
        return True
    return bool((shown == opaque).mean() < _LEAST_OPAQUE_SHARE)


def warn_if_alpha_is_data(image: Any) -> None:
    """Warn the caller if the alpha channel of an RGBA array looks like measured data."""
    if is_dask(image) or not alpha_looks_like_data(image, image.ndim - 1):
        return  # Nothing of a dask array is read until its result is asked for.
    warn_caller(f"In this image {ALPHA_WARNING}; give axes=(-3, -2) to filter it.")


def masked(values: Any, gaps: Any) -> Any:
    """Return a masked array that can be sent between a cluster's workers.

    NumPy's default fill value for integers is 999999, which they cannot unpack into a small type.
    """
    return np.ma.masked_array(values, gaps, fill_value=0 if values.dtype.kind in "iu" else None)


def empty_block_of(array: Any) -> Any:
    """Return an empty array of the same class and type as a dask array's blocks."""
    from dask.array.utils import meta_from_array

    return meta_from_array(array)
