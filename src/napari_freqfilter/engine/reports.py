"""What an automatic step says about one plane: what it found, what it did, and what it doubts."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Remark:
    """One sentence. Its numbers are kept apart, so that a stack's remarks can be merged."""

    #: A sentence with a format field, such as ``{:.3g}``, for each of `numbers`.
    template: str
    numbers: tuple[float, ...] = ()
    #: Whether the sentence is a reason to distrust the result.
    is_doubt: bool = False

    def __str__(self) -> str:
        return self.template.format(*self.numbers)


@dataclass(frozen=True)
class PlaneReport:
    """All that one step says about one plane. The step hands it to `Job.on_report`."""

    #: The name of the step's class.
    step_name: str
    remarks: tuple[Remark, ...]
    #: The step's position among the stages of its plan. The step leaves this to the plan's runner.
    stage: int = 0

    @property
    def is_doubtful(self) -> bool:
        """Whether any remark is a reason to distrust the result."""
        return any(remark.is_doubt for remark in self.remarks)

    def __str__(self) -> str:
        return " ".join(map(str, self.remarks))
