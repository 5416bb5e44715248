"""Removes the stripes of a known direction from a plane, and fills its dead lines."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...analysis.exclusions.blank_areas import solid_parts
from ...engine.job import JobContext
from ...filters.grid import Array
from .dead_lines import dead_pixels, fill_dead
from .evidence import Verdict
from .frame import SHORTEST_SIDE, pieces, upright
from .passes import Removed, StripePasses
from .saturation import Saturation
from .scattered import refill_short_gaps


@dataclass(frozen=True)
class Destriped:
    """A plane without its stripes, and what was done to it."""

    plane: Array
    #: How many dead or saturated lines were filled, wholly or in part.
    filled: int = 0
    #: The root mean square of the stripes that were taken out, in grey levels.
    height: float = 0.0
    #: From 0 for stripes that add to 1 for stripes that multiply.
    gain: float = 0.0
    #: How far filling lines and lifting shadows can have moved the level, in grey levels.
    shift: float = 0.0
    #: The share of the plane in which heavy stripes were filtered further.
    heavy_share: float = 0.0
    #: The share of the plane in which heavy stripes still show.
    remaining_share: float = 0.0


def remove_stripes(
    plane: Array,
    angle: float,
    strength: float,
    job: JobContext,
    gaps: Array | None = None,
    lattice: Array | None = None,
    verdict: Verdict | None = None,
) -> Destriped:
    """Return a 2-D float plane without its stripes at `angle` degrees.

    `strength` is that of `Destripe`. `gaps` marks pixels that were filled in, and so lack the
    stripes. `lattice` is a periodic component of the plane that is known to be picture. `verdict`
    is the evidence that the search for the angle gathered, if any, which saves measuring again.
    """
    if min(plane.shape) < SHORTEST_SIDE or strength == 0 or plane.min() == plane.max():
        return Destriped(plane)
    source, slope = upright(plane, angle)
    view = source.copy()  # The copy is in C order, since all that follows runs along rows.
    holes = refill = None
    if gaps is not None:
        gaps = upright(gaps, angle)[0]
        holes = refill_short_gaps(view, gaps, slope)  # These long gaps stay unknown.
        refill = view[gaps] - source[gaps]
    dead = None if slope else dead_pixels(view, holes)
    shift = 0.0
    if dead is not None:
        fill_dead(view, dead)
        shift = abs(float(np.mean(view[dead] - source[dead]))) * float(dead.mean())
    saturation = Saturation(source if dead is None else view.copy(), gaps, job)
    known = np.ones(view.shape, bool) if holes is None else ~holes
    measured = np.count_nonzero(known)
    known &= ~_clipped_areas(view)
    saturation.leave_out(known)
    if dead is not None:
        known &= ~(dead & ~dead.all(axis=0))

    parts = pieces(view.shape, slope)
    heavy = remaining = 0.0
    if len(parts) > 1 or dead is not None or np.count_nonzero(known) < measured:
        verdict = None  # The search measured a different set of pixels.
    removed: list[Removed] = []
    for number, rows in enumerate(parts):
        lattice_part = None if lattice is None else upright(lattice, angle)[0][rows]
        part_job = job.part(number, len(parts))
        passes = StripePasses(view[rows], lattice_part, known[rows], slope, part_job)
        passes.run(trust=max(strength, 1) ** 2, verdict=verdict)
        removed += passes.removed
        heavy += passes.heavy_share / len(parts)
        remaining += passes.remaining_share / len(parts)
        del passes
    if removed:
        saturation.hold_back(view)
    if refill is not None:  # A hot pixel is a gap here, and must lose its stripe and nothing else.
        view[gaps] -= refill
    if strength < 1:
        view -= source
        view *= strength
        view += source
    height = 0.0
    if removed:
        height = _rms_change(source, view, known if dead is None else known & ~dead)
    # The dead lines are filled again, since their neighbours have lost their stripes.
    filled = 0 if dead is None else fill_dead(view, dead)
    done = Destriped(
        np.ascontiguousarray(upright(view, angle)[0]),
        filled,
        shift=shift,
        remaining_share=remaining,
    )
    if not removed:
        return done
    share = min(strength, 1)
    return replace(
        done,
        height=height,
        gain=max(removed, key=lambda each: each.height).gain,
        shift=shift + share * sum(abs(each.lift) for each in removed) / len(parts),
        heavy_share=heavy,
    )


def _rms_change(before: Array, after: Array, known: Array) -> float:
    """Return the root mean square of the change in the known pixels, from some of the rows."""
    rows = slice(None, None, 1 + len(known) // 128)
    change = np.subtract(after[rows], before[rows], dtype=float)[known[rows]]
    largest = float(np.abs(change).max(initial=0))
    if largest == 0:
        return 0.0
    return largest * math.sqrt(np.mean((change / largest) ** 2))


def _clipped_areas(plane: Array) -> Array:
    """Return a mask of the solid areas at either end of the range, which show no stripes."""
    clipped = np.zeros(plane.shape, bool)
    for limit in (plane.min(), plane.max()):
        at_limit = plane == limit
        if np.count_nonzero(at_limit) > 1:
            clipped |= solid_parts(at_limit & ~at_limit.all(axis=0))
    return clipped
