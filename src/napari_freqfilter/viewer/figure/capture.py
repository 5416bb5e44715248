"""Take a snapshot of the panels that a widget shows."""

import math
from collections.abc import Sequence

import numpy as np
from napari.layers import Image, Labels, Layer, Points, Shapes, Vectors

from ..canvas.arrangement import Panel
from ..canvas.legends import ColourScale, ScaleBar, colour_bar_of
from ..canvas.placement import Box, Placement
from ..canvas.working_layers import WorkingLayers, is_working
from ..filter.measuring.shapes import SHAPES_KEY
from ..napari_compat import grid_of, has_light_background, qt_viewer_of
from ..source.snapshot import Source
from .content import FigureContent, FigureDisc, FigureImage, FigureLine, FigurePanel
from .full_detail import FullDetail
from .layers import (
    PanelFrame,
    PlacedPlane,
    labels_image,
    point_discs,
    shape_lines,
    snapped,
    vector_lines,
)

#: A panel at the edge of the view is left out if the part in view is less than this share both of
#: the panel and of the view.
_SLIVER_SHARE = 0.05


def capture_panels(working_layers: WorkingLayers, detail: FullDetail) -> FigureContent:
    """Return the panels on screen: first the source, then its versions, and then the others."""
    assert working_layers.shown is not None
    source, panels = working_layers.shown
    panels = sorted(_on_screen(working_layers, panels), key=_rank)
    seen = [visible_box(working_layers, source, panel) for panel in panels]
    views = parts_in_view([panel.box for panel in panels], seen)
    remarks, captured = list(detail.remarks), []
    for panel, view in zip(panels, views, strict=True):
        if view is not None:
            captured.append(_capture(working_layers, source, panel, view, detail, remarks))
    # A panel whose layer is hidden, or whose recipe has no result, would only be a black box.
    captured = [panel for panel in captured if panel.images]
    return FigureContent(captured, remarks=remarks)


def visible_box(working_layers: WorkingLayers, source: Source, panel: Panel) -> Box | None:
    """Return the box that a panel's canvas has in view, or None if the viewer has no window."""
    canvases = working_layers.canvases
    if qt_viewer_of(working_layers.viewer) is None:
        return None
    if _is_image(panel):
        # Every version of the source gets the same view, even if their panes differ in size.
        return canvases.transform(None, source).visible_box(canvases.image_size())
    return canvases.transform(panel.pane, source).visible_box()


def parts_in_view(boxes: Sequence[Box], seen: Sequence[Box | None]) -> list[Box | None]:
    """Return the part of each box that is in view. If none is in view, return all of them whole."""
    parts = [_part_in(box, view or box) for box, view in zip(boxes, seen, strict=True)]
    return parts if any(parts) else list(boxes)


def _part_in(box: Box, view: Box) -> Box | None:
    start = np.maximum(box.corner, view.corner)
    size = np.minimum(box.corner + box.size, view.corner + view.size) - start
    least = _SLIVER_SHARE * np.minimum(box.size, view.size).prod()
    return Box(start, size) if size.min() > 0 and size.prod() >= least else None


def _is_image(panel: Panel) -> bool:
    return panel.pane is None or panel.is_linked


def _rank(panel: Panel) -> tuple[bool, bool]:
    return panel.pane is not None, not panel.is_linked


def _on_screen(working_layers: WorkingLayers, panels: Sequence[Panel]) -> list[Panel]:
    """Return the panels that no enlarged pane hides. One with no caption only reserves room."""
    canvases = working_layers.canvases
    panels = [panel for panel in panels if panel.caption]
    enlarged = canvases.window_panes.enlarged if canvases.window_panes else None
    return [panel for panel in panels if canvases.canvas(panel.pane) is enlarged] or panels


def _layers_of(working_layers: WorkingLayers, source: Source, panel: Panel) -> list[Layer]:
    """Return the visible layers that may draw on a panel, from the bottom to the top."""
    viewer, own = working_layers.viewer, set(working_layers.layers)
    if working_layers.canvases.has_panes or grid_of(viewer).enabled:
        # The panels lie on top of each other in the world, so only their panes tell them apart.
        candidates = own | {source.layer} if panel.pane is None else set(viewer.layers)
        wanted = {x for x in candidates if working_layers.pane_of(x) == panel.pane}
        if panel.is_linked and working_layers.canvases.has_panes:
            wanted.add(working_layers.get(SHAPES_KEY))  # Qt repeats it over each linked pane.
    else:
        wanted = own | {x for x in viewer.layers if isinstance(x, Image) and not is_working(x)}
    wanted.discard(working_layers.get("captions"))
    return [layer for layer in viewer.layers if layer in wanted and layer.visible]


