"""Planes that differ only in noise, or in their gaps, come out of `Destripe` alike."""

import imageio.v3 as iio
import numpy as np
import pytest
from scipy import ndimage
from skimage import data
from striped import coordinates, picture, psnr, striped

import napari_freqfilter as ff


@pytest.mark.parametrize(("share", "seed"), [(0.15, 99), (0.1, 1), (0.15, 2), (0.25, 3)])
def test_a_scene_under_dark_lines_keeps_one_brightness(share, seed, rng):
    """Such lines are half way between a few lines and stripes everywhere."""
    lines = ndimage.gaussian_filter1d(1.0 * (np.random.default_rng(seed).random(160) < share), 1)
    scene = (data.camera()[100:356:2, 150:470:2] * 0.7 + 30) * (1 - 0.2 * lines)
    frames = rng.normal(scene, 5, (5, *scene.shape))
    results = ff.apply(frames, ff.Destripe(90))
    assert np.ptp(results.mean((1, 2)) / frames.mean((1, 2))) < 0.005


@pytest.mark.parametrize("kind", ["rows", "gains", "curtain", "shadows", "sparse"])
def test_the_same_is_taken_out_of_every_frame(kind, rng):
    scene = striped(picture("coffee"), kind, rng, 27, 90)
    frames = rng.normal(scene, 0.01, (3, *scene.shape))
    removed = frames - ff.apply(frames, ff.Destripe(90))
    assert np.std(removed - removed.mean(axis=0)) < 0.15 * removed.std()
    assert np.ptp(removed.mean((1, 2))) < 0.005 * scene.mean()


@pytest.mark.parametrize("name", ["grass", "rocket"])
def test_a_scene_under_short_shadows_keeps_one_brightness(name, rng):
    scene = striped(picture(name, 384)[::2, ::2], "shadows", rng, 26, 90)
    frames = rng.normal(scene, 0.02, (4, *scene.shape))
    results = ff.apply(frames, ff.Destripe(90))
    assert np.ptp(results.mean((1, 2)) / frames.mean((1, 2))) < 0.005


@pytest.mark.parametrize("angle", [0, 90])
def test_a_clean_picture_stays_as_it_is_when_an_angle_is_given(angle):
    clean = picture("camera", 384)
    np.testing.assert_array_equal(ff.apply(clean, ff.Destripe(angle)), clean)


@pytest.mark.parametrize("inverted", [False, True])
def test_colours_that_saturate_in_different_pixels_stay_together(inverted, rng):
    cells = 60 * ndimage.gaussian_filter(1.0 * (rng.random((200, 240)) < 0.004), 2.5)
    grey = 255 * striped(rng.normal(0.3, 0.02, cells.shape) + cells, "gains", rng, 27).clip(0, 1)
    colours = (grey[..., None].round() - (rng.random((*grey.shape, 3)) < 0.1)).astype(np.uint8)
    colours = 255 - colours if inverted else colours
    result = ff.apply(colours, ff.Destripe())
    assert np.std(result - colours) > 3
    assert np.ptp(result, axis=-1).max() < 6


def test_a_grey_light_sheet_picture_stays_grey(shared):
    colours = iio.imread(shared / "images" / "light_sheet_stripes.png")[..., :3]
    assert np.ptp(ff.apply(colours, ff.Destripe()), axis=-1).max() < 6  # They differ by 3.


ALONG, ACROSS = coordinates((256, 256), 0)
GAPS = {
    "half": ALONG + ACROSS > 0,
    "corners": np.abs(coordinates((256, 256), 30)).max(axis=0) > 95,
    "tile": (ALONG < -20) & (ACROSS < -20),
    "scattered": np.random.default_rng(1).random((256, 256)) < 0.3,
}


@pytest.mark.parametrize("gap", GAPS)
@pytest.mark.parametrize("kind", ["gains", "curtain", "oblique"])
def test_large_gaps_cost_little(kind, gap, rng):
    clean = picture("coffee")
    image = striped(clean, kind, rng)
    whole = np.where(GAPS[gap], np.nan, ff.apply(image, ff.Destripe()))
    holed = np.where(GAPS[gap], np.nan, image)
    assert ff.find_stripes(holed) == pytest.approx(ff.find_stripes(image), abs=0.2)
    # The diagonal leaves some columns only a few pixels from which to measure their gains.
    loss = 5 if (kind, gap) == ("gains", "half") else 2
    assert psnr(clean, ff.apply(holed, ff.Destripe())) > psnr(clean, whole) - loss


def test_stripes_beside_an_empty_half_go_as_if_it_were_cropped_off(rng):
    clean = picture("moon", 160)
    image = clean + rng.normal(0, 0.1, 160)
    cropped = psnr(clean[:, :80], ff.apply(image[:, :80], ff.Destripe(90)))
    image[:, 80:] = np.nan
    assert psnr(clean, ff.apply(image, ff.Destripe(90))) > cropped - 1.5
