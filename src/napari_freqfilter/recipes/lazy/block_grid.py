"""This module cuts a plane into overlapping blocks, and weighs each block where they overlap."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...filters.grid import Array, Geometry

#: A block reaches at least this many pixels beyond a seam. Neighbouring blocks may be treated a
#: little differently, and a shorter fade would show that as an edge.
_LEAST_MARGIN = 16
#: A volume is cut along z only if its blocks would otherwise be this many times more slender. A
#: blur reaches furthest along z, and the light from beyond a cut there is the hardest to estimate.
_RELUCTANCE_ALONG_Z = 4


@dataclass(frozen=True)
class AxisBlocks:
    """The blocks along one axis. Each shares `overlap` pixels with the next."""

    length: int
    overlap: int
    #: The distance between the starts of two neighbouring blocks.
    step: int

    @classmethod
    def of(cls, length: int, overlap: int) -> Self:
        """Return one block that spans the axis."""
        return cls(length, overlap, length)

    @property
    def spans(self) -> list[tuple[int, int]]:
        """The start and the stop of each block."""
        starts = range(0, max(self.length - self.overlap, 1), self.step)
        return [(start, min(start + self.step + self.overlap, self.length)) for start in starts]

    @property
    def longest(self) -> int:
        return min(self.step + self.overlap, self.length)

    def finer(self) -> Self | None:
        """Return the next shorter blocks, or None if a pixel would then lie in three of them."""
        inner = self.length - self.overlap
        if inner < 2 * self.overlap or self.step <= max(self.overlap, 1):
            return None
        step = min(math.ceil(inner / (math.ceil(inner / self.step) + 1)), self.step - 1)
        return replace(self, step=step) if step >= self.overlap else None

    def weights(self, span: tuple[int, int]) -> Array:
        """Return the weight of each pixel of a block. The weights of all blocks add up to 1."""
        start, stop = span
        weights = np.ones(stop - start)
        # The sine starts flat, so the pixels at a block's edge, which are its worst, hardly count.
        rising = np.sin(np.pi / 2 * (np.arange(self.overlap) + 0.5) / max(self.overlap, 1)) ** 2
        if start > 0:
            weights[: self.overlap] = rising
        if stop < self.length:
            weights[len(weights) - self.overlap :] = 1 - rising
        return weights


@dataclass(frozen=True)
class BlockGrid:
    """The overlapping blocks of a plane."""

    axes: tuple[AxisBlocks, ...]

    @classmethod
    def of(cls, geometry: Geometry, margins: tuple[int, ...], most_pixels: float) -> Self:
        """Return blocks of at most `most_pixels`, or else the smallest that the margins allow.

        A margin is how far a block reaches beyond the middle of its overlap with the next.
        """
        overlaps = (2 * max(margin, _LEAST_MARGIN) for margin in margins)
        axes = list(map(AxisBlocks.of, geometry.shape, overlaps))

        def slenderness(axis: int) -> float:
            reluctance = _RELUCTANCE_ALONG_Z if axis == geometry.z_axis else 1
            return axes[axis].longest / axes[axis].overlap / reluctance

        while math.prod(each.longest for each in axes) > most_pixels:
            finer = {axis: cut for axis, each in enumerate(axes) if (cut := each.finer())}
            if not finer:
                break
            axis = max(finer, key=slenderness)
            axes[axis] = finer[axis]
        return cls(tuple(axes))

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the largest block."""
        return tuple(each.longest for each in self.axes)

    @property
    def count(self) -> int:
        return math.prod(len(each.spans) for each in self.axes)
