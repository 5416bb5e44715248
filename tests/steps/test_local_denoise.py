"""Tests of `LocalDenoise`: its quality, what it measures, its tiles and what it leaves alone."""

import threading
import tracemalloc
from functools import cache

import dask.array as da
import numpy as np
import pytest
import scipy.fft
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from skimage import data

import napari_freqfilter as ff
from napari_freqfilter.engine.job import Cancelled, JobContext
from napari_freqfilter.filters.errors import AxisCountError
from napari_freqfilter.recipes.recipe import plan_for_array
from napari_freqfilter.recipes.run import run
from napari_freqfilter.restoration.local_noise import shrinkage
from napari_freqfilter.restoration.local_noise.noise_model import measure_noise
from napari_freqfilter.restoration.local_noise.waves import lattice_waves
from napari_freqfilter.restoration.local_noise.windows import Windows

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error:LocalDenoise")
STEP = ff.LocalDenoise()
ROWS, COLUMNS = np.indices((128, 128))
LATTICE = sum(np.cos(2 * np.pi * (a * ROWS + b * COLUMNS)) for a, b in ((0.11, 0.02), (0.03, 0.13)))


@cache
def photograph():
    return data.camera()[100:228, 180:308].astype(float)


def rms(values):
    return float(np.sqrt(np.nanmean(np.square(values))))


def lead(truth, noisy):
    """Return how many dB `LocalDenoise` is ahead of `Denoise`."""
    local, whole = (rms(ff.apply(noisy, step) - truth) for step in (STEP, ff.Denoise()))
    return 20 * np.log10(whole / local)


def run_with(image, step=STEP, **job):
    return run(image, plan_for_array(ff.Recipe(step), image, None), JobContext(**job))


def reported(image, step=STEP):
    reports = []
    return run_with(image, step, on_report=reports.append), reports[0]


def test_windows_hold_scipys_transform_and_stay_inside_the_array(rng):
    image = rng.normal(size=(21, 30)).astype(np.float32)
    windows = Windows(image.shape, (slice(0, 21), slice(4, 30)), (8, 4), (3, 1))
    coefficients = windows.transform(image)
    # The first row of windows would start at −5, and has been moved to 0.
    for found, pixels in (coefficients[:8], image[:8]), (coefficients[8:16], image[3:11]):
        expected = scipy.fft.dctn(pixels[:, 1:5], norm="ortho")
        np.testing.assert_allclose(found[:, :4], expected, atol=1e-5)
    np.testing.assert_allclose(windows.inverse(coefficients), image[:, 4:], atol=1e-5)


NOISES = {
    "Gaussian": lambda rng, clean: rng.normal(clean, 20),
    "photons": lambda rng, clean: rng.poisson(clean / 3) * 3.0,
    "inverted photons": lambda rng, clean: 255 - rng.poisson((255 - clean) / 3) * 3.0,
    "clipped": lambda rng, clean: rng.normal(clean, 20).clip(0, 255).round().astype(np.uint8),
    "speckle": lambda rng, clean: clean * rng.gamma(20, 1 / 20, clean.shape),
}


@pytest.mark.parametrize("add_noise", NOISES.values(), ids=NOISES)
def test_it_leads_the_global_filter_and_keeps_the_mean_and_the_range(add_noise, rng):
    noisy = add_noise(rng, photograph())
    assert lead(photograph(), noisy) > 1.4
    result = ff.apply(noisy, STEP)
    assert result.mean(dtype=float) == pytest.approx(noisy.mean(), rel=1e-5)
    assert noisy.min() <= result.min() < result.max() <= noisy.max()


def test_it_keeps_up_on_a_very_smooth_image(rng):
    clean = data.cell()[300:428, 350:478].astype(float)
    assert lead(clean, rng.normal(clean, 10)) > -0.5


def test_photon_noise_is_measured_and_reported(rng):
    noisy = 100 + 2 * rng.poisson(photograph() / 2)
    noise = measure_noise(noisy.astype(float), None)
    assert noise.slope * noise.deviation == pytest.approx(2, rel=0.15)
    report = reported(noisy)[1]
    assert report.remarks[0].numbers[0] == pytest.approx(rms(noisy - 100 - photograph()), rel=0.08)
    assert "photon noise" in str(report)
    assert "photon noise" not in str(reported(rng.normal(photograph(), 20))[1])


