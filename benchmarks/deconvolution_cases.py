"""Seeded blurred stacks with a known answer, for deconvolution.py.

Each stack is cut from an object that is larger by the PSF's reach, so light comes in from outside.
The PSF is a plain form of the vector model, which shares no code with `Optics`.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from denoise_cases import filaments, nuclei, spots
from scipy import signal, special

import napari_freqfilter as ff

#: The voxel's sides in µm, the objective, and the wavelengths in nm.
VOXEL = 0.25, 0.1, 0.1
NA, WATER, EMISSION, EXCITATION = 1.2, 1.33, 520, 488
OBJECT_SHAPE, PSF_SHAPE = (64, 160, 160), (33, 65, 65)
STACK = np.s_[16:-16, 32:-32, 32:-32]
#: Every object lies on this share of its peak.
BACKGROUND = 0.005


@dataclass(frozen=True)
class Case:
    name: str
    #: "Widefield", "Confocal", or one of those followed by ", thin".
    group: str
    truth: np.ndarray
    counts: np.ndarray
    optics: ff.Optics
    #: The exact PSF, which only the peers are given.
    psf: np.ndarray


def focus(wavelength: float) -> np.ndarray:
    """Return the intensity around a focus at the voxels' centres, after Richards and Wolf."""
    z, y, x = ((np.arange(n) - n // 2) * side for n, side in zip(PSF_SHAPE, VOXEL, strict=True))
    radii, where = np.unique(np.hypot(y[:, None], x).round(9), return_inverse=True)
    angles = (np.arange(200) + 0.5) / 200 * np.arcsin(NA / WATER)
    wavenumber, cos, sin = 2000 * np.pi * WATER / wavelength, np.cos(angles), np.sin(angles)
    waves = np.exp(1j * wavenumber * z[:, None] * cos) * np.sqrt(cos) * sin
    intensity = np.zeros((len(z), len(radii)))
    for order, (weight, factor) in enumerate([(1, 1 + cos), (2, sin), (1, 1 - cos)]):
        bessel = special.jv(order, wavenumber * sin[:, None] * radii)
        intensity += weight * np.abs((waves * factor) @ bessel) ** 2
    return intensity[:, where.ravel()].reshape(PSF_SHAPE)


def microscopes() -> Iterator[tuple[str, ff.Optics, np.ndarray, int]]:
    """Yield each microscope's name, its optics, its PSF, and the photons in its brightest voxel."""
    widefield = focus(EMISSION)
    yield "Widefield", ff.Optics(NA, EMISSION, immersion=WATER), widefield, 1000
    pinhole = np.hypot(*np.mgrid[-4:5, -4:5]) * VOXEL[-1] <= 0.61 * EMISSION / 1000 / NA
    confocal = focus(EXCITATION) * signal.fftconvolve(widefield, pinhole[None], "same")
    optics = ff.Optics(NA, EMISSION, immersion=WATER, excitation=EXCITATION, pinhole=1)
    yield "Confocal", optics, confocal[8:-8, 22:-22, 22:-22], 100


def blur_cases(seed: int) -> Iterator[Case]:
    """Yield four smooth objects and two that are one voxel thin, under each microscope."""
    rng = np.random.default_rng([2, seed])
    cells = nuclei(rng, OBJECT_SHAPE, 50)
    objects = [
        ("nuclei", "", cells, 1),
        ("filaments", "", filaments(rng, OBJECT_SHAPE, 70, (0.7, 1, 1)), 1),
        ("beads", "", spots(rng, OBJECT_SHAPE, 500, (0.8, 1.5, 1.5)), 1),
        ("dim nuclei", "", cells, 0.1),
        ("thin filaments", ", thin", filaments(rng, OBJECT_SHAPE, 70, 0), 1),
        ("points", ", thin", spots(rng, OBJECT_SHAPE, 500, 0), 1),
    ]
    for microscope, optics, light, peak in microscopes():
        psf = light / light.sum()
        for name, kind, sharp, brightness in objects:
            # Points have so little light that the usual background would hide them.
            truth = sharp + (BACKGROUND / 25 if name == "points" else BACKGROUND)
            blurred = signal.fftconvolve(truth, psf, "same")[STACK]
            scale = peak * brightness / blurred.max()
            counts = rng.poisson(scale * blurred).astype(np.float32)
            yield Case(name, microscope + kind, scale * truth[STACK], counts, optics, psf)
