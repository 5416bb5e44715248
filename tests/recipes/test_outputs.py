import numpy as np
import pytest
import textbook
from scipy import ndimage, stats
from strategies import noise
from textbook import assert_close

import napari_freqfilter as ff

INTEGERS = ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8"]
HIGH = ff.HighPass(0.1)


def times(gain):
    return ff.Formula(repr(gain))


def test_an_edge_overshoots_as_float_and_saturates_with_clip():
    image = np.zeros((16, 32), np.uint8)
    image[:, 16:] = 255
    step = ff.LowPass(0.1, "ideal")
    result = ff.apply(image, step)
    assert (result.min(), result.max()) == pytest.approx((-24, 279), abs=1)
    clipped = ff.apply(image, step, output="clip")
    assert clipped.dtype == np.uint8
    assert_close(clipped, textbook.apply(image, step).clip(0, 255), 0.501, scale=1)


@pytest.mark.parametrize("dtype", INTEGERS)
def test_no_integer_type_wraps(dtype):
    low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
    image = np.array([low, high], dtype)
    for output, gain, expected in [
        ("clip", 3, [low, high]),
        ("clip", -3, [high if low else 0, low]),
        ("magnitude", -3, [high if low else 0, high]),
        ("stretch", -0.01, [high, low]),
    ]:
        result = ff.apply(image, times(gain), output=output)
        assert result.dtype == dtype
        assert result.tolist() == expected


def test_clip_rounds_integers_and_only_casts_floats():
    assert ff.apply(np.uint8([1, 2, 3]), times(0.4), output="clip").tolist() == [0, 1, 1]
    assert ff.apply(np.array([True, False]), times(0.9), output="clip").tolist() == [True, False]
    result = ff.apply(np.float16([-3, 2, 60000]), times(2), output="clip")
    assert result.dtype == np.float16
    assert_close(result, [-6, 4, 65504], 0.02, scale=1)


@pytest.mark.parametrize(
    ("dtype", "low", "high"), [("u1", 0, 255), ("i2", -32768, 32767), ("f4", 0, 1), ("?", 0, 1)]
)
def test_stretch_and_equalize_see_the_whole_stack(dtype, low, high):
    stack = noise((3, 300, 310), dtype)
    stack[1] = stack[1] / 4
    exact = textbook.apply(stack, HIGH, axes=(1, 2))
    rounding = 0.5 * (high > 1)
    for output, shares, tolerance in [
        ("stretch", (exact - exact.min()) / np.ptp(exact), 1e-6),
        ("equalize", stats.rankdata(exact, "max").reshape(exact.shape) / exact.size, 1e-3),
    ]:
        result = ff.apply(stack, HIGH, output=output)
        assert result.dtype == (dtype if dtype != "?" else "f4")
        assert result.max() == high
        assert_close(result, low + shares * (high - low), rounding + tolerance * (high - low), 1)


def test_equalize_is_the_textbook_table():
    counts = [790, 1023, 850, 656, 329, 245, 122, 81]
    image = np.repeat(np.arange(8, dtype=np.uint8), counts)
    expected = np.rint(255 * np.cumsum(counts) / 4096)[image]
    assert np.array_equal(ff.apply(image, [], output="equalize"), expected)


def test_a_flat_result_is_mapped_without_nan():
    flat = np.full((5, 6), 7.0)
    for output, value in {"stretch": 0, "equalize": 1, "offset": 0.5, "threshold": False}.items():
        assert (ff.apply(flat, HIGH, output=output) == value).all()


@pytest.mark.parametrize(("dtype", "grey"), [("u1", 128), ("u2", 32768), ("i2", 0), ("f8", 0.5)])
def test_offset_puts_zero_at_mid_grey(dtype, grey):
    image, tolerance = noise((12, 13), dtype), 1e-9 if dtype == "f8" else 0.501
    result = ff.apply(image, HIGH, output="offset")
    assert result.dtype == dtype
    assert_close(result, textbook.apply(image, HIGH) + grey, tolerance, scale=1)
    for weights, divisor in ([[1, -4, 2]], 8), ([[5, -1, 0]], 10):
        expected = ndimage.convolve(image.astype(float), weights) / divisor + grey
        assert_close(ff.apply(image, ff.Kernel(weights), output="offset"), expected, tolerance, 1)


def test_magnitude_and_threshold():
    image = noise((12, 13), "u1")
    exact = textbook.apply(image, HIGH)
    assert_close(ff.apply(image, HIGH, output="magnitude"), abs(exact), 0.501, scale=1)
    result = ff.apply(image, HIGH, output="threshold")
    assert result.dtype == bool
    assert np.array_equal(result, exact > 0)


def test_a_complex_image_takes_only_magnitude():
    image = noise((12, 13), "c8")
    result = ff.apply(image, HIGH, output="magnitude")
    assert result.dtype == np.float32
    assert_close(result, abs(textbook.apply(image, HIGH)), 1e-6)
    with pytest.raises(ValueError, match=r"output='clip'.*real"):
        ff.apply(image, HIGH, output="clip")
