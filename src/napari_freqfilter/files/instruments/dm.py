"""Reads Gatan DigitalMicrograph's DM3 and DM4 files, through ncempy."""

import importlib.util
import itertools
import math
import warnings
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import UnreadableError, cut_short
from ..header import Header
from ..measures import OtherStep, duration, length, length_unit, number, other_step, time_unit
from ..raw import RawArray
from ..source import StoredImage
from .frames import missing_library

#: The NumPy dtype for each of Gatan's data type codes.
_TYPES = {1: "<i2", 2: "<f4", 3: "<c8", 6: "u1", 7: "<i4", 9: "i1", 10: "<u2", 11: "<u4"}
_TYPES |= {12: "<f8", 13: "<c16", 14: "u1", 39: "<i8", 40: "<u8"}
#: These data types have four bytes for each pixel: blue, green, red, and an unused byte.
_COLOUR_TYPES = (8, 23)
#: These data types hold half of a Fourier transform, packed in Gatan's own way.
_PACKED_TYPES = (5, 27, 28)
#: Gatan writes the ångström as a plain A, which elsewhere is the ampere.
_SPELLINGS = {"A": "Å", "1/A": "1/Å"}
_ENERGY_UNITS = ("meV", "eV", "keV")


def open_dm(path: Path) -> list[StoredImage]:
    """Return each image, spectrum or spectrum image, but not the thumbnails."""
    tags = _read_tags(path)
    thumbnails = {
        int(index) + 1
        for name, index in tags.items()
        if name.startswith(".Thumbnails.") and name.endswith(".ImageIndex")
    }
    sources = []
    for place in itertools.count(1):
        image = _group(tags, f".ImageList.{place}.")
        if not image:
            break
        if place not in thumbnails:
            sources.append(_open_image(path, image))
    return sources


def _read_tags(path: Path) -> dict[str, Any]:
    """Return the file's tree of tags as one dictionary, whose keys are paths with dots."""
    parser = _parser_class()
    with path.open("rb") as file:
        start = file.read(16)
    # A file starts with its version, the number of bytes that follow, and 1 if its values are
    # little-endian. The version sets the width of the second number.
    width = {3: 4, 4: 8}.get(int.from_bytes(start[:4]))
    if width and int.from_bytes(start[4 : 4 + width]) > path.stat().st_size:
        raise cut_short("its tags do")
    if width and start[4 + width : 8 + width] == bytes(4):
        raise UnreadableError("it is a big-endian file of an old Macintosh; save it anew.")
    # ncempy counts the tags of a group in one byte, and NumPy warns when that overflows.
    with warnings.catch_warnings(action="ignore"), parser(path, on_memory=False) as file:
        return dict(file.allTags)


def _parser_class() -> Any:
    """Return ncempy's class for DM files, or raise an error that says how to install ncempy."""
    package = importlib.util.find_spec("ncempy")
    if package is None or package.origin is None:
        raise missing_library("ncempy", "DM3 and DM4")
    return _load_parser(Path(package.origin).parent / "io" / "dm.py")


@cache
def _load_parser(source: Path) -> Any:
    """Load ncempy's DM module alone.

    That module is under the MIT licence. An ordinary import would first run ncempy's `__init__`,
    which imports its GPL modules and matplotlib's pyplot.
    """
    spec: Any = importlib.util.spec_from_file_location("ncempy_io_dm", source)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module.fileDM


def _group(tags: dict[str, Any], prefix: str) -> dict[str, Any]:
    """Return the tags whose paths start with `prefix`, with the prefix removed."""
    return {
        name.removeprefix(prefix): value for name, value in tags.items() if name.startswith(prefix)
    }


