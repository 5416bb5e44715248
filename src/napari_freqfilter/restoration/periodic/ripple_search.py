"""This module searches quickly for a ripple, and guesses the ripple's phase along a line.

A ripple is Re(c[line] * w[pixel]), so a sample of lines has a pair of singular vectors that hold
the real and imaginary parts of the waveform w. The phase of w advances smoothly, whereas the phase
of a pair of the picture's own singular vectors does not. A guess may be wrong, so `ripple.py` fits
and tests it.
"""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from ...filters.grid import Array
from .lines import Lines

#: A ripple with fewer cycles along a line cannot be told from the picture.
FEWEST_CYCLES = 5
#: The search needs this many lines of this many pixels. Less data fits some waveform by chance.
_SHORTEST_SIDE = 32
#: The search reads a sample of at most this many lines.
_SAMPLED_LINES = 64
#: The lines are binned by each of these factors in turn, since noise hides a slow ripple's slopes.
_BINNINGS = (1, 3, 9, 27)
#: The differences of neighbouring lines are tried too, with this binning. They lack most of the
#: picture, and keep a ripple whose phase jumps from line to line.
_BINNING_OF_DIFFERENCES = 2
#: A binning is skipped if it leaves fewer than this many samples in a line.
_FEWEST_BINS = 24
#: The pairs of singular vectors that are tried, counted from the strongest. Later pairs are needed
#: because the picture or a plane wave can take the first vectors. The last pair is tried on the
#: even lines alone, because a scan in both directions has two waveforms.
_PAIRS = np.array([(0, 1), (1, 2), (2, 3), (4, 5), (0, 1)])
#: The number of power iterations that refine each pair.
_ROUNDS = 3
#: The phase's advance is measured between slopes this many samples apart, which share no noise.
_STRIDE = 3
#: A guess needs phase advances that agree better than this within `ROUGHNESS_WINDOW`, from 0 to 1.
_LEAST_SMOOTHNESS = 0.7
#: A pattern is a plane wave if one frequency holds this share of its power.
PLANE_WAVE = 0.98
#: The picture's roughness is averaged over this many slopes.
ROUGHNESS_WINDOW = 9
_TINY = 1e-20


def guess_phases(lines: Lines) -> Iterator[Array]:
    """Yield guesses of a ripple's phase, each in radians at every pixel of a line."""
    chosen = lines.sample(np.arange(len(lines) - 1), _SAMPLED_LINES)
    if min(len(chosen) + 1, lines.length) < _SHORTEST_SIDE:
        return
    sample, missing = lines.read(chosen), lines.gaps_of(chosen)
    differences = sample - lines.read(chosen + 1)
    either_missing = None if missing is None else missing | lines.gaps_of(chosen + 1)
    views = [(sample, missing, binning) for binning in _BINNINGS]
    views.append((differences, either_missing, _BINNING_OF_DIFFERENCES))
    for values, holes, binning in views:
        if lines.length < binning * _FEWEST_BINS:
            continue
        slopes, coverage = _weighted_slopes(values, holes, binning)
        for waveform, factors in _smooth_waveforms(slopes, coverage, chosen % 2 == 0):
            if likeness_to_a_plane_wave(waveform, factors, chosen) > PLANE_WAVE:
                continue
            steps = _phase_steps(waveform)
            if abs(steps[coverage[1:] > 0].sum()) > 2 * np.pi * (FEWEST_CYCLES - 1):
                # A step lies between two slopes, each of which lies between two bins.
                places = (np.arange(len(steps)) + 1.5) * binning
                yield np.cumsum(np.interp(np.arange(lines.length), places, steps / binning))
                break


def local_power(slopes: Array, known: Array | None) -> Array:
    """Return the local mean square of the slopes along each line, counting the `known` ones."""
    from scipy.ndimage import uniform_filter1d

    if known is None:
        power = uniform_filter1d(slopes * slopes, ROUGHNESS_WINDOW)
    else:
        power = uniform_filter1d(slopes * slopes * known, ROUGHNESS_WINDOW)
        power /= uniform_filter1d(known.astype(np.float32), ROUGHNESS_WINDOW) + 1e-3
    # A running sum can fall below zero by rounding.
    positive: Array = np.abs(power, out=power)
    return positive


