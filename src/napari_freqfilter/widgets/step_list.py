"""The recipe's steps: the list, the selected step's controls, and its tools."""

from dataclasses import replace
from functools import partial

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QListWidget, QListWidgetItem, QMenu, QWidget

from ..filters.mask import Mask
from ..filters.notch import NotchPass
from ..filters.step import Step
from ..steps.periodic_noise import PeriodicNoise
from ..viewer import edits
from ..viewer.bench import Bench
from ..viewer.catalogue import catalogue, suited_to
from ..viewer.naming import describe
from .parts import Note, button, column, fill, row
from .step_editor import StepEditor

_MOST_ROWS_SHOWN = 4


class StepList(QWidget):
    """Add, remove, reorder, switch off and edit steps. `undo` and `redo` are for the footer."""

    def __init__(self, bench: Bench) -> None:
        super().__init__()
        self._bench = bench
        self.list = QListWidget()
        self.list.setToolTip("The steps, applied from the top. Untick one to switch it off.")
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.currentRowChanged.connect(lambda index: bench.select(max(index, 0)))
        self.list.itemChanged.connect(self._switch)

        self.add = button("Add step", "Add a filter or another step to the list.", lambda: None)
        self.menu = QMenu(self)
        for title, step in catalogue().items():
            self.menu.addAction(title).triggered.connect(lambda _=False, step=step: self._add(step))
        self.add.native.setMenu(self.menu)
        self.remove = button("Remove", "Remove the selected step.", self._remove)
        self.up = button("↑", "Apply the selected step earlier.", partial(self._move, -1))
        self.down = button("↓", "Apply the selected step later.", partial(self._move, 1))
        self.undo = button("Undo", "Go back to the previous recipe (Ctrl+Z).", bench.undo)
        self.redo = button("Redo", "Go forward again (Ctrl+Shift+Z).", bench.redo)

        self.editor = StepEditor()
        self.editor.changed.connect(self._edit)
        self.problem = Note(is_problem=True)

        painter = bench.painter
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
        self._tools = row(self.paint, self.draw, self.finish, self.each_plane, self.invert)
        top = row(*buttons, stretch=(3, 3, 1, 1))
        fill(self, column(self.list, top, self.editor, self._tools, self.problem))

    def follow(self) -> None:
        """Show the workbench's state."""
        bench, recipe, step = self._bench, self._bench.recipe, self._bench.step
        self.list.blockSignals(True)
        while self.list.count() > len(recipe.steps):
            self.list.takeItem(self.list.count() - 1)
        for index, each in enumerate(recipe.steps):
            if index == self.list.count():
                self.list.addItem(QListWidgetItem())
            self.list.item(index).setText(describe(each))
            is_off = index in recipe.disabled
            self.list.item(index).setCheckState(
                Qt.CheckState.Unchecked if is_off else Qt.CheckState.Checked
            )
        self.list.setCurrentRow(bench.selected)
        self.list.blockSignals(False)
        rows = min(max(len(recipe.steps), 2), _MOST_ROWS_SHOWN)
        self.list.setFixedHeight(rows * max(self.list.sizeHintForRow(0), 20) + 6)

        self.remove.enabled = step is not None
        self.up.enabled = bench.selected > 0
        self.down.enabled = bench.selected < len(recipe.steps) - 1
        self.undo.enabled, self.redo.enabled = bool(bench.history.past), bool(bench.history.future)
        self.editor.show_step(step, bench.geometry, bench.length_unit)

        is_mask, has_marks = (
            isinstance(step, Mask),
            isinstance(step, edits.MARKED) and bool(step.at),
        )
        self._tools.setHidden(not (is_mask or has_marks))
        self.paint.native.setHidden(not is_mask)
        self.draw.native.setHidden(not is_mask)
        self.finish.native.setHidden(not bench.painter.is_editing)
        self.each_plane.native.setHidden(not isinstance(step, PeriodicNoise))
        self.invert.text = (
            "Invert"
            if is_mask
            else "Remove the peaks"
            if isinstance(step, NotchPass)
            else "Keep only the peaks"
        )
        problem = bench.problem
        elsewhere = problem and problem.step not in (None, bench.selected)
        prefix = f"{describe(recipe.steps[problem.step or 0])}: " if problem and elsewhere else ""
        self.problem.say(prefix + problem.text if problem and problem.step is not None else None)

    def _add(self, step: Step) -> None:
        bench, end = self._bench, len(self._bench.recipe.steps)
        step = suited_to(step, bench.geometry, bench.length_unit)
        bench.set_recipe(edits.spliced(bench.recipe, end, end, step), select=end)

    def _remove(self) -> None:
        bench = self._bench
        bench.set_recipe(edits.spliced(bench.recipe, bench.selected, bench.selected + 1))

    def _move(self, by: int) -> None:
        bench, to = self._bench, self._bench.selected + by
        bench.set_recipe(edits.swapped(bench.recipe, bench.selected, to), select=to)

    def _switch(self, item: QListWidgetItem) -> None:
        is_on = item.checkState() == Qt.CheckState.Checked
        self._bench.set_recipe(edits.switched(self._bench.recipe, self.list.row(item), is_on))

    def _edit(self, step: Step, field: str | None = None) -> None:
        bench = self._bench
        # A slider's many small moves are one undo; anything else is one each.
        gesture = (bench.selected, field) if self.editor.is_sliding else None
        bench.set_recipe(edits.with_step(bench.recipe, bench.selected, step), gesture)

    def _invert(self) -> None:
        try:
            self._edit(edits.inverted(self._bench.step, self._bench.geometry))
        except ValueError as error:
            self.problem.say(str(error))

    def _unmark(self) -> None:
        self._edit(replace(self._bench.step, at=None))

    def _finish(self) -> None:
        self._bench.painter.stop()
        self.follow()
