"""The base of the three widgets: a scrolling body, a source, messages, panes, and closing."""

import contextlib
import weakref
from collections.abc import Callable, Mapping
from typing import Generic, TypeVar

from magicgui.widgets import CheckBox, Container
from napari.components import ViewerModel
from qtpy.QtCore import QEvent, QObject, QSize, Qt, QTimer, Signal
from qtpy.QtWidgets import (
    QApplication,
    QDockWidget,
    QFrame,
    QMainWindow,
    QScrollArea,
    QSizePolicy,
    QWidget,
)

from ...filters.grid import Array
from ...viewer.canvas.working_layers import default_source
from ...viewer.model import WidgetModel
from ...viewer.subscriptions import Subscriptions
from ...viewer.tasks import TaskRunner
from .pane_area import host_of
from .parts import Note, Part, checkbox, column, show_value
from .progress import Progress
from .source_picker import SourcePicker

T = TypeVar("T", bound=WidgetModel)

#: How long after closing the view still follows the canvas's growth.
_LINGER_MILLISECONDS = 300
_OUR_DOCK = "freqfilter-dock"
#: Slots that wait for a widget's end. Held by that widget alone, they would be collected with it
#: and called afterwards, which crashes Python.
_LAST_SLOTS: set[Callable[[], None]] = set()


def _when_destroyed(widget: QWidget, method: Callable[[], None]) -> None:
    """Call a method when Qt destroys a widget, unless the method's object has gone too."""
    reference = weakref.WeakMethod(method)

    def slot() -> None:
        _LAST_SLOTS.discard(slot)
        if alive := reference():
            alive()

    _LAST_SLOTS.add(slot)
    widget.destroyed.connect(slot)


class _Courier(QObject):
    """Carries finished work to the GUI thread, and notices when the dock comes and goes."""

    woken = Signal()

    def __init__(
        self,
        dock: QWidget,
        tasks: TaskRunner,
        on_close: Callable[[], None],
        on_raise: Callable[[], None],
    ) -> None:
        # Qt destroys it with the dock, and so nothing is delivered to a window that is gone.
        super().__init__(dock)
        self._tasks, self._on_close, self._on_raise = tasks, on_close, on_raise
        dock.installEventFilter(self)
        QApplication.instance().aboutToQuit.connect(self._quit)
        self.woken.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    def post_to_gui(self) -> None:
        with contextlib.suppress(RuntimeError):  # The window closed while the thread was ending.
            self.woken.emit()

    def _quit(self) -> None:
        """Python would wait for the threads at exit."""
        self._tasks.cancel()

    def _deliver(self) -> None:
        self._tasks.deliver()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if isinstance(watched, QMainWindow):
            # A close can be refused. This is the last moment at which the canvases still exist.
            if event.type() == QEvent.Type.DeferredDelete:
                self._on_close()
            return False
        # napari closes a dock by taking its widget out; it sends that no close event.
        taken_out = event.type() == QEvent.Type.ParentChange and watched.parent() is None
        if taken_out or event.type() == QEvent.Type.Close:
            self._on_close()
        elif event.type() == QEvent.Type.ParentChange and isinstance(watched.parent(), QDockWidget):
            watched.parent().setProperty(_OUR_DOCK, True)
            watched.parent().visibilityChanged.connect(self._visibility_changed)
            timer = QTimer(self)  # Once napari has put the dock in its place.
            timer.setSingleShot(True)
            timer.timeout.connect(self._docked)
            timer.start(0)
        return False

    def _visibility_changed(self, is_visible: bool) -> None:
        if is_visible:
            self._on_raise()

    def _docked(self) -> None:
        """Watch for the window's end, and share a place with our other docks."""
        dock = self.parent().parent()
        if dock is None or not isinstance(window := dock.parent(), QMainWindow):
            return
        window.installEventFilter(self)
        # As tabs: one above the other, neither has room.
        for other in window.findChildren(QDockWidget):
            is_beside = window.dockWidgetArea(other) == window.dockWidgetArea(dock)
            if other is not dock and other.property(_OUR_DOCK) and other.widget() and is_beside:
                window.tabifyDockWidget(other, dock)
                dock.show()
                dock.raise_()
                return


