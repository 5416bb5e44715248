"""Filters a whole layer, and adds the result to the viewer exactly over that layer."""

import contextlib
import math
import zlib
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer

from ...engine.inputs import is_dask
from ...engine.job import JobContext, count_workers
from ...engine.layout import Layout
from ...engine.summaries import ReportLog, Summary
from ...filters.grid import Array
from ...filters.step import Step
from ...filters.units import spell_spacing
from ...recipes.crop import CropBox, with_outside
from ...recipes.doubts import warn_of_doubts
from ...recipes.outputs import OutputMap
from ...recipes.plan import Plan
from ...recipes.recipe import (
    Recipe,
    changed_options,
    execute,
    recipe_from_data,
    recipe_to_data,
)
from ...recipes.run import run
from ...recipes.sections import placed_steps, plan_inside, plan_on
from ..canvas.contrast import DIVERGING, IntensityStats, Limits, difference_limits, result_limits
from ..canvas.working_layers import is_working, source_choices
from ..source.arrays import as_dask
from ..source.origins import Origin
from ..source.region import Region
from ..source.roles import DIFFERENCE_ROLE, METADATA_KEY, is_output, role_of
from ..source.snapshot import Source, check_viewer
from .channels.image import ImageChannels
from .channels.mapping import mapped_together, output_map_of
from .channels.orders import FilterOrder, orders_for_recipe
from .channels.whole import with_new_steps
from .groups import with_single_groups
from .kept.names import full_name
from .microscope.remarks import DOUBTED_KEY, briefly
from .preview.input import ORDINARY_PIXELS, REGION_PIXELS
from .step_axes import StepAxes

#: The attributes that a result layer copies from its source layer.
_COPIED = (
    *("scale", "translate", "rotate", "shear", "units", "axis_labels"),
    *("colormap", "gamma", "interpolation2d", "interpolation3d", "rendering", "projection_mode"),
    "blending",
)
#: If the output mapping needs the extremes of a whole lazy stack, and the stack has more pixels
#: than this, its result is too costly to show.
_MOST_PIXELS_FOR_EXTREMES = 2**24
#: Two layers look alike in the layer list if their names share this many first characters.
_ALIKE_CHARACTERS = 8
#: A checksum takes this many pixels at a time.
_CHECKSUM_PIXELS = 2**18


@dataclass(frozen=True)
class Fingerprint:
    """Everything that decides a result's pixels. If it is unchanged, the result is up to date."""

    recipe: Recipe
    #: The layout of each step's axes, which holds the pixel size or the time step along them.
    layouts: tuple[Layout, ...]
    pixels: object
    #: The recipe of the whole image, if the other channels have a say in the output mapping.
    whole: Recipe | None

    @classmethod
    def of(cls, order: FilterOrder) -> Self:
        """Return the fingerprint. This reads all pixels that are in memory, so it is slow."""
        source, recipe = order.source, order.recipe
        wanted = [recipe.axes, *(placed.axes for placed in placed_steps(recipe))]
        return cls(recipe, tuple(map(source.layout, wanted)), identify_pixels(source), order.whole)


def identify_pixels(source: Source) -> object:
    """Return a value that changes with a layer's pixels. napari announces not every edit."""
    data = source.data
    if is_dask(data):
        return data.name
    if not isinstance(data, np.ndarray):
        return id(source.layer.data)  # A lazy result reads such an array anew each time.
    checksum = 0
    for values in (np.ma.getdata(data), np.ma.getmask(data)):
        # The buffer keeps a strided array, such as one channel of a stack, from being copied whole.
        flags: Any = ["external_loop", "buffered", "zerosize_ok"]
        for run_of_values in np.nditer(values, flags, order="C", buffersize=_CHECKSUM_PIXELS):
            checksum = zlib.crc32(np.ascontiguousarray(run_of_values).data, checksum)
    return data.dtype, checksum


