"""This module measures the power of many lines together, in sums that add up over batches."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Self

import numpy as np
import scipy
import scipy.fft

from ...filters.grid import Array

#: How many points of a `LinePower` fall into one bin, which is one cycle along the line.
POINTS_PER_BIN = 4
#: A wave with fewer cycles along the line than this is slow signal, and not a tone.
FEWEST_CYCLES = 3.5
#: The degree of the polynomial that is subtracted from each line before its power is measured.
_TREND_DEGREE = 2
#: The bins below this one have lost their power with the trend.
FIRST_INTACT_BIN = 2
#: How often the baseline is fitted again, with the peaks clipped by the last fit.
_BASELINE_ROUNDS = 12
#: How close to the Nyquist frequency a tone is placed, in bins. At that frequency, a sine vanishes.
_NYQUIST_MARGIN = 1e-3
#: The distances from a line's highest peak at which its background is measured, in bins.
_BESIDE_OWN_PEAK = np.r_[-14:-2, 3:15]
#: A line has a clear tone of its own if its peak has this many times the background's power.
_OWN_TONE_RATIO = 100


@dataclass(frozen=True, eq=False)
class LinePower:
    """The summed power of tapered lines, which can be evaluated at any frequency.

    The cosines and sines about the line's middle are kept apart. Near the Nyquist frequency a tone
    overlaps its mirror image, and the sum of the two powers would give a wrong frequency.
    """

    #: The cosine series of the cosines' power and of the sines' power, as (2, lag).
    series: Array
    line_count: float

    @classmethod
    def of(cls, powers: Array, length: int, line_count: float) -> Self:
        """Return the spectrum for the sum of some results of `_powers`."""
        series = scipy.fft.irfft(powers, _padded(length))[:, :length]
        series[:, 1:] *= 2
        return cls(series, line_count)

    @classmethod
    def of_line(cls, line: Array) -> Self:
        return cls.of(_powers(line[None])[:, 0], len(line), 1)

    @property
    def length(self) -> int:
        return int(self.series.shape[1])

    @cached_property
    def power(self) -> Array:
        """The power from 0 to the Nyquist frequency, with `POINTS_PER_BIN` points in each bin."""
        power = scipy.fft.rfft(self.series.sum(axis=0), POINTS_PER_BIN * self.length).real
        # The lower limit hides the transforms' rounding errors, which have peaks too.
        return np.maximum(power, 1e-12 * max(power.max(), self.line_count * self.length))

    @cached_property
    def baseline(self) -> Array:
        """A smooth curve under the peaks of `power`, made of white noise and slow signal."""
        first = FIRST_INTACT_BIN * POINTS_PER_BIN
        angles = np.linspace(0, np.pi / 2, len(self.power))
        shapes = np.sin(np.maximum(angles, angles[first]))[:, None] ** -np.arange(0.0, 5, 2)
        curve = scipy.ndimage.median_filter(self.power, 8 * POINTS_PER_BIN + 1, mode="mirror")
        used, limit = slice(first, None, 2), 2.0
        for _ in range(_BASELINE_ROUNDS):
            # The errors are relative, and peaks are clipped so that they do not lift the curve.
            ratios = np.minimum(self.power / curve, limit)[used]
            model = shapes[used] / curve[used, None]
            norms = np.linalg.norm(model, axis=0)
            curve = shapes @ (scipy.optimize.nnls(model / norms, ratios)[0] / norms)
            limit = 1 + 3 * np.quantile(np.abs(self.power / curve - 1)[used], 0.4)
        return curve

    @cached_property
    def heights(self) -> Array:
        """The power as a multiple of the baseline."""
        return self.power / self.baseline

    def best_frequency(self, near: float, background: float) -> float:
        """Return the frequency, in bins, of the tone that fits the lines best by least squares."""
        length = self.length
        window, lags = taper(length), np.arange(length)
        noise = background / (window @ window)

        def unexplained(offset: float) -> float:
            squares = carriers((near + offset) / length, length) ** 2
            powers = self.series @ np.cos(2 * np.pi * (near + offset) / length * lags)
            return -float(((powers - noise * squares @ window**2) / (squares @ window)).sum())

        to_nyquist = length / 2 - _NYQUIST_MARGIN - near
        reach = 1.5 if to_nyquist < 2 else 0.5
        found = scipy.optimize.minimize_scalar(
            unexplained, bounds=(-reach, min(reach, to_nyquist)), options={"xatol": 1e-7}
        )
        return float(near + found.x)


@dataclass(frozen=True, eq=False)
class Pool:
    """What all the lines of an image show together. Each line is scaled by its own roughness."""

    spectrum: LinePower
    #: The sum of the lines, in which a tone with one phase everywhere stands out best.
    trace: Array
    #: The level that was subtracted from `trace`, which is its first value.
    offset: float
    #: For each bin, how many lines have a clear tone there by themselves.
    own_tones: Array

    @classmethod
    def of(cls, total: Array, length: int) -> Self:
        """Return the pool for the sum of some results of `measure_lines`."""
        ends = np.cumsum([2, length, length // 2 + 1])
        (count, offset), trace, own_tones, powers = np.split(total, ends)
        spectrum = LinePower.of(powers.reshape(2, -1), length, float(count))
        return cls(spectrum, trace, float(offset), own_tones)

    @cached_property
    def trace_spectrum(self) -> LinePower:
        return LinePower.of_line(self.trace)


def measure_lines(lines: Array) -> Array:
    """Return the sums over some lines with no gaps, from which `Pool.of` makes a pool."""
    values, units = standardised(lines)
    slopes = np.diff(values)
    roughness = np.sqrt(np.einsum("lt,lt->l", slopes, slopes) / slopes.shape[1])
    # With this scale, a hot pixel counts no more than any other, and a constant line not at all.
    scales = np.divide(1, roughness, out=np.zeros_like(roughness), where=roughness > 0)
    values *= scales[:, None]
    powers = _powers(values)
    own_tones = _count_own_tones(powers[0] + powers[1], lines.shape[1])
    numbers = np.count_nonzero(scales), float((lines[:, 0] / units[:, 0]) @ scales)
    return np.concatenate([numbers, values.sum(axis=0), own_tones, powers.sum(axis=1).ravel()])


def standardised(lines: Array) -> tuple[Array, Array]:
    """Return float64 lines that start at 0 and cannot overflow, and the unit of each line."""
    values = np.array(lines, np.float64, order="C")
    units = np.ones((len(values), 1))
    if lines.dtype.kind == "f" and lines.dtype.itemsize > 4:
        # A division by a power of two is exact.
        units = np.ldexp(0.5, np.frexp(np.abs(values).max(axis=1, keepdims=True))[1])
        values /= units
    values -= values[:, :1].copy()
    return values, units


def carriers(frequency: float, length: int) -> Array:
    """Return the cosine and the sine about the line's middle, for a frequency in cycles/px."""
    phases = 2 * np.pi * frequency * (np.arange(length) - (length - 1) / 2)
    return np.array([np.cos(phases), np.sin(phases)])


