"""Finding the waves at or beside given positions."""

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
    polish,
)
from .measured import MeasuredPlane
from .sinusoids import Waves
from .summits import HIDDEN_WITHIN, SLOWEST, read_summits
from .wave_fit import (
    OVERLAP,
    PASSES,
    are_sidelobes,
    overlapping,
    refit,
    weigh,
)

#: In bins: a mark one bin off, and a summit half a bin further, on both axes.
MARK_REACH = 1.8
_MARK_CONTRAST = 15


def follow_marks(
    plane: MeasuredPlane, marks: Array, job: JobContext
) -> tuple[MeasuredPlane, Waves]:
    """Return the plane with its gaps filled again, and the waves at or beside `marks`, in bins.

    A mark with no wave yields none.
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
        if plane.coverage is None:
            marks = marks[distances(marks, waves.bins, plane.shape) < HIDDEN_WITHIN]
        if not len(marks):
            break
    if not len(waves):
        return plane, waves
    job.check()
    alone = ~overlapping(waves.bins, plane.shape, OVERLAP / 2)
    return plane, polish(plane.spectrum(LIGHT, waves), waves[alone], plane.coverage) + waves[~alone]


def match_marks(plane: MeasuredPlane, marks: Array, known: Waves) -> tuple[Waves, Array]:
    """Return a first measure of the new waves at `marks`, and the index of each one's mark."""
    hann = plane.spectrum(HANN, known)
    summits, found = hann.strongest_summits(marks, MARK_REACH)
    rough, levels = read_summits(hann, summits)
    del hann
    evidence = weigh(plane, known, rough, levels)
    found &= _confirms_mark(evidence, plane.shape)
    found &= ~are_sidelobes(evidence.waves, found, plane.coverage)
    # Of several marks on one wave the nearest takes it. The others may try again without it.
    order = np.argsort(np.linalg.norm(evidence.waves.bins - marks, axis=1), kind="stable")
    order = order[found[order]]
    order = order[np.sort(np.unique(summits[order], axis=0, return_index=True)[1])]
    new = first_of_each(np.vstack([known.bins, evidence.waves.bins[order]]), plane.shape)
    taken = order[new[len(known) :]]
    return evidence.waves[taken], taken


def _confirms_mark(evidence: WaveEvidence, shape: Shape) -> Array:
    """Tell which marks have a wave. Less proof is needed than to find one unaided."""
    confirmed: Array = evidence.contrast > _MARK_CONTRAST
    if max(shape) >= 2 * HIDDEN_WITHIN:
        # Near zero frequency a picture's own shapes make summits.
        cycles = np.linalg.norm(wrapped(evidence.waves.bins, shape), axis=1)
        needed = np.select([cycles < SLOWEST, cycles < HIDDEN_WITHIN], [500, _MARK_CONTRAST], 0)
        confirmed &= evidence.contrast * evidence.coherence**2 > needed
    return confirmed
