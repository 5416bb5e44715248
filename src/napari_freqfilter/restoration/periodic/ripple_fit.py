"""This module fits a ripple's waveform, and its factor in each line, by weighted least squares.

The waveform's phase and log amplitude are polynomials along the line. The fit is not to the pixels
but to whitened slopes along the lines, because most of the picture cancels in those slopes. The
places where the picture is smooth get the most weight.
"""

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from ...engine.job import JobContext
from ...engine.layout import blocks
from ...filters.grid import Array
from .lines import Lines
from .ripple_search import local_power, smooth_angle, weight_floor

#: The number of Gauss-Newton steps in a fit of the waveform.
_WAVEFORM_ROUNDS = 3
#: The phase's polynomial has one degree for each cycle along the line, but at least this many.
_LOWEST_PHASE_DEGREE = 8
#: The highest degree of the phase's polynomial.
_HIGHEST_PHASE_DEGREE = 32
#: The degree of the polynomial for the logarithm of the amplitude.
_AMPLITUDE_DEGREE = 2
#: The expected size of the phase's third difference, in radians. A smaller value makes the fitted
#: phase smoother.
_USUAL_JERK = 0.02
#: The whitening filter predicts each slope from this many before it.
_PREDICTORS = 4
#: The lines are fitted in strips of about this many pixels.
_STRIP_PIXELS = 2**17
#: The natural logarithm of the waveform's amplitude stays within this distance of its median.
_LOG_AMPLITUDE_LIMIT = 2
_TINY = 1e-30


class FilteredLines:
    """Some lines of a plane after a high-pass filter, with a weight for each filtered value.

    `chosen` holds the lines' numbers, and `taps` the filter's coefficients, which must sum to zero.
    The filtered values are called slopes, since the simplest such filter is the difference of
    neighbours. `known` marks the slopes that no gap touches.
    """

    def __init__(self, lines: Lines, chosen: Array, taps: Array) -> None:
        self.chosen = chosen
        self.taps = taps
        self.values = self.of(lines.read(chosen))
        self.known = np.ones(self.values.shape, bool)
        if (gaps := lines.gaps_of(chosen)) is not None:
            self.known = ~np.any(_shifted(gaps, len(taps)), axis=0)
        self._some_known = None if gaps is None else self.known
        self._roughness = local_power(self.values, self._some_known)
        self._set_weights(self._roughness, None)

    def of(self, values: Array) -> Array:
        """Return lines or waveforms filtered along their last axis."""
        # The filter is applied to differences, so that a large offset costs no precision.
        steps = _shifted(np.diff(values), len(self.taps) - 1)
        gains = (-np.cumsum(self.taps)[:-1]).tolist()
        filtered: Array = gains[0] * steps[0]
        for gain, step in zip(gains[1:], steps[1:], strict=True):
            filtered += gain * step
        return filtered

    def model(self, factors: Array, waveform: Array) -> Array:
        """Return the slopes of the ripple Re(factors[line] * waveform[pixel])."""
        slopes = self.of(waveform)
        left = np.column_stack([factors.real, -factors.imag]).astype(np.float32)
        model: Array = left @ np.array([slopes.real, slopes.imag], np.float32)
        return model

    def reweight(self, factors: Array, waveform: Array, floor: float | None = None) -> Array:
        """Update the weights for a fitted ripple, and return the slopes without that ripple.

        `floor` is the `weight_floor` to use. By default it is measured on these lines.
        """
        residual: Array = self.values - self.model(factors, waveform)
        # A place counts as smooth if it is smooth either with the ripple or without it, so that the
        # weights favour neither answer.
        self._set_weights(
            np.minimum(self._roughness, local_power(residual, self._some_known)), floor
        )
        return residual

    def fit_lines(self, waveform: Array, values: Array | None = None) -> tuple[Array, Array]:
        """Return each line's factor by weighted least squares, and the total weight of its fit.

        The fit is to `values` if they are given, and otherwise to the lines' own slopes.
        """
        slopes = self.of(waveform)
        squares = slopes * slopes
        seen = _weighted_sums(self.weights * (self.values if values is None else values), slopes)
        total = (self.weights @ np.abs(squares).astype(np.float32)).astype(float)
        skew = _weighted_sums(self.weights, squares)
        # For z = conj(factor), the normal equation is 2·seen = total·z + skew·conj(z). The damping
        # keeps it solvable for a line that is too short to tell a sine from a cosine.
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

    def _set_weights(self, roughness: Array, floor: float | None) -> None:
        """Set weights that fall from 1 as the roughness rises, and are 0 for unknown slopes."""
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
        #: The waveform's frequency in cycles/px, at each place where enough lines were measured.
        self.frequencies: Array = np.abs(np.diff(phase))[covered] / (2 * np.pi)

        # The picture adds an error to each factor. That error is estimated by fitting the residual
        # with waveforms that are two cycles faster and two cycles slower.
        self.residual = residual = slopes.values - slopes.model(self.factors, self.waveform)
        turns = 2 * np.pi * np.arange(len(phase)) / np.count_nonzero(is_covered)
        errors = [
            slopes.fit_lines(self.waveform * np.exp(2j * s * turns), residual)[0] for s in (1, -1)
        ]
        #: The variance of a line's factor, times the total weight of that line's fit.
        self.error = float(np.mean(np.abs(errors) ** 2 * weights)) + _TINY
        #: The ripple's power, divided by the variance of a typical line's factor.
        self.contrast = self.amplitude**2 * float(np.median(weights)) / self.error

    def whitening_filter(self) -> Array:
        """Return the taps of a filter that whitens the residual, by linear prediction.

        The filter takes the slopes, and subtracts from each what the slopes before it predict.
        """
        weights = np.min(_shifted(self.slopes.weights, _PREDICTORS + 1), axis=0)
        lagged = np.array(_shifted(self.residual, _PREDICTORS + 1)).reshape(_PREDICTORS + 1, -1)
        products = ((lagged * weights.ravel()) @ lagged.T).astype(float)
        damping = (1e-3 * products[0, 0] + _TINY) * np.eye(_PREDICTORS)
        predictors = np.linalg.solve(products[:-1, :-1] + damping, products[:-1, -1])
        return np.convolve(self.slopes.taps, np.r_[-predictors, 1])


