"""Implements `Deconvolve`'s accelerated method, from the parts in `restoration/blur/`."""

import itertools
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
from ..restoration.blur.stopping import FEWEST_ROUNDS, Stop, busiest_part, find_stop
from ..restoration.blur.totals import measured_mean, remove_negatives, restore_total
from ..restoration.local_noise.noise_model import NoiseModel, measure_noise
from ..restoration.local_noise.shrinkage import LocalFilter, WindowShapes
from .automatic import Restored
from .level_check import TOTAL_TOLERANCE
from .measured_filter import FLAT
from .psf_doubts import TOO_WIDE, doubts_of_misfit, doubts_of_spectrum

#: The windows in which the noise is lowered first. They are a few of those of `LocalDenoise`.
_WINDOWS: dict[int, WindowShapes] = {
    2: {(4, 4): 4, (8, 8): 4, (16, 16): 2},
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
#: This many pixels at an image's highest value are saturated, if that value is a whole number of at
#: least `_LEAST_FULL_SCALE`. Lower counts of photons are often equal by chance.
_FEWEST_SATURATED = 3
_LEAST_FULL_SCALE = 255
#: A value that more than this share of the pixels have is the picture's own, such as paper white.
_MOST_SATURATED = 0.02
#: A stack's darkest value may be a camera's offset if it is this many times the noise, and if the
#: median lies within `_DARK_SHARE` of the way from that value to the bright ones.
_OFFSET_PER_NOISE = 20
_DARK_SHARE = 0.1

_DARK = Remark("No pixel is above the offset, so nothing was changed.", is_doubt=True)


def working_planes_of_accelerated(shape: tuple[int, ...], psf: Array) -> float:
    """Return about how much memory the method takes, as a multiple of the plane's size."""
    field = field_for(np.atleast_2d(np.broadcast_to(0, shape)).shape, np.atleast_2d(psf), False)
    return 3 + 3.5 * math.prod(field) / math.prod(shape)


@single_threaded_blas()
def deconvolve_accelerated(
    plane: Array,
    psf: Array,
    most_rounds: int,
    stop_early: bool,
    offset: float,
    context: StepContext,
) -> Restored:
    """Return a plane after at most `most_rounds` of accelerated Richardson–Lucy.

    This chooses the number of rounds, lowers the noise, runs the rounds, and restores the total.
    """
    if plane.min() == plane.max():
        return Restored(plane, (FLAT,))
    if float(plane.max()) <= offset:
        return Restored(plane, (_DARK,))

    # A line is worked on as an image with one row.
    gaps = None if context.gaps is None else np.atleast_2d(context.gaps)
    psf, job = np.atleast_2d(psf), context.job
    # The values are brought within ±1, so that no sum overflows.
    scale = max(float(plane.max()) - offset, offset - float(plane.min()))
    image = np.atleast_2d(plane - offset)
    image /= scale
    sample = image.flat[sample_indices(image.size, gaps)].astype(float)
    mean = source_mean = measured_mean(image, gaps)
    noise = measure_noise(image, gaps)
    deviation = noise.deviation if noise else 0

    # No blur leaves a flat top, so a few saturated pixels would end the trial early.
    saturated, unseen = _saturated(np.atleast_2d(plane)), gaps
    if saturated is not None:
        unseen = np.zeros(image.shape, bool) if gaps is None else gaps.copy()
        unseen[saturated] = True
    box = busiest_part(image)
    gaps_in_box = None if unseen is None else unseen[box]
    doubts = []
    if saturated is None:  # In the spectrum, a flat top would look like a wrong PSF.
        doubts = doubts_of_spectrum(image[box], gaps_in_box, psf, job.quiet())
    has_trial = stop_early and most_rounds > FEWEST_ROUNDS
    trial_share = image[box].size / image.size if has_trial else 0
    trial_job, denoising_job, rounds_job = _parts_of(job, most_rounds, trial_share)
    stop: Stop | None = Stop(most_rounds)
    if has_trial:
        prepare = partial(_prepared_for_trial, noise=noise, job=job.quiet())
        stop = find_stop(image[box], gaps_in_box, psf, most_rounds, prepare, trial_job)
    remarks = [_remark_on_rounds(stop, most_rounds, has_trial)]
    count = stop.rounds if stop else most_rounds
    if stop and stop.is_psf_too_wide:
        doubts = [TOO_WIDE]

    image = _denoised(image, noise, denoising_job)
    if not remove_negatives(image, deviation):
        mean = measured_mean(image, gaps)
        remarks.append(negatives_remark(plane, offset, (mean - source_mean) * scale))
    if mean <= 0:
        return Restored(plane, (_DARK,))
    rounds = AcceleratedRounds(image, unseen, psf, context.boundary == "periodic")
    rounds.run(count, rounds_job)
    if noise and not doubts and (count < most_rounds or rounds.has_settled):
        doubts = doubts_of_misfit(rounds.misfit, float(sample.var()), deviation**2)

    # The result takes the place of the denoised image, which is no longer needed.
    image[...] = rounds.estimate
    if saturated is not None:
        image[saturated] = np.maximum(image[saturated], (float(plane.max()) - offset) / scale)
        remarks.append(
            Remark("Saturated pixels, which were estimated: {:,}.", (len(saturated[0]),))
        )
    background, median = np.quantile(sample, [_BACKGROUND_QUANTILE, 0.5]).clip(0).tolist()
    remarks += _remarks_on_crossing(restore_total(image, mean, background, gaps))
    with np.errstate(over="ignore"):  # The caller refuses a result that has overflowed.
        image *= scale
        image += offset
    explained = mean - source_mean
    if rounds.has_haze:
        explained += median  # Haze can be all of a widefield stack's background.
        if not offset:
            remarks += _hint_at_offset(sample * scale, deviation * scale)
    return Restored(
        image.reshape(plane.shape),
        (*remarks, *doubts),
        explained_shift=explained * scale,
        darkest=offset,
    )


def _saturated(plane: Array) -> tuple[Array, ...] | None:
    """Return the indices of scattered saturated pixels, if any. Large patches are blank areas."""
    highest = float(plane.max())
    if highest < _LEAST_FULL_SCALE or not highest.is_integer():
        return None
    indices = np.nonzero(plane == highest)
    return indices if _FEWEST_SATURATED <= len(indices[0]) <= _MOST_SATURATED * plane.size else None


def _parts_of(job: JobContext, rounds: int, trial_share: float) -> list[JobContext]:
    """Return the contexts for the trial, the denoising and the rounds, which share the progress."""
    ends = np.cumsum([0, trial_share * rounds, _ROUNDS_OF_DENOISING, rounds])
    return [job.between(*span) for span in itertools.pairwise((ends / ends[-1]).tolist())]


def _denoised(image: Array, noise: NoiseModel | None, job: JobContext) -> Array:
    """Return an image with less noise, or the image itself if it has none that can be measured."""
    if noise is None or noise.deviation < _FAINTEST_NOISE:
        return image
    return LocalFilter(image, noise, 1, _WINDOWS[image.ndim]).run(job)


def _prepared_for_trial(image: Array, noise: NoiseModel | None, job: JobContext) -> Array:
    result = _denoised(image, noise, job)
    remove_negatives(result, noise.deviation if noise else 0)
    return result


def _remark_on_rounds(stop: Stop | None, most_rounds: int, has_trial: bool) -> Remark:
    """Return the sentence that says how many rounds ran, and why there were no more."""
    if not has_trial:
        return Remark("Ran as many rounds as were asked for: {:,}.", (most_rounds,))
    if stop is None:
        small = "Ran {:,} rounds, which may fit the noise: too few pixels tell when to stop."
        return Remark(small, (most_rounds,), is_doubt=True)
    if math.ceil(stop.rounds) < most_rounds:
        stopped = "Stopped after {:,} rounds, since more would fit the noise."
        return Remark(stopped, (math.ceil(stop.rounds),))
    return Remark("Ran {:,} rounds, the limit, and had not begun to fit the noise.", (most_rounds,))


def _remarks_on_crossing(ratio: float) -> list[Remark]:
    """Return what was done to keep the total, given the ratio of the estimate's total to it."""
    if ratio > 1 + _NOTABLE_CROSSING:
        left = "The result was dimmed by {:.2g} % to keep the total intensity."
        return [Remark(left, (min(100 * (1 - 1 / ratio), 99),))]
    if ratio < 1 - _NOTABLE_CROSSING:
        came = "{:.2g} % of the light came from outside, and was spread evenly to keep the total."
        return [Remark(came, (min(100 * (1 - ratio), 99),))]
    return []


def _hint_at_offset(sample: Array, noise: float) -> list[Remark]:
    """Return a remark if most of a stack lies on a level that is too quiet to be light."""
    darkest, median, bright = np.quantile(sample, [0.001, 0.5, 0.99]).tolist()
    if darkest < _OFFSET_PER_NOISE * noise or median - darkest > _DARK_SHARE * (bright - darkest):
        return []
    hint = "The darkest voxels are near {:.0f}. If the camera adds that, give it as the offset."
    return [Remark(hint, (darkest,))] if darkest >= 1 else []


def negatives_remark(plane: Array, offset: float, added: float) -> Remark:
    """Return the remark on the pixels below the offset, which have raised the mean by `added`."""
    magnitude = float(np.sum(np.abs(plane - offset) / plane.size, dtype=float) or 1)
    what = "the offset counted as the offset" if offset else "0 counted as 0"
    return Remark(
        f"Pixels below {what}: {{:,}}. That raised the mean by {{:.3g}}.",
        (int(np.count_nonzero(plane < offset)), added),
        is_doubt=added / magnitude > TOTAL_TOLERANCE,
    )
