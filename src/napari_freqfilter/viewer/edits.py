"""Changes to a recipe's list of steps. Each returns a new recipe or step."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..filters.directional import StripeReject, WedgeReject
from ..filters.grid import Geometry
from ..filters.mask import Mask
from ..filters.notch import NotchPass, NotchReject
from ..filters.step import Step
from ..recipes.recipe import Recipe
from ..steps.periodic_noise import PeriodicNoise

MARKED = (NotchReject, NotchPass, PeriodicNoise)
DIRECTIONAL = (StripeReject, WedgeReject)


def spliced(recipe: Recipe, start: int, stop: int, *steps: Step) -> Recipe:
    """Return the recipe with the steps from `start` to `stop` replaced by others, switched on."""
    shift = len(steps) - (stop - start)
    disabled = [i if i < start else i + shift for i in recipe.disabled if not start <= i < stop]
    return replace(
        recipe,
        steps=(*recipe.steps[:start], *steps, *recipe.steps[stop:]),
        disabled=tuple(disabled),
    )


def with_step(recipe: Recipe, index: int, step: Step) -> Recipe:
    """Return the recipe with one step changed, and still switched on or off as it was."""
    return replace(spliced(recipe, index, index + 1, step), disabled=recipe.disabled)


def switched(recipe: Recipe, index: int, on: bool) -> Recipe:
    others = tuple(i for i in recipe.disabled if i != index)
    return replace(recipe, disabled=others if on else (*others, index))


def swapped(recipe: Recipe, a: int, b: int) -> Recipe:
    order = [{a: b, b: a}.get(i, i) for i in range(len(recipe.steps))]
    return replace(
        recipe,
        steps=tuple(recipe.steps[i] for i in order),
        disabled=tuple(order[i] for i in recipe.disabled),
    )


def position_in(unit: str, frequency: Sequence[float], geometry: Geometry) -> tuple[float, ...]:
    """Return a point in cycles/px as a position in `unit`, without needless digits."""
    return tuple(float(f"{f:.7g}") for f in np.multiply(frequency, geometry.scales(unit)))


def inverted(step: Any, geometry: Geometry) -> Step:
    """Return the step that keeps what this one removes, or removes what it keeps."""
    if isinstance(step, Mask):
        return replace(step, gains=1 - step.gains)
    if isinstance(step, PeriodicNoise):
        radius = float(f"{notch_radius(geometry) * max(geometry.scales(step.unit)):.2g}")
        return NotchPass(step.at or [], radius, "gaussian", unit=step.unit)
    other = NotchPass if isinstance(step, NotchReject) else NotchReject
    return other(step.at, step.radius, step.profile, order=step.order, unit=step.unit)


def notch_radius(geometry: Geometry) -> float:
    """Return a radius in cycles/px that covers a peak and its nearest leakage."""
    return min(max(3 / min(geometry.shape), 0.004), 0.05)
