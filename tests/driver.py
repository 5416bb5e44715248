"""Act on a widget's controls as a user does, and read what the user would see.

The driver knows only plain Qt widgets. A control's name is the text on it, or its caption, or the
start of its tooltip. The few things that need the plugin's insides are at the end of this file.
"""

import contextlib
import re
import threading
import time

import pyqtgraph as pg
from gui import type_into
from qtpy.QtCore import QEvent, QPoint, Qt
from qtpy.QtGui import QColor
from qtpy.QtTest import QTest
from qtpy.QtWidgets import (
    QAbstractButton,
    QAbstractItemView,
    QApplication,
    QComboBox,
    QDialog,
    QDockWidget,
    QLabel,
    QLineEdit,
    QListWidget,
    QMenu,
    QScrollArea,
    QSlider,
    QTableView,
    QTableWidget,
    QWidget,
)

from napari_freqfilter.preview.step_cache import StepCache
from napari_freqfilter.viewer.napari_compat import qt_viewer_of
from napari_freqfilter.widgets.panes.cell import PaneCell

#: Only a failing test waits this long, so the limit can allow for a very busy machine.
TIMEOUT_SECONDS = 60
CONTROL_TYPES = (QAbstractButton, QComboBox, QLineEdit, QSlider, QAbstractItemView, pg.PlotWidget)
FOLDED, UNFOLDED = "▸ ", "▾ "
READ_OUT_TOOLTIP = "What lies under the cursor."


def wait_until(condition):
    """Run Qt's event loop until a function returns something true."""
    deadline = time.monotonic() + TIMEOUT_SECONDS
    while not condition():
        assert time.monotonic() < deadline, "The condition never came true."
        QTest.qWait(5)


def finish_layout():
    """Let Qt place all widgets. Each pass takes a change one level further up the nesting."""
    for _ in range(12):
        QApplication.sendPostedEvents(None, QEvent.Type.LayoutRequest)


def ancestors(widget):
    """Yield the Qt widgets that hold a widget, from the inside out."""
    while (widget := widget.parentWidget()) is not None:
        yield widget


def children_of_type(parent, kind):
    """Return the widgets within another, of a type or, which PySide cannot do, a tuple of types."""
    if not isinstance(kind, tuple):
        return parent.findChildren(kind)
    return [each for each in parent.findChildren(QWidget) if isinstance(each, kind)]


def tone_of(label):
    """Return "error" for a red label, "warning" for an amber one, and otherwise "plain"."""
    if colour := re.search(r"(?<![\w-])color:\s*([#\w]+)", label.styleSheet()):
        hue = QColor(colour[1]).hue()
        if 0 <= hue < 20 or hue > 340:
            return "error"
        if 20 <= hue < 60:
            return "warning"
    return "plain"


