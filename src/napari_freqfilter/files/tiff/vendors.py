"""Reads the pixel size, times, channels and information bar from instrument and GeoTIFF tags."""

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np

from ..channels import Channel
from ..header import Header, PerPlane
from ..measures import duration, length, number, other_step, time_unit
from .lsm_optics import lsm_optics
from .metamorph import metaseries_sizes, with_stk
from .tags import bytes_of

#: The codes of the vendors' tags.
_TESCAN = 50431
_FEI_SFEG = 34680
_FEI_HELIOS = 34682
_ZEISS_SEM = 34118
_MICRO_MANAGER = 51123
#: Each of Gatan's codes is the first of three tags, which are for X, Y and the stack.
_GATAN_UNITS = 65003
_GATAN_OFFSETS = 65006
_GATAN_STEPS = 65009
#: Zeiss's exact and rounded pixel sizes agree if they differ by at most this fraction.
_ZEISS_TOLERANCE = 2e-3
#: Zeiss states the pixel size for an image of this many columns, whatever the file's width.
_ZEISS_COLUMNS = 1024
#: GeoTIFF's codes for the metre, the foot and the US survey foot, in metres.
_MAP_UNITS = {9001: 1.0, 9002: 0.3048, 9003: 1200 / 3937}
#: The codes of projections that are in metres without saying so: UTM zones and web maps.
_METRIC_MAPS = (range(32601, 32661), range(32701, 32761), range(25828, 25839), (3857,))


def with_vendor(header: Header, tiff: Any, page: Any) -> Header:
    """Return a header with what an instrument's own tags say."""
    tags = page.tags
    if tiff.is_lsm:
        return _with_lsm(header, tiff.lsm_metadata or {})
    if tiff.is_mmstack:
        return _with_micro_manager(header, tiff.micromanager_metadata.get("Summary", {}), tags)
    if tiff.is_stk:
        return with_stk(header, tiff)
    if page.is_metaseries:
        return _with_known(header, metaseries_sizes(tiff.metaseries_metadata or {}))
    if _TESCAN in tags:
        data = bytes_of(tags[_TESCAN], tiff)
        strip = re.search(rb"ImageStripSize=(\d{1,9})\b", data)
        header = _with_bar(header, int(strip[1]) if strip else 0)
        return _with_known(header, _tescan_sizes(data))
    if _FEI_HELIOS in tags or _FEI_SFEG in tags:
        found = {**tags.valueof(_FEI_SFEG, {}), **tags.valueof(_FEI_HELIOS, {})}
        scan = found.get("Scan") or found.get("EScan") or found.get("IScan") or {}
        x, y = scan.get("PixelWidth"), scan.get("PixelHeight", scan.get("PixelWidth"))
        header = _with_bar(header, _fei_bar(found, page))
        return _with_known(header, {"X": length(x, "m"), "Y": length(y, "m")})
    if isinstance(found := tags.valueof(_ZEISS_SEM), dict):
        return _with_known(header, dict.fromkeys("YX", _zeiss_size(found, page.imagewidth)))
    if _GATAN_STEPS in tags and _GATAN_UNITS in tags:
        return _with_gatan(header, tags)
    if page.is_geotiff:
        return _with_map(header, page.geotiff_tags or {})
    return header


def _with_known(header: Header, sizes: dict[str, float | None]) -> Header:
    """Return a header with these pixel sizes, or unchanged if none of the sizes is known."""
    return header.with_sizes(sizes) if any(sizes.values()) else header


def _with_bar(header: Header, rows: object) -> Header:
    """Return a header with an information bar of so many rows, if the image can have that."""
    if type(rows) is int and 0 < rows < header.count_along("Y"):
        return replace(header, information_bar=rows)
    return header


def _fei_bar(found: dict[str, Any], page: Any) -> object:
    """Return the height of the information bar that FEI's tag gives.

    The tag outlives a bar that was cut off, so the scan and the bar must add up to the image.
    """
    scan, stated = found.get("Image", {}), found.get("PrivateFei", {}).get("DatabarHeight")
    if type(scanned := scan.get("ResolutionY")) is not int:
        return stated
    spare = page.imagelength - scanned
    is_as_wide = scan.get("ResolutionX", page.imagewidth) == page.imagewidth
    return spare if is_as_wide and stated in (None, spare) else 0


def _zeiss_size(found: dict[str, Any], columns: int) -> float | None:
    """Return the pixel size in micrometres from a Zeiss SEM's tag.

    The tag has an exact size for a nominal width, and a rounded size for the real width. The exact
    size is used if the two agree.
    """

    def entry(key: str) -> float | None:
        value = found.get(key, ())
        return length(*value[1:]) if len(value) == 3 else None

    # The unnamed numbers at the start have the most digits; the fourth is the size in metres.
    unnamed = found.get("", ())
    nominal = (length(unnamed[3], "m") if len(unnamed) > 3 else None) or entry("ap_pixel_size")
    exact = nominal * _ZEISS_COLUMNS / columns if nominal else None
    width = entry("ap_width")
    rounded = entry("ap_image_pixel_size")
    if not rounded and width:
        rounded = width / columns
    if exact and (not rounded or math.isclose(exact, rounded, rel_tol=_ZEISS_TOLERANCE)):
        return length(exact, "um")
    return length(rounded, "um")


