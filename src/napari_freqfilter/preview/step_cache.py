"""An array, and what the first stages of recent plans made of it, so that tuning reruns little."""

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
from ..recipes.plan import Plan
from ..recipes.run import PlaneBatch, for_each_batch, run, run_unmapped

Prefix = tuple[Step, ...]

_MOST_KEPT = 6


@dataclass(eq=False)
class CachedResult:
    """The array after some stages, with its gaps filled."""

    array: Array
    #: The same planes. They gain their forward transform once a filter has been run on them.
    batches: list[PlaneBatch]
    #: What the stages so far have found, by their position in the plan.
    step_reports: Mapping[int, StepReport] = field(default_factory=dict)


def settled_stages(plan: Plan) -> Prefix:
    """Return the stages whose result is worth keeping: all but a last filter, which is quick."""
    return plan.stages[:-1] if plan.stages and isinstance(plan.stages[-1], Filter) else plan.stages


class StepCache:
    """Gives what `run` does, to the last bit. Several threads may use it."""

    def __init__(
        self,
        values: Array,
        layout: Layout,
        boundary: str,
        job: JobContext,
        max_bytes: float = 2**30,
    ) -> None:
        """`values` must not change afterwards. What is kept beyond the latest is `max_bytes`."""
        self.values, self.layout, self.boundary = values, layout, boundary
        self._max_bytes, self._lock = max_bytes, threading.Lock()
        self._kept: OrderedDict[Prefix, CachedResult] = OrderedDict()
        batches = [PlaneBatch.read(layout.planes(values, index), job) for index in layout.batches()]
        filled = np.ma.getdata(values)
        #: Where pixels have no value, if anywhere.
        self.gaps: Array | None = None
        if any(batch.gaps is not None for batch in batches):
            filled = filled.astype(np.result_type(*(batch.planes for batch in batches)))
            self.gaps = np.zeros(values.shape, bool)
            for index, batch in zip(layout.batches(), batches, strict=True):
                layout.planes(filled, index)[...] = batch.planes
                layout.planes(self.gaps, index)[...] = False if batch.gaps is None else batch.gaps
        self.source = CachedResult(filled, batches)

    def furthest(self, stages: Prefix) -> tuple[int, CachedResult]:
        """Return how many of some stages have been run already, and what they gave."""
        with self._lock:
            for count in range(len(stages), 0, -1):
                if stages[:count] in self._kept:
                    self._kept.move_to_end(stages[:count])
                    return count, self._kept[stages[:count]]
        return 0, self.source

    def settle(self, plan: Plan, job: JobContext) -> CachedResult:
        """Run those of a plan's `settled_stages` that have not been run."""
        stages = settled_stages(plan)
        done, kept = self.furthest(stages)
        for count in range(done, len(stages)):
            kept = self._advance(kept, count, plan, job.part(count - done, len(stages) - done))
            self._keep(stages[: count + 1], kept)
        return kept

    def result(self, plan: Plan, job: JobContext) -> Array:
        kept, rest = self.settle(plan, job), plan.stages[len(settled_stages(plan)) :]
        if rest:
            self._transform(kept, job)
        return run(self.values, replace(plan, stages=rest), job, kept.batches)

    def _advance(
        self, kept: CachedResult, number: int, plan: Plan, job: JobContext
    ) -> CachedResult:
        """Run one stage of a plan on what the stages before it gave."""
        found: list[StepReport] = []
        log = ReportLog()
        one = replace(plan, stages=(plan.stages[number],))
        listening = replace(job, on_step_report=found.append, on_report=log.add)
        array = run_unmapped(self.values, one, listening, kept.batches, is_final=False)
        batches = [
            PlaneBatch(self.layout.planes(array, index), batch.gaps, original=batch.planes)
            for index, batch in zip(self.layout.batches(), self.source.batches, strict=True)
        ]
        step_reports = dict(kept.step_reports)
        if found:
            step_reports[number] = found[0]
        for summary in log.summaries:
            # What is drawn comes from the first plane or colour, but the words cover them all.
            step_reports[number] = replace(
                found[0], remark=str(summary), is_doubtful=summary.is_doubtful
            )
        return CachedResult(array, batches, step_reports)

    def _transform(self, kept: CachedResult, job: JobContext) -> None:
        batches, geometry = kept.batches, self.layout.geometry(self.boundary)

        def transform(number: int, job: JobContext) -> None:
            if batches[number].forward is None:
                batches[number] = batches[number].transformed(
                    StepContext(geometry, self.boundary, job)
                )

        if any(batch.forward is None for batch in batches):
            plane_bytes = batches[0].planes[0].nbytes
            for_each_batch(transform, len(batches), plane_bytes, job)

    def _keep(self, stages: Prefix, kept: CachedResult) -> None:
        # With its transform, which under zero padding has more bins, and more digits.
        copies = 1 + (2 ** (len(self.layout.axes) + 1) if self.boundary == "zero" else 1)
        room = min(max(int(self._max_bytes // (copies * kept.array.nbytes)), 0) + 1, _MOST_KEPT)
        with self._lock:
            self._kept[stages] = kept
            while len(self._kept) > room:
                self._kept.popitem(last=False)
