"""Reads traces, each of which is the course of one pixel through time."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ....engine.gaps import split_gaps
from ....engine.inputs import in_memory
from ....engine.job import JobContext
from ....filters.algebra import Filter
from ....filters.grid import Array
from ....recipes.crop import Crop
from ....recipes.run import run
from ...source.region import Region
from ...source.snapshot import Source, grey
from ..preview.result import PreviewResult

#: A search for tones reads at most this many values.
_MOST_SEARCHED = 2**24

#: A pixel's index along each axis on screen, by the axis.
Pixel = dict[int, int]


@dataclass(frozen=True, eq=False)
class Trace:
    """One pixel of a preview through time, before and after the recipe."""

    pixel: Pixel
    #: The number of each frame in the source.
    frames: Array
    before: Array
    #: None while the preview is a draft that cannot give it.
    after: Array | None

    @classmethod
    def of(cls, result: PreviewResult, axis: int, pixel: Pixel) -> Self:
        """Return the trace along `axis` at a pixel of the previewed region."""
        region = result.request.region
        index = list(region.slab(()))
        for other, at in pixel.items():
            start = at - region.spans[other].start
            index[other] = slice(start, start + 1)
        index[axis] = slice(None)
        before = result.input.values[tuple(index)]
        whole = result.filtered
        after = None if whole is None else whole[tuple(index)]
        if whole is None and all(at in region.inside.spans[other] for other, at in pixel.items()):
            after = _filtered_alone(before, result)

        def flat(values: Array) -> Array:
            line = grey(region.project(values, (axis,)), region.source.rgb)
            return np.ma.filled(line.astype(np.float64), np.nan)

        frames = np.array(region.spans[axis])
        return cls(pixel, frames, flat(before), None if after is None else flat(after))


def _filtered_alone(trace: Array, result: PreviewResult) -> Array | None:
    """Return a trace after the recipe, or None unless that is quick and needs no other pixel."""
    plan = result.request.plan
    is_quick = all(isinstance(stage, Filter) for stage in plan.stages)
    is_whole = plan.layout.plane_shape == (trace.shape[plan.layout.axes[0]],)
    if not (is_quick and is_whole and plan.geometry.is_along_time) or plan.output.needs_extremes:
        return None
    return run(trace, replace(plan, layout=replace(plan.layout, shape=trace.shape)), JobContext())


def brightest_pixel(region: Region, pixels: Array) -> Pixel:
    """Return the brightest pixel of the plane on screen, given a region's pixels with no gaps."""
    axes = region.source.plane_axes
    plane = grey(region.plane_of(pixels), region.source.rgb)
    index = np.unravel_index(plane.argmax(), plane.shape) + region.start(axes)
    return dict(zip(axes, index.tolist(), strict=True))


def traces_to_search(
    source: Source, axis: int, crop: Crop, job: JobContext
) -> tuple[Array, Array | None]:
    """Return the traces of the pixels on screen as rows, and the mask of their filled gaps.

    In a large movie the pixels are sampled evenly, so that no part of the view is left out.
    """
    region = Region.transforming(source, (axis,)).with_crop(crop).inside
    free = [other for other in source.displayed if other != axis]
    stride = math.ceil((region.size / _MOST_SEARCHED) ** (1 / len(free)))
    index = tuple(
        slice(span.start, span.stop, stride if other in free else 1)
        for other, span in enumerate(region.spans)
    )
    values = grey(in_memory(source.data[index]), source.rgb)
    job.check()
    return split_gaps(np.moveaxis(values, axis, -1).reshape(-1, region.shape[axis]), job)
