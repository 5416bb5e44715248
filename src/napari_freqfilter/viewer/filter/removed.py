"""Turns a result into the part of its source that the recipe has removed."""

from dataclasses import replace

import numpy as np

from ...engine.inputs import difference_dtype
from ...filters.grid import Array
from ..canvas.contrast import IntensityStats
from ..source.arrays import as_dask
from ..source.region import Region
from ..source.roles import DIFFERENCE_ROLE
from .results import FilteredLayer


def removed_part(result: FilteredLayer) -> FilteredLayer:
    """Return the source minus a result, in floats. It is lazy if the result is."""
    source, dtype = result.source, difference_dtype(result.source.data.dtype, result.data.dtype)
    if result.is_lazy:
        import dask.array

        before = as_dask(source.data, (*source.displayed, source.ndim)).rechunk(result.data.chunks)
        data = dask.array.map_blocks(_difference, before, result.data, dtype, dtype=dtype)
    else:
        data = _difference(source.data, result.data, dtype)
    if source.rgb and data.shape[-1] == 4:
        data[..., 3] = result.data[..., 3]  # The difference in alpha would be fully transparent.
    measured = data
    if result.is_costly_to_show:
        measured = np.zeros((1,) * data.ndim, dtype)
    elif result.is_lazy:
        measured = Region.of_plane(replace(source, data=data)).read()
    metadata = {**result.metadata, "role": DIFFERENCE_ROLE}
    stats = IntensityStats.of(measured, source.rgb)
    return replace(result, data=data, metadata=metadata, stats=stats, measured=measured)


def _difference(before: Array, after: Array, dtype: np.dtype) -> Array:
    with np.errstate(all="ignore"):
        return np.subtract(np.ma.getdata(before), np.ma.getdata(after), dtype=dtype)
