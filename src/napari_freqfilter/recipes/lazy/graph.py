"""Run a plan on a dask array, as a graph that any dask scheduler can compute."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import dask.array as da
import numpy as np

from ...engine.inputs import empty_block_of
from ...engine.job import JobContext, count_workers
from ...engine.reports import PlaneReport
from ...engine.summaries import ReportLog, Summary
from ...filters.algebra import Filter
from ...filters.grid import Array
from ..outputs import OutputMap
from ..plan import Plan
from ..run import finish, run_unmapped
from .limits import goes_in_passes
from .passes import unmapped_in_passes
from .reread import reread

#: Planes smaller than this share a task, or the tasks would cost more than the transforms.
_TASK_PIXELS = 2**18

#: A block's position among the blocks, along each axis.
BlockId = tuple[int, ...]
#: Called in the task that filtered a block, with what the automatic steps said about its planes.
#: A block may be filtered more than once. On a cluster, each task gets a copy of the listener.
BlockListener = Callable[[BlockId, Sequence[Summary]], None]


def run_lazily(
    image: da.Array, plan: Plan, workers: int | None, listener: BlockListener
) -> da.Array:
    """Return the finished result as a dask array. Nothing is read or computed yet."""
    in_passes = goes_in_passes(plan)

    def unmapped(source: da.Array) -> tuple[da.Array, da.Array]:
        """Return the float result, and in the same chunks what `finish` needs of the source."""
        if in_passes:
            values = unmapped_in_passes(source, plan)
            return values, source.rechunk(values.chunks) if plan.layout.has_alpha else values
        source = source.rechunk(_whole_planes(source.chunks, plan))
        work = partial(_filter_block, plan, workers, source.npartitions)
        # Filters have nothing to report, and a task that is told its block's id costs dask more.
        if not all(isinstance(stage, Filter) for stage in plan.stages):
            work = partial(_filter_and_report, work, listener)
        meta = np.empty((0,) * source.ndim, plan.float_dtype)
        return source.map_blocks(work, meta=meta, dtype=meta.dtype), source

    values, source = unmapped(image)
    if plan.output.name == "float":
        return values

    is_stack = any(values.numblocks[axis] > 1 for axis in plan.layout.stack_axes)
    measures: list[da.Array] = []
    for measure in [_extremes, _histogram][
        : plan.output.needs_extremes + plan.output.needs_histogram
    ]:
        measures.append(measure(values, plan, measures))
        if is_stack:
            # The stack is read and filtered again after each measure. Otherwise dask would hold
            # every filtered block in memory until the measure was known.
            values, source = unmapped(reread(image, measures[-1]))

    meta = np.empty((0,) * image.ndim, plan.output.dtype)
    if np.ma.isMaskedArray(empty_block_of(image)) and meta.dtype.kind in "biu":
        meta = np.ma.masked_array(meta)
    index = tuple(range(image.ndim))
    return da.blockwise(
        *(partial(_finish_block, plan), index, values, index, source, index),
        *_given_whole(measures),
        concatenate=True,
        meta=meta,
        token="freqfilter-output",
    )


def _whole_planes(chunks: tuple[tuple[int, ...], ...], plan: Plan) -> tuple[tuple[int, ...], ...]:
    """Return chunks of whole planes. A stack's are only cut, so none reads extra planes."""
    layout = plan.layout
    room = _TASK_PIXELS // math.prod(layout.plane_shape)
    result: list[tuple[int, ...]] = [(n,) for n in layout.shape]
    for axis in reversed(layout.stack_axes):
        if layout.has_alpha and axis == len(result) - 1:
            continue
        step = max(room, 1)
        result[axis] = tuple(min(step, n - at) for n in chunks[axis] for at in range(0, n, step))
        room //= max(result[axis])
    return tuple(result)


def _filter_block(
    plan: Plan,
    workers: int | None,
    block_count: int,
    block: Array,
    on_report: Callable[[PlaneReport], None] | None = None,
) -> Array:
    # dask runs the blocks side by side, so a block gets only the threads that are left over.
    job = JobContext(max(count_workers(workers) // block_count, 1), on_report=on_report)
    return run_unmapped(block, replace(plan, layout=replace(plan.layout, shape=block.shape)), job)


def _filter_and_report(
    work: Callable[..., Array], listener: BlockListener, block: Array, block_id: BlockId = ()
) -> Array:
    log = ReportLog()
    result = work(block, on_report=log.add)
    if log.summaries:
        listener(block_id, log.summaries)
    return result


def _given_whole(measures: list[da.Array]) -> list[object]:
    """Return the arguments by which `blockwise` hands every block the same small arrays."""
    return [item for n, measure in enumerate(measures, 1) for item in (measure, (-n,))]


def _of_each_block(
    work: Callable[..., Array], values: da.Array, measures: list[da.Array], size: int, dtype: type
) -> da.Array:
    """Return `size` numbers for each block, along a new last axis."""
    index = tuple(range(values.ndim))
    return da.blockwise(
        *(work, (*index, values.ndim), values, index),
        *_given_whole(measures),
        new_axes={values.ndim: size},
        adjust_chunks=dict.fromkeys(index, 1),
        concatenate=True,
        meta=np.empty((0,) * (values.ndim + 1), dtype),
        token="freqfilter-measure",
    )


def _extremes(values: da.Array, plan: Plan, measures: list[da.Array]) -> da.Array:
    """Return the least value and minus the greatest, so that one reduction finds both."""
    found = _of_each_block(partial(_block_extremes, plan), values, measures, 2, np.float64)
    return found.min(axis=tuple(range(values.ndim)))


def _histogram(values: da.Array, plan: Plan, measures: list[da.Array]) -> da.Array:
    bins = len(plan.output.histogram_of(np.empty(0)))
    counts = _of_each_block(partial(_block_histogram, plan), values, measures, bins, np.int64)
    return counts.sum(axis=tuple(range(values.ndim)))


def _block_extremes(plan: Plan, block: Array) -> Array:
    low, high = plan.output.extremes_of(block[plan.layout.filtered])
    return np.array([low, -high], ndmin=block.ndim + 1)


def _block_histogram(plan: Plan, block: Array, extremes: Array) -> Array:
    counts = _knowing(plan.output, extremes).histogram_of(block[plan.layout.filtered])
    return np.array(counts, ndmin=block.ndim + 1)


def _knowing(
    output: OutputMap, extremes: Array | None = None, counts: Array | None = None
) -> OutputMap:
    if extremes is not None:
        output = output.with_extremes([(float(extremes[0]), float(-extremes[1]))])
    return output if counts is None else output.with_histogram([counts])


def _finish_block(plan: Plan, values: Array, source: Array, *measures: Array) -> Array:
    return finish(values, source, plan, _knowing(plan.output, *measures), JobContext())
