"""Which pixels "Save result…" writes, which files it spares, and how it outlives the widget."""

import threading

import numpy as np
import pytest
import tifffile
import zarr
from driver import TIMEOUT_SECONDS, wait_until
from gui import by_role
from napari.utils.notifications import notification_manager
from qtpy.QtWidgets import QFileDialog

import napari_freqfilter as ff
from napari_freqfilter.batch.running import Batch
from napari_freqfilter.viewer.filter.results import FilteredLayer

PAIR = np.random.default_rng(1).integers(0, 999, (2, 20, 24), np.uint16)
SOFT, SHARP = ff.LowPass(0.1), ff.HighPass(0.2)


@pytest.fixture
def channels(model):
    place = {"scale": (0.2, 0.2), "units": "um"}
    dna, actin = model.add_image(PAIR.copy(), channel_axis=0, name=["dna", "actin"], **place)
    model.layers.selection = [dna]
    return dna, actin


@pytest.fixture
def widget(model, channels, open_widget):
    widget = open_widget(model)
    widget.use(SOFT)
    return widget


@pytest.fixture
def titles():
    """The titles of the file dialogs that `save` has answered."""
    return []


@pytest.fixture
def save(widget, tmp_path, monkeypatch, titles):
    """A function that presses the button, and returns the pixels in the file."""
    path = tmp_path / "out.tif"

    def answer(parent, title, *_):
        titles.append(title)
        return str(path), ""

    def press():
        path.unlink(missing_ok=True)
        widget.press("Save result…")
        return tifffile.imread(path)

    monkeypatch.setattr(QFileDialog, "getSaveFileName", answer)
    return press


@pytest.fixture
def notices():
    """A function that returns the text of napari's notices since the test began."""
    start = len(notification_manager.records)
    return lambda: [each.message for each in notification_manager.records[start:]]


def assert_filtered(saved, image, steps, **options):
    np.testing.assert_allclose(saved, ff.apply(image, steps, **options), atol=1e-3)


def test_each_change_after_apply_reaches_the_file(widget, channels, save):
    dna, actin = channels
    band = ff.LowPass(2, unit="um")
    widget.press("Apply")
    widget.use(band)
    assert_filtered(save(), dna.data, band, spacing="0.2 um")

    widget.press("Apply")
    widget.type("Pixel size", "0.5 um")
    assert_filtered(save(), dna.data, band, spacing="0.5 um")

    widget.press("Apply")
    dna.data[3:9] = 0  # napari sends no event for this.
    assert_filtered(save(), dna.data, band, spacing="0.5 um")

    widget.choose("Image", "actin")
    assert_filtered(save(), actin.data, band, spacing="0.5 um")
    assert len(by_role(widget.viewer, "result")) == 3, "only Apply adds a layer"


def test_channels_are_saved_together_every_time(widget, channels, save, titles, monkeypatch):
    widget.viewer.layers.selection = channels
    widget.press("Apply to the 2 selected")
    with monkeypatch.context() as patch:
        patch.delattr(FilteredLayer, "compute")  # The results are up to date, so they are used.
        assert_filtered(save(), PAIR, SOFT)
    widget.use(SHARP)
    assert set(widget.viewer.layers.selection) == set(channels)
    assert_filtered(save(), PAIR, SHARP)
    widget.tick("Keep the mean")
    assert_filtered(save(), PAIR, SHARP, keep_mean=True)
    assert titles == ["Filter and save 2 channels"] * 3


def test_an_earlier_result_is_saved_only_while_the_user_asks_for_it(widget, channels, save, titles):
    layers, dna = widget.viewer.layers, channels[0]
    old = widget.workbench.apply()
    widget.use(SHARP)
    layers.selection = [old]
    assert_filtered(save(), PAIR[0], SOFT)
    assert titles == [f"Save the result “{old.name}”"]
    assert "“dna” with Low-pass 0.1" in widget.message_with("Saved out.tif")

    dna.data[:5] = 7
    dna.refresh()
    assert_filtered(save(), dna.data, SHARP)

    widget.workbench.apply()
    layers.remove_selected()
    assert layers.selection.active is old, "napari's choice, and not the user's"
    assert_filtered(save(), dna.data, SHARP)

    widget.choose("with", 1)
    assert_filtered(save(), PAIR[0], SOFT)


