"""The table of measured peaks. Selecting a row highlights its peak on the spectrum."""

import math
from collections.abc import Sequence
from pathlib import Path

from magicgui.widgets import PushButton
from qtpy.QtCore import QItemSelection, QItemSelectionModel, Qt
from qtpy.QtGui import QBrush
from qtpy.QtWidgets import (
    QAbstractButton,
    QAbstractItemView,
    QHeaderView,
    QTableWidget,
    QTableWidgetItem,
)
from superqt.utils import signals_blocked

from ...filters.text_files import write_text
from ...viewer.peaks.marked import MarkedPeaks, MarkState
from .containers import ControlGroup, QtHolder, row
from .controls import Note, button
from .dialogs import ask_where_to_save

#: The number of columns of measurements. They come before any columns that the user can type in.
MEASURED = 3
_ROW_HEIGHT = 20
_MOST_ROWS_SHOWN = 8
_MOST_LISTED = 200


class PeakTable(ControlGroup):
    """Lists each peak's period, angle and amplitude, below a row of buttons.

    The owner calls `update_from_model` when the peaks have changed. Remarks go below the table.
    If there is a `hint`, it stands above the table instead, and remarks take its place. That is for
    a table so low in the dock that a remark below it would be off screen.
    """

    def __init__(self, peaks: MarkedPeaks, *buttons: PushButton, hint: str = "") -> None:
        super().__init__()
        self.peaks, self._hint = peaks, hint
        self.table = table = QTableWidget()
        table.setToolTip(
            "Each row is a peak and its opposite, numbered as on the spectrum. Select two, with "
            "Ctrl, for the angle between them and the ratio of their periods."
        )
        table.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        table.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        table.setStyleSheet("QTableWidget, QHeaderView::section { font-size: 11px; padding: 0; }")
        table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        table.horizontalHeader().setHighlightSections(False)
        table.verticalHeader().setMinimumSectionSize(_ROW_HEIGHT)
        table.verticalHeader().setDefaultSectionSize(_ROW_HEIGHT)
        table.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        table.verticalHeader().setDefaultAlignment(Qt.AlignmentFlag.AlignCenter)
        table.verticalHeader().setMinimumWidth(_ROW_HEIGHT)
        table.verticalHeader().setHighlightSections(False)
        table.setCornerButtonEnabled(False)
        for corner in table.findChildren(QAbstractButton):
            corner.setToolTip("The numbers below are those of the marks on the spectrum.")
        table.itemSelectionChanged.connect(self._selected)
        self.remark = Note()
        self.save = button(
            "Save CSV…", "Save the peaks as a table, with their layer and region.", self._save
        )
        self._table_holder = QtHolder(table)
        parts = [row(*buttons, self.save), self._table_holder]
        self.extend([self.remark, *parts] if hint else [*parts, self.remark])

    def update_from_model(
        self, headings: Sequence[str] = (), typed: Sequence[Sequence[str]] = ()
    ) -> None:
        """Show the peaks. `headings` and `typed` give extra columns that the user can type in."""
        peaks, table = self.peaks, self.table
        rows = peaks.measurements()[:_MOST_LISTED]
        measured = [f"Period\n{peaks.period_unit}", "Angle\n°", "Amplitude"]
        with signals_blocked(table):
            table.setRowCount(len(rows))
            table.setColumnCount(MEASURED + len(headings))
            table.setHorizontalHeaderLabels([*measured, *headings])
            for column in (1, 2):  # A tone has no angle, and each pixel has its own amplitude.
                table.setColumnHidden(column, peaks.geometry.is_along_time)
            for index, (period, angle, amplitude) in enumerate(rows):
                texts = [_text(period, ".5g"), _text(round(angle, 2) % 180, ".2f")]
                texts += [_text(amplitude, ".4g"), *(typed[index] if typed else ())]
                state = peaks.states[index]
                if not state.has_period:
                    texts[0] = state.value if state is MarkState.LOST else "…"
                colour = None if state is MarkState.ON_PEAK else QBrush(Qt.GlobalColor.darkGray)
                for place, text in enumerate(texts):
                    self._item(index, place).setText(text)
                # A new colour in a cell that the user is typing in would discard the typing.
                for place in range(MEASURED):
                    self._item(index, place).setData(Qt.ItemDataRole.ForegroundRole, colour)
            self._show_selection()
        shown = min(len(rows), _MOST_ROWS_SHOWN) * _ROW_HEIGHT
        table.setFixedHeight(shown + table.horizontalHeader().sizeHint().height() + 6)
        self._table_holder.visible = bool(rows)
        self.save.enabled = bool(rows) and not peaks.is_measuring
        count = len(peaks.frequencies)
        cut_short = f"The first {len(rows)} of {count} peaks." if count > len(rows) else ""
        caveats = f"{peaks.caveat} {cut_short}".strip()
        self.remark.set_message(peaks.comparison or caveats or self._hint)

    def _item(self, index: int, place: int) -> QTableWidgetItem:
        if (item := self.table.item(index, place)) is None:
            item = QTableWidgetItem()
            if place < MEASURED:
                item.setFlags(item.flags() & ~Qt.ItemFlag.ItemIsEditable)
            self.table.setItem(index, place, item)
        return item

    def _selected_rows(self) -> set[int]:
        return {index.row() for index in self.table.selectedIndexes()}

    def _selected(self) -> None:
        sides = self.peaks.selected
        self.peaks.select({index: sides.get(index, 1) for index in self._selected_rows()})

    def _show_selection(self) -> None:
        table, selection = self.table, QItemSelection()
        rows = [index for index in self.peaks.selected if index < table.rowCount()]
        if set(rows) == self._selected_rows():
            return
        for index in rows:
            cell = table.model().index(index, 0)
            selection.select(cell, cell)
            table.scrollTo(cell)
        flags = QItemSelectionModel.SelectionFlag
        table.selectionModel().select(selection, flags.ClearAndSelect | flags.Rows)

    def _save(self) -> None:
        if path := ask_where_to_save(
            self.native, "Save the peaks", "peaks.csv", "CSV (*.csv)", ".csv"
        ):
            try:
                write_text(Path(path), self.peaks.to_csv())
            except OSError as error:
                self.remark.set_message(error)
            else:
                self.remark.set_message(f"Saved {Path(path).name}.")


def _text(number: float, form: str) -> str:
    return format(number, form) if math.isfinite(number) else ""
