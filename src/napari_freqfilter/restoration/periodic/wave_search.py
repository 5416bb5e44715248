"""This module searches a plane for waves when no positions are given.

Each candidate gets a margin, which is its lowest score in the tests of contrast, coherence and
height above the local median. Every score is scaled so that more than 1 passes. The waves that pass
are fitted and subtracted, and the search is repeated for weaker ones. Last, each wave must be
present where the picture is smooth.

The thresholds were set with most of the images of `benchmarks/noise_quality.py` in view.
"""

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
from .wave_fit import (
    MOST_FITTED_TOGETHER,
    OVERLAP,
    PASSES,
    are_sidelobes,
    measure_candidates,
    refit,
)

#: The search keeps at most this many waves in a plane.
_MOST_WAVES = 300
#: A summit is examined if the Hann spectrum alone gives it this share of the contrast it needs.
_SCREENING_SHARE = 0.12
#: This many of the best summits are examined in any case, because sharp edges can hide a wave in
#: the Hann spectrum.
_ALWAYS_EXAMINED = 100
#: From this coherence up, a wave is surely a plane wave and not a part of a ripple.
_EVEN = 0.95
#: Above this margin, a candidate that fails the tests is still listed as a marginal wave.
_LIKELY = 0.6
#: The margin at which the removal of a wave starts, and the margin at which it is complete. A start
#: below 1 would change images that have no pattern.
_SOFT_MARGINS = (1, 1.6)
#: The removal is complete where a wave's presence is this far above the least that is allowed.
_SOFT_PRESENCE = 0.1
#: A wave below this share of the strongest amplitude may be only the error of that wave's fit.
_FIT_RESIDUE = 1e-3
#: The contrast that a wave needs at a sensitivity of 0.5.
_USUAL_CONTRAST = 50
#: A wave needs this many times more contrast at a sensitivity of 0, and this many times less at 1.
_CONTRAST_FACTOR = 3
#: Sensitivities, and the coherence that a wave needs at each.
_LEAST_COHERENCE = ((0, 0.5, 1), (0.8, 0.6, 0.1))
#: A clear peak needs less coherence. These are multiples of the needed contrast, and the factor on
#: the needed coherence at each.
_COHERENCE_ALLOWANCE = ((3, 5, 20, 40), (1, 0.6, 0.6, 0))
#: Numbers of cycles across the measured pixels, and the factor on the needed contrast at each.
_SLOW_WAVE_PENALTY = ((4, 7), (4, 1))
#: From this sensitivity up, a wave's presence is not tested.
_PRESENCE_UNTESTED = 0.8
#: Sensitivities, and the presence that a wave needs at each.
_LEAST_PRESENCE = ((0, 0.5, _PRESENCE_UNTESTED), (0.7, 0.5, -0.5))


@dataclass(frozen=True)
class WaveSearchResult:
    """The waves that a search found, and how sure each is."""

    #: The waves that pass every test, strongest first.
    waves: Waves
    #: The waves that pass so narrowly, or fail so narrowly, that they are not removed in full.
    marginal: Waves
    #: The share to remove of each marginal wave, from 0 to 1.
    shares: Array
    #: The plane, with any gaps filled again from the picture without the waves.
    plane: MeasuredPlane
    #: The subset of `waves` that has one amplitude and phase all over the plane.
    even: Waves


def search_waves(
    plane: MeasuredPlane, sensitivity: float, faintest: float, job: JobContext
) -> WaveSearchResult:
    """Return the waves that stand out of a plane, and the ones that nearly do.

    `sensitivity` runs from 0 to 1. `faintest` is the amplitude below which a wave could be a
    rounding error.
    """
    shape, coverage = plane.shape, plane.coverage
    waves = Waves.none()
    candidates, margins = Waves.none(), np.empty(0)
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
        rough_contrast = rough.amplitudes**2 / levels
        is_examined = rough_contrast > _SCREENING_SHARE * _least_contrast(sensitivity)
        is_examined[np.argsort(-rough_contrast, kind="stable")[:_ALWAYS_EXAMINED]] = True
        evidence = measure_candidates(plane, waves, rough[is_examined], levels[is_examined])
        scores = np.minimum(
            _margins(evidence, sensitivity, plane), excess[is_examined] / LEAST_EXCESS
        )
        is_candidate = (scores > _LIKELY) & (np.abs(evidence.waves.amplitudes) > faintest)
        is_candidate &= ~are_sidelobes(evidence.waves, is_candidate, coverage)
        candidates = candidates + evidence.waves[is_candidate]
        margins = np.r_[margins, scores[is_candidate]]
        accepted = is_candidate & (scores > 1)
        uneven += evidence.waves[accepted & (evidence.coherence < _EVEN)]
        more = _distinct(waves + evidence.waves[accepted].strongest_first(), shape)
        if len(more) == len(waves):
            break
        job.check()
        plane, waves = refit(plane, more[:_MOST_WAVES], job)
        # The residual of a fitted wave must not pass for a new wave.
        faintest = max(faintest, _FIT_RESIDUE * np.abs(waves.amplitudes).max(initial=0))
        waves = waves[np.abs(waves.amplitudes) > faintest]
        if not 0 < len(waves) <= MOST_FITTED_TOGETHER:
            break
        # With gaps, a wave's sidelobes can hide another anywhere in the spectrum.
        near = waves.bins if coverage is None else None

    order = np.argsort(-margins, kind="stable")
    order = order[np.abs(candidates.amplitudes[order]) > faintest]
    waves, marginal, shares = _select_waves(
        plane, waves.strongest_first(), candidates[order], margins[order], sensitivity, job
    )
    even = waves[distances(waves.bins, uneven.bins, shape) > 1]
    return WaveSearchResult(waves, marginal, shares, plane, even)


