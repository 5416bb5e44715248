"""Implements `Deconvolve`'s accelerated method, from the parts in `restoration/blur/`."""

import math
from functools import partial

import numpy as np

from ..analysis.exclusions.sampling import sample_indices
from ..engine.blas import single_threaded_blas
from ..engine.job import JobContext
from ..engine.planes import StepContext
from ..engine.reports import Remark
from ..filters.grid import Array
from ..restoration.blur.accelerated import AcceleratedRounds, field_for
from ..restoration.blur.stopping import FEWEST_ROUNDS, best_rounds, busiest_part
from ..restoration.blur.totals import measured_mean, remove_negatives, restore_total
from ..restoration.local_noise.noise_model import NoiseModel, measure_noise
from ..restoration.local_noise.shrinkage import LocalFilter, WindowShapes
from .automatic import Restored
from .level_check import TOTAL_TOLERANCE
from .measured_filter import FLAT

#: The windows in which the noise is lowered first. They are a few of those of `LocalDenoise`.
_WINDOWS: dict[int, WindowShapes] = {
    2: {(8, 8): 4, (16, 16): 2},
    3: {(4, 4, 4): 4, (8, 8, 8): 4},
}
#: Noise below this share of the brightest value is left alone, as it is hardly more than rounding.
_FAINTEST_NOISE = 1e-6
#: The background is this quantile of the image.
_BACKGROUND_QUANTILE = 0.01
#: The user is told if at least this share of the light crosses the image's edges.
_NOTABLE_CROSSING = 0.02
#: The denoising takes about as long as this many rounds, for the progress bar.
_ROUNDS_OF_DENOISING = 2

_DARK = Remark("No pixel is above the offset, so nothing was changed.", is_doubt=True)


def working_planes_of_accelerated(shape: tuple[int, ...], psf: Array) -> float:
    """Return about how much memory the method takes, as a multiple of the plane's size."""
    field = field_for(np.atleast_2d(np.broadcast_to(0, shape)).shape, np.atleast_2d(psf), False)
    return 3 + 3.5 * math.prod(field) / math.prod(shape)


def deconvolve_accelerated(
    plane: Array,
    psf: Array,
    most_rounds: int,
    stop_early: bool,
    offset: float,
    context: StepContext,
) -> Restored:
    """Return a plane after at most `most_rounds` of accelerated Richardson–Lucy."""
    if plane.min() == plane.max():
        return Restored(plane, (FLAT,))
    if (peak := float(plane.max()) - offset) <= 0:
        return Restored(plane, (_DARK,))
    gaps = None if context.gaps is None else np.atleast_2d(context.gaps)
    psf, job = np.atleast_2d(psf), context.job
    image = np.atleast_2d(plane - offset)
    image /= peak  # At most 1, so that no sum overflows.
    sample = image.flat[sample_indices(image.size, gaps)]
    mean = source_mean = measured_mean(image, gaps)

    with single_threaded_blas():
        noise = measure_noise(image, gaps)
        box = busiest_part(image)
        # The progress is counted in rounds on the whole plane.
        trial_work = most_rounds * image[box].size / image.size if stop_early else 0
        whole_work = trial_work + _ROUNDS_OF_DENOISING + most_rounds
        shares = trial_work / whole_work, 1 - most_rounds / whole_work

        best = None
        if stop_early and most_rounds > FEWEST_ROUNDS:
            prepare = partial(_for_trial, noise=noise, job=job.quiet())
            holes = None if gaps is None else gaps[box]
            best = best_rounds(
                image[box], holes, psf, most_rounds, prepare, job.between(0, shares[0])
            )
        remarks = [_remark_on_rounds(best, most_rounds, stop_early)]

        image = _denoised(image, noise, job.between(*shares))
        if not remove_negatives(image, noise.deviation if noise else 0):
            mean = measured_mean(image, gaps)
            remarks.append(negatives_remark(plane, offset, (mean - source_mean) * peak))
        if mean <= 0:
            return Restored(plane, (_DARK,))
        is_periodic = context.boundary == "periodic"
        rounds = AcceleratedRounds(image, gaps, psf, is_periodic)
        rounds.run(best or most_rounds, job.between(shares[1], 1))

    # The result takes the place of the denoised image, which is no longer needed.
    image[...] = rounds.estimate
    background = max(float(np.quantile(sample, _BACKGROUND_QUANTILE)), 0) if len(sample) else 0
    remarks += _remarks_on_crossing(restore_total(image, mean, background, gaps))
    with np.errstate(over="ignore"):
        image *= peak
        image += offset
    # Haze is most of a widefield stack's background, so the median may fall as far as the offset.
    haze = max(float(np.median(sample)), 0) if rounds.has_haze and len(sample) else 0
    explained = (mean - source_mean + haze) * peak
    return Restored(image.reshape(plane.shape), tuple(remarks), explained_shift=explained)


def _denoised(image: Array, noise: NoiseModel | None, job: JobContext) -> Array:
    """Return an image with less noise, or the image itself if it has none that can be measured."""
    if noise is None or noise.deviation < _FAINTEST_NOISE:
        return image
    return LocalFilter(image, noise, 1, _WINDOWS[image.ndim]).run(job)


def _for_trial(image: Array, noise: NoiseModel | None, job: JobContext) -> Array:
    result = _denoised(image, noise, job)
    remove_negatives(result, noise.deviation if noise else 0)
    return result


def _remark_on_rounds(best: float | None, most_rounds: int, stop_early: bool) -> Remark:
    """Return the sentence that says how many rounds ran, and why there were no more."""
    if not stop_early or most_rounds <= FEWEST_ROUNDS:
        return Remark("Ran {:,} rounds, as many as were asked for.", (most_rounds,))
    if best is None:
        small = "Ran {:,} rounds, the limit: there are too few pixels to tell when to stop."
        return Remark(small, (most_rounds,))
    if math.ceil(best) < most_rounds:
        stopped = "Stopped after {:,} rounds, since more would fit the noise."
        return Remark(stopped, (math.ceil(best),))
    return Remark("Ran {:,} rounds, the limit, and had not begun to fit the noise.", (most_rounds,))


def _remarks_on_crossing(ratio: float) -> list[Remark]:
    """Return what was done to keep the total, given the ratio of the estimate's total to it."""
    if ratio > 1 + _NOTABLE_CROSSING:
        left = (
            "Some light had left the image, so the result was dimmed by {:.2g} % to keep the total."
        )
        return [Remark(left, (min(100 * (1 - 1 / ratio), 99),))]
    if ratio < 1 - _NOTABLE_CROSSING:
        came = "{:.2g} % of the light came from outside, and was spread evenly to keep the total."
        return [Remark(came, (min(100 * (1 - ratio), 99),))]
    return []


def negatives_remark(plane: Array, offset: float, added: float) -> Remark:
    """Return the remark on the pixels below the offset, which have raised the mean by `added`."""
    magnitude = float(np.sum(np.abs(plane - offset) / plane.size, dtype=float) or 1)
    what = "the offset counted as the offset" if offset else "0 counted as 0"
    return Remark(
        f"Pixels below {what}: {{:,}}. That raised the mean by {{:.3g}}.",
        (int(np.count_nonzero(plane < offset)), added),
        is_doubt=added / magnitude > TOTAL_TOLERANCE,
    )
