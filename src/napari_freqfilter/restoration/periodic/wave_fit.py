"""This module measures and refines candidate waves, which come from a search or from marks."""

import numpy as np

from ...analysis.tapered import (
    LIGHT,
    Shape,
    first_of_each,
    separations,
    wrapped,
)
from ...engine.job import JobContext
from ...filters.grid import Array
from .coverage import Coverage
from .envelopes import (
    WaveEvidence,
    measure_waves,
)
from .measured import MeasuredPlane
from .sinusoids import Waves, fit_together
from .summits import SHADING_CYCLES

#: The most passes over the spectrum. A weak wave beside a strong one shows only after the strong
#: one has been subtracted.
PASSES = 3
#: Waves that are closer than this many bins disturb each other's fit.
OVERLAP = 4
#: The most waves in one joint least-squares fit.
MOST_FITTED_TOGETHER = 24
#: A wave is dropped as a sidelobe if the joint fit leaves less than this share of its amplitude.
_FADED = 0.2
#: The gaps are filled again until their fill adds less than this share to a wave's amplitude.
_TOLERATED_BIAS = 2e-3
#: The gaps are filled again at most this many times.
_MOST_REFILLS = 5
#: With fewer measured pixels than this, a fit is checked by the variance that it leaves.
_FEW_PIXELS = 2**14
#: The coherence of a wave that beats with its own opposite is multiplied by this.
_BEAT_ALLOWANCE = 2
#: A fitted amplitude is suspect above this many times the largest starting amplitude nearby.
_MOST_GROWTH = 1.5
#: A wave is dropped if the fit moves it to within this many bins of zero frequency.
_NEAREST_TO_ZERO = 0.7
#: A wave is taken for a sidelobe below this many times the amplitude that gaps can scatter to it.
_SIDELOBE_ALLOWANCE = 2


def measure_candidates(
    plane: MeasuredPlane, known: Waves, rough: Waves, levels: Array
) -> WaveEvidence:
    """Measure and score candidate waves in the plane without the `known` waves.

    `rough` and `levels` are the result of `read_summits`.
    """
    positions = rough.bins
    evidence = measure_waves(plane.spectrum(LIGHT, known), positions, plane.coverage)
    # Where a peak's surroundings are only the leakage of other waves, the Hann spectrum gives the
    # higher contrast, because it leaks less.
    amplitudes = np.minimum(rough.amplitudes, np.abs(evidence.waves.amplitudes))
    contrast = np.maximum(evidence.contrast, amplitudes**2 / levels)
    # Near Nyquist a wave beats with its own opposite, which lowers its coherence.
    beats = np.linalg.norm(wrapped(2 * positions, plane.shape), axis=1) < OVERLAP
    beats &= np.linalg.norm(wrapped(positions, plane.shape), axis=1) > SHADING_CYCLES
    return WaveEvidence(
        evidence.waves, contrast, evidence.coherence * np.where(beats, _BEAT_ALLOWANCE, 1)
    )


def refit(plane: MeasuredPlane, waves: Waves, job: JobContext) -> tuple[MeasuredPlane, Waves]:
    """Return the plane with its gaps filled again without the waves, and the refined waves."""
    start, waves = waves, _refit_once(plane, waves)
    if plane.coverage is not None and len(waves):
        # A wave that fades when it is fitted together with the others was a sidelobe of theirs.
        nearest = separations(waves.bins, start.bins, plane.shape).argmin(axis=1)
        stays = np.abs(waves.amplitudes) > _FADED * np.abs(start.amplitudes[nearest])
        if not stays.all():
            waves = _refit_once(plane, waves[stays])
    bias = plane.fill_bias(waves)
    # A full step would overshoot by the bias, and so diverge where most pixels are gaps.
    step = 1 / (1 + bias)
    for _ in range(_MOST_REFILLS):
        if bias < _TOLERATED_BIAS or not len(waves):
            break
        plane = plane.refilled(waves, step, job)
        waves = _refit_once(plane, waves)
        bias *= 1 - step
    # Where few pixels were measured, a fit can be right in the middle and wild at the borders.
    measured = plane.values.size * (1 if plane.coverage is None else plane.coverage.share)
    if measured < _FEW_PIXELS and plane.is_worse_without(waves):
        return plane, Waves.none()
    return plane, waves


def _refit_once(plane: MeasuredPlane, waves: Waves) -> Waves:
    """Refit the strongest waves and the overlapping ones jointly, and keep the others unchanged.

    A wave whose fit degenerates is dropped, and the fit is repeated without it.
    """
    if not len(waves):
        return waves
    waves = waves.strongest_first()
    wanted = overlapping(waves.bins, plane.shape, OVERLAP)
    wanted[: MOST_FITTED_TOGETHER // 4] = True
    wanted &= np.cumsum(wanted) <= MOST_FITTED_TOGETHER
    others = waves[~wanted]
    values = plane.without(others) if len(others) else plane.values
    start = waves[wanted]
    while len(start):
        fitted = fit_together(values, start, plane.coverage)
        # Two waves may converge on one frequency, and grow huge by cancelling each other. A wave
        # may also converge on zero frequency, where it would shift the mean.
        close = separations(start.bins, start.bins, plane.shape) < OVERLAP
        huge = np.abs(fitted.amplitudes) > _MOST_GROWTH * (close * np.abs(start.amplitudes)).max(
            axis=1
        )
        sound = first_of_each(fitted.bins, plane.shape)
        sound &= ~huge | first_of_each(fitted.bins, plane.shape, OVERLAP / 2)
        sound &= np.linalg.norm(wrapped(fitted.bins, plane.shape), axis=1) > _NEAREST_TO_ZERO
        if sound.all():
            return fitted + others
        start = start[sound]
    return others


def overlapping(bins: Array, shape: Shape, within: float) -> Array:
    """Return whether each wave is less than `within` bins from another or from its opposite."""
    apart = separations(bins, bins, shape)
    np.fill_diagonal(apart, np.linalg.norm(wrapped(2 * bins, shape), axis=1))
    close: Array = apart.min(axis=1) < within
    return close


def are_sidelobes(waves: Waves, is_candidate: Array, coverage: Coverage | None) -> Array:
    """Return whether each wave could be a sidelobe that the gaps scatter from a stronger wave.

    Only the waves that `is_candidate` marks are tested and compared.
    """
    sidelobes = np.zeros(len(waves), bool)
    if coverage is not None and is_candidate.any():
        bins, amplitudes = waves.bins[is_candidate], np.abs(waves.amplitudes[is_candidate])
        scattered = coverage.sidelobes(bins, bins) * amplitudes * (amplitudes > amplitudes[:, None])
        sidelobes[is_candidate] = amplitudes < _SIDELOBE_ALLOWANCE * scattered.max(axis=1)
    return sidelobes
