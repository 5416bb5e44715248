import dataclasses
import json
import pickle

import numpy as np
import pint
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plain_optics import plain_psf
from scipy import signal, special

import napari_freqfilter as ff
from napari_freqfilter.filters.grid import Geometry
from napari_freqfilter.filters.optics import _psf_grid, nyquist_spacing, optical_weights

WATER, OIL = ff.Optics(1.2, 520, immersion=1.33), ff.Optics(1.4, 520)
CONFOCAL = ff.Optics(1.2, 520, immersion=1.33, excitation=488, pinhole=1)
DEEP = ff.Optics(1.3, 520, sample=1.33, depth=10)
VOXEL = ("0.25 um", "0.1 um", "0.1 um")
STACK = np.random.default_rng(0).poisson(20, (6, 14, 16)).astype("f4")


@pytest.mark.parametrize(
    ("optics", "shape", "spacing", "splits", "rays"),
    [
        (WATER, (9, 12, 15), (0.25, 0.15, 0.1), (5, 7, 5), 60),
        (CONFOCAL, (8, 9, 9), (0.25, 0.1, 0.1), (5, 5, 5), 60),
        (DEEP, (12, 9, 9), (0.4, 0.1, 0.1), (5, 5, 5), 200),
        (ff.Optics(1.45, 600, sample=1.33, depth=1), (7, 7, 7), (0.3, 0.1, 0.1), (5, 5, 5), 300),
        (ff.Optics(0.1, 520, immersion=1), (4, 8, 8), (50, 3, 3), (5, 9, 9), 60),
        (OIL, (3, 61, 61), (0.02, 0.005, 0.005), (1, 1, 1), 60),
        (OIL, (3, 3, 3), (2, 2, 2), (21, 41, 41), 150),
        (OIL, (3, 3), (6.5, 6.5), (101, 101), 150),
    ],
)
def test_each_voxel_holds_the_light_of_a_finely_sampled_model(optics, shape, spacing, splits, rays):
    psf, plain = optics.psf(shape, spacing), plain_psf(optics, shape, spacing, splits, rays)
    assert np.abs(psf - plain).max() < 0.015 * plain.max()
    assert psf.sum() == pytest.approx(1)
    assert psf[tuple(n // 2 for n in shape)] == psf.max()


def test_a_low_aperture_gives_the_airy_pattern():
    v = 2 * np.pi * 0.05 / 0.5 * 0.1 * np.arange(1, 101)
    line = ff.Optics(0.05, 500, immersion=1).psf((1, 201), 0.1)[0]
    assert line[101:] / line[100] == pytest.approx((2 * special.j1(v) / v) ** 2, abs=0.005)


def test_every_plane_of_a_widefield_psf_has_the_same_light_even_far_from_focus():
    planes = WATER.psf((9, 41, 41), (5, 3, 3)).sum((1, 2))
    assert planes == pytest.approx(1 / 9, rel=0.01)


def test_oil_into_water_trails_away_from_the_coverslip():
    axis = DEEP.psf((61, 1, 1), 0.1).ravel()
    assert axis.argmax() == 30
    assert axis[-15:].sum() > 2 * axis[:15].sum()


@settings(max_examples=15, derandomize=True, deadline=None)
@given(
    st.floats(0.1, 0.97),
    st.sampled_from([1, 1.33, 1.515]),
    st.sampled_from([None, 1.33, 1.47]),
    st.floats(0, 20),
    st.sampled_from([None, 0.3, 2]),
    st.floats(0.03, 1),
)
def test_large_voxels_are_sums_of_small_ones(fill, immersion, sample, depth, pinhole, size):
    optics = ff.Optics(
        fill * immersion, 500, immersion=immersion, sample=sample, depth=depth, pinhole=pinhole
    )
    large = optics.psf((3, 5, 3), 3 * size)
    sums = optics.psf((9, 15, 9), size).reshape(3, 3, 5, 3, 3, 3).sum((1, 3, 5))
    assert np.abs(large - sums).max() < 0.01 * large.max()


def test_spacing_can_be_spelled_in_every_way_and_the_cache_is_not_shared():
    units = pint.get_application_registry()
    expected = OIL.psf((4, 5), 0.1).copy()
    for spacing in ("100 nm", ["0.1 um", 0.1], np.array([0.1, 0.1]), units.Quantity(0.1, "um")):
        psf = OIL.psf([4, 5], spacing)
        assert psf == pytest.approx(expected)
        psf[:] = 0


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("Optics(1.4, 520, immersion=1.33)", "below the immersion's refractive index, 1.33"),
        ("Optics(1, 520, immersion=1)", "below the immersion"),
        ("Optics(0, 520)", "na must be above 0"),
        ("Optics(True, 520)", "na must be a number"),
        ("Optics(None, 520)", "na must be a number"),
        ("Optics(1.4, '520 nm')", "wavelength must be a number"),
        ("Optics(1.4, float('nan'))", "finite"),
        ("Optics(1.4, 0.52)", "looks like µm; give 520"),
        ("Optics(1.4, 5.2e-7)", "looks like m; give 520"),
        ("Optics(1.4, -520)", "from 100 to 2500 nm"),
        ("Optics(1.4, 520, excitation=0.488)", "excitation is in nm"),
        ("Optics(1.4, 520, excitation=920)", "Two-photon"),
        ("Optics(1.4, 520, sample=0.9)", "sample must be a refractive index"),
        ("Optics(1.4, 520, depth=-1)", "distance from the coverslip"),
        ("Optics(1.4, 520, pinhole=0)", "leave it out for a widefield"),
        ("Optics(1.4, 520).psf((9,), 0.1)", r"shape must be \(Z, Y, X\)"),
        ("Optics(1.4, 520).psf((9, 0), 0.1)", "at least 1"),
        ("Optics(1.4, 520).psf((9, 9), (1, 1, 1))", "spacing has 3 values"),
        ("Optics(1.4, 520).psf((9, 9), -1)", "above 0"),
        ("Optics(1.4, 520).psf((9, 9), None)", "spacing must be"),
        ("Optics(1.4, 520).psf((9, 9, 9), '1 m')", "check the unit"),
    ],
)
def test_numbers_that_cannot_be_get_a_clear_message(code, words):
    with pytest.raises((TypeError, ValueError), match=words):
        eval(f"ff.{code}")


