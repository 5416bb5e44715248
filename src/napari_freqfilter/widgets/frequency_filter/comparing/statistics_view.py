"""The table of each image's statistics."""

import html
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from qtpy.QtCore import Qt
from qtpy.QtGui import QColor, QResizeEvent
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QTableWidget, QTableWidgetItem

from ....analysis.statistics import Statistics
from ....viewer.filter.measuring.cursor import STILL_TO_COME
from ....viewer.filter.measuring.table import TableRow
from ....viewer.naming import shorten

_ROW_HEIGHT = 18
_STYLE = "QTableWidget, QTableWidget::item, QHeaderView::section { font-size: 10px; padding: 0; }"
#: A column is this many screen pixels wider than its widest text.
_PADDING = 6
#: The name of a result layer is shortened to this many characters.
_LONGEST_NAME = 12
#: A mean that is below this share of the standard deviation is only a rounding error.
_ZERO_MEAN = 1e-6


class _Quantity(NamedTuple):
    title: str
    tooltip: str
    value_of: Callable[[Statistics], float]
    #: The format of the number.
    form: str


_QUANTITIES = (
    _Quantity(
        "Mean",
        "The mean of the pixels that have a value.",
        lambda s: 0 if abs(s.mean) < _ZERO_MEAN * s.standard_deviation else s.mean,
        ".5g",
    ),
    _Quantity("SD", "The standard deviation.", lambda s: s.standard_deviation, ".4g"),
    _Quantity(
        "Δ total",
        "How much the total intensity has changed from the first column's.",
        lambda s: round(s.total_change, 4),
        "+.2%",
    ),
    _Quantity("Negative", "The share of pixels below zero.", lambda s: s.negative_share, ".2%"),
    _Quantity(
        "Noise",
        "The standard deviation in the source's flattest 16×16 blocks. It includes texture if the "
        "image has no flat part.",
        lambda s: s.noise,
        ".3g",
    ),
)
_AGAINST_TRUTH = (
    _Quantity(
        "PSNR",
        "In dB. The peak is 255 for an 8-bit truth, and otherwise the truth's range.",
        lambda s: s.psnr,
        ".2f",
    ),
    _Quantity("SSIM", "The structural similarity, in windows of 7×7.", lambda s: s.ssim, ".4f"),
)


class StatisticsView(QTableWidget):
    """Has a column for each image, and scrolls sideways rather than cut a number short."""

    def __init__(self) -> None:
        super().__init__()
        self.setToolTip("The statistics of each image. None is ever from a draft.")
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setSelectionMode(QAbstractItemView.SelectionMode.NoSelection)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setStyleSheet(_STYLE)
        self.horizontalHeader().hide()
        self.horizontalHeader().setMinimumSectionSize(1)
        self.setWordWrap(False)
        self.setTextElideMode(Qt.TextElideMode.ElideNone)
        self.verticalHeader().setMinimumSectionSize(_ROW_HEIGHT)
        self.verticalHeader().setDefaultSectionSize(_ROW_HEIGHT)
        self.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)

    def show_rows(self, rows: Sequence[TableRow], has_truth: bool) -> None:
        quantities = _QUANTITIES + _AGAINST_TRUTH * has_truth
        self.setColumnCount(len(rows))
        if self.rowCount() != 1 + len(quantities):
            self.setRowCount(1 + len(quantities))
            self.setVerticalHeaderLabels(["", *(each.title for each in quantities)])
            for number, quantity in enumerate(quantities, 1):
                self.verticalHeaderItem(number).setToolTip(quantity.tooltip)
        for column, row in enumerate(rows):
            heading = self._set_cell(0, column, shorten(row.image.short_name, _LONGEST_NAME))
            heading.setForeground(QColor(row.image.colour))
            heading.setToolTip(html.escape(row.image.name))
            for number, quantity in enumerate(quantities, 1):
                self._set_cell(number, column, _text_of(quantity, row.statistics))
        self._fit_cells()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._fit_cells()

    def _set_cell(self, row: int, column: int, text: str) -> QTableWidgetItem:
        if (item := self.item(row, column)) is None:
            item = QTableWidgetItem()
            item.setTextAlignment(Qt.AlignmentFlag.AlignCenter)
            self.setItem(row, column, item)
        item.setText(text)
        return item

    def _text_at(self, row: int, column: int) -> str:
        item = self.item(row, column)
        return "" if item is None else str(item.text())

    def _fit_cells(self) -> None:
        width_of, room = self.fontMetrics().horizontalAdvance, self.viewport().width()
        rows, columns = range(self.rowCount()), range(self.columnCount())
        needed = [_PADDING + max(width_of(self._text_at(r, c)) for r in rows) for c in columns]
        spare = max(room - sum(needed), 0) // max(len(needed), 1)
        for column, width in enumerate(needed):
            self.setColumnWidth(column, width + spare)
        bar = self.horizontalScrollBar().sizeHint().height() if sum(needed) > room else 0
        self.setFixedHeight(self.verticalHeader().length() + 2 * self.frameWidth() + bar)


def _text_of(quantity: _Quantity, statistics: Statistics | None) -> str:
    if statistics is None:
        return STILL_TO_COME
    value = quantity.value_of(statistics)
    if quantity.form == ".2%" and 0 < value < 0.0001:
        return "<0.01%"  # A few negative pixels must not read as none.
    if value == 0 and quantity.form.endswith("%"):
        return "0.00%"
    return "–" if math.isnan(value) else format(value, quantity.form)
