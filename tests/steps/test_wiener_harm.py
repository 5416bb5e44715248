"""Wiener deconvolution on the data that can fool it: dark frames, widefield PSFs and gaps."""

import runpy

import numpy as np
import pytest
import tifffile
from findings import found_by, run_as
from gapped import GAPS, near_and_far, noise_told
from scipy import ndimage, signal
from skimage import data
from textbook import BOUNDARIES, assert_close, wave

import napari_freqfilter as ff
from napari_freqfilter.engine.job import JobContext

FWHM = np.sqrt(8 * np.log(2))
SHAPES = [(2000,), (96, 120), (16, 30, 36)]
GAUSSIAN = ndimage.gaussian_filter(np.pad([[1.0]], 10), 2, mode="constant")
DIAGONAL = np.pad(np.eye(7) / 7, 7)
each_blur = pytest.mark.parametrize("psf", [GAUSSIAN, DIAGONAL], ids=["gaussian", "diagonal"])


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def small_psf(ndim, is_slanted):
    core = np.zeros((11,) * ndim)
    if is_slanted:
        core[(np.arange(4, 8),) * ndim] = 4, 3, 2, 1
    else:
        core[(5,) * ndim] = 10
    return ndimage.gaussian_filter(core / 10, 0.7 if is_slanted else 1.3, mode="constant")


