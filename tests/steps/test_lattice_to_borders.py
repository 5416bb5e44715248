"""A `Lattice` that keeps its contrast up to the borders and beside gaps."""

import itertools
from dataclasses import replace

import dask
import dask.array as da
import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from textbook import assert_close, wave
from typer.testing import CliRunner

import napari_freqfilter as ff
from napari_freqfilter.cli.main import app
from napari_freqfilter.engine.job import JobContext
from napari_freqfilter.engine.layout import Layout
from napari_freqfilter.filters.grid import Geometry
from napari_freqfilter.filters.step import in_unit
from napari_freqfilter.preview.downsampling import AxisSampling, band_limited
from napari_freqfilter.preview.drafts import DraftRenderer
from napari_freqfilter.preview.step_cache import StepCache
from napari_freqfilter.recipes.recipe import plan_for

SHAPE = (120, 150)
A, B = np.array([0.0123, 0.0911]), np.array([0.1017, -0.0309])
LATTICE = ff.Lattice(A, B, 0.01, to_borders=True)
ROWS, COLUMNS = np.indices(SHAPE)
RADII = np.hypot(ROWS - 60, COLUMNS - 75)
GAPS = {
    "none": RADII < 0,
    "half": COLUMNS > 75,
    "round": RADII > 55,
    "tile": (ROWS < 50) & (COLUMNS < 50),
    # The ring lies in the negative lobe of the island's kernel, if the profile rings.
    "island": (RADII > 2) & (abs(RADII - 75) > 15),
}


def crystal(shape=SHAPE, a=A, b=B):
    """A perfect crystal, which the filter should leave as it is. Its contrast is about 1."""
    return 100 + wave(shape, a) + wave(shape, b) + 0.5 * wave(shape, a + b)


def worst(difference):
    return np.nanmax(np.abs(difference))


def test_each_pixel_is_the_weighted_mean_of_the_measured_cells(rng):
    image = np.where(rng.random((40, 50)) < 0.1, np.nan, rng.random((40, 50)))
    result = ff.apply(image, ff.Lattice((0, 1 / 5), (1 / 3, 0), 0.02, to_borders=True))
    for row, column in (0, 0), (39, 1), (20, 25), (5, 49):
        down, across = np.ix_(np.arange(row % 3, 40, 3), np.arange(column % 5, 50, 5))
        cells = image[down, across]
        weights = np.exp(-2 * (np.pi * 0.02) ** 2 * ((down - row) ** 2 + (across - column) ** 2))
        expected = np.nansum(weights * cells) / weights[~np.isnan(cells)].sum()
        assert result[row, column] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("gaps", GAPS)
@pytest.mark.parametrize("profile", ["gaussian", "butterworth", "cosine", "ideal"])
def test_a_crystal_keeps_its_contrast_and_noise_does_not_blow_up(profile, gaps, rng):
    step, image = replace(LATTICE, profile=profile), np.where(GAPS[gaps], np.nan, crystal())
    result = ff.apply(image, step)
    assert np.array_equal(np.isnan(result), GAPS[gaps])
    assert np.nanstd(result - image) < (0.2 if (profile, gaps) == ("ideal", "island") else 0.1)
    # A profile that rings is less exact in small islands, but it does not blow up there.
    assert worst(result - image) < (1.5 if profile in ("cosine", "ideal") else 0.2)
    noise = np.where(GAPS[gaps], np.nan, rng.normal(size=SHAPE))
    assert worst(ff.apply(noise, step)) < worst(noise)
    assert np.nanstd(ff.apply(noise, step)) < 0.4


@settings(max_examples=20)
@given(st.floats(0, 180), st.floats(60, 120), st.integers(40, 90), st.floats(-6, -1.8))
def test_any_lattice_and_radius(turn, between, height, log_radius):
    angles = np.radians([turn, turn + between])
    a, b = np.c_[np.sin(angles), np.cos(angles)] / [[7.3], [9.1]]
    image = crystal((height, 100), a, b)
    assert worst(ff.apply(image, ff.Lattice(a, b, 10**log_radius, to_borders=True)) - image) < 0.1


def test_without_it_the_filter_is_the_plain_h_and_fades():
    plain = ff.Lattice(A, B, 0.01)
    assert np.array_equal(plain.gain(SHAPE), LATTICE.gain(SHAPE))
    assert ff.apply(crystal(), plain)[:12, :12].std() < 0.6 * crystal()[:12, :12].std()


def test_away_from_the_borders_it_is_the_plain_filter(rng):
    image, inner = rng.normal(crystal((200, 200))), np.s_[70:-70, 70:-70]
    plain = ff.apply(image, replace(LATTICE, to_borders=False))
    assert worst((ff.apply(image, LATTICE) - plain)[inner]) < 0.01


def test_a_narrow_strip_is_still_averaged_along_its_length(rng):
    clean = crystal((24, 1500))
    result = ff.apply(rng.normal(clean), replace(LATTICE, radius=0.001))
    assert np.std(result - clean) < 0.2


