"""Computes the transfer function H of a whole recipe, for the overlay and the plot."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ....engine.layout import Layout
from ....engine.step_report import StepReport
from ....filters.algebra import sample
from ....filters.grid import Array, Grid
from ....filters.step import Step
from ....recipes.recipe import Recipe
from ....steps.base import transfer_of
from ...source.snapshot import Source
from ...wording import StepError

#: The overlay of a whole spectrum has at most this many bins along an axis.
_MAX_OVERLAY_SIDE = 512


def total_gain(
    recipe: Recipe, grid: Grid, step_reports: Mapping[Step, StepReport] | None = None
) -> Array:
    """Return the product of the enabled steps' transfer functions on a grid.

    An automatic step contributes the H in its report, if it has one. A step with no H is left out.
    If the product is complex, its magnitude is returned.
    """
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
    """The bins at which the overlay is drawn, along one axis of a centred spectrum.

    The axis is divided into `count` bins, which may be fewer than the spectrum has. `shown` holds
    the indices of the bins that are drawn.
    """

    count: int
    shown: range

    @classmethod
    def in_view(cls, count: int, low: float, high: float) -> "Bins":
        """Return bins that cover the frequencies from `low` to `high`, in cycles/px.

        `count` is the spectrum's own number of bins. The division gets finer as the user zooms in,
        until it reaches that number, so that only some hundreds of bins are ever drawn.
        """
        fineness = 2 ** max(math.ceil(-math.log2(max(high - low, 1e-6)) - 1), 0)
        count = min(count, _MAX_OVERLAY_SIDE * fineness)
        # The range is rounded and has a margin, so that a small pan needs no new bins.
        start, stop = ((int(f * count) + count // 2) // 64 * 64 for f in (low, high))
        start = min(max(start - 64, 0), count - 1)
        is_all = count <= _MAX_OVERLAY_SIDE
        return cls(
            count, range(count) if is_all else range(start, min(max(stop + 128, start + 1), count))
        )

    @property
    def frequencies(self) -> Array:
        """The frequency of each bin that is drawn, in cycles/px."""
        return (np.array(self.shown) - self.count // 2) / self.count


def overlay(
    recipe: Recipe,
    source: Source,
    layout: Layout,
    bins: list[Bins],
    step_reports: Mapping[Step, StepReport],
) -> Array:
    """Return H at the given bins of the spectrum on screen.

    For a volume, the result is the section of H through zero frequency. Steps along time have no
    gain on the spectrum of a frame.
    """
    axes, geometry = layout.axes, layout.geometry(recipe.boundary)
    if geometry.is_along_time and axes[0] not in source.plane_axes:
        return np.ones([len(each.shown) for each in bins], np.float32)
    vectors = {axis: each.frequencies for axis, each in zip(source.plane_axes, bins, strict=True)}
    grid = Grid(tuple(vectors.get(axis, np.zeros(1)) for axis in axes), geometry, np.float32)
    gain = total_gain(recipe, grid, step_reports)
    gain = gain.reshape([len(vector) if axis in axes else 1 for axis, vector in vectors.items()])
    return np.array(np.broadcast_to(gain, tuple(map(len, vectors.values()))), np.float32)
