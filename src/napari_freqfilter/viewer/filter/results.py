"""Filter a whole layer, and add the result over it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer

from ...engine.job import JobContext, count_workers
from ...engine.summaries import ReportLog, Summary
from ...filters.step import Step
from ...filters.units import spell_spacing
from ...recipes.doubts import warn_of_doubts
from ...recipes.plan import Plan
from ...recipes.recipe import (
    Recipe,
    changed_options,
    execute,
    plan_for,
    recipe_from_data,
    recipe_to_data,
)
from ...recipes.run import run
from ..canvas.contrast import IntensityStats, result_limits
from ..canvas.working_layers import is_working, source_choices
from ..naming import describe_recipe
from ..source.arrays import as_dask
from ..source.origins import Origin
from ..source.region import Region
from ..source.snapshot import METADATA_KEY, Source, check_viewer, role_of
from .preview.input import ORDINARY_PIXELS, REGION_PIXELS

_COPIED = (
    *("scale", "translate", "rotate", "shear", "units", "axis_labels"),
    *("colormap", "gamma", "interpolation2d", "interpolation3d", "rendering", "projection_mode"),
)


@dataclass(frozen=True, eq=False)
class FilteredLayer:
    """A filtered layer that is not yet in the viewer."""

    source: Source
    recipe: Recipe
    data: Any
    tones: IntensityStats
    source_tones: IntensityStats
    metadata: dict[str, Any]
    #: Showing a plane would compute far more than a plane, and napari does that on the GUI thread.
    is_costly_to_show: bool
    #: What the automatic steps said: of every plane, or for a lazy result, of the part in view.
    summaries: tuple[Summary, ...]

    @property
    def is_lazy(self) -> bool:
        return not isinstance(self.data, np.ndarray)

    def warn_of_doubts(self) -> None:
        """Give a Python warning for each doubtful step. A lazy result warns as it is computed."""
        if not self.is_lazy:
            warn_of_doubts(self.summaries)

    @staticmethod
    def plan(source: Source, recipe: Recipe) -> Plan:
        """Check the recipe against the layer."""
        return plan_for(recipe, source.layout(recipe.axes), source.data.dtype)

    @classmethod
    def compute(cls, source: Source, recipe: Recipe, job: JobContext) -> Self:
        """Do the work; for a dask, Zarr or multiscale layer, only as much as contrast needs."""
        recipe = source.explicit(recipe)
        plan, costly = cls.plan(source, recipe), False
        log = ReportLog()
        job = replace(job, on_report=log.add)
        if isinstance(source.data, np.ndarray) and not source.layer.multiscale:
            before, after = source.data, run(source.data, plan, job)
            data = after
        else:
            axes = plan.layout.axes
            data = execute(
                as_dask(source.data, (*axes, *source.displayed, source.ndim)), plan, None
            )
            region = Region.transforming(source, axes)
            if region.size > ORDINARY_PIXELS:
                region = region.at_most(REGION_PIXELS, axes)
            before = region.read()
            after = run(before, replace(plan, layout=region.layout(axes)), job)
            more_than_shown = math.prod(source.shape) > max(math.prod(region.shape), 2**24)
            costly = region.is_cropped or (plan.output.needs_extremes and more_than_shown)
        # Like the argument `spacing`, the stored pixel size follows the order of the recipe's axes.
        given_axes = tuple(axis % len(plan.layout.shape) for axis in recipe.axes or ())
        metadata = {
            "role": "result",
            "recipe": recipe_to_data(recipe),
            "spacing": spell_spacing(source.spacing(given_axes or plan.layout.axes)),
            "source": source.layer.name,
        }
        if origin := Origin.of(source.layer):
            metadata["file"] = origin.to_data()
        if plan.layout.shear:
            metadata["shear"] = list(map(list, plan.layout.shear))
        tones = (IntensityStats.of(array, source.rgb) for array in (after, before))
        return cls(source, recipe, data, next(tones), next(tones), metadata, costly, log.summaries)

    def add_to(
        self,
        viewer: ViewerModel,
        *,
        name: str | None = None,
        covers: bool = True,
        visible: bool = True,
    ) -> Image:
        """Add the layer. Unless it `covers` what is below, it blends as its source does."""
        original = self.source.layer
        limits = result_limits(self.tones, self.source_tones, original)
        layer = Image(
            self.data,
            name=name or _name_for(viewer, original, self.recipe),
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
        layer.visible = visible and not self.is_costly_to_show
        return layer


def _name_for(viewer: ViewerModel, source: Image, recipe: Recipe) -> str:
    """Return a result's name. The layer list cuts the middle out of a long one.

    So if the source's name starts like another's, as those of channels do, its end goes last.
    """
    others = (x for x in source_choices(viewer) if x is not source and role_of(x) is None)
    starts_alike = role_of(source) is None and any(x.name[:8] == source.name[:8] for x in others)
    return " · ".join([source.name, describe_recipe(recipe)][:: -1 if starts_alike else 1])


def recipe_of(layer: Layer | None) -> Recipe:
    """Return the recipe that made a result layer."""
    if layer is None or role_of(layer) != "result":
        raise ValueError("Select a result layer in the layer list first.")
    return recipe_from_data(layer.metadata[METADATA_KEY].get("recipe"))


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
        The number of threads; by default, one for each core.
    **options
        `boundary` (what lies beyond the edges), `axes` (those to transform), `keep_mean` and
        `output` (the mapping to the source's type). They override a recipe's.

    Returns
    -------
    napari.layers.Image
        The result. ``metadata["freqfilter"]["recipe"]`` holds its recipe as JSON data.

    Warns
    -----
    UserWarning
        Once for each automatic step, such as `Denoise`, that has a reason to distrust its result.
        A lazy result warns when it is computed.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_freqfilter as ff
    >>> from napari.components import ViewerModel
    >>> viewer = ViewerModel()  # or napari.Viewer()
    >>> layer = viewer.add_image(np.eye(32))
    >>> ff.add_filtered(viewer, layer, ff.LowPass(0.1)).data.shape
    (32, 32)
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
    recipe = Recipe(recipe.steps, **{**changed_options(recipe), **options})
    result = FilteredLayer.compute(source, recipe, JobContext(count_workers(workers)))
    result.warn_of_doubts()
    return result.add_to(viewer, name=name)
