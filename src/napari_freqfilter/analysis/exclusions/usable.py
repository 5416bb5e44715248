"""This module hides a plane's blank areas and outliers from a step, and then puts them back."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...engine.gaps import fill_gaps
from ...engine.job import JobContext
from ...filters.grid import Array
from .blank_areas import find_blank_areas
from .outliers import without_outliers

#: A plane with fewer pixels has too few to tell an outlier from the picture.
_FEWEST_PIXELS = 64


@dataclass(frozen=True, eq=False)
class Expectation:
    """The features that a step expects in a picture, which must not be taken for defects."""

    #: The blur, with odd sides. A spot that this blur can have made is no outlier.
    psf: Array | None = None
    #: Whether to expect sharp patterns: thin lines, grids of dots, and waves with saturated crests.
    #: An outlier must then lie far outside the picture's range, since a smaller one cannot hide a
    #: pattern.
    patterns: bool = False
    #: Whether to expect dead or saturated lines of the detector, which are then not blank areas.
    dead_lines: bool = False


#: What a search for waves or a lattice expects.
PATTERNS = Expectation(patterns=True)
#: What a search for stripes expects.
STRIPES = Expectation(patterns=True, dead_lines=True)


@dataclass(frozen=True, eq=False)
class UsablePixels:
    """The part of a plane that a step can measure, with its unusable pixels filled smoothly."""

    #: The smallest box around the usable pixels, as an index into the source.
    box: tuple[slice, ...]
    #: The pixels in the box. This may be the source itself, and must stay unchanged.
    plane: Array
    #: The pixels in the box that a step must not measure; None if there are none.
    gaps: Array | None
    #: The number of the source's pixels that lie in blank areas.
    blank_count: int
    #: The outliers, as flat indices into `plane`.
    outliers: Array

    @classmethod
    def all_of(cls, source: Array, gaps: Array | None) -> Self:
        """Return a plane with nothing left out."""
        return cls(tuple(map(slice, source.shape)), source, gaps, 0, np.empty(0, np.intp))

    @classmethod
    def of(
        cls,
        source: Array,
        gaps: Array | None,
        expected: Expectation,
        job: JobContext,
        crop: bool = True,
    ) -> Self:
        """Find the usable pixels of a float plane whose `gaps` have been filled.

        If `crop` is False, the box is the whole plane.
        """
        source = np.ascontiguousarray(source)
        box = tuple(map(slice, source.shape))
        extremes = _extremes(source, gaps)
        if source.size < _FEWEST_PIXELS or not extremes[0] < extremes[1]:
            return cls.all_of(source, gaps)

        blank = find_blank_areas(
            source,
            gaps,
            extremes,
            job,
            keep_crests=expected.patterns,
            keep_lines=expected.dead_lines,
        )
        plane, blank_count = source, 0
        if blank is not None:
            unusable = blank if gaps is None else blank | gaps
            if not unusable.all():
                blank_count = int(np.count_nonzero(unusable)) - _count(gaps)
                gaps = unusable
        if gaps is not None:
            if crop:
                box = _box_around(~gaps)
            plane, gaps = np.ascontiguousarray(source[box]), np.ascontiguousarray(gaps[box])
            if blank_count:
                plane = fill_gaps(plane, gaps, job)
            if not gaps.any():
                gaps = None
            extremes = _extremes(plane, None)

        outliers = np.empty(0, np.intp)
        if plane.size >= _FEWEST_PIXELS and extremes[0] < extremes[1]:
            plane, outliers = without_outliers(
                plane, gaps, extremes, job, psf=expected.psf, keep_patterns=expected.patterns
            )
        # An outlier beside a gap has spread into the gap's fill, so the gaps are filled again.
        if len(outliers) and gaps is not None:
            plane = fill_gaps(plane, gaps, job)
        # A replaced outlier lacks the pattern, so a search for patterns must treat it as a gap.
        if len(outliers) and expected.patterns:
            gaps = np.zeros(plane.shape, bool) if gaps is None else gaps.copy()
            gaps.reshape(-1)[outliers] = True
        return cls(box, plane, gaps, blank_count, outliers)

    @property
    def is_source(self) -> bool:
        """Whether no measured pixel was left out."""
        return not self.blank_count and not len(self.outliers)

    def put_back(self, restored: Array, source: Array, source_gaps: Array | None) -> Array:
        """Return a step's result for `plane` as a result for the whole source.

        Blank areas keep their value. An outlier keeps its height above its surroundings.
        """
        if self.is_source and restored.shape == source.shape:
            return restored
        result = source.copy()
        inside, is_changed = result[self.box], np.array(True)
        if self.gaps is not None:
            # The source's own gaps take the result, as the next step needs them smoothly filled.
            is_changed = ~self.gaps if source_gaps is None else ~self.gaps | source_gaps[self.box]
        where = np.unravel_index(self.outliers, inside.shape)
        with np.errstate(over="ignore"):
            outliers = inside[where] + (restored[where] - self.plane[where])
            np.copyto(inside, restored, where=is_changed)
            inside[where] = outliers
        return result


def _extremes(plane: Array, gaps: Array | None) -> tuple[float, float]:
    """Return a plane's lowest and highest value, or two zeros if it is all gaps."""
    if gaps is not None and gaps.all():
        return 0.0, 0.0
    return float(plane.min()), float(plane.max())


def _count(mask: Array | None) -> int:
    return 0 if mask is None else int(np.count_nonzero(mask))


def _box_around(mask: Array) -> tuple[slice, ...]:
    """Return the slices of the smallest box that holds all of a mask's true pixels."""
    box = []
    for axis in range(mask.ndim):
        others = tuple(other for other in range(mask.ndim) if other != axis)
        used = np.flatnonzero(mask.any(axis=others))
        box.append(slice(int(used[0]), int(used[-1]) + 1))
    return tuple(box)
