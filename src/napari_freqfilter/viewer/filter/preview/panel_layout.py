"""The workbench's panels: where each lies, what it is called, and what is in view of it."""

import math
from dataclasses import dataclass

import numpy as np

from ....filters.grid import Array, Geometry
from ...canvas.arrangement import BELOW, RIGHT, Arrangement, Panel, Ruler
from ...canvas.placement import Box, Placement
from ...canvas.working_layers import WorkingLayers, source_caption
from ...naming import shorten
from ...source.region import Region
from ...source.snapshot import Source
from ..recipe_editor import CompareOptions
from .gains import Bins
from .result import ImageTile, PreviewResult, Viewport


class PanelLayout:
    """The boxes for one source and one view."""

    def __init__(
        self, working_layers: WorkingLayers, source: Source, compare: CompareOptions
    ) -> None:
        self.source, self.compare, self._canvases = source, compare, working_layers.canvases
        self.arrangement: Arrangement = working_layers.arrange(source)
        self.home, take = self.arrangement.home, self.arrangement.take
        self.is_side_by_side = compare.mode == "side by side"
        self.spectrum = take(self.arrangement.spectrum_size, RIGHT)
        self.preview = take(self.home.size, RIGHT) if self.is_side_by_side else self.home
        self.removed = take(self.home.size, BELOW, self.preview)
        self.spectrum_after = take(self.spectrum.size, BELOW, self.spectrum)
        #: Over the source, the preview is on napari's own canvas.
        self.preview_pane = "preview" if self.is_side_by_side else None

    def listed(self, frame: PreviewResult | None, has_reference: bool) -> list[Panel]:
        compare, source = self.compare, self.source
        first = self._name_over_source(has_reference)
        second = "Preview" if compare.after is None else shorten(compare.after.name, 28)
        if frame is not None and frame.order.region.is_cropped:
            second += " (region)"
        if frame is not None and frame.is_draft:
            second += " (draft)"
        if not self.is_side_by_side and frame is not None:
            is_wiping = compare.mode == "wipe" and len(source.displayed) == 2
            first = f"{first} | {second}" if is_wiping else first if compare.flipped else second
        geometry = Geometry(source.plane_shape, source.spacing(source.plane_axes))

        def spectrum(pane: str, caption: str, box: Box) -> Panel:
            return Panel(
                pane, caption, box, ruler=Ruler.of(box.centre, geometry, source.length_unit)
            )

        panels = [
            spectrum("spectrum", "Spectrum and filter", self.spectrum),
            Panel(None, first, self.home),
        ]
        if self.is_side_by_side:
            panels.append(Panel("preview", second, self.preview, is_linked=True))
        if compare.removed:
            panels.append(Panel("removed", "Removed", self.removed, is_linked=True))
        if compare.spectrum_after:
            panels.append(spectrum("spectrum after", "Spectrum after", self.spectrum_after))
        return panels

    def placement(self, region: Region, box: Box) -> Placement:
        """Return the place of a region's pixels on screen in one of the panels."""
        axes = self.source.screen_axes
        home = Placement.over(self.source, axes, region.start(axes))
        if box.is_close_to(self.home):
            return home
        return home.fitted(tuple(region.shape[axis] for axis in axes), box)

    def sight(self, region: Region) -> Viewport:
        """Return what is in view of the preview; all of it, if none is."""
        source, canvases = self.source, self._canvases
        window = {axis: range(region.shape[axis]) for axis in source.screen_axes}
        transform, place = canvases.transform(None, source), self.placement(region, self.preview)
        sizes = dict(zip(place.axes, np.linalg.norm(place.matrix, axis=0), strict=True))
        pixel = {axis: float(transform.pixel.min() / size) for axis, size in sizes.items()}
        corners = place.index_at(transform.seen(canvases.image_size()).outline())
        for axis, low, high in zip(source.plane_axes, corners.min(0), corners.max(0), strict=True):
            span = range(max(int(low), 0), min(int(high) + 2, region.shape[axis]))
            window[axis] = span if span and len(window) == 2 else window[axis]
        return Viewport(window, pixel)

    def focus(self) -> dict[int, float] | None:
        """Return the middle of the view in pixels from the source's corner, if it is on it."""
        source, centre = self.source, self._canvases.transform(None, self.source).centre
        if not (self.home.holds(centre) or self.arrangement.is_stacked):
            return None
        from_corner = Placement.over(source).index_at(centre) + 0.5
        return dict(zip(source.plane_axes, from_corner, strict=True))

    def frequency_pixel(self, pane: str = "spectrum") -> Array:
        """Return the size of a screen pixel on a spectrum, in cycles/px."""
        return self._canvases.transform(pane, self.source).pixel / self.spectrum.size

    def bins_in_view(self) -> list[Bins]:
        seen = self._canvases.transform("spectrum", self.source).seen()
        low, high = self.spectrum.shares_at(seen.outline()[[0, 2]]).clip(-0.5, 0.5)
        if (high <= low).any() or len(self.source.displayed) == 3:
            low, high = np.full(2, -0.5), np.full(2, 0.5)
        return list(map(Bins.in_view, self.source.plane_shape, low, high))

    def _name_over_source(self, has_reference: bool) -> str:
        if self.compare.before is not None:
            return shorten(self.compare.before.name, 28)
        return "Source" if has_reference else source_caption(self._canvases.viewer, self.source)


@dataclass(frozen=True, eq=False)
class Wipe:
    """A line across the previewed pixels, at a share of their width. It turns with the layer."""

    place: Placement
    shape: tuple[int, ...]

    @property
    def _across(self) -> int:
        return self.place.axes.index(self.place.source.displayed[-1])

    def _columns(self, share: float) -> int:
        return max(round(share * self.shape[self._across]), 1)

    def uncovered(self, tile: ImageTile, share: float) -> Array:
        """Return a tile's pixels before the line."""
        across = self._across
        count = math.ceil((self._columns(share) - tile.start[across]) / tile.step[across])
        return tile.pixels[(*[slice(None)] * across, slice(max(count, 1)))]

    def line(self, share: float) -> Array:
        """Return the line's two ends in the world."""
        ends = np.array([(0, 0), self.shape[:2]], float)
        ends[:, self._across] = self._columns(share)
        return (ends - 0.5) @ self.place.matrix.T + self.place.origin

    def share_at(self, point: Array) -> float:
        index = self.place.index_at(point) + 0.5
        return float(np.clip(index[self._across] / self.shape[self._across], 0, 1))
