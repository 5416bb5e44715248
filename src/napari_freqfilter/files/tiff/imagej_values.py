"""Applies ImageJ's value calibration (Analyze > Calibrate), with the functions of CurveFitter."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ...filters.grid import Array
from ..errors import UnreadableError
from ..measures import number
from ..source import StoredImage
from ..values import through_table

#: ImageJ's number for the function "Uncalibrated OD".
_OPTICAL_DENSITY = 21
#: The coefficients of the straight line with which ImageJ stores signed 16-bit data as unsigned.
_SIGNED = [-32768.0, 1.0]
#: The calibration functions, by ImageJ's numbers. `x` is the stored value.
_FUNCTIONS: dict[float, Callable[..., Array]] = {
    0: lambda x, a, b, *_: a + b * x,
    1: lambda x, a, b, c, *_: np.polyval([c, b, a], x),
    2: lambda x, a, b, c, d, *_: np.polyval([d, c, b, a], x),
    3: lambda x, a, b, c, d, e, *_: np.polyval([e, d, c, b, a], x),
    4: lambda x, a, b, *_: a * np.exp(b * x),
    5: lambda x, a, b, *_: a * x**b,
    6: lambda x, a, b, *_: a * np.where(x == 0, -1000, np.log(b * x)),
    7: lambda x, a, b, c, d, *_: d + (a - d) / (1 + (x / c) ** b),
    8: lambda x, a, b, c, d, *_: np.where(x > a, b * (x - a) ** c * np.exp((a - x) / d), 0),
    9: lambda x, a, b, c, *_: np.where(x > c, a + b * np.log(x - c), np.nan),
    10: lambda x, a, b, c, d, *_: np.where(
        (a <= x) & (x < d), c * ((x - a) / (d - x)) ** (1 / b), 0
    ),
    11: lambda x, a, b, c, *_: a * np.exp(-b * x) + c,
    12: lambda x, a, b, c, d, *_: a + (b - a) * np.exp(-((x - c) ** 2) / (2 * d * d)),
    13: lambda x, a, b, c, *_: a * (1 - np.exp(-b * x)) + c,
}


def with_imagej_values(source: StoredImage, found: dict[str, Any]) -> StoredImage:
    """Read 8- and 16-bit values through the file's calibration, as ImageJ measures them."""
    header = source.header
    is_rgb = "S" in header.axes and header.dtype.itemsize == 1
    if "vunit" not in found or header.dtype.str[1:] not in ("u1", "u2", "i2") or is_rgb:
        return source
    function = number(found.get("cf", 0))
    listed = (number(found.get(f"c{index}")) for index in range(5))
    terms = list(itertools.takewhile(math.isfinite, listed))
    unit = None if found["vunit"] == "Gray Value" else str(found["vunit"])
    stored = np.arange(256**header.dtype.itemsize, dtype=float)
    if header.dtype.kind == "i":
        stored = np.roll(stored, 32768)  # ImageJ adds 32768 to signed data as it reads it.

    if function == _OPTICAL_DENSITY and header.dtype.itemsize == 1:
        is_inverted = header.white_is_zero or any(
            channel.table()[0].sum() > channel.table()[-1].sum() for channel in header.channels
        )
        table = np.log10(255 / np.maximum(255 - stored if is_inverted else stored, 0.5))
    elif function in _FUNCTIONS and len(terms) >= 2:
        try:
            with np.errstate(all="ignore"):
                table = _FUNCTIONS[function](stored, *terms)
        except TypeError:
            raise UnreadableError("its ImageJ value calibration lacks a coefficient.") from None
    else:
        return source
    if str(found.get("zeroclip")).lower() == "true":
        table = np.maximum(table, 0)
    is_signed = function == 0 and terms == _SIGNED and header.dtype.itemsize == 2
    with np.errstate(over="ignore"):
        table = table.astype(np.int16 if is_signed else np.float32)
    remark = "signed 16-bit values" if is_signed else f"values calibrated in {found['vunit']}"
    return through_table(source, table, value_unit=unit, remarks=(*header.remarks, remark))
