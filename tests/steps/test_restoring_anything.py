"""The steps that measure a plane work wherever a filter does."""

import dask.array as da
import numpy as np
import pytest
import strategies
import tifffile
from findings import found_by
from hypothesis import given, settings
from scipy import ndimage
from textbook import assert_close
from typer.testing import CliRunner

import napari_freqfilter as ff
from napari_freqfilter.cli.main import app

STEPS = {
    "denoise": lambda ndim: ff.Denoise(),
    "whiten": lambda ndim: ff.Whiten(),
    "wiener": lambda ndim: ff.Deconvolve(2),
    "lopsided": lambda ndim: ff.Deconvolve(np.arange(2**ndim).reshape([2] * ndim) + 1),
    "lucy": lambda ndim: ff.Deconvolve(2, "richardson-lucy", iterations=3),
    "accelerated": lambda ndim: ff.Deconvolve(2, "accelerated", iterations=2),
}
REAL = [dtype for dtype in strategies.DTYPES if dtype[0] != "c"]
each_step = pytest.mark.parametrize("make", STEPS.values(), ids=STEPS)


def picture(shape, seed=0):
    return (
        ndimage.gaussian_filter(strategies.noise(shape, "u1", seed) * 2.0, 1.5)
        + strategies.noise(shape, seed=9) / 50
    )


@each_step
@pytest.mark.filterwarnings("ignore:Deconvolve.*Pixels below 0")
@settings(max_examples=25)
@given(strategies.images(REAL), strategies.boundaries)
def test_any_type_and_tiny_shape(make, image_and_axes, boundary):
    image, axes = image_and_axes
    image = image[(slice(2),) * (image.ndim - 2)]  # Fewer planes.
    result = ff.apply(image, make(len(axes)), boundary=boundary, axes=axes, workers=1)
    assert result.shape == image.shape
    assert result.dtype == ff.apply(image, ff.LowPass(0.1)).dtype
    assert np.abs(result).max() < 1e4


@each_step
@pytest.mark.parametrize("level", [0, 7])
def test_a_flat_plane_stays_flat(make, level):
    image = np.full((9, 12), level, np.uint8)
    assert_close(found_by(make(2), image)[0], image, 1e-6)


@each_step
@pytest.mark.parametrize(("factor", "dtype"), [(1e-30, "f4"), (1e35, "f4"), (1e300, "f8")])
def test_the_scale_of_the_values_does_not_matter(make, factor, dtype):
    image, step = picture((30, 40)), make(2)
    scaled = (image * factor).astype(dtype)
    if step == ff.Whiten() and factor > 1:  # No float holds a deviation of 1 around such a mean.
        with pytest.raises(ValueError, match=r"apart; subtract the mean first\.$"):
            found_by(step, scaled)
        return
    result = found_by(step, scaled)[0].astype(float)
    if step == ff.Whiten():
        assert result.mean() == pytest.approx(image.mean() * factor, 1e-5, 1e-6)
        assert result.std() == pytest.approx(1, abs=0.3)
    else:
        assert_close(result / factor, ff.apply(image, step), 1e-3)


@each_step
def test_stacks_colours_gaps_and_dask(make):
    image, step = picture((2, 32, 36, 4)), make(2)
    image[1, 5:9, 7:20, 0] = np.nan
    result = ff.apply(image, step)
    assert np.array_equal(np.isnan(result), np.isnan(image))
    assert np.array_equal(result[..., 3], image[..., 3])
    for colour in range(3):
        assert_close(result[1, ..., colour], ff.apply(image[1, ..., colour], step))
    assert_close(ff.apply(da.from_array(image, (1, 16, 16, 2)), step).compute(), result)


def test_the_command(tmp_path):
    image = picture((2, 20, 24)).astype(np.float32)
    recipe = ff.Recipe([*(make(2) for make in STEPS.values()), ff.Lattice((0, 0.2), (0.2, 0), 0.1)])
    recipe.save(tmp_path / "recipe.json")
    tifffile.imwrite(tmp_path / "in.tif", image)
    recipe_file, source, target = (str(tmp_path / n) for n in ("recipe.json", "in.tif", "out.tif"))
    assert CliRunner().invoke(app, ["apply", recipe_file, source, "-o", target]).exit_code == 0
    assert_close(tifffile.imread(tmp_path / "out.tif"), recipe.apply(image), 1e-5)
