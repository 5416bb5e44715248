"""A ripple: one waveform along every line of a scan, with another phase in each line.

A resonant scanner turns a hum of one frequency into a ripple whose period changes along the line.
The model is Re(factor[line] * waveform[pixel]), where the waveform's phase and log amplitude are
polynomials. Even and odd lines have a waveform each, since a scan may run in both directions.
The fits are to whitened lines, from which most of the picture cancels, and give the most weight
to the places where the picture is smooth.
"""

from dataclasses import dataclass, replace
from itertools import islice
from typing import Self

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from ...engine.job import Job
from ...engine.layout import blocks
from ...filters.grid import Array
from ..tapered import separations, wrapped
from .lines import Lines
from .ripple_search import (
    FEWEST_CYCLES,
    PLANE_WAVE,
    guess_phases,
    likeness_to_a_plane_wave,
    local_power,
    smooth_angle,
    weight_floor,
)
from .sinusoids import Waves

#: The waveform of the even lines is fitted to this many of them, and so is that of the odd lines.
_FITTED_LINES = 96
_WAVEFORM_ROUNDS = 3
_LOWEST_PHASE_DEGREE = 8
_HIGHEST_PHASE_DEGREE = 32
_AMPLITUDE_DEGREE = 2
#: The whitening filter predicts each slope from this many before it.
_PREDICTORS = 4
_STRIP_PIXELS = 2**17
#: The ripple's strength is compared between this many parts of each axis.
_TILES = 4
#: The weakest tenth of those tiles must have this share of the ripple's strength.
_LEAST_EVENNESS = 0.55
#: A ripple's frequency nowhere falls below this share of its median, as a zone plate's does.
_SLOWEST_SHARE = 0.4
#: Nor does it rise above this many times its median.
_FASTEST_FACTOR = 5
#: In cycles/px, where a ripple is slowest. Nearer to Nyquist, patterns of alternate pixels pass.
_HIGHEST_FREQUENCY = 0.46
#: Lines whose phases agree better than this, from 0 to 1, show stripes or a grating.
_IN_STEP = 0.95
#: The ripple's power over that of the error of its fit: where removal starts, and is complete.
_CONTRASTS = (4, 8)
#: Plane waves explain a ripple if they leave less than this share of its power.
_LEFT_BY_WAVES = 0.01
#: A lattice with uneven rows is mostly plane waves, which leave less than this share of the power.
_LEFT_OF_LATTICE = 0.6
#: It has waves of at least this share of the supposed ripple's amplitude in two directions.
_STRONG_IN_LATTICE = 0.25
#: The sine of the least angle between those directions.
_LEAST_SINE = 0.6
#: Later guesses along one axis are mostly the first ones again.
_MOST_GUESSES = 2
_TINY = 1e-30


@dataclass(frozen=True)
class Ripple:
    """A ripple as fitted to a plane."""

    #: The axis that the lines run along: 1 for rows and 0 for columns.
    axis: int
    #: The complex waveforms of the even and the odd lines, each with a typical modulus of 1.
    waveforms: tuple[Array, Array]
    #: The complex amplitude of each line.
    factors: Array
    #: The shortest and the longest period along a line, in pixels.
    periods: tuple[float, float]
    #: The ripple's power over the variance of a typical line's factor.
    contrast: float

    @property
    def certainty(self) -> float:
        """The share of the ripple that the evidence allows to be removed, from 0 to 1."""
        return float(np.interp(self.contrast, _CONTRASTS, [0, 1]))

    @property
    def amplitude(self) -> float:
        """Half the ripple's height from trough to crest in a typical line."""
        return float(np.median(np.abs(self.factors)))

    def subtracted_from(self, plane: Array, gaps: Array | None) -> Array:
        """Return a new plane without the ripple. The gaps never had it, and stay as they are."""
        factors = np.zeros((len(self.factors), 2), complex)
        factors[::2, 0], factors[1::2, 1] = self.factors[::2], self.factors[1::2]
        left = np.hstack([-factors.real, factors.imag]).astype(plane.dtype)
        right = np.vstack([np.real(self.waveforms), np.imag(self.waveforms)]).astype(plane.dtype)
        rest: Array = left @ right if self.axis else right.T @ left.T
        if gaps is not None:
            rest[gaps] = 0
        rest += plane
        return rest

    def scaled(self, gain: float) -> Self:
        """Return the ripple with its amplitude multiplied."""
        return replace(self, factors=self.factors * gain)


