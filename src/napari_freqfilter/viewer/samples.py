"""Makes the images under File ▸ Open Sample, from scratch or from scikit-image's own images."""

from typing import Any

import numpy as np
import skimage.data

from ..filters.grid import Array
from ..filters.optics import Optics
from ..filters.psf import FWHM_PER_SIGMA

LayerData = list[tuple[Array, dict[str, Any], str]]


def _wave(shape: tuple[int, ...], row: float, column: float, phase: float = 0) -> Array:
    """Return a cosine whose frequencies along the two axes are `row` and `column` cycles/px."""
    rows, columns = np.ogrid[: shape[0], : shape[1]]
    return np.cos(2 * np.pi * (row * rows + column * columns) + phase)


def pattern() -> LayerData:
    """Return a test pattern: a spoked wheel, rings, squares, bars and noise."""
    image = np.full((512, 512), 200.0)
    rows, columns = np.ogrid[:512, :512]
    wheel = np.hypot(rows - 140, columns - 136) < 112
    image[wheel] = np.where(np.sin(18 * np.arctan2(rows - 140, columns - 136)) > 0, 30, 240)[wheel]
    radius = np.hypot(rows - 140, columns - 380)
    image[radius < 108] = (135 + 105 * np.cos(np.pi * radius**2 / 360))[radius < 108]
    left = 26
    for side in (2, 4, 8, 12, 18, 26, 38, 52, 68):
        image[312 - side // 2 : 312 + side // 2, left : left + side] = 30
        left += side + 29
    left = 26
    for width in (1, 2, 3, 5, 8, 12):
        for _ in range(3):
            image[380:486, left : left + width] = 30
            left += 2 * width
        left += 12
    rng = np.random.default_rng(0)
    for left, level in ((300, 70), (398, 160)):
        image[380:486, left : left + 88] = rng.normal(level, 28, (106, 88))
    return [(image.clip(0, 255).round().astype(np.uint8), {"name": "Test pattern"}, "image")]


def periodic_noise() -> LayerData:
    """Return scikit-image's phase image of a cell, at 0.107 µm/px, with three sine waves added."""
    cell = skimage.data.cell().astype(np.float32)
    # Each wave has an amplitude, two frequencies and a phase.
    waves = [(22, 0.0713, 0.1187, 0.4), (16, -0.1631, 0.0529, 2.0), (12, 0.0214, -0.2743, 4.1)]
    noisy = cell + sum(height * _wave(cell.shape, *wave) for height, *wave in waves)
    settings = {"name": "Cell with periodic noise", "scale": (0.107, 0.107), "units": ("um", "um")}
    return [(noisy.astype(np.float32), settings, "image")]


def striped_stack() -> LayerData:
    """Return round cells in a volume, with horizontal stripes like a light sheet's shadows."""
    from scipy.ndimage import gaussian_filter, gaussian_filter1d

    rng = np.random.default_rng(1)
    shape, spacing = (24, 256, 320), (1.0, 0.25, 0.25)
    grids = np.ogrid[: shape[0], : shape[1], : shape[2]]
    volume = np.zeros(shape, np.float32)
    for _ in range(45):
        centre, radius = rng.random(3) * shape, rng.uniform(3, 6)
        offsets = [(grid - c) * size for grid, c, size in zip(grids, centre, spacing, strict=True)]
        volume[sum(offset**2 for offset in offsets) < radius**2] = rng.uniform(0.5, 1)
    texture = gaussian_filter(rng.normal(size=shape), (0.5, 2, 2))
    volume = gaussian_filter(volume * (1 + 0.15 * texture / texture.std()), (0.5, 1, 1))
    stripes = gaussian_filter1d(rng.normal(size=shape[:2]), 0.8)[..., None]
    counts = rng.poisson((900 + 1800 * volume + 280 * stripes).clip(0))
    axes = {"scale": spacing, "units": ("um",) * 3, "axis_labels": ("Z", "Y", "X")}
    return [(counts.astype(np.uint16), {"name": "Striped stack", **axes}, "image")]


def uneven_light() -> LayerData:
    """Return scikit-image's photograph of a page that is lit from one side."""
    return [(skimage.data.page(), {"name": "Unevenly lit page"}, "image")]


def lattice() -> LayerData:
    """Return a hexagonal lattice of atomic columns, at 0.02 nm/px, with few counts per pixel."""
    shape = (384, 384)
    angles = np.radians([10, 70, 130])
    columns = sum(_wave(shape, 0.081 * np.sin(a), 0.081 * np.cos(a)) for a in angles)
    counts = np.random.default_rng(2).poisson(6 + np.exp(0.6 * columns))
    settings: dict[str, Any] = {"name": "Noisy lattice", "contrast_limits": (0, 18)}
    settings |= {"scale": (0.02, 0.02), "units": ("nm", "nm")}
    return [(counts.astype(np.uint8), settings, "image")]


def dim_cells() -> LayerData:
    """Return nuclei, fibres and spots at 0.1 µm/px, with at most about 40 photons a pixel."""
    from scipy.ndimage import gaussian_filter

    rng, side = np.random.default_rng(8), 384
    rows, columns = np.ogrid[:side, :side]
    grain = gaussian_filter(rng.normal(size=(side, side)), 2.5)
    light = np.full((side, side), 2.0)
    centres = np.mgrid[64:side:128, 64:side:128].reshape(2, -1).T + rng.normal(0, 14, (9, 2))
    for row, column in centres:
        radius = np.hypot(rows - row, (columns - column) * rng.uniform(0.8, 1.25)) / 26
        light += (radius < 1) * (13 + 2.5 * grain / grain.std() + 12 * (radius > 0.88))
        for heading in rng.uniform(0, 2 * np.pi, 7):
            turns = heading + np.cumsum(rng.normal(0, 0.02, 330))
            path = np.cumsum([np.sin(turns), np.cos(turns)], 1).T / 3 + (row, column)
            light += 9 * np.histogramdd(path[85:], bins=side, range=[(0, side)] * 2)[0]
    light[tuple(rng.integers(side, size=(2, 120)))] += 280
    counts = rng.poisson(gaussian_filter(light, 1.2)).astype(np.uint16)
    settings = {"name": "Dim cells", "contrast_limits": (0, 35)}
    return [(counts, {**settings, "scale": (0.1, 0.1), "units": ("um", "um")}, "image")]


def noisy_photograph() -> LayerData:
    """Return scikit-image's photograph of a man with a camera, with white noise added."""
    noisy = np.random.default_rng(3).normal(skimage.data.camera(), 25).astype(np.float32)
    return [(noisy, {"name": "Noisy photograph", "contrast_limits": (0, 255)}, "image")]


def blurred_fibres() -> LayerData:
    """Return blurred fibres at 0.1 µm/px, and a bead with the same blur at 0.05 µm/px.

    The blur is a Gaussian with a full width at half maximum of 0.6 µm. The bead is off centre and
    on a background, as a measured PSF would be.
    """
    from scipy.ndimage import gaussian_filter

    rng, sigma = np.random.default_rng(4), 0.6 / FWHM_PER_SIGMA
    sharp = np.zeros((448, 448))
    for _ in range(60):
        heading = rng.uniform(0, 2 * np.pi) + np.cumsum(rng.normal(0, 0.012, 900))
        path = rng.uniform(0, 448, (2, 1)) + np.cumsum([np.sin(heading), np.cos(heading)], 1) / 3
        sharp += np.histogramdd(path.T, bins=448, range=[(0, 448)] * 2)[0]
    fibres = rng.poisson(200 + 4000 * gaussian_filter(sharp, sigma / 0.1)[32:-32, 32:-32])
    rows, columns = np.ogrid[:64, :64]
    squared = ((rows - 29.4) ** 2 + (columns - 35.2) ** 2) * (0.05 / sigma) ** 2
    bead = rng.poisson(100 + 20_000 * np.exp(-squared / 2))
    about_bead = {"name": "Bead", "scale": (0.05, 0.05), "visible": False}
    about_fibres = {"name": "Blurred fibres", "scale": (0.1, 0.1)}
    return [
        (counts.astype(np.uint16), {**about, "units": ("um", "um")}, "image")
        for counts, about in ((fibres, about_fibres), (bead, about_bead))
    ]


def widefield_cells() -> LayerData:
    """Return nuclei and filaments as a widefield microscope sees them, in two channels.

    The objective has an NA of 1.4 in oil, and the dyes emit at 460 and 520 nm.
    """
    from scipy.fft import irfftn, rfftn

    rng, shape, spacing = np.random.default_rng(7), (32, 192, 192), np.array([0.25, 0.1, 0.1])
    size = shape * spacing
    nuclei, filaments = [], []
    for centre in np.array([(4, 6, 6.5), (4, 13, 12.8)]):
        directions = rng.normal(size=(60_000, 3))
        shell = directions / np.linalg.norm(directions, axis=1, keepdims=True) * (2, 2.8, 3.3)
        spots = shell[:70] * rng.uniform(0.01, 0.7, (70, 1)) ** (1 / 3)
        nuclei += [centre + shell, centre + rng.normal(spots.repeat(500, axis=0), 0.1)]
        for start in shell[:45] * (0.3, 1.1, 1.1):
            turns = np.cumsum(rng.normal(0, (0.002, 0.012, 0.012), (700, 3)), axis=0)
            heading = start * (0.2, 1, 1) / np.linalg.norm(start) + turns
            filaments.append(centre + start + np.cumsum(heading, axis=0) / 100)
    # The margin keeps the light that leaves the volume from coming in at the other side.
    padded, inside = (48, 240, 240), tuple(map(slice, shape))
    stack = np.empty((2, *shape), np.uint16)
    for channel, points, wavelength in zip(stack, (nuclei, filaments), (460, 520), strict=True):
        dye = np.histogramdd(np.concatenate(points), shape, [(0, side) for side in size])[0]
        psf = np.zeros(padded, np.float32)
        psf[:33, :97, :97] = Optics(1.4, wavelength).psf((33, 97, 97), tuple(spacing))
        otf = rfftn(np.roll(psf, (-16, -48, -48), (0, 1, 2)))
        light = irfftn(rfftn(dye.astype(np.float32), padded) * otf, padded)[inside]
        channel[:] = rng.poisson(10 + 3000 * light.clip(0) / light.max())
    axes = {"scale": tuple(spacing), "units": ("um",) * 3, "axis_labels": ("Z", "Y", "X")}
    looks = (("Nuclei (DAPI)", "cyan"), ("Filaments (GFP)", "green"))
    return [
        (
            channel,
            {"name": name, "colormap": colours, "contrast_limits": (0, 3000), **axes}
            | {"blending": "additive"},
            "image",
        )
        for channel, (name, colours) in zip(stack, looks, strict=True)
    ]


def drifted_pair() -> LayerData:
    """Return two noisy views of gravel. The later is shifted 7.3 px down and 12.6 px left."""
    from scipy.ndimage import shift

    rng, gravel = np.random.default_rng(5), skimage.data.gravel().astype(np.float32)
    frames = {"Later": shift(gravel, (7.3, -12.6)), "Earlier": gravel}
    return [
        (rng.normal(frame[64:-64, 64:-64], 8).astype(np.float32), {"name": name}, "image")
        for name, frame in frames.items()
    ]


def flickering_movie() -> LayerData:
    """Return ten seconds of two channels, nuclei and calcium flashes, under a flickering lamp.

    The frames are 50 ms apart, and the lamp's brightness varies by 12 % at 4.73 Hz.
    """
    rng, times = np.random.default_rng(6), 0.05 * np.arange(200)
    rows, columns = np.ogrid[:128, :128]
    light = np.full((len(times), 2, 128, 128), 150, np.float32)
    for row, column in np.mgrid[20:128:30, 20:128:30].reshape(2, -1).T + rng.normal(0, 4, (16, 2)):
        distance = np.hypot(rows - row, (columns - column) * rng.uniform(0.8, 1.25))
        since = (times[:, None] - rng.uniform(-1, 10, 3)).clip(0)
        flashes = (np.exp(-since / 0.9) - np.exp(-since / 0.25)).sum(axis=1)
        light[:, 0] += rng.uniform(500, 900) * np.exp(-((distance / 5) ** 4))
        light[:, 1] += (250 + 1200 * flashes[:, None, None]) * np.exp(-((distance / 11) ** 4))
    lamp = 1 + 0.12 * np.cos(2 * np.pi * 4.73 * times + 0.7)
    movie = rng.poisson(light * lamp[:, None, None, None]).astype(np.uint16)
    axes = {"axis_labels": ("T", "Y", "X"), "scale": (0.05, 0.5, 0.5), "units": ("s", "um", "um")}
    looks = (("Nuclei", "magenta", 1100), ("Calcium", "green", 1500))
    # The channels are views of one array, which is how the widget knows that they belong together.
    return [
        (
            movie[:, number],
            {"name": name, "colormap": colours, "contrast_limits": (0, white), **axes}
            | {"blending": "additive"},
            "image",
        )
        for number, (name, colours, white) in enumerate(looks)
    ]
