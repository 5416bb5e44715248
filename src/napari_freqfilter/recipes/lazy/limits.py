"""This module decides whether a plane is too big for one dask task, and sizes the tasks."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import dask
import dask.array as da
import psutil
from dask.utils import format_bytes, parse_bytes

from ...engine.job import count_workers
from ...engine.reports import Remark
from ...engine.summaries import Summary
from ...files.computing import current_client
from ...files.rechunking import Chunks
from ...filters.algebra import Filter
from ...filters.memory import TooLargeError
from ...steps.base import MappedFilter, overlap_of
from ..plan import Plan
from .block_grid import BlockGrid

#: The share of dask's chunk size that a band should stay within. The task for a band holds several
#: copies of the band, and parts of H.
_BAND_SHARE_OF_CHUNK = 1 / 8
#: The share of a worker's memory that a band should stay within, for the same reason.
_BAND_SHARE_OF_WORKER = 1 / 64
#: A worker with fewer bytes than this rechunks by plain tasks, whose data it can spill to disk. A
#: cluster's peer-to-peer shuffle has buffers of over 1 GiB, which a worker cannot spill.
_SMALL_WORKER_BYTES = 2**32
#: The most chunks that are rechunked by plain tasks, which take a task for each pair of an old and
#: a new chunk.
_MOST_CHUNKS_BY_TASKS = 512
#: The share of a worker's memory that the task for an overlapping block should stay within. The
#: worker also holds the neighbouring chunks, and may run several tasks.
_BLOCK_SHARE_OF_WORKER = 1 / 4
#: The fraction of the available memory that is planned with.
_MEMORY_SHARE = 0.8
#: The least that `resources_for` sets "array.chunk-size" to, in bytes. This is dask's own default.
_LEAST_CHUNK_BYTES = 2**27
#: The most threads for filtering along one axis. Each takes about 50 MiB to regroup a movie, and
#: this many stay well below 1 GiB.
_MOST_THREADS_FOR_LINES = 12


class NeedsClusterError(TooLargeError):
    """Raised when a plane does not fit this machine's memory."""


def chunk_bytes() -> int:
    """Return dask's setting ``array.chunk-size``: how many bytes one task should hold."""
    return int(parse_bytes(dask.config.get("array.chunk-size")))


def band_bytes() -> float:
    """Return the size in bytes of a band, the rows or columns that one task of a pass takes."""
    return min(chunk_bytes() * _BAND_SHARE_OF_CHUNK, _worker_bytes() * _BAND_SHARE_OF_WORKER)


def rechunk(array: da.Array, chunks: Chunks) -> da.Array:
    """Rechunk an array by a method that fits the workers' memory, unless the user has set one."""
    has_small_workers = _worker_bytes() < _SMALL_WORKER_BYTES
    method = dask.config.get("array.rechunk.method", None) or None
    if method is None and has_small_workers and array.npartitions <= _MOST_CHUNKS_BY_TASKS:
        method = "tasks"
    return array.rechunk(chunks, block_size_limit=int(band_bytes()), method=method)


def whole_plane_bytes(plan: Plan) -> int:
    """Return about how much memory a task needs to read, join and filter one whole plane."""
    source = math.prod(plan.layout.plane_shape) * plan.output.source.itemsize
    channels = 4 if plan.layout.has_alpha else 1
    # The source is held twice: as its chunks, and joined into one plane.
    return channels * (2 * source + plan.plane_bytes) + plan.working_bytes


def goes_in_passes(plan: Plan) -> bool:
    """Return whether each plane is filtered in passes, which spreads it over many tasks.

    A plane that is too big for one task goes in passes if every stage can. Otherwise it is filtered
    whole, or refused with a `TooLargeError` if it does not fit in memory.
    """
    needed, room = whole_plane_bytes(plan), _worker_bytes()
    if plan.plane_bytes <= chunk_bytes() and needed <= room:
        return False
    obstacles = [
        type(stage).__name__
        for stage in plan.stages
        if not isinstance(stage, Filter | MappedFilter)
    ]
    if plan.geometry.ndim == 1:
        obstacles = ["A filter along one axis"]
    if not obstacles:
        return True
    if room == math.inf:
        room = psutil.virtual_memory().available
    if needed > room:
        raise TooLargeError(
            f"{obstacles[0]} cannot work in passes, and a whole plane of {plan.geometry.shape} "
            f"needs {format_bytes(needed)} on one worker, which has {format_bytes(room)}; "
            "use a part of the image, or workers with more memory."
        )
    return False


def parts_for_blocks(plan: Plan) -> list[tuple[Plan, BlockGrid | None]]:
    """Return the parts of a plan that run one after another, each with its overlapping blocks.

    If a plane is too big for one task, each stage that can work in blocks is a part of its own. The
    stages between those have no blocks. If no stage goes in blocks, the list is empty.
    """
    margins = [overlap_of(stage, plan.geometry) for stage in plan.stages]
    if not any(margins):
        return []
    room = _worker_bytes() if _worker_bytes() < math.inf else _free_bytes()
    if plan.plane_bytes <= chunk_bytes() and whole_plane_bytes(plan) <= room:
        return []
    grids = [
        margin and _grid_for(plan.with_stages_only([position]), margin, room)
        for position, margin in enumerate(margins)
    ]
    parts: list[tuple[Plan, BlockGrid | None]] = []
    # Neighbouring stages without blocks share the key −1, and so stay together.
    for _, group in itertools.groupby(range(len(grids)), lambda at: at if grids[at] else -1):
        positions = list(group)
        parts.append((plan.with_stages_only(positions), grids[positions[0]] or None))
    return parts if any(grids) else []


