"""The pictures of one preview, either exact or a draft. They are computed in the background."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ....engine.inputs import difference_dtype
from ....engine.job import JobContext
from ....engine.step_report import StepReport
from ....filters.grid import Array
from ....filters.step import Step
from ....preview.step_cache import cacheable_stages
from ....recipes.crop import with_outside
from ....recipes.plan import Plan
from ....recipes.sections import placed_steps
from ...canvas.contrast import IntensityStats, Limits, difference_limits
from ...source.region import Region
from ...source.snapshot import Source, grey
from ..groups import member_of
from .input import PreviewInput, filled_grey, spectrum_levels
from .request import PreviewRequest

#: A result has lost its source's mean if less than this share of that mean is left.
_LOST_MEAN_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class ImageTile:
    """Evenly spaced samples of a region. They begin at index `start`, and lie `step` apart."""

    pixels: Array
    start: Array
    step: Array

    @classmethod
    def of_draft(cls, draft: Array, request: PreviewRequest, values: Array) -> Self:
        """Return the tile of a draft of the inside. Beyond a crop, it goes on with the source.

        `values` are the source's pixels in the request's region.
        """
        region, index = request.region, request.region.inside_index
        starts, steps, nearest, drafted = [], [], [], []
        for axis, samples in sorted(request.sampling.items()):
            ends, step, seen = index[axis], samples.step, request.viewport.window[axis]
            before = after = 0
            if samples.span.start == 0:
                before = math.ceil(max(ends.start - seen.start, 0) / step)
            if samples.span.stop == ends.stop - ends.start:
                after = math.ceil(max(seen.stop - ends.stop, 0) / step)
            first = ends.start + samples.centres[0]
            centres = first + step * np.arange(-before, samples.count + after)
            starts.append(centres[0])
            steps.append(step)
            nearest.append(np.round(centres).clip(0, region.shape[axis] - 1).astype(int))
            drafted.append(slice(before, before + samples.count))
        if tuple(map(len, nearest)) != draft.shape[: len(nearest)]:
            around = region.on_screen(np.ma.getdata(values))[np.ix_(*nearest)]
            draft = with_outside(draft, around, tuple(drafted), request.layout.has_alpha)
        return cls(draft, np.array(starts), np.array(steps))

    @classmethod
    def of(cls, pixels: Array, picks: tuple[slice, ...]) -> Self:
        start, step = np.transpose([(pick.start, pick.step) for pick in picks])
        part = pixels[picks]
        return cls(pixels if part.shape == pixels.shape else np.array(part), start, step)


@dataclass(frozen=True, eq=False)
class PreviewResult:
    """Everything that the panels show of one recipe on one plane."""

    request: PreviewRequest
    input: PreviewInput
    #: The whole input after the recipe. A draft has None.
    filtered: Array | None
    #: The source and the preview as they are shown, each with the statistics for its contrast.
    #: With a crop, the statistics are those of the inside.
    before: ImageTile
    before_stats: IntensityStats
    after: ImageTile
    after_stats: IntensityStats
    #: The source minus the preview, with its contrast limits, if the user has asked for it.
    removed: tuple[ImageTile, Limits] | None
    #: The preview's spectrum at each level of detail, if the user has asked for it.
    spectrum_after: list[Array] | None
    #: What the automatic steps have reported, by each step's index in the recipe.
    reports_by_index: Mapping[int, StepReport]

    @property
    def step_reports(self) -> Mapping[Step, StepReport]:
        """The same reports by step. If a step is in the recipe twice, its later report counts."""
        steps = self.request.recipe.steps
        return {member_of(steps[index]): report for index, report in self.reports_by_index.items()}

    @property
    def is_draft(self) -> bool:
        return self.filtered is None

    @property
    def negative_share(self) -> float:
        """The share of pixels that are negative because the recipe has taken the mean away."""
        before, after = self.before_stats, self.after_stats
        is_of_recipe = self.request.before is None and self.request.after is None
        has_lost_mean = before.median >= 0 and abs(after.mean) < _LOST_MEAN_SHARE * before.mean
        return after.share_outside(0, np.inf) if is_of_recipe and has_lost_mean else 0.0

    @classmethod
    def exact(
        cls,
        request: PreviewRequest,
        pixels: PreviewInput,
        filtered: Array | None,
        last: Self | None,
        job: JobContext,
    ) -> Self:
        """Return the exact result, which has the same pixels as Apply gives.

        `filtered` is the input after the recipe, if that is known already. Whatever has not
        changed since the `last` result is taken from that result.
        """
        region, options, rgb = request.region, request.options, request.region.source.rgb
        if filtered is None:
            filtered = pixels.cache.result(request.plan, job)
            if region.box:
                index, has_alpha = region.inside_index, pixels.layout.has_alpha
                filtered = with_outside(filtered, pixels.values, index, has_alpha)
        whole = filtered if request.after is None else _read_other(request, request.after)
        shown = region.on_screen(np.ma.getdata(whole))
        before, before_stats = _source_tile(request, pixels, last)
        after = ImageTile.of(shown, request.picks)
        if request.after is not None or not request.step_axes.deconvolves_volume:
            after_stats = _stats_inside(region, whole, shown)
        elif last and last.filtered is filtered and last.request.after is None:
            after_stats = last.after_stats
        else:
            # All planes get one contrast, or those that have lost their haze would show noise.
            after_stats = IntensityStats.of_sharp_volume(
                whole[region.inside_index], request.axes[0], rgb
            )
        spectrum = None
        if options.spectrum_after:
            if last and last.filtered is filtered and _shows_same_plane(last, request, pixels):
                spectrum = last.spectrum_after if last.request.options == options else None
            if spectrum is None:
                plane = filled_grey(region.inside, whole[region.inside_index], job)
                spectrum = spectrum_levels(plane, options.window, job)
        return cls(
            request=request,
            input=pixels,
            filtered=filtered,
            before=before,
            before_stats=before_stats,
            after=after,
            after_stats=after_stats,
            removed=_difference(before.pixels, before_stats, after, rgb)
            if options.removed
            else None,
            spectrum_after=spectrum,
            reports_by_index=_reports_by_index(request, pixels),
        )

    @classmethod
    def draft(
        cls, request: PreviewRequest, pixels: PreviewInput, last: Self | None, job: JobContext
    ) -> Self:
        """Return a result that is quick to make, and looks on screen much like the exact one."""
        region, plan, rgb = request.region, request.plan, request.region.source.rgb
        axes = region.source.screen_axes

        def draft_of(plan: Plan, with_all_grain: bool = False) -> Array:
            slab = region.inside.slab(axes)
            values = pixels.drafts.draft(plan, request.sampling, slab, job, with_all_grain)
            return region.project(values, axes)

        inside = draft_of(plan)
        after = ImageTile.of_draft(inside, request, pixels.values)
        before, before_stats = _source_tile(request, pixels, last)
        removed = None
        if request.options.removed:
            # The source is downsampled in the same way, or its fine detail would seem removed.
            no_steps = replace(plan, stages=(), output=replace(plan.output, name="float"))
            unfiltered = draft_of(no_steps, with_all_grain=pixels.drafts.has_grain(plan))
            source = ImageTile.of_draft(unfiltered, request, pixels.values)
            removed = _difference(source.pixels, before_stats, after, rgb)
        return cls(
            request=request,
            input=pixels,
            filtered=None,
            before=before,
            before_stats=before_stats,
            after=after,
            after_stats=IntensityStats.of(inside, rgb),
            removed=removed,
            # A draft has too few frequencies for a spectrum, so the last one stays meanwhile.
            spectrum_after=last.spectrum_after if last and request.options.spectrum_after else None,
            reports_by_index=_reports_by_index(request, pixels),
        )


def _read_other(request: PreviewRequest, other: Source) -> Array:
    """Return the request's region of a layer that is shown in place of the source or preview."""
    return replace(request.region, source=other).read()


