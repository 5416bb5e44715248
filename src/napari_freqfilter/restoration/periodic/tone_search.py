"""This module finds the peaks of a pooled spectrum, and judges how surely each is a tone.

Lines share signal, so their number does not tell how much the pooled power scatters by chance. The
scatter is measured beside each peak instead. All frequencies here are in bins.
"""

from dataclasses import dataclass

import numpy as np
import scipy.special
from scipy import ndimage

from ...filters.grid import Array
from .tone_power import FEWEST_CYCLES, POINTS_PER_BIN, Spectrum

#: The half-width of a steady tone's peak, in bins.
LOBE = 2.25
#: The largest half-width of a tone's peak, as a share of its frequency. A wider one is signal.
WIDEST_SHARE = 0.15
#: The largest half-width of a tone's peak, in bins, which limits the size of the fit.
WIDEST = 60
#: How many bins on each side of a peak give its background.
_SIDE = 16
#: How many of the highest local maxima are judged.
_MOST_SUMMITS = 64
#: The taper makes neighbouring bins alike, so this many of them count as one measurement.
_BINS_PER_SAMPLE = 2.0
#: A peak is left out of other peaks' backgrounds if it is this many times the scatter of the lowest
#: bins above them.
_OBVIOUS = 25
#: The mean distance of an exponentially distributed power from its median, as a share of its mean.
_LN2 = float(np.log(2))
#: Power beside a tone belongs to its skirt if it exceeds the background by this many scatters.
_SKIRT_SCATTERS = 5
#: Power beside a tone is ignored if it is less than this share of the peak's.
_SKIRT_SHARE = 2e-4
#: A skirt ends where this many bins in a row have no power of the tone.
_SKIRT_BREAK = 3


@dataclass(frozen=True, eq=False)
class Summit:
    """A local maximum of a spectrum, with its background."""

    spectrum: Spectrum
    position: float
    #: The half-width of the band that was left out of the background.
    half_width: float
    #: The median power that the spectrum would have here without the peak.
    background: float
    #: The exponent of the background's power law.
    slope: float
    #: The background's standard deviation, as a share of the background.
    scatter: float
    #: The negated logarithm of the chance that the background alone is so high in one bin.
    surprise: float

    @property
    def excess(self) -> float:
        """The peak's power above the background."""
        return float(self.spectrum.power[round(self.position * POINTS_PER_BIN)] - self.background)


