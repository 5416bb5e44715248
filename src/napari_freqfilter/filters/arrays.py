"""This module checks the arrays in a step's fields, and converts them to and from JSON data."""

import base64
import math
import reprlib
import zlib
from typing import Any

import numpy as np

from .grid import Array

#: The most values that a mask or a PSF may have.
MAX_ARRAY_SIZE = 4096 * 4096
#: An array of up to this many values is saved as readable lists. A larger array is packed.
_LARGEST_LISTED = 1024
#: The JSON key of a packed array's values, which are compressed and then encoded as base64.
_PACKED = "float64_zlib_base64"


def _holds_text(value: object) -> bool:
    """Return whether nested lists hold a string.

    This is checked before NumPy sees the lists. NumPy would give every cell room for the longest
    string, so that a small recipe file could fill the memory.
    """
    level = [[value]]
    while level:
        kinds = {kind for row in level for kind in set(map(type, row))}
        if str in kinds:
            return True
        if not kinds & {list, tuple}:
            break
        level = [item for row in level for item in row if isinstance(item, list | tuple)]  # type: ignore[misc]
    return False


def number_array(name: str, value: object, max_size: int) -> Array:
    """Return `value` as a new, finite float64 array of one to three axes."""
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked values; fill them first.")
    try:
        array = np.asarray(None if _holds_text(value) else value)
    except ValueError:
        raise ValueError(f"{name} must be a grid with rows of equal length.") from None
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must be a grid of real numbers, not {reprlib.repr(value)}.")
    if not 1 <= array.ndim <= 3 or array.size == 0:
        raise ValueError(f"{name} must have 1 to 3 axes and not be empty, not shape {array.shape}.")
    if array.size > max_size:
        raise ValueError(f"{name} has {array.size:,} values; the most is {max_size:,}.")
    array = array.astype(np.float64, order="C")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but holds NaN or infinity.")
    return array


def frozen_array(name: str, value: object) -> Array:
    """Return an array, nested lists or the packed form as a new, read-only float64 array."""
    given = _unpack(name, value) if isinstance(value, dict) else value
    array = number_array(name, given, MAX_ARRAY_SIZE)
    array.flags.writeable = False
    return array


def array_to_data(array: Array) -> list[object] | dict[str, object]:
    """Return an array as JSON data: nested lists when small, packed when large."""
    return array.tolist() if array.size <= _LARGEST_LISTED else pack(array)


def pack(array: Array) -> dict[str, object]:
    """Return the packed form of an array: its shape and its compressed values, as JSON data."""
    packed = base64.b64encode(zlib.compress(array.astype("<f8").tobytes())).decode()
    return {"shape": list(array.shape), _PACKED: packed}


def _unpack(name: str, packed: dict[str, Any]) -> Array:
    """Return the array that `pack` encoded. `name` is the field's name, for error messages."""
    if packed.keys() != {"shape", _PACKED}:
        found = ", ".join(repr(str(key)[:40]) for key in list(packed)[:5])
        raise ValueError(
            f"Packed {name} must have the fields 'shape' and {_PACKED!r}, not {found}."
        )
    shape = packed["shape"]
    if not (isinstance(shape, list) and 1 <= len(shape) <= 3) or not all(
        type(n) is int and 0 < n <= MAX_ARRAY_SIZE for n in shape
    ):
        raise ValueError(
            f"The shape of {name} must be one to three sizes, {MAX_ARRAY_SIZE:,} at most."
        )
    if (size := math.prod(shape)) > MAX_ARRAY_SIZE:
        raise ValueError(f"{name} has {size:,} values; the most is {MAX_ARRAY_SIZE:,}.")
    try:
        # The output's length is limited, so that a small file cannot unpack into a huge array.
        unpacker = zlib.decompressobj()
        raw = unpacker.decompress(base64.b64decode(packed[_PACKED]), 8 * size + 1)
        if unpacker.eof:  # zlib verifies the checksum only at the end of the stream.
            return np.frombuffer(raw, "<f8").reshape(shape)
    except (ValueError, TypeError, zlib.error):
        pass
    raise ValueError(f"The packed values of {name} are damaged, or are not of shape {shape}.")


def trimmed_to_light(psf: Array, lost_share: float) -> Array:
    """Return the middle of a PSF with odd sides, without the outer slices that have little light.

    At most `lost_share` of the light is cut off. The centre stays the centre.
    """
    kept = []
    for axis, n in enumerate(psf.shape):
        profile = psf.sum(tuple(other for other in range(psf.ndim) if other != axis))
        outside = np.cumsum((profile + profile[::-1])[: n // 2])
        cut = int(np.count_nonzero(outside <= lost_share / psf.ndim * profile.sum()))
        kept.append(slice(cut, n - cut))
    return psf[tuple(kept)]
