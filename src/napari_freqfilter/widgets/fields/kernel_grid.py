"""A grid in which to type a kernel's weights."""

import numpy as np
from numpy.typing import ArrayLike
from psygnal import Signal
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFileDialog, QHeaderView, QTableWidget, QTableWidgetItem

from ...filters.grid import Array
from ...filters.kernel import NAMED_KERNELS, Kernel
from ...filters.kernel_text import parse_number
from ...viewer.naming import size_text
from ..common.containers import ControlGroup, QtHolder, row
from ..common.controls import Note, button, checkbox, choice, show_value

_LARGEST_TYPED = 15
_ROW_HEIGHT = 22


class KernelGrid(ControlGroup):
    """The control of a kernel. The user picks a named one, loads a file, or types the weights."""

    #: Carries the value that the user has given.
    edited = Signal(object)
    #: Carries the error to show if the user's input cannot be used.
    refused = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        #: The numbers in the grid, which are the weights before any division.
        self._typed: Array = np.zeros((3, 3))
        self.named = choice(
            [("Own weights", ""), *((name, name) for name in NAMED_KERNELS)],
            "A well-known kernel to start from.",
            self._pick,
        )
        self.side = choice(
            [(f"{n}×{n}", n) for n in range(3, _LARGEST_TYPED + 1, 2)],
            "The size of the grid; the middle stays as it is.",
            self._resize,
        )
        self.load = button("Load…", "Read weights from a text or CSV file.", self._load)
        self.divide = checkbox(
            "Divide by the sum",
            "Scale the weights to add up to 1, which keeps the brightness.",
            lambda _: self._report(),
        )
        self.table = QTableWidget()
        self.table.setToolTip("The weights. Type numbers such as -1, 0.25 or 1/9.")
        for header in (self.table.horizontalHeader(), self.table.verticalHeader()):
            header.hide()
            header.setMinimumSectionSize(16)
            header.setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.table.itemChanged.connect(self._edit)
        self._too_large = Note()
        top = row(self.named, self.side, self.load, stretch=(2, 1, 0))
        self._table_holder = QtHolder(self.table)
        self.extend([top, self._table_holder, self._too_large, self.divide])

    def show_value(self, weights: ArrayLike) -> None:
        """Show weights without reporting them as an edit."""
        weights = np.array(weights, float)
        shown = self._weights()
        if shown is None or not np.array_equal(shown, weights) or not self.table.rowCount():
            show_value(self.divide, False)
            self._fill(weights)
        names = (name for name, known in NAMED_KERNELS.items() if np.array_equal(known, weights))
        show_value(self.named, next(names, ""))

    def _weights(self) -> Array | None:
        """Return the weights, or None if they are to be divided by a sum of zero."""
        if not self.divide.value:
            return self._typed
        total = self._typed.sum()
        return self._typed / total if abs(total) > 1e-12 * np.abs(self._typed).sum() else None

    def _fill(self, numbers: Array) -> None:
        self._typed = numbers
        fits = max(numbers.shape) <= _LARGEST_TYPED and np.prod(numbers.shape[:-2]) == 1
        size = size_text(numbers.shape)
        self._too_large.set_message(None if fits else f"A {size} kernel is too large to edit here.")
        self._table_holder.visible = bool(fits)
        if not fits:
            return
        grid = numbers.reshape(-1, numbers.shape[-1])
        self.table.blockSignals(True)
        self.table.setRowCount(grid.shape[0])
        self.table.setColumnCount(grid.shape[1])
        for (r, c), weight in np.ndenumerate(grid):
            item = QTableWidgetItem(f"{weight:.4g}")
            item.setTextAlignment(Qt.AlignmentFlag.AlignCenter)
            self.table.setItem(r, c, item)
        self.table.blockSignals(False)
        self.table.setFixedHeight(_ROW_HEIGHT * grid.shape[0] + 6)
        if grid.shape[1] in self.side.choices:
            show_value(self.side, grid.shape[1])

    def _report(self) -> None:
        weights = self._weights()
        if weights is None:
            self.refused.emit(
                ValueError("These weights add up to 0, so they cannot be divided by it.")
            )
        else:
            self.edited.emit(weights)

    def _edit(self, item: QTableWidgetItem) -> None:
        try:
            number = parse_number(item.text())
        except ValueError as error:
            self.refused.emit(
                ValueError(f"Row {item.row() + 1}, column {item.column() + 1}: {error}")
            )
            return
        self._typed.reshape(-1, self._typed.shape[-1])[item.row(), item.column()] = number
        self._report()

    def _start_from(self, weights: ArrayLike) -> None:
        numbers = np.array(weights, float)
        show_value(self.divide, False)
        # On a volume, a flat kernel works within each plane.
        self._fill(numbers[None] if self._typed.ndim == 3 else numbers)
        self._report()

    def _pick(self, name: str) -> None:
        if name:
            self._start_from(NAMED_KERNELS[name])

    def _resize(self, side: int) -> None:
        """Crop the grid, or pad it with zeros, around its middle."""
        numbers = self._typed
        for axis in range(numbers.ndim)[-2:]:
            margins = [(side, side) if a == axis else (0, 0) for a in range(numbers.ndim)]
            start = side + numbers.shape[axis] // 2 - side // 2
            numbers = np.pad(numbers, margins).take(range(start, start + side), axis)
        self._fill(numbers)
        self._report()

    def _load(self) -> None:
        path, _ = QFileDialog.getOpenFileName(
            self.native, "Load a kernel", "", "Text (*.txt *.csv *.tsv *)"
        )
        if path:
            try:
                self._start_from(Kernel.load(path).weights)
            except (OSError, ValueError) as error:
                self.refused.emit(error)
