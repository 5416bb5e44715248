"""What reading and writing share about the 1024 bytes of an MRC's header."""

from typing import Any

import numpy as np

from ...filters.grid import Array
from ..header import RECORD_KEY

HEADER_BYTES = 1024
#: Starts each label that holds a part of the recipe.
OUR_LABEL = f"{RECORD_KEY} ".encode()
#: The bits of IMOD's flags which say that bytes are signed, and that each holds two pixels.
IMOD_SIGNED, IMOD_PACKED = 1, 16
_IMOD_STAMP, _IMOD_STAMP_AT = 1146047817, 152


def imod_flags(header: bytes | bytearray, integer: np.dtype[Any]) -> Array | None:
    """Return a view of IMOD's flags in a header's bytes, or None if IMOD did not write it."""
    words = np.frombuffer(header, integer, 2, _IMOD_STAMP_AT)
    return words[1:] if words[0] == _IMOD_STAMP else None


def cell_axes(fields: Any) -> dict[str, str]:
    """Return the cell's axis that columns (X), rows (Y) and sections (Z) each run along."""
    order = [int(fields[name]) for name in ("mapc", "mapr", "maps")]
    order = order if sorted(order) == [1, 2, 3] else [1, 2, 3]
    return {letter: "xyz"[axis - 1] for letter, axis in zip("XYZ", order, strict=True)}
