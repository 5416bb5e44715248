"""The panes, in a real window of 1366×768."""

import numpy as np
import pytest
from driver import keep_drawing_busy
from gui import Mouse, by_role, only
from napari._qt.dialogs.qt_notification import NapariQtNotification
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QDialog

import napari_freqfilter as ff
from napari_freqfilter.viewer.napari_compat import (
    HAS_CANVAS_MODEL,
    camera_of,
    grid_of,
    qt_viewer_of,
)
from napari_freqfilter.widgets.frequency_filter import FrequencyFilterWidget
from napari_freqfilter.widgets.panes import cell as pane_cell
from napari_freqfilter.widgets.spectrum import SpectrumWidget

#: Dark on the left and bright on the right, so that a high-pass of it looks quite different.
IMAGE = np.repeat([[0.0, 1.0]], 64, axis=1) * np.ones((128, 1))


@pytest.fixture
def viewer(viewer):
    """The shared fixture's window, with an image."""
    viewer.add_image(IMAGE, name="image")
    return viewer


@pytest.fixture
def widget(viewer, open_widget):
    return open_widget(viewer)


def pane(widget, role):
    return widget.canvas_of(only(widget.viewer, role))


def size(canvas):
    native = qt_viewer_of(canvas).canvas.native
    return native.width(), native.height()


def view(canvas):
    return pytest.approx((*camera_of(canvas).center[-2:], camera_of(canvas).zoom))


def colour_at(canvas, world):
    picture, camera = qt_viewer_of(canvas).screenshot(flash=False), camera_of(canvas)
    at = np.array(picture.shape[:2]) / 2 + (np.array(world) - camera.center[-2:]) * camera.zoom
    return picture[tuple(at.astype(int))][:3].tolist()


def test_images_zoom_together_and_the_spectrum_by_itself(viewer, widget):
    widget.press("What was removed")
    preview, removed, spectrum = (pane(widget, r) for r in ("preview", "removed", "spectrum"))
    assert min(min(size(canvas)) for canvas in (viewer, preview, removed, spectrum)) >= 300
    np.testing.assert_allclose([size(preview), size(removed)], [size(viewer)] * 2, atol=1)

    fitted, spectrum_fitted = view(viewer), view(spectrum)
    camera_of(preview).zoom *= 5
    Mouse(preview).drag((64, 64), (60, 58))
    zoomed = view(preview)
    assert view(viewer).expected == zoomed
    assert view(removed).expected == zoomed
    assert view(spectrum).expected == spectrum_fitted
    camera_of(spectrum).zoom *= 9
    spectrum_zoomed = view(spectrum)

    widget.add_step("High-pass")
    for button in ("Apply", "What was removed", "What was removed", "Undo"):
        widget.press(button)
    assert view(viewer).expected == zoomed
    assert view(spectrum).expected == spectrum_zoomed

    recipe = widget.workbench.recipe
    Mouse(spectrum).double_click(camera_of(spectrum).center[-2:])
    widget.settle()
    assert view(spectrum).expected == spectrum_fitted
    assert view(viewer).expected == zoomed
    assert widget.workbench.recipe == recipe, "a double click marks no peak"
    Mouse(preview).double_click((64, 64))
    assert view(viewer).expected == pytest.approx(fitted.expected, rel=0.01)


def test_another_image_is_fitted_unless_a_detail_is_in_view(viewer, widget):
    small = viewer.layers["image"]
    # A further axis makes napari reset the view, here to more than the source.
    viewer.add_image(np.zeros((2, 140, 170)))
    large = viewer.add_image(np.zeros((1000, 1000)))
    widget.settle()
    widget.workbench.layer = large
    widget.settle()
    camera = camera_of(viewer)
    assert camera.center[-2:] == pytest.approx((499.5, 499.5))
    assert 1000 * camera.zoom == pytest.approx(0.95 * min(size(viewer)), rel=0.02)

    camera.center, camera.zoom = (0, 60, 60), 20
    detail = view(viewer)
    widget.workbench.layer = small
    widget.settle()
    assert view(viewer).expected == detail


def test_each_pane_shows_its_own_picture_also_after_apply(viewer, widget):
    viewer.add_image(np.ones((600, 600)), colormap="red", translate=(-236, -236))
    viewer.layers.move(len(viewer.layers) - 1, 0)
    widget.workbench.recipe = -1 * ff.Kernel([[1]])
    widget.press("Apply")
    black, white, red = [0, 0, 0], [255, 255, 255], [255, 0, 0]
    points = [(64, 20), (64, 100), (64, -2.5)]
    assert [colour_at(viewer, point) for point in points] == [black, white, red]
    assert [colour_at(pane(widget, "preview"), point) for point in points] == [white, black, black]
    widget.close()
    assert only(viewer, "result").visible


def test_enlarging_and_the_wipe_take_the_room(viewer, widget):
    width, height = size(viewer)
    spectrum_pane = widget.pane(pane(widget, "spectrum"))
    spectrum_pane.press("Enlarge")
    assert size(pane(widget, "spectrum"))[1] > 1.9 * height
    spectrum_pane.press("Restore")
    widget.choose("Preview", "Wipe")
    assert pane(widget, "preview") is viewer
    assert size(viewer)[0] > 1.9 * width


def test_closing_puts_the_window_back_and_reopening_the_recipe(viewer, open_widget, capfd):
    main = qt_viewer_of(viewer)
    home, recipe = main.parentWidget(), ff.Recipe(ff.HighPass(0.07), boundary="zero")
    for round_ in range(2):
        widget = open_widget(viewer)
        assert main.parentWidget() is not home
        assert (widget.workbench.recipe == recipe) == bool(round_)
        widget.workbench.recipe = recipe
        widget.close()
        widget.settle()
        assert main.parentWidget() is home
        assert [layer.name for layer in viewer.layers] == ["image"]
        assert colour_at(viewer, (64, 100)) == [255, 255, 255]
    assert "GL" not in capfd.readouterr().err


