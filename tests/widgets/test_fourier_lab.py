import numpy as np
import pytest
from driver import controls_without_tooltip, finish_layout, lab_panel
from gui import by_role, only
from qtpy.QtGui import QOpenGLContext
from scipy import ndimage

import napari_freqfilter as ff
from napari_freqfilter.viewer.lab import model as lab_model
from napari_freqfilter.viewer.lab.table import EXPERIMENTS
from napari_freqfilter.viewer.napari_compat import qt_viewer_of
from napari_freqfilter.widgets.fourier_lab import FourierLabWidget
from napari_freqfilter.widgets.spectrum import SpectrumWidget

IMAGE = np.random.default_rng(0).random((24, 30))


@pytest.fixture
def lab(model, open_widget):
    return open_widget(model, FourierLabWidget)


def blurred(image, cutoff, mode):
    return ndimage.gaussian_filter(image, 1 / (2 * np.pi * cutoff), mode=mode, truncate=10)


def test_it_follows_the_filter_and_the_sliders_and_clears(model, lab):
    stack = np.stack([IMAGE, IMAGE**2])
    model.add_image(stack, scale=(1, 0.1, 0.1), units=("um",) * 3)
    lab.settle()
    layer = only(model, "lab")
    lab.choose("Profile", "Gaussian")
    lab.type("Cutoff", 0.07)
    model.dims.set_point(0, 1)
    expected = blurred(stack[1], 0.07, "constant")
    np.testing.assert_allclose(lab_panel(lab, "8. Cropped result"), expected, atol=1e-7)
    assert only(model, "lab") is layer
    assert list(only(model, "captions").text.values)[-1].startswith("8. Cropped result")
    assert {x.units[-1] for x in model.layers} == {model.layers[0].units[-1]}
    lab.press("Clear")
    model.dims.set_point(0, 0)
    lab.settle()
    assert len(model.layers) == 1
    lab.press("Show")
    np.testing.assert_array_equal(lab_panel(lab, "1. Source"), IMAGE)


def test_drawn_experiments_need_no_image(model, lab):
    assert lab.message_with("Open an image").startswith("Open an image")
    lab.choose("Experiment", "A sine wave and aliasing")
    lab.slide("Angle", 0.5)
    lab.type("Frequency", 0.9)
    assert lab.message_with("Aliased") == "Aliased: it looks like 0.1 cycles/px at 90°."
    lab.type("Frequency", 7)
    assert lab.message_under("Frequency") == "Frequency must be at most 1, not 7."
    assert by_role(model, "lab")
    lab.choose("Experiment", "The eight stages of filtering")
    assert not model.layers


def test_chart_ticks_show_the_plotted_numbers(model, lab):
    model.add_image(IMAGE)
    lab.choose("Experiment", "Ideal, Butterworth, Gaussian")
    plots = lab.plots
    assert len(plots) == 2
    for plot in plots:
        plot.setRange(xRange=(0, 0.05), yRange=(0, 0.002))
    lab.choose("Experiment", "H as an image and a surface")
    axes = [plot.getAxis(side) for plot in plots for side in ("left", "bottom")]
    assert {axis.scale * axis.autoSIPrefixScale for axis in axes} == {1}


def test_typed_and_fitted_kernels(model, lab):
    model.add_image(IMAGE)
    lab.choose("Experiment", "A kernel in both domains")
    lab.choose("Boundary", "Periodic")
    lab.type_in_cell("The weights.", 0, 1, 3)
    expected = ndimage.convolve(IMAGE, [[-1, 3, 1], [-2, 0, 2], [-1, 0, 1]], mode="wrap")
    np.testing.assert_allclose(lab_panel(lab, "Frequency filtering"), expected, atol=1e-12)
    lab.choose("Experiment", "The kernel nearest to a filter")
    fitted = lab_panel(lab, "The kernel's result")
    lab.press("Edit this kernel")
    np.testing.assert_allclose(lab_panel(lab, "Spatial convolution"), fitted, atol=1e-12)


def test_an_error_keeps_the_last_picture_only_of_the_same_experiment(model, lab):
    model.add_image(IMAGE)
    lab.choose("Filter", "Laplacian")
    lab.choose("Experiment", "A sweep of orders")
    [problem] = lab.errors
    assert problem.startswith("Laplacian has no profile to vary")
    assert not by_role(model, "lab")
    assert not lab.plots
    lab.choose("Filter", "High-pass")
    lab.type("Orders", "1,5; 3")
    assert lab_panel(lab, "Order 1.5").shape == IMAGE.shape
    assert not lab.errors
    before = only(model, "lab").data
    lab.type("Orders", "-1")
    assert lab.errors
    assert only(model, "lab").data is before


