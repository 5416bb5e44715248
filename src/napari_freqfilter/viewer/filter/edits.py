"""Edits a recipe's list of steps. Each function returns a new recipe."""

from dataclasses import replace

from ...filters.fields import Positions
from ...filters.step import Step
from ...recipes.recipe import Recipe
from ..steps.fields import marks_of, with_value_of_kind
from .groups import member_of, with_member


def without_marks(recipe: Recipe) -> Recipe:
    """Return the recipe with the marked peaks taken out of every step."""
    steps = [
        with_member(row, with_value_of_kind(step, Positions, ())) if marks_of(step) else row
        for row, step in zip(recipe.steps, map(member_of, recipe.steps), strict=True)
    ]
    return replace(recipe, steps=tuple(steps))


def spliced(recipe: Recipe, start: int, stop: int, *steps: Step) -> Recipe:
    """Return the recipe with ``recipe.steps[start:stop]`` replaced by new, enabled `steps`."""
    shift = len(steps) - (stop - start)
    disabled = [i if i < start else i + shift for i in recipe.disabled if not start <= i < stop]
    return replace(
        recipe,
        steps=(*recipe.steps[:start], *steps, *recipe.steps[stop:]),
        disabled=tuple(disabled),
    )


def switched(recipe: Recipe, index: int, on: bool) -> Recipe:
    """Return the recipe with one step switched on or off."""
    others = tuple(i for i in recipe.disabled if i != index)
    return replace(recipe, disabled=others if on else (*others, index))


def swapped(recipe: Recipe, a: int, b: int) -> Recipe:
    """Return the recipe with the steps at two indices in each other's place."""
    order = list(range(len(recipe.steps)))
    order[a], order[b] = b, a
    return replace(
        recipe,
        steps=tuple(recipe.steps[i] for i in order),
        disabled=tuple(order[i] for i in recipe.disabled),
    )
