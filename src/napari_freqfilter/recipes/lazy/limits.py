"""This module decides whether a plane is too big for one dask task, and sizes the tasks."""

import math
from typing import Any

import dask
import dask.array as da
import psutil
from dask.utils import format_bytes, parse_bytes

from ...files.computing import current_client
from ...files.rechunking import Chunks
from ...filters.algebra import Filter
from ...filters.memory import TooLargeError
from ...steps.base import MappedFilter
from ..plan import Plan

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
#: The fraction of the available memory that `resources_for` plans to use.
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


def resources_for(plan: Plan, workers: int, client: Any) -> tuple[dict[str, Any], int]:
    """Return the dask settings to build a graph under, and a number of threads to compute it.

    They let every section of the plan fit this machine's memory. `client` is a cluster's, or None.
    """
    if client is not None:
        return {}, workers
    free = int(psutil.virtual_memory().available * _MEMORY_SHARE)
    plans = [each.plan(plan.layout.shape, plan.float_dtype) for each in plan.sections] or [plan]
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
        for each in plans:
            if not goes_in_passes(each):
                workers = min(workers, max(free // whole_plane_bytes(each) // 2, 1))
            elif each.working_bytes * 2 > free:
                raise NeedsClusterError(
                    f"a plane of {each.geometry.shape} does not fit the {format_bytes(free)} of "
                    "memory that are free."
                )
    return settings, workers


def _worker_bytes() -> float:
    """Return the smallest memory limit among the cluster's workers, or infinity if none has one."""
    if (client := current_client()) is None:
        return math.inf
    workers = client.scheduler_info(n_workers=-1).get("workers", {}).values()
    return min((worker["memory_limit"] or math.inf for worker in workers), default=math.inf)
