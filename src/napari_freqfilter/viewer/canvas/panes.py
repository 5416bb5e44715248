"""Keep a pane, which is an extra canvas with a camera of its own, in step with the viewer.

A layer in a pane is in the viewer's layer list too, so that napari's controls and the user's
scripts can reach it. A layer holds only one slice at a time, so a pane must show the same axes as
the viewer. This module has no Qt; `widgets/panes/area.py` puts the panes on screen.
"""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer
from psygnal import Signal

from ..napari_compat import (
    add_unselected,
    camera_of,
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
    """The canvas of one panel, which draws some of the viewer's layers in place of napari's canvas.

    The pane copies the viewer's theme, displayed axes, layer order and active layer. If its panel
    is linked, the pane's camera and the viewer's camera also follow each other.
    """

    #: A layer is about to be added, so the pane's Qt canvas has to be made if it does not exist.
    canvas_needed = Signal()
    #: The camera or the panel has changed.
    moved = Signal()

    def __init__(self, viewer: ViewerModel, source: Source, panel: Panel) -> None:
        self.viewer, self.source, self.panel = viewer, source, panel
        #: The pane's own layer list, dims and camera.
        self.model = model = ViewerModel()
        self.auto_fit = AutoFit(model)
        self._is_following = False
        self._subscriptions = listen = Subscriptions()
        # With a modifier key the wheel moves the sliders, and only the viewer has sliders.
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
        """Take a new version of the panel, and keep its box in view."""
        self.source, self.panel = source, panel
        if not panel.is_linked:
            self.auto_fit.show(source, panel.box, moves_along=True)
        self.moved.emit()

    def add(self, layer: Layer) -> None:
        """Draw one of the viewer's layers here, and not on napari's own canvas."""
        self.canvas_needed.emit()
        conceal(self.viewer, layer, self.model)
        transform = CanvasTransform(self.model, self.source)
        centre, pixel = transform.centre, transform.pixel
        below = self.viewer.layers[: self.viewer.layers.index(layer)]
        with self._following():
            # Set the axes first, so that napari slices the new layer only once. If the pane
            # already has layers, its number of axes has to stay as they need it.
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
        """Disconnect from the viewer, and give all layers back to napari's own canvas."""
        self._subscriptions.cancel()
        # This batch is never ended. At its end, napari would collect garbage and redraw a canvas
        # that is about to be destroyed.
        self.model.layers.events.begin_batch()
        for layer in list(self.model.layers):
            self.model.layers.remove(layer)
            reveal(self.viewer, layer)

    @contextlib.contextmanager
    def _following(self) -> Iterator[None]:
        """Mark changes to the pane as ours, so that no camera move is copied back meanwhile."""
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
        """Give the pane `ndim` axes, which are the viewer's last ones, in the viewer's order."""
        ours, theirs = self.model.dims, self.viewer.dims
        extra = theirs.ndim - ndim
        ours.ndim = ndim
        if extra >= 0:
            ours.order = tuple(axis - extra for axis in theirs.order if axis >= extra)
        ours.ndisplay = theirs.ndisplay

    def _follow_order(self) -> None:
        """Put the pane's layers in the order that they have in the viewer."""
        layers = self.model.layers
        for place, layer in enumerate(x for x in self.viewer.layers if x in layers):
            if layers[place] is not layer:
                layers.move(layers.index(layer), place)
        self._follow_selection()

    def _follow_selection(self) -> None:
        """Select the viewer's active layer here too, so that its brush or other tool works."""
        active = self.viewer.layers.selection.active
        self.model.layers.selection = [active] if active in self.model.layers else []

    def _follow_camera(self) -> None:
        camera_of(self.model).orientation = camera_of(self.viewer).orientation
        self._copy_camera(self.viewer, self.model)

    def _camera_moved(self) -> None:
        self._copy_camera(self.model, self.viewer)
        self.moved.emit()

    def _copy_camera(self, origin: ViewerModel, target: ViewerModel) -> None:
        """Make one canvas show what another shows, if the panel is linked."""
        if not self.panel.is_linked or self._is_following:
            return
        transform = CanvasTransform(origin, self.source)
        theirs, ours = camera_of(origin), camera_of(target)
        with self._following():
            CanvasTransform(target, self.source).look_at(transform.centre, transform.pixel)
            # The depth, the angles and the perspective matter in the 3-D view.
            ours.center = (theirs.center[0] * theirs.zoom / ours.zoom, *ours.center[1:])
            ours.angles, ours.perspective = theirs.angles, theirs.perspective

    def _resized(self) -> None:
        self.auto_fit.resized()
        self.moved.emit()


def _on_behalf_of(viewer: ViewerModel, callback: Callable[..., Any]) -> Callable[..., Any]:
    """Return a mouse callback that acts on the viewer, whichever canvas calls it."""
    return lambda _, event: callback(viewer, event)
