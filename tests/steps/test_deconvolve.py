"""Deconvolve against the plain procedures, scipy.ndimage and scikit-image."""

import numpy as np
import pytest
import textbook
from findings import found_by, gain_of, run_as
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from skimage import data, restoration
from strategies import boundaries
from textbook import BOUNDARIES, NDIMAGE_MODES, assert_close

import napari_freqfilter as ff
from napari_freqfilter.engine.job import Cancelled, JobContext
from napari_freqfilter.filters.grid import Geometry
from napari_freqfilter.filters.psf import psf_weights
from napari_freqfilter.filters.step import in_unit

FWHM = np.sqrt(8 * np.log(2))
MOTION = ndimage.rotate(np.pad(np.ones((1, 9)), [(6, 6), (2, 2)]), 30, reshape=False, order=1)
GAUSSIAN = ndimage.gaussian_filter(np.pad([[1.0]], 8), 2, mode="constant")
DISC = (np.hypot(*np.indices((9, 9)) - 4) <= 4) * 1.0


def error(result, clean):
    return 10 * np.log10(np.mean((result - clean) ** 2))


def convolve(image, psf, boundary, turned=False):
    """By padding, since ndimage reflects wrongly where a kernel is far larger than the image."""
    psf = np.pad(psf, [(0, 1 - n % 2) for n in psf.shape]) / psf.sum()
    mode = {"mirror": "symmetric", "zero": "constant", "periodic": "wrap"}[boundary]
    padded = np.pad(image, [(n, n) for n in psf.shape], mode)
    return ndimage.convolve(padded, np.flip(psf) if turned else psf)[
        tuple(slice(n, -n) for n in psf.shape)
    ]


@given(
    st.lists(st.tuples(st.integers(1, 12), st.integers(1, 5)), min_size=1, max_size=3), boundaries
)
def test_richardson_lucy_is_the_plain_iteration(sides, boundary):
    rng = np.random.default_rng(0)
    image, psf = (rng.random(shape) + 0.01 for shape in zip(*sides, strict=True))
    expected = np.ones_like(image)
    for _ in range(4):
        expected *= convolve(image / convolve(expected, psf, boundary), psf, boundary, turned=True)
    step = ff.Deconvolve(psf, "richardson-lucy", iterations=4)
    assert_close(run_as(JobContext(), step, image, boundary), expected)


def test_richardson_lucy_equals_scikit_image_in_blocks_on_threads(rng):
    image, psf = rng.poisson(9, (20, 150, 130)).astype(np.float32), rng.random((5, 7, 3))
    expected = restoration.richardson_lucy(image.astype(float), psf / psf.sum(), 3, clip=False)
    step = ff.Deconvolve(psf, "richardson-lucy", iterations=3)
    assert_close(run_as(JobContext(workers=2), step, image, "zero"), expected, 1e-5)


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_richardson_lucy_keeps_sparse_photons_beside_a_hot_pixel(boundary, rng):
    counts = rng.poisson(0.01, (100, 100)).astype(np.uint16)
    counts[20, 20] = 65535
    result = ff.apply(counts, ff.Deconvolve(4, "richardson-lucy"), boundary=boundary)
    assert result.min() >= 0
    assert result.sum() == pytest.approx(counts.sum(), 1e-5)
    assert result[40:-10].sum() == pytest.approx(counts[40:-10].sum(), 0.1)


def test_richardson_lucy_ignores_pixels_that_the_psf_cannot_reach(rng):
    image = rng.random(50).astype(np.float32) + 1
    step = ff.Deconvolve([0, 0, 0, 0, 1], "richardson-lucy")
    assert_close(ff.apply(image, step, boundary="zero"), np.r_[image[2:], 0, 0], 1e-5)


def test_richardson_lucy_counts_negative_pixels_as_zero(rng):
    image, step = rng.normal(size=(20, 20)), ff.Deconvolve(2, "richardson-lucy")
    result, finding = found_by(step, image)
    assert_close(result, ff.apply(np.maximum(image, 0), step))
    assert str((image < 0).sum()) in finding.remark
    assert finding.is_doubtful, "that raised the total"
    assert not found_by(step, image + 2)[1].is_doubtful


@pytest.mark.parametrize("psf", [GAUSSIAN, MOTION], ids=["gaussian", "motion"])
def test_richardson_lucy_does_not_ring_at_the_borders(psf):
    whole = data.camera()[100:260, 150:310].astype(float)
    clean, blurred = whole[16:-16, 16:-16], convolve(whole, psf, "mirror")[16:-16, 16:-16]
    result = ff.apply(blurred, ff.Deconvolve(psf, "richardson-lucy"))
    rim = np.pad(np.zeros((112, 112), bool), 8, constant_values=True)
    assert error(result[rim], clean[rim]) < error(blurred[rim], clean[rim])
    assert result.sum() == pytest.approx(blurred.sum(), 1e-3)


