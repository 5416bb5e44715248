"""Finds ridges, the lines through the centre of a spectrum that stripes could have drawn."""

from dataclasses import dataclass

import numpy as np

from ...analysis.tapered import HANN, TaperedSpectrum, box_sums
from ...engine.job import JobContext
from ...filters.grid import Array
from .frame import each_strip, median, running, sampled_rows

#: The number of highest-scoring ridges that are proposed, beside the two axes.
_CANDIDATES = 3
#: A ridge needs a score above this, in about standard errors.
_LEAST_SCORE = 4.0
#: A line is scored up to each of these frequencies in cycles/px, and its best score counts. Wide
#: stripes have power in the lower bands only.
_BANDS = (0.5, 0.25, 0.12)
#: The picture's own power is read at these angles from a line, in degrees.
_ASIDE = (4, 5, 6, 7, 8)
#: The most directions that are scored.
_MOST_ANGLES = 4096
#: Refining an angle ends at a turn of less than this many pixels over the length of the plane.
_SETTLED = 0.01
#: This share of the median roughness is added to each roughness, before the slopes are normalised.
_FLOOR = 0.1
#: A ridge is periodic if its strongest sixteenth of the bins hold more than this share of its
#: power.
_PERIODIC_SHARE = 0.88


@dataclass(frozen=True)
class Ridge:
    """A line of the spectrum that holds more power than those beside it."""

    #: The direction of its stripes in degrees; exactly 0 or 90 if an axis is within the error.
    angle: float
    #: Its excess over the lines beside it, in about standard errors.
    score: float
    #: Whether nearly all of its power is in a few peaks, as for evenly spaced stripes.
    is_periodic: bool


def ridges_of(plane: Array, gaps: Array | None, job: JobContext) -> list[Ridge]:
    """Return the clearest ridges of a plane with values near 1, and then any along the axes."""
    spectrum = _PolarSpectrum(_without_edges(plane, gaps, job))
    count = min(2 * max(*plane.shape, 90), _MOST_ANGLES)
    angles = np.arange(count) * np.pi / count
    scores = spectrum.scores(angles, job)
    ridges: list[Ridge] = []
    others = scores.copy()
    apart = max(1.1, np.degrees(5 / min(plane.shape)))
    for number in range(_CANDIDATES + 2):
        # Detectors and scans make stripes along the axes, so both axes are always tried.
        is_axis = number >= _CANDIDATES
        if is_axis:
            best = (number - _CANDIDATES) * count // 2
            score = scores[best]
        else:
            best = int(others.argmax())
            score = others[best]
        if score > _LEAST_SCORE:
            angle = 90.0 * (number - _CANDIDATES) if is_axis else spectrum.centred(angles[best])
            if all(abs((angle - other.angle + 90) % 180 - 90) > apart for other in ridges):
                is_periodic = spectrum.is_periodic(np.radians(angle))
                ridges.append(Ridge(angle, float(scores[best]), is_periodic))
            others[np.abs(np.sin(angles - angles[best])) < np.sin(np.radians(_ASIDE[0]))] = 0
    return ridges


def _without_edges(plane: Array, gaps: Array | None, job: JobContext) -> Array:
    """Return the plane's curvature, which is the divergence of its normalised gradient.

    After the normalisation, a strong edge counts for no more than a stripe.
    """
    height, width = plane.shape[0] - 1, plane.shape[1] - 1

    def slopes_in(rows: slice) -> tuple[Array, Array, Array]:
        """Return the slopes down and across, and the roughness round each."""
        top, bottom = max(rows.start - 1, 0), min(rows.stop + 1, height)
        corner = plane[top:bottom, :-1]
        down, across = plane[top + 1 : bottom + 1, :-1] - corner, plane[top:bottom, 1:] - corner
        own = slice(rows.start - top, rows.stop - top)
        return down[own], across[own], box_sums(down**2 + across**2)[own]

    samples = [np.zeros(1, np.float32)]
    for rows in sampled_rows((height, width)):
        roughness = slopes_in(rows)[2][::3, ::3]
        samples.append(roughness.ravel() if gaps is None else roughness[~gaps[rows, :-1][::3, ::3]])
    sample = np.concatenate(samples)
    floor = np.float32(_FLOOR * median(sample) + 1e-4 * sample.mean() + 1e-20)
    curvature = np.empty((height - 1, width - 1), np.float32)

    def bend(rows: slice) -> None:
        down, across, roughness = slopes_in(slice(rows.start, rows.stop + 1))
        roughness += floor
        np.sqrt(roughness, out=roughness)
        down /= roughness
        across /= roughness
        np.subtract(down[1:, 1:], down[:-1, 1:], out=curvature[rows])
        curvature[rows] += np.diff(across[1:])

    each_strip(bend, curvature.shape, job)
    if gaps is not None:  # The fill of a large gap has faint streaks of its own.
        curvature[running(np.logical_and, gaps, 3, 3)[1:-1, 1:-1]] = 0
    return curvature


