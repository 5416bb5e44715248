"""Give access to a layer's data, without reading more of it than is asked for."""

from typing import Any

import numpy as np
from napari.layers import Image

from ...engine.inputs import as_image, is_dask
from ...filters.grid import Array
from ...private_names import is_xarray_in_memory


class SliceableArray:
    """Wraps an array of another library, such as Zarr, so that its slices are NumPy arrays."""

    def __init__(self, array: Any) -> None:
        self._array = array
        self.shape = tuple(map(int, array.shape))
        self.ndim = len(self.shape)
        try:
            self.dtype = np.dtype(getattr(array.dtype, "numpy_dtype", array.dtype))
        except TypeError:  # NumPy does not know the library's type, so read one pixel to find it.
            self.dtype = self[(slice(1),) * self.ndim].dtype
        chunks = getattr(array, "chunks", None)
        #: The shape of the blocks in which the array is stored, or None if that is not known.
        self.chunks = chunks if isinstance(chunks, tuple) else None

    def __getitem__(self, index: Any) -> Array:
        return np.asanyarray(self._array[index])


def pixels_of(layer: Image) -> Any:
    """Return a layer's data at full resolution, as a NumPy, dask or `SliceableArray` array."""
    data = layer.data[0] if layer.multiscale else layer.data
    # Unwrap an xarray only if its data is in memory or in dask. One that is backed directly by a
    # file would be read whole.
    can_unwrap = hasattr(data, "dims") and (is_xarray_in_memory(data) or data.chunks)
    if isinstance(data, np.ndarray) or is_dask(data) or can_unwrap:
        return as_image(data)
    return SliceableArray(data)


def as_dask(data: Any, axes: tuple[int, ...]) -> Any:
    """Return a dask array in which a plane along `axes` is read without the rest of its stack."""
    import dask.array

    if is_dask(data):
        return data
    by_plane = ["auto" if axis in axes else 1 for axis in range(data.ndim)]
    chunks = getattr(data, "chunks", None) or tuple(by_plane)
    return dask.array.from_array(data, chunks, name=False, meta=np.empty(0, data.dtype))