def fit_waveform(slopes: FilteredLines, phase: Array) -> WaveformFit:
    """Fit the lines' factors and the waveform in turn, starting from a guess of the `phase`.

    The factors have a linear solution, and the waveform is improved by Gauss-Newton steps.
    """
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
        residual = slopes.reweight(factors, waveform)
        # The derivative of a line's slopes by a coefficient is Re(factor * change).
        changes = slopes.of(waveform * terms.T)
        power = np.abs(factors).astype(np.float32) ** 2 @ slopes.weights
        skew = _weighted_sums(slopes.weights.T, factors * factors)
        normal = ((changes * power) @ changes.conj().T + (changes * skew) @ changes.T).real / 2
        normal += (1e-5 * normal.diagonal().max() + _TINY) * np.eye(len(normal))
        misfit = (changes @ _weighted_sums((slopes.weights * residual).T, factors)).real
        # The last few pixels of a line constrain the polynomial little, and it would swing wildly
        # there. A penalty on the phase's third difference prevents that.
        noise = float(np.mean(slopes.weights * residual * residual, where=slopes.known))
        normal += noise * jerks.T @ jerks
        misfit -= noise * jerks.T @ np.diff(exponent.imag[first : last + 1], 3) / _USUAL_JERK
        exponent += terms @ np.linalg.solve(normal, misfit)
        # The amplitude is limited, because a wrong guess could make it grow until it overflows.
        exponent.real = np.clip(
            exponent.real - np.median(exponent.real[first:last]),
            -_LOG_AMPLITUDE_LIMIT,
            _LOG_AMPLITUDE_LIMIT,
        )
    # Nothing is known of the waveform beyond the measured pixels.
    envelope = np.zeros(len(phase))
    envelope[first : last + 1] = np.exp(exponent.real[first : last + 1])
    return WaveformFit(slopes, exponent.imag, envelope)


def _without_slips(slopes: FilteredLines, phase: Array) -> Array:
    """Return the phase corrected by demodulation, which repairs a cycle that was gained or lost."""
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
    """Return the factors of all the even lines (`parity` 0), or of all the odd lines (1)."""
    indices = np.arange(parity, len(lines), 2)
    factors, weights = np.zeros(len(indices), complex), np.zeros(len(indices))
    for strip in blocks(len(indices), max(_STRIP_PIXELS // lines.length, 16)):
        job.check()
        slopes = FilteredLines(lines, indices[strip], fit.slopes.taps)
        slopes.reweight(slopes.fit_lines(fit.waveform)[0], fit.waveform, fit.slopes.floor)
        factors[strip], weights[strip] = slopes.fit_lines(fit.waveform)

    # Half of a factor's error variance is in its modulus. The moduli are shrunk towards the typical
    # amplitude, to the extent that this error explains their scatter.
    moduli, variances = np.abs(factors), fit.error / (weights + _TINY) / 2
    excess = (moduli - fit.amplitude) ** 2 - variances
    scatter = max(float(weights @ excess / (weights.sum() + _TINY)), 0)
    moduli = fit.amplitude + (moduli - fit.amplitude) * scatter / (scatter + variances)
    # If gaps leave too little of a line to show its phase, the line is better left unchanged.
    moduli *= np.clip(2 - 2 * variances / fit.amplitude**2, 0, 1)
    shrunk: Array = moduli * np.exp(1j * np.angle(factors))
    return shrunk
