"""This module finds the waves at or beside marks, which are positions that the caller gives."""

import numpy as np

from ...analysis.tapered import (
    HANN,
    LIGHT,
    Shape,
    distances,
    first_of_each,
    wrapped,
)
from ...engine.job import JobContext
from ...filters.grid import Array
from .envelopes import (
    WaveEvidence,
    refine_from_residual,
)
from .measured import MeasuredPlane
from .sinusoids import Waves
from .summits import HIDDEN_WITHIN, SHADING_CYCLES, read_summits
from .wave_fit import (
    OVERLAP,
    PASSES,
    are_sidelobes,
    measure_candidates,
    overlapping,
    refit,
)

#: A mark moves to the strongest summit within this many bins. That allows for a mark that is one
#: bin off its wave, and for a summit that is half a bin further along both axes.
MARK_REACH = 1.8
#: The `WaveEvidence.contrast` that a marked wave must exceed.
_MARK_CONTRAST = 15
#: A marked wave that is slow enough to be shading needs this much contrast times coherence².
_SLOW_MARK_CONTRAST = 500


def follow_marks(
    plane: MeasuredPlane, marks: Array, job: JobContext
) -> tuple[MeasuredPlane, Waves]:
    """Return the plane with its gaps filled again, and the fitted waves at or beside `marks`.

    The marks are in bins. A mark with no wave adds nothing to the result.
    """
    waves = Waves.none()
    for _ in range(PASSES):
        job.check()
        more, taken = match_marks(plane, marks, waves)
        if not len(taken):
            break
        job.check()
        plane, waves = refit(plane, waves + more, job)
        marks = np.delete(marks, taken, axis=0)
        # Without gaps, a mark is worth another pass only if a wave nearby may have hidden its own.
        if plane.coverage is None:
            marks = marks[distances(marks, waves.bins, plane.shape) < HIDDEN_WITHIN]
        if not len(marks):
            break
    if not len(waves):
        return plane, waves
    job.check()
    # Waves that overlap keep their joint fit, since a thumbnail measures one wave at a time.
    alone = ~overlapping(waves.bins, plane.shape, OVERLAP / 2)
    return plane, refine_from_residual(
        plane.spectrum(LIGHT, waves), waves[alone], plane.coverage
    ) + waves[~alone]


def match_marks(plane: MeasuredPlane, marks: Array, known: Waves) -> tuple[Waves, Array]:
    """Return a first estimate of the waves at `marks`, and the index of each wave's mark.

    The `known` waves are subtracted first, and are not returned again.
    """
    hann = plane.spectrum(HANN, known)
    summits, found = hann.strongest_summits(marks, MARK_REACH)
    rough, levels = read_summits(hann, summits)
    del hann
    evidence = measure_candidates(plane, known, rough, levels)
    found &= _confirms_mark(evidence, plane.shape)
    found &= ~are_sidelobes(evidence.waves, found, plane.coverage)
    # If several marks lead to one wave, the nearest mark takes it. The other marks can be tried
    # again once that wave has been subtracted.
    order = np.argsort(np.linalg.norm(evidence.waves.bins - marks, axis=1), kind="stable")
    order = order[found[order]]
    order = order[np.sort(np.unique(summits[order], axis=0, return_index=True)[1])]
    new = first_of_each(np.vstack([known.bins, evidence.waves.bins[order]]), plane.shape)
    taken = order[new[len(known) :]]
    return evidence.waves[taken], taken


def _confirms_mark(evidence: WaveEvidence, shape: Shape) -> Array:
    """Return whether each mark has a wave. The test is milder than that of a search."""
    confirmed: Array = evidence.contrast > _MARK_CONTRAST
    if max(shape) >= 2 * HIDDEN_WITHIN:
        # Near zero frequency a picture's own shapes make summits.
        cycles = np.linalg.norm(wrapped(evidence.waves.bins, shape), axis=1)
        needed = np.select(
            [cycles < SHADING_CYCLES, cycles < HIDDEN_WITHIN],
            [_SLOW_MARK_CONTRAST, _MARK_CONTRAST],
            0,
        )
        confirmed &= evidence.contrast * evidence.coherence**2 > needed
    return confirmed
