"""This module band-passes an image at several scales, which removes its uneven brightness."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from ...engine.gaps import fill_gaps
from ...engine.job import JobContext
from ...filters.grid import Array

#: The binomial low-pass of an image pyramid, which is close to a Gaussian with σ = 1 px.
_BINOMIAL = np.array([1, 4, 6, 4, 1]) / 16
#: The low-pass and the Laplacian together reach this many pixels to each side.
_REACH = 3
#: An axis with fewer pixels than this is not filtered, because too little of it would be left.
_SHORTEST_FILTERED = 12
#: An axis with fewer pixels than this keeps its resolution in the next level of the pyramid.
_SHORTEST_HALVED = 40
#: A gap counts as large if a square with a side of this many pixels fits into it.
_LARGE_GAP = 7
#: The degree of the polynomial that models what the band-pass leaves of uneven lighting.
_LIGHTING_DEGREE = 4
#: If that polynomial holds more than this share of a band's energy, it is taken for lighting.
_LIGHTING_SHARE = 0.65
#: The polynomial is fitted to a sample of roughly this many pixels along each axis.
_LIGHTING_SAMPLES = 32
#: The median absolute value of Gaussian noise, in standard deviations.
_MEDIAN_OF_NOISE = 0.6745
#: Objects stand out if they hold more than this share of a band's energy.
_LEAST_OBJECT_SHARE = 0.5


@dataclass(frozen=True)
class DetailBand:
    """A band-passed image with a median of 0 and a norm of 1. It is 0 where it is not `known`."""

    values: Array
    known: Array
    #: The size of one pixel of the band along each axis, in pixels of the original image.
    strides: tuple[int, ...]
    #: Whether most of the band was uneven lighting. That was taken out, but traces may be left.
    had_lighting: bool

    @cached_property
    def object_share(self) -> float:
        """The share of the energy in objects on a noisy background; 1 if no objects stand out."""
        known_values = self.values[self.known]
        noise = np.median(np.abs(known_values)) / _MEDIAN_OF_NOISE
        share = 1 - len(known_values) * float(noise) ** 2
        return share if share > _LEAST_OBJECT_SHARE else 1.0


def band_pyramid(values: Array, gaps: Array, job: JobContext) -> Iterator[DetailBand | None]:
    """Yield an image's Laplacian of Gaussian at full resolution, at half of it, and so on.

    A level with no detail is None. Each level is cropped to where its filters stay inside the
    image. Any padding would draw a frame around both images, and two frames match at zero shift.
    """
    from scipy import ndimage

    is_coarse_float = values.dtype.kind == "f" and values.dtype.itemsize < 8
    rounding = float(np.finfo(values.dtype if is_coarse_float else float).eps)
    values = np.where(gaps, 0, values).astype(float)
    # The values are scaled so that no square overflows, and so that `rounding` is the size of their
    # last digit.
    values /= np.abs(values).max() or 1
    values = fill_gaps(values, gaps, job)

    strides = np.ones(values.ndim, int)
    while axes := [axis for axis, n in enumerate(values.shape) if n >= _SHORTEST_FILTERED]:
        job.check()
        for axis in axes:
            values = ndimage.correlate1d(values, _BINOMIAL, axis)
        detail = reduce(np.add, (ndimage.correlate1d(values, [-1, 2, -1], axis) for axis in axes))
        known = ~_near_large_gaps(gaps, axes)
        inside = tuple(
            slice(_REACH, -_REACH) if axis in axes else slice(None) for axis in range(values.ndim)
        )
        yield _band(detail[inside], known[inside], tuple(strides.tolist()), rounding)

        steps = [2 if n >= _SHORTEST_HALVED else 1 for n in values.shape]
        if max(steps) == 1:
            return
        halved = tuple(slice(None, None, step) for step in steps)
        # The next level must also avoid the pixels that this one's low-pass has mixed with a gap.
        values, gaps = values[inside][halved], ~known[inside][halved]
        strides *= steps


def _near_large_gaps(gaps: Array, axes: list[int]) -> Array:
    """Return the pixels at which the filters, which run along `axes`, reach into a large gap.

    Small gaps are ignored, since their fill is close enough to the truth. Leaving out every pixel
    near a small gap would leave nothing of an image with many scattered gaps.
    """
    from scipy import ndimage

    if not gaps.any():
        return gaps
    # The outside counts as a gap, because a fill cannot continue a slope along a border.
    margin = _LARGE_GAP - 1
    padded = np.pad(gaps, margin, constant_values=True)
    opened = ndimage.maximum_filter(ndimage.minimum_filter(padded, _LARGE_GAP), _LARGE_GAP)
    large = opened[(slice(margin, -margin),) * gaps.ndim]
    return np.asarray(ndimage.maximum_filter(large, 2 * _REACH + 1, axes=axes))


def _band(
    detail: Array, known: Array, strides: tuple[int, ...], rounding: float
) -> DetailBand | None:
    """Return the normalised band, or None if its detail is no larger than `rounding`."""
    if not known.any():
        return None
    without_lighting = detail - _polynomial_fit(detail, known)
    energy = detail.var(where=known)
    had_lighting = energy - without_lighting.var(where=known) > _LIGHTING_SHARE * energy
    if had_lighting:
        # The polynomial is subtracted only in this case, because a fit to the scene itself would
        # differ between two views of the scene.
        detail = without_lighting
    if detail.std(where=known) <= rounding:
        return None
    # The median, unlike the mean, leaves the background of a sparse image at zero.
    centred = np.where(known, detail - np.median(detail[known]), 0)
    values = (centred / math.sqrt(np.sum(centred**2))).astype(np.float32)
    return DetailBand(values, known, strides, bool(had_lighting))


def _polynomial_fit(values: Array, known: Array) -> Array:
    """Return the polynomial of a low degree that fits the known pixels best."""
    bases = [
        np.polynomial.legendre.legvander(np.linspace(-1, 1, n), _LIGHTING_DEGREE)
        for n in values.shape
    ]
    terms = [
        degrees
        for degrees in itertools.product(range(_LIGHTING_DEGREE + 1), repeat=values.ndim)
        if sum(degrees) <= _LIGHTING_DEGREE
    ]
    picks = [np.arange(0, n, max(n // _LIGHTING_SAMPLES, 1)) for n in values.shape]
    chosen = np.nonzero(known[np.ix_(*picks)])
    where = tuple(pick[index] for pick, index in zip(picks, chosen, strict=True))
    degrees_by_axis = tuple(np.transpose(terms))
    design = np.ones((len(where[0]), len(terms)))
    for basis, index, degrees in zip(bases, where, degrees_by_axis, strict=True):
        design *= basis[np.ix_(index, degrees)]

    fit = np.zeros((_LIGHTING_DEGREE + 1,) * values.ndim)
    fit[degrees_by_axis] = np.linalg.lstsq(design, values[where])[0]
    for basis in bases:  # Each round turns the first axis of degrees into a last axis of pixels.
        fit = np.tensordot(fit, basis, (0, 1))
    return fit
