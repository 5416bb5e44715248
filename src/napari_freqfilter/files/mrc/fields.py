"""Describes the parts of an MRC's 1024-byte header that both the reader and the writer use."""

from typing import Any

import numpy as np

from ...filters.grid import Array
from ..header import RECORD_KEY

HEADER_BYTES = 1024
#: The prefix of each label that holds a part of the recipe.
OUR_LABEL = f"{RECORD_KEY} ".encode()
#: The bit of IMOD's flags which says that bytes are signed.
IMOD_SIGNED = 1
#: The bit of IMOD's flags which says that each byte holds two pixels.
IMOD_PACKED = 16
#: The number with which IMOD marks a header. The flags follow it.
_IMOD_STAMP = 1146047817
#: The offset of that number in the header, in bytes.
_IMOD_STAMP_AT = 152


def imod_flags(header: bytes | bytearray, integer: np.dtype[Any]) -> Array | None:
    """Return a view of IMOD's flags in a header's bytes, or None if IMOD did not write it."""
    words = np.frombuffer(header, integer, 2, _IMOD_STAMP_AT)
    return words[1:] if words[0] == _IMOD_STAMP else None


def cell_axes(fields: Any) -> dict[str, str]:
    """Return the axis of the unit cell along which columns (X), rows (Y) and sections (Z) run."""
    order = [int(fields[name]) for name in ("mapc", "mapr", "maps")]
    order = order if sorted(order) == [1, 2, 3] else [1, 2, 3]
    return {letter: "xyz"[axis - 1] for letter, axis in zip("XYZ", order, strict=True)}
