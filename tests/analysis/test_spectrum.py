import numpy as np
import pytest
import strategies
import textbook
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from strategies import noise
from textbook import assert_close, wave

import napari_freqfilter as ff

WINDOWS = [None, "moisan", "hann", "hamming", "blackman", "tukey"]
norms = st.sampled_from(["backward", "forward", "ortho"])


def tolerance_of(spectrum):
    return 2e-6 if spectrum.values.dtype == np.complex64 else 1e-12


@given(strategies.images(), st.booleans(), norms)
def test_values_are_the_centred_dft(case, pad, norm):
    image, axes = case
    sizes = [image.shape[axis] * (1 + pad) for axis in axes]
    expected = np.fft.fftshift(np.fft.fftn(image.astype(complex), sizes, axes, norm), axes)
    spectrum = ff.spectrum(image, axes=axes, pad=pad, norm=norm)
    assert_close(spectrum.values, expected, tolerance_of(spectrum))
    for axis, found in zip(sorted(axes), spectrum.frequencies, strict=True):
        assert_close(found, np.fft.fftshift(np.fft.fftfreq(expected.shape[axis])))


@given(strategies.images(), st.booleans())
def test_parseval(case, pad):
    image, axes = case
    power = ff.spectrum(image, axes=axes, pad=pad, norm="ortho").power
    assert power.sum() == pytest.approx((abs(image.astype(complex)) ** 2).sum(), rel=1e-5)


@given(strategies.images(), st.booleans(), norms, st.sampled_from(WINDOWS))
def test_round_trip(case, pad, norm, window):
    image, axes = case
    spectrum = ff.spectrum(image, axes=axes, pad=pad, norm=norm, window=window)
    for back in spectrum, spectrum.replace(magnitude=spectrum.magnitude, phase=spectrum.phase):
        assert np.iscomplexobj(back.inverse()) == np.iscomplexobj(image)
        assert_close(back.inverse(), image.astype(complex), tolerance_of(spectrum))


def test_views_of_the_values():
    spectrum = ff.spectrum(noise((7, 10)))
    values = spectrum.values
    assert_close(spectrum.real + 1j * spectrum.imag, values)
    assert_close(spectrum.magnitude * np.exp(1j * spectrum.phase), values)
    assert_close(spectrum.log_magnitude, np.log(1 + abs(values)))
    assert_close(spectrum.power, (values * values.conj()).real)


@pytest.mark.parametrize("dtype", ["u1", "f4", "f8"])
def test_a_constant_image_has_one_peak_and_an_exact_round_trip(dtype):
    image = np.full((5, 7), 3, dtype)
    spectrum = ff.spectrum(image)
    assert np.argwhere(spectrum.magnitude > 1e-9).tolist() == [[2, 3]]
    assert spectrum.frequencies[0][2] == spectrum.frequencies[1][3] == 0
    assert np.array_equal(spectrum.inverse(), image)


def test_faint_detail_on_a_huge_offset():
    image = (1e6 + wave((60, 70), (0.1, 0.2))).astype("f4")
    spectrum = ff.spectrum(image)
    assert spectrum.magnitude[30 + 6, 35 + 14] == pytest.approx(image.size / 2, rel=0.02)
    assert_close(spectrum.inverse(), image, 0.07, scale=1)


@pytest.mark.parametrize(("dtype", "scale"), [("f4", 1e25), ("f4", 1e-30), ("f8", 1e100)])
def test_shares_of_power_do_not_depend_on_the_scale(dtype, scale):
    image = noise((12, 15), dtype)
    scaled, plain = ff.spectrum(image * scale), ff.spectrum(image)
    assert scaled.enclosed_power(0.3) == pytest.approx(plain.enclosed_power(0.3))
    assert scaled.radius_enclosing(50) == plain.radius_enclosing(50)


def taper(name, n):
    if name != "tukey":
        return {"hann": np.hanning, "hamming": np.hamming, "blackman": np.blackman}[name](n + 1)[:n]
    from_edge = np.minimum(np.arange(n), n - np.arange(n)) / n
    return np.where(from_edge < 0.25, np.sin(2 * np.pi * from_edge) ** 2, 1)


@pytest.mark.parametrize("window", WINDOWS[2:])
def test_tapers(window):
    stack = noise((2, 12, 17))
    expected = np.fft.fft2(stack * np.outer(taper(window, 12), taper(window, 17)))
    assert_close(ff.spectrum(stack, window=window).values, np.fft.fftshift(expected, (1, 2)))


@pytest.mark.parametrize("shape", [(12, 17), (9,), (1, 8), (4, 5, 6)])
@pytest.mark.parametrize("dtype", ["f8", "c16"])
def test_moisan_keeps_the_mean_and_the_laplacian_inside_the_image(shape, dtype):
    def laplacian(array, mode):
        padded, inner = np.pad(array, 1, mode), (slice(1, -1),) * array.ndim
        return sum(np.roll(padded, s, a)[inner] - array for a in range(array.ndim) for s in (1, -1))

    image = noise(shape, dtype)
    values = ff.spectrum(image, axes=range(len(shape)), window="moisan").values
    periodic = np.fft.ifftn(np.fft.ifftshift(values))
    assert_close(laplacian(periodic, "wrap"), laplacian(image, "edge"))
    assert periodic.mean() == pytest.approx(image.mean())


@pytest.mark.parametrize("window", [None, "hann", "moisan"])
def test_gaps_come_back_as_nan(window):
    image = noise((2, 9, 10))
    image[0, 2:5, 3] = image[1] = np.nan
    spectrum = ff.spectrum(image, window=window)
    assert np.isfinite(spectrum.values).all()
    assert_close(spectrum.inverse(), image)


