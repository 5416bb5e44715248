"""The areas that are nearly saturated, where stripes are flattened or gone.

Whether a pixel is at the very end of the range differs between colours and between frames. So
everything here goes by how far an area is from that end, which hardly differs.
"""

from collections.abc import Iterator

import numpy as np

from ...engine.job import JobContext
from ...filters.grid import Array
from .frame import each_strip, median, running

_FEWEST = 9  # pixels at one end of the range, from which the plane counts as saturated there
_NEAR = 0.05  # of the way from that end to the plane's median


class Saturation:
    """The ends of the range at which a plane, whose stripes run down it, is saturated."""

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
        """Clear the nearly saturated areas in `known`. Being flat, they would weigh the most."""
        if not self._limits:
            return
        usual = median(self._plane[::4, ::4])

        def clear(rows: slice) -> None:
            for limit, room in self._headroom(rows):
                known[rows] &= room >= _NEAR * abs(limit - usual)

        each_strip(clear, known.shape, self._job)

    def hold_back(self, result: Array) -> None:
        """Keep each area of a `result` from having moved further than it was from saturation."""

        def hold(rows: slice) -> None:
            before = self._plane[rows]
            for _, room in self._headroom(rows):
                np.clip(result[rows], before - room, before + room, out=result[rows])

        if self._limits:
            each_strip(hold, result.shape, self._job)

    def _headroom(self, rows: slice) -> Iterator[tuple[float, Array]]:
        """Yield each limit, and how far from it the nearest 3×3 patch that holds a pixel stays."""
        top = max(rows.start - 2, 0)
        for limit in self._limits:
            room = np.abs(np.subtract(self._plane[top : rows.stop + 2], limit, order="C"))
            if self._gaps is not None:  # A saturated patch may have been made a gap.
                room[self._gaps[top : rows.stop + 2]] = 0
            room = running(np.minimum, running(np.maximum, room, 3, 3), 3, 3)
            yield limit, room[rows.start - top : rows.stop - top]
