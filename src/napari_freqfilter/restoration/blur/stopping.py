"""Finds the number of rounds after which Richardson–Lucy starts to fit the noise.

A trial runs on a part of the image, from which some pixels are held out. As long as a round
restores detail, it predicts those pixels better. A round that fits the other pixels' noise predicts
them worse. This is cross-validation (Reeves, 1995), and needs no camera gain.

The result itself is computed afterwards, from all pixels. Under a narrow PSF, the trial knows
nothing of a pixel that was held out.
"""

import math
from collections.abc import Callable

import numpy as np

from ...engine.job import JobContext
from ...filters.grid import Array
from .accelerated import AcceleratedRounds

#: The trial uses at most this part of the image, by the number of axes.
_TRIAL_SHAPES = {2: (384, 384), 3: (40, 96, 96)}
#: The share of the pixels that is held out.
_HELD_SHARE = 0.08
#: With fewer pixels held out than this, their error is too uncertain to stop on.
_FEWEST_HELD = 50
#: The trial goes on to this many times its best round, and this many rounds more.
_PATIENCE = 1.25, 3
#: The first round only blurs the image again, so there are at least this many.
FEWEST_ROUNDS = 2


def busiest_part(image: Array) -> tuple[slice, ...]:
    """Return the box for the trial: the part with the most contrast, which needs most rounds."""
    sides = list(map(min, _TRIAL_SHAPES[image.ndim], image.shape))
    box = [slice(None)] * image.ndim
    # The axes are settled one by one, from the last, each within those that are settled already.
    for axis in reversed(range(image.ndim)):
        if sides[axis] < image.shape[axis]:
            contrasts = np.cumsum([0, *_contrasts_along(image[tuple(box)], axis)])
            start = int(np.argmax(contrasts[sides[axis] :] - contrasts[: -sides[axis]]))
            box[axis] = slice(start, start + sides[axis])
    return tuple(box)


def _contrasts_along(image: Array, axis: int) -> Array:
    """Return the sum of the squared differences between neighbours, for each index of an axis."""
    sums = np.zeros(image.shape[axis])
    for index, rows in enumerate(image):  # One row or plane at a time needs no copy of the image.
        squares = np.square(np.diff(rows, append=rows[..., -1:]))
        if axis == 0:
            sums[index] = squares.sum()
        else:
            sums += squares.sum(axis=tuple({*range(rows.ndim)} - {axis - 1}))
    return sums


def best_rounds(
    image: Array,
    gaps: Array | None,
    psf: Array,
    most_rounds: int,
    prepare: Callable[[Array], Array],
    job: JobContext,
) -> float | None:
    """Return the best number of rounds, which need not be whole; None if the image is too small.

    `prepare` turns an image into the input of the rounds, as the caller will do for the result.
    """
    # The seed makes the result repeat, and makes the frames of a series hold out the same pixels.
    held = np.random.default_rng(0).random(image.shape, np.float32) < _HELD_SHARE
    unseen = held if gaps is None else held | gaps
    if gaps is not None:
        held = held & ~gaps
    if np.count_nonzero(held) < _FEWEST_HELD:
        return None
    # `prepare` mixes neighbours, so it must not see the pixels that are to be predicted.
    prepared = prepare(np.where(held, _mean_of_neighbours(image, ~held), image))
    if not prepared.any():
        return None
    trial = AcceleratedRounds(prepared, unseen, psf, is_periodic=False)
    prediction, expected = np.empty_like(image), image[held]
    errors: list[float] = []
    while len(errors) <= most_rounds:
        if errors:
            trial.correct(job.quiet())
        trial.compare(job.quiet(), prediction)
        errors.append(float(np.mean(np.square(prediction[held] - expected), dtype=float)))
        job.report(len(errors) / (most_rounds + 1))
        if len(errors) > _PATIENCE[0] * np.argmin(errors) + _PATIENCE[1] + 1:
            break
    if np.argmin(errors) == most_rounds:
        return most_rounds
    # With all pixels, the rounds get as far as the trial about one round sooner.
    return min(max(_lowest_point(errors) - 1, FEWEST_ROUNDS), most_rounds)


def _mean_of_neighbours(image: Array, is_known: Array) -> Array:
    """Return the mean of the known pixels around each pixel."""
    from scipy.ndimage import uniform_filter

    weights = is_known.astype(image.dtype)
    mean: Array = uniform_filter(image * weights, 3) / np.maximum(uniform_filter(weights, 3), 0.01)
    return mean


def _lowest_point(errors: list[float]) -> float:
    """Return the index of the lowest error, refined by a parabola so that a series stays steady."""
    best = int(np.argmin(errors))
    if not 0 < best < len(errors) - 1:
        return best
    before, lowest, after = errors[best - 1 : best + 2]
    curvature = before + after - 2 * lowest
    return best + (before - after) / (2 * curvature) if 0 < curvature < math.inf else best
