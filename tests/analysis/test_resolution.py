"""`find_resolution`: its numbers, the defects that it ignores, and when it gives no answer."""

import dask.array as da
import numpy as np
import pytest
from band_limited import band_limited
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage, signal

import napari_freqfilter as ff
from napari_freqfilter.analysis.resolution.measuring import measure_resolution
from napari_freqfilter.analysis.resolution.result import NoResolution
from napari_freqfilter.engine.job import JobContext

ROWS, COLUMNS = np.indices((128, 128))
CHANCE = np.random.default_rng(1).random((128, 128))


def measure(image, other=None):
    return measure_resolution(image, other, JobContext(1))


@pytest.fixture
def exposures(rng):
    scene = band_limited(rng)
    return rng.normal(scene), rng.normal(scene)


def test_the_curves_are_those_of_plain_numpy(rng):
    scene = ndimage.gaussian_filter(rng.normal(0, 20, (256, 256)), 1.5)
    first, second = rng.normal(scene), rng.normal(scene)
    taper, frequency = signal.windows.tukey(256, 0.25), np.fft.fftfreq(256)
    a, b = (np.fft.fft2((x - x.mean()) * np.outer(taper, taper)) for x in (first, second))
    radius = np.hypot(frequency[:, None], frequency)
    rings = [np.rint(256 * radius) == ring for ring in range(10, 128)]
    correlation = [
        np.vdot(a[ring], b[ring]).real / np.linalg.norm(a[ring]) / np.linalg.norm(b[ring])
        for ring in rings
    ]
    floor = np.mean(np.abs(a[radius > 0.5]) ** 2)
    share = [1 - floor / np.mean(np.abs(a[ring]) ** 2) for ring in rings]
    # The scene's power is 400·exp(−(2π·1.5·f)²) times the noise's.
    truth = np.sqrt(np.log(400 * 6)) / (2 * np.pi * 1.5)
    for found, expected in ((measure(first, second), correlation), (measure(first), share)):
        np.testing.assert_allclose(found.radius, np.arange(128) / 256)
        np.testing.assert_allclose(found.correlation[10:], expected, atol=0.002)
        assert found.frequency == pytest.approx(truth, rel=0.04)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.floats(2.8, 6), st.integers(100, 200), st.integers(100, 200))
def test_a_band_limit_is_found_in_a_plane_of_any_shape(seed, period, rows, columns):
    rng = np.random.default_rng(seed)
    scene = band_limited(rng, period, (rows, columns))
    for other in (None, rng.normal(scene)):
        # The window spreads a sharp limit outwards by about two rings.
        assert 0.87 * period < ff.find_resolution(rng.normal(scene), other) < period


DEFECTS = {
    "padding": lambda x: np.pad(x + 100, 20),
    "hot pixels": lambda x: np.where(CHANCE < 0.002, 300, x),
    "a gradient": lambda x: x + 1000 * ROWS,
    "a wave": lambda x: x + np.cos(2 * np.pi * (0.41 * ROWS + 0.39 * COLUMNS)),
    "row offsets": lambda x: x + 4 * CHANCE[:, :1],
    "column offsets": lambda x: x + 4 * CHANCE[:1],
    "a huge offset": lambda x: x + 1e12,
    "huge values": lambda x: x * 1e300,
    "tiny values": lambda x: x * 1e-300,
    "integers": lambda x: (4 * x).astype(np.int8),
    "colour": lambda x: np.dstack([4 * x + 100] * 3).astype(np.uint8),
    "a lazy stack of one": lambda x: da.from_array(x[None]),
}


@pytest.mark.parametrize("name", DEFECTS)
def test_defects_and_types_change_nothing(exposures, name):
    first, second = map(DEFECTS[name], exposures)
    one, two = ff.find_resolution(exposures[0]), ff.find_resolution(*exposures)
    assert ff.find_resolution(first) == pytest.approx(one, rel=0.05)
    assert ff.find_resolution(first, second) == pytest.approx(two, rel=0.05)


def test_scattered_and_wide_gaps_are_left_out(rng):
    # Gaps change which noise is measured. In a smaller plane, chance alone would exceed 5 %.
    scene = band_limited(rng, shape=(256, 256))
    first, second = rng.normal(scene), rng.normal(scene)
    one, two = ff.find_resolution(first), ff.find_resolution(first, second)
    for gaps in (rng.random(scene.shape) < 0.2, np.hypot(*np.indices(scene.shape) - 90) < 40):
        image, other = np.where(gaps, np.nan, first), np.ma.masked_array(second + 99 * gaps, gaps)
        assert ff.find_resolution(image) == pytest.approx(one, rel=0.05)
        assert ff.find_resolution(image, other) == pytest.approx(two, rel=0.05)