@dataclass(frozen=True)
class RunCalibration:
    """What a layer's axes were when a recipe ran on it. A result keeps this in its metadata."""

    letters: str
    has_names: bool
    #: The pixel size along each axis, or None for an axis that had none.
    micrometres: list[float | None]
    seconds: float | None

    @classmethod
    def of(cls, source: Source) -> Self:
        sizes = [(source.spacing((axis,)) or [None])[0] for axis in range(source.ndim)]
        return cls(source.names.letters, source.names.is_known, sizes, source.seconds)


@dataclass(frozen=True, eq=False)
class FilteredLayer:
    """A filtered layer that is not yet in the viewer."""

    source: Source
    recipe: Recipe
    data: Any
    #: The intensities of the result and of the source, from which the contrast limits follow.
    stats: IntensityStats
    source_stats: IntensityStats
    metadata: dict[str, Any]
    #: Whether showing one plane would compute far more than that plane. napari would do that work
    #: on the GUI thread.
    is_costly_to_show: bool
    #: What the automatic steps reported on all planes or, for a lazy result, on the part in view.
    summaries: tuple[Summary, ...]
    #: The pixels that `stats` describes: all, or for a lazy result those that were in view. With
    #: a crop, they are only those inside it.
    measured: Array

    @property
    def is_lazy(self) -> bool:
        return not isinstance(self.data, np.ndarray)

    @property
    def is_removed_part(self) -> bool:
        """Whether the data is the source minus the result."""
        return bool(self.metadata["role"] == DIFFERENCE_ROLE)

    @property
    def contrast_limits(self) -> Limits:
        if not self.is_removed_part:
            return result_limits(self.stats, self.source_stats, self.source.layer)
        colours = self.measured[..., :3] if self.source.rgb else self.measured
        return difference_limits(colours, self.source_stats)

    def warn_of_doubts(self) -> None:
        """Give a Python warning for each doubtful step. A lazy result warns as it is computed."""
        if not self.is_lazy:
            warn_of_doubts(self.summaries)

    @staticmethod
    def plan(source: Source, recipe: Recipe) -> Plan:
        """Check the recipe against the layer, and return the plan for running it."""
        return plan_on(recipe, source, source.data.dtype)

    @classmethod
    def compute(cls, source: Source, recipe: Recipe, job: JobContext) -> Self:
        """Filter a source, and return the result.

        A dask, Zarr or multiscale layer gives a lazy result. Only the part in view is then filtered
        at once, to find the contrast limits.
        """
        recipe = source.explicit(recipe)
        plan, costly = cls.plan(source, recipe), False
        is_deconvolved = StepAxes(with_single_groups(recipe), source).deconvolves_volume
        log = ReportLog()
        job = replace(job, on_report=log.add)
        if isinstance(source.data, np.ndarray) and not source.layer.multiscale:
            before, after = source.data, run(source.data, plan, job)
            data = after
            if plan.crop:
                before, after = before[plan.crop.index], after[plan.crop.index]
        else:
            axes = plan.layout.axes
            data = execute(
                as_dask(source.data, (*axes, *source.displayed, source.ndim)), plan, None
            )
            region = Region.transforming(source, axes).with_crop(recipe.crop).inside
            if region.size > ORDINARY_PIXELS:
                region = region.at_most(REGION_PIXELS, axes)
            before = region.read()
            after = run(before, plan_inside(recipe, region, source.data.dtype), job)
            affordable = max(math.prod(region.shape), _MOST_PIXELS_FOR_EXTREMES)
            more_than_shown = math.prod(source.shape) > affordable
            needs_all = plan.output.needs_extremes and more_than_shown
            costly = region.is_cropped or is_deconvolved or needs_all
        # Like the argument `spacing`, the stored pixel size follows the order of the recipe's axes.
        metadata = {
            "role": "result",
            "recipe": recipe_to_data(recipe),
            "spacing": spell_spacing(source.spacing(source.numbered(recipe.axes))),
            "source": source.layer.name,
            "ran_with": asdict(RunCalibration.of(source)),
        }
        if origin := Origin.of(source.layer):
            metadata["file"] = origin.to_data()
        if plan.layout.shear:
            metadata["shear"] = list(map(list, plan.layout.shear))
        stats = IntensityStats.of(after, source.rgb)
        if is_deconvolved:
            stats = IntensityStats.of_sharp_volume(after, plan.layout.axes[0], source.rgb)
        source_stats = IntensityStats.of(before, source.rgb)
        summaries = log.summaries
        if is_dask(data):
            from ...recipes.lazy.limits import with_remarks_on_blocks

            summaries = with_remarks_on_blocks(summaries, plan)
        return cls(source, recipe, data, stats, source_stats, metadata, costly, summaries, after)

    def add_to(
        self,
        viewer: ViewerModel,
        *,
        name: str | None = None,
        visible: bool = True,
    ) -> Image:
        """Add the result to a viewer as a new layer, and return that layer.

        The layer blends as its source does, so that the results of channels show together.
        A result that is costly to show starts hidden, whatever `visible` says.
        """
        original = self.source.layer
        limits, settings = self.contrast_limits, {n: getattr(original, n) for n in _COPIED}
        if self.is_removed_part and not self.source.rgb:
            settings |= {"colormap": DIVERGING, "gamma": 1, "blending": "translucent"}
        layer = Image(
            self.data,
            name=name or _name_for(viewer, self),
            rgb=self.source.rgb,
            multiscale=False,
            affine=original.affine.affine_matrix,
            contrast_limits=limits,
            # If the layer were visible, napari would compute a lazy first plane for nothing.
            visible=False,
            metadata={METADATA_KEY: self.metadata},
            **settings,
        )
        # The margin lets the sliders reach extreme values that lie outside the limits.
        margin = 0 if np.dtype(self.data.dtype).kind in "bu" else (limits[1] - limits[0]) / 2
        layer.contrast_limits_range = (limits[0] - margin, limits[1] + margin)
        # The result goes above the user's layers, and under the working layers of any open widget.
        own = [index for index, each in enumerate(viewer.layers) if not is_working(each)]
        viewer.layers.insert(max(own, default=-1) + 1, layer)
        layer.visible = visible and not self.is_costly_to_show
        return layer


