"""This module provides the buffer that holds half-transformed planes between the passes."""

import math

import numpy as np

from ..filters.grid import Array


class Scratch:
    """A buffer of shape (plane, row, column, ...) that can reuse the memory of the result.

    `shared_with` is the array for the result, or None. As many columns as fit are stored in that
    array's memory, and the other columns in a new array. This saves a whole plane. It is safe
    because a row of the result is written only after the same row of the buffer was last read.
    """

    def __init__(self, shape: tuple[int, ...], dtype: np.dtype, shared_with: Array | None) -> None:
        count, rows, columns, *rest = shape
        self.parts: list[Array] = []
        if shared_with is not None and shared_with.flags.c_contiguous:
            raw = shared_with.reshape(count, rows, -1).view(np.uint8)
            column_bytes = math.prod(rest) * dtype.itemsize
            shared_columns = min(raw.shape[2] // column_bytes, columns)
            if shared_columns and raw.shape[2] % dtype.alignment == 0:
                shared = raw[..., : shared_columns * column_bytes].view(dtype)
                self.parts.append(shared.reshape(count, rows, shared_columns, *rest))
                columns -= shared_columns
        if columns:
            self.parts.append(np.zeros((count, rows, columns, *rest), dtype))

    def write(self, rows: slice, columns: slice, values: Array | float) -> None:
        """Store an array, or one number everywhere, in a block of every plane."""
        for part, in_part, in_block in self._overlaps(columns):
            if isinstance(values, np.ndarray):
                part[:, rows, in_part] = values[:, :, in_block]
            else:
                part[:, rows, in_part] = values

    def read(self, rows: slice, columns: slice) -> Array:
        """Return a block of every plane: a view, or a copy if the block spans both parts."""
        views = [part[:, rows, in_part] for part, in_part, _ in self._overlaps(columns)]
        return views[0] if len(views) == 1 else np.concatenate(views, axis=2)

    def _overlaps(self, columns: slice) -> list[tuple[Array, slice, slice]]:
        """Return each part that holds some of `columns`, with two slices for those columns.

        The first slice is their position in the part, and the second their position in the block.
        """
        start, stop, _ = columns.indices(sum(part.shape[2] for part in self.parts))
        found, edge = [], 0
        for part in self.parts:
            low, high = max(start, edge), min(stop, edge + part.shape[2])
            if low < high:
                found.append(
                    (part, slice(low - edge, high - edge), slice(low - start, high - start))
                )
            edge += part.shape[2]
        return found
