"""Draws a frequency scale over the edges of a pane."""

from qtpy.QtCore import QRectF, Qt
from qtpy.QtGui import QColor, QPainter, QPaintEvent
from qtpy.QtWidgets import QWidget

from ...viewer.canvas.camera import CanvasTransform
from ...viewer.canvas.panes import Pane

#: The thickness of a strip, in screen pixels.
_THICKNESS = 16
#: The least distance between two ticks, in screen pixels, which leaves room for their labels.
_LABEL_ROOM = 52


class RulerOverlay(QWidget):
    """Two strips with ticks, along a pane's bottom and left edges. They ignore the mouse."""

    def __init__(self, pane: Pane, parent: QWidget) -> None:
        super().__init__(parent)
        self._pane = pane
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.setStyleSheet("background: transparent;")

    def ticks(self, is_across: bool) -> list[tuple[float, str]]:
        """Return each tick's position in screen pixels, and its label.

        `is_across` chooses the strip along the bottom instead of the one along the left edge.
        """
        pane, ruler = self._pane, self._pane.panel.ruler
        if ruler is None:
            return []
        transform, box = CanvasTransform(pane.model, pane.source), pane.panel.box
        side = int(is_across)
        axis = pane.source.plane_axes.index(pane.source.displayed[side - 2])
        pixel, centre = float(transform.pixel[axis]), float(transform.centre[axis])
        length = self.width() if is_across else self.height()
        reach, sign = pixel * length / 2, int(transform.signs[side])
        found = ruler.ticks(box, axis, centre - reach, centre + reach, _LABEL_ROOM * pixel)
        return [(length / 2 + sign * (at - centre) / pixel, text) for at, text in found]

    def paintEvent(self, event: QPaintEvent) -> None:
        ruler = self._pane.panel.ruler
        if ruler is None or self._pane.model.dims.ndisplay == 3:
            return
        painter, font = QPainter(self), self.font()
        font.setPixelSize(10)
        painter.setFont(font)
        painter.setPen(QColor("white"))
        width, height, centred = self.width(), self.height(), Qt.AlignmentFlag.AlignCenter
        unit_room = painter.fontMetrics().horizontalAdvance(ruler.unit) + 8
        for is_across in (True, False):
            # Each strip is drawn as if it lay along the bottom; the left one is turned into place.
            length = width if is_across else height - _THICKNESS
            painter.resetTransform()
            painter.translate(
                0 if is_across else _THICKNESS, height - _THICKNESS if is_across else 0
            )
            painter.rotate(0 if is_across else 90)
            painter.fillRect(0, 0, length, _THICKNESS, QColor(0, 0, 0, 150))
            for at, text in self.ticks(is_across):
                half = painter.fontMetrics().horizontalAdvance(text) / 2 + 1
                start = unit_room if is_across else 0
                if start + half <= at <= length - half:
                    painter.drawLine(round(at), -3, round(at), 2)
                    painter.drawText(QRectF(at - half, 2, 2 * half, _THICKNESS - 2), centred, text)
            if is_across:
                painter.drawText(QRectF(0, 2, unit_room, _THICKNESS - 2), centred, ruler.unit)
        painter.end()
