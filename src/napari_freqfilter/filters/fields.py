"""The kinds of value that a step's fields hold.

A field is declared as ``Annotated[type, Kind(...)]``. Its kind checks it, writes it into a recipe
file, and tells the widget which control to show.
"""

import math
import numbers
import reprlib
from dataclasses import dataclass, field
from typing import Annotated, Any

import numpy as np

from .units import parse_unit

MAX_POSITIONS = 10_000


@dataclass(frozen=True)
class Kind:
    """What a field holds; `help` is its tooltip, and `label` its caption if not its name."""

    help: str
    label: str | None = field(default=None, kw_only=True)

    def check(self, name: str, value: Any) -> Any:
        """Return the value in its one immutable form, or raise a clear error."""
        raise NotImplementedError

    def to_data(self, value: Any) -> Any:
        """Return the value as JSON data that `check` accepts."""
        return [self.to_data(item) for item in value] if isinstance(value, tuple) else value


def real_number(name: str, value: Any) -> float:
    """Return `value` as a finite float."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {reprlib.repr(value)}.")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise ValueError(f"{name} must be a finite number, not {number}.")
    return number


def one_of(name: str, value: Any, options: tuple[str | None, ...]) -> Any:
    """Return `value` if it is among the options."""
    is_word = value is None or isinstance(value, str)
    if is_word and value in options:
        return options[options.index(value)]
    listed = ", ".join(map(repr, options[:-1])) + f" or {options[-1]!r}"
    error = ValueError if isinstance(value, str) else TypeError
    raise error(f"{name} must be {listed}, not {reprlib.repr(value)}.")


def flag(name: str, value: Any) -> bool:
    """Return `value` if it is True or False."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {reprlib.repr(value)}.")
    return bool(value)


def plain(number: float) -> float:
    """Return a whole float as an int, which reads better in code and files."""
    return int(number) if number.is_integer() and abs(number) < 1e15 else number


@dataclass(frozen=True)
class Number(Kind):
    """A plain number. `usual` is the range that its slider covers."""

    usual: tuple[float, float] = (0.0, 10.0)
    minimum: float = -math.inf
    maximum: float = math.inf
    positive: bool = False

    def check(self, name: str, value: Any) -> float:
        number = real_number(name, value)
        if self.positive and number <= 0:
            raise ValueError(f"{name} must be above 0, not {number:g}.")
        if number < self.minimum:
            raise ValueError(f"{name} must be at least {self.minimum:g}, not {number:g}.")
        if number > self.maximum:
            raise ValueError(f"{name} must be at most {self.maximum:g}, not {number:g}.")
        return plain(number)


@dataclass(frozen=True)
class Size(Number):
    """A distance in the spectrum, in the step's `unit`."""

    minimum: float = 0.0
    positive: bool = True

    def check(self, name: str, value: Any) -> float:
        size = super().check(name, value)
        # The formulas take powers of it, which must not overflow.
        if size and not 1e-50 <= size <= 1e50:
            raise ValueError(f"{name} must be from 1e-50 to 1e50, not {size:g}.")
        return size


@dataclass(frozen=True)
class Choice(Kind):
    """One of a few words."""

    options: tuple[str | None, ...]

    def check(self, name: str, value: Any) -> Any:
        return one_of(name, value, self.options)


@dataclass(frozen=True)
class UnitName(Kind):
    """The unit of a step's sizes and positions."""

    allows_period: bool

    def check(self, name: str, value: Any) -> str:
        if parse_unit(value).is_period and not self.allows_period:
            raise ValueError(
                f"{name}={value!r} is a period, but a position, radius or width needs a "
                'frequency unit such as "cycles/px", "bins" or "1/um".'
            )
        return str(value).strip()


@dataclass(frozen=True)
class Positions(Kind):
    """Points of the spectrum, each in array-axis order and in the step's `unit`."""

    optional: bool = False

    def check(self, name: str, value: Any) -> tuple[tuple[float, ...], ...] | None:
        if value is None and self.optional:
            return None
        listed = list | tuple
        points = value.tolist() if isinstance(value, np.ndarray) else value
        if isinstance(points, listed):
            if len(points) > MAX_POSITIONS:
                raise ValueError(
                    f"{name} has {len(points)} positions; the most is {MAX_POSITIONS}."
                )
            points = [p.tolist() if isinstance(p, np.ndarray) else p for p in points]
        if not isinstance(points, listed) or not all(isinstance(p, listed) for p in points):
            raise TypeError(
                f"{name} must be a list of positions such as [(0.1, 0.25)], "
                f"not {reprlib.repr(value)}."
            )
        lengths = {len(point) for point in points}
        if len(lengths) > 1 or not lengths <= {1, 2, 3}:
            raise ValueError(
                f"{name} needs one number for each transformed axis in every position, "
                f"not {reprlib.repr(value)}."
            )
        each = f"each number in {name}"
        return tuple(tuple(plain(real_number(each, f)) for f in point) for point in points)


def _holds_text(value: Any) -> bool:
    """Look before NumPy does, which would give every cell room for the longest text."""
    level = [[value]]
    while level:
        kinds = {kind for row in level for kind in set(map(type, row))}
        if str in kinds:
            return True
        if not kinds & {list, tuple}:
            break
        level = [item for row in level for item in row if isinstance(item, list | tuple)]  # type: ignore[misc]
    return False


def number_array(name: str, value: Any, max_size: int) -> np.ndarray:
    """Return `value` as a new, finite float64 array of one to three axes."""
    try:
        array = np.asarray(None if _holds_text(value) else value)
    except ValueError:
        raise ValueError(f"{name} must be a grid with rows of equal length.") from None
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must be a grid of real numbers, not {reprlib.repr(value)}.")
    if not 1 <= array.ndim <= 3 or array.size == 0:
        raise ValueError(f"{name} must have 1 to 3 axes and not be empty, not shape {array.shape}.")
    if array.size > max_size:
        raise ValueError(f"{name} has {array.size:,} values; the most is {max_size:,}.")
    array = array.astype(np.float64, order="C")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but holds NaN or infinity.")
    return array


Cutoff = Annotated[float, Size("Where the filter turns from passing to stopping (D₀).")]
Profile = Annotated[
    str,
    Choice(
        "The shape of the edge: ideal rings, Gaussian never does, Butterworth lies between.",
        ("butterworth", "gaussian", "ideal"),
    ),
]
Order = Annotated[
    float,
    Number("The steepness of a Butterworth edge (n).", (0.5, 20), maximum=1000, positive=True),
]
AnyUnit = Annotated[str, UnitName("A period, a frequency, or bins of the spectrum.", True)]
FrequencyUnit = Annotated[str, UnitName("A frequency, or bins of the spectrum.", False)]
