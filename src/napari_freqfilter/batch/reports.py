"""Collects the automatic steps' reports on one file from the dask tasks that filter the file."""

import contextlib
import pickle
import threading
from collections.abc import Sequence
from functools import partial
from typing import Any

from ..engine.summaries import ReportLog, Summary
from ..recipes.lazy.graph import BlockId, BlockListener


class FileReports:
    """Merges the reports on all the images of a file. Close it when the file is done."""

    def __init__(self, client: Any) -> None:
        """`client` is the client of the dask cluster that computes the file, or None."""
        self._log, self._lock = ReportLog(), threading.Lock()
        self._counted: set[tuple[int, BlockId]] = set()
        #: Tasks on a cluster cannot reach this object, so they use a queue on the scheduler.
        self._queue: Any = None
        if client is not None:
            from distributed import Queue

            self._queue = Queue(client=client)

    def listener(self, image: int) -> BlockListener:
        """Return the listener for the blocks of one of the file's images."""
        if self._queue is None:
            return partial(self._add, image)
        return partial(_send, self._queue.name, image)

    def summaries(self) -> tuple[Summary, ...]:
        """Return one summary for each step, of all the blocks that have been computed."""
        if self._queue is not None:
            for message in self._queue.get(batch=True):
                self._add(*pickle.loads(message))
        return self._log.summaries

    def close(self) -> None:
        if self._queue is not None:
            self._queue.close()

    def _add(self, image: int, block_id: BlockId, summaries: Sequence[Summary]) -> None:
        """Merge a block's reports into the log, unless that block was counted already."""
        # A block is filtered again for an output such as "stretch", or if its worker is lost.
        with self._lock:
            if (image, block_id) not in self._counted:
                self._counted.add((image, block_id))
                self._log.add_summaries(summaries)


def _send(queue_name: str, image: int, block_id: BlockId, summaries: Sequence[Summary]) -> None:
    """Put a block's reports in the queue. This runs on a worker, and waits until they are there."""
    from distributed import Queue

    with contextlib.closing(Queue(queue_name)) as queue:
        queue.put(pickle.dumps((image, block_id, summaries)))
