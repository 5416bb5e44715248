"""The controls for the line profile and for the table of statistics."""

from collections.abc import Callable
from functools import partial

from ....viewer.changes import ChangeDetector
from ....viewer.filter.measuring.csv_files import profiles_csv, table_csv
from ....viewer.filter.measuring.scopes import Scope
from ....viewer.filter.model import FilterModel
from ...common.containers import ControlGroup, Form, QtHolder, column, row, scroll_into_view
from ...common.controls import Note, button, checkbox, choice, show_value
from ...common.csv_saving import save_csv
from ...common.source_picker import SourcePicker
from .profile_plot import ProfilePlot
from .statistics_view import StatisticsView


class MeasureForm(ControlGroup):
    """Has two check boxes. The plot and the table appear when their boxes are ticked."""

    def __init__(self, model: FilterModel, note_on: Callable[[str], Note]) -> None:
        super().__init__()
        self._model = model
        #: The parts that have been scrolled into view since their boxes were ticked.
        self._seen = set[str]()
        self._profile = _ProfilePart(model, note_on("profile"))
        self._statistics = _StatisticsPart(model, note_on("statistics"))
        self.extend([row(self._profile.box, self._statistics.box), self._profile, self._statistics])

    def update_from_model(self) -> None:
        self._profile.update_from_model()
        self._statistics.update_from_model()
        model = self._model
        wanted = {"line", "plot"} if model.shape_tool.line.is_on else set()
        if model.statistics.is_on:
            wanted.add("table")
        self._seen &= wanted
        shown = wanted if model.line_profiles.profiles else wanted - {"plot"}
        if shown - self._seen:
            self._seen |= shown
            scroll_into_view(self)


class _ProfilePart(ControlGroup):
    def __init__(self, model: FilterModel, note: Note) -> None:
        super().__init__()
        self._model, tool = model, model.shape_tool
        self.box = checkbox(
            "Line profile",
            "Draw a line in any image pane, and plot the values of all images along it.",
            partial(tool.switch, tool.line),
        )
        self._hint = Note()
        self._plot: ProfilePlot | None = None
        self._shown = ChangeDetector()
        self._anew = button(
            "New line",
            "Let the next drag draw the line anew. You can also drag either of its ends.",
            partial(tool.draw_anew, tool.line),
        )
        self._save = button(
            "Save profiles…", "Save the values as CSV, with the layer and each recipe.", self._ask
        )
        self._results = column(row(self._anew, self._save))
        self.extend([self._hint, self._results, note])
        self.visible = False

    def update_from_model(self) -> None:
        model, tool = self._model, self._model.shape_tool
        if not tool.line.is_on and self.native.isHidden():
            return
        show_value(self.box, tool.line.is_on)
        self.visible = tool.line.is_on
        hint = "Drag in any image pane to draw the line. Shift keeps it level or upright."
        if model.viewer.dims.ndisplay == 3:
            hint = "A line can be drawn in the 2-D view."
        self._hint.set_message(hint if tool.awaited is tool.line else None)
        profiles = model.line_profiles.profiles
        self._results.visible = profiles is not None
        self._save.enabled = model.line_profiles.is_complete
        if profiles is not None and self._shown.has_changed(profiles):
            if self._plot is None:  # A plot is slow to make, and most users never ask for it.
                self._plot = ProfilePlot(model.viewer)
                holder = column(QtHolder(self._plot), QtHolder(self._plot.key))
                self._results.insert(0, holder)
                holder.show()  # Qt would do that only after the dock has scrolled to it.
            self._plot.show_profiles(profiles)

    def _ask(self) -> None:
        if (profiles := self._model.line_profiles.profiles) is not None:
            text = profiles_csv(profiles)
            message = save_csv(self.native, self._model.viewer, "profiles", text)
            self._model.messages.set_message("profile", message)


class _StatisticsPart(ControlGroup):
    def __init__(self, model: FilterModel, note: Note) -> None:
        super().__init__()
        self._model, tool, table = model, model.shape_tool, model.statistics
        self.box = checkbox(
            "Statistics",
            "A table of each image's mean, spread, total intensity, negative pixels and noise.",
            table.switch,
        )
        self._scope = choice(
            [(scope.value, scope) for scope in table.scopes],
            "The pixels that are measured. For the whole stack, each recipe runs on all of it.",
            lambda value: table.set_scope(Scope(value)),  # PySide6 gives back a plain string.
        )
        self._anew = button(
            "New",
            "Let the next drag draw the rectangle anew. You can also drag its corners.",
            partial(tool.draw_anew, tool.rectangle),
        )
        self._truth = SourcePicker(
            model.viewer,
            table.set_truth,
            "A layer of the same shape to compare each image with, for PSNR and SSIM.",
            nothing="None",
            among=lambda layer: layer is not model.layer and table.can_be_truth(layer),
        )
        self._view, self._about = StatisticsView(), Note()
        self._holder = QtHolder(self._view)
        self._save = button(
            "Save table…", "Save the table as CSV, with the layer and each recipe.", self._ask
        )
        self._form = Form(
            ("Of", row(self._scope, self._anew, stretch=(1, 0))),
            ("Truth", row(self._truth, self._save, stretch=(1, 0))),
        )
        self.extend([self._holder, self._about, self._form, note])
        self.visible = False

    def update_from_model(self) -> None:
        tool, table = self._model.shape_tool, self._model.statistics
        if not table.is_on and self.native.isHidden():
            return
        show_value(self.box, table.is_on)
        self.visible = table.is_on
        show_value(self._scope, table.scope, [(scope.value, scope) for scope in table.scopes])
        self._anew.visible = table.scope is Scope.RECTANGLE
        self._truth.show_layer(table.truth)
        self._holder.visible = bool(table.rows)
        self._view.show_rows(table.rows, table.truth is not None)
        self._save.enabled = table.is_complete
        about = table.area.description if table.area else None
        if tool.awaited is tool.rectangle:
            about = "Drag in any image pane to draw the rectangle."
        elif about is None and self._model.shown.images:
            about = "No pixel to measure lies in all the images, given their crops and regions."
        self._about.set_message(about)

    def _ask(self) -> None:
        table = self._model.statistics
        if table.is_complete and table.area is not None:
            text = table_csv(table.rows, table.area)
            message = save_csv(self.native, self._model.viewer, "statistics", text)
            self._model.messages.set_message("statistics", message)
