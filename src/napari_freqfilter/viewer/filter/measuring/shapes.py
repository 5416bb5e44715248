"""Lets the user draw a line and a rectangle in any image pane, and drag their ends."""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np
from napari.components import ViewerModel
from psygnal import Signal

from ....filters.grid import Array
from ...canvas.camera import CanvasTransform
from ...canvas.canvases import CLICK_PIXELS, RIGHT_BUTTON, MouseEvent
from ...changes import ChangeDetector
from ...model import WidgetModel
from ..preview.layers import PreviewLayers
from ..tools.handles import GRAB_DISTANCE, LINE_PIXELS, joined_paths
from .images import ImagePanel, ShownImages

SHAPE_COLOUR = "#00d5e6"
#: The stroke across the start of the line reaches this many screen pixels to each side.
_STROKE_PIXELS = 4
#: The key of the working layer that draws the shapes.
SHAPES_KEY = "measured"


@dataclass(eq=False)
class DrawnShape:
    """A line between two pixels, or the rectangle that has those pixels in opposite corners."""

    is_rectangle: bool
    #: Whether the shape is in use. It keeps its place while it is not.
    is_on: bool = False
    #: The two pixels, as whole indices along the source's plane axes, or None until it is drawn.
    ends: Array | None = None

    @property
    def path(self) -> Array:
        """The line, or the outline around the rectangle's pixels."""
        assert self.ends is not None
        if not self.is_rectangle:
            return self.ends.astype(float)
        (top, left), (bottom, right) = self.ends.min(axis=0) - 0.5, self.ends.max(axis=0) + 0.5
        return np.array([(top, left), (top, right), (bottom, right), (bottom, left), (top, left)])

    def grips(self) -> list[tuple[Array, Array, int]]:
        """Return each point that can be dragged, the ends as seen from it, and which end it is."""
        if self.ends is None:
            return []
        if not self.is_rectangle:
            return [(self.ends[end], self.ends, end) for end in (0, 1)]
        (top, left), (bottom, right) = np.sort(self.ends, axis=0)
        corners = np.array([(top, left), (top, right), (bottom, right), (bottom, left)])
        # A corner is dragged while the opposite one stays.
        return [(self.path[i], corners[[i, i - 2]], 0) for i in range(4)]


