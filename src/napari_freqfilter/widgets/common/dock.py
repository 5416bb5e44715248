"""The base class of the three widgets."""

import contextlib
import os
from collections.abc import Mapping
from functools import partial
from typing import Any, Generic, TypeVar

from magicgui.widgets import CheckBox, Widget
from napari.components import ViewerModel
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QDockWidget, QSizePolicy

from ...filters.grid import Array
from ...viewer.canvas.working_layers import default_source
from ...viewer.figure.saving import FIGURE_KEY, FIGURE_TOPIC, save_figure
from ...viewer.model import WidgetModel
from ...viewer.registry import viewer_record
from ...viewer.source.snapshot import check_viewer
from ...viewer.subscriptions import Subscriptions
from ..panes.area import host_of
from .containers import ControlGroup, Scrolling, column
from .controls import Note, checkbox, show_value
from .dock_events import DockEvents
from .figure_button import FigureButton
from .gui_thread import GuiDispatcher
from .plot_capture import capture_plots
from .progress import Progress
from .source_picker import SourcePicker

T = TypeVar("T", bound=WidgetModel)

#: The canvas grows when a dock closes. The image stays fitted to the canvas for this long.
_AUTO_FIT_MILLISECONDS = 300


class _OnePerViewer(type(ControlGroup)):  # type: ignore[misc]
    """Makes a widget's class return the viewer's open widget, if there is one, and not a second.

    napari knows a dock by a name that differs between its menus, its command line and scripts. It
    therefore asks for a widget that is already open, and then moves it into a new dock.
    """

    def __call__(cls, napari_viewer: ViewerModel) -> Any:
        widgets = viewer_record(check_viewer(napari_viewer)).widgets
        if (widget := widgets.get(cls)) is None:
            widget = widgets[cls] = super().__call__(napari_viewer)
        return widget


