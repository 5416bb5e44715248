"""The crop in the widgets: its controls, its preview, and the layers and files that it gives."""

import dask.array as da
import numpy as np
import pytest
from driver import only_drafts, wait_until
from gui import Mouse, only
from instrument_files import write_fei

import napari_freqfilter as ff
from napari_freqfilter.viewer.filter.model import filter_model_of
from napari_freqfilter.viewer.filter.preview import input as preview_input
from napari_freqfilter.viewer.napari_compat import camera_of
from napari_freqfilter.viewer.storage.reader import read_layers
from napari_freqfilter.viewer.storage.writer import write_results
from napari_freqfilter.widgets.spectrum import SpectrumWidget

STACK = np.random.default_rng(0).integers(1, 250, (2, 48, 60), np.uint8)
IMAGE = STACK[0]
CROP = np.s_[4:-8, 10:50]
SHARP = ff.HighPass(6, unit="bins")
OFFER = "Leave out the information bar (8 rows)"


def by_slicing(image, steps, crop=CROP, **options):
    inside = ff.apply(image[(..., *crop)], steps, **options)
    whole = image.astype(inside.dtype)
    whole[(..., *crop)] = inside
    return whole


def open_sem(viewer, path):
    ((data, settings, _),) = read_layers(str(write_fei(path, IMAGE, DatabarHeight=8)))
    return viewer.add_image(data, **settings)


def test_the_bar_is_offered_left_out_and_carried_to_images_of_its_size(
    model, open_widget, tmp_path
):
    first = open_sem(model, tmp_path / "a.tif")
    widget = open_widget(model)
    widget.use(SHARP)
    widget.press(OFFER)
    assert not widget.shows(OFFER)
    preview = only(model, "preview").data
    np.testing.assert_array_equal(preview, by_slicing(IMAGE, SHARP, np.s_[:-8, :]))
    np.testing.assert_array_equal(preview, widget.workbench.apply().data)
    np.testing.assert_array_equal(filter_model_of(model).scheduler.spectrum.plane, IMAGE[:-8])
    assert filter_model_of(model).editor.geometry.shape == (40, 60)

    second = model.add_image(STACK[1])
    widget.settle()
    assert widget.message_with("only rows 0 to 39 and columns 0 to 59")
    model.add_image(IMAGE[:40])
    widget.settle()
    assert widget.message_with("the crop is off")
    assert widget.workbench.recipe.crop is None
    for layer in (second, first):
        widget.workbench.layer = layer
        widget.settle()
        assert widget.workbench.recipe.crop == ((0, -8), (0, None))

    widget.type("Crop", "4:-8, 10:50")
    np.testing.assert_array_equal(only(model, "preview").data, by_slicing(IMAGE, SHARP))
    for text, words in (("0:99, :", "do not fit"), ("5:5, :", "no pixel"), ("top", "such as")):
        widget.type("Crop", text)
        assert words in widget.errors[0]
    widget.tick("Only a rectangle", False)
    assert widget.shows(OFFER)
    assert not widget.errors


def test_a_search_sees_only_the_inside(model, open_widget, rng):
    rows, columns = np.indices((128, 128))
    waves = np.where(rows < 96, 3 * np.cos(0.9 * rows + 0.5 * columns), 50 * np.cos(1.3 * columns))
    model.add_image(waves + rng.normal(size=waves.shape))
    widget = open_widget(model)
    widget.use(ff.Recipe([], crop=np.s_[:96, :]))
    widget.press("Find periodic noise")
    marks = np.abs(widget.workbench.recipe.steps[0].at)
    np.testing.assert_allclose(2 * np.pi * marks, [(0.9, 0.5)], atol=0.01)


def test_the_spectrum_widgets_rectangle_starts_above_a_bar(model, open_widget, tmp_path):
    open_sem(model, tmp_path / "a.tif")
    open_widget(model, SpectrumWidget).tick("Only a rectangle")
    assert only(model, "spectrum").data.shape == (40, 60)


