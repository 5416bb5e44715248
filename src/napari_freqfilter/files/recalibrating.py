"""Removes a source's outdated calibration from the metadata that a result copies unchanged."""

from dataclasses import replace

from .details import Detail
from .header import Header
from .tiff.imagej import without_scales


def without_old_calibration(header: Header, old: Header) -> Header:
    """Return a header whose native metadata cannot contradict its own calibration.

    `old` is the header as it was read. Where a header has no pixel size or time step, the writers
    copy what the source stated. That would bring back a calibration that the user has changed.
    """
    if _calibration(header) == _calibration(old):
        return header
    native = {key: value for key, value in header.native.items() if key not in ("tiff", "dpi")}
    if "imagej" in native:
        native["imagej"] = without_scales(native["imagej"])
    if "ome-zarr" in native:
        native["ome-zarr"] = {}
    outdated = []
    if any(old.size_along(letter) not in (None, header.size_along(letter)) for letter in "YX"):
        outdated.append(Detail.GEO_TAGS)
    # A reader takes the calibration from a vendor's tags only if the file states no other.
    is_unscaled = not (header.size_along("Y") and header.size_along("X"))
    if is_unscaled or (old.seconds and not header.seconds):
        outdated.append(Detail.VENDOR_TAGS)
    lost = [detail.value for detail in outdated if native.pop(detail, None)]
    # The writers can keep such steps only by copying them.
    lost += [Detail.OTHER_STEPS.value] if header.other_steps else []
    return replace(header, native=native, other_steps={}).noting(unread=lost)


def _calibration(header: Header) -> object:
    return header.micrometres, header.seconds, dict(header.other_steps)
