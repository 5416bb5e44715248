"""Decide whether a plane is too big for one dask task, and refuse what cannot be split."""

import math
import sys

import dask
import dask.array as da
import psutil
from dask.utils import format_bytes, parse_bytes

from ...filters.algebra import Filter
from ...filters.memory import TooLargeError
from ...steps.base import MappedFilter
from ..plan import Plan

#: The size of each chunk along each axis.
Chunks = tuple[tuple[int, ...], ...]

_MOST_CHUNKS_BY_TASKS = 512


def chunk_bytes() -> int:
    """Return dask's own setting for how much one task should hold."""
    return int(parse_bytes(dask.config.get("array.chunk-size")))


def band_bytes() -> float:
    """Return the size of a band of rows. Its task holds several copies, and parts of H."""
    return min(chunk_bytes() / 8, _worker_bytes() / 64)


def rechunk(array: da.Array, chunks: Chunks) -> da.Array:
    """Return an array in other chunks, by a method that fits the workers."""
    # A cluster's peer-to-peer shuffle has buffers of over 1 GiB, which a worker cannot spill.
    # Plain tasks can be spilled, but there is one for each pair of an old and a new chunk.
    is_safer = _worker_bytes() < 2**32 and array.npartitions <= _MOST_CHUNKS_BY_TASKS
    method = dask.config.get("array.rechunk.method", None) or ("tasks" if is_safer else None)
    return array.rechunk(chunks, block_size_limit=int(band_bytes()), method=method)


def whole_plane_bytes(plan: Plan) -> int:
    """Return about how much memory a task needs to read, join and filter one whole plane."""
    source = math.prod(plan.layout.plane_shape) * plan.output.source.itemsize
    return (4 if plan.layout.has_alpha else 1) * (
        2 * source + plan.plane_bytes
    ) + plan.working_bytes


def goes_in_passes(plan: Plan) -> bool:
    """Tell whether each plane is spread over many tasks, or raise if it must be and cannot."""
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
    room = psutil.virtual_memory().available if room == math.inf else room
    if needed > room:
        raise TooLargeError(
            f"{obstacles[0]} cannot work in passes, and a whole plane of {plan.geometry.shape} "
            f"needs {format_bytes(needed)} on one worker, which has {format_bytes(room)}; "
            "use a part of the image, or workers with more memory."
        )
    return False


def _worker_bytes() -> float:
    """Return the smallest memory limit among the current cluster's workers, if there is one."""
    if "distributed" not in sys.modules:
        return math.inf
    try:
        client = sys.modules["distributed"].default_client()
    except ValueError:
        return math.inf
    workers = client.scheduler_info(n_workers=-1).get("workers", {}).values()
    return min((worker["memory_limit"] or math.inf for worker in workers), default=math.inf)
