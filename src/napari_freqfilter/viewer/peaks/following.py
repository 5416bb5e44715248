"""Finds the peak that belongs to a mark, on a plane other than the one where it was marked.

All frequencies are in cycles/px, as rows of (row, column). The functions are slow, so they run in
the background.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...analysis.tapered import separations, standardised, wrapped
from ...engine.blas import single_threaded_blas
from ...engine.gaps import filled_plane
from ...engine.inputs import working_dtype
from ...engine.job import JobContext
from ...engine.layout import Layout
from ...filters.grid import Array
from ...restoration.periodic.marks import follow_marks
from ...restoration.periodic.measured import MeasuredPlane
from ...restoration.periodic.patterns import rounding_level
from ...restoration.periodic.peaks import peaks_in, snap_to_peak

#: The searches use the default sensitivity of `find_peaks`.
_SENSITIVITY = 0.5
#: A peak within this many bins of a mark is the mark's own, since a peak is about that wide.
_OWN_PEAK_BINS = 2.5
#: A mark lies on a peak if the two are less than this many bins apart.
_ON_PEAK_BINS = 1
#: A mark follows its peak by up to this share of the frequency. The share is below a half, so that
#: a mark does not jump to a harmonic.
_LONGEST_MOVE = 0.35
#: The spectrum of a plane with no side this long has no background for a peak to stand out of.
_SHORTEST_SIDE = 8


class MarkedPlane:
    """A copy of the plane on which marks were placed, which later edits of the layer leave alone.

    `peaks` are the result of `search_peaks` for the plane, if that is known already.
    """

    def __init__(self, plane: Array, peaks: Array | None = None) -> None:
        self._plane = plane.copy()
        self._peaks = peaks

    def equals(self, plane: Array) -> bool:
        own = self._plane
        if not np.array_equal(np.ma.getdata(own), np.ma.getdata(plane), equal_nan=True):
            return False
        return np.array_equal(np.ma.getmaskarray(own), np.ma.getmaskarray(plane))

    def peaks_other_than(self, frequency: Array, job: JobContext) -> Array:
        """Return the peaks that stand out of the plane, apart from the one at a frequency."""
        if self._peaks is None:
            self._peaks = search_peaks(self._plane, job)
        return self._peaks[
            _bins_apart(self._peaks, frequency[None], self._plane)[:, 0] > _ON_PEAK_BINS
        ]


@dataclass(frozen=True, eq=False)
class Mark:
    """A mark that follows its peak from plane to plane."""

    #: The plane on which the mark was placed, and its frequency there.
    home: MarkedPlane
    placed_at: Array
    #: The frequency of the mark's peak. If the peak has gone, this is where it was last seen.
    frequency: Array
    has_peak: bool = True


def search_peaks(plane: Array, job: JobContext) -> Array:
    """Return the frequencies of the peaks that stand out of a plane, strongest first."""
    found = peaks_in(filled_plane(plane, job), Layout.of(plane.shape), _SENSITIVITY, job)
    return np.reshape([peak.frequency for peak in found], (-1, 2))


def followed(marks: Sequence[Mark], plane: Array, job: JobContext) -> list[Mark]:
    """Return the marks as they are on a plane. No two marks move to the same peak.

    A mark prefers a peak at the place where it was marked, so that it comes back after it has
    followed a peak elsewhere. Otherwise it takes the nearest peak that stands out.
    """
    is_home = {home: home.equals(plane) for home in {mark.home for mark in marks}}
    found = {index: mark.placed_at for index, mark in enumerate(marks) if is_home[mark.home]}
    if len(found) < len(marks):
        places = np.array([mark.placed_at for mark in marks])
        peaks = _peaks_at(places, plane, job)
        apart = _bins_apart(places, peaks, plane)
        _assign(peaks, np.where(apart < _OWN_PEAK_BINS, apart, np.inf), found, plane)
    if len(found) < len(marks):
        peaks = search_peaks(plane, job)
        moves = np.full((len(marks), len(peaks)), np.inf)
        for index, mark in enumerate(marks):
            if index not in found and len(peaks):
                moves[index] = _allowed_moves(mark, peaks, job)
        _assign(peaks, moves, found, plane)
    return [
        replace(mark, frequency=_on_side_of(mark.frequency, found[index]), has_peak=True)
        if index in found
        else replace(mark, has_peak=False)
        for index, mark in enumerate(marks)
    ]


def are_on_peaks(frequencies: Array, plane: Array, job: JobContext) -> Array:
    """Return whether a plane has a peak at each of some frequencies."""

    def are_on(peaks: Array) -> Array:
        return _bins_apart(frequencies, peaks, plane).min(axis=1, initial=np.inf) < _ON_PEAK_BINS

    found = are_on(_peaks_at(frequencies, plane, job))
    return found if found.all() else found | are_on(search_peaks(plane, job))


def peak_under(frequency: Array, reach: float, plane: Array, job: JobContext) -> Array | None:
    """Return the strongest peak within reach of a frequency, or None if there is only noise."""
    summit = np.array([snap_to_peak(filled_plane(plane, job), frequency.tolist(), reach)])
    peaks = _peaks_at(summit, plane, job)
    peaks = peaks[_bins_apart(peaks, summit, plane)[:, 0] < _ON_PEAK_BINS]
    if not len(peaks):
        peaks = search_peaks(plane, job)
        peaks = peaks[separations(peaks, frequency[None], (1, 1))[:, 0] <= reach]
    return _on_side_of(frequency, peaks[0]) if len(peaks) else None


@single_threaded_blas()
def _peaks_at(frequencies: Array, plane: Array, job: JobContext) -> Array:
    """Return the peaks at or beside some frequencies.

    This is quicker than a search, and accepts fainter peaks. But it can miss a slow wave of uneven
    strength, so a caller that finds nothing here goes on to `search_peaks`.
    """
    values = np.asarray(filled_plane(plane, job), working_dtype(plane.dtype))
    centred, scale = standardised(values)
    if scale == 0 or max(plane.shape) < _SHORTEST_SIDE:
        return np.empty((0, 2))
    _, waves = follow_marks(MeasuredPlane(centred), frequencies * plane.shape, job)
    is_above_rounding = np.abs(waves.amplitudes) > rounding_level(values, scale)
    return wrapped(waves.bins[is_above_rounding] / plane.shape, 1)


def _allowed_moves(mark: Mark, peaks: Array, job: JobContext) -> Array:
    """Return the distance from a mark to each peak, or infinity if it may not move to that peak."""
    own = np.array([mark.placed_at, mark.frequency])
    moves = separations(own, peaks, (1, 1)).min(axis=0)
    longest = _LONGEST_MOVE * np.maximum(np.hypot(*peaks.T), np.hypot(*mark.frequency))
    is_allowed = moves <= longest
    if is_allowed.any():
        # When one spot of a lattice fades, its mark must not jump to the next spot. So a mark takes
        # no peak that is nearer to another peak of the plane on which the mark was placed.
        others = mark.home.peaks_other_than(mark.placed_at, job)
        is_allowed &= moves < separations(peaks, others, (1, 1)).min(axis=1, initial=np.inf)
    return np.where(is_allowed, moves, np.inf)


def _assign(peaks: Array, distances: Array, found: dict[int, Array], plane: Array) -> None:
    """Give free peaks to the marks that have none in `found`, with the closest pairs first.

    `distances` is indexed by (mark, peak), and is infinite for a pair that is ruled out.
    """
    taken = np.reshape(list(found.values()), (-1, 2))
    is_free = _bins_apart(peaks, taken, plane).min(axis=1, initial=np.inf) >= _ON_PEAK_BINS
    pairs = np.argwhere(np.isfinite(distances))
    for mark, peak in pairs[np.argsort(distances[*pairs.T], kind="stable")].tolist():
        if mark not in found and is_free[peak]:
            found[mark], is_free[peak] = peaks[peak], False


def _bins_apart(these: Array, those: Array, plane: Array) -> Array:
    """Return the matrix of distances between two lists of frequencies, in a plane's bins."""
    return separations(these * plane.shape, those * plane.shape, plane.shape)


def _on_side_of(frequency: Array, peak: Array) -> Array:
    """Return whichever of a peak's two opposite spots is nearer to a frequency."""
    return min(peak, -peak, key=lambda spot: float(np.hypot(*(spot - frequency))))