@pytest.mark.parametrize("is_lazy", [False, True])
def test_channels_share_the_crop_and_one_mapping_and_save_it(model, tmp_path, is_lazy):
    layers = model.add_image(da.from_array(STACK) if is_lazy else STACK.copy(), channel_axis=0)
    steps = [ff.Group(SHARP, channels=[0]), ff.Group(ff.LowPass(0.1), channels=[1])]
    expected = STACK.copy()
    inside = ff.CalibratedImage(STACK[(..., *CROP)], "CYX")
    expected[(..., *CROP)] = ff.apply(inside, steps, output="stretch").data
    results = [ff.add_filtered(model, x, steps, crop=CROP, output="stretch") for x in layers]
    np.testing.assert_array_equal([result.data for result in results], expected)
    write_results(str(tmp_path / "a.tif"), [each.as_layer_data_tuple() for each in results])
    again = ff.Recipe.load(tmp_path / "a.tif").apply(ff.CalibratedImage(STACK, "CYX"))
    np.testing.assert_array_equal(again.data, expected)

    bench = ff.Workbench(model, layers[1])
    bench.recipe = ff.Recipe(steps)
    editor = filter_model_of(model).editor
    editor.set_crop(CROP)
    assert editor.channels.whole == ff.Recipe(steps, crop=CROP)
    bench.close()


def test_a_crop_stays_on_y_and_x_when_the_axes_are_rolled(model):
    model.add_image(STACK)
    bench = ff.Workbench(model)
    bench.recipe = ff.Recipe(SHARP, axes=(0, 1, 2), crop=CROP)
    model.dims.order = (1, 0, 2)
    model.dims.set_point(1, 20)
    expected = by_slicing(STACK, SHARP, axes=(0, 1, 2))
    np.testing.assert_array_equal(only(model, "preview").data.squeeze(), expected[:, 20])
    model.dims.set_point(1, 1)
    assert "outside the crop" in str(filter_model_of(model).scheduler.error)
    np.testing.assert_array_equal(bench.apply().data, expected)
    bench.close()


def test_a_huge_plane_previews_only_the_inside(model, monkeypatch):
    for name in ("ORDINARY_PIXELS", "MAX_WHOLE_PIXELS"):
        monkeypatch.setattr(preview_input, name, 2000)
    model.add_image(IMAGE)
    bench = ff.Workbench(model)
    bench.recipe = ff.Recipe(SHARP, crop=CROP)
    np.testing.assert_array_equal(only(model, "preview").data, ff.apply(IMAGE[CROP], SHARP))
    bench.close()


def test_a_draft_shows_the_outside_in_its_place(model, open_widget, monkeypatch):
    ramp = np.add.outer(np.arange(1600), np.arange(1600)).astype(np.float32)
    model.add_image(ramp)
    widget = open_widget(model)
    with only_drafts(monkeypatch, (1300, 1400)):
        widget.workbench.recipe = ff.Recipe(0.5 * ff.LowPass(0.3), crop=np.s_[100:-200, 200:])
        wait_until(lambda: only(model, "preview").metadata["freqfilter"].get("draft"))
        tile = filter_model_of(model).scheduler.result.after
    rows, columns = tile.start[:, None, None] + tile.step[:, None, None] * np.indices(
        tile.pixels.shape
    )
    is_inside = (rows > 99.5) & (rows < 1399.5) & (columns > 199.5)
    assert 0.6 < is_inside.mean() < 0.8
    np.testing.assert_allclose(tile.pixels, (rows + columns) / (1 + is_inside), atol=6)


def test_the_frame_is_dragged_on_a_turned_layer_and_the_rest_still_pans(viewer, open_widget):
    layer = viewer.add_image(IMAGE, scale=(2, 1.5), rotate=20, translate=(5, -9))
    widget = open_widget(viewer)
    widget.use(ff.Recipe(SHARP, crop=CROP))
    mouse, bench = Mouse(viewer), widget.workbench

    def drag(start, end):
        mouse.drag(*(layer.data_to_world(np.subtract(at, 0.5)) for at in (start, end)), moves=2)
        widget.settle()
        return bench.recipe.crop

    centre = camera_of(viewer).center
    assert drag((4, 10), (8, -5)) == ((8, -8), (0, 50))
    np.testing.assert_array_equal(
        only(viewer, "preview").data, by_slicing(IMAGE, SHARP, np.s_[8:-8, :50])
    )
    assert drag((24, 25), (21, 45)) == ((5, 37), (10, 60))
    assert camera_of(viewer).center == centre
    assert drag((14, 22), (14, 32)) == ((5, 37), (10, 60))
    assert camera_of(viewer).center != centre
    bench.undo()
    assert bench.recipe.crop == ((8, -8), (0, 50))
