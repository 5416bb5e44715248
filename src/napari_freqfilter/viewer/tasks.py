"""Run slow work on background threads, and hand the results to the GUI thread."""

import queue
import threading
import time
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from typing import Any, TypeVar

from ..engine.job import Cancelled, JobContext, count_workers

T = TypeVar("T")

#: `let_running_finish` spares a running task only if the task has run for less than this.
_QUICK_TASK_SECONDS = 0.25
#: The pause between the steps of `run_in_steps`. With none, Qt may not get to its other timers.
_STEP_PAUSE_SECONDS = 0.005


@dataclass(eq=False)
class _Task:
    """Work for a background thread, with the callbacks that get its outcome on the GUI thread."""

    work: Callable[[JobContext], Any]
    done: Callable[[Any], object]
    failed: Callable[[Exception], object]
    #: If set, the work goes on when the runner closes, and this gets its result or its error.
    after_close: Callable[[Any], object] | None = None
    cancelled: threading.Event = field(default_factory=threading.Event)
    started_at: float = 0.0
    progress: float = 0.0
    thread: threading.Thread | None = None
    #: The result or the error, once the thread has ended.
    outcome: object = None


@dataclass(frozen=True, eq=False)
class _Waiting:
    """A task, or a plain call on the GUI thread, that must not start before the time `due`."""

    what: _Task | Callable[[], object]
    due: float


def _raise(error: Exception) -> None:
    raise error


class _FinishingThread(threading.Thread):
    """Sees a task to its end after the task's runner has closed."""


def _finish(task: _Task, running: _Task | None) -> None:
    """Wait for the running task, do `task` if it was waiting its turn, and report the outcome."""
    if running and running.thread:
        running.thread.join()
    if task is not running:
        try:
            task.outcome = task.work(JobContext(count_workers()))
        except Exception as error:
            task.outcome = error
    if task.after_close:
        task.after_close(task.outcome)


def wait_for_closed_runners() -> None:
    """Block until the work that has outlived its runner has ended."""
    for thread in threading.enumerate():
        if isinstance(thread, _FinishingThread):
            thread.join()


