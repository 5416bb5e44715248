"""This module runs a plan on a dask array, as a graph that any dask scheduler can compute."""

import math
import uuid
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import dask
import dask.array as da
import numpy as np

from ...engine.inputs import empty_block_of
from ...engine.job import JobContext, StopSignal, count_workers
from ...engine.reports import PlaneReport
from ...engine.summaries import ReportLog, Summary
from ...files.rechunking import KEPT_TASK, has_kept_tasks, joined, rechunked
from ...filters.algebra import Filter
from ...filters.grid import Array
from ...steps.pooled import PooledMethod
from ..outputs import OutputMap
from ..plan import Plan
from ..run import as_float, finish, pooled_measure, run_unmapped
from .block_grid import BlockGrid
from .limits import goes_in_passes, noting_blocks, parts_for_blocks, plan_for_blocks, rechunk
from .outside import with_lazy_outside
from .overlapping import in_overlapping_blocks
from .passes import unmapped_in_passes
from .reread import reread

#: Small planes share a task, up to this many pixels in all. With a task for each small plane,
#: dask's overhead would cost more than the transforms.
_TASK_PIXELS = 2**18
#: Lines share a task up to this many pixels. A few lines along time are a sliver of each frame.
_TASK_PIXELS_IN_LINES = 2**21

#: A block's position among the blocks, along each axis.
BlockId = tuple[int, ...]
#: Called in the task that filtered a block, with what the automatic steps said about its planes.
#: A block may be filtered more than once. On a cluster, each task gets a copy of the listener.
BlockListener = Callable[[BlockId, Sequence[Summary]], None]


def run_lazily(
    image: da.Array, plan: Plan, workers: int | None, listener: BlockListener
) -> da.Array:
    """Return the finished result as a dask array. Nothing is read or computed yet."""
    if plan.crop:
        inside = run_lazily(image[plan.crop.index], plan.inside, workers, listener)
        return with_lazy_outside(inside, image, plan.crop, plan.output, plan.layout.has_alpha)

    def unmapped(source: da.Array) -> tuple[da.Array, da.Array]:
        """Return the float result, and in the same chunks the `source` argument of `finish`."""
        values = _unmapped(source, plan, workers, listener)
        if plan.layout.has_alpha:
            return values, rechunked(source, values.chunks, rechunk)
        return values, values

    values, source = unmapped(image)
    if plan.output.name == "float":
        return values

    stack_axes = range(values.ndim) if plan.sections else plan.layout.stack_axes
    is_stack = any(values.numblocks[axis] > 1 for axis in stack_axes)
    # The overlapping blocks of one large plane wait in files, and are read again like a stack.
    is_stack = is_stack or (has_kept_tasks(values) and not plan.layout.has_alpha)
    # A measure is a statistic of the whole result that the output mapping needs. The histogram
    # comes second, because its bins span the extremes.
    needed = []
    if plan.output.needs_extremes:
        needed.append(_extremes)
    if plan.output.needs_histogram:
        needed.append(_histogram)
    measures: list[da.Array] = []
    for measure in needed:
        measures.append(measure(values, plan, measures))
        if is_stack and has_kept_tasks(values) and not plan.layout.has_alpha:
            # Only the work after the last temporary files or pooled measure is done again.
            values = source = reread(values, measures[-1])
        elif is_stack:
            # The stack is read and filtered again after each measure. Otherwise dask would hold
            # every filtered block in memory until the measure was known.
            values, source = unmapped(reread(image, measures[-1]))

    meta = np.empty((0,) * image.ndim, plan.output.dtype)
    if is_masked := np.ma.isMaskedArray(empty_block_of(image)) and meta.dtype.kind in "biu":
        meta = np.ma.masked_array(meta)
    index = tuple(range(image.ndim))
    return da.blockwise(
        *(partial(_finish_block, plan, is_masked), index, values, index, source, index),
        *_shared_arguments(measures),
        concatenate=True,
        meta=meta,
        token="freqfilter-output",
    )


