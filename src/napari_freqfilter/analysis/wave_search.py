"""Finding the waves that lie over a plane, unaided or from marks."""

import numpy as np

from ..engine.job import Job
from ..filters.grid import Array
from .envelopes import (
    Evidence,
    examine,
    lines_through_peak,
    polish,
    ridge_level,
)
from .sinusoids import Waves, fit_together, project
from .tapered import (
    HANN,
    LIGHT,
    Shape,
    TaperedSpectrum,
    first_of_each,
    separations,
    wrapped,
)

_PASSES = 3  # a weak wave beside a strong one shows only once that is gone
_MOST_WAVES = 300
_MOST_CANDIDATES = 400
_MOST_FITTED_TOGETHER = 40
_SLOWEST = 3.5  # cycles across the plane; anything slower is shading
_HIDDEN_WITHIN = 16  # bins: how far a strong wave can hide a weak one
_OVERLAP = 4  # bins
_MARK_REACH = 1.8  # bins: a mark one bin off, and a summit half a bin further, on both axes
_MARK_CONTRAST = 12
_BLOCK = 16


def search(plane: Array, sensitivity: float, faintest: float, job: Job) -> tuple[Waves, Array]:
    """Return the waves that stand out of a standardised plane, and the plane without them."""
    least_contrast = 50 * 3 ** (1 - 2 * sensitivity)
    least_coherence = np.interp(sensitivity, [0, 0.5, 1], [0.8, 0.6, 0.1])
    least_presence = np.interp(sensitivity, [0, 0.5, 0.8], [0.7, 0.5, -0.5])

    waves, rest = Waves.none(), plane
    for _ in range(_PASSES):
        job.check()
        hann = TaperedSpectrum(rest, HANN)
        summits = _summits(hann, faintest)
        if len(waves):
            summits = summits[
                separations(summits, waves.bins, plane.shape).min(axis=1) < _HIDDEN_WITHIN
            ]
        if not len(summits):
            break
        evidence = _weigh(rest, hann, summits)
        # Two waves a few bins apart beat, which halves the coherence of both.
        beating = evidence.contrast > 5 * least_contrast
        accepted = evidence.coherence > least_coherence * np.where(beating, 0.6, 1)
        accepted &= evidence.contrast > least_contrast
        accepted &= np.abs(evidence.waves.amplitudes) > faintest
        more = _distinct(waves + evidence.waves[accepted].strongest_first(), plane.shape)
        if len(more) == len(waves):
            break
        job.check()
        waves = refit(plane, more[:_MOST_WAVES])
        rest = waves.subtracted_from(plane)
        # What the fit itself leaves of a wave is no new wave.
        faintest = max(faintest, 1e-3 * np.abs(waves.amplitudes).max())

    if len(waves) and sensitivity < 0.8:
        job.check()
        present = _presence(plane, rest, waves) > least_presence
        if not present.all():
            waves = waves[present]
            rest = waves.subtracted_from(plane)
    return waves, rest


def follow_marks(plane: Array, marks: Array, job: Job) -> Waves:
    """Return the waves at or beside `marks`, in bins. A mark with no wave yields none."""
    waves, rest = Waves.none(), plane
    for _ in range(_PASSES):
        job.check()
        hann = TaperedSpectrum(rest, HANN)
        summits, found = hann.strongest_summits(marks, _MARK_REACH)
        evidence = _weigh(rest, hann, summits)
        found &= evidence.contrast > _MARK_CONTRAST
        # Near zero frequency a picture's own shapes make summits, so a wave needs more proof.
        slow = np.linalg.norm(wrapped(summits, plane.shape), axis=1) < _HIDDEN_WITHIN
        dominant = np.abs(evidence.waves.amplitudes) ** 2 > rest.var()
        found &= ~slow | dominant | (evidence.contrast * evidence.coherence**2 > 2 * _MARK_CONTRAST)
        # Of several marks on one wave the nearest takes it. The others try again without it.
        order = np.argsort(np.linalg.norm(evidence.waves.bins - marks, axis=1), kind="stable")
        order = order[found[order]]
        order = order[np.sort(np.unique(summits[order], axis=0, return_index=True)[1])]
        new = first_of_each(np.vstack([waves.bins, evidence.waves.bins[order]]), plane.shape)
        taken = order[new[len(waves) :]]
        if not len(taken):
            break
        job.check()
        waves = refit(plane, waves + evidence.waves[taken])
        rest = waves.subtracted_from(plane)
        marks = np.delete(marks, taken, axis=0)
        marks = marks[separations(marks, waves.bins, plane.shape).min(axis=1) < _HIDDEN_WITHIN]
        if not len(marks):
            break
    if not len(waves):
        return waves
    job.check()
    alone = ~_overlapping(waves.bins, plane.shape, _OVERLAP / 2)
    return polish(TaperedSpectrum(rest, LIGHT), waves[alone]) + waves[~alone]


