"""Opens the images in a TIFF."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
import tifffile
from tifffile import PHOTOMETRIC

from ..errors import UnreadableError
from ..header import Header
from ..source import StoredImage
from ..values import with_mask
from .damage import check_complaints, check_tags, complaints_of_tifffile, damaged
from .header import over_vendor, series_header
from .meaning import as_meant
from .ome import ome_images, parse_xml, with_ome
from .pages import Opening, pieces_of, stored_pixels
from .sets import master_of, ome_xml_in, opening_of_file, opening_of_set

#: The photometric interpretations that can be read.
_KNOWN_COLOURS = ("MINISBLACK", "MINISWHITE", "RGB", "PALETTE", "SEPARATED")
#: The names of the extra pictures that slide scanners add to a scan. They are not filtered.
_SIDE_PICTURES = ("Thumbnail", "Label", "Macro", "Map", "Overview")
#: tifffile's letters for stage positions and mosaic tiles, by the kind of series.
_POSITION_AXES = {"mmstack": "R", "lsm": "PM"}


def tiff_header(path: Path) -> Header:
    """Return the header of a file's first series, with the shape that `tifffile.imread` gives."""
    with complaints_of_tifffile() as complaints, opening_of_file(path).open() as tiff:
        check_tags(tiff, complaints)
        return series_header(tiff, 0, _ome_of(path, tiff))


def open_tiff(path: Path) -> list[StoredImage]:
    """Return the images of a TIFF or of its multi-file set, or raise if any are damaged."""
    with complaints_of_tifffile() as complaints:
        opening = _with_pages_as_stack(opening_of_set(path))
        with opening.open() as tiff:
            check_tags(tiff, complaints)
            tiff.series  # noqa: B018 (tifffile logs damage only when it reads the series)
            check_complaints(complaints)
            sources = _images(opening, tiff)
        check_complaints(complaints)
    if any("Returning subset" in text for text in complaints):
        remark = "only a part of the planned acquisition is there"
        return [source.with_caveat(remark) for source in sources]
    return sources


def _ome_of(path: Path, tiff: Any) -> Element | None:
    """Return the root of a TIFF's OME-XML, from the set's master file if there is one."""
    master = master_of(path, tiff)
    if master is not None and master.is_file():
        return parse_xml(ome_xml_in(master))
    return parse_xml(tiff.ome_metadata) if tiff.is_ome else None


def _with_pages_as_stack(opening: Opening) -> Opening:
    """Return an `Opening` that reads a stack which was written a page at a time as one image.

    tifffile would give a series for each page. The series of our own results stay separate.
    """
    with opening.open() as tiff:
        if not tiff.is_shaped or len(tiff.series) < 2:
            return opening
        first = tiff.series[0].keyframe
        is_stack = all(
            (each.shape, each.dtype) == (first.shape, first.dtype) for each in tiff.series
        )
        is_ours = "freqfilter" in first.description
    if is_stack and not is_ours:
        return replace(opening, options=(*opening.options, ("is_shaped", False)))
    return opening


def _is_mask(page: Any) -> bool:
    return bool(page.is_mask or page.photometric == PHOTOMETRIC.MASK)


def _is_side_picture(series: Any) -> bool:
    """Return whether a series is a thumbnail, a slide's label or the like."""
    return series.keyframe.is_reduced or (series.name in _SIDE_PICTURES and series.kind != "ome")


def _images(opening: Opening, tiff: Any) -> list[StoredImage]:
    """Return an image for each series and position, with any mask page applied as gaps."""
    ome = _ome_of(opening.path, tiff)
    masks = [n for n, series in enumerate(tiff.series) if _is_mask(series.keyframe)]
    pictures = [n for n in range(len(tiff.series)) if n not in masks]
    sources: list[StoredImage] = []
    for number in [n for n in pictures if not _is_side_picture(tiff.series[n])] or pictures[:1]:
        series = tiff.series[number]
        page = series.keyframe
        _check_encoding(page)
        _check_imagej_count(tiff, series)
        source = _stored(opening, tiff, number, series_header(tiff, number, ome))
        plane = tuple(n for n, a in zip(series.shape, series.axes, strict=True) if a != "S")
        fitting = [n for n in masks if n > number and tiff.series[n].shape in (plane, plane[-2:])]
        if fitting:
            mask = tiff.series[fitting[0]]
            header = Header.guess(mask.shape, mask.dtype)
            source = with_mask(source, _stored(opening, tiff, fitting[0], header))
            source = source.noting("masked pixels are gaps")
        positions = as_meant(source, tiff, page).split(_POSITION_AXES.get(series.kind, ""))
        if ome is not None and len(positions) == len(images := ome_images(ome)) > 1:
            positions = [
                replace(one, header=over_vendor(with_ome(one.header, ome, image), one.header))
                for one, image in zip(positions, images, strict=True)
            ]
        sources += positions
    if (master := master_of(opening.path, tiff)) is not None and not master.is_file():
        remark = f"its metadata file, {master.name}, is missing"
        return [source.with_caveat(remark) for source in sources]
    return sources


def _stored(opening: Opening, tiff: Any, number: int, header: Header) -> StoredImage:
    """Return the stored values of the series `number`, with the levels of its pyramid."""
    series = tiff.series[number]
    levels = [
        stored_pixels(opening, tiff, number, index)
        for index, level in enumerate(series.levels)
        if _is_mask(level.keyframe) == _is_mask(series.keyframe)
        and (level.ndim, level.dtype) == (series.ndim, series.dtype)
    ]
    header = replace(header, levels=tuple(level.shape for level in levels[1:]))
    source = StoredImage(header, levels[0], pieces_of(levels[0]), tuple(levels[1:]))
    if transform := getattr(series, "transform", None):
        # A gel scan stores scaled values, or their square roots.
        return source.converted(lambda values: values.map_blocks(transform, dtype=header.dtype))
    return source


def _check_encoding(page: Any) -> None:
    """Raise if a page's colour model, bit depth or compression cannot be read."""
    name = getattr(page.photometric, "name", page.photometric)
    # JPEG's decoder turns YCbCr into RGB.
    if name not in _KNOWN_COLOURS and (name, page.compression) != ("YCBCR", 7):
        raise UnreadableError(f"the TIFF's colours are stored as {name}; save it as RGB or grey.")
    if page.dtype is None:
        raise UnreadableError(f"the TIFF's {page.bitspersample}-bit samples cannot be read.")
    if page.compression not in tifffile.TIFF.DECOMPRESSORS:
        raise UnreadableError(
            f"the TIFF's compression, {getattr(page.compression, 'name', page.compression)}, "
            "cannot be read; update tifffile and imagecodecs, or save it with another."
        )


def _check_imagej_count(tiff: Any, series: Any) -> None:
    """Raise if an ImageJ stack has fewer planes than its description states.

    Newer versions of tifffile return the remaining planes of a truncated stack without an error.
    """
    if series.kind != "imagej":
        return
    count = (tiff.imagej_metadata or {}).get("images", 1)
    planes = math.prod(series.shape) // np.prod(series.keyframe.shaped[2:4])
    if isinstance(count, int) and planes < count:
        raise damaged(f"it has {planes} of its {count} planes")
