"""Reads Nikon's ND2 files, through the nd2 library."""

import math
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...filters.grid import Array
from ...private_names import nd2_frame_offsets
from ..channels import Channel
from ..errors import UnreadableError, cut_short
from ..header import Header, PerPlane
from ..measures import duration, length
from ..optics import RecordedOptics, checked_optics, in_transmitted_light
from ..source import StoredImage
from .frames import File, images_of_frames, library

#: The modality flags of a channel of transmitted light.
_TRANSMITTED = {"brightfield", "phaseContrast", "diContrast", "transmitDetector"}
#: The modality flags of a microscope that is neither a plain widefield nor a plain confocal one.
_OTHER_METHODS = {"multiphoton", "nonDescannedDetector", "SIM", "iSIM", "RCM"}


def open_nd2(path: Path) -> list[StoredImage]:
    """Return the image at each stage position."""
    with _open(path) as file:
        axes = "".join(name if name in "TZCYXS" else "P" for name in file.sizes)
        header = Header.of(file.shape, file.dtype, axes, unread=("Nikon's own metadata",))
        depth = len(axes.rstrip("CYXS"))
        count = math.prod(header.shape[:depth])
        _check_frames(file, path, count)
        if channels := file.metadata.channels:
            header = _with_channels(header, channels).with_optics(map(_optics, channels))
        if not file.is_legacy:
            header = replace(header, planes=_per_plane(file, header, count))
        header = replace(header, seconds=_time_step(file.experiment)).with_measured_time_step()
        # A modern file stores blue first, and the library returns that order. A legacy file is JPEG
        # 2000, which decodes with red first.
        is_blue_first = "S" in axes and not file.is_legacy
    read = partial(_read, header.shape, depth, is_blue_first)
    return images_of_frames(File(path, _open), header, depth, read)


def _open(path: Path) -> Any:
    return library("nd2", "ND2").ND2File(path)


def _check_frames(file: Any, path: Path, count: int) -> None:
    """Refuse a file that lacks frames, for which the library would give zeros."""
    found = file.attributes.sequenceCount
    # The library has no public list of the frames that a file really holds.
    if (offsets := nd2_frame_offsets(file)) is not None:
        found = min(found, sum(index in offsets for index in range(count)))
        if max(offsets.values(), default=0) >= path.stat().st_size:
            raise cut_short()
    if found < count:
        raise UnreadableError(f"it has only {found} of its {count} frames.")


def _read(
    shape: tuple[int, ...],
    depth: int,
    is_blue_first: bool,
    file: Any,
    place: tuple[int, ...],
    box: tuple[slice, ...],
) -> Array:
    """Read the part `box` of the frame at the index `place`, with its colours in RGB order."""
    index = np.ravel_multi_index(place, shape[:depth]) if depth else 0
    frame = file.read_frame(index).reshape(shape[depth:])
    if not is_blue_first:
        return np.array(frame[box])
    red_first = [2, 1, 0, *range(3, shape[-1])]
    return frame[box[:-1]][..., red_first[box[-1]]]


def _with_channels(header: Header, channels: list[Any]) -> Header:
    """Return a header with the pixel size and the channels' names and colours.

    ND2 stores the pixel size with each channel, and the first channel's is used.
    """
    volume = channels[0].volume
    # The rows of a line scan are times.
    meanings = getattr(volume, "axesInterpretation", ["distance"] * 3)
    steps = zip("XYZ", volume.axesCalibration, volume.axesCalibrated, meanings, strict=True)
    sizes = {
        axis: length(step, "um")
        for axis, step, is_known, meaning in steps
        if is_known and meaning != "time"
    }
    header = header.with_sizes(sizes)
    if len(channels) != header.count_along("C") or "S" in header.axes:
        return header
    shown = [each.channel for each in channels]
    return replace(header, channels=tuple(Channel(one.name, tuple(one.color[:3])) for one in shown))


def _optics(channel: Any) -> RecordedOptics:
    """Return a channel's optics.

    The pinhole is left out. Its size in Airy units depends on the scan head's own magnification.
    """
    microscope = channel.microscope
    flags, is_confocal = set(microscope.modalityFlags), None
    if not flags & _OTHER_METHODS:
        if any("Confocal" in flag for flag in flags):
            is_confocal = True
        elif "camera" in flags:
            is_confocal = False
    optics = checked_optics(
        na=microscope.objectiveNumericalAperture,
        immersion=microscope.immersionRefractiveIndex,
        immersion_names=[microscope.objectiveName],
        wavelength=channel.channel.emissionLambdaNm,
        excitation=channel.channel.excitationLambdaNm,
        is_confocal=is_confocal,
    )
    return in_transmitted_light(optics) if flags & _TRANSMITTED else optics


def _time_step(experiment: Any) -> float | None:
    """Return the planned time step in seconds, or else the mean step that the microscope noted."""
    for loop in experiment:
        if loop.type in ("TimeLoop", "NETimeLoop"):
            # An NETimeLoop has several phases, each with its own period. The first phase counts.
            phase = (getattr(loop.parameters, "periods", None) or [loop.parameters])[0]
            measured = getattr(getattr(phase, "periodDiff", None), "avg", None)
            return duration(getattr(phase, "periodMs", None) or measured, "ms")
    return None


def _per_plane(file: Any, header: Header, count: int) -> dict[str, PerPlane]:
    """Return each plane's time and stage position, or nothing if some planes lack them."""
    try:
        rows = [
            (each.time.relativeTimeMs / 1000, *each.position.stagePositionUm)
            for index in range(count)
            for each in file.frame_metadata(index).channels
        ]
    except IndexError:  # The file has no time for some frames.
        return {}
    if len(rows) != math.prod(header.stack_shape):
        return {}
    units = {"DeltaT": "s", "PositionX": "µm", "PositionY": "µm", "PositionZ": "µm"}
    return {
        key: PerPlane(values.reshape(header.stack_shape), unit)
        for (key, unit), values in zip(units.items(), np.array(rows, float).T, strict=True)
    }
