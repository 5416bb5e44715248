"""Accelerated Richardson–Lucy, against the plain iteration and against known objects."""

import threading
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from findings import found_by, run_as
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage, signal
from spoiled import rms

import napari_freqfilter as ff
from napari_freqfilter.engine.job import Cancelled, JobContext
from napari_freqfilter.restoration.blur import haze
from napari_freqfilter.restoration.blur.accelerated import AcceleratedRounds
from napari_freqfilter.restoration.blur.field import Sensitivity
from napari_freqfilter.restoration.blur.stopping import busiest_part

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

WIDTH = 3.53  # The FWHM of a Gaussian with σ = 1.5.
REAL = Path(__file__).parents[3] / "shared" / "images" / "xyzc_16bit__dna_conf_wf.tif"


def accelerated(psf=WIDTH, **options):
    return ff.Deconvolve(psf, "accelerated", **options)


def blobs(shape=(80, 80), seed=0):
    """Bright patches with soft edges, on a background of 10 photons."""
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), 3)
    return 10 + 200 * ndimage.gaussian_filter(1.0 * (field > field.std()), 0.7)


def photons(truth, seed=1):
    blurred = ndimage.gaussian_filter(truth, 1.5)
    return np.random.default_rng(seed).poisson(blurred).astype(np.float32)


@pytest.fixture(scope="module")
def widefield():
    return beads_in_haze(brightness=1)


def beads_in_haze(brightness):
    """The PSF, the object and the counts of a small stack, with beads inside it and around it."""
    rng = np.random.default_rng(0)
    psf = ff.Optics(1.2, 520, immersion=1.33).psf((17, 25, 25), (0.25, 0.13, 0.13))
    beads = (rng.random((32, 72, 72)) < 6e-4) * 1e5
    truth = brightness * (5 + ndimage.gaussian_filter(beads, 0.9))
    counts = rng.poisson(signal.fftconvolve(truth, psf, "valid")).astype(np.float32)
    return psf, truth[8:-8, 12:-12, 12:-12], counts


@pytest.mark.parametrize("is_even", [True, False])
def test_the_first_round_is_the_plain_one_with_an_unknown_outside(is_even, rng):
    image, psf = rng.uniform(0.3, 1, (9, 12)), rng.uniform(0.5, 1, (3, 5))
    if is_even:
        psf = np.outer([2, 3, 2], [2, 3, 4, 3, 2]).astype(float)
    psf /= psf.sum()
    rounds = AcceleratedRounds(image, None, psf, is_periodic=False)
    rounds.run(1, JobContext())
    seen = signal.correlate(np.ones(image.shape), psf, "same")
    assert rounds.estimate == pytest.approx(signal.correlate(image, psf, "same") / seen, rel=1e-5)


@settings(max_examples=15)
@given(st.lists(st.tuples(st.integers(1, 7), st.integers(0, 2)), min_size=2, max_size=3))
def test_the_sensitivity_is_the_light_that_falls_on_the_image(axes):
    shape, reaches = np.transpose(axes)
    psf = np.random.default_rng(0).random(2 * reaches + 1) + 1
    seen = np.pad(np.ones(shape), [(0, 2 * reach) for reach in reaches])
    expected = ndimage.correlate(seen, psf, mode="wrap")
    found = Sensitivity(psf, tuple(shape), seen.shape).inverse(slice(None))
    assert 1 / found == pytest.approx(expected, rel=1e-5)


def test_a_round_does_more_than_five_plain_ones(monkeypatch):
    psf, truth, counts = beads_in_haze(brightness=50)  # Noise would hide the difference in speed.
    step = accelerated(psf, iterations=25, stop_early=False)
    result = found_by(step, counts)[0]
    plain = found_by(ff.Deconvolve(psf, "richardson-lucy", iterations=125), counts)[0]
    assert rms(result - truth) < rms(plain - truth)

    def error(image):  # The rim is slowed on purpose.
        return rms((image - truth)[:, 6:-6, 6:-6])

    assert error(result) < 0.8 * error(plain)
    assert error(result) < 0.4 * error(counts)
    monkeypatch.setattr(haze, "_MOST_BOOST", 0)
    assert error(result) < 0.9 * error(found_by(step, counts)[0])


def test_the_total_is_kept_and_no_value_is_negative(widefield):
    psf, _, counts = widefield
    counts = counts.copy()
    counts[np.unravel_index(np.argsort(counts, None)[-300], counts.shape)] = 0  # A dead pixel.
    result, _ = found_by(accelerated(psf, iterations=12, stop_early=False), counts)
    assert result.sum() == pytest.approx(counts.sum(), rel=1e-3)
    assert result.min() >= 0


