"""This module prepares planes, so that their spectra hold only their signal and their noise."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy.fft

from ...engine.gaps import fill_gaps
from ...engine.job import JobContext
from ...filters.grid import Array, Pixels
from ..exclusions.usable import Expectation, UsablePixels
from ..gap_window import wide_gaps, window_beside
from ..registration.shift import in_grey

#: Uneven brightness is fitted by a polynomial of this degree along each axis. Left in, a steep
#: gradient would leak through the window into fine rings, and pass for detail.
_TREND_DEGREE = 8
#: The window falls to 0 over this share of an axis, at each end.
_TAPER_SHARE = 1 / 8
#: It takes at least this many pixels, where there is room. A steeper fall would spread the signal
#: beyond its limit.
_SHORTEST_TAPER = 32
#: The spacing of the grey levels is read from about this many pixels.
_SAMPLED_PIXELS = 2**16
#: A plane counts sparse photons if its mean lies less than this many levels above its lowest.
_SPARSE_LEVELS = 0.25


@dataclass(frozen=True, eq=False)
class CleanPlane:
    """A grey float64 plane whose gaps, blank areas and hot pixels have been filled smoothly."""

    #: The pixels, shifted and scaled to lie between −1 and 1.
    values: Array
    #: The pixels that had no value or were blank.
    gaps: Array
    #: The variance that rounding to the image's grey levels has added to `values`.
    rounding: float

    @classmethod
    def of(cls, image: Pixels, job: JobContext) -> Self:
        values, gaps = in_grey(image, job)
        measured = values.ravel() if gaps is None else values[~gaps]
        if not measured.size:
            return cls(np.zeros(values.shape), np.ones(values.shape, bool), 0.0)
        # Halves are taken first, so that neither the sum nor the difference overflows.
        low, high = float(measured.min()) / 2, float(measured.max()) / 2
        middle, reach = low + high, high - low or 1.0
        usable = UsablePixels.of(
            (values.astype(float) - middle) / reach, gaps, Expectation(), job, crop=False
        )
        gaps = np.zeros(values.shape, bool) if usable.gaps is None else usable.gaps
        return cls(usable.plane, gaps, (_level_spacing(measured) / reach) ** 2 / 12)

    def part(self, box: tuple[slice, ...]) -> Self:
        return type(self)(self.values[box], self.gaps[box], self.rounding)

    def spectrum(self, window: Array, job: JobContext) -> Array:
        """Return the ``rfft2`` without uneven brightness, scaled so that |F|² is a variance."""
        job.check()
        detail = (self.values - _trend(self.values)) * window
        return scipy.fft.rfft2(detail, workers=job.workers) / np.linalg.norm(window)


def box_around(mask: Array) -> tuple[slice, ...]:
    """Return the smallest box that holds all true pixels of a mask, which may be empty."""
    used = (np.flatnonzero(mask.any(axis=axis)) for axis in (1, 0))
    return tuple(slice(each[0], each[-1] + 1) if len(each) else slice(0) for each in used)


def window_for(gaps: Array) -> Array:
    """Return a window that falls smoothly to 0 at a plane's edges and at its wide gaps."""
    tapers = []
    for n in gaps.shape:
        from_edge = np.minimum(np.arange(n), np.arange(n)[::-1])
        length = min(max(_TAPER_SHARE * n, _SHORTEST_TAPER), n / 2)
        tapers.append(np.sin(np.pi / 2 * np.minimum(from_edge / length, 1)) ** 2)
    window = np.outer(*tapers)
    if gaps.any() and (wide := wide_gaps(gaps)) is not None:
        window *= window_beside(wide, window.dtype)
    return window


def white_noise_powers(gaps: Array, window: Array, job: JobContext) -> tuple[Array, Array]:
    """Return the power of some white noise, as it is and after these gaps in it were filled."""
    noise = np.random.default_rng(0).normal(size=gaps.shape)
    whole, filled = (
        np.abs(CleanPlane(values, gaps, 0.0).spectrum(window, job)) ** 2
        for values in (noise, fill_gaps(noise, gaps, job))
    )
    return whole, filled


def _trend(values: Array) -> Array:
    """Return the polynomial that fits a plane best."""
    rows, columns = (
        np.linalg.qr(np.vander(np.linspace(-1, 1, n), _TREND_DEGREE + 1))[0] for n in values.shape
    )
    return rows @ (rows.T @ values @ columns) @ columns.T


def _level_spacing(values: Array) -> float:
    """Return the distance between neighbouring grey levels, or 0 if it cannot be told.

    Sparse photons give 0 too, because their noise is real although it is less than one level.
    """
    sample = values[:: max(values.size // _SAMPLED_PIXELS, 1)].astype(float)
    levels = np.unique(sample)
    if len(levels) < 2:
        return 0.0
    spacing = float(np.diff(levels).min())
    if np.sum((sample - levels[0]) / len(sample)) < _SPARSE_LEVELS * spacing:
        return 0.0
    # The mean of three colours has levels a third apart, but was rounded to whole numbers.
    return 1.0 if np.isclose(spacing, 1 / 3, rtol=0.02) else spacing