def test_optics_are_a_value():
    assert repr(ff.Optics(np.float64(1.4), 520.0)) == "Optics(1.4, 520)"
    for optics in (OIL, DEEP, CONFOCAL):
        assert {eval(f"ff.{optics!r}"), pickle.loads(pickle.dumps(optics))} == {optics}
    with pytest.raises(dataclasses.FrozenInstanceError):
        OIL.na = 1


@pytest.mark.parametrize(
    ("psf", "words"),
    [
        ({"na": 1.2}, "lacks the field 'wavelength'"),
        ({"wavelength": 520}, "lacks the field 'na'"),
        ({"na": 1.2, "wavelenght": 520}, "did you mean 'wavelength'"),
        ({"na": "1.2", "wavelength": 520}, "na must be a number"),
        ({"na": 1.2, "wavelength": 520, "depth": None}, "depth must be a number"),
    ],
)
def test_damaged_optics_in_a_recipe_are_named(psf, words, tmp_path):
    path = tmp_path / "recipe.json"
    path.write_text(json.dumps({"format": 1, "steps": [{"type": "Deconvolve", "psf": psf}]}))
    with pytest.raises(ValueError, match=rf"step 1 \(Deconvolve\).*{words}"):
        ff.Recipe.load(path)


def test_the_nyquist_spacing_is_where_the_transfer_function_ends():
    for optics in (WATER, dataclasses.replace(CONFOCAL, pinhole=0.1)):
        z, xy = nyquist_spacing(optics)
        window = signal.windows.hann(65)
        psf = optics.psf((65,) * 3, (z / 2, xy / 2, xy / 2)) * np.einsum("i,j,k", *[window] * 3)
        otf = np.abs(np.fft.fftn(psf))
        for profile in (otf.max((1, 2)), otf.max((0, 1))):
            assert profile[19:33].max() < 1e-3 * otf.max() < profile[12]


