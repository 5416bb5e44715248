"""A small array that stands in for a part of a large one, and steps restated for it."""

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

_BLOCK_PIXELS = 2**18


@dataclass(frozen=True)
class AxisSampling:
    """`count` samples that cover a range of one axis evenly."""

    span: range
    count: int

    @property
    def step(self) -> float:
        return len(self.span) / self.count

    @property
    def centres(self) -> Array:
        """Where the samples lie, in the axis's indices."""
        return self.span.start + (np.arange(self.count) + 0.5) * self.step - 0.5


#: By axis; any other axis is kept whole.
Sampling = Mapping[int, AxisSampling]


def nearest(array: Array, cuts: Sampling) -> Array:
    """Return the pixels that are nearest to the samples."""
    for axis, cut in cuts.items():
        array = array.take(np.round(cut.centres).astype(int), axis)
    return array


def band_limited(array: Array, cuts: Sampling, job: JobContext) -> Array:
    """Return the samples of an array without the frequencies that they cannot hold."""
    spans = {axis: slice(cut.span.start, cut.span.stop) for axis, cut in cuts.items()}
    array = array[tuple(spans.get(axis, slice(None)) for axis in range(array.ndim))]
    for axis in sorted(cuts, reverse=True):
        if cuts[axis].count < array.shape[axis]:
            array = _shortened(array, axis, cuts[axis].count, job)
    return array.astype(working_dtype(array.dtype))


def _shortened(array: Array, axis: int, count: int, job: JobContext) -> Array:
    """Keep the lowest cosines along an axis."""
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
    """Samples of an array, on which stages give about what they give on all of it."""

    def __init__(
        self, array: Array, layout: Layout, boundary: str, cuts: Sampling, job: JobContext
    ) -> None:
        self.values = band_limited(array, cuts, job)
        self._coarseness = np.array([cuts[a].step if a in cuts else 1 for a in layout.axes])
        self._spacing = layout.spacing or (1.0,) * len(layout.axes)
        spacing = tuple((self._coarseness * self._spacing).tolist())
        small = replace(layout, shape=self.values.shape, spacing=spacing, whole=None)
        is_part = any(len(cuts[a].span) < layout.shape[a] for a in layout.axes if a in cuts)
        # The opposite side of a part is not what lies beyond it.
        boundary = "mirror" if is_part and boundary == "periodic" else boundary
        self._stages = StepCache(self.values, small, boundary, job)

    def run(self, stages: Prefix, plan: Plan, job: JobContext) -> Array:
        """Return the float result of some of a plan's stages."""
        small = self._stages
        stages = tuple(self._restated(stage, plan.geometry) for stage in stages)
        output = replace(plan.output, name="float")
        return small.result(Plan(stages, small.layout, small.boundary, False, output), job)

    def _restated(self, stage: Step, geometry: Geometry) -> Step:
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
        # A stand-in knows its pixel size, so a step's numbers hold in a physical unit.
        unit = "um" if parse_unit(unit_of(stage)).is_period else "1/um"
        return in_unit(stage, unit, replace(geometry, spacing=self._spacing))


@dataclass(frozen=True)
class _Mapped(MappedFilter):
    """Another step's maps of each pixel, around another H."""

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
