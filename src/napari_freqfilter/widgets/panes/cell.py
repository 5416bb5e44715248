"""One cell of the pane area, which has a caption over one canvas or tabs over several."""

from collections.abc import Callable
from dataclasses import dataclass

from napari.components import ViewerModel
from napari.qt import QtViewer
from qtpy.QtCore import QEvent, QObject, Qt, Signal
from qtpy.QtGui import QResizeEvent
from qtpy.QtWidgets import QHBoxLayout, QSizePolicy, QTabBar, QVBoxLayout, QWidget
from superqt.utils import signals_blocked

from ...viewer.canvas.panes import Pane
from ...viewer.napari_compat import (
    filter_unit_notice,
    qt_viewer_of,
    register_pane,
    without_shortcuts,
)
from ..common.controls import button
from .bars import PaneBars
from .caption import PaneCaption
from .ruler import RulerOverlay

_HEADER_HEIGHT = 22
_PaneViewer = without_shortcuts(QtViewer)


class PaneCanvas(QWidget):
    """The widget of one pane. Making a canvas is slow, so that waits for the first layer."""

    #: The graphics driver has refused another canvas.
    failed = Signal()

    def __init__(self, pane: Pane, parent: QWidget) -> None:
        super().__init__(parent)
        self.pane = pane
        self.qt_viewer: QtViewer | None = None
        self.ruler = RulerOverlay(pane, self)
        self.bars = PaneBars(pane, self) if pane.panel.is_linked else None
        QVBoxLayout(self).setContentsMargins(0, 0, 0, 0)
        pane.canvas_needed.connect(self._make)
        pane.moved.connect(self._moved)

    def dispose(self) -> None:
        self.pane.canvas_needed.disconnect(self._make)
        self.pane.moved.disconnect(self._moved)
        self.hide()
        if self.bars is not None:
            self.bars.dispose()
        if self.qt_viewer is not None:
            self.qt_viewer.close()
        self.qt_viewer = None
        self.deleteLater()

    def resizeEvent(self, event: QResizeEvent) -> None:
        # The ruler stays inside the margins that napari leaves above and below its canvas.
        self.ruler.setGeometry(self.rect().adjusted(0, 2, 0, -2))

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        # Keys go to the viewer, so that undo, flip and the active layer's tools work in a pane.
        if event.type() == QEvent.Type.KeyPress:
            qt_viewer_of(self.pane.viewer).keyPressEvent(event)
        elif event.type() == QEvent.Type.KeyRelease:
            qt_viewer_of(self.pane.viewer).keyReleaseEvent(event)
        else:
            return False
        return True

    def _make(self) -> None:
        if self.qt_viewer is not None:
            return
        try:
            self.qt_viewer = _PaneViewer(self.pane.model)
        except Exception:  # vispy and the drivers raise errors of every kind.
            self.failed.emit()
            return
        register_pane(self.pane.model, self.qt_viewer)
        filter_unit_notice(self.pane.model, lambda: False)  # A pane has only layers of ours.
        self.qt_viewer.dims.hide()
        self.qt_viewer.setAcceptDrops(False)
        self.qt_viewer.canvas.native.installEventFilter(self)
        self.layout().addWidget(self.qt_viewer)
        self.ruler.raise_()
        if self.bars is not None:
            self.bars.raise_()

    def _moved(self) -> None:
        self.ruler.setHidden(self.pane.panel.ruler is None)
        self.ruler.update()


@dataclass(frozen=True)
class Page:
    """A canvas with its caption."""

    widget: QWidget
    canvas: ViewerModel
    caption: str


class PaneCell(QWidget):
    """Shows one of its pages. Its Enlarge button calls `on_enlarge` with that page's canvas."""

    def __init__(self, on_enlarge: Callable[[ViewerModel], object]) -> None:
        super().__init__()
        self.pages: list[Page] = []
        self.caption, self.tabs = PaneCaption(), QTabBar()
        self.tabs.setExpanding(False)
        self.tabs.setDrawBase(False)
        self.tabs.setElideMode(Qt.TextElideMode.ElideRight)
        self.tabs.setStyleSheet("QTabBar::tab { padding: 1px 6px; min-width: 20px; }")
        self.tabs.currentChanged.connect(lambda _: self._show_current())
        self.enlarge = button(
            "", "", lambda: on_enlarge(self.pages[self.tabs.currentIndex()].canvas)
        )
        self.enlarge.native.setStyleSheet("padding: 0 6px; background: transparent;")
        header = QWidget()
        header.setFixedHeight(_HEADER_HEIGHT)
        bar = QHBoxLayout(header)
        bar.setContentsMargins(4, 0, 0, 0)
        for widget, stretch in ((self.caption, 1), (self.tabs, 1), (self.enlarge.native, 0)):
            bar.addWidget(widget, stretch)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addWidget(header)
        # The splitters should share their room evenly, whatever size each canvas asks for.
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.setMinimumSize(120, 120)

    def show_pages(self, pages: list[Page], front: ViewerModel | None, is_enlarged: bool) -> None:
        """Replace the cell's pages.

        The page with the canvas `front` is shown. If there is no such page, the page that was shown
        before stays in front.
        """
        shown = self.pages[self.tabs.currentIndex()].canvas if self.pages else None
        self.pages, canvases = pages, [page.canvas for page in pages]
        with signals_blocked(self.tabs):
            while self.tabs.count() > len(pages):
                self.tabs.removeTab(0)
            for index, page in enumerate(pages):
                if index == self.tabs.count():
                    self.tabs.addTab("")
                self.tabs.setTabText(index, page.caption.replace("&", "&&"))
                self.tabs.setTabToolTip(index, "Show this pane.")
                if page.widget.parent() is not self:
                    self.layout().addWidget(page.widget, 1)
            wanted = [i for each in (front, shown) for i, c in enumerate(canvases) if c is each]
            self.tabs.setCurrentIndex(next(iter(wanted), 0))
        self.caption.setText(pages[0].caption if pages else "")
        self.caption.setHidden(len(pages) != 1)
        self.tabs.setHidden(len(pages) < 2)
        self.enlarge.text = "Restore" if is_enlarged else "Enlarge"
        self.enlarge.tooltip = (
            "Show all panes." if is_enlarged else "Fill the middle with this pane."
        )
        self._show_current()

    def _show_current(self) -> None:
        for index, page in enumerate(self.pages):
            page.widget.setHidden(index != self.tabs.currentIndex())
