"""This module fills gaps, which are the pixels with no value: NaN, infinite or masked.

A transform would spread one NaN over the whole plane, so gaps are filled before filtering.
"""

import numpy as np

from ..filters.grid import Array
from .inputs import working_dtype
from .job import JobContext
from .layout import blocks

#: The number of smoothing iterations at each scale. Each one spreads values by one more pixel.
_SWEEPS = 12
#: How far a pixel moves towards the mean of its neighbours in one iteration, as a share of the way.
#: At 1, neighbouring gap pixels would swap their values for ever.
_DAMPING = 0.8
#: About how many pixels are checked for gaps at a time, which keeps the temporary array small.
_CHECKED_AT_ONCE = 2**19


def split_gaps(planes: Array, job: JobContext) -> tuple[Array, Array | None]:
    """Return a batch of planes with their gaps filled, and the mask of the gaps or None."""
    values = np.asarray(np.ma.getdata(planes))
    if not np.ma.is_masked(planes) and (values.dtype.kind not in "fc" or _all_finite(values)):
        return values, None
    gaps = ~np.isfinite(values) | np.ma.getmask(planes)
    if values.ndim == 2:
        return _filled_lines(values, gaps, job), gaps
    filled = np.empty(values.shape, working_dtype(values.dtype))
    for index, (plane, holes) in enumerate(zip(values, gaps, strict=True)):
        filled[index] = fill_gaps(plane.astype(filled.dtype), holes, job)
    return filled, gaps


def _filled_lines(lines: Array, gaps: Array, job: JobContext) -> Array:
    """Return a batch of lines with their gaps filled. A movie has too many to fill one by one."""
    filled = lines.astype(working_dtype(lines.dtype))
    is_empty = gaps.all(axis=1)
    filled[is_empty] = 0
    some = gaps.any(axis=1) & ~is_empty
    if some.any():
        filled[some] = fill_gaps(filled[some], gaps[some], job, first_axis=1)
    return filled


def filled_plane(plane: Array, job: JobContext) -> Array:
    """Return one plane with its gaps filled, if it has any."""
    planes, _ = split_gaps(plane[None], job)
    return planes[0]


def _all_finite(planes: Array) -> bool:
    rows = blocks(planes.shape[1], _CHECKED_AT_ONCE * planes.shape[1] // planes.size)
    return all(np.isfinite(planes[:, block]).all() for block in rows)


def fill_gaps(plane: Array, gaps: Array, job: JobContext, first_axis: int = 0) -> Array:
    """Return a float plane with its gaps filled smoothly from their surroundings.

    Each gap pixel is moved towards the mean of its neighbours, again and again. One iteration
    spreads values by only one pixel. So the first guess comes from a copy of the plane at half the
    size, which is filled in the same way.

    Any axes before `first_axis` count independent planes, each of which must have a measured pixel.
    """
    if gaps.all():
        return np.zeros_like(plane)
    if not gaps.any():
        return plane
    filled = np.ascontiguousarray(np.where(gaps, 0, plane))
    # A coarse pixel is the mean of its measured pixels, and is a gap if it has none.
    counts = _halve((~gaps).astype(np.float32), first_axis)
    means = _halve(filled, first_axis) / np.maximum(counts, 1e-3)
    coarse = fill_gaps(means, counts == 0, job, first_axis)

    holes = np.flatnonzero(gaps)
    where = np.unravel_index(holes, gaps.shape)
    halved = [index // 2 for index in where[first_axis:]]
    filled.reshape(-1)[holes] = coarse[(*where[:first_axis], *halved)]
    smooth_pixels(filled, holes, job, first_axis)
    return filled


def smooth_pixels(plane: Array, holes: Array, job: JobContext, first_axis: int = 0) -> None:
    """Move the pixels at the flat indices `holes` towards the mean of their neighbours, in place.

    This is a damped Jacobi iteration for Laplace's equation. `plane` must be C-contiguous. A pixel
    has no neighbours along the axes before `first_axis`.
    """
    flat, where = plane.reshape(-1), np.unravel_index(holes, plane.shape)
    neighbours = []
    for axis, index in enumerate(where[first_axis:], first_axis):
        stride = plane.strides[axis] // plane.itemsize
        if plane.shape[axis] > 1:  # At the border, the one neighbour counts twice.
            neighbours.append(holes + np.where(index > 0, -stride, stride))
            neighbours.append(holes + np.where(index < plane.shape[axis] - 1, stride, -stride))
    for _ in range(_SWEEPS):
        job.check()
        # Summing differences, not values, keeps faint detail on a large offset.
        now = flat[holes]
        flat[holes] = now + _DAMPING / len(neighbours) * sum(flat[n] - now for n in neighbours)


def _halve(plane: Array, first_axis: int) -> Array:
    """Average pairs along each axis from `first_axis` on. An odd axis is padded with a zero."""
    for axis in range(first_axis, plane.ndim):
        along = np.moveaxis(plane, axis, 0)
        halved = along[::2] / 2
        halved[: len(along) // 2] += along[1::2] / 2
        plane = np.moveaxis(halved, 0, axis)
    return plane
