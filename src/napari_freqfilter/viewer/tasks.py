"""Work off the GUI thread, where only the newest request of each kind matters."""

import queue
import threading
import time
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from typing import Any, TypeVar

from ..engine.job import Cancelled, JobContext, count_workers

T = TypeVar("T")

#: A patient request lets the running one finish, unless that has already taken this long.
_PATIENCE_SECONDS = 0.25
#: Between turns. With no gap at all, Qt may start the next before it has seen to its timers.
_GAP_SECONDS = 0.005


@dataclass(eq=False)
class _Task:
    work: Callable[[JobContext], Any]
    done: Callable[[Any], object]
    failed: Callable[[Exception], object]
    delay: float
    cancelled: threading.Event = field(default_factory=threading.Event)
    started: float = 0.0
    progress: float = 0.0
    thread: threading.Thread | None = None


def _raise(error: Exception) -> None:
    raise error


def _idle(job: JobContext) -> None:
    pass


class TaskRunner:
    """Named lanes, in each of which one request runs and at most one waits.

    Without `post_to_gui`, work runs at once in the calling thread, as a script expects. With it,
    work runs on threads, and `post_to_gui` must get `deliver` called on the GUI thread.
    """

    def __init__(self, post_to_gui: Callable[[], None] | None = None) -> None:
        self.post_to_gui = post_to_gui
        self._running: dict[Hashable, _Task] = {}
        self._waiting: dict[Hashable, _Task] = {}
        self._finished: queue.SimpleQueue[tuple[Hashable, object, Exception | None]] = (
            queue.SimpleQueue()
        )

    def submit(
        self,
        key: Hashable,
        work: Callable[[JobContext], T],
        done: Callable[[T], object],
        failed: Callable[[Exception], object] = _raise,
        *,
        let_running_finish: bool = False,
        delay: float = 0,
    ) -> None:
        """Run `work`, then `done` with its result or `failed` with its error.

        Earlier work is cancelled. With `let_running_finish`, quick work finishes instead,
        or a steady drag would cancel every preview and show none. On a thread, the work starts
        after `delay` seconds, so that a request that is soon replaced costs nothing.
        """
        task = _Task(work, done, failed, delay)
        if self.post_to_gui is None:
            try:
                result = work(JobContext(count_workers()))
            except Exception as error:
                failed(error)
            else:
                done(result)
        elif running := self._running.get(key):
            self._waiting[key] = task
            if not let_running_finish or time.monotonic() - running.started > _PATIENCE_SECONDS:
                running.cancelled.set()
        else:
            self._start(key, task)

    def soon(self, action: Callable[[], object], delay: float = 0) -> None:
        """Act on the GUI thread once it is free; once, however often it is asked for until then."""
        if not self.is_busy(action):
            self.submit(action, _idle, lambda _: action(), delay=delay)

    def run_in_steps(self, key: Hashable, steps: Iterator[None]) -> None:
        """Start `steps` in place of the lane's work, and let the viewer respond at each yield."""
        # What is interrupted has had this turn, and may have done something slow in it.
        is_interrupting = self.is_busy(key)
        self.cancel(key)
        for _ in [None] if is_interrupting else steps:
            self.submit(key, _idle, lambda _: self.run_in_steps(key, steps), delay=_GAP_SECONDS)
            return

    def cancel(self, *keys: Hashable) -> None:
        """Drop the work in these lanes, or in all; nothing of it will be delivered."""
        for key in keys or list(self._running):
            self._waiting.pop(key, None)
            if key in self._running:
                self._running[key].cancelled.set()

    def is_busy(self, *keys: Hashable) -> bool:
        """Tell whether these lanes, or any, have a result still to come."""
        return any(self.progress(key) is not None for key in keys or self._running)

    @property
    def busy_keys(self) -> list[Hashable]:
        return [key for key in self._running if self.is_busy(key)]

    def progress(self, key: Hashable) -> float | None:
        """Return the share of a lane's work that is done, or None if it has none."""
        if (task := self._running.get(key)) and not task.cancelled.is_set():
            return task.progress
        return 0.0 if key in self._waiting else None

    def deliver(self) -> None:
        """Hand over what has finished. Call this on the GUI thread."""
        # Not until empty: quick work could then keep the GUI thread here for a whole drag.
        for _ in range(self._finished.qsize()):
            if self._finished.empty():  # A callback has waited, and so delivered the rest.
                return
            key, result, error = self._finished.get()
            task = self._running.pop(key)
            if key in self._waiting:
                self._start(key, self._waiting.pop(key))
            if task.cancelled.is_set() or isinstance(error, Cancelled):
                continue
            if error is None:
                task.done(result)
            else:
                task.failed(error)

    def wait(self) -> None:
        """Block until all work, and all that it leads to, has been delivered."""
        while self._running:
            for task in list(self._running.values()):
                if task.thread:
                    task.thread.join()
            self.deliver()

    def _start(self, key: Hashable, task: _Task) -> None:
        def note(done: float) -> None:
            task.progress = done

        def run() -> None:
            try:
                job = JobContext(count_workers(), note, task.cancelled)
                task.cancelled.wait(task.delay)
                job.check()
                self._finished.put((key, task.work(job), None))
            except Exception as error:
                self._finished.put((key, None, error))
            if post_to_gui := self.post_to_gui:
                post_to_gui()

        self._running[key] = task
        task.started = time.monotonic()
        task.thread = threading.Thread(target=run, name=f"freqfilter-{key}")
        task.thread.start()
