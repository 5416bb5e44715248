"""Opening, saving and batches from the widget."""

import threading

import numpy as np
import pytest
import tifffile
from driver import TIMEOUT_SECONDS, wait_until
from gui import by_role, only
from imagej_itself import in_imagej, needs_imagej
from napari.layers._layer_actions import _split_stack
from PIL import Image
from qtpy.QtWidgets import QMessageBox, QPlainTextEdit

import napari_freqfilter as ff
from napari_freqfilter.batch.running import Batch
from napari_freqfilter.files.images import open_images

STACK = np.random.default_rng(0).integers(0, 4000, (3, 2, 24, 30), np.uint16)
RAMP = np.arange(256, dtype=np.uint8)
LUTS = [np.stack([RAMP, 0 * RAMP, 0 * RAMP]), np.stack([0 * RAMP, RAMP, RAMP // 2])]


@pytest.fixture
def hyperstack(tmp_path):
    about = {"axes": "ZCYX", "unit": "um", "spacing": 0.4, "LUTs": LUTS, "mode": "composite"}
    tifffile.imwrite(tmp_path / "a.tif", STACK, imagej=True, resolution=(20, 20), metadata=about)
    return tmp_path / "a.tif"


def own_layers(viewer):
    return [layer for layer in viewer.layers if "freqfilter" not in layer.metadata]


def test_from_a_hyperstack_to_a_saved_one(model, open_widget, hyperstack, answer):
    widget = open_widget(model)
    answer(hyperstack)
    widget.press("Open…")
    for index, layer in enumerate(own_layers(model)):
        np.testing.assert_array_equal(layer.data, STACK[:, index])
        np.testing.assert_allclose(layer.scale, (0.4, 0.05, 0.05))
        assert (layer.axis_labels, str(layer.units[0])) == (("Z", "Y", "X"), "micrometer")
        np.testing.assert_allclose(255 * layer.colormap.map([1.0])[0, :3], LUTS[index][:, -1])
    assert index == 1

    widget.workbench.recipe = ff.BandPass(0.2, 0.8, unit="um")
    widget.press("Save result…")
    assert "is open as a layer" in widget.message_above("Apply")
    answer(saved := hyperstack.with_name("b.tif"))
    widget.press("Save result…")
    assert widget.message_above("Apply") == (
        "Saved b.tif: “a C1” and “a C2” with Band-pass 0.2–0.8 um."
    )
    with tifffile.TiffFile(saved) as tiff:
        about = tiff.imagej_metadata
        assert (about["channels"], about["slices"], about["spacing"]) == (2, 3, pytest.approx(0.4))
        assert tiff.pages[0].resolution == pytest.approx((20, 20))
        np.testing.assert_allclose(about["LUTs"], LUTS, atol=1)
        np.testing.assert_allclose(
            tiff.asarray(), ff.apply(STACK, ff.BandPass(4, 16, unit="px")), atol=1e-2
        )

    recipe, widget.workbench.recipe = widget.workbench.recipe, ff.LowPass(0.3)
    widget.press("Load…")
    assert widget.workbench.recipe == recipe


@needs_imagej
def test_imagej_reopens_a_real_hyperstack(
    model, open_widget, shared, answer, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    widget, band = open_widget(model), ff.BandPass(1.5, 10, unit="um")
    answer(source := shared / "images/xyzc_16bit__dna_conf_wf.tif")
    widget.press("Open…")
    widget.workbench.recipe = band
    answer(tmp_path / "a.tif")
    widget.press("Save result…")
    old, new = in_imagej(source, "a.tif")
    assert (new[0], new[1], new[4]) == ([1, 45, 2], pytest.approx(old[1]), old[4])
    expected = ff.apply(tifffile.imread(source)[-1, -1], band, spacing=f"{old[1][2]} um")
    np.testing.assert_allclose(new[3], expected[0], atol=1e-2)


def test_imagejs_16_bit_colours_are_channels(model, open_widget, tmp_path, answer):
    pixels = np.moveaxis(STACK[:, 0], 0, -1)
    about = {"description": "ImageJ=1.54f\nchannels=3\nmode=composite\n", "metadata": None}
    tifffile.imwrite(tmp_path / "a.tif", pixels, photometric="rgb", **about)
    widget = open_widget(model)
    answer(tmp_path / "a.tif")
    widget.press("Open…")
    assert [layer.colormap.name for layer in own_layers(model)] == ["red", "green", "blue"]
    answer(tmp_path / "b.tif")
    widget.press("Save result…")
    with tifffile.TiffFile(tmp_path / "b.tif") as tiff:
        assert tiff.imagej_metadata["channels"] == 3
        np.testing.assert_array_equal(tiff.asarray(), ff.apply(STACK[:, 0], ff.LowPass(0.1)))


def test_what_naparis_reader_ignored_is_named(model, open_widget, npe2pm, tmp_path, answer):
    about = {"cf": 0, "c0": -32768, "c1": 1, "vunit": "Gray Value", "unit": "um"}
    tifffile.imwrite(
        tmp_path / "a.tif", STACK[0, 0], imagej=True, resolution=(4, 4), metadata=about
    )
    with npe2pm.tmp_plugin(package="napari"):
        model.open(tmp_path / "a.tif")
    widget = open_widget(model)
    answer(tmp_path / "b.tif")
    widget.press("Save result…")
    assert "Not kept: the calibration" in widget.message_above("Apply")
    assert open_images(tmp_path / "b.tif")[0].header.micrometres == (0.25, 0.25)


def test_another_series_of_the_file_can_be_picked(model, open_widget, tmp_path, answer):
    with tifffile.TiffWriter(tmp_path / "two.ome.tif") as tiff:
        for index, name in enumerate(("left", "right")):
            tiff.write(STACK[index, 0], metadata={"axes": "YX", "Name": name})
    widget = open_widget(model)
    answer(tmp_path / "two.ome.tif")
    widget.press("Open…")
    widget.choose("In file", 1)
    assert widget.workbench.layer.name == "two right"
    np.testing.assert_array_equal(widget.workbench.layer.data, STACK[1, 0])


def test_a_damaged_file_is_named(model, open_widget, tmp_path, answer):
    (tmp_path / "bad.tif").write_bytes(b"II*\0 and no more")
    widget = open_widget(model)
    answer(tmp_path / "bad.tif")
    widget.press("Open…")
    assert widget.message_under("Image").startswith("bad.tif: ")
    assert not model.layers


@pytest.mark.parametrize("agrees", [True, False])
def test_a_float_as_png_is_converted_only_if_the_user_agrees(
    model, open_widget, tmp_path, answer, monkeypatch, agrees
):
    model.add_image(STACK[0, 0])
    widget, buttons = open_widget(model), QMessageBox.StandardButton
    monkeypatch.setattr(QMessageBox, "question", lambda *_: buttons.Yes if agrees else buttons.No)
    answer(tmp_path / "a.png")
    widget.press("Save result…")
    assert (tmp_path / "a.png").exists() == agrees
    if agrees:
        shown = only(model, "preview")
        expected = np.interp(shown.data, shown.contrast_limits, (0, 255))
        np.testing.assert_allclose(Image.open(tmp_path / "a.png"), expected, atol=0.51)


@pytest.mark.parametrize("ending", [".ome.tif", ".ome.zarr", ".tif"])
def test_naparis_own_saving_keeps_all_of_a_result(model, npe2pm, tmp_path, ending):
    layers = model.add_image(
        STACK, channel_axis=1, name=["dna", "actin"], scale=(2, 100, 100), units=("s", "nm", "nm")
    )
    model.layers.selection = [ff.add_filtered(model, x, ff.LowPass(0.1)) for x in layers]
    with npe2pm.tmp_plugin(package="napari-freqfilter"):
        model.layers.save(str(path := tmp_path / f"r{ending}"), selected=True)
    [image] = open_images(path)
    assert (image.header.axes, image.header.seconds) == ("TCYX", 2)
    assert image.header.micrometres[2:] == pytest.approx((0.1, 0.1))
    assert [channel.colour for channel in image.header.channels] == [(255, 0, 255), (0, 255, 0)]
    np.testing.assert_array_equal(image.array(), ff.apply(STACK, ff.LowPass(0.1)))
    assert ff.Recipe.load(path) == ff.Recipe(ff.LowPass(0.1))


def test_other_layers_are_saved_as_napari_saves_them(model, npe2pm, tmp_path):
    layer = model.add_image(STACK, scale=(1, 1, 3, 3), units="um")
    with npe2pm.tmp_plugin(package="napari-freqfilter"), npe2pm.tmp_plugin(package="napari"):
        layer.save(str(tmp_path / "ours.tif"), plugin="napari-freqfilter")
        layer.save(str(tmp_path / "theirs.tif"), plugin="napari.write_image")
    assert (tmp_path / "ours.tif").read_bytes() == (tmp_path / "theirs.tif").read_bytes()


@pytest.mark.parametrize("shape", [(3, 24, 30), (24, 30, 3)])
@pytest.mark.parametrize("splits_first", [True, False])
def test_a_pixel_size_reaches_all_parts_of_a_split(model, open_widget, rng, shape, splits_first):
    layer = model.add_image(rng.integers(0, 255, shape, np.uint8), rgb=shape[-1] == 3)
    widget = open_widget(model)
    for splits in (splits_first, not splits_first):
        if splits:
            model.layers.selection = [layer]
            _split_stack(model.layers)
        else:
            widget.type("Pixel size", "0.05 um")
    sizes = [(*x.scale, *map(str, x.units)) for x in own_layers(model)]
    assert sizes == [(0.05, 0.05, "micrometer", "micrometer")] * 3


def test_the_files_pixel_size_is_offered_after_a_split(model, open_widget, npe2pm, hyperstack):
    with npe2pm.tmp_plugin(package="napari"):
        model.open(hyperstack)
    widget = open_widget(model)
    _split_stack(model.layers)
    widget.settle()
    widget.press("Set the layer's scale and units from its file")
    assert [tuple(x.scale) for x in own_layers(model)] == [pytest.approx((1, 0.05, 0.05))] * 3


@pytest.fixture
def dialog(model, open_widget, tmp_path):
    (tmp_path / "in").mkdir()
    for name in ("a.png", "a.tif", "b.tif"):
        Image.fromarray(STACK[0, 0]).save(tmp_path / "in" / name)
    (tmp_path / "in" / "c.tif").write_bytes(b"damaged")
    widget = open_widget(model)
    widget.press("Apply to folder…")
    dialog = widget.dialog()
    dialog.fill_in("Images in", tmp_path / "in")
    dialog.fill_in("Results in", tmp_path / "out")
    return dialog


def test_enter_in_the_batch_dialog_starts_the_batch(dialog, tmp_path):
    dialog.type("Results in", tmp_path / "out")
    assert dialog.messages == ["Wrote 3 files; 1 failed."]


def test_a_folder_gets_a_line_for_each_file_and_nothing_is_replaced_unasked(
    dialog, tmp_path, model
):
    dialog.press("Start")
    assert dialog.messages == ["Wrote 3 files; 1 failed."]
    assert len(dialog.find("A line for each file", QPlainTextEdit).toPlainText().splitlines()) == 4
    for name in ("a.png.tif", "a.tif", "b.tif"):
        result = tifffile.imread(tmp_path / "out" / name)
        np.testing.assert_array_equal(result, ff.apply(STACK[0, 0], ff.LowPass(0.1)))
    dialog.press("Start")
    assert (
        dialog.find("A line for each file", QPlainTextEdit).toPlainText().count("tick Replace") == 3
    )
    dialog.fill_in("Results in", tmp_path / "in")
    dialog.press("Start")
    [problem] = dialog.errors
    assert "other than" in problem
    assert not by_role(model, "result")


def test_a_batch_can_be_cancelled(dialog, tmp_path, monkeypatch):
    apply, is_waiting = Batch._apply, threading.Event()

    def stall(batch, pair, job):
        if pair.source.name == "a.tif":
            is_waiting.set()
            job.cancelled.wait(TIMEOUT_SECONDS)
        return apply(batch, pair, job)

    monkeypatch.setattr(Batch, "_apply", stall)
    dialog.press("Start", wait=False)
    wait_until(lambda: is_waiting.is_set() and dialog.shows("Cancel"))
    dialog.press("Cancel")
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["a.png.tif"]
    assert dialog.is_enabled("Start")
