"""Pictures with known stripes, for the tests and for benchmarks/stripe_quality.py."""

import functools

import numpy as np
from scipy import ndimage
from skimage import color, data

import napari_freqfilter as ff

#: Each kind of stripe, with the angle that it usually has.
ANGLES = {"rows": 0, "gains": 90, "curtain": 90, "shadows": 0, "oblique": 17, "sparse": 0}


def _in_greys(image):
    return color.rgb2gray(image[..., :3]) if image.ndim == 3 else image.astype(float)


@functools.cache
def _named_in_greys(name):
    return _in_greys(getattr(data, name)())


def picture(source, size=256, noise=0.005):
    """Return the middle of an image, or of one named in scikit-image, in greys from 0.1 to 0.9."""
    image = _named_in_greys(source) if isinstance(source, str) else _in_greys(source)
    top, left = (max(length - size, 0) // 2 for length in image.shape)
    image = image[top : top + size, left : left + size]
    low, high = np.quantile(image, [0.001, 0.999])
    image = 0.1 + 0.8 * np.clip((image - low) / (high - low), -0.05, 1.1)
    return image + np.random.default_rng(size).normal(0, noise, image.shape)


def coordinates(shape, angle):
    """Return how far each pixel lies from the middle, along the stripes and across them."""
    rows, columns = np.indices(shape) - (np.array(shape)[:, None, None] - 1) / 2
    cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    return columns * cos - rows * sin, columns * sin + rows * cos


def full_lines(shape, angle, rng, kind):
    """Return an offset for every line, with a slow drift for "rows"; or for eight, if "sparse"."""
    across = coordinates(shape, angle)[1]
    across = np.round(across - across.min(), 9)
    count = int(across.max()) + 1
    heights = rng.normal(size=count)
    if kind == "rows":
        drift = ndimage.gaussian_filter1d(rng.normal(size=count), 3)
        heights += 0.4 * drift / drift.std()
    elif kind == "sparse":
        heights[:] = 0
        for at in rng.choice(count - 3, 8, replace=False):
            heights[at : at + rng.integers(1, 4)] = rng.choice([-1, 1]) * rng.uniform(0.5, 1)
    return np.interp(across, np.arange(count), heights)


def _sorted_coordinates(shape, angle):
    """Return flat `coordinates` in order across the stripes, and each pixel's place in them.

    In that order the pixels of one stripe are a slice, which is far quicker than a mask.
    """
    along, across = coordinates(shape, angle)
    order = np.argsort(across, axis=None)
    return along.ravel()[order], across.ravel()[order], np.argsort(order).reshape(shape)


def curtain(shape, angle, rng):
    """Return grooves and ridges that set in suddenly, run for 40 to 400 px and taper off."""
    along, across, places = _sorted_coordinates(shape, angle)
    field, reach = np.zeros(along.size), 0.75 * max(shape)
    for _ in range(round(reach * (reach + 100) / 124)):
        at, start = rng.uniform(-reach, reach), rng.uniform(-reach - 200, reach)
        length, width = np.exp(rng.uniform(np.log([40, 0.6]), np.log([400, 5])))
        near = slice(*np.searchsorted(across, [at - 4 * width, at + 4 * width]))
        run = -along[near] - start
        lengthwise = (1 + np.tanh(run / 4)) * (1 - np.tanh(5 * (run / length - 1)))
        profile = np.exp(-0.5 * ((across[near] - at) / width) ** 2)
        field[near] += rng.normal() / np.sqrt(width) * lengthwise * profile
    return field[places]


def shadows(shape, angle, rng):
    """Return the logarithm of the light left behind absorbers; each shadow widens and fades."""
    along, across, places = _sorted_coordinates(shape, angle)
    field, reach = np.zeros(along.size), max(shape) / 2
    for _ in range(round(reach * (reach + 50) / 516)):
        at, start = rng.uniform(-reach, reach), rng.uniform(-reach - 100, reach)
        fade, radius = np.exp(rng.uniform(np.log([80, 0.8]), np.log([400, 4])))
        near = slice(*np.searchsorted(across, [at - 20, at + 20]))
        run = along[near] - start
        width = np.hypot(radius, 0.004 * run.clip(0))
        lengthwise = (1 + np.tanh(run / radius)) * np.exp(-run.clip(0) / fade) * radius / width
        profile = np.exp(-0.5 * ((across[near] - at) / width) ** 2)
        field[near] -= rng.uniform(0.3, 1) * lengthwise * profile
    return field[places]


def striped(clean, kind, rng, decibels=27, angle=None):
    """Return a picture under stripes that bring its PSNR down to `decibels`."""
    angle = ANGLES[kind] if angle is None else angle
    if kind in ("curtain", "oblique"):
        field = curtain(clean.shape, angle, rng)
    elif kind == "shadows":
        field = shadows(clean.shape, angle, rng)
    else:
        field = full_lines(clean.shape, angle, rng, kind)
    amount = 0.03 / field.std()
    for _ in range(12):
        stripes = (
            clean * np.expm1(amount * field) if kind in ("gains", "shadows") else amount * field
        )
        amount *= 10 ** (-decibels / 20) / stripes.std()
    return clean + stripes


def best_wedge(clean, image, angle):
    """Return the PSNR of the best of nine plain wedges, chosen with the answer known."""
    wedges = [
        ff.WedgeReject(angle, width, keep) for width in (2, 5, 10) for keep in (0.005, 0.02, 0.05)
    ]
    return max(psnr(clean, ff.apply(image, wedge)) for wedge in wedges)


def psnr(clean, result):
    """Return the PSNR for a range of 1, at most 100 dB. The mean is unknowable, and left out."""
    return float(-10 * np.log10(max(np.nanvar(result - clean), 1e-10)))


def heavy_curtain(shape, angle, rng, place=(0.5, 0.65), size=(0.7, 0.2), **lines):
    """Return a patch of `random_lines`.

    Its `place` and `size` are shares of the plane's side, along the stripes and across them.
    """
    along, across = coordinates(shape, angle)
    envelope = np.exp(
        -(((along / max(shape) + 0.5 - place[0]) / (size[0] / 2)) ** 8)
        - ((across / max(shape) + 0.5 - place[1]) / (size[1] / 2)) ** 4
    )
    return envelope * random_lines(shape, angle, rng, **lines)


def random_lines(shape, angle, rng, length=60, width=0.9, waver=0.0):
    """Return noise that is smoothed over `length` and `width`, and sways by `waver` pixels."""
    side = round(1.5 * max(shape))
    noise = ndimage.gaussian_filter(
        rng.normal(size=(side // 4, side)), (length / 4, width), mode="wrap"
    )
    sway = ndimage.gaussian_filter(rng.normal(size=(side // 4, side)), (6, 10), mode="wrap")
    along, across = coordinates(shape, angle)
    rows, columns = (along + side / 2) / 4, across + side / 2
    columns += waver * ndimage.map_coordinates(sway / sway.std(), [rows, columns], order=1)
    return ndimage.map_coordinates(noise / noise.std(), [rows, columns])