def _tescan_sizes(data: bytes) -> dict[str, float | None]:
    """Return the pixel size from Tescan's tag, which has lines of text among binary blocks."""
    found = dict(re.findall(r"PixelSize([XY])=([-+.\deE]+)", data.decode("latin-1")))
    return {axis: length(found.get(axis, found.get("X")), "m") for axis in "YX"}


def _with_gatan(header: Header, tags: Any) -> Header:
    """Read DigitalMicrograph's unit, offset and step, which it has for X, Y and the stack."""
    units, offsets, steps = (
        dict(zip("XYZ", map(tags.valueof, range(first, first + 3)), strict=True))
        for first in (_GATAN_UNITS, _GATAN_OFFSETS, _GATAN_STEPS)
    )
    sizes = {axis: length(steps[axis], units[axis]) for axis in "XYZ"}
    origin = {a: number(offsets[a]) / steps[a] for a in "XYZ" if sizes[a] and offsets[a]}
    seconds = duration(steps["Z"], units["Z"])
    if header.axes in ("IYX", "QYX") and (seconds or sizes["Z"]):
        header = replace(header, axes="TYX" if seconds else "ZYX", is_guessed=False)
    unit = time_unit(units["Z"]) or "s"
    letters = {"X": "X", "Y": "Y", "Z": header.stack_axes[-1:] or "Z"}
    header = header.with_other_steps({letters[a]: other_step(steps[a], units[a]) for a in "ZYX"})
    return replace(_with_known(header, sizes), origin=origin, seconds=seconds, time_unit=unit)


def _with_lsm(header: Header, found: dict[str, Any]) -> Header:
    """Return a header with the calibration, channels, times and positions of a Zeiss LSM."""
    sizes = {axis: length(found.get(f"VoxelSize{axis}"), "m") for axis in "ZYX"}
    shown = found.get("ChannelColors") or {}
    colours, names = shown.get("Colors", []), [*shown.get("ColorNames", []), *[None] * 1024]
    channels = tuple(
        Channel(name or None, (int(colour[0]), int(colour[1]), int(colour[2])))
        for name, colour in zip(names, colours, strict=False)
    )
    planes = {}
    stamps = np.asarray(found.get("TimeStamps", ()), float)
    if "T" in header.axes and stamps.shape == (header.count_along("T"),):
        planes["DeltaT"] = PerPlane(header.along("T", stamps - stamps[0]), "s")
    positions = np.reshape(found.get("Positions", ()), (-1, 3)) * 1e6
    if positions.any() and len(positions) == header.count_along("P"):
        for axis, values in zip("XYZ", positions.T, strict=True):
            planes[f"Position{axis}"] = PerPlane(header.along("P", values), "µm")
    return replace(
        header.with_sizes(sizes).with_optics(lsm_optics(found, header.count_along("C"))),
        seconds=duration(found.get("TimeIntervall"), "s"),
        channels=channels if len(channels) == header.count_along("C") else (),
        planes=planes,
    ).with_measured_time_step()


def _with_micro_manager(header: Header, summary: dict[str, Any], tags: Any) -> Header:
    """Return a header with the calibration and the channel names of a Micro-Manager stack."""
    first_plane = tags.valueof(_MICRO_MANAGER)
    size = first_plane.get("PixelSizeUm") if isinstance(first_plane, dict) else None
    size = length(size, "um") or length(summary.get("PixelSize_um"), "um")
    depth = length(abs(number(summary.get("z-step_um"))), "um")
    names = summary.get("ChNames") or ()
    return replace(
        header.with_sizes({"X": size, "Y": size, "Z": depth}),
        seconds=duration(summary.get("Interval_ms"), "ms"),
        channels=tuple(map(Channel, names)) if len(names) == header.count_along("C") else (),
    )


def _with_map(header: Header, keys: dict[str, Any]) -> Header:
    """Return a header with the pixel size of a projected GeoTIFF. A map in degrees has none."""
    metres = _MAP_UNITS.get(keys.get("ProjLinearUnitsGeoKey", 0))
    if metres is None and any(keys.get("ProjectedCSTypeGeoKey") in run for run in _METRIC_MAPS):
        metres = 1.0
    steps = keys.get("ModelPixelScale")
    if steps is None and "ModelTransformation" in keys:
        steps = np.hypot(*np.reshape(keys["ModelTransformation"], (4, 4))[:2, :2])
    if metres is None or steps is None or keys.get("GTModelTypeGeoKey", 1) != 1:
        return header
    sizes = {axis: length(abs(step) * metres, "m") for axis, step in zip("XY", steps, strict=False)}
    return replace(header.with_sizes(sizes), length_unit="m")
