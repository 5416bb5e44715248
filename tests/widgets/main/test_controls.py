import threading

import napari.qt
import numpy as np
import pytest
import scipy.ndimage as ndi
import tifffile
from gui import add_step, by_role, click, only, settle, type_into
from qtpy.QtCore import Qt
from qtpy.QtWidgets import (
    QAbstractButton,
    QApplication,
    QComboBox,
    QFileDialog,
    QLabel,
    QLineEdit,
    QSlider,
    QTableView,
)

import napari_freqfilter as ff
from napari_freqfilter.cli.main import app
from napari_freqfilter.viewer.filter import results
from napari_freqfilter.viewer.steps.catalogue import catalogue


@pytest.fixture
def image(rng):
    return rng.random((48, 60))


@pytest.fixture
def widget(model, open_widget, image):
    model.add_image(image, name="image")
    return open_widget(model)


def preview(widget):
    settle(widget)
    return only(widget._viewer, "preview").data


def test_an_untouched_start_gives_way_to_any_step_and_comes_back_on_undo(widget):
    widget._options.boundary.value = "periodic"
    add_step(widget, "High-pass")
    assert widget.workbench.recipe == ff.Recipe(ff.HighPass(0.02), boundary="periodic")
    click(widget, widget._steps.undo)
    add_step(widget, "Laplacian")
    add_step(widget, "Low-pass")
    assert widget.workbench.recipe.steps == (ff.Laplacian(), ff.LowPass(0.1))
    log_radius, whole = widget._plot.gain.getData()
    own = 1 / (1 + (10**log_radius / 0.1) ** 4)
    np.testing.assert_allclose(widget._plot.own_gain.getData()[1], own, atol=1e-6)
    np.testing.assert_allclose(whole, -4 * np.pi**2 * 100**log_radius * own, atol=1e-5)


def test_typed_values_reach_the_pixels(widget, image):
    controls = widget._steps.step_form.controls
    controls["profile"].value = "gaussian"
    type_into(controls["cutoff"].box, repr(1 / (2 * np.pi * 3)))
    np.testing.assert_allclose(
        preview(widget), ndi.gaussian_filter(image, 3, truncate=12), atol=1e-9
    )


def test_the_slider_is_logarithmic_and_a_drag_is_one_undo(widget, image):
    start, cutoffs = widget.workbench.recipe, []
    for position in (200, 500, 800):
        widget._steps.step_form.controls["cutoff"].slider.value = position
        cutoffs.append(widget.workbench.recipe.steps[0].cutoff)
    assert cutoffs[1] / cutoffs[0] == pytest.approx(cutoffs[2] / cutoffs[1], rel=0.02)
    np.testing.assert_array_equal(preview(widget), ff.apply(image, ff.LowPass(cutoffs[2])))
    click(widget, widget._steps.undo)
    assert widget.workbench.recipe == start
    assert widget._steps.step_form.controls["cutoff"].box.value == "0.1"


def test_changing_the_unit_keeps_the_filter(model, open_widget, rng):
    model.add_image(rng.random((50, 50)), scale=(0.2, 0.2), units="um")
    widget = open_widget(model)
    before, controls = preview(widget), widget._steps.step_form.controls
    assert (controls["unit"].value, controls["cutoff"].box.value) == ("µm", "2")
    for unit, number in (("1/µm", "0.5"), ("px", "10"), ("bins", "5"), ("cycles/px", "0.1")):
        controls["unit"].value = unit
        assert controls["cutoff"].box.value == number
        np.testing.assert_allclose(preview(widget), before, atol=1e-12)


def test_steps_are_added_switched_off_moved_and_removed(widget, image):
    steps = widget._steps
    type_into(steps.editor.controls["cutoff"].box, 0.2)
    add_step(widget, "Homomorphic")
    low, homomorphic = widget.workbench.recipe.steps
    np.testing.assert_array_equal(preview(widget), ff.apply(image, [low, homomorphic]))
    steps.list.item(0).setCheckState(Qt.CheckState.Unchecked)
    click(widget, steps.up)
    assert widget.workbench.recipe == ff.Recipe([homomorphic, low], disabled=[1])
    np.testing.assert_array_equal(preview(widget), ff.apply(image, homomorphic))
    click(widget, steps.remove)
    click(widget, steps.remove)
    np.testing.assert_array_equal(preview(widget), image)


