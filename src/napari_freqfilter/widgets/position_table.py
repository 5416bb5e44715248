"""The list of peaks that a step marks."""

import math
from typing import Any

from qtpy.QtCore import Signal
from qtpy.QtWidgets import (
    QAbstractItemView,
    QHeaderView,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from ..filters.kernel_text import parse_number
from .parts import Note, button, column, fill, row

_ROW_HEIGHT = 20
_MOST_LISTED = 200


class PositionTable(QWidget):
    """One row for each pair of peaks, to read, type and delete."""

    changed = Signal(object)
    refused = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self._points: list[list[float]] = []
        self._ndim = 2
        self._hint = Note()
        self.table = QTableWidget()
        self.table.setToolTip("Each row is a peak and its opposite, in the step's unit.")
        self.table.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.table.verticalHeader().setMinimumSectionSize(_ROW_HEIGHT)
        self.table.verticalHeader().setDefaultSectionSize(_ROW_HEIGHT)
        self.table.verticalHeader().hide()
        self.table.setFixedHeight(3 * _ROW_HEIGHT + 32)
        self.table.itemChanged.connect(self._edit)
        self.add = button("Add peak", "Add a row in which to type a position.", self._add)
        self.delete = button("Delete peak", "Delete the selected rows, or the last.", self._delete)
        fill(self, column(self._hint, self.table, row(self.add, self.delete)))

    def show_value(self, points: Any, ndim: int) -> None:
        """Show positions without reporting them as a change; None is "found in each plane"."""
        self._points = [list(point) for point in points or ()]
        self._ndim = len(self._points[0]) if self._points else ndim
        if points is None:
            self._hint.say("Peaks are found anew in each plane.")
        elif len(points) > _MOST_LISTED:
            self._hint.say(f"The first {_MOST_LISTED} of {len(points)} peaks:")
        else:
            self._hint.say(None if points else "Click a peak in the spectrum to mark it.")
        self.table.setHidden(not points)
        self.delete.enabled = bool(points)
        self.table.blockSignals(True)
        self.table.setRowCount(min(len(self._points), _MOST_LISTED))
        self.table.setColumnCount(self._ndim)
        self.table.setHorizontalHeaderLabels(["Plane", "Row", "Column"][-self._ndim :])
        for r, point in enumerate(self._points[:_MOST_LISTED]):
            # To the digits of the larger number, so that a peak on an axis reads 0.
            digits = 4 - math.floor(math.log10(max(map(abs, point)) or 1))
            for c, frequency in enumerate(round(f, digits) + 0 for f in point):
                item = self.table.item(r, c)
                if item is None:
                    self.table.setItem(r, c, QTableWidgetItem(f"{frequency:.5g}"))
                else:
                    item.setText(f"{frequency:.5g}")
        self.table.blockSignals(False)

    def _edit(self, item: QTableWidgetItem) -> None:
        points = [list(point) for point in self._points]
        try:
            points[item.row()][item.column()] = parse_number(item.text())
        except ValueError as error:
            self.refused.emit(str(error))
        else:
            self.changed.emit(points)

    def _add(self) -> None:
        self.changed.emit([*self._points, [0] * self._ndim])
        self.table.scrollToBottom()

    def _delete(self) -> None:
        rows = {index.row() for index in self.table.selectedIndexes()} or {len(self._points) - 1}
        self.table.clearSelection()
        self.changed.emit([point for r, point in enumerate(self._points) if r not in rows])
