"""Lists the images that the main widget shows, with the exact pixels of each."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from napari.components import ViewerModel
from psygnal import Signal

from ....filters.grid import Array
from ....recipes.recipe import Recipe
from ...canvas.camera import CanvasTransform
from ...canvas.placement import Box, Placement
from ...model import WidgetModel
from ...source.region import Region
from ...source.snapshot import Source
from ..kept.recipes import KeptRecipes
from ..preview.kept_layers import KEPT_KEYS, result_to_show
from ..preview.layers import PreviewLayers
from ..preview.panel_layout import PanelLayout, caption_of
from ..preview.result import PreviewResult
from ..results import recipe_of

#: The colours of the curves and of the table's names. They suit both of napari's themes.
_SOURCE_COLOUR = "#8c8c8c"
_PREVIEW_COLOUR = "#3d9be9"
KEPT_COLOURS = ("#e8a100", "#2fa866", "#d966b8", "#e5533d")


@dataclass(frozen=True, eq=False)
class ShownImage:
    """The source, the preview or a kept result, or a result layer that is shown in its place."""

    #: "source", "preview", or the key of a kept recipe's layer.
    key: str
    #: The name as in the pane's caption, and a name without the recipe, such as "Kept 1".
    name: str
    short_name: str
    colour: str
    pane: str | None
    box: Box
    #: The part of a layer that the image covers.
    region: Region
    #: The recipe that gives the image from that layer, or None if it shows the layer as it is.
    recipe: Recipe | None
    #: The exact pixels of the region. They are None if there is only a draft or an outdated result
    #: so far, and for a lazy layer that stands in for the source or the preview.
    pixels: Array | None
    #: A value that is equal for images with the same pixels, or None while those are still to come.
    identity: object

    @property
    def is_exact(self) -> bool:
        return self.identity is not None

    @property
    def made_by(self) -> Recipe | None:
        """The recipe that has made the pixels, whether just now or when a result was applied."""
        try:
            return self.recipe or recipe_of(self.region.source.layer)
        except ValueError:
            return None

    def read(self, spans: dict[int, range]) -> Array:
        """Return a part of the plane on screen, given as ranges of the layer's plane axes."""
        region = self.region
        if self.pixels is None:
            part = Region.of_plane(region.source).with_spans(spans)
            return part.plane_of(part.read())
        picks = list(region.slab(region.source.plane_axes))
        for axis, span in spans.items():
            start = region.spans[axis].start
            picks[axis] = slice(span.start - start, span.stop - start)
        return region.project(self.pixels[tuple(picks)], region.source.plane_axes)

    def covers(self, spans: dict[int, range]) -> bool:
        own = self.region.spans
        return all(own[a].start <= s.start and s.stop <= own[a].stop for a, s in spans.items())


@dataclass(frozen=True, eq=False)
class ImagePanel:
    """Where a panel shows the source's plane. A *pixel* is an index along the two plane axes."""

    key: str
    canvas: ViewerModel
    box: Box
    region: Region
    place: Placement

    def pixel_at(self, point: Array) -> Array:
        """Return the source's pixel, between whole numbers, at a point of the world."""
        return self.place.index_at(point) + self.region.start(self.region.source.plane_axes)

    def points_of(self, pixels: Array) -> Array:
        """Return the points of the world at some pixels of the source."""
        indices = pixels - self.region.start(self.region.source.plane_axes)
        return indices @ self.place.matrix.T + self.place.origin


