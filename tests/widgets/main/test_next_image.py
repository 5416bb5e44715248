"""What happens to the source and the recipe when the user opens one image after another."""

import threading

import numpy as np
import pytest
import tifffile
from driver import TIMEOUT_SECONDS, wait_until
from gui import only

import napari_freqfilter as ff
from napari_freqfilter.viewer.filter import results
from napari_freqfilter.viewer.storage.reader import read_layers
from napari_freqfilter.widgets.fourier_lab import FourierLabWidget
from napari_freqfilter.widgets.frequency_filter import FrequencyFilterWidget
from napari_freqfilter.widgets.spectrum import SpectrumWidget

WIDGETS = [FrequencyFilterWidget, SpectrumWidget, FourierLabWidget]
IMAGE = np.random.default_rng(0).random((48, 60))
STACK = np.random.default_rng(1).random((6, 24, 30))


@pytest.fixture
def widget(model, open_widget):
    """The main widget on a stack whose pixels are 0.1 µm wide."""
    model.add_image(STACK, name="first", scale=(0.5, 0.1, 0.1), units="um")
    return open_widget(model)


def assert_previews(widget, expected):
    widget.settle()
    assert not widget.errors
    np.testing.assert_allclose(only(widget.viewer, "preview").data, expected, atol=1e-9)


@pytest.mark.parametrize("kind", WIDGETS)
def test_there_is_one_widget_for_each_viewer_and_it_takes_up_a_new_image(model, open_widget, kind):
    model.add_image(IMAGE, name="first")
    widget = open_widget(model, kind)
    assert kind(model) is widget.widget
    model.add_image(IMAGE, name="second")
    model.add_image(IMAGE, name="hidden", visible=False)
    ff.add_filtered(model, model.layers["first"], ff.LowPass(0.1))
    widget.settle()
    assert widget.chosen("Image") == "second"
    widget.close()
    assert open_widget(model, kind).widget is not widget.widget


@pytest.mark.parametrize(
    "step",
    [
        ff.LowPass(2, unit="um"),
        ff.BandPass(0.5, 3, unit="1/um"),
        ff.NotchReject([(1, 2)], 0.3, unit="1/um"),
        ff.StripeReject(30, 0.1, 0.4, unit="1/um"),
        ff.Deconvolve(400, unit="nm"),
        0.5 + ff.HighPass(1, unit="um") * ff.LowPass(0.3),
    ],
    ids=lambda step: type(step).__name__,
)
def test_a_size_that_the_next_image_cannot_take_stays_the_same_in_pixels(model, widget, step):
    widget.use(step)
    model.add_image(IMAGE)
    assert_previews(widget, ff.apply(IMAGE, step, spacing="0.1 um"))
    assert "in pixels" in widget.message_with("has no pixel size")


@pytest.mark.parametrize(("size", "cutoff"), [(0.2, 10), (5, 20), (0.00002, 20)])
def test_a_size_is_kept_on_another_pixel_size_if_it_means_something_there(
    model, widget, size, cutoff
):
    widget.use(ff.LowPass(2, unit="um"))
    model.add_image(IMAGE, scale=(size, size), units="um")
    assert_previews(widget, ff.apply(IMAGE, ff.LowPass(cutoff, unit="px")))
    assert any("20 px" in text for text in widget.messages) == (cutoff == 20)


@pytest.mark.parametrize("between", ["delete the first", "close the widget"])
def test_the_pixel_size_is_remembered(model, widget, open_widget, between):
    widget.type("Cutoff", 2)
    if between == "delete the first":
        model.layers.remove("first")
        widget.settle()
        model.add_image(IMAGE)
    else:
        widget.close()
        model.add_image(IMAGE)
        widget = open_widget(model)
    assert_previews(widget, ff.apply(IMAGE, ff.LowPass(20, unit="px")))
    assert "Low-pass 2 µm is now Low-pass 20 px" in widget.message_with("no pixel size")


def test_undo_goes_back_to_a_recipe_that_the_new_image_can_take(model, widget):
    widget.type("Cutoff", 2)
    widget.type("Cutoff", 3)
    model.add_image(IMAGE)
    widget.settle()
    widget.press("Undo")
    assert_previews(widget, ff.apply(IMAGE, ff.LowPass(20, unit="px")))
    assert not any("pixel size" in text for text in widget.messages)


