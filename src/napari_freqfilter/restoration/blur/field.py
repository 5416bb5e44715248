"""Describes the field that is estimated: the image, and the surroundings that shine into it.

The field is periodic, and the image lies in its first corner. So one margin along each axis serves
as the outside of both edges.
"""

import numpy as np
import scipy.fft

from ...filters.grid import Array

#: Under haze, a margin as wide as the PSF would multiply the memory, and gain next to nothing. The
#: margin is then at most these shares of the volume's depth, height and width.
_HAZE_SHARES = 0.5, 0.125, 0.125
#: A small volume may still have margins of this many voxels. With 16 planes, the light from above
#: and from below cannot be told apart, which costs 2 dB on cells.
_HAZE_MARGINS = 24, 32, 32
#: A pixel of the field is corrected as if at least this share of its light were recorded.
_LEAST_RECORDED = 0.01


def field_shape(shape: tuple[int, ...], sides: tuple[int, ...], is_hazy: bool) -> tuple[int, ...]:
    """Return the shape of the field around an image, for a PSF with these odd sides."""
    margins = [side - 1 for side in sides]
    if is_hazy:
        widest = np.maximum(np.multiply(_HAZE_SHARES, shape), _HAZE_MARGINS)
        margins = np.minimum(margins, widest).astype(int).tolist()
    return tuple(
        scipy.fft.next_fast_len(n + margin, real=axis == len(shape) - 1) if margin else n
        for axis, (n, margin) in enumerate(zip(shape, margins, strict=True))
    )


class Sensitivity:
    """The share of each field pixel's light that falls on the image (Bertero and Boccacci, 2005).

    All pixels that are far from the edges have the same share. So the shares are kept as a table
    with one entry for each distinct position along each axis.
    """

    def __init__(self, psf: Array, shape: tuple[int, ...], field: tuple[int, ...]) -> None:
        table, self._entries = psf.astype(np.float32, copy=False), []
        for length, whole, side in zip(shape, field, psf.shape, strict=True):
            lands_at = (np.arange(whole)[:, None] + np.arange(side) - side // 2) % whole
            patterns, entries = np.unique(lands_at < length, axis=0, return_inverse=True)
            # This sums over the first axis, and appends the new one, so the axes end up in order.
            table = np.tensordot(table, patterns.astype(np.float32), (0, 1))
            self._entries.append(entries.ravel())
        self._inverse = np.reciprocal(np.maximum(table, _LEAST_RECORDED, out=table), out=table)

    def inverse(self, rows: slice) -> Array:
        """Return 1 / share for some rows of the field, or for some planes of a volume."""
        values: Array = self._inverse[self._entries[0][rows]]
        for axis in reversed(range(1, values.ndim)):
            values = values.take(self._entries[axis], axis)
        return values