def test_a_raw_channel_is_saved_unfiltered_in_its_place(widget, channels, save, titles, tmp_path):
    widget.viewer.layers.selection = [widget.workbench.apply(), channels[1]]
    np.testing.assert_array_equal(save(), [ff.apply(PAIR[0], SOFT), PAIR[1]])
    assert titles == ["Save 2 channels, 1 of them unfiltered"]
    assert widget.message_with("Saved out.tif").endswith("“actin” unfiltered.")
    assert ff.Recipe.load(tmp_path / "out.tif") == ff.Recipe(ff.Group(SOFT, channels=[0]))


def test_nothing_that_is_open_is_replaced(model, open_widget, answer, tmp_path):
    group = zarr.open_group(tmp_path / "plate.zarr", mode="w")
    model.add_image(group.create_array("well.zarr", data=PAIR[0]))
    (tmp_path / "in").mkdir()
    for path in (tmp_path / "a.tif", tmp_path / "in" / "a.tif"):
        tifffile.imwrite(path, PAIR[0])
    (tmp_path / "twin.tif").hardlink_to(tmp_path / "a.tif")
    widget = open_widget(model)
    answer(tmp_path / "a.tif")
    widget.press("Open…")

    def files():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    before = files()
    for name in ("twin.tif", "plate.zarr", "plate.zarr/well.zarr/b.tif"):
        answer(tmp_path / name)
        widget.press("Save result…")
        assert "is open as a layer" in widget.message_above("Apply")
    answer(tmp_path / "a.tif")
    widget.press("Save…")
    widget.press("Apply to folder…")
    dialog = widget.dialog()
    dialog.fill_in("Images in", tmp_path / "in")
    dialog.fill_in("Results in", tmp_path)
    dialog.tick("Replace results that are there")
    dialog.press("Start")
    assert dialog.messages == ["Wrote 0 files; 1 failed."]
    assert files() == before


@pytest.mark.parametrize("folder", ["free", "taken"])
def test_a_save_outlives_the_widget(widget, answer, tmp_path, monkeypatch, notices, folder):
    (tmp_path / "taken").touch()
    compute, is_closed = FilteredLayer.compute, threading.Event()

    def held_back(*arguments):
        is_closed.wait(TIMEOUT_SECONDS)
        return compute(*arguments)

    monkeypatch.setattr(FilteredLayer, "compute", held_back)
    answer(path := tmp_path / folder / "a.tif")
    widget.press("Save result…", wait=False)
    widget.close()
    assert notices() == ["a.tif is still being saved."]
    is_closed.set()
    widget.tasks.wait()
    if folder == "free":
        assert_filtered(tifffile.imread(path), PAIR[0], SOFT)
    assert notices()[1].startswith("Saved a.tif" if folder == "free" else "a.tif was not saved")


def test_closing_the_widget_says_that_it_stopped_a_batch(widget, tmp_path, monkeypatch, notices):
    tifffile.imwrite(tmp_path / "a.tif", PAIR[0])
    is_running = threading.Event()

    def stall(batch, pair, job):
        is_running.set()
        job.cancelled.wait(TIMEOUT_SECONDS)
        job.check()

    monkeypatch.setattr(Batch, "_apply", stall)
    widget.press("Apply to folder…")
    dialog = widget.dialog()
    dialog.fill_in("Images in", tmp_path)
    dialog.fill_in("Results in", tmp_path / "out")
    dialog.press("Start", wait=False)
    wait_until(is_running.is_set)
    widget.close()
    [notice] = notices()
    assert "stopped Apply to folder" in notice
