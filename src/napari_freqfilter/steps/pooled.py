"""This module defines how a step measures all the lines of an image before it changes any.

One pixel's trace through a movie is too noisy to show a faint tone, but all traces together show it
well. Such a method runs in two rounds, so that a lazy image never has to be in memory whole.
"""

from dataclasses import dataclass

from ..engine.job import JobContext
from ..filters.grid import Array
from ..filters.step import Step


@dataclass(frozen=True, repr=False)
class BatchProcedure(Step):
    """A stage that treats each line of a batch by itself, with what was measured on all lines.

    It is not a registered step, and is never saved in a recipe. It must be possible to pickle it.
    """

    def __post_init__(self) -> None:
        pass  # A subclass's fields have no kinds for `Step` to check.

    def run(self, lines: Array, gaps: Array | None, job: JobContext, out: Array) -> None:
        """Write the result into `out`. The arguments are as for `PooledMethod.measure`."""
        raise NotImplementedError


class PooledMethod:
    """The two rounds of a step that measures all lines together."""

    def measure(self, lines: Array, gaps: Array | None, job: JobContext) -> Array:
        """Return float64 numbers about a batch of lines, which add up over the batches.

        `lines` has one line in each row. It has the source's type, need not be contiguous, and must
        stay unchanged. `gaps` marks the pixels that were filled in, or is None.
        """
        raise NotImplementedError

    def decide(self, total: Array, job: JobContext) -> BatchProcedure:
        """Return the stage to run, given the sum of all measures, and send the step's report."""
        raise NotImplementedError
