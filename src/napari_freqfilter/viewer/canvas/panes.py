"""Canvases beside napari's own, each with a camera of its own. `widgets` puts them on screen.

A layer in a pane is in the viewer's list too, so that its controls and scripts reach it. It has
one slice, and so a pane's dims follow the viewer's.
"""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer
from psygnal import Signal

from ...filters.grid import Array
from ..napari_compat import (
    add_unselected,
    camera_of,
    canvas_size,
    conceal,
    resize_event,
    reveal,
    use_canvas_context,
)
from ..source.snapshot import Source
from ..subscriptions import Subscriptions
from .arrangement import Panel
from .camera import AutoFit, CanvasTransform


class Pane:
    """One panel's canvas. It holds the viewer's layers that are sent to it, in the same order."""

    #: A layer is about to be added, so the canvas is needed now.
    filling = Signal()
    #: The camera or the panel has changed.
    moved = Signal()

    def __init__(self, viewer: ViewerModel, source: Source, panel: Panel) -> None:
        self.viewer, self.source, self.panel = viewer, source, panel
        self.model = model = ViewerModel()
        self.auto_fit = AutoFit(model)
        self._is_following = False
        self._subscriptions = listen = Subscriptions()
        # With a modifier, the wheel moves the sliders, and those are the viewer's.
        model.mouse_wheel_callbacks[:] = [
            _on_behalf_of(viewer, callback) for callback in viewer.mouse_wheel_callbacks
        ]
        for event in (viewer.dims.events.order, viewer.dims.events.ndisplay, viewer.events.theme):
            listen(event, self._follow_viewer)
        listen(viewer.layers.events.reordered, self._follow_order)
        listen(viewer.layers.selection.events.active, self._follow_selection)
        listen(camera_of(viewer).events, self._follow_camera)
        listen(camera_of(model).events, self._camera_moved)
        listen(resize_event(model), self._resized)
        self._follow_viewer()

    def show(self, source: Source, panel: Panel) -> None:
        self.source, self.panel = source, panel
        if not panel.is_linked:
            self.auto_fit.show(source, panel.box, moves_along=True)
        self.moved.emit()

    def add(self, layer: Layer) -> None:
        """Draw one of the viewer's layers here, and not on napari's own canvas."""
        self.filling.emit()
        conceal(self.viewer, layer, self.model)
        transform = CanvasTransform(self.model, self.source)
        centre, pixel = transform.centre, transform.pixel
        below = self.viewer.layers[: self.viewer.layers.index(layer)]
        with self._following():
            # Beforehand, to slice the layer only once; but not beyond the layers that are there.
            self._follow_dims(self.model.dims.ndim if self.model.layers else layer.ndim)
            add_unselected(self.model, layer, sum(x in self.model.layers for x in below))
            transform.look_at(centre, pixel)  # napari resets the view for a first layer.
        self._follow_viewer()
        self._follow_selection()

    def remove(self, *layers: Layer) -> None:
        """Give layers back to napari's own canvas."""
        with self._following(), self.model.layers.batched_update():
            for layer in layers:
                use_canvas_context(self.model)
                self.model.layers.remove(layer)
                reveal(self.viewer, layer)
        self._follow_viewer()

    def close(self) -> None:
        self._subscriptions.cancel()
        # A batch that never ends: napari would collect garbage and redraw a canvas that is going.
        self.model.layers.events.begin_batch()
        for layer in list(self.model.layers):
            self.model.layers.remove(layer)
            reveal(self.viewer, layer)

    @contextlib.contextmanager
    def _following(self) -> Iterator[None]:
        """Change the pane, and do not take what its camera does meanwhile for the user's move."""
        was_following, self._is_following = self._is_following, True
        try:
            yield
        finally:
            self._is_following = was_following

    def _follow_viewer(self) -> None:
        self.model.theme = self.viewer.theme
        with self._following():
            self._follow_dims(self.model.dims.ndim)
        self._follow_camera()

    def _follow_dims(self, ndim: int) -> None:
        ours, theirs = self.model.dims, self.viewer.dims
        ours.ndim, extra = ndim, theirs.ndim - ndim
        if extra >= 0:
            ours.order = tuple(axis - extra for axis in theirs.order if axis >= extra)
        ours.ndisplay = theirs.ndisplay

    def _follow_order(self) -> None:
        layers = self.model.layers
        for place, layer in enumerate(x for x in self.viewer.layers if x in layers):
            if layers[place] is not layer:
                layers.move(layers.index(layer), place)
        self._follow_selection()

    def _follow_selection(self) -> None:
        """Let the tool of the viewer's active layer, such as a brush, work here."""
        active = self.viewer.layers.selection.active
        self.model.layers.selection = [active] if active in self.model.layers else []

    def _follow_camera(self) -> None:
        camera_of(self.model).orientation = camera_of(self.viewer).orientation
        self._copy_camera(self.viewer, self.model)

    def _camera_moved(self) -> None:
        self._copy_camera(self.model, self.viewer)
        self.moved.emit()

    def _copy_camera(self, origin: ViewerModel, target: ViewerModel) -> None:
        if not self.panel.is_linked or self._is_following:
            return
        transform, theirs, ours = (
            CanvasTransform(origin, self.source),
            camera_of(origin),
            camera_of(target),
        )
        with self._following():
            CanvasTransform(target, self.source).look_at(transform.centre, transform.pixel)
            ours.center = (theirs.center[0] * theirs.zoom / ours.zoom, *ours.center[1:])
            ours.angles, ours.perspective = theirs.angles, theirs.perspective

    def _resized(self) -> None:
        self.auto_fit.resized()
        self.moved.emit()