def test_haze_from_the_side_builds_no_wall_at_the_edge(widefield, monkeypatch):
    psf, _, _ = widefield
    truth = np.full((32, 56, 56), 10.0)
    truth[..., :8] = 1000  # This lies 4 px outside the stack.
    stack, step = signal.fftconvolve(truth, psf, "valid"), accelerated(psf, stop_early=False)
    edge = found_by(step, stack)[0][..., 0].mean()
    monkeypatch.setattr(haze, "_RIM_SPEED", 1)
    assert edge < 0.8 * found_by(step, stack)[0][..., 0].mean()


def test_a_bead_just_outside_does_not_brighten_a_bead_inside():
    truth = np.zeros((60, 60))
    truth[30, 30], truth[9, 20] = 1e4, 4e4
    image = ndimage.gaussian_filter(truth + 5, 1.5)[10:-10, 10:-10]
    result, report = found_by(accelerated(stop_early=False), image)
    assert "came from outside" in report.remark
    assert result.sum() == pytest.approx(image.sum())
    bead = result[15:26, 15:26] - np.median(result)
    assert bead.sum() == pytest.approx(1e4, rel=0.03)


def test_it_stops_before_it_fits_the_noise_and_says_so():
    truth = blobs()
    stopped, report = found_by(accelerated(iterations=100), photons(truth))
    assert report.remark.startswith("Stopped after")
    full, report = found_by(accelerated(iterations=100, stop_early=False), photons(truth))
    assert "as were asked for: 100." in report.remark
    assert rms(stopped - truth) < 0.7 * rms(full - truth)
    assert rms(stopped - truth) < 0.65 * rms(photons(truth) - truth)


def test_it_goes_on_where_there_is_no_noise():
    truth = blobs((48, 48))
    _, report = found_by(accelerated(iterations=12), ndimage.gaussian_filter(truth, 1.5))
    assert report.remark.startswith("Ran 12 rounds, the limit")


def test_thin_lines_come_out_as_well_as_by_the_plain_method_at_its_best():
    truth = np.full((64, 64), 5.0)
    truth[::13] = truth[:, 5::17] = 600
    counts = photons(truth)
    plain = (ff.Deconvolve(WIDTH, "richardson-lucy", iterations=n) for n in (30, 100, 300))
    best = min(rms(ff.apply(counts, step) - truth) for step in plain)
    assert rms(ff.apply(counts, accelerated()) - truth) < 1.05 * best


def test_the_frames_of_a_series_come_out_about_as_alike_as_by_the_wiener_filter():
    def flicker(results):
        sharpness = [rms(np.diff(result)) for result in results]
        return np.ptp(sharpness) / np.mean(sharpness)

    frames = np.array([photons(blobs(), seed) for seed in range(5)])
    results = ff.apply(frames, accelerated())
    assert flicker(results) < 1.5 * flicker(ff.apply(frames, ff.Deconvolve(WIDTH)))
    assert np.ptp(np.median(results, axis=(1, 2))) < 1


def test_a_psf_of_one_pixel_leaves_no_trace_of_the_trial():
    truth = 10 * blobs()
    counts = np.random.default_rng(0).poisson(truth)
    result, _ = found_by(accelerated(np.ones((1, 1))), counts)
    assert np.abs((result - truth) / np.sqrt(truth)).max() < 5


def test_the_trial_takes_the_part_with_the_detail():
    volume = np.zeros((50, 120, 200), np.float32)
    volume[47, 110, 150] = 1
    assert volume[busiest_part(volume)].sum() == 1
    assert volume[busiest_part(volume)].shape == (40, 96, 96)


@pytest.mark.parametrize("method", ["wiener", "richardson-lucy", "accelerated"])
@pytest.mark.parametrize("boundary", ["mirror", "zero"])
def test_the_offset_is_taken_off_and_put_back(method, boundary):
    counts = photons(blobs((40, 40))).astype(float)
    step = ff.Deconvolve(WIDTH, method, iterations=5)
    raised = ff.Deconvolve(WIDTH, method, iterations=5, offset=600)
    expected = found_by(step, counts, boundary)[0] + 600
    assert found_by(raised, counts + 600, boundary)[0] == pytest.approx(expected, abs=0.01)


def test_read_noise_below_the_offset_adds_no_light(rng):
    truth = np.zeros((80, 80))
    truth[20, 30] = truth[55, 50] = 2000
    image = rng.normal(100 + ndimage.gaussian_filter(truth, 1.5), 5)
    result = ff.apply(image, accelerated(offset=100))
    assert (result - 100).sum() == pytest.approx((image - 100).sum())
    assert (result - 100)[15:26, 25:36].sum() == pytest.approx(2000, rel=0.1)


@pytest.mark.parametrize(
    ("offset", "message"), [(100, "below the offset counted"), (1000, "No pixel is above")]
)
def test_an_offset_that_is_too_high_gets_a_warning(offset, message):
    with pytest.warns(UserWarning, match=message):
        ff.apply(photons(blobs()), accelerated(offset=offset, iterations=2))


