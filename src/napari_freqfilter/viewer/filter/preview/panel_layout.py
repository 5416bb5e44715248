"""Decides where the main widget's panels lie, what their captions say, and what is in view."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.layers import Image

from ....filters.grid import Array, Geometry
from ...canvas.arrangement import ABOVE, BELOW, RIGHT, Arrangement, Panel, Ruler
from ...canvas.contrast import Limits
from ...canvas.placement import Box, Placement
from ...canvas.working_layers import WorkingLayers
from ...source.region import Region
from ...source.roles import METADATA_KEY, role_of
from ...source.snapshot import Source
from ...source.watcher import SHARED_SETTINGS
from ..comparison import CompareOptions
from .gains import Bins
from .input import Focus
from .request import Viewport
from .result import ImageTile, PreviewResult

#: A layer's name is shortened to this many characters in a caption.
_CAPTION_LENGTH = 28
#: The further room under the row of kept results on one canvas, in gaps between panels.
_CAPTION_GAPS = 7


class PanelLayout:
    """The places of the panels, for one source and one set of options.

    Attributes
    ----------
    home, preview, spectrum, removed, spectrum_after : Box
        Where the source and each of the other panels lie in the world.
    """

    def __init__(
        self, working_layers: WorkingLayers, source: Source, options: CompareOptions
    ) -> None:
        self.source = source
        self.options = options
        self._working_layers, self._canvases = working_layers, working_layers.canvases
        self.is_side_by_side = options.mode == "side by side"
        self.is_wiping = options.mode == "wipe" and len(source.displayed) == 2
        is_pane_empty = self._canvases.has_panes and not source.layer.visible
        #: Whether a working layer is drawn over the source, as the "before" of the comparison.
        self.has_reference = options.before is not None or not self.is_side_by_side or is_pane_empty
        #: The preview's pane. None means napari's own canvas, where it lies over the source.
        self.preview_pane = "preview" if self.is_side_by_side else None

        self.arrangement: Arrangement = working_layers.arrange(source)
        take = self.arrangement.take
        self.home = self.arrangement.home
        self.spectrum = take(self.arrangement.spectrum_size, RIGHT)
        self.preview = take(self.home.size, RIGHT) if self.is_side_by_side else self.home
        self.removed = take(self.home.size, BELOW, self.preview)
        self.spectrum_after = take(self.spectrum.size, BELOW, self.spectrum)
        self._kept: list[Box] = []

    def kept(self, index: int) -> Box:
        """Return where a kept recipe's panel lies. On one canvas, these form a row at the top."""
        arrangement, boxes = self.arrangement, self._kept
        if arrangement.is_stacked:
            return self.home
        if not boxes:
            # The row lies higher than usual, as the preview's caption may have several lines.
            raised = self.home.corner.copy()
            raised[arrangement.down] -= _CAPTION_GAPS * arrangement.gap
            boxes.append(arrangement.take(self.home.size, ABOVE, Box(raised, self.home.size)))
        while len(boxes) <= index:
            boxes.append(arrangement.take_from(boxes[-1]))
        return boxes[index]

    @property
    def source_limits(self) -> Limits:
        return limits_of(self.source.layer)

    @property
    def reference_limits(self) -> Limits:
        """The contrast limits of the source, or of the layer that is shown in its place."""
        shown_instead = None if self.options.linked_contrast else self.options.before
        return limits_of(shown_instead or self.source.layer)

    def takes_source_limits(self, result: PreviewResult) -> bool:
        """Return whether the user has asked for a result to have the source's contrast limits."""
        return self.options.linked_contrast and result.after.pixels.dtype.kind != "b"

    @property
    def shared_settings(self) -> dict[str, Any]:
        """The display settings that a result's layer takes from the source layer."""
        return {name: getattr(self.source.layer, name) for name in SHARED_SETTINGS}

    def panels(
        self,
        result: PreviewResult | None,
        name: str = "",
        remarks: Mapping[str, bool] | None = None,
    ) -> list[Panel]:
        """Return the panels that are shown, with the captions that suit a result.

        `name` tells the preview's recipe from the kept ones. The preview's caption ends with
        those of the `remarks` that apply.
        """
        options, source = self.options, self.source
        before, after = (
            self._source_caption(result),
            self._preview_caption(result, name, remarks or {}),
        )
        if self.is_side_by_side or result is None or (options.flipped and not self.is_wiping):
            home_caption = before
        else:
            home_caption = f"{before} | {after}" if self.is_wiping else after
        geometry = Geometry(source.plane_shape, source.spacing(source.plane_axes))

        def spectrum(pane: str, caption: str, box: Box) -> Panel:
            ruler = Ruler.of(box.centre, geometry, source.length_unit)
            return Panel(pane, caption, box, ruler=ruler)

        panels = [
            spectrum("spectrum", "Spectrum and filter", self.spectrum),
            Panel(None, home_caption, self.home),
        ]
        if self.is_side_by_side:
            panels.append(
                Panel("preview", after, self.preview, is_linked=True, has_long_caption=bool(name))
            )
        if options.removed:
            panels.append(Panel("removed", "Removed", self.removed, is_linked=True))
        if options.spectrum_after:
            panels.append(spectrum("spectrum after", "Spectrum after", self.spectrum_after))
        return panels

    def placement(self, region: Region, box: Box) -> Placement:
        """Return where a region's pixels lie when they are shown in the panel at `box`."""
        axes = self.source.screen_axes
        home = Placement.over(self.source, axes, region.start(axes))
        if box.is_close_to(self.home):
            return home
        return home.fitted(tuple(region.shape[axis] for axis in axes), box)

    def tile_placement(self, result: PreviewResult, tile: ImageTile, box: Box) -> Placement:
        """Return where one of a result's tiles lies when it is shown in the panel at `box`."""
        return self.placement(result.request.region, box).part(tile.start, tile.step)

    def viewport(self, region: Region) -> Viewport:
        """Return the part of the preview that is in view. If no part is, return all of it."""
        source, canvases = self.source, self._canvases
        window = {axis: range(region.shape[axis]) for axis in source.screen_axes}
        transform, place = canvases.transform(None, source), self.placement(region, self.preview)
        sizes = dict(zip(place.axes, np.linalg.norm(place.matrix, axis=0), strict=True))
        pixel = {axis: float(transform.pixel.min() / size) for axis, size in sizes.items()}
        corners = place.index_at(transform.visible_box(canvases.image_size()).outline())
        for axis, low, high in zip(source.plane_axes, corners.min(0), corners.max(0), strict=True):
            span = range(max(int(low), 0), min(int(high) + 2, region.shape[axis]))
            window[axis] = span if span and len(window) == 2 else window[axis]
        return Viewport(window, pixel)

    def focus(self) -> Focus | None:
        """Return the middle of the view, or None if the user is looking at another panel."""
        source, centre = self.source, self._canvases.transform(None, self.source).centre
        if not (self.home.holds(centre) or self.arrangement.is_stacked):
            return None
        from_corner = Placement.over(source).index_at(centre) + 0.5
        return dict(zip(source.plane_axes, from_corner, strict=True))

    def frequency_pixel(self, pane: str = "spectrum") -> Array:
        """Return the size of a screen pixel on a spectrum, in cycles/px."""
        return self._canvases.transform(pane, self.source).pixel / self.spectrum.size

    def bins_in_view(self, shape: tuple[int, ...]) -> list[Bins]:
        """Return the bins at which to draw the gain, along each axis of a plane of this shape."""
        seen = self._canvases.transform("spectrum", self.source).visible_box()
        low, high = self.spectrum.shares_at(seen.outline()[[0, 2]]).clip(-0.5, 0.5)
        if (high <= low).any() or len(self.source.displayed) == 3:
            low, high = np.full(2, -0.5), np.full(2, 0.5)
        return list(map(Bins.in_view, shape, low, high))

    def _source_caption(self, result: PreviewResult | None) -> str:
        if self.options.before is not None:
            return caption_of(self.options.before)
        if result is not None and self.has_reference:
            return "Source"
        return self._working_layers.source_caption(self.source)

    def _preview_caption(
        self, result: PreviewResult | None, name: str, further: Mapping[str, bool]
    ) -> str:
        caption = f"Preview: {name}" if name else "Preview"
        if self.options.after is not None:
            caption = caption_of(self.options.after)
        remarks = {
            "region": result is not None and result.request.region.is_cropped,
            "draft": result is not None and result.is_draft,
            **further,
        }
        return with_remarks(caption, remarks)


