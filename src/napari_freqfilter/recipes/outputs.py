"""This module maps the signed float result to the type and range that `output` asks for."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..engine.casting import saturate
from ..engine.inputs import working_dtype
from ..filters.grid import Array
from ..filters.step import Step, offset_divisor_of

OUTPUTS = ("float", "clip", "stretch", "offset", "magnitude", "equalize", "threshold")
#: The number of equal bins between the minimum and the maximum that "equalize" counts pixels in.
_HISTOGRAM_BINS = 2**16


@dataclass(frozen=True, eq=False)
class OutputMap:
    """One output mapping for one type of source, which is applied block by block.

    "stretch" and "equalize" depend on the whole result, so they must measure it first. Both need
    `with_extremes`, and "equalize" then needs `with_histogram`. These methods combine what was
    measured on each block, so the whole result never has to be in memory.
    """

    name: str
    #: The type of the source image.
    source: np.dtype
    #: The factor by which "offset" multiplies the result, before it adds mid-grey.
    offset_scale: float = 1.0
    #: The minimum and the maximum of the whole result.
    extremes: tuple[float, float] = (0.0, 0.0)
    #: For "equalize", the cumulative histogram of the whole result, which rises to 1.
    cumulative: Array | None = None

    @classmethod
    def of(cls, name: str, source: np.dtype, steps: Sequence[Step]) -> Self:
        """Return the mapping called `name`, for the result of `steps` on a source of this type."""
        if source.kind == "c" and name not in ("float", "magnitude"):
            raise ValueError(
                f'output={name!r} needs a real image; a complex one takes "float" or "magnitude".'
            )
        scale = 1.0
        for step in steps:
            scale /= offset_divisor_of(step)
        return cls(name, np.dtype(source).newbyteorder("="), scale)

    @classmethod
    def of_channels(cls, name: str, source: np.dtype, steps: Iterable[Sequence[Step]]) -> Self:
        """Return the one mapping for channels, given the steps of each.

        "offset" leaves room for the widest range among them.
        """
        maps = (cls.of(name, source, own) for own in steps)
        return min(maps, key=lambda each: each.offset_scale)

    @property
    def dtype(self) -> np.dtype:
        """The type of the mapped result."""
        if self.name == "threshold":
            return np.dtype(bool)
        if self.name in ("clip", "magnitude"):
            return np.finfo(self.source).dtype if self.source.kind == "c" else self.source
        if self.name != "float" and self.source.kind in "iu":
            return self.source
        return working_dtype(self.source)

    @property
    def needs_extremes(self) -> bool:
        return self.name in ("stretch", "equalize")

    @property
    def needs_histogram(self) -> bool:
        return self.name == "equalize"

    @staticmethod
    def extremes_of(block: Array) -> tuple[float, float]:
        """Return a block's minimum and maximum, ignoring its gaps."""
        least = np.fmin.reduce(block, axis=None, initial=math.inf)
        return float(least), float(np.fmax.reduce(block, axis=None, initial=-math.inf))

    def with_extremes(self, of_blocks: Iterable[tuple[float, float]]) -> Self:
        """Return this mapping with the extremes of the whole result, given those of each block."""
        lows, highs = zip(*of_blocks, strict=True)
        return replace(self, extremes=(min(lows), max(highs)))

    def histogram_of(self, block: Array) -> Array:
        """Return a block's histogram, whose bins span the extremes of the whole result."""
        return np.bincount(self._bins(block[~np.isnan(block)]), minlength=_HISTOGRAM_BINS)

    def with_histogram(self, of_blocks: Iterable[Array]) -> Self:
        """Return this mapping with the histogram of the whole result, given that of each block."""
        counts = np.cumsum(sum(of_blocks, np.zeros(_HISTOGRAM_BINS, np.int64)))
        return replace(self, cumulative=counts / max(counts[-1], 1))

    def __call__(self, block: Array) -> Array:
        """Return a block of the float result, mapped. In an integer type, a gap is zero."""
        if self.name == "float":
            return block
        if self.name == "threshold":
            return block > 0
        if self.name in ("clip", "magnitude"):
            return saturate(np.abs(block) if self.name == "magnitude" else block, self.dtype)
        low, high, middle = 0.0, 1.0, 0.5
        if self.source.kind in "iu":
            low, high = float(np.iinfo(self.source).min), float(np.iinfo(self.source).max)
            middle = (low + high + 1) / 2
        if self.name == "offset":
            return saturate(block.astype(np.float64) * self.offset_scale + middle, self.dtype)
        if self.cumulative is None:
            shares = self._shares(block)
        else:
            shares = np.where(np.isnan(block), np.nan, self.cumulative[self._bins(block)])
        return saturate(low + shares * (high - low), self.dtype)

    def alpha(self, channel: Array) -> Array:
        """Return the source's alpha in the result's type."""
        return np.asarray(channel).astype(self.dtype)

    def _shares(self, block: Array) -> Array:
        """Return the values scaled so that the extremes are 0 and 1. A flat result gives 0."""
        low, high = self.extremes
        if not high > low:
            return block * np.float64(0)
        # Everything is halved, so that the differences cannot overflow.
        return (block.astype(np.float64) / 2 - low / 2) / (high / 2 - low / 2)

    def _bins(self, block: Array) -> Array:
        """Return the index of each value's bin in the histogram."""
        scaled = np.nan_to_num(self._shares(block)) * _HISTOGRAM_BINS
        return scaled.clip(0, _HISTOGRAM_BINS - 1).astype(np.intp)
