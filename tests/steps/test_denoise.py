"""Denoise and Whiten: their definitions, and what they achieve."""

import re

import numpy as np
import pytest
import textbook
from findings import found_by, gain_of
from gapped import GAPS, near_and_far, noise_told
from scipy import ndimage
from skimage import data
from textbook import BOUNDARIES, assert_close, wave

import napari_freqfilter as ff


def blobs(shape, rng, sigma=2):
    smooth = ndimage.gaussian_filter(rng.normal(size=shape), sigma)
    return 10 * smooth / smooth.std()


def decibels(worse, better, clean):
    return 10 * np.log10(np.mean((worse - clean) ** 2) / np.mean((better - clean) ** 2))


def lead_over_low_pass(noisy, clean):
    result = ff.apply(noisy, ff.Denoise())
    blurs = (ndimage.gaussian_filter(noisy, sigma) for sigma in np.geomspace(0.3, 4, 16))
    return min(decibels(blur, result, clean) for blur in blurs)


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("shape", [(500,), (48, 61), (12, 20, 17)])
def test_denoise_is_the_wiener_filter_of_what_it_found(shape, boundary, rng):
    clean = blobs(shape, rng) + 5
    noisy = clean + rng.normal(0, 4, shape)
    result, finding = found_by(ff.Denoise(), noisy, boundary)
    assert decibels(noisy, result, clean) > 3
    assert_close(result, textbook.filter_with(noisy, gain_of(finding.transfer), boundary))
    assert_close(
        ff.apply(noisy, finding.fixed, boundary=boundary, axes=range(len(shape))), result, 1e-6
    )

    # S / (S + 3·N) follows from S / (S + N).
    def stronger(*grid):
        gain = gain_of(finding.transfer)(*grid)
        return gain / (gain + 3 * (1 - gain))

    assert_close(
        found_by(ff.Denoise(3), noisy, boundary)[0], textbook.filter_with(noisy, stronger, boundary)
    )
    assert np.array_equal(found_by(ff.Denoise(0), noisy, boundary)[0], noisy)


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_the_powers_found_are_the_true_ones(boundary, rng):
    clean = blobs((128, 128), rng)
    finding = found_by(ff.Denoise(), clean + rng.normal(0, 4, clean.shape), boundary)[1]
    assert finding.powers["Noise floor"][1] == pytest.approx(16 * clean.size, rel=0.1)
    true = ff.spectrum(clean).radial_profile()
    at = [0.04, 0.08, 0.12]
    fitted = np.interp(at, *finding.powers["Fitted signal"])
    assert fitted == pytest.approx(np.interp(at, true.radius, true.power), rel=0.4)


def test_gaps_do_not_lower_the_noise_that_is_told(rng):
    noisy = blobs((128, 128), rng) + rng.normal(0, 4, (128, 128))
    noisy[:60] = np.nan
    assert noise_told(found_by(ff.Denoise(), noisy)[1]) == pytest.approx(4, rel=0.1)


@pytest.mark.parametrize("name", GAPS)
def test_denoise_beside_gaps(name, rng):
    clean, gaps = blobs((160, 160), rng), GAPS[name]
    noisy = clean + rng.normal(0, 4, clean.shape)
    result, finding = found_by(ff.Denoise(), np.where(gaps, np.nan, noisy))
    whole, (near, far) = ff.apply(noisy, ff.Denoise()), near_and_far(gaps)
    assert decibels(result[far], whole[far], clean[far]) < 0.5
    assert decibels(noisy[near], result[near], clean[near]) > 3
    assert noise_told(finding) == pytest.approx(4, rel=0.05)


def test_denoise_says_what_it_did(rng):
    noise = rng.normal(size=(96, 96))
    assert "only the mean is left" in found_by(ff.Denoise(), noise)[1].remark
    assert "nothing was removed" in found_by(ff.Denoise(0), noise)[1].remark
    _, finding = found_by(ff.Denoise(), blobs(noise.shape, rng) + noise)
    left = ff.apply(noise, finding.fixed).std()
    told = float(re.search(r"lowered it by (\d+) %", finding.remark)[1])
    assert told == pytest.approx(100 * (1 - left), abs=2)


