"""Where each panel lies: in a pane of its own, or on one canvas in the first free place."""

import contextlib
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer

from ...filters.grid import Array, Geometry
from ...filters.units import frequency_unit_of
from ..source.snapshot import Source, unit_ratios
from .placement import Box

RIGHT, BELOW, ABOVE = "right", "below", "above"


@dataclass(frozen=True, eq=False)
class Ruler:
    """A frequency scale along the two plane axes."""

    #: Where zero frequency lies in the world.
    origin: Array
    #: The frequencies from one side of the spectrum's box to the other, in `unit`.
    extent: Array
    unit: str

    @classmethod
    def of(cls, origin: Array, geometry: Geometry, length_unit: str | None) -> "Ruler":
        unit = frequency_unit_of(length_unit or "px")
        return cls(origin, np.array(geometry.scales(unit)), unit)


@dataclass(frozen=True, eq=False)
class Panel:
    """A captioned box. Where there are panes, it has the one named; None is napari's own canvas."""

    pane: str | None
    caption: str
    box: Box
    #: It shows the source's pixels in some form, so its pane pans and zooms with the source.
    is_linked: bool = False
    ruler: Ruler | None = None
    #: It holds many pictures, so its pane starts enlarged.
    is_large: bool = False


class Arrangement:
    """Hands out boxes around the source's that lie on no image, nor on each other."""

    def __init__(
        self,
        viewer: ViewerModel,
        source: Source,
        *,
        ignoring: Iterable[Layer] = (),
        is_stacked: bool = False,
    ) -> None:
        """If the panels are kept apart by other means, `is_stacked` lays all over the source."""
        self.source, self.is_stacked = source, is_stacked
        #: Which of the two plane axes runs down the screen, and which across.
        self.down, self.across = (source.plane_axes.index(a) for a in source.displayed[-2:])
        self.home = Box.of(source)
        self.gap = 0.04 * float(self.home.size.max())
        skipped = {source.layer, *ignoring}
        images = (x for x in viewer.layers if isinstance(x, Image) and x not in skipped)
        self._taken = [] if is_stacked else list(boxes_of(viewer, images, source))

    @property
    def spectrum_size(self) -> Array:
        """The world size of a spectrum in which equal frequencies lie on a circle."""
        pixel = self.source.pixel_sizes[list(self.source.plane_axes)]
        side = max(self.home.size[self.down], 0.8 * self.home.size[self.across])
        return side * pixel.min() / pixel

    def take(self, size: Array, side: str, of: Box | None = None) -> Box:
        """Return the first free box of a size on one side of another, by default the source's."""
        if self.is_stacked:
            size = size * np.min(self.home.size / size)
            return Box(self.home.centre - size / 2, size)
        of = of or self.home
        axis, sign = self.across if side == RIGHT else self.down, -1 if side == ABOVE else 1
        # Rows are as high as a spectrum, and need room for a caption between them.
        gap = self.gap if side == RIGHT else 4 * self.gap
        length = of.size[axis] if side == RIGHT else max(of.size[axis], self.spectrum_size[axis])
        corner = of.centre - size / 2
        corner[axis] += sign * ((length + size[axis]) / 2 + gap)
        return self.take_from(Box(corner, size), axis, sign * gap)

    def take_from(self, box: Box, axis: int | None = None, gap: float | None = None) -> Box:
        """Slide a box until it lies on no other: to the right, or back if the gap is negative."""
        axis, gap = self.across if axis is None else axis, gap or self.gap
        for other in sorted(self._taken, key=lambda other: other.centre[axis] * gap):
            if other.overlaps(box):
                corner = box.corner.copy()
                past = other.size[axis] if gap > 0 else -box.size[axis]
                corner[axis] = other.corner[axis] + past + gap
                box = Box(corner, box.size)
        self._taken.append(box)
        return box

    def caption_point(self, box: Box, scale: float = 1) -> Array:
        """Return a box's caption's centre, if panels are `scale` times the source's size."""
        point = box.centre
        # Above the edge by a share of the source, as napari has no anchor for "centred, above".
        point[self.down] = box.corner[self.down] - 1.5 * self.gap * scale
        return point


def box_of(viewer: ViewerModel, layer: Image, source: Source) -> Box:
    """Return where an image lies on screen, in the source's units."""
    other = Source.of(viewer, layer)
    ours, theirs = (unit_ratios(viewer, s.units)[list(s.plane_axes)] for s in (source, other))
    box = Box.of(other)
    return Box(box.corner * ours / theirs, box.size * ours / theirs)


def boxes_of(viewer: ViewerModel, images: Iterable[Image], source: Source) -> Iterable[Box]:
    """Return where each image lies on screen, in the source's units."""
    for image in images:
        with contextlib.suppress(TypeError, ValueError):  # An image with no pixels takes no room.
            yield box_of(viewer, image, source)
