"""The numbers of the table, against NumPy and scikit-image."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from skimage import data, metrics

from napari_freqfilter.analysis import statistics
from napari_freqfilter.engine.job import JobContext


def measure(image, source=None, truth=None):
    return statistics.statistics_of(
        image, image if source is None else source, truth, JobContext(1)
    )


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.sampled_from([(7, 9), (50, 21), (3, 37, 16), (2, 2, 19, 8)]),
    st.sampled_from(["uint8", "int16", "float16", "float32", "float64"]),
    st.sampled_from([1, 2**20]),
    st.integers(0, 99),
)
def test_the_numbers_are_those_of_numpy_and_scikit_image(shape, dtype, strip_pixels, seed):
    rng = np.random.default_rng(seed)
    truth, source = rng.uniform(0, 250, (2, *shape)).astype(dtype)
    image = (truth + rng.normal(-20, 30, shape)).astype("float32")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(statistics, "_STRIP_PIXELS", strip_pixels)
        found = measure(image, source, truth)
    own, true = image.astype(float), truth.astype(float)
    span = 255 if dtype == "uint8" else np.ptp(true)
    planes = zip(true.reshape(-1, *shape[-2:]), own.reshape(-1, *shape[-2:]), strict=True)
    assert found.pixels == own.size
    assert found.mean == pytest.approx(own.mean())
    assert found.standard_deviation == pytest.approx(own.std())
    assert found.total_change == pytest.approx(own.sum() / source.sum(dtype=float) - 1)
    assert found.negative_share == pytest.approx(np.mean(own < 0))
    assert found.psnr == pytest.approx(metrics.peak_signal_noise_ratio(true, own, data_range=span))
    ssim = np.mean([metrics.structural_similarity(*pair, data_range=span) for pair in planes])
    assert found.ssim == pytest.approx(ssim)


def test_gaps_are_left_out_of_every_number():
    rng = np.random.default_rng(0)
    truth = rng.uniform(0, 9, (64, 96))
    image, source = truth + rng.normal(0, 1, (2, *truth.shape))
    image[:, 64:80], image[0, 64], source[:, 80:] = np.nan, np.inf, 1e9
    image[:, 80:] = np.nan
    masked = np.ma.masked_greater(source, 1e8)
    truth[:, 64:] = 4
    found, expected = (
        measure(image, masked, truth),
        measure(*(x[:, :64] for x in (image, source, truth))),
    )
    for name in ("pixels", "mean", "standard_deviation", "total_change", "psnr", "ssim"):
        assert getattr(found, name) == pytest.approx(getattr(expected, name))
    assert found.noise == pytest.approx(expected.noise, rel=0.1)


def test_what_cannot_be_measured_is_nan():
    assert np.isnan(measure(np.full((20, 20), np.nan)).mean)
    wave = np.cos(np.arange(32) * np.pi / 4) * np.ones((3, 1))
    found = measure(2 * wave, wave, wave)
    assert np.isnan([found.total_change, found.noise, found.ssim]).all()
    assert measure(wave, truth=wave).psnr == np.inf
    assert np.isnan(measure(wave, truth=np.ones_like(wave)).psnr)


@pytest.mark.parametrize("scene", ["flat", "ramp", "photograph", "spots", "padded"])
def test_the_noise_is_told_from_the_scene(scene):
    rng, clean = np.random.default_rng(1), np.full((512, 512), 1e6)
    if scene == "ramp":
        clean += np.add.outer(3 * np.arange(512), 5 * np.arange(512))
    elif scene == "photograph":
        clean += data.camera()
    elif scene == "spots":
        clean[tuple(rng.integers(0, 512, (2, 200)))] += 3000
    noisy = clean + rng.normal(0, 10, clean.shape)
    if scene == "padded":
        noisy[:, :256] = 0
    assert measure(noisy).noise == pytest.approx(10, rel=0.03)


def test_the_grain_that_a_low_pass_leaves_counts_as_noise():
    noise = np.random.default_rng(2).normal(0, 10, (512, 512))
    for sigma, least in ((0.7, 0.95), (1, 0.92), (2, 0.75)):
        source = data.camera() + noise
        found = measure(ndimage.gaussian_filter(source, sigma), source).noise
        assert least < found / ndimage.gaussian_filter(noise, sigma).std() < 1.05