def shares_kept(frames, clean):
    """How much of a scene's contrast is in each denoised frame."""
    pattern = clean - clean.mean()
    return (ff.apply(frames, ff.Denoise()) * pattern).sum((1, 2)) / np.sum(pattern**2)


def test_a_scene_fades_in_as_it_gets_brighter(rng):
    scene, noise = blobs((128, 128), rng, 3) / 10, rng.normal(size=(128, 128))
    frames = np.stack([height * scene + noise for height in np.arange(0, 0.15, 0.004)])
    contrasts = ff.apply(frames, ff.Denoise()).std((1, 2))
    assert contrasts[0] < 0.1 * contrasts[-1]
    assert np.diff(contrasts).max() < 0.15 * contrasts[-1]


def test_a_few_sharp_spots_are_kept_in_every_frame(rng):
    scene = np.full((128, 128), 100.0)
    scene.flat[rng.choice(scene.size, 10, replace=False)] += 1000
    assert shares_kept(rng.poisson(scene, (8, 128, 128)), scene).min() > 0.7


def test_dark_frames_are_smoothed_alike(rng):
    clean = 0.05 * np.exp(blobs((128, 128), rng, 3) / 22)
    frames = rng.poisson(clean, (12, 128, 128))
    assert (ff.apply(frames, ff.Denoise()).std((1, 2)) < 0.2 * frames.std((1, 2))).all()


def test_denoise_does_not_depend_on_threads_or_strips(rng, monkeypatch):
    noisy = blobs((90, 120), rng) + 9 * wave((90, 120), (0.21, 0.13)) + rng.normal(0, 4, (90, 120))
    whole = ff.apply(noisy, ff.Denoise(), workers=1)
    monkeypatch.setattr("napari_freqfilter.analysis.periodogram._STRIP_BINS", 500)
    assert_close(ff.apply(noisy, ff.Denoise(), workers=2), whole)


@pytest.mark.parametrize(("name", "sigma"), [("camera", 5), ("camera", 25), ("coins", 5)])
def test_denoise_matches_the_best_low_pass(name, sigma, rng):
    clean = getattr(data, name)().astype(float)
    assert lead_over_low_pass(clean + rng.normal(0, sigma, clean.shape), clean) > -0.1


def test_photon_noise_is_not_measured_in_the_dark_alone(rng):
    clean = data.camera() / 4
    assert lead_over_low_pass(rng.poisson(clean).astype(float), clean) > -0.1


@pytest.mark.parametrize(("density", "sigma", "height"), [(0.0005, 2, 200), (0.001, 3, 3)])
def test_photon_noise_of_a_few_spots_in_the_dark(density, sigma, height, rng):
    spots = (rng.random((256, 256)) < density) * 2 * np.pi * sigma**2 * height
    clean = ndimage.gaussian_filter(spots, sigma) + 0.02
    assert lead_over_low_pass(rng.poisson(clean).astype(float), clean) > -0.3


def test_the_edges_of_print_are_not_taken_for_noise(rng):
    ink = ndimage.gaussian_filter(rng.normal(size=(256, 256)), 0.8) > 0.1
    clean = 255.0 * (ink & (np.arange(256)[:, None] % 64 < 24))
    noisy = clean + rng.normal(0, 5, clean.shape)
    assert lead_over_low_pass(noisy, clean) > -0.1


@pytest.mark.parametrize("covered", [0.15, 0.5, 0.85])
def test_a_mask_has_no_noise(covered, rng):
    smooth = blobs((256, 256), rng)
    mask = 255.0 * (smooth < np.quantile(smooth, covered))
    assert ff.apply(mask, ff.Denoise()) == pytest.approx(mask, abs=0.01)


def test_salt_and_pepper_on_a_mask_is_noise(rng):
    mask = 1.0 * (blobs((256, 256), rng, 12) > 0)
    noisy = np.abs(mask - (rng.random(mask.shape) < 0.05))
    assert decibels(noisy, ff.apply(noisy, ff.Denoise()), mask) > 4


@pytest.mark.parametrize("chance", [0.3, 0.5, 0.7])
def test_a_frame_of_one_bit_has_no_saturated_patches(chance, rng):
    frame = 1.0 * (rng.random((256, 256)) < chance)
    assert ff.apply(frame, ff.Denoise()) == pytest.approx(np.full(frame.shape, chance), abs=0.05)


