"""A recipe for each channel, in the widget: editing, applying, saving, and the next image."""

import numpy as np
import pytest
import tifffile
from driver import controls_without_tooltip
from gui import by_role
from qtpy.QtWidgets import QApplication

import napari_freqfilter as ff

#: The axes are TCYX.
MOVIE = np.random.default_rng(4).integers(0, 999, (12, 2, 20, 24), np.uint16)
SOFT, SHARP = ff.LowPass(0.1), ff.HighPass(0.2)
STEADY = ff.Recipe(ff.LowPass(3, unit="Hz"), axes="T", boundary="periodic")


def steady(channel):
    return ff.apply(channel, ff.LowPass(0.15), axes=0, boundary="periodic")


def assert_close(found, expected):
    np.testing.assert_allclose(found, expected, atol=1e-3)


def write_movie(path, **about):
    tifffile.imwrite(path, MOVIE, imagej=True, metadata={"axes": "TCYX", **about})


def add_pair(viewer, **more):
    place = {"axis_labels": ("T", "Y", "X"), "scale": (0.05, 1, 1), "units": ("s", "um", "um")}
    return viewer.add_image(MOVIE.copy(), channel_axis=1, name=["dna", "actin"], **place, **more)


@pytest.fixture
def widget(model, open_widget):
    """The widget on "actin", which is filtered along time, while "dna" has a low-pass."""
    add_pair(model)
    widget = open_widget(model)
    widget.choose("Image", "dna")
    widget.use(SOFT)
    widget.choose("Image", "actin")
    assert widget.workbench.recipe == ff.Recipe(SOFT)
    assert "One recipe" in widget.messages
    assert not widget.is_ticked("Together")
    widget.use(STEADY)
    return widget


def recipes_of(widget):
    found = []
    for name in ("dna", "actin"):
        widget.choose("Image", name)
        found.append(widget.workbench.recipe)
    return found


def test_each_channel_keeps_its_recipe_until_one_click_shares_it(widget, open_widget):
    assert "Own recipes" in widget.messages
    assert controls_without_tooltip(widget) == []
    widget.choose("Image", "dna")
    widget.tick("Keep the mean")
    kept = ff.Recipe(SOFT, keep_mean=True)
    assert recipes_of(widget) == [kept, STEADY]
    widget.workbench.undo()
    assert widget.message_with("Undo changed") == "Undo changed the recipe of “dna”."
    widget.workbench.redo()

    widget.press("Use for all")
    assert "One recipe" in widget.messages
    assert recipes_of(widget) == [STEADY, STEADY]
    widget.workbench.undo()
    widget.close()
    widget = open_widget(widget.viewer)
    assert recipes_of(widget) == [kept, STEADY]
    assert widget.is_ticked("Together")


def test_apply_takes_all_channels_while_they_are_together(widget):
    widget.press("Apply to 2 channels")
    dna, actin = by_role(widget.viewer, "result")
    assert_close(dna.data, ff.apply(MOVIE[:, 0], SOFT))
    assert_close(actin.data, steady(MOVIE[:, 1]))
    widget.tick("Together", False)
    widget.press("Apply")
    assert [layer.name[:5] for layer in by_role(widget.viewer, "result")][2:] == ["actin"]


@pytest.mark.parametrize("output", ["Float, as computed", "Stretch to the full range"])
def test_save_recipe_script_and_batch_give_the_same_whole_image(widget, answer, tmp_path, output):
    widget.choose("Output", output)
    widget.viewer.layers.reverse()
    expected = np.stack([ff.apply(MOVIE[:, 0], SOFT), steady(MOVIE[:, 1])], axis=1)
    if "Stretch" in output:
        expected = (expected - expected.min()) / np.ptp(expected) * 65535
        assert widget.message_with("Apply maps all channels with one scale")
    answer(tmp_path / "saved.tif")
    widget.press("Save result…")
    assert "Not kept" not in widget.message_with("Saved saved.tif")
    saved = tifffile.imread(tmp_path / "saved.tif")
    np.testing.assert_allclose(saved, expected, atol=0.6 if "Stretch" in output else 1e-3)

    answer(tmp_path / "recipe.json")
    widget.press("Save…")
    assert ff.Recipe.load(tmp_path / "recipe.json") == ff.Recipe.load(tmp_path / "saved.tif")

    widget.press("Copy as Python")
    exec(QApplication.clipboard().text(), script := {})
    assert_close(script["process"](MOVIE), saved)

    (tmp_path / "in").mkdir()
    write_movie(tmp_path / "in" / "a.tif")
    widget.press("Apply to folder…")
    dialog = widget.dialog()
    dialog.fill_in("Images in", tmp_path / "in")
    dialog.fill_in("Results in", tmp_path / "out")
    dialog.press("Start")
    assert dialog.messages == ["Wrote 0 files; 1 failed."]
    dialog.fill_in("Time step", "50 ms")
    dialog.press("Start")
    assert_close(tifffile.imread(tmp_path / "out" / "a.tif"), saved)


def test_a_look_at_another_image_costs_no_recipe(widget, answer, tmp_path):
    widget.viewer.add_image(MOVIE[0, 0].copy(), name="bead")
    widget.settle()
    assert not widget.shows("Use for all")
    assert widget.message_with("2 channels return with")
    answer(tmp_path / "recipe.json")
    ff.Recipe(ff.Group(SHARP, channels=[1])).save(tmp_path / "recipe.json")
    widget.press("Load…")
    assert "needs channel 1" in widget.message_with("Not loaded")
    assert recipes_of(widget) == [ff.Recipe(SOFT), STEADY]

    widget.choose("Image", "dna")
    widget.choose("Image", "bead")  # It cannot take the recipe along time, which is set aside.
    write_movie(tmp_path / "next.tif", finterval=0.05)
    answer(tmp_path / "next.tif")
    widget.press("Open…")
    widget.press("Apply to 2 channels")
    first, second = by_role(widget.viewer, "result")
    assert_close(first.data, ff.apply(MOVIE[:, 0], SOFT))
    assert_close(second.data, steady(MOVIE[:, 1]))


def test_the_slider_chooses_the_channel_of_one_layer(model, open_widget):
    model.add_image(MOVIE, axis_labels=("T", "C", "Y", "X"))
    widget = open_widget(model)
    for number, step in enumerate([SOFT, SHARP]):
        model.dims.set_current_step(1, number)
        widget.use(step)
    model.dims.set_current_step(1, 0)
    widget.settle()
    assert widget.workbench.recipe == ff.Recipe(SOFT)
    [preview] = by_role(model, "preview")
    assert_close(np.squeeze(preview.data), ff.apply(MOVIE[model.dims.current_step[0], 0], SOFT))
    widget.press("Apply")
    [result] = by_role(model, "result")
    assert_close(result.data[:, 0], ff.apply(MOVIE[:, 0], SOFT))
    assert_close(result.data[:, 1], ff.apply(MOVIE[:, 1], SHARP))
