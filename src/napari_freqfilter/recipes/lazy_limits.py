"""Decide whether a plane is too big for one dask task, and refuse what cannot be split."""

import math
import sys

import dask
from dask.utils import format_bytes, parse_bytes

from ..engine.inputs import TooLargeError, require_memory
from ..filters.algebra import Filter
from ..steps.homomorphic import Homomorphic
from .plan import Plan


def chunk_bytes() -> int:
    """Return dask's own setting for how much one task should hold."""
    return int(parse_bytes(dask.config.get("array.chunk-size")))


def band_bytes() -> float:
    """Return the size of a band of rows. Its task holds several copies, and parts of H."""
    return min(chunk_bytes() / 8, _worker_bytes() / 64)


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
        type(stage).__name__ for stage in plan.stages if not isinstance(stage, Filter | Homomorphic)
    ]
    if plan.geometry.ndim == 1:
        obstacles = ["A filter along one axis"]
    if not obstacles:
        return True
    what = f"{obstacles[0]} cannot work in passes, so a whole plane of {plan.geometry.shape}"
    if needed > room:
        raise TooLargeError(
            f"{what} needs {format_bytes(needed)} on one worker, which has {format_bytes(room)}; "
            "use a part of the image, or workers with more memory."
        )
    if room == math.inf:
        require_memory(needed, what)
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