class DockWidget(ControlGroup, Generic[T], metaclass=_OnePerViewer):
    """A widget that shows a `WidgetModel`, with its source, messages, progress and panes.

    A subclass builds its controls, passes them to `_lay_out`, and extends `_update_from_model`.

    Parameters
    ----------
    model : WidgetModel
        It does its work in the background from now on, and is closed with the widget.
    progress_labels : mapping
        What the progress bar calls each kind of task, by the task's key.
    hint : str
        What the read-out says while the cursor is on no panel.
    """

    def __init__(self, model: T, progress_labels: Mapping[str, str], hint: str) -> None:
        super().__init__()
        self._model = model
        self._viewer = model.viewer
        self._listen = Subscriptions()
        self._dispatcher = GuiDispatcher(model.tasks, self.native)
        self._dock_events = DockEvents(
            self.native, self._shut, self._set_in_front, self._remove_dock
        )
        self._host = host_of(model.viewer)
        if self._host is not None:
            model.use_panes(self._host.panes)
        # This comes before the controls are built, so that the image is read meanwhile.
        model.watcher.follow(model.layer if model.source else default_source(model.viewer))
        labels = {**progress_labels, "save": "Saving"}
        self._progress = Progress(model.tasks, labels, self._cancel_pressed)
        self._figure = FigureButton(model, self.native)
        model.capture_plots = partial(capture_plots, self.native)
        self._picker = SourcePicker(model.viewer, model.watcher.follow)
        self._notes: dict[str, Note] = {}
        #: The canvas under the cursor, and the cursor's position in its world.
        self._cursor: tuple[ViewerModel, Array] | None = None
        self._hint = hint
        self._read_out = Note(hint)
        self._read_out.tooltip = "What lies under the cursor."
        # The read-out is always two lines high, or the controls would jump as the cursor moves.
        label = self._read_out.native
        label.setFixedHeight(2 * label.fontMetrics().lineSpacing() + 12)
        label.setAlignment(Qt.AlignmentFlag.AlignTop)

    def save_figure(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Save the panes and the plots as a figure, at the data's resolution.

        This waits for exact results, and returns when the file is written. If pixels had to be
        merged to limit the figure's size, a warning says so.

        Parameters
        ----------
        path : str or path
            Its ending chooses the format: ``.png``, ``.svg`` or ``.pdf``.
        overwrite : bool
            Whether to replace an existing file. A file that a layer is read from is never replaced.
        """
        save_figure(self._model, path, overwrite)

    def _note(self, topic: str) -> Note:
        """Return the note that shows the model's message on a topic."""
        if topic not in self._notes:
            self._notes[topic] = Note()
        return self._notes[topic]

    def _one_canvas_box(self) -> CheckBox:
        """Return the check box that switches between panes and napari's one canvas."""
        tooltip = "Lay all panels on napari's own canvas, with one zoom, in place of panes."
        if self._host is None:
            box = checkbox("One canvas", tooltip, lambda _: None)
            box.value, box.enabled = True, False
            return box
        panes = self._host.panes
        box = checkbox("One canvas", tooltip, lambda is_one: panes.choose(not is_one))
        show_value(box, not panes.are_chosen)
        self._listen(panes.switched, lambda: show_value(box, not panes.are_chosen))
        return box

    def _lay_out(self, body: list[Widget], footer: list[Widget]) -> None:
        """Put `body` in a scroll area, above a `footer` and a progress bar that stay in view."""
        body = [body[0], self._note("next image"), *body[1:]]  # The first row picks the image.
        footer = [self._note(FIGURE_TOPIC), *footer]
        self.extend([Scrolling(*body), column(*footer, self._progress)])
        self.share_room(1, 0)
        self.margins = (6, 4, 2, 4)
        self.native.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        model = self._model
        self._listen(model.changed, self._update_from_model)
        self._listen(model.changed, self._drop_figure_message)
        self._listen(model.messages.changed, self._show_messages)
        self._listen(model.working_layers.canvases.hovered, self._hovered)
        self._update_from_model()
        self._show_messages()

    def _update_from_model(self) -> None:
        """Make the controls show the model's state."""
        self._picker.show_layer(self._model.layer)

    def _drop_figure_message(self) -> None:
        """Take the last figure's message away, now that the panes show something else."""
        self._model.messages.clear(FIGURE_TOPIC)

    def _show_messages(self) -> None:
        for topic, note in self._notes.items():
            note.set_message(self._model.messages.get(topic))

    def _hovered(self, canvas: ViewerModel, position: Array) -> None:
        self._cursor = canvas, position
        self._show_read_out()

    def _set_hint(self, hint: str) -> None:
        if hint != self._hint:
            self._hint = hint
            self._show_read_out()

    def _show_read_out(self) -> None:
        text = self._model.read_out(*self._cursor) if self._cursor else None
        self._read_out.set_message(text or self._hint)

    def _cancel_pressed(self, key: str) -> None:
        if key.startswith(FIGURE_KEY):
            self._model.messages.set_message(FIGURE_TOPIC, "Cancelled. No figure was written.")
        else:
            self._cancelled(key)

    def _cancelled(self, key: str) -> None:
        """Tell the user what it means that they have cancelled the task with this key."""

    def _set_in_front(self, is_in_front: bool) -> None:
        self._model.working_layers.canvases.set_in_front(is_in_front)

    def _remove_dock(self, dock: QDockWidget) -> None:
        self._viewer.window.remove_dock_widget(dock)

    def _shut(self) -> None:
        """Close the model, and disconnect from it. The Qt widgets may be gone already."""
        self._listen.cancel()
        self._model.capture_plots = list
        if (widgets := viewer_record(self._viewer).widgets).get(type(self)) is self:
            del widgets[type(self)]
        with contextlib.suppress(RuntimeError):
            self._progress.timer.stop()
        if not self._model.is_closed:
            self._model.close()
            canvases = self._model.working_layers.canvases
            QTimer.singleShot(_AUTO_FIT_MILLISECONDS, canvases.stop_auto_fit)
        self._host = self._cursor = None
