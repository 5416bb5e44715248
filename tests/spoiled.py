"""Pictures, and the ways in which real data spoils them."""

import numpy as np
from scipy import ndimage

FULL_SCALE = 65535


def texture(shape=(128, 144), mean=1000, contrast=200, seed=5):
    smooth = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), 2)
    return mean + contrast * smooth / smooth.std()


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def one_hot_pixel(image):
    image[30, 41] = FULL_SCALE


def hot_corners(image):
    image[0, 0] = image[-1, 50] = image[60, -1] = FULL_SCALE


def many_hot_pixels(image):
    image.flat[np.random.default_rng(1).choice(image.size, 40, replace=False)] += np.geomspace(
        3000, 60000, 40
    )


def cosmic_rays(image):
    heights = np.random.default_rng(2).uniform(5000, 30000, 14)
    for step, height in enumerate(heights):
        image[20 + step, 30 + step // 2] += height
        image[90:92, 60 + step] += height
    image[50:52, 100:102] += 20000


def saturated_patch(image):
    rows, columns = np.indices(image.shape)
    image[np.hypot(rows - 40, columns - 50) < 14] = FULL_SCALE


def zero_padding(image):
    image[:20] = image[:, -50:] = 0


def grey_padding(image):
    image[:, :40] = np.round(image.mean())


def turned_corners(image):
    ones = np.ones(image.shape)
    image *= ndimage.rotate(ones, 25, reshape=False, order=1, mode="grid-constant").round(6)


def empty_tile(image):
    image[40:84, 48:96] = 0


OUTLIERS = [one_hot_pixel, hot_corners, many_hot_pixels, cosmic_rays]
BLANK_AREAS = [saturated_patch, zero_padding, grey_padding, turned_corners, empty_tile]


def spoil(image, defect):
    """A spoiled copy, and where it differs."""
    spoiled = image.copy()
    defect(spoiled)
    return spoiled, spoiled != image