def _planes_of(
    working_layers: WorkingLayers,
    source: Source,
    layers: Sequence[Layer],
    view: Box,
    detail: FullDetail,
) -> dict[Image, PlacedPlane]:
    """Return the plane of each image layer that reaches into the view."""
    whole = {working_layers.get(key): plane for key, plane in detail.planes.items()}
    planes = {}
    for layer in layers:
        if isinstance(layer, Image) and all(layer.data.shape):
            plane = whole.get(layer) or PlacedPlane.of_layer(
                working_layers.viewer, layer, source, view
            )
            if plane is not None and plane.box.overlaps(view):
                planes[layer] = plane
    return planes


def _capture(
    working_layers: WorkingLayers,
    source: Source,
    panel: Panel,
    view: Box,
    detail: FullDetail,
    remarks: list[str],
) -> FigurePanel:
    """Return the part `view` of a panel, and add to `remarks` if it lacks some of the detail."""
    viewer, layers = working_layers.viewer, _layers_of(working_layers, source, panel)
    planes = _planes_of(working_layers, source, layers, view, detail)
    of_source = PlacedPlane.of_array(np.broadcast_to(0, source.plane_shape), Placement.over(source))
    zoom, is_at_home = 1.0, panel.box.is_close_to(Box.of(source))
    if _is_image(panel) and is_at_home:
        main = of_source
    else:
        main = next(iter(planes.values()), of_source)
        if panel.ruler is None:  # Any picture but a spectrum has the source's pixel size.
            zoom = detail.zoom or float(main.pixel.min() / of_source.pixel.min())
        if planes:  # A spectrum's bins lie half a bin off its box.
            view = _part_in(main.box, _widened_at_edges(view, panel.box, main.box)) or view
    frame = PanelFrame.of(viewer, source, snapped(view, main), float(main.pixel.min()))

    images: list[FigureImage] = []
    lines: list[FigureLine] = []
    discs: list[FigureDisc] = []
    for layer in layers:
        if layer in planes:
            look = {"opacity": float(layer.opacity), "blending": str(layer.blending)}
            images.append(frame.image(planes[layer], ColourScale.of(layer), **look))
        elif isinstance(layer, Labels):
            images.append(labels_image(layer, frame))
        elif isinstance(layer, Vectors):
            lines += vector_lines(layer, frame, detail.grips)
        elif isinstance(layer, Shapes):
            lines += shape_lines(layer, frame)
        elif isinstance(layer, Points):
            discs += point_discs(layer, frame)

    scale_bar = colour_bar = None
    if panel.ruler is None:
        bar = ScaleBar.across(source, frame.room_for_bar, zoom)
        scale_bar = ScaleBar(bar.length / frame.pixel, bar.label)
    if _is_image(panel):
        colour_bar = colour_bar_of([x for x in planes if is_working(x)], source.layer)
        pixel = of_source.pixel.min() * zoom
        own = (plane for x, plane in planes.items() if is_working(x) or x is source.layer)
        if any(plane.pixel.min() > 1.01 * pixel for plane in own):
            remarks.append(f"“{panel.caption}” is drawn from a reduced copy of its pixels.")
    return FigurePanel(
        panel.caption,
        frame.size,
        images,
        lines,
        discs,
        scale_bar,
        colour_bar,
        frequencies=frame.frequencies(panel.ruler, panel.box) if panel.ruler else None,
        is_linked=_is_image(panel) and math.isclose(zoom, 1),
        background=float(has_light_background(viewer)),
    )


def _widened_at_edges(view: Box, box: Box, wider: Box) -> Box:
    """Return a view that reaches the edges of `wider` wherever it reaches those of `box`."""
    (start, stop), (first, last), (low, high) = (x.outline()[[0, 2]] for x in (view, box, wider))
    tolerance = 1e-9 * box.size
    start = np.where(start <= first + tolerance, low, start)
    stop = np.where(stop >= last - tolerance, high, stop)
    return Box(start, stop - start)
