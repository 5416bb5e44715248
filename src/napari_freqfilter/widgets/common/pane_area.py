"""The window's middle, divided among napari's own canvas and the panes while there are any."""

import contextlib
import weakref

from napari.components import ViewerModel
from napari.qt import QtViewer
from qtpy.QtCore import QEvent, Qt
from qtpy.QtGui import QResizeEvent
from qtpy.QtWidgets import QApplication, QSplitter, QVBoxLayout, QWidget

from ...viewer.canvas.panes import Pane, Panes
from ...viewer.napari_compat import can_have_panes, qt_viewer_of
from ...viewer.registry import dereference, viewer_record
from .notices import NoticeFitter
from .pane_cell import Page, PaneCanvas, PaneCell

#: A third column comes only where each can be this wide. Otherwise panes share a place, as tabs.
_LEAST_WIDTH = 320
_COLUMNS = 3


class PaneArea(QWidget):
    """Two rows of cells, over napari's sliders.

    A canvas loses its textures if it is ever outside the window, so each goes straight from one
    parent to the next.
    """

    def __init__(self, panes: Panes, main: QtViewer) -> None:
        super().__init__(main.parentWidget())
        self._panes = panes
        self.canvases: dict[Pane, PaneCanvas] = {}
        self._shape: list[int] = []
        self._columns = 2
        self._rows = QSplitter(Qt.Orientation.Vertical)
        self.cells: list[list[PaneCell]] = []
        for _ in range(2):
            row = QSplitter()
            self._rows.addWidget(row)
            self.cells.append([PaneCell(self._toggle) for _ in range(_COLUMNS)])
            for cell in self.cells[-1]:
                row.addWidget(cell)
            row.splitterMoved.connect(lambda *_, row=row: self._align_with(row))
        for splitter in (self._rows, *self._row_splitters):
            splitter.setChildrenCollapsible(False)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addWidget(self._rows, 1)
        # Under all the panes, so that the source's is no smaller than the others.
        self._home_of_sliders = main.dims.parentWidget()
        self.parentWidget().layout().replaceWidget(main, self)
        layout.addWidget(main.dims)
        NoticeFitter(main.canvas.native, self)

    def dismantle(self) -> None:
        """Put napari's viewer and its sliders back."""
        main, middle = self._main, self.parentWidget()
        for canvas in self.canvases.values():
            canvas.dispose()
        self._home_of_sliders.layout().addWidget(main.dims)
        middle.layout().replaceWidget(self, main)
        self.hide()
        main.show()
        self.canvases.clear()
        for cell in (cell for row in self.cells for cell in row):
            cell.pages = []
        self.deleteLater()

    def arrange(self) -> None:
        """Give each pane its place: images above, and spectra and what else there is below."""
        panes = self._panes
        new = [pane for pane in panes.all if pane not in self.canvases]
        for pane in [pane for pane in self.canvases if pane not in panes.all]:
            self.canvases.pop(pane).dispose()
        for pane in new:
            self.canvases[pane] = canvas = PaneCanvas(pane, self)
            # Queued, since the failure comes in the middle of adding a layer.
            canvas.failed.connect(self._fall_back, Qt.ConnectionType.QueuedConnection)
        linked, others = (
            [
                Page(self.canvases[p], p.model, p.panel.caption)
                for p in panes.all
                if p.panel.is_linked == kind
            ]
            for kind in (True, False)
        )
        beside = self._columns - 1 if len(panes.all) > 3 else 1
        top = [
            [page]
            for page in (Page(self._main, panes.viewer, panes.source_caption), *linked[:beside])
        ]
        below = [*others[:1], *linked[beside:], *others[1:]]
        last = self._columns - 1
        bottom = [*([page] for page in below[:last]), *filter(None, [below[last:]])]
        front, panes.front = panes.enlarged or panes.front, None
        for splitter, cells, row in zip(
            self._row_splitters, self.cells, (top, bottom), strict=True
        ):
            for cell, pages in zip(cells, [*row, *[[]] * _COLUMNS], strict=False):
                is_enlarged = any(page.canvas is panes.enlarged for page in pages)
                cell.show_pages(pages, front, is_enlarged)
                cell.setHidden(not (is_enlarged if panes.enlarged else pages))
            splitter.setHidden(all(cell.isHidden() for cell in cells))
        if (shape := [len(top), len(bottom)]) != self._shape:
            self._shape = shape
            for splitter in (self._rows, *self._row_splitters):
                splitter.setSizes([10_000] * splitter.count())
            self.show()
            # Now, so that the first picture is made for the size that its pane will have.
            QApplication.sendPostedEvents(None, QEvent.Type.LayoutRequest)

    def resizeEvent(self, event: QResizeEvent) -> None:
        columns = _COLUMNS if self.width() >= _COLUMNS * _LEAST_WIDTH else 2
        if columns != self._columns:
            self._columns = columns
            self.arrange()

    @property
    def _main(self) -> QtViewer:
        """napari's own. It is not held, as Qt's connections keep us alive after the window."""
        return qt_viewer_of(self._panes.viewer)

    @property
    def _row_splitters(self) -> list[QSplitter]:
        return [self._rows.widget(index) for index in range(self._rows.count())]

    def _align_with(self, moved: QSplitter) -> None:
        if self._shape[0] == self._shape[1]:
            for row in self._row_splitters:
                row.setSizes(moved.sizes())

    def _fall_back(self) -> None:
        self._panes.choose(False)

    def _toggle(self, canvas: ViewerModel) -> None:
        self._panes.enlarge(None if self._panes.enlarged else canvas)


class PaneHost:
    """Keeps a window's middle in step with its `Panes`. The widgets that use it keep it alive."""

    def __init__(self, viewer: ViewerModel) -> None:
        self.panes = Panes(viewer)
        self.panes.are_chosen = not viewer_record(viewer).prefers_one_canvas
        self.area: PaneArea | None = None
        self.panes.changed.connect(self._follow)
        self.panes.switched.connect(self._remember)

    def _follow(self) -> None:
        main = qt_viewer_of(self.panes.viewer)
        with contextlib.suppress(RuntimeError):  # The window is being destroyed.
            if self.panes.all and main is not None:
                self.area = self.area or PaneArea(self.panes, main)
                self.area.arrange()
            elif area := self.area:
                self.area = None
                area.dismantle()

    def _remember(self) -> None:
        viewer_record(self.panes.viewer).prefers_one_canvas = not self.panes.are_chosen


def host_of(viewer: ViewerModel) -> PaneHost | None:
    """Return the host of a viewer's panes, or None if it can have none."""
    record = viewer_record(viewer)
    host = dereference(record.pane_host)
    if host is None and can_have_panes(viewer):
        host = PaneHost(viewer)
        record.pane_host = weakref.ref(host)
    return host
