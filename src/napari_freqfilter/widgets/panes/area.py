"""Divides the middle of the window among napari's own canvas and the panes."""

import contextlib
import weakref

from napari.components import ViewerModel
from napari.qt import QtViewer
from qtpy.QtCore import QEvent, Qt
from qtpy.QtGui import QResizeEvent
from qtpy.QtWidgets import QApplication, QSplitter, QVBoxLayout, QWidget

from ...viewer.canvas.panes import Pane
from ...viewer.canvas.window_panes import Panes
from ...viewer.napari_compat import can_have_panes, qt_viewer_of
from ...viewer.registry import dereference, viewer_record
from .bars import SourceBars
from .cell import Page, PaneCanvas, PaneCell
from .notices import NoticeFitter

#: The area has a third column only if each column can be this many screen pixels wide. Panes
#: that get no cell of their own share the last cell, as tabs.
_LEAST_WIDTH = 320
#: The largest number of cells in a row.
_COLUMNS = 3
#: The largest number of rows. The third is used only to show many images at once.
_ROWS = 3


class PaneArea(QWidget):
    """Rows of cells above napari's sliders. The area exists only while there are panes.

    A canvas loses its textures if it is ever outside the window. So a canvas is always moved
    straight from one parent widget to the next.
    """

    def __init__(self, panes: Panes, main: QtViewer) -> None:
        super().__init__(main.parentWidget())
        self._panes = panes
        self.canvases: dict[Pane, PaneCanvas] = {}
        #: How many cells are in use in each row.
        self._shape: list[int] = []
        self._columns = 2
        self._rows = QSplitter(Qt.Orientation.Vertical)
        self.cells: list[list[PaneCell]] = []
        for _ in range(_ROWS):
            row = QSplitter()
            self._rows.addWidget(row)
            self.cells.append([PaneCell(self._toggle_enlarged) for _ in range(_COLUMNS)])
            for cell in self.cells[-1]:
                row.addWidget(cell)
            row.splitterMoved.connect(lambda *_, row=row: self._align_with(row))
        for splitter in (self._rows, *self._row_splitters):
            splitter.setChildrenCollapsible(False)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addWidget(self._rows, 1)
        # napari's sliders move below all the panes. Otherwise they would take their room from the
        # source's canvas alone, which would then be smaller than the others.
        self._home_of_sliders = main.dims.parentWidget()
        self.parentWidget().layout().replaceWidget(main, self)
        layout.addWidget(main.dims)
        NoticeFitter(main.canvas.native, self)
        self.bars = SourceBars(panes, main.canvas.native)

    def dismantle(self) -> None:
        """Put napari's viewer and its sliders back."""
        main, middle = self._main, self.parentWidget()
        self.bars.dispose()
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
        """Put each pane in a cell: the images at the top, and spectra and the rest below."""
        panes = self._panes
        new = [pane for pane in panes.all if pane not in self.canvases]
        for pane in [pane for pane in self.canvases if pane not in panes.all]:
            self.canvases.pop(pane).dispose()
        for pane in new:
            self.canvases[pane] = canvas = PaneCanvas(pane, self)
            # The connection is queued, because the failure comes while a layer is being added.
            canvas.failed.connect(self._fall_back, Qt.ConnectionType.QueuedConnection)
        for pane in panes.all:
            if pane not in panes.shown:
                self.canvases[pane].hide()
        rows = [*self._pages_by_cell(), *[[]] * _ROWS][:_ROWS]
        front, panes.front = panes.enlarged or panes.front, None
        for splitter, cells, row in zip(self._row_splitters, self.cells, rows, strict=True):
            for cell, pages in zip(cells, [*row, *[[]] * _COLUMNS], strict=False):
                is_enlarged = any(page.canvas is panes.enlarged for page in pages)
                cell.show_pages(pages, front, is_enlarged)
                cell.setHidden(not (is_enlarged if panes.enlarged else pages))
            splitter.setHidden(all(cell.isHidden() for cell in cells))
        if (shape := list(map(len, rows))) != self._shape:
            self._shape = shape
            for splitter in (self._rows, *self._row_splitters):
                splitter.setSizes([10_000] * splitter.count())
            self.show()
            # Lay out at once, so that the first preview is computed for its pane's final size.
            QApplication.sendPostedEvents(None, QEvent.Type.LayoutRequest)

    def _pages_by_cell(self) -> list[list[list[Page]]]:
        """Return the pages of each cell, for each row that is in use."""
        panes = self._panes
        source = Page(self._main, panes.viewer, panes.source_caption)
        # A linked pane shows an image, and shares the camera of the source.
        linked: list[Page] = []
        others: list[Page] = []
        for pane in panes.shown:
            page = Page(self.canvases[pane], pane.model, pane.panel.caption)
            (linked if pane.panel.is_linked else others).append(page)
        if len(linked) > 2:
            return self._as_grid([source, *linked, *others])
        beside_source = self._columns - 1 if len(panes.shown) > 3 else 1
        top = [[page] for page in (source, *linked[:beside_source])]
        below = [*others[:1], *linked[beside_source:], *others[1:]]
        last_column = self._columns - 1
        bottom = [[page] for page in below[:last_column]]
        if tabs := below[last_column:]:
            bottom.append(tabs)
        return [top, bottom]

    def _as_grid(self, pages: list[Page]) -> list[list[list[Page]]]:
        """Give each page a cell, however small. Images behind tabs could not be compared."""
        columns = self._columns if len(pages) <= self._columns * _ROWS else _COLUMNS
        last = columns * _ROWS - 1
        cells = [[page] for page in pages[:last]] + [pages[last:]] * (len(pages) > last)
        return [cells[start : start + columns] for start in range(0, len(cells), columns)]

    def resizeEvent(self, event: QResizeEvent) -> None:
        columns = _COLUMNS if self.width() >= _COLUMNS * _LEAST_WIDTH else 2
        if columns != self._columns:
            self._columns = columns
            self.arrange()

    @property
    def _main(self) -> QtViewer:
        """napari's own canvas widget.

        It is looked up each time. Qt's connections keep this area alive after the window has
        closed, so a stored reference would keep napari's widget alive too.
        """
        return qt_viewer_of(self._panes.viewer)

    @property
    def _row_splitters(self) -> list[QSplitter]:
        return [self._rows.widget(index) for index in range(self._rows.count())]

    def _align_with(self, moved: QSplitter) -> None:
        """Give the column widths of a row that the user has resized to the rows that are alike."""
        rows = self._row_splitters
        for row, count in zip(rows, self._shape, strict=True):
            if count == self._shape[rows.index(moved)]:
                row.setSizes(moved.sizes())

    def _fall_back(self) -> None:
        """Show everything on napari's own canvas, because no further canvas can be made."""
        self._panes.choose(False)

    def _toggle_enlarged(self, canvas: ViewerModel) -> None:
        self._panes.enlarge(None if self._panes.enlarged else canvas)


