"""This module applies the windows that keep an image's edges out of its spectrum."""

import numpy as np
import scipy.fft

from ..filters.grid import Array, along

WINDOWS = (None, "moisan", "hann", "hamming", "blackman", "tukey")


def windowed(plane: Array, window: str | None) -> Array:
    """Return a float plane without gaps under one of `WINDOWS`. The input is not changed."""
    if window is None:
        return plane
    if window == "moisan":
        return plane - _smooth_part(plane)
    from scipy.signal import get_window

    for axis, n in enumerate(plane.shape):
        taper = get_window(("tukey", 0.5) if window == "tukey" else window, n)
        plane = plane * along(axis, plane.ndim, taper.astype(plane.real.dtype))
    return plane


def _smooth_part(plane: Array) -> Array:
    """Return the smooth part of Moisan's periodic-plus-smooth split, as an image."""
    if np.iscomplexobj(plane):
        return _smooth_part(plane.real) + 1j * _smooth_part(plane.imag)
    return scipy.fft.irfftn(smooth_spectrum(plane), plane.shape)


def smooth_spectrum(plane: Array) -> Array:
    """Return the ``rfftn`` of the smooth part in Moisan's periodic-plus-smooth split.

    That part solves a Poisson equation whose sources are the jumps between opposite edges. The
    jumps lie on the edges alone, so their spectrum needs only transforms of the edges.
    """
    ndim, precision = plane.ndim, np.result_type(plane, np.complex64)
    shape = (*plane.shape[:-1], plane.shape[-1] // 2 + 1)
    sources = np.zeros(shape, precision)
    laplacian = np.zeros((1,) * ndim, plane.dtype)
    for axis, n in enumerate(plane.shape):
        angles = along(axis, ndim, 2 * np.pi * np.arange(shape[axis]) / n)
        jump = scipy.fft.fftn(plane.take([-1], axis) - plane.take([0], axis))[..., : shape[-1]]
        sources += jump * (1 - np.exp(1j * angles)).astype(precision)
        laplacian = laplacian - (4 * np.sin(angles / 2) ** 2).astype(plane.dtype)
    laplacian.flat[0] = 1  # The sources are zero there, and so is the smooth part's mean.
    sources /= laplacian
    return sources
