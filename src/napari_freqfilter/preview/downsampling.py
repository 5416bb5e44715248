"""Make a small copy of a part of an image, and run steps on it as if it were the whole image."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.fft

from ..engine.inputs import working_dtype
from ..engine.job import JobContext
from ..engine.layout import Layout, blocks
from ..filters.algebra import Filter
from ..filters.grid import Array, Geometry
from ..filters.optics import Optics
from ..filters.psf import Psf
from ..filters.step import Step, in_unit, unit_of, values_of_kind
from ..filters.units import parse_unit
from ..recipes.plan import Plan, Section
from ..recipes.run import run_unmapped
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
        self._sampling = sampling
        self._cache = StepCache(self.values, *self._small(layout, boundary), job)

    def run(self, stages: Prefix, plan: Plan, job: JobContext) -> Array:
        """Return the samples after some stages of a plan, before the output mapping."""
        small = self._cache
        stages = tuple(self._restated(stage, plan.layout, plan.boundary) for stage in stages)
        output = replace(plan.output, name="float")
        return small.result(Plan(stages, small.layout, small.boundary, False, output), job)

    def run_sections(
        self, sections: Sequence[Section], slab: tuple[slice, ...], job: JobContext
    ) -> Array:
        """Return the samples within `slab` after some sections, which work on all channels."""
        values, axes_left = self.values, set(range(len(slab)))
        for number, section in enumerate([*sections, None]):
            # An axis is cut to the slab as soon as no further section transforms it.
            done = axes_left - {axis for each in sections[number:] for axis in each.layout.axes}
            values = values[tuple(s if a in done else slice(None) for a, s in enumerate(slab))]
            axes_left -= done
            if section is not None:
                whole = section.layout, section.boundary
                stages = tuple(self._restated(stage, *whole) for stage in section.stages)
                layout, boundary = self._small(*whole)
                small = replace(section, stages=stages, layout=layout, boundary=boundary)
                values = run_unmapped(values, small.plan(values.shape, values.dtype), job)
        return values

    def _coarseness(self, layout: Layout) -> Array:
        """Return how many pixels make one sample, along each transformed axis."""
        return np.array([self._sampling[a].step if a in self._sampling else 1 for a in layout.axes])

    def _small(self, layout: Layout, boundary: str) -> tuple[Layout, str]:
        """Return the layout and the boundary of the samples, given those of the whole array."""
        spacing = tuple((self._coarseness(layout) * (layout.spacing or 1.0)).tolist())
        small = replace(layout, shape=self.values.shape, spacing=spacing, whole=None)
        spans = {axis: samples.span for axis, samples in self._sampling.items()}
        is_part = any(len(spans[axis]) < layout.shape[axis] for axis in spans.keys() & layout.axes)
        # A part of an image does not wrap around, even if the whole image does.
        return small, "mirror" if is_part and boundary == "periodic" else boundary

    def _restated(self, stage: Step, layout: Layout, boundary: str) -> Step:
        """Return the stage that does to the samples what `stage` does to the whole array."""
        geometry, coarseness = layout.geometry(boundary), tuple(self._coarseness(layout).tolist())
        if isinstance(stage, MappedFilter):
            into, transfer, back = parts_of(stage, geometry)
            return _Mapped(into, Restated(transfer, geometry, coarseness), back)
        if (own := transfer_of(stage, geometry)) is not None:
            return Restated(own, geometry, coarseness)
        for name, psf in values_of_kind(stage, Psf):
            if isinstance(psf, Optics):
                return stage  # Its PSF is computed for the copy's own pixel size.
            if isinstance(psf, np.ndarray) and max(coarseness) > 1:
                coarse, _ = prepare_psf(psf, np.ones(psf.ndim).tolist(), coarseness)
                return replace(stage, **{name: coarse})
        if not hasattr(stage, "unit"):
            return stage
        # The copy has its own pixel size, so sizes in a physical unit mean the same on it.
        unit = "um" if parse_unit(unit_of(stage)).is_period else "1/um"
        spacing = layout.spacing or (1.0,) * len(layout.axes)
        return in_unit(stage, unit, replace(geometry, spacing=spacing))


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
