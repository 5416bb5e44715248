"""This module decides which tones the lines of an image share, and how much each tone varies.

`docs/tones-method.md` describes the method, and `benchmarks/tone_quality.py` measures it.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...engine.blas import single_threaded_blas
from ...engine.gaps import fill_gaps
from ...engine.job import JobContext
from ...engine.layout import blocks
from ...filters.grid import Array
from .tone_fit import Tone, jumps_of, smoothed, splines, without_slow_signal
from .tone_power import LinePower, Pool, carriers, measure_lines, taper
from .tone_search import LOBE, WIDEST, WIDEST_SHARE, Summit, skirt_of, summits_of

#: A line with fewer pixels has too few bins to tell a tone from its background.
SHORTEST_LINE = 16
#: The surprise that a tone needs at the sensitivities 0, 0.5 and 1, besides the logarithm of the
#: number of bins that were searched.
_LEAST_SURPRISES = (10.0, 6.0, 3.0)
#: The surprise that a tone needs at a position that the caller gives.
_LEAST_SURPRISE_AT_MARK = 4.5
#: How far a tone may be from a given position, in bins.
_MARK_REACH = 1.8
#: Narrow peaks that are closer than this, in bins, are one tone.
_CLOSEST = 1.5
#: A peak with this surprise that is not removed is fitted all the same, so that it cannot leak.
_SURPRISE_OF_KEPT = 15
#: The most tones that are removed.
_MOST_TONES = 32
#: The fit of all tones takes at most this share of a line's degrees of freedom, unless even steady
#: tones need more.
_MOST_FREEDOM = 1 / 5
#: How many splines follow an envelope, for each bin of the half-width of its peak.
_SPLINES_PER_BIN = 3.5
#: All lines get a tone's splines only if there are this many pixels for each spline.
_PIXELS_PER_SPLINE = 50
#: In the summed trace, each further wave must explain this many times the noise's variance.
_COST_PER_WAVE = 5
#: Each further wave must also explain this share of the tone's energy.
_LEAST_GAIN = 5e-5
#: A faint tone is taken to follow the brightness only if that varies by this share of its mean.
_LEAST_CHANGE = 0.02
#: How far a harmonic may be from its exact place, in bins.
_HARMONIC_REACH = 0.4
#: About how many pixels are measured at a time.
_PIXELS_AT_ONCE = 2**17


@dataclass(frozen=True, eq=False)
class FoundTones:
    """The tones to remove, strongest first, and what will be left."""

    tones: tuple[Tone, ...] = ()
    #: The frequencies, in cycles/px, of clear tones that stay.
    kept: tuple[float, ...] = ()
    #: How many more tones were found than can be removed.
    surplus: int = 0
    #: How many lines have a clear tone that is not among `tones`.
    lines_with_own: int = 0


def tone_frequencies(
    lines: Array, gaps: Array | None, sensitivity: float, job: JobContext
) -> list[float]:
    """Return the tones that the rows of `lines` share, in cycles/px, strongest first.

    These are the tones that `PeriodicNoise` removes. `gaps` marks the pixels that have no value,
    which need not have been filled.
    """
    if not lines.size or lines.shape[1] < SHORTEST_LINE:
        return []
    total = np.zeros(())
    parts = blocks(len(lines), _PIXELS_AT_ONCE // lines.shape[1])
    for number, part in enumerate(parts):
        values = np.asarray(lines[part])
        if (holes := ~np.isfinite(values) | (gaps is not None and gaps[part])).any():
            pairs = zip(values.astype(np.result_type(values, np.float32)), holes, strict=True)
            values = np.array([fill_gaps(line, hole, job) for line, hole in pairs])
        with single_threaded_blas():
            total = total + measure_lines(values)
        job.report((number + 1) / len(parts))
    found = find_tones(Pool.of(total, lines.shape[1]), None, sensitivity)
    return [tone.frequency for tone in found.tones]


def find_tones(pool: Pool, marks: Sequence[float] | None, sensitivity: float) -> FoundTones:
    """Return the tones of a pool: those near `marks`, in cycles/px, or with None all of them."""
    if not pool.spectrum.line_count:
        return FoundTones()
    length = len(pool.trace)
    with single_threaded_blas():
        pooled, summed = summits_of(pool.spectrum), _summits_of_trace(pool)
        # The peaks do not depend on the marks or the sensitivity, so both ways give equal pixels.
        peaks = _distinct_peaks([*pooled, *summed])
        if marks is None:
            least = np.interp(sensitivity, (0, 0.5, 1), _LEAST_SURPRISES) + np.log(length / 2)
            chosen = _sure(peaks, float(least), length)
        else:
            chosen = _nearest_to(peaks, [abs(mark - round(mark)) * length for mark in marks])
        most = min(_MOST_TONES, length // 6)
        surplus, chosen = max(len(chosen) - most, 0), chosen[:most]
        kept = [p for p in peaks if p not in chosen and p.summit.surprise > _SURPRISE_OF_KEPT]
        every = _refined_together([*chosen, *kept[: most - len(chosen)]], pool)
        chosen, kept = every[: len(chosen)], every[len(chosen) :]
        chosen.sort(key=lambda peak: -_strength(peak, pool))
        tones = tuple(_tone(peak, every, pool, pooled, summed) for peak in chosen)

    is_left = np.full(len(pool.own_tones), marks is None)
    for peak, tone in zip(chosen, tones, strict=True):
        reach = LOBE + len(tone.loosened().envelopes) / 2
        is_left &= np.abs(np.arange(len(is_left)) - peak.bins) > reach
    staying = tuple(peak.bins / length for peak in kept)
    return FoundTones(tones, staying, surplus, int(pool.own_tones[is_left].sum()))


@dataclass(frozen=True, eq=False)
class _Peak:
    """A summit that may be a tone, with its exact frequency in bins."""

    summit: Summit
    bins: float

    @property
    def mark_reach(self) -> float:
        """How far from the peak a given position may be, in bins."""
        return self.summit.half_width if self.summit.is_wide else _MARK_REACH


def _summits_of_trace(pool: Pool) -> list[Summit]:
    """Return the summits of the summed trace, each no surer than its lines are in step.

    Where the lines are independent, the trace's power is exponentially distributed, and its mean is
    the pooled power. The ratio of the two powers is therefore a surprise too.
    """
    ratios = pool.trace_spectrum.power / pool.spectrum.power
    return [
        replace(summit, surprise=min(summit.surprise, float(ratios[summit.point])))
        for summit in summits_of(pool.trace_spectrum)
    ]


def _distinct_peaks(summits: list[Summit]) -> list[_Peak]:
    """Return the likely summits, surest first, without those that belong to a surer one."""
    peaks: list[_Peak] = []
    for summit in sorted(summits, key=lambda summit: -summit.surprise):
        if summit.surprise < _LEAST_SURPRISE_AT_MARK:
            break
        bins = summit.frequency()
        if all(abs(bins - peak.bins) > _reach(peak.summit, summit) for peak in peaks):
            peaks.append(_Peak(summit, bins))
    return peaks


def _reach(surer: Summit, other: Summit) -> float:
    """Return the distance, in bins, within which two summits are one tone."""
    widths = [summit.half_width for summit in (surer, other) if summit.is_wide]
    return max(widths, default=_CLOSEST)


def _sure(peaks: list[_Peak], least: float, length: int) -> list[_Peak]:
    """Return the peaks that have the `least` surprise, alone or together with their harmonics."""
    sure: list[_Peak] = []
    for peak in peaks:
        harmonics = _harmonics(peak, [other for other in peaks if other not in sure], length)
        support = sum(other.summit.surprise - _LEAST_SURPRISE_AT_MARK for other in harmonics)
        if peak not in sure and peak.summit.surprise + min(support, least / 2) > least:
            sure += [peak, *harmonics]
    return [peak for peak in peaks if peak in sure]


def _harmonics(peak: _Peak, peaks: list[_Peak], length: int) -> list[_Peak]:
    """Return the peaks at multiples of a peak's frequency, up to the first multiple with none."""
    harmonics: list[_Peak] = []
    for order in itertools.count(2):
        alias = abs(order * peak.bins - length * round(order * peak.bins / length))
        near = [other for other in peaks if abs(other.bins - alias) < _HARMONIC_REACH]
        if not near or near[0] in (peak, *harmonics):
            break
        harmonics.append(near[0])
    return harmonics