def test_a_dim_part_is_not_smoothed_by_the_noise_of_a_bright_one(rng):
    clean = 2 + photograph() / 10
    clean[:, 100:] += 2e4
    noisy = rng.poisson(clean)
    alone = ff.apply(noisy[:, :100], STEP)[:, :80] - clean[:, :80]
    assert rms((ff.apply(noisy, STEP) - clean)[:, :80]) < 1.15 * rms(alone)


@pytest.mark.parametrize("share", [0.05, 0.4])
def test_scattered_gaps_do_not_hide_the_noise(share, rng):
    noisy = np.where(rng.random((128, 128)) < share, np.nan, rng.normal(photograph(), 20))
    result, report = reported(noisy)
    assert report.remarks[0].numbers[0] == pytest.approx(20, rel=0.1)
    assert (np.isnan(result) == np.isnan(noisy)).all()
    assert np.nanmean(result) == pytest.approx(np.nanmean(noisy), rel=1e-5)


@pytest.mark.parametrize("amplitude", [15, 150], ids=["faint", "a lattice"])
def test_a_fine_pattern_is_not_taken_for_noise(amplitude, rng):
    clean = photograph() + amplitude * np.cos(2 * np.pi * (0.37 * ROWS + 0.41 * COLUMNS))
    assert reported(rng.normal(clean, 8))[1].remarks[0].numbers[0] < 11.5


def test_coarse_grain_stays_and_the_report_says_so(rng):
    grain = 100 * ndimage.gaussian_filter(rng.normal(size=(64, 64)), 0.8)
    assert "coarser than a pixel" in str(reported(grain)[1])
    assert "coarser" not in str(reported(rng.normal(size=(64, 64)))[1])


def test_a_faint_lattice_is_kept_and_does_not_spread_into_the_vacuum(rng):
    result, report = reported(rng.normal(LATTICE, 3))
    assert "lattice" in str(report)
    assert rms(result - LATTICE) < 0.25
    crystal = np.where(COLUMNS < 64, LATTICE, 0)
    vacuum = ff.apply(rng.normal(crystal, 1), STEP)[:, 88:]
    assert abs(np.mean(vacuum * LATTICE[:, 88:])) < 0.02


def test_a_few_straight_lines_are_no_lattice(rng):
    noisy = rng.normal(data.camera()[352:448, 215:311].repeat(4, axis=0).repeat(4, axis=1), 20)
    assert lattice_waves(noisy, None, measure_noise(noisy, None), JobContext()) is None


def test_the_patches_of_a_large_lattice_join_without_a_seam(rng):
    clean = np.cos(0.8 * np.arange(800)) + np.cos(0.7 * np.arange(64))[:, None]
    noisy = rng.normal(clean, 0.5)
    noise = measure_noise(noisy, None)
    waves = noise.deviation * lattice_waves(noisy, None, noise, JobContext())
    assert np.abs(waves - clean).max() < 0.15


@pytest.mark.parametrize("photons", [None, 0.02, 0.3, 3])
def test_pure_noise_gives_no_pattern_and_no_dots(photons, rng):
    noise = rng.normal(0, 0.3, (128, 128)) + rng.poisson(photons or 0, (128, 128))
    left = (ff.apply(noise, STEP) - noise.mean()) / noise.std()
    assert left.std() < 0.08
    assert np.abs(left).max() < 0.8
    assert not ff.find_peaks(left)


def test_sparse_photons_keep_their_total_and_stay_positive(rng):
    photons = rng.poisson(0.005, (128, 128))
    result = ff.apply(photons, STEP)
    assert result.sum() == pytest.approx(photons.sum(), rel=1e-3)
    assert 0 <= result.min() < result.max() < 0.1


def test_small_spots_keep_their_light_in_every_frame(rng):
    centres = np.zeros((96, 96), bool)
    centres[tuple(np.mgrid[16:96:32, 16:96:32] + rng.integers(-6, 7, (2, 3, 3)))] = True
    distances = ndimage.distance_transform_edt(~centres)
    spots, near = 100 * np.exp(-(distances**2) / 4.5), distances < 5
    frames = rng.poisson(4 + spots, (3, 96, 96))
    results = ff.apply(frames, STEP) - 4
    assert results[:, near].sum(1) == pytest.approx((frames - 4)[:, near].sum(1), rel=0.03)
    assert results[:, centres].mean(1) == pytest.approx(100, rel=0.1)


