"""Fitting a ripple's waveform, and its factor in each line, by weighted least squares.

The waveform's phase and log amplitude are polynomials. The fits are to whitened slopes along the
lines, from which most of the picture cancels, and give most weight to where the picture is smooth.
"""

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from ...engine.job import JobContext
from ...engine.layout import blocks
from ...filters.grid import Array
from .lines import Lines
from .ripple_search import local_power, smooth_angle, weight_floor

_WAVEFORM_ROUNDS = 3
#: The phase's polynomial has a degree for each cycle along the line, within these limits.
_LOWEST_PHASE_DEGREE = 8
_HIGHEST_PHASE_DEGREE = 32
_AMPLITUDE_DEGREE = 2
#: The size that the phase's third difference is expected to stay below, in radians.
_USUAL_JERK = 0.02
#: The whitening filter predicts each slope from this many before it.
_PREDICTORS = 4
_STRIP_PIXELS = 2**17
_TINY = 1e-30


class FilteredLines:
    """The `chosen` lines through a filter whose `taps` sum to zero, and a weight for each value."""

    def __init__(self, lines: Lines, chosen: Array, taps: Array) -> None:
        self.chosen = chosen
        self.taps = taps
        self.values = self.of(lines.read(chosen))
        self.known = np.ones(self.values.shape, bool)
        if (gaps := lines.gaps_of(chosen)) is not None:
            self.known = ~np.any(_shifted(gaps, len(taps)), axis=0)
        self._some_known = None if gaps is None else self.known
        self._roughness = local_power(self.values, self._some_known)
        self._weigh(self._roughness, None)

    def of(self, values: Array) -> Array:
        """Return lines or waveforms through the filter."""
        # From differences, so that a high level costs no digits.
        steps = _shifted(np.diff(values), len(self.taps) - 1)
        gains = (-np.cumsum(self.taps)[:-1]).tolist()
        filtered: Array = gains[0] * steps[0]
        for gain, step in zip(gains[1:], steps[1:], strict=True):
            filtered += gain * step
        return filtered

    def model(self, factors: Array, waveform: Array) -> Array:
        """Return the slopes of a ripple."""
        slopes = self.of(waveform)
        left = np.column_stack([factors.real, -factors.imag]).astype(np.float32)
        model: Array = left @ np.array([slopes.real, slopes.imag], np.float32)
        return model

    def reweigh(self, factors: Array, waveform: Array, floor: float | None = None) -> Array:
        """Give the smooth places most weight, and return the slopes without the ripple."""
        rest: Array = self.values - self.model(factors, waveform)
        # Smooth with the ripple or without it, so that the weights favour neither answer.
        self._weigh(np.minimum(self._roughness, local_power(rest, self._some_known)), floor)
        return rest

    def fit_lines(self, waveform: Array, values: Array | None = None) -> tuple[Array, Array]:
        """Return each line's factor by weighted least squares, and the weight behind it."""
        slopes = self.of(waveform)
        squares = slopes * slopes
        seen = _weighted_sums(self.weights * (self.values if values is None else values), slopes)
        total = (self.weights @ np.abs(squares).astype(np.float32)).astype(float)
        skew = _weighted_sums(self.weights, squares)
        # The damping settles a line that is too short to tell a sine from a cosine.
        damped = total + 1e-4 * total.max() + _TINY
        factors = 2 * (damped * seen - skew * seen.conj()) / (damped**2 - np.abs(skew) ** 2)
        return factors.conj(), total

    def explained(self, waveform: Array) -> float:
        """Return the weighted sum of squares that a waveform explains, up to a factor."""
        factors, weights = self.fit_lines(waveform)
        return float(weights @ np.abs(factors) ** 2)

    def power(self, waveform: Array) -> float:
        """Return the mean power of a waveform in the lines."""
        factors, weights = self.fit_lines(waveform)
        return float(weights @ np.abs(factors) ** 2 / (weights.sum() + _TINY))

    def _weigh(self, roughness: Array, floor: float | None) -> None:
        self.floor = weight_floor(roughness, self._some_known) if floor is None else floor
        self.weights: Array = self.known * (self.floor / (roughness + self.floor))


