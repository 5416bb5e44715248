"""This module parses the units of frequency and period, the pixel size and the time step."""

import math
import re
import reprlib
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Any, TypeAlias, TypeGuard

import numpy as np

if TYPE_CHECKING:
    import pint


#: The pixel size along each transformed axis, in micrometres.
Spacing = tuple[float, ...]
#: A pixel size as users give it: one length with its unit, or one for each transformed axis.
SpacingLike: TypeAlias = "str | pint.Quantity | Sequence[str | pint.Quantity] | None"

_WORD = r"[^\W\d]{1,30}"
#: A reciprocal length, such as "1/um", "cycles/px" or "nm^-1". One of the groups is the length.
_RECIPROCAL = re.compile(rf"(?:1|cycles)\s*/\s*({_WORD})|({_WORD})\s*(?:\^|\*\*)?\s*[-−]1")
#: The period of each multiple of the hertz, in seconds.
_HERTZ = {"mHz": 1e3, "Hz": 1.0, "kHz": 1e-3, "MHz": 1e-6, "GHz": 1e-9}
#: A number and its unit, such as "0.1 um".
_LENGTH = re.compile(rf"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*({_WORD})")


@dataclass(frozen=True)
class Unit:
    """A parsed unit, which says whether a number is a frequency, a period or a count of bins."""

    is_period: bool = False
    is_bins: bool = False
    #: A physical unit's length in micrometres, such as 0.001 for "nm" and for "1/nm". It is None
    #: for any unit that is not a length.
    micrometres: float | None = None
    #: A unit of time's duration in seconds, such as 0.001 for "ms" and for "kHz", or else None.
    seconds: float | None = None

    @property
    def is_physical(self) -> bool:
        """Whether the unit has a meaning only with a pixel size or a time step."""
        return self.micrometres is not None or self.seconds is not None

    def frequency(self, size: float) -> float:
        """Return a size in this unit as a frequency. The same call also converts it back."""
        return 1 / size if self.is_period else size


@cache
def _registry() -> "pint.ApplicationRegistry":
    """Return pint's shared registry of units. pint is imported only when it is first needed."""
    import pint

    return pint.get_application_registry()


def micrometres_in(word: str) -> float | None:
    """Return how many micrometres a unit such as "nm" has, or None if it is not a length."""
    return size_of_unit(word, "um")


def _seconds_in(word: str) -> float | None:
    """Return how many seconds a unit such as "ms" has, or None if it is not a time."""
    # pint takes "a" for a year, but a user would more likely mean an ångström.
    return None if word == "a" else size_of_unit(word, "s")


@lru_cache(maxsize=256)
def size_of_unit(word: str, base: str) -> float | None:
    """Return the size of the unit `word` in the unit `base`, or None if there is no conversion."""
    # Only one plain word reaches pint, which would evaluate any arithmetic in a stranger's recipe.
    # Pixels are kept from pint too, because it takes "px" for the CSS length.
    if not re.fullmatch(_WORD, word) or word.lower() in {"px", "pixel", "pixels"}:
        return None
    import pint

    try:
        size = _registry().Quantity(1.0, word).to(base).magnitude
    except (pint.PintError, ValueError, TypeError, AttributeError):
        return None
    return float(f"{size:.15g}")


def parse_unit(unit: object) -> Unit:
    """Parse the name of a unit, or raise an error that lists the valid units."""
    if isinstance(unit, str) and len(unit) < 80:
        text = unicodedata.normalize("NFKC", unit).strip()
        reciprocal = _RECIPROCAL.fullmatch(text)
        word = (reciprocal[1] or reciprocal[2]) if reciprocal else text
        if text == "bins":
            return Unit(is_bins=True)
        if word == "px":
            return Unit(is_period=not reciprocal)
        if text in _HERTZ:
            return Unit(seconds=_HERTZ[text])
        if (length := micrometres_in(word)) is not None:
            return Unit(is_period=not reciprocal, micrometres=length)
        if (seconds := _seconds_in(word)) is not None:
            return Unit(is_period=not reciprocal, seconds=seconds)
    error = ValueError if isinstance(unit, str) else TypeError
    raise error(
        'unit must be "cycles/px", "px", "bins", a length such as "um" or a reciprocal length '
        f'such as "1/nm", or along time "s", "ms" or "Hz", not {reprlib.repr(unit)}.'
    )


