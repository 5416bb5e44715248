"""A TIFF's plain tags: the resolution, and those that a result carries on unchanged."""

import re
from typing import Any

import numpy as np
import tifffile

from ...filters.grid import Array
from ..details import Detail
from ..header import Header
from ..measures import length

#: A code, a TIFF type, a count, a value, and whether only the first page gets it.
Tag = tuple[int, int, int, Any, bool]

ORIENTATION, GDAL_METADATA, GDAL_NODATA = 274, 42112, 42113
#: Any program fills in the plain tags, so they count only where no printer could be meant.
LARGEST_PLAIN_PIXEL = 10.0
_INCH = 25400.0
_PRINT_DPI = (72, 75, 96, 100, 120, 144, 150, 180, 200, 240, 300, 400, 600, 1200, 2400)
_SCANNER_DPI = (3200, 3600, 4000, 4800, 6400, 7200, 9600)
_GEO = (33550, 33922, 34264, 34735, 34736, 34737, 50844, GDAL_METADATA)
#: Document, make, model, page name, date, artist, computer, XMP, copyright and colour profile.
_ABOUT = (269, 271, 272, 285, 306, 315, 316, 700, 33432, 34675)
#: The tags of Zeiss, FEI and Tescan. None points elsewhere in its file, so a copy stays true.
_VENDOR = (*_ABOUT, 34118, 34119, 34680, 34682, 34683, 50431)
_METAMORPH = range(33628, 33632)
_GATAN = range(65000, 65028)
#: Private tags that a header takes in by other ways.
_UNDERSTOOD = (32997, 32998, 50838, 50839, GDAL_NODATA)
#: Text with which a result would pass for a file of Micro-Manager's, laid out in its way.
_MICRO_MANAGER = 51123
#: The items of GDAL's metadata that describe the stored values, and so no longer hold.
_STALE_ITEMS = re.compile(
    rb'\s*<Item (?:name="STATISTICS_[^>]*|[^>]*role="(?:scale|offset)"[^>]*)>[^<]*</Item>'
)


def step_in_tags(page: Any, axis: str, default: tuple[int, int]) -> float | None:
    """Return the distance between pixels that the resolution tag of "X" or "Y" gives."""
    pixels, units = page.tags.valueof(f"{axis}Resolution", default)[:2]
    return units / pixels if pixels else None


def sizes_in_tags(
    page: Any, unit: Any, y_unit: Any = None, default: tuple[int, int] = (0, 0)
) -> dict[str, float | None]:
    """Return the pixel size that the resolution tags give; in "inch" or "cm", no print's."""
    sizes: dict[str, float | None] = {}
    for axis, word in (("X", unit), ("Y", y_unit or unit)):
        size = length(step_in_tags(page, axis, default), word)
        if size and word in ("inch", "cm"):
            is_usual = any(abs(_INCH / size / dpi - 1) < 2e-4 for dpi in _PRINT_DPI + _SCANNER_DPI)
            size = None if is_usual or (word == "inch" and size >= LARGEST_PLAIN_PIXEL) else size
        sizes[axis] = size
    return sizes


def with_kept_tags(header: Header, page: Any) -> Header:
    """Return a header with the tags that a result can carry on, and a word on the others."""
    geo, vendor, unread = [], [], []
    for tag in page.tags.values():
        is_private = tag.code >= 32768 and tag.code not in _UNDERSTOOD
        is_text = tag.dtype == tifffile.DATATYPE.ASCII and tag.code != _MICRO_MANAGER
        if tag.code in _GEO:
            geo.append(_copied(tag, page.parent))
        elif tag.code in _VENDOR or tag.code in _GATAN or (is_private and is_text):
            vendor.append(_copied(tag, page.parent))
        elif tag.code in _METAMORPH:
            unread.append("MetaMorph's own metadata")
        elif is_private:
            unread.append(f"the tag {tag.name}")
    plain: dict[str, Any] = {}
    if all(page.tags.valueof(f"{axis}Resolution", (0, 0))[1] for axis in "XY"):
        plain |= {"resolution": page.resolution, "resolutionunit": int(page.resolutionunit)}
    is_inks = page.photometric == tifffile.PHOTOMETRIC.SEPARATED
    native = {"tiff": plain, "cmyk": is_inks, Detail.GEO_TAGS: geo, Detail.VENDOR_TAGS: vendor}
    return header.with_native(native).noting(unread=unread)


def bytes_of(tag: Any, tiff: Any) -> bytes:
    """Return a tag's value as the file has it, which tifffile would parse."""
    with open(tiff.filehandle.path, "rb") as file:  # noqa: PTH123
        file.seek(tag.valueoffset)
        return file.read(tag.valuebytecount)


def _copied(tag: Any, tiff: Any) -> Tag:
    data, item = bytes_of(tag, tiff), tifffile.TIFF.DATA_FORMATS[tag.dtype][-1]
    if tag.code == GDAL_METADATA:
        data = _STALE_ITEMS.sub(b"", data)
    if item in "sB":
        return tag.code, int(tag.dtype), len(data), data, True
    # As numbers, since the result may have the other byte order.
    numbers = np.frombuffer(data, tiff.byteorder + item).tolist()
    return tag.code, int(tag.dtype), tag.count, numbers[0] if len(numbers) == 1 else numbers, True


def colormap_tag(table: Array) -> Tag:
    """Return the tag in which ImageJ keeps the lookup table of a single channel, of any type."""
    return 320, 3, 768, (table.T.astype(np.uint16) * 257).ravel().tolist(), True


def tags_to_write(header: Header, gap_value: Any) -> list[Tag]:
    tags = [*header.native.get(Detail.GEO_TAGS, ()), *header.native.get(Detail.VENDOR_TAGS, ())]
    if header.orientation != 1:
        tags.append((ORIENTATION, 3, 1, header.orientation, False))
    if gap_value is not None and (header.nodata is not None or Detail.GEO_TAGS in header.native):
        tags.append((GDAL_NODATA, 2, 0, str(gap_value), False))
    return tags
