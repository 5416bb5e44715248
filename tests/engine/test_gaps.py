import numpy as np
import pytest
from strategies import noise
from textbook import BOUNDARIES, assert_close, wave

import napari_freqfilter as ff

BLUR = ff.LowPass(0.1, "gaussian")


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("gap", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("at", [(30, 20), (0, 0), (63, 10)])
def test_one_gap_stays_one_gap(at, gap, boundary):
    image = 100 + wave((64, 64), (0.02, 0.03))
    expected = ff.apply(image, BLUR, boundary=boundary)
    image[at], expected[at] = gap, np.nan
    assert_close(ff.apply(image, BLUR, boundary=boundary), expected, 0.03, scale=1)
    assert not np.isfinite(image[at])


@pytest.mark.parametrize("shape", [(200,), (120, 151), (40, 41, 42)])
def test_a_large_gap_in_a_ramp_leaves_no_halo(shape):
    image = np.indices(shape)[-1] / shape[-1]
    axes, hole = range(len(shape)), tuple(slice(n // 4, 2 * n // 3) for n in shape)
    expected = ff.apply(image, BLUR, axes=axes)
    image[hole] = expected[hole] = np.nan
    assert_close(ff.apply(image, BLUR, axes=axes), expected, 0.005)


@pytest.mark.parametrize("dtype", ["f2", "f4", "f8", "c8"])
def test_a_few_pixels_among_gaps_keep_their_level(rng, dtype):
    image = np.where(rng.random((70, 45)) < 0.01, 60000, np.nan).astype(dtype)
    assert_close(ff.apply(image, ff.LowPass(0.02)), image, 1e-6)


@pytest.mark.parametrize("step", [BLUR, ff.Homomorphic(0.1), ff.ImageJBandpass()], ids=repr)
@pytest.mark.parametrize("output", ["float", "stretch", "equalize", "clip"])
def test_an_all_nan_plane_harms_no_other(step, output):
    stack = noise((3, 10, 11))
    stack[1] = np.nan
    result = ff.apply(stack, step, keep_mean=True, output=output)
    assert np.isnan(result[1]).all()
    assert_close(result[::2], ff.apply(stack[::2], step, keep_mean=True, output=output))
    assert np.isnan(ff.apply(stack[1], step, keep_mean=True, output=output)).all()


@pytest.mark.parametrize("dtype", ["u1", "i4", "f4", "?"])
def test_masked_pixels_are_gaps(rng, dtype):
    image = np.ma.masked_array(noise((2, 12, 13), dtype), rng.random((2, 12, 13)) < 0.2)
    expected = ff.apply(image.astype(float).filled(np.nan), BLUR)
    assert np.array_equal(np.isnan(expected), image.mask)
    prepared = ff.prepare(image)
    assert_close(ff.apply(image, BLUR), expected, 1e-6)
    image[:] = 1
    assert_close(prepared.apply(BLUR), expected, 1e-6)


def test_a_list_of_masked_planes_keeps_its_gaps():
    planes = [np.ma.masked_greater(noise((8, 9), seed=seed), 80) for seed in (0, 1)]
    assert_close(ff.apply(planes, BLUR), [ff.apply(plane, BLUR) for plane in planes])


def test_gaps_in_a_type_without_nan():
    image = np.ma.masked_equal(np.array([[9, 9, 255], [9, 9, 9]], np.uint8), 255)
    assert ff.apply(image, BLUR, output="clip").tolist() == [[9, 9, None], [9, 9, 9]]
    result = ff.apply(np.array([1, np.nan, 1]), BLUR, output="threshold")
    assert result.tolist() == [True, False, True]


def test_keep_mean_counts_only_real_pixels():
    image = noise((20, 20)) + np.arange(20) * 50
    image[:, 12:] = np.nan
    result = ff.apply(image, ff.HighPass(0.1), keep_mean=True)
    assert np.nanmean(result) == pytest.approx(np.nanmean(image))


def test_a_gap_in_one_colour_stays_there():
    image = noise((32, 33, 4))
    image[5, 6, 1] = image[9, 9, 3] = np.nan
    assert np.array_equal(np.isnan(ff.apply(image, BLUR)), np.isnan(image))
