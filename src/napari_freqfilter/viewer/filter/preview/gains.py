"""A whole recipe's H, for the overlay and the plot."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ....engine.step_report import StepReport
from ....filters.algebra import sample
from ....filters.grid import Array, Geometry, Grid
from ....filters.step import Step
from ....recipes.recipe import Recipe
from ....steps.base import transfer_of
from ...source.snapshot import Source
from ...wording import StepError

_MAX_OVERLAY_SIDE = 512


def total_gain(
    recipe: Recipe, grid: Grid, step_reports: Mapping[Step, StepReport] | None = None
) -> Array:
    """Return the product of the steps' transfer functions; its magnitude, if it is complex."""
    gain: Array = np.ones(grid.shape, grid.dtype)
    for index, step in enumerate(recipe.steps):
        found = step_reports[step].transfer if step_reports and step in step_reports else None
        transfer = found or transfer_of(step, grid.geometry)
        if transfer is not None and index not in recipe.disabled:
            try:
                with np.errstate(all="ignore"):
                    gain = gain * sample(transfer, grid)
            except ValueError as error:
                raise StepError(index, error) from None
    return np.abs(gain) if np.iscomplexobj(gain) else gain


@dataclass(frozen=True)
class Bins:
    """Some of the `count` bins of one axis of a centred spectrum."""

    count: int
    shown: range

    @classmethod
    def in_view(cls, count: int, low: float, high: float) -> "Bins":
        """Return a few hundred bins at most, that cover the frequencies from `low` to `high`."""
        fineness = 2 ** max(math.ceil(-math.log2(max(high - low, 1e-6)) - 1), 0)
        count = min(count, _MAX_OVERLAY_SIDE * fineness)
        # In round numbers and with room to spare, so that a small pan needs no others.
        start, stop = ((int(f * count) + count // 2) // 64 * 64 for f in (low, high))
        start = min(max(start - 64, 0), count - 1)
        is_all = count <= _MAX_OVERLAY_SIDE
        return cls(
            count, range(count) if is_all else range(start, min(max(stop + 128, start + 1), count))
        )

    @property
    def frequencies(self) -> Array:
        return (np.array(self.shown) - self.count // 2) / self.count


def overlay(
    recipe: Recipe,
    source: Source,
    geometry: Geometry,
    bins: list[Bins],
    step_reports: Mapping[Step, StepReport],
) -> Array:
    """Return H over the spectrum on screen: for a volume, its section through zero frequency."""
    axes = source.layout(recipe.axes).axes
    vectors = {axis: each.frequencies for axis, each in zip(source.plane_axes, bins, strict=True)}
    grid = Grid(tuple(vectors.get(axis, np.zeros(1)) for axis in axes), geometry, np.float32)
    gain = total_gain(recipe, grid, step_reports)
    gain = gain.reshape([len(vector) if axis in axes else 1 for axis, vector in vectors.items()])
    return np.array(np.broadcast_to(gain, tuple(map(len, vectors.values()))), np.float32)
