"""Take a snapshot of the Fourier lab, with a panel for each tile of its mosaic.

The tiles are painted again from their values, because the mosaic reduces those of a large image.
"""

import itertools
from functools import cache

import numpy as np

from ...filters.grid import Array, Geometry
from ..canvas.arrangement import Ruler
from ..canvas.legends import ScaleBar
from ..canvas.placement import Box, Placement
from ..lab.model import LabModel
from ..lab.mosaic import OUTLINE_COLOUR, Mosaic, MosaicTile
from ..source.snapshot import Source
from .capture import parts_in_view, visible_box
from .content import FigureContent, FigureLine, FigurePanel
from .layers import PLAIN_BYTES, PanelFrame, PlacedPlane, snapped


def capture_lab(model: LabModel) -> FigureContent:
    """Return the tiles that are in view, in their rows."""
    if not (model.shown and model.outcome and model.working_layers.shown):
        return FigureContent([])
    mosaic, place = model.shown
    source, (whole,) = model.working_layers.shown
    if (layer := model.working_layers.get("lab")) is None or not layer.visible:
        return FigureContent([])
    boxes = [place.part(tile.start).box(tuple(tile.size)) for tile in mosaic.tiles]
    views = parts_in_view(boxes, [visible_box(model.working_layers, source, whole)] * len(boxes))
    rows = (index for index, row in enumerate(model.outcome.rows) for _ in row)
    in_view = [
        (row, _capture(model, source, mosaic, tile, box, view))
        for row, tile, box, view in zip(rows, mosaic.tiles, boxes, views, strict=True)
        if view is not None
    ]
    return FigureContent(
        [panel for _, panel in in_view],
        row_lengths=[len(list(row)) for _, row in itertools.groupby(row for row, _ in in_view)],
        title=whole.caption,
        footnote=" ".join(model.outcome.legend),
    )


def _capture(
    model: LabModel, source: Source, mosaic: Mosaic, tile: MosaicTile, box: Box, view: Box
) -> FigurePanel:
    panel, uses_image = tile.panel, "image" in model.experiment.uses
    shape = mosaic.full_shape(tile)
    # The tile's size was rounded to whole pixels, so its true proportions are restored here.
    is_calibrated = uses_image and panel.tone != "drawing"
    pixel = source.pixel_sizes[list(source.plane_axes)] if is_calibrated else np.ones(2)
    size = 1 / pixel if panel.is_spectrum else pixel * panel.shown.shape[:2]
    true_box = Box(np.zeros(2), size)
    view = Box(true_box.at(box.shares_at(view.corner)), view.size / box.size * size)

    @cache
    def painted() -> Array:
        return mosaic.in_full(tile)

    place = Placement.filling(source, true_box, shape)
    plane = PlacedPlane(lambda rows, columns: painted()[rows, columns], shape, place)
    frame = PanelFrame.of(model.viewer, source, snapped(view, plane), float(plane.pixel.min()))
    lines, scale_bar, frequencies = [], None, None
    if panel.outline is not None:
        shares = np.array([(part.start, part.stop) for part in panel.outline]).T / panel.shown.shape
        start, stop = shares.clip(0, 1) * size
        path = frame.points(Box(start, stop - start).outline())
        lines.append(FigureLine(path, tuple(np.array(OUTLINE_COLOUR) / 255)))
    if panel.is_spectrum:
        geometry = model.geometry() if uses_image else Geometry(shape)
        zero = place.part(np.array(shape) // 2).origin
        ruler = Ruler.of(zero, geometry, source.length_unit if uses_image else None)
        frequencies = frame.frequencies(
            Ruler(zero, ruler.extent * panel.span, ruler.unit), true_box
        )
    elif panel.tone != "drawing":
        width = frame.room_for_bar
        if uses_image:
            bar = ScaleBar.across(source, width, 1 / panel.step)
        else:
            bar = ScaleBar.counting("px", width, panel.step)
        scale_bar = ScaleBar(bar.length / frame.pixel, bar.label)
    return FigurePanel(
        panel.marked_caption,
        frame.size,
        [frame.image(plane, PLAIN_BYTES)],
        lines,
        scale_bar=scale_bar,
        frequencies=frequencies,
        background=1,
    )
