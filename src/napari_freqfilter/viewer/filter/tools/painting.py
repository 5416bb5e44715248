"""Lets the user paint or draw a `Mask` on the spectrum with napari's own tools."""

import numpy as np
from napari.layers import Labels, Shapes
from napari.utils.events import Event
from PIL import Image, ImageDraw

from ....filters.grid import Array, opposite
from ....filters.mask import Gains
from ....filters.step import values_of_kind
from ...canvas.placement import Placement
from ...model import WidgetModel
from ...napari_compat import replace_undo
from ...steps.fields import field_of, with_value_of_kind
from ..preview.layers import PreviewLayers
from ..recipe_editor import RecipeEditor

_COLOUR = "#4cc9f0"
#: The names of the two layers, by their keys.
_NAMES = {"paint": "Mask paint", "shapes": "Mask shapes"}
#: The width of the brush in screen pixels, at the zoom at which the user picks it up.
_BRUSH_PIXELS = 26
#: The width of a shape's edge in screen pixels, at the zoom at which the user starts to draw.
_EDGE_PIXELS = 1.6
#: A shape's kind, its corners, and the width of its edge.
Outline = tuple[str, list[list[float]], float]


class MaskPainter:
    """Lets the user edit the selected step's mask with napari's brush and shapes.

    The mask in the recipe is the only state, and a Labels and a Shapes layer show it. If the mask
    changes in any other way, such as by undo, the Labels layer is filled again from the mask. The
    shapes are then removed, and what they covered shows as paint.
    """

    def __init__(self, model: WidgetModel, editor: RecipeEditor, layers: PreviewLayers) -> None:
        self._model = model
        self._editor = editor
        self._layers = layers
        self._working_layers = model.working_layers
        #: The index in the recipe of the step that is being edited.
        self._index = -1
        #: That step's gains as we last saw them, and as they were when the editing began.
        self._gains: Array = np.ones((1, 1))
        self._original_gains: Array = self._gains
        #: The bins that are painted, and the shapes that are drawn.
        self._painted: Array = np.zeros((1, 1), bool)
        self._outlines: list[Outline] = []
        #: The gain that paint and shapes stand for: 0 or 1.
        self._paint_gain = 0.0
        #: The number of the current stroke. Each stroke is one undo step.
        self._stroke = 0
        #: True while this class changes the two layers, so that their events are ignored.
        self._is_updating = False
        model.listen(model.changed, self._update_from_recipe)
        model.listen(layers.drawn, self._update_from_recipe)

    @property
    def is_editing(self) -> bool:
        return any(self._working_layers.get(key) is not None for key in ("paint", "shapes"))

    def start(self, key: str) -> None:
        """Give the user the brush, for the key "paint", or the ellipse tool, for "shapes"."""
        if (gains := self._selected_gains) is None:
            advice = 'Masks are drawn in the 2-D view, with the axes "Each plane".'
            self._model.messages.set_message("found", advice)
            return
        if not self.is_editing:
            self._start_from(gains)
        layer = self._working_layers.get(key)
        if layer is None:
            layer = self._add_labels() if key == "paint" else self._add_shapes()
            layer.events.set_data.connect(self._update_recipe)
            self._layers.restack()
        self._model.viewer.layers.selection.active = layer
        layer.mode = "paint" if key == "paint" else "add_ellipse"
        self._model.changed.emit()

    def stop(self) -> None:
        """Remove the Labels and Shapes layers. The mask stays as it is."""
        model, was_editing = self._model, self.is_editing
        self._working_layers.remove("paint", "shapes")
        if was_editing and model.layer in model.viewer.layers:
            model.viewer.layers.selection.active = model.layer

    @property
    def _selected_gains(self) -> Array | None:
        """The selected step's mask, if it has one that can be edited on the spectrum on screen."""
        step, source, layout = self._editor.step, self._model.source, self._layers.layout
        if source is None or layout is None or layout.source.layer is not source.layer:
            return None
        is_by_plane = self._editor.step_axes.of_selected == source.screen_axes == source.plane_axes
        if not is_by_plane or (name := field_of(step, Gains)) is None:
            return None
        gains = getattr(step, name)
        return gains if gains.ndim == 2 else None

    def _place(self) -> Placement:
        """Return the placement that lays the mask's bins over the spectrum."""
        layout = self._layers.layout
        assert layout is not None
        return Placement.of_spectrum(layout.source, layout.spectrum, self._gains.shape)

    def _bins_in(self, screen_pixels: float) -> float:
        """Return how many of the mask's bins a length on screen covers."""
        layout = self._layers.layout
        assert layout is not None
        return screen_pixels * float(np.max(layout.frequency_pixel() * self._gains.shape))

    def _add_labels(self) -> Labels:
        place = self._place()
        fixed = {"opacity": 0.35, "colormap": {0: "transparent", 1: _COLOUR, None: _COLOUR}}
        data = place.to_layer_data(self._painted.astype(np.uint8))
        layer = self._working_layers.show(
            "paint", Labels, data, place, pane="spectrum", fixed=fixed, name=_NAMES["paint"]
        )
        layer.brush_size = max(round(self._bins_in(_BRUSH_PIXELS)), 1)
        layer.events.labels_update.connect(self._update_recipe)
        layer.events.paint.connect(self._finish_stroke)
        # The layer uses the recipe's undo, because its own would count as one more stroke.
        replace_undo(layer, self._editor.undo, self._editor.redo)
        return layer

    def _add_shapes(self) -> Shapes:
        place = self._place()
        fixed = {"ndim": place.ndim}
        layer = self._working_layers.show(
            "shapes", Shapes, None, place, pane="spectrum", fixed=fixed, name=_NAMES["shapes"]
        )
        layer.current_face_color, layer.current_edge_color = "transparent", _COLOUR
        layer.current_edge_width = self._bins_in(_EDGE_PIXELS)
        layer.events.data.connect(self._shapes_changed)
        return layer

    def _start_from(self, gains: Array) -> None:
        """Begin to edit a mask, with no shapes, and paint wherever it has the paint's gain."""
        self._index = self._editor.selected
        self._gains = self._original_gains = gains
        # Paint rejects on a mask that mostly passes, and keeps on a mask that mostly rejects.
        self._paint_gain = float(np.count_nonzero(gains >= 0.5) < gains.size / 2)
        self._painted = gains == self._paint_gain
        self._outlines = []

    def _update_from_recipe(self) -> None:
        """Make the two layers show the mask, or remove them if it is no longer being edited."""
        if not self.is_editing or self._is_updating:
            return
        gains = self._selected_gains
        is_same_step = self._editor.selected == self._index
        if gains is None or not is_same_step or gains.shape != self._gains.shape:
            self.stop()
            return
        self._is_updating = True
        try:
            is_unchanged = gains is self._gains or np.array_equal(gains, self._gains)
            if not is_unchanged:
                self._start_from(gains)
            place = self._place()
            paint = place.to_layer_data(self._painted.astype(np.uint8))
            for key, kind, data in (("paint", Labels, paint), ("shapes", Shapes, [])):
                layer = self._working_layers.get(key)
                if layer is not None and layer.ndim == place.ndim:
                    new_data: object = None if is_unchanged else data
                    self._working_layers.show(
                        key, kind, new_data, place, pane="spectrum", name=_NAMES[key]
                    )
        finally:
            self._is_updating = False

    def _shapes_changed(self, event: Event) -> None:
        if str(event.action) in ("added", "changed", "removed"):
            self._finish_stroke()

    def _finish_stroke(self) -> None:
        """End the stroke's undo step, and show the paint on both sides of the spectrum."""
        self._update_recipe()
        self._stroke += 1
        if (layer := self._working_layers.get("paint")) is not None and not self._is_updating:
            layer.data[...] = self._painted.reshape(layer.data.shape)
            layer.refresh()

    def _update_recipe(self) -> None:
        """Give the step the mask that the paint and the shapes now make."""
        editor = self._editor
        if self._is_updating or self._selected_gains is None or editor.selected != self._index:
            return
        painted, outlines = self._read_paint(), self._read_shapes()
        if painted is self._painted and outlines == self._outlines:
            return
        self._painted, self._outlines = painted, outlines
        covered = painted | _rasterise(outlines, painted.shape)
        gain, original = self._paint_gain, self._original_gains
        # A bin that is not covered keeps its original gain. If that was the paint's gain, the user
        # has erased the bin, so it gets the other of 0 and 1.
        uncovered = np.where(original == gain, 1 - gain, original)
        gains = np.where(covered | opposite(covered), gain, uncovered)
        step = with_value_of_kind(editor.steps[self._index], Gains, gains)
        _, self._gains = next(values_of_kind(step, Gains))
        editor.set_step(self._index, step, ("paint", self._stroke), held=True)

    def _read_paint(self) -> Array:
        """Return the painted bins. An edit on one side of the spectrum is copied to the other."""
        if (labels := self._working_layers.get("paint")) is None:
            return self._painted
        now = labels.data.reshape(self._painted.shape) > 0
        if not (changed := now != self._painted).any():
            return self._painted
        painted = np.where(opposite(changed) & ~changed, opposite(now), now)
        labels.data[...] = painted.reshape(labels.data.shape)
        return painted

    def _read_shapes(self) -> list[Outline]:
        if (shapes := self._working_layers.get("shapes")) is None:
            return self._outlines
        axes = self._place().layer_axes
        drawn = zip(shapes.shape_type, shapes.data, shapes.edge_width, strict=True)
        return [(kind, points[:, axes].tolist(), width) for kind, points, width in drawn]


def _rasterise(outlines: list[Outline], shape: tuple[int, ...]) -> Array:
    """Return a boolean mask of the bins inside some shapes. Pillow is quick enough for a drag."""
    canvas = Image.new("1", (shape[1], shape[0]))
    pen = ImageDraw.Draw(canvas)
    for kind, corners, width in outlines:
        points = np.array(corners)
        if kind == "ellipse":  # napari gives its bounding box, which may be turned.
            angles = np.linspace(0, 2 * np.pi, 128)[:, None]
            sides = (points[1] - points[0]) / 2, (points[3] - points[0]) / 2
            points = points.mean(axis=0) + np.cos(angles) * sides[0] + np.sin(angles) * sides[1]
        xy = [(round(x), round(y)) for y, x in points.clip(-1e5, 1e5)]
        if kind in ("line", "path"):
            pen.line(xy, fill=1, width=max(round(width), 1))
        elif len(xy) > 2:
            pen.polygon(xy, fill=1)
    return np.array(canvas)