def test_every_step_fits_the_dock_and_every_control_has_a_tooltip(widget):
    widget.native.setStyleSheet(napari.qt.get_stylesheet("dark"))
    for section in widget._sections.values():
        section.expand()
    for title in catalogue():
        add_step(widget, title)
        assert not widget._model.messages.problems
        assert widget.native.minimumSizeHint().width() <= 400, title
        for kind in (QAbstractButton, QComboBox, QLineEdit, QSlider, QTableView):
            for control in widget.native.findChildren(kind):
                assert control.toolTip() or not control.isVisible(), (title, control)
        click(widget, widget._steps.remove)


def test_a_band_by_centre_and_width(widget):
    controls = add_step(widget, "Band-reject")
    controls["by_centre"].value = True
    controls = widget._steps.step_form.controls
    type_into(controls["center"].box, 0.2)
    type_into(controls["width"].box, 0.05)
    band, expected = widget.workbench.recipe.steps[0], ff.BandReject.around(0.2, 0.05)
    assert (band.low, band.high) == pytest.approx((expected.low, expected.high))


def test_a_typed_kernel_divided_by_its_sum(widget, image):
    click(widget, widget._steps.remove)
    grid = add_step(widget, "Kernel")["weights"]
    grid.named.value = "highpass5"
    grid.side.value = 5
    grid.table.item(0, 1).setText("3")
    grid.divide.value = True
    weights = np.pad([[0, -1, 0], [-1, 5, -1], [0, -1, 0]], 1)
    weights[0, 1] = 3
    np.testing.assert_allclose(preview(widget), ndi.convolve(image, weights / 4), atol=1e-12)
    assert grid.table.item(0, 1).text() == "3"
    grid.table.item(0, 1).setText("-1")
    assert "add up to 0" in widget._steps.step_form.problems["weights"].text()


def test_the_console_and_the_widget_share_one_recipe(widget, model, image):
    ff.Workbench(model, model.layers["image"]).recipe = 0.5 + 0.75 * ff.HighPass(0.2)
    product = widget._steps.step_form.controls["parts"][1]
    type_into(product.controls["parts"][1].controls["cutoff"].box, 0.05)
    np.testing.assert_array_equal(preview(widget), ff.apply(image, 0.5 + 0.75 * ff.HighPass(0.05)))


@pytest.mark.parametrize(
    ("text", "says"), [("abc", "not a number"), ("-1", "above 0"), ("30", "Unit")]
)
def test_a_bad_value_is_named_beside_its_control(widget, text, says):
    before = preview(widget)
    type_into(widget._steps.step_form.controls["cutoff"].box, text)
    problem = widget._steps.step_form.problems["cutoff"]
    assert says in problem.text()
    assert problem.isVisible()
    np.testing.assert_array_equal(preview(widget), before)


@pytest.mark.parametrize("formula", ["1 / D", "sqrt(0.2 - D)"])
def test_a_formula_that_cannot_run_keeps_the_last_good_preview(widget, formula):
    controls = add_step(widget, "Formula")
    before = preview(widget)
    type_into(controls["expression"], formula)
    np.testing.assert_array_equal(preview(widget), before)
    assert "not finite" in widget._notes["preview"].text()
    type_into(controls["expression"], "1")
    settle(widget)
    assert widget._notes["preview"].isHidden()


def test_markup_in_a_name_stays_text(widget, model):
    model.layers["image"].name = "<b>{x}</b>\nimport os"
    widget._model.editor.set_recipe(ff.Recipe([ff.LowPass(2, unit="um")]))
    click(widget, widget._apply)
    shown = [label for label in widget.native.findChildren(QLabel) if "<b>" in label.text()]
    assert [label.textFormat() for label in shown] == [Qt.TextFormat.PlainText]
    click(widget, widget._recipe.copy)
    namespace = {}
    exec(QApplication.clipboard().text(), namespace)
    assert "os" not in namespace


def test_the_textbooks_enclosed_power(model, open_widget, shared):
    model.add_image(tifffile.imread(shared / "images/Fig0441_characters_test_pattern.tif"))
    widget = open_widget(model)
    widget._options.boundary.value = "zero"
    controls = widget._steps.step_form.controls
    controls["unit"].value = "bins"
    type_into(controls["cutoff"].box, 30)
    settle(widget)
    assert widget._enclosed.text().startswith("93.1 %")


