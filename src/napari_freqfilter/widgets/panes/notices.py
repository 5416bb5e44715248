"""Keeps napari's notifications readable on a canvas that the panes have made narrow."""

from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtWidgets import QDialog, QWidget

#: The gap on each side of a narrowed notification, in screen pixels.
_MARGIN = 8


class NoticeFitter(QObject):
    """Narrows a notification that is wider than its canvas.

    napari gives each notification a fixed width and aligns it to the right, so its first words
    would lie outside a narrow canvas.
    """

    def __init__(self, canvas: QWidget, parent: QObject) -> None:
        super().__init__(parent)
        canvas.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.ChildPolished:
            child = event.child()
            if isinstance(child, QDialog) and child.windowType() == Qt.WindowType.SubWindow:
                child.installEventFilter(self)
        elif event.type() == QEvent.Type.Move and isinstance(watched, QDialog) and watched.x() < 0:
            watched.setFixedWidth(watched.parentWidget().width() - 2 * _MARGIN)
            watched.move(_MARGIN, watched.y())
        return False