def _unmapped(
    source: da.Array, plan: Plan, workers: int | None, listener: BlockListener
) -> da.Array:
    """Return the float result of a plan, before the output mapping."""
    if plan.sections:
        return _unmapped_in_sections(source, plan, workers, listener)
    if parts := parts_for_blocks(plan):
        return _unmapped_in_parts(source, plan, parts, workers, listener)
    if goes_in_passes(plan):
        return unmapped_in_passes(source, plan)
    source = rechunked(source, _whole_planes(source.chunks, plan), rechunk)
    work = partial(_filter_block, workers, source.npartitions)
    # Filters have nothing to report, and a task that is told its block's id costs dask more.
    if not all(isinstance(stage, Filter) for stage in plan.stages):
        work = partial(_filter_and_report, work, listener)
    meta = np.empty((0,) * source.ndim, plan.float_dtype)
    if methods := plan.pooled_methods():
        return _unmapped_after_pooling(source, plan, methods, work, listener)
    return source.map_blocks(partial(work, plan), meta=meta, dtype=meta.dtype)


def _unmapped_in_parts(
    source: da.Array,
    plan: Plan,
    parts: Sequence[tuple[Plan, BlockGrid | None]],
    workers: int | None,
    listener: BlockListener,
) -> da.Array:
    """Return the float result of a plan that has stages in overlapping blocks."""
    meta = np.empty((0,) * source.ndim, plan.float_dtype)
    values = colours = source[plan.layout.filtered]
    layout = replace(plan.layout, shape=colours.shape, has_alpha=False)

    def to_keep_mean(result: da.Array) -> da.Array:
        return _means(colours, plan) - _means(result, plan)

    for number, (whole, grid) in enumerate(parts):
        shift_for = to_keep_mean if plan.keep_mean and number == len(parts) - 1 else None
        part, marked = replace(whole, layout=layout), partial(_in_section, listener, (number,))
        if grid is None:
            values = _unmapped(values, part, workers, marked)
            values = (values + shift_for(values)).astype(meta.dtype) if shift_for else values
        else:
            count = grid.count * math.prod(layout.shape) // math.prod(layout.plane_shape)
            work = partial(_filter_overlapping, workers, count, marked, part, grid)
            values = in_overlapping_blocks(values, part, grid, work, shift_for)
    if not plan.layout.has_alpha:
        return values
    alpha = source[..., 3:].map_blocks(as_float, meta.dtype, meta=meta, dtype=meta.dtype)
    return joined([values, alpha], source.ndim - 1, values, rechunk).rechunk({-1: -1})


def _filter_overlapping(
    workers: int | None,
    block_count: int,
    listener: BlockListener,
    plan: Plan,
    grid: BlockGrid,
    block: Array,
    block_id: BlockId,
) -> Array:
    """Return the float result for one overlapping block, and give its reports to `listener`."""
    log = ReportLog()
    result = _filter_block(workers, block_count, plan_for_blocks(plan, block.shape), block, log.add)
    if summaries := [noting_blocks(each, plan, grid) for each in log.summaries]:
        listener(block_id, [replace(each, counts_blocks=True) for each in summaries])
    return result


def _means(values: da.Array, plan: Plan) -> da.Array:
    """Return the mean of each plane outside its gaps, shaped to broadcast."""
    meta = np.empty((0,) * values.ndim, plan.float_dtype)
    floats = values.map_blocks(as_float, meta.dtype, meta=meta, dtype=meta.dtype)
    is_known, axes = da.isfinite(floats), plan.layout.axes
    total = da.where(is_known, floats, 0).sum(axes, np.float64, keepdims=True)
    return total / da.maximum(is_known.sum(axes, keepdims=True), 1)