def test_the_plot_and_the_share_of_power(widget, image):
    settle(widget)
    log_radius, gain = widget._plot.gain.getData()
    np.testing.assert_allclose(gain, 1 / (1 + (10**log_radius / 0.1) ** 4), atol=1e-6)
    power = abs(np.fft.fft2(image)) ** 2
    inside = np.hypot(np.fft.fftfreq(48)[:, None], np.fft.fftfreq(60)) <= 0.1 + 1e-12
    assert widget._enclosed.text().startswith(f"{100 * power[inside].sum() / power.sum():.1f} %")


def test_comparing_the_preview_and_two_results(widget, model, image):
    compare = widget._comparing
    compare.removed.value = compare.spectrum_after.value = True
    np.testing.assert_array_equal(image - preview(widget), only(model, "removed").data)
    low, high = only(model, "removed").contrast_limits
    assert low == -high
    assert only(model, "spectrum_after").data[0, 0] < only(model, "spectrum").data[0, 0]

    first = widget.workbench.apply()
    widget.workbench.recipe = ff.HighPass(0.2)
    second = widget.workbench.apply()
    compare.linked_contrast.value = True
    compare.before.setCurrentIndex(2)
    compare.after.setCurrentIndex(1)
    np.testing.assert_array_equal(preview(widget), first.data)
    np.testing.assert_array_equal(only(model, "removed").data, second.data - first.data)
    model.layers["image"].contrast_limits = (0.2, 0.6)
    settle(widget)
    assert only(model, "preview").contrast_limits == [0.2, 0.6]

    model.layers.selection.active = first
    click(widget, widget._recipe.take)
    assert widget.workbench.recipe == ff.Recipe([ff.LowPass(0.1)])


def test_one_click_removes_periodic_noise_and_another_keeps_it_alone(model, open_widget, rng):
    rows, columns = np.indices((150, 190))
    clean = 100 + 300 * ndi.gaussian_filter(rng.normal(size=rows.shape), 3)
    wave = 20 * np.cos(2 * np.pi * (0.1234 * rows - 0.2345 * columns))
    model.add_image(clean + wave, scale=(0.3, 0.2), units="um")
    widget = open_widget(model)
    click(widget, widget._finding.noise)
    (step,) = widget.workbench.recipe.steps
    np.testing.assert_allclose(np.abs(step.at), [(0.1234 / 0.3, 0.2345 / 0.2)], rtol=1e-3)
    assert np.abs(preview(widget) - clean).max() < 0.5
    click(widget, widget._steps.invert)
    assert np.abs(preview(widget) - wave)[40:-40, 40:-40].max() < 1


def test_find_stripes_on_pixels_that_are_not_square(model, open_widget, rng):
    rows, columns = np.indices((200, 240))
    stripes = rng.normal(size=440)[rows + columns]
    model.add_image(ndi.gaussian_filter(stripes, 0.7), scale=(0.2, 0.1), units="um")
    widget = open_widget(model)
    click(widget, widget._finding.stripes)
    assert widget.workbench.recipe.steps == (ff.Destripe(widget.workbench.recipe.steps[0].angle),)
    assert widget.workbench.recipe.steps[0].angle == pytest.approx(45, abs=0.5)
    assert preview(widget)[30:-30, 30:-30].std() < 0.5 * model.layers[0].data.std()

    # A fixed filter that is selected is turned instead. Its angle is in the layer's units.
    widget.workbench.recipe = ff.StripeReject(0, 0.04, 0.2, unit="1/um")
    click(widget, widget._finding.stripes)
    [step] = widget.workbench.recipe.steps
    assert step.angle == pytest.approx(np.degrees(np.arctan(2)), abs=0.5)
    assert preview(widget)[30:-30, 30:-30].std() < 0.5 * model.layers[0].data.std()


def test_one_recipe_goes_to_all_selected_layers(model, open_widget, rng):
    channels = model.add_image(rng.random((2, 20, 20)), channel_axis=0)
    model.layers.selection = channels
    widget = open_widget(model)
    click(widget, widget._apply_all)
    for channel, result in zip(channels, by_role(model, "result"), strict=True):
        np.testing.assert_array_equal(result.data, ff.apply(channel.data, ff.LowPass(0.1)))
        assert result.colormap == channel.colormap


def test_apply_shows_progress_and_can_be_cancelled(widget, model, qtbot, monkeypatch):
    def halfway(image, plan, job):
        job.report(0.5)
        job.cancelled.wait(20)
        job.check()

    monkeypatch.setattr(results, "run", halfway)
    widget._apply.native.click()
    qtbot.waitUntil(lambda: widget._progress.isVisible() and widget._progress.bar.value() == 50)
    assert not widget._apply.enabled
    click(widget, widget._progress.cancel)
    assert (by_role(model, "result"), widget._apply.enabled) == ([], True)
    assert not [t for t in threading.enumerate() if t.name.startswith("freqfilter")]


