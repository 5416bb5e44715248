"""This module defines the results of an automatic step that the preview shows."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ..filters.algebra import Filter
from ..filters.grid import Array
from ..filters.step import Step


@dataclass(frozen=True, eq=False)
class StepReport:
    """What a step measured on one plane. `JobContext.on_step_report` receives it, if it is set."""

    #: A sentence or two for the user, such as how many dead lines were filled.
    remark: str = ""
    #: The H that was found, to draw over the spectrum.
    transfer: Filter | None = None
    #: A step with the measured values written in, which does the same to every plane.
    fixed: Step | None = None
    #: Power curves for the plot, by name. Each is a pair of arrays: the radii in cycles/px, and the
    #: mean of |F|² at each radius, with no window.
    powers: Mapping[str, tuple[Array, Array]] = field(default_factory=dict)
    #: Whether `remark` holds a reason to distrust the result.
    is_doubtful: bool = False
