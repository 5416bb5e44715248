"""Compute a dask array into a file, here or on a cluster."""

import contextlib
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np

from ..engine.job import JobContext
from ..filters.grid import Array
from ..filters.memory import TooLargeError

_WRITE_SECONDS = 30


def store(
    result: Any, finish: Callable[[Array], Array], target: Any, job: JobContext, client: Any
) -> None:
    """Write `finish` of each block into `target`. No write is left running, however this ends."""
    edges = [np.cumsum((0, *sizes)).tolist() for sizes in result.chunks]
    written = result.map_blocks(
        partial(_write, target, finish, edges),
        chunks=(1,) * result.ndim,
        meta=np.empty((0,) * result.ndim, bool),
    )
    job.report(0)
    if client is None:
        _on_threads(written, job)
    else:
        _on_cluster(written, client, job)


def _write(
    target: Any,
    finish: Callable[[Array], Array],
    edges: list[list[int]],
    block: Array,
    block_id: Any = None,
) -> Array:
    place = tuple(slice(at[i], at[i + 1]) for at, i in zip(edges, block_id, strict=True))
    target[place] = finish(block)
    return np.ones((1,) * block.ndim, bool)


def _on_threads(written: Any, job: JobContext) -> None:
    def after_task(key: Any, result: Any, graph: Any, state: Any, worker: Any) -> None:
        left = len(state["ready"]) + len(state["waiting"]) + len(state["running"])
        job.report(len(state["finished"]) / (len(state["finished"]) + left))

    # Given to this call alone: a registered callback would see every thread's computations.
    callbacks = [(None, None, None, after_task, None)]
    # A pool of our own, which waits for its running tasks; dask's would leave them behind.
    with ThreadPoolExecutor(job.workers) as pool:
        written.compute(scheduler="threads", pool=pool, callbacks=callbacks)


def _on_cluster(written: Any, client: Any, job: JobContext) -> None:
    from distributed import KilledWorker, as_completed, futures_of

    futures = futures_of(client.persist(written))
    try:
        for count, future in enumerate(as_completed(futures), 1):
            if future.status != "finished":
                future.result()
            job.report(count / len(futures))
    except BaseException as error:
        with contextlib.suppress(Exception):  # The cluster may be what failed.
            _cancel(futures, client)
        if isinstance(error, KilledWorker):
            raise TooLargeError(
                "the cluster's workers died on it, most likely because they ran out of memory."
            ) from error
        raise


def _cancel(futures: list[Any], client: Any) -> None:
    keys = {future.key for future in futures}
    client.cancel(futures)
    deadline = time.monotonic() + _WRITE_SECONDS
    while time.monotonic() < deadline:
        time.sleep(0.2)
        if not any(keys.intersection(busy) for busy in client.run(_running_keys).values()):
            return


def _running_keys(dask_worker: Any) -> list[Any]:
    return list(dask_worker.active_keys)
