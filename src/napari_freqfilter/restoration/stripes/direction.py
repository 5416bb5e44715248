"""Finds the direction of stripes, such as milling marks and scan lines."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.fft

from ...analysis.exclusions.usable import STRIPES, UsablePixels
from ...analysis.tapered import standardised
from ...engine.gaps import split_gaps
from ...engine.inputs import as_image, require_memory, working_dtype
from ...engine.job import JobContext, count_workers
from ...engine.layout import Layout
from ...filters.grid import Array
from .bundles import find_bundles
from .dead_lines import dead_pixels
from .evidence import StripeEvidence, Verdict
from .frame import SHORTEST_SIDE, ShearedFrame, pieces, upright
from .lattices import lattice_of
from .ridges import Ridge, ridges_of
from .scattered import refill_short_gaps

_AXES = (0.0, 90.0)
#: `find_stripes` searches at most this many planes of a stack.
_MOST_PLANES = 16
#: At an oblique angle, this many full-length lines count as stripes. Along an axis, one does.
_LEAST_OBLIQUE_LINES = 3
#: A ridge with a smaller slope, in columns for each row, may be moved onto the axis (about 1.1°).
_NEAR_AXIS = 0.02
#: Such a ridge keeps its slope if the sums along it have this many times the power of the sums
#: along the axis.
_LEANING_POWER = 1.15
#: An oblique ridge is searched for bundles only above this `Ridge.score`. One straight object in
#: the picture draws a fainter ridge.
_BUNDLE_SCORE = 18
#: The contrast that `StripeEvidence.coverage` must find for the weakest ridges.
_LEAST_CONTRAST = 1.4
#: The demand rises with the ridge's score, up to this contrast.
_MOST_CONTRAST = 2.2


def find_stripes(image: Any) -> float | None:
    """Return the direction of the stripes that lie over an image, or None if it has none.

    Stripes at an angle θ draw a line through the centre of the spectrum, where
    f_col·cos θ − f_row·sin θ = 0. Such a line counts if its stripes also cross the quiet parts of
    the picture, or run from border to border. So print, brickwork and crystal lattices seldom
    count, while a single dead row does. Of several directions, that of the highest stripes wins.

    Parameters
    ----------
    image : array
        A real image or stack; the planes are those that `apply` would filter. Of several planes
        or colours, up to 16 are searched, evenly spaced, and the most typical angle is returned.

    Returns
    -------
    float or None
        In degrees from 0 up to 180, counter-clockwise on screen, and taking the pixels to be
        square. It is exactly 0 for horizontal stripes and exactly 90 for vertical ones.

    See Also
    --------
    Destripe : removes the stripes.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_freqfilter as ff
    >>> rng = np.random.default_rng(0)
    >>> picture = rng.normal(100, 5, (128, 160))
    >>> ff.find_stripes(picture + rng.normal(0, 3, 160))
    90.0
    >>> ff.find_stripes(picture) is None
    True
    """
    image = as_image(image)
    if image.dtype.kind == "c":
        raise TypeError(
            f"image must be real, not {image.dtype}; give its real part or its magnitude."
        )
    if len(image.shape) < 2:
        raise ValueError("image has one axis, but stripes need rows and columns.")
    layout, job = Layout.of(image.shape), JobContext(count_workers())
    height, width = layout.plane_shape
    require_memory(48 * height * width, "Finding this image's stripes")

    batches, found = layout.batches(together=False), []
    for number in np.linspace(0, len(batches) - 1, min(len(batches), _MOST_PLANES)):
        planes, gaps = split_gaps(layout.planes(image, batches[round(number)]), job)
        angle = find_stripe_angle(planes[0], job, None if gaps is None else gaps[0])
        if angle is not None:
            found.append(angle)
    if not found:
        return None
    # The most typical angle is the one with the least total distance to the others.
    apart = np.abs(np.sin(np.radians(np.subtract.outer(found, found))))
    return found[int(apart.sum(axis=1).argmin())]


def find_stripe_angle(plane: Array, job: JobContext, gaps: Array | None = None) -> float | None:
    """Return what `find_stripes` does, for one 2-D plane in which any `gaps` have been filled."""
    usable = UsablePixels.of(np.asarray(plane, working_dtype(plane.dtype)), gaps, STRIPES, job)
    plane, gaps = usable.plane, usable.gaps
    return angle_beside_lattice(plane, lattice_of(plane, job, gaps), job, gaps)[0]


def angle_beside_lattice(
    plane: Array, lattice: Array | None, job: JobContext, gaps: Array | None
) -> tuple[float | None, Verdict | None]:
    """Return the stripes' direction in a float plane, or None if the plane has no stripes.

    `lattice` is the result of `lattice_of`, and is subtracted first. The second result is the
    evidence in that direction, if the search gathered it, for `remove_stripes` to reuse.
    """
    if min(plane.shape) < SHORTEST_SIDE:
        return None, None
    centred, scale = standardised(plane if lattice is None else plane - lattice)
    if scale == 0:
        return None, None
    centred = centred.astype(np.float32, copy=False)

    with scipy.fft.set_workers(job.workers):
        search = _Search(centred, gaps, job)
        best = search.best(ridges_of(centred, gaps, job), has_lattice=lattice is not None)
        if best is not None:
            return best
        # A single line draws too faint a ridge, so the axes are searched for lines directly.
        counts = [search.line_count(axis) for axis in _AXES]
    if not any(counts):
        dead = (dead_pixels(plane.T, None if gaps is None else gaps.T), dead_pixels(plane, gaps))
        counts = [0 if pixels is None else int(pixels.sum()) for pixels in dead]
    if not any(counts):
        return None, None
    return _AXES[int(np.argmax(counts))], None


class _Search:
    """Tests each ridge of a plane's spectrum, by looking for stripes in the ridge's direction."""

    def __init__(self, plane: Array, gaps: Array | None, job: JobContext) -> None:
        self._plane, self._gaps, self._job = plane, gaps, job
        self._along_axes: dict[float, StripeEvidence] = {}
        self._line_counts: dict[float, int] = {}

    def best(self, ridges: list[Ridge], has_lattice: bool) -> tuple[float, Verdict] | None:
        """Return the angle and verdict of the highest stripes, or None if no ridge has stripes."""
        striped: list[tuple[float, float, Verdict]] = []
        for number, ridge in enumerate(ridges):
            self._job.report((number + 1) / (len(ridges) + 1))
            if has_lattice and ridge.is_periodic:  # This ridge is a remnant of the lattice.
                continue
            ridge = self._snapped_to_axis(ridge)
            values, inside, is_sheared = self._straightened(ridge.angle)
            evidence = self.evidence(ridge.angle, (values, inside, is_sheared))
            self._along_axes.clear()  # Each entry takes half a plane, and is seldom needed again.
            is_likely = ridge.angle in _AXES or ridge.score > _BUNDLE_SCORE
            if self._has_stripes(ridge, evidence) or (
                is_likely and find_bundles(values, inside).certainty > 0.5
            ):
                striped.append((evidence.variance, ridge.angle, evidence.verdict()))
            del values, inside, evidence
        return max(striped, key=lambda each: each[:2])[1:] if striped else None

    def evidence(
        self, angle: float, frame: tuple[Array, Array, bool] | None = None
    ) -> StripeEvidence:
        """Return the evidence for stripes at an angle. The evidence along an axis is cached.

        `frame` is the result of `_straightened` for this angle, if the caller already has it.
        """
        if angle in self._along_axes:
            return self._along_axes[angle]
        evidence = StripeEvidence(*(frame or self._straightened(angle)), self._job)
        if angle in _AXES:
            self._along_axes[angle] = evidence
            self._line_counts[angle] = evidence.line_count
        return evidence

    def line_count(self, axis: float) -> int:
        """Return how many narrow lines run from border to border along an axis."""
        if axis not in self._line_counts:
            self.evidence(axis)
            self._along_axes.clear()
        return self._line_counts[axis]

    def _straightened(self, angle: float) -> tuple[Array, Array, bool]:
        """Return the frame for an angle, the mask of its known pixels, and whether it is sheared.

        Of a plane that has to be sheared in several pieces, only the middle piece is used.
        """
        self._job.check()
        view, slope = upright(self._plane, angle)
        parts = pieces(view.shape, slope)
        rows = parts[len(parts) // 2]
        view, known = view[rows], None
        if self._gaps is not None:
            view = view.copy()
            known = ~refill_short_gaps(view, upright(self._gaps, angle)[0][rows], slope)
        frame = ShearedFrame(view.shape, slope)
        return *frame.straightened(view, known, self._job), frame.is_sheared

    def _snapped_to_axis(self, ridge: Ridge) -> Ridge:
        """Move a ridge onto the axis beside it, unless the stripes clearly lean.

        A ridge's angle is uncertain: the picture's own lines can bias it, and short stripes draw a
        broad ridge.
        """
        slope = upright(self._plane, ridge.angle)[1]
        if not 0 < abs(slope) < _NEAR_AXIS:
            return ridge
        axis = _AXES[round(ridge.angle / 90) % 2]
        evidence = self.evidence(axis)
        leans = evidence.power(slope) > _LEANING_POWER * evidence.power()
        return ridge if leans else replace(ridge, angle=axis)

    def _has_stripes(self, ridge: Ridge, evidence: StripeEvidence) -> bool:
        """Return whether a ridge comes from stripes, and not from the picture's own lines."""
        # A strong ridge that hardly shows in the smooth parts belongs to the picture, as with text.
        rise = ridge.score / (5 * np.sqrt(max(self._plane.shape)))
        contrast = min(_LEAST_CONTRAST + rise, _MOST_CONTRAST)
        # One straight line at an oblique angle is more likely a wire or a mast.
        least_lines = 1 if ridge.angle in _AXES else _LEAST_OBLIQUE_LINES
        return (
            evidence.coverage(contrast) >= 0.5
            or evidence.is_consistent
            or evidence.line_count >= least_lines
        )
