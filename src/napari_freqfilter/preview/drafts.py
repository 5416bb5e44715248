"""Drafts: quick approximations of the part of a result that is on screen.

When the view is zoomed out, only the lowest frequencies can be seen, so a draft filters a
downsampled copy of the image. When the view is zoomed in, a draft filters the part on screen with
a margin around it. The lowest frequencies reach further than any margin, so they are left out
there, and are taken from a coarse copy of the whole plane instead.
"""

import math
import threading
from collections import OrderedDict
from collections.abc import Mapping
from functools import lru_cache, reduce

import numpy as np
import scipy.fft

from ..engine.blas import single_threaded_blas
from ..engine.job import JobContext
from ..filters.algebra import Filter, Symmetry
from ..filters.grid import Array, Grid
from ..recipes.plan import Plan
from ..recipes.run import finish, measured
from ..steps.base import GainOf, draft_for
from .downsampling import AxisSampling, DownsampledImage, Sampling, nearest
from .step_cache import CachedResult, Prefix, StepCache, cacheable_stages

#: A draft filters at most this many pixels, so the draft of a deep volume is coarser than the view.
_MOST_PIXELS = 2_000_000
#: Up to this many pixels, a filter's exact result comes about as soon as a draft would.
_QUICK_PIXELS = 1_500_000
#: A step that is more than one transfer function takes at least this many times as long as one.
_PROCEDURE_COST = 8
#: A step that has a quicker version for drafts is slow from this many pixels on.
_FEW_PIXELS = 100_000
#: The margin around the part on screen, in samples.
_MARGIN = 96
#: The side of the coarse copy of the whole plane, in samples.
_COARSE_SIDE = 256
#: The Gaussian that selects the low frequencies is this many sigmas out at the coarse copy's
#: Nyquist frequency, where it has fallen to 0.002.
_SIGMAS_TO_NYQUIST = 3.5
#: How many downsampled copies are cached.
_MOST_COPIES = 6