def test_naparis_notices_fit_in_the_source_pane(viewer, widget):
    canvas = qt_viewer_of(viewer).canvas.native
    assert canvas.width() < NapariQtNotification.MIN_WIDTH
    notice = NapariQtNotification("Something has happened.", "info", parent=canvas)
    QDialog.show(notice)  # napari's test plugin forbids the timer that its own `show` starts.
    notice.move_to_bottom_right()
    assert canvas.rect().contains(notice.geometry())
    notice.deleteLater()


@pytest.mark.parametrize("kind", [FrequencyFilterWidget, SpectrumWidget])
def test_the_caption_tells_when_another_image_covers_the_source(viewer, open_widget, kind):
    widget = open_widget(viewer, kind)

    def caption():
        widget.settle()
        return widget.pane_caption(viewer)

    viewer.add_image(IMAGE, translate=(-300, 0))
    assert caption() == "Source"
    over = viewer.add_image(1 - IMAGE)
    assert caption() == "Source (covered)"
    over.visible = False
    assert caption() == "Source"


def test_the_grid_and_the_3d_view(viewer, widget):
    viewer.add_image(np.ones((4, 128, 128)), colormap="red")
    grid_of(viewer).enabled = True
    widget.settle()
    if HAS_CANVAS_MODEL:  # Before napari 0.9, every layer has a cell, drawn or not.
        assert grid_of(viewer).actual_shape(viewer.layers) == (1, 2), "no cell for a working layer"
    assert colour_at(pane(widget, "preview"), (64, 100))[1] > 240
    grid_of(viewer).enabled, viewer.dims.ndisplay = False, 3
    widget.workbench.layer = viewer.layers["Image"]
    widget.settle()
    camera_of(viewer).angles = (10, 20, 30)
    assert only(viewer, "preview").data.shape == (4, 128, 128)
    assert camera_of(pane(widget, "preview")).angles == pytest.approx(camera_of(viewer).angles)


def test_two_widgets_leave_each_other_room(viewer, widget, open_widget):
    other = open_widget(viewer, SpectrumWidget)
    spectra = [widget.canvas_of(layer) for layer in by_role(viewer, "spectrum")]
    assert len({id(canvas) for canvas in (viewer, *spectra)}) == 3
    assert min(min(size(canvas)) for canvas in (viewer, *spectra)) >= 300
    assert other.native.height() > 600


@pytest.mark.parametrize("kind", [FrequencyFilterWidget, SpectrumWidget])
def test_a_line_one_bin_wide_shows_at_any_zoom(viewer, open_widget, kind):
    rng = np.random.default_rng(0)
    viewer.layers[0].data = rng.normal(0, 1, (400, 400)) + rng.normal(0, 50, (400, 1))
    widget = open_widget(viewer, kind)
    layer, canvas = only(viewer, "spectrum"), pane(widget, "spectrum")
    for role in ("filter", "handles", "rings"):
        for above in by_role(viewer, role):
            above.visible = False

    def zoom_to(pixels_per_bin):
        camera_of(canvas).zoom = pixels_per_bin / layer.scale[-1]
        widget.settle()

    zoom_to(0.7)
    down, across = layer.data_to_world((200, 200))
    for shift in np.linspace(0, 1, 8) / camera_of(canvas).zoom:
        camera_of(canvas).center = (0, down, across + shift)
        picture = qt_viewer_of(canvas).screenshot(flash=False)[..., 1]
        row, column = np.array(picture.shape) // 2
        columns = picture[row - 100 : row - 20, column - 20 : column + 20].mean(axis=0)
        assert columns.max() > np.median(columns) + 25
    zoom_to(5)
    assert layer.interpolation2d == "nearest"


def test_a_zoom_during_a_drawing_is_not_lost(viewer, widget):
    layer = only(viewer, "spectrum")
    assert layer.interpolation2d == "nearest"
    keep_drawing_busy(widget)
    camera_of(pane(widget, "spectrum")).zoom /= 5
    widget.settle()
    assert layer.interpolation2d == "linear"


def test_one_canvas_takes_over_where_no_pane_can_be_made(viewer, open_widget, monkeypatch):
    def refuse(model):
        raise RuntimeError("no more contexts")

    monkeypatch.setattr(pane_cell, "_PaneViewer", refuse)
    widget = open_widget(viewer)
    widget.settle()
    assert widget.is_ticked("One canvas")
    preview = only(viewer, "preview")
    assert colour_at(viewer, preview.data_to_world((64, 100)))[0] > 240
    assert preview.translate[1] > 128


def test_a_stroke_that_was_undone_by_the_key_stays_undone(viewer, widget):
    widget.add_step("Mask")
    widget.press("Paint")
    mouse, masks = Mouse(pane(widget, "paint")), [widget.workbench.recipe]
    for row in (20, 45):
        mouse.drag((row, 20), (row, 40))
        widget.settle()
        masks.append(widget.workbench.recipe)
    assert len(set(masks)) == 3
    QTest.keyClick(mouse.canvas, Qt.Key.Key_Z, Qt.KeyboardModifier.ControlModifier)
    widget.settle()
    assert widget.workbench.recipe == masks[1]
    widget.press("Undo")
    assert widget.workbench.recipe == masks[0]
    assert not only(viewer, "paint").data.any()
