"""Reads and writes NumPy's NPY files, which have no room for axes, a pixel size or a recipe."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .details import Detail
from .errors import UnreadableError
from .header import Header
from .outgoing import ImageToWrite, only_image
from .raw import RawArray
from .source import StoredImage


def open_npy(path: Path) -> list[StoredImage]:
    try:
        mapped = np.lib.format.open_memmap(path, "r")
    except ValueError as error:
        raise UnreadableError("it is not a whole NPY file of numbers.") from error
    order: Any = "C" if mapped.flags.c_contiguous else "F"
    pixels = RawArray(path, mapped.offset, mapped.shape, mapped.dtype, order)
    return [StoredImage(Header.guess(mapped.shape, mapped.dtype), pixels, (1,) * mapped.ndim)]


def write_npy(path: Path, images: Sequence[ImageToWrite]) -> set[Detail]:
    """Write one image, and return its metadata as lost, since NPY holds none."""
    image = only_image(images, "NPY")
    shape, dtype = image.header.shape, image.header.dtype
    offset = np.lib.format.open_memmap(path, "w+", dtype, shape).offset
    image.fill(RawArray(path, offset, shape, dtype))
    return image.details()
