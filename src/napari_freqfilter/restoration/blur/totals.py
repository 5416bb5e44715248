"""Keeps an image's total intensity while its negative values go, and through deconvolution."""

import numpy as np

from ...engine.layout import blocks
from ...filters.grid import Array

#: Sums are taken in strips of about this many pixels, which keeps the temporary arrays small.
_PIXELS_AT_ONCE = 2**17
#: The level that pays for the negative values is refined this many times, by Newton's method.
_REFINEMENTS = 6


def measured_mean(image: Array, gaps: Array | None) -> float:
    """Return the mean of the pixels outside the gaps, or of all pixels if all are gaps."""
    if gaps is None or gaps.all():
        return float(image.mean(dtype=float))
    total = sum(float(image[rows][~gaps[rows]].sum(dtype=float)) for rows in _strips(image))
    return total / (image.size - int(np.count_nonzero(gaps)))


def remove_negatives(image: Array, noise: float) -> bool:
    """Raise the negative values to 0, in place, and return whether that has kept the total.

    Noise around a dark background has negative values, and clipping those would add light. So the
    whole image is also lowered by the level that makes up for it, if that level is below `noise`.
    """
    if image.min() >= 0:
        return True
    total, level = float(image.sum(dtype=float)), 0.0
    for _ in range(_REFINEMENTS):
        above = (image[rows][image[rows] > level] for rows in _strips(image))
        light, count = np.sum([(part.sum(dtype=float), part.size) for part in above], axis=0)
        level = float((light - total) / max(count, 1))
    is_kept = total > 0 and level <= noise
    if is_kept:
        image -= level
    np.maximum(image, 0, out=image)
    return is_kept


def restore_total(result: Array, mean: float, background: float, gaps: Array | None) -> float:
    """Give `result` this mean, in place, and return the ratio of its old total to the new one.

    The ratio is above 1 if the image's objects sent some of their light out of the image. They are
    then dimmed in proportion, towards the `background`. It is below 1 if light came in from
    outside. That light is spread evenly, since it does not belong to any object in the image.
    """
    found, background = measured_mean(result, gaps), min(background, mean)
    if found > mean:
        factor = (mean - background) / (found - background)
        result *= factor
        result += (1 - factor) * background
    else:
        result += mean - found
    return found / mean


def _strips(image: Array) -> list[slice]:
    return blocks(len(image), _PIXELS_AT_ONCE * len(image) // image.size)
