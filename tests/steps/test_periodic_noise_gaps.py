"""Gaps are no evidence for or against a wave."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from skimage import data

import napari_freqfilter as ff

ROWS, COLUMNS = np.indices((200, 240))
Y, X = ROWS / 200 - 0.5, COLUMNS / 240 - 0.5
CAMERA = np.random.default_rng(0).normal(data.camera()[60:260, 150:390], 2)
GAPS = {
    "half": X >= 0,
    "aperture": np.hypot(X, Y) > 0.357,
    "corners": np.abs(X) + np.abs(Y) > 0.55,
    "diagonal": X + Y > 0,
    "tiles": (ROWS // 67 + COLUMNS // 80) % 2 == 1,
    "band": np.abs(X - 0.1) < 0.12,
    "all but a corner": (X > -0.1) | (Y > -0.1),
    "every eighth row": ROWS % 8 == 0,
    "scattered": np.random.default_rng(1).random(ROWS.shape) < 0.1,
}
every_gap = pytest.mark.parametrize("gaps", GAPS.values(), ids=GAPS)


def wave(down, across):
    return np.cos(2 * np.pi * (down * ROWS + across * COLUMNS) + 0.7)


def error_after(noisy, picture, gaps):
    error = ff.apply(np.where(gaps, np.nan, noisy), ff.PeriodicNoise()) - picture
    return np.sqrt(np.mean(error[~gaps] ** 2))


@every_gap
def test_waves_are_listed_without_the_gaps_sidelobes_and_removed(gaps):
    truth = [((0, 0.21), 20), ((0.123, 0.234), 10), ((0.3, -0.1), 4)]
    noisy = CAMERA + sum(amplitude * wave(*frequency) for frequency, amplitude in truth)
    peaks = ff.find_peaks(np.where(gaps, np.nan, noisy))
    np.testing.assert_allclose([p.frequency for p in peaks], [f for f, _ in truth], atol=1e-3)
    np.testing.assert_allclose([p.amplitude for p in peaks], [a for _, a in truth], atol=0.8)
    assert error_after(noisy, CAMERA, gaps) < 0.6  # The cropped corner alone gives 0.5.


@every_gap
def test_gaps_make_no_pattern(gaps):
    assert error_after(CAMERA, CAMERA, gaps) == 0


@every_gap
def test_a_lattice_is_found_in_the_measured_pixels(gaps, rng):
    crystal = rng.normal(100 + 20 * (wave(0.02, 0.11) + wave(0.13, -0.03)), 10)
    basis = ff.find_lattice(np.where(gaps, np.nan, crystal))
    np.testing.assert_allclose(basis, [(0.02, 0.11), (0.13, -0.03)], atol=5e-4)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.floats(0.12, 0.42), st.floats(0, np.pi), st.integers(90, 200))
def test_beside_an_empty_part_a_wave_goes_as_from_the_cropped_plane(frequency, angle, width):
    noisy = CAMERA + 10 * wave(frequency * np.sin(angle), frequency * np.cos(angle))
    cropped = np.std(ff.apply(noisy[:, :width], ff.PeriodicNoise()) - CAMERA[:, :width])
    assert error_after(noisy, CAMERA, width <= COLUMNS) < 2 * cropped + 0.1


def test_the_fit_holds_where_most_pixels_are_scattered_gaps(rng):
    gaps = rng.random(ROWS.shape) < 0.8
    assert error_after(CAMERA + 30 * wave(0.05, 0.06), CAMERA, gaps) < 2


def test_a_pattern_that_varies_loses_its_skirt_inside_an_aperture(rng):
    picture = rng.normal(100, 1, ROWS.shape)
    varying = 8 * np.cos(11 * X) * np.cos(17 * Y) * wave(0.123, 0.234)
    noisy = picture + 25 * wave(0.123, 0.234) + varying
    assert error_after(noisy, picture, GAPS["aperture"]) < varying.std() / 2


def test_clipped_crests_are_estimated_beside_a_saturated_patch_that_is_a_gap():
    picture = 100 + 0.6 * CAMERA
    total = picture + 60 * wave(0.123, 0.234)
    patch = np.hypot(X, Y - 0.1) < 0.25
    lost = np.sqrt(np.mean(np.maximum(total - 255, 0)[~patch] ** 2))
    assert error_after(np.minimum(total, 255), picture, patch) < lost / 3


@pytest.mark.parametrize(
    "measured", [np.s_[:1, :1], np.s_[7], np.s_[:, 3], np.s_[::2, ::2], np.s_[-3:]]
)
def test_next_to_nothing_measured(measured):
    noisy = np.full(ROWS.shape, np.nan)
    noisy[measured] = (CAMERA + 10 * wave(0.123, 0.234))[measured]
    error = (ff.apply(noisy, ff.PeriodicNoise()) - CAMERA)[measured]
    assert np.abs(error).max() < 11
