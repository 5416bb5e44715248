"""Threads, progress and cancelling for one piece of work."""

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
    """Raised inside work whose job was cancelled."""


@dataclass(frozen=True)
class JobContext:
    """What running work needs from its caller."""

    workers: int = 1
    #: Called with the share that is done, from any thread.
    on_progress: Callable[[float], None] | None = None
    cancelled: threading.Event = field(default_factory=threading.Event)
    #: Called with what a step has measured on a plane, from any thread. Only a preview listens.
    on_step_report: Callable[[StepReport], None] | None = None
    #: Called with what an automatic step says about each plane, from any thread.
    on_report: Callable[[PlaneReport], None] | None = None

    def check(self) -> None:
        """Stop here if the job was cancelled."""
        if self.cancelled.is_set():
            raise Cancelled

    def report(self, done: float) -> None:
        """Tell the share that is done, and stop here if the job was cancelled."""
        self.check()
        if self.on_progress:
            self.on_progress(done)

    def send_report(
        self, report: PlaneReport, details: Callable[[], StepReport] = StepReport
    ) -> None:
        """Hand what a step says about a plane to `on_report` and to `on_step_report`.

        `details` returns what a preview draws and offers. It is called only if a preview listens.
        """
        if self.on_report:
            self.on_report(report)
        if self.on_step_report:
            self.on_step_report(
                replace(details(), remark=str(report), is_doubtful=report.is_doubtful)
            )

    def for_stage(self, stage: int) -> Self:
        """Return the job for one stage of a plan, whose reports carry the stage's position."""
        if (listener := self.on_report) is None:
            return self
        return replace(self, on_report=lambda report: listener(replace(report, stage=stage)))

    def part(self, index: int, count: int) -> Self:
        """Return the job for one of `count` equal parts of the work."""
        if self.on_progress is None:
            return self
        return replace(self, on_progress=lambda done: self.report((index + done) / count))

    def quiet(self) -> Self:
        """Return the job for work that reports no progress."""
        return replace(self, on_progress=None)

    def single(self) -> Self:
        """Return the job for work that already has a thread to itself."""
        return replace(self, workers=1, on_progress=None)

    def each(self, work: Callable[[T], object], items: Sequence[T]) -> None:
        """Call `work` on every item, on this job's threads; none outlives the call."""
        taken, finished = itertools.count(), itertools.count(1)
        failures: list[BaseException] = []
        in_order = threading.Lock()  # Threads report in turn, so that progress never falls.

        def drain(backend: AbstractContextManager[object]) -> None:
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
            threading.Thread(target=drain, args=[this_threads_fft_backend()]) for _ in range(extra)
        ]
        for thread in threads:
            thread.start()
        drain(contextlib.nullcontext())
        for thread in threads:
            thread.join()
        if failures:
            raise failures[0]


def count_workers(workers: object = None) -> int:
    """Return a number of threads: None is every core, and −1 too, as in SciPy."""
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
