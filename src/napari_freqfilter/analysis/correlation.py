"""This module computes the cross-correlation of two images, and locates its peak."""

import dataclasses
import math

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from ..engine.axes import AxesLike
from ..engine.inputs import as_image, layout_of, require_memory, working_dtype
from ..engine.job import JobContext, count_workers
from ..engine.layout import Layout
from ..filters.fields import one_of
from ..filters.grid import Array, Pixels

#: The spline that interpolates a peak is fitted to this many pixels on each side of the peak.
_PATCH = 8


def correlate(
    image: ArrayLike,
    other: ArrayLike | None = None,
    *,
    boundary: str = "zero",
    axes: AxesLike = None,
) -> Array:
    """Return the normalised cross-correlation of two images, or the autocorrelation of one.

    With a and b the images minus their means, c(d) = Σ a(x)·b(x + d) / (‖a‖·‖b‖).

    Parameters
    ----------
    image : array_like
        NaN, infinite and masked pixels are left out of the means and the sums. If it is complex,
        its conjugate is taken. A lazy array is read at once, plane by plane.
    other : array_like, optional
        Of the same shape; by default, `image` itself.
    boundary : {"zero", "periodic"}
        What a shift brings in from beyond the edges: nothing, or the opposite side.
    axes : int, str or sequence of int, optional
        The one to three axes to shift along; the others are a stack of independent planes.
        A `CalibratedImage` takes them by name too, such as "T" or "ZYX".
        By default the last two, or for RGB and RGBA the two before the colours.

    Returns
    -------
    ndarray
        Of the image's shape, from −1 to 1, with zero shift at index ``n // 2``. If `other` is
        `image` moved by d, the peak is at ``n // 2 + d``. A flat plane gives zeros.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_freqfilter as ff
    >>> image = np.random.default_rng(0).random((32, 32))
    >>> match = ff.correlate(image, np.roll(image, (3, -5), (0, 1)))
    >>> (np.argwhere(match == match.max())[0] - 16).tolist()
    [3, -5]
    """
    first, second = as_image(image), None if other is None else as_image(other)
    layout = layout_of(image, axes)
    return correlation_of(first, second, layout, boundary, JobContext(count_workers()))


def correlation_of(
    image: Pixels, other: Pixels | None, layout: Layout, boundary: str, job: JobContext
) -> Array:
    """Do the work of `correlate`, as a job that can be cancelled. `other` may be None."""
    one_of("boundary", boundary, ("zero", "periodic"))
    if other is not None and tuple(other.shape) != tuple(image.shape):
        raise ValueError(
            f"other has shape {tuple(other.shape)}, but image has {tuple(image.shape)}; "
            "crop or pad them to one shape."
        )
    images = [image] if other is None else [image, other]
    dtype = np.result_type(*(working_dtype(each.dtype) for each in images))
    is_real, shape, axes = dtype.kind == "f", layout.plane_shape, range(1, len(layout.axes) + 1)
    # Shifts reach only n // 2, so that much padding keeps them from wrapping around.
    padded = [
        scipy.fft.next_fast_len(n + n // 2, is_real) if boundary == "zero" else n for n in shape
    ]
    needed = (math.prod(image.shape) + 5 * math.prod(padded)) * dtype.itemsize
    require_memory(needed, "This correlation", "use a part of the image")
    forward = scipy.fft.rfftn if is_real else scipy.fft.fftn
    inverse = scipy.fft.irfftn if is_real else scipy.fft.ifftn
    shifts = np.ix_(*(np.arange(n) - n // 2 for n in shape))

    result = np.empty(image.shape, dtype)
    batches = dataclasses.replace(layout, has_alpha=False).batches()
    for number, batch in enumerate(batches):
        spectra = []
        for each in images:
            job.check()
            planes = _normalised(layout.planes(each, batch)).astype(dtype, copy=False)
            spectra.append(forward(planes, padded, axes, workers=job.workers))
        job.check()
        sums = inverse(spectra[0].conj() * spectra[-1], padded, axes, workers=job.workers)
        layout.planes(result, batch)[...] = sums[(slice(None), *shifts)]
        job.report((number + 1) / len(batches))
    return np.clip(result, -1, 1, out=result) if is_real else result


def _normalised(planes: Array) -> Array:
    """Return each plane of a batch with a mean of 0 and a norm of 1, and zeros in its gaps."""
    axes = tuple(range(1, planes.ndim))
    values = np.array(np.ma.getdata(planes), complex if planes.dtype.kind == "c" else float)
    gaps = ~np.isfinite(values) | np.ma.getmask(planes)
    values[gaps] = 0
    # The values are scaled first, so that no sum overflows.
    largest = np.abs(values).max(axes, keepdims=True)
    values /= np.where(largest > 0, largest, 1)
    values -= values.sum(axes, keepdims=True) / np.maximum((~gaps).sum(axes, keepdims=True), 1)
    values[gaps] = 0
    norms = np.sqrt(np.square(np.abs(values)).sum(axes, keepdims=True))
    is_flat = norms < 1e-15 * math.sqrt(values[0].size)  # Only the mean's rounding error is left.
    values /= np.where(is_flat, np.inf, norms)
    return values


def peak_shift(correlation: Array, top: Array | None = None) -> tuple[tuple[float, ...], float]:
    """Return the sub-pixel shift and the height of the highest peak of a real correlation.

    The shift is in pixels and array-axis order. If the peak is not above 0, the shift is zero.
    `top` is the index of a lower peak to measure instead.
    """
    from scipy import ndimage

    if top is None:
        top = np.array(np.unravel_index(correlation.argmax(), correlation.shape))
    if (height := float(correlation[tuple(top)])) <= 0:
        return (0.0,) * correlation.ndim, height
    corner = np.maximum(top - _PATCH, 0)
    patch = correlation[tuple(map(slice, corner, top + _PATCH + 1))].astype(float)
    spline = ndimage.spline_filter(patch, 5)
    # The shortest moves are listed first and win ties, so the search does not drift along a ridge.
    moves = np.indices((9,) * patch.ndim).reshape(patch.ndim, -1).T - 4
    moves = moves[np.argsort(np.abs(moves).sum(axis=1), kind="stable")]
    # The spline's maximum is found by a grid search whose step is quartered in each round.
    position = top - corner
    for stride in 0.25 ** np.arange(1, 7):
        tried = np.clip(position + stride * moves, 0, np.array(patch.shape) - 1)
        heights = ndimage.map_coordinates(spline, tried.T, order=5, mode="mirror", prefilter=False)
        position = tried[np.argmax(heights > heights.max() - 1e-13)]
    shift = corner + position - np.array(correlation.shape) // 2
    return tuple(map(float, shift)), min(float(heights.max()), 1.0)
