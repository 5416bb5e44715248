"""What a field's control needs to know besides the field's value."""

from dataclasses import dataclass

from ...filters.grid import Geometry
from ...filters.step import Step
from ...viewer.filter.microscope.known import KnownOptics
from ...viewer.model import WidgetModel
from ...viewer.peaks.marked import MarkedPeaks
from ...viewer.source.snapshot import NO_IMAGE_GEOMETRY


@dataclass(frozen=True)
class FieldContext:
    """The surroundings of a field, which decide the units and ranges that its control offers."""

    model: WidgetModel
    #: The shape and the pixel size of what is transformed.
    geometry: Geometry = NO_IMAGE_GEOMETRY
    length_unit: str | None = None
    #: The step that the field belongs to, if it belongs to one.
    step: Step | None = None
    #: The measurements of the step's marks, if the model measures them.
    peaks: MarkedPeaks | None = None
    #: A name for each axis that is transformed.
    axis_names: tuple[str, ...] = ("Y", "X")
    #: What is known of the source's optics, if the step has a PSF and the source a pixel size.
    known_optics: KnownOptics | None = None
    #: Sentences on how the step's PSF suits the source.
    psf_remarks: tuple[str, ...] = ()
