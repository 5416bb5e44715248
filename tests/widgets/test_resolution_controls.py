"""The resolution's ring in the Spectrum widget, and the main widget's low-pass at that period."""

import re

import numpy as np
import pytest
from band_limited import band_limited
from gui import by_role, only

import napari_freqfilter as ff
from napari_freqfilter.widgets.spectrum import SpectrumWidget

KIND_OF_RINGS = "Whether the numbers are"
BUTTON = "Low-pass at the resolution"


def period_in(widget, unit):
    return float(re.search(rf"is (\S+) {unit},", widget.message_with("The resolution is"))[1])


def test_the_ring_is_round_in_the_layers_units_and_follows_the_plane(model, open_widget, rng):
    scene = band_limited(rng, 0.6, (128, 192), spacing=(0.15, 0.1))
    layer = model.add_image(rng.normal([scene, 0 * scene]), scale=(1, 0.15, 0.1), units="um")
    model.dims.set_current_step(0, 0)
    widget = open_widget(model, SpectrumWidget)
    assert not by_role(model, "resolution")
    widget.choose(KIND_OF_RINGS, "resolution")
    period = period_in(widget, "µm")
    assert period == pytest.approx(0.57, rel=0.05)
    assert not widget.shows("Second exposure")

    ring, spectrum = only(model, "resolution"), only(model, "spectrum")
    points = [spectrum.world_to_data(ring.data_to_world(each)) for each in ring.data[::30, 0]]
    frequencies = (np.array(points)[:, -2:] - (64, 96)) / (128 * 0.15, 192 * 0.1)
    np.testing.assert_allclose(np.hypot(*frequencies.T), 1 / period, rtol=0.002)

    model.dims.set_current_step(0, 1)
    widget.settle()
    assert widget.message_with("pure noise has no resolution")
    assert not by_role(model, "resolution")
    model.dims.set_current_step(0, 0)
    widget.settle()
    layer.scale = (1, 0.1, 0.1)
    widget.tick("Only a rectangle")
    inside = ff.find_resolution(layer.data[0, 43:85, 64:128])
    assert period_in(widget, "µm") == pytest.approx(0.1 * inside, abs=0.0005)
    widget.choose(KIND_OF_RINGS, "radius")
    assert not by_role(model, "resolution")
    assert not any("resolution" in each for each in widget.messages)


def test_a_second_exposure_gives_the_curve_which_is_never_stale(model, open_widget, rng):
    scene = band_limited(rng)
    model.add_image(np.eye(9), name="small")
    second = model.add_image(rng.normal(scene), name="second")
    first = model.add_image(rng.normal(scene))
    widget = open_widget(model, SpectrumWidget)
    widget.choose(KIND_OF_RINGS, "resolution")
    assert widget.entries("Second exposure") == ["None", "small", "second"]
    assert not widget.shows("The Fourier ring correlation")
    widget.choose("Second exposure", "second", wait=False)
    assert not any("The resolution is" in each for each in widget.messages)
    widget.settle()
    expected = ff.find_resolution(first.data, second.data)
    assert period_in(widget, "px") == pytest.approx(expected, abs=0.005)
    (curve,) = widget.find("The Fourier ring correlation").listDataItems()
    frequency, correlation = curve.getData()
    assert correlation[frequency < 0.15].min() > 0.8 > 0.3 > correlation[frequency > 0.2].max()

    second.data = first.data.copy()
    widget.settle()
    assert widget.message_with("the same noise")
    widget.choose("Second exposure", "small")
    assert widget.message_with("9×9 px")
    assert curve.getData()[0] is None
    model.layers.remove("small")
    widget.settle()
    assert widget.chosen("Second exposure") == "None"
    assert widget.message_with("noise floor")


def test_one_click_sets_or_adds_a_low_pass(model, open_widget, rng):
    scene = band_limited(rng)
    layer = model.add_image(rng.normal([scene, 0 * scene]), scale=(1, 0.5, 0.5), units="um")
    model.dims.set_current_step(0, 0)
    widget = open_widget(model)
    period = float(f"{0.5 * ff.find_resolution(layer.data[0]):.3g}")
    low_pass = ff.LowPass(period, "cosine", order=4, unit="µm")
    before = ff.Recipe([ff.LowPass(0.1), ff.HighPass(0.01)])
    widget.use(before)
    widget.press(BUTTON)
    assert widget.workbench.recipe.steps == (low_pass, ff.HighPass(0.01))
    assert f"{period} µm" in widget.message_under(BUTTON)
    widget.workbench.undo()
    widget.settle()
    assert widget.workbench.recipe == before
    assert not widget.message_under(BUTTON)

    widget.use(ff.Recipe([ff.HighPass(0.01)]))
    widget.press(BUTTON)
    assert widget.workbench.recipe.steps == (ff.HighPass(0.01), low_pass)
    model.dims.set_current_step(0, 1)
    widget.settle()
    assert not widget.message_under(BUTTON)
    widget.press(BUTTON)
    assert widget.message_under(BUTTON).endswith("no resolution. The recipe is unchanged.")
    assert widget.workbench.recipe.steps == (ff.HighPass(0.01), low_pass)


def test_a_measurement_does_not_overwrite_a_later_edit(model, open_widget, rng):
    model.add_image(rng.normal(band_limited(rng)))
    widget = open_widget(model)
    widget.open_section("Spectrum")
    widget.find(BUTTON).click()
    widget.use(ff.Recipe([ff.LowPass(0.3)]))
    assert widget.workbench.recipe.steps == (ff.LowPass(0.3),)
    assert "stopped" in widget.message_under(BUTTON)
