"""A few rows or columns of a plane at a time, with some waves taken out."""

import numpy as np

from ...filters.grid import Array
from .sinusoids import Waves


class Lines:
    """The lines of a plane that run along `axis`, less `waves`. The plane is never copied whole."""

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
        """Return the same lines of the plane, less these waves alone."""
        return Lines(self.plane, self.gaps, self.axis, waves)

    def read(self, chosen: Array | slice) -> Array:
        """Return the chosen lines as rows, in single precision. They must not be changed."""
        values = np.ascontiguousarray(self._of(self.plane, chosen), np.float32)
        if not len(self.waves):
            return values
        if not self._factors:
            self._factors = [f.astype(np.float32) for f in self.waves.factors(self.plane.shape)]
        waves = self._factors[1 - self.axis][chosen] @ self._factors[self.axis].T
        if self.gaps is not None:
            np.copyto(waves, 0, where=self._of(self.gaps, chosen))
        rest: Array = np.subtract(values, waves, out=waves)
        return rest

    def gaps_of(self, chosen: Array) -> Array | None:
        """Return the gaps of the chosen lines as rows, or None if the plane has no gaps."""
        return None if self.gaps is None else np.ascontiguousarray(self._of(self.gaps, chosen))

    def sample(self, indices: Array, most: int) -> Array:
        """Return up to `most` of these lines' indices, spread over those with few gaps."""
        if self.gaps is not None and len(indices):
            probes = self._of(self.gaps, slice(None))[indices, :: max(self.length // 64, 1) | 1]
            measured = np.count_nonzero(~probes, axis=1)
            indices = indices[measured >= measured.max() / 3]
        if len(indices) <= most:
            return indices
        # At even spacing, the sample could fall in step with a pattern.
        places = np.arange(most) + np.random.default_rng(0).random(most)
        sampled: Array = indices[np.unique((places * len(indices) / most).astype(int))]
        return sampled

    def _of(self, plane: Array, chosen: Array | slice) -> Array:
        lines: Array = plane[chosen] if self.axis else plane[:, chosen].T
        return lines