def test_a_look_at_another_image_does_not_cost_the_recipe(model, widget):
    steps = [ff.Deconvolve((1, 0.3, 0.4), unit="um"), ff.Mask(np.ones((2, 2, 2)))]
    widget.use(recipe := ff.Recipe(steps, axes=(-3, -2, -1)))
    model.add_image(IMAGE)
    assert_previews(widget, ff.apply(IMAGE, ff.Deconvolve((3, 4))))
    assert "Mask cannot run on this image" in widget.message_with("each plane is filtered")
    widget.choose("Image", "first")
    assert widget.workbench.recipe == recipe


def test_a_formula_in_micrometres_is_switched_off_and_never_reinterpreted(model, widget):
    widget.use(ff.Formula("D < 2", unit="1/um"))
    model.add_image(IMAGE)
    assert_previews(widget, IMAGE)
    widget.message_with("is switched off")


def test_the_axes_keep_their_meaning_between_colour_and_grey(model, widget, rng):
    colour = rng.random((20, 24, 3))
    widget.use(ff.Recipe(ff.LowPass(0.1), axes=(-1,)))
    model.add_image(colour, rgb=True)
    assert_previews(widget, ff.apply(colour, ff.LowPass(0.1), axes=(1,)))
    model.add_image(IMAGE)
    assert_previews(widget, ff.apply(IMAGE, ff.LowPass(0.1), axes=(1,)))


def test_a_script_without_the_widget_gets_no_silent_conversion(model):
    workbench = ff.Workbench(model, model.add_image(IMAGE, scale=(0.1, 0.1), units="um"))
    workbench.recipe = ff.LowPass(2, unit="um")
    workbench.layer = model.add_image(IMAGE)
    with pytest.raises(ValueError, match="needs the pixel size"):
        workbench.apply()


def test_running_work_keeps_its_image(model, widget, monkeypatch):
    is_free, run = threading.Event(), results.run
    monkeypatch.setattr(results, "run", lambda *a: is_free.wait(TIMEOUT_SECONDS) and run(*a))
    widget.press("Apply", wait=False)
    model.add_image(IMAGE, name="second")
    widget.tasks.deliver()
    is_free.set()
    widget.settle()
    assert widget.chosen("Image") == "first"
    widget.message_with("“second” was opened while work was running")


def test_the_sliders_move_into_a_new_stack(model, widget):
    model.dims.set_current_step(0, 5)
    model.add_image(STACK[:3], scale=(0.1, 0.1, 0.1), units="um")
    assert_previews(widget, ff.apply(STACK[1], ff.LowPass(0.1)))


def test_a_stack_from_a_file_opens_at_its_middle(model, widget, answer, tmp_path):
    answer(path := tmp_path / "stack.tif")
    tifffile.imwrite(path, STACK[:5], photometric="minisblack")
    model.dims.set_current_step(0, 0)
    widget.press("Open…")
    assert_previews(widget, ff.apply(STACK[2], ff.LowPass(0.1)))


@pytest.mark.parametrize(("chosen", "shown"), [(None, 2), (4, 4)])
def test_new_sliders_go_to_the_middle_unless_moved(model, open_widget, tmp_path, chosen, shown):
    model.add_image(IMAGE)
    widget = open_widget(model, FrequencyFilterWidget)
    tifffile.imwrite(path := tmp_path / "stack.tif", STACK[:5], photometric="minisblack")
    [(data, settings, _)] = read_layers(str(path))
    model.add_image(data, **settings)
    if chosen is not None:
        model.dims.set_current_step(0, chosen)
    widget.settle()
    assert widget.chosen("Image") == "stack"
    assert model.dims.current_step[0] == shown


def test_all_widgets_take_the_first_channel_of_a_file(model, widget, open_widget, answer, tmp_path):
    other = open_widget(model, SpectrumWidget)
    answer(path := tmp_path / "cells.tif")
    tifffile.imwrite(path, np.float32(STACK[:3]), imagej=True, metadata={"axes": "CYX"})
    widget.press("Open…", wait=False)
    wait_until(lambda: not widget.tasks.is_busy() and not other.tasks.is_busy())
    assert widget.chosen("Image") == other.chosen("Image") == "cells C1"


def test_the_first_channel_is_taken_when_all_arrive_at_once(model, widget, tmp_path):
    path = tmp_path / "cells.tif"
    tifffile.imwrite(path, np.float32(STACK[:3]), imagej=True, metadata={"axes": "CYX"})
    for data, settings, _ in read_layers(str(path)):
        model.add_image(data, **settings)
    widget.settle()
    assert widget.chosen("Image") == "cells C1"
