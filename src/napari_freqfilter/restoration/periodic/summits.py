"""This module lists the summits (local maxima) of a spectrum that may be waves."""

import numpy as np

from ...analysis.tapered import (
    STRIP_PIXELS,
    TaperedSpectrum,
    distances,
    wrapped,
)
from ...engine.layout import blocks
from ...filters.grid import Array
from .envelopes import (
    lines_through_peak,
    ridge_level,
)
from .sinusoids import Waves

#: A wave with fewer cycles than this across the plane counts as shading.
SHADING_CYCLES = 3.5
#: The distance in bins within which a strong wave can hide a weak one.
HIDDEN_WITHIN = 16
#: A summit must have more than this many times the median power of its block of the spectrum.
LEAST_EXCESS = 8
#: The side of such a block, in bins. Blocks are wider if the spectrum has fewer rows than this.
_BLOCK = 16
#: One pass of the search considers at most this many summits.
_MOST_CANDIDATES = 400


def find_summits(hann: TaperedSpectrum, faintest: float, near: Array | None) -> tuple[Array, Array]:
    """Return the summits that may be waves, and each one's power over its block's median.

    Only one summit of each opposite pair is listed. `faintest` is the amplitude below which a wave
    could be a rounding error. If `near` is given, the result holds only the summits that a strong
    wave at one of those positions could have hidden.
    """
    height, width = hann.half.shape
    strips = blocks(height, max(STRIP_PIXELS // 4 // width // _BLOCK, 1) * _BLOCK)
    if near is not None:
        apart = wrapped(np.arange(height)[:, None] - np.r_[near[:, 0], -near[:, 0]], height)
        is_near = np.abs(apart).min(axis=1) < HIDDEN_WITHIN
        strips = [rows for rows in strips if is_near[rows].any()]
    found = [_outstanding(hann.half[rows], min(height, _BLOCK), faintest) for rows in strips]
    bins = np.vstack(
        [np.add(places, (rows.start, 0)) for rows, (places, _) in zip(strips, found, strict=True)]
    )
    excess = np.concatenate([values for _, values in found])

    wanted = np.linalg.norm(wrapped(bins, hann.shape), axis=1) > SHADING_CYCLES
    # The columns at zero frequency and at Nyquist hold both members of each opposite pair.
    wanted &= (2 * bins[:, 1] % hann.shape[1] != 0) | (2 * bins[:, 0] <= height)
    wanted[wanted] = hann.is_summit(bins[wanted])
    bins, excess = bins[wanted], excess[wanted]
    # The list keeps both the strongest summits, which matter most, and the ones that stand out
    # most.
    ranks = [np.argsort(np.argsort(-measure)) for measure in (hann.power(*bins.T), excess)]
    chosen = np.argsort(np.minimum(*ranks), kind="stable")[:_MOST_CANDIDATES]
    if near is not None:
        chosen = chosen[distances(bins[chosen], near, hann.shape) < HIDDEN_WITHIN]
    return bins[chosen], excess[chosen]


def _outstanding(strip: Array, tall: int, faintest: float) -> tuple[Array, Array]:
    """Return the bins of a strip of a spectrum that stand out of their block, and by what factor.

    `tall` is the height of a block in bins.
    """
    power = np.abs(strip)
    power *= power
    height, width = power.shape
    wide = min(width, _BLOCK**2 // tall, 4 * _BLOCK)
    padded = power
    for axis, (length, size) in enumerate([(height, tall), (width, wide)]):
        if length % size:  # The last block is completed by its mirror image.
            mirrored = (length - 1 - np.arange(-length % size)) % length
            padded = np.concatenate([padded, padded.take(mirrored, axis)], axis)
    tiles = padded.reshape(-1, tall, padded.shape[1] // wide, wide)
    ranked = tiles.swapaxes(1, 2).copy().reshape(len(tiles), -1, tall * wide)
    ranked.sort(axis=-1)
    # The lower limit keeps rounding errors from standing out of an otherwise empty block.
    medians = np.maximum(ranked[..., tall * wide // 2], faintest**2 / 32)
    limits = LEAST_EXCESS * medians[:, None, np.arange(padded.shape[1]) // wide]
    likely = (padded.reshape(len(tiles), tall, -1) > limits).reshape(padded.shape)[:height, :width]
    # A summit must be as strong as its left and right neighbours. That part of the test is cheap
    # here, and leaves fewer bins for the full test.
    likely[:, 1:] &= power[:, 1:] >= 0.999 * power[:, :-1]
    likely[:, :-1] &= power[:, :-1] >= 0.999 * power[:, 1:]
    rows, columns = np.divmod(np.flatnonzero(likely), width)
    excess = power[rows, columns] / medians[rows // tall, columns // wide]
    return np.column_stack([rows, columns]), excess


def read_summits(hann: TaperedSpectrum, summits: Array) -> tuple[Waves, Array]:
    """Return a rough wave for each summit, without its phase, and the `ridge_level` around it."""
    positions, amplitudes = hann.between_bins(summits)
    rows, columns, counts = lines_through_peak(hann.shape)
    around = hann.power(summits[:, 0, None, None] + rows, summits[:, 1, None, None] + columns)
    return Waves(positions, amplitudes), ridge_level(around, counts)
