"""Joins the recipes of an image's channels into one recipe, and takes such a recipe apart."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from ....filters.errors import MissingChannelError
from ....filters.step import Step
from ....recipes.recipe import Recipe, active_steps, changed_options
from ....steps.group import Group
from ..groups import with_single_groups, without_idle_group
from .axis_map import AxisMap

#: The options in which the recipes of channels can differ.
_OWN_OPTIONS = ("axes", "boundary", "keep_mean")


def names_channels(recipe: Recipe) -> bool:
    """Return whether any group names channels, even one that is switched off."""
    return bool(_named(recipe.steps))


def _named(steps: Iterable[Step]) -> set[int]:
    groups = [step for step in steps if isinstance(step, Group)]
    return {
        number for group in groups for number in (*(group.channels or ()), *_named(group.steps))
    }


def check_channels(recipe: Recipe, count: int) -> None:
    """Raise if a group that is switched on names a channel beyond an image's `count`."""
    if (highest := max(_named(active_steps(recipe)), default=0)) >= count:
        raise MissingChannelError(highest, count)


def joined(
    recipes: Sequence[Recipe], axis_map: AxisMap | None, *, by_channel: bool = False
) -> Recipe:
    """Return the one recipe that gives each channel its own. They must share `output` and `crop`.

    If the channels share a recipe, no group names them, unless `by_channel` asks for that.
    `axis_map` is None if the recipes already count the axes of the whole image.
    """
    if axis_map is not None:
        recipes = [axis_map.to_whole(recipe) for recipe in recipes]
        # A recipe that names no channels is taken to count a layer's axes when it is loaded again.
        by_channel = by_channel or not axis_map.suits_both(recipes[0])
    first = recipes[0]
    if not by_channel and all(recipe == first for recipe in recipes):
        return first
    common = {
        name: getattr(first, name)
        for name in _OWN_OPTIONS
        if all(getattr(recipe, name) == getattr(first, name) for recipe in recipes)
    }
    groups: list[Step] = []
    disabled = []
    for number, recipe in enumerate(recipes):
        channels = [n for n, other in enumerate(recipes) if other == recipe]
        if channels[0] != number:
            continue
        options = {name: getattr(recipe, name) for name in _OWN_OPTIONS if name not in common}
        for is_off, steps in _runs(recipe):
            if is_off:
                disabled.append(len(groups))
            groups.append(Group(steps, channels=channels, **options))
    return Recipe(groups, output=first.output, disabled=disabled, crop=first.crop, **common)


def _runs(recipe: Recipe) -> list[tuple[bool, list[Step]]]:
    """Return each run of steps that are all switched off, or all on, and whether they are off."""
    runs = itertools.groupby(range(len(recipe.steps)), recipe.disabled.__contains__)
    return [(is_off, [recipe.steps[index] for index in run]) for is_off, run in runs]


def with_new_steps(
    recipe: Recipe, steps: Step | Sequence[Step], axis_map: AxisMap | None
) -> Recipe:
    """Return a layer's recipe with other steps. If they name channels, it is the whole image's."""
    new = Recipe(steps, **{**changed_options(recipe), "disabled": ()})
    if axis_map is None or not names_channels(new):
        return new
    return replace(new, axes=axis_map.to_whole(Recipe([], axes=recipe.axes)).axes)


def taken_apart(whole: Recipe, count: int, axis_map: AxisMap | None) -> list[Recipe]:
    """Return the recipe of each of `count` channels, or raise if the image lacks a named one."""
    check_channels(whole, count)
    whole = axis_map.to_layer(whole) if axis_map else whole
    return [of_channel(whole, number) for number in range(count)]


def of_channel(whole: Recipe, number: int) -> Recipe:
    """Return what a recipe does to one channel, with each step in a row of its own."""
    recipe = _rows_for(whole, number)
    # An option that all of the channel's groups have is shown as the option of its recipe.
    for name in _OWN_OPTIONS:
        values: set[Any] = {
            getattr(row, name) if isinstance(row, Group) and row.channels else None
            for row in recipe.steps
        }
        if len(values) == 1 and None not in values:
            recipe = replace(_without_option(recipe, name), **{name: values.pop()})
    return _without_option(_rows_for(with_single_groups(recipe), number), "channels")


def _rows_for(recipe: Recipe, number: int) -> Recipe:
    """Return a recipe without the rows that are for other channels only."""
    kept = [
        index
        for index, row in enumerate(recipe.steps)
        if not isinstance(row, Group) or row.channels is None or number in row.channels
    ]
    disabled = tuple(new for new, old in enumerate(kept) if old in recipe.disabled)
    return replace(recipe, steps=tuple(recipe.steps[index] for index in kept), disabled=disabled)


def _without_option(recipe: Recipe, name: str) -> Recipe:
    """Return a recipe whose outermost groups leave one option unset."""
    unset: dict[str, Any] = {name: None}
    rows = (
        without_idle_group(replace(row, **unset)) if isinstance(row, Group) else row
        for row in recipe.steps
    )
    return replace(recipe, steps=tuple(rows))
