"""Drive the real viewer as a user does."""

import numpy as np
from qtpy.QtCore import QEvent, QPointF, Qt
from qtpy.QtGui import QMouseEvent
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication

from napari_freqfilter.viewer.napari_compat import camera_of, canvas_size, qt_viewer_of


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


def canvas_of(widget, layer):
    """Return the viewer, or the model of the pane, that draws a layer."""
    return widget._model.working_layers.canvases.canvas_of(layer)


def fit_to(canvas, layer):
    """Fill a canvas with one layer, as only the newest napari's `fit_to_view` can."""
    low, high = canvas.layers.get_extent([layer]).world[:, -2:]
    size = high - low + canvas.layers.get_extent([layer]).step[-2:]
    camera_of(canvas).center = (0, *(low + high) / 2)
    camera_of(canvas).zoom = 0.95 * min(canvas_size(canvas) / size)


def type_into(line_edit, text):
    """Replace a box's text by keystrokes, and press Enter."""
    line_edit = getattr(line_edit, "native", line_edit)
    line_edit.selectAll()
    QTest.keyClicks(line_edit, str(text))
    QTest.keyClick(line_edit, Qt.Key.Key_Return)


class Mouse:
    """Sends Qt mouse events to the canvas, at world positions given as (down, across)."""

    def __init__(self, viewer):
        """`viewer` may be a pane's model."""
        self.viewer = viewer
        self.canvas = qt_viewer_of(viewer).canvas.native

    def send(self, kind, world, button, held, modifiers=Qt.KeyboardModifier.NoModifier):
        camera = camera_of(self.viewer)
        middle = np.array([self.canvas.height(), self.canvas.width()]) / 2
        y, x = middle + (np.asarray(world) - camera.center[-2:]) * camera.zoom
        point = QPointF(x, y)
        event = QMouseEvent(kind, point, self.canvas.mapToGlobal(point), button, held, modifiers)
        QApplication.sendEvent(self.canvas, event)
        QTest.qWait(25)  # vispy and napari drop moves that follow each other too closely.

    def hover(self, world):
        self.send(QEvent.Type.MouseMove, world, Qt.MouseButton.NoButton, Qt.MouseButton.NoButton)

    def click(self, world, button=Qt.MouseButton.LeftButton, **keys):
        self.send(QEvent.Type.MouseButtonPress, world, button, button, **keys)
        self.send(QEvent.Type.MouseButtonRelease, world, button, Qt.MouseButton.NoButton, **keys)

    def double_click(self, world):
        left, none = Qt.MouseButton.LeftButton, Qt.MouseButton.NoButton
        self.click(world)
        self.send(QEvent.Type.MouseButtonDblClick, world, left, left)
        self.send(QEvent.Type.MouseButtonRelease, world, left, none)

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
    return widget._steps.step_form.controls


def click(widget, button):
    """Press a button of a widget, and let the work finish."""
    assert button.native.isEnabled()
    button.native.click()
    settle(widget)
