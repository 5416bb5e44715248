"""How a wave's strength varies over the plane, and what that says about the wave.

The bins around a peak, transformed back, are a thumbnail of the plane at that frequency: the
wave is a constant in it, and the picture's own detail is clutter, most of it along a few edges.
Weighting the quiet parts of the thumbnail measures the wave far better than the peak's height.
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

_THUMBNAIL = 32
_TILES = 4
_MAIN_LOBE = 3  # bins from a peak at which its surroundings begin
_LINE_REACH = 14
_DIRECTIONS = 32
#: The clutter's variance is averaged over this many pixels of a thumbnail, along each axis.
_CLUTTER_WINDOW = 5
#: A part of a thumbnail that is measured less than this is no evidence.
_LEAST_COVERED = 0.15
#: For `einsum`: the sums of thumbnails for each row, and for each column.
_SUMS_ALONG = ("wrc->wr", "wrc->wc")
_TINY = 1e-30


@dataclass(frozen=True)
class WaveEvidence:
    """Waves as measured, and how much each looks like a pattern laid over the whole plane."""

    waves: Waves
    #: The wave's power over that of the strongest line of bins through it.
    contrast: Array
    #: 1 for one amplitude and phase everywhere; p for a wave on a share p of the plane.
    coherence: Array


def lines_through_peak(shape: Shape) -> tuple[Array, Array, Array]:
    """Return the row and column offsets of lines in every direction, and which of them count.

    On a short axis a line wraps round into the peak itself; those bins do not count.
    """
    angles = np.arange(_DIRECTIONS)[:, None] * np.pi / _DIRECTIONS
    steps = np.arange(_MAIN_LOBE, _LINE_REACH + 1)
    steps = np.concatenate([-steps, steps])
    rows, columns = (np.rint(along(angles) * steps).astype(int) for along in (np.sin, np.cos))
    counts = np.hypot(wrapped(rows, shape[0]), wrapped(columns, shape[1])) > _MAIN_LOBE - 0.5
    usable = counts.sum(axis=1) >= max(counts.sum(axis=1).max() // 2, 1)
    return rows[usable], columns[usable], counts[usable]


def ridge_level(power: Array, counts: Array) -> Array:
    """Return the highest of the medians along each peak's lines; `power` is (peak, line, bin).

    An edge or a streak in the picture is a ridge in the spectrum, which one line follows.
    """
    ranked = np.sort(np.where(counts, power, np.inf), axis=-1)
    medians = ranked[:, np.arange(len(counts)), counts.sum(axis=1) // 2]
    level: Array = medians.max(axis=1, initial=_TINY).astype(float)
    return level


def examine(spectrum: TaperedSpectrum, bins: Array, coverage: Coverage | None) -> WaveEvidence:
    """Measure the waves near `bins`, in a lightly tapered spectrum."""
    thumbnails = _Thumbnails(spectrum, Waves(bins, np.zeros(len(bins), complex)), coverage)
    waves, weights, envelopes = thumbnails.fit()
    clutter = envelopes - waves.amplitudes.astype(np.complex64)[:, None, None] * thumbnails.window
    clutter *= weights / _total(weights * thumbnails.window)
    around = np.abs(fft.fft2(clutter, overwrite_x=True)) ** 2
    height, width = thumbnails.window.shape
    rows, columns, counts = lines_through_peak((height, width))
    level = ridge_level(around[:, rows % height, columns % width], counts)
    level *= 1 + 32 / (height * width)  # A level read from few bins is less sure.

    sums, even, covered = thumbnails.tiles(envelopes, _TILES)
    tiles, covered = sums / even, covered / covered.sum()
    coherence = np.abs(tiles @ covered) ** 2 / (np.abs(tiles) ** 2 @ covered + _TINY)
    return WaveEvidence(waves, np.abs(waves.amplitudes) ** 2 / level, coherence)


def polish(rest: TaperedSpectrum, waves: Waves, coverage: Coverage | None) -> Waves:
    """Correct waves by what they left in `rest`, the lightly tapered spectrum without them."""
    return _Thumbnails(rest, waves, coverage).fit()[0] if len(waves) else waves


def varies_like_a_pattern(rest: TaperedSpectrum, bins: Array, coverage: Coverage | None) -> Array:
    """Tell where what is left round a subtracted wave is that wave's own variation.

    It is if it is spread over the plane, or if it keeps one phase, as when the picture only
    strengthens and weakens the wave. One object's detail at this frequency does neither.
    """
    thumbnails = _Thumbnails(rest, Waves(bins, np.zeros(len(bins), complex)), coverage)
    tiles = thumbnails.tiles(thumbnails.envelopes(bins), 2 * _TILES)[0]
    power = np.abs(tiles) ** 2
    spread = np.median(power, axis=1) > 0.22 * power.mean(axis=1)
    in_phase = np.abs(np.sum(tiles**2, axis=1)) > 0.9 * power.sum(axis=1)
    either: Array = spread | in_phase
    return either


class _Thumbnails:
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
        """Return the thumbnails with a wave at `bins` turned into a constant."""
        envelopes = self._carriers(2 * self._origin - bins)
        envelopes *= self._pixels
        return envelopes

    def tiles(self, envelopes: Array, count: int) -> tuple[Array, Array, Array]:
        """Return the sums over the measured tiles of a grid, as (wave, tile), and two weights.

        The weights are each tile's sum for an even wave of amplitude 1, and its measured share.
        """
        even = tile_sums(self.window, count).astype(float)
        covered = even / tile_sums(self._taper, count)
        counts = covered > _LEAST_COVERED * covered.max()
        return (
            tile_sums(envelopes, count)[:, counts].astype(complex),
            even[counts],
            covered[counts],
        )

    def fit(self) -> tuple[Waves, Array, Array]:
        """Return the waves that fit the quiet parts best, the weights, and the envelopes."""
        bins, window = self._start.copy(), self.window
        down, across = (_box_filter(length) for length in window.shape)
        expected = down @ (window * self._taper) @ across.T
        trust = np.clip(self._covered / _LEAST_COVERED - 1, 1e-6, 1)
        # The variance is smooth, so every third pixel gives its median.
        sampled = np.flatnonzero(trust > 0.5)
        sampled = sampled[:: 3 if len(sampled) > 200 else 1]
        weights = np.broadcast_to(trust, self._pixels.shape)
        envelopes = self.envelopes(bins)
        for _ in range(3):
            clutter = envelopes - self._level(envelopes, weights) * window
            variance = down @ np.square(np.abs(clutter)) @ across.T
            variance /= expected
            ranked = np.sort(variance.reshape(len(bins), -1).take(sampled, axis=1))
            variance /= ranked[:, len(sampled) // 2, None, None] + _TINY
            variance += 0.1
            weights = np.divide(trust, variance, out=variance)
            level = self._level(envelopes, weights)
            # An error in the frequency is a phase that grows along the axis.
            phase = weights * (envelopes * (level.conj() / (np.abs(level) ** 2 + _TINY))).imag
            mass = weights * window
            for axis, along in enumerate(self._axes):
                masses, phases = (np.einsum(_SUMS_ALONG[axis], each) for each in (mass, phase))
                lever = along.ravel() - (masses @ along.ravel() / masses.sum(axis=1))[:, None]
                slope = (lever * phases).sum(axis=1) / ((masses * lever**2).sum(axis=1) + 1e-6)
                bins[:, axis] += np.clip(slope / (2 * np.pi), -0.15, 0.15)
            envelopes = self.envelopes(bins)
        amplitudes = self._level(envelopes, weights).ravel().astype(complex)
        return Waves(bins, amplitudes), weights, envelopes

    def _level(self, values: Array, weights: Array) -> Array:
        level: Array = _total(weights * values) / _total(weights * self.window)
        return level

    def _carriers(self, bins: Array) -> Array:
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
    total: Array = thumbnails.sum(axis=(1, 2), keepdims=True)
    return total


def tile_sums(values: Array, count: int) -> Array:
    """Return the sums over a grid of up to `count` tiles along each of the last two axes."""
    for axis in (-2, -1):
        starts = np.unique(np.arange(count) * values.shape[axis] // count)
        values = np.add.reduceat(values, starts, axis=axis)
    return values
