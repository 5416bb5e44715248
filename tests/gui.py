"""Drive the real viewer as a user does."""

import numpy as np
from qtpy.QtCore import QEvent, QPointF, Qt
from qtpy.QtGui import QMouseEvent
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication


def by_role(viewer, role):
    """Return the plugin's layers of one role."""
    return [x for x in viewer.layers if x.metadata.get("freqfilter", {}).get("role") == role]


def only(viewer, role):
    (layer,) = by_role(viewer, role)
    return layer


def settle(widget):
    """Let a widget finish all its work."""
    for _ in range(2):
        QApplication.processEvents()
        widget._tasks.wait()


def type_into(line_edit, text):
    """Replace a box's text by keystrokes, and press Enter."""
    line_edit = getattr(line_edit, "native", line_edit)
    line_edit.selectAll()
    QTest.keyClicks(line_edit, str(text))
    QTest.keyClick(line_edit, Qt.Key.Key_Return)


class Mouse:
    """Sends Qt mouse events to the canvas, at world positions given as (down, across)."""

    def __init__(self, viewer):
        self.viewer = viewer
        self.canvas = viewer.window._qt_viewer.canvas.native

    def send(self, kind, world, button, held):
        camera = self.viewer.scene.camera
        middle = np.array([self.canvas.height(), self.canvas.width()]) / 2
        y, x = middle + (np.asarray(world) - camera.center[-2:]) * camera.zoom
        point = QPointF(x, y)
        modifiers = Qt.KeyboardModifier.NoModifier
        event = QMouseEvent(kind, point, self.canvas.mapToGlobal(point), button, held, modifiers)
        QApplication.sendEvent(self.canvas, event)
        QTest.qWait(25)  # vispy and napari drop moves that follow each other too closely.

    def hover(self, world):
        self.send(QEvent.Type.MouseMove, world, Qt.MouseButton.NoButton, Qt.MouseButton.NoButton)

    def click(self, world, button=Qt.MouseButton.LeftButton):
        self.send(QEvent.Type.MouseButtonPress, world, button, button)
        self.send(QEvent.Type.MouseButtonRelease, world, button, Qt.MouseButton.NoButton)

    def drag(self, start, end, midway=None, moves=4):
        """Drag in a straight line; `midway` is called before the button is released."""
        left, none = Qt.MouseButton.LeftButton, Qt.MouseButton.NoButton
        self.send(QEvent.Type.MouseButtonPress, start, left, left)
        for point in np.linspace(start, end, moves + 1)[1:]:
            self.send(QEvent.Type.MouseMove, point, none, left)
        if midway:
            midway()
        self.send(QEvent.Type.MouseButtonRelease, end, left, none)


def add_step(widget, title):
    """Pick a step from the main widget's menu, and return its controls."""
    next(action for action in widget._steps.menu.actions() if action.text() == title).trigger()
    settle(widget)
    return widget._steps.editor.controls


def click(widget, button):
    """Press a button of a widget, and let the work finish."""
    assert button.native.isEnabled()
    button.native.click()
    settle(widget)
