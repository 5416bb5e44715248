"""Axes by name, units of time and groups, each against the same work done with numbered axes."""

import json
import pickle

import dask.array as da
import numpy as np
import pint
import pytest
import scipy.fft
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_freqfilter as ff
from napari_freqfilter.recipes.outputs import OUTPUTS

SPACING = {"T": "50 ms", "Z": "0.5 um", "Y": "0.1 um", "X": "0.1 um"}
LENGTHS = {"T": 24, "C": 3, "Z": 6, "Y": 14, "X": 16}
LOW, HIGH = ff.LowPass(0.15), ff.HighPass(0.05)


def image_of(dims, lazy=False, dtype=np.uint16):
    data = np.random.default_rng(0).integers(100, 4000, [LENGTHS[a] for a in dims]).astype(dtype)
    spacing = {letter: size for letter, size in SPACING.items() if letter in dims}
    return ff.CalibratedImage(da.from_array(data, 5) if lazy else data, dims, spacing)


def assert_close(result, expected):
    assert result.dtype == expected.dtype
    np.testing.assert_allclose(np.asarray(result), expected, rtol=0, atol=5e-3)


either_way = pytest.mark.parametrize("lazy", [False, True], ids=["memory", "dask"])


@either_way
@pytest.mark.parametrize("dims", ["TCZYX", "ZTYXC", "XYZCT"])
@pytest.mark.parametrize("names", [None, "T", "z", "ZYX", "XZ", "TYX", ("Y", "T")])
def test_names_give_what_numbers_give(dims, names, lazy):
    image = image_of(dims, lazy)
    result = ff.apply(image, LOW, axes=names)
    numbers = [dims.index(name.upper()) for name in names or "YX"]
    assert_close(result, ff.apply(np.asarray(image), LOW, axes=numbers))
    assert isinstance(result.data, da.Array) == lazy
    assert (result.dims, result.spacing) == (dims, image.spacing)
    assert result.recipe == ff.Recipe(LOW, axes=names)
    assert image.recipe is None


def test_pixel_sizes_and_the_widths_of_a_psf_follow_the_names():
    image = image_of("ZYX")
    result = ff.apply(image, ff.Deconvolve((0.2, 0.9), unit="um"), axes="XZ")
    step, sizes = ff.Deconvolve((0.9, 0.2), unit="um"), ["0.5 um", "0.1 um"]
    assert_close(result, ff.apply(image.data, step, axes=(0, 2), spacing=sizes))


@pytest.mark.parametrize(
    ("cutoff", "unit"),
    [(4, "Hz"), (0.25, "s"), (250, "ms"), (0.004, "kHz"), (240, "1/min"), (5, "px")],
)
def test_units_of_time_equal_the_textbook_procedure(cutoff, unit):
    image = image_of("TYX", dtype=float)
    step = ff.LowPass(cutoff, "gaussian", unit=unit)
    hertz = scipy.fft.rfftfreq(24, 0.05)[:, None, None]
    spectrum = scipy.fft.rfft(image.data, axis=0) * np.exp(-(hertz**2) / (2 * 4**2))
    expected = scipy.fft.irfft(spectrum, axis=0)
    assert_close(ff.apply(image, step, axes="T", boundary="periodic"), expected)
    assert_close(ff.apply(image.data, step, axes=0, spacing="50 ms", boundary="periodic"), expected)
    grouped = ff.Group(step, axes=0, boundary="periodic")
    assert_close(ff.apply(image.data, grouped, spacing=pint.Quantity(50, "ms")), expected)
    np.testing.assert_allclose(step.gain(24, "50 ms"), ff.LowPass(0.2, "gaussian").gain(24))


@pytest.mark.parametrize(
    ("in_time", "in_frames"),
    [
        (ff.NotchReject([(4,)], 1, unit="Hz"), ff.NotchReject([(0.2,)], 0.05)),
        (ff.BandReject(4, 6, unit="Hz"), ff.BandReject(0.2, 0.3)),
        (ff.Formula("exp(-D / 2)", unit="Hz"), ff.Formula("exp(-D / 0.1)")),
        (ff.Homomorphic(2, unit="Hz"), ff.Homomorphic(0.1)),
        (ff.Deconvolve(100, unit="ms"), ff.Deconvolve(2)),
        (1 - 0.5 * ff.LowPass(2, unit="Hz"), 1 - 0.5 * ff.LowPass(0.1)),
    ],
    ids=repr,
)
def test_each_kind_of_field_takes_time(in_time, in_frames):
    data = image_of("TYX").data[:, :2, :2]
    result = ff.apply(ff.CalibratedImage(data, "TYX", {"T": "50 ms"}), in_time, axes="T")
    assert_close(result, ff.apply(data, in_frames, axes=0))


