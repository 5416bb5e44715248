"""Find the plugin's layers, and use the mouse and the keys on a real viewer."""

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


def fit_to(canvas, layer):
    """Fill a canvas with one layer, as only the newest napari's `fit_to_view` can."""
    low, high = canvas.layers.get_extent([layer]).world[:, -2:]
    size = high - low + canvas.layers.get_extent([layer]).step[-2:]
    camera_of(canvas).center = (0, *(low + high) / 2)
    camera_of(canvas).zoom = 0.95 * min(canvas_size(canvas) / size)


def lines_of(layer):
    """Return the unbroken lines that a Vectors layer draws, each as its points in the world."""
    starts, ends = layer.data[:, 0], layer.data.sum(axis=1)
    lengths = np.linalg.norm(layer.data[:, 1], axis=1)
    gaps = np.linalg.norm(starts[1:] - ends[:-1], axis=1)
    pieces = np.split(np.arange(len(starts)), 1 + np.flatnonzero(gaps > 0.1 * lengths[1:]))
    lines = [[*starts[piece], ends[piece[-1]]] for piece in pieces]
    return [np.array([layer.data_to_world(point) for point in line]) for line in lines]


def grips_on(canvas, handles):
    """Return the middles of the grips in the handles layer. A grip is 10 screen pixels across."""
    boxes = [(line.min(axis=0), line.max(axis=0)) for line in lines_of(handles)]
    zoom = camera_of(canvas).zoom
    return [(low + high) / 2 for low, high in boxes if np.allclose(zoom * (high - low), 10, atol=1)]


def type_into(line_edit, text):
    """Replace a box's text by keystrokes, and press Enter."""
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
