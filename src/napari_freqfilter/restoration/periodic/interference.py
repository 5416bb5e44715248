"""This module removes plane waves and a ripple from one plane, for `PeriodicNoise`.

In every function here, `gaps` marks the pixels that were filled in and so lack the noise.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from ...analysis.tapered import separations, standardised
from ...engine.blas import single_threaded_blas
from ...engine.job import JobContext
from ...filters.grid import Array
from .coverage import Coverage
from .measured import MeasuredPlane
from .patterns import (
    Removal,
    as_listed,
    in_grey_levels,
    remove_marked,
    rounding_level,
    search_pattern,
)
from .ripple import Ripple, fit_ripple
from .saturation import are_crests, clipping_limits, estimate_clipped
from .sinusoids import Waves
from .wave_search import WaveSearchResult

#: Waves and a ripple disturb each other's fits, so the waves are searched for again without the
#: ripple up to this many times. Between two searches, the ripple is fitted again without the waves.
_ROUNDS = 2
#: A ripple is ignored below this share of the strongest wave's amplitude, because it could be that
#: wave's rounding error.
_FAINTEST_RIPPLE = 0.02


@dataclass(frozen=True, eq=False)
class CleanedPlane:
    """A plane without its periodic noise, and what was done. Amplitudes are in grey levels."""

    plane: Array
    #: The even waves, as they were subtracted.
    waves: Waves = field(default_factory=Waves.none)
    #: The number of skirts that were removed with a notch filter.
    skirts: int = 0
    #: The ripple that was found, if any. Only the share `ripple.certainty` of it was removed.
    ripple: Ripple | None = None
    #: The share of the measured pixels that the pattern had clipped, and that were estimated.
    clipped_share: float = 0.0
    #: The most by which the estimates of the clipped pixels can have moved the plane's mean.
    shift: float = 0.0
    #: The waves that were too uncertain to be removed in full.
    marginal: Waves = field(default_factory=Waves.none)
    #: The share of each marginal wave that was removed, from 0 to 1.
    shares: Array = field(default_factory=lambda: np.empty(0))


@single_threaded_blas()
def remove_at(
    plane: Array, frequencies: Array, job: JobContext, gaps: Array | None
) -> CleanedPlane:
    """Remove the waves at `frequencies`, in cycles/px, from a 2-D float plane."""
    centred, scale = standardised(plane)
    if not _has_contrast(scale, gaps) or not len(frequencies):
        return CleanedPlane(plane)
    measured = MeasuredPlane(centred, Coverage.of(gaps))
    removal = remove_marked(measured, frequencies * plane.shape, job)
    return _cleaned(removal, centred, plane, scale, gaps)


@single_threaded_blas()
def remove_found(
    plane: Array, sensitivity: float, job: JobContext, gaps: Array | None
) -> CleanedPlane:
    """Find the waves and the ripple of a 2-D float plane, and remove them."""
    centred, scale = standardised(plane)
    if not _has_contrast(scale, gaps):
        return CleanedPlane(plane)
    faintest = rounding_level(plane, scale)
    measured, found, ripple = _search_both(centred, gaps, sensitivity, faintest, job)
    job.report(0.5)
    # The positions are converted to cycles/px and back, so that the result is exactly the same as
    # when the caller gives the peaks of `find_peaks` as marks.
    frequencies = as_listed(found.waves, plane.shape).bins / plane.shape
    marginal, shares = found.marginal, found.shares
    del found
    removal = remove_marked(measured, frequencies * plane.shape, job)
    removal = _with_marginal_waves_put_back(removal, marginal, shares, measured)
    if ripple is not None:
        residual = measured.values if removal.residual is None else removal.residual
        removal = _with_ripple_unclipped(
            replace(removal, residual=residual), ripple, centred, measured, job
        )
    return replace(
        _cleaned(removal, centred, plane, scale, gaps),
        ripple=None if ripple is None else ripple.scaled(scale),
        marginal=marginal.scaled(scale),
        shares=shares,
    )


@single_threaded_blas()
def find_ripple(
    plane: Array, job: JobContext, gaps: Array | None = None, sensitivity: float = 0.5
) -> Ripple | None:
    """Return the ripple that `PeriodicNoise` would remove from a 2-D float plane, if any.

    `gaps` marks pixels that were filled in. The ripple's amplitude is in grey levels.
    """
    centred, scale = standardised(plane)
    if not _has_contrast(scale, gaps):
        return None
    ripple = _search_both(centred, gaps, sensitivity, rounding_level(plane, scale), job)[2]
    return None if ripple is None else ripple.scaled(scale)


def _has_contrast(scale: float, gaps: Array | None) -> bool:
    """Return whether a plane is neither flat nor all gaps. `scale` comes from `standardised`."""
    return scale > 0 and (gaps is None or not gaps.all())


def _search_both(
    centred: Array, gaps: Array | None, sensitivity: float, faintest: float, job: JobContext
) -> tuple[MeasuredPlane, WaveSearchResult, Ripple | None]:
    """Return a standardised plane without its ripple, the waves found there, and the ripple.

    `faintest` is the amplitude below which a wave could be a rounding error.
    """
    plane = MeasuredPlane(centred, Coverage.of(gaps))
    found = search_pattern(plane, sensitivity, faintest, job)
    ripple = fit_ripple(centred, gaps, found.waves, found.even, job)
    strongest = np.abs(found.waves.amplitudes).max(initial=0)
    if ripple is not None and ripple.amplitude < _FAINTEST_RIPPLE * strongest:
        ripple = None

    for round_number in range(_ROUNDS):
        if ripple is None:
            break
        if round_number:
            refitted = fit_ripple(centred, gaps, found.waves, found.waves, job)
            if refitted is not None:
                ripple = refitted
        coverage = plane.coverage
        del found, plane  # This frees their arrays before the next ones are made.
        residual = ripple.scaled(ripple.certainty).subtracted_from(centred, gaps)
        plane = MeasuredPlane(residual, coverage)
        found = search_pattern(plane, sensitivity, faintest, job)
        if not len(found.waves):
            break
    return plane, found, ripple


def _with_marginal_waves_put_back(
    removal: Removal, marginal: Waves, shares: Array, plane: MeasuredPlane
) -> Removal:
    """Return the removal with a part of each marginal wave added back.

    `shares` holds the share of each marginal wave that stays removed.
    """
    waves = removal.waves
    if removal.residual is None or not len(marginal) or not len(waves):
        return removal
    apart = separations(waves.bins, marginal.bins, plane.shape)
    removed = np.where(apart.min(axis=1) < 1, shares[apart.argmin(axis=1)], 1)
    residual = waves.scaled(removed - 1)[removed < 1].subtracted_from(removal.residual, plane.gaps)
    return replace(removal, residual=residual, waves=waves.scaled(removed))


def _with_ripple_unclipped(
    removal: Removal, ripple: Ripple, centred: Array, without_ripple: MeasuredPlane, job: JobContext
) -> Removal:
    """Return the removal with estimates for the pixels that the ripple's crests clipped."""
    limits = clipping_limits(centred)
    if limits is None or removal.residual is None:
        return removal
    dark, bright = centred <= limits[0], centred >= limits[1]
    if without_ripple.gaps is not None:
        dark, bright = dark & ~without_ripple.gaps, bright & ~without_ripple.gaps
    if not are_crests(centred, without_ripple.values, dark, bright, ripple.amplitude):
        return removal
    picture = estimate_clipped(removal.residual, dark, bright, limits, job)
    change = np.where(dark | bright, picture - removal.residual, 0)
    return removal.with_unclipping(change, removal.residual + change)


def _cleaned(
    removal: Removal, centred: Array, plane: Array, scale: float, gaps: Array | None
) -> CleanedPlane:
    """Convert a removal from the standardised plane `centred` to the grey levels of `plane`."""
    if removal.residual is None:
        return CleanedPlane(plane)
    measured = plane.size - (0 if gaps is None else int(np.count_nonzero(gaps)))
    return CleanedPlane(
        in_grey_levels(removal.residual, centred, plane, scale),
        removal.waves.scaled(scale),
        removal.skirts,
        clipped_share=removal.clipped / measured,
        shift=removal.clipped_change * scale / measured,
    )