@pytest.mark.parametrize(
    ("dims", "step", "axes", "message"),
    [
        ("ZYX", LOW, "T", "ZYX image, which has no T axis"),
        ("TYX", ff.Group(LOW, axes="ZYX"), None, "no Z axis"),
        ("CYX", LOW, "C", "mix the channels"),
        ("CYX", LOW, (0, 1), None),
        ("TYX", ff.LowPass(2, unit="Hz"), None, 'axes="T"'),
        ("TYX", ff.LowPass(2, unit="Hz"), "TYX", "both time and space"),
        ("TYX", ff.LowPass(2, unit="um"), "TYX", "both time and space"),
        ("TYX", ff.LowPass(2, unit="um"), "T", "the axis is time"),
        ("TYX", ff.LowPass(50, unit="Hz"), "T", "check the unit and the time step"),
        ("CYX", ff.Group(LOW, channels=[3]), None, "channel 3.*0 to 2"),
        ("CYX", ff.Group([], channels=[3]), None, "channel 3"),
        ("TYX", ff.Group(LOW, channels=[1]), None, "only channel 0"),
    ],
)
def test_what_an_image_lacks_is_named(dims, step, axes, message):
    image = image_of(dims)
    if message is None:  # As for a file, numbers are counted again without the channels.
        assert_close(ff.apply(image, step, axes=axes), ff.apply(image.data, step))
        return
    with pytest.raises(ValueError, match=message) as caught:
        ff.apply(image, step, axes=axes)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_nothing_is_guessed_of_a_plain_array_or_a_missing_step():
    data = image_of("TYX").data
    with pytest.raises(ValueError, match="names none"):
        ff.apply(data, LOW, axes="T")
    with pytest.raises(ValueError, match="which of its axes is C"):
        ff.apply(data, ff.Group(LOW, channels=[0]))
    with pytest.raises(ValueError, match="time step"):
        ff.apply(ff.CalibratedImage(data, "TYX"), ff.LowPass(2, unit="Hz"), axes="T")
    with pytest.raises(ValueError, match="none along Z"):
        ff.apply(ff.CalibratedImage(data, "ZYX"), ff.Group(ff.LowPass(2, unit="um"), axes="Z"))
    with pytest.raises(ValueError, match="spacing"):
        ff.apply(data, LOW, spacing="50 ms")


@either_way
@pytest.mark.parametrize("output", OUTPUTS)
def test_groups_equal_their_steps_one_after_another(output, lazy):
    image = image_of("TCYX", lazy)
    along_time = ff.Group([ff.BandReject(4, 6, unit="Hz")], axes="T")
    steps = [LOW, along_time, ff.Group([ff.Homomorphic(0.05), HIGH], channels=[1])]
    expected = ff.apply(ff.apply(np.asarray(image), LOW), ff.BandReject(0.2, 0.3), axes=0)
    expected[:, 1] = ff.apply(expected[:, 1], [ff.Homomorphic(0.05), HIGH])
    result = np.asarray(ff.apply(image, steps, output=output))
    if output == "float":
        assert_close(result, expected)
    elif output == "stretch":
        stretched = (expected - expected.min()) / np.ptp(expected) * 65535
        np.testing.assert_allclose(result, stretched, atol=1)
    else:
        in_memory = ff.apply(image_of("TCYX"), steps, output=output).data
        assert result.dtype == in_memory.dtype
        np.testing.assert_allclose(result, in_memory, atol=20 if output == "equalize" else 1)


@either_way
def test_other_channels_pass_unchanged_and_gaps_stay_gaps(lazy):
    data = image_of("TCYX", dtype=np.float32).data
    data[3, :, 4, 5] = np.nan
    image = ff.CalibratedImage(da.from_array(data, 5) if lazy else data, "TCYX")
    result = np.asarray(ff.apply(image, ff.Group([LOW, ff.Group(HIGH, axes="T")], channels=[2])))
    np.testing.assert_array_equal(result[:, :2], data[:, :2])
    assert_close(result[:, 2], ff.apply(ff.apply(data[:, 2], LOW), HIGH, axes=0))


