"""The box of a source that is worked on: what is on screen, or a part of that."""

import bisect
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ...engine.inputs import in_memory
from ...engine.layout import Layout
from ...filters.grid import Array
from ..naming import size_text
from .snapshot import Source, grey

#: An axis that is not transformed is cropped first, as that leaves the numbers exact; to this.
_LEAST_FREE_SIDE = 32


@dataclass(frozen=True)
class Region:
    """A range of indices along each of the source's axes. Equal regions hold the same indices."""

    source: Source = field(compare=False)
    spans: tuple[range, ...]
    #: More was asked for, but would take too long.
    is_cropped: bool = False

    @classmethod
    def of_plane(cls, source: Source, pixels: int | None = None) -> Self:
        """Return the plane on screen, or its middle if it has more than so many pixels."""
        return cls(source, source.plane).with_plane_at_most(pixels)

    @classmethod
    def transforming(cls, source: Source, axes: tuple[int, ...]) -> Self:
        """Return all that is on screen, and all that is transformed with it."""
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

    def start(self, axes: Sequence[int]) -> Array:
        return np.array([self.spans[axis].start for axis in axes])

    def with_spans(self, spans: dict[int, range]) -> Self:
        return replace(self, spans=tuple(spans.get(a, s) for a, s in enumerate(self.spans)))

    def with_plane_at_most(self, pixels: int | None) -> Self:
        depth = self.size // math.prod(self.plane_shape)
        return self if pixels is None else self.at_most(pixels * depth)

    def at_most(
        self, pixels: int, axes: tuple[int, ...] = (), focus: dict[int, float] | None = None
    ) -> Self:
        """Return a part with no more than so many pixels: the middle, or that around `focus`.

        `axes` are those to be transformed, if they are not the plane's.
        """
        if self.size <= pixels:
            return self
        source, shape = self.source, list(self.shape)
        axes = axes or source.plane_axes
        free = [axis for axis in source.displayed if axis not in axes]
        # Never within a thick slice, which would then not be the one on screen.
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

    def layout(self, axes: tuple[int, ...]) -> Layout:
        """Return how the pixels fall into planes. After a crop, bins count as on the whole."""
        whole = self.source.layout(axes)
        shape = (*self.shape, *whole.shape[len(self.shape) :])
        return replace(whole, shape=shape, whole=whole.plane_shape if self.is_cropped else None)

    def plane_layout(self) -> Layout:
        """Return the layout of what `read_plane` gives."""
        layout = self.layout(self.source.plane_axes)
        return replace(layout, shape=self.plane_shape, axes=(0, 1), has_alpha=False)

    def read(self) -> Array:
        """Return the pixels. This is slow for a lazy layer."""
        return in_memory(self.source.data[tuple(slice(s.start, s.stop) for s in self.spans)])

    def read_plane(self) -> Array:
        """Return the plane on screen, with its colours as their mean."""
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
        """Return the index of the region's pixels that are at the sliders, all along `axes`."""
        spans = zip(self.source.plane, self.spans, strict=True)
        picks = [slice(max(a.start - b.start, 0), a.stop - b.start) for a, b in spans]
        return tuple(slice(None) if a in axes else pick for a, pick in enumerate(picks))

    def project(self, slab: Array, axes: tuple[int, ...]) -> Array:
        """Return a slab along `axes` alone, as napari makes one plane of a thick slice."""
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
    """Cut some axes to the longest side, from `least` up, at which a shape has so many pixels."""

    def cut_to(side: int) -> list[int]:
        return [min(n, max(side, floors[a])) if a in axes else n for a, n in enumerate(shape)]

    sides = range(least, max(shape) + 1)
    fitting = bisect.bisect_right(sides, pixels, key=lambda side: math.prod(cut_to(side)))
    return cut_to(least + max(fitting - 1, 0))
