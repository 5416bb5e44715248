"""Finding the waves that lie over a plane, unaided or from marks."""

from dataclasses import dataclass, replace

import numpy as np

from ...engine.job import Job
from ...engine.layout import blocks
from ...filters.grid import Array
from ..tapered import (
    HANN,
    LIGHT,
    STRIP_PIXELS,
    Shape,
    TaperedSpectrum,
    first_of_each,
    separations,
    wrapped,
)
from .coverage import Coverage
from .envelopes import (
    Evidence,
    examine,
    lines_through_peak,
    polish,
    ridge_level,
)
from .measured import MeasuredPlane
from .presence import presence
from .sinusoids import Waves, fit_together

_PASSES = 3  # a weak wave beside a strong one shows only once that is gone
_MOST_WAVES = 300
_MOST_CANDIDATES = 400
_MOST_FITTED_TOGETHER = 24
_SLOWEST = 3.5  # cycles across the plane; anything slower is shading
_HIDDEN_WITHIN = 16  # bins: how far a strong wave can hide a weak one
_OVERLAP = 4  # bins
MARK_REACH = 1.8  # bins: a mark one bin off, and a summit half a bin further, on both axes
_MARK_CONTRAST = 15
_BLOCK = 16  # bins along the side of a block whose median is the local level
_LEAST_EXCESS = 8  # times that median, for a summit to be examined
#: A summit is examined if the Hann spectrum alone gives it this share of the contrast it needs.
_FIRST_LOOK = 0.11
_FADED = 0.2  # of a wave's first measure
_EVEN = 0.95  # the coherence of a wave that is surely a plane wave
#: A wave's margin is above 1 if it passes the tests. From this margin up, it is likely.
_LIKELY = 0.6
#: The margins at which the removal of a wave starts, and is complete. A start below 1 would change
#: images that have no pattern.
_SOFT_MARGINS = (1, 1.6)
#: The removal is complete where a wave's presence is this far above the least that is allowed.
_SOFT_PRESENCE = 0.1


@dataclass(frozen=True)
class Search:
    """What an unaided search found."""

    #: The waves that pass every test, strongest first.
    waves: Waves
    #: The waves that pass so narrowly, or fail so narrowly, that they are not removed in full.
    marginal: Waves
    #: The share to remove of each marginal wave, from 0 to 1.
    shares: Array
    #: The plane, with any gaps filled again from the picture without the waves.
    plane: MeasuredPlane
    #: Those of `waves` that have one amplitude and phase all over the plane.
    even: Waves


def search(plane: MeasuredPlane, sensitivity: float, faintest: float, job: Job) -> Search:
    """Return the waves that stand out of a plane, and those that nearly do."""
    shape, coverage = plane.shape, plane.coverage
    waves, seen, margins = Waves.none(), Waves.none(), np.empty(0)
    near, uneven = None, Waves.none()
    for _ in range(_PASSES):
        job.check()
        hann = plane.spectrum(HANN, waves)
        summits = _summits(hann, faintest, near)
        if not len(summits):
            break
        rough, levels = _read_summits(hann, summits)
        del hann
        worthy = rough.amplitudes**2 > _FIRST_LOOK * _least_contrast(sensitivity) * levels
        if not worthy.any():
            break
        evidence = _weigh(plane, waves, rough[worthy], levels[worthy])
        scores = _margins(evidence, sensitivity, plane)
        counts = (scores > _LIKELY) & (np.abs(evidence.waves.amplitudes) > faintest)
        counts &= ~_are_sidelobes(evidence.waves, counts, coverage)
        seen, margins = seen + evidence.waves[counts], np.r_[margins, scores[counts]]
        accepted = counts & (scores > 1)
        uneven += evidence.waves[accepted & (evidence.coherence < _EVEN)]
        more = _distinct(waves + evidence.waves[accepted].strongest_first(), shape)
        if len(more) == len(waves):
            break
        job.check()
        plane, waves = _refit_with_gaps(plane, more[:_MOST_WAVES], job)
        # What the fit itself leaves of a wave is no new wave.
        faintest = max(faintest, 1e-3 * np.abs(waves.amplitudes).max(initial=0))
        waves = waves[np.abs(waves.amplitudes) > faintest]
        if not 0 < len(waves) <= _MOST_FITTED_TOGETHER:
            break
        # With gaps, a wave's sidelobes can hide another anywhere in the spectrum.
        near = waves.bins if coverage is None else None

    order = np.argsort(-margins, kind="stable")
    order = order[np.abs(seen.amplitudes[order]) > faintest]
    found = _judged(plane, waves.strongest_first(), seen[order], margins[order], sensitivity, job)
    return replace(found, even=found.waves[_distances(found.waves.bins, uneven.bins, shape) > 1])


