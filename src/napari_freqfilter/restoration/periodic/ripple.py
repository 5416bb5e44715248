"""This module decides whether a plane has a scanner's ripple, and holds the fitted ripple.

A ripple is one waveform along every line of a scan, with another phase in each line. A resonant
scanner turns a hum of one frequency into a ripple whose period changes along the line. The model is
Re(factor[line] * waveform[pixel]). Even and odd lines have a waveform each, since a scan may run in
both directions.

`ripple_search.py` guesses the waveform and `ripple_fit.py` fits it. The tests here reject a fit
that is a part of the picture, stripes or plane waves. `benchmarks/noise_quality.py --ripple`
measures the result, and four of its images were used to tune the method.
"""

from dataclasses import dataclass, replace
from itertools import islice
from typing import Self

import numpy as np

from ...analysis.tapered import separations, wrapped
from ...engine.job import JobContext
from ...filters.grid import Array
from ..thresholds import ramp
from .envelopes import tile_sums
from .lines import Lines
from .ripple_fit import FilteredLines, WaveformFit, fit_every_line, fit_waveform
from .ripple_search import (
    FEWEST_CYCLES,
    PLANE_WAVE,
    guess_phases,
    likeness_to_a_plane_wave,
)
from .sinusoids import Waves

#: Each of the two waveforms is fitted to a sample of at most this many lines.
_FITTED_LINES = 96
#: The ripple's strength is compared on a grid with this many tiles along each axis.
_TILES = 4
#: The tenth percentile of the tiles' strengths must exceed this share of the ripple's strength.
_LEAST_EVENNESS = 0.55
#: Along a line, a ripple's frequency must stay above this share of its median. The frequency of a
#: zone plate does not.
_SLOWEST_SHARE = 0.4
#: Along a line, a ripple's frequency must stay below this many times its median.
_FASTEST_FACTOR = 4
#: A ripple's lowest frequency must be below this, in cycles/px. With a limit nearer to Nyquist, a
#: pattern of alternating pixels would pass for a ripple.
_HIGHEST_FREQUENCY = 0.46
#: If the lines' phases agree better than this, from 0 to 1, the fit is stripes or a grating.
_IN_STEP = 0.95
#: The `Ripple.contrast` at which removal starts.
_LEAST_CONTRAST = 4
#: The `Ripple.contrast` from which the whole ripple is removed.
_FULL_CONTRAST = 8
#: Plane waves explain a ripple if subtracting them leaves less than this share of its power.
_LEFT_BY_WAVES = 0.01
#: A wave's first fit can be off by this share of its amplitude.
_WAVE_ERROR = 0.3
#: The lines' phases follow a plane wave if they agree with its phases better than this, from 0 to
#: 1.
_FOLLOWS_A_WAVE = 0.5
#: A lattice with uneven rows can look like a ripple. A fit is taken for such a lattice only if
#: subtracting the plane waves leaves less than this share of its power.
_LEFT_OF_LATTICE = 0.6
#: Such a lattice also has waves in two directions with more than this share of the fit's amplitude.
_STRONG_IN_LATTICE = 0.25
#: The sine of the least angle between the lattice's two directions.
_LEAST_SINE = 0.6
#: At most this many guesses are fitted along each axis. Later ones mostly repeat the first ones.
_MOST_GUESSES = 2
#: The power that plane waves may leave of a ripple is raised by this many times the fit's error.
_ERROR_ALLOWANCE = 1.5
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
    #: The ripple's power, divided by the variance of the error in a typical line's factor.
    contrast: float

    @property
    def certainty(self) -> float:
        """The share of the ripple that the evidence allows to be removed, from 0 to 1."""
        return ramp(self.contrast, _LEAST_CONTRAST, _FULL_CONTRAST)

    @property
    def amplitude(self) -> float:
        """Half the ripple's height from trough to crest in a typical line."""
        return float(np.median(np.abs(self.factors)))

    def subtracted_from(self, plane: Array, gaps: Array | None) -> Array:
        """Return a new plane without the ripple. The gaps lack it, so they are unchanged."""
        factors = np.zeros((len(self.factors), 2), complex)
        factors[::2, 0], factors[1::2, 1] = self.factors[::2], self.factors[1::2]
        left = np.hstack([-factors.real, factors.imag]).astype(plane.dtype)
        right = np.vstack([np.real(self.waveforms), np.imag(self.waveforms)]).astype(plane.dtype)
        residual: Array = left @ right if self.axis else right.T @ left.T
        if gaps is not None:
            residual[gaps] = 0
        residual += plane
        return residual

    def scaled(self, gain: float) -> Self:
        """Return the ripple with its amplitude multiplied."""
        return replace(self, factors=self.factors * gain)


