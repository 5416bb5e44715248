"""The one-click restorations, the PSF's control, and measuring peaks and lattices."""

import csv

import numpy as np
import pytest
import scipy.ndimage as ndi
import tifffile
from gui import Mouse, grips_on, only
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLineEdit

import napari_freqfilter as ff
from napari_freqfilter.viewer import samples

ROWS, COLUMNS = np.indices((160, 200))
#: Periods of 10 and 6.25 px, at 0° and at 126.87°.
WAVES = 4 * np.cos(0.2 * np.pi * COLUMNS) + 2 * np.cos(np.pi * (0.256 * ROWS + 0.192 * COLUMNS))


def add_sample(viewer, sample):
    layers = [viewer.add_image(data, **settings) for data, settings, _ in sample()]
    return layers[0]


def preview(widget):
    widget.settle()
    return only(widget.viewer, "preview").data


def test_stripes_and_dead_lines_go_with_one_click(model, open_widget, rng):
    picture = 100 + 20 * ndi.gaussian_filter(rng.normal(size=(128, 160)), 3)
    striped = picture + rng.normal(0, 5, 160)
    striped[:, [40, 90]] = 0
    model.add_image(striped)
    widget = open_widget(model)
    widget.press("Find stripes")
    assert widget.workbench.recipe.steps == (ff.Destripe(90),)
    assert (preview(widget) - picture).std() < 1
    assert "2 dead or saturated lines" in widget.message_under("Strength")
    assert grips_on(model, only(model, "handles"))


def test_with_no_stripes_found_both_directions_are_offered(model, open_widget, rng):
    model.add_image(rng.random((64, 64)))
    widget = open_widget(model)
    assert not widget.shows("Vertical")
    widget.press("Find stripes")
    assert widget.shows("Horizontal")
    widget.press("Vertical")
    assert widget.workbench.recipe.steps == (ff.Destripe(90),)
    assert not widget.shows("Vertical")


def test_denoise_is_local_and_its_method_can_be_switched(model, open_widget):
    image = samples.dim_cells()[0][0][:96, :96]
    model.add_image(image)
    widget = open_widget(model)
    assert not widget.shows("Method")
    widget.press("Denoise")
    np.testing.assert_array_equal(preview(widget), ff.apply(image, ff.LocalDenoise()))
    widget.type("Strength", 2)
    widget.choose("Method", "One global filter")
    widget.press("Denoise")
    assert widget.workbench.recipe.steps == (ff.Denoise(2),)
    widget.press("Undo")
    assert widget.workbench.recipe.steps == (ff.LocalDenoise(2),)
    widget.use(ff.Recipe([], axes=(1,)))
    widget.press("Denoise")
    assert widget.workbench.recipe.steps == (ff.Denoise(),)