def _judged(
    plane: MeasuredPlane, waves: Waves, seen: Waves, margins: Array, sensitivity: float, job: Job
) -> Search:
    """Test the waves for their presence, and decide how much of each to remove.

    `seen` holds every likely candidate as it was first measured, by falling `margins`. A share
    that rises gradually keeps a wave near a threshold from coming and going between frames.
    """
    if not len(seen):
        return Search(waves, seen, np.empty(0), plane, waves)
    job.check()
    # Beside another wave a margin is lowered by that wave, and so does not tell how sure it is.
    is_likely = (margins <= 1) & first_of_each(seen.bins, plane.shape, _OVERLAP)
    is_likely &= _distances(seen.bins, waves.bins, plane.shape) >= _HIDDEN_WITHIN
    of_waves = margins[separations(waves.bins, seen.bins, plane.shape).argmin(axis=1)]
    is_crowded = (separations(waves.bins, waves.bins, plane.shape) < _HIDDEN_WITHIN).sum(axis=1) > 1
    both = waves + seen[is_likely]
    shares = np.interp(np.r_[of_waves, margins[is_likely]], _SOFT_MARGINS, [0, 1])

    is_present = np.ones(len(both), bool)
    if sensitivity < 0.8 and len(both):
        spare = presence(plane.values, both, plane.gaps)
        spare -= np.interp(sensitivity, [0, 0.5, 0.8], [0.7, 0.5, -0.5])
        is_present = spare > 0
        shares *= np.clip(spare / _SOFT_PRESENCE, 0, 1)
    shares[np.flatnonzero(is_crowded)] = 1
    passes = np.arange(len(both)) < len(waves)
    is_marginal = is_present & (shares < 1)
    return Search(
        both[is_present & passes], both[is_marginal], shares[is_marginal], plane, Waves.none()
    )


def _least_contrast(sensitivity: float) -> float:
    return float(50 * 3 ** (1 - 2 * sensitivity))


def _margins(evidence: Evidence, sensitivity: float, plane: MeasuredPlane) -> Array:
    """Return how each wave does in the test that it does worst in; above 1, it passes them all."""
    contrast = evidence.contrast / _least_contrast(sensitivity)
    # Two waves close together beat, which costs both their coherence but not their contrast.
    allowance = np.interp(contrast, [3, 5, 20, 40], [1, 0.6, 0.6, 0])
    least_coherence = allowance * np.interp(sensitivity, [0, 0.5, 1], [0.8, 0.6, 0.1])
    # A few objects in a row make a slow wave by chance.
    extents = 1 if plane.coverage is None else plane.coverage.extents
    cycles = np.linalg.norm(wrapped(evidence.waves.bins, plane.shape) * extents, axis=1)
    # As odds, the coherence grows with a wave's power as the contrast does.
    coherence = np.minimum(evidence.coherence, 0.999)
    odds = coherence / (1 - coherence) * (1 - least_coherence) / (least_coherence + 1e-9)
    margins: Array = np.minimum(contrast / np.interp(cycles, [4, 7], [4, 1]), odds)
    return margins


def _are_sidelobes(waves: Waves, counts: Array, coverage: Coverage | None) -> Array:
    """Tell which of the waves that count could be what the gaps scatter from a stronger one."""
    sidelobes = np.zeros(len(waves), bool)
    if coverage is not None and counts.any():
        bins, amplitudes = waves.bins[counts], np.abs(waves.amplitudes[counts])
        scattered = coverage.sidelobes(bins, bins) * amplitudes * (amplitudes > amplitudes[:, None])
        sidelobes[counts] = amplitudes < 2 * scattered.max(axis=1)
    return sidelobes


def _distances(bins: Array, others: Array | None, shape: Shape) -> Array:
    """Return the distance from each position to the nearest of `others`, which None puts at 0."""
    if others is None:
        return np.zeros(len(bins))
    nearest: Array = separations(bins, others, shape).min(axis=1, initial=np.inf)
    return nearest


def follow_marks(plane: MeasuredPlane, marks: Array, job: Job) -> tuple[MeasuredPlane, Waves]:
    """Return the plane with its gaps filled again, and the waves at or beside `marks`, in bins.

    A mark with no wave yields none.
    """
    waves = Waves.none()
    for _ in range(_PASSES):
        job.check()
        more, taken = match_marks(plane, marks, waves)
        if not len(taken):
            break
        job.check()
        plane, waves = _refit_with_gaps(plane, waves + more, job)
        marks = np.delete(marks, taken, axis=0)
        if plane.coverage is None:
            marks = marks[_distances(marks, waves.bins, plane.shape) < _HIDDEN_WITHIN]
        if not len(marks):
            break
    if not len(waves):
        return plane, waves
    # In a plane of a few pixels, a fit can be right in the middle and wild at the borders.
    if plane.values.size < STRIP_PIXELS and plane.without(waves).var() > 2 * plane.values.var():
        return plane, Waves.none()
    job.check()
    alone = ~_overlapping(waves.bins, plane.shape, _OVERLAP / 2)
    return plane, polish(plane.spectrum(LIGHT, waves), waves[alone], plane.coverage) + waves[~alone]


