"""This module finds how far one image has moved from another.

1. Both images are band-passed, which removes uneven brightness and the finest noise.
2. At every shift, the two bands are correlated over their overlap alone.
3. The best peaks of that correlation are refined between pixels, and one is chosen.
4. The peak counts only if unrelated images would be unlikely to give it.

If noise weakens the match, the same is done at half the resolution, and so on. The first stage is
in `bands.py`, and the others are in `matching.py`.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from ...engine.gaps import fill_gaps
from ...engine.inputs import as_image, in_memory, require_memory, working_dtype
from ...engine.job import JobContext, count_workers
from ...engine.layout import looks_like_colour
from ...filters.grid import Array, Pixels
from ..exclusions.usable import Expectation, UsablePixels
from .bands import band_pyramid
from .matching import Match, best_match

#: From this correlation up, noise matters so little that a coarser level would be less precise.
_CLEAR_MATCH = 0.9
#: About how many bytes the search takes for each pixel, by the number of axes.
_BYTES_PER_PIXEL = {1: 120, 2: 160, 3: 250}
#: Sharp spots count as a match only if they have moved by at least this many pixels along an axis.
_LEAST_SPOT_SHIFT = 0.5


def find_shift(image: ArrayLike, other: ArrayLike) -> tuple[float, ...] | None:
    """Return how far `other` has moved from `image`, between pixels.

    Each shift is judged on the fine detail in the overlap alone, so uneven brightness or a fixed
    vignette does not pull the result to zero, as it does the peak of `correlate`.

    Parameters
    ----------
    image : array_like
        A real signal, image or volume. RGB and RGBA count as the mean of their colours. NaN,
        infinite and masked pixels are left out, and so are hot pixels, padding and saturated
        patches. A lazy array is read at once.
    other : array_like
        Of the same shape. It may differ in type, brightness and contrast.

    Returns
    -------
    tuple of float, or None
        The shift d in pixels along each axis, such that ``other[x + d]`` shows what ``image[x]``
        does. The shift can reach about three quarters of the image's size. If the scene repeats,
        so that several shifts match equally well, the shortest is returned. The result is None if
        no shift matches better than it could by chance.

    See Also
    --------
    correlate : the correlation at every shift.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_freqfilter as ff
    >>> scene = np.random.default_rng(0).random((80, 80))
    >>> np.round(ff.find_shift(scene[8:72, 8:72], scene[5:69, 13:77]), 1).tolist()
    [3.0, -5.0]
    >>> print(ff.find_shift(scene[:40], scene[40:]))
    None
    """
    match = match_between(as_image(image), as_image(other), JobContext(count_workers()))
    return None if match is None else match.shift


def match_between(image: Pixels, other: Pixels, job: JobContext) -> Match | None:
    """Do the work of `find_shift`, as a job that can be cancelled."""
    shape = _checked_shape(image, other)
    needed = math.prod(shape) * _BYTES_PER_PIXEL[len(shape)]
    require_memory(needed, "Finding this shift", "use a part of the image")

    sources = [in_grey(each, job) for each in (image, other)]
    usable = [UsablePixels.of(*source, Expectation(), job, crop=False) for source in sources]
    match = _best_of_all_levels([(each.plane, each.gaps) for each in usable], job)
    if match is None and all(len(each.outliers) for each in usable):
        # Sharp spots, such as stars, may be all that there is. If they have not moved, they
        # cannot be told from the camera's hot pixels.
        with_spots = [
            (values, each.gaps) for (values, _), each in zip(sources, usable, strict=True)
        ]
        match = _best_of_all_levels(with_spots, job)
        if match is not None and max(map(abs, match.shift)) < _LEAST_SPOT_SHIFT:
            return None
    return match


def _best_of_all_levels(images: list[tuple[Array, Array | None]], job: JobContext) -> Match | None:
    """Return the best match of two images, each given as (values, gaps), or None.

    The levels of the pyramid are tried from fine to coarse. The search ends at a clear match, or
    when a level is less significant than the one before it.
    """
    best = None
    pyramids = [
        band_pyramid(values, np.zeros(values.shape, bool) if gaps is None else gaps, job)
        for values, gaps in images
    ]
    for first, second in zip(*pyramids, strict=True):
        if first is None or second is None:
            continue
        match = best_match(first, second, job)
        if best is not None and (match is None or match.significance < best.significance):
            break
        if match is not None:
            best = match
            if best.correlation >= _CLEAR_MATCH:
                break
    return best


def grey_shape(image: Pixels) -> tuple[int, ...]:
    """Return the shape of an image without its colours."""
    shape = tuple(image.shape)
    return shape[:-1] if looks_like_colour(shape) else shape


def _checked_shape(image: Pixels, other: Pixels) -> tuple[int, ...]:
    """Return the shape that both images have in grey, or raise a clear error."""
    for name, each in (("image", image), ("other", other)):
        if each.dtype.kind == "c":
            raise TypeError(
                f"{name} must be real, not {each.dtype}; give its real part or its magnitude."
            )
    shape = grey_shape(image)
    if grey_shape(other) != shape:
        raise ValueError(
            f"other has shape {tuple(other.shape)}, but image has {tuple(image.shape)}; "
            "crop or pad them to one shape."
        )
    if len(shape) > 3:
        raise ValueError(
            f"A shift is found along one to three axes, but image has shape {tuple(image.shape)}; "
            "give one plane or one volume."
        )
    return shape


def in_grey(image: Pixels, job: JobContext) -> tuple[Array, Array | None]:
    """Return an image as grey floats with its gaps filled, and the gaps' mask or None."""
    pixels = in_memory(image)
    values = np.asarray(np.ma.getdata(pixels))
    gaps = ~np.isfinite(values) | np.ma.getmaskarray(pixels)
    if looks_like_colour(values.shape):
        gaps = gaps[..., :3].any(axis=-1)
        colours = np.where(gaps[..., None], 0, values[..., :3])
        values = (colours / 3).sum(axis=-1)
    values = values.astype(working_dtype(values.dtype), copy=False)
    return fill_gaps(values, gaps, job), gaps if gaps.any() else None