def filter_layers(orders: Sequence[FilterOrder], job: JobContext) -> list[FilteredLayer]:
    """Carry out some orders, and return a result for each."""
    whole, results = orders[0].whole if orders else None, []
    parts = len(orders) + (whole is not None)
    for number, order in enumerate(orders):
        recipe = order.recipe if whole is None else replace(order.recipe, output="float")
        results.append(FilteredLayer.compute(order.source, recipe, job.part(number, parts)))
        if order.channel is not None:
            results[-1].metadata["channel"] = asdict(order.channel)
        if order.doubted:
            results[-1].metadata[DOUBTED_KEY] = order.doubted
    if whole is None:
        return results
    return _mapped_as_one(results, orders, whole, job.part(parts - 1, parts))


def _mapped_as_one(
    floats: list[FilteredLayer], orders: Sequence[FilterOrder], whole: Recipe, job: JobContext
) -> list[FilteredLayer]:
    """Return the float results of all of an image's channels, after the image's output mapping."""
    dtype = np.result_type(*(order.source.data.dtype for order in orders))
    output = output_map_of([order.recipe for order in orders], dtype)
    box = CropBox.of(whole.crop, orders[0].source)
    insides = [each.data[box.index] if box else each.data for each in floats]
    mapped = in_view = mapped_together(insides, output, job)
    if box:
        mapped = [
            _with_outside(inside, order.source, box, output)
            for inside, order in zip(mapped, orders, strict=True)
        ]
    is_costly = False
    if any(each.is_lazy for each in floats):
        lines = [each.measured.reshape(1, -1) for each in floats]
        in_view = mapped_together([x[:, : min(y.size for y in lines)] for x in lines], output, job)
        size = len(floats) * math.prod(floats[0].source.shape)
        is_costly = output.needs_extremes and size > _MOST_PIXELS_FOR_EXTREMES
    return [
        replace(
            result,
            recipe=order.recipe,
            data=data,
            stats=IntensityStats.of(measured, False),
            # The channel's own recipe would not give these pixels again.
            metadata={**result.metadata, "recipe": recipe_to_data(whole)},
            is_costly_to_show=is_costly or result.is_costly_to_show,
            measured=measured,
        )
        for result, order, data, measured in zip(floats, orders, mapped, in_view, strict=True)
    ]


