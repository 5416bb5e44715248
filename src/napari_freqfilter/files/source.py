"""Represents an image in a file, whose pixels are read only when they are needed."""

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

#: Takes a dask array of stored values and returns the real values, as by applying a palette.
Conversion = Callable[[Any], Any]
#: `StoredImage.array` joins a plane's strips or tiles into chunks of up to this many pixels.
_BLOCK_PIXELS = 2**24
#: Small planes are read together up to this many pixels.
READ_PIXELS = 2**18
#: `chunks_as_stored` cuts a plane into bands of rows that have about this many bytes.
_BAND_BYTES = 2**24


@dataclass(frozen=True)
class StoredImage:
    """One image of a file: its header, and lazy access to its pixels."""

    #: Describes the image as it is after `conversions`.
    header: Header
    #: The stored values. The object has `shape`, `dtype` and `ndim`, and can be sliced and pickled.
    pixels: Any
    #: The shape of the file's strips, tiles, frames or chunks. Reading a part of such a piece costs
    #: as much as reading all of it.
    pieces: tuple[int, ...]
    #: The stored values of each reduced pyramid level, in the order of `header.levels`.
    reduced: tuple[Any, ...] = ()
    #: The functions that turn the stored values into the real values, in the order they are
    #: applied.
    conversions: tuple[Conversion, ...] = ()

    def array(self, level: int = 0) -> Any:
        """Return a pyramid level as a dask array. An image with gaps becomes floats with NaN."""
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
        """Return a pyramid level as a dask array with the given chunks.

        The array has the dtype of the header, and is a masked array if the image can have gaps.
        """
        import dask.array as da

        stored = _ExplainingReader((self.pixels, *self.reduced)[level])
        values = da.from_array(
            stored, tuple(chunks[: stored.ndim]), name=False, fancy=False, meta=np.ndarray
        )
        values = values.astype(values.dtype.newbyteorder("="))
        for convert in self.conversions:
            values = convert(values)
        return values

    def converted(self, conversion: Conversion, **changes: Any) -> Self:
        """Return a copy with one more conversion, and with `changes` made to its header."""
        header = replace(self.header, **changes)
        return replace(self, header=header, conversions=(*self.conversions, conversion))

    def noting(self, *remarks: str, unread: Sequence[str] = ()) -> Self:
        """Return a copy with more entries in its header's `remarks` and `unread`."""
        return replace(self, header=self.header.noting(*remarks, unread=unread))

    def with_caveat(self, text: str) -> Self:
        """Return a copy whose header has one more `Caveat`, which always matters."""
        return replace(self, header=self.header.with_caveat(text))

    def split(self, letters: str) -> list["StoredImage"]:
        """Return a separate image for each index along the stack axes that `letters` names."""
        letter = next((letter for letter in self.header.axes if letter in letters), None)
        if letter is None:
            return [self]
        axis = self.header.axes.index(letter)
        parts = []
        for index in range(self.header.shape[axis]):
            name = f"{self.header.name} #{index + 1}".strip()
            pixels, *reduced = (
                _AxisSlice(one, axis, index) for one in (self.pixels, *self.reduced)
            )
            header = replace(self.header.taking(letter, index), name=name)
            pieces = self.pieces[:axis] + self.pieces[axis + 1 :]
            parts += StoredImage(header, pixels, pieces, tuple(reduced), self.conversions).split(
                letters
            )
        return parts


def chunks_as_stored(header: Header, pieces: Sequence[int] = ()) -> tuple[int, ...]:
    """Return the shape of blocks that are cheap to read, whichever axes will be transformed.

    A block is made of whole `pieces`, so that none is decoded twice. It grows along the last axes
    first, as those are contiguous: to a plane or a band of rows, and then to a few small planes.
    """
    shape = header.shape
    chunks = list(map(min, (*pieces, *[1] * len(shape)), shape))
    first_of_plane = len(shape) - 2 - header.axes.endswith("S")
    for axis in reversed(range(len(shape))):
        most = _BAND_BYTES // header.dtype.itemsize if axis >= first_of_plane else READ_PIXELS
        chunks[axis] = min(chunks[axis] * max(most // math.prod(chunks), 1), shape[axis])
        if chunks[axis] < shape[axis]:
            break
    return tuple(chunks)


class _ExplainingReader:
    """Wraps stored values so that a failed read raises `UnreadableError`, wherever it runs."""

    def __init__(self, stored: Any) -> None:
        self._stored = stored
        self.shape, self.dtype, self.ndim = stored.shape, stored.dtype, stored.ndim

    def __getitem__(self, index: Any) -> Array:
        with explaining_damage("the file is damaged or cut short: its pixels cannot be read."):
            return self._stored[index]


class BoxReader:
    """A base class that gives NumPy's slicing to a subclass that can read one box of an array.

    A box is a rectangular part of the array, given as one slice for each axis.
    """

    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def read(self, box: tuple[slice, ...]) -> Array:
        """Return the values in a box. Each slice has a start and a larger stop, and no step."""
        raise NotImplementedError

    def __getitem__(self, index: tuple[int | slice, ...]) -> Array:
        index = (*index, *[slice(None)] * (self.ndim - len(index)))
        places = [range(n)[part] for n, part in zip(self.shape, index, strict=True)]
        runs = [at if isinstance(at, range) else range(at, at + 1) for at in places]
        if not all(runs):
            return np.empty([len(at) for at in places if isinstance(at, range)], self.dtype)
        # Read the enclosing box, and then apply the steps and drop the axes with an integer index.
        block = self.read(tuple(slice(min(r[0], r[-1]), max(r[0], r[-1]) + 1) for r in runs))
        return block[
            tuple(slice(None, None, r.step) if isinstance(r, range) else 0 for r in places)
        ]


def gather(
    box: Sequence[slice], depth: int, dtype: np.dtype[Any], read: Callable[[tuple[int, ...]], Array]
) -> Array:
    """Assemble a box from frames that are read one at a time.

    The first `depth` axes count the frames. `read` takes an index along those axes, and returns the
    part of that frame which lies in the box.
    """
    block = np.empty([part.stop - part.start for part in box], dtype)
    places = itertools.product(*(range(part.start, part.stop) for part in box[:depth]))
    for within, place in zip(np.ndindex(block.shape[:depth]), places, strict=True):
        block[within] = read(place).reshape(block.shape[depth:])
    return block


class _AxisSlice(BoxReader):
    """A lazy view of an array at one index along one axis, without that axis."""

    def __init__(self, whole: Any, axis: int, index: int) -> None:
        self._whole, self._axis, self._index = whole, axis, index
        self.shape, self.dtype = whole.shape[:axis] + whole.shape[axis + 1 :], whole.dtype

    def read(self, box: tuple[slice, ...]) -> Array:
        return self._whole[(*box[: self._axis], self._index, *box[self._axis :])]