def _unmapped_after_pooling(
    source: da.Array,
    plan: Plan,
    methods: dict[int, PooledMethod],
    work: Callable[..., Array],
    listener: BlockListener,
) -> da.Array:
    """Return the float result of a plan with stages that first measure all lines together."""
    decided = dask.delayed(plan, traverse=False)
    for position, method in methods.items():
        blocks = source.to_delayed(optimize_graph=False).flat
        measures = [dask.delayed(_measure)(decided, position, method, block) for block in blocks]
        decided = dask.delayed(_decide)(
            *(decided, position, method, listener, measures),
            dask_key_name=f"{KEPT_TASK}-{uuid.uuid4().hex}",
        )
        if source.npartitions > 1:
            # The lines are read again. Otherwise dask would hold them all until the decision.
            source = reread(source, decided)
    meta = np.empty((0,) * source.ndim, plan.float_dtype)
    return da.map_blocks(work, decided, source, meta=meta, dtype=meta.dtype)


def _measure(plan: Plan, position: int, method: PooledMethod, block: Array) -> Array:
    return pooled_measure(block, _for_block(plan, block), position, method, JobContext())


def _decide(
    plan: Plan, position: int, method: PooledMethod, listener: BlockListener, measures: list[Array]
) -> Plan:
    log = ReportLog()
    job = JobContext(on_report=log.add).for_stage(plan.number_of(position))
    stage = method.decide(np.sum(measures, axis=0), job)
    listener((-1, position), log.summaries)
    return plan.with_stage(position, stage)


def _unmapped_in_sections(
    source: da.Array, plan: Plan, workers: int | None, listener: BlockListener
) -> da.Array:
    """Return the float result of a plan that is made of sections."""
    parts: list[da.Array] = []
    meta = np.empty((0,) * source.ndim, plan.float_dtype)
    for channel, sections in plan.sections_by_channel().items():
        values = source if channel is None else source[channel.selection]
        for number, section in enumerate(sections):
            marked = partial(_in_section, listener, (len(parts), number))
            values = _unmapped(values, section.plan(values.shape, values.dtype), workers, marked)
        if not sections:
            values = values.map_blocks(as_float, meta.dtype, meta=meta, dtype=meta.dtype)
        parts.append(values)
    if channel is None:
        return parts[0]
    if len(parts) < source.shape[channel.axis]:  # The channels are colours, and alpha follows.
        parts.append(source[..., 3:].map_blocks(as_float, meta.dtype, meta=meta, dtype=meta.dtype))
    # The channels may end in different chunks. Those that span the fewest planes suit a file best.
    rows = -3 if channel.axis == source.ndim - 1 else -2
    like = min(parts, key=lambda part: math.prod(part.chunksize[:rows]))
    result = joined(parts, channel.axis, like, rechunk)
    return result.rechunk({-1: -1}) if plan.layout.has_alpha else result


def _in_section(
    listener: BlockListener, section_id: BlockId, block_id: BlockId, summaries: Sequence[Summary]
) -> None:
    """Pass a block's reports on, under an id that no block of another section or part has."""
    listener((*section_id, *block_id), summaries)


def _for_block(plan: Plan, block: Array) -> Plan:
    return replace(plan, layout=replace(plan.layout, shape=block.shape))


def _whole_planes(chunks: tuple[tuple[int, ...], ...], plan: Plan) -> tuple[tuple[int, ...], ...]:
    """Return new chunks that hold whole planes.

    Along a stack axis the old chunks are split but never merged, so that a task reads no more
    planes than it did. The channels of an RGBA image stay together.
    """
    layout = plan.layout
    # This is the number of planes that one task has room for.
    room = _TASK_PIXELS_IN_LINES if len(layout.axes) == 1 else _TASK_PIXELS
    room //= math.prod(layout.plane_shape)
    result: list[tuple[int, ...]] = [(n,) for n in layout.shape]
    for axis in reversed(layout.stack_axes):
        if layout.has_alpha and axis == len(result) - 1:
            continue
        step = max(room, 1)
        result[axis] = tuple(min(step, n - at) for n in chunks[axis] for at in range(0, n, step))
        room //= max(result[axis])
    return tuple(result)