@either_way
def test_the_colours_are_channels_and_alpha_is_none(lazy):
    data = np.random.default_rng(1).integers(0, 255, (40, 44, 4), np.uint8)
    data[..., 3] = 255
    expected = data.copy()
    expected[..., 1] = ff.apply(data[..., 1], LOW, output="clip")
    given = da.from_array(data, 20) if lazy else data
    recipe = ff.Recipe(ff.Group(LOW, channels=[1]), output="clip")
    np.testing.assert_array_equal(recipe.apply(given), expected)
    np.testing.assert_array_equal(recipe.apply(ff.CalibratedImage(given, "YXS")), expected)
    planar = recipe.apply(ff.CalibratedImage(given.transpose(2, 0, 1), "SYX"))
    np.testing.assert_array_equal(planar, expected.transpose(2, 0, 1))
    with pytest.raises(ValueError, match="channel 3"):
        ff.apply(given, ff.Group(LOW, channels=[3]))


def test_a_group_takes_the_options_of_the_recipe_unless_it_has_its_own():
    image = image_of("TCYX")
    options = {"boundary": "zero", "keep_mean": True}
    expected = ff.apply(image.data, HIGH, axes=0, **options)
    assert_close(ff.apply(image, ff.Group(HIGH, axes="T"), **options), expected)
    assert_close(ff.apply(image, ff.Group(HIGH, axes="T", **options)), expected)
    assert_close(ff.apply(image, ff.Group(HIGH, channels=[0, 1, 2]), axes="T", **options), expected)


def test_a_step_warns_once_for_all_channels():
    flat = ff.CalibratedImage(np.random.default_rng(2).normal(0, 1, (2, 64, 64)), "CYX")
    with pytest.warns(UserWarning, match="Deconvolve") as caught:
        ff.apply(flat, [ff.Group(HIGH, channels=[0]), ff.Deconvolve(3, "richardson-lucy")])
    assert len(caught) == 1


GROUPS = st.recursive(
    st.sampled_from([LOW, HIGH, ff.Homomorphic(0.05)]),
    lambda inner: st.builds(
        ff.Group,
        st.lists(inner, max_size=3),
        axes=st.sampled_from([None, "T", "YX", "X", (0,)]),
        channels=st.sampled_from([None, [0], [1, 2], [0, 2]]),
    ),
    max_leaves=5,
)


def by_hand(data, steps, axes=(2, 3), channels=(0, 1, 2)):
    for step in steps:
        if isinstance(step, ff.Group):
            own = step.axes and ["TCYX".index(a) if isinstance(a, str) else a for a in step.axes]
            inside = [n for n in channels if step.channels is None or n in step.channels]
            by_hand(data, step.steps, own or axes, inside)
        elif channels:
            data[:, list(channels)] = ff.apply(data[:, list(channels)], step, axes=axes)
    return data


@settings(max_examples=25, deadline=None)
@given(st.lists(GROUPS, max_size=3))
def test_any_groups_run_save_and_load(tmp_path_factory, steps):
    data = image_of("TCYX", dtype=float).data[:6, :, :5, :4]
    recipe, path = ff.Recipe(steps), tmp_path_factory.getbasetemp() / "groups.json"
    result = recipe.apply(ff.CalibratedImage(data, "TCYX"))
    np.testing.assert_allclose(result.data, by_hand(data.copy(), steps), rtol=1e-6, atol=1e-3)
    recipe.save(path)
    names = {}
    exec(recipe.to_python(), names)
    assert ff.Recipe.load(path) == names["recipe"] == result.recipe == recipe