def _shifted(values: Array, count: int) -> list[Array]:
    """Return `count` views of the lines, each starting a pixel later than the one before."""
    length = values.shape[-1] - count + 1
    return [values[..., start : start + length] for start in range(count)]


def _weighted_sums(weights: Array, values: Array) -> Array:
    """Multiply a real matrix by a complex vector, without making the matrix complex."""
    pairs = np.column_stack([values.real, values.imag]).astype(np.float32)
    sums: Array = (weights @ pairs).astype(float) @ np.array([1, 1j])
    return sums


class WaveformFit:
    """A waveform as fitted to a sample of the even or the odd lines, and the evidence for it."""

    def __init__(self, slopes: FilteredLines, phase: Array, envelope: Array) -> None:
        self.slopes = slopes
        self.phase = phase
        self.waveform: Array = envelope * np.exp(1j * phase)
        self.factors, weights = slopes.fit_lines(self.waveform)
        self.amplitude = float(np.median(np.abs(self.factors)))
        coverage = slopes.known.mean(axis=0)
        is_covered = coverage > coverage.max() / 4
        covered = np.flatnonzero(is_covered) + len(slopes.taps) // 2 - 1
        #: In cycles/px, wherever the lines were measured.
        self.frequencies: Array = np.abs(np.diff(phase))[covered] / (2 * np.pi)

        # What the picture adds to a factor shows in waveforms a few cycles faster and slower.
        self.rest = rest = slopes.values - slopes.model(self.factors, self.waveform)
        turns = 2 * np.pi * np.arange(len(phase)) / np.count_nonzero(is_covered)
        errors = [
            slopes.fit_lines(self.waveform * np.exp(2j * s * turns), rest)[0] for s in (1, -1)
        ]
        #: The variance of a line's factor, times the weight behind the factor.
        self.error = float(np.mean(np.abs(errors) ** 2 * weights)) + _TINY
        #: The ripple's power over the variance of a typical line's factor.
        self.contrast = self.amplitude**2 * float(np.median(weights)) / self.error

    def whitening_filter(self) -> Array:
        """Return the taps that leave only what the slopes before a slope do not predict."""
        weights = np.min(_shifted(self.slopes.weights, _PREDICTORS + 1), axis=0)
        lagged = np.array(_shifted(self.rest, _PREDICTORS + 1)).reshape(_PREDICTORS + 1, -1)
        products = ((lagged * weights.ravel()) @ lagged.T).astype(float)
        damping = (1e-3 * products[0, 0] + _TINY) * np.eye(_PREDICTORS)
        predictors = np.linalg.solve(products[:-1, :-1] + damping, products[:-1, -1])
        return np.convolve(self.slopes.taps, np.r_[-predictors, 1])


