"""Gives channels that were filtered one by one the output mapping of the whole image."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ....engine.inputs import is_dask
from ....engine.job import JobContext
from ....engine.layout import Layout
from ....recipes.outputs import OutputMap
from ....recipes.plan import Plan
from ....recipes.recipe import Recipe, execute
from ....recipes.run import run
from ....recipes.sections import placed_steps


def output_map_of(recipes: Sequence[Recipe], dtype: np.dtype[Any]) -> OutputMap:
    """Return the one mapping for channels with these recipes, which share their `output`."""
    steps = ([placed.step for placed in placed_steps(recipe)] for recipe in recipes)
    return OutputMap.of_channels(recipes[0].output, dtype, steps)


def mapping_joins(recipes: Sequence[Recipe]) -> bool:
    """Return whether the output mapping makes one channel's pixels depend on the others."""
    maps = [output_map_of([recipe], np.dtype(float)) for recipe in recipes]
    scales = {each.offset_scale for each in maps if each.name == "offset"}
    return maps[0].needs_extremes or len(scales) > 1


def mapped_together(floats: Sequence[Any], output: OutputMap, job: JobContext) -> list[Any]:
    """Return the channels' float results after one mapping. They are lazy if any of them is."""
    shape = (len(floats), *floats[0].shape)
    plan = Plan((), Layout(shape, (len(shape) - 2, len(shape) - 1)), "mirror", False, output)
    if not any(map(is_dask, floats)):
        return list(run(np.stack(floats), plan, job))
    import dask.array

    mapped = execute(dask.array.stack(floats), plan, None)
    return [mapped[number] for number in range(len(floats))]
