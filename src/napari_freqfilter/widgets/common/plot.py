"""A small plot that follows napari's theme."""

from typing import Any

import pyqtgraph as pg
from napari.components import ViewerModel
from napari.utils.theme import get_theme
from qtpy.QtGui import QWheelEvent

#: The colour of a gain's curve.
GAIN_COLOUR = "#e8a100"


class _Axis(pg.AxisItem):
    """An axis that remembers the ticks that it was given, so that a figure can have them too."""

    fixed_ticks: list[tuple[float, str]] | None = None

    def setTicks(self, ticks: Any) -> None:
        self.fixed_ticks = None if ticks is None else list(ticks[0] if ticks else [])
        super().setTicks(ticks)


class ThemedPlot(pg.PlotWidget):
    """A plot that ignores the mouse, so that the wheel still scrolls the dock around it."""

    def __init__(self, viewer: ViewerModel) -> None:
        axes = {side: _Axis(side) for side in ("left", "bottom")}
        super().__init__(enableMenu=False, axisItems=axes)
        self._viewer = viewer
        self.setFixedHeight(140)
        self.setMouseEnabled(False, False)
        self.hideButtons()
        self.follow_theme()
        viewer.events.theme.connect(self.follow_theme)

    def follow_theme(self) -> None:
        theme = get_theme(self._viewer.theme)
        try:
            self.setBackground(theme.background.as_hex())
            for side in ("left", "bottom", "right", "top"):
                self.getAxis(side).setPen(theme.secondary.as_hex())
                self.getAxis(side).setTextPen(theme.text.as_hex())
        except RuntimeError:  # Qt has destroyed the plot, while Python still holds it.
            self._viewer.events.theme.disconnect(self.follow_theme)

    def label_axes(self, x: str, y: str) -> None:
        # The larger margin at the bottom leaves room for letters such as "y" and "q".
        self.getPlotItem().layout.setContentsMargins(4, 4, 4, 6)
        self.label_axis("bottom", x)
        self.label_axis("left", y)

    def label_axis(self, side: str, text: str) -> None:
        axis = self.getAxis(side)
        # The attribute is set directly, since enableAutoSIPrefix(False) rescales the ticks once
        # more and leaves the factor out of the label.
        axis.autoSIPrefix = False
        axis.setLabel(text)
        axis.resizeEvent()  # pyqtgraph centres a label only here.

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()
