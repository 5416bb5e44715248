"""This module finds the peaks of a pooled spectrum, and judges how surely each is a tone.

Lines share signal, so their number does not tell how much the pooled power scatters by chance. The
scatter is measured beside each peak instead. All frequencies here are in bins.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy
import scipy.special

from ...filters.grid import Array
from .tone_power import FEWEST_CYCLES, FIRST_INTACT_BIN, POINTS_PER_BIN, LinePower

#: The half-width of a steady tone's peak, in bins.
LOBE = 2.25
#: The largest half-width of a tone's peak, as a share of its frequency. A wider one is signal.
WIDEST_SHARE = 0.15
#: The largest half-width of a tone's peak, in bins, which limits the size of the fit.
WIDEST = 60
#: How many bins on each side of a peak give its background.
_SIDE = 16
#: One side of a peak is judged by itself only if it has this many points, two in each bin.
_FEWEST_POINTS = 4
#: How many of the highest local maxima are judged.
_MOST_SUMMITS = 64
#: The taper makes neighbouring bins alike, so this many of them count as one measurement.
_BINS_PER_SAMPLE = 2.0
#: A peak is left out of other peaks' backgrounds if it is this many times the scatter of the lowest
#: bins above them.
_OBVIOUS = 25
#: Up to this order, the harmonics of such a peak are left out too.
_MASKED_HARMONICS = 4
#: A peak is a narrow one if it has this surprise when it is judged by its nearest bins.
_SURELY_NARROW = 12
#: A peak is narrow too if it then has this share of its highest surprise.
_NARROW_SHARE = 0.6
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

    spectrum: LinePower
    position: float
    #: The half-width of the band that was left out of the background.
    half_width: float
    #: The median height that the spectrum would have here without the peak.
    level: float
    #: The background's standard deviation, as a share of the background.
    scatter: float
    #: The negated logarithm of the chance that the background alone is so high in one bin.
    surprise: float
    #: Whether the peak stands out only as a whole band, as that of a wandering rate does.
    is_wide: bool = False

    @property
    def point(self) -> int:
        """The peak's index in the spectrum's power."""
        return round(self.position * POINTS_PER_BIN)

    @property
    def background(self) -> float:
        """The median power that the spectrum would have here without the peak."""
        return float(self.level * self.spectrum.baseline[self.point])

    @property
    def excess(self) -> float:
        """The peak's power above the background."""
        return float(self.spectrum.power[self.point] - self.background)

    def frequency(self) -> float:
        """Return the frequency that fits best, or the centre of a wide peak."""
        if not self.is_wide:
            return self.spectrum.best_frequency(self.position, self.background)
        bins = np.arange(len(self.spectrum.power)) / POINTS_PER_BIN
        excess = (self.spectrum.heights - self.level * (1 + 2 * self.scatter)).clip(1e-30)
        near = np.abs(bins - self.position) <= 1.5 * self.half_width
        return float(np.average(bins[near], weights=excess[near]))


