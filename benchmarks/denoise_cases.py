"""Seeded noisy images with a known answer, for denoise_quality.py.

The seed moves the crops, and draws the synthetic objects and the noise again.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from skimage import color, data

Generator = np.random.Generator
#: A Gaussian's σ in pixels: one for all axes, or one for each.
Width = float | tuple[float, ...]
SIDE = 256
#: The camera of the cases with photon noise: its grey levels for each photon, its dark level, and
#: its read noise in photons.
GAIN, OFFSET, READ_NOISE = 2, 100, 1
#: Synthetic objects are flatter along Z than within a plane, by these factors.
FILAMENT_SLOPE, NUCLEUS_HEIGHT = 0.25, 0.4


@dataclass(frozen=True)
class Case:
    name: str
    #: "Gaussian noise", "Photon noise", "Lattices" or "Stacks".
    group: str
    truth: np.ndarray
    noisy: np.ndarray
    #: The standard deviation of Gaussian noise, which only the peers are told.
    sigma: float | None = None


def psnr(truth: np.ndarray, result: np.ndarray) -> float:
    return float(10 * np.log10(np.ptp(truth) ** 2 / np.mean((truth - result) ** 2)))


def blurred(image: np.ndarray, width: Width) -> np.ndarray:
    """Return an image after a Gaussian blur, with a peak of 1."""
    image = ndimage.gaussian_filter(image, width)
    return image / image.max()


def spots(rng: Generator, shape: tuple[int, ...], count: int, width: Width = 1.5) -> np.ndarray:
    image, places = np.zeros(shape), rng.integers(0, shape, (count, len(shape)))
    np.add.at(image, tuple(places.T), rng.uniform(0.3, 1, count))
    return blurred(image, width)


def filaments(rng: Generator, shape: tuple[int, ...], count: int, width: Width = 1) -> np.ndarray:
    """Return random walks whose heading changes slowly."""
    image, slopes = np.zeros(shape), np.array([FILAMENT_SLOPE, 1, 1])[-len(shape) :]
    for _ in range(count):
        heading = rng.normal(size=len(shape)) + rng.normal(0, 0.04, (600, len(shape))).cumsum(0)
        path = np.cumsum(0.4 * slopes * heading / np.linalg.norm(heading, axis=1)[:, None], 0)
        path = np.rint(path - path[300] + rng.uniform(0, shape)).astype(int)
        inside = path[((path >= 0) & (path < shape)).all(axis=1)]
        np.add.at(image, tuple(inside.T), rng.uniform(0.4, 1))
    return blurred(image, width)


def nuclei(rng: Generator, shape: tuple[int, ...], count: int) -> np.ndarray:
    """Return ellipsoids with a bright rim and a mottled inside."""
    image, sizes = np.zeros(shape), np.array([NUCLEUS_HEIGHT, 1, 1])[-len(shape) :]
    grain = ndimage.gaussian_filter(rng.normal(size=shape), 2 * sizes)
    grain = np.exp(0.35 * grain / grain.std())
    for _ in range(count):
        radii, centre = rng.uniform(14, 26, len(shape)) * sizes, rng.uniform(0, shape)
        axes = zip(np.indices(shape, sparse=True), centre, radii, strict=True)
        distance = np.sqrt(sum(((index - middle) / radius) ** 2 for index, middle, radius in axes))
        image = np.where(distance < 1, rng.uniform(0.5, 1) * (grain + (distance > 0.87)), image)
    return blurred(image, 0.8)


def lattice(rng: Generator, period: float = 9.3) -> np.ndarray:
    """Return a hexagonal lattice of atoms that are 100 high, of which 2 % are missing."""
    angles = rng.uniform(0, np.pi) + np.array([0, np.pi / 3])
    basis = period * np.column_stack([np.sin(angles), np.cos(angles)])
    sites = np.mgrid[-40:41, -40:41].reshape(2, -1).T @ basis + SIDE / 2 + rng.uniform(0, period, 2)
    sites = sites[((sites > -8) & (sites < SIDE + 8)).all(axis=1)]
    sites = sites[rng.random(len(sites)) >= 0.02]
    down, across = np.exp(-((np.arange(SIDE) - sites.T[..., None]) ** 2) / (2 * 1.8**2))
    return 100 * down.T @ across


def crop(rng: Generator, picture: np.ndarray) -> np.ndarray:
    """Return a grey square from near the middle of a picture, scaled to the range from 0 to 1."""
    grey = color.rgb2gray(picture) if picture.ndim == 3 else picture / 255
    shape = np.array(grey.shape)
    top, left = rng.integers(shape // 8, shape * 7 // 8 - SIDE)
    square = grey[top : top + SIDE, left : left + SIDE]
    return (square - square.min()) / np.ptp(square)


def plane_cases(seed: int) -> Iterator[Case]:
    """Yield eight images with four kinds of noise each, and three noisy lattices."""
    rng, shape = np.random.default_rng([1, seed]), (SIDE, SIDE)
    images = {name: crop(rng, getattr(data, name)()) for name in ("camera", "astronaut", "brick")}
    images["tissue"] = crop(rng, data.immunohistochemistry())
    images["cell"] = crop(rng, data.cell()[200:600, 150:])
    images["filaments"] = filaments(rng, shape, 25)
    images["nuclei"] = nuclei(rng, shape, 22)
    images["spots"] = spots(rng, shape, 300)
    for name, image in images.items():
        for sigma in (10, 30):
            noisy = rng.normal(255 * image, sigma)
            yield Case(f"{name}, σ {sigma}", "Gaussian noise", 255 * image, noisy, sigma)
        for peak in (100, 10):
            photons = peak * (0.02 + image)
            noisy = OFFSET + GAIN * (rng.poisson(photons) + rng.normal(0, READ_NOISE, shape))
            yield Case(f"{name}, {peak} photons", "Photon noise", OFFSET + GAIN * photons, noisy)
    for sigma in (25, 50, 100):
        atoms = lattice(rng)
        yield Case(f"lattice, σ {sigma}", "Lattices", atoms, rng.normal(atoms, sigma), sigma)


def stack_cases(seed: int) -> Iterator[Case]:
    """Yield two volumes and two drifting movies, of 16 × 128 × 128."""
    rng, shape = np.random.default_rng([4, seed]), (16, 128, 128)
    scene = nuclei(rng, (192, 192), 14) + filaments(rng, (192, 192), 12)
    stacks = {"nuclei": nuclei(rng, shape, 14), "filaments": filaments(rng, shape, 25)}
    for speed in (0.3, 3):
        frames = [ndimage.shift(scene, (0, -speed * time))[:128, :128] for time in range(16)]
        stacks[f"drift of {speed} px a frame"] = np.array(frames)
    for name, stack in stacks.items():
        truth = 255 * stack / stack.max()
        yield Case(name, "Stacks", truth, rng.normal(truth, 30), 30)
