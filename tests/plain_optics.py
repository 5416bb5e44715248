"""A plain vector model of a microscope, sampled at points and then binned, to compare with."""

import numpy as np
from scipy import signal, special


def _at_points(optics, wavelength, z, radii, rays):
    """Return the intensity at each z and radius, by the midpoint rule over the pupil."""
    outer, inner = optics.immersion, optics.sample or optics.immersion
    s = (np.arange(rays) + 0.5) / rays * min(optics.na, inner)
    cos_outer, cos_inner = np.sqrt(1 - (s / outer) ** 2), np.sqrt(1 - (s / inner) ** 2)
    moved = z[:, None] + optics.depth * outer / inner
    k = 2e3 * np.pi / wavelength
    wave = np.exp(1j * k * (optics.depth * inner * cos_inner - moved * outer * cos_outer))
    ts = 2 * outer * cos_outer / (outer * cos_outer + inner * cos_inner)
    tp = 2 * outer * cos_outer / (inner * cos_outer + outer * cos_inner)
    terms = ts + tp * cos_inner, np.sqrt(2) * tp * s / inner, ts - tp * cos_inner
    fields = (
        (wave * term * s / np.sqrt(cos_outer)) @ special.jv(order, k * np.outer(s, radii))
        for order, term in enumerate(terms)
    )
    return sum(abs(field) ** 2 for field in fields)


def _planes(optics, z, y, x, rays):
    """Yield the PSF's plane at each z, on the evenly spaced points y and x."""
    hole, extra = np.ones((1, 1)), (0, 0)
    if optics.pinhole:
        radius = 0.61e-3 * optics.pinhole * optics.wavelength / optics.na
        steps = y[1] - y[0], x[1] - x[0]
        extra = [int(radius / step) + 1 for step in steps]
        v, u = (np.arange(-n, n + 1) * step for n, step in zip(extra, steps, strict=True))
        hole = np.clip((radius - np.hypot(v[:, None], u)) / max(steps) + 0.5, 0, 1)
    wide_y, wide_x = (
        np.pad(a, n, "reflect", reflect_type="odd") for a, n in zip((y, x), extra, strict=True)
    )
    distances, inner = np.hypot(wide_y[:, None], wide_x), np.hypot(y[:, None], x)
    step = optics.wavelength / optics.na / 20e3
    radii = np.arange(0, distances.max() + step, step)
    emitted = _at_points(optics, optics.wavelength, z, radii, rays)
    if optics.pinhole:
        excited = _at_points(optics, optics.excitation or optics.wavelength, z, radii, rays)
    for index in range(len(z)):
        plane = np.interp(distances, radii, emitted[index])
        if optics.pinhole:
            plane = signal.fftconvolve(plane, hole, "valid")
            plane *= np.interp(inner, radii, excited[index])
        yield plane


def brightest_z(optics, rays):
    if not optics.depth:
        return 0
    z, near = np.linspace(-1, 1, 201) * (1 + optics.depth / 4), np.array([-0.02, 0, 0.02])
    for _ in range(2):
        best = z[np.argmax([plane[1, 1] for plane in _planes(optics, z, near, near, rays)])]
        z = best + np.linspace(-1, 1, 41) * (z[1] - z[0])
    return best


def plain_psf(optics, shape, spacing, splits, rays=100):
    """Return the PSF whose voxels are each the sum of `splits` points along each axis."""
    points = [
        ((np.arange(n * m) + 0.5) / m - 0.5 - n // 2) * size
        for n, size, m in zip(shape, spacing, splits, strict=True)
    ]
    z = brightest_z(optics, rays) + (points[0] if len(shape) == 3 else np.zeros(1))
    split = shape[-2], splits[-2], shape[-1], splits[-1]
    psf = np.array([p.reshape(split).sum((1, 3)) for p in _planes(optics, z, *points[-2:], rays)])
    psf = psf.reshape(shape[0], -1, *shape[1:]).sum(1) if len(shape) == 3 else psf[0]
    return psf / psf.sum()
