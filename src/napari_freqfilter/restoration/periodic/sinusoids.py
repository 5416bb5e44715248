"""Plane waves: drawing them, and fitting them to a plane by least squares."""

from dataclasses import dataclass

import numpy as np

from ...analysis.tapered import LIGHT, Shape, centred_axis, taper
from ...filters.grid import Array
from .coverage import Coverage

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

    def scaled(self, gains: Array | float) -> "Waves":
        """Return the waves with their amplitudes multiplied."""
        return Waves(self.bins, self.amplitudes * gains)

    def carriers(self, shape: Shape) -> tuple[Array, Array]:
        """Return each wave's two factors, down the rows and across the columns, as columns."""
        return _carrier(shape[0], self.bins[:, 0]), _carrier(shape[1], self.bins[:, 1])

    def factors(self, shape: Shape) -> tuple[Array, Array]:
        """Return two real matrices such that ``left @ right.T`` is the sum of the waves."""
        down, across = self.carriers(shape)
        down *= self.amplitudes
        return np.hstack([down.real, -down.imag]), np.hstack([across.real, across.imag])

    def subtracted_from(self, plane: Array, gaps: Array | None = None) -> Array:
        """Return a new plane without these waves, in which any `gaps` stay as they are."""
        left, right = self.factors(plane.shape)
        rest: Array = (-left).astype(plane.dtype) @ right.astype(plane.dtype).T
        if gaps is not None:
            np.copyto(rest, 0, where=gaps)
        rest += plane
        return rest


def _carrier(length: int, bins: Array) -> Array:
    # As products of coarse and fine steps, since exponentials cost much more than those.
    coarse = np.exp(2j * np.pi * np.outer(centred_axis(length)[::32], bins))
    fine = np.exp(2j * np.pi * np.outer(np.arange(32) / length, bins))
    carrier: Array = (coarse[:, None] * fine).reshape(32 * len(coarse), len(bins))[:length]
    return carrier


def project(plane: Array, down: Array, across: Array) -> Array:
    """Return the sum of plane * outer(down[:, k], across[:, k]) for each k."""
    sums: Array = np.einsum("rk,rk->k", down, _row_sums(plane, across))
    return sums


def _row_sums(plane: Array, across: Array) -> Array:
    pairs = np.ascontiguousarray(across, dtype=complex).view(float).astype(plane.dtype)
    sums: Array = (plane @ pairs).astype(float).view(complex)
    return sums


def fit_together(plane: Array, waves: Waves, coverage: Coverage | None) -> Waves:
    """Refine the frequencies, amplitudes and phases of all the waves at once, by Gauss-Newton.

    Fitting them together, with a constant, separates waves that overlap each other, their own
    opposites or zero frequency. Each must start within about half a bin of its place.
    """
    last_gain = np.inf
    for _ in range(_MOST_ITERATIONS):
        rest = waves.subtracted_from(plane, None if coverage is None else coverage.gaps)
        amplitude_steps, bin_steps, gain = _newton_step(rest, waves, coverage)
        bin_steps = np.clip(bin_steps, -_LONGEST_STEP, _LONGEST_STEP)
        if coverage is not None:
            # A wave that lies almost wholly in the gaps would otherwise grow without bound.
            longest = np.abs(waves.amplitudes).max() + 1e-30
            amplitude_steps /= np.maximum(np.abs(amplitude_steps) / longest, 1)
        waves = Waves(waves.bins + bin_steps, waves.amplitudes + amplitude_steps)
        # What a step leaves undone is of the order of its square. Gains that do not fall come
        # from waves that are no true sinusoids, and more steps would not help those.
        variance = rest[::7, ::7].var()
        del rest
        if gain <= max(2e-5 * variance, 1e-7 * np.abs(waves.amplitudes).max() ** 2):
            break
        if 0.7 * last_gain < gain < 1e-3 * variance:
            break
        last_gain = gain
    return waves


def _newton_step(
    rest: Array, waves: Waves, coverage: Coverage | None
) -> tuple[Array, Array, float]:
    """Return the steps in amplitude and frequency, and the variance that they would explain."""
    # The derivative by every unknown is Re(factor * outer(down, across)), so the normal equations
    # need sums along single axes only. Each axis has the carriers, the carriers times the
    # coordinate, and a constant. The unknowns are the amplitudes' two parts, the two frequencies,
    # and last the plane's level.
    count = len(waves)
    plain, sloped, level = np.arange(count), np.arange(count, 2 * count), [2 * count]
    picks = np.r_[plain, plain, sloped, plain, level], np.r_[plain, plain, plain, sloped, level]
    turn = 1j * np.exp(1j * np.angle(waves.amplitudes))
    factors = np.r_[np.ones(count), np.full(count, 1j), turn, turn, 1]

    same, crossed = np.outer(factors, factors), np.outer(factors, factors.conj())
    tapered = []
    for axis, (carriers, pick) in enumerate(zip(waves.carriers(rest.shape), picks, strict=True)):
        t = centred_axis(len(carriers))[:, None]
        vectors = np.hstack([carriers, t * carriers, np.ones_like(t)])
        tapered.append(vectors * (taper(len(t), LIGHT)[:, None] / len(t)))
        if coverage is not None:
            # Exact for a rectangle. Other shapes get rougher steps, which end at the same fit.
            vectors *= coverage.profiles[axis][:, None]
        same *= (tapered[-1].T @ vectors)[np.ix_(pick, pick)]
        crossed *= (tapered[-1].T @ vectors.conj())[np.ix_(pick, pick)]
    normal = (same + crossed).real / 2 + _DAMPING * np.eye(len(factors))
    sums = tapered[0].T @ _row_sums(rest, tapered[1])
    if coverage is not None:
        # The level fills the gaps too, unlike the waves, so it is taken out and not fitted.
        sums -= sums[-1, -1] * np.outer(tapered[0].sum(axis=0), tapered[1].sum(axis=0))
        normal[-1, :-1] = normal[:-1, -1] = 0
    misfit = (factors * sums[picks]).real

    steps = np.linalg.solve(normal, misfit)
    real, imaginary, *slopes = steps[:-1].reshape(4, -1)
    strengths = np.maximum(np.abs(waves.amplitudes), 1e-30)
    gain = float(steps @ misfit - misfit[-1] ** 2 / normal[-1, -1])
    return real + 1j * imaginary, np.transpose(slopes) / (2 * np.pi * strengths[:, None]), gain
