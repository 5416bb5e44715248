"""Reads the calibration of MetaMorph's files: STK stacks, and the TIFFs of MetaSeries."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..header import Header, PerPlane
from ..measures import length

#: The tag that has each plane's distance and time.
_PER_PLANE_TAG = 33629
#: A day in milliseconds.
_DAY = 86_400_000


def with_stk(header: Header, tiff: Any) -> Header:
    """Return a header with the pixel size and the times of an STK file."""
    found = tiff.stk_metadata or {}
    sizes: dict[str, float | None] = {}
    unit = found.get("CalibrationUnits")
    if found.get("SpatialCalibration"):
        sizes = {axis: length(found.get(f"{axis}Calibration"), unit) for axis in "YX"}
    # Each plane has its distance from the one before, which is in micrometres.
    distances = np.abs(found.get("ZDistance", [0]))
    if "Z" in header.axes and np.allclose(distances, distances[0], rtol=1e-3):
        sizes["Z"] = length(distances[0], "um")
    header = header.with_sizes(sizes)
    # The times are computed from the stored days and milliseconds, because older versions of
    # tifffile take the milliseconds for microseconds.
    stored = tiff.pages.first.tags.valueof(_PER_PLANE_TAG)
    if stored is not None and header.stack_shape == stored["DateCreated"].shape:
        milliseconds = stored["DateCreated"].astype(np.int64) * _DAY + stored["TimeCreated"]
        elapsed = (milliseconds - milliseconds[0]) / 1000
        header = replace(header, planes={"DeltaT": PerPlane(elapsed, "s")})
    return header.with_measured_time_step()


def metaseries_sizes(found: dict[str, Any]) -> dict[str, float | None]:
    """Return the pixel size in tifffile's `metaseries_metadata`, if the calibration is on."""
    plane = found.get("PlaneInfo", {})
    if plane.get("spatial-calibration-state") not in (True, "on"):
        return {}
    unit = plane.get("spatial-calibration-units")
    return {a: length(plane.get(f"spatial-calibration-{a.lower()}"), unit) for a in "YX"}
