"""An image in a file, opened but not read."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..engine.inputs import empty_block_of
from ..filters.grid import Array
from .errors import explaining_damage
from .header import Header

#: Takes the stored values as a dask array, and returns what they mean.
Conversion = Callable[[Any], Any]
#: The most that `StoredImage.array` reads at once of a plane that is stored in pieces.
_BLOCK_PIXELS = 2**24


@dataclass(frozen=True)
class StoredImage:
    """One image of a file."""

    #: Describes the values as they are meant, after `conversions`.
    header: Header
    #: The stored values. Has `shape`, `dtype` and `ndim`, can be sliced, and can be pickled.
    pixels: Any
    #: The shape of the pieces that the file stores; reading less than one costs as much.
    pieces: tuple[int, ...]
    #: The stored values of each of `header.levels`.
    reduced: tuple[Any, ...] = ()
    conversions: tuple[Conversion, ...] = ()

    def array(self, level: int = 0) -> Any:
        """Return a level as a dask array; if it can have gaps, as floats with NaN."""
        import dask.array as da

        shape = (self.header.shape, *self.header.levels)[level]
        side = math.isqrt(_BLOCK_PIXELS)
        pieces = (*self.pieces, *shape)[: len(shape)]
        chunks = [
            min(max(side // piece, 1) * piece if letter in "YXS" else piece, n)
            for letter, n, piece in zip(self.header.axes, shape, pieces, strict=True)
        ]
        values = self.blocks(chunks, level)
        if np.ma.isMaskedArray(empty_block_of(values)):
            return da.ma.filled(values.astype(np.result_type(values.dtype, np.float32)), np.nan)
        return values

    def blocks(self, chunks: Sequence[int], level: int = 0) -> Any:
        """Return a level as a dask array of `header.dtype` in given blocks, with gaps masked."""
        import dask.array as da

        stored = _Explained((self.pixels, *self.reduced)[level])
        values = da.from_array(
            stored, tuple(chunks[: stored.ndim]), name=False, fancy=False, meta=np.ndarray
        )
        values = values.astype(values.dtype.newbyteorder("="))
        for convert in self.conversions:
            values = convert(values)
        return values

    def converted(self, conversion: Conversion, **changes: Any) -> Self:
        """Return the image after one more conversion, with the changes to its header."""
        header = replace(self.header, **changes)
        return replace(self, header=header, conversions=(*self.conversions, conversion))

    def noting(self, *remarks: str, unread: Sequence[str] = ()) -> Self:
        """Return the image with more remarks in its header, and words for what was not read."""
        return replace(self, header=self.header.noting(*remarks, unread=unread))

    def split(self, letters: str) -> list["StoredImage"]:
        """Return a separate image for each place along some stack axes, such as positions."""
        letter = next((letter for letter in self.header.axes if letter in letters), None)
        if letter is None:
            return [self]
        axis = self.header.axes.index(letter)
        parts = []
        for index in range(self.header.shape[axis]):
            name = f"{self.header.name} #{index + 1}".strip()
            pixels, *reduced = (_Taken(one, axis, index) for one in (self.pixels, *self.reduced))
            header = replace(self.header.taking(letter, index), name=name)
            pieces = self.pieces[:axis] + self.pieces[axis + 1 :]
            parts += StoredImage(header, pixels, pieces, tuple(reduced), self.conversions).split(
                letters
            )
        return parts


class _Explained:
    """Stored values whose reading fails with a plain sentence, on whichever thread or worker."""

    def __init__(self, stored: Any) -> None:
        self._stored = stored
        self.shape, self.dtype, self.ndim = stored.shape, stored.dtype, stored.ndim

    def __getitem__(self, index: Any) -> Array:
        with explaining_damage("the file is damaged or cut short: its pixels cannot be read."):
            return self._stored[index]


class BoxReader:
    """An array that is sliced as NumPy's are, given a way to read one box of it."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def read(self, box: tuple[slice, ...]) -> Array:
        """Return what a slice for each axis names. None is empty or has a step."""
        raise NotImplementedError

    def __getitem__(self, index: tuple[int | slice, ...]) -> Array:
        index = (*index, *[slice(None)] * (self.ndim - len(index)))
        places = [range(n)[part] for n, part in zip(self.shape, index, strict=True)]
        runs = [at if isinstance(at, range) else range(at, at + 1) for at in places]
        if not all(runs):
            return np.empty([len(at) for at in places if isinstance(at, range)], self.dtype)
        block = self.read(tuple(slice(min(r[0], r[-1]), max(r[0], r[-1]) + 1) for r in runs))
        return block[
            tuple(slice(None, None, r.step) if isinstance(r, range) else 0 for r in places)
        ]


def gather(
    box: Sequence[slice], depth: int, dtype: np.dtype[Any], read: Callable[[tuple[int, ...]], Array]
) -> Array:
    """Return a box, given what reads its part at one place along the first `depth` axes."""
    block = np.empty([part.stop - part.start for part in box], dtype)
    places = itertools.product(*(range(part.start, part.stop) for part in box[:depth]))
    for within, place in zip(np.ndindex(block.shape[:depth]), places, strict=True):
        block[within] = read(place).reshape(block.shape[depth:])
    return block


class _Taken(BoxReader):
    """An array at one place along one axis."""

    def __init__(self, whole: Any, axis: int, index: int) -> None:
        self._whole, self._axis, self._index = whole, axis, index
        self.shape, self.dtype = whole.shape[:axis] + whole.shape[axis + 1 :], whole.dtype

    def read(self, box: tuple[slice, ...]) -> Array:
        return self._whole[(*box[: self._axis], self._index, *box[self._axis :])]
