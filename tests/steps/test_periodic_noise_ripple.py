"""A resonant scanner's ripple: one waveform along the lines, with another phase in each."""

import imageio.v3 as iio
import numpy as np
import pytest
from findings import found_by
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from skimage import data

import napari_freqfilter as ff
from napari_freqfilter.engine.job import Cancelled, JobContext
from napari_freqfilter.restoration.periodic.interference import find_ripple

SHAPE = (200, 260)
ROWS, COLUMNS = np.indices(SHAPE)
CAMERA = np.random.default_rng(0).normal(data.camera()[60:260, 150:410], 3)
PHASES = {
    "random": np.random.default_rng(1).uniform(0, 7, 200),
    "even": 0.7 * np.arange(200),
    "wandering": np.random.default_rng(2).normal(0, 0.2, 200).cumsum(),
    "drifting": 0.015 * np.arange(200),
}


def ripple(phases="random", period=7.3, sweep=0.9, centre=0.0):
    """A sinusoid in time, drawn by a mirror that covers `sweep` of its swing along the line."""
    places = (np.linspace(-1, 1, SHAPE[1]) + centre) / (1 + abs(centre))
    time = np.arcsin(sweep * places) / np.arcsin(sweep) * SHAPE[1] / 2
    return np.sin(2 * np.pi * time / period + PHASES[phases][:, None])


def wave(down, across):
    return np.cos(2 * np.pi * (down * ROWS + across * COLUMNS) + 0.7)


def smooth_field(seed, blur):
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=SHAPE), blur)
    return field / field.std()


def cleaned(image):
    return ff.apply(image, ff.PeriodicNoise())


def share_left(picture, pattern, gaps=False):
    error = cleaned(np.where(gaps, np.nan, picture + pattern)) - picture
    return np.sqrt(np.nanmean(error**2) / np.mean(pattern**2))


@pytest.mark.parametrize("phases", PHASES)
def test_it_goes_from_a_texture_whatever_its_phases(phases, rng):
    texture = ndimage.gaussian_filter(rng.normal(size=SHAPE), 2)
    scene = rng.normal(100 + 20 * texture / texture.std(), 3)
    assert share_left(scene, 15 * ripple(phases)) < 0.15


@settings(max_examples=12, deadline=None, derandomize=True)
@given(
    st.sampled_from(list(PHASES)),
    st.floats(2.8, 14),
    st.floats(0.6, 0.97),
    st.booleans(),
    st.sampled_from([(0, 1), (3e4, 1), (0, 1e-20), (0, 1e20)]),
)
def test_any_period_along_either_axis_at_any_scale(phases, period, sweep, turned, levels):
    offset, gain = levels
    picture, pattern = offset + gain * CAMERA, gain * 20 * ripple(phases, period, sweep)
    if turned:
        picture, pattern = picture.T, pattern.T
    result = cleaned((picture + pattern).astype(np.float32))
    assert np.std(result - picture) < 0.15 * pattern.std()


@pytest.mark.parametrize("period", [4, 9, 30])
@pytest.mark.parametrize("sweep", [0.01, 0.9])
def test_a_ripple_as_faint_as_the_noise(period, sweep, rng):
    assert share_left(rng.normal(100, 3, SHAPE), 3 * ripple("random", period, sweep)) < 0.2


@pytest.mark.parametrize("phases", ["random", "even"])
@pytest.mark.parametrize("centre", [0, 0.1])
def test_a_scan_in_both_directions(phases, centre):
    pattern = 15 * ripple(phases, centre=centre)
    pattern[1::2] = pattern[1::2, ::-1].copy()
    assert share_left(CAMERA, pattern) < 0.1


@pytest.mark.parametrize("phases", PHASES)
@pytest.mark.parametrize("strength", [10, 50])
def test_together_with_plane_waves(phases, strength):
    noisy = CAMERA + 15 * ripple(phases) + strength * (wave(0.2, 0.14) + wave(0.3, -0.21))
    assert np.std(cleaned(noisy) - CAMERA) < 1.2


@pytest.mark.parametrize(
    "gaps",
    [
        COLUMNS >= 130,
        ROWS < 100,
        np.hypot(ROWS - 100, COLUMNS - 130) > 85,
        np.random.default_rng(3).random(SHAPE) < 0.03,
    ],
    ids=["right", "top", "aperture", "scattered"],
)
def test_with_gaps(gaps):
    assert share_left(CAMERA, 15 * ripple(), gaps) < 0.15


def test_a_ripple_that_shows_only_between_neighbouring_lines():
    scene = np.random.default_rng(0).normal(100 + 20 * smooth_field(5, 2), 3)
    assert share_left(scene, 4 * ripple()) < 0.35


def test_troughs_that_are_clipped_at_black_are_estimated():
    picture = np.clip(ndimage.gaussian_filter(CAMERA, 1) - 15, 2, None)
    total = picture + 20 * ripple()
    error = cleaned(np.maximum(total, 0)) - picture
    assert np.abs(error[total < 0]).mean() < np.abs(total[total < 0]).mean() / 2


