"""Every fast route against the definition."""

import numpy as np
import pytest
import skimage.filters
import strategies
import textbook
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from strategies import noise
from textbook import BOUNDARIES, NDIMAGE_MODES, assert_close

import napari_freqfilter as ff

#: One filter for each kind of symmetry, and one that is zero on whole blocks.
ROUTES = {
    "even": ff.HighPass(0.1),
    "mostly zero": ff.LowPass(0.04, "ideal"),
    "oblique": ff.NotchReject([(0.1, 0.45)], 0.08),
    "oblique, mostly zero": ff.NotchPass([(0.1, 0.3)], 0.03, "ideal"),
    "complex": ff.Kernel([[1, 2], [-0.5, 0.25]]),
    "one-sided": ff.Formula("where(v > 0, 1 + u, 0.3 * u * u)"),
    "one-sided, complex": ff.Formula("u + 0.2") * ff.Kernel([[1, 2], [-0.5, 0.25]]),
}


def tolerance_of(result):
    return 3e-6 if np.finfo(result.dtype).bits == 32 else 1e-11


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("route", ROUTES)
def test_odd_even_prime_and_thin_planes(route, boundary):
    for shape in (8, 9), (64, 65), (16, 16), (13, 31), (1, 50), (50, 1), (2, 2), (1, 1):
        if boundary == "zero" and 1 in shape and route == "one-sided, complex":
            continue  # A kernel that reaches past the image follows ndimage instead.
        for dtype in "f4", "f8", "c8", "c16":
            image = noise(shape, dtype)
            result = ff.apply(image, ROUTES[route], boundary=boundary)
            expected = textbook.apply(image, ROUTES[route], boundary)
            assert_close(result, expected, tolerance_of(result), scale=400)


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("route", ROUTES)
def test_planes_of_several_blocks_on_threads(route, boundary):
    step, image = ROUTES[route], noise((263, 540), "i1")
    expected = textbook.apply(image, step, boundary)
    for dtype in "i1", "f8":
        options = {"boundary": boundary, "workers": 3}
        result = ff.apply(image.astype(dtype), step, **options)
        assert_close(result, expected, tolerance_of(result), scale=400)
        assert np.array_equal(ff.prepare(image.astype(dtype), **options).apply(step), result)
        assert np.array_equal(ff.apply(image.astype(dtype), step, boundary=boundary), result)


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize(
    ("shape", "axes"),
    [((30, 41), (0, 1)), ((9, 20, 11), (0, 1, 2)), ((3, 21, 18), (1, 2)), ((12, 5, 14), (0, 2))],
)
@pytest.mark.parametrize("dtype", ["f4", "f8", "c8"])
def test_tiny_blocks_and_batches(monkeypatch, shape, axes, boundary, dtype):
    monkeypatch.setattr("napari_freqfilter.engine.planes._BLOCK_BYTES", 700)
    monkeypatch.setattr("napari_freqfilter.engine.layout._BATCH_PIXELS", 800)
    image = noise(shape, dtype)
    kernel = ff.Kernel(noise([2] * len(axes)) / 200)
    prepared = ff.prepare(image, boundary=boundary, axes=axes, workers=2)
    for step in ff.LowPass(0.1, "ideal"), kernel, ff.Formula("(v > 0.2) * (u + 1)") * kernel:
        expected = textbook.apply(image, step, boundary, axes)
        result = ff.apply(image, step, boundary=boundary, axes=axes, workers=2)
        for found in result, prepared.apply(step):
            assert_close(found, expected, tolerance_of(result), scale=400)


@settings(max_examples=150)
@given(strategies.images(), strategies.boundaries, st.data())
def test_any_filter_equals_the_textbook_procedure(case, boundary, data):
    image, axes = case
    # Under "zero", a kernel that reaches past the image follows ndimage instead.
    is_thin = boundary == "zero" and min(image.shape[axis] for axis in axes) == 1
    step = data.draw(strategies.filters(len(axes), kernel_side=1 if is_thin else 3))
    result = ff.apply(image, step, boundary=boundary, axes=axes)
    largest_gain = max(abs(textbook.gain(step, (4,) * len(axes))).max(), 1)
    expected = textbook.apply(image, step, boundary, axes)
    assert_close(result, expected, tolerance_of(result), scale=400 * largest_gain)
    assert np.array_equal(ff.prepare(image, boundary=boundary, axes=axes).apply(step), result)


@given(strategies.images(["f8", "c16"]), strategies.boundaries, strategies.weights, st.data())
def test_linearity(case, boundary, weight, data):
    first, axes = case
    second = noise(first.shape, first.dtype, seed=100)
    process = ff.Recipe(
        data.draw(strategies.filters(len(axes))), boundary=boundary, axes=axes
    ).apply
    assert_close(process(first + weight * second), process(first) + weight * process(second), 1e-9)


@given(strategies.images(), strategies.boundaries, strategies.frequencies, strategies.profiles)
def test_low_pass_plus_high_pass_is_the_source(case, boundary, cutoff, profile):
    image, axes = case
    low, high = (
        ff.apply(image, make(cutoff, profile), boundary=boundary, axes=axes)
        for make in (ff.LowPass, ff.HighPass)
    )
    assert_close(low + high, image.astype(complex), tolerance_of(low))


@pytest.mark.parametrize("shape", [(128, 128), (101, 150), (97, 61)])
@pytest.mark.parametrize(("cutoff", "order"), [(0.005, 2), (0.1, 1), (0.3, 4.5)])
def test_butterworth_equals_scikit_image(shape, cutoff, order):
    image = noise(shape)
    expected = skimage.filters.butterworth(image, cutoff, order=order)
    result = ff.apply(image, ff.HighPass(cutoff, order=order), boundary="periodic")
    assert_close(result, expected, 1e-9, scale=np.ptp(image))


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("sigma", [2.5, 6])
def test_gaussian_equals_ndimage(boundary, sigma):
    image = noise((101, 150))
    expected = ndimage.gaussian_filter(image, sigma, mode=NDIMAGE_MODES[boundary], truncate=10)
    result = ff.apply(image, ff.LowPass(1 / (2 * np.pi * sigma), "gaussian"), boundary=boundary)
    assert_close(result, expected, 1e-9, scale=np.ptp(image))


@pytest.mark.parametrize("axes", [(0, 1, 2), (2, 0, 1), (-1, 0), (0,)])
def test_spacing_goes_with_the_axes_as_given(axes):
    image, sizes = noise((14, 25, 30)), np.array([0.4, 0.2, 0.1])
    sigmas = np.zeros(3)
    sigmas[list(axes)] = 1 / sizes[list(axes)]
    step = ff.LowPass(2 * np.pi, "gaussian", unit="um")
    result = ff.apply(image, step, axes=axes, spacing=[f"{sizes[axis]} um" for axis in axes])
    assert_close(result, ndimage.gaussian_filter(image, sigmas, truncate=10))
