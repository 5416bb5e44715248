"""Drafts and large planes in a real viewer, with the sizes that count as large turned down."""

import numpy as np
import pytest
import scipy.ndimage as ndi
from gui import canvas_of, only, settle, type_into
from qtpy.QtTest import QTest

import napari_freqfilter as ff
from napari_freqfilter.viewer.filter.preview import input as block
from napari_freqfilter.viewer.napari_compat import camera_of, qt_viewer_of

IMAGE = ndi.gaussian_filter(np.random.default_rng(0).random((1500, 1600), np.float32), 2)


def look_at(widget, centre, zoom):
    camera = camera_of(widget._viewer)
    camera.center, camera.zoom = (0, *centre), zoom
    QTest.qWait(60)
    settle(widget)


def shown_part(layer):
    start = np.round(layer.translate).astype(int)
    return tuple(map(slice, start, start + layer.data.shape))


def test_a_marked_draft_comes_first_and_then_the_exact_pixels(make_napari_viewer, open_widget):
    viewer = make_napari_viewer(show=True)
    viewer.add_image(IMAGE)
    widget, seen = open_widget(viewer), []
    preview = only(viewer, "preview")
    limits = preview.contrast_limits

    def note():
        is_draft = preview.metadata["freqfilter"].get("draft", False)
        caption = widget._host.area.cells[0][1].caption.text()
        seen.append((is_draft, "draft" in caption, preview.data.shape == IMAGE.shape))
        assert not is_draft or preview.contrast_limits == limits

    widget._model.layers.drawn.connect(note)
    type_into(widget._steps.step_form.controls["cutoff"].box, 0.05)
    widget._model.tasks._running["draft"].thread.join()
    widget._model.tasks.deliver()
    result = widget.workbench.apply()
    assert (seen[0], seen[-1]) == ((True, True, False), (False, False, True))
    for layer in (preview, result):
        np.testing.assert_array_equal(layer.data, ff.apply(IMAGE, ff.LowPass(0.05)))


def test_drafts_are_drawn_where_the_exact_pixels_are(make_napari_viewer, open_widget, monkeypatch):
    image = np.zeros_like(IMAGE)
    image[200:500, 900:1400] = 1
    viewer = make_napari_viewer(show=True)
    viewer.add_image(image)
    widget = open_widget(viewer)
    layer = only(viewer, "preview")

    def bright_spot():
        screen = qt_viewer_of(canvas_of(widget, layer)).screenshot(flash=False)
        return ndi.center_of_mass(screen[..., 1] > 128)

    exact = bright_spot()
    with monkeypatch.context() as only_drafts:
        only_drafts.setattr(widget._model.layers.scheduler, "_request_exact", lambda *_: None)
        for cutoff in (0.05, 0.06):  # The second draft takes the place of the first.
            type_into(widget._steps.step_form.controls["cutoff"].box, cutoff)
            settle(widget)
            assert layer.metadata["freqfilter"]["draft"]
            assert bright_spot() == pytest.approx(exact, abs=1)
    type_into(widget._steps.step_form.controls["cutoff"].box, 0.07)
    settle(widget)
    assert layer.data.shape == image.shape
    assert bright_spot() == pytest.approx(exact, abs=1)


def test_a_huge_plane_is_shown_whole_and_exact_where_one_zooms_in(
    make_napari_viewer, open_widget, monkeypatch
):
    monkeypatch.setattr(block, "ORDINARY_PIXELS", 500**2)
    viewer = make_napari_viewer(show=True)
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
    assert not widget._about.text()


def test_beyond_that_the_preview_follows_the_camera_and_says_so(
    make_napari_viewer, open_widget, monkeypatch
):
    monkeypatch.setattr(block, "ORDINARY_PIXELS", 500**2)
    monkeypatch.setattr(block, "REGION_PIXELS", 400**2)
    viewer = make_napari_viewer(show=True)
    viewer.add_image([IMAGE, IMAGE[::2, ::2]], multiscale=True)
    widget = open_widget(viewer)
    for centre in ((300, 1200), (1100, 400)):
        look_at(widget, centre, 2)
        preview = only(viewer, "preview")
        assert preview.translate + 200 == pytest.approx(centre, abs=1)
        expected = ff.apply(IMAGE[shown_part(preview)], ff.LowPass(0.1))
        np.testing.assert_array_equal(preview.data, expected)
    assert "400×400 region follows" in widget._about.text()
