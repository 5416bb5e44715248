"""What a field's value is to be understood in."""

from dataclasses import dataclass

from ...filters.grid import Geometry
from ...filters.step import Step
from ...viewer.model import WidgetModel
from ...viewer.peaks.marked import MarkedPeaks


@dataclass(frozen=True)
class FieldContext:
    """The widget's model, the plane, and the step that has the field, if a step does."""

    model: WidgetModel
    geometry: Geometry = Geometry((512, 512))  # noqa: RUF009 - it is immutable.
    length_unit: str | None = None
    step: Step | None = None
    #: The measurements of the step's marks, if the tool makes them.
    peaks: MarkedPeaks | None = None