def match_marks(plane: MeasuredPlane, marks: Array, known: Waves) -> tuple[Waves, Array]:
    """Return a first measure of the new waves at `marks`, and the index of each one's mark."""
    hann = plane.spectrum(HANN, known)
    summits, found = hann.strongest_summits(marks, MARK_REACH)
    rough, levels = _read_summits(hann, summits)
    del hann
    evidence = _weigh(plane, known, rough, levels)
    found &= _confirms_mark(evidence, plane.shape)
    found &= ~_are_sidelobes(evidence.waves, found, plane.coverage)
    # Of several marks on one wave the nearest takes it. The others may try again without it.
    order = np.argsort(np.linalg.norm(evidence.waves.bins - marks, axis=1), kind="stable")
    order = order[found[order]]
    order = order[np.sort(np.unique(summits[order], axis=0, return_index=True)[1])]
    new = first_of_each(np.vstack([known.bins, evidence.waves.bins[order]]), plane.shape)
    taken = order[new[len(known) :]]
    return evidence.waves[taken], taken


def _confirms_mark(evidence: Evidence, shape: Shape) -> Array:
    """Tell which marks have a wave. Less proof is needed than to find one unaided."""
    confirmed: Array = evidence.contrast > _MARK_CONTRAST
    if max(shape) >= 2 * _HIDDEN_WITHIN:
        # Near zero frequency a picture's own shapes make summits.
        cycles = np.linalg.norm(wrapped(evidence.waves.bins, shape), axis=1)
        needed = np.select([cycles < _SLOWEST, cycles < _HIDDEN_WITHIN], [500, _MARK_CONTRAST], 0)
        confirmed &= evidence.contrast * evidence.coherence**2 > needed
    return confirmed


