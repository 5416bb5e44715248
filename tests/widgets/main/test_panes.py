"""The panes, in a real window of 1366×768."""

import numpy as np
import pytest
from driver import keep_drawing_busy, pane_cells
from gui import Mouse, by_role, only
from napari._qt.dialogs.qt_notification import NapariQtNotification
from napari.layers import Image
from napari.utils.notifications import notification_manager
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
from napari_freqfilter.widgets.fourier_lab import FourierLabWidget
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


def test_each_pane_shows_only_what_its_caption_says(viewer, open_widget):
    black, white, red, green = [0, 0, 0], [255, 255, 255], [255, 0, 0], [0, 255, 0]
    points, source = [(64, 20), (64, 100), (64, -2.5)], viewer.layers["image"]
    viewer.theme, source.blending = "light", "additive"
    under = Image(np.ones((600, 600)), colormap="red", translate=(-236, -236))
    viewer.layers.insert(0, under)
    over = viewer.add_image(np.ones((128, 128)), colormap="green")
    viewer.layers.selection.active = source
    widget = open_widget(viewer)
    labels = viewer.add_labels(np.ones((128, 128), np.uint8), opacity=1)
    widget.workbench.recipe = -1 * ff.Kernel([[1]])
    widget.press("Apply")
    assert widget.pane_caption(viewer) == "Source"
    assert [colour_at(viewer, point) for point in points] == [black, white, white]
    assert [colour_at(pane(widget, "preview"), point) for point in points[:2]] == [white, black]
    assert all(layer.visible for layer in (under, source, over, labels))

    fitted = view(viewer)
    viewer.reset_view()
    assert view(viewer).expected == pytest.approx(fitted.expected, rel=0.01)

    viewer.layers.selection.active, labels.mode = labels, "paint"
    assert widget.pane_caption(viewer) == "Source, with Labels"
    assert colour_at(viewer, points[0]) != black, "nobody paints where they cannot see"
    viewer.layers.remove(labels)
    source.visible = False
    widget.settle()
    assert [colour_at(viewer, point) for point in points[:2]] == [black, white]

    widget.close()
    assert only(viewer, "result").visible
    only(viewer, "result").visible = False
    assert [colour_at(viewer, point) for point in points] == [green, green, red]


def test_images_in_other_units_cause_no_notice_and_stay_in_view(viewer, widget):
    notification_manager.records = []
    for scale, unit in ((0.1, "um"), (50, "nm"), (1, "pixel")):
        layer = viewer.add_image(IMAGE.T, scale=(scale, scale), units=unit)
        widget.settle()
        assert widget.workbench.layer is layer
        for canvas in (viewer, pane(widget, "preview")):
            picture = qt_viewer_of(canvas).screenshot(flash=False)[..., 0]
            assert (picture > 200).mean() == pytest.approx(0.43, abs=0.04), "half is white"
            assert picture[-30, picture.shape[1] // 2] > 200 > picture[30, picture.shape[1] // 2]
        if unit == "um":
            viewer.layers.remove("image")
    widget.tick("One canvas")
    widget.close()
    widget.settle()
    assert notification_manager.records == []


def test_enlarging_and_the_wipe_take_the_room(viewer, widget):
    width, height = size(viewer)
    spectrum_pane = widget.pane(pane(widget, "spectrum"))
    spectrum_pane.press("Enlarge")
    assert size(pane(widget, "spectrum"))[1] > 1.9 * height
    spectrum_pane.press("Restore")
    widget.open_section("Options")
    widget.open_section("Compare")
    last = widget.find("One canvas")
    assert last.visibleRegion().boundingRect() == last.rect(), "the section scrolls into view"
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


def test_the_grid_and_the_3d_view(viewer, widget):
    viewer.add_image(np.ones((4, 128, 128)), colormap="red")
    widget.workbench.layer = viewer.layers["image"]
    grid_of(viewer).enabled = True
    widget.settle()
    if HAS_CANVAS_MODEL:  # Before napari 0.9, every layer has a cell, drawn or not.
        assert grid_of(viewer).actual_shape(viewer.layers) == (1, 1), "a cell for the source"
    assert colour_at(pane(widget, "preview"), (64, 100))[1] > 240
    grid_of(viewer).enabled, viewer.dims.ndisplay = False, 3
    widget.workbench.layer = viewer.layers["Image"]
    widget.settle()
    camera_of(viewer).angles = (10, 20, 30)
    assert only(viewer, "preview").data.shape == (4, 128, 128)
    assert camera_of(pane(widget, "preview")).angles == pytest.approx(camera_of(viewer).angles)


def test_only_the_widget_in_front_has_panes_and_takes_clicks(viewer, widget, open_widget):
    def captions():
        return {page.caption for cell in pane_cells(viewer) for page in cell.pages}

    recipe, ours = widget.workbench.recipe, pane(widget, "spectrum")
    other = open_widget(viewer, SpectrumWidget)
    assert captions() == {"Source", "Log magnitude"}
    assert not qt_viewer_of(ours).isVisible()
    assert other.native.height() > 600

    other.tick("One canvas")
    widget.settle()
    spectrum = widget.model.working_layers.get("spectrum")
    Mouse(viewer).click(spectrum.data_to_world((64, 100)))
    QTest.keyClick(qt_viewer_of(viewer).canvas.native, Qt.Key.Key_T)
    widget.settle()
    assert (widget.workbench.recipe, widget.chosen("Preview")) == (recipe, "Side by side")
    other.tick("One canvas", False)

    # napari asks for the widget again if it is opened by another way, and gives it a new dock.
    again = FrequencyFilterWidget(viewer)
    assert again is widget.widget
    viewer.window.add_dock_widget(again, name="by another way")
    widget.settle()
    assert list(viewer.window.dock_widgets) == ["SpectrumWidget", "by another way"]
    assert captions() == {"Source", "Preview", "Spectrum and filter"}
    Mouse(widget.canvas_of(widget.model.working_layers.get("spectrum"))).click((64, 100))
    widget.settle()
    assert widget.workbench.recipe != recipe

    lab = open_widget(viewer, FourierLabWidget)
    widget.native.parent().raise_()
    widget.settle()
    for each in (other, widget):
        each.close()
    lab.settle()
    assert lab.pane(pane(lab, "lab")).shows("Restore"), "the lab's panels need the whole area"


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


def test_rolling_the_axes_moves_no_slider_and_previews_the_plane_on_screen(viewer, open_widget):
    stack = np.random.default_rng(0).random((6, 200, 300))
    viewer.layers.clear()
    viewer.add_image(stack, scale=(5, 0.2, 0.2))
    widget = open_widget(viewer)
    widget.use([])
    for order in ((2, 0, 1), (1, 2, 0), (0, 1, 2)):
        viewer.dims.order = order
        widget.settle()
        index = (2, 99, 149)[order[0]]
        assert viewer.dims.point[order[0]] == pytest.approx(index * (5, 0.2, 0.2)[order[0]])
        shown = only(viewer, "preview").data.squeeze()
        np.testing.assert_array_equal(shown, stack.take(index, order[0]))
