"""The plots of the spectrum along time, and of one pixel's trace."""

from functools import partial
from typing import Any

import numpy as np
import pyqtgraph as pg
from napari.components import ViewerModel
from qtpy.QtCore import QSize, Qt

from ...viewer.changes import ChangeDetector
from ...viewer.filter.along_time.traces import Trace
from ...viewer.filter.along_time.view import TimeView
from ...viewer.source.snapshot import Source
from ..common.plot import GAIN_COLOUR, ThemedPlot

_HEIGHT = 150
#: The plots ask for this width, so that two of them fit side by side in a narrow dock.
_WIDTH = 160
_GREY = (128, 128, 128)
_AFTER_COLOUR = "#3d9be9"
#: The plot of the log power spans at most this many decades.
_MOST_DECADES = 8


class _SmallPlot(ThemedPlot):
    """A plot with a title, that takes half the width of the dock."""

    def __init__(self, viewer: ViewerModel, tooltip: str) -> None:
        super().__init__(viewer)
        self.setFixedHeight(_HEIGHT)
        self.setToolTip(tooltip)
        self.disableAutoRange()
        self.getPlotItem().setContentsMargins(0, 0, 6, 5)  # Or the label loses its descenders.
        self._texts = ChangeDetector()

    def sizeHint(self) -> QSize:
        return QSize(_WIDTH, _HEIGHT)

    def _show_texts(self, title: str, label: str) -> None:
        colour = self.getAxis("bottom").textPen().color().name()
        if self._texts.has_changed((title, label, colour)):
            self.setTitle(title, size="8pt", color=colour)
            self.getPlotItem().titleLabel.setMaximumHeight(16)
            self.getPlotItem().layout.setRowFixedHeight(0, 16)
            self.label_axis("bottom", label)


class TimeSpectrumPlot(_SmallPlot):
    """Shows the log power and the gain against frequency, with the step's lines to drag."""

    def __init__(self, viewer: ViewerModel, view: TimeView) -> None:
        super().__init__(
            viewer,
            "The spectrum along time: the log power, averaged over the previewed pixels (grey), "
            "and the gain (yellow). Drag an upright line to move a cutoff or a mark. For a step "
            "that takes marks, click a peak.",
        )
        self._view = view
        #: The factor that turns cycles per frame into the unit of the plot.
        self._scale = 1.0
        self._power = pg.PlotCurveItem(
            pen=pg.mkPen(_GREY), brush=(*_GREY, 90), fillLevel=0, name="Log power"
        )
        self._gain = pg.PlotCurveItem(pen=pg.mkPen(GAIN_COLOUR, width=1.5), name="Gain")
        self.addItem(self._power)
        self.addItem(self._gain)
        self.hideAxis("left")
        self.getPlotItem().setContentsMargins(6, 0, 8, 5)
        self._lines: list[pg.InfiniteLine] = []
        self.scene().sigMouseClicked.connect(self._clicked)

    def update_from_model(self) -> None:
        view, seconds = self._view, self._view.geometry.seconds
        self._scale = 1 / seconds if seconds else 1
        self._show_texts("Spectrum along time", "Hz" if seconds else "cycles per frame")
        self.setRange(xRange=(0, self._scale / 2), yRange=(0, 1.05), padding=0.01)
        frequencies, gain = view.gain() or (np.empty(0), np.empty(0))
        gain = np.abs(gain) / max(np.abs(gain).max(initial=0), 1)
        self._gain.setData(frequencies * self._scale, gain)
        self._show_power()
        self._show_lines([marker.frequency * self._scale for marker in view.markers])

    def _show_power(self) -> None:
        found = self._view.power
        if found is None or not found.power.max(initial=0) > 0:
            self._power.setData([], [])
            return
        logs = np.log10((found.power / found.power.max()).clip(10.0**-_MOST_DECADES))
        # At least one decade is shown, so that plain noise does not look like peaks.
        heights = 0.08 + 0.85 * (logs - logs.min()) / max(-logs.min(), 1)
        self._power.setData(found.frequencies * self._scale, heights, fillLevel=0)

    def _show_lines(self, places: list[float]) -> None:
        """Move the lines that there are, because one of them may be being dragged."""
        while len(self._lines) > len(places):
            self.removeItem(self._lines.pop())
        while len(self._lines) < len(places):
            line = pg.InfiniteLine(
                movable=True,
                pen=pg.mkPen(GAIN_COLOUR, style=Qt.PenStyle.DashLine),
                hoverPen=pg.mkPen(GAIN_COLOUR, width=4),
            )
            line.addMarker("<|>", position=0.5, size=7)
            line.setCursor(Qt.CursorShape.SizeHorCursor)
            line.sigDragged.connect(partial(self._dragged, len(self._lines)))
            self._lines.append(line)
            self.addItem(line)
        for line, place in zip(self._lines, places, strict=True):
            line.setValue(min(place, self._scale / 2))

    def _dragged(self, number: int, line: pg.InfiniteLine) -> None:
        self._view.move(number, line.value() / self._scale)
        self.update_from_model()  # If the move was refused, the line goes back.

    def _clicked(self, event: Any) -> None:
        box = self.getViewBox()
        is_inside = box.sceneBoundingRect().contains(event.scenePos())
        if event.button() == Qt.MouseButton.LeftButton and is_inside:
            self._view.mark_peak(box.mapSceneToView(event.scenePos()).x() / self._scale)


class TracePlot(_SmallPlot):
    """Shows one pixel's values through time, before and after the recipe."""

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__(
            viewer,
            "The trace of the pixel under the cursor, in the source (grey) and in the preview "
            "(blue). Point at either image to choose another pixel.",
        )
        self._before = pg.PlotCurveItem(pen=pg.mkPen(_GREY), connect="finite", name="Source")
        self._after = pg.PlotCurveItem(
            pen=pg.mkPen(_AFTER_COLOUR), connect="finite", name="Preview"
        )
        self.addItem(self._before)
        self.addItem(self._after)
        self.getAxis("left").setWidth(36)
        self.getAxis("left").autoSIPrefix = False

    def show_trace(self, trace: Trace | None, source: Source) -> None:
        unit = "s" if source.seconds else "frame"
        if trace is None:
            self._show_texts("Trace", unit)
            self._before.setData([], [])
            self._after.setData([], [])
            return
        place = (
            f"{source.labels[a]} {at}" for a, at in trace.pixel.items() if a != source.time_axis
        )
        self._show_texts(f"Trace at {', '.join(place)}", unit)
        times = trace.frames * (source.seconds or 1)
        after = np.empty(0) if trace.after is None else trace.after
        self._before.setData(times, trace.before)
        self._after.setData(times[: len(after)], after)
        values = np.r_[trace.before, after]
        values = values[np.isfinite(values)]
        low, high = (values.min(), values.max()) if values.size else (0, 1)
        self.setRange(xRange=(times[0], times[-1]), yRange=(low, high), padding=0.03)
