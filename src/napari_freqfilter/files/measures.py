"""Parses lengths and times in the many spellings that files use for their units."""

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
#: The other spellings of each unit of time. Each may also end in a plural s.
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
#: The words that files give as the unit of an axis that has no calibration.
_NO_UNITS = ("", "px", "pixel", "pixels", "frame", "frames", "none")


class OtherStep(NamedTuple):
    """The step along an axis that is neither a pixel size nor a time step, such as 0.1 1/nm."""

    size: float
    unit: str


def number(value: Any) -> float:
    """Return a value from a file as a float, or NaN if it is not a number."""
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan


def tidy(value: float) -> float:
    """Round to 15 significant digits, which removes the rounding error of a change of unit."""
    return float(f"{value:.15g}")


def length(value: Any, unit: Any) -> float | None:
    """Return a value in micrometres, or None unless it is a positive length."""
    word = _word(unit)
    if len(word) > 3:  # Case matters in a symbol such as "Mm", but not in a name such as "Micron".
        word = word.lower()
    scale = 1.0 if word in ("um", "μm") else micrometres_in(word)
    return _positive(number(value) * (scale or math.nan))


def length_unit(unit: Any) -> str:
    """Return the key of `LENGTH_UNITS` that a file's unit means, or "um" for any other unit."""
    scale = length(1, unit)
    return next((name for name, size in LENGTH_UNITS.items() if size == scale), "um")


def time_unit(unit: Any) -> str | None:
    """Return the key of `TIME_UNITS` that a file's unit means, or None for any other unit."""
    word = _word(unit).lower()
    for name, others in _TIME_WORDS.items():
        if word == name or any(word in (other, other + "s") for other in others.split()):
            return name
    return None


def duration(value: Any, unit: Any) -> float | None:
    """Return a value in seconds, or None unless it is a positive time."""
    name, word = time_unit(unit), _word(unit)
    scale: float | None = None
    if name:
        scale = TIME_UNITS[name]
    elif len(word) > 1:  # A single letter is ambiguous: pint reads "a" as a year.
        scale = size_of_unit(word, "s")
    return _positive(number(value) * (scale or math.nan))


def other_step(value: Any, unit: Any) -> OtherStep | None:
    """Return an `OtherStep`, or None if the unit is missing, a length or a time."""
    word, size = _word(unit or ""), _positive(abs(number(value)))
    if not size or word.lower() in _NO_UNITS or length(1, word) or duration(1, word):
        return None
    return OtherStep(size, word)


def _word(unit: Any) -> str:
    """Return a unit's text with its escapes decoded and its Unicode normalised."""
    # ImageJ writes µ and Å as Java escapes.
    word = re.sub(r"\\u([0-9a-fA-F]{4})", lambda found: chr(int(found[1], 16)), str(unit))
    return unicodedata.normalize("NFKC", word).strip()


def _positive(value: float) -> float | None:
    """Return a positive, finite value after `tidy`, or None for any other value."""
    return tidy(value) if 0 < value < math.inf else None
