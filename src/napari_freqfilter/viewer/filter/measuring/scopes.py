"""Says which pixels the table's numbers are of, and measures one image over those pixels."""

import math
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from ....analysis.statistics import Statistics, statistics_of
from ....engine.job import JobContext
from ....filters.grid import Array
from ...naming import size_text
from ...peaks.provenance import plane_cell
from ...source.region import Region
from ...source.snapshot import Source
from ..results import FilteredLayer
from .images import ShownImage


class Scope(StrEnum):
    """The choices for what the table measures. Each value is the choice's label."""

    PLANE = "This plane"
    RECTANGLE = "A rectangle"
    STACK = "The whole stack"


def can_measure_stack(source: Source) -> bool:
    """Return whether a source has further planes, and is in memory so that all can be filtered."""
    is_in_memory = isinstance(source.data, np.ndarray) and not source.layer.multiscale
    return is_in_memory and math.prod(source.shape) > math.prod(source.plane_shape)


@dataclass(frozen=True, eq=False)
class MeasuredArea:
    """The pixels that each image is measured over, and the images that each is compared with."""

    #: The first image, which is the source unless a result stands in its place.
    reference: ShownImage
    truth: Source | None
    #: The indices that are measured, by axis. They include both axes of the plane.
    spans: dict[int, range]
    #: Whether all planes are measured, and not only the one on screen.
    is_stack: bool

    @property
    def region(self) -> Region:
        source = self.reference.region.source
        everything = Region(source, tuple(map(range, source.shape)))
        return (everything if self.is_stack else Region.of_plane(source)).with_spans(self.spans)

    @property
    def description(self) -> str:
        """A sentence that says which pixels these are."""
        region = self.region
        size = size_text(region.shape if self.is_stack else region.plane_shape)
        plane = plane_cell(region)
        words = [f"Of plane {plane}" if plane else "Of the image"]
        if self.is_stack:
            words = ["Of the whole stack"]
        if region.plane_shape != region.source.plane_shape:
            rows, columns = (region.spans[axis] for axis in region.source.plane_axes)
            words += [f"rows {rows[0]} to {rows[-1]}", f"columns {columns[0]} to {columns[-1]}"]
        words.append(f"{size} px")
        if region.source.rgb:
            words.append("with the three colours together")
        return f"{', '.join(words)}."

    def measure(self, image: ShownImage, job: JobContext) -> Statistics:
        """Return an image's statistics. For the whole stack, this runs the image's recipe on it."""
        region, source = self.region, self.region.source
        if self.is_stack:
            own = image.region.source
            if image.recipe is not None:
                filtered = FilteredLayer.compute(own, image.recipe, job.part(0, 2))
                own, job = replace(own, data=filtered.data), job.part(1, 2)
            layers = filter(None, (own, source, self.truth))
            arrays = [replace(region, source=each).read() for each in layers]
            axes: tuple[int, ...] = source.plane_axes
        else:
            arrays, axes = [image.read(self.spans), self.reference.read(self.spans)], (0, 1)
            if self.truth is not None:
                arrays.append(region.plane_of(replace(region, source=self.truth).read()))
        planes, before, *truth = (_as_planes(each, axes, source.rgb) for each in arrays)
        return statistics_of(planes, before, truth[0] if truth else None, job)


def _as_planes(pixels: Array, axes: tuple[int, ...], rgb: bool) -> Array:
    """Return pixels with the plane's axes last. Each colour but alpha is a plane of its own."""
    return np.moveaxis(pixels[..., :3] if rgb else pixels, axes, (-2, -1))
