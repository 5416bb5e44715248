"""This module reads a few rows or columns of a plane at a time, with given waves subtracted."""

import numpy as np

from ...filters.grid import Array
from .sinusoids import Waves


class Lines:
    """The rows (`axis` 1) or the columns (`axis` 0) of a plane, with `waves` subtracted.

    The waves are subtracted only from the lines that are read, so the plane is never copied whole.
    """

    def __init__(self, plane: Array, gaps: Array | None, axis: int, waves: Waves) -> None:
        self.plane = plane
        self.gaps = gaps
        self.axis = axis
        self.waves = waves
        #: The number of pixels in a line.
        self.length: int = plane.shape[axis]
        self._factors: list[Array] = []

    def __len__(self) -> int:
        return int(self.plane.shape[1 - self.axis])

    def without(self, waves: Waves) -> "Lines":
        """Return the same lines with `waves` subtracted in place of `self.waves`."""
        return Lines(self.plane, self.gaps, self.axis, waves)

    def read(self, chosen: Array | slice) -> Array:
        """Return the chosen lines as float32 rows. They may be a view, so do not change them."""
        values = np.ascontiguousarray(self._of(self.plane, chosen), np.float32)
        if not len(self.waves):
            return values
        if not self._factors:
            self._factors = [f.astype(np.float32) for f in self.waves.factors(self.plane.shape)]
        waves = self._factors[1 - self.axis][chosen] @ self._factors[self.axis].T
        if self.gaps is not None:
            np.copyto(waves, 0, where=self._of(self.gaps, chosen))
        residual: Array = np.subtract(values, waves, out=waves)
        return residual

    def gaps_of(self, chosen: Array) -> Array | None:
        """Return the gaps of the chosen lines as rows, or None if the plane has no gaps."""
        return None if self.gaps is None else np.ascontiguousarray(self._of(self.gaps, chosen))

    def sample(self, indices: Array, most: int) -> Array:
        """Return up to `most` of the line numbers in `indices`, avoiding lines with many gaps."""
        if self.gaps is not None and len(indices):
            probes = self._of(self.gaps, slice(None))[indices, :: max(self.length // 64, 1) | 1]
            measured = np.count_nonzero(~probes, axis=1)
            indices = indices[measured >= measured.max() / 3]
        if len(indices) <= most:
            return indices
        # The spacing is jittered, because an evenly spaced sample could alias with a pattern.
        places = np.arange(most) + np.random.default_rng(0).random(most)
        sampled: Array = indices[np.unique((places * len(indices) / most).astype(int))]
        return sampled

    def _of(self, plane: Array, chosen: Array | slice) -> Array:
        """Return the chosen lines of the plane, or of its mask of gaps, as rows."""
        lines: Array = plane[chosen] if self.axis else plane[:, chosen].T
        return lines
