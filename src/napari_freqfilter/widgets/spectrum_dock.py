"""What the Spectrum widget and the Fourier lab share: a source to follow, and a read-out."""

from collections.abc import Callable, Mapping
from typing import Any, Generic, TypeVar

from magicgui.widgets import LineEdit
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFormLayout, QWidget

from ..viewer.spectrum_plane import PlaneFollower
from ..viewer.spectrum_power import parse_list
from ..viewer.stage import default_source
from ..viewer.tasks import Tasks
from .dock import Dock
from .parts import Note, column, fill
from .plot import ThemedPlot
from .source_picker import SourcePicker

F = TypeVar("F", bound=PlaneFollower)


class PlaneDock(Dock, Generic[F]):
    """A dock over a `PlaneFollower`. A subclass builds its controls, then calls `_begin`."""

    def __init__(self, viewer: Any, follower: type[F], lanes: Mapping[str, str], hint: str) -> None:
        """`hint` stands in the read-out while the cursor is on no panel."""
        super().__init__(viewer, Tasks(), lanes)
        self._deferred: set[Callable[[], object]] = set()
        self._model = follower(self._viewer, self._tasks, self._defer)
        self._picker = SourcePicker(self._viewer, self._follow)
        self._source_problem = Note(is_problem=True)
        self._hint = hint
        self._read_out = Note(hint)
        self._read_out.setToolTip("What lies under the cursor.")
        # Always two lines, or the controls would jump as the cursor moves.
        self._read_out.setFixedHeight(2 * self._read_out.fontMetrics().lineSpacing() + 8)
        self._read_out.setAlignment(Qt.AlignmentFlag.AlignTop)

    def _begin(self) -> None:
        self._listen(self._model.changed, self._show_state)
        self._listen(self._viewer.cursor.events.position, self._hovered)
        for event in (self._viewer.layers.events.inserted, self._viewer.layers.events.removed):
            self._listen(event, self._layers_stirred)
        self._follow(default_source(self._viewer))

    def _show_state(self) -> None:
        """Make the controls follow the model."""
        self._source_problem.say(self._model.problems.get("source"))

    def _align_captions(self, width: int) -> None:
        """Give the captions of all forms one width, in characters, so that they read as one."""
        for form in self.native.findChildren(QFormLayout):
            for index in range(form.rowCount()):
                if item := form.itemAt(index, QFormLayout.ItemRole.LabelRole):
                    label = item.widget()
                    label.setMinimumWidth(width * label.fontMetrics().horizontalAdvance("0"))

    def _defer(self, callback: Callable[[], object]) -> None:
        """Call back once Qt is idle; once, however often it is asked for until then."""

        def call() -> None:
            self._deferred.discard(callback)
            callback()

        if callback not in self._deferred:
            self._deferred.add(callback)
            self._later(call)

    def _follow(self, layer: Any) -> None:
        self._picker.show_layer(layer)
        self._model.follow(layer)
        self._show_state()

    def _layers_stirred(self) -> None:
        self._defer(self._layers_changed)

    def _layers_changed(self) -> None:
        if self._model.layer is None or self._model.layer not in self._viewer.layers:
            self._follow(default_source(self._viewer))

    def _hovered(self) -> None:
        self._read_out.say(self._model.read_out(self._viewer.cursor.position) or self._hint)

    def _release(self) -> None:
        self._model.close()


class NumberList(QWidget):
    """A box for a few numbers. A ValueError from `on_change` is shown beneath it."""

    def __init__(
        self, tooltip: str, placeholder: str, on_change: Callable[[tuple[float, ...]], object]
    ) -> None:
        super().__init__()
        self._on_change = on_change
        self.box, self.problem = LineEdit(tooltip=tooltip), Note(is_problem=True)
        self.box.native.setPlaceholderText(placeholder)
        self.box.native.editingFinished.connect(self.report)
        fill(self, column(self.box, self.problem))

    def show_value(self, numbers: tuple[float, ...]) -> None:
        self.box.value = ", ".join(f"{number:.6g}" for number in numbers)
        self.problem.say(None)

    def report(self) -> None:
        try:
            self._on_change(parse_list(self.box.value))
        except ValueError as error:
            self.problem.say(str(error))
        else:
            self.problem.say(None)


def label_axes(plot: ThemedPlot, x: str, y: str) -> None:
    plot.getPlotItem().layout.setContentsMargins(4, 4, 4, 6)  # Room for the label's descenders.
    for side, text in (("bottom", x), ("left", y)):
        axis = plot.getAxis(side)
        axis.autoSIPrefix = False  # Its method would rescale the ticks once more, and say nothing.
        axis.setLabel(text)
        axis.resizeEvent()  # pyqtgraph centres a label only here.
