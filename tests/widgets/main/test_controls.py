import threading

import napari.qt
import numpy as np
import pytest
import scipy.ndimage as ndi
import tifffile
from driver import TIMEOUT_SECONDS, controls_without_tooltip, wait_until
from gui import by_role, only
from qtpy.QtCore import Qt
from qtpy.QtWidgets import (
    QApplication,
    QLabel,
    QProgressBar,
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


@pytest.fixture
def load_recipe(answer, tmp_path):
    """A function that loads a recipe from a file. The console refuses one that does not fit."""

    def load(widget, recipe):
        recipe.save(tmp_path / "loaded.json")
        answer(tmp_path / "loaded.json")
        widget.press("Load…")

    return load


def preview(widget):
    widget.settle()
    return only(widget.viewer, "preview").data


def test_an_untouched_start_gives_way_to_any_step_and_comes_back_on_undo(widget):
    widget.choose("Boundary", "Periodic")
    widget.add_step("High-pass")
    assert widget.workbench.recipe == ff.Recipe(ff.HighPass(0.02), boundary="periodic")
    widget.press("Undo")
    widget.add_step("Laplacian")
    widget.add_step("Low-pass")
    assert widget.workbench.recipe.steps == (ff.Laplacian(), ff.LowPass(0.1))
    curves = widget.gain_curves()
    log_radius, whole = curves["Gain"]
    own = 1 / (1 + (10**log_radius / 0.1) ** 4)
    np.testing.assert_allclose(curves["Selected step"][1], own, atol=1e-6)
    np.testing.assert_allclose(whole, -4 * np.pi**2 * 100**log_radius * own, atol=1e-5)


def test_typed_values_reach_the_pixels(widget, image):
    widget.choose("Profile", "Gaussian")
    widget.type("Cutoff", repr(1 / (2 * np.pi * 3)))
    np.testing.assert_allclose(
        preview(widget), ndi.gaussian_filter(image, 3, truncate=12), atol=1e-9
    )


def test_the_slider_is_logarithmic_and_a_drag_is_one_undo(widget, image):
    start, cutoffs = widget.workbench.recipe, []
    for share in (0.2, 0.5, 0.8):
        widget.slide("Cutoff", share, wait=False)
        cutoffs.append(widget.workbench.recipe.steps[0].cutoff)
    assert cutoffs[1] / cutoffs[0] == pytest.approx(cutoffs[2] / cutoffs[1], rel=0.02)
    np.testing.assert_array_equal(preview(widget), ff.apply(image, ff.LowPass(cutoffs[2])))
    widget.press("Undo")
    assert widget.workbench.recipe == start
    assert widget.text("Cutoff") == "0.1"


def test_changing_the_unit_keeps_the_filter(model, open_widget, rng):
    model.add_image(rng.random((50, 50)), scale=(0.2, 0.2), units="um")
    widget = open_widget(model)
    before = preview(widget)
    assert (widget.chosen("Unit"), widget.text("Cutoff")) == ("µm", "2")
    for unit, number in (("1/µm", "0.5"), ("px", "10"), ("bins", "5"), ("cycles/px", "0.1")):
        widget.choose("Unit", unit)
        assert widget.text("Cutoff") == number
        np.testing.assert_allclose(preview(widget), before, atol=1e-12)


def test_steps_are_added_switched_off_moved_and_removed(widget, image):
    widget.type("Cutoff", 0.2)
    widget.add_step("Homomorphic")
    low, homomorphic = widget.workbench.recipe.steps
    np.testing.assert_array_equal(preview(widget), ff.apply(image, [low, homomorphic]))
    widget.untick_step(0)
    widget.press("↑")
    assert widget.workbench.recipe == ff.Recipe([homomorphic, low], disabled=[1])
    np.testing.assert_array_equal(preview(widget), ff.apply(image, homomorphic))
    widget.press("Remove")
    widget.press("Remove")
    np.testing.assert_array_equal(preview(widget), image)


def test_every_step_fits_the_dock_and_every_control_has_a_tooltip(widget):
    widget.native.setStyleSheet(napari.qt.get_stylesheet("dark"))
    for section in ("Options", "Compare", "Recipe"):
        widget.open_section(section)
    for title in catalogue():
        widget.add_step(title)
        assert not widget.errors, title
        assert widget.native.minimumSizeHint().width() <= 400, title
        assert not controls_without_tooltip(widget), title
        widget.press("Remove")


def test_a_band_by_centre_and_width(widget):
    widget.add_step("Band-reject")
    widget.tick("Give centre and width")
    widget.type("Centre", 0.2)
    widget.type("Width", 0.05)
    band, expected = widget.workbench.recipe.steps[0], ff.BandReject.around(0.2, 0.05)
    assert (band.low, band.high) == pytest.approx((expected.low, expected.high))


def test_a_typed_kernel_divided_by_its_sum(widget, image):
    widget.press("Remove")
    widget.add_step("Kernel")
    widget.choose("A well-known kernel", "highpass5")
    widget.choose("The size of the grid", "5×5")
    widget.type_in_cell("The weights.", 0, 1, 3)
    widget.tick("Divide by the sum")
    weights = np.pad([[0, -1, 0], [-1, 5, -1], [0, -1, 0]], 1)
    weights[0, 1] = 3
    np.testing.assert_allclose(preview(widget), ndi.convolve(image, weights / 4), atol=1e-12)
    assert widget.find("The weights.").item(0, 1).text() == "3"
    widget.type_in_cell("The weights.", 0, 1, -1)
    assert "add up to 0" in widget.message_under("Divide by the sum")


def test_the_console_and_the_widget_share_one_recipe(widget, model, image):
    ff.Workbench(model, model.layers["image"]).recipe = 0.5 + 0.75 * ff.HighPass(0.2)
    widget.type("Cutoff", 0.05)
    np.testing.assert_array_equal(preview(widget), ff.apply(image, 0.5 + 0.75 * ff.HighPass(0.05)))


@pytest.mark.parametrize(
    ("text", "says"), [("abc", "not a number"), ("-1", "above 0"), ("30", "Unit")]
)
def test_a_bad_value_is_named_beside_its_control(widget, text, says):
    before = preview(widget)
    widget.type("Cutoff", text)
    [problem] = widget.errors
    assert says in problem
    assert widget.message_under("Cutoff") == problem
    np.testing.assert_array_equal(preview(widget), before)


@pytest.mark.parametrize("formula", ["1 / D", "sqrt(0.2 - D)"])
def test_a_formula_that_cannot_run_keeps_the_last_good_preview(widget, formula):
    widget.add_step("Formula")
    before = preview(widget)
    widget.type("Expression", formula)
    np.testing.assert_array_equal(preview(widget), before)
    [problem] = widget.errors
    assert "not finite" in problem
    widget.type("Expression", "1")
    assert not widget.errors


def test_markup_in_a_name_stays_text(widget, model, load_recipe):
    model.layers["image"].name = "<b>{x}</b>\nimport os"
    load_recipe(widget, ff.Recipe([ff.LowPass(2, unit="um")]))
    widget.press("Apply")
    shown = [label for label in widget.native.findChildren(QLabel) if "<b>" in label.text()]
    assert [label.textFormat() for label in shown] == [Qt.TextFormat.PlainText]
    widget.press("Copy as Python")
    namespace = {}
    exec(QApplication.clipboard().text(), namespace)
    assert "os" not in namespace


def test_the_textbooks_enclosed_power(model, open_widget, shared):
    model.add_image(tifffile.imread(shared / "images/Fig0441_characters_test_pattern.tif"))
    widget = open_widget(model)
    widget.choose("Boundary", "Zero padding (textbook)")
    widget.choose("Unit", "bins")
    widget.type("Cutoff", 30)
    assert widget.message_under("The whole recipe's gain").startswith("93.1 %")


def test_the_plot_and_the_share_of_power(widget, image):
    widget.settle()
    log_radius, gain = widget.gain_curves()["Gain"]
    np.testing.assert_allclose(gain, 1 / (1 + (10**log_radius / 0.1) ** 4), atol=1e-6)
    power = abs(np.fft.fft2(image)) ** 2
    inside = np.hypot(np.fft.fftfreq(48)[:, None], np.fft.fftfreq(60)) <= 0.1 + 1e-12
    assert widget.message_under("The whole recipe's gain").startswith(
        f"{100 * power[inside].sum() / power.sum():.1f} %"
    )


def test_comparing_the_preview_and_two_results(widget, model, image):
    widget.tick("What was removed")
    widget.tick("Spectrum after")
    np.testing.assert_array_equal(image - preview(widget), only(model, "removed").data)
    low, high = only(model, "removed").contrast_limits
    assert low == -high
    assert only(model, "spectrum_after").data[0, 0] < only(model, "spectrum").data[0, 0]

    first = widget.workbench.apply()
    widget.workbench.recipe = ff.HighPass(0.2)
    second = widget.workbench.apply()
    widget.tick("The source's contrast")
    widget.choose("Compare", 2)
    widget.choose("with", 1)
    np.testing.assert_array_equal(preview(widget), first.data)
    np.testing.assert_array_equal(only(model, "removed").data, second.data - first.data)
    model.layers["image"].contrast_limits = (0.2, 0.6)
    widget.settle()
    assert only(model, "preview").contrast_limits == [0.2, 0.6]

    model.layers.selection.active = first
    widget.press("Take the selected result's recipe")
    assert widget.workbench.recipe == ff.Recipe([ff.LowPass(0.1)])


def test_one_click_removes_periodic_noise_and_another_keeps_it_alone(model, open_widget, rng):
    rows, columns = np.indices((150, 190))
    clean = 100 + 300 * ndi.gaussian_filter(rng.normal(size=rows.shape), 3)
    wave = 20 * np.cos(2 * np.pi * (0.1234 * rows - 0.2345 * columns))
    model.add_image(clean + wave, scale=(0.3, 0.2), units="um")
    widget = open_widget(model)
    widget.press("Find periodic noise")
    (step,) = widget.workbench.recipe.steps
    np.testing.assert_allclose(np.abs(step.at), [(0.1234 / 0.3, 0.2345 / 0.2)], rtol=1e-3)
    assert np.abs(preview(widget) - clean).max() < 0.5
    widget.press("Keep only the peaks")
    assert np.abs(preview(widget) - wave)[40:-40, 40:-40].max() < 1


def test_find_stripes_on_pixels_that_are_not_square(model, open_widget, rng):
    rows, columns = np.indices((200, 240))
    stripes = rng.normal(size=440)[rows + columns]
    model.add_image(ndi.gaussian_filter(stripes, 0.7), scale=(0.2, 0.1), units="um")
    widget = open_widget(model)
    widget.press("Find stripes")
    assert widget.workbench.recipe.steps == (ff.Destripe(widget.workbench.recipe.steps[0].angle),)
    assert widget.workbench.recipe.steps[0].angle == pytest.approx(45, abs=0.5)
    assert preview(widget)[30:-30, 30:-30].std() < 0.5 * model.layers[0].data.std()

    # A fixed filter that is selected is turned instead. Its angle is in the layer's units.
    widget.workbench.recipe = ff.StripeReject(0, 0.04, 0.2, unit="1/um")
    widget.press("Find stripes")
    [step] = widget.workbench.recipe.steps
    assert step.angle == pytest.approx(np.degrees(np.arctan(2)), abs=0.5)
    assert preview(widget)[30:-30, 30:-30].std() < 0.5 * model.layers[0].data.std()


def test_one_recipe_goes_to_all_selected_layers(model, open_widget, rng):
    channels = model.add_image(rng.random((2, 20, 20)), channel_axis=0)
    model.layers.selection = channels
    widget = open_widget(model)
    widget.press("Apply to the 2 selected")
    for channel, result in zip(channels, by_role(model, "result"), strict=True):
        np.testing.assert_array_equal(result.data, ff.apply(channel.data, ff.LowPass(0.1)))
        assert result.colormap == channel.colormap


def test_apply_shows_progress_and_can_be_cancelled(widget, model, monkeypatch):
    def halfway(image, plan, job):
        job.report(0.5)
        job.cancelled.wait(TIMEOUT_SECONDS)
        job.check()

    monkeypatch.setattr(results, "run", halfway)
    widget.press("Apply", wait=False)
    wait_until(lambda: [bar.value() for bar in widget.visible(QProgressBar)] == [50])
    assert not widget.is_enabled("Apply")
    widget.press("Cancel")
    assert (by_role(model, "result"), widget.is_enabled("Apply")) == ([], True)
    assert not [t for t in threading.enumerate() if t.name.startswith("freqfilter")]


def test_an_empty_viewer_and_layers_that_come_and_go(model, open_widget, image):
    widget = open_widget(model)
    model.add_points([(1, 1)])
    widget.settle()
    assert "Open an image" in widget.message_under("Image")
    assert not widget.is_enabled("Apply")
    first, second = model.add_image(image), model.add_image(2 * image[:20])
    widget.settle()
    widget.choose("Image", 0)
    np.testing.assert_array_equal(preview(widget), ff.apply(image, ff.LowPass(0.1)))
    model.layers.remove(first)
    np.testing.assert_array_equal(preview(widget), ff.apply(second.data, ff.LowPass(0.1)))
    model.layers.select_all()
    model.layers.remove_selected()
    widget.settle()
    assert len(model.layers) == 0


def test_a_typed_pixel_size(widget, model):
    widget.type("Pixel size", "kg")
    assert "must be a length" in widget.message_under("Pixel size")
    widget.type("Pixel size", "50 nm")
    assert model.layers["image"].scale.tolist() == [0.05, 0.05]
    assert widget.workbench.recipe.steps == (ff.LowPass(0.5, unit="µm"),)


def test_widget_console_script_and_command_give_the_same_pixels(
    model, open_widget, rng, tmp_path, answer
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
    widget.press("Set the layer's scale and units from its file")
    np.testing.assert_allclose(layer.scale, (0.5, 1, 1 / 7, 1 / 7))
    [along_z] = [x for x in widget.entries("Axes") if x.startswith("3-D") and "6 planes" in x]
    widget.choose("Axes", along_z)
    widget.add_step("Unsharp mask")
    widget.press("Apply")
    expected = only(model, "result").data

    recipe_file = str(tmp_path / "recipe.json")
    answer(recipe_file)
    widget.press("Save…")
    widget.press("Copy as Python")
    recipe, script = ff.Recipe.load(recipe_file), {}
    exec(QApplication.clipboard().text(), script)
    np.testing.assert_array_equal(script["process"](stack), expected)
    np.testing.assert_array_equal(ff.add_filtered(model, layer, recipe).data, expected)
    done = CliRunner().invoke(
        app, ["apply", recipe_file, str(path), "-o", str(tmp_path / "out.tif")]
    )
    assert done.exit_code == 0, done.output
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "out.tif"), expected)

    widget.press("Remove")
    widget.press("Load…")
    assert widget.workbench.recipe == recipe
    (tmp_path / "recipe.json").write_text('{"format": 2}')
    widget.press("Load…")
    assert "newer" in widget.message_under("Apply to folder…")
    assert widget.workbench.recipe == recipe