def test_only_the_controls_that_apply_are_shown(model, lab):
    model.add_image(IMAGE)
    lab.settle()

    def shown():
        return [name for name in ("Boundary", "Cutoff", "Profile", "Order") if lab.shows(name)]

    lab.choose("Profile", "Gaussian")
    lab.choose("Experiment", "Ideal, Butterworth, Gaussian")
    assert shown() == ["Boundary", "Cutoff", "Order"]
    assert "Laplacian" not in lab.entries("Filter")
    lab.choose("Experiment", "A sweep of orders")
    assert shown() == ["Boundary", "Cutoff"]
    lab.choose("Experiment", "A sweep of cutoffs")
    lab.type("Cutoff list", "0.1, 0.2")
    assert shown() == ["Boundary", "Profile"]
    lab.choose("Experiment", "Boundaries and wraparound")
    assert shown() == ["Cutoff", "Profile"]
    lab.choose("Unit", "bins")
    assert "Boundary" in shown()


def test_every_offered_filter_can_be_looked_at(model, lab):
    model.add_image(IMAGE, units=("nm", "nm"))
    lab.choose("Experiment", "The kernel nearest to a filter")
    for title in lab.entries("Filter"):
        lab.choose("Filter", title)
        assert not lab.errors, title


def test_it_takes_the_main_filter_and_keeps_clear_of_its_panels(model, lab):
    main = ff.Workbench(model, model.add_image(IMAGE))
    main.recipe = ff.Recipe(
        [ff.LowPass(0.07, "gaussian"), ff.Homomorphic(0.1)], boundary="periodic"
    )
    lab.choose("Experiment", "H as an image and a surface")
    lab.press("Take the filter from Frequency filter")
    np.testing.assert_allclose(lab_panel(lab, "Result"), blurred(IMAGE, 0.07, "wrap"), atol=1e-7)
    assert "Homomorphic" in lab.message_under("Take the filter from Frequency filter")
    others = [x for x in model.layers if x not in lab.model.working_layers.layers and x.ndim == 2]
    assert only(model, "lab").extent.world[1, 0] < np.nanmin([x.extent.world[0, 0] for x in others])
    main.close()


def test_a_physical_filter_survives_a_change_to_an_uncalibrated_image(model, lab):
    first = model.add_image(IMAGE, scale=(0.1, 0.1), units=("um", "um"))
    lab.settle()
    lab.choose("Filter", "High-pass")
    assert lab.chosen("Unit") == "µm"
    before = lab_panel(lab, "8. Cropped result")
    model.layers.remove(first)
    model.add_image(IMAGE)
    np.testing.assert_allclose(lab_panel(lab, "8. Cropped result"), before, atol=1e-9)
    assert "now in cycles/px" in lab.message_with("no pixel size")


def test_a_large_image_is_cut_and_a_deleted_partner_is_dropped(model, lab, monkeypatch):
    monkeypatch.setattr(lab_model, "MAX_PIXELS", 400)
    other = model.add_image(np.eye(20), name="other")
    model.add_image(IMAGE)
    lab.choose("Experiment", "Swapping two images' phases")
    lab.choose("Image B", "other")
    np.testing.assert_array_equal(lab_panel(lab, "Image A"), IMAGE[2:22, 5:25])
    np.testing.assert_array_equal(lab_panel(lab, "Image B"), np.eye(20))
    assert "middle 20×20 px" in lab.message_under("Image B")
    model.layers.remove(other)
    assert lab_panel(lab, "Image B").max() > 100
    assert lab.chosen("Image B") == "A photograph"


def assert_fits(widget):
    finish_layout()
    assert widget.scroll_area.widget().minimumSizeHint().width() < 370
    assert widget.native.minimumSizeHint().height() < 400


def test_both_docks_fit_a_small_screen_and_explain_every_control(viewer, open_widget):
    viewer.add_image(IMAGE)
    for kind in (SpectrumWidget, FourierLabWidget):
        widget = open_widget(viewer, kind)
        assert_fits(widget)
        if kind is FourierLabWidget:
            for experiment in EXPERIMENTS.values():
                widget.choose("Experiment", experiment.title, wait=False)
                assert_fits(widget)
        else:
            widget.choose("Show", "Phase", wait=False)
        assert not controls_without_tooltip(widget)
        widget.close()  # The widget is still at work.
        widget.settle()
        assert len(viewer.layers) == 1


def test_closing_frees_textures_in_the_context_of_the_canvas(viewer, open_widget):
    viewer.add_image(IMAGE)
    widget, contexts = open_widget(viewer, FourierLabWidget), []
    viewer.layers.events.removed.connect(lambda: contexts.append(QOpenGLContext.currentContext()))
    widget.close()
    assert contexts == [qt_viewer_of(viewer).canvas.native.context()] * 2
