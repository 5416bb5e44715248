import imageio.v3 as iio
import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import napari_freqfilter as ff

OBLIQUE = (0.1234, 0.2171)
THREE = [OBLIQUE, (0.0712, -0.031), (0.3301, -0.1007)]
CAMERA = data.camera()[50:350, 60:460].astype(float)


def wave(shape, frequency, amplitude=10.0, phase=0.7):
    return amplitude * np.cos(2 * np.pi * np.tensordot(frequency, np.indices(shape), 1) + phase)


def three_waves(shape, amplitude=15):
    return sum(wave(shape, frequency, amplitude, phase) for phase, frequency in enumerate(THREE))


def cleaned(image, *at, **options):
    return ff.apply(image, ff.PeriodicNoise(*at), **options)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.mark.parametrize("boundary", ["mirror", "zero", "periodic"])
def test_an_oblique_wave_between_bins_is_gone_up_to_the_corners(boundary):
    shape = (128, 150)
    noise = wave(shape, (20.5 / 128, 33.5 / 150))
    assert np.abs(cleaned(100 + noise, boundary=boundary) - 100).max() < 1e-4
    picture = CAMERA[:128, :150]
    assert np.abs(cleaned(picture + noise, boundary=boundary) - picture).max() < 0.1


@pytest.mark.parametrize(
    "frequency", [(0.5, 0), (0.5, 0.5), (0.5, 0.123), (0.4985, 0.001), (0, 0.25), (0.04, 0.01)]
)
@pytest.mark.parametrize("shape", [(128, 128), (127, 131)])
def test_waves_at_awkward_frequencies(frequency, shape, rng):
    picture = rng.normal(100, 1, shape)
    assert rms(cleaned(picture + wave(shape, frequency)) - picture) < 0.1


@pytest.mark.parametrize("name", ["camera", "coins", "gravel", "page"])
def test_it_beats_the_best_notch_by_far(name):
    picture = getattr(data, name)().astype(float)
    noisy = picture + three_waves(picture.shape)
    notches = [ff.NotchReject(THREE, radius, "gaussian") for radius in (0.001, 0.002, 0.004, 0.008)]
    best = min(rms(ff.apply(noisy, notch, boundary="periodic") - picture) for notch in notches)
    assert rms(cleaned(noisy) - picture) < best / 5


def test_bars_with_all_their_harmonics():
    bars = 20 * (np.arange(400) % 16 < 8)
    assert rms(cleaned(CAMERA + bars) - CAMERA - 10) < 0.5


def test_nothing_to_remove_changes_no_digit():
    noisy = CAMERA + three_waves(CAMERA.shape)
    np.testing.assert_array_equal(cleaned(CAMERA), CAMERA)
    np.testing.assert_array_equal(cleaned(noisy, []), noisy)


@pytest.mark.parametrize("strength", [0, 1])
def test_found_peaks_as_marks_give_the_automatic_result(strength):
    noisy = CAMERA + three_waves(CAMERA.shape) * (CAMERA / 128) ** strength
    marks = [peak.frequency for peak in ff.find_peaks(noisy)]
    np.testing.assert_array_equal(cleaned(noisy, marks), cleaned(noisy))


@pytest.mark.parametrize("off", [(1, 0), (-0.7, 0.7), (0, -1)])
def test_marks_a_bin_off_are_refined(off):
    marks = -(np.array(THREE) + np.divide(off, CAMERA.shape))
    assert rms(cleaned(CAMERA + three_waves(CAMERA.shape), marks) - CAMERA) < 0.2


def test_only_marked_waves_go_and_a_double_mark_counts_once():
    kept = CAMERA + wave(CAMERA.shape, THREE[2])
    marks = [OBLIQUE, OBLIQUE, np.negative(OBLIQUE)]
    assert rms(cleaned(kept + wave(CAMERA.shape, OBLIQUE), marks) - kept) < 0.1


def test_marks_with_no_peak_do_no_harm(rng):
    marks = [
        (0, 0),
        (0.004, 0),
        (0.01, 0.01),
        (0, 0.1),
        (0.5, 0.5),
        *rng.uniform(-0.5, 0.5, (40, 2)),
    ]
    assert rms(cleaned(CAMERA, marks) - CAMERA) < 0.3


def test_marks_in_other_units():
    noisy = CAMERA + wave(CAMERA.shape, OBLIQUE)
    for scale, unit, options in [
        (CAMERA.shape, "bins", {}),
        (np.multiply(CAMERA.shape, 2), "bins", {"boundary": "zero"}),
        ((2, 10), "1/um", {"spacing": ["0.5 um", "0.1 um"]}),
    ]:
        step = ff.PeriodicNoise([np.multiply(OBLIQUE, scale)], unit=unit)
        assert rms(ff.apply(noisy, step, **options) - CAMERA) < 0.1


def test_a_pattern_that_the_picture_modulates_loses_its_skirt_up_to_the_borders():
    picture = ndimage.gaussian_filter(CAMERA, 1)
    carrier = wave(picture.shape, OBLIQUE, 0.25)
    error = cleaned(picture * (1 + carrier)) - picture
    even_wave_error = rms((picture - picture.mean()) * carrier)
    assert rms(error) < even_wave_error / 5
    error[4:-4, 4:-4] = np.nan
    assert rms(error[np.isfinite(error)]) < even_wave_error / 3


def test_fringes_that_fade_out_in_smooth_shadows_are_found(rng):
    picture = ndimage.zoom(data.camera()[::2, ::2] / 1, 3) + rng.normal(0, 1, (768, 768))
    noisy = picture * (1 + three_waves(picture.shape, 0.15))
    assert rms(cleaned(noisy) - picture) < rms(noisy - picture) / 5


