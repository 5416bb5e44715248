"""`find_shift` against known shifts, and on images that have nothing in common."""

import itertools

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from skimage import data
from skimage.registration import phase_cross_correlation

import napari_freqfilter as ff
from napari_freqfilter.analysis.registration.shift import match_between
from napari_freqfilter.engine.job import Cancelled, JobContext

SHAPE, SCENE = (128, 128), (320, 320)
SHIFT = (7.3, -12.6)
Y, X = np.indices(SHAPE) / 64 - 1
VIGNETTE = np.exp(-(Y**2) - X**2)


def texture(rng, shape=SCENE, grain=2):
    smooth = ndimage.gaussian_filter(rng.normal(size=shape), grain, mode="wrap")
    return smooth / smooth.std()


def beads(rng, shape, count):
    points = np.zeros(shape)
    points.flat[rng.choice(points.size, count)] = rng.uniform(7, 21, count)
    return ndimage.gaussian_filter(points, 1.5)


def crystal():
    rows, columns = 2 * np.pi * np.indices(SCENE) / 320
    return np.cos(7 * rows + 30 * columns) + np.cos(33 * rows - 5 * columns)


def views(scene, shift=SHIFT, shape=SHAPE):
    """Return the middle of a scene, before and after the scene has moved through the frame."""
    moved = np.fft.ifftn(ndimage.fourier_shift(np.fft.fftn(scene), shift)).real
    frame = tuple(
        slice((n - m) // 2, (n + m) // 2) for n, m in zip(scene.shape, shape, strict=True)
    )
    return np.stack([scene[frame], moved[frame]])


@settings(max_examples=25)
@given(
    st.sampled_from([(300,), (64, 97), (128, 50), (24, 33, 40)]),
    st.lists(st.floats(-0.3, 0.3), min_size=3, max_size=3),
    st.floats(0, 3),
    st.integers(0, 99),
)
def test_a_known_shift_along_one_to_three_axes(shape, shares, grain, seed):
    shift = tuple(np.multiply(shape, shares[: len(shape)]))
    scene = texture(np.random.default_rng(seed), [2 * n for n in shape], grain)
    first, second = views(scene, shift, shape)
    found = ff.find_shift(first, 3 * second + 50)
    assert found == pytest.approx(shift, abs=0.05)
    assert [type(each) for each in (found, *found)] == [tuple, *[float] * len(shape)]
    assert ff.find_shift(second, first) == pytest.approx(np.negative(found), abs=0.002)


def test_it_agrees_with_scikit_image_on_a_photograph():
    first, second = views(data.camera().astype(float), shape=(256, 256))
    theirs = phase_cross_correlation(second, first, upsample_factor=100)[0]
    assert ff.find_shift(first, second) == pytest.approx(theirs, abs=0.1)
    assert ff.find_shift(first, second) == pytest.approx(SHIFT, abs=0.02)


@pytest.mark.parametrize("slope", [3, 6, 1000])
def test_uneven_brightness_does_not_pull_it_to_zero(slope, rng):
    scene = texture(rng, (168, 168)) + slope * np.linspace(-1, 1, 168)
    found = ff.find_shift(scene[20:148, 20:148], scene[13:141, 32:160])
    assert found == pytest.approx((7, -12), abs=0.02)


def test_nor_does_a_fixed_vignette(rng):
    pair = views(texture(rng))
    assert ff.find_shift(*(pair + 50) * VIGNETTE) == pytest.approx(SHIFT, abs=0.1)
    assert ff.find_shift(*pair + 5000 * VIGNETTE) == pytest.approx(SHIFT, abs=0.1)


@pytest.mark.parametrize(("grain", "noise", "error"), [(0, 1, 0.1), (2, 1, 0.15), (6, 1, 0.6)])
def test_noise_as_strong_as_the_scene(grain, noise, error, rng):
    pair = rng.normal(views(texture(rng, grain=grain)), noise)
    assert ff.find_shift(*pair) == pytest.approx(SHIFT, abs=error)


@pytest.mark.parametrize("shift", [(0, 0), (88.5, 3), (-70.2, 75.7)])
def test_from_no_shift_to_a_small_overlap(shift, rng):
    pair = rng.normal(views(texture(rng), shift), 0.1)
    assert ff.find_shift(*pair) == pytest.approx(shift, abs=0.05)


@pytest.mark.parametrize(("width", "noise"), [(2, 0), (2, 0.08), (1.5, 0.05), (12, 0)])
def test_a_single_object(width, noise, rng):
    blob = np.exp(-np.sum((np.indices(SCENE) - 160) ** 2, axis=0) / (2 * width**2))
    pair = rng.normal(views(blob), noise)
    assert ff.find_shift(*pair) == pytest.approx(SHIFT, abs=0.02 + 5 * noise)


@pytest.mark.parametrize("noise", [0, 0.5])
def test_a_scene_that_repeats_gives_the_shortest_shift(noise, rng):
    cell = np.linalg.inv([[7, 30], [33, -5]]).T * 320
    pair = rng.normal(views(crystal(), np.add((1.4, -2.7), (2, -1) @ cell)), noise)
    assert ff.find_shift(*pair) == pytest.approx((1.4, -2.7), abs=0.1)


@pytest.mark.parametrize(("period", "noise"), [(4.3, 0), (5.7, 0.02), (9.3, 0.3), (9.3, 0.6)])
def test_no_far_cell_wins_by_noise_or_by_rounding(period, noise, rng):
    rows, columns = np.indices(SHAPE) * 2 * np.pi / period
    pair = [np.cos(rows - d) + np.cos(columns + d) for d in (0, 2 * np.pi * 1.5 / period)]
    for _ in range(3):
        assert ff.find_shift(*rng.normal(pair, noise)) == pytest.approx((1.5, -1.5), abs=0.1)


@pytest.mark.parametrize("shift", [(-24.9, -15.8), (17.5, 28.4), (40.5, -44.5)])
def test_faint_defects_tell_which_cell_of_a_crystal_is_which(shift, rng):
    pair = rng.normal(views(crystal() + 0.3 * texture(rng), shift), 0.1)
    assert ff.find_shift(*pair) == pytest.approx(shift, abs=0.05)


GAPS = {
    "scattered": np.random.default_rng(1).random(SHAPE) < 0.3,
    "grid": (np.indices(SHAPE) % 8 < 3).all(axis=0),
    "half": X > 0,
    "round": np.hypot(Y, X) > 0.8,
    "frame": np.pad(np.zeros((124, 124), bool), 2, constant_values=True),
}


@pytest.mark.parametrize("gaps", GAPS)
def test_gaps_that_stay_in_place_are_no_evidence(gaps, rng):
    first, second = np.where(GAPS[gaps], np.nan, views(texture(rng)) + 100 * X)
    assert ff.find_shift(first, second) == pytest.approx(SHIFT, abs=0.1)
    masked = np.ma.masked_array(np.nan_to_num(first, nan=1e9), GAPS[gaps])
    assert ff.find_shift(masked, np.nan_to_num(second, nan=np.inf)) == ff.find_shift(first, second)
    assert ff.find_shift(first, second[::-1]) is None


def test_slivers_of_overlap_do_not_crowd_out_a_faint_match(rng):
    pair = rng.normal(views(texture(rng, grain=0), (3, -4)), 1.6)
    found = ff.find_shift(*np.where(np.hypot(Y, X) > 0.6, np.nan, pair))
    assert found == pytest.approx((3, -4), abs=0.3)


def test_types_colours_and_lazy_arrays(rng):
    pair = views(texture(rng))
    bytes_ = (128 + 25 * pair).astype(np.uint8)
    rgb = np.stack([0 * bytes_, bytes_, bytes_], axis=-1)
    rgba = np.concatenate([rgb, rng.integers(0, 255, (*SHAPE, 1), np.uint8)[None][[0, 0]]], -1)
    for first, second in [
        bytes_,
        rgb,
        rgba,
        (rgb[0], pair[1].tolist()),
        pair > 0,
        (1000 * pair).astype(">i2"),
        pair.astype(np.float16),
        (1e4 + pair).astype(np.float32),
        1e300 * pair,
        1e-300 * pair,
        da.from_array(pair, 50),
    ]:
        assert ff.find_shift(first, second) == pytest.approx(SHIFT, abs=0.1)


def test_an_axis_of_one_pixel_has_no_shift(rng):
    first, second = views(texture(rng))[:, None]
    assert ff.find_shift(first, second) == pytest.approx((0, *SHIFT), abs=0.02)


UNRELATED = {
    "noise": lambda rng: rng.normal(size=SHAPE),
    "texture": lambda rng: texture(rng, SHAPE),
    "smooth": lambda rng: texture(rng, (200, 200), 15)[:128, :128],
    "gradient": lambda rng: rng.normal(300 * X + 100 * Y),
    "vignette": lambda rng: rng.normal(rng.choice([100, 1000]) * VIGNETTE),
    "beads": lambda rng: beads(rng, SHAPE, 12),
    "photons": lambda rng: rng.poisson(0.002, SHAPE),
    "stripes": lambda rng: rng.normal(rng.normal(size=128), 0.1, SHAPE),
    "signal": lambda rng: texture(rng, 300)[:100],
    "volume": lambda rng: texture(rng, (16, 24, 24)),
}


@pytest.mark.parametrize("kind", UNRELATED)
def test_unrelated_images_match_nowhere(kind, rng):
    make = UNRELATED[kind]
    assert [ff.find_shift(make(rng), make(rng)) for _ in range(5)] == [None] * 5


def test_edges_of_unrelated_photographs_do_not_line_up(rng):
    photographs = [data.camera(), data.brick(), data.astronaut()[..., 0], data.moon()]
    for first, second in itertools.combinations(photographs, 2):
        for row, column in rng.integers(0, 256, (4, 2)):
            part = np.s_[row : row + 256, column : column + 256]
            assert ff.find_shift(first[part], second[part]) is None


def test_one_bright_bead_among_others_is_no_match():
    points = np.zeros((2, *SHAPE))
    points[0, [50, 80], [50, 70]] = points[1, [60, 45], [55, 80]] = 1, 0.5
    assert ff.find_shift(*ndimage.gaussian_filter(points, (0, 1.5, 1.5))) is None


def test_images_without_detail_match_nowhere(rng):
    ramp = 0.1 * X + 0.37 * Y
    for image in 0 * X, 0 * X + 0.1, X + np.nan, ramp, ramp.astype(np.float32):
        assert ff.find_shift(image, image) is None
        assert ff.find_shift(texture(rng, SHAPE), image) is None
    assert ff.find_shift([1.0], [1.0]) is None


@pytest.mark.parametrize(
    ("image", "other", "message"),
    [
        (np.eye(4), np.eye(3), r"other has shape \(3, 3\), but image has \(4, 4\)"),
        (np.ones((2,) * 4), np.ones((2,) * 4), "one to three axes"),
        (np.eye(4), 1j * np.eye(4), "other must be real"),
        (np.eye(4), None, "array of numbers"),
        ([], [], "at least one axis and one pixel"),
        (da.zeros((10**6, 10**6), chunks=-1), da.zeros((10**6, 10**6), chunks=-1), "use a part"),
    ],
)
def test_bad_input(image, other, message):
    with pytest.raises((TypeError, ValueError, MemoryError), match=message):
        ff.find_shift(image, other)


def test_it_can_be_cancelled():
    job = JobContext()
    job.cancelled.set()
    with pytest.raises(Cancelled):
        match_between(X, Y, job)


def test_single_pixel_spots_count_only_if_they_have_moved(rng):
    stars = np.zeros((128, 128))
    stars.flat[rng.choice(stars.size, 60, replace=False)] = 500
    first, still = rng.normal(stars, 3), rng.normal(stars, 3)
    moved = rng.normal(np.roll(stars, (4, -7), (0, 1)), 3)
    assert ff.find_shift(first, moved) == pytest.approx((4, -7), abs=0.05)
    assert ff.find_shift(first, still) is None
