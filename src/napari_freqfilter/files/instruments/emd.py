"""Reads the EMD files of Thermo Fisher's Velox, which are HDF5, through h5py."""

import json
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from ...filters.grid import Array
from ..errors import UnreadableError
from ..header import Header, PerPlane, parse_record
from ..measures import OtherStep, duration, length, number, other_step
from ..source import StoredImage
from .frames import File, images_of_frames, library, naming_the_rest

#: The HDF5 groups that are not read, with the name that the user sees for each.
_SPECTRA = {"Spectrum": "spectra", "SpectrumImage": "spectrum images"}
_SPECTRA |= {"SpectrumStream": "spectrum images", "EelsSpectrumImage": "spectrum images"}
#: The fields of a complex image. A Fourier transform has other fields, and only half its pixels.
_COMPLEX_FIELDS = ("realFloat", "imagFloat")


def open_emd(path: Path) -> list[StoredImage]:
    """Return the image of each detector and each element map, in the order of their names."""
    file, sources = File(path, _open), []
    with _open(path) as emd:
        if "Data" not in emd or "Version" not in emd:
            raise UnreadableError("it is not an EMD file of Velox; Berkeley's EMD is not read.")
        skipped = [words for name, words in _SPECTRA.items() if len(emd["Data"].get(name, ()))]
        labels = _labels(emd)
        for group in emd["Data"].get("Image", {}).values():
            if group["Data"].dtype.names in (None, _COMPLEX_FIELDS):
                header = _header(group, labels.get(group.name))
                read = partial(_read, group["Data"].name)
                sources += images_of_frames(file, header, len(header.axes) - 2, read)
            else:
                skipped.append("stored Fourier transforms")
    sources.sort(key=lambda source: source.header.name)
    return naming_the_rest(sources, "Velox", list(dict.fromkeys(skipped)))


def _open(path: Path) -> Any:
    # The file is not locked, so that it can be read while Velox still has it open.
    return library("h5py", "Velox EMD").File(path, "r", locking=False)


def _read(name: str, emd: Any, place: tuple[int, ...], box: tuple[slice, ...]) -> Array:
    """Read the part `box` of one frame of the dataset `name`, whose last axis counts the frames."""
    values = emd[name][(*box, place[0] if place else 0)]
    if values.dtype.names:
        real, imaginary = (values[field] for field in _COMPLEX_FIELDS)
        return real + 1j * imaginary
    return values


def _labels(emd: Any) -> dict[str, str]:
    """Return the name under which Velox shows each image, by the path of the image's group."""
    labels = {}
    for entry in emd.get("Presentation/Displays/ImageDisplay", {}).values():
        shown = parse_record(entry[0])
        labels[shown.get("dataPath", "")] = unquote(shown.get("display", {}).get("label", ""))
    return labels


def _header(group: Any, label: str | None) -> Header:
    """Return the header of an image's HDF5 group, or raise if some of its chunks are missing."""
    data = group["Data"]
    rows, columns, frames = data.shape
    if data.chunks and data.id.get_num_chunks() < np.prod(
        np.ceil(np.divide(data.shape, data.chunks))
    ):
        raise UnreadableError("some of its pixels are missing, and would be read as black.")
    # Each frame has a column of bytes, which is JSON followed by zeros.
    about = json.loads(group["Metadata"][:, 0].tobytes().partition(b"\0")[0])
    result = about.get("BinaryResult", {})
    shape, axes = ((frames, rows, columns), "TYX") if frames > 1 else ((rows, columns), "YX")
    dtype = np.complex64 if data.dtype.names else data.dtype
    header = Header.of(shape, dtype, axes, name=label or result.get("Detector", ""))
    header = _with_calibration(header, result)
    stage = about.get("Stage", {}).get("Position", {})
    planes = {
        f"Position{axis.upper()}": PerPlane(np.full(header.stack_shape, number(at) * 1e6), "µm")
        for axis, at in stage.items()
        if axis in ("x", "y", "z")
    }
    return replace(header, planes=planes, seconds=_frame_time(about) if frames > 1 else None)


def _with_calibration(header: Header, result: dict[str, Any]) -> Header:
    """Return a header with the pixel size and origin from the metadata's BinaryResult."""
    sizes, origin, others = {}, {}, {}
    for letter, side in (("Y", "height"), ("X", "width")):
        step, unit = number(result.get("PixelSize", {}).get(side)), result.get(f"PixelUnit{letter}")
        sizes[letter], others[letter] = length(step, unit), other_step(step, unit)
        if others[letter] and unit == "1/m":  # A diffraction pattern.
            others[letter] = OtherStep(step * 1e-9, "1/nm")
        offset = number(result.get("Offset", {}).get(letter.lower(), 0))
        if offset and (sizes[letter] or others[letter]):
            origin[letter] = offset / step
    header = header.with_sizes(sizes).with_other_steps(others)
    return replace(header, origin=origin, length_unit="nm")


def _frame_time(about: dict[str, Any]) -> float | None:
    """Return the seconds between the frames of a scan.

    A camera's series gives None, since its exposure time is not the time between its frames.
    """
    index = about.get("BinaryResult", {}).get("DetectorIndex")
    is_camera = "ExposureTime" in about.get("Detectors", {}).get(f"Detector-{index}", {})
    return None if is_camera else duration(about.get("Scan", {}).get("FrameTime"), "s")
