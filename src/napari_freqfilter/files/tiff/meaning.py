"""Applies a TIFF's nodata value, palette, calibration and alpha to its stored values."""

from dataclasses import replace
from typing import Any

import numpy as np
from tifffile import EXTRASAMPLE, PHOTOMETRIC

from ..channels import WHITE, Channel, is_annotated_grey, is_grey, is_ramp, is_smooth
from ..errors import UnreadableError
from ..measures import number
from ..source import StoredImage
from ..values import scaled, through_table, with_nodata, without_premultiplying
from .imagej_values import with_imagej_values
from .ome import parse_xml
from .tags import GDAL_METADATA, GDAL_NODATA


def as_meant(source: StoredImage, tiff: Any, page: Any) -> StoredImage:
    """Return an image with the conversions that turn its stored values into the real values."""
    source = with_nodata(source, page.tags.valueof(GDAL_NODATA))
    if page.colormap is not None and np.ndim(page.colormap) == 2 and "S" not in source.header.axes:
        source = _with_palette(source, tiff, page)
    if source.header.has_alpha and page.extrasamples[-1:] == (EXTRASAMPLE.ASSOCALPHA,):
        source = without_premultiplying(source)
    if tiff.is_imagej:
        source = with_imagej_values(source, tiff.imagej_metadata or {})
    return _with_gdal_scale(source, page)


def _with_palette(source: StoredImage, tiff: Any, page: Any) -> StoredImage:
    """Apply a palette to the values, or keep the palette as the channel's lookup table.

    In an indexed picture, the stored values are only indices, so they are replaced by their colours
    or greys. In any other image, they are measurements, and the palette is only for display.
    """
    header = source.header
    if page.colormap.max() == 0:
        return source
    palette = (page.colormap.T >> (8 if page.colormap.max() > 255 else 0)).astype(np.uint8)
    has_tables = tiff.is_imagej or tiff.is_ome or tiff.is_lsm
    is_indexed = page.photometric == PHOTOMETRIC.PALETTE and not is_ramp(palette)
    if has_tables:  # In these formats, only ImageJ's "8-bit Color" is indexed.
        is_eight_bit = tiff.is_imagej and header.dtype == np.uint8 and "C" not in header.axes
        is_indexed &= is_eight_bit and "cf" not in tiff.imagej_metadata and not is_smooth(palette)
    if is_indexed and is_grey(palette):
        return through_table(source, palette[:, 0])
    if is_indexed and is_annotated_grey(palette):
        return source  # The overlay's colours would speckle a result.
    if is_indexed:
        return through_table(source, palette, remarks=(*header.remarks, "palette read as colours"))

    shown = header.channels or (Channel(),)
    tinted = replace(Channel.from_table(palette, shown[0].name), ome_settings=shown[0].ome_settings)
    if header.count_along("C") > 1 or shown[0].is_coloured or tinted.colour == WHITE:
        return source
    return replace(source, header=replace(header, channels=(tinted,), white_is_zero=False))


def _with_gdal_scale(source: StoredImage, page: Any) -> StoredImage:
    """Apply the scale and the offset that GDAL's metadata gives for each band."""
    header, root = source.header, parse_xml(page.tags.valueof(GDAL_METADATA))
    if root is None or header.shape != source.pixels.shape:
        return source
    terms = {"scale": np.ones(header.count_along("S")), "offset": np.zeros(header.count_along("S"))}
    for item in root.iterfind("Item"):
        role, band = item.get("role", ""), number(item.get("sample", 0))
        if role in terms and 0 <= band < header.count_along("S"):
            terms[role][int(band)] = number(item.text)
    if not np.isfinite(list(terms.values())).all():
        raise UnreadableError("the scale or offset in its GDAL metadata is no number.")
    if (terms["scale"] == 1).all() and not terms["offset"].any():
        return source
    shape = [-1 if letter == "S" else 1 for letter in header.axes]
    source = scaled(source, terms["scale"].reshape(shape), terms["offset"].reshape(shape))
    return source.noting("values scaled as its GDAL metadata says")
