"""What `Destripe` must leave alone, and the lines that it must fill."""

import imageio.v3 as iio
import numpy as np
import pytest
from scipy import ndimage
from skimage import data
from striped import coordinates, picture, psnr, striped

import napari_freqfilter as ff
from napari_freqfilter.engine.job import JobContext
from napari_freqfilter.engine.planes import StepContext
from napari_freqfilter.filters.grid import Geometry
from napari_freqfilter.steps.base import run_procedure

ROWS, COLUMNS = np.indices((256, 256))


def run(image, step=None):
    """Return the result, and what the step tells the widget."""
    findings = []
    context = StepContext(
        Geometry(image.shape), "mirror", JobContext(on_step_report=findings.append)
    )
    result = run_procedure(step or ff.Destripe(), image.astype(float), context)
    [finding] = findings
    return result, finding


@pytest.mark.parametrize(
    "name", ["astronaut", "brick", "camera", "cell", "coins", "grass", "moon", "page", "rocket"]
)
def test_pictures_without_stripes_come_back(name):
    image = getattr(data, name)() / 255
    np.testing.assert_array_equal(ff.apply(image, ff.Destripe()), image)
    for angle in (0, 90):
        assert psnr(image, ff.apply(image, ff.Destripe(angle))) > 50


@pytest.mark.parametrize(
    ("kind", "gain"), [("rows", 6), ("gains", 3), ("curtain", 2), ("shadows", 1), ("sparse", 30)]
)
def test_a_wall_that_runs_along_the_stripes_gets_better(kind, gain, rng):
    wall = picture("brick", 384)
    assert psnr(wall, ff.apply(striped(wall, kind, rng, 27, 90), ff.Destripe())) > 27 + gain


@pytest.mark.parametrize("kind", ["rows", "curtain"])
def test_a_lattice_whose_rows_lie_along_the_stripes_stays(kind, rng):
    atoms = np.exp(np.cos(0.53 * ROWS) + np.cos(0.47 * COLUMNS)) / 10
    atoms += rng.normal(0.1, 0.01, atoms.shape)
    assert ff.find_stripes(atoms) is None
    assert psnr(atoms, ff.apply(striped(atoms, kind, rng, 27, 0), ff.Destripe())) > 33


@pytest.mark.parametrize(
    ("kind", "bore"), [("rows", 0), ("rows", 0.8), ("gains", 0), ("gains", 0.8), ("curtain", 0)]
)
def test_the_sinogram_of_a_rod_or_tube_keeps_its_profile(kind, bore, rng):
    outer, inner = (np.sqrt(np.clip(r - ((COLUMNS - 128) / 100) ** 2, 0, None)) for r in (1, bore))
    clean = rng.normal(0.9 * np.exp(2 * (inner - outer)), 0.008)
    assert psnr(clean, ff.apply(striped(clean, kind, rng, 27, 90), ff.Destripe())) > 28


def test_a_sawtooth_does_not_turn_into_a_ramp(rng):
    """Its quiet parts all slope one way, which the weights mistake for a slope of the whole."""
    teeth = ndimage.gaussian_filter(coordinates(ROWS.shape, 65)[1] % 13 / 20, 0.7)
    teeth += rng.normal(0.2, 0.005, ROWS.shape)
    assert psnr(teeth, ff.apply(striped(teeth, "rows", rng, 27, 90), ff.Destripe(90))) > 29


def test_a_saturated_patch_stays_flat(rng):
    image = striped(picture("coffee"), "rows", rng)
    image[60:160, 40:200] = 1.5
    assert np.ptp(ff.apply(image, ff.Destripe())[60:160, 40:200]) == 0


FAULTS = {
    "dead": lambda lines, rng: 0 * lines,
    "saturated": lambda lines, rng: 0 * lines + 1,
    "stuck": lambda lines, rng: rng.normal(0.4, 0.003, lines.shape),
    "erratic": lambda lines, rng: rng.random(lines.shape),
    "dead from half way": lambda lines, rng: lines * (ROWS[:, :1] < 120),
}


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("fault", FAULTS)
def test_faulty_lines_are_filled_and_counted(fault, turned, rng):
    clean, lines = picture("coffee"), [30, 101, 102, 220]
    image = clean.copy()
    image[:, lines] = FAULTS[fault](image[:, lines], rng)
    result, finding = run(image.T if turned else image)
    assert psnr(clean, result.T if turned else result) > 45
    assert "Filled 4 dead or saturated lines." in finding.remark
    assert finding.fixed == ff.Destripe(0 if turned else 90)


def test_dead_lines_among_stripes_and_at_the_border(rng):
    clean = picture("coffee")
    image = striped(clean, "gains", rng, 30)
    image[:, [0, 77, 78, 79]] = 0
    image[:100, 150] = image.max()
    result, finding = run(image)
    assert finding.remark.startswith("Found stripes at 90°.")
    assert finding.remark.endswith("Filled 5 dead or saturated lines.")
    assert psnr(clean, result) > 39
    np.testing.assert_allclose(result[:, 78], (result[:, 76] + result[:, 80]) / 2)
    np.testing.assert_allclose(result[:100, 150], (result[:100, 149] + result[:100, 151]) / 2)
    np.testing.assert_array_equal(result[:, 0], result[:, 1])


@pytest.mark.parametrize("name", ["coffee", "cell", "rocket"])
@pytest.mark.parametrize("kind", ["curtain", "shadows", "sparse"])
def test_stripes_are_not_counted_as_dead_lines(kind, name, rng):
    image = striped(picture(name), kind, rng, 25, 90)
    remark = run(image, ff.Destripe(90))[1].remark
    assert remark.startswith("Stripes at 90°.")
    assert "Filled" not in remark


def test_the_paper_between_lines_of_print_is_not_dead(rng):
    ink = (ROWS % 16 < 11) & (rng.random(ROWS.shape) < 0.2)
    image = 0.9 - 0.8 * ink + rng.normal(0, 0.005, ROWS.shape)
    assert "Filled" not in run(image, ff.Destripe(0))[1].remark


@pytest.mark.parametrize("name", ["margin", "patch", "dark", "drawing"])
def test_lines_that_only_look_dead(name, rng):
    image = picture("coffee")
    if name == "margin":
        image[:, :3] = rng.normal(0.5, 0.005, (256, 3))
    elif name == "patch":
        image[:100, :2] = 0
    elif name == "dark":
        image = (rng.normal(1, 1, ROWS.shape) - (COLUMNS == 90)).clip(0)
    else:
        image = 1.0 - (COLUMNS == 90) * (ROWS < 150)
    assert "Filled" not in run(image, ff.Destripe(90))[1].remark


def test_what_the_widget_is_told_of_a_clean_picture():
    _, finding = run(picture("coffee"))
    assert (finding.remark, finding.fixed) == ("No stripes stand out.", None)
    assert run(picture("coffee"), ff.Destripe(0))[1].remark == "No stripes stand out at 0°."


def test_the_sinograms_two_columns_are_filled(shared):
    result, finding = run(iio.imread(shared / "images" / "sinogram_dead_columns.tif"))
    assert finding.remark.endswith("Filled 2 dead or saturated lines.")
    assert np.abs(np.diff(result, 2)).mean(axis=0).max() < 1500  # They give about 12000.
