"""Changes to a recipe's list of steps. Each returns a new recipe or step."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...filters.fields import Kind, Positions
from ...filters.grid import Geometry
from ...filters.mask import Mask
from ...filters.notch import NotchPass, NotchReject
from ...filters.step import Step, kinds_of
from ...recipes.recipe import Recipe
from ...steps.periodic_noise import PeriodicNoise


def field_of(step: Step | None, kind: type[Kind]) -> str | None:
    """Return the name of a step's first field of some kind, if it has one."""
    kinds = {} if step is None else kinds_of(type(step))
    return next((name for name, found in kinds.items() if isinstance(found, kind)), None)


def without_marks(recipe: Recipe) -> Recipe:
    """Return the recipe with no positions in any step."""
    steps = list(recipe.steps)
    for index, step in enumerate(steps):
        if (name := field_of(step, Positions)) and getattr(step, name):
            steps[index] = replace(step, **{name: ()})
    return replace(recipe, steps=tuple(steps))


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


def inversion_of(step: Step | None) -> str | None:
    """Return what `inverted` does to a step in a few words, or None if it cannot."""
    if isinstance(step, NotchReject | NotchPass | PeriodicNoise) and step.at:
        return "Remove the peaks" if isinstance(step, NotchPass) else "Keep only the peaks"
    return "Invert" if isinstance(step, Mask) else None


def inverted(step: Step, geometry: Geometry) -> Step:
    """Return the step that keeps what this one removes, or removes what it keeps."""
    if isinstance(step, Mask):
        return replace(step, gains=1 - step.gains)
    if isinstance(step, PeriodicNoise):
        radius = float(f"{notch_radius(geometry) * max(geometry.scales(step.unit)):.2g}")
        return NotchPass(step.at or [], radius, "gaussian", unit=step.unit)
    assert isinstance(step, NotchReject | NotchPass)
    other = NotchPass if isinstance(step, NotchReject) else NotchReject
    return other(step.at, step.radius, step.profile, order=step.order, unit=step.unit)


def notch_radius(geometry: Geometry) -> float:
    """Return a radius in cycles/px that covers a peak and its nearest leakage."""
    return float(f"{min(max(3 / min(geometry.shape), 0.004), 0.05):.2g}")