def summits_of(spectrum: LinePower) -> list[Summit]:
    """Return the highest local maxima of a spectrum, each judged against the bins beside it."""
    power, heights = spectrum.power, spectrum.heights
    is_summit = power == scipy.ndimage.maximum_filter1d(
        power, 2 * POINTS_PER_BIN + 1, mode="mirror"
    )
    points = np.flatnonzero(is_summit & (power > power.min()))
    points = points[points >= FEWEST_CYCLES * POINTS_PER_BIN]
    if len(points) > _MOST_SUMMITS:
        usual = scipy.ndimage.median_filter(
            heights[::POINTS_PER_BIN], 4 * WIDEST + 1, mode="mirror"
        )
        prominences = heights[points] / usual[points // POINTS_PER_BIN]
        points = points[np.argsort(-prominences)[:_MOST_SUMMITS]]

    # Harmonics can fill half of a short line's spectrum, and would hide each other.
    is_free, reach = np.ones(len(power), bool), int(LOBE * POINTS_PER_BIN) - 1
    for point in points.tolist():
        if _is_obvious(heights, point):
            multiples = point * np.arange(1, _MASKED_HARMONICS + 1)
            # A harmonic's place is known only as well as its order times the peak's place.
            is_harmonic = (np.abs(points[:, None] - multiples) <= multiples / point).any(axis=1)
            for each in points[is_harmonic].tolist():
                is_free[max(each - reach, 0) : each + reach + 1] = False

    summits = []
    for point in points.tolist():
        widths = _half_widths(point / POINTS_PER_BIN)
        judged = [_judged(spectrum, point, width, is_free) for width in widths]
        best = max(judged, key=lambda summit: summit.surprise)
        is_wide = judged[0].surprise < min(_SURELY_NARROW, _NARROW_SHARE * best.surprise)
        summits.append(replace(best, is_wide=is_wide))
    return summits


def _half_widths(position: float) -> list[float]:
    """Return the half-widths that a peak is tried with. A wandering rate makes a wide peak."""
    widest = min(WIDEST_SHARE * position, WIDEST)
    return [LOBE, *(LOBE * times for times in (2, 4, 8, 16) if LOBE * times <= widest)]


def _sides(size: int, point: int, half_width: float) -> tuple[Array, Array]:
    """Return the points below and above a peak that give its background."""
    side = max(_SIDE, 2 * half_width)
    offsets = np.arange(half_width * POINTS_PER_BIN, (half_width + side) * POINTS_PER_BIN, 2)
    below, above = point - offsets.astype(int), point + offsets.astype(int)
    return below[below >= FIRST_INTACT_BIN * POINTS_PER_BIN], above[above < size]


def _is_obvious(heights: Array, point: int) -> bool:
    """Return whether a peak is far above the lowest bins on each side, whatever the others hold."""
    sides = [side for side in _sides(len(heights), point, LOBE) if len(side) >= _FEWEST_POINTS]
    quantiles = (np.quantile(heights[side], [0.1, 0.4]) for side in sides)
    return all(heights[point] - high > _OBVIOUS * (high - low) for low, high in quantiles)


def _judged(spectrum: LinePower, point: int, half_width: float, is_free: Array) -> Summit:
    """Return a peak with its background, which is measured beyond `half_width`."""
    heights, position = spectrum.heights, point / POINTS_PER_BIN
    sides = [heights[side[is_free[side]]] for side in _sides(len(heights), point, half_width)]
    beside = np.concatenate(sides)
    samples = len(beside) * 2 / POINTS_PER_BIN / _BINS_PER_SAMPLE
    if samples < 1:
        return Summit(spectrum, position, half_width, level=1, scatter=1, surprise=0)
    level = float(np.median(beside))
    # Independent lines scatter least, so a smaller scatter is an accident.
    scatter = max(np.abs(beside / level - 1).mean() / _LN2, spectrum.line_count**-0.5)
    # The edge of a band, such as an earlier filter leaves, is no peak, so the higher side counts.
    higher = max((np.median(side) for side in sides if len(side) >= _FEWEST_POINTS), default=level)
    height = max(heights[point] - higher, 0) / level / scatter
    if spectrum.length / 2 - position < 0.5:
        height /= 2  # With no sine there, the power has one degree of freedom and a longer tail.
    # This is the tail of an exponential distribution whose scale is estimated from the samples.
    surprise = samples * np.log1p(height / samples)
    return Summit(spectrum, position, half_width, level, scatter, float(surprise))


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
    background = summit.level * spectrum.baseline[1:][is_near]
    excess = spectrum.power[1:][is_near] - background

    direct, mirrored = _lobe(bins - frequency, length), _lobe(bins + frequency, length)
    shapes, core = np.array([direct**2 + mirrored**2]), distances <= 0.5
    if length / 2 - frequency < LOBE:
        shapes, core = np.array([*shapes, direct * mirrored]), distances <= LOBE
    excess -= np.linalg.lstsq(shapes[:, core].T, excess[core], rcond=1e-6)[0] @ shapes

    # The tone beats with the background, which adds to the scatter inside the peak.
    beat = np.sqrt(background * (background + 2 * max(summit.excess, 0) * direct**2))
    least = np.maximum(_SKIRT_SCATTERS * summit.scatter * beat, _SKIRT_SHARE * summit.excess)
    # A wide peak reaches into its own background, which hides the end of its skirt.
    reach = summit.half_width + LOBE if summit.is_wide else 0.0
    for distance in np.sort(distances[excess > least]):
        if distance > max(reach, summit.half_width - LOBE) + _SKIRT_BREAK:
            break
        reach = max(reach, float(distance))
    return reach


def _lobe(offsets: Array, length: int) -> Array:
    """Return the taper's transform at some distances from its peak, where it is 1."""

    def box(shift: int) -> Array:
        return scipy.special.diric(2 * np.pi * (offsets + shift) / length, length)

    return box(0) + (box(-1) + box(1)) / 2
