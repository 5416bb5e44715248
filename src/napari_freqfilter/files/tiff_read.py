"""Read a TIFF's pixels piece by piece."""

import contextlib
import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ..filters.grid import Array
from .header import Source
from .raw import RawArray
from .tiff_header import read_header

#: A larger page is read by strips or tiles.
_WHOLE_PAGE_BYTES = 2**26
_DAMAGE = re.compile("corrupt|page offset|missing|failed to|invalid or|does not match", re.I)
_KNOWN_COLOURS = ("MINISBLACK", "MINISWHITE", "RGB", "PALETTE", "SEPARATED")


def open_tiff(path: Path) -> Source:
    with _refusing_damage():
        options = _series_options(path)
        with tifffile.TiffFile(path, **options) as tiff:
            header, series = read_header(tiff), tiff.series[0]
            page = series.keyframe
            _check_colours(page)
            if series.dataoffset is not None and not series.is_multifile:
                stored = header.dtype.newbyteorder(tiff.byteorder)
                raw = RawArray(path, series.dataoffset, header.shape, stored)
                raw.check_complete()
                source = Source(header, raw, (1,) * raw.ndim)
            else:
                _check_complete(series)
                stamp = path.stat().st_mtime_ns
                pages = _Pages(path, stamp, tuple(options.items()), header.shape, header.dtype)
                with _store(series) as store:
                    source = Source(header, pages, _as_zarr(store).chunks)
            if not (tiff.is_imagej or tiff.is_ome or tiff.is_lsm) and _is_indexed(page):
                return _in_colour(source, page.colormap)
            return source


@contextlib.contextmanager
def _refusing_damage() -> Iterator[None]:
    """Turn tifffile's complaints into an error: it would go on with fewer planes, or zeros."""
    complaints: list[str] = []

    def note(record: logging.LogRecord) -> bool:
        complaints.append(re.sub(r"<[^>]*> ?", "", record.getMessage()))
        return False

    tifffile.logger().addFilter(note)
    try:
        yield
    finally:
        tifffile.logger().removeFilter(note)
    if damage := next(filter(_DAMAGE.search, complaints), None):
        raise ValueError(f"the TIFF is damaged or incomplete ({damage}).")


def _series_options(path: Path) -> dict[str, Any]:
    """Return how to open a file so that its first series is all of it, thumbnails aside."""
    with tifffile.TiffFile(path) as tiff:
        if not tiff.series:
            raise ValueError("the TIFF holds no image.")
        first, *rest = tiff.series
        rest = [series for series in rest if not series.keyframe.is_reduced]
        if not rest:
            return {}
        # A stack that was written a page at a time.
        page = (first.keyframe.shape, first.dtype)
        if first.kind == "shaped" and all((s.shape, s.dtype) == page for s in tiff.series):
            return {"is_shaped": False}
    raise ValueError(f"the TIFF holds {len(rest) + 1} separate images; save each as its own file.")


def _check_colours(page: Any) -> None:
    name = getattr(page.photometric, "name", page.photometric)
    # JPEG's decoder turns YCbCr into RGB.
    if name not in _KNOWN_COLOURS and (name, page.compression) != ("YCBCR", 7):
        raise ValueError(f"the TIFF's colours are stored as {name}; save it as RGB or grey.")


def _check_complete(series: Any) -> None:
    for page in series:
        if page is None:
            raise ValueError("some of the TIFF's planes are missing.")
        ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))
        if max(ends, default=0) > page.parent.filehandle.size:
            raise ValueError("the file is cut short: it ends before its pixels do.")


def _store(series: Any) -> Any:
    is_small = series.keyframe.nbytes <= _WHOLE_PAGE_BYTES
    return series.aszarr(level=0, chunkmode="page" if is_small else None)


def _as_zarr(store: Any) -> Any:
    import zarr

    return zarr.open_array(store, mode="r")


@dataclass(frozen=True)
class _Pages:
    """A compressed or scattered series."""

    path: Path
    #: Tells a file from an earlier one of the same name that a worker still has open.
    stamp: int
    options: tuple[tuple[str, Any], ...]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, index: Any) -> Array:
        opened = _opened(self)  # Named, so that it stays open even if the cache drops it.
        return np.asarray(opened.array[index])


class _Opened:
    """Keeps a file open for as long as anything reads from it."""

    def __init__(self, pages: _Pages) -> None:
        self._closing = contextlib.ExitStack()
        tiff = self._closing.enter_context(tifffile.TiffFile(pages.path, **dict(pages.options)))
        self.array = _as_zarr(self._closing.enter_context(_store(tiff.series[0])))

    def __del__(self) -> None:
        self._closing.close()


# Opening walks through every page, which is too slow to do for each block.
_opened = lru_cache(maxsize=1)(_Opened)


def _is_indexed(page: Any) -> bool:
    """Tell a palette of arbitrary colours from a ramp that only tints measured values."""
    if page.photometric != tifffile.PHOTOMETRIC.PALETTE or page.colormap is None:
        return False
    steps = np.diff(page.colormap.astype(int))
    return not all((channel >= 0).all() or (channel <= 0).all() for channel in steps)


def _in_colour(source: Source, colormap: Any) -> Source:
    colours = (colormap.T >> (8 if colormap.max() > 255 else 0)).astype(np.uint8)
    old = source.header
    header = replace(
        old,
        shape=(*old.shape, 3),
        dtype=colours.dtype,
        axes=old.axes + "S",
        micrometres=(*old.micrometres, None),
        is_guessed=False,
    )
    return Source(header, _Indexed(source.pixels, colours), (*source.pieces, 3))


class _Indexed:
    """Palette indices, read as the colours that they stand for."""

    def __init__(self, indices: Any, colours: Array) -> None:
        self._indices, self._colours = indices, colours
        self.shape, self.ndim, self.dtype = (*indices.shape, 3), indices.ndim + 1, colours.dtype

    def __getitem__(self, index: tuple[slice, ...]) -> Array:
        return self._colours.take(self._indices[index[:-1]], axis=0)[..., index[-1]]