def with_remarks_on_blocks(summaries: Sequence[Summary], plan: Plan) -> tuple[Summary, ...]:
    """Return the summaries of a part of an image, with a word on the blocks of its lazy result."""
    parts = (part for each in _plans_of_sections(plan) for part in parts_for_blocks(each))
    found = {part.number_of(0): (part, grid) for part, grid in parts if grid}
    return tuple(noting_blocks(s, *found[s.stage]) if s.stage in found else s for s in summaries)


def noting_blocks(summary: Summary, plan: Plan, grid: BlockGrid) -> Summary:
    """Return the summary of a plan's one stage, with a sentence on its overlapping blocks."""
    whole = "volume" if plan.geometry.ndim == 3 else "plane"
    sentence = f"The {whole} is restored in {{:,}} overlapping blocks"
    if plan.boundary == "mirror":
        return summary.ending_with(Remark(f"{sentence}.", (grid.count,)))
    other = f'{sentence}, which have the boundary "mirror" in place of "{plan.boundary}".'
    return summary.ending_with(Remark(other, (grid.count,), is_doubt=True))


def plan_for_blocks(plan: Plan, shape: tuple[int, ...]) -> Plan:
    """Return the plan for an overlapping block, whose array has this shape."""
    whole = plan.layout.whole or plan.layout.plane_shape
    layout = replace(plan.layout, shape=shape, has_alpha=False, whole=whole)
    # Neither zeros nor the opposite side lie beyond the edge of a block.
    return replace(plan, layout=layout, boundary="mirror")


def _grid_for(plan: Plan, margins: tuple[int, ...], room: float) -> BlockGrid | None:
    """Return the blocks for a plan of one stage, or None if its plane is too small to be cut."""
    on_cluster = _worker_bytes() < math.inf
    threads = dask.config.get("num_workers", None) or count_workers()
    affordable = room * _BLOCK_SHARE_OF_WORKER if on_cluster else room / threads
    # The size is halved, and not fitted exactly, so that it seldom changes with the free memory.
    pixels = min(chunk_bytes(), plan.plane_bytes) / plan.float_dtype.itemsize
    grid = BlockGrid.of(plan.geometry, margins, pixels)
    while _block_bytes(plan, grid) > affordable and math.prod(grid.shape) <= pixels:
        pixels /= 2
        grid = BlockGrid.of(plan.geometry, margins, pixels)
    if grid.count == 1:
        return None
    if (needed := _block_bytes(plan, grid)) > room:
        raise TooLargeError(
            f"{type(plan.stages[0]).__name__} needs {format_bytes(needed)} even for its smallest "
            f"block, of {grid.shape}, but {format_bytes(int(room))} are at hand; use a smaller "
            "PSF, or more memory."
        )
    return grid


def _block_bytes(plan: Plan, grid: BlockGrid) -> int:
    """Return about how much memory a task needs to gather and filter the largest block."""
    sides = dict(zip(plan.layout.axes, grid.shape, strict=True))
    shape = tuple(sides.get(axis, 1) for axis in range(len(plan.layout.shape)))
    return whole_plane_bytes(plan_for_blocks(plan, shape))


def resources_for(plan: Plan, workers: int, client: Any) -> tuple[dict[str, Any], int]:
    """Return the dask settings to build a graph under, and a number of threads to compute it.

    They let every section of the plan fit this machine's memory. `client` is a cluster's, or None.
    """
    if client is not None:
        return {}, workers
    free = _free_bytes()
    plans = _plans_of_sections(plan)
    has_lines = any(each.geometry.ndim == 1 for each in plans)
    on_planes = (stage for each in plans if each.geometry.ndim > 1 for stage in each.stages)
    # A restoration of planes is slow enough to be worth every core.
    if has_lines and all(isinstance(stage, Filter) for stage in on_planes):
        workers = min(workers, _MOST_THREADS_FOR_LINES)
    settings = {}
    if all(whole_plane_bytes(each) <= free for each in plans):
        # Without a cluster, the passes hold a whole plane in memory anyway. So the chunk size is
        # raised, and each plane is taken whole.
        largest = max(each.plane_bytes for each in plans)
        settings["array.chunk-size"] = max(largest, _LEAST_CHUNK_BYTES)
    with dask.config.set(settings):
        parts = [part for each in plans for part in parts_for_blocks(each) or [(each, None)]]
        for each, grid in parts:
            if grid:
                workers = min(workers, max(free // _block_bytes(each, grid), 1))
            elif not goes_in_passes(each):
                workers = min(workers, max(free // whole_plane_bytes(each) // 2, 1))
            elif each.working_bytes * 2 > free:
                raise NeedsClusterError(
                    f"a plane of {each.geometry.shape} does not fit the {format_bytes(free)} of "
                    "memory that are free."
                )
    return settings, workers


def _plans_of_sections(plan: Plan) -> list[Plan]:
    return [each.plan(plan.layout.shape, plan.float_dtype) for each in plan.sections] or [plan]


def _free_bytes() -> int:
    """Return how much of this machine's memory may be planned with."""
    return int(psutil.virtual_memory().available * _MEMORY_SHARE)


def _worker_bytes() -> float:
    """Return the smallest memory limit among the cluster's workers, or infinity if none has one."""
    if (client := current_client()) is None:
        return math.inf
    workers = client.scheduler_info(n_workers=-1).get("workers", {}).values()
    return min((worker["memory_limit"] or math.inf for worker in workers), default=math.inf)
