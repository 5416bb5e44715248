"""This module defines the kinds of value that a step's fields can hold.

A field is declared as ``Annotated[type, Kind(...)]``. The kind checks the field's value, converts
the value for a recipe file, and tells the widget which control to show.
"""

import math
import numbers
import reprlib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar

import numpy as np

from .units import parse_unit

#: The most points of the spectrum that one field may list.
MAX_POSITIONS = 10_000


@dataclass(frozen=True)
class Kind:
    """The base class of the kinds of field.

    `help` is the tooltip of the field's control. `label` is the control's caption, which by default
    is made from the field's name.
    """

    help: str
    label: str | None = field(default=None, kw_only=True)
    #: Returns whether the field has any effect on a given step. If not, its control is hidden.
    matters: Callable[[Any], bool] = field(default=lambda step: True, kw_only=True)

    #: Whether the checked value may be a NumPy array, which needs its own comparison and hash.
    holds_array: ClassVar[bool] = False

    def start(self) -> Any:
        """Return a value that a new step can start with in the widget."""
        raise NotImplementedError

    def check(self, name: str, value: Any) -> Any:
        """Return the value in its canonical, immutable form, or raise an error about `name`."""
        raise NotImplementedError

    def to_data(self, value: Any) -> object:
        """Return the value as JSON data."""
        return [self.to_data(item) for item in value] if isinstance(value, tuple) else value

    def from_data(self, data: object) -> object:
        """Convert the JSON data in a recipe file to a value that can be given to `check`."""
        return data

    def to_code(self, value: Any) -> str:
        """Return Python source text that gives the value, for a step's repr."""
        return repr(self.to_data(value))


def real_number(name: str, value: object) -> float:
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


def one_of(name: str, value: object, options: tuple[str | None, ...]) -> Any:
    """Return `value` if it is among the options."""
    is_word = value is None or isinstance(value, str)
    if is_word and value in options:
        return options[options.index(value)]
    listed = ", ".join(map(repr, options[:-1])) + f" or {options[-1]!r}"
    error = ValueError if isinstance(value, str) else TypeError
    raise error(f"{name} must be {listed}, not {reprlib.repr(value)}.")


def flag(name: str, value: object) -> bool:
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
    whole: bool = False
    #: Whether the value may be None, which means that the step measures the number itself.
    optional: bool = False

    def start(self) -> float:
        middle = min(max(sum(self.usual) / 2, self.minimum), self.maximum)
        return round(middle) if self.whole else middle

    def check(self, name: str, value: object) -> Any:
        if value is None and self.optional:
            return None
        number = real_number(name, value)
        if self.whole and not number.is_integer():
            raise ValueError(f"{name} must be a whole number, not {number:g}.")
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
    initial: float = 0.1

    def start(self) -> float:
        return self.initial

    def check(self, name: str, value: object) -> Any:
        size = super().check(name, value)
        # Filters raise a size to the fourth power, which must not overflow.
        if size and not 1e-50 <= size <= 1e50:
            raise ValueError(f"{name} must be from 1e-50 to 1e50, not {size:g}.")
        return size


@dataclass(frozen=True)
class Angle(Number):
    """The direction of stripes on screen, in degrees. It can be dragged on the spectrum."""

    usual: tuple[float, float] = (0.0, 180.0)


@dataclass(frozen=True)
class Width(Size):
    """A distance from the line that the step's `Angle` makes in the spectrum."""


@dataclass(frozen=True)
class Spread(Number):
    """An angle, in degrees, from the line that the step's `Angle` makes in the spectrum."""


@dataclass(frozen=True)
class Flag(Kind):
    """True or False."""

    def start(self) -> bool:
        return False

    def check(self, name: str, value: object) -> bool:
        return flag(name, value)


@dataclass(frozen=True)
class Choice(Kind):
    """One of a few fixed options, each of which is a string or None."""

    options: tuple[str | None, ...]

    def start(self) -> str | None:
        return self.options[0]

    def check(self, name: str, value: object) -> Any:
        return one_of(name, value, self.options)


@dataclass(frozen=True)
class UnitName(Kind):
    """The unit of a step's sizes and positions."""

    #: Whether a unit of period, such as "px" or "um", is allowed besides frequencies and bins.
    allows_period: bool

    def start(self) -> str:
        return "cycles/px"

    def check(self, name: str, value: object) -> str:
        if parse_unit(value).is_period and not self.allows_period:
            raise ValueError(
                f"{name}={value!r} is a period, but a position, radius or width needs a "
                'frequency unit such as "cycles/px", "bins" or "1/um".'
            )
        return str(value).strip()


@dataclass(frozen=True)
class LengthUnit(UnitName):
    """The unit of a step's lengths in the image: "px" or a physical length, never a frequency."""

    allows_period: bool = True

    def start(self) -> str:
        return "px"

    def check(self, name: str, value: object) -> str:
        try:
            if parse_unit(value).is_period:
                return str(value).strip()
        except (TypeError, ValueError):
            pass
        error = ValueError if isinstance(value, str) else TypeError
        raise error(f'{name} must be "px" or a length such as "um", not {reprlib.repr(value)}.')


@dataclass(frozen=True)
class Vector(Kind):
    """One point of the spectrum, in array-axis order and in the step's `unit`."""

    initial: tuple[float, ...] = (0, 0.1)

    def start(self) -> tuple[float, ...]:
        return self.initial

    def check(self, name: str, value: object) -> tuple[float, ...]:
        point = value.tolist() if isinstance(value, np.ndarray) else value
        if not isinstance(point, list | tuple):
            raise TypeError(
                f"{name} must be a position such as (0.1, 0.25), not {reprlib.repr(value)}."
            )
        if not 1 <= len(point) <= 3:
            raise ValueError(
                f"{name} needs one number for each transformed axis, not {reprlib.repr(value)}."
            )
        return tuple(plain(real_number(f"each number in {name}", f)) for f in point)

    def to_code(self, value: tuple[float, ...]) -> str:
        return repr(value)


@dataclass(frozen=True)
class Positions(Kind):
    """Points of the spectrum, each in array-axis order and in the step's `unit`."""

    #: Whether the value may be None, which means that the step finds the points itself.
    optional: bool = False

    def start(self) -> tuple[()]:
        return ()

    def check(self, name: str, value: object) -> tuple[tuple[float, ...], ...] | None:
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


# Many filters share these fields.
Cutoff = Annotated[float, Size("Where the filter turns from passing to stopping (D₀).")]
Profile = Annotated[
    str,
    Choice(
        "The shape of the edge: ideal rings, Gaussian never does, the others lie between.",
        ("butterworth", "gaussian", "ideal", "cosine"),
    ),
]
Order = Annotated[
    float,
    Number(
        "The steepness of a Butterworth or cosine edge (n).",
        (0.5, 20),
        maximum=1000,
        positive=True,
        matters=lambda step: getattr(step, "profile", None) not in ("gaussian", "ideal"),
    ),
]
AnyUnit = Annotated[str, UnitName("A period, a frequency, or bins of the spectrum.", True)]
FrequencyUnit = Annotated[str, UnitName("A frequency, or bins of the spectrum.", False)]
