"""The list of peaks that a step marks."""

import math
from collections.abc import Sequence

from psygnal import Signal
from qtpy.QtWidgets import QTableWidgetItem

from ...filters.kernel_text import parse_number
from ...filters.step import unit_of
from ...viewer.peaks.marked import MarkedPeaks, frequencies_of, name_marks
from ...viewer.tasks import TaskRunner
from ..common.containers import ControlGroup
from ..common.controls import Note, button
from ..common.peak_table import MEASURED, PeakTable
from .context import FieldContext


class PositionTable(ControlGroup):
    """The control of a step's marks. It has one row for each peak and its opposite."""

    #: Carries the value that the user has given.
    edited = Signal(object)
    #: Carries the error to show if the user's input cannot be used.
    refused = Signal(object)

    def __init__(self, context: FieldContext) -> None:
        super().__init__()
        self._points: list[list[float]] = []
        self._ndim = 2
        self._hint = Note()
        self.add = button("Add a mark", "Add a row in which to type a mark's position.", self._add)
        self.delete = button("", "Delete the selected marks, or else the last one.", self._delete)
        self.peaks = PeakTable(context.peaks or MarkedPeaks(TaskRunner()), self.add, self.delete)
        self.table = self.peaks.table
        self.table.itemChanged.connect(self._edit)
        self.extend([self._hint, self.peaks])

    def show_value(self, points: Sequence[Sequence[float]] | None, context: FieldContext) -> None:
        """Show positions without reporting an edit. None means that each plane is searched."""
        self._points, unit = [list(point) for point in points or ()], unit_of(context.step)
        self._ndim, peaks = context.geometry.ndim, self.peaks.peaks
        if context.peaks is None:
            frequencies = frequencies_of(self._points, unit, context.geometry)
            peaks.show(frequencies, context.geometry, context.length_unit, None)
        if points is None:
            where = "image" if context.geometry.is_along_time else "plane"
            self._hint.set_message(f"Peaks are found anew in each {where}.")
        else:
            self._hint.set_message(None if points else "Click a peak in the spectrum to mark it.")
        self.delete.enabled = bool(points)
        axes = ("Frequency",) if context.geometry.is_along_time else ("Plane", "Row", "Column")
        self._headings = [f"{axis}\n{unit}" for axis in axes[-self._ndim :]]
        self.update_from_model()

    def update_from_model(self) -> None:
        """Show the latest measurements."""
        selected = list(self.peaks.peaks.selected)
        self.delete.text = f"Delete {name_marks(selected) if selected else 'last mark'}"
        if len(self._points) == len(self.peaks.peaks.frequencies):
            self.peaks.update_from_model(self._headings, [_texts(point) for point in self._points])
        else:  # The positions do not suit the image, and the preview's error says so.
            self.peaks.update_from_model()

    def _edit(self, item: QTableWidgetItem) -> None:
        points = [list(point) for point in self._points]
        if item.column() < MEASURED:
            return
        try:
            points[item.row()][item.column() - MEASURED] = parse_number(item.text())
        except ValueError as error:
            self.refused.emit(error)
        else:
            self.edited.emit(points)

    def _add(self) -> None:
        self.edited.emit([*self._points, [0] * self._ndim])
        self.table.scrollToBottom()

    def _delete(self) -> None:
        rows = set(self.peaks.peaks.selected) or {len(self._points) - 1}
        self.edited.emit([point for r, point in enumerate(self._points) if r not in rows])


def _texts(point: list[float]) -> list[str]:
    """Return a position to the digits of its larger number, so that one on an axis reads 0."""
    digits = 4 - math.floor(math.log10(max(map(abs, point)) or 1))
    return [f"{round(frequency, digits) + 0:.5g}" for frequency in point]
