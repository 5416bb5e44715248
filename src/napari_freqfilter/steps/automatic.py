"""This module holds the base class of the steps that measure a plane and adapt to it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..analysis.exclusions.usable import Expectation, UsablePixels
from ..engine.planes import StepContext
from ..engine.reports import PlaneReport, Remark
from ..engine.step_report import StepReport
from ..filters.grid import Array, Geometry
from ..filters.mask import Mask
from .base import Procedure
from .level_check import check_level
from .measured_filter import gives_result


@dataclass(frozen=True, eq=False)
class Restored:
    """The result of an automatic step for one plane, with the material for its report."""

    plane: Array
    #: What was found and done, or why nothing was done. There is at least one remark.
    remarks: tuple[Remark, ...]
    #: A function that returns what the preview draws and offers. It may be slow, so only a preview
    #: calls it.
    details: Callable[[], StepReport] = StepReport
    #: How far the method itself can have moved the plane's mean or median, in grey levels.
    explained_shift: float = 0.0
    #: The value of no light, if the method gives nothing below it.
    darkest: float | None = None


@dataclass(frozen=True, repr=False)
class AutomaticStep(Procedure):
    """A step that measures each plane, decides what to do to it, and reports what it did.

    A subclass implements `_restore`, which gets the plane with its blank areas and outliers filled
    in. This class puts those pixels back into the result, and checks the result's mean and median
    against the source's.
    """

    def _expectation(self, geometry: Geometry) -> Expectation | None:
        """Return what the step expects in a picture; None if it takes every pixel as it is."""
        return Expectation()

    def _restore(self, plane: Array, context: StepContext) -> Restored:
        """Return the restored plane. The pixels in `context.gaps` were filled in."""
        raise NotImplementedError

    def _usable(self, plane: Array, context: StepContext) -> UsablePixels:
        """Return the part of a plane that `_restore` gets."""
        if (expected := self._expectation(context.geometry)) is None:
            return UsablePixels.all_of(plane, context.gaps)
        return UsablePixels.of(plane, context.gaps, expected, context.job)

    def _run(self, plane: Array, context: StepContext) -> Array:
        job, usable = context.job, self._usable(plane, context)
        restored = self._restore(usable.plane, _context_for(usable, context))
        result = usable.put_back(restored.plane, plane, context.gaps)
        if restored.darkest is not None and len(usable.outliers):
            # A dead pixel cannot keep its depth below surroundings from which the haze has gone.
            np.maximum(result, np.minimum(plane, restored.darkest), out=result)

        doubts = check_level(usable.plane, restored.plane, usable.gaps, restored.explained_shift)
        remarks = (*restored.remarks, *_remarks_on(usable, plane.size), *doubts)

        def details() -> StepReport:
            found = restored.details()
            # A fixed mask would also filter the pixels that this step left out, so the mask is
            # offered only if it gives the same result.
            if isinstance(found.fixed, Mask) and result is not restored.plane:
                is_alike = gives_result(found.fixed, plane, result, context)
                return found if is_alike else replace(found, fixed=None)
            return found

        job.send_report(PlaneReport(type(self).__name__, remarks), details)
        return result


def _context_for(usable: UsablePixels, context: StepContext) -> StepContext:
    """Return the context in which a step works on the usable part of a plane."""
    geometry = context.geometry
    if usable.plane.shape == geometry.shape:
        return replace(context, gaps=usable.gaps)
    # A position in bins still refers to the whole plane. The boundary becomes "mirror", because
    # neither zeros nor the opposite side lie beyond the edge of a cropped part.
    whole = tuple(map(round, geometry.scales("bins")))
    part = replace(geometry, shape=usable.plane.shape, zero_padded=False, whole=whole)
    return StepContext(part, "mirror", context.job, gaps=usable.gaps)


def _remarks_on(usable: UsablePixels, size: int) -> list[Remark]:
    """Return remarks on the pixels that were left out of a plane of `size` pixels."""
    remarks = []
    if usable.blank_count:
        blank = "Blank or saturated areas, {:.2g} % of the pixels, were left as they are."
        remarks.append(Remark(blank, (min(100 * usable.blank_count / size, 99),)))
    if len(usable.outliers):
        kept = "Hot pixels and sharp spots kept, but not measured: {:,}."
        remarks.append(Remark(kept, (len(usable.outliers),)))
    return remarks
