"""Computes the spectrum along time, averaged over the pixels of a region."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy.fft

from ....engine.job import JobContext
from ....filters.grid import Array

#: This many values are transformed at a time, so that the work can be cancelled.
_VALUES_AT_ONCE = 2**19
#: A click takes the strongest bin within this share of the plotted frequencies.
_REACH = 0.02


@dataclass(frozen=True, eq=False)
class TimePower:
    """The mean power of many traces at each frequency but zero."""

    #: In cycles per frame.
    frequencies: Array
    power: Array

    @classmethod
    def of(cls, pixels: Array, axis: int, job: JobContext) -> Self:
        """Return the power along one axis of an array with no gaps.

        Each trace loses its mean and is tapered by a Hann window. Otherwise bleaching, which makes
        the two ends differ, would spread over all frequencies and hide faint peaks.
        """
        traces = np.moveaxis(pixels, axis, -1).squeeze()
        traces = np.atleast_2d(traces) if pixels.shape[axis] > 1 else np.zeros((1, 1))
        count = pixels.shape[axis]
        window = np.hanning(count + 2)[1:-1]
        total, rows = np.zeros(count // 2 + 1), max(_VALUES_AT_ONCE // traces[0].size, 1)
        for start in range(0, len(traces), rows):
            job.check()
            block = traces[start : start + rows].reshape(-1, count).astype(np.float64)
            block = (block - block.mean(axis=1, keepdims=True)) * window
            total += np.square(np.abs(scipy.fft.rfft(block, workers=job.workers))).sum(axis=0)
        return cls(scipy.fft.rfftfreq(count)[1:], total[1:] * count / traces.size)

    def peak_near(self, frequency: float) -> float:
        """Return the frequency of the strongest peak near a click, between the bins."""
        distance = np.abs(self.frequencies - frequency)
        near = np.flatnonzero(distance <= max(_REACH / 2, distance.min(), self.frequencies[0]))
        index = int(near[self.power[near].argmax()])
        around = self.power[max(index - 1, 0) : index + 2]
        if len(around) < 3 or around.min() <= 0 or around.argmax() != 1:
            return float(self.frequencies[index])
        # Under a Hann window, the logarithm of a peak is close to a parabola.
        before, top, after = np.log(around)
        shift = (before - after) / (2 * (before - 2 * top + after))
        return float(self.frequencies[index] + shift * self.frequencies[0])
