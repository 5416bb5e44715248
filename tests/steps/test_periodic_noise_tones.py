"""`PeriodicNoise` along one axis: the tones that the lines of a movie share."""

import dask.array as da
import numpy as np
import pytest

import napari_freqfilter as ff
from napari_freqfilter.engine.job import JobContext
from napari_freqfilter.engine.layout import Layout
from napari_freqfilter.filters.grid import Geometry
from napari_freqfilter.recipes.recipe import plan_for
from napari_freqfilter.recipes.run import run
from napari_freqfilter.restoration.periodic.tones import tone_frequencies

LENGTH, COUNT, FREQUENCY = 200, 240, 0.2365
TIMES = np.arange(LENGTH)[:, None]


@pytest.fixture
def rng():
    return np.random.default_rng(22)


def noise(rng, length=LENGTH, count=COUNT):
    return rng.normal(size=(length, count))


def tone(rng, frequency=FREQUENCY, amplitude=20, length=LENGTH, count=COUNT):
    """A tone with another phase in each line."""
    phases = frequency * np.arange(length)[:, None] + rng.random(count)
    return amplitude * np.cos(2 * np.pi * phases)


def lamp(depth, frequency=FREQUENCY, length=LENGTH):
    return depth * np.cos(2 * np.pi * frequency * np.arange(length)[:, None] + 0.7)


def flashes(rng, length=LENGTH, count=COUNT, rise=2):
    since = (np.arange(length)[:, None] - rng.uniform(0, length, count)).clip(0)
    return np.exp(-since / 15) - np.exp(-since / rise)


def cleaned(movie, *at, **options):
    """The result along the first axis, and the one report."""
    reports, recipe = [], ff.Recipe(ff.PeriodicNoise(*at, **options))
    plan = plan_for(recipe, Layout.of(movie.shape, [0]), movie.dtype)
    result = run(movie, plan, JobContext(on_report=reports.append))
    [report] = reports
    return result, str(report)


def found(movie, sensitivity=0.5):
    return tone_frequencies(movie.T, None, sensitivity, JobContext())


def rms(values):
    return np.sqrt(np.nanmean(np.square(values)))


def least_squares(line, frequencies):
    """A line without its tones, by a plain fit to the pixels that have a value."""
    phases = 2 * np.pi * np.arange(len(line))[:, None] * frequencies
    waves, known = np.hstack([np.cos(phases), np.sin(phases)]), np.isfinite(line)
    model = np.hstack([waves, np.ones((len(line), 1))])
    return line - waves @ np.linalg.lstsq(model[known], line[known])[0][:-1]


def test_the_result_is_that_of_plain_least_squares(rng):
    movie = 100 + noise(rng) + tone(rng) + tone(rng, 0.3817, 5)
    result, report = cleaned(movie)
    expected = np.transpose([least_squares(line, [FREQUENCY, 0.3817]) for line in movie.T])
    assert rms(result - expected) < 0.03
    assert report == "Removed 2 tones, at periods of 4.228 and 2.62 px."


