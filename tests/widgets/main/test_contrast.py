"""The contrast of the preview and of the difference, and the offer to keep the mean."""

import numpy as np
import pytest
import scipy.ndimage as ndi
import tifffile
from gui import only

import napari_freqfilter as ff

#: Mostly dark, with a few bright areas, like a radiograph.
_SMOOTH = np.exp(25 * ndi.gaussian_filter(np.random.default_rng(0).normal(size=(96, 96)), 6))
IMAGE = np.uint8(8 + 200 * _SMOOTH / _SMOOTH.max())
EMPHASIS = ff.Emphasis(0.04, offset=0.5, boost=0.75)


def clipped_share(layer):
    low, high = layer.contrast_limits
    return np.mean((layer.data < low) | (layer.data > high))


def captions(viewer):
    return list(only(viewer, "captions").text.values)


@pytest.mark.parametrize(
    "recipe",
    [ff.Recipe(EMPHASIS), ff.Recipe(ff.HighPass(0.05)), ff.Recipe(EMPHASIS, output="equalize")],
    ids=["emphasis", "high-pass", "equalised"],
)
@pytest.mark.parametrize("image", ["synthetic", "Fig0459_orig_chest_xray.tif"])
def test_a_preview_that_the_sources_limits_do_not_fit_gets_its_own(model, request, recipe, image):
    is_real = image != "synthetic"
    data = (
        tifffile.imread(request.getfixturevalue("shared") / "images" / image) if is_real else IMAGE
    )
    workbench = ff.Workbench(model, model.add_image(data, contrast_limits=(7, 215)))
    assert only(model, "preview").contrast_limits == [7, 215]
    assert "Preview" in captions(model)
    workbench.recipe = recipe
    assert clipped_share(only(model, "preview")) < 0.01
    assert "Preview (own contrast)" in captions(model)
    assert clipped_share(workbench.apply()) < 0.01


@pytest.mark.parametrize("dtype", [np.uint8, np.float64])
def test_rounding_shows_as_flat_but_a_faint_real_difference_does_not(model, open_widget, dtype):
    def strongest_tint(role):
        layer = only(model, role)
        low, high = layer.contrast_limits
        return np.abs(layer.data - (low + high) / 2).max() / (high - low)

    model.add_image(IMAGE.astype(dtype))
    widget = open_widget(model)
    widget.tick("What was removed")
    everything = ff.LowPass(0.1) + ff.HighPass(0.1)
    widget.use(ff.Recipe(everything, boundary="zero"))
    assert only(model, "removed").data.any()
    assert strongest_tint("removed") < 0.001
    widget.use(0.9999 * everything)
    assert strongest_tint("removed") > 0.4
    model.add_image(np.full((45, 47), 200.3))
    widget.use(ff.Recipe(ff.HighPass(0.1), boundary="periodic"))
    assert strongest_tint("preview") < 0.001


def test_a_high_pass_offers_the_mean_back(model, open_widget):
    model.add_image(IMAGE)
    widget = open_widget(model)
    assert not widget.shows("Add the mean back")
    widget.add_step("High-pass")
    negative = np.mean(ff.apply(IMAGE, ff.HighPass(0.02)) < 0)
    widget.message_with(f"{100 * negative:.0f} % of the pixels are now negative")
    widget.press("Add the mean back")
    assert only(model, "preview").data.mean() == pytest.approx(IMAGE.mean())
    assert not widget.shows("Add the mean back")
    assert widget.is_ticked("Keep the mean")


def test_ringing_on_black_is_no_reason_for_the_offer(model, open_widget):
    model.add_image(np.pad(np.ones((8, 8)), 30))
    widget = open_widget(model)
    widget.use(ff.LowPass(0.1, "ideal"))
    assert np.mean(only(model, "preview").data < 0) > 0.4
    assert not widget.shows("Add the mean back")


def test_on_one_canvas_the_caption_tells_when_another_image_covers_the_source(model, open_widget):
    source = model.add_image(IMAGE, name="source")
    over = model.add_image(255 - IMAGE)
    model.layers.selection.active = source
    widget = open_widget(model)
    assert "Source (covered)" in captions(model)
    over.visible = False
    widget.settle()
    assert "Source" in captions(model)
