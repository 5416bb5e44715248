"""Estimates the power spectra of the sharp image and of the noise from a blurred plane."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...analysis.gap_window import window_beside
from ...analysis.periodogram import Periodogram, tabulated
from ...analysis.tapered import taper
from ...engine.job import JobContext
from ...filters.grid import Array, Geometry, Grid, along
from ..noise.power_law import PowerLaw, fit_power_law
from ..noise.signal_power import local_factors
from .otf import Otf

#: The share of each axis over which the plane is faded out, to keep its edges out of the spectrum.
_TAPER = 0.3


@dataclass(frozen=True)
class BlurredPower:
    """A model of a blurred plane's power: S·|B|² + leak·S + N. `PowerLaw` explains the leak."""

    model: PowerLaw
    #: Returns the factors on a grid that correct the model's smooth S to the plane's own spectrum.
    factors: Callable[[Grid], Array]

    @property
    def noise(self) -> float:
        """N plus the leaked power at a high frequency, where the fit cannot tell the two apart."""
        ndim = len(self.model.stretches)
        fine = Grid((np.array([0.25]),) * ndim, Geometry((4,) * ndim))
        return self.model.noise + self.model.leak * self.model.signal(fine).item()

    def on(self, grid: Grid) -> tuple[Array, Array | float]:
        """Return the sharp image's power S on a grid, and the power that leaks past the blur."""
        sharp = self.model.signal(grid)
        leaked = self.model.leak * sharp if self.model.leak else 0.0
        sharp *= self.factors(grid)
        return sharp, leaked


def measure_blurred(
    plane: Array, otf: Otf, hidden: Array | None, least_noise: float, boundary: str, job: JobContext
) -> BlurredPower:
    """Fit the model to a blurred plane whose values are near 1.

    `hidden` marks the pixels to leave out, and `least_noise` is a lower limit for N.
    """
    if boundary == "periodic":
        seen = _periodogram(plane, [], hidden, job)
        passed = tabulated(otf.passed, seen.grid, job)
    else:
        tapers = [taper(length, _TAPER) for length in plane.shape]
        seen = _periodogram(plane, tapers, hidden, job)
        passed = tabulated(otf.seen_through(tapers), seen.grid, job)
        np.maximum(passed, 0, out=passed)
    model = fit_power_law(seen, least_noise, job, passed)
    sharp = tabulated(model.signal, seen.grid, job)
    rest = model.noise + model.leak * sharp if model.leak else model.noise
    factors = local_factors(seen, np.multiply(sharp, passed, out=passed), rest, job)
    _make_symmetric(factors, plane.shape, is_even=otf.is_even and boundary == "mirror")
    return BlurredPower(model, partial(seen.look_up, factors))


def _periodogram(
    plane: Array, tapers: list[Array], hidden: Array | None, job: JobContext
) -> Periodogram:
    """Return the periodogram under a window that fades out the edges and the `hidden` pixels.

    `tapers` holds a window for each axis, or is empty. The power is rescaled for what they remove.
    """
    coverage = 1.0
    if hidden is None:
        faded = plane - plane.mean()
    else:
        window = window_beside(hidden, plane.dtype)
        faded = plane - float(np.vdot(plane, window) / window.sum())
        faded *= window
        weight = np.square(window, out=window)
        for axis, each in enumerate(tapers):
            weight *= along(axis, plane.ndim, each**2 / np.mean(each**2))
        coverage = float(weight.mean(dtype=float))
        faded /= coverage**0.5
    for axis, each in enumerate(tapers):
        faded *= along(axis, plane.ndim, (each / np.sqrt(np.mean(each**2))).astype(plane.dtype))
    return Periodogram.half(faded, job.workers, min(coverage, 1))


def _make_symmetric(factors: Array, shape: tuple[int, ...], is_even: bool) -> None:
    """Average the factors of the frequencies that a transform cannot tell apart, in place."""
    whole_axes = range(factors.ndim - 1)
    for axis in whole_axes:
        lines, n = factors.swapaxes(0, axis), shape[axis]
        if is_even:  # A plane and its reflections go through one H.
            lines[1:] = (lines[1:] + lines[:0:-1]) / 2
        elif n % 2:  # Nyquist lies midway between two bins.
            lines[n // 2 : n // 2 + 2] = lines[n // 2 : n // 2 + 2].mean(axis=0)
    if factors.ndim > 1:  # Along the last axis, the second of those bins is not stored.
        last = factors[..., -1]
        last[...] = (last + np.roll(np.flip(last), 1, tuple(whole_axes))) / 2
