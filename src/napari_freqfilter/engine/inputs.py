"""What counts as an image, the precision it is computed in, and whether it fits in memory."""

import reprlib
from collections.abc import Sequence
from typing import Any

import numpy as np


class TooLargeError(MemoryError, ValueError):
    """Work that was refused because it cannot fit in memory."""


def _comes_from(value: Any, *packages: str) -> bool:
    """Tell an object's library without importing that library."""
    return any(cls.__module__.partition(".")[0] in packages for cls in type(value).__mro__)


def is_dask(image: Any) -> bool:
    """Tell whether an image is a dask array."""
    return _comes_from(image, "dask")


def as_image(image: Any) -> Any:
    """Return a NumPy, masked, dask, Zarr or HDF5 array of numbers, without reading its data."""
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
            image = image if np.ma.isMaskedArray(image) else np.asarray(image)
        except ValueError:
            raise ValueError("image must be an array, but its rows differ in length.") from None
    if image.dtype.kind not in "biufc":
        what = f"one of {given.dtype}" if hasattr(given, "dtype") else reprlib.repr(given)
        raise TypeError(f"image must be an array of numbers, not {what}.")
    if any(n != n for n in image.shape):
        raise ValueError("image has chunks of unknown size; call compute_chunk_sizes() first.")
    if not image.shape or 0 in image.shape:
        raise ValueError(
            f"image must have at least one axis and one pixel, not shape {tuple(image.shape)}."
        )
    return image


def working_dtype(source: np.dtype[Any]) -> np.dtype[Any]:
    """Return the type that an image is filtered in: the smallest that holds all its values."""
    if source.kind == "c":
        return np.dtype(np.complex64 if source.itemsize <= 8 else np.complex128)
    return np.dtype(
        np.float32 if source.itemsize <= (4 if source.kind == "f" else 2) else np.float64
    )


def require_memory(needed: float, what: str = "Filtering this image") -> None:
    """Refuse work that needs more bytes than are free."""
    if needed < 2**28:
        return
    import psutil

    free = psutil.virtual_memory().available
    if needed > free:
        raise TooLargeError(
            f"{what} needs {needed / 2**30:,.1f} GiB of memory, but {free / 2**30:,.1f} GiB are "
            "free; use a part of it, or filter it as a dask array or with the freqfilter command."
        )