class Controls:
    """Drives the controls inside one Qt widget.

    An action opens the section that holds its control, and refuses a hidden or disabled control.
    It then waits for the work that it has started, unless it is given `wait=False`.
    """

    def __init__(self, native, tasks):
        self.native, self.tasks = native, tasks

    def settle(self):
        """Let the widget finish all its work."""
        for _ in range(2):
            QApplication.processEvents()
            finish_layout()
            self.tasks.wait()

    # Finding controls.

    def visible(self, kind):
        """Return all Qt widgets of a type that are not hidden."""
        return [each for each in children_of_type(self.native, kind) if self.is_in_sight(each)]

    def is_in_sight(self, control):
        """Return whether a Qt widget is shown, and is not part of a dialog of its own."""
        return control.isVisibleTo(self.native) and control.window() is self.native.window()

    def named(self, name, kind):
        """Return all Qt widgets of a type that have this name, including hidden ones."""
        candidates = children_of_type(self.native, kind)
        rows = [x.buddy() for x in self.native.findChildren(QLabel) if x.text() == name]
        rows = [row for row in rows if row is not None]

        def is_called_so(control):
            if isinstance(control, QAbstractButton) and control.text():
                return control.text() == name
            return any(row is control or row.isAncestorOf(control) for row in rows)

        found = [each for each in candidates if is_called_so(each)]
        return found or [each for each in candidates if each.toolTip().startswith(name)]

    def find(self, name, kind=CONTROL_TYPES):
        """Return the one visible control of this name, after opening its section if need be."""
        if not self.shows(name, kind):
            QApplication.processEvents()  # Qt shows a new control only at its next turn.
        if not self.shows(name, kind):
            self.unfold_around(self.named(name, kind))
        named = self.named(name, kind)
        found = [each for each in named if self.is_in_sight(each)]
        if kind is CONTROL_TYPES and found:
            return found[0]  # A caption may stand for a row of several controls.
        if len(found) != 1:
            problem = "is ambiguous" if found else "is hidden" if named else "does not exist"
            raise AssertionError(f"The control {name!r} {problem}. {self.describe()}")
        return found[0]

    def usable(self, name, kind):
        """Return a control that is both visible and enabled."""
        control = self.find(name, kind)
        assert control.isEnabled(), f"The control {name!r} is disabled. {self.describe()}"
        return control

    def describe(self):
        """List what the user sees, for the message of a failure."""
        buttons = [each.text() for each in self.visible(QAbstractButton) if each.text()]
        captions = [each.text() for each in self.visible(QLabel) if each.buddy() and each.text()]
        return f"Buttons: {buttons}. Captions: {captions}. Messages: {self.messages}."

    def unfold_around(self, controls):
        """Open the folded section that holds one of these controls, if there is such a section."""
        for control in controls:
            for holder in ancestors(control):
                buttons = holder.findChildren(QAbstractButton)
                titles = [x.text() for x in buttons if x.text().startswith((FOLDED, UNFOLDED))]
                if len(titles) == 1 and titles[0].startswith(FOLDED):
                    self.press(titles[0], wait=False)
                    return
                if titles or holder is self.native:
                    break

    # Acting.

    def open_section(self, title):
        self.press(FOLDED + title)

    def close_section(self, title):
        self.press(UNFOLDED + title)

    def press(self, name, *, wait=True):
        self.usable(name, QAbstractButton).click()
        if wait:
            self.settle()

    def tick(self, name, is_on=True, *, wait=True):
        """Click a check box, unless it is already as wanted."""
        if self.is_ticked(name) != is_on:
            self.press(name, wait=wait)

    def choose(self, name, entry, *, wait=True):
        """Pick a drop-down's entry by its text, or by its position."""
        box, entries = self.usable(name, QComboBox), self.entries(name)
        assert entry in entries or entry in range(len(entries)), f"{name!r} offers {entries}."
        index = entries.index(entry) if isinstance(entry, str) else entry
        box.setCurrentIndex(index)
        box.activated.emit(index)
        if wait:
            self.settle()

    def type(self, name, text, *, wait=True):
        """Replace a box's text by keystrokes, and press Enter."""
        type_into(self.usable(name, QLineEdit), text)
        if wait:
            self.settle()

    def fill_in(self, name, text):
        """Replace a box's text without Enter, which in a dialog would also press a button."""
        box = self.usable(name, QLineEdit)
        box.selectAll()
        box.insert(str(text))

    def slide(self, name, share, *, wait=True):
        """Move a slider to a share of its length, from 0 to 1."""
        slider = self.usable(name, QSlider)
        slider.setValue(round(slider.minimum() + share * (slider.maximum() - slider.minimum())))
        if wait:
            self.settle()

    def type_in_cell(self, name, row, column, text):
        item = self.usable(name, QTableWidget).item(row, column)
        assert item.flags() & Qt.ItemFlag.ItemIsEditable, "The cell cannot be edited."
        item.setText(str(text))
        self.settle()

    # Reading.

    def shows(self, name, kind=CONTROL_TYPES):
        """Return whether a control is visible now. This opens no section."""
        return any(self.is_in_sight(each) for each in self.named(name, kind))

    def is_enabled(self, name):
        return self.find(name).isEnabled()

    def is_ticked(self, name):
        return self.find(name, QAbstractButton).isChecked()

    def text(self, name):
        return self.find(name, QLineEdit).text()

    def chosen(self, name):
        return self.find(name, QComboBox).currentText()

    def entries(self, name):
        box = self.find(name, QComboBox)
        return [box.itemText(index) for index in range(box.count())]

    def place_of(self, control):
        """Return a key that sorts Qt widgets from top to bottom, with the footer last."""
        is_in_footer = not any(isinstance(each, QScrollArea) for each in ancestors(control))
        return is_in_footer, control.mapTo(self.native, QPoint(0, 0)).y()

    def is_above(self, upper, lower):
        """Return whether one Qt widget ends before another one starts."""
        is_in_footer, top = self.place_of(upper)
        return (is_in_footer, top + upper.height() // 2) < self.place_of(lower)

    @property
    def labels(self):
        """The visible labels from top to bottom, without the captions and the read-out."""
        QApplication.processEvents()
        finish_layout()
        labels = [x for x in self.visible(QLabel) if x.text() and x.buddy() is None]
        return sorted((x for x in labels if x.toolTip() != READ_OUT_TOOLTIP), key=self.place_of)

    @property
    def messages(self):
        """The texts of all visible remarks, warnings and errors."""
        return [label.text() for label in self.labels]

    @property
    def errors(self):
        return [label.text() for label in self.labels if tone_of(label) == "error"]

    @property
    def warnings(self):
        return [label.text() for label in self.labels if tone_of(label) == "warning"]

    def label_with(self, words):
        """Return the one visible label whose message contains some words."""
        found = [label for label in self.labels if words in label.text()]
        assert len(found) == 1, f"{len(found)} messages contain {words!r}: {self.messages}"
        return found[0]

    def message_with(self, words):
        """Return the one visible message that contains some words, or fail."""
        return self.label_with(words).text()

    def messages_between(self, upper, lower):
        upper, lower = self.find(upper), self.find(lower)
        return [x.text() for x in self.labels if self.is_in_order(upper, x, lower)]

    def message_under(self, name):
        """Return the text between a control and the next control below it, which may be ""."""
        control = self.find(name)
        return self.text_next_to(control, [x for x in self.labels if self.is_above(control, x)])

    def message_above(self, name):
        """Return the text between a control and the next control above it, which may be ""."""
        control = self.find(name)
        return self.text_next_to(control, [x for x in self.labels if self.is_above(x, control)])

    def text_next_to(self, control, labels):
        """Join the texts of those labels that no other control separates from this control."""
        others = self.visible(CONTROL_TYPES)

        def is_next_to_control(label):
            upper, lower = sorted((label, control), key=self.place_of)
            is_in_same_part = self.place_of(upper)[0] == self.place_of(lower)[0]
            return is_in_same_part and not any(self.is_in_order(upper, x, lower) for x in others)

        return "\n".join(label.text() for label in labels if is_next_to_control(label))

    def is_in_order(self, upper, middle, lower):
        return self.is_above(upper, middle) and self.is_above(middle, lower)


class WidgetDriver(Controls):
    """Drives one of the three dock widgets."""

    def __init__(self, widget, viewer):
        self.widget, self.viewer, self.model = widget, viewer, widget._model
        super().__init__(widget.native, self.model.tasks)

    @classmethod
    def open(cls, widget_class, viewer):
        """Open a widget: docked if the viewer has a window, and otherwise by itself."""
        driver = cls(widget_class(viewer), viewer)
        if hasattr(viewer, "window"):
            viewer.window.add_dock_widget(driver.widget, name=widget_class.__name__)
        else:
            driver.native.setAttribute(Qt.WidgetAttribute.WA_DontShowOnScreen)
            driver.native.show()
        return driver

    def close(self):
        """Close the widget as napari or Qt would, without waiting for its work."""
        if isinstance(self.native.parentWidget(), QDockWidget):
            self.viewer.window.remove_dock_widget(self.native)
        else:
            self.native.close()

    @property
    def read_out(self):
        """The text that tells what lies under the cursor."""
        return self.find(READ_OUT_TOOLTIP, QLabel).text()

    @property
    def scroll_area(self):
        return self.native.findChild(QScrollArea)

    @property
    def plots(self):
        return self.visible(pg.PlotWidget)

    @property
    def peak_table(self):
        return self.find("Each row is a peak", QTableWidget)

    @property
    def measured_peaks(self):
        """The period, angle and amplitude in each row of the peak table, which hides if empty."""
        self.settle()
        if not self.shows("Each row is a peak", QTableWidget):
            return []
        table = self.peak_table
        rows = range(table.rowCount())
        return [[float(table.item(row, column).text()) for column in range(3)] for row in rows]

    def dialog(self):
        """Return a driver for the dialog that the widget has opened."""
        [dialog] = [each for each in self.native.findChildren(QDialog) if each.isVisible()]
        return Controls(dialog, self.tasks)

    # The panes.

    def canvas_of(self, layer):
        """Return the viewer, or the model of the pane, that draws a layer."""
        return self.model.working_layers.canvases.canvas_of(layer)

    def pane(self, canvas):
        """Return a driver for the pane that holds a canvas, with its "Enlarge" button."""
        cell = next(x for x in ancestors(qt_viewer_of(canvas)) if isinstance(x, PaneCell))
        return Controls(cell, self.tasks)

    def pane_caption(self, canvas):
        return self.pane(canvas).find("Double-click in the pane", QLabel).text()

    def hover_without_window(self, world):
        """Point at a world position in a `ViewerModel`, which has no canvas for a real mouse."""
        self.model.working_layers.canvases.hovered.emit(self.viewer, world)

    # The "Frequency filter" widget.

    @property
    def workbench(self):
        return self.widget.workbench

    def use(self, recipe):
        """Set the recipe from the console, and wait for its preview."""
        self.workbench.recipe = recipe
        self.settle()

    @property
    def step_menu(self):
        """The entries in the submenus of "Add step", by their text."""
        menu = self.usable("Add step", QAbstractButton).menu()
        return {x.text(): x for submenu in menu.findChildren(QMenu) for x in submenu.actions()}

    def add_step(self, title):
        entries = self.step_menu
        assert title in entries, f"The menu offers {list(entries)}."
        entries[title].trigger()
        self.settle()

    @property
    def step_list(self):
        return self.usable("The steps, applied from the top", QListWidget)

    def select_step(self, row):
        self.step_list.setCurrentRow(row)
        self.settle()

    def untick_step(self, row):
        self.step_list.item(row).setCheckState(Qt.CheckState.Unchecked)
        self.settle()

    def gain_curves(self):
        """Return the gain plot's curves as (x, y), told apart by their look and by the legend."""
        plot = self.find("The whole recipe's gain", pg.PlotWidget).getPlotItem()
        legend = dict(re.findall(r'color: (#\w+)">— ([^<]+)<', plot.titleLabel.text))
        curves = {}
        for curve in (item for item in plot.items if isinstance(item, pg.PlotCurveItem)):
            pen = pg.mkPen(curve.opts["pen"])
            if curve.opts["fillLevel"] is not None:
                name = "Power"
            elif pen.style() == Qt.PenStyle.DashLine:
                name = "Selected step"
            else:
                name = legend.get(pen.color().name(), "Gain")
            curves[name] = curve.getData()
        return curves


def controls_without_tooltip(driver):
    """Return the visible controls that do not explain themselves."""
    controls = driver.visible((QAbstractButton, QComboBox, QLineEdit, QSlider, QTableView))
    return [control for control in controls if not control.toolTip()]


def pane_cells(viewer):
    """Return the cells in a viewer's window that hold at least one canvas."""
    window = qt_viewer_of(viewer).window()
    return [cell for cell in window.findChildren(PaneCell) if cell.pages]


# What follows depends on the plugin's insides, because no control does or shows the same.


def lab_panel(driver, caption):
    """Return the exact values of a Fourier lab panel, of which the screen has only 8 bits."""
    driver.settle()
    panels = [panel for row in driver.model.outcome.rows for panel in row]
    return next(panel.values for panel in panels if panel.caption == caption)


def keep_drawing_busy(driver):
    """Stand in for a drawing of the preview that takes many turns of the event loop."""
    driver.tasks.run_in_steps("draw", (time.sleep(0.02) for _ in range(10)))


def take_over_event_loop(tasks):
    """Return a generator function that hands finished work to the model, one turn at a time."""
    finished = threading.Semaphore(0)
    tasks.post_to_gui = finished.release

    def turns():
        while tasks.is_busy():
            assert finished.acquire(timeout=TIMEOUT_SECONDS), "The work never finished."
            # Results that arrive together are the hardest case, so wait for further ones.
            while finished.acquire(timeout=0.02):
                pass
            tasks.deliver()
            yield

    return turns


@contextlib.contextmanager
def only_drafts(monkeypatch, shape):
    """Hold back the exact previews of an image of this shape. A draft filters a smaller copy.

    The widget cannot settle meanwhile, so use `wait_until`.
    """
    released, result = threading.Event(), StepCache.result

    def held_back(cache, plan, job):
        while cache.values.shape == shape and not released.wait(0.01):
            job.check()
        return result(cache, plan, job)

    with monkeypatch.context() as patch:
        patch.setattr(StepCache, "result", held_back)
        try:
            yield
        finally:
            released.set()
