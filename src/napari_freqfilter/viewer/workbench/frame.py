"""The pictures of one preview, exact or a draft. They are computed off the GUI thread."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...engine.findings import Finding
from ...engine.inputs import working_dtype
from ...engine.job import Job
from ...filters.grid import Array
from ...filters.step import Step
from ...recipes.plan import Plan
from ...recipes.recipe import Recipe, step_indices
from ...recipes.stages import settled_stages
from ...recipes.stand_in import Cuts
from ..common.contrast import Limits, Tones, symmetric_limits
from ..common.region import Region
from ..common.source import grey
from . import block as blocks
from .block import Block, filled_grey, spectrum_levels
from .state import View


@dataclass(frozen=True)
class Sight:
    """What is in view of a region, along each of its axes on screen."""

    window: Mapping[int, range]
    #: How many indices one screen pixel covers.
    pixel: Mapping[int, float]


@dataclass(frozen=True, eq=False)
class Tile:
    """Samples of the pixels on screen: from index `start` of the region on, `step` apart."""

    pixels: Array
    start: Array
    step: Array

    @classmethod
    def of_draft(cls, pixels: Array, cuts: Cuts) -> Self:
        start, step = np.transpose([(cuts[a].centres[0], cuts[a].step) for a in sorted(cuts)])
        return cls(pixels, start, step)

    @classmethod
    def of(cls, pixels: Array, picks: tuple[slice, ...]) -> Self:
        start, step = np.transpose([(pick.start, pick.step) for pick in picks])
        part = pixels[picks]
        return cls(pixels if part.shape == pixels.shape else np.array(part), start, step)


def picks_for(region: Region, sight: Sight | None) -> tuple[slice, ...]:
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
class Order:
    """All that decides a frame."""

    block: Block
    region: Region
    recipe: Recipe
    plan: Plan
    view: View
    #: The regions of the layers that stand in for the source and for the preview, if any do.
    others: tuple[Region | None, Region | None]
    picks: tuple[slice, ...]


@dataclass(frozen=True, eq=False)
class Frame:
    """What the panels show of one recipe on one plane."""

    order: Order
    #: The whole block's exact result; None in a draft.
    result: Array | None
    before: Tile
    after: Tile
    before_tones: Tones
    after_tones: Tones
    removed: tuple[Tile, Limits] | None
    spectrum_after: list[Array] | None
    #: What the steps found, by their index in the recipe. A step may appear in it twice.
    findings_by_index: Mapping[int, Finding]

    @property
    def findings(self) -> Mapping[Step, Finding]:
        """The same findings by step, for what is drawn on the spectrum and in the plot."""
        steps = self.order.recipe.steps
        return {steps[index]: finding for index, finding in self.findings_by_index.items()}

    @property
    def is_draft(self) -> bool:
        return self.result is None

    @classmethod
    def exact(cls, order: Order, result: Array, last: Self | None, job: Job) -> Self:
        """Return the frame of a block's exact result."""
        region, view, rgb = order.region, order.view, order.region.source.rgb
        whole = result if order.others[1] is None else order.others[1].read()
        shown = region.on_screen(np.ma.getdata(whole))
        (before, tones), after = _before(order, last), Tile.of(shown, order.picks)
        spectrum = None
        if view.spectrum_after:
            is_same = last and last.result is result and last.order.view == view
            spectrum = (
                last.spectrum_after if last and is_same and _same_plane(order, last) else None
            )
            spectrum = spectrum or spectrum_levels(
                filled_grey(region, whole, job), view.window, job
            )
        removed = _removed(before.pixels, after, rgb) if view.removed else None
        own = Tones.of(shown, rgb)
        return cls(order, result, before, after, tones, own, removed, spectrum, _findings(order))

    @classmethod
    def draft(cls, order: Order, cuts: Cuts, last: Self | None, job: Job) -> Self:
        """Return a frame that is quick to make, and much like the exact one on screen."""
        region, plan, rgb = order.region, order.plan, order.region.source.rgb
        axes = region.source.screen_axes

        def drafted(plan: Plan) -> Array:
            return region.project(
                order.block.drafter.draft(plan, cuts, region.slab(axes), job), axes
            )

        after, removed = Tile.of_draft(drafted(plan), cuts), None
        if order.view.removed:
            plain = replace(plan, stages=(), output=replace(plan.output, name="float"))
            removed = _removed(drafted(plain), after, rgb)
        before, tones = _before(order, last)
        spectrum = last.spectrum_after if last and order.view.spectrum_after else None
        own = Tones.of(after.pixels, rgb)
        return cls(order, None, before, after, tones, own, removed, spectrum, _findings(order))


def _same_plane(order: Order, last: Frame) -> bool:
    planes = [(o.block, o.region.source.view_state, o.others) for o in (order, last.order)]
    return planes[0] == planes[1]


def _before(order: Order, last: Frame | None) -> tuple[Tile, Tones]:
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
    return Tile.of(shown, order.picks), Tones.of(shown, order.region.source.rgb)


def _removed(before: Array, after: Tile, rgb: bool) -> tuple[Tile, Limits]:
    precision = np.result_type(working_dtype(before.dtype), working_dtype(after.pixels.dtype))
    with np.errstate(all="ignore"):
        difference = grey(np.subtract(before, after.pixels, dtype=precision), rgb)
    return replace(after, pixels=difference), symmetric_limits(difference)


def _findings(order: Order) -> Mapping[int, Finding]:
    _, kept = order.block.stages.furthest(settled_stages(order.plan))
    indices = step_indices(order.recipe, order.plan)
    return {indices[stage]: finding for stage, finding in kept.findings.items()}
