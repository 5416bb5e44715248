"""This module measures a wave from its envelope: its complex amplitude across the plane.

The inverse transform of the bins around a peak is a small image of the plane at that frequency,
which is called a thumbnail here. An even wave is a constant in its thumbnail. The picture's own
detail at that frequency is clutter, and most of it lies along a few edges. A mean that gives most
weight to the quiet parts of the thumbnail therefore measures the wave far better than the peak's
height does.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import fft

from ...analysis.tapered import (
    LIGHT,
    Shape,
    TaperedSpectrum,
    centred_axis,
    taper,
    wrapped,
)
from ...filters.grid import Array
from .coverage import Coverage
from .sinusoids import Waves

#: The side of a thumbnail in pixels, which is also the side of its patch of the spectrum in bins.
_THUMBNAIL = 32
#: A wave's coherence is measured on a grid with this many tiles along each axis.
_TILES = 4
#: The distance from a peak, in bins, at which the peak ends and its surroundings begin.
_MAIN_LOBE = 3
#: The distance from a peak, in bins, at which the lines that sample its surroundings end.
_LINE_REACH = 14
#: The number of those lines, which are spread evenly over 180°.
_DIRECTIONS = 32
#: The clutter's variance is averaged over this many pixels of a thumbnail, along each axis.
_CLUTTER_WINDOW = 5
#: A part of a thumbnail is ignored if its measured share is below this share of the best part's.
_LEAST_COVERED = 0.15
#: The `einsum` subscripts that sum each thumbnail's rows, and each thumbnail's columns.
_SUMS_ALONG = ("wrc->wr", "wrc->wc")
#: A background level that is read from few bins is uncertain, so it is raised. It is doubled for a
#: thumbnail with this many bins.
_FEW_BINS = 32
#: A residual is spread over the plane if its median tile has more than this share of the mean
#: power.
_LEAST_SPREAD = 0.22
#: A residual keeps one phase, or its reverse, if its tiles' phases agree better than this, from 0
#: to 1.
_LEAST_IN_PHASE = 0.9
#: The number of times that a thumbnail's weights and its wave's frequency are estimated.
_FIT_ROUNDS = 3
#: This share of the median variance is added to the clutter's variance, which limits the weight of
#: the quietest pixels.
_VARIANCE_FLOOR = 0.1
#: The most that one round may change a frequency along one axis, in bins.
_LONGEST_STEP = 0.15
_TINY = 1e-30


@dataclass(frozen=True)
class WaveEvidence:
    """Measured waves, with two scores of how much each looks like noise over the whole plane."""

    waves: Waves
    #: Each wave's power, divided by the median power of the strongest line of bins through its
    #: peak.
    contrast: Array
    #: How even each wave is: 1 for one amplitude and phase everywhere, and p for a wave that covers
    #: only a share p of the plane.
    coherence: Array


def lines_through_peak(shape: Shape) -> tuple[Array, Array, Array]:
    """Return the row offsets, column offsets and validity of the bins on lines through a peak.

    Each array is indexed by (line, bin). On a short axis a line wraps round into the peak itself.
    Such bins are not valid, and a line with too few valid bins is left out.
    """
    angles = np.arange(_DIRECTIONS)[:, None] * np.pi / _DIRECTIONS
    steps = np.arange(_MAIN_LOBE, _LINE_REACH + 1)
    steps = np.concatenate([-steps, steps])
    rows, columns = (np.rint(along(angles) * steps).astype(int) for along in (np.sin, np.cos))
    is_valid = np.hypot(wrapped(rows, shape[0]), wrapped(columns, shape[1])) > _MAIN_LOBE - 0.5
    usable = is_valid.sum(axis=1) >= max(is_valid.sum(axis=1).max() // 2, 1)
    return rows[usable], columns[usable], is_valid[usable]


def ridge_level(power: Array, is_valid: Array) -> Array:
    """Return each peak's background power: the highest of the medians along its lines.

    `power` is indexed by (peak, line, bin), and `is_valid` comes from `lines_through_peak`. An edge
    or a streak in the picture makes a ridge in the spectrum. One of the lines follows that ridge,
    so a point on a ridge does not pass for a peak.
    """
    ranked = np.sort(np.where(is_valid, power, np.inf), axis=-1)
    medians = ranked[:, np.arange(len(is_valid)), is_valid.sum(axis=1) // 2]
    level: Array = medians.max(axis=1, initial=_TINY).astype(float)
    return level


def measure_waves(
    spectrum: TaperedSpectrum, bins: Array, coverage: Coverage | None
) -> WaveEvidence:
    """Measure and score the waves near `bins`, in a spectrum with the `LIGHT` taper."""
    thumbnails = _Thumbnails(spectrum, Waves(bins, np.zeros(len(bins), complex)), coverage)
    waves, weights, envelopes = thumbnails.fit()
    clutter = envelopes - waves.amplitudes.astype(np.complex64)[:, None, None] * thumbnails.window
    clutter *= weights / _total(weights * thumbnails.window)
    around = np.abs(fft.fft2(clutter, overwrite_x=True)) ** 2
    height, width = thumbnails.window.shape
    rows, columns, is_valid = lines_through_peak((height, width))
    level = ridge_level(around[:, rows % height, columns % width], is_valid)
    level *= 1 + _FEW_BINS / (height * width)

    sums, even, covered = thumbnails.tiles(envelopes, _TILES)
    # The coherence is |mean of z|² / mean of |z|², where z is the wave's amplitude in each tile.
    tiles, covered = sums / even, covered / covered.sum()
    coherence = np.abs(tiles @ covered) ** 2 / (np.abs(tiles) ** 2 @ covered + _TINY)
    return WaveEvidence(waves, np.abs(waves.amplitudes) ** 2 / level, coherence)


def refine_from_residual(
    residual: TaperedSpectrum, waves: Waves, coverage: Coverage | None
) -> Waves:
    """Return the waves corrected by what their subtraction left behind.

    `residual` is the spectrum of the plane without the waves, with the `LIGHT` taper.
    """
    return _Thumbnails(residual, waves, coverage).fit()[0] if len(waves) else waves


def varies_like_a_pattern(
    residual: TaperedSpectrum, bins: Array, coverage: Coverage | None
) -> Array:
    """Return whether the residual around each of `bins` comes from a wave that varies in strength.

    `residual` is the spectrum without the even waves. A position passes if its residual is spread
    over the plane. It also passes if its residual keeps one phase, as when the picture only
    strengthens and weakens the wave. The detail of a single object at this frequency does neither.
    """
    thumbnails = _Thumbnails(residual, Waves(bins, np.zeros(len(bins), complex)), coverage)
    tiles = thumbnails.tiles(thumbnails.envelopes(bins), 2 * _TILES)[0]
    power = np.abs(tiles) ** 2
    spread = np.median(power, axis=1) > _LEAST_SPREAD * power.mean(axis=1)
    in_phase = np.abs(np.sum(tiles**2, axis=1)) > _LEAST_IN_PHASE * power.sum(axis=1)
    either: Array = spread | in_phase
    return either


class _Thumbnails:
    """The thumbnails of several waves, as one complex array indexed by (wave, row, column).

    `subtracted` gives the waves' positions, and the amplitudes that have already been subtracted
    from `spectrum`. Each of those amplitudes is added back to its own thumbnail. With amplitudes of
    zero, the thumbnails show the spectrum as it is.
    """

    def __init__(
        self, spectrum: TaperedSpectrum, subtracted: Waves, coverage: Coverage | None
    ) -> None:
        height, width = (min(length, _THUMBNAIL) for length in spectrum.shape)
        self._taper = np.outer(taper(height, LIGHT), taper(width, LIGHT)).astype(np.float32)
        self._axes = centred_axis(height)[:, None], centred_axis(width)
        self._start = subtracted.bins
        self._origin = np.rint(subtracted.bins).astype(int)
        down, across = (np.rint(fft.fftfreq(n) * n).astype(int) for n in (height, width))
        rows = self._origin[:, 0, None, None] + down[:, None]
        columns = self._origin[:, 1, None, None] + across
        patches = spectrum.values(rows, columns)

        # A picture's power climbs steeply towards zero frequency, and would swamp the thumbnail.
        radii = wrapped(rows / spectrum.shape[0], 1) ** 2
        radii = radii + wrapped(columns / spectrum.shape[1], 1) ** 2
        patches *= np.minimum(radii / (radii[:, :1, :1] + _TINY), 1)
        # This phase ramp makes the inverse transform sample the centres of the thumbnail's pixels.
        y, x = self._axes
        centring = np.exp(2j * np.pi * (down[:, None] * y[0] + across * x[0])).astype(np.complex64)
        patches *= centring
        self._pixels = fft.ifft2(patches, norm="forward", overwrite_x=True)

        #: The thumbnail of an even wave of amplitude 1.
        self.window = self._taper
        if coverage is not None:
            mask = coverage.spectrum.values(down[:, None], across) * centring
            window = fft.ifft2(mask, norm="forward").real / 2 + coverage.share * self._taper
            self.window = np.maximum(window, 1e-4 * self._taper)
        self._covered = np.minimum(self.window / self._taper, 1)
        self._covered /= self._covered.max()
        if subtracted.amplitudes.any():
            amplitudes = subtracted.amplitudes[:, None, None]
            self._pixels += amplitudes * self.window * self._carriers(self._start)

    def envelopes(self, bins: Array) -> Array:
        """Return the thumbnails demodulated, so that a wave at `bins` has a constant phase."""
        envelopes = self._carriers(2 * self._origin - bins)
        envelopes *= self._pixels
        return envelopes

    def tiles(self, envelopes: Array, count: int) -> tuple[Array, Array, Array]:
        """Return the envelopes' sums over a grid of `count` by `count` tiles, and two weights.

        The sums are indexed by (wave, tile), and tiles that are mostly gaps are left out. The first
        weight is each tile's sum for an even wave of amplitude 1. The second is the share of each
        tile that was measured.
        """
        even = tile_sums(self.window, count).astype(float)
        covered = even / tile_sums(self._taper, count)
        is_valid = covered > _LEAST_COVERED * covered.max()
        return (
            tile_sums(envelopes, count)[:, is_valid].astype(complex),
            even[is_valid],
            covered[is_valid],
        )

    def fit(self) -> tuple[Waves, Array, Array]:
        """Fit each wave's amplitude and frequency by iteratively reweighted least squares.

        A pixel's weight is the inverse of the clutter's local variance. The result holds the waves,
        the last weights, and the envelopes at the fitted frequencies.
        """
        bins, window = self._start.copy(), self.window
        down, across = (_box_filter(length) for length in window.shape)
        expected = down @ (window * self._taper) @ across.T
        trust = np.clip(self._covered / _LEAST_COVERED - 1, 1e-6, 1)
        # The variance is smooth, so every third pixel gives its median.
        sampled = np.flatnonzero(trust > 0.5)
        sampled = sampled[:: 3 if len(sampled) > 200 else 1]
        weights = np.broadcast_to(trust, self._pixels.shape)
        envelopes = self.envelopes(bins)
        for _ in range(_FIT_ROUNDS):
            clutter = envelopes - self._level(envelopes, weights) * window
            variance = down @ np.square(np.abs(clutter)) @ across.T
            variance /= expected
            ranked = np.sort(variance.reshape(len(bins), -1).take(sampled, axis=1))
            variance /= ranked[:, len(sampled) // 2, None, None] + _TINY
            variance += _VARIANCE_FLOOR
            weights = np.divide(trust, variance, out=variance)
            level = self._level(envelopes, weights)
            # An error in the frequency shows as a phase that grows along an axis, so the slope of a
            # weighted straight-line fit to the phase corrects the frequency.
            phase = weights * (envelopes * (level.conj() / (np.abs(level) ** 2 + _TINY))).imag
            mass = weights * window
            for axis, along in enumerate(self._axes):
                masses, phases = (np.einsum(_SUMS_ALONG[axis], each) for each in (mass, phase))
                lever = along.ravel() - (masses @ along.ravel() / masses.sum(axis=1))[:, None]
                slope = (lever * phases).sum(axis=1) / ((masses * lever**2).sum(axis=1) + 1e-6)
                bins[:, axis] += np.clip(slope / (2 * np.pi), -_LONGEST_STEP, _LONGEST_STEP)
            envelopes = self.envelopes(bins)
        amplitudes = self._level(envelopes, weights).ravel().astype(complex)
        return Waves(bins, amplitudes), weights, envelopes

    def _level(self, values: Array, weights: Array) -> Array:
        """Return the weighted mean amplitude of each envelope, relative to `window`."""
        level: Array = _total(weights * values) / _total(weights * self.window)
        return level

    def _carriers(self, bins: Array) -> Array:
        """Return a complex wave of amplitude 1 at each of `bins`, as its thumbnail shows it."""
        down, across = (
            np.exp(2j * np.pi * offset[:, None, None] * along).astype(np.complex64)
            for offset, along in zip((bins - self._origin).T, self._axes, strict=True)
        )
        carriers: Array = down * across
        return carriers


@cache
def _box_filter(length: int) -> Array:
    """Return a moving average as a matrix, which is faster than a filter on so few pixels."""
    from scipy.ndimage import uniform_filter1d

    matrix: Array = uniform_filter1d(np.eye(length, dtype=np.float32), _CLUTTER_WINDOW, axis=0)
    return matrix


def _total(thumbnails: Array) -> Array:
    """Return the sum of each thumbnail, in a shape that broadcasts against the thumbnails."""
    total: Array = thumbnails.sum(axis=(1, 2), keepdims=True)
    return total


def tile_sums(values: Array, count: int) -> Array:
    """Return the sums over a grid of up to `count` tiles along each of the last two axes."""
    for axis in (-2, -1):
        starts = np.unique(np.arange(count) * values.shape[axis] // count)
        values = np.add.reduceat(values, starts, axis=axis)
    return values
