"""This module defines an automatic step's report on one plane: what it found, did and doubts."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Remark:
    """One sentence of a report. Its numbers are stored separately, so that remarks can merge."""

    #: A sentence with a format field, such as ``{:.3g}``, for each of `numbers`.
    template: str
    numbers: tuple[float, ...] = ()
    #: Whether the sentence is a reason to distrust the result.
    is_doubt: bool = False

    def __str__(self) -> str:
        return self.template.format(*self.numbers)


@dataclass(frozen=True)
class PlaneReport:
    """The remarks of one step on one plane, which the step gives to `JobContext.send_report`."""

    #: The name of the step's class.
    step_name: str
    remarks: tuple[Remark, ...]
    #: The step's position among the stages of its plan. `JobContext.for_stage` fills it in.
    stage: int = 0

    @property
    def is_doubtful(self) -> bool:
        """Whether any remark is a reason to distrust the result."""
        return any(remark.is_doubt for remark in self.remarks)

    def __str__(self) -> str:
        return " ".join(map(str, self.remarks))