def test_gaps_do_not_tilt_the_floor(rng):
    image = rng.normal(ndimage.gaussian_filter(rng.normal(0, 4, (256, 256)), 2))
    with_gaps = np.where(rng.random(image.shape) < 0.15, np.nan, image)
    assert ff.find_resolution(with_gaps) == pytest.approx(ff.find_resolution(image), rel=0.06)


def test_a_drift_and_another_brightness_are_corrected(rng):
    scene = band_limited(rng, 2.5, (160, 160))
    moved = np.fft.ifft2(ndimage.fourier_shift(np.fft.fft2(scene), (7.5, -3.5))).real
    first, second = (rng.normal(each[16:-16, 16:-16]) for each in (scene, moved))
    found = measure(first, 3 * second + 50)
    assert found.shift == pytest.approx((7.5, -3.5), abs=0.05)
    assert 1 / found.frequency == pytest.approx(2.45, rel=0.04)
    assert found.correlation[found.radius < 0.37][5:].min() > 0.9


@pytest.mark.parametrize("shape", [(32, 32), (48, 200), (97, 96)])
def test_noise_has_no_resolution_even_under_uneven_light(rng, shape):
    y, x = np.indices(shape) / np.reshape(shape, (2, 1, 1))
    for mean in (0.05 + 0 * x, 100 + 0 * x, 1e4 + 1e6 * x, 5e4 * np.exp(-4 * (x - 0.4) ** 2 - y)):
        assert [ff.find_resolution(rng.poisson(mean)) for _ in range(5)] == [None] * 5
        assert ff.find_resolution(rng.poisson(mean), rng.poisson(mean)) is None


def test_faintly_coloured_noise_has_no_resolution(rng):
    for sigma in (0.32, 0.33, 0.34, 0.35, 0.36, 0.37):
        noise = ndimage.gaussian_filter(rng.normal(size=(256, 256)), sigma)
        assert ff.find_resolution(noise) is None


def test_sparse_photons_are_not_taken_for_rounding(rng):
    spots = ndimage.gaussian_filter(1.0 * (rng.random((256, 256)) < 0.002), 2)
    first, second = (rng.poisson(40 * spots) for _ in range(2))
    assert ff.find_resolution(first) == pytest.approx(ff.find_resolution(first, second), rel=0.1)


REFUSED = {
    "tiny": (lambda x: x[:20], "TOO_SMALL"),
    "all gaps": (lambda x: x * np.nan, "TOO_SMALL"),
    "constant": (lambda x: 0 * x + 3, "CONSTANT"),
    "noise": (lambda x: CHANCE, "ONLY_NOISE"),
    "a ramp": (lambda x: ROWS * np.pi + COLUMNS * np.e, "NO_NOISE"),
    "smoothed": (lambda x: ndimage.gaussian_filter(x, 0.6), "NO_FLAT_FLOOR"),
    "smoothed rows": (lambda x: ndimage.gaussian_filter1d(x, 0.5), "NO_FLAT_FLOOR"),
    "smoothed and rounded": (lambda x: ndimage.gaussian_filter(9 * x, 2).round(), "NO_NOISE"),
    "enlarged": (lambda x: ndimage.zoom(x, 1.5), "NO_FLAT_FLOOR"),
    "a lattice": (lambda x: x + 20 * np.cos(1.5 * ROWS) * np.cos(1.4 * COLUMNS), "PERIODIC"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_one_exposure_says_why_it_has_no_answer(exposures, name):
    change, reason = REFUSED[name]
    found = measure(change(exposures[0]))
    assert (found.frequency, found.reason) == (None, NoResolution[reason])


def test_two_exposures_say_why_they_have_no_answer(exposures, rng):
    first, sharp = exposures[0], band_limited(rng, 1)
    assert measure(first, 2 * first).reason is NoResolution.SAME_NOISE
    assert measure(first[5:], first[:-5]).reason is NoResolution.SAME_NOISE
    assert measure(first, rng.normal(band_limited(rng))).reason is NoResolution.UNRELATED
    assert measure(rng.normal(sharp), rng.normal(sharp)).reason is NoResolution.UP_TO_NYQUIST


def test_a_peak_beyond_the_resolution_is_named(exposures):
    assert measure(exposures[0]).finer_peak is None
    found = measure(exposures[0] + np.cos(2 * np.pi * (0.18 * ROWS + 0.24 * COLUMNS)))
    assert found.frequency == pytest.approx(measure(exposures[0]).frequency, rel=0.01)
    assert found.finer_peak == pytest.approx(0.3, abs=0.01)


def test_bad_input_gets_a_clear_error():
    for shape in ((5, 64, 64), (64,)):
        with pytest.raises(ValueError, match="in one plane, but image has shape"):
            ff.find_resolution(np.ones(shape))
    with pytest.raises(ValueError, match="one shape"):
        ff.find_resolution(np.ones((64, 64)), np.ones((64, 65)))
    with pytest.raises(TypeError, match="other must be real"):
        ff.find_resolution(np.ones((64, 64)), np.ones((64, 64), complex))