def test_a_wave_on_one_objects_detail_takes_no_notch():
    rows, columns = np.indices(CAMERA.shape)
    patch = np.exp(-((rows - 200) ** 2 + (columns - 100) ** 2) / 800)
    picture = CAMERA + patch * wave(CAMERA.shape, np.add(OBLIQUE, (0.008, 0)), 40)
    assert rms(cleaned(picture + wave(CAMERA.shape, OBLIQUE)) - picture) < 0.3


@pytest.mark.parametrize(("amplitude", "allowed"), [(15, 1.2), (70, 8)])
def test_waves_that_clip(amplitude, allowed):
    total = CAMERA + three_waves(CAMERA.shape, amplitude)
    noisy = np.clip(total, 0, 255).round().astype(np.uint8)
    error = cleaned(noisy) - CAMERA
    assert rms(error) < allowed < rms(noisy - total) / 2
    assert rms(error[(total > 5) & (total < 250)]) < allowed / 2


def test_a_faint_wave_on_a_large_offset_in_single_precision():
    image = (1000 + wave((100, 120), OBLIQUE, 0.01)).astype(np.float32)
    result = cleaned(image)
    assert result.dtype == np.float32
    assert np.abs(result - 1000).max() < 2e-4


@pytest.mark.parametrize("shape", [(1, 1), (1, 50), (50, 1), (2, 2), (3, 3), (8, 9), (64, 65)])
def test_small_planes(shape, rng):
    image = rng.normal(size=shape)
    np.testing.assert_array_equal(cleaned(image), image)
    marked = cleaned(image, [(0.2, 0.3), (0, 0), (0.5, 0.5)])
    assert marked.shape == shape
    assert np.abs(marked).max() < 3 * np.abs(image).max()


def test_each_plane_and_line_has_its_own_waves():
    stack = np.array([5 + wave((60, 70), frequency) for frequency in THREE])
    np.testing.assert_allclose(cleaned(stack), 5, atol=1e-4)
    lines = np.array([5 + wave((200,), (frequency,)) for frequency in (0.11, 0.37)])
    np.testing.assert_allclose(cleaned(lines, axes=[1]), 5, atol=1e-4)
    np.testing.assert_allclose(cleaned(lines[0], [(0.112,)]), 5, atol=1e-4)


def test_one_gap_stays_one_gap():
    noisy = CAMERA + three_waves(CAMERA.shape)
    noisy[40, 50] = np.nan
    error = cleaned(noisy) - CAMERA
    assert np.argwhere(np.isnan(error)).tolist() == [[40, 50]]
    assert np.nanmax(np.abs(error)) < 1


def test_refusals():
    with pytest.raises(ValueError, match="transform one or two"):
        cleaned(np.ones((8, 8, 8)), axes=(0, 1, 2))
    with pytest.raises(ValueError, match="one number for each axis"):
        cleaned(np.ones((8, 8)), [(0.1,)])
    with pytest.raises(ValueError, match="sensitivity must be at least 0"):
        ff.PeriodicNoise(sensitivity=-1)


def test_it_survives_a_recipe_file(tmp_path):
    recipe = ff.Recipe([ff.PeriodicNoise(sensitivity=0.7), ff.PeriodicNoise([OBLIQUE])])
    recipe.save(tmp_path / "noise.json")
    assert ff.Recipe.load(tmp_path / "noise.json") == recipe


@pytest.mark.parametrize(
    ("name", "flat", "finer_than"),
    [
        ("moonlanding.png", np.s_[:50], 0.03),
        ("moonlanding.png", np.s_[170:230, :300], 0.08),
        # The streaks of its blurred background reach 0.1 cycles/px; the screen is at 0.23.
        ("Fig0464_car_75DPI_Moire.tif", np.s_[:60, :70], 0.12),
    ],
)
def test_real_patterns_leave_flat_parts_flat_and_edges_sharp(shared, name, flat, finer_than):
    image = iio.imread(shared / "images" / name).astype(float)
    result = cleaned(image)

    def pattern(plane):
        """The highest peak in the flat part's spectrum."""
        patch = plane[flat] - plane[flat].mean()
        window = np.outer(*map(np.hanning, patch.shape))
        radii = np.hypot(*np.meshgrid(*map(np.fft.fftfreq, patch.shape), indexing="ij"))
        return np.abs(np.fft.fft2(patch * window))[radii > finer_than].max() * 2 / window.sum()

    def edges(plane):
        return np.percentile(ndimage.gaussian_gradient_magnitude(plane, 0.7), 99.5)

    assert pattern(image) > 20
    assert pattern(result) < 3  # grey levels; the newsprint's grain alone reaches 2
    for sigma in np.arange(0.5, 4, 0.1):
        blurred = ndimage.gaussian_filter(image, sigma)
        assert pattern(blurred) > pattern(result) or edges(result) > 1.2 * edges(blurred)


def test_real_clean_images_come_back(shared):
    numbers = ("0419", "0429", "0438", "0441", "0457", "0458", "0459", "0462")
    for number in numbers:
        [path] = (shared / "images").glob(f"Fig{number}*")
        image = iio.imread(path)
        assert rms(cleaned(image) - image) < 255 * 10 ** (-50 / 20), path.name


def test_a_large_gap_does_not_spoil_the_fit(rng):
    rows, columns = np.indices((256, 256))
    clean = rng.normal(100, 1, rows.shape)
    noisy = clean + 20 * np.cos(2 * np.pi * (0.1234 * rows + 0.2171 * columns))
    hole = np.hypot(rows - 110, columns - 140) < 60
    result = ff.apply(np.where(hole, np.nan, noisy), ff.PeriodicNoise())
    np.testing.assert_array_equal(np.isnan(result), hole)
    assert np.nanmax(np.abs(result - clean)) < 0.5
