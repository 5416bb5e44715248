"""Reads a TIFF's pixels strip by strip or tile by tile."""

import itertools
import math
import uuid
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tifffile

from ...filters.grid import Array
from ..errors import cut_short
from ..raw import RawArray
from ..source import BoxReader, gather
from .damage import check_segment, complaints_of_tifffile, damaged


@dataclass(frozen=True)
class Opening:
    """A path and tifffile's options for it, so that a cluster's worker finds the same series."""

    path: Path
    options: tuple[tuple[str, Any], ...] = ()
    #: Distinguishes the file from an earlier file of the same name whose pages a worker has cached.
    stamp: uuid.UUID = field(default_factory=uuid.uuid4)

    def open(self) -> Any:
        return tifffile.TiffFile(self.path, **dict(self.options))


def stored_pixels(opening: Opening, tiff: Any, number: int, level: int) -> Any:
    """Return the array of one level of a series, after checking that the file has all of it."""
    series = tiff.series[number].levels[level]
    shape = tuple(map(int, series.shape))
    first = series.keyframe
    dtype = np.dtype(first.dtype)
    if _is_contiguous(series):
        if first.compression == 1 and sum(first.databytecounts) < first.nbytes:
            raise damaged("its strips hold too few pixels")
        stored = dtype.newbyteorder(first.parent.byteorder)
        raw = RawArray(Path(first.parent.filehandle.path), series.dataoffset, shape, stored)
        raw.check_complete()
        return raw
    if len(series) * first.size != math.prod(shape):
        raise damaged(f"{len(series)} pages cannot make the shape {shape}")
    for page in series:
        _check_page(page)
    return _Pages(opening, number, level, shape, dtype, tuple(first.shaped), _piece_of(first))


def pieces_of(pixels: Any) -> tuple[int, ...]:
    """Return the shape of the pieces that an array from `stored_pixels` is stored in."""
    return pixels.pieces if isinstance(pixels, _Pages) else (1,) * pixels.ndim


def _is_contiguous(series: Any) -> bool:
    """Return whether a series is stored uncompressed, as one run of bytes in one file."""
    if series.is_multifile or any(page is None for page in series.pages[:1]):
        return False
    return series.dataoffset is not None


def _piece_of(page: Any) -> tuple[int, ...]:
    """Return the shape of a page's strips or tiles.

    The five axes are those of tifffile's `shaped`: separately stored samples, depth, rows, columns
    and interleaved samples.
    """
    if page.is_tiled:
        return (1, page.tiledepth, page.tilelength, page.tilewidth, page.shaped[4])
    return (1, 1, min(page.rowsperstrip, page.imagelength) or page.imagelength, *page.shaped[3:])


