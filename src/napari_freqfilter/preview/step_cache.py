"""Cache the result of a recipe's first steps, so that editing a later step does not rerun them.

A stage is a step of a `Plan`, in which neighbouring filters have been multiplied into one.
"""

import threading
from collections import OrderedDict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ..engine.job import JobContext
from ..engine.layout import Layout
from ..engine.planes import StepContext
from ..engine.step_report import StepReport
from ..engine.summaries import ReportLog
from ..filters.algebra import Filter
from ..filters.grid import Array
from ..filters.step import Step
from ..recipes.plan import Plan, Section
from ..recipes.run import PlaneBatch, for_each_batch, mapped, run, run_unmapped

#: The first few stages of a plan.
Prefix = tuple[Step, ...]

#: How many results are cached, if memory allows.
_MOST_RESULTS = 6


@dataclass(eq=False)
class CachedResult:
    """The array after some stages, with its gaps filled unless those stages are sections."""

    array: Array
    #: The array's planes. Their forward transform is added when a filter first runs on them.
    batches: list[PlaneBatch]
    #: What those stages have reported, by each stage's position in the plan. Within a section, a
    #: stage goes by the number under which it reports.
    step_reports: Mapping[int, StepReport] = field(default_factory=dict)


def cacheable_stages(plan: Plan) -> Prefix:
    """Return the stages whose result is worth caching: all but a last filter, which is quick."""
    return plan.stages[:-1] if plan.stages and _is_quick(plan.stages[-1]) else plan.stages


def _is_quick(stage: Step) -> bool:
    """Return whether a stage is a filter, or a section of filters alone."""
    members = stage.stages if isinstance(stage, Section) else [stage]
    return all(isinstance(member, Filter) for member in members)


class StepCache:
    """Runs plans on one array, and caches the results of their first stages.

    The results are exactly those of `recipes.run.run`. Several threads may use the cache at once.

    Parameters
    ----------
    values : array
        The pixels. They must not change afterwards.
    layout, boundary
        Every plan that is run must have this layout and this boundary.
    job : JobContext
        For filling the array's gaps.
    max_bytes : float
        The memory for cached results, besides the latest, which is always cached.
    """

    def __init__(
        self,
        values: Array,
        layout: Layout,
        boundary: str,
        job: JobContext,
        max_bytes: float = 2**30,
    ) -> None:
        self.values, self.layout, self.boundary = values, layout, boundary
        self._max_bytes, self._lock = max_bytes, threading.Lock()
        self._results: OrderedDict[Prefix, CachedResult] = OrderedDict()
        batches = [PlaneBatch.read(layout.planes(values, index), job) for index in layout.batches()]
        filled = np.ma.getdata(values)
        #: The pixels that have no value, or None if all have one.
        self.gaps: Array | None = None
        if any(batch.gaps is not None for batch in batches):
            filled = filled.astype(np.result_type(*(batch.planes for batch in batches)))
            self.gaps = np.zeros(values.shape, bool)
            for index, batch in zip(layout.batches(), batches, strict=True):
                layout.planes(filled, index)[...] = batch.planes
                layout.planes(self.gaps, index)[...] = False if batch.gaps is None else batch.gaps
        self.source = CachedResult(filled, batches)

    def longest_prefix(self, stages: Prefix) -> tuple[int, CachedResult]:
        """Return how many of some stages have a cached result, and that result."""
        with self._lock:
            for count in range(len(stages), 0, -1):
                if stages[:count] in self._results:
                    self._results.move_to_end(stages[:count])
                    return count, self._results[stages[:count]]
        return 0, self.source

    def run_early_steps(self, plan: Plan, job: JobContext) -> CachedResult:
        """Run a plan's `cacheable_stages`, except those that are cached, and cache the results."""
        stages = cacheable_stages(plan)
        done, cached = self.longest_prefix(stages)
        for count in range(done, len(stages)):
            cached = self._advance(cached, count, plan, job.part(count - done, len(stages) - done))
            self._store(stages[: count + 1], cached)
        return cached

    def result(self, plan: Plan, job: JobContext) -> Array:
        """Return the finished result of a plan."""
        cached, rest = self.run_early_steps(plan, job), plan.stages[len(cacheable_stages(plan)) :]
        if plan.sections:
            values = self._with_gaps(cached)
            if rest:
                values = run_unmapped(values, replace(plan, stages=rest), job)
            return mapped(values, self.values, plan, job)
        if rest:
            self._transform(cached, job)
        return run(self.values, replace(plan, stages=rest), job, cached.batches)

    def _advance(
        self, cached: CachedResult, number: int, plan: Plan, job: JobContext
    ) -> CachedResult:
        """Run the stage at position `number` of a plan, on the result of the stages before it."""
        if plan.sections:
            return self._advance_section(cached, number, plan, job)
        found: list[StepReport] = []
        log = ReportLog()
        one = replace(plan, stages=(plan.stages[number],), numbers=())
        listening = replace(job, on_step_report=found.append, on_report=log.add)
        array = run_unmapped(self.values, one, listening, cached.batches, is_final=False)
        batches = [
            PlaneBatch(self.layout.planes(array, index), batch.gaps, original=batch.planes)
            for index, batch in zip(self.layout.batches(), self.source.batches, strict=True)
        ]
        step_reports = dict(cached.step_reports)
        if found:
            step_reports[number] = found[0]
        for summary in log.summaries:
            # The drawn gain comes from the first plane or colour, but the text covers them all.
            step_reports[number] = replace(
                found[0], remark=str(summary), is_doubtful=summary.is_doubtful
            )
        return CachedResult(array, batches, step_reports)

    def _advance_section(
        self, cached: CachedResult, number: int, plan: Plan, job: JobContext
    ) -> CachedResult:
        """Like `_advance`, for a plan of sections. Their reports have only text."""
        log, one = ReportLog(), replace(plan, stages=(plan.stages[number],))
        array = run_unmapped(self._with_gaps(cached), one, replace(job, on_report=log.add))
        step_reports = dict(cached.step_reports)
        for summary in log.summaries:
            step_reports[summary.stage] = StepReport(str(summary), is_doubtful=summary.is_doubtful)
        return CachedResult(array, [], step_reports)

    def _with_gaps(self, cached: CachedResult) -> Array:
        """Return the input of the next section, which fills the gaps along its own axes."""
        return self.values if cached is self.source else cached.array

    def _transform(self, cached: CachedResult, job: JobContext) -> None:
        """Add the forward transform to a cached result, so that a filter needs only the inverse."""
        batches, geometry = cached.batches, self.layout.geometry(self.boundary)

        def transform(number: int, job: JobContext) -> None:
            if batches[number].forward is None:
                batches[number] = batches[number].transformed(
                    StepContext(geometry, self.boundary, job)
                )

        if any(batch.forward is None for batch in batches):
            plane_bytes = batches[0].planes[0].nbytes
            for_each_batch(transform, len(batches), plane_bytes, job)

    def _store(self, stages: Prefix, cached: CachedResult) -> None:
        # A result counts with its transform, which is larger and in float64 under zero padding.
        copies = 1 + (2 ** (len(self.layout.axes) + 1) if self.boundary == "zero" else 1)
        room = min(
            max(int(self._max_bytes // (copies * cached.array.nbytes)), 0) + 1, _MOST_RESULTS
        )
        with self._lock:
            self._results[stages] = cached
            while len(self._results) > room:
                self._results.popitem(last=False)
