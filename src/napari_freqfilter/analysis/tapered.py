"""This module gives the spectrum of a plane under a Tukey window, for measuring its peaks.

A position here is a frequency in bins, as a row of (row, column). It may be negative or lie beyond
Nyquist. A summit is a local maximum of the power. Phases refer to the middle of the plane, where an
error in a frequency does not disturb them.
"""

import copy
from typing import Self

import numpy as np
from scipy import fft

from ..engine.layout import blocks
from ..filters.grid import Array

Shape = tuple[int, ...]

#: The share of each axis that the window tapers, for the Hann window, which leaks least.
HANN = 1.0
#: The share of each axis for a light taper, which keeps most pixels at their full weight.
LIGHT = 0.2
#: A strip of rows with this many pixels fits in the processor's cache.
STRIP_PIXELS = 2**18


def centred_axis(length: int) -> Array:
    """Return the pixel centres of an axis that runs from -1/2 to 1/2."""
    return (np.arange(length) + 0.5) / length - 0.5


def taper(length: int, share: float) -> Array:
    """Return a Tukey window that tapers `share` of its length, scaled to a mean of one.

    The window is sampled at pixel centres, so that no pixel gets a weight of zero.
    """
    rise = np.minimum((1 - 2 * np.abs(centred_axis(length))) / share, 1)
    window: Array = np.sin(np.pi / 2 * rise) ** 2
    window /= window.mean()
    return window


def wrapped(bins: Array, length: int | Shape) -> Array:
    """Return positions folded into the band from -Nyquist up to Nyquist."""
    period = np.asarray(length)
    folded: Array = (bins + period / 2) % period - period / 2
    return folded


def separations(these: Array, those: Array, shape: Shape) -> Array:
    """Return the matrix of distances in bins from each of `these` to each of `those`.

    A position and its opposite stand for the same real wave, so the nearer of the two counts.
    """
    direct, opposite = (
        np.linalg.norm(wrapped(these[:, None] + sign * those, shape), axis=-1) for sign in (-1, 1)
    )
    nearer: Array = np.minimum(direct, opposite)
    return nearer


def distances(these: Array, those: Array, shape: Shape) -> Array:
    """Return the distance in bins from each of `these` to the nearest of `those`, or infinity."""
    nearest: Array = separations(these, those, shape).min(axis=1, initial=np.inf)
    return nearest


def first_of_each(bins: Array, shape: Shape, within: float = 0.5) -> Array:
    """Return whether each position has no earlier position closer than `within` bins.

    The opposites of the earlier positions count too.
    """
    first: Array = np.tril(separations(bins, bins, shape) < within, -1).sum(axis=1) == 0
    return first


def standardised(plane: Array) -> tuple[Array, float]:
    """Return the plane shifted and scaled to the range from -1 to 1, and the divisor.

    Single precision can then hold a faint wave that lay on a huge offset, and powers cannot
    overflow. A flat plane gives zeros and a divisor of 0.
    """
    low, high = float(plane.min()), float(plane.max())
    scale = high / 2 - low / 2
    centred = np.subtract(plane, low / 2 + high / 2, order="C")
    if scale > 0:
        centred /= scale
    return centred, scale


def box_sums(plane: Array) -> Array:
    """Return the sum of each 3×3 neighbourhood, edges repeated; far faster than SciPy's filter."""
    padded = np.pad(plane, 1, mode="edge")
    rows = padded[:-2] + padded[1:-1]
    rows += padded[2:]
    sums: Array = rows[:, :-2] + rows[:, 1:-1]
    sums += rows[:, 2:]
    return sums


