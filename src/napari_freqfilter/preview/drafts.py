"""A quick likeness of a result, for the part that is on screen and at the screen's resolution.

Zoomed out, the lowest frequencies are all that can be seen, so only those are filtered. Zoomed in,
the part on screen is filtered with a margin. The lowest frequencies reach further than any margin,
so they are left out there, and taken from a coarse copy of the whole plane instead.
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
from ..steps.base import GainOf
from .downsampling import AxisSampling, DownsampledImage, Sampling, nearest
from .step_cache import CachedResult, Prefix, StepCache, settled_stages

#: A draft filters no more pixels than this, so that of a deep volume is coarser than the screen.
_MOST_PIXELS = 2_000_000
#: Up to so many pixels, a filter's exact result comes about as soon as a draft would.
_QUICK_PIXELS = 1_500_000
#: A step that is more than one H takes at least this many times as long.
_PROCEDURE_COST = 8
_MARGIN = 96
_COARSE_SIDE = 256
#: The low frequencies' Gaussian has fallen to 0.002 at the coarse copy's Nyquist frequency.
_SIGMAS_TO_NYQUIST = 3.5
_MOST_STAND_INS = 6


class DraftRenderer:
    """Makes drafts of one array. It keeps a few stand-ins, and several threads may use it."""

    def __init__(self, stages: StepCache) -> None:
        self._stages, self._lock = stages, threading.Lock()
        self._stand_ins: OrderedDict[object, DownsampledImage] = OrderedDict()

    def cuts_for(self, window: Mapping[int, range], pixel: Mapping[int, float]) -> Sampling:
        """Return the samples for a window, of which one screen pixel covers `pixel` indices."""
        shape = self._stages.layout.shape
        depth = math.prod(n for axis, n in enumerate(shape) if axis not in window)
        side = max(int((_MOST_PIXELS / depth) ** (1 / len(window))), 16)
        cuts = {}
        for axis, span in window.items():
            n, step = shape[axis], max(pixel[axis], 1)
            reach = 3 * n / min(_COARSE_SIDE, side // 2)
            margin = max(step * min(_MARGIN, side / 6), reach)
            # In round numbers, which are quick to transform and outlast a small pan.
            length = min(_rounded_up(len(span) + 2 * margin), n)
            grain = max(int(margin / 4), 1)
            start = round((span.start + span.stop - length) / 2 / grain) * grain
            start = min(max(start, 0), n - length)
            count = min(_rounded_up(length / step), scipy.fft.prev_fast_len(side, True), length)
            cuts[axis] = AxisSampling(range(start, start + length), count)
        return cuts

    def is_worthwhile(self, plan: Plan, cuts: Sampling) -> bool:
        """Tell whether the exact result would be slow, and a draft much quicker."""
        done, _ = self._stages.furthest(settled_stages(plan))
        cost = sum(1 if isinstance(s, Filter) else _PROCEDURE_COST for s in plan.stages[done:])
        padding = 2 ** len(plan.layout.axes) if plan.boundary == "zero" else 1
        shape = plan.layout.shape
        share = math.prod(cut.count / shape[axis] for axis, cut in cuts.items())
        return cost * padding * math.prod(shape) > _QUICK_PIXELS and share < 0.5

    def draft(self, plan: Plan, cuts: Sampling, slab: tuple[slice, ...], job: JobContext) -> Array:
        """Return the result's likeness at the samples, and within `slab` along the other axes."""
        stages, layout = self._stages, plan.layout
        done, kept = stages.furthest(settled_stages(plan))
        rest, settled = plan.stages[done:], plan.stages[:done]
        partial = [a for a in layout.axes if a in cuts and len(cuts[a].span) < layout.shape[a]]
        local = self._stand_in(settled, kept, cuts, job)
        wide: Sampling
        if partial and len(rest) == 1 and isinstance(rest[0], Filter):
            side = min(_COARSE_SIDE, max(cut.count for cut in cuts.values()))
            whole = {
                a: AxisSampling(range(layout.shape[a]), min(side, layout.shape[a])) for a in partial
            }
            wide, low = {**cuts, **whole}, _low_frequencies(layout.axes, whole)
            widest = self._stand_in(settled, kept, wide, job).run((rest[0] * low,), plan, job)
            values = widest[slab]
            for axis in partial:
                matrix = _interpolation(whole[axis], cuts[axis]).astype(values.dtype)
                with single_threaded_blas():
                    values = np.moveaxis(np.tensordot(matrix, values, (1, axis)), 0, axis)
            values = values + local.run((rest[0] * (1 - low),), plan, job)[slab]
        else:
            wide, widest = cuts, local.run(rest, plan, job)
            values = widest[slab]
        if plan.keep_mean:
            before = self._stand_in((), stages.source, wide, job).values
            lost = (before - widest).mean(layout.axes, np.float64, keepdims=True)
            picks = tuple(slice(None) if a in layout.axes else s for a, s in enumerate(slab))
            values = values + lost[picks].astype(values.dtype)
        if stages.gaps is not None:
            values = np.where(nearest(stages.gaps[slab], cuts), np.nan, values)
        source = nearest(stages.values[slab], cuts) if layout.has_alpha else values
        output = measured(plan.output, values[layout.filtered], job)
        return finish(values, source, plan, output, job)

    def is_ready_for(self, plan: Plan, cuts: Sampling) -> bool:
        """Tell whether the samples have been taken, which costs more than filtering them."""
        done, _ = self._stages.furthest(settled_stages(plan))
        return _key(plan.stages[:done], cuts) in self._stand_ins

    def _stand_in(
        self, settled: Prefix, kept: CachedResult, cuts: Sampling, job: JobContext
    ) -> DownsampledImage:
        key, stages = _key(settled, cuts), self._stages
        with self._lock:
            if key not in self._stand_ins:
                made = DownsampledImage(kept.array, stages.layout, stages.boundary, cuts, job)
                self._stand_ins[key] = made
            self._stand_ins.move_to_end(key)
            if len(self._stand_ins) > _MOST_STAND_INS:
                self._stand_ins.popitem(last=False)
            return self._stand_ins[key]


def _key(settled: Prefix, cuts: Sampling) -> object:
    return settled, tuple(sorted(cuts.items()))


def _rounded_up(length: float) -> int:
    grain = 2 ** max(int(math.log2(max(length, 1))) - 4, 0)
    return scipy.fft.next_fast_len(math.ceil(length / grain) * grain, real=True)


def _low_frequencies(axes: tuple[int, ...], coarse: Sampling) -> Filter:
    """Return a smooth low-pass that passes only what some coarse samples can hold."""

    def gain(grid: Grid) -> Array:
        components = dict(zip(axes, grid.components("cycles/px"), strict=True))
        sigmas = (components[a] * 2 * cut.step * _SIGMAS_TO_NYQUIST for a, cut in coarse.items())
        # Cut off, since the tiny numbers further out are slow to compute with.
        factors = (np.where(abs(s) < 6, np.exp(-s * s / 2), 0).astype(grid.dtype) for s in sigmas)
        return reduce(np.multiply, factors)

    return GainOf(gain, Symmetry.EVEN)


@lru_cache(maxsize=6)
def _interpolation(whole: AxisSampling, part: AxisSampling) -> Array:
    """Return the matrix that gives a part's samples from the cosines through the whole's."""
    angles = np.pi * (part.centres + 0.5) / len(whole.span)
    cosines = np.cos(np.outer(angles, np.arange(whole.count)))
    return scipy.fft.dct(cosines, type=3, axis=1) / whole.count
