"""This module represents plane waves, and fits them to a plane by least squares."""

from dataclasses import dataclass

import numpy as np

from ...analysis.tapered import LIGHT, Shape, centred_axis, taper
from ...filters.grid import Array
from .coverage import Coverage

#: A fit takes at most this many Gauss-Newton steps.
_MOST_ITERATIONS = 8
#: The most that one step may change a frequency along one axis, in bins. The model is nearly linear
#: in the frequency only this far.
_LONGEST_STEP = 0.3
#: This is added to the diagonal of the normal equations. At Nyquist, and along an axis of one
#: pixel, some unknowns have no effect, and the equations would be singular.
_DAMPING = 1e-6
#: A fit has converged once a step explains no more than this share of the residual's variance.
_CONVERGED_VARIANCE = 2e-5
#: A fit has also converged once a step explains no more than this share of the largest amplitude².
_CONVERGED_POWER = 1e-7
#: A fit has stalled if a step explains more than this share of what the step before it explained.
_STALLED_RATIO = 0.7
#: A stalled fit ends only if its step explains less than this share of the residual's variance.
_STALLED_VARIANCE = 1e-3


@dataclass(frozen=True)
class Waves:
    """A list of plane waves, each Re(amplitude · exp(2πi · bins · t)).

    The position t runs from -1/2 to 1/2 along each axis, so a phase refers to the plane's middle.
    Indexing selects waves, and `+` joins two lists.
    """

    #: Each wave's frequency in bins, as a row of (row, column).
    bins: Array
    #: Each wave's complex amplitude, whose angle is the wave's phase.
    amplitudes: Array

    @classmethod
    def none(cls) -> "Waves":
        """Return an empty list of waves."""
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
        """Return exp(2πi · bins · t) along each axis, indexed by (row, wave) and (column, wave).

        A wave of amplitude 1 is the real part of the outer product of its two carriers.
        """
        return _carrier(shape[0], self.bins[:, 0]), _carrier(shape[1], self.bins[:, 1])

    def factors(self, shape: Shape) -> tuple[Array, Array]:
        """Return two real matrices such that ``left @ right.T`` is the sum of the waves."""
        down, across = self.carriers(shape)
        down *= self.amplitudes
        return np.hstack([down.real, -down.imag]), np.hstack([across.real, across.imag])

    def subtracted_from(self, plane: Array, gaps: Array | None = None) -> Array:
        """Return a new plane without these waves, in which any `gaps` stay as they are."""
        left, right = self.factors(plane.shape)
        residual: Array = (-left).astype(plane.dtype) @ right.astype(plane.dtype).T
        if gaps is not None:
            np.copyto(residual, 0, where=gaps)
        residual += plane
        return residual


def _carrier(length: int, bins: Array) -> Array:
    """Return exp(2πi · bins · t) along one axis, indexed by (pixel, wave)."""
    # Each value is the product of a coarse and a fine factor, since products cost much less than
    # exponentials.
    coarse = np.exp(2j * np.pi * np.outer(centred_axis(length)[::32], bins))
    fine = np.exp(2j * np.pi * np.outer(np.arange(32) / length, bins))
    carrier: Array = (coarse[:, None] * fine).reshape(32 * len(coarse), len(bins))[:length]
    return carrier


def project(plane: Array, down: Array, across: Array) -> Array:
    """Return the sum of plane * outer(down[:, k], across[:, k]) for each k."""
    sums: Array = np.einsum("rk,rk->k", down, _row_sums(plane, across))
    return sums


def _row_sums(plane: Array, across: Array) -> Array:
    """Return ``plane @ across`` for a complex `across`, without making the plane complex."""
    pairs = np.ascontiguousarray(across, dtype=complex).view(float).astype(plane.dtype)
    sums: Array = (plane @ pairs).astype(float).view(complex)
    return sums


def fit_together(plane: Array, waves: Waves, coverage: Coverage | None) -> Waves:
    """Refine the frequencies, amplitudes and phases of all the waves at once, by Gauss-Newton.

    Fitting them together, with a constant, separates waves that overlap each other, their own
    opposites or zero frequency. Each wave must start within about half a bin of its frequency.
    """
    last_explained = np.inf
    for _ in range(_MOST_ITERATIONS):
        residual = waves.subtracted_from(plane, None if coverage is None else coverage.gaps)
        amplitude_steps, bin_steps, explained = _newton_step(residual, waves, coverage)
        bin_steps = np.clip(bin_steps, -_LONGEST_STEP, _LONGEST_STEP)
        if coverage is not None:
            # A wave that lies almost wholly in the gaps would otherwise grow without bound.
            longest = np.abs(waves.amplitudes).max() + 1e-30
            amplitude_steps /= np.maximum(np.abs(amplitude_steps) / longest, 1)
        waves = Waves(waves.bins + bin_steps, waves.amplitudes + amplitude_steps)
        # The error after a step is of the order of the step's square, so a small step is the last.
        # If the steps do not shrink, the waves are not true sinusoids, and more steps would not
        # help.
        variance = residual[::7, ::7].var()
        del residual
        if explained <= max(
            _CONVERGED_VARIANCE * variance, _CONVERGED_POWER * np.abs(waves.amplitudes).max() ** 2
        ):
            break
        if _STALLED_RATIO * last_explained < explained < _STALLED_VARIANCE * variance:
            break
        last_explained = explained
    return waves


def _newton_step(
    residual: Array, waves: Waves, coverage: Coverage | None
) -> tuple[Array, Array, float]:
    """Return the Gauss-Newton steps in amplitude and frequency, and the variance they explain."""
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
    for axis, (carriers, pick) in enumerate(
        zip(waves.carriers(residual.shape), picks, strict=True)
    ):
        t = centred_axis(len(carriers))[:, None]
        vectors = np.hstack([carriers, t * carriers, np.ones_like(t)])
        tapered.append(vectors * (taper(len(t), LIGHT)[:, None] / len(t)))
        if coverage is not None:
            # These weights are exact if the measured pixels form a rectangle. For other shapes the
            # steps are approximate, but converge to the same fit.
            vectors *= coverage.profiles[axis][:, None]
        same *= (tapered[-1].T @ vectors)[np.ix_(pick, pick)]
        crossed *= (tapered[-1].T @ vectors.conj())[np.ix_(pick, pick)]
    # The normal matrix follows from Re(a)·Re(b) = Re(a·b + a·conj(b)) / 2.
    normal = (same + crossed).real / 2 + _DAMPING * np.eye(len(factors))
    sums = tapered[0].T @ _row_sums(residual, tapered[1])
    if coverage is not None:
        # Unlike the waves, the plane's level is in the gaps too, so it is subtracted and not
        # fitted.
        sums -= sums[-1, -1] * np.outer(tapered[0].sum(axis=0), tapered[1].sum(axis=0))
        normal[-1, :-1] = normal[:-1, -1] = 0
    misfit = (factors * sums[picks]).real

    steps = np.linalg.solve(normal, misfit)
    real, imaginary, *slopes = steps[:-1].reshape(4, -1)
    strengths = np.maximum(np.abs(waves.amplitudes), 1e-30)
    explained = float(steps @ misfit - misfit[-1] ** 2 / normal[-1, -1])
    return real + 1j * imaginary, np.transpose(slopes) / (2 * np.pi * strengths[:, None]), explained
