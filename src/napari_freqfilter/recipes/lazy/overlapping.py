"""This module runs a step on overlapping blocks of a plane that is too big for one dask task.

The graph has three layers. The first holds each chunk of the source. The second gathers a block
from those chunks, filters it and holds the result. The third cross-fades the results into chunks
that do not overlap.

A chunk or a block is needed by its neighbours too, and dask may hold it for long. In a large image
each therefore waits in a temporary file, unless a cluster's workers see to that themselves.
"""

import bisect
import itertools
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph

from ...files.rechunking import KEPT_TASK, waits_in_files
from ...files.spilled import Box, SpilledBlock, index_in, shape_of
from ...filters.grid import Array, along
from ...steps.level_check import TOTAL_TOLERANCE
from ..plan import Plan
from ..run import as_float
from .block_grid import AxisBlocks, BlockGrid
from .limits import rechunk

#: A block is scaled by at most this fraction to keep the total. A block that is dark but for its
#: edges would otherwise have its noise amplified.
_MOST_SCALING = 0.25

#: Pixels that wait for another task, in memory or in a file.
_Held = Array | SpilledBlock
#: The start and the stop of each block or chunk along one axis.
_Spans = Sequence[tuple[int, int]]
#: A function that filters a block, given its pixels and its position among the blocks.
BlockWork = Callable[[Array, tuple[int, ...]], Array]
#: A function that returns a number for each plane of an array, each in a chunk of its own.
ShiftFor = Callable[[da.Array], da.Array]


def in_overlapping_blocks(
    source: da.Array, plan: Plan, grid: BlockGrid, work: BlockWork, shift_for: ShiftFor | None
) -> da.Array:
    """Return the float result of `work` on all blocks of an image that has no alpha.

    If `shift_for` is given, what it returns for the result is added to the result.
    """
    by_axis = dict(zip(plan.layout.axes, grid.axes, strict=True))
    axes = [by_axis.get(a, AxisBlocks(n, 0, 1)) for a, n in enumerate(source.shape)]
    chunks = da.core.normalize_chunks(tuple(each.step for each in axes), source.shape)
    spills = waits_in_files(source.size * plan.float_dtype.itemsize)
    if not spills:
        source = rechunk(source, chunks)  # A task then needs only the chunks next to its own.
    old, new = list(map(_spans_of, source.chunks)), list(map(_spans_of, chunks))
    blocks = [each.spans for each in axes]
    old_cuts, new_cuts = list(map(_borders, blocks)), list(map(_borders, new))

    token = tokenize(source.name, grid, work, spills)
    held, name = f"freqfilter-held-{token}", f"freqfilter-faded-{token}"
    # A result in a file is worth keeping, if an output mapping has to read it again.
    filtered = f"{KEPT_TASK if spills else 'freqfilter-block'}-{token}"
    layers: dict[str, dict[Any, Any]] = {held: {}, filtered: {}, name: {}}
    for index, box in _boxes(old):
        hold = partial(_hold, _cuts_in(box, old_cuts) if spills else None, plan.float_dtype)
        layers[held][held, *index] = (hold, (source.name, *index))
    for index, box in _boxes(blocks):
        keys, boxes = _touching(held, old, box)
        gather = partial(_gather, _cuts_in(box, old_cuts), boxes, plan.float_dtype)
        hold = partial(_hold, _cuts_in(box, new_cuts) if spills else None, plan.float_dtype)
        weights = partial(_weights, axes, box, box)
        task = partial(_filter, gather, work, index, weights, hold)
        layers[filtered][filtered, *index] = (task, keys)
    for index, box in _boxes(new):
        keys, boxes = _touching(filtered, blocks, box)
        layers[name][name, *index] = (partial(_fade, axes, box, boxes, plan.float_dtype), keys)

    first = HighLevelGraph.from_collections(held, layers[held], dependencies=[source])
    needs = {**first.dependencies, filtered: {held}, name: {filtered}}
    graph = HighLevelGraph({**first.layers, **layers}, needs)
    result = da.Array(graph, name, chunks, meta=np.empty((0,) * source.ndim, plan.float_dtype))
    return result if shift_for is None else _shifted(result, layers[name], shift_for(result))


def _shifted(result: da.Array, fades: dict[Any, Any], shift: da.Array) -> da.Array:
    """Return the result plus each plane's shift, given the tasks that make the result's chunks.

    The chunks are faded again once their shift is known. dask would otherwise hold them all.
    """
    name, tasks = f"freqfilter-shifted-{tokenize(result.name, shift.name)}", {}
    for (_, *index), task in fades.items():
        plane = (min(at, count - 1) for at, count in zip(index, shift.numblocks, strict=True))
        tasks[name, *index] = (*task, (shift.name, *plane))
    graph = HighLevelGraph.from_collections(name, tasks, dependencies=[result, shift])
    # The new tasks refer to the filtered blocks, and not to the layer of `result` itself.
    needs = {**graph.dependencies, name: {shift.name, *graph.dependencies[result.name]}}
    return da.Array(HighLevelGraph(graph.layers, needs), name, result.chunks, meta=result)


def _spans_of(sizes: Sequence[int]) -> _Spans:
    return list(itertools.pairwise(itertools.accumulate(sizes, initial=0)))


