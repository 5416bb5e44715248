"""Paint or draw a `Mask` on the spectrum with napari's own tools."""

from dataclasses import replace

import numpy as np
from napari.layers import Labels, Shapes
from napari.utils.events import Event
from PIL import Image, ImageDraw

from ....filters.grid import Array, opposite
from ....filters.mask import Mask
from ...canvas.placement import Placement
from ...model import WidgetModel
from ...napari_compat import replace_undo
from ..preview.layers import PreviewLayers
from ..recipe_editor import RecipeEditor

_COLOUR = "#4cc9f0"
#: On screen, at the zoom at which the tool is picked up.
_BRUSH_PIXELS, _EDGE_PIXELS = 26, 1.6
#: A shape's kind, its corners, and the width of its edge.
Outline = tuple[str, list[list[float]], float]


class MaskPainter:
    """Keeps a Labels and a Shapes layer in step with the selected mask, while the user edits it.

    The mask is what counts. When it changes in any other way, as by undo, the paint is made again
    from it, and the shapes become paint.
    """

    def __init__(self, model: WidgetModel, editor: RecipeEditor, layers: PreviewLayers) -> None:
        self._model, self._editor, self._working_layers = model, editor, model.working_layers
        self._display = layers.display
        #: The step being edited, as its place in the recipe and its gains as we last saw them.
        self._index = -1
        self._gains: Array = np.ones((1, 1))
        self._base: Array = self._gains
        self._painted: Array = np.zeros((1, 1), bool)
        self._outlines: list[Outline] = []
        self._ink = 0.0
        self._stroke = 0
        self._is_following = False
        model.listen(model.changed, self._follow)
        model.listen(layers.drawn, self._follow)

    @property
    def _mask(self) -> Mask | None:
        """The selected step, if it is a mask that can be edited on the spectrum as it is shown."""
        step, source, panels = self._editor.step, self._model.source, self._display.panels
        if source is None or panels is None or panels.source.layer is not source.layer:
            return None
        is_flat = self._editor.axes == source.screen_axes == source.plane_axes
        return step if isinstance(step, Mask) and step.gains.ndim == 2 and is_flat else None

    @property
    def is_editing(self) -> bool:
        return any(self._working_layers.get(key) is not None for key in ("paint", "shapes"))

    def _place(self) -> Placement:
        panels = self._display.panels
        assert panels is not None
        return Placement.of_spectrum(panels.source, panels.spectrum, self._gains.shape)

    def _bins_in(self, screen_pixels: float) -> float:
        panels = self._display.panels
        assert panels is not None
        return screen_pixels * float(np.max(panels.frequency_pixel() * self._gains.shape))

    def start(self, key: str) -> None:
        """Hand the user the brush ("paint") or the ellipse tool ("shapes")."""
        if (mask := self._mask) is None:
            advice = 'Masks are drawn in the 2-D view, with the axes "Each plane".'
            self._model.messages.set_message("found", advice)
            return
        if not self.is_editing:
            self._take(mask)
        layer = self._working_layers.get(key)
        if layer is None:
            layer = self._add_labels() if key == "paint" else self._add_shapes()
            layer.events.set_data.connect(self._edited)
            self._display.restack()
        self._model.viewer.layers.selection.active = layer
        layer.mode = "paint" if key == "paint" else "add_ellipse"
        self._model.changed.emit()

    def stop(self) -> None:
        """Put the tools away. The mask stays as it is."""
        model, was_editing = self._model, self.is_editing
        self._working_layers.remove("paint", "shapes")
        if was_editing and model.layer in model.viewer.layers:
            model.viewer.layers.selection.active = model.layer

    def _add_labels(self) -> Labels:
        place = self._place()
        fixed = {"opacity": 0.35, "colormap": {0: "transparent", 1: _COLOUR, None: _COLOUR}}
        data = place.lift(self._painted.astype(np.uint8))
        layer = self._working_layers.show(
            "paint", Labels, data, place, pane="spectrum", fixed=fixed
        )
        layer.brush_size = max(round(self._bins_in(_BRUSH_PIXELS)), 1)
        layer.events.labels_update.connect(self._edited)
        layer.events.paint.connect(self._finished)
        # There is one undo. To the recipe, the layer's own would be one more stroke.
        replace_undo(layer, self._editor.undo, self._editor.redo)
        return layer

    def _add_shapes(self) -> Shapes:
        place, fixed = self._place(), {"ndim": self._place().ndim}
        layer = self._working_layers.show(
            "shapes", Shapes, None, place, pane="spectrum", fixed=fixed
        )
        layer.current_face_color, layer.current_edge_color = "transparent", _COLOUR
        layer.current_edge_width = self._bins_in(_EDGE_PIXELS)
        layer.events.data.connect(self._shapes_changed)
        return layer

    def _take(self, mask: Mask) -> None:
        self._index, self._gains, self._base = self._editor.selected, mask.gains, mask.gains
        # Paint rejects on a mask that mostly passes, and keeps on one that mostly rejects.
        self._ink = float(np.count_nonzero(mask.gains >= 0.5) < mask.gains.size / 2)
        self._painted, self._outlines = mask.gains == self._ink, []

    def _follow(self) -> None:
        if not self.is_editing or self._is_following:
            return
        mask = self._mask
        if (
            mask is None
            or self._editor.selected != self._index
            or mask.gains.shape != self._gains.shape
        ):
            self.stop()
            return
        self._is_following = True
        try:
            is_ours = mask.gains is self._gains or np.array_equal(mask.gains, self._gains)
            if not is_ours:
                self._take(mask)
            place = self._place()
            for key, kind, data in (
                ("paint", Labels, place.lift(self._painted.astype(np.uint8))),
                ("shapes", Shapes, []),
            ):
                if (
                    layer := self._working_layers.get(key)
                ) is not None and layer.ndim == place.ndim:
                    self._working_layers.show(
                        key, kind, None if is_ours else data, place, pane="spectrum"
                    )
        finally:
            self._is_following = False

    def _shapes_changed(self, event: Event) -> None:
        if str(event.action) in ("added", "changed", "removed"):
            self._finished()

    def _finished(self) -> None:
        """End a stroke: the next is another undo, and the paint shows on both sides."""
        self._edited()
        self._stroke += 1
        if (layer := self._working_layers.get("paint")) is not None and not self._is_following:
            layer.data[...] = self._painted.reshape(layer.data.shape)
            layer.refresh()

    def _edited(self) -> None:
        mask = self._mask
        if self._is_following or mask is None or self._editor.selected != self._index:
            return
        painted, outlines, own = self._painted, self._outlines, self._place().own
        if (labels := self._working_layers.get("paint")) is not None:
            now = labels.data.reshape(painted.shape) > 0
            if (changed := now != painted).any():
                # Either side can be painted or erased, and the other follows.
                painted = np.where(opposite(changed) & ~changed, opposite(now), now)
                labels.data[...] = painted.reshape(labels.data.shape)
        if (shapes := self._working_layers.get("shapes")) is not None:
            outlines = [
                (kind, points[:, own].tolist(), width)
                for kind, points, width in zip(
                    shapes.shape_type, shapes.data, shapes.edge_width, strict=True
                )
            ]
        if painted is self._painted and outlines == self._outlines:
            return
        self._painted, self._outlines = painted, outlines
        inked = painted | _rasterise(outlines, painted.shape)
        unmarked = np.where(self._base == self._ink, 1 - self._ink, self._base)
        mask = replace(mask, gains=np.where(inked | opposite(inked), self._ink, unmarked))
        self._gains = mask.gains
        self._editor.set_step(self._index, mask, ("paint", self._stroke), held=True)


def _rasterise(outlines: list[Outline], shape: tuple[int, ...]) -> Array:
    """Return the bins inside some shapes. Pillow is quick enough to follow a drag."""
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
