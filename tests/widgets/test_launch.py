import subprocess
import sys

import numpy as np
import pytest
import tifffile
from driver import WidgetDriver
from gui import only

import napari_freqfilter as ff
from napari_freqfilter.widgets import launch


@pytest.fixture
def viewer(make_napari_viewer, npe2pm, monkeypatch):
    viewer = make_napari_viewer()
    monkeypatch.setattr(launch.napari, "Viewer", lambda: viewer)
    with npe2pm.tmp_plugin(package="napari"), npe2pm.tmp_plugin(package=launch.PLUGIN):
        yield viewer


def test_a_file_opens_with_the_widget_running(viewer, tmp_path, rng):
    image = rng.random((40, 50), np.float32)
    tifffile.imwrite(tmp_path / "a.tif", image)
    _, widget = launch.open_viewer(tmp_path / "a.tif")
    WidgetDriver(widget, viewer).settle()
    np.testing.assert_array_equal(only(viewer, "preview").data, ff.apply(image, ff.LowPass(0.1)))
    viewer.window.remove_dock_widget("all")


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"gone\.tif does not exist"):
        launch.open_viewer(tmp_path / "gone.tif")


CLOSE_THE_WINDOW = """
from qtpy.QtCore import QEvent
from qtpy.QtWidgets import QApplication
from napari_freqfilter.widgets.launch import open_viewer

viewer, widget = open_viewer()
widget.workbench.wait()
QApplication.processEvents()
print(len(viewer.layers))
widget.native.window().close()
QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
print(len(viewer.layers))
"""


def test_closing_the_window_with_the_widget_open():
    # In a process of its own: as its close button does, this destroys the window under the viewer.
    ended = subprocess.run([sys.executable, "-c", CLOSE_THE_WINDOW], capture_output=True, text=True)
    assert (ended.returncode, ended.stdout.split()) == (0, ["5", "1"]), ended.stderr
    assert "Error" not in ended.stderr
