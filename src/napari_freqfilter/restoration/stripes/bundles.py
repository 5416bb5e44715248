"""Finding bundles of heavy stripes in one part of a plane, such as the curtains of FIB-SEM.

They are high enough to pass for the picture's own edges and lines. But unlike those they lie side
by side and unevenly spaced, so that every column of a patch keeps its height from block to block.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from ...filters.grid import Array
from ..thresholds import ramp
from .frame import BLOCK, block_sums, median, running

_LAG = 2  # blocks, over which a stripe must keep its height
_PATCH_BLOCKS = 11  # the length of a patch
_PATCH_COLUMNS = 33  # and its width, in averaged columns
_FEWEST_BLOCKS = 8  # in a shorter frame too much of a picture runs from end to end
_SCALES = 3  # the columns are averaged in ones, twos and fours, for ever wider stripes
_TEXTURE = 0.1  # how much the power of single rows counts, beside that of the blocks' means
_QUIET = 0.1  # of a patch's mean power; quieter columns count as showing no stripe
_FAINT = 0.005  # of the plane's standard deviation; lower stripes are not heavy
_RIM = (0.27, 0.45)  # coherences, between which a patch beside a bundle comes to be part of it
_CORE = (0.59, 0.64)  # and between which the best patch of a region makes it a bundle
_LOUD = (0.6, 0.8)  # of the plane's standard deviation, between which lines come to earn a bonus
_LOUD_BONUS = 0.12  # which is added to their coherence
_DOUBTFUL_COHERENCE = 0.47  # above which lines that stay are worth a warning,
_DOUBTFUL_HEIGHT = 0.4  # if they are also higher than this share of the plane's standard deviation
_SMOOTH = (5, 9)  # times the usual texture, between which lines come to lie on a smooth picture
_SMOOTH_PENALTY = 0.08  # which is taken off their coherence
_MARGIN = (3, 9)  # blocks and averaged columns, the window by which a bundle is widened
_REPEATING = (0.36, 0.48)  # correlations across, between which it comes to count as a fence
_PROMINENT = (2.0, 3.0)  # times the steps elsewhere, between which bundles come to tower
_LEAST_REST = 0.1  # of the bundles' area; a smaller rest is nothing to compare them with
_LONGEST_PERIOD = 24  # averaged columns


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
    #: How far the bundles tower over the rest of the frame, from 0 to 1.
    prominence: float = 0.0


def find_bundles(values: Array, inside: Array) -> Bundles:
    """Return the bundles of a frame whose known pixels are `inside`."""
    means, known = block_sums(values) / BLOCK, inside[BLOCK // 2 :: BLOCK]
    mask, doubtful = masks = np.zeros((2, *means.shape), np.float32)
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
    # Lines as high as those in the rest of the frame are its texture, as in a brick wall.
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
    """Return how far each block lies in a bundle, stacked with whether it is doubtful.

    Return None if no block does or is. `rows` holds one row of pixels from each block.
    """
    from scipy import ndimage

    fine, texture = ((a - running(np.add, a, 1, 3) / 3) * known for a in (blocks, rows))
    power = (1 - _TEXTURE) * fine**2 + _TEXTURE * texture**2
    power = running(np.add, power[:-_LAG] + power[_LAG:], 3, 3) / 18
    known = known[:-_LAG] & known[_LAG:]
    cover = _patch_sums(known.astype(np.float32)) + 1e-3
    # Dividing by the power gives each column one vote, so that one high line is no bundle.
    power += _QUIET * np.abs(_patch_sums(power * known)) / cover + (_FAINT * spread) ** 2
    upper, lower = fine[:-_LAG], fine[_LAG:]
    coherence = _patch_sums(running(np.add, upper * lower, 3, 3) * known / (9 * power)) / cover
    # A patch that a border or a gap cuts short is more easily filled by one thing in the picture.
    fullness = np.sqrt(cover / (min(_PATCH_BLOCKS, len(cover)) * _PATCH_COLUMNS))
    if np.max(coherence * fullness) <= _CORE[0] - _LOUD_BONUS:
        return None
    # Smooth shading keeps its height too, but also when it is moved sideways.
    aside = upper * (np.roll(lower, 2, axis=1) + np.roll(lower, -2, axis=1))
    aside = running(np.add, aside, 3, 3) * known / (18 * power)
    coherence -= np.maximum(_patch_sums(aside) / cover, 0)
    # A rough texture lowers the coherence, but no picture's own lines are as high as this.
    height = np.sqrt(np.maximum(_patch_sums(upper * lower) / cover, 0)) / spread
    bonus = _LOUD_BONUS * np.clip((height - _LOUD[0]) / (_LOUD[1] - _LOUD[0]), 0, 1)
    # On a smooth picture a bundle has a high coherence, so lines without one are masts or legs.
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
        votes = running(np.logical_or, core, 1, _PATCH_COLUMNS) / np.sqrt(power[box[0]])
        repeating = _repetition(upper[box[0]] * votes, lower[box[0]] * votes)
        certainty = ramp(peak, *_CORE) * (1 - ramp(repeating, *_REPEATING))
        found[0][box] += certainty * np.clip((own - _RIM[0]) / (_RIM[1] - _RIM[0]), 0, 1)
        if repeating < _REPEATING[0]:
            found[1][box] += (own > 0) & is_doubtful[box]
    if not found.any():
        return None
    found = np.pad(found, [(0, 0), (_LAG // 2, _LAG // 2), (0, 0)], "edge")
    return np.stack([running(np.maximum, each, *_MARGIN) for each in found])


def _patch_sums(values: Array) -> Array:
    from scipy.ndimage import uniform_filter1d

    rim = _PATCH_BLOCKS // 2
    sums = running(np.add, np.pad(values, [(rim, rim), (0, 0)]), _PATCH_BLOCKS, 1)[rim:-rim]
    patches: Array = uniform_filter1d(sums, _PATCH_COLUMNS, mode="constant") * _PATCH_COLUMNS
    return patches


def _repetition(upper: Array, lower: Array) -> float:
    """Return the highest correlation of some lines with themselves when they are moved sideways."""
    length = fft.next_fast_len(upper.shape[1] + _LONGEST_PERIOD, real=True)
    shared = (fft.rfft(upper, length) * fft.rfft(lower, length).conj()).real.sum(axis=0)
    correlation = fft.irfft(shared, length)
    return float(correlation[2:_LONGEST_PERIOD].max() / (abs(correlation[0]) + 1e-20))