def fit_ripple(
    plane: Array, gaps: Array | None, waves: Waves, even: Waves, job: JobContext
) -> Ripple | None:
    """Return the ripple along the rows or the columns of a standardised plane, if it has one.

    `waves` are all the plane waves that were found in the plane. `even` holds the ones that are
    surely plane waves, which are subtracted first because they would hide a ripple. The other waves
    may be parts of the ripple.
    """
    along_rows, along_columns = (
        _fit_along(Lines(plane, gaps, axis, Waves.none()), waves, even, job) for axis in (1, 0)
    )
    # If the phase advances evenly from line to line, a ripple along the rows is also a ripple along
    # the columns. The clearer fit is taken.
    found = [ripple for ripple in (along_rows, along_columns) if ripple is not None]
    return max(found, key=lambda ripple: ripple.contrast, default=None)


def _fit_along(lines: Lines, waves: Waves, even: Waves, job: JobContext) -> Ripple | None:
    """Return the first guess along these lines that proves to be a ripple, or None."""
    job.check()
    # If the lines' phases scatter only a little, the ripple's mean is an even wave. So a guess that
    # fails with the even waves subtracted is tried again with them left in.
    tries = [lines.without(even), lines] if len(even) else [lines]
    for phase in islice(guess_phases(tries[0]), _MOST_GUESSES):
        for each in tries:
            if (ripple := _follow_guess(each, lines.without(waves), phase, job)) is not None:
                return ripple
    return None


def _follow_guess(
    lines: Lines, without_waves: Lines, phase: Array, job: JobContext
) -> Ripple | None:
    """Fit a ripple from a guess of its phase along a line. Return None if the fit fails a test.

    `without_waves` holds the same lines with all the plane waves subtracted.
    """
    fits = []
    for parity in (0, 1):
        job.check()
        chosen = lines.sample(np.arange(parity, len(lines), 2), _FITTED_LINES)
        slopes = FilteredLines(lines, chosen, np.array([-1.0, 1.0]))
        if not slopes.known.any():
            return None
        # The odd lines of a scan in both directions can have the waveform's mirror image.
        start = max((phase, phase[::-1]), key=lambda each: slopes.explained(np.exp(1j * each)))
        fit = fit_waveform(slopes, start)
        if fit.contrast < 1 or not _has_steady_frequency(fit):
            return None
        # The first fit was to plain slopes. Its residual gives the whitening filter for the second.
        fit = fit_waveform(FilteredLines(lines, chosen, fit.whitening_filter()), fit.phase)
        if not _is_ripple(fit):
            return None
        fits.append(fit)
        phase = fit.phase

    even, odd = fits
    if _are_in_step(even, odd) or _is_made_of_waves(even, lines, without_waves):
        return None
    if _is_left_by_a_wave(even, lines):
        return None
    factors = np.zeros(len(lines), complex)
    for parity, fit in enumerate(fits):
        factors[parity::2] = fit_every_line(lines, parity, fit, job)
    contrast = min(even.contrast, odd.contrast)
    fastest, slowest = np.percentile(even.frequencies, [99, 1])
    limits = float(1 / fastest), float(1 / slowest)
    return Ripple(lines.axis, (even.waveform, odd.waveform), factors, limits, contrast)


