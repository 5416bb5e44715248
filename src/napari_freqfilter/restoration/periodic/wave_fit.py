"""Measuring candidate waves and refining them, for a search and for marks alike."""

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
    examine,
)
from .measured import MeasuredPlane
from .sinusoids import Waves, fit_together
from .summits import SLOWEST

#: A weak wave beside a strong one shows only once that is gone, so there are several passes.
PASSES = 3
#: Waves that are closer than this many bins disturb each other's fit.
OVERLAP = 4
MOST_FITTED_TOGETHER = 24
#: A wave has faded if the joint fit leaves less than this share of its first measure.
_FADED = 0.2
#: The gaps are filled again until their share in a wave's measured amplitude is below this.
_TOLERATED_BIAS = 2e-3
_MOST_REFILLS = 5
_FEW_PIXELS = 2**14


def weigh(plane: MeasuredPlane, known: Waves, rough: Waves, levels: Array) -> WaveEvidence:
    """Measure what `read_summits` gave, in the plane without the `known` waves."""
    positions = rough.bins
    evidence = examine(plane.spectrum(LIGHT, known), positions, plane.coverage)
    # Where the surroundings are only the leakage of other waves, the Hann window sees better.
    amplitudes = np.minimum(rough.amplitudes, np.abs(evidence.waves.amplitudes))
    contrast = np.maximum(evidence.contrast, amplitudes**2 / levels)
    # Near Nyquist a wave beats with its own opposite.
    beats = np.linalg.norm(wrapped(2 * positions, plane.shape), axis=1) < OVERLAP
    beats &= np.linalg.norm(wrapped(positions, plane.shape), axis=1) > SLOWEST
    return WaveEvidence(evidence.waves, contrast, evidence.coherence * np.where(beats, 2, 1))


def refit(plane: MeasuredPlane, waves: Waves, job: JobContext) -> tuple[MeasuredPlane, Waves]:
    """Refine the waves, and take out of the gaps what their filling carried in of the waves."""
    start, waves = waves, _refit_once(plane, waves)
    if plane.coverage is not None and len(waves):
        # A wave that fades when it is fitted together with the others was a sidelobe of theirs.
        nearest = separations(waves.bins, start.bins, plane.shape).argmin(axis=1)
        stays = np.abs(waves.amplitudes) > _FADED * np.abs(start.amplitudes[nearest])
        if not stays.all():
            waves = _refit_once(plane, waves[stays])
    bias = plane.fill_bias(waves)
    # A full step would overshoot by the bias, and so run away where most pixels are gaps.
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
    """Refine the waves that gain by it: the strongest, and those that overlap."""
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
        # Two may run together, and grow huge by cancelling each other. One may run into zero
        # frequency, where it would shift the mean.
        close = separations(start.bins, start.bins, plane.shape) < OVERLAP
        huge = np.abs(fitted.amplitudes) > 1.5 * (close * np.abs(start.amplitudes)).max(axis=1)
        sound = first_of_each(fitted.bins, plane.shape)
        sound &= ~huge | first_of_each(fitted.bins, plane.shape, OVERLAP / 2)
        sound &= np.linalg.norm(wrapped(fitted.bins, plane.shape), axis=1) > 0.7
        if sound.all():
            return fitted + others
        start = start[sound]
    return others


def overlapping(bins: Array, shape: Shape, within: float) -> Array:
    """Tell which waves are close to another, or to their own opposite."""
    apart = separations(bins, bins, shape)
    np.fill_diagonal(apart, np.linalg.norm(wrapped(2 * bins, shape), axis=1))
    close: Array = apart.min(axis=1) < within
    return close


def are_sidelobes(waves: Waves, counts: Array, coverage: Coverage | None) -> Array:
    """Tell which of the waves that count could be what the gaps scatter from a stronger one."""
    sidelobes = np.zeros(len(waves), bool)
    if coverage is not None and counts.any():
        bins, amplitudes = waves.bins[counts], np.abs(waves.amplitudes[counts])
        scattered = coverage.sidelobes(bins, bins) * amplitudes * (amplitudes > amplitudes[:, None])
        sidelobes[counts] = amplitudes < 2 * scattered.max(axis=1)
    return sidelobes
