"""Computes a dask array into a file, on local threads or on a cluster."""

import contextlib
import gc
import sys
import time
import traceback
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np

from ..engine.job import JobContext, StopSignal
from ..filters.grid import Array
from ..filters.memory import TooLargeError

#: How many seconds to wait for a cluster's running writes to end after they are cancelled.
_WRITE_SECONDS = 30


def current_client() -> Any:
    """Return the client of the dask cluster that this process uses, or None if it uses none."""
    if "distributed" not in sys.modules:
        return None
    try:
        return sys.modules["distributed"].default_client()
    except ValueError:
        return None


def store(
    result: Any, finish: Callable[[Array], Array], target: Any, job: JobContext, client: Any
) -> None:
    """Write ``finish(block)`` into `target` for each block of the dask array `result`.

    `client` is a cluster's client, or None for local threads. After an error or a cancellation,
    this function waits for the running writes, so that the caller can remove the file.
    """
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
    """Write one block, and return a placeholder. `edges` holds each axis's chunk boundaries."""
    place = tuple(slice(at[i], at[i + 1]) for at, i in zip(edges, block_id, strict=True))
    target[place] = finish(block)
    return np.ones((1,) * block.ndim, bool)


def _on_threads(written: Any, job: JobContext) -> None:
    """Compute a dask array on the job's threads, and report the fraction of finished tasks."""

    def after_task(key: Any, result: Any, graph: Any, state: Any, worker: Any) -> None:
        left = len(state["ready"]) + len(state["waiting"]) + len(state["running"])
        job.report(len(state["finished"]) / (len(state["finished"]) + left))

    # The callback is passed to this call alone. A registered callback would also see the
    # computations of other threads.
    callbacks = [(None, None, None, after_task, None)]
    # This pool waits for its running tasks when it closes. dask's own pool would leave them
    # running.
    stop = StopSignal(job.cancelled)
    try:
        with ThreadPoolExecutor(job.workers, initializer=stop.give_to_thread) as pool:
            try:
                written.compute(scheduler="threads", pool=pool, callbacks=callbacks)
            finally:
                stop.set()  # A task that restores a volume could otherwise go on for minutes.
    except BaseException as error:
        _drop_variables(error)
        gc.collect()  # The errors of other stopped tasks hold their blocks in reference cycles.
        raise


def _drop_variables(error: BaseException | None) -> None:
    """Clear the finished calls that an error refers to.

    Whoever keeps the error would otherwise keep dask's blocks too, and their temporary files.
    """
    while error is not None:
        for last, _ in traceback.walk_tb(error.__traceback__):
            # dask hides its own calls from the traceback, but they are the callers of others.
            with contextlib.suppress(RuntimeError):  # This call, and its callers, are running.
                for frame, _ in list(traceback.walk_stack(last)):
                    frame.clear()
        error = error.__cause__


def _on_cluster(written: Any, client: Any, job: JobContext) -> None:
    """Compute a dask array on a cluster, and report the fraction of finished blocks."""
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
    """Cancel futures, and wait up to `_WRITE_SECONDS` until no worker is running any of them."""
    keys = {future.key for future in futures}
    client.cancel(futures)
    deadline = time.monotonic() + _WRITE_SECONDS
    while time.monotonic() < deadline:
        time.sleep(0.2)
        if not any(keys.intersection(busy) for busy in client.run(_running_keys).values()):
            return


def _running_keys(dask_worker: Any) -> list[Any]:
    """Return the keys of a worker's running tasks. dask fills in the argument by its name."""
    return list(dask_worker.active_keys)
