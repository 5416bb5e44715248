"""Finding the waves that lie over a plane, unaided."""

from dataclasses import dataclass

import numpy as np

from ...analysis.tapered import (
    HANN,
    Shape,
    distances,
    first_of_each,
    separations,
    wrapped,
)
from ...engine.job import JobContext
from ...filters.grid import Array
from .envelopes import (
    WaveEvidence,
)
from .measured import MeasuredPlane
from .presence import presence
from .sinusoids import Waves
from .summits import HIDDEN_WITHIN, LEAST_EXCESS, find_summits, read_summits
from .wave_fit import MOST_FITTED_TOGETHER, OVERLAP, PASSES, are_sidelobes, refit, weigh

_MOST_WAVES = 300
#: A summit is examined if the Hann spectrum alone gives it this share of the contrast it needs.
_FIRST_LOOK = 0.12
#: So are this many of the best in any case. Sharp edges can hide a wave from the Hann spectrum.
_ALWAYS_EXAMINED = 100
#: The coherence of a wave that is surely a plane wave.
_EVEN = 0.95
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


def search(plane: MeasuredPlane, sensitivity: float, faintest: float, job: JobContext) -> Search:
    """Return the waves that stand out of a plane, and those that nearly do."""
    shape, coverage = plane.shape, plane.coverage
    waves, seen, margins = Waves.none(), Waves.none(), np.empty(0)
    near: Array | None = None
    uneven = Waves.none()
    for _ in range(PASSES):
        job.check()
        hann = plane.spectrum(HANN, waves)
        summits, excess = find_summits(hann, faintest, near)
        if not len(summits):
            break
        rough, levels = read_summits(hann, summits)
        del hann
        first_look = rough.amplitudes**2 / levels
        worthy = first_look > _FIRST_LOOK * _least_contrast(sensitivity)
        worthy[np.argsort(-first_look, kind="stable")[:_ALWAYS_EXAMINED]] = True
        evidence = weigh(plane, waves, rough[worthy], levels[worthy])
        scores = np.minimum(_margins(evidence, sensitivity, plane), excess[worthy] / LEAST_EXCESS)
        counts = (scores > _LIKELY) & (np.abs(evidence.waves.amplitudes) > faintest)
        counts &= ~are_sidelobes(evidence.waves, counts, coverage)
        seen, margins = seen + evidence.waves[counts], np.r_[margins, scores[counts]]
        accepted = counts & (scores > 1)
        uneven += evidence.waves[accepted & (evidence.coherence < _EVEN)]
        more = _distinct(waves + evidence.waves[accepted].strongest_first(), shape)
        if len(more) == len(waves):
            break
        job.check()
        plane, waves = refit(plane, more[:_MOST_WAVES], job)
        # What the fit itself leaves of a wave is no new wave.
        faintest = max(faintest, 1e-3 * np.abs(waves.amplitudes).max(initial=0))
        waves = waves[np.abs(waves.amplitudes) > faintest]
        if not 0 < len(waves) <= MOST_FITTED_TOGETHER:
            break
        # With gaps, a wave's sidelobes can hide another anywhere in the spectrum.
        near = waves.bins if coverage is None else None

    order = np.argsort(-margins, kind="stable")
    order = order[np.abs(seen.amplitudes[order]) > faintest]
    waves, marginal, shares = _judged(
        plane, waves.strongest_first(), seen[order], margins[order], sensitivity, job
    )
    even = waves[distances(waves.bins, uneven.bins, shape) > 1]
    return Search(waves, marginal, shares, plane, even)


def _judged(
    plane: MeasuredPlane,
    waves: Waves,
    seen: Waves,
    margins: Array,
    sensitivity: float,
    job: JobContext,
) -> tuple[Waves, Waves, Array]:
    """Return the waves that are present, the marginal ones, and the share to remove of those.

    `seen` holds every likely candidate as it was first measured, by falling `margins`. A share
    that rises gradually keeps a wave near a threshold from coming and going between frames.
    """
    if not len(seen):
        return waves, seen, np.empty(0)
    job.check()
    # Beside another wave a margin is lowered by that wave, and so does not tell how sure it is.
    is_likely = (margins <= 1) & first_of_each(seen.bins, plane.shape, OVERLAP)
    is_likely &= distances(seen.bins, waves.bins, plane.shape) >= HIDDEN_WITHIN
    of_waves = margins[separations(waves.bins, seen.bins, plane.shape).argmin(axis=1)]
    is_crowded = (separations(waves.bins, waves.bins, plane.shape) < HIDDEN_WITHIN).sum(axis=1) > 1
    both = waves + seen[is_likely]
    shares: Array = np.interp(np.concatenate([of_waves, margins[is_likely]]), _SOFT_MARGINS, [0, 1])

    is_present = np.ones(len(both), bool)
    if sensitivity < 0.8 and len(both):
        spare = presence(plane.values, both, plane.gaps)
        spare -= np.interp(sensitivity, [0, 0.5, 0.8], [0.7, 0.5, -0.5])
        is_present = spare > 0
        shares *= np.clip(spare / _SOFT_PRESENCE, 0, 1)
    shares[np.flatnonzero(is_crowded)] = 1
    passes = np.arange(len(both)) < len(waves)
    is_marginal = is_present & (shares < 1)
    return both[is_present & passes], both[is_marginal], shares[is_marginal]


def _least_contrast(sensitivity: float) -> float:
    return float(50 * 3 ** (1 - 2 * sensitivity))


def _margins(evidence: WaveEvidence, sensitivity: float, plane: MeasuredPlane) -> Array:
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


def _distinct(waves: Waves, shape: Shape) -> Waves:
    return waves[first_of_each(waves.bins, shape)]
