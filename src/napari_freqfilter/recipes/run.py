"""Run a plan in memory, plane by plane."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..engine.gaps import split_gaps
from ..engine.inputs import require_memory
from ..engine.job import JobContext
from ..engine.planes import Forward, StepContext
from ..filters.algebra import Filter
from ..filters.grid import Array
from ..steps.base import Procedure, run_procedure
from .outputs import OutputMap
from .plan import Plan

_MAPPED_AT_ONCE = 2**18


@dataclass(frozen=True)
class PlaneBatch:
    """Some planes of the source with their gaps filled, and perhaps their forward transform."""

    planes: Array
    gaps: Array | None
    forward: Forward | None = None
    #: The source's own planes, if `planes` have been through some stages already.
    original: Array | None = None

    @classmethod
    def read(cls, planes: Array, job: JobContext) -> Self:
        return cls(*split_gaps(planes, job))

    def transformed(self, context: StepContext) -> Self:
        forward = Forward(self.planes, context)
        forward.keep_spectrum(context.job)
        return replace(self, forward=forward)


def run(
    image: Any, plan: Plan, job: JobContext, prepared: Sequence[PlaneBatch] | None = None
) -> Array:
    """Return the finished result. `prepared` holds the layout's batches, read beforehand."""
    mapped = plan.output.name != "float"
    pixel_bytes = plan.float_dtype.itemsize + mapped * plan.output.dtype.itemsize
    require_memory(math.prod(image.shape) * pixel_bytes + plan.working_bytes)
    result = run_unmapped(image, plan, job, prepared)
    if mapped:
        output = measured(plan.output, result[plan.layout.filtered], job)
        result = finish(result, image, plan, output, job)
    return result


def run_unmapped(
    image: Any,
    plan: Plan,
    job: JobContext,
    prepared: Sequence[PlaneBatch] | None = None,
    is_final: bool = True,
) -> Array:
    """Return the float result, before the output mapping.

    Unless it `is_final`, the gaps stay filled, for further stages to work on.
    """
    layout = plan.layout
    result = np.empty(layout.shape, plan.float_dtype)
    if layout.has_alpha:
        result[..., 3] = image[..., 3]
    indices = layout.batches()
    shared = StepContext(plan.geometry, plan.boundary, job, {} if len(indices) > 1 else None)

    def run_batch(number: int, job: JobContext) -> None:
        index = indices[number]
        batch = prepared[number] if prepared else PlaneBatch.read(layout.planes(image, index), job)
        out = layout.planes(result, index)
        _run_stages(batch, plan, replace(shared, job=job), out)
        if is_final and plan.keep_mean:
            original = batch.planes if batch.original is None else batch.original
            out += _means(original, batch.gaps) - _means(out, batch.gaps)
        if is_final and batch.gaps is not None:
            out[batch.gaps] = np.nan

    for_each_batch(run_batch, len(indices), plan.plane_bytes, job)
    return result


def for_each_batch(
    work: Callable[[int, JobContext], None], count: int, plane_bytes: int, job: JobContext
) -> None:
    """Give each thread planes of its own if there are enough small ones, else share each plane."""
    if count >= 4 * job.workers and plane_bytes <= 2**25:
        job.each(lambda number: work(number, job.single()), range(count))
    else:
        for number in range(count):
            work(number, job.part(number, count))
            job.report((number + 1) / count)


def _run_stages(batch: PlaneBatch, plan: Plan, context: StepContext, out: Array) -> None:
    current = batch.planes
    for number, stage in enumerate(plan.stages):
        here = replace(context, job=context.job.part(number, len(plan.stages)).for_stage(number))
        # The passes work in the target's memory, which is slow unless it is contiguous.
        is_last = number == len(plan.stages) - 1 and out.flags.c_contiguous
        target = out if is_last else np.empty(out.shape, out.dtype)
        if isinstance(stage, Filter):
            forward = batch.forward if number == 0 and batch.forward else Forward(current, here)
            forward.apply(stage, here, target)
        elif isinstance(stage, Procedure):
            _run_on_each_plane(stage, current, batch.gaps, here, target)
        current = target
    if current is not out:
        out[...] = current


def _run_on_each_plane(
    stage: Procedure, planes: Array, gaps: Array | None, context: StepContext, out: Array
) -> None:
    for index, plane in enumerate(planes):
        context.job.check()
        holes = gaps[index] if gaps is not None and gaps[index].any() else None
        here = replace(context, job=context.job.part(index, len(planes)), gaps=holes)
        processed = run_procedure(stage, np.ascontiguousarray(plane, out.dtype), here)
        with np.errstate(over="ignore"):
            out[index] = processed
    if not np.isfinite(out).all():
        raise ValueError(
            f"The result of {type(stage).__name__} is too large for {out.dtype}; "
            "use smaller gains, or scale the image down."
        )


def _means(planes: Array, gaps: Array | None) -> Array:
    axes = tuple(range(1, planes.ndim))
    precise = np.complex128 if planes.dtype.kind == "c" else np.float64
    if gaps is None:
        return planes.mean(axes, precise, keepdims=True)
    counts = np.maximum((~gaps).sum(axes, keepdims=True), 1)
    return planes.sum(axes, precise, keepdims=True, where=~gaps) / counts


def _pieces(array: Array, job: JobContext) -> Any:
    """Yield flat pieces of an array, small enough that float64 copies of them do not matter."""
    flags: Any = ["external_loop", "buffered", "zerosize_ok"]
    for piece in np.nditer(array, flags, order="C", buffersize=_MAPPED_AT_ONCE):
        job.check()
        yield piece


def measured(output: OutputMap, values: Array, job: JobContext) -> OutputMap:
    """Return a mapping that has seen what it needs to of the whole float result."""
    if output.needs_extremes:
        output = output.with_extremes(map(output.extremes_of, _pieces(values, job)))
    if output.needs_histogram:
        output = output.with_histogram(map(output.histogram_of, _pieces(values, job)))
    return output


def finish(values: Array, source: Any, plan: Plan, output: OutputMap, job: JobContext) -> Array:
    """Return the float result, or a block of it that has all its colours, after the mapping."""
    result = np.empty(values.shape, output.dtype)
    flat, start = result.reshape(-1), 0
    for piece in _pieces(values, job):
        flat[start : start + piece.size] = output(piece)
        start += piece.size
    if plan.layout.has_alpha:
        result[..., 3] = output.alpha(source[..., 3])
    if np.ma.isMaskedArray(source) and result.dtype.kind in "biu":
        # These types have no NaN, so the gaps stay masked.
        return np.ma.masked_array(result, np.isnan(values))
    return result
