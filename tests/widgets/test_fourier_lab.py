import numpy as np
import pytest
from gui import by_role, only, settle, type_into
from qtpy.QtGui import QOpenGLContext
from qtpy.QtWidgets import QAbstractButton, QComboBox, QLineEdit, QSlider
from scipy import ndimage

import napari_freqfilter as ff
from napari_freqfilter.viewer.lab import model as runner
from napari_freqfilter.viewer.lab.table import EXPERIMENTS
from napari_freqfilter.widgets.fourier_lab import FourierLabWidget
from napari_freqfilter.widgets.spectrum import SpectrumWidget

IMAGE = np.random.default_rng(0).random((24, 30))


@pytest.fixture
def lab(qtbot, model):
    widget = FourierLabWidget(model)
    yield widget
    widget.close()
    widget._tasks.wait()


def run(lab, key):
    lab._experiment.value = key
    settle(lab)


def panel(lab, caption):
    settle(lab)
    return next(p.values for row in lab._model.outcome.rows for p in row if p.caption == caption)


def blurred(image, cutoff, mode):
    return ndimage.gaussian_filter(image, 1 / (2 * np.pi * cutoff), mode=mode, truncate=10)


def test_it_follows_the_filter_and_the_sliders_and_clears(model, lab):
    stack = np.stack([IMAGE, IMAGE**2])
    model.add_image(stack, scale=(1, 0.1, 0.1), units=("um",) * 3)
    settle(lab)
    layer = only(model, "lab")
    lab._step_form.controls["profile"].value = "gaussian"
    type_into(lab._step_form.controls["cutoff"].box, 0.07)
    model.dims.set_point(0, 1)
    expected = blurred(stack[1], 0.07, "constant")
    np.testing.assert_allclose(panel(lab, "8. Cropped result"), expected, atol=1e-7)
    assert only(model, "lab") is layer
    assert list(only(model, "captions").text.values)[-1] == "8. Cropped result"
    assert {x.units[-1] for x in model.layers} == {model.layers[0].units[-1]}
    lab._clear.native.click()
    model.dims.set_point(0, 0)
    settle(lab)
    assert len(model.layers) == 1
    lab._clear.native.click()
    np.testing.assert_array_equal(panel(lab, "1. Source"), IMAGE)


def test_drawn_experiments_need_no_image(model, lab):
    assert lab._advice.text().startswith("Open an image")
    run(lab, "wave")
    form = lab._knob_forms["wave"]
    form.controls["angle"].slider.value = 500
    type_into(form.controls["frequency"].box, 0.9)
    settle(lab)
    assert lab._facts.text() == "Aliased: it looks like 0.1 cycles/px at 90°."
    type_into(form.controls["frequency"].box, 7)
    assert form.problems["frequency"].text() == "Frequency must be at most 1, not 7."
    assert by_role(model, "lab")
    run(lab, "stages")
    assert not model.layers


def test_chart_ticks_show_the_plotted_numbers(model, lab):
    model.add_image(IMAGE)
    run(lab, "profiles")
    for view in lab._charts:
        view.plot.setRange(xRange=(0, 0.05), yRange=(0, 0.002))
    run(lab, "transfer")
    axes = [view.plot.getAxis(side) for view in lab._charts for side in ("left", "bottom")]
    assert {axis.scale * axis.autoSIPrefixScale for axis in axes} == {1}


def test_typed_and_fitted_kernels(model, lab):
    model.add_image(IMAGE)
    run(lab, "convolution")
    lab._boundary.value = "periodic"
    lab._step_form.controls["weights"].table.item(0, 1).setText("3")
    expected = ndimage.convolve(IMAGE, [[-1, 3, 1], [-2, 0, 2], [-1, 0, 1]], mode="wrap")
    np.testing.assert_allclose(panel(lab, "Frequency filtering"), expected, atol=1e-12)
    run(lab, "fit")
    fitted = panel(lab, "The kernel's result")
    lab._adopt.native.click()
    np.testing.assert_allclose(panel(lab, "Spatial convolution"), fitted, atol=1e-12)


