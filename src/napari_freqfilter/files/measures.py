"""Lengths and times as files spell them."""

import math
import re
import unicodedata
from typing import Any, NamedTuple

from ..filters.units import micrometres_in, size_of_unit

#: The units that a written file can state its lengths in, in micrometres.
LENGTH_UNITS = {"angstrom": 1e-4, "nm": 1e-3, "um": 1.0, "mm": 1e3, "m": 1e6}
#: The units that a written file can state its times in, in seconds.
TIME_UNITS = {"fs": 1e-15, "ps": 1e-12, "ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0}
TIME_UNITS |= {"min": 60.0, "h": 3600.0, "d": 86400.0}
_TIME_WORDS = {
    "fs": "fsec femtosecond",
    "ps": "psec picosecond",
    "ns": "nsec nanosecond",
    "us": "μs usec μsec microsecond",
    "ms": "msec millisecond",
    "s": "sec second",
    "min": "minute",
    "h": "hr hour",
    "d": "day",
}
#: What files write along an axis that has no calibration.
_NO_UNITS = ("", "px", "pixel", "pixels", "frame", "frames", "none")


class OtherStep(NamedTuple):
    """The step along an axis that is calibrated, but not in space or time, such as 0.1 1/nm."""

    size: float
    unit: str


def number(value: Any) -> float:
    """Return a value from a file as a float; NaN if it is no number."""
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan


def tidy(value: float) -> float:
    """Drop the last digits, which a change of unit leaves wrong."""
    return float(f"{value:.15g}")


def length(value: Any, unit: Any) -> float | None:
    """Return a length from a file in micrometres, or None if it is none."""
    word = _word(unit)
    scale = 1.0 if word in ("um", "μm") else micrometres_in(word.lower() if word[3:] else word)
    return _positive(number(value) * (scale or math.nan))


def length_unit(unit: Any) -> str:
    """Return the one of `LENGTH_UNITS` that a file's word means; "um" for any other."""
    scale = length(1, unit)
    return next((name for name, size in LENGTH_UNITS.items() if size == scale), "um")


def time_unit(unit: Any) -> str | None:
    """Return the one of `TIME_UNITS` that a file's word means, if any."""
    word = _word(unit).lower()
    for name, others in _TIME_WORDS.items():
        if word == name or any(word in (other, other + "s") for other in others.split()):
            return name
    return None


def duration(value: Any, unit: Any) -> float | None:
    """Return a time from a file in seconds, or None if it is none."""
    name, word = time_unit(unit), _word(unit)
    # A single letter is too easily something else: to pint, "a" is a year.
    scale = TIME_UNITS[name] if name else word[1:] and size_of_unit(word, "s")
    return _positive(number(value) * (scale or math.nan))


def other_step(value: Any, unit: Any) -> OtherStep | None:
    """Return a step whose unit is neither a length nor a time, or None for any other."""
    word, size = _word(unit or ""), _positive(abs(number(value)))
    if not size or word.lower() in _NO_UNITS or length(1, word) or duration(1, word):
        return None
    return OtherStep(size, word)


def _word(unit: Any) -> str:
    # ImageJ writes µ and Å as Java escapes.
    word = re.sub(r"\\u([0-9a-fA-F]{4})", lambda found: chr(int(found[1], 16)), str(unit))
    return unicodedata.normalize("NFKC", word).strip()


def _positive(value: float) -> float | None:
    return tidy(value) if 0 < value < math.inf else None
