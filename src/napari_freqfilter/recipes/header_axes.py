"""This module matches a recipe's axes, and a pixel size that the user gave, to an image's header.

The command uses it for a file, and `Recipe.apply` for a `CalibratedImage`.
"""

import contextlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from ..engine.axes import (
    CHANNEL_AXES,
    UNNAMED_AXES,
    Axes,
    axes_named,
    channel_axis_in,
    rows_and_columns_in,
)
from ..engine.layout import ArrayAxes, Layout, order_of
from ..files.header import Header
from ..filters.errors import ArgumentError, MissingPixelSizeError, UnknownChannelsError
from ..filters.step import check_step
from .plan import Plan
from .sections import placed_steps, plan_on

if TYPE_CHECKING:
    from .recipe import Recipe

#: Pixel sizes in micrometres, for the transformed axes in order, or by the axes' letters. The
#: letter T has the time step in seconds.
GivenSpacing = tuple[float, ...] | Mapping[str, float]


@dataclass(eq=False)
class NoPixelSizeError(ArgumentError):
    """A recipe is in physical units, and the image has no pixel size along some axes."""

    #: The letters of those axes.
    lacking: str

    def __str__(self) -> str:
        return f"the recipe needs the pixel size, and the image has none along {self.lacking}."


@dataclass(frozen=True)
class HeaderAxes:
    """The axes of an image that has a header, as `ImageAxes`. Alpha is no part of the image."""

    header: Header
    #: The recipe's own axes, which can cast doubt on the guessed axes of a bare array.
    own: Axes = None

    @property
    def channels(self) -> tuple[int | None, int]:
        letters = self.header.axes
        if (axis := channel_axis_in(letters)) is not None:
            return axis, self._shape[axis]
        if any(n > 1 for n, a in zip(self._shape, letters, strict=True) if a in UNNAMED_AXES):
            raise UnknownChannelsError
        return None, 1

    @property
    def rows_and_columns(self) -> tuple[int, int]:
        if self.header.is_guessed:
            own = None if isinstance(self.own, str) else self.own
            return ArrayAxes(self.header.shape, own).rows_and_columns
        return rows_and_columns_in(self.header.axes)

    def numbered(self, axes: Axes) -> tuple[int, ...]:
        """Return the axes' numbers. None means the YX plane, and no channel axis is ever taken."""
        letters = self.header.axes
        others = _without_channels(letters)
        if isinstance(axes, str):
            return axes_named(axes, letters)
        if axes is None:
            named = [letters.rindex(letter) for letter in "YX" if letter in letters]
            if not others:
                raise ValueError(f"its axes, {letters}, are all channels.")
            return tuple(sorted(named) if len(named) == 2 else others[-2:])

        Layout.of(self.header.shape, axes)  # This raises if the axes do not fit the shape.
        found = tuple(axis % len(letters) for axis in axes)
        if set(found) <= set(others):
            return found
        # The recipe may have been made for an image without channels, so its axes are counted again
        # without the channel axes. That is unambiguous only if they are then the last axes.
        if all(-len(others) <= axis < len(others) for axis in axes):
            found = tuple(others[axis] for axis in axes)
            if sorted(found) == others[-len(found) :]:
                return found
        raise ValueError(
            f"the recipe's axes {list(axes)} would mix the channels of this {letters} image; "
            f"choose among {others}, or leave axes out to filter each plane."
        )

    def layout(self, axes: Axes) -> Layout:
        header, found = self.header, tuple(sorted(self.numbered(axes)))
        sizes: Any = tuple(header.micrometres[axis] for axis in found)
        has_time = any(header.axes[axis] == "T" for axis in found)
        spacing = sizes if all(sizes) and not (has_time and isinstance(axes, str)) else None
        return Layout(
            self._shape,
            found,
            spacing,
            has_time=has_time,
            seconds=header.seconds if has_time else None,
            order=order_of(None if header.is_guessed else header.axes, self._shape, found, spacing),
        )

    @property
    def _shape(self) -> tuple[int, ...]:
        shape = list(self.header.shape)
        if self.header.has_alpha:
            shape[self.header.axes.index("S")] -= 1
        return tuple(shape)


def _without_channels(letters: str) -> list[int]:
    return [axis for axis, letter in enumerate(letters) if letter not in CHANNEL_AXES]


def plan_for_header(
    recipe: "Recipe", header: Header, spacing: GivenSpacing | None = None
) -> tuple[Header, Plan]:
    """Return the header that the result starts from, and the plan for the image without alpha."""
    wanted = [recipe.axes, *(placed.axes for placed in placed_steps(recipe))]
    header = header_to_use(header, wanted, spacing)
    image = HeaderAxes(header, recipe.axes)
    try:
        return header, plan_on(recipe, image, header.dtype)
    except MissingPixelSizeError:
        raise NoPixelSizeError(_lacking_a_size(recipe, image)) from None


