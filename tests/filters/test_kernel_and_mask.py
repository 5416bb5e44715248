import tracemalloc

import numpy as np
import pytest
import textbook
import tifffile
from scipy import ndimage
from textbook import BOUNDARIES, NDIMAGE_MODES, assert_close, wave

import napari_freqfilter as ff


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize(
    ("shape", "size"),
    [
        *[((16, 21), size) for size in [(3, 3), (1, 5), (2, 2), (4, 7), (1, 1)]],
        *[((4, 5), (9, 12)), ((1, 6), (3, 3)), ((23,), (6,)), ((6, 7, 8), (3, 2, 5))],
    ],
)
def test_a_kernel_equals_spatial_convolution(rng, shape, size, boundary):
    image, weights = rng.normal(size=shape), rng.normal(size=size)
    result = ff.apply(image, ff.Kernel(weights), boundary=boundary, axes=range(len(shape)))
    assert_close(result, ndimage.convolve(image, weights, mode=NDIMAGE_MODES[boundary]))


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_a_long_kernel_on_a_long_signal_needs_little_memory(rng, boundary):
    signal, weights = rng.normal(size=20_001), rng.normal(size=1000)
    tracemalloc.start()
    try:
        result = ff.apply(signal, ff.Kernel(weights), boundary=boundary)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert_close(result, ndimage.convolve(signal, weights, mode=NDIMAGE_MODES[boundary]))
    assert peak < 100 * signal.nbytes


def test_named_kernels(rng):
    image = rng.normal(size=(12, 13))
    box = 9 * ndimage.uniform_filter(image, 3)
    smooth = ndimage.convolve1d(ndimage.convolve1d(image, [1, 2, 1], 0), [1, 2, 1], 1) / 16
    for name, expected in {
        "mean3": box / 9,
        "mean5": ndimage.uniform_filter(image, 5),
        "gaussian3": smooth,
        "laplace4": ndimage.laplace(image),
        "laplace8": box - 9 * image,
        "highpass5": image - ndimage.laplace(image),
        "highpass9": 10 * image - box,
        # The printed weights, convolved; ndimage.sobel correlates with them.
        "sobel_x": -ndimage.sobel(image, 1),
        "sobel_y": -ndimage.sobel(image, 0),
    }.items():
        assert_close(ff.apply(image, ff.Kernel.named(name)), expected)


@pytest.mark.parametrize("name", ["sobel_x", "sobel_y"])
def test_sobel_is_purely_imaginary(name):
    gain = ff.Kernel.named(name).gain((30, 41))
    assert not gain.real.any()
    assert_close(gain, np.fft.fftshift(textbook.gain(ff.Kernel.named(name), (30, 41))))


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_sobel_on_the_textbook_building(shared, boundary):
    image = tifffile.imread(shared / "images/Fig0438_bld_600by600.tif").astype(float)
    sobel = ff.Kernel.named("sobel_x")
    expected = ndimage.convolve(image, sobel.weights, mode=NDIMAGE_MODES[boundary])
    assert_close(ff.apply(image, sobel, boundary=boundary), expected, 1e-9, scale=1)


@pytest.mark.parametrize("size", [(3, 3), (2, 5), (4,), (3, 2, 3)])
def test_fit_finds_a_kernel_again(rng, size):
    kernel = ff.Kernel(rng.normal(size=size))
    fitted = ff.Kernel.fit(kernel, size)
    assert_close(fitted.weights, kernel.weights)
    assert fitted.error(kernel) < 1e-12


def test_fit_is_the_least_squares_kernel():
    target = ff.LowPass(0.1, "gaussian")
    wanted = textbook.gain(target, (64, 64)).ravel()
    impulses = np.eye(25).reshape(25, 5, 5)
    basis = np.array([textbook.gain(ff.Kernel(w), (64, 64)).ravel() for w in impulses]).T
    best = np.linalg.lstsq(basis, wanted)[0]
    fitted = ff.Kernel.fit(target, 5)
    assert_close(np.ravel(fitted.weights), best.real, 1e-7)
    error = np.linalg.norm(basis @ best - wanted) / np.linalg.norm(wanted)
    assert fitted.error(target) == pytest.approx(error)


@pytest.mark.parametrize("shape", [(16, 20), (15, 21), (9,), (4, 5, 6)])
def test_a_symmetric_mask_is_its_own_gain(shape):
    gains = np.fft.fftshift(textbook.gain(ff.LowPass(0.2), shape))
    assert_close(ff.Mask(gains).gain(shape), gains)


@pytest.mark.parametrize("shape", [(32, 48), (31, 45)])
@pytest.mark.parametrize("background", [0, 1])
def test_a_mark_on_one_side_acts_on_the_whole_wave(shape, background):
    marked, other = wave(shape, np.divide((5, -7), shape)), wave(shape, np.divide((2, 3), shape))
    gains = np.full(shape, background)
    gains[shape[0] // 2 + 5, shape[1] // 2 - 7] = 1 - background
    result = ff.apply(marked + other, ff.Mask(gains), boundary="periodic")
    assert_close(result, other if background else marked)


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize(("shape", "painted"), [((12, 15), (12, 15)), ((9, 20), (31, 8))])
def test_a_mask_is_resampled_by_frequency(rng, shape, painted, boundary):
    gains = np.fft.fftshift(abs(np.fft.fft2(rng.normal(size=painted))))

    def resampled(grid, bins):
        at = [f * n + n // 2 for f, n in zip(textbook.frequencies(grid), painted, strict=True)]
        return ndimage.map_coordinates(gains, at, order=1, mode="grid-wrap")

    image = rng.normal(size=shape)
    expected = textbook.filter_with(image, resampled, boundary)
    assert_close(ff.apply(image, ff.Mask(gains), boundary=boundary), expected, 1e-9)


def test_softness_is_a_gaussian_in_bins():
    gains = np.zeros(41)
    gains[20] = 1
    bell = np.exp(-(np.arange(-20, 21) ** 2) / (2 * 2**2))
    assert_close(ff.Mask(gains, softness=2).gain(41), bell / bell.sum(), 1e-4)
