"""The part of a layer that a preview needs, read and transformed once."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..analysis.overview import PowerTable, display_spectrum, pooled
from ..analysis.radial import RadialProfile
from ..engine.gaps import split_gaps
from ..engine.inputs import in_memory
from ..engine.job import Job
from ..engine.layout import Layout
from ..filters.grid import Array
from ..filters.units import frequency_unit_of
from ..recipes.apply import Prepared
from .contrast import Limits, robust_limits, spectrum_limits
from .source import Source, grey

#: Past this many pixels, a region is previewed instead.
MAX_WHOLE_PIXELS = 4096**2
REGION_PIXELS = 2048**2
_SPECTRUM_SIDES = (2048, 1024, 512, 256)
_ALWAYS_WHOLE_SIDE = 700


@dataclass(frozen=True)
class Region:
    """A box of the source: all that is on screen, and all that is transformed with it."""

    start: tuple[int, ...]
    shape: tuple[int, ...]
    #: What is on screen or transformed does not all fit.
    is_cropped: bool

    @classmethod
    def of(
        cls, source: Source, axes: tuple[int, ...], focus: tuple[int, ...] | None = None
    ) -> Self:
        """Return the region for transforming `axes`; if it must be cropped, around `focus`."""
        spanned = {*axes, *source.displayed}
        shape = [n if axis in spanned else 1 for axis, n in enumerate(source.shape)]
        is_cropped = math.prod(shape) > MAX_WHOLE_PIXELS
        while is_cropped and math.prod(shape) > REGION_PIXELS:
            # Cropping an axis that is not transformed leaves the numbers exact, so it goes first.
            free = [axis for axis in spanned if axis not in axes and shape[axis] > 32]
            longest = max(free or spanned, key=shape.__getitem__)
            shape[longest] = 2 ** math.ceil(math.log2(shape[longest]) - 1)
        start = []
        for axis, (size, n) in enumerate(zip(shape, source.shape, strict=True)):
            middle = source.point[axis]
            if axis in source.plane_axes:
                middle = focus[axis] if focus and len(focus) == source.ndim else n // 2
            start.append(min(max(middle - size // 2, 0), n - size))
        return cls(tuple(start), tuple(shape), is_cropped)

    def read(self, data: Any) -> Array:
        block = data[tuple(slice(a, a + n) for a, n in zip(self.start, self.shape, strict=True))]
        return in_memory(block)

    def layout(self, whole: Layout) -> Layout:
        """Return the layout of the region's pixels, in which bins still count as on the whole."""
        shape = (*self.shape, *whole.shape[len(self.shape) :])
        return replace(whole, shape=shape, whole=whole.plane_shape)

    def on_screen(self, block: Array, source: Source, axes: tuple[int, ...] | None = None) -> Array:
        """Return the part of the region's pixels that the sliders show."""
        shown = axes or source.displayed
        pairs = enumerate(zip(source.point, self.start, strict=True))
        return block[tuple(slice(None) if a in shown else at - start for a, (at, start) in pairs)]


@dataclass(frozen=True, eq=False)
class Block:
    """A region's pixels, their forward transform and their power."""

    key: Any
    region: Region
    prepared: Prepared
    power: PowerTable
    profiles: dict[str, RadialProfile]

    @classmethod
    def read(
        cls, key: Any, source: Source, region: Region, whole: Layout, boundary: str, job: Job
    ) -> Self:
        layout = region.layout(whole)
        prepared = Prepared(region.read(source.data), layout, boundary, job.part(0, 2))
        planes = np.concatenate([batch.planes for batch in prepared._batches])
        power = PowerTable(planes, layout.geometry(boundary), job)
        job.report(0.75)
        units = ["cycles/px", "bins"]
        if layout.spacing and source.length_unit:
            units.append(frequency_unit_of(source.length_unit))
        return cls(key, region, prepared, power, {unit: power.profile(unit) for unit in units})

    @property
    def values(self) -> Array:
        return self.prepared._image


@dataclass(frozen=True, eq=False)
class Loaded:
    """A block, and the plane of it that is on screen."""

    block: Block
    source: Source
    #: The plane in grey with its gaps filled, to look for peaks in.
    plane: Array
    limits: Limits
    #: The spectrum at each level of detail, and its contrast limits; see `spectrum_levels`.
    spectra: list[Array]
    spectrum_limits: list[Limits]

    @classmethod
    def of(cls, block: Block, source: Source, window: str | None, job: Job) -> Self:
        shown = block.region.on_screen(block.values, source, source.plane_axes)
        plane = filled_grey(shown, source.rgb, job)
        spectra = spectrum_levels(plane, window, job)
        limits = robust_limits(block.region.on_screen(block.values, source), source.rgb)
        return cls(block, source, plane, limits, spectra, list(map(spectrum_limits, spectra)))


def spectrum_levels(plane: Array, window: str | None, job: Job) -> list[Array]:
    """Return a plane's spectrum and, if it is large, coarser ones for when it is small on screen.

    napari would show one bin in many there, and so lose most peaks.
    """
    levels = [display_spectrum(plane, window, _SPECTRUM_SIDES[0], job)]
    if max(plane.shape) > _ALWAYS_WHOLE_SIDE:
        for side in _SPECTRUM_SIDES[1:]:
            if side < max(levels[-1].shape):
                levels.append(pooled(levels[-1], side))
    return levels


def filled_grey(plane: Array, rgb: bool, job: Job) -> Array:
    """Return a plane in grey, with no gaps."""
    return split_gaps(grey(plane, rgb)[None], job)[0][0]
