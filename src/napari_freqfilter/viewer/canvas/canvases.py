"""Give one widget's panels their canvases, and pass on the mouse and camera events of those."""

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
#: A drag callback in progress. napari resumes the generator at each move, and at the release.
Drag = Generator[None, None, None]
#: A press that moves fewer screen pixels than this is a click.
CLICK_PIXELS = 3
RIGHT_BUTTON = 2


def is_click(event: MouseEvent) -> Generator[None, None, bool]:
    """Follow a press with ``yield from``, and return whether it was a click and not a pan."""
    pressed_at = np.array(event.pos)
    while event.type != "mouse_release":
        yield
        if np.hypot(*(event.pos - pressed_at)) >= CLICK_PIXELS:
            return False
    return True


class Canvases:
    """The canvases that one widget draws on: napari's own, and the panes of the widget's panels.

    The widget's model asks for a pane by its name, and gets napari's own canvas if there is no such
    pane. So the model works in the same way with panes and without them.
    """

    #: A camera has moved, or a canvas has changed its size.
    moved = Signal()
    #: The cursor has moved. The arguments are the canvas, and the position in its world
    #: coordinates.
    hovered = Signal(object, object)
    #: A mouse button was pressed on a canvas. The second press of a double click does not count.
    pressed = Signal()
    double_clicked = Signal()

    def __init__(self, viewer: ViewerModel) -> None:
        self.viewer = viewer
        #: The panes of all widgets in the window, or None if the viewer cannot have panes.
        self.window_panes: Panes | None = None
        #: This widget's open panes, by name.
        self.panes: dict[str, Pane] = {}
        #: The model's drag callback, which is called for a press on any of these canvases.
        self.on_press: Callable[[ViewerModel, MouseEvent], Drag] | None = None
        #: Fits napari's own canvas. Each pane has an `AutoFit` of its own.
        self.auto_fit = AutoFit(viewer, self.image_size)
        self._source: Source | None = None
        self._subscriptions = Subscriptions()
        self._while_in_panes = Subscriptions()
        self._listen_to(viewer, self._subscriptions)
        resize_event(viewer).connect(self.auto_fit.resized)

    @property
    def has_panes(self) -> bool:
        """Whether panels go into panes, and not side by side on napari's own canvas."""
        return self.window_panes is not None and self.window_panes.are_chosen

    def attach(self, panes: Panes) -> None:
        """Use a window's panes from the next `show` on."""
        self.window_panes = panes
        self._subscriptions(panes.resized, self.auto_fit.resized)

    def canvas(self, pane: str | None) -> ViewerModel:
        """Return the canvas of the pane with this name, or napari's own if no such pane is open."""
        return self.panes[pane].model if pane in self.panes else self.viewer

    def canvas_of(self, layer: Layer) -> ViewerModel:
        """Return the canvas on which one of the viewer's layers is drawn."""
        panes = self.window_panes.all if self.window_panes else []
        return next((pane.model for pane in panes if layer in pane.model.layers), self.viewer)

    def transform(self, pane: str | None, source: Source) -> CanvasTransform:
        return CanvasTransform(self.canvas(pane), source)

    def image_size(self) -> Array:
        """Return the size, in screen pixels, of the canvas that shows the image."""
        return self.window_panes.image_size() if self.window_panes else canvas_size(self.viewer)

    def note_source(self, source: Source | None) -> None:
        """Note a source before its panels are shown, while the canvas still has its full size.

        If the whole source is in view, it then stays fitted when a dock or panes take up room.
        """
        if source is None:
            self.auto_fit.forget()
        elif self.has_panes:
            self.auto_fit.set_first_content(source, Box.of(source))

    def show(self, source: Source, panels: Sequence[Panel]) -> None:
        """Open a pane for each panel, and close this widget's other panes.

        Without panes, fit napari's own canvas to all the panels instead.
        """
        is_same_layer = self._source is not None and self._source.layer is source.layer
        self._source = source
        if self.window_panes is None or not self.has_panes:
            self.auto_fit.show(source, Box.around(panel.box for panel in panels))
            return
        captions = [panel.caption for panel in panels if panel.pane is None]
        if captions:
            self.window_panes.source_caption = captions[0]
        if not self.panes:
            # napari's own callback zooms in on a double click. Ours runs after it, and undoes that.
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
        """Show this widget's panes, if other panes hide them."""
        if self.window_panes and self.panes:
            self.window_panes.bring_forward(list(self.panes.values()))

    def clear(self) -> None:
        """Close this widget's panes, and fit the source unless the user has moved the view."""
        self._while_in_panes.cancel()
        if self._source is not None and self._source.layer in self.viewer.layers:
            self.auto_fit.show(self._source, Box.of(self._source))
        self._source = None
        if self.panes and self.window_panes:
            self._close_panes(list(self.panes))
            self.window_panes.source_caption = "Source"
            self.window_panes.changed.emit()

    def close(self) -> None:
        """Disconnect from the viewer, but keep the source fitted until `stop_auto_fit`."""
        self.clear()
        self._subscriptions.cancel()
        self.window_panes = self.on_press = None

    def stop_auto_fit(self) -> None:
        """Stop fitting the source when the canvas changes its size."""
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
        """Fit the content of the canvas that was double-clicked."""
        active = canvas.layers.selection.active
        if active is not None and active.mode != "pan_zoom":
            return  # The double click is meant for the layer's tool, to end a polygon for example.
        self.double_clicked.emit()
        for pane in self.panes.values():
            if pane.model is canvas and not pane.panel.is_linked:
                pane.auto_fit.fit()
                return
        self.auto_fit.fit()  # The linked panes follow napari's own canvas.

    def _pressed(self, canvas: ViewerModel, event: MouseEvent) -> Drag:
        self.pressed.emit()
        active = canvas.layers.selection.active
        if active and self.canvas_of(active) is not canvas and active.mode != "pan_zoom":
            # The active layer is drawn on another canvas. Switch its tool off for this drag, or a
            # brush would paint where the user cannot see it.
            mode = active.mode
            active.mode = "pan_zoom"
            while event.type != "mouse_release":
                yield
            active.mode = mode
        elif self.on_press:
            yield from self.on_press(canvas, event)
