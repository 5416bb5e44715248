"""Notice when napari docks a widget, brings it to the front, or closes it."""

import threading
import weakref
from collections.abc import Callable

from qtpy.QtCore import QEvent, QObject, QTimer
from qtpy.QtWidgets import QDockWidget, QMainWindow, QWidget

#: The Qt property that marks a dock as holding one of our widgets.
_OUR_DOCK = "freqfilter-dock"
#: The slots that wait for a widget to be destroyed. If only the widget held its slot, Python could
#: collect the slot with the widget before Qt calls it, which crashes.
_DESTROYED_SLOTS: set[Callable[[], None]] = set()


class DockEvents(QObject):
    """Watches one of our widgets, and puts its dock in a tab beside our other docks.

    Parameters
    ----------
    widget : QWidget
        The widget that napari will put into a dock.
    on_close : method
        Called when the widget, its dock or its window goes. It may be called more than once.
    on_visibility : callable
        Called with True when the dock comes into sight, and with False when it is hidden, for
        example behind another tab.
    on_dock_left : callable
        Called with the dock that is left empty when napari puts the widget into another.
    """

    def __init__(
        self,
        widget: QWidget,
        on_close: Callable[[], None],
        on_visibility: Callable[[bool], None],
        on_dock_left: Callable[[QDockWidget], None],
    ) -> None:
        super().__init__(widget)
        self._on_close = on_close
        self._on_visibility = on_visibility
        self._on_dock_left = on_dock_left
        self._dock: QDockWidget | None = None
        widget.installEventFilter(self)
        _call_when_destroyed(widget, on_close)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if isinstance(watched, QMainWindow):
            # A window can refuse to close, so we wait for the last moment at which it has canvases.
            if event.type() == QEvent.Type.DeferredDelete:
                self._on_close()
            return False
        # napari closes a dock by taking the widget out of it, and sends the widget no close event.
        is_taken_out = event.type() == QEvent.Type.ParentChange and watched.parent() is None
        if is_taken_out or event.type() == QEvent.Type.Close:
            self._dock = None
            self._on_close()
        elif event.type() == QEvent.Type.ParentChange and isinstance(watched.parent(), QDockWidget):
            self._moved_into(watched.parent())
        return False

    def _moved_into(self, dock: QDockWidget) -> None:
        if self._dock is not None:
            self._dock.visibilityChanged.disconnect(self._visibility_changed)
            self._on_dock_left(self._dock)
        self._dock = dock
        dock.setProperty(_OUR_DOCK, True)
        dock.visibilityChanged.connect(self._visibility_changed)
        timer = QTimer(self)  # It fires once napari has put the dock in its place.
        timer.setSingleShot(True)
        timer.timeout.connect(self._docked)
        timer.start(0)

    def _visibility_changed(self, is_visible: bool) -> None:
        self._on_visibility(is_visible)

    def _docked(self) -> None:
        """Watch for the window's end, and share a place with our other docks."""
        dock = self.parent().parent()
        if dock is None or not isinstance(window := dock.parent(), QMainWindow):
            return
        window.installEventFilter(self)
        # The docks become tabs, because neither has enough room if one is above the other.
        for other in window.findChildren(QDockWidget):
            is_beside = window.dockWidgetArea(other) == window.dockWidgetArea(dock)
            if other is not dock and other.property(_OUR_DOCK) and other.widget() and is_beside:
                window.tabifyDockWidget(other, dock)
                dock.show()
                dock.raise_()
                return


def _call_when_destroyed(widget: QWidget, method: Callable[[], None]) -> None:
    """Call a method when Qt destroys a widget, unless the method's object has gone too."""
    reference = weakref.WeakMethod(method)

    def slot() -> None:
        _DESTROYED_SLOTS.discard(slot)
        # When Python exits, Qt destroys the canvases in any order, and nothing needs tidying.
        if (alive := reference()) and threading.main_thread().is_alive():
            alive()

    _DESTROYED_SLOTS.add(slot)
    widget.destroyed.connect(slot)
