"""Pixels that are no evidence neither steer an automatic step nor spoil the picture."""

import numpy as np
import pytest
from findings import found_by, run_as
from scipy import ndimage
from spoiled import BLANK_AREAS, OUTLIERS, empty_tile, rms, spoil, texture, zero_padding

import napari_freqfilter as ff
from napari_freqfilter.engine.job import JobContext

# No result here is doubtful, so none may come with a warning.
pytestmark = pytest.mark.filterwarnings("error::UserWarning")

ROWS, COLUMNS = np.indices((128, 144))
WAVE = np.cos(2 * np.pi * (0.137 * ROWS + 0.219 * COLUMNS))
each_defect = pytest.mark.parametrize("defect", OUTLIERS + BLANK_AREAS)


def noisy(rng):
    return ff.Denoise(), texture(), rng.normal(texture(), 40)


def noisy_in_windows(rng):
    return ff.LocalDenoise(), *noisy(rng)[1:]


def blurred(rng):
    source = rng.normal(ndimage.gaussian_filter(texture(), 2), 3)
    return ff.Deconvolve(4.71), texture(), source


def accelerated(rng):
    _, truth, source = blurred(rng)
    return ff.Deconvolve(4.71, "accelerated", iterations=12, stop_early=False), truth, source


def striped(rng):
    truth = texture(contrast=20)
    return ff.Destripe(), truth, rng.normal(truth + rng.normal(0, 30, 144), 8)


def waved(rng):
    return ff.PeriodicNoise(), texture(), rng.normal(texture() + 70 * WAVE, 12)


@each_defect
@pytest.mark.parametrize("case", [noisy, noisy_in_windows, blurred, accelerated, striped, waved])
def test_a_defect_costs_little_and_stays_what_it_was(case, defect, rng):
    step, truth, source = case(rng)
    spoiled, where = spoil(source, defect)
    result = ff.apply(spoiled, step)
    far = ndimage.distance_transform_edt(~where) > 8
    assert rms((result - truth)[far]) < 1.25 * rms((ff.apply(source, step) - truth)[far])
    assert rms((result - truth)[~where]) < 0.8 * rms((source - truth)[~where])
    if defect in OUTLIERS:
        assert result[where] == pytest.approx(spoiled[where], abs=250)
    else:
        assert np.mean(result[where] == spoiled[where]) > 0.998


@each_defect
def test_the_noise_is_measured_on_the_picture_alone(defect, rng):
    step, _, source = noisy(rng)
    reports = []
    run_as(JobContext(on_report=reports.append), step, spoil(source, defect)[0])
    assert reports[0].remarks[0].numbers[0] == pytest.approx(40, rel=0.06)


@each_defect
def test_the_searches_see_past_a_defect(defect, rng):
    assert ff.find_stripes(spoil(striped(rng)[2], defect)[0]) == 90

    peak = ff.find_peaks(spoil(waved(rng)[2], defect)[0])[0]
    assert peak.frequency == pytest.approx((0.137, 0.219), abs=3e-4)
    assert peak.amplitude == pytest.approx(70, rel=0.05)

    second = np.cos(2 * np.pi * (0.11 * ROWS - 0.09 * COLUMNS))
    basis = ff.find_lattice(spoil(rng.normal(1000 + 20 * (WAVE + second), 20), defect)[0])
    assert np.array(basis) == pytest.approx(np.array([(0.11, -0.09), (0.137, 0.219)]), abs=1e-3)

    # A defect of the camera stays in its place while the scene moves.
    scene = texture((160, 180))
    views = scene[20:148, 20:164], scene[14:142, 29:173]
    first, moved = (spoil(rng.normal(view, 20), defect)[0] for view in views)
    assert ff.find_shift(first, moved) == pytest.approx((6, -9), abs=0.1)


@pytest.mark.parametrize("boundary", ["mirror", "zero", "periodic"])
@pytest.mark.parametrize("case", [noisy, blurred, striped, waved])
def test_a_padded_picture_comes_out_as_the_picture_alone_does(case, boundary, rng):
    step, _, source = case(rng)
    result = ff.apply(np.pad(source, [(30, 0), (11, 40)]), step, boundary=boundary)
    assert result[30:, 11:-40] == pytest.approx(ff.apply(source, step), abs=1e-6)


def test_a_position_in_bins_refers_to_the_padded_plane(rng):
    _, truth, source = waved(rng)
    spoiled, where = spoil(source, zero_padding)
    result = ff.apply(spoiled, ff.PeriodicNoise([(0.137 * 128, 0.219 * 144)], unit="bins"))
    assert rms((result - truth)[~where]) < 13


def test_blank_areas_beside_gaps(rng):
    step, truth, source = noisy(rng)
    spoiled, where = spoil(source, empty_tile)
    spoiled[:50, :60] = np.nan
    result = ff.apply(spoiled, [step, step])
    assert np.array_equal(np.isnan(result), np.isnan(spoiled))
    assert not result[spoiled == 0].any()
    assert rms((result - truth)[~where & ~np.isnan(spoiled)]) < 25


@pytest.mark.parametrize("height", [12, 30, 100, 3000])
def test_single_pixel_spots_keep_their_height_in_every_frame(height, rng):
    scene = np.full((96, 96), 100.0)
    spots = np.s_[7::17, 11::19]
    scene[spots] += 10 * height
    frames = rng.poisson(scene, (6, 96, 96))
    kept = (ff.apply(frames, ff.Denoise())[:, *spots].mean(axis=(1, 2)) - 100) / (10 * height)
    assert kept == pytest.approx(1, abs=0.08)


def test_a_hot_pixel_leaves_a_dark_frame_at_its_level(rng):
    frame = rng.normal(100, 3, (128, 128)).round().astype(np.uint16)
    frame[5, 70] = 4095
    result = ff.apply(frame, ff.Deconvolve(3))
    assert result[frame < 4095] == pytest.approx(100, abs=12)
    assert result.sum() == pytest.approx(frame.sum(), rel=1e-3)


def test_the_report_says_what_was_left_out(rng):
    step, _, source = noisy(rng)
    assert "pixels" not in found_by(step, source)[1].remark
    source[:, :36], source[50, 90], source[70, 100] = 0, 9000, 60000
    remark = found_by(step, source)[1].remark
    assert "Blank or saturated areas, 25 % of the pixels, were left as they are." in remark
    assert "Hot pixels and sharp spots kept, but not measured: 2." in remark


@each_defect
def test_a_mask_is_offered_only_if_it_gives_the_result(defect, rng):
    step, _, source = noisy(rng)
    assert found_by(step, source)[1].fixed is not None
    # A mask would smear the hot pixels and the edges of the blank areas.
    assert found_by(step, spoil(source, defect)[0])[1].fixed is None


def test_a_ball_on_a_background_without_noise_is_no_cluster_of_outliers(rng):
    z, y, x = np.ogrid[-5:5, -15:15, -15:15]
    light = ndimage.gaussian_filter(2500.0 * (np.sqrt(9 * z**2 + y**2 + x**2) < 6), (0.4, 1, 1))
    source = (5 * rng.poisson(light / 5) - 60.0).clip(0)
    source[0, 0, 0] = 60000
    reports = []
    run_as(JobContext(on_report=reports.append), ff.Denoise(), source)
    [kept] = (each for each in reports[0].remarks if "Hot pixels" in each.template)
    assert 1 <= kept.numbers[0] < 100
