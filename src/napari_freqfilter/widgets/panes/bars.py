"""Draws a scale bar and a colour bar over an image pane."""

import contextlib

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer
from napari.utils.events import Event
from qtpy.QtCore import QEvent, QObject, QRect, Qt
from qtpy.QtGui import QColor, QImage, QPainter, QPaintEvent
from qtpy.QtWidgets import QWidget

from ...viewer.canvas.camera import CanvasTransform
from ...viewer.canvas.legends import ColourScale, ScaleBar, colour_bar_of
from ...viewer.canvas.panes import Pane
from ...viewer.canvas.window_panes import Panes
from ...viewer.napari_compat import camera_of, scale_bar_of
from ...viewer.source.snapshot import Source
from ...viewer.subscriptions import Subscriptions

#: The events of a layer that can change a colour bar. A slider's move sends none of them.
_COLOUR_EVENTS = {"contrast_limits", "colormap", "gamma", "visible", "inserted", "removed"}
#: The following sizes are in screen pixels.
_MARGIN = 4
_FONT_SIZE = 11
_LINE_HEIGHT = 14
_BAR_THICKNESS = 3
_RAMP_WIDTH = 8
_RAMP_HEIGHT = 80
_BACKING = QColor(0, 0, 0, 150)


class _BarOverlay(QWidget):
    """Covers its parent, and ignores the mouse. A subclass says what the canvas shows."""

    def __init__(self, viewer: ViewerModel, canvas: ViewerModel, parent: QWidget) -> None:
        super().__init__(parent)
        self._canvas = canvas
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.setStyleSheet("background: transparent;")
        self._listen = Subscriptions()
        self._listen(viewer.layers.events, self._layers_changed)
        self._listen(camera_of(canvas).events.zoom, self._redraw)
        self._listen(camera_of(canvas).events.perspective, self._redraw)
        self.setGeometry(parent.rect())
        parent.installEventFilter(self)
        self.show()

    def dispose(self) -> None:
        self._listen.cancel()
        self.hide()
        self.deleteLater()

    def scale_bar(self) -> tuple[float, str] | None:
        """Return the scale bar's length in screen pixels and its label, if there is a bar."""
        if (source := self._source()) is None or not self._has_one_scale(source):
            return None
        transform = CanvasTransform(self._canvas, source)
        pixel = float(transform.swap_if_transposed(transform.pixel)[1])
        bar = ScaleBar.across(source, max(self.width(), 1) * pixel)
        return bar.length / pixel, bar.label

    def colour_bar(self) -> ColourScale | None:
        source = self._source()
        return colour_bar_of(self._layers(), source.layer) if source else None

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Resize:
            self.setGeometry(watched.rect())
        return False

    def paintEvent(self, event: QPaintEvent) -> None:
        scale_bar, colours = self.scale_bar(), self.colour_bar()
        painter, font = QPainter(self), self.font()
        font.setPixelSize(_FONT_SIZE)
        painter.setFont(font)
        painter.setPen(QColor("white"))
        if scale_bar is not None:
            self._paint_scale_bar(painter, round(scale_bar[0]), scale_bar[1])
        if colours is not None:
            self._paint_colour_bar(painter, colours)
        painter.end()

    def _paint_scale_bar(self, painter: QPainter, length: int, label: str) -> None:
        # It lies on the left, because napari's notifications appear on the right.
        width = max(length, painter.fontMetrics().horizontalAdvance(label))
        height = _LINE_HEIGHT + _BAR_THICKNESS
        left, top = 2 * _MARGIN, self.height() - 2 * _MARGIN - height
        backing = QRect(left, top, width, height).adjusted(-_MARGIN, -1, _MARGIN, _MARGIN)
        painter.fillRect(backing, _BACKING)
        painter.drawText(QRect(left, top, width, _LINE_HEIGHT), Qt.AlignmentFlag.AlignCenter, label)
        start = left + (width - length) // 2
        painter.fillRect(start, top + _LINE_HEIGHT, length, _BAR_THICKNESS, QColor("white"))

    def _paint_colour_bar(self, painter: QPainter, colours: ColourScale) -> None:
        labels, half_line = colours.labels(), _LINE_HEIGHT // 2
        text_width = max(map(painter.fontMetrics().horizontalAdvance, labels))
        width = _RAMP_WIDTH + _MARGIN + text_width
        left, top = self.width() - 2 * _MARGIN - width, 2 * _MARGIN + half_line
        backing = QRect(left, top - half_line, width, _RAMP_HEIGHT + _LINE_HEIGHT)
        painter.fillRect(backing.adjusted(-_MARGIN, -2, _MARGIN, 2), _BACKING)
        ramp = np.ascontiguousarray(colours.ramp(_RAMP_HEIGHT)[::-1]).tobytes()
        image = QImage(ramp, 1, _RAMP_HEIGHT, 4, QImage.Format.Format_RGBA8888)
        painter.drawImage(QRect(left, top, _RAMP_WIDTH, _RAMP_HEIGHT), image)
        for index, label in enumerate(reversed(labels)):
            line_top = top + index * _RAMP_HEIGHT // 2 - half_line
            place = QRect(left + _RAMP_WIDTH + _MARGIN, line_top, text_width + 1, _LINE_HEIGHT)
            painter.drawText(place, Qt.AlignmentFlag.AlignVCenter, label)

    def _has_one_scale(self, source: Source) -> bool:
        """Return whether a length on screen means the same from every angle of the 3-D view."""
        if len(source.displayed) < 3:
            return True
        sizes = source.pixel_sizes[list(source.displayed)]
        is_plain = len({source.units[a] for a in source.displayed}) == 1 and np.ptp(sizes) == 0
        is_calibrated = source.spacing(source.screen_axes) is not None
        return bool(is_plain or is_calibrated) and not camera_of(self._canvas).perspective

    def _layers_changed(self, event: Event) -> None:
        if event.type in _COLOUR_EVENTS:
            self._redraw()

    def _redraw(self) -> None:
        with contextlib.suppress(RuntimeError):  # The window is being destroyed.
            self.update()

    def _source(self) -> Source | None:
        """Return the source, or None if the canvas shows no version of it."""
        raise NotImplementedError

    def _layers(self) -> list[Layer]:
        """Return the layers that the canvas draws, from the bottom to the top."""
        raise NotImplementedError


