"""Describe a widget's panels, and find a free place on the canvas for each."""

import contextlib
import math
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

#: The gap between two panels in a row, as a share of the source's longer side.
_GAP_SHARE = 0.04
#: The gap between two rows, in gaps. It has to hold a caption.
_GAPS_BETWEEN_ROWS = 4
#: The height of a caption's centre above its panel, in gaps.
_GAPS_TO_CAPTION = 1.5
#: A spectrum is as high as its source, but its size is at least this share of the source's width.
_MIN_SPECTRUM_SHARE = 0.8


@dataclass(frozen=True, eq=False)
class Ruler:
    """The frequency scale of a spectrum's panel, which a pane draws along its edges."""

    #: The world coordinates of zero frequency.
    origin: Array
    #: The range of frequencies that the panel's box spans along each axis, in `unit`.
    extent: Array
    unit: str

    @classmethod
    def of(cls, origin: Array, geometry: Geometry, length_unit: str | None) -> "Ruler":
        """Return the scale of a spectrum, in cycles per `length_unit` or else in cycles/px."""
        unit = frequency_unit_of(length_unit or "px")
        return cls(origin, np.array(geometry.scales(unit)), unit)

    def ticks(
        self, box: Box, axis: int, start: float, stop: float, least_apart: float
    ) -> list[tuple[float, str]]:
        """Return the position and the label of each tick from `start` to `stop` along an axis.

        `box` is the spectrum's. All positions and lengths are in world coordinates.
        """
        corner, size, extent = box.corner[axis], box.size[axis], self.extent[axis]
        least = least_apart / size * extent
        step = _round_step(least)
        if least <= extent / 2 < step:
            # On a small pane, only zero would get a tick. Nyquist cut to one digit gives two more.
            decade = 10.0 ** math.floor(math.log10(extent / 2))
            step = decade * math.floor(extent / 2 / decade)
        seen = np.array([max(start, corner), min(stop, corner + size)])
        found = []
        # If zero frequency is in the spectrum's corner, the negative frequencies lie one period
        # further on, so ticks are counted from both ends.
        for zero in (self.origin[axis], self.origin[axis] + size):
            low, high = np.clip((seen - zero) / size, -0.5, 0.5) * extent / step
            if high - low > 1e-6:  # Otherwise a rounding error would label Nyquist twice.
                for count in range(math.ceil(low - 1e-6), math.floor(high + 1e-6) + 1):
                    found.append((zero + count * step / extent * size, f"{count * step:.6g}"))
        return found


def _round_step(least: float) -> float:
    """Return the smallest step of 1, 2 or 5 times a power of ten that reaches `least`."""
    decade = 10.0 ** math.floor(math.log10(least))
    return next(decade * factor for factor in (1, 2, 5, 10) if decade * factor >= least * 0.999)


@dataclass(frozen=True, eq=False)
class Panel:
    """One captioned picture that a widget shows, and the box that the picture takes."""

    #: The name of the panel's pane, if panes are in use. None stands for napari's own canvas.
    pane: str | None
    caption: str
    box: Box
    #: Whether the panel shows a version of the source image. Its pane then pans and zooms together
    #: with napari's own canvas.
    is_linked: bool = False
    ruler: Ruler | None = None
    #: Whether the panel holds many pictures, so that its pane starts enlarged.
    is_large: bool = False
    #: Whether the caption names a recipe. On one canvas, it is then wrapped to the panel's width.
    has_long_caption: bool = False