def _on_behalf_of(viewer: ViewerModel, callback: Callable[..., Any]) -> Callable[..., Any]:
    return lambda _, event: callback(viewer, event)


class Panes:
    """The panes of one window, whichever widgets they belong to."""

    #: The panes, their captions, or which is enlarged have changed.
    changed = Signal()
    #: The user has chosen panes, or one canvas.
    switched = Signal()
    #: A pane that shows the source's pixels has another size.
    resized = Signal()

    def __init__(self, viewer: ViewerModel) -> None:
        self.viewer = viewer
        self.all: list[Pane] = []
        self.source_caption = "Source"
        self.are_chosen = True
        #: The canvas that fills the window's middle, if one does.
        self.enlarged: ViewerModel | None = None
        #: The pane that was last asked for. It shows, of those that share its place.
        self.front: ViewerModel | None = None
        viewer.layers.selection.events.active.connect(self._show_active_layer)

    def choose(self, are_chosen: bool) -> None:
        if are_chosen != self.are_chosen:
            self.are_chosen = are_chosen
            self.switched.emit()

    def open(self, source: Source, panel: Panel) -> Pane:
        pane = Pane(self.viewer, source, panel)
        resize_event(pane.model).connect(self._resized)
        self.all.append(pane)
        self.front, self.enlarged = pane.model, pane.model if panel.is_large else None
        return pane

    def close(self, pane: Pane) -> None:
        self.all.remove(pane)
        pane.close()
        if self.enlarged is pane.model or not self.all:
            self.enlarged = None

    def bring_forward(self, panes: list[Pane]) -> None:
        if not any(pane.model is self.enlarged for pane in panes):
            self.front = panes[-1].model
            self.enlarge(next((pane.model for pane in panes if pane.panel.is_large), None))

    def enlarge(self, canvas: ViewerModel | None) -> None:
        self.enlarged = canvas
        self.changed.emit()
        self._resized()

    def image_size(self) -> Array:
        """Return the size of the canvas on which the source's pixels are seen."""
        linked = (pane.model for pane in self.all if pane.panel.is_linked)
        return canvas_size(next((m for m in linked if m is self.enlarged), self.viewer))

    def _show_active_layer(self) -> None:
        active = self.viewer.layers.selection.active
        if pane := next((pane for pane in self.all if active in pane.model.layers), None):
            self.front = pane.model
            self.changed.emit()

    def _resized(self) -> None:
        self.resized.emit()