def _grid_of(page: Any) -> list[int]:
    """Return the number of strips or tiles along each of a page's five axes."""
    return [-(-n // step) for n, step in zip(page.shaped, _piece_of(page), strict=True)]


def _check_page(page: Any) -> None:
    """Raise if a page is missing, or if any of its strips or tiles is not in the file."""
    if page is None:
        raise damaged("some planes are missing")
    first, segments = page.keyframe, list(zip(page.dataoffsets, page.databytecounts, strict=False))
    if len(segments) < math.prod(_grid_of(first)):
        raise damaged("some strips or tiles are missing")
    if max(map(sum, segments)) > page.parent.filehandle.size:
        raise cut_short()
    # Slide scanners and GDAL leave out blank pieces, and give them an offset and a byte count of
    # zero. 42113 is GDAL's nodata tag.
    may_be_sparse = first.is_tiled or first.is_geotiff or 42113 in first.tags
    for offset, count in segments:
        is_stored = offset and count
        is_left_out = may_be_sparse and not offset and not count
        if not is_stored and not is_left_out:
            raise damaged("a strip or tile is empty")


class _Page(NamedTuple):
    """Everything that is needed to read a page after tifffile has closed its file."""

    path: str
    offsets: tuple[int, ...]
    counts: tuple[int, ...]
    jpegtables: bytes | None
    #: The page that says how this one is encoded.
    keyframe: Any
    decode: Any


# The pages are cached, since opening walks through all of them and is too slow for each block.
@lru_cache(maxsize=8)
def _pages_in(opening: Opening) -> dict[tuple[int, int], list[_Page]]:
    """Return the pages of each series that is not contiguous, by series number and level."""
    with complaints_of_tifffile(), opening.open() as tiff:
        return {
            (number, level): [
                _Page(
                    page.parent.filehandle.path,
                    page.dataoffsets,
                    page.databytecounts,
                    page.jpegtables,
                    page.keyframe,
                    page.keyframe.decode,
                )
                for page in each
                if page is not None
            ]
            for number, series in enumerate(tiff.series)
            for level, each in enumerate(series.levels)
            if not _is_contiguous(each)
        }


@dataclass(frozen=True)
class _Pages(BoxReader):
    """The pixels of a series that is compressed or not contiguous.

    The object holds no open file, so any thread or worker can use it.
    """

    opening: Opening
    number: int
    level: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    #: The shape of a page along the five axes of `_piece_of`.
    page_shape: tuple[int, ...]
    #: The shape of a strip or tile along the same axes.
    piece: tuple[int, ...]

    @property
    def _page_axes(self) -> dict[int, int] | None:
        """Map each axis of a page that is longer than 1 to the same axis of the series.

        The value is None if a page's axes are not the last axes of the series. The whole series
        must then be read and reshaped.
        """
        in_series = [axis for axis, n in enumerate(self.shape) if n > 1]
        in_page = [axis for axis, n in enumerate(self.page_shape) if n > 1]
        pairs = dict(zip(reversed(in_page), reversed(in_series), strict=False))
        fits = all(self.page_shape[a] == self.shape[b] for a, b in pairs.items())
        return pairs if fits and len(pairs) == len(in_page) else None

    @property
    def pieces(self) -> tuple[int, ...]:
        if (axes := self._page_axes) is None:
            return self.shape
        steps = {in_series: self.piece[in_page] for in_page, in_series in axes.items()}
        return tuple(min(steps.get(axis, 1), n) for axis, n in enumerate(self.shape))

    def read(self, box: tuple[slice, ...]) -> Array:
        pages, axes = _pages_in(self.opening)[self.number, self.level], self._page_axes
        within = [slice(0, n) for n in self.page_shape]
        if axes is None:
            whole = np.stack([_read_page(page, within, self.dtype) for page in pages])
            return whole.reshape(self.shape)[box]
        for in_page, in_series in axes.items():
            within[in_page] = box[in_series]
        depth = min(axes.values(), default=self.ndim)
        numbers = np.arange(len(pages)).reshape(self.shape[:depth])
        return gather(
            box, depth, self.dtype, lambda at: _read_page(pages[numbers[at]], within, self.dtype)
        )


def _read_page(page: _Page, box: list[slice], dtype: np.dtype[Any]) -> Array:
    """Read a box of a page's five axes, decoding only the strips or tiles that the box touches."""
    first = page.keyframe
    piece, grid = _piece_of(first), _grid_of(first)
    block = np.empty([part.stop - part.start for part in box], dtype)
    touched = [range(at.start // n, -(-at.stop // n)) for at, n in zip(box, piece, strict=True)]
    with Path(page.path).open("rb") as file:
        for cell in itertools.product(*touched):
            corner = [i * n for i, n in zip(cell, piece, strict=True)]
            in_piece, in_block = [], []
            for part, start, n in zip(box, corner, piece, strict=True):
                low, high = max(part.start, start), min(part.stop, start + n)
                in_piece.append(slice(low - start, high - start))
                in_block.append(slice(low - part.start, high - part.start))
            index = int(np.ravel_multi_index(cell, grid))
            if page.counts[index]:
                file.seek(page.offsets[index])
                segment = _decode(page, file.read(page.counts[index]), index)
                block[tuple(in_block)] = segment[None][tuple(in_piece)]
            else:
                block[tuple(in_block)] = first.nodata
    return block


def _decode(page: _Page, data: bytes, index: int) -> Array:
    """Return the pixels of the strip or tile `index`, or raise if its data is damaged."""
    try:
        segment, corner, _ = page.decode(
            data, index, jpegtables=page.jpegtables, jpegheader=page.keyframe.jpegheader
        )
    except (tifffile.TiffFileError, RuntimeError) as error:  # The codecs raise RuntimeError.
        raise damaged("a strip or tile cannot be decoded") from error
    check_segment(page.keyframe, data, segment, corner[1:4])
    return segment