def _shows_same_plane(last: PreviewResult, request: PreviewRequest, pixels: PreviewInput) -> bool:
    return last.input is pixels and last.request.view_key == request.view_key


def _source_tile(
    request: PreviewRequest, pixels: PreviewInput, last: PreviewResult | None
) -> tuple[ImageTile, IntensityStats]:
    """Return the source as it is shown. An unchanged tile is reused, so napari need not load it."""
    if request.before is not None:
        whole = _read_other(request, request.before)
    elif (
        last is not None
        and last.request.before is None
        and last.request.picks == request.picks
        and _shows_same_plane(last, request, pixels)
    ):
        return last.before, last.before_stats
    else:
        whole = pixels.values
    shown = request.region.on_screen(np.ma.getdata(whole))
    return ImageTile.of(shown, request.picks), _stats_inside(request.region, whole, shown)


def _stats_inside(region: Region, whole: Array, shown: Array) -> IntensityStats:
    """Return the statistics of what is `shown` of a region's pixels, but only inside its crop."""
    if region.box:
        shown = region.inside.on_screen(np.ma.getdata(whole)[region.inside_index])
    return IntensityStats.of(shown, region.source.rgb)


def _difference(
    before: Array, before_stats: IntensityStats, after: ImageTile, rgb: bool
) -> tuple[ImageTile, Limits]:
    precision = difference_dtype(before.dtype, after.pixels.dtype)
    with np.errstate(all="ignore"):
        difference = grey(np.subtract(before, after.pixels, dtype=precision), rgb)
    return replace(after, pixels=difference), difference_limits(difference, before_stats)


def _reports_by_index(request: PreviewRequest, pixels: PreviewInput) -> Mapping[int, StepReport]:
    _, cached = pixels.cache.longest_prefix(cacheable_stages(request.plan))
    placed = placed_steps(request.recipe)
    # The same stages can come from other steps, so only the present plan can number them.
    number_of = request.plan.number_of
    return {placed[number_of(at)].index: report for at, report in cached.step_reports.items()}