def _borders(spans: _Spans) -> list[int]:
    return sorted({end for span in spans for end in span})


def _boxes(spans: Sequence[_Spans]) -> list[tuple[tuple[int, ...], Box]]:
    """Return the position and the box of each block, given their spans along each axis."""
    return list(zip(np.ndindex(*map(len, spans)), itertools.product(*spans), strict=True))


def _cuts_in(box: Box, borders: Sequence[Sequence[int]]) -> list[list[int]]:
    """Return the ends of a box and the `borders` between them, along each axis."""
    return [
        [start, *at[bisect.bisect(at, start) : bisect.bisect_left(at, stop)], stop]
        for (start, stop), at in zip(box, borders, strict=True)
    ]


def _touching(name: str, spans: Sequence[_Spans], box: Box) -> tuple[list[Any], list[Box]]:
    """Return the keys and the boxes of a layer's blocks that share pixels with `box`."""
    near = [
        range(
            bisect.bisect(each, start, key=lambda span: span[1]),
            bisect.bisect_left(each, stop, key=lambda span: span[0]),
        )
        for each, (start, stop) in zip(spans, box, strict=True)
    ]
    indices = list(itertools.product(*near))
    boxes = [tuple(each[i] for each, i in zip(spans, index, strict=True)) for index in indices]
    return [(name, *index) for index in indices], boxes


def _hold(cuts: list[list[int]] | None, dtype: np.dtype, block: Array) -> _Held:
    """Return a block with NaN for its masked pixels. Given `cuts`, it goes into a file."""
    values = as_float(block, dtype) if np.ma.isMaskedArray(block) else np.asarray(block)
    return values if cuts is None else SpilledBlock(cuts, values)


def _filter(
    gather: Callable[[list[_Held]], Array],
    work: BlockWork,
    index: tuple[int, ...],
    weights: Callable[[], Array],
    hold: Callable[[Array], _Held],
    chunks: list[_Held],
) -> _Held:
    source = gather(chunks)
    result = work(source, index)
    _keep_faded_total(source, result, weights())
    return hold(result)


def _keep_faded_total(source: Array, result: Array, weights: Array) -> None:
    """Scale a block's result in place, so that a total which the step has kept survives the fade.

    Deconvolving gathers light at a block's edges, which are then faded out. The faded blocks would
    add up to less light than the source has.
    """
    # Gaps, and pixels that the step has left as they are, stay out of this.
    is_changed = np.isfinite(result) & (result != source)
    if not is_changed.any():
        return
    added = np.where(is_changed, result - source, 0)
    light = np.where(is_changed, result - result.min(where=is_changed, initial=np.inf), 0)
    faded_light = np.sum(light * weights)
    if faded_light > 0 and abs(added.sum(dtype=float)) <= TOTAL_TOLERANCE * light.sum(dtype=float):
        lacking = added.mean(dtype=float) * weights.sum() - np.sum(added * weights)
        result += np.clip(lacking / faded_light, -_MOST_SCALING, _MOST_SCALING) * light


def _weights(axes: Sequence[AxisBlocks], box: Box, piece: Box) -> Array:
    """Return the weights of the block at `box`, within a piece of it."""
    parts = enumerate(zip(axes, box, index_in(piece, box), strict=True))
    vectors = (along(a, len(axes), each.weights(span)[part]) for a, (each, span, part) in parts)
    return reduce(np.multiply, vectors)


def _gather(cuts: list[list[int]], boxes: list[Box], dtype: np.dtype, chunks: list[_Held]) -> Array:
    """Return the block between the first and the last `cuts`, from chunks that lie at `boxes`."""
    own = tuple((at[0], at[-1]) for at in cuts)
    block = np.empty(shape_of(own), dtype)
    for chunk, box in zip(chunks, boxes, strict=True):
        # A file is read in the pieces in which it was written.
        for piece in itertools.product(*map(itertools.pairwise, _cuts_in(_shared(own, box), cuts))):
            block[index_in(piece, own)] = _read(chunk, box, piece)
    return block


def _fade(
    axes: Sequence[AxisBlocks],
    own: Box,
    boxes: list[Box],
    dtype: np.dtype,
    blocks: list[_Held],
    shift: Array | float = 0,
) -> Array:
    """Return the chunk `own`: the weighted sum of the blocks at `boxes`, plus `shift`."""
    # In double precision, a value on which all blocks agree comes out unchanged as float32.
    total = np.zeros(shape_of(own))
    for block, box in zip(blocks, boxes, strict=True):
        piece = _shared(own, box)
        total[index_in(piece, own)] += _weights(axes, box, piece) * _read(block, box, piece)
    total += shift
    return total.astype(dtype, copy=False)


def _read(held: _Held, box: Box, piece: Box) -> Array:
    """Return a piece of the pixels that lie at `box`."""
    if not isinstance(held, SpilledBlock):
        return held[index_in(piece, box)]
    values = np.empty(shape_of(piece), held.dtype)
    held.read_into(values, piece)
    return values


def _shared(box: Box, other: Box) -> Box:
    return tuple((max(a[0], b[0]), min(a[1], b[1])) for a, b in zip(box, other, strict=True))
