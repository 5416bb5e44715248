"""Finds the number of rounds after which Richardson–Lucy starts to fit the noise.

A trial runs on a part of the image, from which some pixels are held out. As long as a round
restores detail, it predicts those pixels better. A round that fits the other pixels' noise predicts
them worse. This is cross-validation (Reeves, 1995), and needs no camera gain.

The result itself is computed afterwards, from all pixels. Under a narrow PSF, the trial knows
nothing of a pixel that was held out.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ...engine.job import JobContext
from ...filters.grid import Array
from .accelerated import AcceleratedRounds
from .haze import Haze

#: The trial uses at most this part of the image, by the number of axes.
_TRIAL_SHAPES = {2: (384, 384), 3: (40, 96, 96)}
#: The pixels are dealt into this many folds, and a trial holds out one of them.
_FOLDS = 12
#: A small image gets up to this many trials, each with another fold. With one, the number of rounds
#: would vary twofold between the frames of a series.
_MOST_TRIALS = 8
#: With fewer pixels held out than this, their error is too uncertain to stop on.
_FEWEST_HELD = 50
#: The trial goes on to this many times its best round, and this many rounds more.
_PATIENCE = 1.25, 3
#: An error is near the lowest if it is higher by about this many times one pixel's squared error.
_NEAR_LOWEST = 4
#: A volume's estimate shows noise sooner than its blurred prediction does. So the result stops this
#: share of the trial's rounds earlier, but no more than `_MOST_EARLIER` rounds.
_EARLIER_SHARE = 0.35
_MOST_EARLIER = 3
#: If the trial's best round is this one or later, a PSF of `_NARROWER` times the width is tried.
_MANY_ROUNDS = 15
_NARROWER = 0.8
#: That PSF is better if its error is lower by this many times one pixel's squared error. It must
#: also be lower by `_STILL_TO_GAIN` times what the last third of the first trial gained, or the
#: given PSF might only need more rounds.
_CLEARLY_LOWER = 40
_STILL_TO_GAIN = 1.1
#: The first round only blurs the image again, so there are at least this many.
FEWEST_ROUNDS = 2


def busiest_part(image: Array) -> tuple[slice, ...]:
    """Return the box for the trial: the part with the most contrast, which needs most rounds."""
    sides = list(map(min, _TRIAL_SHAPES[image.ndim], image.shape))
    # A thin image has room for a longer part.
    room = math.prod(_TRIAL_SHAPES[image.ndim]) // math.prod(sides[:-1])
    sides[-1] = min(room, image.shape[-1])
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


@dataclass(frozen=True)
class Stop:
    """When to stop, according to the trial."""

    #: The number of rounds, which need not be whole.
    rounds: float
    #: Whether a narrower PSF predicts the image better. `rounds` is then the best for that PSF.
    is_psf_too_wide: bool = False


def find_stop(
    image: Array,
    gaps: Array | None,
    psf: Array,
    most_rounds: int,
    prepare: Callable[[Array], Array],
    job: JobContext,
) -> Stop | None:
    """Return when to stop, or None if the image is too small to tell.

    `prepare` turns an image into the input of the rounds, as the caller will do for the result.
    """
    # The seed makes the result repeat, and makes the frames of a series hold out the same pixels.
    folds = np.random.default_rng(0).integers(_FOLDS, size=image.shape, dtype=np.uint8)
    if gaps is not None:
        folds[gaps] = _FOLDS
    count = min(max(math.prod(_TRIAL_SHAPES[image.ndim]) // image.size, 1), _MOST_TRIALS)
    if (held_count := int(np.count_nonzero(folds < count))) < _FEWEST_HELD:
        return None

    def errors_with(psf: Array, job: JobContext) -> list[float]:
        """Return the errors of all trials together, until those have passed their lowest."""
        trials = [_errors(image, folds == n, gaps, psf, prepare, job.quiet()) for n in range(count)]
        errors: list[float] = []
        for of_each_trial in itertools.islice(zip(*trials, strict=True), most_rounds + 1):
            errors.append(sum(of_each_trial))
            job.report(len(errors) / (most_rounds + 1))
            if len(errors) > _PATIENCE[0] * np.argmin(errors) + _PATIENCE[1] + 1:
                break
        return errors

    errors, is_too_wide = errors_with(psf, job), False
    # Under a PSF that is too wide, the rounds go on and on in search of detail that it cannot give.
    # Under haze they take that long anyway, and a wide PSF does less harm.
    if (last := int(np.argmin(errors))) >= _MANY_ROUNDS and not Haze.of(psf, image.shape).boost:
        others = errors_with(_narrowed(psf), job.quiet())
        still_to_gain = _STILL_TO_GAIN * (errors[2 * last // 3] - errors[last])
        least = max(still_to_gain, _CLEARLY_LOWER * errors[last] / held_count)
        if is_too_wide := errors[last] - min(others) > least:
            errors = others
    if np.argmin(errors) == most_rounds:
        return Stop(most_rounds, is_too_wide)
    best = _centre_of_minimum(errors, held_count)
    if image.ndim == 3:
        # The last term avoids a jump between the trials that end near the limit and at it.
        best -= min(_EARLIER_SHARE * best, _MOST_EARLIER, most_rounds - best)
    return Stop(max(best, FEWEST_ROUNDS), is_too_wide)


def _narrowed(psf: Array) -> Array:
    """Return a PSF that is `_NARROWER` times as wide, or the same if it has nothing to narrow."""
    from scipy.ndimage import affine_transform

    centre = np.array(psf.shape) // 2
    stretch = np.full(psf.ndim, 1 / _NARROWER)
    narrow: Array = affine_transform(psf, np.diag(stretch), centre * (1 - stretch), order=1)
    return narrow / narrow.sum() if narrow.any() else psf


def _errors(
    image: Array,
    held: Array,
    gaps: Array | None,
    psf: Array,
    prepare: Callable[[Array], Array],
    job: JobContext,
) -> Iterator[float]:
    """Yield the sum of the squared errors at the `held` pixels, after 0, 1, 2 and more rounds."""
    # `prepare` mixes neighbours, so it must not see the pixels that are to be predicted.
    prepared = prepare(np.where(held, _mean_of_neighbours(image, ~held), image))
    unseen = held if gaps is None else held | gaps
    rounds = AcceleratedRounds(prepared, unseen, psf, is_periodic=False)
    prediction, expected = np.empty_like(image), image[held]
    while True:
        rounds.compare(job, prediction)
        yield float(np.square(prediction[held] - expected).sum(dtype=float))
        rounds.correct(job)


def _mean_of_neighbours(image: Array, is_known: Array) -> Array:
    """Return the mean of the known pixels around each pixel."""
    from scipy.ndimage import uniform_filter

    weights = is_known.astype(image.dtype)
    mean: Array = uniform_filter(image * weights, 3) / np.maximum(uniform_filter(weights, 3), 0.01)
    return mean


def _centre_of_minimum(errors: list[float], held_count: int) -> float:
    """Return the mean of the rounds whose error is near the lowest.

    The minimum is flat, so the round with the very lowest error would jump about in a series.
    """
    lowest = min(errors)
    spread = max(_NEAR_LOWEST * lowest / held_count, np.finfo(np.float32).tiny)
    weights = np.exp((lowest - np.array(errors)) / spread)
    return float(np.average(np.arange(len(errors)), weights=weights))
