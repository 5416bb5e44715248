"""Reads the optics of a Zeiss LSM from its scan information.

A scan has tracks, which run in turn. Each track has its own laser lines and detection channels, and
each detection channel that was acquired gives one channel of the image.
"""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from ..optics import (
    Band,
    RecordedOptics,
    band_between,
    band_in,
    checked_optics,
    exciting_line,
    in_transmitted_light,
    middle_of,
)

#: The names of the detector of transmitted light.
_TRANSMITTED = re.compile(r"ChD|T[ -]?PMT")
#: The names of detectors that have no pinhole before them.
_NOT_DESCANNED = re.compile(r"NDD|BiG|Cam")


class _Detection(NamedTuple):
    """A detection channel's entries, and the laser lines that were lit in its track."""

    entries: dict[str, Any]
    lines: list[Any]

    @property
    def name(self) -> str:
        return str(self.entries.get("ChannelName", ""))


def lsm_optics(found: dict[str, Any], count: int) -> Iterator[RecordedOptics]:
    """Yield the optics of each of `count` channels, given tifffile's `lsm_metadata`.

    The pinhole is left out. Its size in Airy units depends on the scan head's own magnification.
    """
    scan = found.get("ScanInformation") or {}
    # Only the objective's name has its aperture, as in "Plan-Apochromat 63x/1.40 Oil".
    objective = str(scan.get("Objective", ""))
    na = re.search(r"[xX]\s*/\s*(\d[.,]\d+)", objective)
    names = list((found.get("ChannelColors") or {}).get("ColorNames", ()))
    names = names if len(names) == count else [""] * count
    ranges = list(found.get("ChannelWavelength", ()))
    ranges = ranges if len(ranges) == count else [(0, 0)] * count
    detections = _in_image_order(_acquired(scan), names)
    for name, metres, detection in zip(names, ranges, detections, strict=True):
        band = band_between(*(1e9 * end for end in metres)) or _band_of(detection)
        is_descanned = detection.name and not _NOT_DESCANNED.search(detection.name)
        optics = checked_optics(
            na=na and na[1].replace(",", "."),
            immersion_names=[objective],
            wavelength=middle_of(band),
            excitation=exciting_line(detection.lines, band),
            is_confocal=True if is_descanned else None,
        )
        yield in_transmitted_light(optics) if _TRANSMITTED.match(detection.name or name) else optics


def _acquired(scan: dict[str, Any]) -> list[_Detection]:
    """Return the detection channels that were acquired. A file also lists those that were off."""
    detections = []
    for track in scan.get("Tracks", ()):
        if not track.get("Acquire") or track.get("IsBleachTrack") or track.get("IsRatioTrack"):
            continue
        lines = [
            each.get("Wavelength")
            for each in track.get("IlluminationChannels", ())
            if each.get("Aquire", each.get("Acquire"))  # tifffile has the first spelling.
        ]
        channels = track.get("DetectionChannels", ())
        detections += [_Detection(each, lines) for each in channels if each.get("Acquire")]
    return detections


def _in_image_order(detections: list[_Detection], names: list[str]) -> list[_Detection]:
    """Return the detection channel of each image channel, which is empty where it is uncertain.

    An image channel is named after its detector and its track, as in "Ch2-T1".
    """
    detectors = [re.sub(r"-T\d+$", "", name) for name in names]
    if len(detections) == len(names) and not {each.name for each in detections} & set(detectors):
        return detections  # The channels have been renamed, so only their order is left.
    matched = []
    for place, detector in enumerate(detectors):
        alike = [each for each in detections if each.name == detector]
        is_certain = len(alike) == detectors.count(detector)
        matched.append(
            alike[detectors[:place].count(detector)] if is_certain else _Detection({}, [])
        )
    return matched


def _band_of(detection: _Detection) -> Band | None:
    """Return the band of a detector's filter, or of a spectral detector."""
    entries = detection.entries
    if detection.name.startswith("ChS"):
        return band_between(entries.get("SpiWavelengthStart"), entries.get("SpiWavelengthStop"))
    return band_in(entries.get("FilterName"))
