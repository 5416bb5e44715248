"""Notices when a file is replaced while a lazy image still reads it.

A reader remembers where in the file each pixel lies. In another file of the same name, those places
hold other values, which would be read without any error.
"""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..filters.grid import Array
from .errors import UnreadableError
from .source import StoredImage
from .zarr_stores.read import ZARR_MARKERS

#: The size of a file and the time of its last change, or None if the file is gone. A cluster's
#: workers see the same numbers, which need not hold for an inode.
Stamp = tuple[int, int] | None


def stamp_of(path: Path) -> Stamp:
    """Return the stamp of a file, or of a Zarr store's metadata."""
    for file in [path / name for name in ZARR_MARKERS] if path.is_dir() else [path]:
        try:
            status = file.stat()
        except FileNotFoundError:
            continue
        return status.st_size, status.st_mtime_ns
    return None


def while_unchanged(source: StoredImage, path: Path, stamp: Stamp) -> StoredImage:
    """Return an image whose pixels can be read only as long as its file has this stamp."""
    return replace(source, pixels=_StampedReader(source.pixels, path, stamp))


@dataclass(frozen=True, eq=False)
class _StampedReader:
    """Wraps stored values, and checks the file's stamp at each read."""

    stored: Any
    path: Path
    stamp: Stamp

    @property
    def shape(self) -> tuple[int, ...]:
        return self.stored.shape

    @property
    def dtype(self) -> Any:
        return self.stored.dtype

    @property
    def ndim(self) -> int:
        return self.stored.ndim

    def __getitem__(self, index: Any) -> Array:
        try:
            return self.stored[index]
        finally:
            # The check comes last, so that it covers a change during the read, and explains any
            # error that the change has caused.
            if stamp_of(self.path) != self.stamp:
                raise UnreadableError(
                    f"{self.path} has been changed or removed since this lazy image was read from "
                    "it; read it again."
                )