def deconvolved(image, psf, boundary="mirror"):
    return run_as(JobContext(), ff.Deconvolve(psf), image.astype(np.float32), boundary)


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("is_slanted", [False, True])
@pytest.mark.parametrize("shape", SHAPES, ids=len)
def test_dark_frames_keep_their_totals(shape, is_slanted, boundary, rng):
    psf, beads = small_psf(len(shape), is_slanted), np.zeros(shape)
    beads[(6, *(n // 3 for n in shape[1:]))] = beads[tuple(n // 2 for n in shape)] = 20000
    for light in 10 / beads.size, 0.05, ndimage.convolve(beads, psf, mode="constant"):
        for frame in rng.poisson(light, (2, *shape)):
            assert deconvolved(frame, psf, boundary).sum() == pytest.approx(frame.sum(), rel=0.02)


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("row", [0, 8])
def test_a_hot_pixel_leaves_the_background_alone(row, boundary, rng):
    frame = rng.normal(100, 3, (128, 128)).round()
    frame[row, 64] = 4095
    assert np.median(deconvolved(frame, 3.0, boundary)) == pytest.approx(100, abs=1)


def test_a_bead_on_the_edge_does_not_flicker(rng):
    beads = np.zeros((128, 160))
    beads[1, 53] = beads[64, 80] = 20000
    frames = rng.poisson(ndimage.gaussian_filter(beads, 3 / FWHM, mode="constant"), (8, 128, 160))
    assert np.ptp([deconvolved(frame, 3.0).sum() / frame.sum() for frame in frames]) < 0.02


def widefield_psf(offset):
    """The scalar model at NA 1.3 in oil, on voxels of 0.5 × 0.15 × 0.15 wavelengths."""
    across, down = np.fft.fftfreq(48, 0.15), np.fft.fftfreq(48, 0.15)[:, None]
    squared, depths = across**2 + down**2, 0.5 * np.arange(-12, 13)[:, None, None]
    phase = depths * np.sqrt(np.maximum(1.515**2 - squared, 0)) + 0.15 * offset * (across + down)
    field = np.fft.ifft2((squared <= 1.3**2) * np.exp(2j * np.pi * phase))
    psf = np.fft.fftshift(abs(field) ** 2, (1, 2))[:, 1:, 1:]
    return psf / psf.sum()


@pytest.mark.parametrize(("offset", "psf_noise"), [(0, 0), (0.3, 0), (0.3, 1e-3)])
def test_a_widefield_psf_sharpens(offset, psf_noise, rng):
    z, y, x = np.indices((25, 56, 56), sparse=True)
    nucleus = ((z - 12) / 6) ** 2 + ((y - 28) / 13) ** 2 + ((x - 28) / 17) ** 2 < 1
    sharp = ndimage.gaussian_filter(nucleus * rng.exponential(5000, nucleus.shape), 1.2) + 600
    blurred = rng.poisson(signal.fftconvolve(sharp - 600, widefield_psf(0), "same") + 600)
    psf = widefield_psf(offset)
    result = deconvolved(blurred, psf + rng.normal(0, psf_noise * psf.max(), psf.shape))

    def likeness(volume):
        details = [v[12] - ndimage.gaussian_filter(v[12] * 1.0, 2) for v in (volume, sharp)]
        return np.corrcoef(*map(np.ravel, details))[0, 1]

    assert likeness(result) > likeness(blurred) + 0.1
    assert rms(result - sharp) < 0.7 * rms(blurred - sharp)


def test_a_real_widefield_stack_gets_nearer_to_its_confocal_twin(shared):
    stack = tifffile.imread(shared / "images" / "xyzc_16bit__dna_conf_wf.tif").astype(np.float32)
    confocal, widefield = ndimage.shift(stack[:, 0], (-2, 0.2, 3.5), order=1), stack[:, 1]
    vector_psf = runpy.run_path(str(shared / "restoration" / "cases.py"))["vector_psf"]
    psf = vector_psf((33, 41, 41), (0.4994, 0.5119, 0.5119), 1.2, 1.33, 0.455)
    result, finding = found_by(ff.Deconvolve(psf), widefield)
    before, after = (np.corrcoef(v.ravel(), confocal.ravel())[0, 1] for v in (widefield, result))
    assert after > before + 0.05
    assert noise_told(finding) == pytest.approx(10, rel=0.25)


def photograph(psf, rng, side=160):
    """A crop of a photograph, and that crop blurred and with a noise of 1."""
    whole = np.tile(data.camera()[100:356, 150:406], (2, 2))[: side + 20, : side + 20] * 1.0
    return whole[10:-10, 10:-10], rng.normal(signal.fftconvolve(whole, psf, "valid"), 1)


@each_blur
@pytest.mark.parametrize("name", GAPS)
def test_wiener_beside_gaps(name, psf, rng):
    (sharp, blurred), gaps = photograph(psf, rng), GAPS[name]
    result, finding = found_by(ff.Deconvolve(psf), np.where(gaps, np.nan, blurred))
    near, far = near_and_far(gaps)
    assert rms((result - sharp)[far]) < 1.1 * rms((deconvolved(blurred, psf) - sharp)[far])
    assert rms((result - sharp)[near]) < rms((blurred - sharp)[near])
    assert noise_told(finding) == pytest.approx(1, rel=0.25)


def test_a_large_planes_outside_is_estimated_nearly_as_well_from_its_edges(rng, monkeypatch):
    sharp, blurred = photograph(DIAGONAL, rng, 490)
    rim = np.pad(np.zeros((470, 470), bool), 10, constant_values=True)
    errors = []
    for most in 2, 0:
        monkeypatch.setattr("napari_freqfilter.restoration.blur.outside._MOST_BANDS", most)
        errors.append(rms((deconvolved(blurred, np.eye(7)) - sharp)[rim]))
    assert errors[0] != errors[1]
    assert errors[0] < 1.1 * errors[1]


@each_blur
def test_wiener_does_not_depend_on_threads_or_strips(psf, rng, monkeypatch):
    blurred = photograph(psf, rng)[1]
    whole = ff.apply(blurred, ff.Deconvolve(psf), workers=1)
    monkeypatch.setattr("napari_freqfilter.analysis.periodogram._STRIP_BINS", 500)
    assert_close(ff.apply(blurred, ff.Deconvolve(psf), workers=2), whole, 1e-6)


def test_a_psf_that_is_half_as_wide_again_is_doubted(rng):
    blurred = rng.normal(photograph(GAUSSIAN, rng)[1], 3)
    assert not found_by(ff.Deconvolve(2 * FWHM), blurred)[1].is_doubtful
    finding = found_by(ff.Deconvolve(3 * FWHM), blurred)[1]
    assert finding.is_doubtful
    assert "narrower PSF" in finding.remark


def test_a_lattice_casts_no_doubt_on_the_right_psf(rng):
    steps = (0.03, 0.11), (0.11, -0.03), (0.14, 0.08), (0.08, -0.14)
    blurred = ndimage.gaussian_filter(30 * sum(wave((160, 160), step) for step in steps), 2)
    assert not found_by(ff.Deconvolve(2 * FWHM), rng.normal(blurred, 3))[1].is_doubtful


def test_wiener_says_whether_it_sharpened(rng):
    step = ff.Deconvolve(2 * FWHM)
    assert "amplified detail" in found_by(step, photograph(GAUSSIAN, rng)[1])[1].remark
    assert "Nothing was sharpened" in found_by(step, rng.normal(size=(96, 96)))[1].remark