def _nearest_to(peaks: list[_Peak], marks: list[float]) -> list[_Peak]:
    """Return the peaks that are the nearest one to a mark in bins, in their order."""
    named = []
    for mark in marks:
        near = [peak for peak in peaks if abs(peak.bins - mark) <= peak.mark_reach]
        if near:
            named.append(near[int(np.argmin([abs(peak.bins - mark) for peak in near]))])
    return [peak for peak in peaks if peak in named]


def _refined_together(peaks: list[_Peak], pool: Pool) -> list[_Peak]:
    """Return the peaks, with those of the summed trace measured again without their neighbours."""
    length = len(pool.trace)
    if len(peaks) < 2:
        return peaks
    waves = np.concatenate([carriers(peak.bins / length, length) for peak in peaks])
    model = np.concatenate([waves, splines(length, 4).toarray().T])
    weights = np.sqrt(taper(length))
    factors = np.linalg.lstsq((model * weights).T, pool.trace * weights, rcond=1e-6)[0]
    tones = (factors[: len(waves), None] * waves).reshape(-1, 2, length).sum(axis=1)
    rest, refined = pool.trace - tones.sum(axis=0), []
    for peak, tone in zip(peaks, tones, strict=True):
        bins = peak.bins
        if peak.summit.spectrum is pool.trace_spectrum and not peak.summit.is_wide:
            bins = LinePower.of_line(rest + tone).best_frequency(bins, peak.summit.background)
        refined.append(_Peak(peak.summit, bins))
    return refined


def _strength(peak: _Peak, pool: Pool) -> float:
    """Return a peak's power in the mean line."""
    if peak.summit.spectrum is pool.spectrum:
        return peak.summit.excess / pool.spectrum.line_count
    return peak.summit.excess / pool.spectrum.line_count**2


