"""Detects a damaged TIFF, for which tifffile would return too few planes, or zeros."""

import contextlib
import logging
import re
import threading
from collections.abc import Iterator
from typing import Any

import tifffile

from ..errors import UnreadableError, cut_short
from .description import is_ome_xml
from .ome import parse_xml

#: Matches the messages that tifffile logs about missing or damaged pages.
_DAMAGE = re.compile(
    "corrupt|page offset|offset to|missing|failed to|invalid or|does not match"
    "|discontiguous|incompletely",
    re.I,
)
#: Matches the messages that also match `_DAMAGE`, although every pixel can still be read.
_HARMLESS = re.compile("Returning subset|display settings|read comments|GeoKey")
#: Matches the message about a tag whose value lies outside the file.
_LOST_TAG = re.compile(r"invalid value offset (\d+)")
#: The first offset after a TIFF's header. A tag with a lower offset is only empty, not lost.
_FIRST_OFFSET = 8
#: The codecs that decode to bare bytes: LZW, Deflate, PackBits, LZMA and Zstandard.
_BYTE_CODECS = (5, 8, 32946, 32773, 34925, 34926, 50000, 50013)
_LOGGER_LOCK = threading.RLock()


def damaged(why: str) -> ValueError:
    """Return the error for a damaged TIFF."""
    return UnreadableError(f"the TIFF is damaged or incomplete ({why}).")


@contextlib.contextmanager
def complaints_of_tifffile() -> Iterator[list[str]]:
    """Collect what tifffile logs on this thread, even if its logger was silenced."""
    complaints: list[str] = []
    logger, thread = tifffile.logger(), threading.get_ident()

    def note(record: logging.LogRecord) -> bool:
        if threading.get_ident() != thread:
            return True
        text = record.getMessage()
        complaints.append(re.sub(r"<[^<>]*> ?", "", text))
        return False

    with _LOGGER_LOCK:
        level, is_disabled = logger.level, logger.disabled
        logger.setLevel(logging.WARNING)
        logger.disabled = False
        logger.addFilter(note)
        try:
            yield complaints
        finally:
            logger.removeFilter(note)
            logger.setLevel(level)
            logger.disabled = is_disabled


def check_complaints(complaints: list[str]) -> None:
    """Raise if one of tifffile's log messages means that pages are missing or damaged."""
    for text in complaints:
        if _DAMAGE.search(text) and not _HARMLESS.search(text):
            raise damaged("some of its pages are missing or cannot be found") from ValueError(text)


def check_tags(tiff: Any, complaints: list[str]) -> None:
    """Raise if a file's metadata is truncated. tifffile would open it as if it had none."""
    for text in complaints:
        found = _LOST_TAG.search(text)
        if found and int(found[1]) >= _FIRST_OFFSET:
            raise cut_short("its metadata does")
    description = tiff.pages.first.description
    # Micro-Manager describes a stack in its own way too, and may leave its XML unfinished.
    if is_ome_xml(description) and parse_xml(description) is None and not tiff.is_mmstack:
        raise damaged("its OME-XML is cut short or is not valid")


def check_segment(
    page: Any, data: bytes | bytearray, decoded: Any, corner: tuple[int, ...]
) -> None:
    """Raise if a strip or tile has too few pixels. Newer versions of tifffile pad it silently.

    `data` is the strip or tile as stored, and `decoded` is what tifffile made of it. `corner` is
    the depth, row and column of its first pixel in the page.
    """
    import imagecodecs

    if page.compression == 7 and page.jpegheader is None and b"\xff\xd9" not in data:
        raise damaged("a JPEG strip or tile has no end")
    if page.compression in _BYTE_CODECS:
        last = decoded[-1, -1, -1, -1]
        # Padding is zero or the nodata value. `last == last` is false for NaN.
        if page.predictor == 1 and last == last and last not in (0, page.nodata):
            return  # It does not end in padding, so there is no need to decompress it again.
        if page.fillorder == 2:
            data = imagecodecs.bitorder_decode(data)
        data = tifffile.TIFF.DECOMPRESSORS[page.compression](data)
    elif page.compression != 1:
        return
    bits = page.bitspersample
    bits = sum(bits) if isinstance(bits, tuple) else bits * decoded.shape[3]

    def byte_count(depth: int, rows: int, columns: int) -> int:
        return depth * rows * -(-columns * bits // 8)

    # A tile at the edge may be stored without what lies beyond the image.
    depth, rows, columns = (
        min(n, whole - start)
        for n, whole, start in zip(decoded.shape, page.shaped[1:4], corner, strict=False)
    )
    clipped = (byte_count(depth, rows, columns), byte_count(depth, rows, decoded.shape[2]))
    if len(data) < byte_count(*decoded.shape[:3]) and len(data) not in clipped:
        raise damaged("a strip or tile holds too few pixels")