def test_a_steps_psf_is_no_larger_than_is_useful():
    def shape(optics, *image):
        return optical_weights(optics, Geometry(image, (0.25, 0.1, 0.1)[-len(image) :])).shape

    assert shape(WATER, 6, 14, 16) == (7, 15, 17)
    confocal = shape(CONFOCAL, 99, 999, 999)
    assert np.prod(confocal) < np.prod(shape(WATER, 32, 99, 99)) / 4
    deep = dataclasses.replace(CONFOCAL, sample=1.47, depth=40)
    assert shape(deep, 99, 999, 999)[0] > confocal[0]


def test_the_psf_of_a_large_and_finely_sampled_stack_is_cut_and_not_refused():
    shape = (400, 4096, 4096)
    assert np.prod(_psf_grid(OIL, Geometry(shape, (0.02, 0.01, 0.01)))[0]) < 9e6
    with pytest.raises(ValueError, match="out of scale"):
        _psf_grid(OIL, Geometry(shape, (1e-4,) * 3))


@pytest.mark.filterwarnings("ignore:Deconvolve")  # The stack is too small for these optics.
@pytest.mark.parametrize("method", ["wiener", "richardson-lucy", "accelerated"])
@pytest.mark.parametrize("ndim", [2, 3])
def test_deconvolving_with_optics_is_deconvolving_with_their_psf(method, ndim):
    psf = optical_weights(DEEP, Geometry(STACK.shape[-ndim:], (0.25, 0.1, 0.1)[-ndim:]))
    image = signal.fftconvolve(STACK, psf[(None,) * (3 - ndim)], "same").clip(0)
    options = {"axes": (0, 1, 2)[-ndim:], "spacing": VOXEL[-ndim:]}
    results = [
        ff.apply(image, ff.Deconvolve(p, method, iterations=3), **options) for p in (DEEP, psf)
    ]
    assert results[0] == pytest.approx(results[1], rel=1e-4, abs=1e-3)


def test_z_is_found_wherever_it_is():
    step, sizes = (
        ff.Deconvolve(DEEP, "richardson-lucy", iterations=3),
        dict(zip("ZYX", VOXEL, strict=True)),
    )
    expected = ff.apply(STACK, step, axes=(0, 1, 2), spacing=VOXEL)
    assert np.array_equal(ff.apply(STACK, step, axes=(2, 1, 0), spacing=VOXEL[::-1]), expected)
    turned = ff.CalibratedImage(STACK.transpose(1, 2, 0), "YXZ", sizes)
    assert ff.apply(turned, step, axes="ZYX").data == pytest.approx(
        expected.transpose(1, 2, 0), 1e-4
    )


@pytest.mark.parametrize(
    ("dims", "options", "words"),
    [
        (None, {}, "Optics needs the pixel size"),
        (None, {"axes": (2,), "spacing": "0.1 um"}, "only one axis"),
        (None, {"axes": (0, 1, 2), "spacing": ("1 s", "1 um", "1 um")}, "is time"),
        (None, {"axes": (0, 2), "spacing": "0.1 um"}, "unclear which"),
        (None, {"axes": (0, 1, 2), "spacing": VOXEL[::-1]}, "unclear which"),
        (None, {"axes": (0, 1, 2), "spacing": "1 m"}, "out of scale"),
        ("ZYX", {"axes": "ZX"}, "lack Y or X"),
        ("TYX", {"axes": (0, 1, 2)}, "is time"),
        ("QYX", {"axes": (0, 1, 2)}, "has none along Q"),
    ],
)
def test_axes_that_have_no_psf_are_refused(dims, options, words):
    sizes = {letter: "0.1 um" for letter in dims or "" if letter in "ZYX"}
    image = ff.CalibratedImage(STACK, dims, sizes) if dims else STACK
    with pytest.raises(ValueError, match=words):
        ff.apply(image, ff.Deconvolve(OIL), **options)


def test_a_sheared_image_is_refused():
    geometry = Geometry((9, 9), (0.1, 0.1), shear=((1, 0.5), (0, 1)))
    with pytest.raises(ValueError, match="not at right angles"):
        ff.Deconvolve(OIL)._check(geometry)
