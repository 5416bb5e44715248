"""This module tests whether a bright pixel is sharper than the optics allow.

Light that has passed through a blur cannot fall on one pixel without falling on its neighbours. So,
measured from the background, each group of neighbours must reach a certain share of the pixel's own
height. That share is measured on the point spread function (PSF).
"""

from functools import cache, reduce

import numpy as np

from ...filters.grid import Array
from .neighbours import WINDOW_RADII, axis_pairs, values_at, window_offsets

#: The shares that are measured on the PSF are multiplied by this, because a PSF is never exact.
_PSF_MARGIN = 0.6
#: The σ in pixels of the Gaussian that stands for the optics where no PSF is given.
_USUAL_SIGMA = 0.91
#: The shares are measured around the PSF's pixels that reach this share of its peak. Those are the
#: pixels that could be mistaken for outliers.
_PSF_CORE = 0.25
#: At most this many of those pixels are used, the brightest ones.
_MOST_CORE_PIXELS = 1000
#: The background of a pixel is this quantile of the window around it.
_BACKGROUND_QUANTILE = 0.2


class SharpnessTest:
    """Tests whether the centre of a small window of pixels is sharper than one PSF allows."""

    def __init__(self, psf: Array | None, ndim: int) -> None:
        """Measure `psf`, which has odd sides. None stands for a blur about two pixels wide."""
        padded = np.pad(_usual_psf(ndim) if psf is None else psf, WINDOW_RADII[ndim])
        groups = _groups_for(padded)
        flat = padded.reshape(-1)
        core = np.flatnonzero(flat >= _PSF_CORE * flat.max())
        core = core[np.argsort(-flat[core], kind="stable")[:_MOST_CORE_PIXELS]]
        centres, neighbours = _above_background(
            values_at(padded, core, window_offsets(ndim)), groups
        )
        is_raised = centres[:, 0] > 0
        least = (neighbours[is_raised] / centres[is_raised]).min(axis=0, initial=1)
        self._groups, self._shares = groups[least > 0], _PSF_MARGIN * least[least > 0]
        self._errors = np.linalg.norm(self._groups, axis=1)
        # The first group surrounds the centre on all sides, and so holds at a border too.
        reaches = ((groups > 0)[..., None] * np.abs(window_offsets(ndim))).max(axis=1)
        reaches[0] = 0
        self._reaches = reaches[least > 0]

    def shortfalls(self, windows: Array, room: Array) -> Array:
        """Return how far each centre's neighbours fall below what the PSF requires.

        `windows` is indexed by (window, pixel). The result is that of the worst group of
        neighbours, in standard errors for noise with a standard deviation of 1. `room` is each
        centre's distance from the nearer border, indexed by (window, axis).
        """
        centres, neighbours = _above_background(windows, self._groups)
        shortfalls: Array = (self._shares * centres - neighbours) / self._errors
        # A group that reaches beyond a border is ignored, because a slope that is reflected there
        # would look like a track along the border.
        for distances, reaches in zip(room.T, self._reaches.T, strict=True):
            shortfalls[distances[:, None] < reaches] = 0
        return shortfalls.max(axis=1, initial=0)


def _above_background(windows: Array, groups: Array) -> tuple[Array, Array]:
    """Return the height of each window's centre, as a column, and the mean height of each group."""
    size = windows.shape[1]
    heights = windows - np.sort(windows, axis=1)[:, int(_BACKGROUND_QUANTILE * size), None]
    # Without this limit, a dead pixel would make its neighbours look sharp.
    np.maximum(heights, 0, out=heights)
    # `einsum` is used because `@` would start BLAS threads, which compete with the job's threads.
    return heights[:, size // 2, None], np.einsum("wp,gp->wg", heights, groups)


def _groups_for(psf: Array) -> Array:
    """Return the weights that average each group of neighbours in a window, as (group, pixel)."""
    offsets = window_offsets(psf.ndim)
    distances = np.abs(offsets).max(axis=1)
    # All the nearest neighbours together show a single pixel best.
    groups = [distances == 1]
    # Two opposite neighbours show a thin track. Further apart, they show a wide one or a cluster.
    for distance in 1, 2:
        for step, _ in axis_pairs(psf.ndim, distance):
            groups.append((offsets == step).all(axis=1) | (offsets == -step).all(axis=1))
    # The PSF's own surroundings show a track that crosses a slanted blur.
    around = values_at(psf, np.array([psf.size // 2]), offsets)[0].clip(0) * (distances > 1)
    groups.append(around + around[::-1])
    return np.array([group / group.sum() for group in groups if group.any()])


@cache
def _usual_psf(ndim: int) -> Array:
    """Return the Gaussian that stands for the optics where no PSF is given."""
    line = np.exp(-0.5 * (np.arange(-4, 5) / _USUAL_SIGMA) ** 2)
    return reduce(np.multiply.outer, [line] * ndim)
