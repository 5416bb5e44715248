"""Everything that `PeriodicNoise` does to one plane: plane waves and a ripple together."""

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
from .wave_search import Search

#: Waves and a ripple disturb each other's fits, so each is fitted this often without the other.
_ROUNDS = 2
#: Below this share of the strongest wave, a ripple can be that wave's rounding error.
_FAINTEST_RIPPLE = 0.02


@dataclass(frozen=True, eq=False)
class Cleaned:
    """A plane without its periodic noise, and what was done. Amplitudes are in grey levels."""

    plane: Array
    #: The even waves, as they were subtracted.
    waves: Waves = field(default_factory=Waves.none)
    #: How many skirts were notched.
    skirts: int = 0
    ripple: Ripple | None = None
    #: The share of the measured pixels that the pattern had clipped, and that were estimated.
    clipped_share: float = 0.0
    #: How far estimating those pixels can have moved the mean.
    shift: float = 0.0
    #: The waves that were not sure enough to be removed in full, and the share removed of each.
    marginal: Waves = field(default_factory=Waves.none)
    shares: Array = field(default_factory=lambda: np.empty(0))


@single_threaded_blas()
def remove_at(plane: Array, frequencies: Array, job: JobContext, gaps: Array | None) -> Cleaned:
    """Remove the waves at `frequencies`, in cycles/px, from a 2-D float plane."""
    centred, scale = standardised(plane)
    if not _has_contrast(scale, gaps) or not len(frequencies):
        return Cleaned(plane)
    measured = MeasuredPlane(centred, Coverage.of(gaps))
    removal = remove_marked(measured, frequencies * plane.shape, job)
    return _cleaned(removal, centred, plane, scale, gaps)


@single_threaded_blas()
def remove_found(plane: Array, sensitivity: float, job: JobContext, gaps: Array | None) -> Cleaned:
    """Find the waves and the ripple of a 2-D float plane, and remove them."""
    centred, scale = standardised(plane)
    if not _has_contrast(scale, gaps):
        return Cleaned(plane)
    faintest = rounding_level(plane, scale)
    measured, found, ripple = _search_both(centred, gaps, sensitivity, faintest, job)
    job.report(0.5)
    # By way of cycles/px, so that `find_peaks` as marks gives the very same numbers.
    frequencies = as_listed(found.waves, plane.shape).bins / plane.shape
    marginal, shares = found.marginal, found.shares
    del found
    removal = remove_marked(measured, frequencies * plane.shape, job)
    removal = _with_doubtful_part(removal, marginal, shares, measured)
    if ripple is not None:
        rest = measured.values if removal.rest is None else removal.rest
        removal = _with_ripple_unclipped(
            replace(removal, rest=rest), ripple, centred, measured, job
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
    return scale > 0 and (gaps is None or not gaps.all())


def _search_both(
    centred: Array, gaps: Array | None, sensitivity: float, faintest: float, job: JobContext
) -> tuple[MeasuredPlane, Search, Ripple | None]:
    """Return a standardised plane without its ripple, the waves found there, and the ripple."""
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
            ripple = fit_ripple(centred, gaps, found.waves, found.waves, job) or ripple
        coverage = plane.coverage
        del found, plane
        rest = ripple.scaled(ripple.certainty).subtracted_from(centred, gaps)
        plane = MeasuredPlane(rest, coverage)
        found = search_pattern(plane, sensitivity, faintest, job)
        if not len(found.waves):
            break
    return plane, found, ripple


def _with_doubtful_part(
    removal: Removal, marginal: Waves, shares: Array, plane: MeasuredPlane
) -> Removal:
    """Return the removal with each marginal wave put back, but for its share."""
    waves = removal.waves
    if removal.rest is None or not len(marginal) or not len(waves):
        return removal
    apart = separations(waves.bins, marginal.bins, plane.shape)
    removed = np.where(apart.min(axis=1) < 1, shares[apart.argmin(axis=1)], 1)
    rest = waves.scaled(removed - 1)[removed < 1].subtracted_from(removal.rest, plane.gaps)
    return replace(removal, rest=rest, waves=waves.scaled(removed))


def _with_ripple_unclipped(
    removal: Removal, ripple: Ripple, centred: Array, without_ripple: MeasuredPlane, job: JobContext
) -> Removal:
    """Return the removal with the pixels estimated that the ripple's crests drove into clipping."""
    limits = clipping_limits(centred)
    if limits is None or removal.rest is None:
        return removal
    dark, bright = centred <= limits[0], centred >= limits[1]
    if without_ripple.gaps is not None:
        dark, bright = dark & ~without_ripple.gaps, bright & ~without_ripple.gaps
    if not are_crests(centred, without_ripple.values, dark, bright, ripple.amplitude):
        return removal
    picture = estimate_clipped(removal.rest, dark, bright, limits, job)
    change = np.where(dark | bright, picture - removal.rest, 0)
    return removal.with_unclipping(change, removal.rest + change)


def _cleaned(
    removal: Removal, centred: Array, plane: Array, scale: float, gaps: Array | None
) -> Cleaned:
    """Return what was done to the standardised plane `centred`, in the grey levels of `plane`."""
    if removal.rest is None:
        return Cleaned(plane)
    measured = plane.size - (0 if gaps is None else int(np.count_nonzero(gaps)))
    return Cleaned(
        in_grey_levels(removal.rest, centred, plane, scale),
        removal.waves.scaled(scale),
        removal.skirts,
        clipped_share=removal.clipped / measured,
        shift=removal.clipped_change * scale / measured,
    )