def frequency_unit_of(unit: str) -> str:
    """Return the reciprocal of a unit of period, such as "1/um" for "um"; any other unit as is."""
    parsed = parse_unit(unit)
    if not parsed.is_period:
        return unit
    if parsed.seconds == 1:
        return "Hz"
    return f"1/{unit}" if parsed.is_physical else "cycles/px"


def is_per_axis(spacing: object) -> TypeGuard[Sequence[object]]:
    """Return whether a `spacing` argument lists a size for each axis, rather than one for all."""
    return isinstance(spacing, list | tuple) or np.ndim(getattr(spacing, "magnitude", 0)) > 0


def parse_spacing(spacing: SpacingLike, ndim: int) -> Spacing | None:
    """Return the pixel size in micrometres along each of `ndim` axes."""
    if spacing is None:
        return None
    sizes = tuple(map(parse_length, spacing if is_per_axis(spacing) else [spacing] * ndim))
    if len(sizes) != ndim:
        raise ValueError(
            f"spacing has {len(sizes)} values, but {ndim} axes are transformed; "
            "give one value, or one for each transformed axis."
        )
    return sizes


def parse_steps(spacing: SpacingLike, ndim: int) -> tuple[Spacing | None, float | None]:
    """Return the pixel size along `ndim` axes, or the time step if one of the axes is time.

    Time and space share no unit, so the lengths beside a time step are checked, and then dropped.
    """
    given: list[Any] = list(spacing) if is_per_axis(spacing) else [spacing] * ndim
    times = [seconds for each in given if (seconds := parse_duration(each))]
    if len(times) != 1 or len(given) != ndim:
        return parse_spacing(spacing, ndim), None
    parse_spacing([each for each in given if not parse_duration(each)], ndim - 1)
    return None, times[0]


def spell_spacing(spacing: Spacing | None) -> list[str] | None:
    """Return a pixel size as text that `parse_spacing` turns back into exactly the same sizes."""
    return None if spacing is None else [f"{float(size)!r} um" for size in spacing]


def parse_duration(duration: object) -> float | None:
    """Return a time such as "50 ms" in seconds, or None for anything but a positive time."""
    number, word = _number_and_unit(duration)
    seconds = number * ((word and _seconds_in(word)) or math.nan)
    return float(f"{seconds:.15g}") if 0 < seconds < math.inf else None


def unit_in(size: object) -> str:
    """Return the unit of a length or a time, such as "um" for "0.1 um"."""
    return _number_and_unit(size)[1]


def _number_and_unit(size: object) -> tuple[float, str]:
    """Split text such as "0.1 um", or a pint quantity. Anything else gives NaN and no unit."""
    magnitude, units = getattr(size, "magnitude", None), getattr(size, "units", None)
    if magnitude is not None and units is not None and np.ndim(magnitude) == 0:
        return float(magnitude), f"{units:D}"
    is_text = isinstance(size, str) and len(size) < 80
    if is_text and (match := _LENGTH.fullmatch(unicodedata.normalize("NFKC", str(size)).strip())):
        return float(match[1]), match[2]
    return math.nan, ""


def parse_length(length: object) -> float:
    """Return a length in micrometres, from text such as "0.1 um" or from a pint quantity."""
    number, word = _number_and_unit(length)
    size = number * (micrometres_in(word) or math.nan)
    if 0 < size < math.inf:
        return size
    is_quantity = hasattr(length, "magnitude") and hasattr(length, "units")
    error = ValueError if is_quantity or isinstance(length, str) else TypeError
    raise error(
        'spacing must be a positive length with its unit, such as "0.1 um", '
        f"not {reprlib.repr(length)}."
    )
