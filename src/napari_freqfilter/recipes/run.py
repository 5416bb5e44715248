"""This module runs a plan in memory, one batch of planes at a time."""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..engine.gaps import split_gaps
from ..engine.inputs import in_memory, masked, require_memory
from ..engine.job import JobContext
from ..engine.layout import Index, Layout
from ..engine.planes import ForwardTransform, StepContext, compact_batch, write_batch
from ..filters.algebra import Filter
from ..filters.grid import Array
from ..steps.base import Procedure, run_procedure
from ..steps.pooled import BatchProcedure, PooledMethod
from .crop import with_outside
from .outputs import OutputMap
from .plan import Plan

#: How many pixels the output mapping takes at a time, which keeps its float64 copies small.
_MAPPED_AT_ONCE = 2**18
#: Threads take whole batches only if there are at least this many batches for each thread.
_LEAST_BATCHES_PER_THREAD = 4
#: Threads take whole batches only if a plane has at most this many bytes, because each thread then
#: needs working memory for a plane of its own.
_LARGEST_PLANE_PER_THREAD = 2**25


@dataclass(frozen=True)
class PlaneBatch:
    """Some planes of the source with their gaps filled, and perhaps their forward transform."""

    planes: Array
    #: The mask of the pixels that were filled, or None if there are none.
    gaps: Array | None
    forward: ForwardTransform | None = None
    #: The source's own planes, for `keep_mean`, if `planes` have been through some stages already.
    original: Array | None = None

    @classmethod
    def read(cls, planes: Array, job: JobContext) -> Self:
        """Return a batch of the source's planes, with their gaps filled."""
        return cls(*split_gaps(planes, job))

    def transformed(self, context: StepContext) -> Self:
        """Return this batch with its forward transform computed and stored."""
        forward = ForwardTransform(self.planes, context)
        forward.keep_spectrum(context.job)
        return replace(self, forward=forward)


def run(
    image: Any, plan: Plan, job: JobContext, prepared: Sequence[PlaneBatch] | None = None
) -> Array:
    """Return the result of a plan, after the output mapping.

    If `prepared` is given, it is used in place of the image's planes. It has one `PlaneBatch` for
    each index in ``plan.layout.batches()``.
    """
    if plan.crop:
        require_memory(math.prod(image.shape) * plan.output.dtype.itemsize)
        source, index = in_memory(image), plan.crop.index
        inside = run(source[index], plan.inside, job)
        return with_outside(inside, source, index, plan.layout.has_alpha)
    pixel_bytes = plan.float_dtype.itemsize
    if plan.output.name != "float":
        pixel_bytes += plan.output.dtype.itemsize
    require_memory(math.prod(image.shape) * pixel_bytes + plan.working_bytes)
    return mapped(run_unmapped(image, plan, job, prepared), image, plan, job)


def mapped(values: Array, image: Any, plan: Plan, job: JobContext) -> Array:
    """Return the whole float result of a plan on `image`, after the output mapping."""
    if plan.output.name == "float":
        return values
    output = measured(plan.output, values[plan.layout.filtered], job)
    return finish(values, image, plan, output, job)


