"""Drafts and large planes in a real viewer, with the sizes that count as large turned down."""

import numpy as np
import pytest
import scipy.ndimage as ndi
from driver import only_drafts, wait_until
from gui import only

import napari_freqfilter as ff
from napari_freqfilter.viewer.filter.preview import input as preview_input
from napari_freqfilter.viewer.napari_compat import camera_of, qt_viewer_of

IMAGE = ndi.gaussian_filter(np.random.default_rng(0).random((1500, 1600), np.float32), 2)


def look_at(widget, centre, zoom):
    camera = camera_of(widget.viewer)
    camera.center, camera.zoom = (0, *centre), zoom
    widget.settle()


def is_draft(layer):
    return layer.metadata["freqfilter"].get("draft", False)


def shown_part(layer):
    start = np.round(layer.translate).astype(int)
    return tuple(map(slice, start, start + layer.data.shape))


def test_a_marked_draft_comes_first_and_then_the_exact_pixels(viewer, open_widget, monkeypatch):
    viewer.add_image(IMAGE)
    widget = open_widget(viewer)
    preview = only(viewer, "preview")
    limits = preview.contrast_limits

    def signs_of_a_draft():
        caption = widget.pane_caption(widget.canvas_of(preview))
        return is_draft(preview), "draft" in caption, preview.data.shape != IMAGE.shape

    with only_drafts(monkeypatch, IMAGE.shape):
        widget.type("Cutoff", 0.05, wait=False)
        wait_until(lambda: is_draft(preview))
        assert signs_of_a_draft() == (True, True, True)
        assert preview.contrast_limits == limits
    result = widget.workbench.apply()
    assert signs_of_a_draft() == (False, False, False)
    for layer in (preview, result):
        np.testing.assert_array_equal(layer.data, ff.apply(IMAGE, ff.LowPass(0.05)))


def test_drafts_are_drawn_where_the_exact_pixels_are(viewer, open_widget, monkeypatch):
    image = np.zeros_like(IMAGE)
    image[200:500, 900:1400] = 1
    viewer.add_image(image)
    widget = open_widget(viewer)
    layer = only(viewer, "preview")

    def bright_spot():
        screen = qt_viewer_of(widget.canvas_of(layer)).screenshot(flash=False)
        return ndi.center_of_mass(screen[..., 1] > 128)

    exact = bright_spot()
    with only_drafts(monkeypatch, IMAGE.shape):
        for cutoff in (0.05, 0.06):  # The second draft takes the place of the first.
            last = layer.data.copy()
            widget.type("Cutoff", cutoff, wait=False)
            wait_until(lambda last=last: not np.array_equal(layer.data, last))
            assert is_draft(layer)
            assert bright_spot() == pytest.approx(exact, abs=1)
        widget.type("Cutoff", 0.07, wait=False)
    widget.settle()
    assert layer.data.shape == image.shape
    assert bright_spot() == pytest.approx(exact, abs=1)


def test_a_huge_plane_is_shown_whole_and_exact_where_one_zooms_in(viewer, open_widget, monkeypatch):
    monkeypatch.setattr(preview_input, "ORDINARY_PIXELS", 500**2)
    viewer.add_image(IMAGE)
    widget = open_widget(viewer)
    preview = only(viewer, "preview")
    assert preview.data.size < IMAGE.size / 4
    np.testing.assert_allclose(preview.scale * preview.data.shape, IMAGE.shape, atol=8)
    look_at(widget, (1300, 200), 2)
    np.testing.assert_array_equal(
        preview.data, ff.apply(IMAGE, ff.LowPass(0.1))[shown_part(preview)]
    )
    assert preview.get_value((1300, 200), world=True) is not None
    assert not widget.message_under("Image")


def test_beyond_that_the_preview_follows_the_camera_and_says_so(viewer, open_widget, monkeypatch):
    monkeypatch.setattr(preview_input, "ORDINARY_PIXELS", 500**2)
    monkeypatch.setattr(preview_input, "REGION_PIXELS", 400**2)
    viewer.add_image([IMAGE, IMAGE[::2, ::2]], multiscale=True)
    widget = open_widget(viewer)
    for centre in ((300, 1200), (1100, 400)):
        look_at(widget, centre, 2)
        preview = only(viewer, "preview")
        assert preview.translate + 200 == pytest.approx(centre, abs=1)
        expected = ff.apply(IMAGE[shown_part(preview)], ff.LowPass(0.1))
        np.testing.assert_array_equal(preview.data, expected)
    assert "400×400 region follows" in widget.message_under("Image")
