"""This module checks that an automatic step has not moved a plane's total or its background."""

import math

import numpy as np

from ..analysis.exclusions.sampling import sample_indices
from ..engine.layout import blocks
from ..engine.reports import Remark
from ..filters.grid import Array

#: The mean may move by this share of the pixels' mean magnitude.
TOTAL_TOLERANCE = 0.02
#: The mean may also move by no more than this share of the contrast. Without this limit, a camera's
#: large offset would hide a change.
_CONTRAST_TOLERANCE = 0.1
#: The mean may move by this many standard errors of the change in addition, which matters on small
#: planes.
_STANDARD_ERRORS = 3
#: The median may move by this many times the contrast. Smoothing sparse photons rightly moves the
#: median by one times the contrast.
_BACKGROUND_TOLERANCE = 1.5
#: The means are summed in strips of about this many pixels.
_PIXELS_AT_ONCE = 2**17


def check_level(source: Array, result: Array, gaps: Array | None, explained: float) -> list[Remark]:
    """Return a warning remark if the mean or the median outside the `gaps` has moved too far.

    `explained` is how far the method itself can have moved them, in grey levels. The tolerances
    refer to the contrast, which is the mean distance of the source's pixels from their median.
    """
    indices = sample_indices(source.size, gaps)
    if result is source or not len(indices):
        return []
    with np.errstate(all="ignore"):  # A result that has overflowed is refused by the caller.
        before, after = (each.flat[indices].astype(float) for each in (source, result))
        background, new_background = float(np.median(before)), float(np.median(after))
        mean, shift = _mean_and_shift(source, result, gaps)
        # The sample can miss sparse light altogether, but the mean cannot.
        contrast = max(float(np.abs(before - background).mean()), abs(mean - background))
        magnitude = max(float(np.abs(before).mean()), abs(mean))
        allowed = explained + 4 * float(np.finfo(source.dtype).eps) * magnitude
        chance = _STANDARD_ERRORS * float(np.std(after - before)) / math.sqrt(source.size)
    tolerance = min(TOTAL_TOLERANCE * magnitude, _CONTRAST_TOLERANCE * contrast)

    if abs(shift) > allowed + tolerance + chance:
        # A percentage of the total would mislead where the mean is close to zero.
        if abs(mean) > magnitude / 2:
            total = "The total changed by {:+.3g} %, which this step cannot explain."
            return [Remark(total, (100 * shift / mean,), is_doubt=True)]
        moved = "The mean moved by {:+.3g}, which this step cannot explain."
        return [Remark(moved, (shift,), is_doubt=True)]
    if abs(new_background - background) > allowed + _BACKGROUND_TOLERANCE * contrast:
        moved = "The background moved by {:+.3g}, which this step cannot explain."
        return [Remark(moved, (new_background - background,), is_doubt=True)]
    return []


def _mean_and_shift(source: Array, result: Array, gaps: Array | None) -> tuple[float, float]:
    """Return the mean of the source outside the gaps, and how much higher the result's is."""
    total = change = 0.0
    for rows in blocks(len(source), _PIXELS_AT_ONCE * len(source) // source.size):
        measured = ... if gaps is None else ~gaps[rows]
        values = source[rows][measured]
        total += float(values.sum(dtype=float))
        change += float((result[rows][measured] - values).sum(dtype=float))
    count = source.size - (0 if gaps is None else int(np.count_nonzero(gaps)))
    return total / count, change / count
