"""Lets the user limit the Spectrum widget to a rectangle on the image."""

from functools import partial

import numpy as np
from napari.layers import Shapes
from napari.utils.events import Event

from ..canvas.placement import Placement
from ..changes import ChangeDetector
from ..model import WidgetModel
from ..source.information_bar import bar_in_file
from ..source.origins import Origin
from ..source.region import Region
from ..source.snapshot import Source

#: The colour of the rectangle, the power rings and the paint.
ACCENT = "#ffb000"
_LAYER_NAME = "Spectrum region"
_UNIT_SQUARE = np.array([(0, 0), (0, 1), (1, 1), (1, 0)])


class Rectangle:
    """A Shapes layer with one rectangle. The model is refreshed whenever the rectangle moves."""

    def __init__(self, model: WidgetModel) -> None:
        self._model, self._working_layers = model, model.working_layers
        self._last_axes = ChangeDetector()
        self._last_corners = ChangeDetector()

    @property
    def is_on(self) -> bool:
        return self._working_layers.get("rectangle") is not None

    def switch(self, is_on: bool) -> None:
        if is_on and (source := self._model.source) is not None:
            self._place(source)
            if origin := Origin.of(source.layer):
                done = partial(self._fit_above_bar, source, self._corners())
                self._model.tasks.submit("bar", lambda job: bar_in_file(source, origin), done)
        else:
            self._working_layers.remove("rectangle")
        self._model.refresh()

    def region(self, source: Source) -> Region:
        """Return the region inside the rectangle, or the whole plane if the rectangle is off."""
        whole = Region.of_plane(source)
        if not self.is_on:
            return whole
        self._place(source)
        if (drawn := self._corners()) is None:
            raise ValueError(f"Draw a rectangle on the image, in the layer “{_LAYER_NAME}”.")
        corners = np.array(drawn)[:, Placement.over(source).layer_axes]
        # The size is rounded by itself, so that it stays the same while the rectangle is dragged.
        start = np.floor(corners.min(axis=0) + 1)
        stop = start + np.round(np.ptp(corners, axis=0))
        start, stop = (np.clip(edge, 0, source.plane_shape).astype(int) for edge in (start, stop))
        if (stop <= start).any():
            raise ValueError("The rectangle holds no pixel; drag it onto the image.")
        return whole.with_spans(dict(zip(source.plane_axes, map(range, start, stop), strict=True)))

    def _place(self, source: Source) -> None:
        """Put the layer over the source. If the axes have changed, start with a new rectangle."""
        place, axes = Placement.over(source), (source.ndim, source.plane_axes)
        if not self._last_axes.has_changed(axes) and self.is_on:
            self._working_layers.show("rectangle", Shapes, None, place, name=_LAYER_NAME)
            return
        self._working_layers.remove("rectangle")
        shape = np.array(source.plane_shape)
        size = np.clip(shape // 3, 1, 1024)
        corners = (shape - size) // 2 - 0.5 + size * _UNIT_SQUARE
        look = {"face_color": "transparent", "edge_color": ACCENT, "opacity": 1}
        fixed = {**look, "edge_width": shape.max() / 200, "blending": "translucent_no_depth"}
        data = [place.to_layer_points(corners)]
        layer = self._working_layers.show(
            "rectangle", Shapes, data, place, fixed=fixed, name=_LAYER_NAME
        )
        self._model.watcher.watch([layer], self._moved)
        layer.events.data.connect(self._changed)
        self._model.viewer.layers.selection.active = layer
        layer.mode, layer.selected_data = "select", {0}

    def _fit_above_bar(self, source: Source, first: object, bar_rows: int) -> None:
        """Make a new rectangle the whole picture without its information bar, if it has one."""
        is_untouched = self._model.layer is source.layer and self._corners() == first
        if bar_rows and is_untouched and source.plane_axes == source.rows_and_columns:
            corners = np.subtract(source.plane_shape, (bar_rows, 0)) * _UNIT_SQUARE - 0.5
            layer = self._working_layers.get("rectangle")
            layer.data = [Placement.over(source).to_layer_points(corners)]
            layer.selected_data = {0}
            self._model.refresh()

    def _corners(self) -> list[list[float]] | None:
        layer = self._working_layers.get("rectangle")
        return layer.data[-1].tolist() if layer is not None and layer.data else None

    def _moved(self) -> None:
        # napari announces a drag only as a refresh of the layer, and most refreshes are no drag.
        if self._last_corners.has_changed(self._corners()):
            self._model.refresh()

    def _changed(self, event: Event) -> None:
        if event.action == "added":
            self._model.tasks.call_soon(self._drop_older)

    def _drop_older(self) -> None:
        """Keep only the shape that the user drew last."""
        if (layer := self._working_layers.get("rectangle")) is not None and layer.nshapes > 1:
            layer.remove(list(range(layer.nshapes - 1)))
