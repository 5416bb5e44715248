"""The pictures of one preview, exact or a draft. They are computed off the GUI thread."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ....engine.inputs import working_dtype
from ....engine.job import JobContext
from ....engine.step_report import StepReport
from ....filters.grid import Array
from ....filters.step import Step
from ....preview.downsampling import Sampling
from ....preview.step_cache import settled_stages
from ....recipes.plan import Plan
from ....recipes.recipe import Recipe, step_indices
from ...canvas.contrast import IntensityStats, Limits, symmetric_limits
from ...source.region import Region
from ...source.snapshot import grey
from ..recipe_editor import CompareOptions
from . import input as blocks
from .input import PreviewInput, filled_grey, spectrum_levels


@dataclass(frozen=True)
class Viewport:
    """What is in view of a region, along each of its axes on screen."""

    window: Mapping[int, range]
    #: How many indices one screen pixel covers.
    pixel: Mapping[int, float]


@dataclass(frozen=True, eq=False)
class ImageTile:
    """Samples of the pixels on screen: from index `start` of the region on, `step` apart."""

    pixels: Array
    start: Array
    step: Array

    @classmethod
    def of_draft(cls, pixels: Array, cuts: Sampling) -> Self:
        start, step = np.transpose([(cuts[a].centres[0], cuts[a].step) for a in sorted(cuts)])
        return cls(pixels, start, step)

    @classmethod
    def of(cls, pixels: Array, picks: tuple[slice, ...]) -> Self:
        start, step = np.transpose([(pick.start, pick.step) for pick in picks])
        part = pixels[picks]
        return cls(pixels if part.shape == pixels.shape else np.array(part), start, step)


def picks_for(region: Region, sight: Viewport | None) -> tuple[slice, ...]:
    """Return the pixels to hand to napari: all, or of a huge plane those in and near the view."""
    sides = {axis: region.shape[axis] for axis in region.source.screen_axes}
    if sight is None or math.prod(sides.values()) <= blocks.ORDINARY_PIXELS:
        return tuple(slice(0, n, 1) for n in sides.values())
    picks = []
    for axis, n in sides.items():
        span, step = sight.window[axis], 2 ** int(math.log2(max(sight.pixel[axis], 1)))
        # In round numbers, so that a small pan needs no other tile.
        grain = 256 * step
        start, stop = (span.start // grain - 1) * grain, (span.stop // grain + 2) * grain
        picks.append(slice(min(max(start, 0) + step // 2, n - 1), min(stop, n), step))
    return tuple(picks)


@dataclass(frozen=True, eq=False)
class PreviewRequest:
    """All that decides a frame."""

    block: PreviewInput
    region: Region
    recipe: Recipe
    plan: Plan
    compare: CompareOptions
    #: The regions of the layers that stand in for the source and for the preview, if any do.
    others: tuple[Region | None, Region | None]
    picks: tuple[slice, ...]


@dataclass(frozen=True, eq=False)
class PreviewResult:
    """What the panels show of one recipe on one plane."""

    order: PreviewRequest
    #: The whole block's exact result; None in a draft.
    result: Array | None
    before: ImageTile
    after: ImageTile
    before_tones: IntensityStats
    after_tones: IntensityStats
    removed: tuple[ImageTile, Limits] | None
    spectrum_after: list[Array] | None
    #: What the steps found, by their index in the recipe. A step may appear in it twice.
    reports_by_index: Mapping[int, StepReport]

    @property
    def step_reports(self) -> Mapping[Step, StepReport]:
        """The same findings by step, for what is drawn on the spectrum and in the plot."""
        steps = self.order.recipe.steps
        return {steps[index]: step_report for index, step_report in self.reports_by_index.items()}

    @property
    def is_draft(self) -> bool:
        return self.result is None

    @classmethod
    def exact(
        cls, order: PreviewRequest, result: Array, last: Self | None, job: JobContext
    ) -> Self:
        """Return the frame of a block's exact result."""
        region, compare, rgb = order.region, order.compare, order.region.source.rgb
        whole = result if order.others[1] is None else order.others[1].read()
        shown = region.on_screen(np.ma.getdata(whole))
        (before, tones), after = _before(order, last), ImageTile.of(shown, order.picks)
        spectrum = None
        if compare.spectrum_after:
            is_same = last and last.result is result and last.order.compare == compare
            spectrum = (
                last.spectrum_after if last and is_same and _same_plane(order, last) else None
            )
            spectrum = spectrum or spectrum_levels(
                filled_grey(region, whole, job), compare.window, job
            )
        removed = _removed(before.pixels, after, rgb) if compare.removed else None
        own = IntensityStats.of(shown, rgb)
        return cls(
            order, result, before, after, tones, own, removed, spectrum, _step_reports(order)
        )

    @classmethod
    def draft(
        cls, order: PreviewRequest, cuts: Sampling, last: Self | None, job: JobContext
    ) -> Self:
        """Return a frame that is quick to make, and much like the exact one on screen."""
        region, plan, rgb = order.region, order.plan, order.region.source.rgb
        axes = region.source.screen_axes

        def drafted(plan: Plan) -> Array:
            return region.project(
                order.block.drafter.draft(plan, cuts, region.slab(axes), job), axes
            )

        after, removed = ImageTile.of_draft(drafted(plan), cuts), None
        if order.compare.removed:
            plain = replace(plan, stages=(), output=replace(plan.output, name="float"))
            removed = _removed(drafted(plain), after, rgb)
        before, tones = _before(order, last)
        spectrum = last.spectrum_after if last and order.compare.spectrum_after else None
        own = IntensityStats.of(after.pixels, rgb)
        return cls(order, None, before, after, tones, own, removed, spectrum, _step_reports(order))


def _same_plane(order: PreviewRequest, last: PreviewResult) -> bool:
    planes = [(o.block, o.region.source.view_state, o.others) for o in (order, last.order)]
    return planes[0] == planes[1]


def _before(order: PreviewRequest, last: PreviewResult | None) -> tuple[ImageTile, IntensityStats]:
    """Return the source's pixels; the very same tile as before if it can be, to spare napari."""
    if (
        last
        and _same_plane(order, last)
        and order.picks == last.order.picks
        and not order.others[0]
    ):
        return last.before, last.before_tones
    whole = order.block.values if order.others[0] is None else order.others[0].read()
    shown = order.region.on_screen(np.ma.getdata(whole))
    return ImageTile.of(shown, order.picks), IntensityStats.of(shown, order.region.source.rgb)


def _removed(before: Array, after: ImageTile, rgb: bool) -> tuple[ImageTile, Limits]:
    precision = np.result_type(working_dtype(before.dtype), working_dtype(after.pixels.dtype))
    with np.errstate(all="ignore"):
        difference = grey(np.subtract(before, after.pixels, dtype=precision), rgb)
    return replace(after, pixels=difference), symmetric_limits(difference)


def _step_reports(order: PreviewRequest) -> Mapping[int, StepReport]:
    _, kept = order.block.stages.furthest(settled_stages(order.plan))
    indices = step_indices(order.recipe, order.plan)
    return {indices[stage]: step_report for stage, step_report in kept.step_reports.items()}
