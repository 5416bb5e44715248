"""Axes and pixel size from a TIFF's header: ImageJ, OME or plain."""

from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from tifffile import EXTRASAMPLE, PHOTOMETRIC, RESUNIT, TiffFile

from .header import RECORD_KEY, Header, length

_INCH = 25400.0
_TAG_UNITS = {RESUNIT.CENTIMETER: "cm", RESUNIT.MILLIMETER: "mm", RESUNIT.MICROMETER: "um"}
_PRINT_DPI = (72, 75, 96, 100, 120, 144, 150, 180, 200, 240, 300, 400, 600, 1200, 2400)
_SCANNER_DPI = (3200, 3600, 4000, 4800, 6400, 7200, 9600)
#: Any program fills in the plain tags, so they count only where no printer could be meant.
_LARGEST_PLAIN_PIXEL = 10.0
_KEPT_FROM_IMAGEJ = ("finterval", "tunit", "fps", "mode", "Info", "Labels", "LUTs")


def tiff_header(path: Path) -> Header:
    with TiffFile(path) as tiff:
        return read_header(tiff)


def read_header(tiff: Any) -> Header:
    """Return the header of an open TIFF's first series, as `tifffile.imread` returns that."""
    series = tiff.series[0]
    page, shape = series.keyframe, tuple(map(int, series.shape))
    header = Header.guess(shape, np.dtype(series.dtype))
    # "QYX" is all that tifffile can say of a bare array.
    if series.axes.lstrip("Q") != "YX":
        alphas = (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA)
        has_alpha = "S" in series.axes and any(last in alphas for last in page.extrasamples[-1:])
        header = replace(header, axes=series.axes, has_alpha=has_alpha, is_guessed=False)

    sizes = _tag_sizes(page, _TAG_UNITS.get(page.resolutionunit))
    sizes = {axis: size for axis, size in sizes.items() if size and size < _LARGEST_PLAIN_PIXEL}
    native: dict[str, Any] = {"tiff": _plain_tags(page)}
    if tiff.is_ome and (pixels := _ome_pixels(tiff)) is not None:
        sizes = {
            axis: length(
                pixels.get(f"PhysicalSize{axis}"), pixels.get(f"PhysicalSize{axis}Unit", "um")
            )
            for axis in "ZYX"
        }
        native["ome"] = _kept_from_ome(pixels)
    elif tiff.is_imagej:
        found = tiff.imagej_metadata or {}
        if unit := found.get("unit"):
            sizes = _tag_sizes(page, unit, found.get("yunit"))
            if any(sizes.values()) or "zunit" in found:
                sizes["Z"] = length(found.get("spacing"), found.get("zunit", unit))
            # ImageJ calls the pages of a stack slices, unless it is told otherwise.
            sizes["I"] = sizes.get("Z")
        native["imagej"] = {key: found[key] for key in _KEPT_FROM_IMAGEJ if key in found}
    elif tiff.is_lsm:
        found = tiff.lsm_metadata or {}
        sizes = {axis: length(found.get(f"VoxelSize{axis}"), "m") for axis in "ZYX"}
    header = replace(header.with_sizes(sizes), native=native)
    if series.kind == "shaped":
        header = header.with_record(tiff.shaped_metadata[0].get(RECORD_KEY))
    return header


def _tag_sizes(page: Any, unit: Any, y_unit: Any = None) -> dict[str, float | None]:
    """Return the pixel size that the resolution tags give, unless it is a print resolution."""
    sizes: dict[str, float | None] = {}
    for axis, word in (("X", unit), ("Y", y_unit or unit)):
        pixels, units = page.tags.valueof(f"{axis}Resolution", (0, 0))[:2]
        size = length(units / pixels, word) if pixels else None
        if size and word in ("inch", "cm"):
            is_usual = any(abs(_INCH / size / dpi - 1) < 2e-4 for dpi in _PRINT_DPI + _SCANNER_DPI)
            size = None if is_usual or word == "inch" else size
        sizes[axis] = size
    return sizes


def _plain_tags(page: Any) -> dict[str, Any]:
    tags: dict[str, Any] = {}
    if all(page.tags.valueof(f"{axis}Resolution", (0, 0))[1] for axis in "XY"):
        tags |= {"resolution": page.resolution, "resolutionunit": int(page.resolutionunit)}
    if page.photometric in (PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.SEPARATED):
        tags["photometric"] = int(page.photometric)
    return tags


def _ome_pixels(tiff: Any) -> Any:
    try:
        return ElementTree.fromstring(tiff.ome_metadata).find("{*}Image/{*}Pixels")
    except ElementTree.ParseError:
        return None


def _kept_from_ome(pixels: Any) -> dict[str, Any]:
    kept = {
        key: pixels.get(key)
        for key in ("TimeIncrement", "TimeIncrementUnit")
        if key in pixels.attrib
    }
    channels = [
        {key: value for key, value in channel.items() if key not in ("ID", "SamplesPerPixel")}
        for channel in pixels.findall("{*}Channel")
    ]
    return {**kept, "Channel": channels} if any(channels) else kept
