"""Marks the cursor's pixel with its value, and the drawn shapes, in every image pane.

Qt paints the marks over the canvases. Layers would have napari redraw each canvas at each move of
the mouse.
"""

import contextlib

from napari.components import ViewerModel
from qtpy.QtCore import QEvent, QObject, QPointF, QRectF, Qt
from qtpy.QtGui import QColor, QPainter, QPaintEvent, QPen, QPolygonF
from qtpy.QtWidgets import QWidget

from ....filters.grid import Array
from ....viewer.canvas.camera import CanvasTransform
from ....viewer.filter.measuring.images import ImagePanel
from ....viewer.filter.measuring.shapes import SHAPE_COLOUR
from ....viewer.filter.model import FilterModel
from ....viewer.filter.tools.handles import LINE_PIXELS
from ....viewer.napari_compat import grid_of, qt_viewer_of

#: The crosshair's arms start and end this many screen pixels from its middle.
_GAP, _REACH = 4, 11
_GRIP_RADIUS = 3


class PaneMarks:
    """Gives each canvas that shows an image an overlay, once there is something to mark."""

    def __init__(self, model: FilterModel) -> None:
        self._model = model
        self._overlays: list[_Overlay] = []

    def update(self) -> None:
        model = self._model
        is_needed = model.cursor.pixel is not None or bool(model.shape_tool.shapes)
        canvases = [panel.canvas for panel in model.shown.panels] if is_needed else []
        for overlay in list(self._overlays):
            if not any(overlay.canvas is canvas for canvas in canvases):
                self._remove(overlay)
        for canvas in canvases:
            is_new = not any(overlay.canvas is canvas for overlay in self._overlays)
            if is_new and (qt_viewer := qt_viewer_of(canvas)) is not None:
                self._overlays.append(_Overlay(model, canvas, qt_viewer.canvas.native))
        for overlay in self._overlays:
            with contextlib.suppress(RuntimeError):  # Its pane has just been closed.
                overlay.update()

    def close(self) -> None:
        for overlay in list(self._overlays):
            self._remove(overlay)

    def _remove(self, overlay: "_Overlay") -> None:
        self._overlays.remove(overlay)
        with contextlib.suppress(RuntimeError):  # Qt has destroyed it with its pane.
            overlay.parentWidget().removeEventFilter(overlay)
            overlay.hide()
            overlay.deleteLater()


class _Overlay(QWidget):
    """A transparent sheet over one canvas. It ignores the mouse."""

    def __init__(self, model: FilterModel, canvas: ViewerModel, parent: QWidget) -> None:
        super().__init__(parent)
        self._model, self.canvas = model, canvas
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.setStyleSheet("background: transparent;")
        self.setGeometry(parent.rect())
        parent.installEventFilter(self)
        self.show()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Resize:
            self.setGeometry(self.parentWidget().rect())
        elif event.type() == QEvent.Type.Leave:
            self._model.cursor.leave()
        return False

    def paintEvent(self, event: QPaintEvent) -> None:
        model = self._model
        # In napari's grid mode, one canvas holds several views.
        is_plain = self.canvas.dims.ndisplay == 2 and not grid_of(self.canvas).enabled
        if not is_plain or not model.working_layers.canvases.is_in_front:
            return
        painter, values = QPainter(self), model.cursor.values()
        panels = [panel for panel in model.shown.panels if panel.canvas is self.canvas]
        for panel in panels:
            # In a flip or a wipe, the source and the preview share one place.
            sharing = [other for other in panels if other.box is panel.box]
            if panel is sharing[0]:
                self._paint_shapes(painter, panel)
                texts = [values[each.key] for each in sharing if each.key in values]
                if texts and model.cursor.pixel is not None:
                    at = self.point_of(panel, model.cursor.pixel)
                    _paint_cursor(painter, at, " → ".join(texts))
        painter.end()

    def point_of(self, panel: ImagePanel, pixel: Array) -> QPointF:
        """Return the place on this widget of one of the source's pixels."""
        transform = CanvasTransform(self.canvas, panel.place.source)
        away = (panel.points_of(pixel) - transform.centre) / transform.pixel
        down, across = transform.swap_if_transposed(away) * transform.signs
        return QPointF(self.width() / 2 + across, self.height() / 2 + down)

    def _paint_shapes(self, painter: QPainter, panel: ImagePanel) -> None:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(QPen(QColor(SHAPE_COLOUR), LINE_PIXELS))
        for shape in self._model.shape_tool.shapes:
            if self.canvas is not self._model.viewer:  # There, a layer draws the shapes.
                painter.drawPolyline(QPolygonF([self.point_of(panel, at) for at in shape.path]))
            for grip, _, end in shape.grips():
                # The line's start is filled, as the plot's distances count from there.
                is_start = not shape.is_rectangle and end == 0
                painter.setBrush(QColor(SHAPE_COLOUR if is_start else "transparent"))
                painter.drawEllipse(self.point_of(panel, grip), _GRIP_RADIUS, _GRIP_RADIUS)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)


def _paint_cursor(painter: QPainter, at: QPointF, text: str) -> None:
    """Paint a crosshair and a label, in colours that show on any image."""
    for colour, width in (("black", 3), ("white", 1)):
        painter.setPen(QPen(QColor(colour), width))
        for arm in (QPointF(1, 0), QPointF(-1, 0), QPointF(0, 1), QPointF(0, -1)):
            painter.drawLine(at + arm * _GAP, at + arm * _REACH)
    metrics = painter.fontMetrics()
    label = QRectF(0, 0, metrics.horizontalAdvance(text) + 8, metrics.height())
    label.moveBottomLeft(at + QPointF(_REACH, -_GAP))
    label.moveRight(min(label.right(), painter.device().width()))
    label.moveTop(max(label.top(), 0))
    painter.fillRect(label, QColor(0, 0, 0, 170))
    painter.drawText(label, Qt.AlignmentFlag.AlignCenter, text)