def test_axes_when_the_source_changes(model, open_widget, image, rng, load_recipe):
    flat, small_rgb = model.add_image(image), model.add_image(rng.random((9, 9, 3)), rgb=True)
    widget = open_widget(model)
    widget.workbench.recipe = ff.HighPass(0.2)
    assert (widget.workbench.layer, widget.workbench.recipe.axes) == (small_rgb, (-3, -2))
    widget.workbench.layer = flat
    np.testing.assert_array_equal(preview(widget), ff.apply(image, ff.HighPass(0.2)))

    load_recipe(widget, ff.Recipe(ff.LowPass(0.3), axes=(0, 1, 2)))
    [problem] = widget.errors
    assert "Choose other Axes" in problem
    widget.choose("Axes", "Each plane")
    np.testing.assert_array_equal(preview(widget), ff.apply(image, ff.LowPass(0.3)))


@pytest.mark.parametrize("axes", [(2,), (0, 1, 2)])
def test_every_step_can_be_added_on_any_axes_of_a_calibrated_image(model, open_widget, rng, axes):
    model.add_image(rng.random((6, 12, 16)), scale=(2, 0.5, 0.5), units="um")
    widget = open_widget(model)
    for title in widget.step_menu:
        widget.workbench.recipe = ff.Recipe([], axes=axes)
        widget.add_step(title)
        assert len(widget.workbench.recipe.steps) == 1, title


def test_a_unit_that_cannot_be_changed_on_these_axes_is_refused_in_plain_words(model, open_widget):
    model.add_image(np.ones((6, 12, 16)), scale=(2, 0.5, 0.5), units="um")
    widget = open_widget(model)
    widget.workbench.recipe = ff.Recipe([ff.NotchReject([(0.1, 0.2)], 0.01)])
    widget.settle()
    widget.choose("Axes", next(x for x in widget.entries("Axes") if x.startswith("3-D")))
    recipe = widget.workbench.recipe
    widget.choose("Unit", "bins")
    assert widget.workbench.recipe == recipe
    assert widget.errors
    assert all("positions of 2 numbers" in error for error in widget.errors)