def test_a_filter_that_does_not_suit_keeps_the_last_picture(model, lab):
    model.add_image(IMAGE)
    run(lab, "orders")
    before = only(model, "lab").data
    lab._filter.value = "Laplacian"
    settle(lab)
    assert lab._notes["run"].text().startswith("Laplacian has no profile to vary")
    assert only(model, "lab").data is before
    lab._filter.value = "High-pass"
    type_into(lab._knob_forms["orders"].controls["orders"], "1,5; 3")
    assert panel(lab, "Order 1.5").shape == IMAGE.shape
    assert not lab._notes["run"].text()


def test_every_offered_filter_can_be_looked_at(model, lab):
    model.add_image(IMAGE, units=("nm", "nm"))
    run(lab, "fit")
    for title in lab._offered:
        lab._filter.value = title
        settle(lab)
        assert not lab._notes["run"].text(), title


def test_it_takes_the_main_filter_and_keeps_clear_of_its_panels(model, lab):
    main = ff.Workbench(model, model.add_image(IMAGE))
    main.recipe = ff.Recipe(
        [ff.LowPass(0.07, "gaussian"), ff.Homomorphic(0.1)], boundary="periodic"
    )
    run(lab, "transfer")
    lab._take.native.click()
    np.testing.assert_allclose(panel(lab, "Result"), blurred(IMAGE, 0.07, "wrap"), atol=1e-7)
    assert "Homomorphic" in lab._notes["take"].text()
    others = [x for x in model.layers if x not in lab._model.working_layers.layers and x.ndim == 2]
    assert only(model, "lab").extent.world[1, 0] < np.nanmin([x.extent.world[0, 0] for x in others])
    main.close()


def test_a_physical_filter_survives_a_change_to_an_uncalibrated_image(model, lab):
    first = model.add_image(IMAGE, scale=(0.1, 0.1), units=("um", "um"))
    settle(lab)
    lab._filter.value = "High-pass"
    assert lab._model.filter.unit == "µm"
    before = panel(lab, "8. Cropped result")
    model.layers.remove(first)
    model.add_image(IMAGE)
    np.testing.assert_allclose(panel(lab, "8. Cropped result"), before, atol=1e-9)


def test_a_large_image_is_cut_and_a_deleted_partner_is_dropped(model, lab, monkeypatch):
    monkeypatch.setattr(runner, "MAX_PIXELS", 400)
    model.add_image(IMAGE)
    run(lab, "swap")
    other = model.add_image(np.eye(20), name="other")
    picker = lab._knob_forms["swap"].controls["other"]
    picker.setCurrentText("other")
    np.testing.assert_array_equal(panel(lab, "A"), IMAGE[2:22, 5:25])
    np.testing.assert_array_equal(panel(lab, "B"), np.eye(20))
    assert "middle 20×20 px" in lab._notes["remarks"].text()
    model.layers.remove(other)
    assert panel(lab, "B").max() > 100
    assert picker.currentText() == "A photograph"


def test_both_docks_fit_a_small_screen_and_explain_every_control(make_napari_viewer):
    viewer = make_napari_viewer(show=True)
    viewer.add_image(IMAGE)
    for kind in (SpectrumWidget, FourierLabWidget):
        widget = kind(viewer)
        viewer.window.add_dock_widget(widget)
        for key in EXPERIMENTS if kind is FourierLabWidget else [None]:
            if key:
                widget._experiment.value = key
            assert widget._body.widget().minimumSizeHint().width() < 370
            assert widget.native.minimumSizeHint().height() < 400
        for control in (QAbstractButton, QComboBox, QLineEdit, QSlider):
            found = widget.native.findChildren(control)
            assert not [x for x in found if x.isVisible() and not x.toolTip()]
        viewer.window.remove_dock_widget(widget.native)  # While it is at work.
        settle(widget)
        assert len(viewer.layers) == 1


def test_closing_frees_textures_in_the_context_of_the_canvas(make_napari_viewer, qtbot):
    viewer, contexts = make_napari_viewer(show=True), []
    viewer.add_image(IMAGE)
    widget = FourierLabWidget(viewer)
    viewer.window.add_dock_widget(widget)
    settle(widget)
    qtbot.wait(50)
    viewer.layers.events.removed.connect(lambda: contexts.append(QOpenGLContext.currentContext()))
    viewer.window.remove_dock_widget(widget.native)
    assert contexts == [viewer.window._qt_viewer.canvas.native.context()] * 2
