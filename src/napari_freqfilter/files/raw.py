"""An array that lies uncompressed in a file, read and written block by block."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ..filters.grid import Array
from .errors import cut_short


@dataclass(frozen=True)
class RawArray:
    """Holds no open file, so any thread or worker can use it."""

    path: Path
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    order: Literal["C", "F"] = "C"

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def check_complete(self) -> None:
        if self.path.stat().st_size < self.offset + math.prod(self.shape) * self.dtype.itemsize:
            raise cut_short()

    def __getitem__(self, index: Any) -> Array:
        # Mapped anew each time: a lasting map would count all that was ever read as our memory.
        return np.array(
            np.memmap(self.path, self.dtype, "r", self.offset, self.shape, self.order)[index]
        )

    def __setitem__(self, index: tuple[slice, ...], block: Array) -> None:
        """Write a block in C order. Not through a map, with which a full disk is a crash."""
        block = np.ascontiguousarray(block, self.dtype)
        cut = max((axis for axis, n in enumerate(self.shape) if block.shape[axis] < n), default=0)
        strides = [math.prod(self.shape[axis + 1 :]) * block.itemsize for axis in range(self.ndim)]
        corner = self.offset + sum(at.start * step for at, step in zip(index, strides, strict=True))
        with self.path.open("r+b") as file:
            for run in np.ndindex(block.shape[:cut]):
                file.seek(corner + sum(i * step for i, step in zip(run, strides, strict=False)))
                file.write(block[run].data)
