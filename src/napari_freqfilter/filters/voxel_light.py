"""This module adds up the light of a point that falls on each voxel.

Each axis is cut into pieces, none of which crosses a voxel's edge, and the light is taken at the
middle of each piece. The pieces are short near the focus and grow with the distance from it, where
the light is faint and even. So a voxel of any size is exact, and a large one costs little.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np

from .diffraction import Microscope, graded
from .grid import Array

#: Near the focus, each `lateral_length` or `axial_length` is cut into at least this many pieces.
_PIECES_PER_LENGTH = 24
#: Far from the focus, a piece is at most this fraction of its distance from the focus.
_PIECE_GROWTH = 1 / 80
#: The pixels are summed in bands of about this many pieces. That bounds the memory.
_BAND_PIECES = 2**19


def light_in_voxels(microscope: Microscope, shape: Sequence[int], sizes: Sequence[float]) -> Array:
    """Return the light in each voxel of a ZYX volume or a YX plane, in an arbitrary unit.

    The best focus is at index ``n // 2``. `sizes` are the voxel's sides in micrometres.
    """
    quarter = _quarter(microscope, tuple(n // 2 for n in shape), tuple(sizes))
    offsets = [np.arange(n) - n // 2 for n in shape]
    indices = [np.abs(offset) for offset in offsets]
    if len(shape) == 3 and microscope.is_aberrated:
        indices[0] = np.arange(shape[0])
    return quarter[np.ix_(*indices)]


@dataclass(frozen=True)
class _Pieces:
    """The pieces of half an axis, from the middle of voxel 0 outwards."""

    middles: Array
    #: The voxel in which each piece lies, and the share of that voxel which the piece stands for.
    voxels: Array
    shares: Array

    @classmethod
    def of(cls, last_voxel: int, size: float, length: float) -> Self:
        """Return the pieces of voxels with a side of `size`, for a focus of about `length`."""
        edges = (np.arange(last_voxel + 1) + 0.5) * size
        cuts = graded(length / _PIECES_PER_LENGTH, _PIECE_GROWTH, edges[-1])
        cuts = np.union1d(cuts[cuts < edges[-1]], edges)
        voxels = np.searchsorted(edges, cuts[1:])
        shares = np.diff(cuts) / np.where(voxels == 0, size / 2, size)
        return cls((cuts[:-1] + cuts[1:]) / 2, voxels, shares)

    def mean_in_voxels(self, values: Array) -> Array:
        """Return each voxel's mean of `values`, which has a row for each piece."""
        starts = np.flatnonzero(np.diff(self.voxels, prepend=-1))
        return np.add.reduceat(values * self.shares[:, None], starts)


@lru_cache(maxsize=16)  # A step asks for its PSF several times for each plane.
def _quarter(microscope: Microscope, radii: tuple[int, ...], sizes: tuple[float, ...]) -> Array:
    """Return the light in the voxels from the centre outwards, since the others mirror them.

    Under aberration the two halves along z differ, and both are returned.
    """
    y, x = (_Pieces.of(radii[a], sizes[a], microscope.lateral_length) for a in (-2, -1))
    reach, focus = np.hypot(y.middles[-1], x.middles[-1]), microscope.best_focus
    if len(radii) == 2:
        return _on_pixels(*microscope.light(np.array([focus]), reach), y, x)[0]
    z = _Pieces.of(radii[0], sizes[0], microscope.axial_length)
    if not microscope.is_aberrated:
        rings, light = microscope.light(z.middles, reach)
        return _on_pixels(rings, z.mean_in_voxels(light), y, x)
    rings, light = microscope.light(focus + np.concatenate([-z.middles, z.middles]), reach)
    before, after = map(z.mean_in_voxels, np.split(light, 2))
    planes = np.concatenate([before[:0:-1], (before[:1] + after[:1]) / 2, after[1:]])
    return _on_pixels(rings, planes, y, x)


def _on_pixels(rings: Array, light: Array, y: _Pieces, x: _Pieces) -> Array:
    """Return the mean light on each pixel, from each plane's light at the radii `rings`."""
    from scipy import sparse

    height, width = y.voxels[-1] + 1, x.voxels[-1] + 1
    out = np.zeros((height * width, len(light)))
    step = max(_BAND_PIECES // len(x.middles), 1)
    for band in (slice(start, start + step) for start in range(0, len(y.middles), step)):
        distances = np.hypot(y.middles[band, None], x.middles).ravel()
        shares = np.outer(y.shares[band], x.shares).ravel() * (distances <= rings[-1])
        pixels = (y.voxels[band, None] * width + x.voxels).ravel()
        # Each piece takes its light from the two nearest rings, by linear interpolation.
        places = np.interp(distances, rings, np.arange(len(rings)))
        inner = np.minimum(places.astype(int), len(rings) - 2)
        first, count = pixels[0], pixels[-1] - pixels[0] + 1
        for ring, weight in ((inner, inner + 1 - places), (inner + 1, places - inner)):
            matrix = sparse.csr_array(
                (shares * weight, (pixels - first, ring)), (count, len(rings))
            )
            out[first : first + count] += matrix @ light.T
    return np.ascontiguousarray(out.T).reshape(-1, height, width)
