"""Reads and writes an array that is stored uncompressed in a file, block by block."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ..filters.grid import Array
from .errors import cut_short


@dataclass(frozen=True)
class RawArray:
    """An uncompressed array that starts `offset` bytes into a file.

    The object holds no open file, so any thread or worker can use it.
    """

    path: Path
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    order: Literal["C", "F"] = "C"

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def check_complete(self) -> None:
        """Raise `UnreadableError` if the file ends before the array does."""
        if self.path.stat().st_size < self.offset + math.prod(self.shape) * self.dtype.itemsize:
            raise cut_short()

    def __getitem__(self, index: Any) -> Array:
        # The file is mapped anew for each read. With a lasting map, every page that was ever read
        # would count as this process's memory.
        return np.array(
            np.memmap(self.path, self.dtype, "r", self.offset, self.shape, self.order)[index]
        )

    def __setitem__(self, index: tuple[slice, ...], block: Array) -> None:
        """Write a block into an array that is in C order.

        This uses plain writes, because a full disk crashes a process that writes to a memory map.
        """
        block = np.ascontiguousarray(block, self.dtype)
        # From the last axis that the block does not span, its bytes are contiguous in the file.
        cut = max((axis for axis, n in enumerate(self.shape) if block.shape[axis] < n), default=0)
        strides = [math.prod(self.shape[axis + 1 :]) * block.itemsize for axis in range(self.ndim)]
        corner = self.offset + sum(at.start * step for at, step in zip(index, strides, strict=True))
        with self.path.open("r+b") as file:
            for run in np.ndindex(block.shape[:cut]):
                file.seek(corner + sum(i * step for i, step in zip(run, strides, strict=False)))
                file.write(block[run].data)