@pytest.mark.parametrize("method", ["wiener", "richardson-lucy"])
def test_progress_and_cancelling(method):
    step, image, shares = ff.Deconvolve(MOTION, method), data.camera()[200:240, 200:240], []
    run_as(JobContext(on_progress=shares.append), step, image)
    assert shares == sorted(shares)
    assert len(set(shares)) > 20
    job = JobContext(on_progress=lambda done: done > 0.2 and job.cancelled.set())
    with pytest.raises(Cancelled):
        run_as(job, step, image)


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize(
    "psf", [[1, 2, 1], [[1, 5, 2], [0, 3, 1]], np.ones((2, 3, 4))], ids=np.ndim
)
def test_no_strength_is_the_plain_inverse_filter(psf, boundary, rng):
    def inverse(shape, bins):
        blur = textbook.gain(ff.Kernel(psf / np.sum(psf)), shape)
        return np.divide(1, blur, out=np.zeros_like(blur), where=abs(blur) > 1e-12)

    image = rng.random((8, 9, 12)[-np.ndim(psf) :])
    result = run_as(JobContext(), ff.Deconvolve(psf, strength=0), image, boundary)
    assert_close(result, textbook.filter_with(image, inverse, boundary))


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("shape", [(600,), (70, 81), (24, 30, 27)])
def test_wiener_is_the_filter_that_it_found(shape, boundary, rng):
    clean = np.pad(100.0 * (rng.random(np.subtract(shape, 12)) < 0.1), 6)
    noisy = ndimage.gaussian_filter(clean, 1, mode=NDIMAGE_MODES[boundary]) + rng.normal(size=shape)
    result, finding = found_by(ff.Deconvolve(FWHM), noisy, boundary)
    assert error(result, clean) < error(noisy, clean)
    assert_close(result, textbook.filter_with(noisy, gain_of(finding.transfer), boundary))
    assert_close(run_as(JobContext(), finding.fixed, noisy, boundary), result, 1e-6)

    # In H = B / (B² + strength·N / S), B / H − B² grows as the strength does.
    blur = textbook.gain(ff.LowPass(1 / (2 * np.pi), "gaussian"), shape)
    stronger = found_by(ff.Deconvolve(FWHM, strength=4), noisy, boundary)[1].transfer
    once, fourfold = (blur / gain_of(f)(shape) - blur**2 for f in (finding.transfer, stronger))
    coarse = blur > 0.3
    assert fourfold[coarse] == pytest.approx(4 * once[coarse], rel=0.01, abs=1e-4)


@pytest.mark.parametrize("psf", [GAUSSIAN, DISC, MOTION], ids=["gaussian", "disc", "motion"])
@pytest.mark.parametrize("name", ["camera", "brick"])
def test_wiener_on_a_crop_beats_scikit_image_at_its_best(name, psf, rng):
    whole, psf = getattr(data, name)()[150:330, 150:330].astype(float), psf / psf.sum()
    clean, blurred = whole[10:-10, 10:-10], ndimage.convolve(whole, psf)[10:-10, 10:-10]
    noisy = blurred + rng.normal(size=clean.shape)
    tried = (restoration.wiener(noisy, psf, b, clip=False) for b in np.geomspace(1e-3, 10, 12))
    best = min(error(result, clean) for result in tried)
    assert error(ff.apply(noisy, ff.Deconvolve(psf)), clean) < best - 1
    # With no noise to hold it back, the filter must not blow the edges up.
    assert error(ff.apply(blurred, ff.Deconvolve(psf)), clean) < error(blurred, clean) - 3


@pytest.mark.parametrize("boundary", ["mirror", "periodic"])
def test_wiener_with_no_noise_and_a_psf_that_is_not_quite_exact(boundary):
    clean = data.camera()[100:260, 150:310].astype(float)
    blurred = ndimage.gaussian_filter(clean, 2, mode=NDIMAGE_MODES[boundary])  # Cut off at 4 σ.
    result = ff.apply(blurred, ff.Deconvolve(2 * FWHM), boundary=boundary)
    assert error(result, clean) < error(blurred, clean) - 5