def _summits(hann: TaperedSpectrum, faintest: float) -> Array:
    """Return the whole bins worth a closer look, one of each opposite pair."""
    power = hann.half_power
    height, width = power.shape
    tall = min(height, _BLOCK)
    wide = min(width, _BLOCK**2 // tall, 4 * _BLOCK)
    blocks = np.pad(power, [(0, -height % tall), (0, -width % wide)], mode="symmetric")
    blocks = blocks.reshape(-1, tall, blocks.shape[1] // wide, wide).swapaxes(1, 2)
    ranked = np.sort(blocks.reshape(*blocks.shape[:2], -1), axis=-1)
    median = np.maximum(ranked[..., tall * wide // 2], faintest**2 / 32)
    excess = power / median.repeat(tall, axis=0).repeat(wide, axis=1)[:height, :width]

    bins = np.argwhere(excess > 8)
    bins = bins[np.linalg.norm(wrapped(bins, hann.shape), axis=1) > _SLOWEST]
    bins = bins[(2 * bins[:, 1] % hann.shape[1] != 0) | (2 * bins[:, 0] <= height)]
    bins = bins[hann.is_summit(bins)]
    # Both the strongest, which matter most, and those that stand out most.
    ranks = [np.argsort(np.argsort(-measure[tuple(bins.T)])) for measure in (power, excess)]
    chosen: Array = bins[np.argsort(np.minimum(*ranks), kind="stable")[:_MOST_CANDIDATES]]
    return chosen


def _weigh(plane: Array, hann: TaperedSpectrum, summits: Array) -> Evidence:
    positions, amplitudes = hann.between_bins(summits)
    evidence = examine(TaperedSpectrum(plane, LIGHT), positions)
    # Where the surroundings are only the leakage of other waves, the Hann window sees better.
    rows, columns, counts = lines_through_peak(plane.shape)
    around = hann.power(summits[:, 0, None, None] + rows, summits[:, 1, None, None] + columns)
    amplitudes = np.minimum(amplitudes, np.abs(evidence.waves.amplitudes))
    contrast = np.maximum(evidence.contrast, amplitudes**2 / ridge_level(around, counts))
    return Evidence(evidence.waves, contrast, evidence.coherence)


def refit(plane: Array, waves: Waves) -> Waves:
    """Refine the waves that gain by it: the strongest, and those that overlap."""
    waves = waves.strongest_first()
    wanted = _overlapping(waves.bins, plane.shape, _OVERLAP)
    wanted[: _MOST_FITTED_TOGETHER // 4] = True
    wanted &= np.cumsum(wanted) <= _MOST_FITTED_TOGETHER
    others = waves[~wanted]
    plane = others.subtracted_from(plane) if len(others) else plane
    fitted = fit_together(plane, waves[wanted])
    distinct = _distinct(fitted.strongest_first(), plane.shape)
    if len(distinct) < len(fitted):
        fitted = fit_together(plane, distinct)
    return fitted + others


def _overlapping(bins: Array, shape: Shape, within: float) -> Array:
    """Tell which waves are close to another, or to their own opposite."""
    apart = separations(bins, bins, shape)
    np.fill_diagonal(apart, np.linalg.norm(wrapped(2 * bins, shape), axis=1))
    close: Array = apart.min(axis=1) < within
    return close


def _distinct(waves: Waves, shape: Shape) -> Waves:
    return waves[first_of_each(waves.bins, shape)]


def _presence(plane: Array, rest: Array, waves: Waves) -> Array:
    """Return the share of each wave that is there where the picture is smooth.

    Lines of text and courses of bricks repeat, but the paper between the letters is flat, and
    subtracting their wave would print it there. Noise is in the flat parts too.
    """
    from scipy.ndimage import uniform_filter

    slopes = _slopes(rest)
    # Smooth with the waves or without them, so that the choice of pixels favours neither answer.
    with_waves, without = (uniform_filter(a * a + b * b, 3) for a, b in (_slopes(plane), slopes))
    roughness = np.minimum(with_waves, without)
    # The slope of exp(2 pi i f n), over itself.
    gains = np.exp(2j * np.pi * waves.bins / rest.shape) - 1
    own = np.sum(np.abs(gains * waves.amplitudes[:, None]) ** 2) / 2
    weights = 1 / (roughness + np.float32(np.median(roughness[::3, ::3]) + 0.1 * own + 1e-20))
    down, across = waves.carriers(rest.shape)
    left = sum(
        project(weights * slope, down, across) * gain
        for slope, gain in zip(slopes, gains.T, strict=True)
    )
    whole = np.abs(waves.amplitudes) ** 2 * np.sum(np.abs(gains) ** 2, axis=1) * weights.sum() / 2
    presence: Array = 1 + (left * waves.amplitudes).real / (whole + 1e-30)
    return presence


def _slopes(plane: Array) -> tuple[Array, Array]:
    down, across = np.zeros((2, *plane.shape), np.float32)
    np.subtract(plane[1:], plane[:-1], out=down[:-1])
    np.subtract(plane[:, 1:], plane[:, :-1], out=across[:, :-1])
    return down, across