class _PolarSpectrum:
    """A plane's power along lines through the centre, relative to the mean at each radius."""

    def __init__(self, plane: Array) -> None:
        # The window removes the edge cross, which would pass for stripes along both axes.
        self._spectrum = TaperedSpectrum(plane, HANN)
        self._size = np.array(plane.shape)
        self._radii = np.arange(2 / self._size.min(), 0.5, 1 / self._size.max())
        rings = self._power(np.linspace(0, np.pi, 180, endpoint=False))
        # Without the floor, rounding errors would be all that stands out of a noise-free image.
        floor = 1e-4 * rings.max() + 1e-8 / plane.size
        # The median of exponentially distributed power is ln 2 times its mean, and ignores ridges.
        self._usual = np.median(rings, axis=0) / np.log(2) + floor

    def scores(self, angles: Array, job: JobContext) -> Array:
        """Return how clearly the line of each of these evenly spaced angles stands out."""
        bands = np.array([self._radii < top for top in _BANDS]).T
        counts = np.maximum(bands.sum(axis=0), 1)
        strengths = np.empty((len(angles), len(_BANDS)))

        half = self._spectrum.half
        power = half.real**2
        power += half.imag**2
        shares = (bands / counts / self._usual[:, None]).astype(np.float32)

        def read(some: slice) -> None:
            # Below 180°, every line lies in the stored half. Negative rows count from its end.
            rows, columns = np.rint(self._line(angles[some])).astype(np.int32)
            strengths[some] = power.take(rows * power.shape[1] + columns) @ shares

        each_strip(read, (len(angles), len(self._radii)), job)
        steps = np.rint(np.array(_ASIDE) * len(angles) / 180).astype(int)
        before, after = (
            np.median([np.roll(strengths, side * step, axis=0) for step in steps], axis=0)
            for side in (-1, 1)
        )
        excess = strengths / np.maximum(np.maximum(before, after), 1) - 1
        scores: Array = (excess * np.sqrt(counts / 2)).max(axis=1)
        return scores

    def is_periodic(self, angle: float) -> bool:
        """Return whether a sixteenth of a line's bins hold nearly all of its power."""
        excess = np.sort(self._power(np.array([angle]))[0] / self._usual)
        return bool(excess[-len(excess) // 16 :].sum() > _PERIODIC_SHARE * excess.sum())

    def centred(self, angle: float) -> float:
        """Refine a ridge's `angle` by a weighted least-squares line through the bins near it.

        `angle` is in radians, and the result is in degrees.
        """
        for _ in range(8):
            line = self._line(np.array([angle]))[:, 0]
            # Cross the line along the axis on which it advances least, so that bins are whole.
            axis = int(np.abs(line[:, -1]).argmin())
            bins = np.rint(line)[:, :, None].repeat(7, axis=2)
            bins[axis] += np.arange(-3, 4)
            excess = self._spectrum.power(*bins.astype(int)) / self._usual[:, None]
            rows, columns = bins / self._size[:, None, None]
            along = rows * np.cos(angle) + columns * np.sin(angle)
            aside = columns * np.cos(angle) - rows * np.sin(angle)
            weights = np.maximum(excess - 2, 0)
            turns = np.sum(weights * along * aside, axis=1) / (np.sum(weights * along**2) + 1e-30)
            angle += turns.sum()
            if abs(turns.sum()) < _SETTLED / self._size.max():
                break
        # Each radius adds its own term to the turn, and their scatter gives the sum's error.
        error = max(6 * float(np.linalg.norm(turns)), 0.15 / self._size[axis])
        square = round(angle / (np.pi / 2))
        if abs(angle - square * np.pi / 2) < min(error, 3 / self._size[axis]):
            return 90.0 * (square % 2)
        return round(float(np.degrees(angle)) % 180, 3) % 180

    def _line(self, angles: Array) -> Array:
        """Return the bins on the line of each angle, as (row or column, angle, radius)."""
        directions = np.stack([np.cos(angles), np.sin(angles)]) * self._size[:, None]
        line: Array = directions[:, :, None] * self._radii
        return line

    def _power(self, angles: Array) -> Array:
        """Return the power in the nearest bins along the line of each angle."""
        return self._spectrum.power(*np.rint(self._line(angles)).astype(np.int32))