class PaneBars(_BarOverlay):
    """The bars of a linked pane."""

    def __init__(self, pane: Pane, parent: QWidget) -> None:
        self._pane = pane
        super().__init__(pane.viewer, pane.model, parent)
        self._shown_for = pane.source
        self._listen(pane.model.layers.events.inserted, self._redraw)
        self._listen(pane.moved, self._pane_moved)

    def _pane_moved(self) -> None:
        old, self._shown_for = self._shown_for, self._pane.source
        if _have_other_bars(old, self._shown_for):
            self._redraw()

    def _source(self) -> Source | None:
        return self._pane.source

    def _layers(self) -> list[Layer]:
        return list(self._pane.model.layers)


class SourceBars(_BarOverlay):
    """The bars of napari's own canvas, while that is the source's pane."""

    def __init__(self, panes: Panes, parent: QWidget) -> None:
        self._panes = panes
        super().__init__(panes.viewer, panes.viewer, parent)
        self._shown_for = self._source()
        self._listen(panes.changed, self._panes_changed)
        self._listen(scale_bar_of(panes.viewer).events.visible, self._redraw)

    def scale_bar(self) -> tuple[float, str] | None:
        # A user who has switched napari's own scale bar on needs no second one.
        return None if scale_bar_of(self._panes.viewer).visible else super().scale_bar()

    def _panes_changed(self) -> None:
        old, self._shown_for = self._shown_for, self._source()
        if _have_other_bars(old, self._shown_for):
            self._redraw()

    def _source(self) -> Source | None:
        group = self._panes.leading_group
        return group.source if group else None

    def _layers(self) -> list[Layer]:
        group = self._panes.leading_group
        in_panes = {layer for pane in self._panes.all for layer in pane.model.layers}
        own = set(group.layers) - in_panes if group else set()
        return [layer for layer in self._panes.viewer.layers if layer in own]


def _have_other_bars(old: Source | None, new: Source | None) -> bool:
    if old is None or new is None or old is new:
        return old is not new
    is_alike = (old.layer, old.displayed, old.units) == (new.layer, new.displayed, new.units)
    return not (is_alike and np.array_equal(old.matrix, new.matrix))