def fit_ripple(
    plane: Array, gaps: Array | None, waves: Waves, even: Waves, job: Job
) -> Ripple | None:
    """Return the ripple along the rows or the columns of a standardised plane, if it has one.

    `waves` are the plane waves that were found in the plane. Those that are `even` are surely
    plane waves, and would hide a ripple. The others may be parts of it.
    """
    along_rows, along_columns = (
        _fit_along(Lines(plane, gaps, axis, Waves.none()), waves, even, job) for axis in (1, 0)
    )
    # With evenly spaced phases, a ripple along the rows is one along the columns too.
    found = [ripple for ripple in (along_rows, along_columns) if ripple is not None]
    return max(found, key=lambda ripple: ripple.contrast, default=None)


def _fit_along(lines: Lines, waves: Waves, even: Waves, job: Job) -> Ripple | None:
    job.check()
    # Lines whose phases scatter only a little have an even wave as their mean. So a ripple that is
    # none without the even waves is tried with them too.
    tries = [lines.without(even), lines] if len(even) else [lines]
    for phase in islice(guess_phases(tries[0]), _MOST_GUESSES):
        for each in tries:
            if (ripple := _follow_guess(each, lines.without(waves), phase, job)) is not None:
                return ripple
    return None


def _follow_guess(lines: Lines, without_waves: Lines, phase: Array, job: Job) -> Ripple | None:
    """Fit a ripple from a guess of its phase along a line, and return it if it is one."""
    fits = []
    for parity in (0, 1):
        job.check()
        chosen = lines.sample(np.arange(parity, len(lines), 2), _FITTED_LINES)
        slopes = _Slopes(lines, chosen, np.array([-1.0, 1.0]))
        if not slopes.known.any():
            return None
        # The odd lines of a scan in both directions can have the waveform's mirror image.
        start = max((phase, phase[::-1]), key=lambda each: slopes.explained(np.exp(1j * each)))
        fit = _fit_waveform(slopes, start)
        if fit.contrast < 1 or not fit.has_steady_frequency():
            return None
        fit = _fit_waveform(_Slopes(lines, chosen, fit.whitening_filter()), fit.phase)
        if not fit.is_ripple():
            return None
        fits.append(fit)
        phase = fit.phase

    even, odd = fits
    if _are_in_step(even, odd):
        return None
    if len(without_waves.waves) > len(lines.waves) and _is_made_of_waves(
        even, lines, without_waves
    ):
        return None
    factors = np.zeros(len(lines), complex)
    for parity, fit in enumerate(fits):
        factors[parity::2] = _fit_every_line(lines, parity, fit, job)
    contrast = min(even.contrast, odd.contrast)
    fastest, slowest = np.percentile(even.frequencies, [99, 1])
    limits = float(1 / fastest), float(1 / slowest)
    return Ripple(lines.axis, (even.waveform, odd.waveform), factors, limits, contrast)


class _Slopes:
    """The `chosen` lines through a filter that takes out their level, with a weight for each value."""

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
        filtered: Array = sum(
            float(-tap) * step for tap, step in zip(np.cumsum(self.taps), steps, strict=False)
        )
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


class _WaveformFit:
    """A waveform as fitted to a sample of the even or the odd lines, and the evidence for it."""

    def __init__(self, slopes: _Slopes, phase: Array, envelope: Array) -> None:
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

    def has_steady_frequency(self) -> bool:
        """Tell whether the waveform has enough cycles, and nowhere comes near to standing still."""
        slowest, typical, fastest = np.percentile(self.frequencies, [2, 50, 98])
        return bool(
            self.frequencies.sum() > FEWEST_CYCLES
            and _SLOWEST_SHARE * typical < slowest < _HIGHEST_FREQUENCY
            and fastest < _FASTEST_FACTOR * typical
        )

    def is_ripple(self) -> bool:
        """Tell whether the fit stands out, and is as even as a ripple laid over the picture is."""
        return (
            self.contrast > _CONTRASTS[0]
            and self.has_steady_frequency()
            and self.evenness() > _LEAST_EVENNESS
            and not self.is_a_plane_wave()
        )

    def is_a_plane_wave(self) -> bool:
        """Tell whether the fit differs from a plane wave by no more than its own errors."""
        likeness = likeness_to_a_plane_wave(self.waveform, self.factors, self.slopes.chosen)
        return likeness > PLANE_WAVE - 1 / self.contrast

    def evenness(self) -> float:
        """Return the strength in the weakest tiles, as a share of that of an even ripple."""
        even = self.slopes.model(
            self.amplitude * np.exp(1j * np.angle(self.factors)), np.exp(1j * self.phase)
        )
        seen, expected, counts = (
            _tile_sums(each)
            for each in (
                self.slopes.weights * even * self.slopes.values,
                self.slopes.weights * even * even,
                self.slopes.known.astype(np.float32),
            )
        )
        is_covered = counts > counts.max() / 4
        return float(np.percentile(seen[is_covered] / (expected[is_covered] + _TINY), 10))


