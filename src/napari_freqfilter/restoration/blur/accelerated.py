"""Runs Richardson–Lucy with extrapolated steps, on an image and its unknown surroundings.

One round is x ← x·(1 + turned PSF ∗ (image / (PSF ∗ x) − 1) / sensitivity), where the bracket is 0
wherever nothing was measured. The estimate is then carried further in the direction of its last
change (Biggs and Andrews, 1997), by a share that grows as in Nesterov's method.
"""

import math
from dataclasses import replace

import numpy as np

from ...engine.job import JobContext
from ...filters.grid import Array
from .convolution import Blur, EvenBlur
from .field import Sensitivity, field_shape
from .haze import Haze, slow_the_rim
from .otf import Otf

#: Under haze, one round multiplies a pixel by at least this, as the boost could make it negative.
_LEAST_FACTOR = 0.2
#: The change that is extrapolated is held between a fall to a half and a doubling.
_CHANGES = -0.5, 1.0
#: The extrapolation is stored in 16 bits, in steps of 1 / this.
_LEAD_STEPS = 2**15 - 1
#: The flat start is at least this bright, since a start of 0 could never change.
_LEAST_LEVEL = 1e-12
#: The rounds have settled if their last third has left this share of the misfit, and if there have
#: been at least `_FEWEST_TO_SETTLE`. The first rounds are slow, as they are hardly extrapolated.
_SETTLED = 0.75
_FEWEST_TO_SETTLE = 15
#: A misfit that grows by this factor in one round shows that the steps have become too long.
_OVERSHOOT = 1.02


def field_for(shape: tuple[int, ...], psf: Array, is_periodic: bool) -> tuple[int, ...]:
    """Return the shape of the field that is estimated for an image."""
    if is_periodic:
        return shape
    return field_shape(shape, psf, Haze.of(psf, shape).boost > 0)


class AcceleratedRounds:
    """The state of the iteration. One round is a call of `compare`, and then one of `correct`.

    Parameters
    ----------
    image : ndarray
        Two or three axes, with values from 0 to 1.
    gaps : ndarray or None
        The pixels that were not measured.
    psf : ndarray
        It has odd sides and no negative value.
    is_periodic : bool
        Whether the image wraps around, so that it has no outside.
    """

    def __init__(self, image: Array, gaps: Array | None, psf: Array, is_periodic: bool) -> None:
        self._image, self._gaps = image, gaps
        self._haze = Haze.of(psf, image.shape)
        self.has_haze = self._haze.boost > 0
        self._has_rim = self.has_haze and not is_periodic
        field = field_for(image.shape, psf, is_periodic)
        self._sensitivity = Sensitivity(psf, image.shape, field, self.has_haze)
        self._blur = (EvenBlur if Otf(psf).is_even else Blur)(field, psf, "periodic", image.dtype)
        self._inside = (slice(None), *map(slice, image.shape[1:]))
        level = max(float(image.mean(dtype=float)), _LEAST_LEVEL)
        # A prediction below this is the FFT's rounding error, and must not be divided by.
        self._faintest = 8 * float(np.finfo(image.dtype).eps) * math.sqrt(level)
        self._estimate = np.full(field, level, image.dtype)
        # How far the extrapolation has carried each pixel, as a share of its value.
        self._lead = np.zeros(field, np.int16)
        self._rounds_in_a_row = 0
        self._misfits: list[float] = []
        for rows in self._blur.rows:
            self._blur.put(rows, self._estimate[rows])

    @property
    def estimate(self) -> Array:
        """The estimate within the image, as a view."""
        return self._estimate[tuple(map(slice, self._image.shape))]

    @property
    def misfit(self) -> float:
        """The mean squared difference between the image and the last prediction of it."""
        gap_count = 0 if self._gaps is None else int(np.count_nonzero(self._gaps))
        return self._misfits[-1] / max(self._image.size - gap_count, 1)

    @property
    def has_settled(self) -> bool:
        """Whether the misfit has nearly stopped falling."""
        count = len(self._misfits)
        return (
            count >= _FEWEST_TO_SETTLE
            and self._misfits[-1] > _SETTLED * self._misfits[2 * count // 3]
        )

    def run(self, rounds: float, job: JobContext) -> None:
        """Run this many rounds, of which the last may be a fraction."""
        count = math.ceil(rounds)
        for done in range(1, count + 1):
            self.compare(job.quiet())
            self.correct(job.quiet(), last_share=rounds - (count - 1) if done == count else None)
            job.report(done / count)

    def compare(self, job: JobContext, prediction: Array | None = None) -> None:
        """Blur the estimate, and compare it with the image. `prediction` receives the blur."""
        misfits = {}

        def work(rows: slice) -> None:
            count = min(rows.stop, len(self._image)) - rows.start
            measured = slice(rows.start, rows.start + max(count, 0))
            if count > 0:
                predicted = self._blur.get(measured)[self._inside]
                if prediction is not None:
                    prediction[measured] = predicted
                relative, misfits[rows.start] = self._relative_misfit(measured, predicted)
                self._blur.put(measured, relative)
            self._blur.clear(slice(measured.stop, rows.stop))

        self._blur.convolve(job, turned=False)
        job.each(work, self._blur.rows)
        misfit = math.fsum(misfits.values())
        if self._misfits and misfit > _OVERSHOOT * self._misfits[-1]:
            self._rounds_in_a_row = 0
            self._haze = replace(self._haze, boost=self._haze.boost / 2)
        self._misfits.append(misfit)

    def correct(self, job: JobContext, last_share: float | None = None) -> None:
        """Correct the estimate by what `compare` found, and extrapolate it.

        The last round is not extrapolated. Its `last_share` says how much of it is to be kept.
        """
        momentum = self._rounds_in_a_row / (self._rounds_in_a_row + 2)
        self._rounds_in_a_row += 1
        least_factor = _LEAST_FACTOR if self.has_haze else np.finfo(self._image.dtype).eps

        def work(rows: slice) -> None:
            factor = self._blur.get(rows)
            factor *= self._sensitivity.inverse(rows)
            if self._has_rim:
                slow_the_rim(factor, self._image.shape)
            factor += 1
            np.maximum(factor, least_factor, out=factor)
            # `change` compares the corrected estimate with that of the round before.
            change = np.multiply(self._lead[rows], 1 / _LEAD_STEPS, dtype=factor.dtype)
            change += 1
            change *= factor
            if last_share is None:
                change -= 1
                np.clip(change, *_CHANGES, out=change)
                change *= momentum
                self._lead[rows] = change * _LEAD_STEPS
                change += 1
            else:
                change **= last_share - 1
            block = self._estimate[rows]
            block *= factor
            block *= change
            # A pixel that fell any lower would take many rounds to rise again.
            np.maximum(block, self._faintest / 8, out=block)
            if last_share is None:
                self._blur.put(rows, block)

        self._blur.convolve(job, turned=True)
        job.each(work, self._blur.rows)

    def _relative_misfit(self, rows: slice, predicted: Array) -> tuple[Array, float]:
        """Return image / predicted − 1 for some rows, and the sum of their squared misfits."""
        predicted = np.maximum(predicted, self._faintest)
        misfit = self._image[rows] - predicted
        is_measured = None if self._gaps is None else ~self._gaps[rows]
        if is_measured is not None:
            misfit *= is_measured
        relative = misfit / predicted
        if self._haze.boost:
            if is_measured is not None:
                predicted *= is_measured
            self._haze.amplify(relative, misfit, predicted)
            if is_measured is not None:
                relative *= is_measured
        return relative, float(np.square(misfit, out=misfit).sum())
