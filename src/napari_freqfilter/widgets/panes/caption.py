"""The caption over a pane."""

from qtpy.QtCore import Qt
from qtpy.QtGui import QFont, QFontMetrics, QPainter, QPaintEvent
from qtpy.QtWidgets import QLabel, QSizePolicy

_TOOLTIP = "Double-click in the pane to fit its content."
#: Two lines of a font of this size, in screen pixels, fit into a pane's header.
_SMALL_FONT_PIXELS = 10


class PaneCaption(QLabel):
    """One line of plain text. A text that is too long gets two lines in a smaller font."""

    def __init__(self) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setToolTip(_TOOLTIP)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)

    def paintEvent(self, event: QPaintEvent) -> None:
        # The label's own margins, from napari's style sheet, take about two characters.
        if self.fontMetrics().horizontalAdvance(f"{self.text()}00") <= self.width():
            super().paintEvent(event)
            return
        font = QFont(self.font())
        font.setPixelSize(_SMALL_FONT_PIXELS)
        lines = _two_lines(self.text(), QFontMetrics(font), self.width())
        painter = QPainter(self)
        painter.setFont(font)
        painter.setPen(self.palette().color(self.foregroundRole()))
        height = self.height() // len(lines)
        for number, line in enumerate(lines):
            flags = Qt.AlignmentFlag.AlignVCenter.value | Qt.TextFlag.TextDontClip.value
            painter.drawText(0, number * height, self.width(), height, flags, line)
        painter.end()


def _two_lines(text: str, metrics: QFontMetrics, width: int) -> list[str]:
    """Break a text into at most two lines. What still does not fit is cut from its middle."""
    words = text.split(" ")
    counts = range(1, len(words) + 1)
    fitting = (n for n in counts if metrics.horizontalAdvance(" ".join(words[:n])) <= width)
    count = max(fitting, default=1)
    lines = filter(None, (" ".join(words[:count]), " ".join(words[count:])))
    return [metrics.elidedText(line, Qt.TextElideMode.ElideLeft, width) for line in lines]