def _summit_at(summits: list[Summit], peak: _Peak) -> Summit | None:
    """Return the highest of some summits that shows the same tone as `peak`, if any does."""
    same = [
        summit
        for summit in summits
        if abs(summit.position - peak.bins) <= _reach(peak.summit, summit)
        and summit.surprise >= _LEAST_SURPRISE_AT_MARK
    ]
    return max(same, key=lambda summit: summit.excess, default=None)


def _tone(
    peak: _Peak, peaks: list[_Peak], pool: Pool, pooled: list[Summit], summed: list[Summit]
) -> Tone:
    """Return a peak's tone, with as few envelopes as follow its changes."""
    length, others = len(pool.trace), [other.bins for other in peaks if other is not peak]
    widest = min(WIDEST_SHARE * peak.bins + LOBE, WIDEST)
    most = max(min(_spline_count(widest), int(_MOST_FREEDOM * length / 2 / len(peaks))), 1)
    in_pool, in_trace = _summit_at(pooled, peak), _summit_at(summed, peak)
    if peak.summit.spectrum is pool.spectrum:
        in_pool = peak.summit

    brightness: list[Array] = []
    count, is_in_step = 1, False
    if in_trace:
        count, brightness = _envelopes_of_trace(pool, peak.bins, others, in_trace, most)
        is_in_step = not in_pool or in_trace.excess > pool.spectrum.line_count * in_pool.excess / 2
    # The summed trace speaks for all lines only if the tone has about the same phase in all.
    shared = count if is_in_step and count <= min(most, length // _PIXELS_PER_SPLINE) else 1
    # A flicker's skirt comes from each line's own brightness, which the fit follows anyway.
    if (
        in_pool
        and not (is_in_step and brightness)
        and (skirt := skirt_of(in_pool, peak.bins, others))
    ):
        count = max(count, _spline_count(skirt))

    def envelopes(count: int) -> Array:
        return np.array([*splines(length, min(count, most)).toarray().T, *brightness])

    return Tone(peak.bins / length, envelopes(shared), envelopes(count) if count > shared else None)


def _spline_count(half_width: float) -> int:
    """Return how many splines follow an envelope whose peak has this half-width in bins."""
    # The taper widens every peak by more than a bin.
    return 3 + round(_SPLINES_PER_BIN * max(half_width - 1.25, 0))


def _envelopes_of_trace(
    pool: Pool, bins: float, others: list[float], summit: Summit, most: int
) -> tuple[int, list[Array]]:
    """Return how many splines a tone needs in the summed trace, and the brightness if it follows.

    A count above `most` means that `most` splines are not enough.
    """
    trace, length = pool.trace, len(pool.trace)
    slowest = min([bins, *others]) / length
    steady = np.concatenate([carriers(each / length, length) for each in [bins, *others]])

    def fitted(waves: Array, line: Array) -> tuple[Array, float]:
        """Return the tones in a line, and the energy of what is neither they nor slow."""
        fast = without_slow_signal(np.array([line, *waves]), slowest)
        factors = np.linalg.lstsq(fast[1:].T, fast[0], rcond=1e-6)[0]
        return factors @ waves, float(np.sum((fast[0] - factors @ fast[1:]) ** 2))

    tones, _ = fitted(steady, trace)
    jumps = jumps_of((trace - tones)[None])[1].sum(axis=0)
    fast = without_slow_signal((trace - tones - jumps)[None], slowest)[0]
    brightness = trace - tones - fast + smoothed(fast, bins / length)
    brightness -= brightness.mean()

    def misfit(envelopes: Sequence[Array]) -> float:
        scaled = np.array([each / (np.abs(each).max() or 1) for each in envelopes])
        waves = np.concatenate([Tone(bins / length, scaled).waves, steady[2:]])
        return fitted(waves, trace - jumps)[1]

    window = taper(length)
    noise = summit.background / np.log(2) / (window @ window)
    energy = 2 * length * summit.excess / window.sum() ** 2
    price = 2 * max(_COST_PER_WAVE * noise, _LEAST_GAIN * energy)
    too_many = most + 1 + most // 3
    least_misfit = misfit([*splines(length, too_many).toarray().T, brightness])
    costs: dict[tuple[int, bool], float] = {}
    for count in sorted({*np.rint(np.geomspace(1, most, 10)).astype(int).tolist(), too_many}):
        if costs and least_misfit + price * count > min(costs.values()):
            break  # More splines cannot pay for themselves.
        smooth = list(splines(length, count).toarray().T)
        costs[count, False] = misfit(smooth) + price * count
        costs[count, True] = misfit([*smooth, brightness]) + price * (count + 1)
    # A tone in proportion to the light has no more unknowns than a steady one, so even a faint
    # flicker shows that it follows the brightness.
    level = pool.offset + trace.mean()
    if brightness.std() > _LEAST_CHANGE * level > 0:
        costs[1, True] = min(costs[1, True], misfit([level + brightness]) + price)
    count, follows = min(costs, key=costs.__getitem__)
    return count, [brightness] if follows else []
