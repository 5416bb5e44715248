"""What a step that measures the image found on one plane, for the widget to show."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ..filters.algebra import Filter
from ..filters.grid import Array
from ..filters.step import Step


@dataclass(frozen=True, eq=False)
class StepReport:
    """A step hands this to `Job.on_step_report`, if that is set."""

    #: A sentence or two for the user, such as how many dead lines were filled.
    remark: str = ""
    #: The H that was found, to draw over the spectrum.
    transfer: Filter | None = None
    #: A step that does to every plane what was found for this one.
    fixed: Step | None = None
    #: Curves for the plot by name: radii in cycles/px, and the mean of |F|² there with no window.
    powers: Mapping[str, tuple[Array, Array]] = field(default_factory=dict)
    #: Whether `remark` holds a reason to distrust the result.
    is_doubtful: bool = False
