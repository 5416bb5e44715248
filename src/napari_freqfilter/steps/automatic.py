"""The base class of the steps that measure each plane and decide what to do to it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from ..engine.findings import Finding
from ..engine.planes import Context
from ..engine.reports import Remark, Report
from ..filters.grid import Array
from .base import Procedure


@dataclass(frozen=True, eq=False)
class Restored:
    """What an automatic step made of one plane."""

    plane: Array
    #: What was found and done, or why nothing was done. There is at least one remark.
    remarks: tuple[Remark, ...]
    #: Returns what the preview draws and offers. It may be slow, so only a preview calls it.
    details: Callable[[], Finding] = Finding
    #: How far the method itself can have moved the plane's level, in grey levels.
    explained_shift: float = 0.0


@dataclass(frozen=True, repr=False)
class AutomaticStep(Procedure):
    """A step that measures each plane, and reports what it did."""

    def _restore(self, plane: Array, context: Context) -> Restored:
        """Return the restored plane. The pixels in `context.gaps` were filled in."""
        raise NotImplementedError

    def _run(self, plane: Array, context: Context) -> Array:
        restored, job = self._restore(plane, context), context.job
        report = Report(type(self).__name__, restored.remarks)
        if job.on_report:
            job.on_report(report)
        if job.on_finding:
            details = restored.details()
            job.on_finding(replace(details, remark=str(report), is_doubtful=report.is_doubtful))
        return restored.plane