class Arrangement:
    """Finds places for panels around the source image, where they cover no image and no panel.

    An arrangement serves for one drawing. It remembers each box that it has handed out.

    Parameters
    ----------
    viewer : ViewerModel
        Its image layers take up room.
    source : Source
        The image around which the panels go.
    ignoring : iterable of Layer
        Layers that take up no room, such as the working layers that are about to be placed again.
    is_stacked : bool
        Put every box over the source. This is for panes and for napari's grid mode, which keep
        the panels apart by themselves.
    """

    def __init__(
        self,
        viewer: ViewerModel,
        source: Source,
        *,
        ignoring: Iterable[Layer] = (),
        is_stacked: bool = False,
    ) -> None:
        self.source = source
        self.is_stacked = is_stacked
        #: Which of the two plane axes runs down the screen, and which across.
        self.down, self.across = (source.plane_axes.index(a) for a in source.displayed[-2:])
        self.home = Box.of(source)
        self.gap = _GAP_SHARE * float(self.home.size.max())
        skipped = {source.layer, *ignoring}
        images = (x for x in viewer.layers if isinstance(x, Image) and x not in skipped)
        self._taken = [] if is_stacked else list(boxes_of(viewer, images, source))

    @property
    def spectrum_size(self) -> Array:
        """The world size to give a spectrum, so that equal frequencies lie on a circle."""
        pixel = self.source.pixel_sizes[list(self.source.plane_axes)]
        side = max(self.home.size[self.down], _MIN_SPECTRUM_SHARE * self.home.size[self.across])
        return side * pixel.min() / pixel

    def take(self, size: Array, side: str, of: Box | None = None) -> Box:
        """Reserve and return the nearest free box of a size, on one side of the box `of`.

        `side` is `RIGHT`, `BELOW` or `ABOVE`, and `of` is by default the source's box. A stacked
        arrangement ignores both, and scales the new box to fit inside the source's box.
        """
        if self.is_stacked:
            size = size * np.min(self.home.size / size)
            return Box(self.home.centre - size / 2, size)
        of = of or self.home
        if side == RIGHT:
            axis, gap = self.across, self.gap
            length = of.size[axis]
        else:
            # A row is at least as high as a spectrum, and needs room for its captions.
            axis, gap = self.down, _GAPS_BETWEEN_ROWS * self.gap
            length = max(of.size[axis], self.spectrum_size[axis])
        sign = -1 if side == ABOVE else 1
        corner = of.centre - size / 2
        corner[axis] += sign * ((length + size[axis]) / 2 + gap)
        return self.take_from(Box(corner, size), axis, sign * gap)

    def take_from(self, box: Box, axis: int | None = None, gap: float | None = None) -> Box:
        """Slide a box along an axis until it overlaps no other, then reserve and return it.

        By default the box slides to the right. `gap` is the room to leave after each box that is
        passed, and a negative gap makes the box slide the other way.
        """
        if axis is None:
            axis = self.across
        gap = gap or self.gap
        for other in sorted(self._taken, key=lambda other: other.centre[axis] * gap):
            if other.overlaps(box):
                corner = box.corner.copy()
                past = other.size[axis] if gap > 0 else -box.size[axis]
                corner[axis] = other.corner[axis] + past + gap
                box = Box(corner, box.size)
        self._taken.append(box)
        return box

    def caption_point(self, box: Box, scale: float = 1) -> Array:
        """Return the centre of a box's caption. `scale` is the panel's size over the source's."""
        point = box.centre
        # The distance is in world units, because napari has no text anchor for "centred, above".
        point[self.down] = box.corner[self.down] - _GAPS_TO_CAPTION * self.gap * scale
        return point


def box_of(viewer: ViewerModel, layer: Image, source: Source) -> Box:
    """Return the box around an image layer's plane, in the source's units."""
    other = Source.of(viewer, layer)
    ours, theirs = (unit_ratios(viewer, s.units)[list(s.plane_axes)] for s in (source, other))
    box = Box.of(other)
    return Box(box.corner * ours / theirs, box.size * ours / theirs)


def boxes_of(viewer: ViewerModel, images: Iterable[Image], source: Source) -> Iterable[Box]:
    """Yield the box around each image layer's plane, in the source's units."""
    for image in images:
        with contextlib.suppress(TypeError, ValueError):  # An image with no pixels takes no room.
            yield box_of(viewer, image, source)
