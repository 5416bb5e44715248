import math

import numpy as np
import pytest
import textbook
import tifffile
from strategies import noise
from textbook import BOUNDARIES, assert_close

import napari_freqfilter as ff


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize(
    "step",
    [
        ff.Homomorphic(0.1),
        ff.Homomorphic(4, gamma_low=0.5, gamma_high=1.5, sharpness=3, unit="bins"),
        ff.Homomorphic(2, unit="um"),
    ],
    ids=repr,
)
def test_homomorphic_shifts_each_plane_by_itself(step, boundary):
    stack = np.rint(noise((3, 14, 17)))
    stack[1], stack[2] = stack[1].clip(0), stack[2] + 500
    shifts = stack.min((1, 2), keepdims=True).clip(max=0)
    filtered = textbook.apply(np.log1p(stack - shifts), step, boundary, (1, 2), (0.2, 0.1))
    for dtype, tolerance in ("f8", 1e-10), ("i2", 1e-6):
        result = ff.apply(stack.astype(dtype), step, boundary=boundary, spacing=["200nm", "100nm"])
        assert_close(result, np.expm1(filtered) + shifts, tolerance)


@pytest.mark.parametrize("dtype", ["i1", "i2", "i8", "u2", "u8"])
def test_homomorphic_is_finite_over_a_whole_type(rng, dtype):
    limits = np.iinfo(dtype)
    image = rng.choice(np.array([limits.min, 0, limits.max], dtype), (20, 20))
    assert np.isfinite(ff.apply(image, ff.Homomorphic(0.1))).all()


def test_homomorphic_refuses_overflow_and_complex_images():
    with pytest.raises(ValueError, match="Homomorphic is too large"):
        ff.apply(noise((9, 9), "u1"), ff.Homomorphic(0.1, gamma_high=500))
    with pytest.raises(TypeError, match="Homomorphic needs a real image"):
        ff.apply(noise((9, 9), "c8"), ff.Homomorphic(0.1))


def imagej_bandpass(image, large, small, stripes, tolerance):
    side = next(2**k for k in range(20) if 2**k >= 1.5 * max(image.shape))
    starts = [math.ceil((side - n) / 2) for n in image.shape]
    margins = [(start, side - n - start) for start, n in zip(starts, image.shape, strict=True)]
    rows, columns = textbook.frequencies((side, side))
    squared = rows**2 + columns**2
    gain = (1 - np.exp(-4 * large**2 * squared)) * np.exp(-4 * small**2 * squared)
    if stripes:
        along = columns if stripes == "horizontal" else rows
        gain *= 1 - np.exp(-(((1 - tolerance / 100) * side * along) ** 2))
    gain[0, 0] = 1
    result = np.fft.ifft2(np.fft.fft2(np.pad(image, margins, "symmetric")) * gain).real
    return result[starts[0] :, starts[1] :][: image.shape[0], : image.shape[1]]


@pytest.mark.parametrize("stripes", [None, "horizontal", "vertical"])
@pytest.mark.parametrize("shape", [(85, 40), (42, 43), (5, 42), (1, 1)])
def test_imagej_bandpass_is_its_formula_whatever_the_boundary(shape, stripes):
    stack, step = noise((2, *shape)), ff.ImageJBandpass(12, 1.5, stripes=stripes, tolerance=20)
    expected = [imagej_bandpass(plane, 12, 1.5, stripes, 20) for plane in stack]
    for boundary in BOUNDARIES:
        assert_close(ff.apply(stack, step, boundary=boundary), expected)


@pytest.mark.parametrize("size", ["101x64", "150x200"])
@pytest.mark.parametrize(
    ("large", "small", "stripes", "tolerance"),
    [(20, 2, "vertical", 10), (40, 3, "horizontal", 5), (40, 3, None, 5)],
)
def test_imagej_bandpass_matches_imagej(shared, size, large, small, stripes, tolerance):
    name = f"{size}_large{large}_small{small}_{stripes or 'none'}_tolerance{tolerance}.tif"
    expected = tifffile.imread(shared / "imagej" / name)
    step = ff.ImageJBandpass(large, small, stripes=stripes, tolerance=tolerance)
    result = ff.apply(tifffile.imread(shared / "imagej" / f"{size}_input.tif"), step)
    assert_close(result, expected, 1e-5, scale=np.ptp(expected))
