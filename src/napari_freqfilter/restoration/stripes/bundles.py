"""Finds bundles of heavy stripes in one part of a plane, such as the curtains of FIB-SEM.

Such stripes are high enough to be mistaken for the picture's own edges and lines. Unlike those,
they lie side by side and are unevenly spaced, so that every column of a patch keeps its height from
block to block. A patch's "coherence" measures this: it is the mean over the patch of the local
correlation between the fine detail of blocks that lie `_LAG` apart.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from ...filters.grid import Array
from ..thresholds import ramp
from .frame import BLOCK, block_sums, median, running

#: A stripe must keep its height over this many blocks.
_LAG = 2
#: The length of a patch in blocks.
_PATCH_BLOCKS = 11
#: The width of a patch, in columns of the current scale.
_PATCH_COLUMNS = 33
#: The number of scales. Columns are averaged in ones, twos and fours, to find ever wider stripes.
_SCALES = 3
#: A frame needs this many blocks. In a shorter frame, too much of a picture runs from end to end.
_FEWEST_BLOCKS = 8
#: The share of the local power that is measured on single rows; the rest is on the blocks' means.
_TEXTURE = 0.1
#: Columns with less than about this share of their patch's mean power count as having no stripe.
_QUIET = 0.1
#: Stripes lower than about this share of the frame's standard deviation are not heavy.
_FAINT = 0.005
#: The ramp of coherence over which a patch beside a bundle comes to be part of the bundle.
_RIM = (0.27, 0.45)
#: The ramp of score over which a region's best patch makes the region a bundle. The score is the
#: coherence, with the bonus and the penalty below.
_CORE = (0.59, 0.64)
#: The ramp of height, in standard deviations of the frame, over which lines earn the bonus.
_HIGH = (0.6, 0.8)
#: The bonus, which is added to the score of very high lines.
_HIGH_BONUS = 0.12
#: The ramp of height, in multiples of the typical texture, over which lines count as lying on a
#: smooth picture.
_SMOOTH = (5, 9)
#: The penalty, which is subtracted from the score of lines on a smooth picture.
_SMOOTH_PENALTY = 0.08
#: Lines that remain with a score above this may be worth a warning.
_DOUBTFUL_COHERENCE = 0.47
#: To get the warning, they must also be higher than this share of the frame's standard deviation.
_DOUBTFUL_HEIGHT = 0.4
#: The window by which a bundle's mask is dilated, in blocks and in columns of the current scale.
_MARGIN = (3, 9)
#: The ramp of autocorrelation across the lines, over which they count as evenly spaced. Such lines
#: belong to the picture, as a fence does.
_REPEATING = (0.36, 0.48)
#: That autocorrelation is searched up to this period, in columns of the current scale.
_LONGEST_PERIOD = 24
#: The ramp over which bundles become prominent, of their median step over that of the rest.
_PROMINENT = (2.0, 3.0)
#: That comparison needs a rest of at least this share of the bundles' area.
_LEAST_REST = 0.1


@dataclass(frozen=True, eq=False)
class Bundles:
    """The heavy bundles in a frame."""

    #: The mean of each block of the frame.
    means: Array
    #: How far each block lies in a bundle, from 0 to 1.
    mask: Array
    #: How surely there is a bundle at all, from 0 to 1.
    certainty: float = 0.0
    #: The share of the known blocks under very high lines that may be a bundle, or may be picture.
    doubtful_share: float = 0.0
    #: The share of the known blocks that lie in bundles.
    share: float = 0.0
    #: How clearly the bundles are higher than the rest of the frame, from 0 to 1.
    prominence: float = 0.0


def find_bundles(values: Array, inside: Array) -> Bundles:
    """Return the bundles in the frame `values`, whose known pixels are marked in `inside`."""
    means, known = block_sums(values) / BLOCK, inside[BLOCK // 2 :: BLOCK]
    masks = np.zeros((2, *means.shape), np.float32)
    mask, doubtful = masks  # These views change with `masks`.
    if len(means) < _FEWEST_BLOCKS or not known.any():
        return Bundles(means, mask)
    spread = float(means[known].std()) + 1e-10
    blocks, rows = means, values[BLOCK // 2 :: BLOCK]
    for scale in 2 ** np.arange(_SCALES):
        width = blocks.shape[1]
        if width < _PATCH_COLUMNS:
            break
        found = _bundles_at_one_scale(blocks, rows, known[:, ::scale][:, :width], spread)
        if found is not None:
            part = masks[..., : width * scale]
            np.maximum(part, found.repeat(scale, axis=2), out=part)
            masks[..., width * scale :] = part[..., -1:]
        blocks, rows = ((a[:, : width - 1 : 2] + a[:, 1::2]) / 2 for a in (blocks, rows))
    # Lines that are no higher than those elsewhere are the picture's texture, as in a brick wall.
    stands_out = doubtful.any() and _prominence(means, doubtful, known) > 0
    return Bundles(
        means,
        mask.copy(),
        certainty=float(mask.max()),
        doubtful_share=float(doubtful[known].mean()) if stands_out else 0.0,
        share=float(mask[known].mean()),
        prominence=_prominence(means, mask, known) if mask.any() else 0.0,
    )


def _prominence(means: Array, mask: Array, known: Array) -> float:
    """Return how far the steps across the bundles are higher than those elsewhere, from 0 to 1."""
    steps = np.abs(np.diff(running(np.add, means, 5, 1)))
    within = (mask / mask.max())[:, 1:]
    heavy, rest = (steps[part & known[:, 1:]] for part in (within > 0.5, within == 0))
    if not heavy.size or rest.size < _LEAST_REST * heavy.size:
        return 0.0
    return ramp(median(heavy) / (median(rest) + 1e-20), *_PROMINENT)


def _bundles_at_one_scale(blocks: Array, rows: Array, known: Array, spread: float) -> Array | None:
    """Return two stacked masks: how far each block lies in a bundle, and whether it is doubtful.

    Return None if both masks are empty. `blocks` holds the blocks' means, and `rows` one row of
    pixels from each block. `spread` is the standard deviation of the means at the finest scale.
    """
    from scipy import ndimage

    fine, texture = ((a - running(np.add, a, 1, 3) / 3) * known for a in (blocks, rows))
    power = (1 - _TEXTURE) * fine**2 + _TEXTURE * texture**2
    power = running(np.add, power[:-_LAG] + power[_LAG:], 3, 3) / 18
    known = known[:-_LAG] & known[_LAG:]
    cover = _patch_sums(known.astype(np.float32)) + 1e-3
    # Dividing by the local power weights all columns equally, so that one high line is no bundle.
    power += _QUIET * np.abs(_patch_sums(power * known)) / cover + (_FAINT * spread) ** 2
    upper, lower = fine[:-_LAG], fine[_LAG:]
    coherence = _patch_sums(running(np.add, upper * lower, 3, 3) * known / (9 * power)) / cover
    # A patch that a border or a gap cuts short is more easily filled by one thing in the picture.
    fullness = np.sqrt(cover / (min(_PATCH_BLOCKS, len(cover)) * _PATCH_COLUMNS))
    if np.max(coherence * fullness) <= _CORE[0] - _HIGH_BONUS:
        return None
    # Smooth shading correlates too, but it also does so when shifted sideways, unlike stripes.
    aside = upper * (np.roll(lower, 2, axis=1) + np.roll(lower, -2, axis=1))
    aside = running(np.add, aside, 3, 3) * known / (18 * power)
    coherence -= np.maximum(_patch_sums(aside) / cover, 0)
    # A rough texture lowers the coherence, but no picture's own lines are as high as this.
    height = np.sqrt(np.maximum(_patch_sums(upper * lower) / cover, 0)) / spread
    bonus = _HIGH_BONUS * np.clip((height - _HIGH[0]) / (_HIGH[1] - _HIGH[0]), 0, 1)
    # On a smooth picture a bundle is very coherent, so less coherent lines are masts or legs.
    contrast = height * spread / median(power[known]) ** 0.5
    smoothness = np.clip((contrast - _SMOOTH[0]) / (_SMOOTH[1] - _SMOOTH[0]), 0, 1)
    scores = coherence * fullness + bonus - _SMOOTH_PENALTY * smoothness

    labels, _ = ndimage.label(coherence > _RIM[0])
    boxes, found = ndimage.find_objects(labels), np.zeros((2, *coherence.shape), np.float32)
    is_doubtful = (scores > _CORE[0]) | ((smoothness < 0.5) & (scores > _DOUBTFUL_COHERENCE))
    is_doubtful &= height > _DOUBTFUL_HEIGHT
    for label in np.unique(labels[((scores > _CORE[0]) | is_doubtful) & (labels > 0)]):
        box = boxes[label - 1]
        own = np.where(labels[box] == label, coherence[box], 0)
        score = np.where(own > 0, scores[box], 0)
        peak = float(score.max())
        core = np.zeros((len(own), labels.shape[1]), bool)
        core[:, box[1]] = score > 0.8 * peak
        scaling = running(np.logical_or, core, 1, _PATCH_COLUMNS) / np.sqrt(power[box[0]])
        repeating = _repetition(upper[box[0]] * scaling, lower[box[0]] * scaling)
        certainty = ramp(peak, *_CORE) * (1 - ramp(repeating, *_REPEATING))
        found[0][box] += certainty * np.clip((own - _RIM[0]) / (_RIM[1] - _RIM[0]), 0, 1)
        if repeating < _REPEATING[0]:
            found[1][box] += (own > 0) & is_doubtful[box]
    if not found.any():
        return None
    found = np.pad(found, [(0, 0), (_LAG // 2, _LAG // 2), (0, 0)], "edge")
    return np.stack([running(np.maximum, each, *_MARGIN) for each in found])


def _patch_sums(values: Array) -> Array:
    """Return the sum over the patch around each block, with zeros beyond the frame."""
    from scipy.ndimage import uniform_filter1d

    rim = _PATCH_BLOCKS // 2
    sums = running(np.add, np.pad(values, [(rim, rim), (0, 0)]), _PATCH_BLOCKS, 1)[rim:-rim]
    patches: Array = uniform_filter1d(sums, _PATCH_COLUMNS, mode="constant") * _PATCH_COLUMNS
    return patches


def _repetition(upper: Array, lower: Array) -> float:
    """Return the highest sideways autocorrelation of some lines, which is high for even spacing.

    `upper` and `lower` hold the same lines, `_LAG` blocks apart.
    """
    length = fft.next_fast_len(upper.shape[1] + _LONGEST_PERIOD, real=True)
    shared = (fft.rfft(upper, length) * fft.rfft(lower, length).conj()).real.sum(axis=0)
    correlation = fft.irfft(shared, length)
    return float(correlation[2:_LONGEST_PERIOD].max() / (abs(correlation[0]) + 1e-20))
