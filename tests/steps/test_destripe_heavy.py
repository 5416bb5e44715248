"""Heavy curtains in one part of a picture, as in FIB-SEM, and lines that only look like them."""

import numpy as np
import pytest
from scipy import ndimage
from striped import best_wedge, heavy_curtain, picture, psnr, random_lines

import napari_freqfilter as ff

SHAPE = (320, 320)
ROWS, COLUMNS = np.indices(SHAPE)
BEHIND = pytest.mark.xfail(strict=True, reason="the best wedge is 0.2 dB better here")


@pytest.mark.parametrize(
    ("name", "angle", "height", "curtain"),
    [
        ("cell", 90, 0.15, {}),
        ("camera", 0, 0.15, {"place": (0.3, 0.3)}),
        ("immunohistochemistry", 90, 0.15, {"place": (0.2, 0.9)}),
        ("camera", 35, 0.3, {"size": (0.4, 0.3), "length": 30}),
        pytest.param("coffee", 35, 0.3, {"size": (0.4, 0.3), "length": 30}, marks=BEHIND),
        ("moon", 90, 0.2, {"size": (1.5, 0.5), "width": 2}),
        ("cell", 0, 0.1, {"waver": 0.8}),
    ],
)
def test_a_heavy_curtain_goes_better_than_under_the_best_wedge(name, angle, height, curtain, rng):
    clean = picture(name, 320)
    image = clean + height * heavy_curtain(SHAPE, angle, rng, **curtain)
    image += 0.006 * random_lines(SHAPE, angle, rng)
    assert psnr(clean, ff.apply(image, ff.Destripe())) > best_wedge(clean, image, angle)


def test_a_curtain_on_an_otherwise_clean_picture_is_found_and_the_rest_stays(rng):
    clean = picture("immunohistochemistry", 320)
    image = clean + 0.2 * heavy_curtain(SHAPE, 90, rng, place=(0.5, 0.75), size=(0.5, 0.15))
    result = ff.apply(image, ff.Destripe())
    assert np.std(result - clean) < np.std(image - clean) / 2.5
    np.testing.assert_allclose(result[:, :150], clean[:, :150], atol=1e-4)


def test_an_evenly_spaced_fence_in_one_part_is_no_curtain(rng):
    fence = (abs(ROWS - 100) < 60) & (abs(COLUMNS - 80) < 30) & (COLUMNS % 7 < 3)
    clean = picture("immunohistochemistry", 320) + 0.4 * fence
    assert psnr(clean, ff.apply(clean, ff.Destripe())) > 50


def test_upright_things_in_a_corner_are_no_curtain():
    clean = picture("astronaut", 384)  # The shuttle and its boosters fill the top right corner.
    assert psnr(clean, ff.apply(clean, ff.Destripe(90))) > 50


@pytest.mark.parametrize("name", ["camera", "rocket"])
def test_a_magnified_tripod_or_tower_is_no_curtain(name, rng):
    clean = rng.normal(ndimage.zoom(picture(name, 512), 2, order=1), 0.005)
    assert ff.find_stripes(clean) is None
