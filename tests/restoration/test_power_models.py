"""The pieces under Denoise and Wiener, against SciPy and the plain formulas."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from textbook import assert_close

from napari_freqfilter.analysis.gap_window import wide_gaps, window_beside
from napari_freqfilter.analysis.periodogram import Periodogram
from napari_freqfilter.engine.job import JobContext
from napari_freqfilter.filters.grid import Geometry, Grid
from napari_freqfilter.restoration.blur.otf import Otf
from napari_freqfilter.restoration.noise.power_law import fit_power_law
from napari_freqfilter.restoration.noise.window_sums import window_sums

axes = st.lists(st.tuples(st.integers(1, 16), st.integers(0, 7)), min_size=1, max_size=3)


def dft_grid(shape):
    return Grid(tuple(map(np.fft.fftfreq, shape)), Geometry(shape))


@given(axes, st.sampled_from(["mirror", "periodic", "half"]), st.integers(0, 15))
def test_window_sums_are_scipys(axes, kind, first_row):
    shape, window = tuple(n for n, _ in axes), tuple(min(2 * r + 1, (n - 1) | 1) for n, r in axes)
    plane = np.random.default_rng(0).normal(size=shape)
    seen = whole = Periodogram.of(plane, "mirror" if kind == "mirror" else "periodic", 1)
    if kind == "half":
        seen = Periodogram.half(plane, 1)
    mode = "constant" if kind == "mirror" else "wrap"
    expected = ndimage.uniform_filter(whole.power, window, mode=mode) * np.prod(window)
    rows = slice(first_row % shape[0], shape[0])
    assert_close(
        window_sums(seen.power, rows, window, seen), expected[..., : seen.power.shape[-1]][rows]
    )
    if kind == "half":
        assert_close(seen.look_up(seen.power, whole.grid), whole.power)


@given(axes, st.booleans())
def test_the_otf_is_the_transform_of_the_psf(axes, is_even):
    psf = np.random.default_rng(0).random([2 * r + 1 for _, r in axes])
    for axis in range(psf.ndim * is_even):
        psf = psf + np.flip(psf, axis)
    padded = np.pad(psf, [(n, n) for n, _ in axes])
    assert_close(Otf(psf)(dft_grid(padded.shape)), np.fft.fftn(np.fft.ifftshift(padded)))


def test_a_window_smears_the_otf_as_it_smears_blurred_noise(rng):
    psf, window = np.array([1, 3, 3, 2, 1]) / 10, np.hanning(12)
    blurred = ndimage.convolve1d(rng.normal(size=(20_000, 32)), psf)[:, 10:22]
    power = np.mean(abs(np.fft.fft(blurred * window)) ** 2, axis=0) / (window @ window)
    assert Otf(psf).seen_through([window])(dft_grid((12,))) == pytest.approx(power, rel=0.04)


@pytest.mark.parametrize("shape", [(20_000,), (200, 180), (30, 36, 40)], ids=len)
def test_the_fit_finds_a_power_law_and_its_noise(shape, rng):
    grid = dft_grid(shape)
    distance = np.sqrt(grid.distance_squared("cycles/px") + 1e-12)
    signal = 5 / distance / (1 + (distance / 0.1) ** 5)
    seen = Periodogram((signal + 2) * rng.exponential(size=shape), grid, False)
    model = fit_power_law(seen, 1e-9, JobContext())
    middle = (distance > 0.07) & (distance < 0.15)
    assert model.signal(grid)[middle] == pytest.approx(signal[middle], rel=0.25)
    assert model.noise == pytest.approx(2, rel=0.05)


def test_only_wide_gaps_are_hidden():
    tile = np.zeros((80, 90), bool)
    tile[20:50, 60:] = True
    specks = np.zeros_like(tile)
    specks[5:9, 5:9] = specks[70] = True
    assert wide_gaps(specks) is None
    assert np.array_equal(wide_gaps(tile | specks), tile)
    window = window_beside(tile, np.dtype(float))
    assert_close(window[tile] + 1, np.ones(tile.sum()))
    assert_close(window[:, :40], np.ones((80, 40)))
    assert abs(np.diff(window)).max() < 0.2
