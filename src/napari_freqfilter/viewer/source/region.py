"""Choose the part of a source that is worked on, and read its pixels."""

import bisect
import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ...engine.axes import Axes
from ...engine.inputs import in_memory
from ...engine.layout import Layout
from ...filters.grid import Array
from ...recipes.crop import Crop, CropBox
from ..naming import size_text
from .snapshot import Source, grey

#: A displayed axis that is not transformed is cropped first, because that leaves the result exact.
#: It is cropped down to this many pixels before any transformed axis is cropped.
_LEAST_FREE_SIDE = 32


@dataclass(frozen=True)
class Region:
    """The part of a source that is read and transformed: a range of indices along each axis.

    Two regions are compared by everything but their sources. Like a source, a region is an
    `ImageAxes` that a recipe can be planned on. It then stands for its `inside`.
    """

    source: Source = field(compare=False)
    spans: tuple[range, ...]
    #: Whether `at_most` has cropped the region, because the whole would take too long.
    is_cropped: bool = False
    #: The recipe's crop, in the source's indices. Pixels outside it are read, but not transformed.
    box: CropBox | None = None

    @classmethod
    def of_plane(cls, source: Source, pixels: int | None = None) -> Self:
        """Return the plane on screen, or its middle if the plane has more than `pixels` pixels."""
        return cls(source, source.plane).with_plane_at_most(pixels)

    @classmethod
    def transforming(cls, source: Source, axes: tuple[int, ...]) -> Self:
        """Return what is on screen, extended to the source's full length along `axes`."""
        spans = (range(source.shape[a]) if a in axes else s for a, s in enumerate(source.shown))
        return cls(source, tuple(spans))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.spans))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def plane_shape(self) -> tuple[int, ...]:
        return tuple(len(self.spans[axis]) for axis in self.source.plane_axes)

    def with_crop(self, crop: Crop) -> Self:
        """Return the region with a recipe's crop. One that does not fit is left out here."""
        with contextlib.suppress(ValueError):  # The recipe is refused when it is checked.
            return replace(self, box=CropBox.of(crop, self.source))
        return self

    @property
    def inside(self) -> Self:
        """The part of the region in its `box`. If there is none, the nearest slice of the box."""
        if self.box is None:
            return self
        spans = {}
        for axis, within in self.box.by_axis.items():
            start = min(max(self.spans[axis].start, within.start), within.stop - 1)
            spans[axis] = range(start, max(min(self.spans[axis].stop, within.stop), start + 1))
        return self.with_spans(spans)

    @property
    def inside_index(self) -> tuple[slice, ...]:
        """The index that takes the `inside` from an array of the region's pixels."""
        pairs = zip(self.inside.spans, self.spans, strict=True)
        return tuple(slice(part.start - own.start, part.stop - own.start) for part, own in pairs)

    @property
    def is_plane_outside(self) -> bool:
        """Whether the plane on screen misses the `box`, as it can after a roll of the axes."""
        plane, spans = self.source.plane, self.box.by_axis if self.box else {}
        return any(plane[a].stop <= s.start or s.stop <= plane[a].start for a, s in spans.items())

    def start(self, axes: Sequence[int]) -> Array:
        """Return the region's first index along each of these axes."""
        return np.array([self.spans[axis].start for axis in axes])

    def with_spans(self, spans: dict[int, range]) -> Self:
        """Return the region with other ranges along some axes, which are the keys of `spans`."""
        return replace(self, spans=tuple(spans.get(a, s) for a, s in enumerate(self.spans)))

    def with_plane_at_most(self, pixels: int | None) -> Self:
        """Return the region, cropped to about `pixels` pixels a plane. None means no limit."""
        depth = self.size // math.prod(self.plane_shape)
        return self if pixels is None else self.at_most(pixels * depth)

    def at_most(
        self, pixels: int, axes: tuple[int, ...] = (), focus: dict[int, float] | None = None
    ) -> Self:
        """Return the region, cropped to at most `pixels` pixels.

        `axes` are the axes to be transformed, by default those of the plane. `focus` gives, by
        axis, the index to centre the crop on. Otherwise the crop is centred on the middle of the
        plane on screen.
        """
        if self.size <= pixels:
            return self
        source, shape = self.source, list(self.shape)
        axes = axes or source.plane_axes
        free = [axis for axis in source.displayed if axis not in axes]
        # A thick slice is never cropped, or its projection would differ from the one on screen.
        thick = [1 if a in source.displayed else len(span) for a, span in enumerate(source.shown)]
        for group, least in ((free, _LEAST_FREE_SIDE), ([*free, *axes], 1)):
            shape = _capped(shape, group, least, thick, pixels)
        spans = {}
        for axis, (size, span) in enumerate(zip(shape, self.spans, strict=True)):
            around = span if axis in source.plane_axes else source.plane[axis]
            middle = (focus or {}).get(axis, (around.start + around.stop) / 2)
            start = min(max(math.floor(middle - size / 2 + 1e-6), span.start), span.stop - size)
            spans[axis] = range(start, start + size)
        return replace(self.with_spans(spans), is_cropped=True)

    @property
    def channels(self) -> tuple[int | None, int]:
        axis, count = self.source.channels
        return axis, count if axis is None or axis >= len(self.spans) else len(self.spans[axis])

    @property
    def rows_and_columns(self) -> tuple[int, int]:
        return self.source.rows_and_columns

    def numbered(self, axes: Axes) -> tuple[int, ...]:
        return self.source.numbered(axes)

    def layout(self, axes: Axes) -> Layout:
        """Return the layout for transforming the region's `inside` along `axes`.

        After `at_most`, a size in bins still means bins of all that the recipe filters.
        """
        whole = self.source.layout(axes)
        if self.box:
            whole = self.box.cut(whole)
        shape = (*self.inside.shape, *whole.shape[len(self.shape) :])
        return replace(whole, shape=shape, whole=whole.plane_shape if self.is_cropped else None)

    def plane_layout(self) -> Layout:
        """Return the layout of what `read_plane` gives."""
        layout = self.layout(self.source.plane_axes)
        return replace(layout, shape=self.plane_shape, axes=(0, 1), has_alpha=False)

    def read(self) -> Array:
        """Return the pixels. This is slow for a lazy layer."""
        return in_memory(self.source.data[tuple(slice(s.start, s.stop) for s in self.spans)])

    def read_plane(self) -> Array:
        """Read the plane on screen. An RGB plane is averaged to grey."""
        return grey(self.plane_of(self.read()), self.source.rgb)

    def plane_of(self, pixels: Array) -> Array:
        """Return the plane on screen, from an array of the region's pixels."""
        axes = self.source.plane_axes
        return self.project(pixels[self.slab(axes)], axes)

    def on_screen(self, pixels: Array) -> Array:
        """Return the plane or the volume on screen, from an array of the region's pixels."""
        axes = self.source.screen_axes
        return self.project(pixels[self.slab(axes)], axes)

    def slab(self, axes: tuple[int, ...]) -> tuple[slice, ...]:
        """Return the index into the region's pixels that takes all of `axes`, at the sliders.

        The other axes are kept. They have length 1, or the thickness of a thick slice.
        """
        spans = zip(self.source.plane, self.spans, strict=True)
        picks = [slice(max(a.start - b.start, 0), a.stop - b.start) for a, b in spans]
        return tuple(slice(None) if a in axes else pick for a, pick in enumerate(picks))

    def project(self, slab: Array, axes: tuple[int, ...]) -> Array:
        """Reduce a slab to `axes`, in the way that napari projects a thick slice to one plane."""
        others = tuple(axis for axis in range(self.source.ndim) if axis not in axes)
        if all(slab.shape[axis] == 1 for axis in others):
            return slab.squeeze(others)
        return getattr(np, self.source.projection)(slab, others)

    def remarks(self, has_gaps: bool) -> str:
        """Return what the user should know about a plane that was read."""
        size = size_text(self.plane_shape)
        remarks = {
            f"For speed, only the middle {size} px are used.": self.is_cropped,
            "The colours are averaged to grey.": self.source.rgb,
            "Pixels with no value were filled from their surroundings.": has_gaps,
        }
        return " ".join(text for text, applies in remarks.items() if applies)


def _capped(
    shape: list[int], axes: list[int], least: int, floors: list[int], pixels: int
) -> list[int]:
    """Return a shape with some axes cut to a common length, so that it has at most `pixels`.

    The length is the longest that will do, but at least `least`. No axis is cut below its entry in
    `floors`. So the shape can still be too large.
    """

    def cut_to(side: int) -> list[int]:
        return [min(n, max(side, floors[a])) if a in axes else n for a, n in enumerate(shape)]

    sides = range(least, max(shape) + 1)
    fitting = bisect.bisect_right(sides, pixels, key=lambda side: math.prod(cut_to(side)))
    return cut_to(least + max(fitting - 1, 0))
