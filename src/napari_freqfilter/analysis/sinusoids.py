"""Plane waves: drawing them, and fitting them to a plane by least squares."""

from dataclasses import dataclass

import numpy as np

from ..filters.grid import Array
from .tapered import LIGHT, Shape, centred_axis, taper

_MOST_ITERATIONS = 8
_LONGEST_STEP = 0.3  # bins; the fit is linear in the frequency only this far
_DAMPING = 1e-6  # at Nyquist, and along an axis of one pixel, some unknowns change nothing


@dataclass(frozen=True)
class Waves:
    """Waves Re(amplitude * exp(2 pi i bins . t)), with t from -1/2 to 1/2 along each axis."""

    bins: Array
    amplitudes: Array

    @classmethod
    def none(cls) -> "Waves":
        """Return no waves."""
        return cls(np.empty((0, 2)), np.empty(0, complex))

    def __len__(self) -> int:
        return len(self.bins)

    def __getitem__(self, which: Array | slice) -> "Waves":
        return Waves(self.bins[which], self.amplitudes[which])

    def __add__(self, other: "Waves") -> "Waves":
        return Waves(
            np.concatenate([self.bins, other.bins]),
            np.concatenate([self.amplitudes, other.amplitudes]),
        )

    def strongest_first(self) -> "Waves":
        """Return the waves by falling amplitude."""
        return self[np.argsort(-np.abs(self.amplitudes), kind="stable")]

    def carriers(self, shape: Shape) -> tuple[Array, Array]:
        """Return each wave's two factors, down the rows and across the columns, as columns."""
        down, across = (
            np.exp(2j * np.pi * np.outer(centred_axis(length), bins))
            for length, bins in zip(shape, self.bins.T, strict=True)
        )
        return down, across

    def subtracted_from(self, plane: Array) -> Array:
        """Return a new plane without these waves."""
        down, across = self.carriers(plane.shape)
        down *= self.amplitudes
        left = np.hstack([-down.real, down.imag]).astype(plane.dtype)
        right = np.hstack([across.real, across.imag]).astype(plane.dtype)
        rest: Array = left @ right.T
        rest += plane
        return rest


def project(plane: Array, down: Array, across: Array) -> Array:
    """Return the sum of plane * outer(down[:, k], across[:, k]) for each k."""
    pairs = np.ascontiguousarray(across, dtype=complex).view(float).astype(plane.dtype)
    sums: Array = (down * (plane @ pairs).astype(float).view(complex)).sum(axis=0)
    return sums


def fit_together(plane: Array, waves: Waves) -> Waves:
    """Refine the frequencies, amplitudes and phases of all the waves at once, by Gauss-Newton.

    Fitting them together, with a constant, separates waves that overlap each other, their own
    opposites or zero frequency. Each must start within about half a bin of its place.
    """
    for _ in range(_MOST_ITERATIONS):
        amplitude_steps, bin_steps = _newton_step(plane, waves)
        bin_steps = np.clip(bin_steps, -_LONGEST_STEP, _LONGEST_STEP)
        waves = Waves(waves.bins + bin_steps, waves.amplitudes + amplitude_steps)
        # What a step leaves undone is of the order of its square.
        strengths = np.abs(waves.amplitudes)
        if (np.abs(bin_steps).max(axis=1) * strengths).max() <= 2e-3 * strengths.max():
            break
    return waves


def _newton_step(plane: Array, waves: Waves) -> tuple[Array, Array]:
    # The derivative by every unknown is Re(outer(down, across)) for some pair of vectors, so the
    # normal equations need sums along single axes only. The unknowns are, for each wave, the
    # amplitude's two parts and the two frequencies, and last of all the constant.
    down, across = waves.carriers(plane.shape)
    y, x = (centred_axis(length)[:, None] for length in plane.shape)
    turn = 1j * np.exp(1j * np.angle(waves.amplitudes))
    downs = np.hstack([down, 1j * down, turn * y * down, turn * down, np.ones_like(y)])
    acrosses = np.hstack([across, across, across, x * across, np.ones_like(x)])
    tapered_downs = downs * taper(len(y), LIGHT)[:, None] / len(y)
    tapered_acrosses = acrosses * taper(len(x), LIGHT)[:, None] / len(x)

    normal = (tapered_downs.T @ downs) * (tapered_acrosses.T @ acrosses)
    normal += (tapered_downs.T @ downs.conj()) * (tapered_acrosses.T @ acrosses.conj())
    normal = normal.real / 2 + _DAMPING * np.eye(len(normal))
    misfit = project(waves.subtracted_from(plane), tapered_downs, tapered_acrosses).real
    real, imaginary, *slopes = np.linalg.solve(normal, misfit)[:-1].reshape(4, -1)
    strengths = np.maximum(np.abs(waves.amplitudes), 1e-30)
    return real + 1j * imaginary, np.transpose(slopes) / (2 * np.pi * strengths[:, None])