def test_colours_are_transformed_apart_and_alpha_has_no_power():
    image = noise((31, 32, 4))
    spectrum = ff.spectrum(image)
    assert_close(spectrum.values[..., 1], ff.spectrum(image[..., 1]).values)
    assert spectrum.enclosed_power(0.2) == pytest.approx(
        ff.spectrum(image[..., :3]).enclosed_power(0.2)
    )
    assert_close(spectrum.inverse(), image)


@pytest.mark.parametrize("shape", [(20, 30), (21, 25)])
def test_an_edit_on_one_side_is_made_on_both(shape):
    frequency, other = np.divide((3, -4), shape), wave(shape, np.divide((1, 2), shape))
    spectrum = ff.spectrum(wave(shape, frequency) + other)
    peak = shape[0] // 2 + 3, shape[1] // 2 - 4
    magnitude, phase = spectrum.magnitude, spectrum.phase
    magnitude[peak], phase[peak] = 0, 1
    assert_close(spectrum.replace(magnitude=magnitude).inverse(), other)
    assert_close(spectrum.replace(phase=phase).inverse(), wave(shape, frequency, 1) + other)
    assert_close(spectrum.inverse(), wave(shape, frequency) + other)


def test_magnitude_and_phase_from_elsewhere():
    first, second = noise((9, 12)), noise((9, 12), seed=1)
    a, b, spectrum = np.fft.fft2(first), np.fft.fft2(second), ff.spectrum(first)
    for edit, expected in [
        ({"magnitude": 1}, a / abs(a)),
        ({"phase": 0}, abs(a)),
        ({"phase": ff.spectrum(second).phase}, abs(a) * b / abs(b)),
    ]:
        assert_close(spectrum.replace(**edit).inverse(), np.fft.ifft2(expected).real)


@pytest.mark.parametrize(
    ("unit", "radius"), [("cycles/px", 0.125), ("px", 8), ("1/nm", 2.5), ("nm", 0.4), ("bins", 8)]
)
def test_a_wave_holds_its_power_at_its_radius(unit, radius):
    spectrum = ff.spectrum(1 + 2 * wave((64, 64), (0, 0.125)), spacing="0.05 nm")
    smaller = radius * (1.01 if unit in ("px", "nm") else 0.99)
    assert spectrum.enclosed_power(radius, unit=unit) == pytest.approx(100)
    assert spectrum.enclosed_power(smaller, unit=unit) == pytest.approx(100 / 3)
    assert spectrum.radius_enclosing(50, unit=unit) == pytest.approx(radius)
    radii, power = spectrum.radial_profile(unit=unit)
    assert radii[1 + power[1:].argmax()] == pytest.approx(radius)


@pytest.mark.parametrize("pad", [False, True])
def test_power_by_radius_on_a_wide_image(pad):
    spectrum = ff.spectrum(noise((15, 22)), pad=pad)
    power = spectrum.power
    rows, columns = np.ix_(*(np.arange(n) - n // 2 for n in power.shape))
    distance = np.sqrt(rows**2 + columns**2)
    percent = 100 * power[distance <= 5].sum() / power.sum()
    assert spectrum.enclosed_power(5, unit="bins") == pytest.approx(percent)
    assert spectrum.radius_enclosing(percent, unit="bins") == pytest.approx(5)
    radii, means = spectrum.radial_profile(unit="bins")
    assert_close(radii, np.unique(np.rint(distance)))
    assert_close(means, [power[np.rint(distance) == ring].mean() for ring in np.rint(radii)])
    inside = np.fft.fftshift(textbook.length(textbook.frequencies(power.shape))) <= 0.21
    assert spectrum.enclosed_power(0.21) == pytest.approx(100 * power[inside].sum() / power.sum())


def test_an_image_with_no_power():
    spectrum = ff.spectrum(np.zeros((4, 5)))
    assert (spectrum.enclosed_power(0), spectrum.radius_enclosing(90)) == (100, 0)


def test_the_power_of_the_textbook_test_pattern(shared):
    image = tifffile.imread(shared / "images/Fig0441_characters_test_pattern.tif")
    spectrum = ff.spectrum(image, pad=True)
    found = [spectrum.enclosed_power(radius, unit="bins") for radius in (10, 30, 60, 160, 460)]
    assert found == pytest.approx([87.0, 93.1, 95.7, 97.8, 99.2], abs=0.05)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda s: ff.spectrum([1], window="box"), ValueError, "window.*'hann'.*'box'"),
        (lambda s: ff.spectrum([1], norm="none"), ValueError, "norm.*'ortho'.*'none'"),
        (lambda s: ff.spectrum([1], pad=2), TypeError, "pad.*2"),
        (lambda s: ff.spectrum([1e200]).enclosed_power(0), ValueError, "too large"),
        (lambda s: s.enclosed_power(-1), ValueError, "radius.*-1"),
        (lambda s: s.enclosed_power(1, unit="um"), ValueError, "spacing"),
        (lambda s: s.radius_enclosing(101), ValueError, "percent.*100.*101"),
        (lambda s: s.replace(phase=np.ones(5)), ValueError, r"phase.*\(4, 5\).*\(5,\)"),
        (lambda s: s.replace(magnitude=np.nan), ValueError, "magnitude.*finite"),
        (lambda s: s.replace(magnitude=s.values), TypeError, "magnitude.*real"),
    ],
)
def test_errors(call, error, message):
    with pytest.raises(error, match=message):
        call(ff.spectrum(np.ones((4, 5))))
