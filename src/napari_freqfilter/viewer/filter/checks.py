"""Checks whether a recipe can run on a source, and names the step that is at fault."""

from ...filters.step import check_step
from ...recipes.crop import inside_of
from ...recipes.recipe import Recipe
from ...recipes.sections import placed_steps
from ..source.snapshot import Source
from ..wording import StepError


def check_recipe(recipe: Recipe, source: Source) -> None:
    """Raise a `StepError` for the first enabled step that cannot run on a source."""
    source.layout(recipe.axes)  # This raises if the recipe's own axes do not fit.
    inside = inside_of(recipe.crop, source)
    for placed in placed_steps(recipe):
        try:
            check_step(placed.step, inside.layout(placed.axes).geometry(placed.boundary))
        except ValueError as error:
            raise StepError(placed.index, error) from None
