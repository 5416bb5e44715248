"""What `PeriodicNoise` says, and how it treats a wave that barely stands out."""

import re

import imageio.v3 as iio
import numpy as np
import pytest
from findings import found_by
from scipy import ndimage

import napari_freqfilter as ff
from napari_freqfilter.engine.job import JobContext
from napari_freqfilter.restoration.periodic.interference import remove_found

ROWS, COLUMNS = np.indices((128, 160))
SMOOTH = ndimage.gaussian_filter(np.random.default_rng(5).normal(size=ROWS.shape), 2)
TEXTURE = 100 + 20 * SMOOTH / SMOOTH.std()
NOISY = np.random.default_rng(0).normal(TEXTURE, 3)


def wave(down, across):
    return np.cos(2 * np.pi * (down * ROWS + across * COLUMNS))


def said(image, *at):
    return found_by(ff.PeriodicNoise(*at), image)[1].remark


def numbers(text):
    return [float(number) for number in re.findall(r"\d+\.?\d*", text)]


def test_it_gives_the_count_and_the_strongest_waves_measures():
    one = NOISY + 12 * wave(0.12, 0.16)
    assert said(one).startswith("Removed one wave, with a period of ")
    assert numbers(said(one)) == pytest.approx([5, 12], rel=0.02)
    two = one + 20 * wave(0, 0.25)
    assert said(two).startswith("Removed 2 waves; the strongest has a period of ")
    assert numbers(said(two)) == pytest.approx([2, 4, 20], rel=0.02)


def test_it_says_why_it_did_nothing():
    for image in (NOISY, np.ones((8, 8)), np.ones(5)):
        assert said(image) == "No pattern stands out, so nothing was removed."
    assert said(NOISY, [(0.3, 0.2)]).startswith("There is no peak at the given positions")
    assert said(NOISY, []).startswith("No positions are given")


def test_clipped_pixels_are_counted_and_explain_the_shift_of_the_mean():
    total = NOISY - 60 + 50 * wave(0.123, 0.234)
    clipped = np.maximum(total, 0)
    share = numbers(said(clipped).partition("had clipped")[2])[0]
    assert share == pytest.approx(100 * np.mean(total < 0), abs=2)
    cleaned = remove_found(clipped, 0.5, JobContext(), None)
    assert cleaned.shift == pytest.approx(clipped.mean() - cleaned.plane.mean(), rel=0.1)
    assert remove_found(total, 0.5, JobContext(), None).shift == 0


def test_a_likely_wave_that_is_left_is_named():
    faint = NOISY + 4.5 * wave(0.05, 0.08)
    result, finding = found_by(ff.PeriodicNoise(), faint)
    np.testing.assert_array_equal(result, faint)
    period, _, left = numbers(finding.remark.partition("A likely wave")[2])
    assert (period, left) == pytest.approx((1 / np.hypot(0.05, 0.08), 100), rel=0.02)


def test_a_wave_near_the_threshold_does_not_come_and_go():
    """With a hard threshold, the share removed is 0 in some frames and 1 in others."""
    carrier, means = wave(0.05, 0.08), []
    for amplitude in (5, 5.3, 5.6, 6, 7.5):
        scene = TEXTURE + amplitude * carrier
        frames = np.stack([np.random.default_rng(seed).normal(scene, 3) for seed in range(5)])
        removed = frames - ff.apply(frames, ff.PeriodicNoise())
        shares = 2 * np.mean(removed * carrier, axis=(1, 2)) / amplitude
        assert np.ptp(shares) < 0.45
        means.append(shares.mean())
    assert means[0] < 0.1
    assert means[-1] > 0.9


@pytest.mark.parametrize("amplitude", [5.1, 5.3, 5.5, 15])
def test_a_grey_picture_stored_as_rgb_stays_grey(amplitude, rng):
    grey = (NOISY + amplitude * wave(0.05, 0.08)).round()
    colours = (grey[..., None] + rng.integers(-1, 2, (*grey.shape, 3))).astype(np.uint8)
    assert np.ptp(ff.apply(colours, ff.PeriodicNoise()), axis=-1).max() < 3


def test_grey_newsprint_stored_as_rgb_stays_grey(shared, rng):
    grey = iio.imread(shared / "images" / "Fig0464_car_75DPI_Moire.tif").astype(int)
    colours = (grey[..., None] + rng.integers(-1, 2, (*grey.shape, 3))).clip(0, 255)
    assert np.ptp(ff.apply(colours.astype(np.uint8), ff.PeriodicNoise()), axis=-1).max() < 5
