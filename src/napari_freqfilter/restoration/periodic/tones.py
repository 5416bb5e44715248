"""This module decides which tones the lines of an image share, and how much each tone varies.

`docs/tones-method.md` describes the method, and `benchmarks/tone_quality.py` measures it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...engine.blas import single_threaded_blas
from ...engine.gaps import fill_gaps
from ...engine.job import JobContext
from ...engine.layout import blocks
from ...filters.grid import Array
from .tone_fit import Tone, brightness_of, splines, without_slow_signal
from .tone_power import Pool, Spectrum, carriers, measure_lines, taper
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
#: The most tones that are removed.
_MOST_TONES = 32
#: The fit of all tones takes at most this share of a line's degrees of freedom, unless even steady
#: tones need more.
_MOST_FREEDOM = 1 / 3
#: How many splines follow an envelope, for each bin of the half-width of its peak.
_SPLINES_PER_BIN = 2.6
#: In the summed trace, each further wave must explain this many times the noise's variance.
_COST_PER_WAVE = 5
#: Each further wave must also explain this share of the tone's energy.
_LEAST_GAIN = 5e-5
#: About how many pixels are measured at a time.
_PIXELS_AT_ONCE = 2**17


@dataclass(frozen=True, eq=False)
class FoundTones:
    """The tones to remove, strongest first, and what will be left."""

    tones: tuple[Tone, ...] = ()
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
        pooled, summed = summits_of(pool.spectrum), summits_of(pool.trace_spectrum)
        # The peaks do not depend on the marks or the sensitivity, so both ways give equal pixels.
        peaks = _distinct_peaks([*pooled, *summed])
        if marks is None:
            least = np.interp(sensitivity, (0, 0.5, 1), _LEAST_SURPRISES) + np.log(length / 2)
            chosen = [peak for peak in peaks if peak.summit.surprise > least]
        else:
            chosen = _nearest_to(peaks, [abs(mark - round(mark)) * length for mark in marks])
        most = min(_MOST_TONES, length // 6)
        surplus, chosen = max(len(chosen) - most, 0), chosen[:most]
        chosen = _refined_together(chosen, pool)
        chosen.sort(key=lambda peak: -_strength(peak, pool))
        tones = tuple(_tone(peak, chosen, pool, pooled, summed) for peak in chosen)

    is_left = np.full(len(pool.own_tones), marks is None)
    for peak, tone in zip(chosen, tones, strict=True):
        reach = LOBE + len(tone.envelopes) / 2
        is_left &= np.abs(np.arange(len(is_left)) - peak.bins) > reach
    return FoundTones(tones, surplus, int(pool.own_tones[is_left].sum()))


@dataclass(frozen=True, eq=False)
class _Peak:
    """A summit that may be a tone, with its exact frequency in bins."""

    summit: Summit
    bins: float


def _distinct_peaks(summits: list[Summit]) -> list[_Peak]:
    """Return the likely summits, surest first, without those that belong to a surer one."""
    peaks: list[_Peak] = []
    for summit in sorted(summits, key=lambda summit: -summit.surprise):
        if summit.surprise < _LEAST_SURPRISE_AT_MARK:
            break
        bins = summit.spectrum.best_frequency(summit.position, summit.background)
        if all(abs(bins - peak.bins) > _reach(peak.summit, summit) for peak in peaks):
            peaks.append(_Peak(summit, bins))
    return peaks


def _reach(surer: Summit, other: Summit) -> float:
    """Return the distance, in bins, within which two summits are one tone."""
    return max(min(surer.half_width, other.half_width) - 0.75, 0)


def _nearest_to(peaks: list[_Peak], marks: list[float]) -> list[_Peak]:
    """Return the peaks that are the nearest one to a mark in bins, in their order."""
    named = []
    for mark in marks:
        near = [peak for peak in peaks if abs(peak.bins - mark) <= _MARK_REACH]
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
        if peak.summit.spectrum is pool.trace_spectrum:
            bins = Spectrum.of_line(rest + tone).best_frequency(bins, peak.summit.background)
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
        if abs(summit.position - peak.summit.position) <= _reach(peak.summit, summit)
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

    count, brightness, is_shared = 1, None, False
    if in_trace := _summit_at(summed, peak):
        count, brightness = _envelopes_of_trace(pool.trace, peak.bins, others, in_trace, most)
    if in_pool := _summit_at(pooled, peak):
        if in_trace and brightness is not None:
            is_shared = in_trace.excess > pool.spectrum.line_count * in_pool.excess / 2
        # A flicker's skirt comes from each line's own brightness, which the fit follows anyway.
        if not is_shared and (skirt := skirt_of(in_pool, peak.bins, others)):
            count = max(count, _spline_count(skirt))
    envelopes = splines(length, min(count, most)).toarray().T
    if brightness is not None:
        envelopes = np.array([*envelopes, brightness])
    return Tone(peak.bins / length, envelopes, is_partial=count > most)


def _spline_count(half_width: float) -> int:
    """Return how many splines follow an envelope whose peak has this half-width in bins."""
    # The taper widens every peak by more than a bin.
    return 3 + round(_SPLINES_PER_BIN * max(half_width - 1.25, 0))


def _envelopes_of_trace(
    trace: Array, bins: float, others: list[float], summit: Summit, most: int
) -> tuple[int, Array | None]:
    """Return how many splines a tone needs in the summed trace, and the brightness if it follows.

    A count above `most` means that `most` splines are not enough.
    """
    length, steady = len(trace), np.ones((1, len(trace)))
    slowest = min([bins, *others]) / length

    def residual(waves: Array, rows: Array) -> Array:
        fast = without_slow_signal(waves, slowest)
        return rows - np.linalg.lstsq(fast.T, rows, rcond=1e-6)[0] @ fast

    every = np.concatenate([Tone(each / length, steady).waves for each in [bins, *others]])
    fast = without_slow_signal(trace[None], slowest)[0]
    rest = residual(every, fast)
    brightness = brightness_of(trace - (fast - rest), slowest)

    window = taper(length)
    noise = summit.background / np.log(2) / (window @ window)
    energy = 2 * length * summit.excess / window.sum() ** 2
    price = 2 * max(_COST_PER_WAVE * noise, _LEAST_GAIN * energy)
    counts = {*np.rint(np.geomspace(1, most, 10)).astype(int).tolist(), most + 1 + most // 3}
    costs = {}
    for count in sorted(counts):
        smooth = splines(length, count).toarray().T
        for follows in (False, True):
            envelopes = np.array([*smooth, brightness / np.ptp(trace)]) if follows else smooth
            left = residual(np.concatenate([Tone(bins / length, envelopes).waves, every[2:]]), fast)
            costs[count, follows] = left @ left + price * len(envelopes)
    count, follows = min(costs, key=costs.__getitem__)
    return count, brightness if follows else None
