"""Make a small copy of a part of an image, and run steps on it as if it were the whole image."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import scipy.fft

from ..engine.inputs import working_dtype
from ..engine.job import JobContext
from ..engine.layout import Layout, blocks
from ..filters.algebra import Filter
from ..filters.grid import Array, Geometry
from ..filters.psf import Psf
from ..filters.step import Step, in_unit, unit_of, values_of_kind
from ..filters.units import parse_unit
from ..recipes.plan import Plan
from ..restoration.blur.measured_psf import prepare_psf
from ..steps.base import MappedFilter, PixelMap, Restated, parts_of, transfer_of
from .step_cache import Prefix, StepCache

#: Each thread downsamples about this many pixels at a time.
_BLOCK_PIXELS = 2**18


@dataclass(frozen=True)
class AxisSampling:
    """Evenly spaced samples along one axis: `count` of them, which cover the indices in `span`."""

    span: range
    count: int

    @property
    def step(self) -> float:
        return len(self.span) / self.count

    @property
    def centres(self) -> Array:
        """Where the samples lie, in the axis's indices."""
        return self.span.start + (np.arange(self.count) + 0.5) * self.step - 0.5


#: The samples along each axis. An axis that is not listed is kept whole.
Sampling = Mapping[int, AxisSampling]


def nearest(array: Array, sampling: Sampling) -> Array:
    """Return the pixels that are nearest to the samples."""
    for axis, samples in sampling.items():
        array = array.take(np.round(samples.centres).astype(int), axis)
    return array


def band_limited(array: Array, sampling: Sampling, job: JobContext) -> Array:
    """Return the samples of an array, without the high frequencies that would alias."""
    spans = {
        axis: slice(samples.span.start, samples.span.stop) for axis, samples in sampling.items()
    }
    array = array[tuple(spans.get(axis, slice(None)) for axis in range(array.ndim))]
    for axis in sorted(sampling, reverse=True):
        if sampling[axis].count < array.shape[axis]:
            array = _shortened(array, axis, sampling[axis].count, job)
    return array.astype(working_dtype(array.dtype))


def _shortened(array: Array, axis: int, count: int, job: JobContext) -> Array:
    """Downsample one axis to `count` samples, by keeping the lowest terms of its cosine series."""
    shape = (*array.shape[:axis], count, *array.shape[axis + 1 :])
    out = np.empty(shape, working_dtype(array.dtype))
    other = max((a for a in range(array.ndim) if a != axis), key=shape.__getitem__)

    def shorten(block: slice) -> None:
        index = (*[slice(None)] * other, block)
        cosines = scipy.fft.dct(array[index].astype(out.dtype), axis=axis, overwrite_x=True)
        out[index] = scipy.fft.idct(cosines, n=count, axis=axis) * (count / array.shape[axis])

    job.each(shorten, blocks(shape[other], _BLOCK_PIXELS * shape[other] // array.size))
    return out


class DownsampledImage:
    """A small copy of an array, on which a plan gives about the same as on the whole array."""

    def __init__(
        self, array: Array, layout: Layout, boundary: str, sampling: Sampling, job: JobContext
    ) -> None:
        self.values = band_limited(array, sampling, job)
        self._coarseness = np.array([sampling[a].step if a in sampling else 1 for a in layout.axes])
        self._spacing = layout.spacing or (1.0,) * len(layout.axes)
        spacing = tuple((self._coarseness * self._spacing).tolist())
        small = replace(layout, shape=self.values.shape, spacing=spacing, whole=None)
        is_part = any(len(sampling[a].span) < layout.shape[a] for a in layout.axes if a in sampling)
        # A part of an image does not wrap around, even if the whole image does.
        boundary = "mirror" if is_part and boundary == "periodic" else boundary
        self._cache = StepCache(self.values, small, boundary, job)

    def run(self, stages: Prefix, plan: Plan, job: JobContext) -> Array:
        """Return the samples after some stages of a plan, before the output mapping."""
        small = self._cache
        stages = tuple(self._restated(stage, plan.geometry) for stage in stages)
        output = replace(plan.output, name="float")
        return small.result(Plan(stages, small.layout, small.boundary, False, output), job)

    def _restated(self, stage: Step, geometry: Geometry) -> Step:
        """Return the stage that does to the samples what `stage` does to a plane of `geometry`."""
        coarseness = tuple(self._coarseness.tolist())
        if isinstance(stage, MappedFilter):
            into, transfer, back = parts_of(stage, geometry)
            return _Mapped(into, Restated(transfer, geometry, coarseness), back)
        if (own := transfer_of(stage, geometry)) is not None:
            return Restated(own, geometry, coarseness)
        for name, psf in values_of_kind(stage, Psf):
            if isinstance(psf, np.ndarray) and (self._coarseness > 1).any():
                coarse, _ = prepare_psf(psf, np.ones(psf.ndim).tolist(), coarseness)
                return replace(stage, **{name: coarse})
        if not hasattr(stage, "unit"):
            return stage
        # The copy has its own pixel size, so sizes in a physical unit mean the same on it.
        unit = "um" if parse_unit(unit_of(stage)).is_period else "1/um"
        return in_unit(stage, unit, replace(geometry, spacing=self._spacing))


@dataclass(frozen=True)
class _Mapped(MappedFilter):
    """A `MappedFilter` with another step's pixel mappings, and a transfer function of its own."""

    into: PixelMap
    transfer: Filter
    back: PixelMap

    def __post_init__(self) -> None:
        pass

    def _transfer(self, geometry: Geometry) -> Filter:
        return self.transfer

    def _into(self, values: Array, least: Array) -> Array:
        return self.into(values, least)

    def _back(self, filtered: Array, least: Array) -> Array:
        return self.back(filtered, least)
