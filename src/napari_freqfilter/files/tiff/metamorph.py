"""The calibration of MetaMorph's files: STK stacks, and the TIFFs of MetaSeries."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..header import Header, PerPlane
from ..measures import length, number


def with_stk(header: Header, found: dict[str, Any]) -> Header:
    """Return a header with what tifffile's `stk_metadata` says."""
    sizes: dict[str, float | None] = {}
    unit = found.get("CalibrationUnits")
    if found.get("SpatialCalibration"):
        sizes = {axis: length(_number(found.get(f"{axis}Calibration")), unit) for axis in "YX"}
    # Each plane has its distance from the one before, which is in micrometres.
    distances = np.abs(found.get("ZDistance", [0]))
    if "Z" in header.axes and np.allclose(distances, distances[0], rtol=1e-3):
        sizes["Z"] = length(distances[0], "um")
    header = header.with_sizes(sizes)
    stamps = found.get("DatetimeCreated")
    if stamps is not None and header.stack_shape == (len(stamps),):
        elapsed = (stamps - stamps[0]) / np.timedelta64(1, "s")
        header = replace(header, planes={"DeltaT": PerPlane(elapsed.round(3), "s")})
    return header.with_measured_time_step()


def _number(value: Any) -> float:
    """Return a number that the file may state as a numerator and a denominator."""
    if isinstance(value, tuple | list) and len(value) == 2:
        return value[0] / value[1] if value[1] else 0
    return number(value)


def metaseries_sizes(found: dict[str, Any]) -> dict[str, float | None]:
    """Return the pixel size in tifffile's `metaseries_metadata`, if the calibration is on."""
    plane = found.get("PlaneInfo", {})
    if plane.get("spatial-calibration-state") not in (True, "on"):
        return {}
    unit = plane.get("spatial-calibration-units")
    return {a: length(plane.get(f"spatial-calibration-{a.lower()}"), unit) for a in "YX"}