def test_a_recipe_file_holds_names_and_stays_format_1(tmp_path):
    path = tmp_path / "recipe.json"
    ff.Recipe(ff.Group(LOW, axes="T", channels=1), axes="ZYX").save(path)
    data = json.loads(path.read_text())
    assert (data["format"], data["axes"]) == (1, "ZYX")
    assert (data["steps"][0]["axes"], data["steps"][0]["channels"]) == ("T", [1])
    for _ in range(200):
        data["steps"] = [{"type": "Group", "steps": data["steps"]}]
    path.write_text(json.dumps(data))
    with pytest.raises(ValueError, match="nest"):
        ff.Recipe.load(path)


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: ff.Group(LOW, channels=[]), ValueError, "at least one"),
        (lambda: ff.Group(LOW, channels=[-1]), ValueError, "from 0"),
        (lambda: ff.Group(LOW, channels="GFP"), TypeError, "whole numbers"),
        (lambda: ff.Group(LOW, axes="TT"), ValueError, "different"),
        (lambda: ff.Group(ff.Recipe(LOW)), TypeError, "Recipe"),
        (lambda: ff.CalibratedImage(np.ones((2, 3)), "TYX"), ValueError, "each of the 2 axes"),
        (lambda: ff.CalibratedImage(np.ones((2, 3)), "XX"), ValueError, "twice"),
        (lambda: ff.CalibratedImage(np.ones((2, 3)), "YX", {"Z": "1 um"}), ValueError, "names Z"),
        (lambda: ff.CalibratedImage(np.ones((2, 3)), "TX", {"T": "1 um"}), ValueError, "50 ms"),
        (lambda: ff.CalibratedImage(np.ones((2, 3)), "TX", {"X": "1 s"}), ValueError, "length"),
        (lambda: ff.CalibratedImage(np.ones((2, 3)), "YX", "1 um"), TypeError, "map letters"),
    ],
)
def test_bad_arguments_get_a_clear_message(make, error, message):
    with pytest.raises(error, match=message):
        make()


def test_a_given_or_corrected_spacing_replaces_the_images_own():
    image, step = image_of("TYX"), ff.LowPass(2, unit="Hz")
    expected = ff.apply(image.data, ff.LowPass(0.2), axes=0)
    for spacing in ("0.1 s", {"T": "100 ms"}):
        result = ff.apply(image, step, axes="T", spacing=spacing)
        assert_close(result, expected)
        assert result.spacing == {"T": "100 ms", "Y": "0.1 um", "X": "0.1 um"}
    image.spacing["T"] = "0.1 s"
    assert_close(ff.apply(image, step, axes="T"), expected)


def test_a_given_time_step_names_the_only_unnamed_axis():
    data, recipe = image_of("TYX").data, ff.Recipe(ff.LowPass(2, unit="Hz"), axes="T")
    with pytest.raises(ValueError, match="no T axis"):
        recipe.apply(ff.CalibratedImage(data, "QYX"))
    result = recipe.apply(ff.CalibratedImage(data, "QYX"), "50 ms")
    assert_close(result, ff.apply(data, ff.LowPass(0.1), axes=0))
    for pixels, dims in ((data, "ZYX"), (data[None], "QQYX")):
        with pytest.raises(ValueError, match="no T axis"):
            recipe.apply(ff.CalibratedImage(pixels, dims), "50 ms")


@either_way
def test_the_other_functions_take_names_too(lazy):
    image = image_of("TCYX", lazy)
    data, step = np.asarray(image), ff.LowPass(2, unit="Hz")
    named, numbered = ff.spectrum(image, axes="T"), ff.spectrum(data, axes=0)
    np.testing.assert_array_equal(named.values, numbered.values)
    assert named.enclosed_power(2, "Hz") == pytest.approx(numbered.enclosed_power(0.1))
    np.testing.assert_array_equal(ff.correlate(image, axes="X"), ff.correlate(data, axes=3))
    prepared = ff.prepare(image, axes="T")
    for steps in (step, [step, ff.Group(HIGH, axes="YX", channels=[1])]):
        result, expected = prepared.apply(steps), ff.apply(image, steps, axes="T")
        assert_close(result, np.asarray(expected))
        assert (result.recipe, result.spacing) == (expected.recipe, expected.spacing)


def test_an_image_and_a_recipe_print_readably():
    recipe = ff.Recipe([ff.Group([ff.BandReject(4, 6, unit="Hz")], axes="T"), LOW, HIGH, LOW])
    assert str(recipe).splitlines()[2].strip() == "Group([BandReject(4, 6, unit='Hz')], axes='T'),"
    assert repr(ff.apply(image_of("TYX", lazy=True), LOW)).splitlines() == [
        "CalibratedImage: T 24 × Y 14 × X 16, float32, lazy",
        "  spacing: T 50 ms, Y 0.1 um, X 0.1 um",
        "  recipe: Recipe([LowPass(0.15)])",
    ]
