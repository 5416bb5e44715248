"""Measures the noise in an image's smoothest blocks, where texture is not mistaken for noise."""

import itertools
import math

import numpy as np
import scipy.fft

from ...filters.grid import Array

#: The side of a block of 64 pixels, by the number of axes.
_SIDES = {1: 64, 2: 8, 3: 4}
#: This many of a block's DCT coefficients, those of the highest frequencies, measure its noise.
_FINE = 21
#: The share of the blocks that are measured at each brightness: those with the least coarse detail.
_QUIET_SHARE = 0.03
#: The blocks are sorted by brightness into this many groups of equal size.
_BRIGHTNESSES = 6
#: The ratio of coarse to fine power above which blocks hold more than noise. In the quietest
#: blocks of pure noise it is about 0.6.
_BUSY = 1.3
#: A large plane is sampled with about this many blocks at most.
_MOST_BLOCKS = 2**14
#: In a drawing, over this share of the pixels off the background lie in constant 2×2 squares.
_EVEN_IN_A_DRAWING = 0.6
#: If more than this share of the pixels differ from all four neighbours, the plane has
#: salt-and-pepper noise and is no drawing.
_MOST_SPECKS = 0.003


def quiet_noise(plane: Array, gaps: Array | None) -> tuple[float, float] | None:
    """Return the variance of a plane's noise and its relative error; None with too few blocks.

    Blocks are ranked by their coarse detail and measured by their finest, so that the choice does
    not favour blocks whose noise happens to be low. Photon noise grows with brightness, so the
    quietest blocks are chosen separately at each brightness.
    """
    side = _SIDES[plane.ndim]
    if min(plane.shape) < side:
        return None
    blocks = _blocks(plane, side)
    if gaps is not None:
        blocks = blocks[~_blocks(gaps, side).reshape(len(blocks), -1).any(axis=1)]
    if len(blocks) < 4 * _BRIGHTNESSES:
        return None
    waves = scipy.fft.dctn(blocks, axes=range(1, blocks.ndim), norm="ortho").reshape(-1, 64)
    frequencies = np.square(np.indices(blocks.shape[1:])).sum(axis=0).ravel()
    power = np.square(waves[:, np.argsort(frequencies, kind="stable")], dtype=float)
    detail, fine = power[:, 1:-_FINE].mean(axis=1), power[:, -_FINE:].mean(axis=1)
    chosen = [
        alike[np.argsort(detail[alike])[: math.ceil(_QUIET_SHARE * len(alike))]]
        for alike in np.array_split(np.argsort(waves[:, 0]), _BRIGHTNESSES)
    ]
    details, levels = (np.array([each[few].mean() for few in chosen]) for each in (detail, fine))
    # At the brightness of print, even the quietest blocks are full of detail. Their noise cannot
    # be measured, and is taken to be that at the other brightnesses.
    is_busy = details > _BUSY * levels
    if (is_measured := ~is_busy & (levels > 1e-12)).any():
        levels[is_busy] = np.minimum(levels[is_busy], levels[is_measured].max())
    return float(levels.mean()), math.sqrt(2 / (_FINE * sum(map(len, chosen))))


def is_drawing(plane: Array) -> bool:
    """Return whether a plane's objects have constant values, as in a mask or a two-level scan.

    Such a plane has no noise, although its sharp edges give its spectrum a flat floor.
    """
    if plane.ndim == 1 or min(plane.shape) < _SIDES[plane.ndim]:
        return False
    blocks = _blocks(plane, _SIDES[plane.ndim])
    corners = list(itertools.product([slice(-1), slice(1, None)], repeat=2))
    first, *others = (blocks[..., rows, columns] for rows, columns in corners)
    is_even = np.logical_and.reduce([other == first for other in others])
    if is_even.mean() < 0.2:  # This quick test settles it for nearly every photograph.
        return False
    down, across = np.diff(blocks[..., 1:-1], axis=-2) != 0, np.diff(blocks[..., 1:-1, :]) != 0
    is_speck = down[..., 1:, :] & down[..., :-1, :] & across[..., 1:] & across[..., :-1]
    if is_speck.mean() > _MOST_SPECKS:
        return False
    in_square = np.zeros(blocks.shape, bool)
    for rows, columns in corners:
        in_square[..., rows, columns] |= is_even
    in_objects = in_square[blocks != np.median(blocks)]
    return bool(np.count_nonzero(in_objects) > _EVEN_IN_A_DRAWING * in_objects.size)


def _blocks(plane: Array, side: int) -> Array:
    """Return whole blocks from all over a plane, along a new first axis."""
    windows = np.lib.stride_tricks.sliding_window_view(plane, (side,) * plane.ndim)
    apart = side * math.ceil((plane.size / 64 / _MOST_BLOCKS) ** (1 / plane.ndim))
    return windows[(slice(None, None, apart),) * plane.ndim].reshape(-1, *(side,) * plane.ndim)
