"""Lets the widget list and edit the steps of a recipe that has groups.

In the editor's recipe, each group holds exactly one step. So every step has its own row in the list
of steps, and its group only says along which axes, and with which options, that step runs.
"""

from dataclasses import replace
from typing import Any

from ...engine.axes import Axes, check_axes
from ...filters.step import Step
from ...recipes.recipe import Recipe
from ...recipes.sections import placed_steps
from ...steps.group import Group


def with_single_groups(recipe: Recipe) -> Recipe:
    """Return a recipe that gives the same pixels, and in which each group holds one plain step."""
    if all(_is_single(step) for step in recipe.steps):
        return recipe
    steps: list[Step] = []
    disabled = []
    for placed in placed_steps(replace(recipe, disabled=())):
        if placed.channels == ():
            continue  # The groups around the step have no channel in common.
        options: dict[str, Any] = {
            name: getattr(placed, name)
            for name in ("axes", "boundary", "keep_mean")
            if getattr(placed, name) != getattr(recipe, name)
        }
        if placed.index in recipe.disabled:
            disabled.append(len(steps))
        steps.append(without_idle_group(Group([placed.step], channels=placed.channels, **options)))
    return replace(recipe, steps=tuple(steps), disabled=tuple(disabled))


def _is_single(step: Step) -> bool:
    if not isinstance(step, Group):
        return True
    return len(step.steps) == 1 and not isinstance(step.steps[0], Group)


def without_idle_group(group: Group) -> Step:
    """Return a group, or its one step if the group changes nothing about that step."""
    return group.steps[0] if len(group.steps) == 1 and group == Group(group.steps) else group


def member_of(row: Step) -> Step:
    """Return the step in a row of the recipe, without its group."""
    return row.steps[0] if isinstance(row, Group) else row


def with_member(row: Step, step: Step) -> Step:
    """Return a row of the recipe with another step in it."""
    return replace(row, steps=(step,)) if isinstance(row, Group) else step


def own_axes(row: Step) -> Axes:
    """Return the axes that a row has in place of the recipe's, or None."""
    return check_axes(row.axes) if isinstance(row, Group) else None


def with_own_axes(row: Step, axes: Axes) -> Step:
    """Return a row that runs along these axes, or with None along the recipe's."""
    return without_idle_group(replace(row if isinstance(row, Group) else Group([row]), axes=axes))