def test_a_forgotten_offset_gets_a_hint(widefield):
    psf, _, _ = widefield
    counts = np.random.default_rng(0).poisson(2 + 1e5 * np.pad(psf, [(0, 0), (15, 15), (15, 15)]))
    assert "near 60" in found_by(accelerated(psf, iterations=2), counts + 600)[1].remark
    assert "offset" not in found_by(accelerated(psf, iterations=2), counts)[1].remark


def test_a_psf_that_is_too_wide_gets_a_warning():
    with pytest.warns(UserWarning, match="PSF"):
        ff.apply(photons(10 * blobs()), accelerated(2 * WIDTH, iterations=2))


def test_a_psf_that_is_a_little_too_wide_gets_a_warning_and_few_rounds(monkeypatch):
    monkeypatch.setattr("napari_freqfilter.steps.accelerated.doubts_of_spectrum", lambda *_: [])
    truth = np.full((64, 64), 5.0)
    truth[::13] = truth[:, 5::17] = 600
    _, report = found_by(accelerated(1.2 * WIDTH, iterations=60), photons(truth))
    assert "A narrower PSF" in report.remark
    assert report.remark.startswith("Stopped after")


def test_a_widefield_psf_on_a_stack_without_haze_gets_a_warning(widefield):
    psf, _, _ = widefield
    _, report = found_by(accelerated(psf, stop_early=False), photons(blobs((16, 32, 32))))
    assert report.is_doubtful
    assert "No object" in report.remark


def test_rounds_that_are_still_gaining_raise_no_doubt(widefield):
    psf, _, _ = widefield
    points = (np.random.default_rng(0).random((32, 56, 56)) < 3e-3) * 1e6
    stack = signal.fftconvolve(points + 1e4, psf, "valid")
    assert not found_by(accelerated(psf, iterations=25, stop_early=False), stack)[1].is_doubtful


def test_a_few_saturated_pixels_do_not_blunt_the_rest():
    truth = np.full((64, 64), 20.0)
    truth[15, 15], truth[45:47, 45:47] = 2e4, 2.3e4
    counts = photons(truth)
    result, report = found_by(accelerated(), counts.clip(0, 4095))
    assert "Saturated pixels" in report.remark
    assert not report.is_doubtful
    assert result[15, 15] > 0.8 * found_by(accelerated(), counts)[0][15, 15]


def test_too_few_pixels_for_a_trial_get_a_warning():
    with pytest.warns(UserWarning, match="too few pixels"):
        ff.apply(photons(blobs((6, 6))), accelerated(iterations=5))


def test_steps_that_overshoot_are_shortened(widefield, monkeypatch):
    psf, truth, counts = widefield
    monkeypatch.setattr(haze.Haze, "of", lambda *_: haze.Haze(boost=100))
    result, _ = found_by(accelerated(psf, stop_early=False), counts)
    assert rms(result - truth) < 0.6 * rms(counts - truth)


def test_progress_rises_to_the_end_and_the_work_can_be_cancelled():
    counts, shares = photons(blobs((40, 40))), []
    run_as(JobContext(on_progress=shares.append), accelerated(), counts)
    assert np.all(np.diff(shares) > -1e-9)
    assert len(shares) > 10
    assert shares[-1] == pytest.approx(1)
    cancelled = threading.Event()
    job = JobContext(on_progress=lambda _: cancelled.set(), cancelled=cancelled)
    with pytest.raises(Cancelled):
        run_as(job, accelerated(iterations=100_000, stop_early=False), counts)


def test_a_widefield_stack_takes_less_than_ten_times_its_memory(rng):
    stack = rng.poisson(50, (64, 128, 128)).astype(np.float32)
    step = accelerated(ff.Optics(1.2, 520, immersion=1.33), iterations=2)
    options = {"axes": (0, 1, 2), "spacing": ("0.25 um", "0.1 um", "0.1 um"), "workers": 2}
    ff.apply(stack[:8, :32, :32], step, **options)  # Imports are not counted.
    tracemalloc.start()
    try:
        ff.apply(stack, step, **options)
        assert tracemalloc.get_traced_memory()[1] < 10 * stack.nbytes
    finally:
        tracemalloc.stop()


def test_the_threads_do_not_change_the_result():
    counts, step = photons(blobs((600, 500))), accelerated(iterations=3, stop_early=False)
    assert np.array_equal(ff.apply(counts, step, workers=1), ff.apply(counts, step, workers=2))


@pytest.mark.skipif(not REAL.exists(), reason="needs the folder `shared` beside the checkout")
def test_a_real_widefield_stack_comes_to_look_like_its_confocal_one():
    image = ff.read(REAL)
    step = accelerated(ff.Optics(1.2, 455, immersion=1.33), offset=600)
    result = np.asarray(ff.apply(image, ff.Group([step], axes="ZYX", channels=[1])).data)
    confocal = ndimage.shift(result[:, 0], (-2, 0.2, 3.5), order=1, mode="nearest")
    assert np.corrcoef(confocal.ravel(), result[:, 1].ravel())[0, 1] > 0.88
