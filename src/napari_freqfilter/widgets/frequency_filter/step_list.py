"""The recipe's steps: the list, the selected step's controls, and its tools."""

from collections.abc import Container
from dataclasses import replace
from functools import partial

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QListWidget, QListWidgetItem, QMenu, QPushButton, QWidget

from ...filters.fields import Positions
from ...filters.mask import Mask
from ...filters.step import Step, kinds_of
from ...recipes.axis_order import in_array_order, in_order_of_axes
from ...viewer.filter import edits
from ...viewer.filter.model import FilterModel
from ...viewer.filter.report_lines import (
    WARNING_SIGN,
    ReportLine,
    current_reports,
    preview_lines,
)
from ...viewer.naming import describe
from ...viewer.steps.catalogue import catalogue
from ..common.parts import button, column, fill, row
from ..fields.context import FieldContext
from ..fields.position_table import PositionTable
from ..fields.step_form import StepForm
from .report_notes import ReportNote, ReportNotes

_MOST_ROWS_SHOWN = 4


class StepList(QWidget):
    """Add, remove, reorder, switch off and edit steps. `undo` and `redo` are for the footer."""

    def __init__(self, model: FilterModel) -> None:
        super().__init__()
        self._model, self._editor = model, (editor := model.editor)
        self.list = QListWidget()
        self.list.setToolTip("The steps, applied from the top. Untick one to switch it off.")
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.currentRowChanged.connect(lambda index: editor.select(max(index, 0)))
        self.list.itemChanged.connect(self._switch)

        self.add = button("Add step", "Add a filter or another step to the list.", lambda: None)
        self.menu = QMenu(self)
        for title, step in catalogue().items():
            self.menu.addAction(title).triggered.connect(lambda _=False, step=step: self._add(step))
        self.add.native.setMenu(self.menu)
        self.remove = button("Remove", "Remove the selected step.", self._remove)
        self.up = button("↑", "Apply the selected step earlier.", partial(self._move, -1))
        self.down = button("↓", "Apply the selected step later.", partial(self._move, 1))
        self.undo = button("Undo", "Go back to the previous recipe (Ctrl+Z).", editor.undo)
        self.redo = button("Redo", "Go forward again (Ctrl+Shift+Z).", editor.redo)

        self.step_form = StepForm()
        self.step_form.changed.connect(self._edit_in_array_order)
        self._edited: FieldContext | None = None
        self._fixed: Step | None = None
        #: What the selected step says of the preview.
        self.remark = ReportNote()
        #: The doubts of the other steps, and then what all steps said at the last Apply.
        self.reports = ReportNotes()
        self.fix = button("Use for all planes", "Treat every plane as this one was.", self._fix)

        painter = model.painter
        self.paint = button("Paint", "Paint on the spectrum.", partial(painter.start, "paint"))
        self.draw = button("Draw", "Draw shapes on the spectrum.", partial(painter.start, "shapes"))
        self.finish = button("Done", "Put the brush and the shapes away.", self._finish)
        self.each_plane = button(
            "Find in each plane",
            "Drop these marks, and search every plane by itself.",
            self._unmark,
        )
        self.invert = button(
            "Invert", "Keep what is removed, and remove what is kept.", self._invert
        )

        buttons = (self.add, self.remove, self.up, self.down)
        self._tools = row(
            self.paint, self.draw, self.finish, self.each_plane, self.invert, self.fix
        )
        top = row(*buttons, stretch=(3, 3, 1, 1))
        fill(self, column(self.list, top, self.step_form, self.remark, self._tools, self.reports))

    def update_from_model(self) -> None:
        """Show the workbench's state."""
        model, editor = self._model, self._editor
        recipe, step = editor.recipe, editor.step
        self.list.blockSignals(True)
        while self.list.count() > len(recipe.steps):
            self.list.takeItem(self.list.count() - 1)
        for index in range(len(recipe.steps)):
            if index == self.list.count():
                self.list.addItem(QListWidgetItem())
            is_off = index in recipe.disabled
            self.list.item(index).setCheckState(
                Qt.CheckState.Unchecked if is_off else Qt.CheckState.Checked
            )
        self.list.setCurrentRow(editor.selected)
        self.list.blockSignals(False)
        rows = min(max(len(recipe.steps), 2), _MOST_ROWS_SHOWN)
        self.list.setFixedHeight(rows * max(self.list.sizeHintForRow(0), 20) + 6)

        self.remove.enabled = step is not None
        self.up.enabled = editor.selected > 0
        self.down.enabled = editor.selected < len(recipe.steps) - 1
        self.undo.enabled, self.redo.enabled = (
            bool(editor.history.past),
            bool(editor.history.future),
        )
        # The controls name a PSF's widths by the array's axes, whatever the recipe's order.
        shown = step and in_array_order(step, recipe.axes, self._source_ndim)
        context = FieldContext(model, editor.geometry, model.length_unit, shown, model.peaks)
        # Only on a change, or a preview that arrives would wipe what is being typed.
        if context != self._edited:
            self._edited = context
            self.step_form.show_step(context)
        marks = edits.field_of(step, Positions)
        has_marks = bool(marks and getattr(step, marks))
        can_unmark = has_marks and getattr(kinds_of(type(step))[marks or ""], "optional", False)
        inversion = edits.inversion_of(step)
        self.invert.text = inversion or ""
        for tool, has_use in (
            (self.paint, isinstance(step, Mask)),
            (self.draw, isinstance(step, Mask)),
            (self.finish, model.painter.is_editing),
            (self.each_plane, can_unmark),
            (self.invert, inversion),
        ):
            tool.native.setHidden(not has_use)
        self.show_step_reports()

    def show_step_reports(self) -> None:
        """Say what the selected step found on the plane on screen, and what any step doubts."""
        model, editor, step = self._model, self._editor, self._editor.step
        step_reports = current_reports(model.layers.scheduler.frame, editor.recipe)
        if step_report := step_reports.get(editor.selected):
            self.remark.show_line(ReportLine(step_report.remark, step_report.is_doubtful))
        else:
            self.remark.show_line(ReportLine(model.lattice_read_out or ""))
        lines = preview_lines(step_reports, editor.recipe)
        doubts = {index: line for index, line in lines.items() if line.is_doubtful}
        of_others = [line for index, line in doubts.items() if index != editor.selected]
        self.reports.show_lines([*of_others, *model.applier.report])
        self._label_steps(doubts)
        self._fixed = step_report.fixed if step_report and step_report.fixed != step else None
        self.fix.native.setHidden(self._fixed is None)
        tools = self._tools.findChildren(QPushButton)
        self._tools.setHidden(all(tool.isHidden() for tool in tools))

    def show_peaks(self) -> None:
        for control in self.step_form.controls.values():
            if isinstance(control, PositionTable):
                control.update_from_model()

    def _label_steps(self, doubtful: Container[int]) -> None:
        """Name the steps in the list, and mark those that doubt the preview."""
        self.list.blockSignals(True)
        for index, step in enumerate(self._editor.recipe.steps[: self.list.count()]):
            sign = f"{WARNING_SIGN} " if index in doubtful else ""
            self.list.item(index).setText(sign + describe(step))
        self.list.blockSignals(False)

    @property
    def _source_ndim(self) -> int:
        """The number of axes of the source's array; with no source, the most that a plane has."""
        return self._editor.source.data.ndim if self._editor.source else 3

    def _add(self, step: Step) -> None:
        self._editor.add_step(self._editor.suited(step))

    def _remove(self) -> None:
        editor = self._editor
        editor.set_recipe(edits.spliced(editor.recipe, editor.selected, editor.selected + 1))

    def _move(self, by: int) -> None:
        editor, to = self._editor, self._editor.selected + by
        editor.set_recipe(edits.swapped(editor.recipe, editor.selected, to), select=to)

    def _switch(self, item: QListWidgetItem) -> None:
        is_on = item.checkState() == Qt.CheckState.Checked
        self._editor.set_recipe(edits.switched(self._editor.recipe, self.list.row(item), is_on))

    def _edit(self, step: Step, field: str | None = None) -> None:
        selected = self._editor.selected
        # A slider's many small moves are one undo; anything else is one each.
        self._editor.set_step(
            selected, step, (selected, field) if self.step_form.is_sliding else None
        )

    def _edit_in_array_order(self, step: Step, field: str) -> None:
        self._edit(in_order_of_axes(step, self._editor.recipe.axes, self._source_ndim), field)

    def _invert(self) -> None:
        if (step := self._editor.step) is None:
            return
        try:
            self._edit(edits.inverted(step, self._editor.geometry))
        except ValueError as error:
            self._model.messages.set_message("found", error)

    def _unmark(self) -> None:
        if (step := self._editor.step) and (name := edits.field_of(step, Positions)):
            self._edit(replace(step, **{name: None}))

    def _fix(self) -> None:
        if self._fixed is not None:
            self._edit(self._fixed)

    def _finish(self) -> None:
        self._model.painter.stop()
        self.update_from_model()