def run_unmapped(
    image: Any,
    plan: Plan,
    job: JobContext,
    prepared: Sequence[PlaneBatch] | None = None,
    is_final: bool = True,
) -> Array:
    """Return the float result, before the output mapping.

    If `is_final` is false, further stages will work on the result. The gaps then stay filled, and
    `keep_mean` is not applied.
    """
    if plan.sections:
        return _run_sections(image, plan, job)
    if not prepared and _can_merge_stack(image, plan.layout):
        merged = replace(plan, layout=plan.layout.with_stack_merged())
        if merged.layout != plan.layout:
            lines = image.reshape(merged.layout.shape)
            return run_unmapped(lines, merged, job, None, is_final).reshape(image.shape)
    if methods := plan.pooled_methods():
        rounds = len(methods) + 1
        for number, (position, method) in enumerate(methods.items()):
            part = job.part(number, rounds)
            total = pooled_measure(image, plan, position, method, part, prepared)
            stage = method.decide(total, job.quiet().for_stage(plan.number_of(position)))
            plan = plan.with_stage(position, stage)
        job = job.part(rounds - 1, rounds)
    layout = plan.layout
    result = np.empty(layout.shape, plan.float_dtype)
    if layout.has_alpha:
        result[..., 3] = image[..., 3]
    indices = layout.batches()
    # Caching H pays only if a second batch will use it.
    shared = StepContext(plan.geometry, plan.boundary, job, {} if len(indices) > 1 else None)

    def run_batch(number: int, job: JobContext) -> None:
        index = indices[number]
        batch = prepared[number] if prepared else _read_batch(image, layout, index, job)
        out = layout.planes(result, index)
        _run_stages(batch, plan, replace(shared, job=job), out)
        if is_final and plan.keep_mean:
            original = batch.planes if batch.original is None else batch.original
            out += _means(original, batch.gaps) - _means(out, batch.gaps)
        if is_final and batch.gaps is not None:
            out[batch.gaps] = np.nan

    for_each_batch(run_batch, len(indices), plan.plane_bytes, job)
    return result


def _can_merge_stack(image: Any, layout: Layout) -> bool:
    """Return whether an image is filtered in lines, and can be reshaped without a copy."""
    is_contiguous = isinstance(image, np.ndarray) and image.flags.c_contiguous
    return is_contiguous and len(layout.axes) == 1 and not layout.has_alpha


def _read_batch(image: Any, layout: Layout, index: Index, job: JobContext) -> PlaneBatch:
    return PlaneBatch.read(compact_batch(layout.planes(image, index)), job)


def _run_sections(image: Any, plan: Plan, job: JobContext) -> Array:
    """Return the float result of a plan that is made of sections."""
    parts = (job.part(number, len(plan.stages)) for number in range(len(plan.stages)))
    by_channel = plan.sections_by_channel()
    result = np.empty(() if None in by_channel else plan.layout.shape, plan.float_dtype)
    for channel, sections in by_channel.items():
        values = image if channel is None else image[channel.selection]
        for section in sections:
            values = run_unmapped(values, section.plan(values.shape, values.dtype), next(parts))
        if channel is None:
            return values
        result[channel.selection] = as_float(values, plan.float_dtype)
    if plan.layout.has_alpha:
        result[..., 3] = image[..., 3]
    return result


def as_float(values: Array, dtype: np.dtype) -> Array:
    """Return values in a float type, with NaN in place of any that are masked."""
    return np.ma.filled(values.astype(dtype, copy=False), np.nan)


def pooled_measure(
    image: Any,
    plan: Plan,
    position: int,
    method: PooledMethod,
    job: JobContext,
    prepared: Sequence[PlaneBatch] | None = None,
) -> Array:
    """Return the sum of a method's measures over all lines, after the stages before `position`."""
    indices, before = plan.layout.batches(), replace(plan, stages=plan.stages[:position])
    # The stages before the method run again in the last round, and report only then.
    job = replace(job, on_report=None, on_step_report=None)
    shared = StepContext(plan.geometry, plan.boundary, job, {})
    total = _OrderedSum()

    def measure(number: int, job: JobContext) -> None:
        if prepared:
            batch = prepared[number]
        else:
            batch = _read_batch(image, plan.layout, indices[number], job)
        lines = batch.planes
        if before.stages:
            lines = np.empty(lines.shape, plan.float_dtype)
            _run_stages(batch, before, replace(shared, job=job.quiet()), lines)
        total.add(number, method.measure(lines, batch.gaps, job))

    for_each_batch(measure, len(indices), plan.plane_bytes, job)
    return total.value


class _OrderedSum:
    """A sum whose terms come from several threads, but are added in order, so that it repeats."""

    def __init__(self) -> None:
        self.value: Any = 0
        self._count, self._early, self._lock = 0, dict[int, Array](), threading.Lock()

    def add(self, number: int, term: Array) -> None:
        with self._lock:
            self._early[number] = term
            while self._count in self._early:
                self.value = self.value + self._early.pop(self._count)
                self._count += 1


