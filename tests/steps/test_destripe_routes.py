"""`Destripe` works wherever the other steps do."""

import threading

import dask.array as da
import numpy as np
import pytest
import tifffile
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from striped import picture, psnr, striped
from threadpoolctl import threadpool_limits
from typer.testing import CliRunner

import napari_freqfilter as ff
from napari_freqfilter.cli.main import app
from napari_freqfilter.engine.job import Cancelled, JobContext
from napari_freqfilter.restoration.stripes.removal import remove_stripes

CLEAN = picture("coffee", 128)
ROWS, COLUMNS = (striped(CLEAN, "rows", np.random.default_rng(1), angle=a) for a in (0, 90))
STACK = np.stack([ROWS, CLEAN, COLUMNS])


def destriped(image, **options):
    return ff.apply(image, ff.Destripe(), **options)


@pytest.mark.parametrize("kind", ["shadows", "oblique"])
def test_threads_that_share_a_plane_do_not_change_the_result(kind):
    image = np.tile(striped(picture("coffee", 256), kind, np.random.default_rng(2)), (3, 3))
    with threadpool_limits(2, "blas"):  # A parallel test run leaves BLAS only one thread.
        alone, together = destriped(image, workers=1), destriped(image, workers=3)
    assert np.any(alone != image)
    np.testing.assert_array_equal(together, alone)


def test_each_plane_of_a_stack_has_its_own_angle():
    result = destriped(STACK)
    np.testing.assert_array_equal(result, [destriped(plane) for plane in STACK])
    np.testing.assert_array_equal(result[1], CLEAN)
    assert min(psnr(CLEAN, plane) for plane in result) > 33
    sideways = destriped(np.moveaxis(STACK, 0, 1), axes=(0, 2))
    np.testing.assert_array_equal(np.moveaxis(sideways, 1, 0), result)


def test_colours_are_planes_and_alpha_stays():
    result = destriped(np.dstack([*STACK, np.ones(CLEAN.shape)]))
    np.testing.assert_array_equal(result, np.dstack([*destriped(STACK), np.ones(CLEAN.shape)]))


def test_dask_gives_the_same_pixels():
    lazy = destriped(da.from_array(STACK, chunks=(1, 50, 64)))
    assert isinstance(lazy, da.Array)
    np.testing.assert_array_equal(lazy.compute(), destriped(STACK))


def test_the_command_runs_a_saved_recipe(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    recipe = ff.Recipe([ff.Destripe(), ff.Destripe(17.5, strength=0.5)])
    recipe.save("recipe.json")
    assert ff.Recipe.load("recipe.json") == recipe
    counts = (STACK.clip(0) * 4000).astype(np.uint16)
    tifffile.imwrite("in.tif", counts, imagej=True, metadata={"axes": "ZYX"})
    run = CliRunner().invoke(app, ["apply", "recipe.json", "in.tif", "-o", "out.tif"])
    assert run.exit_code == 0, run.output
    np.testing.assert_array_equal(tifffile.imread("out.tif"), recipe.apply(counts))


@pytest.mark.parametrize("gap", [np.s_[40, 50], np.s_[30:90, 20:70], np.s_[60], np.s_[:, 60:63]])
def test_gaps_stay_gaps_and_spoil_nothing(gap):
    image = ROWS.copy()
    image[gap] = np.nan
    result = destriped(image)
    np.testing.assert_array_equal(np.isnan(result), np.isnan(image))
    assert psnr(CLEAN, result) > psnr(CLEAN, destriped(ROWS)) - 2


@pytest.mark.parametrize(("scale", "offset"), [(1e-30, 0), (1e30, 0), (1, 1e9), (-1, 0)])
def test_the_unit_of_the_values_makes_no_difference(scale, offset):
    result = (destriped(ROWS * scale + offset) - offset) / scale
    np.testing.assert_allclose(result, destriped(ROWS), atol=1e-4)


@pytest.mark.parametrize("boundary", ["zero", "periodic"])
def test_the_boundary_makes_no_difference(boundary):
    np.testing.assert_array_equal(destriped(ROWS, boundary=boundary), destriped(ROWS))


@settings(phases=[Phase.generate])
@given(
    st.tuples(st.integers(1, 70), st.integers(1, 70)),
    st.none() | st.sampled_from([0, 90]) | st.floats(-360, 360),
    st.sampled_from([0, 0.02, 1]),
    st.sampled_from([np.uint8, np.float32, np.float64, bool]),
    st.integers(0, 99),
)
def test_any_small_plane_gives_a_bounded_result(shape, angle, noise, dtype, seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=shape[1]) + noise * rng.normal(size=shape)
    image = (60 * values.clip(0, 4)).astype(dtype)
    before = image.copy()
    result = ff.apply(image, ff.Destripe(angle))
    np.testing.assert_array_equal(image, before)
    assert np.abs(result - image).max() <= 3 * np.ptp(image.astype(float))


def test_progress_rises_and_cancelling_stops_the_work():
    shares, cancelled = [], threading.Event()
    remove_stripes(ROWS, 0, 1, JobContext(on_progress=shares.append))
    assert len(shares) > 4
    assert shares == sorted(shares)
    assert 0 <= shares[0] < shares[-1] <= 1
    with pytest.raises(Cancelled):
        remove_stripes(ROWS, 0, 1, JobContext(1, lambda _: cancelled.set(), cancelled))


def test_refusals():
    with pytest.raises(ValueError, match="transform two"):
        destriped(STACK, axes=(0, 1, 2))
    with pytest.raises(ValueError, match="transform two"):
        destriped(ROWS[0])
    with pytest.raises(ValueError, match="strength must be at least 0"):
        ff.Destripe(strength=-1)
    with pytest.raises(ValueError, match="angle"):
        ff.Destripe(np.nan)