def taper(length: int) -> Array:
    """Return a Hann window."""
    return np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2


def _padded(length: int) -> int:
    """Return the length of a transform whose power determines the power at every frequency."""
    return 2 * int(scipy.fft.next_fast_len(length, real=True))


@lru_cache(maxsize=2)
def _constants(length: int) -> tuple[Array, Array, Array]:
    """Return the taper, an orthonormal basis of tapered trends, and the shift to the middle."""
    window = taper(length)
    trends = np.vander(np.linspace(-1, 1, length), _TREND_DEGREE + 1) * window[:, None]
    shift = np.exp(1j * np.pi * (length - 1) * scipy.fft.rfftfreq(_padded(length)))
    return window, np.linalg.qr(trends)[0], shift


def _powers(values: Array) -> Array:
    """Return the power of each line's cosines and sines, as (2, line, frequency)."""
    window, trends, shift = _constants(values.shape[1])
    tapered = values * window
    tapered -= (tapered @ trends) @ trends.T
    spectra = scipy.fft.rfft(tapered, _padded(values.shape[1]))
    spectra *= shift
    powers = np.empty((2, *spectra.shape))
    np.square(spectra.real, out=powers[0])
    np.square(spectra.imag, out=powers[1])
    return powers


def _count_own_tones(power: Array, length: int) -> Array:
    """Count, for each bin, the lines whose highest peak lies there and is a clear tone."""
    per_bin, last = _padded(length) / length, power.shape[1] - 1
    # The power of the slopes is used, so that the highest peak is not the slow signal's.
    power *= np.sin(np.linspace(0, np.pi / 2, last + 1)) ** 2
    peaks, rows = power.argmax(axis=1), np.arange(len(power))
    beside = peaks[:, None] + np.rint(_BESIDE_OWN_PEAK * per_bin).astype(int)
    inside = (beside >= 0) & (beside <= last)
    counts = inside.sum(axis=1)
    sums = (power[rows[:, None], beside.clip(0, last)] * inside).sum(axis=1)
    # A background from few bins is uncertain, so the peak must then be higher.
    ratios = _OWN_TONE_RATIO * (len(_BESIDE_OWN_PEAK) / np.maximum(counts, 1)) ** 3
    is_clear = power[rows, peaks] * counts > ratios * np.maximum(sums, 1e-9 * length)
    bins = (peaks / per_bin).astype(int)
    return np.bincount(bins[is_clear & (bins >= 2 * FEWEST_CYCLES)], minlength=length // 2 + 1)