def _has_steady_frequency(fit: WaveformFit) -> bool:
    """Return whether the waveform has enough cycles, and a frequency that stays within limits."""
    slowest, typical, fastest = np.percentile(fit.frequencies, [2, 50, 98])
    return bool(
        fit.frequencies.sum() > FEWEST_CYCLES
        and _SLOWEST_SHARE * typical < slowest < _HIGHEST_FREQUENCY
        and fastest < _FASTEST_FACTOR * typical
    )


def _is_ripple(fit: WaveformFit) -> bool:
    """Return whether the fit stands out, is steady and even, and is not a plane wave."""
    return (
        fit.contrast > _LEAST_CONTRAST
        and _has_steady_frequency(fit)
        and _evenness(fit) > _LEAST_EVENNESS
        and not _is_a_plane_wave(fit)
    )


def _is_a_plane_wave(fit: WaveformFit) -> bool:
    """Return whether the fit differs from a plane wave by no more than its own errors."""
    likeness = likeness_to_a_plane_wave(fit.waveform, fit.factors, fit.slopes.chosen)
    return likeness > PLANE_WAVE - 1 / fit.contrast


def _evenness(fit: WaveformFit) -> float:
    """Return the ripple's strength in its weakest tiles, as a share of its typical strength."""
    even = fit.slopes.model(
        fit.amplitude * np.exp(1j * np.angle(fit.factors)), np.exp(1j * fit.phase)
    )
    seen, expected, counts = (
        tile_sums(each, _TILES)
        for each in (
            fit.slopes.weights * even * fit.slopes.values,
            fit.slopes.weights * even * even,
            fit.slopes.known.astype(np.float32),
        )
    )
    is_covered = counts > counts.max() / 4
    return float(np.percentile(seen[is_covered] / (expected[is_covered] + _TINY), 10))


def _is_left_by_a_wave(fit: WaveformFit, lines: Lines) -> bool:
    """Return whether a fit is only the residual of a far stronger wave that was subtracted."""
    stronger = lines.waves[_WAVE_ERROR * np.abs(lines.waves.amplitudes) > fit.amplitude]
    carriers = stronger.carriers(lines.plane.shape)[1 - lines.axis][fit.slopes.chosen]
    agreement = np.abs(fit.factors @ np.hstack([carriers, carriers.conj()]))
    return bool(np.any(agreement > _FOLLOWS_A_WAVE * np.abs(fit.factors).sum()))


def _is_made_of_waves(fit: WaveformFit, lines: Lines, without_waves: Lines) -> bool:
    """Return whether a fit is only the plane waves that were found, or a part of their lattice."""
    if len(without_waves.waves) <= len(lines.waves):
        return False
    chosen = fit.slopes.chosen
    power = fit.slopes.power(fit.waveform)
    left = FilteredLines(without_waves, chosen, fit.slopes.taps).power(fit.waveform) / power
    # Even a perfect subtraction leaves the power of the fit's error, which is 1 / contrast of it.
    if left < _LEFT_BY_WAVES + _ERROR_ALLOWANCE / fit.contrast:
        return True
    waves = without_waves.waves
    # The waves already subtracted from `lines` are even. A lattice that looks like a ripple is
    # uneven in every direction, so only the other waves count.
    apart = separations(waves.bins, lines.waves.bins, lines.plane.shape)
    uneven = waves[apart.min(axis=1, initial=np.inf) > 0]
    strong = uneven[np.abs(uneven.amplitudes) > _STRONG_IN_LATTICE * fit.amplitude]
    directions = np.arctan2(*wrapped(strong.bins / lines.plane.shape, 1).T)
    has_two_directions = np.any(np.abs(np.sin(directions - directions[:1])) > _LEAST_SINE)
    holds_more = np.sum(np.abs(uneven.amplitudes) ** 2) > power
    return bool(left < _LEFT_OF_LATTICE and has_two_directions and holds_more)


def _are_in_step(*fits: WaveformFit) -> bool:
    """Return whether all the lines have the same phase, as stripes do."""
    mean = np.mean([np.exp(1j * np.angle(fit.factors)).mean() * fit.waveform for fit in fits], 0)
    return bool(np.median(np.abs(mean)) ** 2 > _IN_STEP)
