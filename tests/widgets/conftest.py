"""Fixtures for the tests of all three widgets."""

import pytest
from driver import WidgetDriver, wait_until
from qtpy.QtWidgets import QFileDialog

from napari_freqfilter.viewer.napari_compat import qt_viewer_of
from napari_freqfilter.widgets.frequency_filter import FrequencyFilterWidget

#: The tests that have a window use that of a small laptop.
WINDOW_SIZE = (1366, 768)


@pytest.fixture(autouse=True)
def _no_unanswered_dialogs(monkeypatch):
    """Fail at a file dialog that the test does not answer, since it would wait for ever."""

    def refuse(*_, **__):
        raise AssertionError("A file dialog opened, and the test has no answer to it.")

    for dialog in ("getOpenFileName", "getSaveFileName", "getExistingDirectory"):
        monkeypatch.setattr(QFileDialog, dialog, refuse)


@pytest.fixture
def opened_drivers(qtbot):
    """The drivers of the widgets that a test has opened, which are closed at its end."""
    drivers = []
    yield drivers
    close_all(drivers)


def close_all(drivers):
    while drivers:
        driver = drivers.pop()
        driver.close()
        driver.tasks.wait()
        driver.native.deleteLater()


@pytest.fixture
def viewer(make_napari_viewer, opened_drivers):
    """A viewer in a real window. This is slow, so use `model` wherever that will do."""
    viewer = make_napari_viewer(show=True)
    viewer.window.resize(*WINDOW_SIZE)
    wait_until(qt_viewer_of(viewer).window().windowHandle().isExposed)
    yield viewer
    close_all(opened_drivers)


@pytest.fixture
def open_widget(opened_drivers):
    """A function that opens a widget on a viewer, lets it settle, and returns its driver."""

    def open_on(viewer, widget_class=FrequencyFilterWidget):
        driver = WidgetDriver.open(widget_class, viewer)
        opened_drivers.append(driver)
        driver.settle()
        return driver

    return open_on


@pytest.fixture
def answer(monkeypatch):
    """A function that sets the path with which the user answers every file dialog."""

    def answer_with(path):
        for dialog in ("getOpenFileName", "getSaveFileName"):
            monkeypatch.setattr(QFileDialog, dialog, lambda *_, **__: (str(path), ""))

    return answer_with
