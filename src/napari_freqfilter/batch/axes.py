"""Matches a recipe's axes, and a pixel size that the user gave, to the axes of a file."""

from collections.abc import Sequence
from dataclasses import replace

from ..engine.layout import Layout
from ..files.header import CHANNEL_AXES, Header

#: Pixel sizes in micrometres: for the transformed axes in order, or by the axes' letters.
GivenSpacing = tuple[float, ...] | dict[str, float]


def choose_axes(header: Header, wanted: Sequence[int] | None) -> tuple[Header, tuple[int, ...]]:
    """Return the header to use, and the axes to transform in the recipe's order.

    `wanted` is the recipe's `axes`, and None means the YX plane. A channel axis is never
    transformed. The header changes only if its axes were a guess that `wanted` overrules.
    """
    others = [axis for axis, letter in enumerate(header.axes) if letter not in CHANNEL_AXES]
    if wanted is None:
        named = [header.axes.rindex(letter) for letter in "YX" if letter in header.axes]
        if not others:
            raise ValueError(f"its axes, {header.axes}, are all channels.")
        return header, tuple(sorted(named) if len(named) == 2 else others[-2:])

    Layout.of(header.shape, wanted)  # This raises if the axes do not fit the shape.
    axes = tuple(axis % len(header.shape) for axis in wanted)
    if header.is_guessed:  # As in `apply`, explicit axes leave nothing to guess.
        letters = header.axes if set(axes) <= set(others) else ("Q" * len(header.axes) + "YX")[2:]
        return replace(header, axes=letters, has_alpha=False), axes
    if set(axes) <= set(others):
        return header, axes
    # The recipe may have been made for an image without channels, so its axes are counted again
    # without the channel axes. That is unambiguous only if they are then the last axes.
    if all(-len(others) <= axis < len(others) for axis in wanted):
        axes = tuple(others[axis] for axis in wanted)
        if sorted(axes) == others[-len(axes) :]:
            return header, axes
    raise ValueError(
        f"the recipe's axes {list(wanted)} would mix the channels of this {header.axes} image; "
        f"choose among {others}, or leave axes out to filter each plane."
    )


def with_spacing(header: Header, axes: tuple[int, ...], given: GivenSpacing | None) -> Header:
    """Return a header in which the given pixel sizes replace the file's.

    A single size applies to every transformed axis, and to both Y and X if either is transformed.
    """
    sizes = list(header.micrometres)
    if isinstance(given, dict):
        if missing := set(given) - set(header.axes):
            raise ValueError(
                f"the spacing names {min(missing).lower()}, but the axes are {header.axes}; "
                "give one length for each transformed axis, without names."
            )
        sizes = [given.get(letter, size) for letter, size in zip(header.axes, sizes, strict=True)]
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
    return replace(header, micrometres=tuple(sizes))
