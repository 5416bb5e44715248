"""This module checks the argument `axes`, and finds the axes that it names by their letters."""

import numbers
import re
import reprlib
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from ..filters.errors import MissingAxesError

#: The axes to transform: their numbers, their letters such as "ZYX", or None for the plane.
Axes: TypeAlias = tuple[int, ...] | str | None
#: The argument `axes` as users give it.
AxesLike: TypeAlias = int | str | Sequence[int] | Sequence[str] | None

#: tifffile's letters for channels, colour samples and wavelengths.
CHANNEL_AXES = "CSE"
#: tifffile's letters for an axis whose meaning is unknown.
UNNAMED_AXES = "QI"


def check_axes(axes: Any) -> Axes:
    """Return `axes` as a tuple of one to three whole numbers, as capital letters, or as None."""
    if axes is None:
        return None
    given = axes.tolist() if isinstance(axes, np.ndarray) else axes
    given = given if isinstance(given, list | tuple | range | str) else [given]
    is_numbered = all(isinstance(a, numbers.Integral) and not isinstance(a, bool) for a in given)
    if not is_numbered and not all(map(_is_letter, given)):
        raise TypeError(
            'axes must be whole numbers such as (0, 1), or letters such as "T" or "ZYX", '
            f"not {reprlib.repr(axes)}."
        )
    checked = tuple(map(int, given)) if is_numbered else "".join(map(str, given)).upper()
    if not 1 <= len(checked) <= 3 or len(set(checked)) < len(checked):
        raise ValueError(
            f"axes must be one, two or three different axes, not {reprlib.repr(axes)}."
        )
    return checked


def _is_letter(name: object) -> bool:
    return isinstance(name, str) and re.fullmatch("[A-Za-z]", name) is not None


def axes_named(names: str, letters: str) -> tuple[int, ...]:
    """Return the number of each axis in `names`, in an image whose axes have these `letters`.

    `letters` is empty for a plain array.
    """
    if not letters:
        raise MissingAxesError(
            names,
            "needs an image that names its axes, and this one names none; use numbers, or give "
            "a CalibratedImage.",
        )
    if missing := [name for name in names if name not in letters]:
        raise MissingAxesError(
            names, f"does not fit this {letters} image, which has no {' or '.join(missing)} axis."
        )
    if twice := [name for name in names if letters.count(name) > 1]:
        raise MissingAxesError(
            names, f"is ambiguous, as this {letters} image has several {twice[0]} axes."
        )
    if set(names) & set(CHANNEL_AXES):
        raise MissingAxesError(names, f"would mix the channels of this {letters} image.")
    return tuple(map(letters.index, names))


def rows_and_columns_in(letters: str) -> tuple[int, int]:
    """Return the axes Y and X, or else the last two axes that are no channels."""
    if "Y" in letters and "X" in letters:
        return letters.rindex("Y"), letters.rindex("X")
    others = [axis for axis, letter in enumerate(letters) if letter not in CHANNEL_AXES]
    if len(others) < 2:
        raise ValueError(f"A crop needs rows and columns, and this image's axes are {letters}.")
    return others[-2], others[-1]


def channel_axis_in(letters: str) -> int | None:
    """Return the axis that counts the channels: C, or else the colours or the wavelengths."""
    return next((letters.index(letter) for letter in CHANNEL_AXES if letter in letters), None)