def fit_waveform(slopes: FilteredLines, phase: Array) -> WaveformFit:
    """Fit the lines' factors and the waveform in turn, the waveform by Gauss-Newton steps."""
    phase = _without_slips(slopes, phase)
    measured = np.flatnonzero(slopes.known.any(axis=0))
    first, last = measured[0], measured[-1] + len(slopes.taps) - 1
    places = np.interp(np.arange(len(phase)), [first, last], [-1, 1])
    cycles = abs(phase[last] - phase[first]) / (2 * np.pi)
    basis = chebvander(places, int(np.clip(cycles, _LOWEST_PHASE_DEGREE, _HIGHEST_PHASE_DEGREE)))
    # The waveform is exp(terms @ coefficients). Its constant factor is left to the lines.
    terms = np.hstack([1j * basis[:, 1:], basis[:, 1 : _AMPLITUDE_DEGREE + 1]])
    exponent = 1j * (basis @ np.linalg.lstsq(basis[first : last + 1], phase[first : last + 1])[0])
    jerks = np.diff(terms.imag[first : last + 1], 3, axis=0) / _USUAL_JERK

    for _ in range(_WAVEFORM_ROUNDS):
        waveform = np.exp(exponent)
        factors = slopes.fit_lines(waveform)[0]
        rest = slopes.reweigh(factors, waveform)
        # The derivative of a line's slopes by a coefficient is Re(factor * change).
        changes = slopes.of(waveform * terms.T)
        power = np.abs(factors).astype(np.float32) ** 2 @ slopes.weights
        skew = _weighted_sums(slopes.weights.T, factors * factors)
        normal = ((changes * power) @ changes.conj().T + (changes * skew) @ changes.T).real / 2
        normal += (1e-5 * normal.diagonal().max() + _TINY) * np.eye(len(normal))
        misfit = (changes @ _weighted_sums((slopes.weights * rest).T, factors)).real
        # The last few pixels of a line say little, and the polynomial would swing wildly there.
        noise = float(np.mean(slopes.weights * rest * rest, where=slopes.known))
        normal += noise * jerks.T @ jerks
        misfit -= noise * jerks.T @ np.diff(exponent.imag[first : last + 1], 3) / _USUAL_JERK
        exponent += terms @ np.linalg.solve(normal, misfit)
        # A wrong guess must not run away into an overflow.
        exponent.real = np.clip(exponent.real - np.median(exponent.real[first:last]), -2, 2)
    # Nothing is known of the waveform beyond the measured pixels.
    envelope = np.zeros(len(phase))
    envelope[first : last + 1] = np.exp(exponent.real[first : last + 1])
    return WaveformFit(slopes, exponent.imag, envelope)


def _without_slips(slopes: FilteredLines, phase: Array) -> Array:
    """Return the phase corrected by demodulation, which mends a cycle gained or lost."""
    period = 2 * np.pi / (np.median(np.abs(np.diff(phase))) + 1e-3)
    places = np.arange(slopes.values.shape[1]) + len(slopes.taps) / 2 - 0.5
    for _ in range(2):
        waveform = np.exp(1j * phase)
        factors = slopes.fit_lines(waveform)[0]
        seen = _weighted_sums((slopes.weights * slopes.values).T, factors) * slopes.of(waveform)
        error = smooth_angle(seen, max(period / 2, len(phase) / 200, 2))
        phase = phase - np.interp(np.arange(len(phase)), places, error)
    return phase


def fit_every_line(lines: Lines, parity: int, fit: WaveformFit, job: JobContext) -> Array:
    """Return the factors of all the even lines, or of all the odd ones."""
    indices = np.arange(parity, len(lines), 2)
    factors, weights = np.zeros(len(indices), complex), np.zeros(len(indices))
    for strip in blocks(len(indices), max(_STRIP_PIXELS // lines.length, 16)):
        job.check()
        slopes = FilteredLines(lines, indices[strip], fit.slopes.taps)
        slopes.reweigh(slopes.fit_lines(fit.waveform)[0], fit.waveform, fit.slopes.floor)
        factors[strip], weights[strip] = slopes.fit_lines(fit.waveform)

    # Half of a factor's error is in its modulus. So the moduli are drawn to their median, as far
    # as that error explains their scatter.
    moduli, variances = np.abs(factors), fit.error / (weights + _TINY) / 2
    excess = (moduli - fit.amplitude) ** 2 - variances
    scatter = max(float(weights @ excess / (weights.sum() + _TINY)), 0)
    moduli = fit.amplitude + (moduli - fit.amplitude) * scatter / (scatter + variances)
    # A line that gaps leave too short to show its phase is better left as it is.
    moduli *= np.clip(2 - 2 * variances / fit.amplitude**2, 0, 1)
    shrunk: Array = moduli * np.exp(1j * np.angle(factors))
    return shrunk
