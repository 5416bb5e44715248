"""Keeps blocks of a dask array in temporary files, which are removed when dask drops them."""

import contextlib
import itertools
import math
import os
import tempfile
import weakref
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import dask
import numpy as np

from ..engine.inputs import masked
from ..filters.grid import Array

#: A rectangular part of an array, as its start and stop along each axis.
Box = tuple[tuple[int, int], ...]


class SpilledBlock:
    """One block in a file of its own, cut into the pieces that will be read from it.

    The pieces lie one after another, and a masked block's mask follows in the same order. Plain
    reads and writes are used, because the pages of a memory map count as the process's memory.
    """

    def __init__(self, cuts: Sequence[Sequence[int]], block: Array) -> None:
        """`cuts` has the borders of the pieces along each axis, as places in the whole array."""
        self._cuts, self.dtype, self.is_masked = cuts, block.dtype, np.ma.isMaskedArray(block)
        self._box = tuple((borders[0], borders[-1]) for borders in cuts)
        if block.shape != shape_of(self._box):
            raise ValueError(f"a block has the shape {block.shape}, and not that of its chunk.")
        self.nbytes = block.nbytes
        folder = dask.config.get("temporary-directory", None) or tempfile.gettempdir()
        with _explaining_failure(folder):
            handle, name = tempfile.mkstemp(".block", "freqfilter-", folder)
            self._path = Path(name).absolute()
            remove = weakref.finalize(self, self._path.unlink, missing_ok=True)
            try:
                with os.fdopen(handle, "wb") as file:
                    for layer, piece in itertools.product(self._layers_of(block), self._pieces()):
                        file.write(np.ascontiguousarray(layer[index_in(piece, self._box)]).data)
            except OSError:
                remove()
                raise

    def __reduce__(self) -> tuple[Any, ...]:
        # Another process may be on another host, and may outlive this file. So it gets the values,
        # and writes a file of its own.
        block = _empty(self._box, self.dtype, self.is_masked)
        for piece in self._pieces():
            self.read_into(block[index_in(piece, self._box)], piece)
        return type(self), (self._cuts, block)

    def read_into(self, out: Array, box: Box) -> None:
        """Fill in this block's part of `out`, which is the part `box` of the whole array."""
        pairs = zip(self._box, box, strict=True)
        piece = tuple((max(ours[0], theirs[0]), min(ours[1], theirs[1])) for ours, theirs in pairs)
        lengths, whole = shape_of(piece), shape_of(self._box)
        if min(lengths) <= 0:
            return
        pixels_before = sum(
            math.prod(lengths[:axis]) * part.start * math.prod(whole[axis + 1 :])
            for axis, part in enumerate(index_in(piece, self._box))
        )
        with self._path.open("rb") as file:
            layers = [(np.ma.getdata(out), self.dtype, 0)]
            if self.is_masked:
                layers.append((np.ma.getmaskarray(out), np.dtype(bool), self.nbytes))
            for layer, dtype, start in layers:
                file.seek(start + pixels_before * dtype.itemsize)
                data = file.read(size := math.prod(lengths) * dtype.itemsize)
                if len(data) < size:
                    raise OSError(f"the temporary file {self._path} has been cut short.")
                layer[index_in(piece, box)] = np.frombuffer(data, dtype).reshape(lengths)

    def _pieces(self) -> Iterator[Box]:
        return itertools.product(*map(itertools.pairwise, self._cuts))

    def _layers_of(self, block: Array) -> list[Array]:
        values = np.asarray(np.ma.getdata(block))
        return [values, np.ma.getmaskarray(block)] if self.is_masked else [values]


class SpilledGroup:
    """All the blocks that some new blocks are made from."""

    def __init__(self, blocks: Sequence[SpilledBlock]) -> None:
        self._blocks = blocks
        #: A cache of dask's results, such as napari's, goes by this size. It would otherwise take
        #: the group for tiny, and keep its files for ever.
        self.nbytes = sum(block.nbytes for block in blocks)

    def read(self, box: Box) -> Array:
        """Return one new block. It is masked if any of the old blocks is."""
        dtype = np.result_type(*{block.dtype for block in self._blocks})
        out = _empty(box, dtype, any(block.is_masked for block in self._blocks))
        for block in self._blocks:
            block.read_into(out, box)
        return out


def shape_of(box: Box) -> tuple[int, ...]:
    return tuple(stop - start for start, stop in box)


def index_in(piece: Box, within: Box) -> tuple[slice, ...]:
    """Return the index of a piece in an array that holds the box `within`."""
    pairs = zip(piece, within, strict=True)
    return tuple(slice(start - corner, stop - corner) for (start, stop), (corner, _) in pairs)


def _empty(box: Box, dtype: np.dtype[Any], is_masked: bool) -> Array:
    values = np.empty(shape_of(box), dtype)
    return masked(values, np.zeros(values.shape, bool)) if is_masked else values


@contextlib.contextmanager
def _explaining_failure(folder: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        # The new error has no number, so that it is not taken for a failure to write the result.
        raise OSError(
            f"this image needs temporary files, and {folder} cannot take them ({error.strerror}); "
            "set the environment variable TMPDIR to a folder with more room."
        ) from error
