"""NumPy's own file, which has no room for axes, a pixel size or a recipe."""

from pathlib import Path
from typing import Any

import numpy as np

from .header import Fill, Header, Source
from .raw import RawArray


def open_npy(path: Path) -> Source:
    try:
        mapped = np.lib.format.open_memmap(path, "r")
    except ValueError as error:
        raise ValueError(f"it is not a whole NPY file of numbers ({error}).") from None
    order: Any = "C" if mapped.flags.c_contiguous else "F"
    pixels = RawArray(path, mapped.offset, mapped.shape, mapped.dtype, order)
    return Source(Header.guess(mapped.shape, mapped.dtype), pixels, (1,) * mapped.ndim)


def write_npy(path: Path, header: Header, record: Any, block: tuple[int, ...], fill: Fill) -> None:
    offset = np.lib.format.open_memmap(path, "w+", header.dtype, header.shape).offset
    fill(RawArray(path, offset, header.shape, header.dtype))
