"""Connects the command to a dask cluster, and draws its progress bar."""

import contextlib
import sys
from collections.abc import Iterator
from typing import Any

from tqdm import tqdm

from ..engine.job import JobContext, count_workers

#: How many seconds to wait for a scheduler to answer.
_CONNECT_SECONDS = 10


@contextlib.contextmanager
def connected(address: str | None) -> Iterator[Any]:
    """Yield a client of the dask scheduler at `address`, or None if there is no address."""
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


@contextlib.contextmanager
def job_with_bar(label: str) -> Iterator[JobContext]:
    """Yield a `JobContext` that uses every core and draws its progress on standard error."""
    # In a log, a line now and then is enough.
    pace: Any = {"leave": False} if sys.stderr.isatty() else {"delay": 2, "mininterval": 15}
    shape = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    with tqdm(desc=label, total=1, bar_format=shape, **pace) as bar:
        yield JobContext(count_workers(), lambda done: bar.update(done - bar.n))