class _Body(QScrollArea):
    def sizeHint(self) -> QSize:
        return QSize(360, 560)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        # A scroll area does not pass on that its content has grown wider.
        if event.type() == QEvent.Type.LayoutRequest:
            self.updateGeometry()
        return bool(super().eventFilter(watched, event))

    def minimumSizeHint(self) -> QSize:
        """Never narrower than the controls and a scroll bar, so that nothing is clipped."""
        bar = self.verticalScrollBar().sizeHint().width()
        return QSize(max(self.widget().minimumSizeHint().width() + bar, 340), 120)


class DockWidget(Container, Generic[T]):
    """A dock over a `WidgetModel`. A subclass builds controls, and calls `_lay_out`."""

    def __init__(self, model: T, keys: Mapping[str, str], hint: str) -> None:
        """`keys` is for `Progress`. `hint` is the read-out while the cursor is on no panel."""
        super().__init__(labels=False)
        self._model, self._viewer, self._tasks = model, model.viewer, model.tasks
        self._listen = Subscriptions()
        self._courier = _Courier(self.native, model.tasks, self._shut, self._raised)
        _when_destroyed(self.native, self._shut)
        model.tasks.post_to_gui = self._courier.post_to_gui
        self._host = host_of(model.viewer)
        if self._host is not None:
            model.use_panes(self._host.panes)
        # Before the controls are built, so that the image is read meanwhile.
        model.watcher.follow(model.layer if model.source else default_source(model.viewer))
        self._progress = Progress(model.tasks, keys)
        self._progress.on_cancel = self._cancelled
        self._picker = SourcePicker(model.viewer, model.watcher.follow)
        self._notes: dict[str, Note] = {}
        self._cursor: tuple[ViewerModel, Array] | None = None
        self._hint, self._read_out = hint, Note(hint)
        self._read_out.setToolTip("What lies under the cursor.")
        # Always two lines, or the controls would jump as the cursor moves.
        self._read_out.setFixedHeight(2 * self._read_out.fontMetrics().lineSpacing() + 12)
        self._read_out.setAlignment(Qt.AlignmentFlag.AlignTop)

    def _note(self, topic: str) -> Note:
        """Return the line that shows the tool's message on a topic."""
        return self._notes.setdefault(topic, Note())

    def _one_canvas_box(self) -> CheckBox:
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

    def _lay_out(self, body: list[Part], footer: list[Part]) -> None:
        """Put `body` in a scroll area, above a `footer` and a progress bar that stay in view."""
        content = column(*body)
        content.layout().setContentsMargins(0, 0, 4, 0)
        content.layout().addStretch(1)
        self._body = _Body()
        self._body.setWidget(content)
        self._body.setWidgetResizable(True)
        self._body.setFrameShape(QFrame.Shape.NoFrame)
        self._body.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.margins = (6, 4, 2, 4)
        self.native.layout().addWidget(self._body, 1)
        self.native.layout().addWidget(column(*footer, self._progress))
        self.native.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        model = self._model
        self._listen(model.changed, self._show_state)
        self._listen(model.messages.changed, self._show_messages)
        self._listen(model.working_layers.canvases.hovered, self._hovered)
        self._show_state()
        self._show_messages()

    def _show_state(self) -> None:
        """Make the controls follow the tool."""
        self._picker.show_layer(self._model.layer)

    def _show_messages(self) -> None:
        for topic, note in self._notes.items():
            note.set_message(self._model.messages.get(topic))

    def _hovered(self, canvas: ViewerModel, position: Array) -> None:
        self._cursor = canvas, position
        self._show_read_out()

    def _show_read_out(self) -> None:
        self._read_out.set_message(
            (self._cursor and self._model.read_out(*self._cursor)) or self._hint
        )

    def _cancelled(self, key: str) -> None:
        """Say what it means that the user has cancelled a lane's work."""

    def _raised(self) -> None:
        self._model.working_layers.canvases.bring_forward()

    def _shut(self) -> None:
        """Stop all work, and take away the working layers. The Qt widgets may be gone already."""
        self._listen.cancel()
        with contextlib.suppress(RuntimeError):
            self._progress.timer.stop()
        if not self._model.is_closed:
            self._model.close()
            # The canvas grows once the dock has gone.
            QTimer.singleShot(
                _LINGER_MILLISECONDS, self._model.working_layers.canvases.stop_auto_fit
            )
        self._host = self._cursor = None
