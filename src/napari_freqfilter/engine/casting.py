"""This module converts floats to another type without letting the values wrap around."""

import math

import numpy as np

from ..filters.grid import Array


def saturate(values: Array, dtype: np.dtype) -> Array:
    """Convert floats to `dtype`, and clip them to its range.

    For an integer type the values are rounded, and NaN becomes 0. For bool, above 0.5 is true.
    """
    if dtype.kind == "f":
        largest = min(np.finfo(dtype).max, np.finfo(values.dtype).max)
        return values.clip(-largest, largest).astype(dtype)
    if dtype.kind == "b":
        return values > 0.5
    limits = np.iinfo(dtype)
    # No float equals the largest 64-bit integer. The nearest is larger, and would wrap around.
    top = float(limits.max) if dtype.itemsize < 8 else math.nextafter(limits.max, 0)
    rounded = np.rint(values).clip(limits.min, top)
    rounded[np.isnan(rounded)] = 0
    result = rounded.astype(dtype)
    if dtype.itemsize == 8:
        result[values > top] = limits.max
    return result
