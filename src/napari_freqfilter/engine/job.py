"""This module gives running work its threads, its progress reports and a way to be cancelled."""

import contextlib
import itertools
import numbers
import os
import threading
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from typing import Self, TypeVar

from ..private_names import this_threads_fft_backend
from .reports import PlaneReport
from .step_report import StepReport

T = TypeVar("T")


class Cancelled(Exception):
    """The exception that ends running work when its job has been cancelled."""


class StopSignal(threading.Event):
    """The signal that ends the dask tasks of one computation. It is also set if `cancelled` is."""

    _of_thread = threading.local()

    def __init__(self, cancelled: threading.Event) -> None:
        super().__init__()
        self._cancelled = cancelled

    def is_set(self) -> bool:
        return super().is_set() or self._cancelled.is_set()

    def give_to_thread(self) -> None:
        """Make this the signal of the calling thread, since a task's arguments cannot hold one."""
        self._of_thread.signal = self

    @classmethod
    def of_thread(cls) -> threading.Event:
        """Return the calling thread's signal, or one that is never set."""
        return getattr(cls._of_thread, "signal", None) or threading.Event()


@dataclass(frozen=True)
class JobContext:
    """The threads that a piece of work may use, its callbacks, and its signal to cancel.

    The work calls `check` or `report` regularly, and hands a derived context to each of its parts.
    """

    workers: int = 1
    #: Called with the share of the work that is done, from 0 to 1, from any thread.
    on_progress: Callable[[float], None] | None = None
    cancelled: threading.Event = field(default_factory=threading.Event)
    #: Called with what a step has measured on a plane, from any thread. Only a preview listens.
    on_step_report: Callable[[StepReport], None] | None = None
    #: Called with what an automatic step says about each plane, from any thread.
    on_report: Callable[[PlaneReport], None] | None = None

    def check(self) -> None:
        """Raise `Cancelled` if the job was cancelled."""
        if self.cancelled.is_set():
            raise Cancelled

    def report(self, done: float) -> None:
        """Report the share of the work that is done, or raise `Cancelled` if it was cancelled."""
        self.check()
        if self.on_progress:
            self.on_progress(done)

    def send_report(
        self, report: PlaneReport, details: Callable[[], StepReport] = StepReport
    ) -> None:
        """Send a step's report on one plane to `on_report` and to `on_step_report`.

        `details` returns the extra results that a preview shows, such as the measured H. It may be
        slow, so it is called only if `on_step_report` is set.
        """
        if self.on_report:
            self.on_report(report)
        if self.on_step_report:
            self.on_step_report(
                replace(details(), remark=str(report), is_doubtful=report.is_doubtful)
            )

    def for_stage(self, stage: int) -> Self:
        """Return the context for one stage of a plan, which marks each report with `stage`."""
        if (listener := self.on_report) is None:
            return self
        return replace(self, on_report=lambda report: listener(replace(report, stage=stage)))

    def part(self, index: int, count: int) -> Self:
        """Return the context for part `index` of `count` equal parts, with its progress scaled."""
        if self.on_progress is None:
            return self
        return replace(self, on_progress=lambda done: self.report((index + done) / count))

    def quiet(self) -> Self:
        """Return a context that reports no progress."""
        return replace(self, on_progress=None)

    def single(self) -> Self:
        """Return a context with one thread and no progress, for work that `each` has handed out."""
        return replace(self, workers=1, on_progress=None)

    def each(self, work: Callable[[T], object], items: Sequence[T]) -> None:
        """Call `work` on every item, on up to `workers` threads, and report the progress.

        All threads have ended when this returns. After an error no further item is started, and the
        first error is raised here.
        """
        taken, finished = itertools.count(), itertools.count(1)
        failures: list[BaseException] = []
        in_order = threading.Lock()  # Threads report in turn, so that progress never falls.

        def work_through_items(backend: AbstractContextManager[object]) -> None:
            try:
                with backend:
                    while not failures and (index := next(taken)) < len(items):
                        self.check()
                        work(items[index])
                        with in_order:
                            self.report(next(finished) / len(items))
            except BaseException as error:
                failures.append(error)

        extra = min(self.workers, len(items)) - 1
        threads = [
            threading.Thread(target=work_through_items, args=[this_threads_fft_backend()])
            for _ in range(extra)
        ]
        for thread in threads:
            thread.start()
        work_through_items(contextlib.nullcontext())
        for thread in threads:
            thread.join()
        if failures:
            raise failures[0]


def count_workers(workers: object = None) -> int:
    """Return the number of threads for the public argument `workers`.

    None means every core. A negative number counts back as in SciPy, so −1 is every core too.
    """
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    cores = cores or 1
    if workers is None:
        return cores
    if isinstance(workers, bool) or not isinstance(workers, numbers.Integral):
        raise TypeError(f"workers must be a whole number, or None for all cores, not {workers!r}.")
    count = int(workers)
    if count == 0 or count < -cores:
        raise ValueError(f"workers must be 1 or more, or None for all cores, not {count}.")
    return count if count > 0 else cores + 1 + count