def sampling_for(
    shape: tuple[int, ...], window: Mapping[int, range], pixel: Mapping[int, float]
) -> Sampling:
    """Return the samples that a draft needs for the part of an array that is in view.

    Parameters
    ----------
    shape : tuple of int
        The shape of the whole array.
    window : mapping
        The indices that are in view, for each axis on screen.
    pixel : mapping
        How many indices one screen pixel covers, for the same axes.
    """
    depth = math.prod(n for axis, n in enumerate(shape) if axis not in window)
    most_samples = max(int((_MOST_PIXELS / depth) ** (1 / len(window))), 16)
    sampling = {}
    for axis, span in window.items():
        n, step = shape[axis], max(pixel[axis], 1)
        # The margin must hold what the coarse copy cannot, which is about three of its samples.
        reach = 3 * n / min(_COARSE_SIDE, most_samples // 2)
        margin = max(step * min(_MARGIN, most_samples / 6), reach)
        # Round numbers are quick to transform, and stay the same through a small pan.
        length = min(_rounded_up(len(span) + 2 * margin), n)
        grain = max(int(margin / 4), 1)
        start = round((span.start + span.stop - length) / 2 / grain) * grain
        start = min(max(start, 0), n - length)
        count = min(_rounded_up(length / step), scipy.fft.prev_fast_len(most_samples, True), length)
        sampling[axis] = AxisSampling(range(start, start + length), count)
    return sampling


class DraftRenderer:
    """Makes drafts of the array in a `StepCache`. Several threads may use it at once.

    A draft starts from the latest step whose exact result is cached. Downsampling costs more than
    filtering the samples, so the last few downsampled copies are cached too.
    """

    def __init__(self, cache: StepCache) -> None:
        self._cache = cache
        self._lock = threading.Lock()
        self._copies: OrderedDict[object, DownsampledImage] = OrderedDict()

    def is_worthwhile(self, plan: Plan, sampling: Sampling) -> bool:
        """Return whether the exact result would be slow, and a draft would be much quicker."""
        done, _ = self._cache.longest_prefix(cacheable_stages(plan))
        pixels = math.prod(plan.layout.shape)
        if plan.sections:
            # A section's result has NaN in its gaps, which downsampling would spread.
            can_draft = self._cache.gaps is None and plan.sections[0].channel is None
            stages = [stage for section in plan.sections[done:] for stage in section.stages]
            is_slow = any(map(draft_for, stages)) and pixels > _FEW_PIXELS
            return can_draft and (is_slow or len(plan.stages[done:]) * pixels > _QUICK_PIXELS)
        if any(map(draft_for, plan.stages[done:])) and pixels > _FEW_PIXELS:
            return True
        cost = sum(1 if isinstance(s, Filter) else _PROCEDURE_COST for s in plan.stages[done:])
        padding = 2 ** len(plan.layout.axes) if plan.boundary == "zero" else 1
        shape = plan.layout.shape
        share = math.prod(samples.count / shape[axis] for axis, samples in sampling.items())
        return cost * padding * pixels > _QUICK_PIXELS and share < 0.5

    def has_grain(self, plan: Plan) -> bool:
        """Return whether a plan's draft holds some of the noise that downsampling takes away."""
        done, _ = self._cache.longest_prefix(cacheable_stages(plan))
        return _grain_left(plan.stages[done:]) > 0

    def draft(
        self,
        plan: Plan,
        sampling: Sampling,
        slab: tuple[slice, ...],
        job: JobContext,
        with_all_grain: bool = False,
    ) -> Array:
        """Return the approximate result at some samples, and within `slab` along the other axes.

        `with_all_grain` is for the source's draft, if it is compared with one that `has_grain`.
        """
        cache, layout = self._cache, plan.layout
        done, cached = cache.longest_prefix(cacheable_stages(plan))
        cached_stages, rest = plan.stages[:done], plan.stages[done:]
        cropped_axes = [
            axis
            for axis in layout.axes
            if axis in sampling and len(sampling[axis].span) < layout.shape[axis]
        ]
        local = self._downsampled(cached_stages, cached, sampling, job)
        wide: Sampling
        if plan.sections:
            values = local.run_sections(plan.sections[done:], slab, job)
        elif cropped_axes and len(rest) == 1 and isinstance(rest[0], Filter):
            # H = H·low + H·(1 − low). The first term is run on a coarse copy of the whole plane,
            # and the second on the part in view.
            side = min(_COARSE_SIDE, max(samples.count for samples in sampling.values()))
            coarse = {
                axis: AxisSampling(range(layout.shape[axis]), min(side, layout.shape[axis]))
                for axis in cropped_axes
            }
            wide, low = {**sampling, **coarse}, _low_frequencies(layout.axes, coarse)
            wide_copy = self._downsampled(cached_stages, cached, wide, job)
            wide_result = wide_copy.run((rest[0] * low,), plan, job)
            values = wide_result[slab]
            for axis in cropped_axes:
                matrix = _interpolation(coarse[axis], sampling[axis]).astype(values.dtype)
                with single_threaded_blas():
                    values = np.moveaxis(np.tensordot(matrix, values, (1, axis)), 0, axis)
            values = values + local.run((rest[0] * (1 - low),), plan, job)[slab]
        else:
            wide, wide_result = sampling, local.run(rest, plan, job)
            values = wide_result[slab]
        if grain_left := 1 if with_all_grain else _grain_left(rest):
            grain = nearest(cached.array[slab], sampling) - local.values[slab]
            values = values + (grain_left * grain).astype(values.dtype)
        if plan.keep_mean:
            before = self._downsampled((), cache.source, wide, job).values
            lost = (before - wide_result).mean(layout.axes, np.float64, keepdims=True)
            picks = tuple(slice(None) if a in layout.axes else s for a, s in enumerate(slab))
            values = values + lost[picks].astype(values.dtype)
        if cache.gaps is not None:
            values = np.where(nearest(cache.gaps[slab], sampling), np.nan, values)
        source = nearest(cache.values[slab], sampling) if layout.has_alpha else values
        output = measured(plan.output, values[layout.filtered], job)
        return finish(values, source, plan, output, job)

    def _downsampled(
        self, stages: Prefix, cached: CachedResult, sampling: Sampling, job: JobContext
    ) -> DownsampledImage:
        """Return a downsampled copy of `cached`, which is the result of `stages`."""
        key, cache = (stages, tuple(sorted(sampling.items()))), self._cache
        with self._lock:
            if key not in self._copies:
                self._copies[key] = DownsampledImage(
                    cached.array, cache.layout, cache.boundary, sampling, job
                )
            self._copies.move_to_end(key)
            if len(self._copies) > _MOST_COPIES:
                self._copies.popitem(last=False)
            return self._copies[key]


def _grain_left(stages: Prefix) -> float:
    """Return the share of the noise that some stages leave, or 0 unless each of them tells."""
    shares = [draft.grain_left if draft else 0.0 for draft in map(draft_for, stages)]
    return math.prod(shares) if shares else 0.0


def _rounded_up(length: float) -> int:
    """Return a slightly greater length that is a round number, and is quick to transform."""
    grain = 2 ** max(int(math.log2(max(length, 1))) - 4, 0)
    return scipy.fft.next_fast_len(math.ceil(length / grain) * grain, real=True)


def _low_frequencies(axes: tuple[int, ...], coarse: Sampling) -> Filter:
    """Return a smooth low-pass that passes only what some coarse samples can hold."""

    def gain(grid: Grid) -> Array:
        components = dict(zip(axes, grid.components("cycles/px"), strict=True))
        sigmas = (
            components[a] * 2 * samples.step * _SIGMAS_TO_NYQUIST for a, samples in coarse.items()
        )
        # The Gaussian ends at six sigmas, because the tiny numbers beyond are slow to compute with.
        factors = (np.where(abs(s) < 6, np.exp(-s * s / 2), 0).astype(grid.dtype) for s in sigmas)
        return reduce(np.multiply, factors)

    return GainOf(gain, Symmetry.EVEN)


@lru_cache(maxsize=6)
def _interpolation(whole: AxisSampling, part: AxisSampling) -> Array:
    """Return the matrix that interpolates the whole's samples at the part's, by cosine series."""
    angles = np.pi * (part.centres + 0.5) / len(whole.span)
    cosines = np.cos(np.outer(angles, np.arange(whole.count)))
    return scipy.fft.dct(cosines, type=3, axis=1) / whole.count
