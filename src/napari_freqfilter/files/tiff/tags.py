"""Reads a TIFF's resolution tags, and copies the tags that a result keeps unchanged."""

import re
from typing import Any

import numpy as np
import tifffile

from ...filters.grid import Array
from ..details import Detail
from ..header import Header
from ..measures import length

#: An entry of tifffile's `extratags`: the code, the TIFF type, the count, the value, and whether
#: only the first page gets the tag.
Tag = tuple[int, int, int, Any, bool]

ORIENTATION = 274
GDAL_METADATA = 42112
GDAL_NODATA = 42113
#: The plain resolution tags count as a pixel size only below this many micrometres. Many programs
#: fill them in, and a larger value could be a print resolution.
LARGEST_PLAIN_PIXEL = 10.0
#: An inch in micrometres.
_INCH = 25400.0
#: The usual resolutions of screens and printers, which are never taken as a pixel size.
_PRINT_DPI = (72, 75, 96, 100, 120, 144, 150, 180, 200, 240, 300, 400, 600, 1200, 2400)
#: The usual resolutions of scanners, which are not taken as a pixel size either.
_SCANNER_DPI = (3200, 3600, 4000, 4800, 6400, 7200, 9600)
#: A resolution counts as one of those if it differs from it by less than this fraction.
_DPI_TOLERANCE = 2e-4
#: The tags of GeoTIFF and GDAL, which place an image on a map.
_GEO = (33550, 33922, 34264, 34735, 34736, 34737, 50844, GDAL_METADATA)
#: Document, make, model, page name, date, artist, computer, XMP, copyright and colour profile.
_ABOUT = (269, 271, 272, 285, 306, 315, 316, 700, 33432, 34675)
#: Those, and the tags of Zeiss, FEI and Tescan. None holds an offset into its file, so a copy stays
#: valid.
_VENDOR = (*_ABOUT, 34118, 34119, 34680, 34682, 34683, 50431)
_METAMORPH = range(33628, 33632)
_GATAN = range(65000, 65028)
#: The private tags that are read elsewhere, and so are neither copied nor reported as lost.
_UNDERSTOOD = (32997, 32998, 50838, 50839, GDAL_NODATA)
#: Micro-Manager's tag. It is not copied, or readers would expect Micro-Manager's file layout.
_MICRO_MANAGER = 51123
#: The items of GDAL's metadata that describe the stored values, which filtering makes wrong.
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
    """Return the pixel size along X and Y in micrometres, from the resolution tags.

    `unit` is the unit of both tags, unless `y_unit` is given, and `default` is the fraction that
    stands for a missing tag. In "inch" or "cm", a print resolution gives None.
    """
    sizes: dict[str, float | None] = {}
    for axis, word in (("X", unit), ("Y", y_unit or unit)):
        size = length(step_in_tags(page, axis, default), word)
        if size and word in ("inch", "cm"):
            is_usual = any(
                abs(_INCH / size / dpi - 1) < _DPI_TOLERANCE for dpi in _PRINT_DPI + _SCANNER_DPI
            )
            if is_usual or (word == "inch" and size >= LARGEST_PLAIN_PIXEL):
                size = None
        sizes[axis] = size
    return sizes


def with_kept_tags(header: Header, page: Any) -> Header:
    """Return a header with copies of the tags that a result keeps, and the names of the rest."""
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
    """Return a tag's value as the raw bytes in the file, without tifffile's parsing."""
    with open(tiff.filehandle.path, "rb") as file:  # noqa: PTH123
        file.seek(tag.valueoffset)
        return file.read(tag.valuebytecount)


def _copied(tag: Any, tiff: Any) -> Tag:
    """Return a tag in the form in which tifffile can write it again."""
    data, item = bytes_of(tag, tiff), tifffile.TIFF.DATA_FORMATS[tag.dtype][-1]
    if tag.code == GDAL_METADATA:
        data = _STALE_ITEMS.sub(b"", data)
    if item in "sB":
        return tag.code, int(tag.dtype), len(data), data, True
    # The value is copied as numbers, since the result may have the other byte order.
    numbers = np.frombuffer(data, tiff.byteorder + item).tolist()
    return tag.code, int(tag.dtype), tag.count, numbers[0] if len(numbers) == 1 else numbers, True


def colormap_tag(table: Array) -> Tag:
    """Return the tag in which ImageJ keeps the lookup table of a single channel, of any type."""
    return 320, 3, 768, (table.T.astype(np.uint16) * 257).ravel().tolist(), True


def tags_to_write(header: Header, gap_value: Any) -> list[Tag]:
    """Return a result's extra tags: the copied tags, the orientation and the nodata value."""
    tags = [*header.native.get(Detail.GEO_TAGS, ()), *header.native.get(Detail.VENDOR_TAGS, ())]
    if header.orientation != 1:
        tags.append((ORIENTATION, 3, 1, header.orientation, False))
    if gap_value is not None and (header.nodata is not None or Detail.GEO_TAGS in header.native):
        tags.append((GDAL_NODATA, 2, 0, str(gap_value), False))
    return tags
