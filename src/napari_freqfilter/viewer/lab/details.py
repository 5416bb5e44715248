"""Chooses the parts of an image that an experiment shows enlarged."""

from collections.abc import Sequence

import numpy as np

from ...filters.grid import Array

#: A rectangle of an image, as one slice for each axis.
Window = tuple[slice, ...]

#: The standard deviation in pixels of the blur that wipes out noise but leaves edges.
_SMOOTHING = 3
#: A slope below this share of the image's range is only rounding.
_FLAT = 1e-6


def structured_window(image: Array, side: int) -> Window:
    """Return the square of `side` pixels that has the most edges and the least noise.

    Noise has steep slopes too, but they point in all directions and cancel when the image is
    blurred. So a square scores the slope that is left after a blur, times the share of its slope
    that is left. The middle of a square counts most, which keeps an edge away from its border.
    """
    from scipy.ndimage import gaussian_filter, uniform_filter

    def slope(values: Array) -> Array:
        steps = (np.diff(values, axis=axis, append=values.take([-1], axis)) for axis in (0, 1))
        return np.hypot(*steps)

    def mean_around(values: Array) -> Array:
        width = max(side // 2, 1)
        return uniform_filter(uniform_filter(values, width), width)

    scaled = ((image - image.min()) / (np.ptp(image) or 1)).astype(np.float32)
    left = mean_around(slope(gaussian_filter(scaled, _SMOOTHING)))
    # The whole slope is spread as far as the blur spreads what is left. Otherwise the blank space
    # beside a line would seem to keep more slope than it had.
    whole = mean_around(gaussian_filter(slope(scaled), _SMOOTHING))
    score = left**2 / np.maximum(whole, _FLAT)
    # Only those pixels compete that can be the centre of a square within the image.
    sides = np.minimum(image.shape, side)
    centres = _window(sides // 2, image.shape - sides + 1)
    return _window(peak_of(score[centres]), sides)


def peak_of(values: Array) -> tuple[int, ...]:
    """Return the index of the value that is farthest from zero."""
    return tuple(map(int, np.unravel_index(np.abs(values).argmax(), values.shape)))


def strongest_on_edges(values: Array, clearance: int) -> tuple[int, tuple[int, ...]]:
    """Return the axis that crosses the edge with the value farthest from zero, and its index.

    The `clearance` pixels next to each corner are left out, because two edges mix there.
    """
    found = []
    for axis in (0, 1):
        ends = (0, values.shape[axis] - 1)
        edges = np.moveaxis(values, axis, 0)[list(ends)]
        skipped = min(clearance, (edges.shape[1] - 1) // 2)
        end, along = peak_of(edges[:, skipped : edges.shape[1] - skipped])
        index = (ends[end], along + skipped)
        found.append((axis, index[::-1] if axis else index))
    return max(found, key=lambda each: abs(values[each[1]]))


def window_around(centre: Sequence[int], side: int, shape: tuple[int, ...]) -> Window:
    """Return the square around a pixel, moved and cut as needed to lie within `shape`."""
    sides = np.minimum(shape, side)
    return _window(np.clip(np.array(centre) - sides // 2, 0, shape - sides), sides)


def _window(start: Sequence[int] | Array, size: Array) -> Window:
    return tuple(slice(int(s), int(s + n)) for s, n in zip(start, size, strict=True))