def _filter_block(
    workers: int | None,
    block_count: int,
    plan: Plan,
    block: Array,
    on_report: Callable[[PlaneReport], None] | None = None,
) -> Array:
    """Return the float result for a block of whole planes, which is one of `block_count`."""
    # dask runs the blocks side by side, so a block gets only the threads that are left over.
    threads = max(count_workers(workers) // block_count, 1)
    job = JobContext(threads, cancelled=StopSignal.of_thread(), on_report=on_report)
    return run_unmapped(block, _for_block(plan, block), job)


def _filter_and_report(
    work: Callable[..., Array],
    listener: BlockListener,
    plan: Plan,
    block: Array,
    block_id: BlockId = (),
) -> Array:
    """Filter a block with `work`, and give the summaries of its reports to `listener`."""
    log = ReportLog()
    result = work(plan, block, on_report=log.add)
    if log.summaries:
        listener(block_id, log.summaries)
    return result


def _shared_arguments(measures: list[da.Array]) -> list[object]:
    """Return the arguments that make `blockwise` give the whole of each measure to every block."""
    return [item for n, measure in enumerate(measures, 1) for item in (measure, (-n,))]


def _measure_blocks(
    work: Callable[..., Array], values: da.Array, measures: list[da.Array], size: int, dtype: type
) -> da.Array:
    """Call `work` on each block and the earlier `measures`; it returns `size` numbers.

    The result has one element for each block, and those numbers along a new last axis.
    """
    index = tuple(range(values.ndim))
    return da.blockwise(
        *(work, (*index, values.ndim), values, index),
        *_shared_arguments(measures),
        new_axes={values.ndim: size},
        adjust_chunks=dict.fromkeys(index, 1),
        concatenate=True,
        meta=np.empty((0,) * (values.ndim + 1), dtype),
        token="freqfilter-measure",
    )


def _extremes(values: da.Array, plan: Plan, measures: list[da.Array]) -> da.Array:
    """Return the minimum and the negated maximum, so that one reduction by `min` finds both."""
    found = _measure_blocks(partial(_block_extremes, plan), values, measures, 2, np.float64)
    return found.min(axis=tuple(range(values.ndim)))


def _histogram(values: da.Array, plan: Plan, measures: list[da.Array]) -> da.Array:
    """Return the histogram of the whole result. `measures` holds the result of `_extremes`."""
    bins = len(plan.output.histogram_of(np.empty(0)))
    counts = _measure_blocks(partial(_block_histogram, plan), values, measures, bins, np.int64)
    return counts.sum(axis=tuple(range(values.ndim)))


def _block_extremes(plan: Plan, block: Array) -> Array:
    low, high = plan.output.extremes_of(block[plan.layout.filtered])
    return np.array([low, -high], ndmin=block.ndim + 1)


def _block_histogram(plan: Plan, block: Array, extremes: Array) -> Array:
    counts = _with_measures(plan.output, extremes).histogram_of(block[plan.layout.filtered])
    return np.array(counts, ndmin=block.ndim + 1)


def _with_measures(
    output: OutputMap, extremes: Array | None = None, counts: Array | None = None
) -> OutputMap:
    """Return the mapping with the computed results of `_extremes` and `_histogram` filled in."""
    if extremes is not None:
        output = output.with_extremes([(float(extremes[0]), float(-extremes[1]))])
    return output if counts is None else output.with_histogram([counts])


def _finish_block(
    plan: Plan, is_masked: bool, values: Array, source: Array, *measures: Array
) -> Array:
    # Apart from its alpha, `finish` needs to know of the source only whether it is masked.
    source = np.ma.asanyarray(source) if is_masked else source
    return finish(values, source, plan, _with_measures(plan.output, *measures), JobContext())
