"""This module finds the shift at which two band-passed images match best, and tests it.

The test asks whether unrelated images could match as well by chance. A band's energy is the sum of
its squares, and is 1 for the whole band.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft

from ...engine.job import JobContext
from ...filters.grid import Array, along
from ..correlation import peak_shift
from .bands import DetailBand

#: The longest shift that is judged along an axis, as a share of the axis.
_LONGEST_SHIFT = 0.75
#: The correlation is computed this many pixels beyond the longest shift, because a peak is refined
#: from its neighbours on both sides.
_EXTRA_SHIFTS = 6
#: An overlap with less than this share of a band's energy holds only the FFT's rounding errors.
_EMPTY = 1e-4
#: The number of peaks that are refined from each of the three rankings in `_promising_peaks`.
_PEAKS_REFINED = 4
#: A peak is good if its height is at least this share of the best one's.
_GOOD_PEAK = 0.8
#: Correlations above this are all as good as perfect.
_PERFECT = 0.999
#: In band-passed white noise, this many pixels along each axis make one independent sample.
_NOISE_GRAIN = 2.5
#: The lower confidence limit of a correlation lies this many standard errors below it.
_STANDARD_ERRORS = 5
#: The approximate error in a peak's height when the height is interpolated between pixels.
_INTERPOLATION_ERROR = 0.002
#: The chance of a false match that is allowed in one band, if the statistics were Gaussian.
_BY_CHANCE = 1e-5
#: The count of independent samples is divided by this. Real pictures have long edges, which line
#: up by chance more often than Gaussian texture does.
_CAUTION = 1.6
#: If this share of the energy of two whole bands matches, they show the same scene.
_SAME_SCENE = 0.7
#: The share that is needed if only one object matches. It is higher, because the brightest of a few
#: beads can hold most of the energy.
_SAME_OBJECT = 0.9
#: One round object counts as at most this many independent samples, whatever its size.
_SAMPLES_PER_OBJECT = 6
#: If at least this many objects match, they have not all landed on others by chance.
_MANY_OBJECTS = 10
#: When objects are counted, pixels that are more than this many pixels apart count as independent.
_NEARBY = 6


@dataclass(frozen=True)
class Match:
    """A shift at which two images may match, and the evidence for it."""

    #: The shift along each axis, in pixels of the original images.
    shift: tuple[float, ...]
    #: The correlation of the two bands over their overlap, up to 1.
    correlation: float
    #: The lower confidence limit of `correlation`.
    least_correlation: float
    #: By how many standard deviations the correlation exceeds that of unrelated images.
    significance: float
    #: About how many separate objects or details match.
    objects: float


def best_match(first: DetailBand, second: DetailBand, job: JobContext) -> Match | None:
    """Return the shift from the first band to the second, or None if it could be chance."""
    correlator = _CrossCorrelator(first.values.shape, job)
    correlation, overlap, lag_products = _correlation_over_overlap(first, second, correlator)
    is_judged = overlap >= 1
    for axis, (n, size) in enumerate(zip(first.values.shape, overlap.shape, strict=True)):
        is_near = np.abs(np.arange(size) - size // 2) <= _LONGEST_SHIFT * n
        is_judged &= along(axis, overlap.ndim, is_near)
    # The highest of M Gaussian values exceeds √(2·ln(M / p)) with a chance of less than p.
    needed = math.sqrt(2 * math.log(max(is_judged.sum(), 1) / _BY_CHANCE))

    peaks = []
    for index in _promising_peaks(correlation, overlap, is_judged):
        job.check()
        shift, height = peak_shift(correlation, index)
        if peak := _scored_peak(first, second, shift, height, lag_products):
            peaks.append(peak)

    matches = [peak for peak in peaks if peak.significance > needed]
    if not matches:
        return None
    if max(match.correlation for match in matches) >= _SAME_SCENE:
        # The images show the same scene. If the scene repeats, the right peak may be higher than
        # the significant ones, and yet have too little overlap to be significant itself.
        matches += [peak for peak in peaks if peak.objects >= _MANY_OBJECTS]

    # The peaks of a scene that repeats may differ only by noise. The shortest shift wins then.
    surely_reached = max(match.least_correlation for match in matches)
    tied = [each for each in matches if each.correlation >= surely_reached - _INTERPOLATION_ERROR]
    return min(tied, key=lambda match: math.hypot(*match.shift))


def _least_height(height: Array | float, overlap: Array | float, ndim: int) -> Array:
    """Return the lower confidence limit of a correlation that was measured on `overlap` pixels.

    The limit is taken on Fisher's z = artanh(r), whose standard error is about 1 / √samples.
    """
    standard_error = np.sqrt(_NOISE_GRAIN**ndim / overlap)
    return np.tanh(np.arctanh(np.minimum(height, _PERFECT)) - _STANDARD_ERRORS * standard_error)


class _CrossCorrelator:
    """Computes Σ a(x)·b(x + d) for every shift d that is tried, by zero-padded FFTs."""

    def __init__(self, shape: tuple[int, ...], job: JobContext) -> None:
        self._job = job
        reaches = [min(int(_LONGEST_SHIFT * n) + _EXTRA_SHIFTS, n - 1) for n in shape]
        self._padded = [
            scipy.fft.next_fast_len(n + reach, real=True)
            for n, reach in zip(shape, reaches, strict=True)
        ]
        self._shifts = np.ix_(*(np.arange(-reach, reach + 1) for reach in reaches))

    def spectrum(self, values: Array) -> Array:
        """Return the zero-padded transform of an array, for `between`."""
        self._job.check()
        return scipy.fft.rfftn(values.astype(np.float32), self._padded, workers=self._job.workers)

    def between(self, a: Array, b: Array) -> Array:
        """Return the sums from the spectra of a and b, with zero shift in the middle."""
        self._job.check()
        return scipy.fft.irfftn(a.conj() * b, self._padded, workers=self._job.workers)[self._shifts]


def _correlation_over_overlap(
    first: DetailBand, second: DetailBand, correlator: _CrossCorrelator
) -> tuple[Array, Array, Array]:
    """Return three arrays with a value for each shift.

    The first is the correlation over the pixels that are known in both bands. The second is the
    number of those pixels, and the third is the product of the two bands' autocorrelations.
    """
    a, b = correlator.spectrum(first.values), correlator.spectrum(second.values)
    correlation = correlator.between(a, b)
    lag_products = correlator.between(a, a) * correlator.between(b, b)
    del a, b

    known_a, known_b = correlator.spectrum(first.known), correlator.spectrum(second.known)
    energy_a = correlator.between(correlator.spectrum(first.values**2), known_b)
    energy_b = correlator.between(known_a, correlator.spectrum(second.values**2))
    correlation /= np.sqrt(np.maximum(energy_a, _EMPTY) * np.maximum(energy_b, _EMPTY))
    return correlation, correlator.between(known_a, known_b), lag_products


def _promising_peaks(correlation: Array, overlap: Array, is_judged: Array) -> Array:
    """Return the indices, as rows, of the peaks that are worth refining.

    The peaks are ranked in three ways. The first ranking is by significance, which needs both
    height and a large overlap. If the scene repeats, the right peak may instead be the highest, or
    the nearest to zero shift of many good ones.
    """
    from scipy import ndimage

    is_top = correlation >= ndimage.maximum_filter(correlation, 3) - 1e-6
    tops = np.argwhere(is_top & is_judged & (correlation > 0))
    if not len(tops):
        return tops
    heights = np.minimum(_heights_between_pixels(correlation, tops), _PERFECT)
    overlaps = overlap[tuple(tops.T)]
    best = _lowest(-np.arctanh(heights) * np.sqrt(overlaps))
    highest = _lowest(-_least_height(heights, overlaps, correlation.ndim))

    good = np.flatnonzero(heights >= _GOOD_PEAK * heights[best[0]])
    distances = np.linalg.norm(tops[good] - np.array(correlation.shape) // 2, axis=1)
    return tops[np.unique([*best, *highest, *good[_lowest(distances)]])]


def _lowest(costs: Array) -> Array:
    """Return the indices of the `_PEAKS_REFINED` lowest costs, lowest first."""
    return np.argsort(costs, kind="stable")[:_PEAKS_REFINED]


def _heights_between_pixels(correlation: Array, tops: Array) -> Array:
    """Estimate the height of each peak, from a parabola through its neighbours along each axis."""
    middle = correlation[tuple(tops.T)].astype(float)
    heights = middle.copy()
    for step in np.eye(correlation.ndim, dtype=int):
        before = correlation[tuple(np.maximum(tops - step, 0).T)]
        after = correlation[tuple(np.minimum(tops + step, np.array(correlation.shape) - 1).T)]
        heights += (after - before) ** 2 / (8 * np.maximum(2 * middle - before - after, 1e-5))
    return heights


def _scored_peak(
    first: DetailBand,
    second: DetailBand,
    shift: tuple[float, ...],
    correlation: float,
    lag_products: Array,
) -> Match | None:
    """Return a peak as a `Match` with its significance, or None if its overlap has no detail.

    `shift` is in the bands' pixels, and `correlation` is the peak's height. `lag_products` is the
    product of the two bands' autocorrelations.
    """
    whole = [round(d) for d in shift]
    here = tuple(slice(max(-d, 0), -d if d > 0 else None) for d in whole)
    there = tuple(slice(max(d, 0), d if d < 0 else None) for d in whole)
    known = first.known[here] & second.known[there]
    a, b = first.values[here][known].astype(float), second.values[there][known].astype(float)
    overlap, energies = len(a), np.sum(a**2) * np.sum(b**2)
    # A flat background, or the faint tails of two objects, can correlate perfectly.
    if not overlap or overlap * min(a.var(), b.var()) < _EMPTY:
        return None

    # Only pixels with detail count, because one bead that lands on another would otherwise be a
    # sure match. For Gaussian noise of variance 1 with a correlation r, the mean of a²·b² is 1 +
    # 2r², so this formula counts every pixel of such noise.
    joint_energy = max(np.sum((a * b) ** 2), 1e-30)
    pixels = min(energies * (1 + 2 * correlation**2) / joint_energy, overlap)
    # Bartlett's formula: in smooth images, it takes many pixels to make one independent sample.
    samples = pixels / max(lag_products.sum(dtype=float), 1) / _CAUTION

    # By that count, a few objects or a repeating pattern are only a few samples. But if most of the
    # detail of both whole images matches, they show one scene, and its empty parts count as
    # agreeing too.
    grain = max(_sum_nearby(lag_products), 1)
    objects = correlation**2 * pixels / grain / _SAMPLES_PER_OBJECT
    least_share = _SAME_SCENE if objects > 1 else _SAME_OBJECT
    if objects < _MANY_OBJECTS:
        # The noise between a few objects cannot match, and must not count against them.
        least_share *= math.sqrt(first.object_share * second.object_share)
    is_same_scene = correlation * math.sqrt(energies) >= least_share
    if is_same_scene and not (first.had_lighting or second.had_lighting):
        samples = max(samples, overlap / grain)

    # In n samples, chance reaches a correlation r with a probability of about (1 − r²)^(n / 2).
    evidence = -math.log1p(-(np.clip(correlation, 0, _PERFECT) ** 2)) * max(samples - 3, 0)
    return Match(
        shift=tuple(np.multiply(shift, first.strides).tolist()),
        correlation=correlation,
        least_correlation=float(_least_height(correlation, overlap, len(shift))),
        significance=math.sqrt(evidence),
        objects=float(objects),
    )


def _sum_nearby(lag_products: Array) -> float:
    """Return the sum in Bartlett's formula over short lags alone, which ignores any repeats."""
    middle = tuple(
        slice(max(n // 2 - _NEARBY, 0), n // 2 + _NEARBY + 1) for n in lag_products.shape
    )
    return float(lag_products[middle].sum(dtype=float))