def _summits(hann: TaperedSpectrum, faintest: float, near: Array | None) -> Array:
    """Return the whole bins worth a closer look, one of each opposite pair.

    With `near`, they are only those that a strong wave at one of these positions could hide.
    """
    height, width = hann.half.shape
    strips = blocks(height, max(STRIP_PIXELS // 4 // width // _BLOCK, 1) * _BLOCK)
    if near is not None:
        apart = wrapped(np.arange(height)[:, None] - np.r_[near[:, 0], -near[:, 0]], height)
        is_near = np.abs(apart).min(axis=1) < _HIDDEN_WITHIN
        strips = [rows for rows in strips if is_near[rows].any()]
    found = [_outstanding(hann.half[rows], min(height, _BLOCK), faintest) for rows in strips]
    bins = np.vstack(
        [places + (rows.start, 0) for rows, (places, _) in zip(strips, found, strict=True)]
    )
    excess = np.concatenate([values for _, values in found])

    wanted = np.linalg.norm(wrapped(bins, hann.shape), axis=1) > _SLOWEST
    wanted &= (2 * bins[:, 1] % hann.shape[1] != 0) | (2 * bins[:, 0] <= height)
    wanted[wanted] = hann.is_summit(bins[wanted])
    bins, excess = bins[wanted], excess[wanted]
    # Both the strongest, which matter most, and those that stand out most.
    ranks = [np.argsort(np.argsort(-measure)) for measure in (hann.power(*bins.T), excess)]
    bins = bins[np.argsort(np.minimum(*ranks), kind="stable")[:_MOST_CANDIDATES]]
    chosen: Array = bins[_distances(bins, near, hann.shape) < _HIDDEN_WITHIN]
    return chosen


def _outstanding(strip: Array, tall: int, faintest: float) -> tuple[Array, Array]:
    """Return the bins of a strip of a spectrum that stand out of their block, and by how much."""
    power = np.abs(strip)
    power *= power
    height, width = power.shape
    wide = min(width, _BLOCK**2 // tall, 4 * _BLOCK)
    padded = power
    for axis, (length, size) in enumerate([(height, tall), (width, wide)]):
        if length % size:  # The last block is completed by its mirror image.
            mirrored = (length - 1 - np.arange(-length % size)) % length
            padded = np.concatenate([padded, padded.take(mirrored, axis)], axis)
    tiles = padded.reshape(-1, tall, padded.shape[1] // wide, wide)
    ranked = tiles.swapaxes(1, 2).copy().reshape(len(tiles), -1, tall * wide)
    ranked.sort(axis=-1)
    medians = np.maximum(ranked[..., tall * wide // 2], faintest**2 / 32)
    limits = _LEAST_EXCESS * medians[:, None, np.arange(padded.shape[1]) // wide]
    likely = (padded.reshape(len(tiles), tall, -1) > limits).reshape(padded.shape)[:height, :width]
    # Half of the test for a summit, done here where it is cheap.
    likely[:, 1:] &= power[:, 1:] >= 0.999 * power[:, :-1]
    likely[:, :-1] &= power[:, :-1] >= 0.999 * power[:, 1:]
    rows, columns = np.divmod(np.flatnonzero(likely), width)
    excess = power[rows, columns] / medians[rows // tall, columns // wide]
    return np.column_stack([rows, columns]), excess


def _read_summits(hann: TaperedSpectrum, summits: Array) -> tuple[Waves, Array]:
    """Return the wave behind each summit, without its phase, and the power of its surroundings."""
    positions, amplitudes = hann.between_bins(summits)
    rows, columns, counts = lines_through_peak(hann.shape)
    around = hann.power(summits[:, 0, None, None] + rows, summits[:, 1, None, None] + columns)
    return Waves(positions, amplitudes), ridge_level(around, counts)


def _weigh(plane: MeasuredPlane, known: Waves, rough: Waves, levels: Array) -> Evidence:
    """Measure what `_read_summits` gave, in the plane without the `known` waves."""
    positions = rough.bins
    evidence = examine(plane.spectrum(LIGHT, known), positions, plane.coverage)
    # Where the surroundings are only the leakage of other waves, the Hann window sees better.
    amplitudes = np.minimum(rough.amplitudes, np.abs(evidence.waves.amplitudes))
    contrast = np.maximum(evidence.contrast, amplitudes**2 / levels)
    # Near Nyquist a wave beats with its own opposite.
    beats = np.linalg.norm(wrapped(2 * positions, plane.shape), axis=1) < _OVERLAP
    beats &= np.linalg.norm(wrapped(positions, plane.shape), axis=1) > _SLOWEST
    return Evidence(evidence.waves, contrast, evidence.coherence * np.where(beats, 2, 1))


def _refit_with_gaps(plane: MeasuredPlane, waves: Waves, job: Job) -> tuple[MeasuredPlane, Waves]:
    """Refine the waves, and take out of the gaps what their filling carried in of the waves."""
    start, waves = waves, _refit(plane, waves)
    if plane.coverage is not None and len(waves):
        # A wave that fades when it is fitted together with the others was a sidelobe of theirs.
        nearest = separations(waves.bins, start.bins, plane.shape).argmin(axis=1)
        stays = np.abs(waves.amplitudes) > _FADED * np.abs(start.amplitudes[nearest])
        if not stays.all():
            waves = _refit(plane, waves[stays])
    for _ in range(plane.refills_needed(waves)):
        plane = plane.refilled(waves, job)
        waves = _refit(plane, waves)
    return plane, waves


def _refit(plane: MeasuredPlane, waves: Waves) -> Waves:
    """Refine the waves that gain by it: the strongest, and those that overlap."""
    if not len(waves):
        return waves
    waves = waves.strongest_first()
    wanted = _overlapping(waves.bins, plane.shape, _OVERLAP)
    wanted[: _MOST_FITTED_TOGETHER // 4] = True
    wanted &= np.cumsum(wanted) <= _MOST_FITTED_TOGETHER
    others = waves[~wanted]
    values = plane.without(others) if len(others) else plane.values
    start = waves[wanted]
    while len(start):
        fitted = fit_together(values, start, plane.coverage)
        # Two may run together, and grow huge by cancelling each other. One may run into zero
        # frequency, where it would shift the mean.
        close = separations(start.bins, start.bins, plane.shape) < _OVERLAP
        huge = np.abs(fitted.amplitudes) > 1.5 * (close * np.abs(start.amplitudes)).max(axis=1)
        sound = first_of_each(fitted.bins, plane.shape)
        sound &= ~huge | first_of_each(fitted.bins, plane.shape, _OVERLAP / 2)
        sound &= np.linalg.norm(wrapped(fitted.bins, plane.shape), axis=1) > 0.7
        if sound.all():
            return fitted + others
        start = start[sound]
    return others


def _overlapping(bins: Array, shape: Shape, within: float) -> Array:
    """Tell which waves are close to another, or to their own opposite."""
    apart = separations(bins, bins, shape)
    np.fill_diagonal(apart, np.linalg.norm(wrapped(2 * bins, shape), axis=1))
    close: Array = apart.min(axis=1) < within
    return close


def _distinct(waves: Waves, shape: Shape) -> Waves:
    return waves[first_of_each(waves.bins, shape)]
