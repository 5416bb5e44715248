"""A small plot that follows napari's theme."""

from typing import Any

import pyqtgraph as pg
from napari.utils.theme import get_theme


class ThemedPlot(pg.PlotWidget):
    """A plot that only shows: it takes no mouse, so the wheel still scrolls the dock."""

    def __init__(self, viewer: Any) -> None:
        super().__init__(enableMenu=False)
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

    def wheelEvent(self, event: Any) -> None:
        event.ignore()
