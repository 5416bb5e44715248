"""Reads the pixels of an MRC that is compressed as a whole, as maps from archives often are."""

import bz2
import contextlib
import gzip
import shutil
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from ...filters.grid import Array
from ..errors import cut_short
from ..header import Header
from ..instruments.frames import File, images_of_frames
from ..source import StoredImage

#: The function that opens a compressed file, by the file's first three bytes.
_OPENERS: dict[bytes, Any] = {b"\x1f\x8b\x08": gzip.open, b"BZh": bz2.open}


def _opener(path: Path) -> Any:
    with path.open("rb") as file:
        return _OPENERS.get(file.read(3))


def is_compressed(path: Path) -> bool:
    """Return whether a file is gzip or bzip2, whatever its name."""
    return _opener(path) is not None


def compressed_source(path: Path, header: Header, offset: int) -> StoredImage:
    """Return the image whose pixels begin at an offset in the decompressed file."""
    read = partial(_read, offset, header.shape, header.dtype)
    (source,) = images_of_frames(File(path, _decompressed), header, len(header.shape) - 2, read)
    return source


@contextlib.contextmanager
def _decompressed(path: Path) -> Iterator[IO[bytes]]:
    """Yield a decompressed temporary copy, since a compressed stream has no random access."""
    with _opener(path)(path) as stream, tempfile.TemporaryFile() as copy:
        shutil.copyfileobj(stream, copy)
        copy.flush()
        yield copy


def _read(
    offset: int,
    shape: tuple[int, ...],
    dtype: np.dtype[Any],
    copy: Any,
    place: tuple[int, ...],
    box: tuple[slice, ...],
) -> Array:
    """Read the part `box` of the plane at the index `place` from the decompressed copy."""
    try:
        whole: Any = np.memmap(copy, dtype, "r", offset, shape)
    except ValueError:
        raise cut_short() from None
    return np.array(whole[(*place, *box)])
