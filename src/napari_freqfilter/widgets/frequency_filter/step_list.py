"""The list of the recipe's steps, with the selected step's controls and buttons."""

from collections.abc import Container
from functools import partial

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QListWidget, QListWidgetItem, QMenu
from superqt.utils import signals_blocked

from ...filters.fields import Positions
from ...filters.mask import Gains
from ...filters.psf import Psf
from ...filters.step import Step
from ...recipes.axis_order import in_array_order, in_order_of_axes
from ...viewer.filter import edits
from ...viewer.filter.groups import own_axes, with_own_axes
from ...viewer.filter.microscope.optical_axes import volume_axes
from ...viewer.filter.microscope.remarks import psf_remarks
from ...viewer.filter.microscope.starting import add_deconvolution
from ...viewer.filter.model import FilterModel
from ...viewer.filter.report_lines import WARNING_SIGN, ReportLine, current_reports, preview_lines
from ...viewer.naming import describe
from ...viewer.steps.catalogue import catalogue_by_purpose, suited_to
from ...viewer.steps.fields import can_find_own_peaks, field_of, marks_of, with_value_of_kind
from ...viewer.steps.table import inversion_of
from ..along_time.choice import AlongTimeChoice
from ..along_time.panel import TimePanel
from ..common.containers import ControlGroup, QtHolder, row
from ..common.controls import button, checkbox, show_value
from ..fields.context import FieldContext
from ..fields.forms import StepForm
from ..fields.position_table import PositionTable
from .method_choice import MethodChoice
from .report_notes import ReportNote, ReportNotes

#: The list scrolls if it has more steps than this.
_MOST_ROWS_SHOWN = 4


