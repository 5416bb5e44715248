"""Give one widget's panels their canvases, and pass on the mouse and camera events of those."""

from collections.abc import Callable, Generator, Sequence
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
from .panes import Pane
from .placement import Box
from .source_pane import limit_unit_notices
from .window_panes import PaneGroup, Panes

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
        #: What this widget shows in those panes.
        self.group = PaneGroup()
        #: The model's drag callback, which is called for a press on any of these canvases.
        self.on_press: Callable[[ViewerModel, MouseEvent], Drag] | None = None
        #: Fits napari's own canvas. Each pane has an `AutoFit` of its own.
        self.auto_fit = AutoFit(viewer, self.image_size)
        self._subscriptions = Subscriptions()
        self._while_in_panes = Subscriptions()
        self._listen_to(viewer, self._subscriptions)
        resize_event(viewer).connect(self.auto_fit.resized)
        limit_unit_notices(viewer)

    @property
    def panes(self) -> dict[str, Pane]:
        """This widget's open panes, by name."""
        return self.group.panes

    @property
    def is_in_front(self) -> bool:
        """Whether the widget is in sight. Only then does it take clicks and keys."""
        return self.group.is_in_front

    @property
    def has_panes(self) -> bool:
        """Whether panels go into panes, and not side by side on napari's own canvas."""
        return self.window_panes is not None and self.window_panes.are_chosen

    def attach(self, panes: Panes) -> None:
        """Use a window's panes from the next `show` on."""
        self.window_panes = panes
        panes.groups.append(self.group)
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
        elif self.has_panes and self._may_move_camera:
            self.auto_fit.set_first_content(source, Box.of(source))

    def show(self, source: Source, panels: Sequence[Panel]) -> None:
        """Open a pane for each panel, and close this widget's other panes.

        Without panes, fit napari's own canvas to all the panels instead.
        """
        group, window_panes = self.group, self.window_panes
        is_same_layer = group.source is not None and group.source.layer is source.layer
        group.source = source
        if window_panes is None or not self.has_panes:
            self.auto_fit.show(source, Box.around(panel.box for panel in panels))
            return
        group.caption = next((panel.caption for panel in panels if panel.pane is None), "Source")
        if not self.panes:
            listen = self._while_in_panes
            listen.cancel()
            # napari's own callback zooms in on a double click. Ours runs after it, and undoes that.
            listen.add_to(self.viewer.mouse_double_click_callbacks, self._double_clicked)
            listen(self.viewer.events.reset_view, self._view_was_reset)
        if self._may_move_camera:
            self.auto_fit.show(source, Box.of(source), moves_along=is_same_layer)
        for name in self.panes.keys() - {panel.pane for panel in panels}:
            window_panes.close(group, name)
        for panel in panels:
            if panel.pane is not None:
                if panel.pane not in self.panes:
                    pane = window_panes.open(group, panel.pane, source, panel)
                    self._listen_to(pane.model, Subscriptions())
                    pane.model.mouse_double_click_callbacks[:] = [self._double_clicked]
                # A pane is put last, so that the panes stay in the order of their panels.
                self.panes[panel.pane] = self.panes.pop(panel.pane)
                self.panes[panel.pane].show(source, panel)
        window_panes.update()

    def start_afresh(self, source: Source) -> None:
        """Bring the whole of a new source into view, and fit the panels when they are shown."""
        self.auto_fit.forget()
        for pane in self.panes.values():
            pane.auto_fit.fit()  # A fitted pane stays fitted when its panel changes.
        if self._may_move_camera:
            self.auto_fit.show(source, Box.of(source))

    def fit(self) -> None:
        """Bring every panel into view."""
        for auto_fit in (self.auto_fit, *(pane.auto_fit for pane in self.panes.values())):
            auto_fit.fit()

    def set_in_front(self, is_in_front: bool) -> None:
        """Note that the widget has come into sight, or has been hidden."""
        if (window_panes := self.window_panes) is None:
            self.group.is_in_front = is_in_front
            return
        window_panes.set_in_front(self.group, is_in_front)
        if (source := self.group.source) and self.panes and is_in_front:
            self.auto_fit.show(source, Box.of(source))
            if any(other.layer is not source.layer for other in self._sources_of_all_widgets):
                self.auto_fit.fit()  # The camera is still on another widget's image.

    def clear(self) -> None:
        """Close this widget's panes, and fit the source unless the user has moved the view."""
        self._while_in_panes.cancel()
        source, self.group.source = self.group.source, None
        if source is not None and source.layer in self.viewer.layers and self._may_move_camera:
            self.auto_fit.show(source, Box.of(source))
        if self.panes and self.window_panes:
            for name in list(self.panes):
                self.window_panes.close(self.group, name)
            self.window_panes.update()

    def close(self) -> None:
        """Disconnect from the viewer, but keep the source fitted until `stop_auto_fit`."""
        self.clear()
        self._subscriptions.cancel()
        if self.window_panes is not None:
            self.window_panes.groups.remove(self.group)
            self.window_panes.update()
        self.window_panes = self.on_press = None

    def stop_auto_fit(self) -> None:
        """Stop fitting the source when the canvas changes its size."""
        self.auto_fit.forget()

    @property
    def _may_move_camera(self) -> bool:
        """Whether napari's own canvas is this widget's to fit, and not that of one in front."""
        return self.window_panes is None or self.group in self.window_panes.shown_groups

    @property
    def _sources_of_all_widgets(self) -> list[Source]:
        groups = self.window_panes.groups if self.window_panes else []
        return [group.source for group in groups if group.source is not None]

    def _view_was_reset(self) -> None:
        """Fit the source, because napari's "Reset view" has made room for concealed layers too."""
        if self._may_move_camera and self.viewer.dims.ndisplay == 2:
            self.auto_fit.fit()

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
        if not self._may_move_camera:
            return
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
        elif self.on_press and self.is_in_front:
            yield from self.on_press(canvas, event)
