"""Says which pixels the table's numbers are of, and measures one image over those pixels."""

import math
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from ....analysis.statistics import Statistics, statistics_of
from ....engine.inputs import in_memory
from ....engine.job import JobContext
from ....filters.grid import Array
from ...naming import size_text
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
    #: The ranges along the two plane axes, or None for the whole stack.
    spans: dict[int, range] | None

    @property
    def region(self) -> Region:
        source = self.reference.region.source
        if self.spans is None:
            return Region(source, tuple(map(range, source.shape)))
        return Region.of_plane(source).with_spans(self.spans)

    @property
    def description(self) -> str:
        """A sentence that says which pixels these are."""
        source, size = self.region.source, size_text(self.region.plane_shape)
        colours = ", with the three colours together" if source.rgb else ""
        if self.spans is None:
            return f"Of the whole stack, {size_text(source.shape)} px{colours}."
        if self.region.plane_shape == source.plane_shape:
            return f"Of this plane, {size} px{colours}."
        rows, columns = (f"{span.start} to {span.stop - 1}" for span in self.spans.values())
        return f"Of {size} px of this plane: rows {rows}, columns {columns}{colours}."

    def measure(self, image: ShownImage, job: JobContext) -> Statistics:
        """Return an image's statistics. For the whole stack, this runs the image's recipe on it."""
        source = self.region.source
        if self.spans is None:
            own = image.region.source
            arrays = [own.data, source.data, *([self.truth.data] if self.truth else [])]
            if image.recipe is not None:
                arrays[0] = FilteredLayer.compute(own, image.recipe, job.part(0, 2)).data
                job = job.part(1, 2)
            axes: tuple[int, ...] = source.plane_axes
        else:
            arrays = [image.read(self.spans), self.reference.read(self.spans)]
            if self.truth is not None:
                region = replace(self.region, source=self.truth)
                arrays.append(region.plane_of(region.read()))
            axes = (0, 1)
        planes, before, *truth = (_as_planes(each, axes, source.rgb) for each in arrays)
        return statistics_of(planes, before, truth[0] if truth else None, job)


def _as_planes(pixels: Array, axes: tuple[int, ...], rgb: bool) -> Array:
    """Return pixels with the plane's axes last. Each colour but alpha is a plane of its own."""
    pixels = in_memory(pixels)
    return np.moveaxis(pixels[..., :3] if rgb else pixels, axes, (-2, -1))