def test_wiener_does_not_amplify_noise_that_is_not_white(rng):
    clean = data.camera()[100:260, 150:310].astype(float)
    noise = ndimage.gaussian_filter(rng.normal(0, 6, clean.shape), 0.8)
    noisy = ndimage.gaussian_filter(clean, 2) + noise
    result, finding = found_by(ff.Deconvolve(2 * FWHM), noisy)
    assert error(result, clean) < error(noisy, clean) - 1
    assert "not white" in finding.remark


def test_wiener_tells_of_a_psf_that_is_far_too_wide(rng):
    clean = data.camera()[100:260, 150:310].astype(float)
    noisy = ndimage.gaussian_filter(clean, 2) + rng.normal(size=clean.shape)
    assert "PSF" not in found_by(ff.Deconvolve(2 * FWHM), noisy)[1].remark
    result, finding = found_by(ff.Deconvolve(4 * FWHM), noisy)
    assert "finer detail than this PSF" in finding.remark
    assert finding.is_doubtful
    assert np.ptp(result) < 2 * np.ptp(clean)


def test_wiener_does_not_ring_against_zeros(rng):
    clean = data.camera()[100:260, 150:310].astype(float)
    noisy = convolve(clean, GAUSSIAN, "zero") + rng.normal(size=clean.shape)
    result, finding = found_by(ff.Deconvolve(GAUSSIAN), noisy, "zero")
    assert error(result, clean) < error(noisy, clean) - 2
    assert "outside was estimated" in finding.remark
    assert finding.fixed is None


@pytest.mark.parametrize("method", ["wiener", "richardson-lucy"])
def test_a_width_is_that_of_a_gaussian_at_half_its_height(method, rng):
    image = ndimage.gaussian_filter(rng.random((40, 50)), 2) + rng.normal(0, 0.01, (40, 50))
    psf = 7 * ndimage.gaussian_filter(np.pad([[1.0]], 15), (1, 2), truncate=7, mode="constant")
    expected = ff.apply(image, ff.Deconvolve(psf, method))
    assert_close(ff.apply(image, ff.Deconvolve((FWHM, 2 * FWHM), method)), expected, 1e-4)
    step = ff.Deconvolve(200 * FWHM, method, unit="nm")
    assert_close(ff.apply(image, step, spacing=["0.2 um", "0.1 um"]), expected, 1e-4)


def test_widths_change_with_the_unit():
    geometry, step = Geometry((9, 9), (0.2, 0.1)), ff.Deconvolve(0.6, unit="um")
    assert in_unit(step, "px", geometry) == ff.Deconvolve((3, 6))
    assert in_unit(ff.Deconvolve((3, 6)), "nm", geometry) == ff.Deconvolve(600, unit="nm")
    assert in_unit(ff.Deconvolve(DISC), "nm", geometry) == ff.Deconvolve(DISC, unit="nm")


def test_a_gaussian_is_round_in_the_world_on_a_sheared_layer():
    to_world = np.array([[1, 0.5], [0, 1]])
    geometry = Geometry((9, 9), (1, 1), shear=tuple(map(tuple, np.linalg.inv(to_world).T)))
    weights = psf_weights(2 * FWHM, "um", geometry)
    places = to_world @ np.indices(weights.shape).reshape(2, -1)
    assert_close(np.cov(places, aweights=weights.ravel(), bias=True), 4 * np.eye(2), 1e-6)


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("Deconvolve([])", "psf.*empty"),
        ("Deconvolve(())", "psf.*empty"),
        ("Deconvolve([[0, 0]])", "psf is empty"),
        ("Deconvolve([[1, float('nan')]])", "psf must be finite"),
        ("Deconvolve(float('inf'))", "psf must be a finite"),
        ("Deconvolve((2, -1))", "each width in psf must be above 0"),
        ("Deconvolve([[1, -1]])", "psf must have a sum above 0"),
        ("Deconvolve([[3, -1]], 'richardson-lucy')", "psf has negative values"),
        ("Deconvolve([[[1]]])", "psf has 3 axes, but 2"),
        ("Deconvolve([2, 3])", "psf has 1 axes.*tuple"),
        ("Deconvolve((1, 2, 3))", "psf has 3 widths, but 2"),
        ("Deconvolve(1e40)", "psf.*too wide"),
        ("Deconvolve('bead.tif')", "psf must be an array or a width"),
        ("Deconvolve(2, unit='1/um')", "unit must be .px. or a length"),
        ("Deconvolve(2, unit='bins')", "unit must be .px. or a length"),
        ("Deconvolve(2, unit='um')", "needs the pixel size"),
        ("Deconvolve(2, iterations=2.5)", "iterations must be a whole number"),
    ],
)
def test_a_bad_argument_gets_its_cause(code, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ff.apply(np.ones((4, 4)), eval(code, dict(vars(ff))))
