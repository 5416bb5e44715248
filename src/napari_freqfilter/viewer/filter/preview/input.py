"""The pixels that a preview starts from, and their spectrum."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import psutil

from ....analysis.overview import PowerTable, display_spectrum, pooled
from ....analysis.radial import RadialProfile
from ....engine.gaps import filled_plane
from ....engine.inputs import working_dtype
from ....engine.job import JobContext
from ....filters.grid import Array
from ....filters.units import frequency_unit_of
from ....preview.drafts import DraftRenderer
from ....preview.step_cache import StepCache
from ...canvas.contrast import Limits, spectrum_limits
from ...source.region import Region
from ...source.snapshot import Source, grey
from ..step_axes import StepAxes

#: Up to this many pixels are previewed whole on any machine, and given to napari whole.
ORDINARY_PIXELS = 4096**2
#: Up to this many pixels are previewed whole if memory allows.
MAX_WHOLE_PIXELS = 16384**2
#: The size of the region that is previewed in a larger image.
REGION_PIXELS = 2048**2
#: The size of that region if time alone is transformed. The region then holds every frame, so it
#: needs more pixels to show much of one.
_TIME_REGION_PIXELS = 2**24
#: The most pixels that are previewed if the steps differ in their axes. A step in the plane then
#: has to run on every frame of the region.
_MIXED_AXES_PIXELS = 2**23
#: A volume that is deconvolved is previewed whole up to this many voxels, and otherwise in a region
#: of half as many. Its preview is limited by the time that it takes, and not by memory.
_DECONVOLVED_VOXELS = 2**24
#: A preview holds about this many copies of its pixels: the source, its transform, two results,
#: and the working arrays of the spectrum.
_COPIES = 8
#: All the machine's memory. With the free memory, a preview would crop itself once it was loaded.
_MEMORY = psutil.virtual_memory().total
#: The sides of the spectrum at each level of detail.
_SPECTRUM_SIDES = (4096, 2048, 1024, 512, 256)
#: The spectrum of a plane with no longer side than this has only one level of detail.
_ONE_LEVEL_SIDE = 700

#: The middle of the view, in pixels from the source's corner, by axis.
Focus = dict[int, float]


def is_shown_whole(pixel_count: int) -> bool:
    """Return whether napari can be given a plane of this size without making the viewer slow."""
    return pixel_count <= ORDINARY_PIXELS


def region_to_preview(
    source: Source, step_axes: StepAxes, focus: Focus | None, last: Region | None
) -> Region:
    """Return the pixels to preview: all that are on screen or are transformed with those.

    If they are too many, return a part around `focus`. That part stays where the `last` one was
    until the view comes near its edge, so that a small pan or a step to the next frame does
    not filter everything again.
    """
    axes, boundary = step_axes.of_preview, step_axes.recipe.boundary
    region = Region.transforming(source, axes)
    copies = _COPIES + (2 ** (len(axes) + 1) if boundary == "zero" else 0)
    pixel_bytes = copies * working_dtype(source.data.dtype).itemsize * (4 if source.rgb else 1)
    affordable = min(_MEMORY / 2 / pixel_bytes, MAX_WHOLE_PIXELS)
    most = ORDINARY_PIXELS if source.layer.multiscale else max(affordable, ORDINARY_PIXELS)
    size = _TIME_REGION_PIXELS if axes == (source.time_axis,) else REGION_PIXELS
    cut_axes = axes
    if step_axes.deconvolves_volume:
        # The region has every plane, because haze reaches far, and so that the slider is free.
        most, size, cut_axes = _DECONVOLVED_VOXELS, _DECONVOLVED_VOXELS // 2, source.displayed
        if source.time_axis in axes:
            cut_axes = (*cut_axes, source.time_axis)
    elif step_axes.are_mixed:
        most = size = _MIXED_AXES_PIXELS
    if not (confined := region.with_crop(step_axes.recipe.crop)).is_plane_outside:
        region = confined
    if region.size <= most:
        return region
    # The pixels outside the recipe's crop are the first to go, because that changes no others.
    region = replace(region.inside, is_cropped=True)
    if region.size <= most:
        return region
    if last is not None and last.is_cropped and last.source.plane_axes == source.plane_axes:
        spans = {axis: last.spans[axis] for axis in source.plane_axes}
        middle = {axis: (span.start + span.stop) / 2 for axis, span in spans.items()}
        if not focus or all(abs(focus[a] - middle[a]) < len(spans[a]) / 4 for a in spans):
            focus = middle
        time = source.time_axis
        if (
            time is not None
            and time in axes
            and time == last.source.time_axis
            and time not in spans
        ):
            frames = last.spans[time]
            centre = (frames.start + frames.stop) / 2
            if abs(source.plane[time].start - centre) < len(frames) / 4:
                focus = {**(focus or {}), time: centre}
    return region.at_most(size, tuple(dict.fromkeys(cut_axes)), focus)


class PreviewInput:
    """The pixels of a region in memory, with caches of what has been computed from them.

    `values` has the whole region. The layout and the caches have only the inside of its crop.
    """

    def __init__(
        self, region: Region, values: Array, axes: tuple[int, ...], boundary: str, job: JobContext
    ) -> None:
        # Without a copy, an edit in place would reach some cached results and not others.
        self.values = values if values.flags.owndata else values.copy()
        self.layout = region.layout(axes)
        self.boundary = boundary
        self.cache = StepCache(
            self.values[region.inside_index], self.layout, boundary, job, _MEMORY / 8
        )
        self.drafts = DraftRenderer(self.cache)
        #: What was last measured, its power, and the power's radial profile by unit.
        self._power: tuple[object, PowerTable, dict[str, RadialProfile]] | None = None

    @classmethod
    def load(
        cls,
        region: Region,
        axes: tuple[int, ...],
        boundary: str,
        known: Self | None,
        job: JobContext,
    ) -> Self:
        """Read a region. If `known` holds the same pixels, return it, so that its caches last."""
        values = region.read()
        job.report(0.5)
        if known is not None and known._holds(values):
            return known
        return cls(region, values, axes, boundary, job)

    def power(
        self, region: Region, axes: tuple[int, ...], job: JobContext
    ) -> tuple[PowerTable, dict[str, RadialProfile]]:
        """Return the power along some of the axes, and its radial profile in each usable unit."""
        geometry = region.layout(axes).geometry(self.boundary)
        # If other steps transform further axes, only the planes at the sliders are measured.
        is_whole = axes == self.layout.axes
        slab = () if is_whole else region.slab((*axes, *region.source.screen_axes))
        if (known := self._power) is None or known[0] != (axes, slab):
            pixels = self.cache.source.array[slab][self.layout.filtered]
            planes = np.moveaxis(pixels, axes, range(-len(axes), 0))
            known = self._power = (axes, slab), PowerTable(planes, geometry, job), {}
        _, power, profiles = known
        length_unit = region.source.length_unit
        physical = [frequency_unit_of(length_unit)] if length_unit and geometry.spacing else []
        for unit in ("cycles/px", "bins", *physical):
            job.check()
            if unit not in profiles:
                profiles[unit] = power.profile(unit)
        return power, profiles

    def _holds(self, values: Array) -> bool:
        """Return whether some pixels equal ours, and have their gaps in the same places."""
        may_have_nan = self.cache.gaps is not None or self.layout.shape != self.values.shape
        return (
            self.values.dtype == values.dtype
            and np.array_equal(np.ma.getmask(self.values), np.ma.getmask(values))
            and np.array_equal(self.values, values, equal_nan=may_have_nan)
        )


@dataclass(frozen=True, eq=False)
class SourceSpectrum:
    """The spectrum of the plane on screen, and the power of the whole input."""

    input: PreviewInput
    #: What was measured, which is only the inside if the recipe has a crop.
    region: Region
    window: str | None
    #: The axes along which `power` is measured.
    axes: tuple[int, ...]
    #: The plane in grey with its gaps filled, which the one-click searches work on.
    plane: Array
    gaps: Array | None
    #: The log magnitude at each level of detail, finest first, and the contrast limits of each.
    levels: list[Array]
    limits: list[Limits]
    power: PowerTable
    profiles: dict[str, RadialProfile]

    @classmethod
    def of(
        cls,
        pixels: PreviewInput,
        region: Region,
        window: str | None,
        axes: tuple[int, ...],
        job: JobContext,
    ) -> Self:
        region = region.inside
        plane = filled_grey(region, pixels.cache.source.array, job)
        levels = spectrum_levels(plane, window, job)
        job.report(0.5)
        limits = list(map(spectrum_limits, levels))
        gaps = pixels.cache.gaps
        if gaps is not None:
            gaps = grey(region.plane_of(gaps), region.source.rgb) > 0
        power, profiles = pixels.power(region, axes, job)
        return cls(pixels, region, window, axes, plane, gaps, levels, limits, power, profiles)

    @property
    def key(self) -> tuple[object, ...]:
        """Everything that this spectrum depends on."""
        return self.input, self.region.source.view_state, self.window, self.axes


def spectrum_levels(plane: Array, window: str | None, job: JobContext) -> list[Array]:
    """Return a plane's spectrum, and for a large plane also coarser ones, finest first.

    When a spectrum is small on screen, napari shows only one bin in many, and loses most peaks.
    The coarser levels keep them.
    """
    levels = [display_spectrum(plane, window, _SPECTRUM_SIDES[0], job)]
    if max(plane.shape) > _ONE_LEVEL_SIDE:
        for side in _SPECTRUM_SIDES[1:]:
            if side < max(levels[-1].shape):
                levels.append(pooled(levels[-1], side))
    return levels


def filled_grey(region: Region, pixels: Array, job: JobContext) -> Array:
    """Return the plane on screen from a region's pixels, in grey and with its gaps filled."""
    return filled_plane(grey(region.plane_of(pixels), region.source.rgb), job)
