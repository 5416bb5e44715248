"""Imports the optional reader libraries, and reads their files one frame at a time."""

import contextlib
import importlib
import threading
import uuid
import weakref
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from ...filters.grid import Array
from ..errors import UnreadableError
from ..header import Header
from ..source import BoxReader, StoredImage, gather

#: Only one thread reads at a time, because the libraries keep one position in an open file.
_READING = threading.Lock()


def library(module: str, format_name: str) -> ModuleType:
    """Import an optional library, or raise an error that says how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise missing_library(module.partition(".")[0], format_name) from None


def missing_library(package: str, format_name: str) -> UnreadableError:
    """Return the error that tells the user how to install an optional reader."""
    return UnreadableError(
        f'reading {format_name} needs {package}: pip install "napari-freqfilter[readers]".'
    )


@dataclass(frozen=True)
class File:
    """A path and the function that opens it, so that any thread or worker can open the file."""

    path: Path
    open: Callable[[Path], contextlib.AbstractContextManager[Any]]
    #: Distinguishes the file from an earlier file of the same name that a worker still has open.
    stamp: uuid.UUID = field(default_factory=uuid.uuid4)


class _Opened:
    """Keeps a file open until this object is garbage-collected."""

    def __init__(self, file: File) -> None:
        closing = contextlib.ExitStack()
        self.handle = closing.enter_context(file.open(file.path))
        # Unlike __del__, this runs at exit before the reader's library has been torn down.
        weakref.finalize(self, closing.close)


# Open files are cached, since opening parses all the metadata and is too slow for each block.
_opened = lru_cache(maxsize=2)(_Opened)

#: Reads a part of one frame, given the open file, the frame's index along the leading axes, and a
#: slice for each other axis.
FrameReader = Callable[[Any, tuple[int, ...], tuple[slice, ...]], Array]


@dataclass(frozen=True)
class _Frames(BoxReader):
    """An array that is read frame by frame. Its first `depth` axes count the frames."""

    file: File
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    depth: int
    read_frame: FrameReader

    def read(self, box: tuple[slice, ...]) -> Array:
        with _READING:
            handle, within = _opened(self.file).handle, box[self.depth :]
            return gather(
                box, self.depth, self.dtype, lambda at: self.read_frame(handle, at, within)
            )


def images_of_frames(
    file: File, header: Header, depth: int, read: FrameReader
) -> list[StoredImage]:
    """Return the images of an array whose first `depth` axes count its frames."""
    pixels = _Frames(file, header.shape, header.dtype, depth, read)
    return split_into_images(StoredImage(header, pixels, (1,) * depth + header.shape[depth:]))


def split_into_images(source: StoredImage) -> list[StoredImage]:
    """Return an image for each position, tile, view and the like. A spectrum stays whole."""
    return source.split("".join(set(source.header.axes) - set("TZCYXSEQ")))


def naming_the_rest(
    sources: list[StoredImage], maker: str, skipped: list[str]
) -> list[StoredImage]:
    """Add the maker's metadata and the `skipped` items to each image's list of unread things.

    This function raises if the file holds skipped items and no image.
    """
    if skipped and not sources:
        raise UnreadableError(f"it holds only what cannot be read: {', '.join(skipped)}.")
    return [source.noting(unread=[f"{maker}'s own metadata", *skipped]) for source in sources]