def _open_image(path: Path, image: dict[str, Any]) -> StoredImage:
    """Return the image that one entry of the ImageList describes."""
    data = _group(image, "ImageData.")
    kind = int(data["DataType"])
    if kind in _PACKED_TYPES:
        raise UnreadableError("it holds a packed Fourier transform; open the image that it is of.")
    # Gatan lists the fastest axis first.
    shape = tuple(int(n) for n in reversed(_group(data, "Dimensions.").values()))
    is_colour = kind in _COLOUR_TYPES
    dtype = np.dtype("u1" if is_colour else _TYPES[kind])
    stored_shape = (*shape, 4) if is_colour else shape
    pixels = RawArray(path, int(data["Data.arrayOffset"]), stored_shape, dtype)
    if math.prod(pixels.shape) * dtype.itemsize != int(data["Data.arraySize"]):
        raise UnreadableError("the file is damaged: the size of its data does not fit its shape.")
    pixels.check_complete()

    calibrations = [
        _group(data, f"Calibrations.Dimension.{place}.") for place in range(len(shape), 0, -1)
    ]
    spectral = _spectral_axis(calibrations, str(image.get("ImageTags.Meta Data.Format", "")))
    axes = _letters(calibrations, spectral)
    if is_colour:
        shape, axes = (*shape, 3), axes + "S"
    header = Header.of(shape, dtype, axes, name=str(image.get("Name") or ""))
    header = _with_calibration(header, calibrations, spectral)
    unread = ["Gatan's own metadata"]
    brightness = _group(data, "Calibrations.Brightness.")
    if (brightness.get("Scale", 1), brightness.get("Origin", 0)) != (1, 0):
        unread.append("the calibration of the values")
    conversions = (_as_rgb,) if is_colour else ()
    return StoredImage(header.noting(unread=unread), pixels, (1,) * len(axes), (), conversions)


def _as_rgb(values: Any) -> Any:
    """Turn blue, green, red and an unused byte into red, green and blue."""
    return values.rechunk({values.ndim - 1: -1})[..., 2::-1]


def _unit(calibration: dict[str, Any]) -> str:
    unit = calibration.get("Units") or ""
    return _SPELLINGS.get(unit, unit)


def _spectral_axis(calibrations: list[dict[str, Any]], data_format: str) -> int | None:
    """Return the axis along which the spectra run, or None if the data are not spectra.

    An axis in a unit of energy is spectral. A spectrum of light is in nanometres, like a length, so
    only `data_format` identifies it.
    """
    for axis, calibration in enumerate(calibrations):
        if _unit(calibration) in _ENERGY_UNITS:
            return axis
    if not data_format.lower().startswith("spectrum"):
        return None
    # A spectrum image is stored as a plane for each wavelength, and a line scan as a row for each
    # position.
    return 0 if len(calibrations) > 2 else len(calibrations) - 1


def _letters(calibrations: list[dict[str, Any]], spectral: int | None) -> str:
    """Return the letters of the axes. An image with two axes is YX, whatever they measure."""
    count = len(calibrations)
    if count <= 2:
        return "YX"[-count:]
    letters, plane = [], ["Y", "X"]
    for axis in reversed(range(count)):
        unit = _unit(calibrations[axis])
        if axis == spectral:
            letters.append("E")
        elif plane:
            letters.append(plane.pop())
        elif duration(1, unit) and "T" not in letters:
            letters.append("T")
        else:  # The two slow axes of a 4-D STEM scan have lengths too, but neither is a depth.
            letters.append("Z" if length(1, unit) and count == 3 else "Q")
    return "".join(reversed(letters))


def _with_calibration(
    header: Header, calibrations: list[dict[str, Any]], spectral: int | None
) -> Header:
    """Return a header with the step and the origin of each axis, from Gatan's calibrations."""
    sizes: list[float | None] = [None] * len(header.axes)
    origin, others = {}, {}
    for axis, (letter, found) in enumerate(zip(header.axes, calibrations, strict=False)):
        # The float32 goes through its text, so that 0.1 nm does not become 0.10000000149.
        step, unit = abs(number(str(found.get("Scale")))), _unit(found)
        size, seconds = length(step, unit), duration(step, unit)
        if letter == "T":
            header = replace(header, seconds=seconds, time_unit=time_unit(unit) or "s")
        elif size and axis != spectral:
            sizes[axis] = size
            header = replace(header, length_unit=length_unit(unit))
        elif size or seconds:  # A wavelength, or a time along the rows or columns of a plane.
            others[letter] = OtherStep(step, unit)
        elif other := other_step(step, unit):
            others[letter] = other
        # Gatan's origin is the index at which the coordinate is zero.
        if unit and letter != "Q" and (index := number(str(found.get("Origin", 0)))):
            origin[letter] = -index
    return replace(header, micrometres=tuple(sizes), origin=origin).with_other_steps(others)