class ShapeTool:
    """Holds the profile's line and the table's rectangle, and draws them on the source.

    A drag draws a shape that has been asked for, or else moves the end that it starts on. Any
    other drag pans as usual.
    """

    changed = Signal()

    def __init__(self, model: WidgetModel, layers: PreviewLayers, shown: ShownImages) -> None:
        self._model, self._layers, self._shown = model, layers, shown
        self.line, self.rectangle = DrawnShape(is_rectangle=False), DrawnShape(is_rectangle=True)
        #: The shape that the next drag draws.
        self.awaited: DrawnShape | None = None
        self._grid = ChangeDetector()
        self._drawn = ChangeDetector()
        model.listen(shown.changed, self._follow_images)

    @property
    def shapes(self) -> list[DrawnShape]:
        """The shapes that are on screen."""
        return [x for x in (self.line, self.rectangle) if x.is_on and x.ends is not None]

    def switch(self, shape: DrawnShape, is_on: bool) -> None:
        """Show or hide a shape. If it has no place yet, the next drag draws it."""
        shape.is_on = is_on
        self._await_missing()
        self._announce()

    def draw_anew(self, shape: DrawnShape) -> None:
        """Let the next drag draw a shape."""
        self.awaited = shape
        self._announce()

    def place(self, shape: DrawnShape, ends: Array) -> None:
        """Move a shape's ends to the nearest pixels of the source."""
        if (source := self._shown.source) is not None:
            last = np.array(source.plane_shape) - 1
            shape.ends = np.clip(np.floor(np.asarray(ends) + 0.5), 0, last).astype(int)
            self._await_missing()
            self._announce()

    def pressed(self, canvas: ViewerModel, event: MouseEvent) -> Generator[None, None, bool]:
        """Follow a press with ``yield from``, and return whether it was for a shape."""
        if event.button == RIGHT_BUTTON or (grabbed := self._grabbed(canvas, event)) is None:
            return False
        panel, shape, ends, moved = grabbed
        transform = CanvasTransform(canvas, panel.place.source)
        pressed_at, has_moved = np.array(event.pos), False
        for point in self._model.dragged_points(transform, event):
            has_moved = has_moved or np.hypot(*(event.pos - pressed_at)) >= CLICK_PIXELS
            if has_moved:
                ends[moved] = panel.pixel_at(point)
                if "Shift" in event.modifiers and not shape.is_rectangle:
                    nearer = np.argmin(np.abs(ends[1] - ends[0]))
                    ends[moved, nearer] = ends[1 - moved, nearer]
                self.place(shape, ends)
            yield
        return True

    def _grabbed(
        self, canvas: ViewerModel, event: MouseEvent
    ) -> tuple[ImagePanel, DrawnShape, Array, int] | None:
        """Return the panel and the shape that a press is for, its ends, and which of them moves."""
        if self.awaited is not None:
            found = self._shown.panel_at(canvas, np.array(event.position))
            return found and (found[0], self.awaited, np.array([found[1], found[1]]), 1)
        for panel in self._shown.panels if self.shapes else ():
            transform = CanvasTransform(canvas, panel.place.source)
            point = transform.point(event.position)
            for shape in self.shapes if panel.canvas is canvas else ():
                for grip, ends, moved in shape.grips():
                    apart = (panel.points_of(grip) - point) / transform.pixel
                    if np.hypot(*apart) <= GRAB_DISTANCE:
                        return panel, shape, ends.astype(float), moved
        return None

    def _await_missing(self) -> None:
        missing = (x for x in (self.line, self.rectangle) if x.is_on and x.ends is None)
        self.awaited = next(missing, None)

    def _follow_images(self) -> None:
        """Keep the shapes for another channel or image with the same plane, and else drop them."""
        source = self._shown.source
        if source is not None:
            axes = [axis - source.ndim for axis in source.plane_axes]
            if self._grid.has_changed((axes, source.plane_shape)):
                self.line.ends = self.rectangle.ends = None
                self._await_missing()
                self.changed.emit()
            self._draw()

    def _announce(self) -> None:
        self._draw()
        self.changed.emit()

    def _draw(self) -> None:
        """Draw the shapes on napari's own canvas. The widget repeats them over the other panes.

        A layer in each pane would make the layer list long, and each move of a control slow.
        """
        working_layers, source = self._model.working_layers, self._shown.source
        panels = self._shown.panels if self.shapes else []
        paths = [
            panel.points_of(shape.path)
            for panel in panels
            for shape in self.shapes
            if panel.canvas is self._model.viewer
        ]
        if source is None or not paths:
            working_layers.remove(SHAPES_KEY)
            return
        pixel = float(working_layers.canvases.transform(None, source).pixel.min())
        width = LINE_PIXELS * pixel
        paths += [_stroke_across_start(path, pixel) for path in paths if len(path) == 2]
        inputs = ([path.tolist() for path in paths], width, source.view_state)
        if self._drawn.has_changed(inputs) or working_layers.get(SHAPES_KEY) is None:
            look = {"edge_color": SHAPE_COLOUR, "edge_width": width, "name": "Line and region"}
            working_layers.lines(SHAPES_KEY, joined_paths(paths), source, **look)
            self._layers.restack()


def _stroke_across_start(line: Array, pixel: float) -> Array:
    """Return a short stroke that shows, in a figure too, where the plot's distances count from."""
    down, across = (line[1] - line[0]) / (np.hypot(*(line[1] - line[0])) or 1)
    return line[0] + _STROKE_PIXELS * pixel * np.outer((-1, 1), (across, -down))