def summits_of(spectrum: Spectrum) -> list[Summit]:
    """Return the highest local maxima of a spectrum, each judged against the bins beside it."""
    power = spectrum.power
    is_summit = power == ndimage.maximum_filter1d(power, 2 * POINTS_PER_BIN + 1, mode="mirror")
    points = np.flatnonzero(is_summit & (power > power.min()))
    points = points[points >= FEWEST_CYCLES * POINTS_PER_BIN]
    if len(points) > _MOST_SUMMITS:
        usual = ndimage.median_filter(power[::POINTS_PER_BIN], 4 * WIDEST + 1, mode="mirror")
        heights = power[points] / usual[points // POINTS_PER_BIN]
        points = points[np.argsort(-heights)[:_MOST_SUMMITS]]

    # Harmonics can fill half of a short line's spectrum, and would hide each other.
    is_free = np.ones(len(power), bool)
    for point in points.tolist():
        if reach := _obvious_reach(power, point):
            is_free[max(point - reach, 0) : point + reach + 1] = False

    summits = []
    for point in points.tolist():
        widths = _half_widths(point / POINTS_PER_BIN)
        judged = [_judged(spectrum, point, width, is_free) for width in widths]
        if found := [summit for summit in judged if summit]:
            summits.append(max(found, key=lambda summit: summit.surprise))
    return summits


def _half_widths(position: float) -> list[float]:
    """Return the half-widths that a peak is tried with. A wandering rate makes a wide peak."""
    widest = min(WIDEST_SHARE * position, WIDEST)
    return [LOBE, *(width for width in LOBE * 2.0 ** np.arange(1, 5) if width <= widest)]


def _sides(size: int, point: int, half_width: float) -> tuple[Array, Array]:
    """Return the points below and above a peak that give its background."""
    side = max(_SIDE, 2 * half_width)
    offsets = np.arange(half_width * POINTS_PER_BIN, (half_width + side) * POINTS_PER_BIN, 2)
    below, above = point - offsets.astype(int), point + offsets.astype(int)
    # The lowest bins have lost their power with the trend, and far lower ones say little.
    return below[below >= max(2 * POINTS_PER_BIN, point / 4)], above[above < size]


def _obvious_reach(power: Array, point: int) -> int:
    """Return how many points on each side belong to a peak that is obvious, and otherwise 0."""
    beside = np.concatenate(_sides(len(power), point, LOBE))
    if len(beside) < 4:
        return 0
    low, high = np.quantile(power[beside], [0.1, 0.4])
    return int(LOBE * POINTS_PER_BIN) - 1 if power[point] - high > _OBVIOUS * (high - low) else 0


def _judged(spectrum: Spectrum, point: int, half_width: float, is_free: Array) -> Summit | None:
    """Return a peak with its background, or None if too few bins are left to measure that."""
    power = spectrum.power
    below, above = (side[is_free[side]] for side in _sides(len(power), point, half_width))
    beside = np.concatenate([below, above])
    samples = len(beside) * 2 / POINTS_PER_BIN / _BINS_PER_SAMPLE
    if samples < 1:
        return None
    slope = 0.0
    if len(below) < 4:
        slope = -2.0  # Slow signal can rise so steeply, and nothing shows that it does not.
    elif len(above) >= 4:
        rise = np.median(power[above]) / np.median(power[below])
        slope = float(np.log(rise) / np.log(np.median(above) / np.median(below)))
    levels = power[beside] * (point / beside) ** slope
    background = float(np.median(levels))
    # Independent lines scatter least, so a smaller scatter is an accident.
    scatter = max(np.abs(levels / background - 1).mean() / _LN2, spectrum.line_count**-0.5)
    height = max(power[point] / background - 1, 0) / scatter
    # This is the tail of an exponential distribution whose scale is estimated from the samples.
    surprise = samples * np.log1p(height / samples)
    position = point / POINTS_PER_BIN
    return Summit(spectrum, position, half_width, background, slope, scatter, float(surprise))


def skirt_of(summit: Summit, frequency: float, others: list[float]) -> float:
    """Return how far from a tone there is more power than a steady tone has, or 0 if nowhere.

    The search stops half-way to the `others`, which are the frequencies of the other tones.
    """
    spectrum, length = summit.spectrum, summit.spectrum.length
    bins = np.arange(1, len(spectrum.power)) / POINTS_PER_BIN
    distances = np.abs(bins - frequency)
    is_near = (distances <= min(WIDEST, frequency / 2) + LOBE) & (bins >= FEWEST_CYCLES)
    for other in others:
        is_near &= (distances <= np.abs(bins - other)) & (np.abs(bins - other) > LOBE)
    is_near |= distances <= 0.5
    bins, distances = bins[is_near], distances[is_near]
    background = summit.background * (bins / summit.position) ** summit.slope
    excess = spectrum.power[1:][is_near] - background

    direct, mirrored = _lobe(bins - frequency, length), _lobe(bins + frequency, length)
    shapes, core = np.array([direct**2 + mirrored**2]), distances <= 0.5
    if length / 2 - frequency < LOBE:
        shapes, core = np.array([*shapes, direct * mirrored]), distances <= LOBE
    excess -= np.linalg.lstsq(shapes[:, core].T, excess[core], rcond=1e-6)[0] @ shapes

    # The tone beats with the background, which adds to the scatter inside the peak.
    beat = np.sqrt(background * (background + 2 * max(summit.excess, 0) * direct**2))
    least = np.maximum(_SKIRT_SCATTERS * summit.scatter * beat, _SKIRT_SHARE * summit.excess)
    reach = 0.0
    for distance in np.sort(distances[excess > least]):
        if distance > max(reach, summit.half_width - LOBE) + _SKIRT_BREAK:
            break
        reach = float(distance)
    return reach


def _lobe(offsets: Array, length: int) -> Array:
    """Return the taper's transform at some distances from its peak, where it is 1."""

    def box(shift: int) -> Array:
        return scipy.special.diric(2 * np.pi * (offsets + shift) / length, length)

    return box(0) + (box(-1) + box(1)) / 2