def test_more_strength_is_smoother_and_none_changes_nothing(rng):
    noisy = rng.normal(photograph()[:64, :64], 20)
    results = [ff.apply(noisy, ff.LocalDenoise(each)) for each in (0, 1e-30, 0.4, 1, 3, 1e12)]
    np.testing.assert_array_equal(results[0], noisy)
    np.testing.assert_allclose(results[1], noisy, atol=0.5)
    roughness = [rms(np.diff(result)) for result in results[1:]]
    assert roughness == sorted(roughness, reverse=True)


@pytest.mark.parametrize(
    ("image", "reason"),
    [
        (np.full((20, 20), 7.0), "flat"),
        (ROWS + 2.0 * COLUMNS, "No noise"),
        (np.hypot(ROWS - 60, COLUMNS - 70) % 24 < 12, "No noise"),
        (np.arange(30.0).reshape(5, 6) % 7, "too few pixels"),
    ],
)
def test_it_says_why_it_does_nothing(image, reason):
    result, report = reported(image)
    np.testing.assert_array_equal(result, image)
    assert reason in str(report)


def test_one_axis_is_refused():
    with pytest.raises(AxisCountError, match=r"LocalDenoise.*two or three"):
        ff.apply(np.zeros((9, 9)), STEP, axes=(1,))


def test_a_third_axis_helps_where_the_planes_are_alike(rng):
    clean = np.stack([photograph()[:48, :48]] * 6)
    noisy = rng.normal(clean, 20)
    by_plane, together = (rms(ff.apply(noisy, STEP, axes=a) - clean) for a in (None, (0, 1, 2)))
    assert together < 0.75 * by_plane


@settings(max_examples=20)
@given(
    st.lists(st.sampled_from([1, 2, 3, 5, 9, 17, 40]), min_size=2, max_size=3),
    st.sampled_from([(1, "u2"), (-1e-30, "f4"), (1e35, "f4"), (1e-300, "f8"), (1e300, "f8")]),
)
def test_any_shape_and_scale_gives_the_same_picture(shape, scale_and_type):
    scale, dtype = scale_and_type
    image, axes = np.random.default_rng(0).normal(100, 9, shape).round(), tuple(range(len(shape)))
    result = ff.apply((image * scale).astype(dtype), STEP, axes=axes) / scale
    np.testing.assert_allclose(result, ff.apply(image, STEP, axes=axes), atol=0.05)
    assert result.std() <= image.std() + 1e-3


@pytest.mark.parametrize("shape", [(100, 128), (20, 24, 40)])
def test_tiles_and_threads_leave_no_trace(shape, rng, monkeypatch):
    noisy, axes = rng.poisson(np.resize(photograph(), shape) / 4), tuple(range(len(shape)))
    whole = ff.apply(noisy, STEP, axes=axes)
    monkeypatch.setitem(shrinkage._TILE_PIXELS, len(shape), 5000)
    tiled = ff.apply(noisy, STEP, axes=axes, workers=1)
    np.testing.assert_allclose(tiled, whole, atol=0.01)
    np.testing.assert_array_equal(ff.apply(noisy, STEP, axes=axes, workers=3), tiled)


def test_dask_gives_the_same_pixels(rng):
    stack = rng.poisson(photograph()[:48, :48], (2, 48, 48))
    lazy = ff.apply(da.from_array(stack, chunks=(1, 20, 30)), STEP)
    np.testing.assert_array_equal(lazy.compute(), ff.apply(stack, STEP))


def test_a_large_plane_takes_under_six_times_its_memory(rng, monkeypatch):
    # The largest window alone sets the tiles' margins, and takes a small part of the time.
    monkeypatch.setitem(shrinkage.WINDOWS, 2, {(32, 32): 1})
    noisy = rng.poisson(photograph().repeat(12, axis=0).repeat(12, axis=1)).astype(np.float32)
    ff.apply(noisy[:64, :64], STEP)  # Imports are not counted.
    tracemalloc.start()
    try:
        ff.apply(noisy, STEP, workers=2)
        assert tracemalloc.get_traced_memory()[1] < 6 * noisy.nbytes
    finally:
        tracemalloc.stop()


def test_progress_rises_and_cancelling_stops_it(rng, monkeypatch):
    monkeypatch.setitem(shrinkage._TILE_PIXELS, 2, 2000)
    noisy, shares = rng.normal(size=(64, 64)), []
    run_with(noisy, on_progress=shares.append)
    assert shares == sorted(shares)
    assert len(set(shares)) > 8
    cancelled = threading.Event()
    with pytest.raises(Cancelled):
        run_with(
            noisy, cancelled=cancelled, on_progress=lambda done: done > 0.3 and cancelled.set()
        )
