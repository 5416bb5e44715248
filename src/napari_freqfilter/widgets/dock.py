"""What the three dock widgets share: a scrolling body, threads, progress, and closing."""

import contextlib
import weakref
from collections.abc import Callable, Mapping
from typing import Any

from magicgui.widgets import Container
from qtpy.QtCore import QEvent, QObject, QSize, Qt, QTimer, Signal
from qtpy.QtWidgets import QApplication, QFrame, QProgressBar, QScrollArea, QSizePolicy, QWidget

from ..viewer.camera import fit_again
from ..viewer.internals import use_canvas_context
from ..viewer.source import check_viewer
from ..viewer.stage import is_working
from ..viewer.tasks import Tasks
from .parts import button, column, fill, row

_TICK_MILLISECONDS = 100
#: Work that is over sooner than this many ticks never shows the bar, which would only flicker.
_TICKS_BEFORE_SHOWING = 3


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
    """Carries finished work to the GUI thread, and notices when the dock goes."""

    woken = Signal()

    def __init__(self, dock: QWidget, tasks: Tasks, on_close: Callable[[], None]) -> None:
        # Qt destroys it with the dock, and so nothing is delivered to a window that is gone.
        super().__init__(dock)
        self._tasks, self._on_close = tasks, on_close
        dock.installEventFilter(self)
        QApplication.instance().aboutToQuit.connect(self._quit)
        self.woken.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    def wake(self) -> None:
        with contextlib.suppress(RuntimeError):  # The window closed while the thread was ending.
            self.woken.emit()

    def _quit(self) -> None:
        """Python would wait for the threads at exit."""
        self._tasks.cancel()

    def _deliver(self) -> None:
        self._tasks.deliver()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        # napari closes a dock by taking its widget out; it sends that no close event.
        taken_out = event.type() == QEvent.Type.ParentChange and watched.parent() is None
        if taken_out or event.type() == QEvent.Type.Close:
            self._on_close()
        return False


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


class Progress(QWidget):
    """A bar and a Cancel button for whichever of some lanes is at work."""

    def __init__(self, tasks: Tasks, lanes: Mapping[str, str]) -> None:
        """`lanes` maps each lane to what the bar says of it; the first at work is shown."""
        super().__init__()
        self._tasks, self._lanes, self._ticks = tasks, lanes, 0
        self.on_cancel: Callable[[str], object] = lambda lane: None
        self.bar = QProgressBar()
        self.bar.setToolTip("How much of the work is done.")
        self.cancel = button("Cancel", "Stop this work. Nothing is changed.", self._cancel)
        fill(self, row(self.bar, self.cancel, stretch=(1, 0)))
        self.hide()
        self.timer = QTimer(self)
        self.timer.timeout.connect(self.refresh)
        self.timer.start(_TICK_MILLISECONDS)

    @property
    def _lane(self) -> str | None:
        return next((lane for lane in self._lanes if self._tasks.is_busy(lane)), None)

    def refresh(self) -> None:
        lane = self._lane
        self._ticks = self._ticks + 1 if lane else 0
        self.setHidden(self._ticks < _TICKS_BEFORE_SHOWING)
        if lane:
            self.bar.setFormat(f"{self._lanes[lane]} %p%")
            self.bar.setValue(round(100 * (self._tasks.progress(lane) or 0)))

    def _cancel(self) -> None:
        if lane := self._lane:
            self._tasks.cancel(lane)
            self.on_cancel(lane)
        self.refresh()


class Dock(Container):
    """The base of a dock widget. A subclass calls `_lay_out`, and overrides `_release`."""

    def __init__(self, viewer: Any, tasks: Tasks, lanes: Mapping[str, str]) -> None:
        super().__init__(labels=False)
        self._viewer = check_viewer(viewer)
        self._tasks = tasks
        self._is_closed = False
        self._subscriptions: list[tuple[Any, Callable[..., object]]] = []
        self._courier = _Courier(self.native, tasks, self._shut)
        tasks.wake = self._courier.wake
        self._progress = Progress(tasks, lanes)
        _when_destroyed(self.native, self._shut)
        self._viewer.layers.events.removing.connect(self._use_canvas_context)
        self._listen(self._viewer.canvas.events.size, self._canvas_resized)

    def _lay_out(self, body: list[Any], footer: list[Any]) -> None:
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

    def _listen(self, event: Any, callback: Callable[..., object]) -> None:
        """Connect to a napari event or a psygnal signal until the widget closes."""
        event.connect(callback)
        self._subscriptions.append((event, callback))

    def _later(self, callback: Callable[[], object], milliseconds: int = 0) -> None:
        """Call back once Qt is idle, unless the widget has closed by then."""
        timer = QTimer(self.native)  # A child, so that it never fires on a window that is gone.
        timer.setSingleShot(True)
        timer.timeout.connect(lambda: None if self._is_closed else callback())
        timer.timeout.connect(timer.deleteLater)
        timer.start(milliseconds)

    def _shut(self) -> None:
        if self._is_closed:
            return
        self._is_closed = True
        self._tasks.cancel()
        for event, callback in self._subscriptions:
            event.disconnect(callback)
        with contextlib.suppress(RuntimeError):  # Qt may already have destroyed it.
            self._progress.timer.stop()
        self._release()
        self._viewer.layers.events.removing.disconnect(self._use_canvas_context)
        if not any(map(is_working, self._viewer.layers)):
            with contextlib.suppress(RuntimeError):  # The window is being destroyed.
                fit_again(self._viewer)  # Or the image would stay small, beside empty space.

    def _canvas_resized(self) -> None:
        with contextlib.suppress(RuntimeError):  # The window is being destroyed.
            self._later(lambda: fit_again(self._viewer))

    def _use_canvas_context(self) -> None:
        use_canvas_context(self._viewer)

    def _release(self) -> None:
        """Remove the working layers and callbacks. Touch no Qt widget: it may be gone."""
