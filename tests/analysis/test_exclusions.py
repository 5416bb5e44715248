"""Which pixels are evidence for an automatic step."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from skimage import data
from spoiled import BLANK_AREAS, OUTLIERS, spoil, texture

from napari_freqfilter.analysis.exclusions.usable import (
    PATTERNS,
    STRIPES,
    Expectation,
    UsablePixels,
)
from napari_freqfilter.engine.job import JobContext


def gaussian(sigma, ndim=2):
    impulse = np.zeros([41] * ndim)
    impulse[(20,) * ndim] = 1
    return ndimage.gaussian_filter(impulse, sigma)


def usable(plane, expected=None):
    return UsablePixels.of(np.asarray(plane, float), None, expected or Expectation(), JobContext())


def left_out(plane, expected=None):
    """A mask of the pixels that were left out."""
    found, mask = usable(plane, expected), np.ones(plane.shape, bool)
    mask[found.box] = False if found.gaps is None else found.gaps
    mask[found.box].flat[found.outliers] = True
    return mask


def assert_covers(found, defects):
    """All defects are found, and besides them at most a few of their neighbours."""
    assert found[defects].all()
    assert not found[~ndimage.maximum_filter(defects, 5)].any()
    assert found.sum() < 1.3 * defects.sum() + 1


@pytest.mark.parametrize("expected", [Expectation(), Expectation(gaussian(2)), PATTERNS])
class TestDefects:
    @pytest.mark.parametrize("defect", OUTLIERS)
    def test_outliers_are_replaced_by_about_what_they_hid(self, defect, expected, rng):
        picture = rng.normal(texture(), 10)
        spoiled, where = spoil(picture, defect)
        assert_covers(left_out(spoiled, expected), where)
        assert np.abs(usable(spoiled, expected).plane - picture).max() < 150

    @pytest.mark.parametrize("defect", BLANK_AREAS)
    def test_blank_areas_are_left_out_with_little_more(self, defect, expected, rng):
        spoiled, where = spoil(rng.normal(texture(), 10), defect)
        found = left_out(spoiled, expected)
        assert found[where].mean() > 0.998
        assert not found[~ndimage.binary_dilation(where, np.ones((5, 5)))].any()


@pytest.mark.parametrize("shape", [(400,), (1, 400), (12, 30, 30)])
def test_lines_and_volumes(shape, rng):
    plane = rng.normal(texture(shape), 10)
    plane[..., :9] = 0
    plane.flat[[200, 262]] = 50000, 20000
    assert_covers(left_out(plane), (plane == 0) | (plane > 10000))


def test_a_dead_pixel_is_an_outlier_too(rng):
    plane = rng.normal(texture(contrast=50), 10)
    plane[70, 80] = 0
    assert np.array_equal(left_out(plane), plane == 0)


def test_a_track_across_a_slanted_blur(rng):
    blur = ndimage.gaussian_filter(np.pad(np.eye(11), 2), 0.5)
    plane = rng.normal(ndimage.convolve(texture(), blur / blur.sum()), 3)
    for step in range(20):
        plane[60 - step, 40 + step : 43 + step] = 9000 + step
    assert_covers(left_out(plane, Expectation(blur)), plane >= 9000)


def test_padding_beside_few_photons(rng):
    plane = rng.poisson(1, (128, 128))
    plane[:, 80:] = 0
    found = left_out(plane)
    assert found[:, 80:].all()
    assert found[:, :72].mean() < 0.002


def test_gradual_saturation_is_blank_unless_a_wave_may_have_caused_it(rng):
    rows, columns = np.indices((128, 128))
    plane = np.minimum(rng.normal(np.cos((rows + columns) / 6) * 100, 1), 80)
    assert left_out(plane)[plane == 80].all()
    assert not left_out(plane, PATTERNS).any()


def test_a_dead_column_at_the_border_is_left_for_the_step_that_fills_it(rng):
    plane = rng.normal(texture(), 10)
    plane[:, :2] = 0
    assert np.array_equal(left_out(plane), plane == 0)
    assert not left_out(plane, STRIPES).any()


@pytest.mark.parametrize("pattern", [np.s_[:, 50], np.s_[50], np.s_[3::12, 5::12]])
def test_sharp_patterns_stay_for_the_steps_that_look_for_them(pattern, rng):
    plane = rng.normal(100, 3, (128, 144))
    plane[pattern] += 1000
    plane[105, 95] = 9000
    assert np.array_equal(left_out(plane, PATTERNS), plane == 9000)
    assert np.array_equal(left_out(plane), plane > 500)


def test_a_hot_pixel_on_a_line_that_stays(rng):
    plane = rng.normal(100, 3, (128, 144))
    plane[:, 50] += 100
    plane[60, 50] = 60000
    assert np.array_equal(left_out(plane, PATTERNS), plane == 60000)


class TestWhatBelongsToThePicture:
    @pytest.mark.parametrize("gain", [1, 37, 0.01])
    @pytest.mark.parametrize("rate", [0.005, 0.05, 0.3])
    def test_sparse_photons_and_the_dark_between_them(self, rate, gain, rng):
        assert left_out(gain * rng.poisson(rate, (128, 128))).mean() < 2e-4

    def test_a_handful_of_photons(self, rng):
        assert not left_out(rng.poisson(0.0002, (128, 128))).any()

    @pytest.mark.parametrize("background", [0, 100])
    @pytest.mark.parametrize(
        ("sigma", "is_known"), [(1, False), (2, False), (0.6, True), (3, True)]
    )
    def test_bright_beads(self, sigma, is_known, background, rng):
        rows, columns = np.indices((128, 128))
        beads = sum(
            height * np.exp(-((rows - row) ** 2 + (columns - column) ** 2) / (2 * sigma**2))
            for (row, column), height in zip(
                rng.uniform(8, 120, (12, 2)), np.geomspace(100, 30000, 12), strict=True
            )
        )
        expected = Expectation(gaussian(sigma) if is_known else None)
        assert not left_out(rng.poisson(beads + background), expected).any()

    def test_a_wide_object_that_fades_into_the_dark(self, rng):
        scene = ndimage.gaussian_filter(np.pad(np.full((60, 60), 500.0), 34), 2)
        assert not left_out(rng.poisson(scene)).any()

    def test_the_flat_areas_of_a_drawing(self):
        assert not left_out(data.shepp_logan_phantom()).any()

    def test_the_paper_around_print(self):
        assert usable(np.minimum(data.page()[60:, 180:], 190)).blank_count == 0

    @pytest.mark.parametrize("sigma", [1, 3])
    def test_a_steep_slope_at_the_border(self, sigma, rng):
        plane = rng.normal(
            ndimage.gaussian_filter(np.full((64, 64), 900.0), sigma, mode="constant")
        )
        assert not left_out(plane, Expectation(gaussian(sigma))).any()

    def test_rough_texture_in_a_quiet_picture(self, rng):
        plane = rng.normal(np.linspace(0, 2000, 128), 1, (128, 128))
        plane[40:80, 40:80] += rng.normal(0, 30, (40, 40))
        assert left_out(plane).sum() < 5


def test_a_spot_is_left_out_gradually_as_it_grows(rng):
    plane, removed = rng.normal(0, 1, (64, 64)), []
    for height in np.arange(0, 30, 0.25):
        plane[30, 30] = height
        removed.append(height - usable(plane).plane[30, 30])
    assert removed[0] == 0
    assert removed[-1] == pytest.approx(30, abs=2)
    assert np.abs(np.diff(removed)).max() < 1.5


@settings(max_examples=40)
@given(
    st.lists(st.sampled_from(OUTLIERS + BLANK_AREAS), max_size=3),
    st.sampled_from([Expectation(), PATTERNS]),
    st.sampled_from([(1e-30, "f4"), (1, "f4"), (1e33, "f4"), (1e300, "f8")]),
)
def test_what_was_left_out_is_put_back_exactly(defects, expected, scale_and_type):
    plane = np.random.default_rng(0).normal(texture(), 10)
    for defect in defects:
        defect(plane)
    plane = (plane * scale_and_type[0]).astype(scale_and_type[1])
    before = plane.copy()
    found = UsablePixels.of(plane, None, expected, JobContext())
    assert np.isfinite(found.plane).all()
    assert np.array_equal(found.put_back(found.plane.copy(), plane, None), before)
    assert np.array_equal(plane, before)
