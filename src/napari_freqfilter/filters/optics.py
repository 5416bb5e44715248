"""This module defines `Optics`, a microscope whose point-spread function (PSF) can be computed."""

from dataclasses import KW_ONLY, dataclass

import numpy as np
from scipy import special

from .grid import Array, Geometry


@dataclass(frozen=True)
class Optics:
    """A microscope, as the `psf` of a `Deconvolve`."""

    na: float
    wavelength: float
    _: KW_ONLY
    immersion: float = 1.515
    sample: float | None = None
    depth: float = 0
    excitation: float | None = None
    pinhole: float | None = None

    def psf(self, shape: tuple[int, ...], spacing: tuple[float, ...]) -> Array:
        """Return the PSF, sampled at the centres of the voxels, without any aberration."""
        if len(shape) == 2:
            return self.psf((1, *shape), (1, *spacing))[0]
        z, y, x = ((np.arange(n) - n // 2) * d for n, d in zip(shape, spacing, strict=True))
        radii, where = np.unique(np.hypot(y[:, None], x).round(9), return_inverse=True)
        angles = (np.arange(200) + 0.5) / 200 * np.arcsin(self.na / self.immersion)
        k, cos, sin = 2e3 * np.pi * self.immersion / self.wavelength, np.cos(angles), np.sin(angles)
        wave = np.exp(1j * k * z[:, None] * cos) * np.sqrt(cos) * sin
        power = np.zeros((len(z), len(radii)))
        for order, (weight, term) in enumerate([(1, 1 + cos), (2, sin), (1, 1 - cos)]):
            power += weight * abs((wave * term) @ special.jv(order, k * sin[:, None] * radii)) ** 2
        psf: Array = power[:, where.ravel()].reshape(shape)
        return psf / psf.sum()


def optical_weights(optics: Optics, geometry: Geometry) -> Array:
    """Return the PSF on a plane's pixels, with odd sides and a sum of 1."""
    spacing = tuple(1 / scale for scale in geometry.scales("um"))
    return optics.psf((33, 65, 65)[-geometry.ndim :], spacing)