@pytest.mark.parametrize(("length", "cycles"), [(30, 9.3), (200, 8.4), (201, 47.5), (2000, 473.3)])
def test_the_ends_are_as_clean_as_the_middle(rng, length, cycles):
    bleaching = 300 * np.exp(-np.arange(length)[:, None] / length * rng.uniform(0, 1.5, COUNT))
    clean = bleaching + noise(rng, length)
    error = cleaned(clean + tone(rng, cycles / length, length=length))[0] - clean
    middle = rms(error[length // 4 : -length // 4])
    assert middle < 1.3 * np.sqrt(2 / length)  # Any fit of two numbers takes this much noise.
    assert rms(error[[0, -1]]) < 1.3 * middle


@pytest.mark.parametrize("bins_below", [0, 0.2, 0.7, 1.6])
def test_a_tone_near_the_nyquist_frequency(rng, bins_below):
    clean = 100 + noise(rng)
    error = cleaned(clean + tone(rng, 0.5 - bins_below / LENGTH))[0] - clean
    assert max(rms(error), rms(error[[0, -1]])) < 0.25


def test_a_flicker_far_below_the_noise_of_a_pixel(rng):
    light = 400 * np.exp(-TIMES / 250) * np.ones(3000)
    flicker = lamp(0.001) * light
    movie = rng.poisson(light + flicker).astype(np.uint16)
    error = cleaned(movie)[0] - (movie - flicker)
    assert rms(error.mean(axis=1)) < 0.3 * rms(flicker)


def test_a_faint_flicker_fades_with_the_light(rng):
    light = 400 * np.exp(-TIMES / 200) * np.ones(COUNT)
    movie = light * (1 + lamp(0.002)) + 2.5 * noise(rng)
    left = (cleaned(movie)[0] - light).mean(axis=1) * lamp(1)[:, 0]
    assert abs(left @ np.linspace(-1, 1, LENGTH)) < 0.5


def test_flicker_follows_each_lines_flashes(rng):
    light = 300 + 2000 * flashes(rng, rise=5)
    clean = light + 3 * noise(rng)
    error = cleaned(clean + lamp(0.1) * light)[0] - clean
    assert rms(error[light > 800]) < 0.15 * rms((lamp(0.1) * light)[light > 800])


def test_a_hum_does_not_follow_the_flashes(rng):
    clean = 300 + 500 * flashes(rng, rise=1) + noise(rng)
    movie = clean + tone(rng, amplitude=30)
    expected = np.transpose([least_squares(line, [FREQUENCY]) for line in movie.T])
    assert np.abs(cleaned(movie)[0] - clean).max() < 1.5 * np.abs(expected - clean).max()


@pytest.mark.parametrize("length", [100, 400])
def test_a_heartbeat_with_harmonics_in_a_part_of_the_image(rng, length):
    clean = 100 + noise(rng, length) + 10 * flashes(rng, length)
    beat = sum(tone(rng, 0.113 * n, 8 / n, length) for n in (1, 2, 3)) * (np.arange(COUNT) < 30)
    np.testing.assert_allclose(found(clean + beat), [0.113, 0.226, 0.339], atol=0.1 / length)
    assert rms((cleaned(clean + beat)[0] - clean)[:, :30]) < 0.1 * rms(beat[:, :30])


def test_a_wandering_rate_is_followed_and_other_lines_keep_their_signal(rng):
    times, has_beat = np.arange(600)[:, None], np.arange(COUNT) < 120
    phases = 2 * np.pi * (0.15 * times + rng.random(COUNT)) + 5 * np.sin(times / 70)
    clean = 100 + noise(rng, 600) + 200 * flashes(rng, 600, rise=1) * ~has_beat
    result, report = cleaned(clean + 30 * np.cos(phases) * has_beat)
    assert rms((result - clean)[:, has_beat]) < 1
    assert np.abs(result - clean)[:, ~has_beat].max() < 3
    assert "some may be left" in report


def test_a_faint_flicker_that_wanders_is_followed(rng):
    times = np.arange(600)[:, None]
    flicker = 0.3 * np.cos(2 * np.pi * 0.31 * times + 2 * np.sin(times / 100))
    clean = 100 + noise(rng, 600)
    assert rms((cleaned(clean + flicker)[0] - clean).mean(axis=1)) < 0.15 * rms(flicker)


def test_two_close_tones_are_both_removed(rng):
    clean = 100 + noise(rng)
    movie = clean + tone(rng) + tone(rng, FREQUENCY + 4.4 / LENGTH, 10)
    assert rms(cleaned(movie)[0] - clean) < 0.3


def test_a_flash_at_the_end_is_not_taken_for_a_change_of_the_tone(rng):
    clean = 100 + noise(rng)
    clean[-6:, :10] += np.array([[20], [60], [100], [120], [110], [90]])
    phases = 2 * np.pi * (0.15 * TIMES + rng.random(COUNT)) + np.sin(TIMES / 30)
    error = cleaned(clean + 30 * np.cos(phases) * (np.arange(COUNT) >= 10))[0] - clean
    assert np.abs(error[:, :10]).max() < 3


def test_a_brief_flash_is_not_taken_for_a_burst_of_the_tone(rng):
    flash = np.exp(-(((TIMES - rng.uniform(0, LENGTH, COUNT)) / rng.uniform(1, 5, COUNT)) ** 2))
    clean = 100 + noise(rng) + 200 * flash
    assert np.abs(cleaned(clean + tone(rng, 0.12, 30))[0] - clean).max() < 20


def test_a_wandering_flicker_in_few_frames_spares_sharp_flashes(rng):
    times = np.arange(100)[:, None]
    clean = 100 + noise(rng, 100) + 100 * flashes(rng, 100, rise=1)
    flicker = 20 * np.cos(2 * np.pi * 0.21 * times + 0.3 * np.sin(times / 12))
    assert np.abs(cleaned(clean + flicker)[0] - clean).max() < 20


def test_a_slow_wandering_tone_is_not_fitted_to_slow_signal(rng):
    clean = 100 + noise(rng) + 30 * flashes(rng, rise=8)
    slow = 30 * np.cos(2 * np.pi * (0.02 * TIMES + rng.random(COUNT)) + np.sin(TIMES / 40))
    assert np.abs(cleaned(clean + slow)[0] - clean).max() < 30


def clean_movies(rng, length):
    times = np.arange(length)[:, None]
    yield rng.poisson(0.3, (length, 60))
    yield rng.poisson(500 * np.exp(-3 * times / length) + 2000 * flashes(rng, length, 60))
    yield 100 + noise(rng, length, 60) + 20 * noise(rng, length, 1)
    yield noise(rng, length, 60) + 20 * noise(rng, length, 1).cumsum(axis=0)
    yield noise(rng, length, 60) + 50 * (times > length // 3) + 30 * np.sin(9 * times / length)
    yield np.exp(-times / length * rng.uniform(0, 3, 60))
    yield ff.apply(noise(rng, length, 600), ff.BandPass(0.1, 0.3, "ideal"), axes=[0])
    yield np.full((length, 60), 7.0)


@pytest.mark.parametrize("length", [16, 30, 75, 500])
def test_a_movie_with_no_tone_comes_back_unchanged(rng, length):
    for movie in clean_movies(rng, length):
        result, report = cleaned(movie)
        assert report == "No tone stands out, so nothing was removed."
        np.testing.assert_array_equal(result, movie)


def test_given_positions_are_refined_or_ignored(rng):
    clean = 100 + noise(rng) + tone(rng, 0.31)
    movie = clean + tone(rng)
    assert rms(cleaned(movie, [(FREQUENCY + 0.004,), (0.1,)])[0] - clean) < 0.15
    assert rms(cleaned(movie, [(1 - FREQUENCY,), (-FREQUENCY,)])[0] - clean) < 0.15
    for at, reason in [([(0.1,), (0,)], "There is no peak"), ([], "No positions are given")]:
        result, report = cleaned(movie, at)
        np.testing.assert_array_equal(result, movie)
        assert report.startswith(reason)


def test_the_frequencies_that_are_found_give_the_same_pixels(rng):
    movie = (100 + noise(rng) + tone(rng, 0.11, 2) + lamp(9)).astype(np.float32)
    movie[50:53, ::7] = np.nan
    frequencies = tone_frequencies(movie.T, np.isnan(movie.T), 0.5, JobContext())
    np.testing.assert_allclose(frequencies, [FREQUENCY, 0.11], atol=1e-4)
    given = cleaned(movie, [(frequency,) for frequency in frequencies])
    np.testing.assert_array_equal(given[0], cleaned(movie)[0])


def test_named_axes_hertz_and_dask(rng):
    movie = (500 + 300 * flashes(rng)) * (1 + lamp(0.1)) + tone(rng, 0.11) + noise(rng)
    movie = movie.reshape(LENGTH, 12, 20)
    expected = ff.apply(movie, ff.PeriodicNoise(), axes=[0])
    assert rms(expected - movie) > 30
    image = ff.CalibratedImage(movie, "TYX", {"T": "50 ms"})
    for step in ff.PeriodicNoise(), ff.PeriodicNoise([(4.7,), (2.2,)], unit="Hz"):
        np.testing.assert_array_equal(ff.apply(image, step, axes="T").data, expected)
    for chunks in (-1, (37, 5, 20), (200, 1, 19)):
        lazy = ff.apply(da.from_array(movie, chunks), ff.PeriodicNoise(), axes=[0])
        np.testing.assert_allclose(lazy.compute(scheduler="synchronous"), expected, atol=1e-3)


@pytest.mark.parametrize(
    ("seconds", "words"), [(0.05, "at 4.73 Hz"), (None, "at a period of 4.228 frames")]
)
def test_the_report_speaks_of_time(rng, seconds, words):
    reports, geometry = [], Geometry((LENGTH,), has_time=True, seconds=seconds)
    method, job = ff.PeriodicNoise()._pooled(geometry, COUNT), JobContext(on_report=reports.append)
    method.decide(method.measure((noise(rng) + tone(rng)).T, None, job), job)
    assert list(map(str, reports)) == [f"Removed one tone, {words}."]


def test_gaps_stay_gaps_and_do_not_bias_the_fit(rng):
    clean = 100 + 0.1 * TIMES + noise(rng)
    movie = clean + tone(rng)
    movie[:, :60][rng.random((LENGTH, 60)) < 0.2] = np.nan
    movie[:70, 60:70] = movie[90:150, 70:80] = movie[:, 80] = movie[5:, 81] = np.nan
    result = cleaned(movie)[0]
    np.testing.assert_array_equal(np.isnan(result), np.isnan(movie))
    np.testing.assert_array_equal(result[:, 81], movie[:, 81])
    assert rms((result - clean)[:, :80]) < 0.2
    masked = np.ma.masked_array(np.nan_to_num(movie, nan=1e6), np.isnan(movie))
    np.testing.assert_array_equal(cleaned(masked)[0], result)


def test_spikes_and_steps_do_not_ring(rng):
    clean = 100 + noise(rng)
    clean[rng.integers(0, LENGTH, 20), np.arange(20)] += 60_000
    clean[120:, 20:40] += 3000
    clean[:, 40] += 5000 * noise(rng)[:, 0]
    clean[0, 41] = clean[-1, 42] = 60_000
    error = cleaned(clean + tone(rng, amplitude=5))[0] - clean
    assert np.abs(np.delete(error, 40, axis=1)).max() < 1


def test_constant_lines_and_saturated_or_lost_frames_stay_as_they_are(rng):
    clean = 100 + noise(rng)
    movie = clean + tone(rng)
    movie[:, 0], movie[40:90, 1], movie[150:, 2] = 7, 255, 0
    movie[20, 3:] = 0
    is_flat = np.isin(movie, [7, 255, 0])
    result = cleaned(movie)[0]
    np.testing.assert_array_equal(result[is_flat], movie[is_flat])
    assert np.abs(result - clean)[~is_flat].max() < 1


@pytest.mark.parametrize(("photons", "gain"), [(0.03, 1), (0.3, 1), (0.5, 17.3)])
def test_single_photons_and_runs_of_zeros_are_measured(rng, photons, gain):
    movie = gain * rng.poisson(photons * (1 + lamp(0.8)), (LENGTH, COUNT))
    before, after = (each.mean(axis=1) @ lamp(1)[:, 0] for each in (movie, cleaned(movie)[0]))
    assert abs(after) < 0.04 * before


@pytest.mark.parametrize(("factor", "offset"), [(1e-300, 0), (1e300, 0), (1, 1e12)])
def test_the_scale_and_the_offset_do_not_matter(rng, factor, offset):
    movie = noise(rng) + tone(rng)
    result = (cleaned(movie * factor + offset)[0] - offset) / factor
    np.testing.assert_allclose(result, cleaned(movie)[0], atol=1e-3)


@pytest.mark.parametrize("dtype", ["u1", ">i2", "i8", "f2", np.longdouble])
def test_any_real_type(rng, dtype):
    movie = np.rint(100 + noise(rng, 60, 20) + tone(rng, length=60, count=20))
    np.testing.assert_allclose(cleaned(movie.astype(dtype))[0], cleaned(movie)[0], atol=1e-4)


@pytest.mark.parametrize("length", [1, 2, 15])
def test_very_short_lines_are_left_with_a_remark(rng, length):
    movie = tone(rng, length=length)
    result, report = cleaned(movie)
    np.testing.assert_array_equal(result, movie)
    assert report == "Finding a tone takes at least 16 px, so nothing was removed."
    assert found(movie) == []


def test_tones_that_the_lines_do_not_share_give_a_warning(rng):
    movie = noise(rng) + tone(rng, np.linspace(0.1, 0.45, COUNT))
    with pytest.warns(UserWarning, match="do not share was left in 2.. of the lines"):
        ff.apply(movie, ff.PeriodicNoise(), axes=[0])
    assert rms(ff.apply(movie[:, 5], ff.PeriodicNoise())) < 1.1