class ShownImages:
    """Holds the images as they were at the last drawing, with the source first."""

    changed = Signal()

    def __init__(self, model: WidgetModel, layers: PreviewLayers, kept: KeptRecipes) -> None:
        self._model, self._layers, self._kept = model, layers, kept
        self.images: list[ShownImage] = []
        self._layout: PanelLayout | None = None
        self._panels: list[ImagePanel] | None = None
        model.listen(layers.drawn, self._update)

    @property
    def source(self) -> Source | None:
        """The source as it was drawn, or None if there is nothing to measure."""
        return self._layout.source if self._layout and self.images else None

    @property
    def kept_count(self) -> int:
        """The number of kept recipes, including those that have no image."""
        return len(self._kept.entries)

    @property
    def panels(self) -> list[ImagePanel]:
        """The panel of each image, and of the removed part. The 3-D view has none."""
        if self._panels is None:  # Each move of the mouse asks for them several times a pane.
            self._panels = self._placed_panels()
        return self._panels

    def _placed_panels(self) -> list[ImagePanel]:
        layout, canvases = self._layout, self._model.working_layers.canvases
        if layout is None or not self.images or len(layout.source.displayed) == 3:
            return []
        places = [(each.key, each.pane, each.box, each.region) for each in self.images]
        if layout.options.removed and len(self.images) > 1:
            places.append(("removed", "removed", layout.removed, self.images[1].region))
        return [
            ImagePanel(key, canvases.canvas(pane), box, region, layout.placement(region, box))
            for key, pane, box, region in places
        ]

    def panel_at(self, canvas: ViewerModel, position: Array) -> tuple[ImagePanel, Array] | None:
        """Return the panel at a mouse event's position, and the source's pixel there."""
        if not self._model.working_layers.canvases.is_in_front:
            return None
        for panel in self.panels:
            if panel.canvas is canvas:
                point = CanvasTransform(canvas, panel.place.source).point(position)
                if panel.box.holds(point):
                    return panel, panel.pixel_at(point)
        return None

    def forget(self) -> None:
        self.images, self._layout, self._panels = [], None, None
        self.changed.emit()

    def _update(self) -> None:
        self._layout = layout = self._layers.layout
        result = self._layers.scheduler.result
        self.images = list(self._images_in(layout, result)) if layout and result else []
        self._panels = None
        self.changed.emit()

    def _images_in(self, layout: PanelLayout, result: PreviewResult) -> Iterator[ShownImage]:
        request, names = result.request, self._layers.names
        if request.view_key != layout.source.view_state:
            return  # The result has moved on since the drawing began, and another drawing follows.
        source = ShownImage(
            key="source",
            name="Source",
            short_name="Source",
            colour=_SOURCE_COLOUR,
            pane=None,
            box=layout.home,
            region=request.region,
            recipe=None,
            pixels=result.input.values,
            identity=(result.input, request.view_key),
        )
        preview = replace(
            _of_result(source, result, is_exact=not result.is_draft),
            key="preview",
            name=f"Preview: {names[0]}" if names[0] else "Preview",
            short_name="Preview",
            colour=_PREVIEW_COLOUR,
            pane=layout.preview_pane,
            box=layout.preview,
        )
        for image, other in ((source, request.before), (preview, request.after)):
            yield image if other is None else _of_layer(image, other, request.edit_count)
        for index, (entry, name) in enumerate(zip(self._kept.entries, names[1:], strict=False)):
            if own := result_to_show(entry, layout):
                is_of_plane = own.request.view_key == request.view_key
                yield replace(
                    _of_result(source, own, is_exact=is_of_plane and entry.scheduler.is_up_to_date),
                    key=KEPT_KEYS[index],
                    name=f"{index + 1}: {name}",
                    short_name=f"Kept {index + 1}",
                    colour=KEPT_COLOURS[index],
                    pane=KEPT_KEYS[index],
                    box=layout.kept(index),
                )


def _of_result(source: ShownImage, result: PreviewResult, *, is_exact: bool) -> ShownImage:
    request = result.request
    return replace(
        source,
        region=request.region,
        recipe=request.recipe,
        pixels=result.filtered if is_exact else None,
        identity=(result.input, request.view_key, request.recipe) if is_exact else None,
    )


def _of_layer(image: ShownImage, other: Source, edit_count: int) -> ShownImage:
    """Return a layer that is shown in the place of an image."""
    region = replace(image.region, source=other)
    return replace(
        image,
        name=caption_of(other.layer),
        short_name=caption_of(other.layer),
        region=region,
        recipe=None,
        pixels=region.read() if isinstance(other.data, np.ndarray) else None,
        identity=(other.layer, id(other.layer.data), region, other.view_state, edit_count),
    )