def test_an_empty_viewer_and_layers_that_come_and_go(model, open_widget, image):
    widget = open_widget(model)
    model.add_points([(1, 1)])
    settle(widget)
    assert "Open an image" in widget._about.text()
    assert not widget._apply.enabled
    first, second = model.add_image(image), model.add_image(2 * image[:20])
    settle(widget)
    widget._picker.setCurrentIndex(0)
    np.testing.assert_array_equal(preview(widget), ff.apply(image, ff.LowPass(0.1)))
    model.layers.remove(first)
    np.testing.assert_array_equal(preview(widget), ff.apply(second.data, ff.LowPass(0.1)))
    model.layers.select_all()
    model.layers.remove_selected()
    settle(widget)
    assert len(model.layers) == 0


def test_a_typed_pixel_size(widget, model):
    type_into(widget._options.pixel_size, "kg")
    assert "must be a length" in widget._notes["pixel size"].text()
    type_into(widget._options.pixel_size, "50 nm")
    settle(widget)
    assert model.layers["image"].scale.tolist() == [0.05, 0.05]
    assert widget.workbench.recipe.steps == (ff.LowPass(0.5, unit="µm"),)


def test_widget_console_script_and_command_give_the_same_pixels(
    model, open_widget, rng, tmp_path, monkeypatch
):
    from napari.layers import Image
    from napari.layers._source import layer_source
    from typer.testing import CliRunner

    stack, path = rng.integers(0, 4000, (6, 2, 40, 44), np.uint16), tmp_path / "in.tif"
    metadata = {"axes": "ZCYX", "unit": "um", "spacing": 0.5}
    tifffile.imwrite(path, stack, imagej=True, resolution=(7, 7), metadata=metadata)
    with layer_source(path=str(path)):
        layer = model.add_layer(Image(stack))
    widget = open_widget(model)
    click(widget, widget._options.offer)
    np.testing.assert_allclose(layer.scale, (0.5, 1, 1 / 7, 1 / 7))
    widget._options.axes.value = (0, 2, 3)
    add_step(widget, "Unsharp mask")
    click(widget, widget._apply)
    expected = only(model, "result").data

    recipe_file = str(tmp_path / "recipe.json")
    for dialog in ("getSaveFileName", "getOpenFileName"):
        monkeypatch.setattr(QFileDialog, dialog, lambda *_: (recipe_file, ""))
    click(widget, widget._recipe.save)
    click(widget, widget._recipe.copy)
    recipe, script = ff.Recipe.load(recipe_file), {}
    exec(QApplication.clipboard().text(), script)
    np.testing.assert_array_equal(script["process"](stack), expected)
    np.testing.assert_array_equal(ff.add_filtered(model, layer, recipe).data, expected)
    done = CliRunner().invoke(
        app, ["apply", recipe_file, str(path), "-o", str(tmp_path / "out.tif")]
    )
    assert done.exit_code == 0, done.output
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "out.tif"), expected)

    click(widget, widget._steps.remove)
    click(widget, widget._recipe.load)
    assert widget.workbench.recipe == recipe
    (tmp_path / "recipe.json").write_text('{"format": 2}')
    click(widget, widget._recipe.load)
    assert "newer" in widget._notes["recipe"].text()
    assert widget.workbench.recipe == recipe


def test_axes_when_the_source_changes(model, open_widget, image, rng):
    flat, small_rgb = model.add_image(image), model.add_image(rng.random((9, 9, 3)), rgb=True)
    widget = open_widget(model)
    widget.workbench.recipe = ff.HighPass(0.2)
    assert (widget.workbench.layer, widget.workbench.recipe.axes) == (small_rgb, (-3, -2))
    widget.workbench.layer = flat
    np.testing.assert_array_equal(preview(widget), ff.apply(image, ff.HighPass(0.2)))

    widget._model.editor.set_recipe(ff.Recipe(ff.LowPass(0.3), axes=(0, 1, 2)))
    settle(widget)
    assert "Choose Axes under Options" in widget._notes["preview"].text()
    widget._options.axes.value = (0, 1)
    np.testing.assert_array_equal(preview(widget), ff.apply(image, ff.LowPass(0.3)))