class TaperedSpectrum:
    """The Fourier transform of a real plane under a Tukey window, in single precision.

    `share` is the share of each axis that the window tapers. The plane's weighted mean is
    subtracted first. The transform is scaled so that a wave that lies on a bin has its amplitude as
    that bin's magnitude.
    """

    def __init__(self, plane: Array, share: float) -> None:
        self.shape: Shape = plane.shape
        self._tapers = tuple(taper(length, share).astype(np.float32) for length in plane.shape)
        down, across = self._tapers
        level = down @ plane @ across / plane.size
        half = np.empty((len(plane), plane.shape[1] // 2 + 1), np.complex64)
        for rows in blocks(len(plane), STRIP_PIXELS // plane.shape[1]):
            tapered = np.subtract(plane[rows], level, dtype=np.float32)
            tapered *= down[rows, None] * (2 / plane.size)
            tapered *= across
            half[rows] = fft.rfft(tapered)
        #: The columns of non-negative frequency.
        self.half: Array = fft.fft(half, axis=0, overwrite_x=True)

    def less(self, left: Array, right: Array) -> Self:
        """Return the spectrum of the plane minus ``left @ right.T``, using only 1-D transforms."""
        down, across = self._tapers
        size = len(down) * len(across)
        level = (down @ left) @ (across @ right) / size
        left = np.column_stack([-left, np.full(len(down), level)]) * (2 / size * down[:, None])
        right = np.column_stack([right, np.ones(len(across))]) * across[:, None]
        columns, rows = fft.fft(left, axis=0), fft.rfft(right.T)
        other = copy.copy(self)
        other.half = columns.astype(np.complex64) @ rows.astype(np.complex64)
        other.half += self.half
        return other

    def power(self, rows: Array, columns: Array) -> Array:
        """Return the squared magnitude at whole bins."""
        stored = self._stored(rows, columns)[0]
        power: Array = stored.real**2 + stored.imag**2
        return power

    def values(self, rows: Array, columns: Array) -> Array:
        """Return the complex amplitude at whole bins."""
        stored, mirrored = self._stored(rows, columns)
        values: Array = np.where(mirrored, stored.conj(), stored)
        for bins, length in zip((rows, columns), self.shape, strict=True):
            values *= np.exp(1j * np.pi * bins * (length - 1) / length).astype(np.complex64)
        return values

    def is_summit(self, bins: Array) -> Array:
        """Return whether each whole bin is at least as strong as its eight neighbours."""
        step = np.arange(-1, 2)
        around = self.power(bins[:, 0, None, None] + step[:, None], bins[:, 1, None, None] + step)
        # A bin and its opposite can be neighbours, and differ by rounding alone.
        summit: Array = around[:, 1, 1] >= around.max(axis=(1, 2)) * (1 - 1e-5)
        return summit

    def strongest_summits(self, centres: Array, reach: Array | float) -> tuple[Array, Array]:
        """Return the strongest summit within `reach` bins of each centre, and whether it exists.

        Zero frequency is never a summit here. Where no summit exists, the position means nothing.
        """
        extents = np.minimum(np.ceil(reach), np.array(self.shape) // 2).astype(int)
        spans = [np.arange(-extent, extent + 1) for extent in extents]
        offsets = np.stack(np.meshgrid(*spans, indexing="ij"), axis=-1).reshape(-1, 2)
        bins = np.rint(centres).astype(int)[:, None] + offsets
        distances = np.linalg.norm((bins - centres[:, None]) / reach, axis=-1)
        usable = (distances <= 1) & wrapped(bins, self.shape).any(axis=-1)
        usable[usable] = self.is_summit(bins[usable])
        # Between equally strong summits, such as a summit and its opposite, the nearer one wins.
        scores = (self.power(bins[..., 0], bins[..., 1]) + 1e-30) * (1 - 1e-4 * distances)
        best = np.where(usable, scores, -1).argmax(axis=1)
        return bins[np.arange(len(bins)), best], usable.any(axis=1)

    def between_bins(self, bins: Array) -> tuple[Array, Array]:
        """Interpolate the position and amplitude of the wave at each summit of a Hann spectrum."""
        centre = np.sqrt(self.power(*bins.T)).astype(float)
        positions, amplitudes = bins.astype(float), centre.copy()
        for axis, step in enumerate(np.eye(2, dtype=int)):
            before, after = (np.sqrt(self.power(*(bins + side).T)) for side in (-step, step))
            total = np.maximum(before + 2 * centre + after, np.finfo(float).tiny)
            # Both formulas follow from the shape of the Hann window's main lobe, which is sinc(d) /
            # (1 − d²) at d bins from the wave.
            offset = np.clip(2 * (after - before) / total, -0.5, 0.5)
            positions[:, axis] += offset
            amplitudes *= (1 - offset**2) / np.sinc(offset)
        return positions, amplitudes

    def _stored(self, rows: Array, columns: Array) -> tuple[Array, Array]:
        """Return the value in `half` for each bin, and whether it belongs to the opposite bin."""
        height, width = self.shape
        columns = columns % width
        mirrored = columns > width // 2
        places = np.where(mirrored, -rows % height, rows % height) * self.half.shape[1]
        places += np.where(mirrored, width - columns, columns)
        return self.half.take(places), mirrored
