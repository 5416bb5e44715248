"""`apply` and `prepare`: stacks, colour, lists of steps, and where other tools go wrong."""

import numpy as np
import pytest
import scipy.fft
import textbook
from strategies import OUTPUTS, noise
from textbook import BOUNDARIES, assert_close, wave

import napari_freqfilter as ff

LOW = ff.LowPass(0.1)


@pytest.mark.parametrize(
    ("shape", "axes"),
    [
        ((17,), (0,)),
        ((3, 8, 9), (1, 2)),
        ((2, 3, 6, 5), (2, 3)),
        ((31, 31, 3), (0, 1)),
        ((2, 31, 33, 3), (1, 2)),
        ((30, 31, 3), (1, 2)),
        ((31, 30, 4), (1, 2)),
        ((31, 31, 5), (1, 2)),
    ],
)
def test_default_axes(shape, axes):
    image = noise(shape)
    assert_close(ff.apply(image, LOW), textbook.apply(image, LOW, axes=axes))


@pytest.mark.parametrize("axes", [(0, 1), (-2, -1), (0,), (0, 1, 2)])
def test_with_explicit_axes_nothing_is_guessed(axes):
    image = noise((31, 32, 4))
    assert_close(ff.apply(image, LOW, axes=axes), textbook.apply(image, LOW, axes=axes))


@pytest.mark.parametrize("output", ["float", "clip", "magnitude", "stretch"])
def test_red_stays_red(output):
    image = noise((40, 41, 3), "u1") * np.uint8([1, 0, 0])
    result = ff.apply(image, LOW, output=output)
    assert result[..., 0].any()
    assert not result[..., 1:].any()


@pytest.mark.parametrize("output", OUTPUTS)
@pytest.mark.parametrize("shape", [(40, 41, 4), (5, 31, 32, 4)])
def test_alpha_is_left_alone_and_counts_for_nothing(shape, output):
    image = noise(shape, "u1")
    image[..., 3] *= 2
    options = {"keep_mean": True, "output": output}
    for result in ff.apply(image, LOW, **options), ff.prepare(image).apply(LOW, **options):
        assert np.array_equal(result[..., 3], image[..., 3].astype(result.dtype))
        assert np.array_equal(result[..., :3], ff.apply(image[..., :3], LOW, **options))


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_neighbouring_filters_multiply_and_other_steps_part_them(boundary):
    image, notch = noise((20, 23), "u1") * 1.0, ff.NotchReject([(0.1, 0.2)], 0.1)
    between = ff.Homomorphic(0.1)
    expected = textbook.apply(image, LOW * notch, boundary)
    assert_close(ff.apply(image, [LOW, notch], boundary=boundary), expected)
    expected = textbook.apply(ff.apply(expected, between, boundary=boundary), notch, boundary)
    steps = [LOW, notch, between, notch]
    assert_close(ff.apply(image, steps, boundary=boundary), expected)
    assert_close(ff.prepare(image, boundary=boundary).apply(steps), expected)


def test_a_disabled_step_is_not_applied():
    image = noise((8, 9))
    recipe = ff.Recipe([ff.HighPass(2, unit="um"), LOW], disabled=[0])
    assert_close(recipe.apply(image), textbook.apply(image, LOW))


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("dtype", ["u2", "f8", "c16"])
def test_keep_mean_gives_each_plane_its_own(boundary, dtype):
    stack = noise((11, 3, 12), dtype) * np.array([1, 5, 20], dtype)[:, None]
    expected = textbook.apply(stack, 1 - LOW, boundary, (0, 2))
    expected += (stack - expected).mean((0, 2), keepdims=True)
    result = ff.apply(stack, 1 - LOW, boundary=boundary, axes=(0, 2), keep_mean=True)
    assert_close(result, expected, 1e-6)


def test_prepare_pays_for_the_forward_transform_once(monkeypatch):
    image = noise((30, 31))
    expected, prepared = textbook.apply(image, LOW), ff.prepare(image)
    image[:] = 0
    monkeypatch.delattr(scipy.fft, "dct")
    prepared.apply(ff.HighPass(0.2))[:] = 0
    assert_close(prepared.apply(LOW), expected)


def test_equal_periods_get_equal_gains_on_a_wide_image():
    for frequency in (1 / 16, 0), (0, 1 / 16):
        image = wave((128, 512), frequency)
        assert_close(ff.apply(image, ff.LowPass(16, unit="px"), boundary="periodic"), image / 2)


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("n", [256, 257])
def test_a_wave_gets_the_same_gain_at_any_size(n, boundary):
    image, middle = wave((n, n), (0.06, 0.08)), np.s_[64:-64, 64:-64]
    assert_close(ff.apply(image, LOW, boundary=boundary)[middle], image[middle] / 2, 1e-5)


def test_a_notch_on_one_side_removes_the_whole_wave():
    image = wave((40, 50), (0.1, -0.2))
    result = ff.apply(image, ff.NotchReject([(0.1, -0.2)], 0.01), boundary="periodic")
    assert_close(result, 0 * image)


def test_by_default_opposite_edges_do_not_mix():
    ramp = np.tile(np.linspace(0, 1, 256), (8, 1))
    assert ff.apply(ramp, ff.LowPass(0.05, "gaussian"))[:, 0].max() < 0.02


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"steps": 0.1}, TypeError, "steps.*LowPass.*0.1"),
        ({"steps": [ff.LowPass]}, TypeError, "steps"),
        ({"steps": ff.Recipe(LOW)}, TypeError, "Recipe"),
        ({"steps": ff.LowPass(2, unit="um")}, ValueError, "spacing"),
        ({"steps": ff.ImageJBandpass(), "axes": 0}, ValueError, "2-D"),
        ({"boundary": "wrap"}, ValueError, "boundary.*'periodic'.*'wrap'"),
        ({"output": "uint8"}, ValueError, "output.*'clip'.*'uint8'"),
        ({"axes": (0, 3)}, ValueError, r"axes=\(0, 3\).*\(4, 5, 6\)"),
        ({"axes": (2, -1)}, ValueError, "axes.*twice"),
        ({"axes": ()}, ValueError, "axes"),
        ({"axes": "yx"}, ValueError, "axes='YX'.*names none"),
        ({"axes": "0,1"}, TypeError, "axes.*'0,1'"),
        ({"spacing": ["1 um"] * 3}, ValueError, "spacing has 3 values.*2 axes"),
        ({"keep_mean": "no"}, TypeError, "keep_mean.*'no'"),
        ({"workers": 0}, ValueError, "workers.*0"),
        ({"workers": 1.5}, TypeError, "workers.*1.5"),
    ],
)
def test_errors_come_before_any_work(monkeypatch, options, error, message):
    monkeypatch.delattr(scipy.fft, "dct")
    with pytest.raises(error, match=message):
        ff.apply(np.ones((4, 5, 6)), **{"steps": LOW, **options})