def _with_outside(inside: Any, source: Source, box: CropBox, output: OutputMap) -> Any:
    """Return a whole layer's result, given that of the inside of a crop. It may be lazy."""
    if not is_dask(inside):
        return with_outside(inside, source.data, box.index)
    from ...recipes.lazy.outside import with_lazy_outside

    return with_lazy_outside(inside, as_dask(source.data, box.axes), box, output)


def _name_for(viewer: ViewerModel, result: FilteredLayer) -> str:
    """Return a result's name, which joins the source's name and a description of the recipe.

    The layer list cuts the middle out of a long name. If the source's name starts like another
    layer's, as the names of channels do, it goes last so that its end stays visible.
    """
    source = result.source.layer
    others = (x for x in source_choices(viewer) if x is not source and role_of(x) is None)
    start = source.name[:_ALIKE_CHARACTERS]
    starts_alike = role_of(source) is None and any(
        x.name[:_ALIKE_CHARACTERS] == start for x in others
    )
    earlier = []
    for layer in source_choices(viewer):
        about = layer.metadata[METADATA_KEY] if is_output(layer) else {}
        if about.get("source") == source.name:
            with contextlib.suppress(ValueError):  # A script may have changed the metadata.
                earlier.append(recipe_from_data(about.get("recipe")))
    steps = full_name(result.recipe, earlier)
    if doubted := result.metadata.get(DOUBTED_KEY):
        steps = f"{steps} ({briefly(doubted)})"
    if result.is_removed_part:
        steps = f"removed by {steps}"
    return f"{steps} · {source.name}" if starts_alike else f"{source.name} · {steps}"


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
    result at full resolution, which starts hidden if showing it would hold up the viewer.

    Parameters
    ----------
    viewer : napari.Viewer or napari.components.ViewerModel
        Where the result goes.
    layer : napari.layers.Image
        The source. It is never changed.
    steps_or_recipe : step, list of steps or Recipe
        Steps alone work on the plane that is on screen. A recipe has its own axes, which it can
        name if the layer's file or its axis labels do. If a group names channels and the layer is
        one channel of an image, the result is that channel of the whole image's result.
    name : str, optional
        The new layer's name; by default, the source's name and a description of the steps.
    workers : int, optional
        The number of threads; by default, one for each core.
    **options
        `boundary` (what lies beyond the edges), `axes` (those to transform), `keep_mean`,
        `output` (the mapping to the source's type) and `crop` (the rows and columns to filter).
        They override a recipe's.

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
    if unknown := options.keys() - {"boundary", "axes", "keep_mean", "output", "crop"}:
        raise TypeError(
            "add_filtered takes boundary, axes, keep_mean, output and crop, not "
            f"{', '.join(unknown)}; the pixel size comes from the layer's scale and units."
        )
    recipe = steps_or_recipe
    if not isinstance(recipe, Recipe):
        by_plane = source.with_axes(Recipe(recipe), source.plane_axes)
        image = ImageChannels.of(source, viewer.layers)
        recipe = with_new_steps(by_plane, by_plane.steps, image.axis_map if image else None)
    recipe = Recipe(recipe.steps, **{**changed_options(recipe), **options})
    orders = orders_for_recipe(viewer, source, recipe)
    result = filter_layers(orders, JobContext(count_workers(workers)))[0]
    result.warn_of_doubts()
    return result.add_to(viewer, name=name)
