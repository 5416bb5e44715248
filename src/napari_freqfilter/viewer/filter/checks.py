"""Checks whether a recipe can run on a source, and names the step that is at fault."""

from ...filters.step import check_step
from ...recipes.recipe import Recipe
from ..source.snapshot import Source
from ..wording import StepError


def check_recipe(recipe: Recipe, source: Source) -> None:
    """Raise a `StepError` for the first enabled step that cannot run on a source."""
    geometry = source.layout(recipe.axes).geometry(recipe.boundary)
    for index, step in enumerate(recipe.steps):
        try:
            if index not in recipe.disabled:
                check_step(step, geometry)
        except ValueError as error:
            raise StepError(index, error) from None
