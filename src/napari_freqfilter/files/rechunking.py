"""Rechunks a large dask array through temporary files, where dask would hold it all in memory.

A movie is stored as frames, and is filtered along time as lines. Each block of lines needs a piece
of every frame, so none is complete before the whole movie has been read. Here one task writes each
old block to a file, a barrier waits for those tasks, and one task reads each new block. A file
belongs to its task's result. So each computation has files of its own, which go when dask drops
that result.
"""

import bisect
import itertools
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.base import get_scheduler, tokenize
from dask.highlevelgraph import HighLevelGraph

from ..engine.inputs import empty_block_of
from ..filters.grid import Array
from .spilled import Box, SpilledBlock, SpilledGroup

#: The size of each chunk along each axis.
Chunks = tuple[tuple[int, ...], ...]
#: A function that rechunks an array in memory, or on a cluster.
Rechunk = Callable[[da.Array, Chunks], da.Array]

#: The start of the name of a task whose result costs much to compute, and little memory to keep.
KEPT_TASK = "freqfilter-kept"
#: A rechunk goes through files if it would hold more than this many bytes at once.
_MOST_HELD_BYTES = 2**26
#: Small blocks are joined up to this many bytes first, because each pair of an old and a new block
#: costs a read.
_BLOCK_BYTES = 2**24
#: A last axis of at most this length may be colours, which are written together in the end.
_MOST_COLOURS = 4


def rechunked(array: da.Array, chunks: Any, rechunk: Rechunk) -> da.Array:
    """Return an array in new chunks, without ever holding much of it in memory.

    `rechunk` does the work if that holds little anyway, and on a cluster, whose workers spill to
    disk by themselves.
    """
    chunks = da.core.normalize_chunks(chunks, array.shape)
    if not _is_all_to_all(array, chunks):
        return rechunk(array, chunks)
    old = _coarser(array.chunks, chunks, array.itemsize)
    new = _coarser(chunks, array.chunks, array.itemsize)
    coarse = by_tasks(array, old)
    moved = _through_files([coarse], new) if _runs_here() else rechunk(coarse, new)
    return by_tasks(moved, chunks)


def by_tasks(array: da.Array, chunks: Chunks) -> da.Array:
    """Rechunk by plain tasks. dask's own choice may be a way that only a cluster can run."""
    return array.rechunk(chunks, method="tasks")


def joined(parts: Sequence[da.Array], axis: int, like: da.Array, rechunk: Rechunk) -> da.Array:
    """Concatenate channels, with the chunks of `like` along the other axes.

    dask itself would cut frames and lines alike into all the pieces that they have in common.
    """

    def chunks_for(part: da.Array) -> Chunks:
        return (*like.chunks[:axis], part.chunks[axis], *like.chunks[axis + 1 :])

    has_barrier = any(map(has_kept_tasks, parts))
    is_large = sum(part.nbytes for part in parts) > _MOST_HELD_BYTES
    if not (axis == like.ndim - 1 and has_barrier and is_large and _runs_here()):
        return da.concatenate([rechunked(part, chunks_for(part), rechunk) for part in parts], axis)
    # A pixel's colours are needed together. dask would compute all of one colour as soon as its
    # barrier opens, and hold it until the others follow. So they wait for each other in files.
    chunks = (*like.chunks[:-1], (sum(part.shape[-1] for part in parts),))
    whole = tuple((n,) for n in map(sum, chunks))
    old = (_coarser(part.chunks, tuple((n,) for n in part.shape), part.itemsize) for part in parts)
    coarse = list(map(da.Array.rechunk, parts, old))
    return _through_files(coarse, _coarser(chunks, whole, like.itemsize)).rechunk(chunks)


def merged_when_ready(array: da.Array, chunks: Chunks) -> da.Array:
    """Merge blocks of which some are ready long before others, such as before a barrier opens.

    dask would hold all the early blocks in memory, so those of a large array wait in files.
    """
    if chunks != array.chunks and waits_in_files(array.nbytes):
        return _through_files([array], chunks)
    return by_tasks(array, chunks)


def waits_in_files(nbytes: int) -> bool:
    """Return whether the blocks of an array of this size should wait in files, not in memory."""
    return nbytes > _MOST_HELD_BYTES and _runs_here()


def has_kept_tasks(array: da.Array) -> bool:
    """Return whether an array's graph has a `KEPT_TASK`, such as a barrier."""
    return any(str(name).startswith(KEPT_TASK) for name in array.dask.layers)


def _runs_here() -> bool:
    """Return whether dask is set to compute in this process, as it is by default."""
    return get_scheduler() in (None, dask.threaded.get, dask.get)