def for_each_batch(
    work: Callable[[int, JobContext], None], count: int, plane_bytes: int, job: JobContext
) -> None:
    """Call `work` with the number of each of `count` batches, and with the context for it.

    If there are many small batches, each thread takes whole batches. Otherwise the batches run one
    after another, and the threads share the blocks of each batch.
    """
    if (
        count >= _LEAST_BATCHES_PER_THREAD * job.workers
        and plane_bytes <= _LARGEST_PLANE_PER_THREAD
    ):
        job.each(lambda number: work(number, job.single()), range(count))
    else:
        for number in range(count):
            work(number, job.part(number, count))
            job.report((number + 1) / count)


def _run_stages(batch: PlaneBatch, plan: Plan, context: StepContext, out: Array) -> None:
    """Run every stage of a plan on one batch, and write the result into `out`."""
    current = batch.planes
    for number, stage in enumerate(plan.stages):
        job = context.job.part(number, len(plan.stages)).for_stage(plan.number_of(number))
        here = replace(context, job=job)
        # The passes work in the target's memory, which is slow unless it is contiguous. A filter
        # of lines only writes its result there.
        suits = out.flags.c_contiguous or (out.ndim == 2 and isinstance(stage, Filter))
        is_last = number == len(plan.stages) - 1 and suits
        target = out if is_last else np.empty(out.shape, out.dtype)
        if isinstance(stage, Filter):
            forward = (
                batch.forward if number == 0 and batch.forward else ForwardTransform(current, here)
            )
            forward.apply(stage, here, target)
        elif isinstance(stage, Procedure):
            _run_on_each_plane(stage, current, batch.gaps, here, target)
        elif isinstance(stage, BatchProcedure):
            stage.run(current, batch.gaps, job, target)
        current = target
    if current is not out:
        write_batch(current, out)


def _run_on_each_plane(
    stage: Procedure, planes: Array, gaps: Array | None, context: StepContext, out: Array
) -> None:
    """Run a procedure on each plane of a batch, and write the results into `out`."""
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
    """Return the mean of each plane outside its gaps, in double precision, shaped to broadcast."""
    axes = tuple(range(1, planes.ndim))
    precise = np.complex128 if planes.dtype.kind == "c" else np.float64
    if gaps is None:
        return planes.mean(axes, precise, keepdims=True)
    counts = np.maximum((~gaps).sum(axes, keepdims=True), 1)
    return planes.sum(axes, precise, keepdims=True, where=~gaps) / counts


def _pieces(array: Array, job: JobContext) -> Any:
    """Yield an array in flat pieces of at most `_MAPPED_AT_ONCE` values, in C order."""
    flags: Any = ["external_loop", "buffered", "zerosize_ok"]
    for piece in np.nditer(array, flags, order="C", buffersize=_MAPPED_AT_ONCE):
        job.check()
        yield piece


def measured(output: OutputMap, values: Array, job: JobContext) -> OutputMap:
    """Return a mapping with the extremes and the histogram of `values`, if it needs them."""
    if output.needs_extremes:
        output = output.with_extremes(map(output.extremes_of, _pieces(values, job)))
    if output.needs_histogram:
        output = output.with_histogram(map(output.histogram_of, _pieces(values, job)))
    return output


def finish(values: Array, source: Any, plan: Plan, output: OutputMap, job: JobContext) -> Array:
    """Apply the output mapping to the float result `values`, and copy alpha from `source`.

    `values` may be one block of the result, if that block has all the colour channels.
    """
    result = np.empty(values.shape, output.dtype)
    flat, start = result.reshape(-1), 0
    for piece in _pieces(values, job):
        flat[start : start + piece.size] = output(piece)
        start += piece.size
    if plan.layout.has_alpha:
        result[..., 3] = output.alpha(source[..., 3])
    if np.ma.isMaskedArray(source) and result.dtype.kind in "biu":
        # These types have no NaN, so the gaps stay masked.
        return masked(result, np.isnan(values))
    return result
