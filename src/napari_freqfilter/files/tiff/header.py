"""The header of one series of a TIFF."""

from dataclasses import replace
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
from tifffile import EXTRASAMPLE, PHOTOMETRIC, RESUNIT

from ..header import RECORD_KEY, Header
from .description import with_description
from .imagej import with_imagej
from .ome import ome_images, with_ome
from .tags import LARGEST_PLAIN_PIXEL, ORIENTATION, sizes_in_tags, with_kept_tags
from .vendors import with_vendor

_TAG_UNITS = {RESUNIT.CENTIMETER: "cm", RESUNIT.MILLIMETER: "mm", RESUNIT.MICROMETER: "um"}


def series_header(tiff: Any, number: int, ome: Element | None) -> Header:
    """Return the header of a series as `tifffile.imread` returns that, given the file's OME-XML."""
    series = tiff.series[number]
    page, shape = series.keyframe, tuple(map(int, series.shape))
    header = Header.guess(shape, np.dtype(series.dtype))
    # "QYX" is all that tifffile can say of a bare array.
    if series.axes.lstrip("Q") != "YX":
        alphas = (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA)
        has_alpha = "S" in series.axes and any(last in alphas for last in page.extrasamples[-1:])
        header = replace(header, axes=series.axes, has_alpha=has_alpha, is_guessed=False)
    orientation = page.tags.valueof(ORIENTATION, 1)
    header = replace(
        with_description(with_kept_tags(header, page), tiff, number),
        name=series.name or "",
        orientation=int(orientation) if orientation in range(1, 9) else 1,
        white_is_zero=page.photometric == PHOTOMETRIC.MINISWHITE and header.dtype.kind != "b",
    )

    # From the least to the most trusted: a result keeps its source's tags, but may have been
    # given another pixel size.
    sizes = sizes_in_tags(page, _TAG_UNITS.get(page.resolutionunit))
    sizes = {axis: size for axis, size in sizes.items() if size and size < LARGEST_PLAIN_PIXEL}
    image = _ome_image(tiff, number, ome)
    header = with_vendor(header.with_sizes(sizes if image is None else {}), tiff, page)
    if series.kind == "mmstack" and "R" in series.axes:
        return header  # Each position has an OME image of its own.
    if ome is not None and image is not None:
        header = over_vendor(with_ome(header, ome, image), header)
    elif tiff.is_imagej:
        header = over_vendor(with_imagej(header, tiff.imagej_metadata or {}, page), header)
    if series.kind == "shaped":
        header = header.with_record(tiff.shaped_metadata[number].get(RECORD_KEY))
    return header


def over_vendor(header: Header, vendor: Header) -> Header:
    """Fill in from an instrument's tags what OME or ImageJ leave unsaid."""
    is_unscaled = not any(header.micrometres) and "unit" not in header.native.get("imagej", {})
    if is_unscaled:
        header = replace(header, micrometres=vendor.micrometres, length_unit=vendor.length_unit)
    return replace(
        header,
        seconds=header.seconds or vendor.seconds,
        channels=header.channels or vendor.channels,
    )


def _ome_image(tiff: Any, number: int, ome: Element | None) -> Element | None:
    images, series = ome_images(ome), tiff.series[number]
    if series.kind == "ome" and len(images) == len(tiff.series):
        return images[number]
    if len(images) == 1:
        return images[0] if number == 0 else None
    # One file of a set, or one position of many: its image is the one that names it.
    for image in images:
        names = {each.get("FileName") for each in image.iterfind(".//{*}UUID")}
        if image.get("Name") == series.name if series.kind == "ome" else tiff.filename in names:
            return image
    return images[0] if images and number == 0 else None
