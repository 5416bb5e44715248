"""The step cache gives exactly the plain result, and drafts look like that result."""

import numpy as np
import pytest
import scipy.fft
import scipy.ndimage as ndi
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_freqfilter as ff
from napari_freqfilter.engine.job import JobContext
from napari_freqfilter.engine.layout import Layout
from napari_freqfilter.preview.drafts import DraftRenderer, sampling_for
from napari_freqfilter.preview.step_cache import StepCache
from napari_freqfilter.recipes.recipe import plan_for_array

RNG = np.random.default_rng(0)
PICTURE = 500 + sum(
    s * s * ndi.gaussian_filter(RNG.normal(size=(900, 1100)), s) for s in (1, 4, 16)
)
PICTURE = PICTURE.astype(np.float32)
STEPS = [ff.LowPass(0.2), ff.HighPass(0.05), ff.Homomorphic(0.1), ff.Denoise(), ff.Whiten()]


def plan_of(recipe, image):
    return plan_for_array(recipe, image, None)


def cache_of(recipe, image, **options):
    return StepCache(
        image, Layout.of(image.shape, recipe.axes), recipe.boundary, JobContext(), **options
    )


@settings(max_examples=25)
@given(
    st.lists(st.lists(st.sampled_from(STEPS), max_size=3), min_size=2, max_size=4),
    st.sampled_from(["mirror", "zero", "periodic"]),
    st.booleans(),
    st.booleans(),
)
def test_any_run_of_recipes_gives_what_each_gives_alone(step_lists, boundary, has_gap, keep_mean):
    image = PICTURE[:48, :20].reshape(2, 24, 20).copy()
    image[1, 3:6, 4] = np.nan if has_gap else 0
    recipes = [ff.Recipe(steps, boundary=boundary, keep_mean=keep_mean) for steps in step_lists]
    stages = cache_of(recipes[0], image)
    for recipe in recipes:
        result = stages.result(plan_of(recipe, image), JobContext())
        np.testing.assert_array_equal(result, recipe.apply(image))


def test_tuning_a_step_does_not_rerun_those_before_it_and_little_is_kept(monkeypatch):
    image, runs, run = PICTURE[:40, :40], [], ff.Denoise._run
    monkeypatch.setattr(ff.Denoise, "_run", lambda *given: runs.append(1) or run(*given))
    stages = cache_of(ff.Recipe([]), image, max_bytes=4 * image.nbytes)
    for cutoff in (0.1, 0.2, 0.3):
        stages.result(plan_of(ff.Recipe([ff.Denoise(), ff.LowPass(cutoff)]), image), JobContext())
    assert len(runs) == 1
    for strength in range(2, 9):
        stages.result(plan_of(ff.Recipe(ff.Denoise(strength)), image), JobContext())
    assert len(stages._results) == 3


def draft_of(recipe, image, window, pixel):
    drafter = DraftRenderer(cache_of(recipe, image))
    sampling = sampling_for(image.shape, window, dict.fromkeys(window, pixel))
    return drafter.draft(
        plan_of(recipe, image), sampling, (slice(None),) * image.ndim, JobContext()
    ), sampling


@pytest.mark.parametrize(
    "step", [ff.LowPass(0.02), ff.HighPass(30, unit="bins"), ff.BandPass(20, 200, unit="px")]
)
def test_zoomed_out_a_draft_is_the_results_lowest_frequencies(step):
    draft, _ = draft_of(ff.Recipe(step), PICTURE, {0: range(900), 1: range(1100)}, 4)
    lowest = scipy.fft.dctn(ff.apply(PICTURE.astype(float), step))[tuple(map(slice, draft.shape))]
    expected = scipy.fft.idctn(lowest) * draft.size / PICTURE.size
    assert draft.size < PICTURE.size / 10
    np.testing.assert_allclose(draft, expected, atol=1e-3 * expected.std())


@pytest.mark.parametrize("step", [ff.LowPass(0.002), ff.HighPass(0.003), ff.LowPass(0.2)])
@pytest.mark.parametrize("corner", [0, 400])
def test_zoomed_in_a_draft_has_what_reaches_in_from_far_away(step, corner):
    window = dict.fromkeys((0, 1), range(corner, corner + 100))
    draft, sampling = draft_of(ff.Recipe(step), PICTURE, window, 1)
    seen = draft[tuple(slice(corner - samples.span.start, None) for samples in sampling.values())][
        :100, :100
    ]
    expected = ff.apply(PICTURE, step)[corner : corner + 100, corner : corner + 100]
    assert draft.size < PICTURE.size / 5
    np.testing.assert_allclose(seen, expected, atol=0.01 * PICTURE.std())


@pytest.mark.parametrize("psf", [12, np.outer(*[np.hanning(25)] * 2)], ids=["width", "array"])
def test_a_psf_keeps_its_size_in_a_draft(psf):
    recipe = ff.Recipe(ff.Deconvolve(psf, "richardson-lucy", iterations=5))
    image = PICTURE[:300, :300]
    draft, sampling = draft_of(recipe, image, {0: range(300), 1: range(300)}, 3)
    places = np.meshgrid(sampling[0].centres, sampling[1].centres, indexing="ij")
    expected = ndi.map_coordinates(recipe.apply(image), places, order=1)
    assert np.std(draft - expected) < 0.05 * expected.std()


@pytest.mark.parametrize("method", ["richardson-lucy", "accelerated"])
def test_optics_and_the_offset_mean_the_same_in_a_draft(method):
    step = ff.Deconvolve(ff.Optics(1.4, 520), method, iterations=5, offset=450, stop_early=False)
    image, job = PICTURE[:240, :240], JobContext()
    plan = plan_for_array(ff.Recipe(step), image, "0.02 um")
    sampling = sampling_for(image.shape, {0: range(240), 1: range(240)}, {0: 3, 1: 3})
    drafter = DraftRenderer(StepCache(image, plan.layout, "mirror", job))
    draft = drafter.draft(plan, sampling, np.s_[:, :], job)
    places = np.meshgrid(sampling[0].centres, sampling[1].centres, indexing="ij")
    expected = ndi.map_coordinates(ff.apply(image, step, spacing="0.02 um"), places, order=1)
    assert np.std(draft - expected) < 0.2 * np.std(expected - ndi.map_coordinates(image, places))


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("is_cached", [False, True])
def test_steps_along_different_axes_have_drafts_and_exact_results(order, is_cached):
    frames = np.arange(12, dtype=np.float32)[:, None, None]
    movie = PICTURE[:192, :192] * (1 + 0.2 * np.cos(2 * frames))
    recipe = ff.Recipe([ff.Group(ff.LowPass(0.1), axes=0), ff.HighPass(0.02)][::order])
    plan, expected, job = plan_of(recipe, movie), recipe.apply(movie), JobContext()
    cache = StepCache(movie, plan.layout, "mirror", job)
    if is_cached:
        np.testing.assert_array_equal(cache.result(plan, job), expected)
    sampling = sampling_for(movie.shape, dict.fromkeys((1, 2), range(192)), {1: 3, 2: 3})
    draft = DraftRenderer(cache).draft(plan, sampling, np.s_[5:6, :, :], job)
    samples = expected[5:6, 1::3, 1::3]
    assert np.std(draft - samples) < 0.2 * np.std(samples)