def _select_waves(
    plane: MeasuredPlane,
    waves: Waves,
    candidates: Waves,
    margins: Array,
    sensitivity: float,
    job: JobContext,
) -> tuple[Waves, Waves, Array]:
    """Return the waves that are present, the marginal waves, and the share to remove of the latter.

    `candidates` holds every likely wave as it was first measured, in order of falling `margins`.
    The share rises gradually with the margin, so that a wave near a threshold is not removed from
    one frame and left in the next.
    """
    if not len(candidates):
        return waves, candidates, np.empty(0)
    job.check()
    # A wave nearby lowers a candidate's margin, so the margin then says little about how sure the
    # candidate is. Such a candidate is removed in full if it passed, and is ignored if it failed.
    is_likely = (margins <= 1) & first_of_each(candidates.bins, plane.shape, OVERLAP)
    is_likely &= distances(candidates.bins, waves.bins, plane.shape) >= HIDDEN_WITHIN
    wave_margins = margins[separations(waves.bins, candidates.bins, plane.shape).argmin(axis=1)]
    is_crowded = (separations(waves.bins, waves.bins, plane.shape) < HIDDEN_WITHIN).sum(axis=1) > 1
    both = waves + candidates[is_likely]
    shares: Array = np.interp(
        np.concatenate([wave_margins, margins[is_likely]]), _SOFT_MARGINS, [0, 1]
    )

    is_present = np.ones(len(both), bool)
    if sensitivity < _PRESENCE_UNTESTED and len(both):
        spare = presence(plane.values, both, plane.gaps)
        spare -= np.interp(sensitivity, *_LEAST_PRESENCE)
        is_present = spare > 0
        shares *= np.clip(spare / _SOFT_PRESENCE, 0, 1)
    shares[np.flatnonzero(is_crowded)] = 1
    passes = np.arange(len(both)) < len(waves)
    is_marginal = is_present & (shares < 1)
    return both[is_present & passes], both[is_marginal], shares[is_marginal]


def _least_contrast(sensitivity: float) -> float:
    """Return the `WaveEvidence.contrast` that a wave needs at this sensitivity."""
    return float(_USUAL_CONTRAST * _CONTRAST_FACTOR ** (1 - 2 * sensitivity))


def _margins(evidence: WaveEvidence, sensitivity: float, plane: MeasuredPlane) -> Array:
    """Return the lower of each wave's scores for contrast and coherence. Above 1, it passes."""
    contrast = evidence.contrast / _least_contrast(sensitivity)
    # Two waves that are close together beat, which lowers their coherence but not their contrast.
    # So a wave with a high contrast needs less coherence.
    allowance = np.interp(contrast, *_COHERENCE_ALLOWANCE)
    least_coherence = allowance * np.interp(sensitivity, *_LEAST_COHERENCE)
    # A few objects in a row make a slow wave by chance, so a slow wave needs more contrast.
    extents = 1 if plane.coverage is None else plane.coverage.extents
    cycles = np.linalg.norm(wrapped(evidence.waves.bins, plane.shape) * extents, axis=1)
    # The coherence c is scored by its odds, c / (1 − c), which grow in proportion to a wave's power
    # as the contrast does.
    coherence = np.minimum(evidence.coherence, 0.999)
    odds = coherence / (1 - coherence) * (1 - least_coherence) / (least_coherence + 1e-9)
    margins: Array = np.minimum(contrast / np.interp(cycles, *_SLOW_WAVE_PENALTY), odds)
    return margins


def _distinct(waves: Waves, shape: Shape) -> Waves:
    """Return the waves without any that repeats the position of an earlier one."""
    return waves[first_of_each(waves.bins, shape)]