def header_to_use(header: Header, wanted: Iterable[Axes], spacing: GivenSpacing | None) -> Header:
    """Return the header for transforming each of the `wanted` axes, with a given pixel size.

    The first of `wanted` are the recipe's own axes, to which a list of pixel sizes refers.
    """
    own, *of_groups = wanted
    for axes in (own, *of_groups):
        header = _without_guess(header, axes)
    if isinstance(spacing, Mapping) and "T" in spacing and "T" not in header.axes:
        header = _with_time_named(header, (own, *of_groups))
    image = HeaderAxes(header)
    axes = image.numbered(own)
    if isinstance(spacing, tuple) and len(spacing) == 1:
        # A recipe that numbers its axes gives a length to each of them, even to time.
        numbered = set(axes if isinstance(own, tuple) else ())
        used = {axis for each in (own, *of_groups) for axis in image.numbered(each)}
        axes = tuple(axis for axis in used if header.axes[axis] != "T" or axis in numbered)
    return _with_spacing(header, axes, spacing)


def _without_guess(header: Header, axes: Axes) -> Header:
    """Return a header in which numbered axes overrule a guess at colour, as they do in `apply`."""
    if not header.is_guessed or not isinstance(axes, tuple):
        return header
    found = Layout.of(header.shape, axes).axes
    letters = header.axes
    if not set(found) <= set(_without_channels(letters)):
        letters = ("Q" * len(letters) + "YX")[2:]
    return replace(header, axes=letters, has_alpha=False)


def _with_time_named(header: Header, wanted: Sequence[Axes]) -> Header:
    """Return a header in which the one unnamed axis that a given time step can mean, if any, is T.

    That is the axis which is transformed alone, as in `apply` with a plain array. For a recipe that
    names T, it is the image's only unnamed axis.
    """
    image = HeaderAxes(header)
    alone = {image.numbered(axes) for axes in wanted if isinstance(axes, tuple) and len(axes) == 1}
    unnamed = [axis for (axis,) in alone if header.is_guessed or header.axes[axis] in UNNAMED_AXES]
    if any(isinstance(axes, str) and "T" in axes for axes in wanted):
        unnamed = [axis for axis, letter in enumerate(header.axes) if letter in UNNAMED_AXES]
    if len(unnamed) != 1:
        return header
    letters = header.axes[: unnamed[0]] + "T" + header.axes[unnamed[0] + 1 :]
    named = replace(header, axes=letters)
    return named.with_sizes({a: header.size_along(a) for a in letters})


def _with_spacing(header: Header, axes: tuple[int, ...], given: GivenSpacing | None) -> Header:
    """Return a header in which the given pixel sizes replace its own.

    A single size applies to each of `axes`, and to both Y and X if either is among them.
    """
    sizes = list(header.micrometres)
    if isinstance(given, Mapping):
        if "T" in given and "T" not in header.axes:
            raise ValueError(f"the spacing names t, but this {header.axes} image has no T axis.")
        if missing := set(given) - set(header.axes):
            raise ValueError(
                f"the spacing names {min(missing).lower()}, but the axes are {header.axes}; "
                "give one length for each transformed axis, without names."
            )
        lengths = {letter: size for letter, size in given.items() if letter != "T"}
        sizes = [lengths.get(letter, size) for letter, size in zip(header.axes, sizes, strict=True)]
        header = replace(header, seconds=given.get("T", header.seconds))
    elif given and len(given) == 1:
        square = [axis for axis, letter in enumerate(header.axes) if letter in "YX"]
        for axis in [*axes, *(square if set(square) & set(axes) else ())]:
            sizes[axis] = given[0]
    elif given:
        if len(given) != len(axes):
            raise ValueError(
                f"the spacing has {len(given)} lengths, but {len(axes)} axes are transformed; "
                "give one, one for each, or name them as in z=0.5um."
            )
        for axis, size in zip(axes, given, strict=True):
            sizes[axis] = size
    named = given if isinstance(given, Mapping) else [header.axes[a] for a in axes if given]
    return without_caveats_on_sizes(replace(header, micrometres=tuple(sizes)), named)


def without_caveats_on_sizes(header: Header, letters: Iterable[str]) -> Header:
    """Return a header without the caveats on the pixel size that the user has replaced."""
    lengths = set(letters) - {"T"}
    moot = [caveat.text for caveat in header.caveats if caveat.along in lengths]
    return replace(
        header,
        caveats=tuple(caveat for caveat in header.caveats if caveat.text not in moot),
        remarks=tuple(remark for remark in header.remarks if remark not in moot),
    )


def _lacking_a_size(recipe: "Recipe", image: HeaderAxes) -> str:
    """Return the letters of the axes along which some step needs a pixel size that is unknown."""
    header, lacking = image.header, set[int]()
    for placed in placed_steps(recipe):
        layout = image.layout(placed.axes)
        with contextlib.suppress(ValueError):  # Other faults are named once this one is mended.
            try:
                check_step(placed.step, layout.geometry(placed.boundary))
            except MissingPixelSizeError:
                lacking.update(axis for axis in layout.axes if not header.micrometres[axis])
    return "".join(header.axes[axis] for axis in sorted(lacking))
