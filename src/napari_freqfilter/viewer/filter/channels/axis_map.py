"""Translates a recipe's axes between a layer and the whole image that the layer came from."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

from ....engine.axes import UNNAMED_AXES, Axes, axes_named, check_axes
from ....engine.layout import ArrayAxes
from ....files.header import Header
from ....filters.step import Step
from ....recipes.header_axes import HeaderAxes, header_to_use
from ....recipes.recipe import Recipe
from ....steps.group import Group
from ...source.snapshot import Source
from .identity import ChannelId


@dataclass(frozen=True, eq=False)
class AxisMap:
    """The axes of a layer, and those of the whole image as the command would see them.

    A number can mean different axes in the two, because the whole image has a C axis too.
    """

    #: The letters of the layer's axes, without the colours of an RGB layer.
    letters: str
    #: Whether anything names the axes. If not, the letters are only the usual ones.
    has_names: bool
    shape: tuple[int, ...]
    whole: Header
    #: The axis of the whole image that the layer lacks, or None if the layer is the whole image.
    channel_axis: int | None

    @classmethod
    def of_channel(cls, source: Source, channel: ChannelId) -> Self:
        letters, shape = source.names.letters, source.shape
        whole = with_channel_axis(Header.of(shape, float, letters), channel)
        return cls(letters, source.names.is_known, shape, whole, channel.axis)

    def in_layer(self, axes: Axes) -> tuple[int, ...]:
        """Return the numbers that a recipe's `axes` have in the layer."""
        if isinstance(axes, str):
            return axes_named(axes, self.letters)
        ndim = len(self.letters)
        return ArrayAxes(self.shape).numbered(axes or (ndim - 2, ndim - 1))

    def in_whole(self, axes: Axes) -> tuple[int, ...]:
        """Return the numbers that a recipe's `axes` have in the whole image."""
        return HeaderAxes(header_to_use(self.whole, [axes], None)).numbered(axes)

    def to_whole(self, recipe: Recipe) -> Recipe:
        """Return the layer's recipe for the whole image, or raise if no axes mean the same."""
        return _with_axes(recipe, self._for_whole)

    def to_layer(self, recipe: Recipe) -> Recipe:
        """Return the whole image's recipe for the layer, or raise if its axes do not fit."""
        return _with_axes(recipe, self._for_layer)

    def suits_both(self, recipe: Recipe) -> bool:
        """Return whether the whole image's recipe means the same axes in the layer too."""
        return self.to_layer(recipe) == recipe

    def _for_whole(self, axes: Axes) -> Axes:
        gap = len(self.shape) if self.channel_axis is None else self.channel_axis
        wanted = tuple(axis + (axis >= gap) for axis in self.in_layer(axes))
        names = "".join(self.whole.axes[axis] for axis in wanted)
        numbers = tuple(axis - len(self.whole.axes) for axis in wanted)
        offers: list[Axes] = [axes, *([names] if self._are_names(names) else []), numbers]
        for offer in offers:
            with contextlib.suppress(ValueError):
                if self.in_whole(offer) == wanted:
                    return offer
        raise ValueError(f"The axes {names} cannot be transformed in a {self.whole.axes} image.")

    def _for_layer(self, axes: Axes) -> Axes:
        gap = len(self.whole.axes) if self.channel_axis is None else self.channel_axis
        wanted = tuple(axis - (axis > gap) for axis in self.in_whole(axes))
        with contextlib.suppress(ValueError):
            if self.in_layer(axes) == wanted:
                return axes
        names = "".join(self.letters[axis] for axis in wanted)
        return names if self._are_names(names) else tuple(a - len(self.shape) for a in wanted)

    def _are_names(self, letters: str) -> bool:
        return self.has_names and set(letters).isdisjoint(UNNAMED_AXES)


def with_channel_axis(header: Header, channel: ChannelId, letter: str = "C") -> Header:
    """Return the axes and the calibration of the whole image, given the header of one channel."""
    at, shape, axes, sizes = channel.axis, header.shape, header.axes, header.micrometres
    return Header(
        (*shape[:at], channel.count, *shape[at:]),
        header.dtype,
        axes[:at] + letter + axes[at:],
        (*sizes[:at], None, *sizes[at:]),
        seconds=header.seconds,
    )


def _with_axes(recipe: Recipe, translate: Callable[[Axes], Axes]) -> Recipe:
    """Return a recipe with its own axes, and those of all its groups, translated."""

    def translated(step: Step, is_on: bool) -> Step:
        if not isinstance(step, Group):
            return step
        axes = check_axes(step.axes)
        # A step that is switched off may be for axes that this image lacks.
        with contextlib.suppress(*([] if is_on else [ValueError])):
            axes = axes and translate(axes)
        return replace(step, steps=[translated(each, is_on) for each in step.steps], axes=axes)

    steps = (translated(step, n not in recipe.disabled) for n, step in enumerate(recipe.steps))
    return replace(recipe, steps=tuple(steps), axes=translate(recipe.axes))
