"""Compute a dask array into a file, here or on a cluster, behind a progress bar."""

import contextlib
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from dask.callbacks import Callback
from tqdm import tqdm

from ..filters.grid import Array

_CONNECT_SECONDS = 10
_WRITE_SECONDS = 30


@contextlib.contextmanager
def connected(address: str | None) -> Iterator[Any]:
    """Yield a client of the scheduler at an address, or None without one."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("--scheduler needs dask.distributed: pip install distributed.") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS)
    except Exception as error:
        raise ValueError(f"no dask scheduler answers at {address!r} ({error}).") from None
    with client:
        if not client.nthreads():
            print(f"Waiting for workers to join {address}.", file=sys.stderr)
            client.wait_for_workers(1)
        yield client


def store(result: Any, label: str, client: Any, threads: int, target: Any) -> None:
    """Write each block of `result` into `target`. No write is left running, however this ends."""
    written = result.map_blocks(
        partial(_write, target, [np.cumsum((0, *sizes)).tolist() for sizes in result.chunks]),
        chunks=(1,) * result.ndim,
        meta=np.empty((0,) * result.ndim, bool),
        token="freqfilter-write",
    )
    # In a log, a line now and then is enough.
    pace: Any = {"leave": False} if sys.stderr.isatty() else {"delay": 2, "mininterval": 15}
    shape = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    with tqdm(desc=label, total=1, bar_format=shape, **pace) as bar:
        if client is None:
            _on_threads(written, threads, bar)
        else:
            _on_cluster(written, client, bar)


def _write(target: Any, edges: list[list[int]], block: Array, block_id: Any = None) -> Array:
    target[tuple(slice(at[i], at[i + 1]) for at, i in zip(edges, block_id, strict=True))] = block
    return np.ones((1,) * block.ndim, bool)


def _on_threads(written: Any, threads: int, bar: Any) -> None:
    def start(graph: Any, state: Any) -> None:
        bar.total = len(state["ready"]) + len(state["waiting"])

    progress = Callback(start_state=start, posttask=lambda *_: bar.update())
    # A pool of our own, which waits for its running tasks; dask's would leave them behind.
    with ThreadPoolExecutor(threads) as pool, progress:
        written.compute(scheduler="threads", pool=pool)


def _on_cluster(written: Any, client: Any, bar: Any) -> None:
    from distributed import as_completed, futures_of

    futures = futures_of(client.persist(written))
    bar.total = len(futures)
    try:
        for future in as_completed(futures):
            if future.status != "finished":
                future.result()
            bar.update()
    except BaseException:
        with contextlib.suppress(Exception):  # The cluster may be what failed.
            _cancel(futures, client)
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
