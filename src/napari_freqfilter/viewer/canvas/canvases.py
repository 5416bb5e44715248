"""One widget's panels on screen: their panes or their places, their cameras, and the mouse."""

from collections.abc import Callable, Generator, Iterable, Sequence
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer
from psygnal import Signal

from ...filters.grid import Array
from ..napari_compat import camera_of, canvas_size, resize_event
from ..source.snapshot import Source
from ..subscriptions import Subscriptions
from .arrangement import Panel
from .camera import AutoFit, CanvasTransform
from .panes import Pane, Panes
from .placement import Box

#: napari's mouse event, which has no public type.
MouseEvent = Any
Drag = Generator[None, None, None]
#: A press that moves fewer screen pixels than this is a click.
CLICK_PIXELS = 3
RIGHT_BUTTON = 2


def is_click(event: MouseEvent) -> Generator[None, None, bool]:
    """Follow a press to its end, and tell whether it was a click, and not the start of a pan."""
    pressed_at = np.array(event.pos)
    while event.type != "mouse_release":
        yield
        if np.hypot(*(event.pos - pressed_at)) >= CLICK_PIXELS:
            return False
    return True


class Canvases:
    """Without `Panes`, every panel is on napari's own canvas."""

    #: A camera has moved, or a canvas has another size.
    moved = Signal()
    #: The cursor has moved on a canvas: the canvas, and the position in its world.
    hovered = Signal(object, object)
    #: A mouse button has gone down on a canvas. The second press of a double click is not one.
    pressed = Signal()
    double_clicked = Signal()

    def __init__(self, viewer: ViewerModel) -> None:
        self.viewer = viewer
        self.window_panes: Panes | None = None
        self.panes: dict[str, Pane] = {}
        #: Called as napari calls a drag callback, for whichever of our canvases is pressed.
        self.on_press: Callable[[ViewerModel, MouseEvent], Drag] | None = None
        self.auto_fit = AutoFit(viewer, self.image_size)
        self._source: Source | None = None
        self._subscriptions, self._while_in_panes = Subscriptions(), Subscriptions()
        self._listen_to(viewer, self._subscriptions)
        resize_event(viewer).connect(self.auto_fit.resized)

    @property
    def has_panes(self) -> bool:
        return self.window_panes is not None and self.window_panes.are_chosen

    def attach(self, panes: Panes) -> None:
        self.window_panes = panes
        self._subscriptions(panes.resized, self.auto_fit.resized)

    def canvas(self, pane: str | None) -> ViewerModel:
        return self.panes[pane].model if pane in self.panes else self.viewer

    def canvas_of(self, layer: Layer) -> ViewerModel:
        """Return the canvas on which one of the viewer's layers is drawn."""
        panes = self.window_panes.all if self.window_panes else []
        return next((pane.model for pane in panes if layer in pane.model.layers), self.viewer)

    def transform(self, pane: str | None, source: Source) -> CanvasTransform:
        return CanvasTransform(self.canvas(pane), source)

    def image_size(self) -> Array:
        """Return the size of the canvas on which the source's pixels are seen."""
        return self.window_panes.image_size() if self.window_panes else canvas_size(self.viewer)

    def expect(self, source: Source | None) -> None:
        """Note whether all of a source is in view, before a dock or panes take its room."""
        if source is None:
            self.auto_fit.forget()
        elif self.has_panes:
            self.auto_fit.take_over(source, Box.of(source))

    def show(self, source: Source, panels: Sequence[Panel]) -> None:
        """Give each panel its pane, and close the others. On one canvas, bring all into view."""
        is_same_layer = self._source is not None and self._source.layer is source.layer
        self._source = source
        if self.window_panes is None or not self.has_panes:
            self.auto_fit.show(source, Box.around(panel.box for panel in panels))
            return
        captions = [panel.caption for panel in panels if panel.pane is None]
        self.window_panes.source_caption = next(iter(captions), self.window_panes.source_caption)
        if not self.panes:
            # After napari's own callback, whose zooming in it so undoes.
            self._while_in_panes.cancel()
            self._while_in_panes.add_to(
                self.viewer.mouse_double_click_callbacks, self._double_clicked
            )
        self.auto_fit.show(source, Box.of(source), moves_along=is_same_layer)
        self._close_panes(self.panes.keys() - {panel.pane for panel in panels})
        for panel in panels:
            if panel.pane is not None:
                if panel.pane not in self.panes:
                    self.panes[panel.pane] = self._open_pane(self.window_panes, source, panel)
                self.panes[panel.pane].show(source, panel)
        self.window_panes.changed.emit()

    def fit(self) -> None:
        """Bring every panel into view."""
        for auto_fit in (self.auto_fit, *(pane.auto_fit for pane in self.panes.values())):
            auto_fit.fit()

    def bring_forward(self) -> None:
        """Show our panes, where others hide them."""
        if self.window_panes and self.panes:
            self.window_panes.bring_forward(list(self.panes.values()))

    def clear(self) -> None:
        """Close the panes, and look at the source again unless the user has moved the view."""
        self._while_in_panes.cancel()
        if self._source is not None and self._source.layer in self.viewer.layers:
            self.auto_fit.show(self._source, Box.of(self._source))
        self._source = None
        if self.panes and self.window_panes:
            self._close_panes(list(self.panes))
            self.window_panes.source_caption = "Source"
            self.window_panes.changed.emit()

    def close(self) -> None:
        """Let go of the viewer, but keep the source fitted until `stop_auto_fit`."""
        self.clear()
        self._subscriptions.cancel()
        self.window_panes = self.on_press = None

    def stop_auto_fit(self) -> None:
        self.auto_fit.forget()

    def _open_pane(self, panes: Panes, source: Source, panel: Panel) -> Pane:
        pane = panes.open(source, panel)
        self._listen_to(pane.model, Subscriptions())
        pane.model.mouse_double_click_callbacks[:] = [self._double_clicked]
        return pane

    def _close_panes(self, names: Iterable[str]) -> None:
        for name in names:
            if self.window_panes:
                self.window_panes.close(self.panes.pop(name))

    def _listen_to(self, canvas: ViewerModel, listen: Subscriptions) -> None:
        listen.add_to(canvas.mouse_drag_callbacks, self._pressed)
        listen.add_to(canvas.mouse_move_callbacks, self._hovered)
        camera = camera_of(canvas).events
        for event in (camera.zoom, camera.center, resize_event(canvas)):
            listen(event, self._moved)

    def _moved(self) -> None:
        self.moved.emit()

    def _hovered(self, canvas: ViewerModel, event: MouseEvent) -> None:
        self.hovered.emit(canvas, np.array(event.position))

    def _double_clicked(self, canvas: ViewerModel, event: MouseEvent) -> None:
        active = canvas.layers.selection.active
        if active is None or active.mode == "pan_zoom":  # Or it ends a polygon, say.
            self.double_clicked.emit()
            own = (p for p in self.panes.values() if p.model is canvas and not p.panel.is_linked)
            next((pane.auto_fit for pane in own), self.auto_fit).fit()

    def _pressed(self, canvas: ViewerModel, event: MouseEvent) -> Drag:
        self.pressed.emit()
        active = canvas.layers.selection.active
        if active and self.canvas_of(active) is not canvas and active.mode != "pan_zoom":
            # A brush on a layer that is drawn in a pane must not paint it unseen from here.
            mode, active.mode = active.mode, "pan_zoom"
            while event.type != "mouse_release":
                yield
            active.mode = mode
        elif self.on_press:
            yield from self.on_press(canvas, event)
