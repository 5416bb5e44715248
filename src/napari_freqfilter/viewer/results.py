"""Filter a whole layer, and add the result over it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from ..engine.inputs import is_dask
from ..engine.job import Job, count_workers
from ..filters.step import Step
from ..filters.units import spell_spacing
from ..recipes.apply import Prepared
from ..recipes.plan import Plan
from ..recipes.recipe import Recipe, execute
from ..recipes.run import run
from .block import Region
from .contrast import Limits, result_limits, robust_limits
from .naming import describe_recipe
from .source import METADATA_KEY, Source, check_viewer, role_of
from .stage import is_working

_COPIED = (
    *("scale", "translate", "rotate", "shear", "units", "axis_labels"),
    *("colormap", "gamma", "interpolation2d", "interpolation3d", "rendering"),
)


@dataclass(frozen=True, eq=False)
class Result:
    """A filtered layer that is not yet in the viewer."""

    source: Source
    recipe: Recipe
    data: Any
    limits: Limits
    source_limits: Limits
    metadata: dict[str, Any]
    #: Showing a plane would compute far more than a plane, and napari does that on the GUI thread.
    is_costly_to_show: bool

    @staticmethod
    def plan(source: Source, recipe: Recipe) -> Plan:
        """Check the recipe against the layer."""
        return recipe._plan(source.layout(recipe.axes), source.data.dtype)

    @classmethod
    def compute(cls, source: Source, recipe: Recipe, job: Job) -> Self:
        """Do the work; for a dask, Zarr or multiscale layer, only as much as contrast needs."""
        recipe = source.explicit(recipe)
        plan, costly = cls.plan(source, recipe), False
        if isinstance(source.data, np.ndarray) and not source.layer.multiscale:
            before, after = source.data, run(source.data, plan, job)
            data = after
        else:
            import dask.array

            lazy = (
                source.data
                if is_dask(source.data)
                else dask.array.from_array(source.data, name=False)
            )
            data = execute(lazy, plan, None)
            region = Region.of(source, plan.layout.axes)
            before = region.read(source.data)
            after = Prepared(before, region.layout(plan.layout), recipe.boundary, job)._run(
                recipe, job
            )
            more_than_shown = math.prod(source.shape) > max(math.prod(region.shape), 2**24)
            costly = region.is_cropped or (plan.output.needs_extremes and more_than_shown)
        metadata = {
            "role": "result",
            "recipe": recipe._to_data(),
            "spacing": spell_spacing(plan.layout.spacing),
            "source": source.layer.name,
        }
        limits = (robust_limits(array, source.rgb) for array in (after, before))
        return cls(source, recipe, data, next(limits), next(limits), metadata, costly)

    def add_to(self, viewer: ViewerModel, *, name: str | None = None, covers: bool = True) -> Image:
        """Add the layer. Unless it `covers` what is below, it blends as its source does."""
        original = self.source.layer
        limits = result_limits(self.limits, self.source_limits, original.contrast_limits)
        layer = Image(
            self.data,
            name=name or f"{original.name} · {describe_recipe(self.recipe)}",
            rgb=self.source.rgb,
            multiscale=False,
            affine=original.affine.affine_matrix,
            contrast_limits=limits,
            blending="translucent" if covers else original.blending,
            visible=False,  # Or napari would compute a lazy result's first plane for nothing.
            metadata={METADATA_KEY: self.metadata},
            **{name: getattr(original, name) for name in _COPIED},
        )
        # Room for the sliders to reach the extremes that the limits leave out.
        margin = 0 if np.dtype(self.data.dtype).kind in "bu" else (limits[1] - limits[0]) / 2
        layer.contrast_limits_range = (limits[0] - margin, limits[1] + margin)
        # Above the user's layers, and under the panels and handles of any open widget.
        own = [index for index, each in enumerate(viewer.layers) if not is_working(each)]
        viewer.layers.insert(max(own, default=-1) + 1, layer)
        layer.visible = not self.is_costly_to_show
        return layer


def recipe_of(layer: Any) -> Recipe:
    """Return the recipe that made a result layer."""
    if layer is None or role_of(layer) != "result":
        raise ValueError("Select a result layer in the layer list first.")
    return Recipe._from_data(layer.metadata[METADATA_KEY].get("recipe"))


def add_filtered(
    viewer: ViewerModel,
    layer: Image,
    steps_or_recipe: Step | Sequence[Step] | Recipe,
    *,
    name: str | None = None,
    workers: int | None = None,
    **options: Any,
) -> Image:
    """Filter a layer, and add the result exactly over it.

    Colour and pixel size come from the layer. A dask, Zarr or multiscale layer gives a lazy
    result at full resolution. That starts hidden if showing it would hold up the viewer.

    Parameters
    ----------
    viewer : napari.Viewer or napari.components.ViewerModel
        Where the result goes.
    layer : napari.layers.Image
        The source. It is never changed.
    steps_or_recipe : step, list of steps or Recipe
        Steps alone work on the plane that is on screen. A recipe has its own axes.
    name : str, optional
        The new layer's name; by default, the source's and what was done.
    workers : int, optional
        As for `apply`.
    **options
        `boundary`, `axes`, `keep_mean` and `output`, as for `apply`. They override a recipe's.

    Returns
    -------
    napari.layers.Image
        The result. ``metadata["freqfilter"]["recipe"]`` holds its recipe as JSON data.
    """
    viewer = check_viewer(viewer)
    source = Source.of(viewer, layer)
    if unknown := options.keys() - {"boundary", "axes", "keep_mean", "output"}:
        raise TypeError(
            f"add_filtered takes boundary, axes, keep_mean and output, not {', '.join(unknown)}; "
            "the pixel size comes from the layer's scale and units."
        )
    recipe = steps_or_recipe
    if not isinstance(recipe, Recipe):
        recipe = source.with_axes(Recipe(recipe), source.plane_axes)
    recipe = Recipe(recipe.steps, **{**recipe._options(), **options})
    return Result.compute(source, recipe, Job(count_workers(workers))).add_to(viewer, name=name)