class StepList(ControlGroup):
    """Lets the user add, remove, reorder, switch off and edit steps.

    Attributes
    ----------
    undo, redo : PushButton
        Buttons that the widget places in its footer.
    """

    def __init__(self, model: FilterModel) -> None:
        super().__init__()
        self._model = model
        self._editor = editor = model.editor
        self._step_names = names = QListWidget()
        names.setToolTip("The steps, applied from the top. Untick one to switch it off.")
        names.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        names.currentRowChanged.connect(lambda index: editor.select(max(index, 0)))
        names.itemChanged.connect(self._switch)
        self.undo = button("Undo", "Go back to the previous recipe (Ctrl+Z).", editor.undo)
        self.redo = button("Redo", "Go forward again (Ctrl+Shift+Z).", editor.redo)

        self._method = MethodChoice(editor)
        self._step_form = StepForm()
        self._step_form.edited.connect(self._field_edited)
        #: What the selected step reports about the preview.
        self._remark = ReportNote()
        #: The doubts of the other steps, and then what all the steps reported at the last Apply.
        self._reports = ReportNotes()
        #: The step that would do to every plane what the selected step did to this one.
        self._fixed_step: Step | None = None
        self._tools = self._build_tools()
        self._along_time, self._time_panel = AlongTimeChoice(model), TimePanel(model)
        self.extend([QtHolder(names), self._build_list_buttons(), self._method, self._along_time])
        self._in_volume = checkbox(
            "Run this step in 3-D",
            "Deconvolve the stack as a volume. The other steps keep their axes.",
            self._set_in_volume,
        )
        self.extend([self._in_volume, self._time_panel, self._step_form])
        self.extend([self._remark, self._tools, self._reports])

    def _build_list_buttons(self) -> ControlGroup:
        add = button("Add step", "Add a filter or another step to the list.", lambda: None)
        menu = QMenu(self.native)
        for purpose, steps in catalogue_by_purpose().items():
            submenu = QMenu(purpose, menu)
            menu.addMenu(submenu)
            for title, step in steps.items():
                action = submenu.addAction(title)
                action.triggered.connect(lambda _=False, step=step: self._add(step))
        add.native.setMenu(menu)
        self._remove = button("Remove", "Remove the selected step.", self._remove_step)
        self._up = button("↑", "Apply the selected step earlier.", partial(self._move, -1))
        self._down = button("↓", "Apply the selected step later.", partial(self._move, 1))
        return row(add, self._remove, self._up, self._down, stretch=(3, 3, 1, 1))

    def _build_tools(self) -> ControlGroup:
        """Return the row of buttons that show only for some steps."""
        start = self._model.painter.start
        self._paint = button("Paint", "Paint on the spectrum.", partial(start, "paint"))
        self._draw = button("Draw", "Draw shapes on the spectrum.", partial(start, "shapes"))
        self._done = button("Done", "Put the brush and the shapes away.", self._stop_painting)
        self._each_plane = button(
            "Find in each plane",
            "Drop these marks, and search every plane or movie by itself.",
            self._search_each_plane,
        )
        self._invert = button(
            "Invert", "Keep what is removed, and remove what is kept.", self._invert_step
        )
        self._fix = button(
            "Use for all planes", "Treat every plane as this one was.", self._use_fixed_step
        )
        return row(self._paint, self._draw, self._done, self._each_plane, self._invert, self._fix)

    def update_from_model(self) -> None:
        """Show the recipe and its selected step."""
        model, editor, step = self._model, self._editor, self._editor.step
        self._update_list()
        self._method.update_from_model()
        self._remove.enabled = step is not None
        self._up.enabled = editor.selected > 0
        self._down.enabled = editor.selected < len(editor.recipe.steps) - 1
        self.undo.enabled, self.redo.enabled = editor.can_undo, editor.can_redo
        # The controls name a PSF's widths by the array's axes, whatever the recipe's order is.
        shown = step and in_array_order(step, *self._axis_order)
        context = FieldContext(
            model,
            editor.step_axes.selected_geometry,
            model.length_unit,
            shown,
            model.peaks,
            editor.axis_names,
            editor.known_optics if field_of(step, Psf) else None,
            psf_remarks(editor),
        )
        volume = volume_axes(editor.source) if editor.source and field_of(step, Psf) else None
        # If the whole recipe runs in 3-D, the Axes say so, and the step has none to go back to.
        self._in_volume.visible = volume is not None and volume != editor.axes
        show_value(self._in_volume, editor.step_axes.of_selected == volume)
        self._step_form.show_step(context)
        self._along_time.update_from_model()
        self._time_panel.update_from_model()
        self._paint.visible = self._draw.visible = field_of(step, Gains) is not None
        self._done.visible = model.painter.is_editing
        is_marked = bool(marks_of(step)) and can_find_own_peaks(step)
        is_along_time = editor.step_axes.is_selected_along_time
        self._each_plane.text = f"Find in each {'movie' if is_along_time else 'plane'}"
        self._each_plane.visible = is_marked and (is_along_time or editor.has_many_planes)
        inversion = inversion_of(step)
        self._invert.text = inversion.label if inversion else ""
        self._invert.visible = inversion is not None
        self.show_step_reports()

    def show_step_reports(self) -> None:
        """Show what the selected step found on the plane on screen, and what any step doubts."""
        model, editor = self._model, self._editor
        reports = current_reports(model.scheduler.result, editor.recipe)
        if report := reports.get(editor.selected):
            self._remark.show_line(ReportLine(report.remark, report.is_doubtful))
        else:
            self._remark.show_line(ReportLine(model.lattice_read_out or ""))
        lines = preview_lines(reports, editor.recipe)
        doubts = {index: line for index, line in lines.items() if line.is_doubtful}
        of_others = [line for index, line in doubts.items() if index != editor.selected]
        self._reports.show_lines([*of_others, *model.applier.report])
        self._name_steps(doubts)
        self._fixed_step = report.fixed if report and report.fixed != editor.step else None
        self._fix.visible = self._fixed_step is not None and editor.has_many_planes
        self._tools.visible = not all(tool.native.isHidden() for tool in self._tools)

    def show_peaks(self) -> None:
        """Show the latest measurements of the selected step's marks."""
        for control in self._step_form.controls.values():
            if isinstance(control, PositionTable):
                control.update_from_model()

    def _update_list(self) -> None:
        """Give the list a row for each step, with its tick, and select the right row."""
        names, recipe = self._step_names, self._editor.recipe
        with signals_blocked(names):
            while names.count() > len(recipe.steps):
                names.takeItem(names.count() - 1)
            for index in range(len(recipe.steps)):
                if index == names.count():
                    names.addItem(QListWidgetItem())
                is_off = index in recipe.disabled
                state = Qt.CheckState.Unchecked if is_off else Qt.CheckState.Checked
                names.item(index).setCheckState(state)
            names.setCurrentRow(self._editor.selected)
        rows = min(max(len(recipe.steps), 2), _MOST_ROWS_SHOWN)
        names.setFixedHeight(rows * max(names.sizeHintForRow(0), 20) + 6)

    def _name_steps(self, doubtful: Container[int]) -> None:
        """Write the steps' names in the list, with a sign on those that doubt their result."""
        names = self._step_names
        with signals_blocked(names):
            for index, step in enumerate(self._editor.recipe.steps[: names.count()]):
                sign = f"{WARNING_SIGN} " if index in doubtful else ""
                names.item(index).setText(sign + describe(step))

    @property
    def _axis_order(self) -> tuple[tuple[int, ...] | None, int]:
        """Numbers in the order of the selected step's axes, and the array's number of axes."""
        editor, source = self._editor, self._editor.source
        axes = editor.step_axes.stored(editor.selected)
        if source is None:
            return None if isinstance(axes, str) else axes, 3  # No plane has more axes.
        return source.in_order(axes), source.data.ndim

    def _field_edited(self, step: Step, field: str) -> None:
        editor = self._editor
        step = in_order_of_axes(step, *self._axis_order)
        # A slider's many small moves are undone as one. Any other edit is undone by itself.
        gesture = (editor.selected, field) if self._step_form.is_sliding else None
        editor.set_step(editor.selected, step, gesture)

    def _add(self, step: Step) -> None:
        """Add a step. If it replaces a first step that runs along time, it does so too."""
        editor = self._editor
        if field_of(step, Psf):
            add_deconvolution(editor)
            return
        axes = own_axes(editor.recipe.steps[0]) if editor.is_untouched else None
        geometry = editor.step_axes.selected_geometry if axes else editor.geometry
        editor.add_step(with_own_axes(suited_to(step, geometry, self._model.length_unit), axes))

    def _set_in_volume(self, is_on: bool) -> None:
        if (source := self._editor.source) and (axes := volume_axes(source)):
            self._editor.set_step_axes(source.to_store(axes) if is_on else None)

    def _remove_step(self) -> None:
        editor = self._editor
        editor.set_recipe(edits.spliced(editor.recipe, editor.selected, editor.selected + 1))

    def _move(self, by: int) -> None:
        editor, to = self._editor, self._editor.selected + by
        editor.set_recipe(edits.swapped(editor.recipe, editor.selected, to), select=to)

    def _switch(self, item: QListWidgetItem) -> None:
        index, is_on = self._step_names.row(item), item.checkState() == Qt.CheckState.Checked
        self._editor.set_recipe(edits.switched(self._editor.recipe, index, is_on))

    def _invert_step(self) -> None:
        editor = self._editor
        if inversion := inversion_of(editor.step):
            try:
                editor.set_step(
                    editor.selected,
                    inversion.invert(editor.step, editor.step_axes.selected_geometry),
                )
            except ValueError as error:
                self._model.messages.set_message("found", error)

    def _search_each_plane(self) -> None:
        editor = self._editor
        if editor.step is not None and can_find_own_peaks(editor.step):
            editor.set_step(editor.selected, with_value_of_kind(editor.step, Positions, None))

    def _use_fixed_step(self) -> None:
        if self._fixed_step is not None:
            self._editor.set_step(self._editor.selected, self._fixed_step)

    def _stop_painting(self) -> None:
        self._model.painter.stop()
        self.update_from_model()