def test_given_positions_leave_a_ripple_alone():
    noisy = CAMERA + 15 * ripple()
    np.testing.assert_array_equal(ff.apply(noisy, ff.PeriodicNoise([])), noisy)


def test_the_report_and_the_search_give_its_measures():
    noisy = (CAMERA + 15 * ripple(sweep=0.01, period=8)).T
    found = find_ripple(noisy, JobContext())
    assert found.axis == 0
    assert found.amplitude == pytest.approx(15, rel=0.03)
    assert found.periods == pytest.approx((8, 8), rel=0.1)
    assert found_by(ff.PeriodicNoise(), noisy)[1].remark.startswith(
        "Removed a ripple along the columns, with a period of "
    )


def test_the_search_can_be_cancelled():
    job = JobContext()
    job.cancelled.set()
    with pytest.raises(Cancelled):
        find_ripple(CAMERA + 15 * ripple(), job)


def warped_lattice(strength, seed):
    across, down = (strength * smooth_field(seed + each, 40) for each in (0, 1))
    return np.cos(0.7 * COLUMNS + 0.2 * ROWS + across) + np.cos(0.6 * ROWS - 0.3 * COLUMNS + down)


RANDOM = PHASES["random"][:, None]
NO_RIPPLES = {
    "chirped grating with ragged lines": np.cos((COLUMNS + 150) ** 2 / 600 + 0.06 * RANDOM),
    "frequency that passes zero": np.cos((COLUMNS - 60) ** 2 / 500 + RANDOM),
    "frequency that runs away": np.cos(0.3 * COLUMNS + RANDOM + 30 * np.exp((COLUMNS - 260) / 12)),
    "alternate pixels": np.cos(3.1 * COLUMNS + RANDOM),
    "fabric that fades out": ripple() * (COLUMNS / 260) ** 2,
    "slightly warped lattice": warped_lattice(0.4, 3),
    "warped lattice": warped_lattice(0.6, 1),
    "plane wave": wave(0.11, 0.2),
    "grating": np.sign(wave(0.02, 0.11)),
    "chirped grating": np.cos((COLUMNS + 100) ** 2 / 600),
    "zone plate": np.cos(((ROWS - 100) ** 2 + (COLUMNS - 130) ** 2) / 300),
    "rings": np.cos(np.hypot(ROWS - 100, COLUMNS - 130)),
    "lattice": wave(0.1, 0.12) + wave(-0.13, 0.12),
    "two waves with one period along the rows": wave(0.05, 0.11) + 0.3 * wave(-0.08, 0.11),
    "bricks": (ROWS % 12 == 0) | ((COLUMNS + 12 * (ROWS // 12)) % 24 == 0),
    "stripes": np.random.default_rng(4).normal(size=260)[COLUMNS],
    "patch of fabric": ripple() * (ROWS < 100) * (COLUMNS < 130),
    "noise": np.zeros(SHAPE),
}


@pytest.mark.parametrize("name", NO_RIPPLES)
def test_other_patterns_are_no_ripple(name):
    rng = np.random.default_rng(0)
    assert find_ripple(rng.normal(100 + 20 * NO_RIPPLES[name], 2), JobContext()) is None


@pytest.mark.parametrize("name", ["brick", "camera", "coins", "grass", "page", "text"])
def test_pictures_have_no_ripple(name):
    assert find_ripple(getattr(data, name)().astype(float), JobContext()) is None


@pytest.mark.parametrize("amplitude", [6, 8, 10, 12])
def test_a_plane_wave_that_the_search_leaves_is_no_ripple(amplitude):
    scene = np.random.default_rng(0).normal(100 + 20 * smooth_field(5, 2), 3)
    assert find_ripple(scene + amplitude * wave(0.03, 0.06), JobContext(), sensitivity=0) is None


def test_the_error_of_a_plane_waves_fit_is_no_ripple():
    page = data.page().astype(float)
    rows, columns = np.indices(page.shape)
    for phase in range(4):
        noisy = page + 10 * np.cos(2 * np.pi * (0.299 * columns - 0.0207 * rows) + phase)
        assert find_ripple(noisy, JobContext()) is None


def test_the_rounding_error_of_exact_waves_is_no_ripple():
    rows, columns = np.indices((160, 200))
    oblique = np.cos(np.pi * (0.256 * rows + 0.192 * columns))
    assert find_ripple(4 * np.cos(0.2 * np.pi * columns) + 2 * oblique, JobContext()) is None
    slants = 0.2 * rows + 0.33 * columns, 0.29 * columns - 0.02 * rows, 0.16 * (rows - columns)
    waves = sum(30 * np.cos(2 * np.pi * slant) for slant in slants)
    assert find_ripple(np.rint(128 + waves), JobContext()) is None


@pytest.mark.parametrize("name", ["halftone_ship.png", "stem_NSMO110_lattice.tif"])
def test_real_screens_and_lattices_are_no_ripple(shared, name):
    assert (
        find_ripple(iio.imread(shared / "images" / name).astype(np.float32), JobContext()) is None
    )