def test_the_corners_of_a_real_crystal(shared):
    image = tifffile.imread(shared / "images" / "stem_NSMO110_lattice.tif")
    step = ff.Lattice(*ff.find_lattice(image, superlattice=False), 0.004, to_borders=True)
    result, smoothed = ff.apply(image, step), ndimage.gaussian_filter(image, 1)
    for corner in itertools.product([slice(48), slice(-48, None)], repeat=2):
        assert result[corner].std() / smoothed[corner].std() == pytest.approx(1, abs=0.1)


def test_sums_and_products(rng):
    image, low = rng.normal(crystal()), ff.LowPass(0.2)
    kept = ff.apply(image, LATTICE)
    assert_close(ff.apply(image, 1 - LATTICE), image - kept)
    assert_close(ff.apply(image, 0.5 * LATTICE + low), 0.5 * kept + ff.apply(image, low))
    for both in low * LATTICE, LATTICE * low, [LATTICE, low]:
        assert_close(ff.apply(image, both), ff.apply(kept, low))


def test_a_removed_lattice_does_not_come_back_out_of_a_gap():
    image = np.where(GAPS["half"], np.nan, crystal())
    assert worst(ff.apply(image, [1 - LATTICE, ff.LowPass(0.15)])) < 0.05


@pytest.mark.parametrize("boundary", ["mirror", "zero", "periodic"])
@pytest.mark.parametrize("unit", ["bins", "1/um"])
@pytest.mark.parametrize("radius", [0.01, 0.001])
def test_neither_the_unit_nor_the_boundary_matters(radius, unit, boundary, rng):
    image, step = rng.normal(crystal((100, 100))), replace(LATTICE, radius=radius)
    converted = in_unit(step, unit, Geometry(image.shape, (0.2, 0.2), boundary == "zero"))
    result = ff.apply(image, converted, boundary=boundary, spacing="0.2 um")
    assert_close(result, ff.apply(image, step))


def test_stacks_colour_and_dask(rng):
    stack = rng.normal(crystal(), 1, (3, *SHAPE)).astype(np.float32)
    stack[1, GAPS["tile"]], stack[2] = np.nan, np.nan
    expected = np.stack([ff.apply(plane, LATTICE, workers=1) for plane in stack])
    assert expected.dtype == np.float32
    with dask.config.set({"array.chunk-size": "16 KiB"}):
        lazy = ff.apply(da.from_array(stack, 50), LATTICE).compute()
    colour = np.moveaxis(ff.apply(np.moveaxis(stack, 0, -1), LATTICE), -1, 0)
    for result in ff.apply(stack, LATTICE), ff.prepare(stack).apply(LATTICE), lazy, colour:
        np.testing.assert_allclose(result, expected, rtol=1e-6)


def test_complex_images_volumes_and_single_pixels(rng):
    real, imaginary = rng.normal(crystal(), 1, (2, *SHAPE))
    expected = ff.apply(real, LATTICE) + 1j * ff.apply(imaginary, LATTICE)
    assert_close(ff.apply(real + 1j * imaginary, LATTICE), expected)
    a, b = np.array([0.1, 0, 0.2]), np.array([0, 0.19, 0.03])
    volume, step = crystal((6, 40, 40), a, b), ff.Lattice(a, b, 0.02, to_borders=True)
    assert worst(ff.apply(volume, step, axes=(0, 1, 2)) - volume) < 0.2
    assert ff.apply([[7.0]], LATTICE) == pytest.approx(7)


def test_recipe_files_scripts_and_the_command(tmp_path, rng):
    image, recipe = rng.normal(crystal()).astype(np.float32), ff.Recipe(1 - LATTICE)
    recipe.save(tmp_path / "recipe.json")
    assert ff.Recipe.load(tmp_path / "recipe.json") == recipe
    names = {}
    exec(recipe.to_python(), names)
    assert names["recipe"] == recipe
    tifffile.imwrite(tmp_path / "in.tif", image)
    recipe_file, source, target = (str(tmp_path / n) for n in ("recipe.json", "in.tif", "out.tif"))
    assert CliRunner().invoke(app, ["apply", recipe_file, source, "-o", target]).exit_code == 0
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "out.tif"), recipe.apply(image))


@pytest.mark.parametrize("spacing", [None, "0.3 um"])
@pytest.mark.parametrize(
    "cut", [AxisSampling(range(300), 150), AxisSampling(range(100), 100)], ids=["far", "near"]
)
def test_a_draft_does_not_fade_either(cut, spacing):
    image, job = crystal((300, 300)), JobContext()
    layout, cuts = Layout.of(image.shape, spacing=spacing), {0: cut, 1: cut}
    plan = plan_for(ff.Recipe(0.5 * LATTICE + 0.5 * ff.LowPass(0.1)), layout, image.dtype)
    stages = StepCache(image, layout, "mirror", job)
    draft = DraftRenderer(stages).draft(plan, cuts, (slice(None),) * 2, job)
    difference = draft - band_limited(stages.result(plan, job), cuts, job)
    assert worst(difference[2:80, 2:80]) < 0.1