def test_the_tails_of_a_slanted_lattices_spots_are_kept(rng):
    clean = wave((256, 256), (0.0313, 0.0927)) + wave((256, 256), (0.0871, -0.0419))
    result = ff.apply(clean + rng.normal(0, 2, clean.shape), ff.Denoise())
    assert np.std(result - clean) < 0.21  # 0.23 with the spots alone.


def test_vacancies_stay_visible(rng):
    sites = np.zeros((256, 256))
    sites[5::11, 5::12] = 2500
    is_missing = (sites > 0) & (rng.random(sites.shape) < 0.03)
    clean = ndimage.gaussian_filter(np.where(is_missing, 0, sites), 2)
    result = ff.apply(clean + rng.normal(0, 25, clean.shape), ff.Denoise())
    assert result[is_missing].max() < np.percentile(result[(sites > 0) & ~is_missing], 1)


def test_a_lattice_is_kept(rng):
    sites = np.zeros((384, 384))
    sites[5::11, 5::12] = 2500
    missing = sites * (rng.random(sites.shape) < 0.02)
    clean = ndimage.gaussian_filter(sites - missing, 2)
    noisy = clean + rng.normal(0, 60, clean.shape)
    assert lead_over_low_pass(noisy, clean) > 5


def test_a_faint_ring_is_kept(rng):
    ring = ff.BandPass(0.2, 0.208, "ideal")
    clean = ff.apply(rng.normal(0, 1, (256, 256)), ring)
    result = ff.apply(clean + rng.normal(0, 1, clean.shape), ff.Denoise())
    assert np.corrcoef(result.ravel(), clean.ravel())[0, 1] > 0.55


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_pure_noise_leaves_no_pattern(boundary, rng):
    for result in ff.apply(rng.normal(size=(12, 96, 96)), ff.Denoise(), boundary=boundary):
        assert result.std() < 0.03
        assert ff.find_lattice(result) is None


def test_a_large_plane_gets_a_coarser_mask_only_if_that_does_the_same(rng, monkeypatch):
    monkeypatch.setattr("napari_freqfilter.steps.measured_filter._MOST_GAINS", 64**2)
    noisy = blobs((128, 128), rng) + rng.normal(0, 1, (128, 128))
    assert found_by(ff.Denoise(), noisy)[1].fixed.gains.shape == (64, 64)
    noisy = wave((128, 128), (0.113, 0.207)) + rng.normal(0, 1, (128, 128))
    assert found_by(ff.Denoise(), noisy)[1].fixed is None


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("shape", [(3000,), (90, 121), (24, 30, 27)])
def test_whiten_divides_by_the_root_of_the_power(shape, boundary, rng):
    def amplitude(shape, bins=None):
        return 20 / (1 + 10 * textbook.length(textbook.frequencies(shape)))

    image = 50 + textbook.filter_with(rng.normal(size=shape), amplitude, "periodic")
    result, finding = found_by(ff.Whiten(), image, boundary)
    plain = textbook.filter_with(image - image.mean(), gain_of(finding.transfer), boundary)
    assert_close(result, plain - plain.mean() + image.mean())
    assert np.median(gain_of(finding.transfer)(shape) * amplitude(shape)) == pytest.approx(1, 0.05)
    assert result.std() == pytest.approx(1, 0.05)
    if boundary != "zero":
        again = ff.apply(image, finding.fixed, boundary=boundary, axes=range(len(shape)))
        assert_close(again, result, 1e-6)


def test_whiten_flattens_a_photograph():
    white = ff.apply(data.camera(), ff.Whiten(), boundary="periodic")
    power = ff.spectrum(white).radial_profile().power[8:256] / white.size
    assert 0.7 < power.min() < power.max() < 1.4


def test_whiten_does_not_bring_out_rounding():
    image = (1000 + wave((64, 64), (0.125, 0.25))).astype(np.float32)
    white = ff.apply(image, ff.Whiten(), boundary="periodic")
    assert np.corrcoef(white.ravel(), image.ravel())[0, 1] > 0.99
