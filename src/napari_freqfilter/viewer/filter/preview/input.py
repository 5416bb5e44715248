"""The part of a layer that a preview needs: read once, and its spectrum."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import psutil

from ....analysis.overview import PowerTable, display_spectrum, pooled
from ....analysis.radial import RadialProfile
from ....engine.gaps import split_gaps
from ....engine.inputs import working_dtype
from ....engine.job import JobContext
from ....filters.grid import Array
from ....filters.units import frequency_unit_of
from ....preview.drafts import DraftRenderer
from ....preview.step_cache import StepCache
from ...canvas.contrast import Limits, spectrum_limits
from ...source.region import Region
from ...source.snapshot import Source, grey

#: So many pixels are previewed whole on any machine, and shown whole in one layer.
ORDINARY_PIXELS = 4096**2
#: So many are previewed whole where memory allows. Of more, a region is.
MAX_WHOLE_PIXELS = 16384**2
REGION_PIXELS = 2048**2
#: The source, its transform, two results, and the spectrum's working arrays.
_COPIES = 8
#: All the memory, not what is free, or a preview would crop itself once it was loaded.
_MEMORY = psutil.virtual_memory().total
_SPECTRUM_SIDES = (4096, 2048, 1024, 512, 256)
_ALWAYS_WHOLE_SIDE = 700


def region_for(
    source: Source, axes: tuple[int, ...], boundary: str, focus: dict[int, float] | None = None
) -> Region:
    """Return what is previewed: all that is on screen and transformed with it, if that can be."""
    region = Region.transforming(source, axes)
    copies = _COPIES + (2 ** (len(axes) + 1) if boundary == "zero" else 0)
    needed = copies * working_dtype(source.data.dtype).itemsize * (4 if source.rgb else 1)
    affordable = min(_MEMORY / 2 / needed, MAX_WHOLE_PIXELS)
    most = ORDINARY_PIXELS if source.layer.multiscale else max(affordable, ORDINARY_PIXELS)
    return region if region.size <= most else region.at_most(REGION_PIXELS, axes, focus)


class PreviewInput:
    """A region's pixels, and what recipes have made of them."""

    def __init__(
        self, region: Region, values: Array, axes: tuple[int, ...], boundary: str, job: JobContext
    ) -> None:
        # A copy, or an edit in place would reach some of what follows and not the rest.
        self.values = values if values.flags.owndata else values.copy()
        self.layout, self.boundary = region.layout(axes), boundary
        self.stages = StepCache(self.values, self.layout, boundary, job, _MEMORY / 8)
        self.drafter = DraftRenderer(self.stages)
        self._power: PowerTable | None = None
        self._profiles: dict[str, RadialProfile] = {}

    def holds(self, values: Array) -> bool:
        """Tell whether some pixels are the block's own, gaps included."""
        own, may_have_nan = self.values, self.stages.gaps is not None
        return (
            own.dtype == values.dtype
            and np.array_equal(np.ma.getmask(own), np.ma.getmask(values))
            and np.array_equal(own, values, equal_nan=may_have_nan)
        )

    def power(
        self, length_unit: str | None, job: JobContext
    ) -> tuple[PowerTable, dict[str, RadialProfile]]:
        """Return the power by frequency, and its profile in each unit."""
        if self._power is None:
            batches = [batch.planes for batch in self.stages.source.batches]
            planes = np.concatenate(batches) if len(batches) > 1 else batches[0]
            self._power = PowerTable(planes, self.layout.geometry(self.boundary), job)
        physical = [frequency_unit_of(length_unit)] if length_unit and self.layout.spacing else []
        for unit in ("cycles/px", "bins", *physical):
            job.check()
            if unit not in self._profiles:
                self._profiles[unit] = self._power.profile(unit)
        return self._power, self._profiles


@dataclass(frozen=True, eq=False)
class SourceSpectrum:
    """The spectrum of the plane on screen, and the block's power."""

    block: PreviewInput
    region: Region
    #: The plane in grey with its gaps filled, to look for peaks in.
    plane: Array
    gaps: Array | None
    #: The spectrum at each level of detail, and its contrast limits; see `spectrum_levels`.
    spectra: list[Array]
    spectrum_limits: list[Limits]
    power: PowerTable
    profiles: dict[str, RadialProfile]

    @classmethod
    def of(cls, block: PreviewInput, region: Region, window: str | None, job: JobContext) -> Self:
        plane = filled_grey(region, block.stages.source.array, job)
        spectra = spectrum_levels(plane, window, job)
        job.report(0.5)
        limits = list(map(spectrum_limits, spectra))
        gaps = block.stages.gaps
        gaps = None if gaps is None else grey(region.plane_of(gaps), region.source.rgb) > 0
        power = block.power(region.source.length_unit, job)
        return cls(block, region, plane, gaps, spectra, limits, *power)


def spectrum_levels(plane: Array, window: str | None, job: JobContext) -> list[Array]:
    """Return a plane's spectrum and, if it is large, coarser ones for when it is small on screen.

    napari would show one bin in many there, and so lose most peaks.
    """
    levels = [display_spectrum(plane, window, _SPECTRUM_SIDES[0], job)]
    if max(plane.shape) > _ALWAYS_WHOLE_SIDE:
        for side in _SPECTRUM_SIDES[1:]:
            if side < max(levels[-1].shape):
                levels.append(pooled(levels[-1], side))
    return levels


def filled_grey(region: Region, pixels: Array, job: JobContext) -> Array:
    """Return the plane on screen in grey, with no gaps."""
    return split_gaps(grey(region.plane_of(pixels), region.source.rgb)[None], job)[0][0]