def _tile_sums(values: Array) -> Array:
    for axis in (1, 0):
        starts = np.unique(np.arange(_TILES) * values.shape[axis] // _TILES)
        values = np.add.reduceat(values, starts, axis=axis)
    return values


def _fit_waveform(slopes: _Slopes, phase: Array) -> _WaveformFit:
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
        exponent += terms @ np.linalg.solve(normal, misfit)
        # A wrong guess must not run away into an overflow.
        exponent.real = np.clip(exponent.real - np.median(exponent.real[first:last]), -2, 2)
    # Nothing is known of the waveform beyond the measured pixels.
    envelope = np.zeros(len(phase))
    envelope[first : last + 1] = np.exp(exponent.real[first : last + 1])
    return _WaveformFit(slopes, exponent.imag, envelope)


def _without_slips(slopes: _Slopes, phase: Array) -> Array:
    """Return the phase corrected by demodulation, which mends a cycle that a guess gained or lost."""
    period = 2 * np.pi / (np.median(np.abs(np.diff(phase))) + 1e-3)
    places = np.arange(slopes.values.shape[1]) + len(slopes.taps) / 2 - 0.5
    for _ in range(2):
        waveform = np.exp(1j * phase)
        factors = slopes.fit_lines(waveform)[0]
        seen = _weighted_sums((slopes.weights * slopes.values).T, factors) * slopes.of(waveform)
        error = smooth_angle(seen, max(period / 2, len(phase) / 200, 2))
        phase = phase - np.interp(np.arange(len(phase)), places, error)
    return phase


def _is_made_of_waves(fit: _WaveformFit, lines: Lines, without_waves: Lines) -> bool:
    """Tell whether a ripple is only the plane waves that were found, or a part of their lattice."""
    chosen = fit.slopes.chosen
    power = fit.slopes.power(fit.waveform)
    left = _Slopes(without_waves, chosen, fit.slopes.taps).power(fit.waveform) / power
    if left < _LEFT_BY_WAVES + 1.5 / fit.contrast:
        return True
    waves = without_waves.waves
    # A wave that is out of `lines` already was even, and a lattice is uneven in every direction.
    apart = separations(waves.bins, lines.waves.bins, lines.plane.shape)
    uneven = waves[apart.min(axis=1, initial=np.inf) > 0]
    strong = uneven[np.abs(uneven.amplitudes) > _STRONG_IN_LATTICE * fit.amplitude]
    directions = np.arctan2(*wrapped(strong.bins / lines.plane.shape, 1).T)
    has_two_directions = np.any(np.abs(np.sin(directions - directions[:1])) > _LEAST_SINE)
    return bool(left < _LEFT_OF_LATTICE and has_two_directions)


def _are_in_step(*fits: _WaveformFit) -> bool:
    """Tell whether all the lines have one phase."""
    mean = np.mean([np.exp(1j * np.angle(fit.factors)).mean() * fit.waveform for fit in fits], 0)
    return bool(np.median(np.abs(mean)) ** 2 > _IN_STEP)


def _fit_every_line(lines: Lines, parity: int, fit: _WaveformFit, job: Job) -> Array:
    """Return the factors of all the even lines, or of all the odd ones."""
    indices = np.arange(parity, len(lines), 2)
    factors, weights = np.zeros(len(indices), complex), np.zeros(len(indices))
    for strip in blocks(len(indices), max(_STRIP_PIXELS // lines.length, 16)):
        job.check()
        slopes = _Slopes(lines, indices[strip], fit.slopes.taps)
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
