"""Builds the header of one series of a TIFF from all the kinds of metadata in the file."""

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
    """Return the header of the series `number`, with the shape that `tifffile.imread` gives.

    `ome` is the root of the file's OME-XML, or None if it has none.
    """
    series = tiff.series[number]
    page, shape = series.keyframe, tuple(map(int, series.shape))
    header = Header.guess(shape, np.dtype(series.dtype))
    # tifffile gives axes such as "QYX" to an array that names none, and then the guess stands.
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

    # The sources of the pixel size are read from the least to the most trusted. A result keeps its
    # source's tags, but may have been given another pixel size.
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
    """Return `header`, with the calibration and channels that it lacks taken from `vendor`.

    `header` comes from OME's or ImageJ's metadata, and `vendor` from an instrument's tags.
    """
    is_unscaled = not any(header.micrometres) and "unit" not in header.native.get("imagej", {})
    if is_unscaled:
        header = replace(header, micrometres=vendor.micrometres, length_unit=vendor.length_unit)
    return replace(
        header,
        seconds=header.seconds or vendor.seconds,
        channels=header.channels or vendor.channels,
    )


def _ome_image(tiff: Any, number: int, ome: Element | None) -> Element | None:
    """Return the OME Image element that describes the series `number`, if there is one."""
    images, series = ome_images(ome), tiff.series[number]
    if series.kind == "ome" and len(images) == len(tiff.series):
        return images[number]
    if len(images) == 1:
        return images[0] if number == 0 else None
    # The file is one of a set, or one position of many. Its image is the one that has the series'
    # name, or that refers to the file.
    for image in images:
        if series.kind == "ome":
            is_match = image.get("Name") == series.name
        else:
            names = {each.get("FileName") for each in image.iterfind(".//{*}UUID")}
            is_match = tiff.filename in names
        if is_match:
            return image
    return images[0] if images and number == 0 else None
