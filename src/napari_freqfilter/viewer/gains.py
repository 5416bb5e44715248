"""A whole recipe's H, for the overlay and the plot."""

from typing import Any

import numpy as np

from ..filters.algebra import sample
from ..filters.grid import Array, Geometry, Grid, centred_frequencies
from ..recipes.recipe import Recipe
from ..steps.base import Procedure
from .source import Source

_MAX_OVERLAY_SIDE = 512


class StepError(ValueError):
    """A step cannot run; `index` is its place in the recipe."""

    def __init__(self, index: int, error: Exception) -> None:
        super().__init__(str(error))
        self.index = index


def total_gain(recipe: Recipe, grid: Grid) -> Array:
    """Return the product of the steps' transfer functions; its magnitude, if it is complex."""
    gain: Array = np.ones(grid.shape, grid.dtype)
    for index, step in enumerate(recipe.steps):
        transfer: Any = step._transfer(grid.geometry) if isinstance(step, Procedure) else step
        if transfer is not None and index not in recipe.disabled:
            try:
                with np.errstate(all="ignore"):
                    gain = gain * sample(transfer, grid)
            except ValueError as error:
                raise StepError(index, error) from None
    return np.abs(gain) if np.iscomplexobj(gain) else gain


def overlay(recipe: Recipe, source: Source, axes: tuple[int, ...], geometry: Geometry) -> Array:
    """Return H over the spectrum on screen: for a volume, its section through zero frequency."""
    sides = {axis: min(source.shape[axis], _MAX_OVERLAY_SIDE) for axis in source.plane_axes}
    vectors = tuple(centred_frequencies(sides.get(axis, 1)) for axis in axes)
    gain = total_gain(recipe, Grid(vectors, geometry, np.float32))
    gain = gain.reshape([side if axis in axes else 1 for axis, side in sides.items()])
    return np.array(np.broadcast_to(gain, tuple(sides.values())), np.float32)
