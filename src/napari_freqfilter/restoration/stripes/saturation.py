"""Protects the areas that are nearly saturated, where stripes are flattened or absent.

Whether one pixel is exactly at the end of the range differs between colours and between the frames
of a series. An area's distance from that end hardly differs, so this module uses the distance.
"""

from collections.abc import Iterator

import numpy as np

from ...engine.job import JobContext
from ...filters.grid import Array
from .frame import each_strip, median, running

#: A plane counts as saturated at its minimum or maximum if this many pixels have that value.
_FEWEST = 9
#: An area is nearly saturated within this share of the way from that value to the plane's median.
_NEAR = 0.05


class Saturation:
    """Finds the limits at which a plane is saturated. The stripes must run down the columns."""

    def __init__(self, plane: Array, gaps: Array | None, job: JobContext) -> None:
        self._plane, self._gaps, self._job = plane, gaps, job
        self._limits = []
        for limit in (plane.min(), plane.max()):
            at_limit = plane == limit
            if np.count_nonzero(at_limit) >= _FEWEST:
                counts = at_limit.sum(axis=0)
                # A whole line at the limit is just the highest stripe.
                if counts[counts < len(plane)].sum() >= _FEWEST:
                    self._limits.append(limit)

    def leave_out(self, known: Array) -> None:
        """Set `known` to False in nearly saturated areas, which are flat and would weigh most."""
        if not self._limits:
            return
        usual = median(self._plane[::4, ::4])

        def clear(rows: slice) -> None:
            for limit, room in self._headroom(rows):
                known[rows] &= room >= _NEAR * abs(limit - usual)

        each_strip(clear, known.shape, self._job)

    def hold_back(self, result: Array) -> None:
        """Clip `result` in place, so that no area changes by more than its headroom."""

        def hold(rows: slice) -> None:
            before = self._plane[rows]
            for _, room in self._headroom(rows):
                np.clip(result[rows], before - room, before + room, out=result[rows])

        if self._limits:
            each_strip(hold, result.shape, self._job)

    def _headroom(self, rows: slice) -> Iterator[tuple[float, Array]]:
        """Yield each limit, and the headroom of each pixel in `rows`.

        The headroom is the distance from the limit after a 3×3 morphological closing, so that a
        single clipped pixel or line does not count as a saturated area.
        """
        top = max(rows.start - 2, 0)
        for limit in self._limits:
            room = np.abs(np.subtract(self._plane[top : rows.stop + 2], limit, order="C"))
            if self._gaps is not None:  # A saturated patch may have been made a gap.
                room[self._gaps[top : rows.stop + 2]] = 0
            room = running(np.minimum, running(np.maximum, room, 3, 3), 3, 3)
            yield limit, room[rows.start - top : rows.stop - top]