def test_denoise_shows_what_it_found_and_can_fix_it(model, open_widget, rng):
    picture = 300 * ndi.gaussian_filter(rng.normal(size=(128, 128)), 3)
    image = rng.normal(picture, 10)
    model.add_image(np.stack([image, image]))
    widget = open_widget(model)
    widget.press("Denoise")
    widget.choose("Method", "One global filter")
    np.testing.assert_array_equal(preview(widget), ff.apply(image, ff.Denoise()))
    curves = widget.gain_curves()
    assert list(curves) == ["Power", "Gain", "Selected step", "Fitted signal", "Noise floor"]
    # The floor lies on the measured power, where that is all noise.
    floor, power = curves["Noise floor"][1], curves["Power"][1]
    assert floor[-1] == pytest.approx(np.median(power[len(power) // 2 :]), abs=0.02)
    gain = only(model, "filter").data
    assert gain[64, 66] > 0.9 > 0.05 > gain[10, 10]
    found = preview(widget)
    widget.press("Use for all planes")
    assert isinstance(widget.workbench.recipe.steps[0], ff.Mask)
    np.testing.assert_allclose(preview(widget), found, atol=1e-3)


def test_a_psf_by_its_widths_from_a_layer_and_from_a_file(model, open_widget, tmp_path, answer):
    image = add_sample(model, samples.blurred_fibres).data
    widget = open_widget(model)
    widget.add_step("Deconvolve")
    widget.choose("PSF", "Gaussian")
    widget.choose("Method", "Wiener")
    widget.choose("Unit", "µm")
    widget.type("Width (FWHM)", 0.6)
    expected = ff.apply(image, ff.Deconvolve(6))
    np.testing.assert_allclose(preview(widget), expected, atol=1e-3 * expected.std())
    widget.tick("A width for each axis")
    widget.type("X width (FWHM)", 0.4)
    assert widget.workbench.recipe.steps == (ff.Deconvolve((0.6, 0.4), unit="µm"),)

    widget.choose("PSF", "Bead")
    psf = widget.workbench.recipe.steps[0].psf
    squared = np.sum((np.indices(psf.shape).T - np.array(psf.shape) // 2).T ** 2, axis=0)
    np.testing.assert_allclose(psf / psf.max(), 0.5 ** (squared / 9), atol=0.01)
    np.testing.assert_array_equal(preview(widget), ff.apply(image, ff.Deconvolve(psf)))
    for words in ("freed of a background", "centre", "resampled"):
        assert words in widget.message_under("PSF")
    from_layer = widget.workbench.recipe
    widget.choose("PSF", "Gaussian")
    assert widget.workbench.recipe.steps[0].psf == 0.3

    path = tmp_path / "bead.tif"
    about = {"imagej": True, "resolution": (20, 20), "metadata": {"unit": "um"}}
    tifffile.imwrite(path, model.layers["Bead"].data, **about)
    answer(path)
    widget.press("File…")
    assert widget.workbench.recipe == from_layer


@pytest.mark.parametrize(
    ("psf", "says"), [(np.zeros((9, 9)), "empty"), (np.full((9, 9), np.nan), "finite")]
)
def test_a_useless_psf_is_named_and_changes_nothing(model, open_widget, rng, psf, says):
    model.add_image(psf, name="psf", contrast_limits=(0, 1))
    model.add_image(rng.random((32, 32)))
    widget = open_widget(model)
    widget.add_step("Deconvolve")
    widget.choose("PSF", "psf")
    [problem] = widget.errors
    assert says in problem
    assert widget.message_above("Method") == problem
    assert widget.workbench.recipe.steps == (ff.Deconvolve(3),)


def sensitivity_belongs_to(widget):
    """Return whose Sensitivity is shown. The driver fails if both are."""
    box = widget.find("Sensitivity", QLineEdit)
    return "step" if widget.is_above(box, widget.find("Find periodic noise")) else "search"


def test_finding_in_each_plane_keeps_one_sensitivity(model, open_widget):
    noise = np.random.default_rng(0).normal(0, 0.1, (2, *WAVES.shape))
    model.add_image(np.stack([WAVES, WAVES[::-1]]) + noise)
    model.dims.set_current_step(0, 0)
    widget = open_widget(model)
    widget.press("Find periodic noise")
    widget.type("Sensitivity", 0.7)

    widget.press("Find in each plane")
    assert widget.workbench.recipe.steps == (ff.PeriodicNoise(sensitivity=0.7),)
    assert sensitivity_belongs_to(widget) == "step"
    model.dims.set_current_step(0, 1)
    widget.settle()
    np.testing.assert_allclose(np.squeeze(only(model, "preview").data), noise[1], atol=0.1)

    widget.type("Sensitivity", 0.3)
    widget.press("Find periodic noise")
    assert sensitivity_belongs_to(widget) == "search"
    assert widget.text("Sensitivity") == "0.3"


def test_a_ripple_is_removed_although_it_has_no_peak(model, open_widget, rng):
    picture = rng.normal(100, 1, WAVES.shape)
    time = 70 * np.arcsin(np.linspace(-0.9, 0.9, 200))
    model.add_image(picture + 15 * np.sin(time + rng.uniform(0, 7, (160, 1))))
    widget = open_widget(model)
    widget.press("Find periodic noise")
    assert widget.message_with("Found") == "Found a scanner's ripple. It has no peak to mark."
    assert widget.workbench.recipe.steps == (ff.PeriodicNoise(),)
    assert np.std(only(model, "preview").data - picture) < 0.5


def test_the_table_measures_peaks_and_follows_the_spots(viewer, open_widget, tmp_path, answer):
    viewer.add_image(WAVES, scale=(0.5, 0.5), units="nm")
    widget = open_widget(viewer)
    widget.press("Find periodic noise")
    table, spectrum = widget.peak_table, only(viewer, "spectrum")
    expected = [[5, 0, 4], [3.125, 126.87, 2]]
    np.testing.assert_allclose(widget.measured_peaks, expected, atol=0.01)

    mouse, lines = Mouse(widget.canvas_of(spectrum)), len(only(viewer, "handles").data)
    second = spectrum.data_to_world((80 + 0.128 * 160, 100 + 0.096 * 200))
    mouse.hover(second)
    assert "period 3.125 nm · 126.9°" in widget.read_out
    table.selectRow(0)
    assert len(only(viewer, "handles").data) > lines, "the spot is highlighted"
    mouse.click(second, modifiers=Qt.KeyboardModifier.ControlModifier)
    assert {index.row() for index in table.selectedIndexes()} == {0, 1}
    assert (
        widget.message_under("Each row is a peak")
        == "53.13° apart; the periods are as 1.6000 to 1."
    )

    answer(tmp_path / "p")
    widget.press("Save CSV…")
    head, *rows = csv.reader((tmp_path / "p.csv").read_text("utf-8-sig").splitlines())
    assert head[0] == "period (nm)"
    np.testing.assert_allclose(np.array(rows)[:, :3].astype(float), expected, atol=0.01)


def test_a_lattice_is_found_read_out_and_dragged(viewer, open_widget):
    image = add_sample(viewer, samples.lattice).data
    widget = open_widget(viewer)
    widget.press("Find lattice")
    words = widget.message_under("To borders").replace("°.", "").split()
    assert [float(words[1]), float(words[4])] == pytest.approx([0.02 / 0.081] * 2, rel=0.001)
    assert abs(float(words[-1]) - 90) == pytest.approx(30, abs=0.06)
    np.testing.assert_allclose(preview(widget), widget.workbench.recipe.apply(image, "0.02 nm"))

    [old], spectrum = widget.workbench.recipe.steps, only(viewer, "spectrum")
    start, end = (spectrum.data_to_world(192 + 7.68 * k * np.array(old.a)) for k in (1, 2))
    Mouse(widget.canvas_of(spectrum)).drag(start, end)
    [new] = widget.workbench.recipe.steps
    assert (new.a, new.b) == (pytest.approx(2 * np.array(old.a), abs=0.2), old.b)
