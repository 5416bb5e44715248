"""Measures the evidence that a frame has stripes, as opposed to lines that belong to the picture.

Text, bricks and masts draw a ridge in the spectrum too. But stripes also cross the smooth parts of
the picture and all have exactly the same direction, or else they run from border to border.

The test for the direction divides the frame into cells. In each cell, the steps between columns are
summed straight down, and also along slightly tilted lines. Stripes add up only in the straight
sums, so a cell's "ratio" of straight power to tilted power is above 1 if the cell has stripes. Each
pair of a cell length and a blur is one "kind" of cell.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from ...analysis.tapered import box_sums
from ...engine.job import JobContext
from ...filters.grid import Array
from ..thresholds import ramp
from .frame import BLOCK, block_sums, each_strip, median, sampled_rows
from .own_lines import own_lines

#: The lengths of a cell in blocks: one for short stripes, and one for faint long stripes.
_CELL_BLOCKS = (12, 48)
#: The width of a cell in columns.
_CELL_WIDTH = 12
#: The σ of the blur across the stripes in pixels: one for narrow stripes, and one for wide stripes.
_BLURS = (0, 1.5)
#: Without a blur, a tilted line drifts by this many columns over the length of a cell.
_DRIFT = 7
#: It drifts this many columns further for each pixel of blur.
_DRIFT_PER_BLUR = 5
#: A cell is used only if more than this share of its pixels are known.
_LEAST_KNOWN = 0.6
#: This share of the median roughness is added to each roughness, which bounds the weights.
_FLOOR = 0.3
#: The ramp of `significance`, in standard errors, over which stripes at a given angle come to
#: count.
_PLAUSIBLE = (3.0, 4.0)

#: `is_consistent` needs the median ratio of every kind of cell to be above this.
_CONSISTENT_RATIO = 1.15
#: It needs more than this share of the ratios to be above 1, on average over the kinds.
_CONSISTENT_SHARE = 0.67
#: It needs a significance of more than this many standard errors, on average over the kinds.
_CONSISTENT_ERRORS = 3.2

#: The two edges of a full-length line are at most this many columns apart.
_WIDEST_LINE = 8
#: The summed steps at such an edge must exceed this many standard errors.
_EDGE_ERRORS = 6
#: More than this share of an edge's blocks must step the same way.
_AGREEING = 0.85
#: An edge is cut into this many parts, and must have over half its mean height in each.
_LINE_PARTS = 6
#: If this share of a line lies on the picture's own lines, the line must also pass `_is_even`.
_OVERLAP = 0.25
#: An even line varies by less than this share of its height.
_EVEN = 0.15


@dataclass(frozen=True, eq=False)
class Verdict:
    """The results of a `StripeEvidence` that the removal needs. That class explains the fields."""

    own: Array
    line_count: int
    coverage: float
    significance: float
    persistence: float

    @property
    def certainty(self) -> float:
        """How surely this direction is more striped than those beside it, from 0 to 1."""
        return max(ramp(self.significance, *_PLAUSIBLE), min(2 * self.coverage, 1))


class StripeEvidence:
    """The statistics that show whether stripes run down the columns of a frame.

    They are computed from the steps between columns, weighted so that the smooth parts of the
    picture count most. `values` is the frame, and `inside` marks its known pixels.
    """

    def __init__(self, values: Array, inside: Array, is_sheared: bool, job: JobContext) -> None:
        def steps_in(rows: slice) -> tuple[Array, Array, Array]:
            """Return a strip's steps between columns, their roughness, and which are known."""
            along = np.diff(values[max(rows.start - 1, 0) : rows.stop], axis=0) ** 2
            along = np.vstack([along[:1], along]) if rows.start == 0 else along
            across = np.diff(values[rows])
            # The roughness comes mostly from the steps along the stripes, which stripes lack.
            roughness = box_sums(along[:, 1:] + along[:, :-1]) / 9 + across**2 / 4
            return across, roughness, inside[rows, 1:] & inside[rows, :-1]

        some = map(steps_in, sampled_rows(values.shape))
        sample = np.concatenate([[0], *(rough[::3, ::3][ok[::3, ::3]] for _, rough, ok in some)])
        floor = np.float32(_FLOOR * median(sample) + 1e-4 * sample.mean() + 1e-13)
        # For each block, these are the sums of the weighted steps, of their squares, of the weights
        # and of the known pixels.
        sums = np.empty((4, len(values) // BLOCK, values.shape[1] - 1), np.float32)

        def add_up(rows: slice) -> None:
            across, roughness, known = steps_in(rows)
            weights = known * floor / (roughness + floor)
            across *= weights
            for total, term in zip(sums, (across, across**2, weights, known), strict=True):
                total[rows.start // BLOCK : rows.stop // BLOCK] = block_sums(term)

        each_strip(add_up, values.shape, job)
        sums[3] /= BLOCK
        used = np.flatnonzero(sums[3].any(axis=1)).max(initial=0) + 1
        #: The blocks that lie on the picture's own lines. The cells leave those blocks out.
        self.own = own_lines(values, inside, job)
        # A full-length stripe may lie on one of the picture's own lines, but only the stripe keeps
        # its height. Shearing makes every sharp line waver, so a sheared frame skips this test.
        lines = [
            edges
            for edges in _full_lines(sums[:, :used], is_sheared)
            if is_sheared
            or self.own[:used, edges].mean() < _OVERLAP
            or _is_even(*sums[::2, :used][..., edges])
        ]
        #: The number of narrow lines that run from border to border.
        self.line_count = len(lines)
        heights = [sums[0, :, first].sum() / sums[2, :, first].sum() for first, _ in lines]
        self._lines_variance = float(np.sum(np.square(heights))) / values.shape[1]
        for first, last in lines:
            self.own[:, max(first - 1, 0) : last + 3] = False
        sums *= ~(self.own[:, 1:] | self.own[:, :-1])
        self._steps, _, self._weights, self._known = sums[:, :used]

    def coverage(self, contrast: float = 1.4) -> float:
        """Return how surely stripes of this direction cover most of the frame, or of a quarter.

        The result runs from 0 to 1. For the whole frame, one half needs a median ratio of
        `contrast`. The quarters overlap, and must meet stricter demands.
        """
        best = 0.0
        for ratios in self._ratios:
            best = max(best, _majority(ratios, share=0.69, typical=contrast, errors=3.5))
            height, width = (-(-length // 2) for length in ratios.shape)
            for top in {0, height // 2, len(ratios) - height}:
                for left in {0, width // 2, ratios.shape[1] - width}:
                    if best == 1:
                        return best
                    part = ratios[top : top + height, left : left + width]
                    best = max(best, _majority(part, share=0.88, typical=2.2, errors=4.2))
        return best

    @property
    def is_consistent(self) -> bool:
        """Whether every kind of cell shows stripes, if faintly; a picture's lines suit one kind."""
        kinds = [ratios[np.isfinite(ratios)] for ratios in self._ratios]
        return bool(
            min(map(len, kinds)) > 3
            and min(map(np.median, kinds)) > _CONSISTENT_RATIO
            and np.mean([np.mean(ratios > 1) for ratios in kinds]) > _CONSISTENT_SHARE
            and np.mean(list(map(_standard_errors, kinds))) > _CONSISTENT_ERRORS
        )

    def power(self, slope: float = 0) -> float:
        """Return the power of the sums along lines that move `slope` columns left with each row."""
        count, width = self._steps.shape
        length = fft.next_fast_len(width, real=True)
        turns = np.outer(np.arange(count) * BLOCK * slope, fft.rfftfreq(length))
        spectra = fft.rfft(self._steps, length) * np.exp(-2j * np.pi * turns)
        return float(np.sum(np.abs(spectra.sum(axis=0)) ** 2))

    @property
    def variance(self) -> float:
        """Roughly the variance of the stripes' heights, for comparing directions."""
        length = min(_CELL_BLOCKS[0], len(self._steps))
        straight, left, right = (
            np.abs(fft.rfft(_tilted_sums(self._steps, length, drift), norm="ortho")) ** 2
            for drift in (0, -12, 12)
        )
        # Dividing by these gains turns steps into heights. The added constant holds back the low
        # frequencies, which are mostly picture.
        gains = 4 * np.sin(np.pi * fft.rfftfreq(self._steps.shape[1])) ** 2 + 0.1
        weight = length * self._weights.sum() / (self._known.sum() + 1e-20)
        excess = np.mean((straight - (left + right) / 2) / gains)
        # The weights treat a few high lines as edges, and so would understate their variance.
        return max(float(excess / (weight**2 * self._known.mean() + 1e-30)), self._lines_variance)

    @property
    def significance(self) -> float:
        """By how many standard errors the ratios of the best kind of cell are above 1."""
        return max(_standard_errors(ratios[np.isfinite(ratios)]) for ratios in self._ratios)

    def verdict(self) -> Verdict:
        """Return the results that the removal needs, so that the large arrays can be freed."""
        return Verdict(
            self.own, self.line_count, self.coverage(), self.significance, self.persistence
        )

    @property
    def persistence(self) -> float:
        """How alike the two halves of a column are: 1 for stripes that run its whole length."""
        steps = np.diff(self._steps / (self._weights + 0.2 * self._weights.mean() + 1e-20))
        known = self._known[:, 1:]
        first = np.cumsum(known, axis=0) <= known.sum(axis=0) / 2
        # The halves' covariance is divided by that of interleaved pairs of blocks, which share even
        # short stripes but do not share the picture.
        even = np.arange(len(steps))[:, None] // (2 if len(steps) > 7 else 1) % 2 == 0
        far, near = (
            np.sum(np.sum(steps * part, axis=0) * np.sum(steps * ~part, axis=0), dtype=float)
            for part in (first, even)
        )
        return float(far / near) if near > 0 else 0.0

    @cached_property
    def _ratios(self) -> list[Array]:
        """For each kind of cell, the power of its column sums over that of slightly tilted sums."""
        from scipy.ndimage import gaussian_filter1d

        count, ratios = len(self._steps), []
        for length in {count // max(count // blocks, 1) for blocks in _CELL_BLOCKS}:
            known_blocks = _cells(_tilted_sums(self._known, length, 0))
            is_known = known_blocks > _LEAST_KNOWN * length * _CELL_WIDTH
            for blur in _BLURS:
                steps = gaussian_filter1d(self._steps, blur, axis=1) if blur else self._steps
                drift = _DRIFT + _DRIFT_PER_BLUR * blur
                straight, left, right = (
                    _cells(_tilted_sums(steps, length, side * drift) ** 2) + 1e-12
                    for side in (0, -1, 1)
                )
                ratios.append(np.where(is_known, 2 * straight / (left + right), np.nan))
        return ratios


def _full_lines(sums: Array, is_sheared: bool) -> Array:
    """Return the two edges of each narrow line that shows in every part of the frame's length.

    `sums` holds the four arrays of block sums that `StripeEvidence` makes.
    """
    steps, squares, weights, known = sums
    length = known.sum(axis=0)
    if is_sheared:  # Shifting a sharp edge by part of a pixel makes it ring.
        steps = (steps + np.roll(steps, 1, axis=1)) / 2
    total = steps.sum(axis=0)
    height = np.abs(total) / (weights.sum(axis=0) + 1e-20)
    is_edge = np.abs(total) > _EDGE_ERRORS * np.sqrt(squares.sum(axis=0))
    is_edge &= length > length.max() / 2
    is_edge &= np.sum(steps * total > 0, axis=0) > _AGREEING * length
    edges = np.flatnonzero(is_edge)
    steps = steps[:, edges] * np.sign(total[edges])
    weights, known = weights[:, edges], known[:, edges]
    parts = min(_LINE_PARTS, len(steps))
    part_of = (np.cumsum(known, axis=0) - known / 2) * parts // (length[edges] + 1e-9)
    in_part = part_of == np.arange(parts)[:, None, None]
    spare = np.sum((steps - 0.5 * height[edges] * weights) * in_part, axis=1)
    edges = edges[np.all(spare > 0, axis=0)]
    # A line steps one way and soon back. One edge alone is a horizon or a border.
    is_line = (np.diff(np.sign(total[edges])) != 0) & (np.diff(edges) <= _WIDEST_LINE)
    return np.column_stack([edges[:-1][is_line], edges[1:][is_line]])


def _is_even(steps: Array, weights: Array) -> bool:
    """Return whether a line's two edges are opposite, and keep one height in all blocks."""
    heights = steps.sum(axis=0) / weights.sum(axis=0)
    misfit = np.abs(steps - heights * weights).sum(axis=0) / weights.sum(axis=0)
    return bool(max(*misfit, abs(heights.sum())) < _EVEN * np.abs(heights).min())


def _tilted_sums(blocks: Array, length: int, drift: float) -> Array:
    """Sum each run of `length` blocks along lines that move `drift` columns over the run."""
    runs = blocks[: len(blocks) // length * length].reshape(-1, length, blocks.shape[1])
    if drift:
        shifts = np.rint(((np.arange(length) + 0.5) / length - 0.5) * drift).astype(int)
        reach, width = int(np.abs(shifts).max()), blocks.shape[1]
        wrapped = runs.take(np.arange(-reach, width + reach), axis=2, mode="wrap")
        windows = np.lib.stride_tricks.sliding_window_view(wrapped, width, axis=2)
        runs = windows[:, np.arange(length), reach - shifts]
    sums: Array = runs.sum(axis=1).astype(float)
    return sums


def _cells(values: Array) -> Array:
    """Return the sums over each run of `_CELL_WIDTH` columns."""
    sums: Array = np.add.reduceat(values, np.arange(0, values.shape[1], _CELL_WIDTH), axis=1)
    return sums


def _standard_errors(ratios: Array) -> float:
    """Return by how many standard errors the mean logarithm of the ratios is above 0."""
    if len(ratios) < 4:
        return 0.0
    excess = np.log(np.clip(ratios, 0.1, 10))
    return float(excess.mean() * np.sqrt(len(excess)) / (excess.std() + 1e-9))


def _majority(ratios: Array, share: float, typical: float, errors: float) -> float:
    """Return how surely the cells' ratios show stripes, from 0 to 1.

    There are three demands: a `share` of the ratios are above 1, that majority is `errors` standard
    errors beyond chance, and the median ratio reaches `typical`. The result is one half where the
    weakest demand is just met.
    """
    ratios = ratios[np.isfinite(ratios)]
    if not len(ratios):
        return 0.0
    # A ratio near 1 counts in part, or one such cell could decide the result on a small plane.
    found = float((ratios - 0.7).clip(0, 0.6).sum()) / (0.6 * len(ratios))
    enough = ramp(found, share - 0.06, share + 0.06)
    if not enough:
        return 0.0
    sure = ramp((2 * found - 1) * len(ratios) ** 0.5, errors - 0.6, errors + 0.6)
    # A small plane has too few cells for a significant majority, so all its ratios must be high.
    if len(ratios) >= errors - 1.5:
        sure = max(sure, ramp(float(ratios.min()), 1.6 * typical, 2.4 * typical))
    return min(enough, sure, ramp(float(np.median(ratios)), 0.88 * typical, 1.12 * typical))
