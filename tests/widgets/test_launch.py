import numpy as np
import pytest
import tifffile
from gui import only, settle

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
    settle(widget)
    np.testing.assert_array_equal(only(viewer, "preview").data, ff.apply(image, ff.LowPass(0.1)))
    viewer.window.remove_dock_widget("all")


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"gone\.tif does not exist"):
        launch.open_viewer(tmp_path / "gone.tif")