def with_remarks(caption: str, remarks: Mapping[str, bool]) -> str:
    """Return a caption, followed in brackets by each of the remarks that applies."""
    return " ".join([caption, *(f"({text})" for text, applies in remarks.items() if applies)])


def caption_of(layer: Image) -> str:
    """Return a layer's name for a caption. A long name keeps the part that tells results apart."""
    name = " ".join(layer.name.split())
    if len(name) > _CAPTION_LENGTH and role_of(layer) == "result":
        source = layer.metadata[METADATA_KEY].get("source")
        name = name.removeprefix(f"{source} · ").removesuffix(f" · {source}")
    if len(name) <= _CAPTION_LENGTH:
        return name
    start = _CAPTION_LENGTH // 3
    return f"{name[:start]}…{name[start + 1 - _CAPTION_LENGTH :]}"


def limits_of(layer: Image) -> Limits:
    low, high = layer.contrast_limits
    return float(low), float(high)


@dataclass(frozen=True, eq=False)
class Wipe:
    """The line that divides the source from the preview. It turns with a rotated layer.

    `place` and `shape` are those of the previewed pixels. The methods take the line's position as a
    `share` of the width, from 0 to 1.
    """

    place: Placement
    shape: tuple[int, ...]

    @property
    def _across(self) -> int:
        """The index, among the placement's axes, of the axis that runs across the screen."""
        return self.place.axes.index(self.place.source.displayed[-1])

    def _columns(self, share: float) -> int:
        """Return how many columns of pixels lie on the source's side of the line."""
        return max(round(share * self.shape[self._across]), 1)

    def uncovered(self, tile: ImageTile, share: float) -> Array:
        """Return the part of a tile that lies on the source's side of the line."""
        across = self._across
        count = math.ceil((self._columns(share) - tile.start[across]) / tile.step[across])
        return tile.pixels[(*[slice(None)] * across, slice(max(count, 1)))]

    def line(self, share: float) -> Array:
        """Return the line's two ends in the world."""
        ends = np.array([(0, 0), self.shape[:2]], float)
        ends[:, self._across] = self._columns(share)
        return (ends - 0.5) @ self.place.matrix.T + self.place.origin

    def share_at(self, point: Array) -> float:
        """Return the share at which the line would pass through a point of the world."""
        index = self.place.index_at(point) + 0.5
        return float(np.clip(index[self._across] / self.shape[self._across], 0, 1))