def weight_floor(roughness: Array, known: Array | None) -> float:
    """Return the roughness below which all places get about the same weight: half the median."""
    values = roughness[:, ::7] if known is None else roughness[:, ::7][known[:, ::7]]
    median = np.sort(values, axis=None)[values.size // 2] if values.size else 0
    return float(median) / 2 + 1e-12


def _weighted_slopes(sample: Array, missing: Array | None, binning: int) -> tuple[Array, Array]:
    """Return the slopes of the binned lines, and the share of the lines in which each is known.

    Each slope is divided by the roughness around it, so that edges count for little.
    """
    slopes = np.diff(_binned(sample, binning))
    known, coverage = None, np.ones(slopes.shape[1], np.float32)
    if missing is not None:
        whole = _binned(missing.astype(np.float32), binning) <= binning // 3
        known = whole[:, 1:] & whole[:, :-1]
        slopes *= known
        coverage = known.mean(axis=0, dtype=np.float32)
    roughness = local_power(slopes, known)
    floor = weight_floor(roughness, known)
    roughness += floor
    slopes /= roughness
    slopes *= floor**0.5
    return slopes, coverage


def _binned(lines: Array, binning: int) -> Array:
    """Return the sums of each `binning` neighbours along the lines, dropping any remainder."""
    if binning == 1:
        return lines
    whole = lines[:, : lines.shape[1] // binning * binning]
    sums: Array = whole.reshape(len(lines), -1, binning) @ np.ones(binning, np.float32)
    return sums


def _smooth_waveforms(slopes: Array, coverage: Array, is_even: Array) -> list[tuple[Array, Array]]:
    """Return waveforms whose phase advances smoothly, best first, each with the lines' factors.

    `slopes` and `coverage` come from `_weighted_slopes`, and `is_even` marks the even lines.
    """
    from scipy.ndimage import uniform_filter1d

    vectors = np.linalg.eigh(slopes @ slopes.T)[1].T[::-1]
    takes_part = np.ones((len(_PAIRS), len(slopes)), bool)
    takes_part[-1] = is_even
    factors = (vectors[_PAIRS[:, 0]] + 1j * vectors[_PAIRS[:, 1]]) * takes_part

    # This power iteration sets every modulus to 1, since a ripple is about equally strong in every
    # line and at every pixel. That separates the ripple from features of the picture that have a
    # similar singular value.
    for _ in range(_ROUNDS):
        waveforms = _unit(_circular(_times(factors.conj(), slopes))) * coverage
        factors = _unit(_times(waveforms.conj(), slopes.T)) * takes_part

    advances = waveforms[:, _STRIDE:] * waveforms[:, :-_STRIDE].conj()
    alike = np.abs(uniform_filter1d(advances, ROUGHNESS_WINDOW))
    smoothness = alike.sum(axis=1) / (np.abs(advances).sum(axis=1) + _TINY)
    order = np.argsort(-smoothness, kind="stable")
    return [(waveforms[k], factors[k]) for k in order if smoothness[k] > _LEAST_SMOOTHNESS]


def _times(rows: Array, matrix: Array) -> Array:
    """Multiply complex rows by a real matrix, without making the matrix complex."""
    both = np.concatenate([rows.real, rows.imag]) @ matrix
    product: Array = both[: len(rows)] + 1j * both[len(rows) :]
    return product


def _unit(values: Array) -> Array:
    """Return complex values scaled to a modulus of 1. Zeros stay zero."""
    unit: Array = values * (1 / (np.abs(values) + _TINY))
    return unit


def _circular(waveforms: Array) -> Array:
    """Stretch each row's ellipse in the complex plane into a circle."""
    power = np.sum(np.abs(waveforms) ** 2, axis=1, keepdims=True) + _TINY
    skew = np.sum(waveforms * waveforms, axis=1, keepdims=True) / power
    mirrored = skew / (1 + np.sqrt(np.maximum(1 - np.abs(skew) ** 2, 0)))
    circular: Array = waveforms - mirrored * waveforms.conj()
    return circular


def likeness_to_a_plane_wave(waveform: Array, factors: Array, chosen: Array) -> float:
    """Return the share of a ripple's power, in the `chosen` lines, that one plane wave holds."""
    return _purity(waveform, np.arange(len(waveform))) * _purity(factors, chosen)


def _purity(values: Array, places: Array) -> float:
    """Return the share of the values' power that one frequency holds, from 0 to 1.

    The result is 1 if the phase grows in proportion to `places`, the values' integer positions.
    """
    spread = np.zeros(fft.next_fast_len(16 * int(places[-1] + 1)), np.complex64)
    spread[places] = values
    return float(np.abs(fft.fft(spread)).max() / (np.abs(values).sum() + _TINY)) ** 2


def smooth_angle(values: Array, width: float) -> Array:
    """Return the unwrapped angle of complex values after Gaussian smoothing with σ = `width`.

    Where the smoothed values are nearly zero, the angle is interpolated.
    """
    from scipy.ndimage import gaussian_filter1d

    smoothed = gaussian_filter1d(values, width, mode="constant")
    known = np.flatnonzero(np.abs(smoothed) >= 1e-4 * np.abs(smoothed).max())
    angle: Array = np.interp(np.arange(len(values)), known, np.unwrap(np.angle(smoothed[known])))
    return angle


def _phase_steps(waveform: Array) -> Array:
    """Return the smoothed advance of a noisy waveform's phase from each sample to the next."""
    width = max(len(waveform) / 100, 1.5)
    steps = smooth_angle(waveform[1:] * waveform[:-1].conj(), 2 * width)
    # A ripple can pass Nyquist at the ends of a line, but is taken to be below it in the middle.
    steps -= 2 * np.pi * np.rint(np.median(steps[len(steps) // 3 : -len(steps) // 3]) / (2 * np.pi))
    # The errors of the steps add up along the line, so the summed phase is corrected by its
    # smoothed difference from the waveform's own phase.
    phase = np.r_[0, np.cumsum(steps)]
    for _ in range(2):
        phase += smooth_angle(waveform * np.exp(-1j * phase), width)
    return np.diff(phase)