class TaskRunner:
    """Runs a widget's background tasks, of which only the newest of each kind matters.

    Each task has a key, such as "apply". For each key, at most one task runs and at most one
    waits, and a new task replaces the one that waits. Tasks with different keys run side by side.

    Parameters
    ----------
    post_to_gui : callable, optional
        A function that any thread may call, and that gets `deliver` called on the GUI thread.
        Without it, all work is done at once in the calling thread, as a script expects.
    """

    def __init__(self, post_to_gui: Callable[[], None] | None = None) -> None:
        self.post_to_gui = post_to_gui
        self._running: dict[Hashable, _Task] = {}
        self._waiting: dict[Hashable, _Waiting] = {}
        self._finishing: dict[Hashable, _FinishingThread] = {}
        #: The key, the result and the error of each task that has ended.
        self._finished: queue.SimpleQueue[tuple[Hashable, object, Exception | None]] = (
            queue.SimpleQueue()
        )

    @property
    def is_threaded(self) -> bool:
        """Whether work runs in the background, which it does while a widget is open."""
        return self.post_to_gui is not None

    def submit(
        self,
        key: Hashable,
        work: Callable[[JobContext], T],
        done: Callable[[T], object],
        failed: Callable[[Exception], object] = _raise,
        *,
        let_running_finish: bool = False,
        delay: float = 0,
        after_close: Callable[[T | Exception], object] | None = None,
    ) -> None:
        """Run some work in place of the key's earlier work, which is cancelled.

        Parameters
        ----------
        key : hashable
            The kind of work.
        work : callable
            Runs on a background thread.
        done, failed : callable
            One of these is called on the GUI thread, with the result or with the error.
        let_running_finish : bool
            Let the key's running task finish first, if it has only just started. Otherwise a
            steady drag would cancel every preview, and show none.
        delay : float
            The seconds to wait first. A task that is replaced within that time costs nothing.
        after_close : callable, optional
            With this, `close` lets the work finish. The function is then called in place of `done`
            or `failed`, and on a background thread, because the widget may be gone.
        """
        if not self.is_threaded:
            try:
                result = work(JobContext(count_workers()))
            except Exception as error:
                failed(error)
            else:
                done(result)
            return
        if running := self._running.get(key):
            is_slow = time.monotonic() - running.started_at > _QUICK_TASK_SECONDS
            if is_slow or not let_running_finish:
                running.cancelled.set()
        task = _Task(work, done, failed, after_close)
        if running or delay:
            self._queue(key, task, delay)
        else:
            self._waiting.pop(key, None)
            self._start(key, task)

    def call_soon(self, action: Callable[[], object], delay: float = 0) -> None:
        """Call a function on the GUI thread after a delay. Requests until then count as one."""
        if not self.is_threaded:
            action()
        elif action not in self._waiting:
            self._queue(action, action, delay)

    def run_in_steps(self, key: Hashable, steps: Iterator[None]) -> None:
        """Run a generator on the GUI thread, and let the viewer respond each time that it yields.

        This is for slow work that only the GUI thread may do, such as adding layers. The
        generator replaces any earlier one with the same key.
        """
        if not self.is_threaded:
            for _ in steps:
                pass
            return

        def advance() -> None:
            for _ in steps:
                self._queue(key, advance, _STEP_PAUSE_SECONDS)
                return

        if self.is_busy(key):
            # The earlier generator may have just done something slow, so the viewer goes first.
            self._queue(key, advance, _STEP_PAUSE_SECONDS)
        else:
            advance()

    def cancel(self, *keys: Hashable) -> None:
        """Drop the work with these keys, or all work. Its callbacks are never called."""
        for key in keys or [*self._running, *self._waiting]:
            self._waiting.pop(key, None)
            if key in self._running:
                self._running[key].cancelled.set()

    def close(self) -> None:
        """Cancel all work, except that the tasks with an `after_close` are finished."""
        for key in {**self._running, **self._waiting}:
            running, waiting = self._running.get(key), self._waiting.pop(key, None)
            task = waiting.what if waiting else running
            if isinstance(task, _Task) and task.after_close and not task.cancelled.is_set():
                self._running.pop(key, None)
                self._finishing[key] = _FinishingThread(target=_finish, args=(task, running))
                self._finishing[key].start()
            elif running:
                running.cancelled.set()

    def is_busy(self, *keys: Hashable) -> bool:
        """Return whether any of these keys, or any key at all, has a result still to come."""
        if not keys:
            return bool(self.busy_keys)
        return any(self.progress(key) is not None for key in keys)

    @property
    def busy_keys(self) -> list[Hashable]:
        """The keys that have a result still to come."""
        return [key for key in {**self._running, **self._waiting} if self.is_busy(key)]

    @property
    def finishing_keys(self) -> list[Hashable]:
        """The keys of the tasks that are still at work after `close`."""
        return [key for key, thread in self._finishing.items() if thread.is_alive()]

    def progress(self, key: Hashable) -> float | None:
        """Return the share of a key's work that is done, or None if the key has no work."""
        if (task := self._running.get(key)) and not task.cancelled.is_set():
            return task.progress
        return 0.0 if key in self._waiting else None

    def deliver(self) -> None:
        """Hand over the finished work, and start the work that is due.

        Call this on the GUI thread: after `post_to_gui`, and again after `seconds_until_due`.
        """
        # Only what is ready now is handled, or quick work could keep us here for a whole drag.
        now = time.monotonic()
        for _ in range(self._finished.qsize()):
            if self._finished.empty():  # A callback has called `wait`, which delivered the rest.
                break
            key, result, error = self._finished.get()
            if (task := self._running.pop(key, None)) is None:
                continue  # `close` has handed the task to a thread of its own.
            self._start_if_due(key, now)
            if task.cancelled.is_set() or isinstance(error, Cancelled):
                continue
            if error is None:
                task.done(result)
            else:
                task.failed(error)
        for key in list(self._waiting):
            self._start_if_due(key, now)

    def seconds_until_due(self) -> float | None:
        """Return the time until some delayed work is due, or None if no work waits for a time."""
        times = [each.due for key, each in self._waiting.items() if key not in self._running]
        return max(min(times) - time.monotonic(), 0) if times else None

    def wait(self) -> None:
        """Block until all work, and all the work that it leads to, has been delivered."""
        while self._running or self._waiting:
            for task in list(self._running.values()):
                if task.thread:
                    task.thread.join()
            if not self._running:
                time.sleep(self.seconds_until_due() or 0)
            self.deliver()
        for thread in self._finishing.values():
            thread.join()

    def _queue(self, key: Hashable, what: _Task | Callable[[], object], delay: float) -> None:
        self._waiting[key] = _Waiting(what, time.monotonic() + delay)
        # A running task posts when it ends, so only work with a free key needs a post here.
        if self.post_to_gui and key not in self._running:
            self.post_to_gui()

    def _start_if_due(self, key: Hashable, now: float) -> None:
        waiting = self._waiting.get(key)
        if waiting is None or key in self._running or waiting.due > now:
            return
        del self._waiting[key]
        if isinstance(waiting.what, _Task):
            self._start(key, waiting.what)
        else:
            waiting.what()

    def _start(self, key: Hashable, task: _Task) -> None:
        def note_progress(share: float) -> None:
            task.progress = share

        def run() -> None:
            try:
                job = JobContext(count_workers(), note_progress, task.cancelled)
                job.check()
                task.outcome = task.work(job)
                self._finished.put((key, task.outcome, None))
            except Exception as error:
                task.outcome = error
                self._finished.put((key, None, error))
            if post_to_gui := self.post_to_gui:
                post_to_gui()

        self._running[key] = task
        task.started_at = time.monotonic()
        task.thread = threading.Thread(target=run, name=f"freqfilter-{key}")
        task.thread.start()