def _is_all_to_all(array: da.Array, chunks: Chunks) -> bool:
    """Return whether a rechunk must hold many blocks, and many bytes, before it can finish any."""
    old, new = array.chunksize, tuple(map(max, chunks))
    held = math.prod(map(max, old, new))
    is_of_many = held > 2 * max(math.prod(old), math.prod(new))
    return is_of_many and held * array.itemsize > _MOST_HELD_BYTES


def _borders(sizes: Sequence[int]) -> list[int]:
    return [0, *itertools.accumulate(sizes)]


def _coarser(chunks: Chunks, other: Chunks, itemsize: int) -> Chunks:
    """Join neighbouring chunks up to `_BLOCK_BYTES`, but never across a border of `other`."""
    result = list(chunks)
    if sum(chunks[-1]) <= _MOST_COLOURS:
        result[-1] = (sum(chunks[-1]),)
    for axis in reversed(range(len(chunks))):
        longest = max(result[axis]) * _BLOCK_BYTES // (math.prod(map(max, result)) * itemsize)
        walls, sizes = set(_borders(other[axis])), list[int]()
        for start, size in zip(_borders(result[axis]), result[axis], strict=False):
            if start in walls or sizes[-1] + size > longest:
                sizes.append(size)
            else:
                sizes[-1] += size
        result[axis] = tuple(sizes)
    return tuple(result)


def _through_files(parts: Sequence[da.Array], chunks: Chunks) -> da.Array:
    """Return the parts, side by side along the last axis, in new chunks.

    If there are several parts, the last axis must be one chunk.
    """
    token = tokenize([part.name for part in parts], chunks)
    barriers: dict[Any, Any] = {}
    sources = []
    for number, part in enumerate(parts):
        own = chunks if len(parts) == 1 else (*chunks[:-1], (part.shape[-1],))
        sources.append(_add_writes(barriers, part, own, f"{token}{number}"))
    name, reads = f"freqfilter-read-{token}", {}
    for index in np.ndindex(*map(len, chunks)):
        boxes, groups = zip(*(source[index] for source in sources), strict=True)
        reads[(name, *index)] = (partial(_read_block, boxes), *groups)
    kept = f"{KEPT_TASK}-{token}"
    graph = HighLevelGraph.from_collections(kept, barriers, dependencies=parts)
    graph = HighLevelGraph({**graph.layers, name: reads}, {**graph.dependencies, name: {kept}})
    return da.Array(graph, name, chunks, meta=_side_by_side(list(map(empty_block_of, parts))))


def _add_writes(
    tasks: dict[Any, Any], array: da.Array, chunks: Chunks, token: str
) -> dict[tuple[int, ...], tuple[Box, Any]]:
    """Add the tasks that write an array's blocks, and their barriers, to `tasks`.

    Return the box of each new block, and the key of the barrier that it waits for. The borders that
    the old and the new chunks share divide the array into groups, such as the channels of a movie.
    Each group has a barrier of its own.
    """
    old, new = list(map(_borders, array.chunks)), list(map(_borders, chunks))
    shared = [sorted(set(a) & set(b)) for a, b in zip(old, new, strict=True)]
    every = [sorted(set(a) | set(b)) for a, b in zip(old, new, strict=True)]

    def place(borders: list[list[int]], index: tuple[int, ...]) -> tuple[Box, Any]:
        box = tuple((at[i], at[i + 1]) for at, i in zip(borders, index, strict=True))
        group = (bisect.bisect(at, start) - 1 for at, (start, _) in zip(shared, box, strict=True))
        return box, (f"{KEPT_TASK}-{token}", *group)

    for index in np.ndindex(array.numblocks):
        box, barrier = place(old, index)
        cuts = [
            at[bisect.bisect_left(at, start) : bisect.bisect(at, stop)]
            for at, (start, stop) in zip(every, box, strict=True)
        ]
        key = (f"freqfilter-write-{token}", *index)
        tasks[key] = (partial(SpilledBlock, cuts), (array.name, *index))
        tasks.setdefault(barrier, (SpilledGroup, []))[1].append(key)
    return {index: place(new, index) for index in np.ndindex(*map(len, chunks))}


def _read_block(boxes: Sequence[Box], *groups: SpilledGroup) -> Array:
    return _side_by_side(list(map(SpilledGroup.read, groups, boxes)))


def _side_by_side(blocks: list[Array]) -> Array:
    if len(blocks) == 1:
        return blocks[0]
    if any(map(np.ma.isMaskedArray, blocks)):
        return np.ma.concatenate(blocks, -1)
    return np.concatenate(blocks, -1)