class PaneHost:
    """Makes a window's `PaneArea` when the first pane opens, and removes it after the last.

    All the widgets in a window share one host, which lives as long as any of them does.
    """

    def __init__(self, viewer: ViewerModel) -> None:
        self.panes = Panes(viewer)
        self.panes.are_chosen = not viewer_record(viewer).prefers_one_canvas
        self.area: PaneArea | None = None
        self.panes.changed.connect(self._update_area)
        self.panes.switched.connect(self._remember_choice)

    def _update_area(self) -> None:
        main = qt_viewer_of(self.panes.viewer)
        with contextlib.suppress(RuntimeError):  # The window is being destroyed.
            if main is None:
                self.area = None  # The window is gone, and has taken the area with it.
            elif self.panes.all:
                self.area = self.area or PaneArea(self.panes, main)
                self.area.arrange()
            elif area := self.area:
                self.area = None
                area.dismantle()

    def _remember_choice(self) -> None:
        viewer_record(self.panes.viewer).prefers_one_canvas = not self.panes.are_chosen


def host_of(viewer: ViewerModel) -> PaneHost | None:
    """Return the host of a viewer's panes, or None if the viewer cannot have panes."""
    record = viewer_record(viewer)
    host = dereference(record.pane_host)
    if host is None and can_have_panes(viewer):
        host = PaneHost(viewer)
        record.pane_host = weakref.ref(host)
    return host
