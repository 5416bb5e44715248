"""Watch what the user does in napari itself: its sliders, its layer list, a layer's settings."""

from collections.abc import Callable, Iterable

from napari.layers import Image, Layer
from napari.utils.events import Event

from ..canvas.working_layers import WorkingLayers, default_source, is_working
from ..changes import ChangeDetector
from ..napari_compat import grid_of
from ..registry import unwrap
from ..subscriptions import Subscriptions
from ..tasks import TaskRunner
from .origins import Origin, are_channels
from .roles import role_of
from .snapshot import Source

#: The display settings that a preview takes from its source layer.
SHARED_SETTINGS = ("colormap", "gamma", "interpolation2d", "rendering")

#: The events of any layer that can change a caption, or the free room on the canvas.
_LIST_EVENTS = {"inserted", "removed", "reordered", "visible", "name", "blending"}
#: The events of the source layer that can change its pixels, its place or its colours.
_SOURCE_EVENTS = {
    *("data", "set_data", "scale", "translate", "rotate", "shear", "affine", "units"),
    *("axis_labels", "projection_mode", "contrast_limits", *SHARED_SETTINGS),
}
#: Undo on a Labels layer sends only `set_data`, and a brush stroke sends only the next two.
_EDIT_EVENTS = {"set_data", "paint", "labels_update", "data"}


class LayerWatcher:
    """Holds a widget's source layer, and calls `on_change` when the widget may be out of date.

    napari sends many events for one action. The watcher therefore waits until the GUI thread is
    free, and then compares the viewer with how it was last time. If the user has opened an image
    meanwhile, and a widget is open, the watcher calls `on_opened` with that image.
    """

    def __init__(
        self,
        working_layers: WorkingLayers,
        tasks: TaskRunner,
        on_change: Callable[[], None],
        on_opened: Callable[[Image], None],
    ) -> None:
        self._viewer = viewer = working_layers.viewer
        self._working_layers = working_layers
        self._tasks = tasks
        self._on_change = on_change
        self._on_opened = on_opened
        self.layer: Image | None = None
        #: The images that the user has added since the last check.
        self._opened: list[Image] = []
        #: Counts the signs that the layer's pixels were edited. Most of them are false alarms.
        self.edit_count = 0
        self._viewer_state = ChangeDetector()
        #: The slice that napari showed at the source layer's last refresh.
        self._last_slice: object = None
        #: The other layers that are watched for edits, by the function to call.
        self._watched: dict[Callable[[], None], list[Layer]] = {}
        self._is_check_owed = False
        self._subscriptions = listen = Subscriptions()
        listen(viewer.layers.events, self._on_layer_event)
        dims = viewer.dims.events
        for event in (dims.point, dims.order, dims.ndisplay, dims.margin_left, dims.margin_right):
            listen(event, self._check_soon)
        listen(working_layers.moved_sliders, self._sliders_moved_by_us)
        listen(dims.axis_labels, self._check_soon)
        listen(viewer.events.theme, self._check_soon)
        listen(grid_of(viewer).events.enabled, self._check_soon)

    def follow(self, layer: Image | None) -> None:
        """Make another layer the source."""
        layer = unwrap(layer)
        if layer is not None and (layer not in self._viewer.layers or is_working(layer)):
            Source.of(self._viewer, layer)  # It has the better message for a layer of another type.
            raise ValueError("layer must be one of your own images in this viewer.")
        self.layer, self._last_slice, self._opened = layer, None, []
        self._viewer_state.has_changed(self._state())
        self._on_change()

    def source(self) -> Source | None:
        """Return a snapshot of the source layer, or None if there is none in the viewer."""
        is_there = self.layer is not None and self.layer in self._viewer.layers
        return Source.of(self._viewer, self.layer) if is_there else None

    def watch(self, layers: Iterable[Layer | None], on_edit: Callable[[], None]) -> None:
        """Call `on_edit` soon after any of these layers may have been edited.

        The layers replace those that were given before with the same function.
        """
        self._watched[on_edit] = [layer for layer in layers if layer is not None]

    def catch_up(self) -> None:
        """Make a check that had to wait until a drawing was over, if there is one."""
        if self._is_check_owed:
            self._is_check_owed = False
            self._check()

    def close(self) -> None:
        self._subscriptions.cancel()
        self._watched.clear()

    def _on_layer_event(self, event: Event) -> None:
        if self._working_layers.is_changing:
            return
        layer = event.sources[0]
        if event.type in _EDIT_EVENTS:
            for on_edit, layers in list(self._watched.items()):
                if layer in layers:
                    self._tasks.call_soon(on_edit)
        if layer is self.layer and event.type in _SOURCE_EVENTS:
            if event.type == "data" or (event.type == "set_data" and self._may_be_edit()):
                self.edit_count += 1
            self._check_soon()
        elif event.type in _LIST_EVENTS and self._tasks.is_threaded:
            # Without Qt the check would run at once, while napari is still changing its list.
            if event.type == "removed" and is_working(event.value):
                self._viewer_state.reset()  # The deleted layer must be drawn again.
            if event.type == "inserted" and self._is_newly_opened(event.value):
                self._opened.append(event.value)
            self._check_soon()

    def _is_newly_opened(self, layer: Layer) -> bool:
        """Return whether an added layer is an image to take up.

        Layers that the plugin has made are not, and nor is a further channel of the source or of
        an image that waits to be taken up.
        """
        if not isinstance(layer, Image) or role_of(layer) is not None or not layer.visible:
            return False
        origin = Origin.of(layer)
        if origin is None or not origin.splits:
            return True
        return not any(
            origin != Origin.of(other) and are_channels(layer, other)
            for other in (self.layer, *self._opened)
            if other is not None and other in self._viewer.layers
        )

    def _may_be_edit(self) -> bool:
        """Return whether this refresh of the source may come from an edit in place.

        napari sends no other event for such an edit. A refresh for a new slice can hide an edit
        too, but we check for that only in memory, because checking a lazy layer means reading it.
        """
        assert self.layer is not None
        dims, layer = self._viewer.dims, self.layer
        camera = (layer.data_level, layer.corner_pixels.tolist()) if layer.multiscale else None
        previous = self._last_slice
        self._last_slice = (dims.point, dims.displayed, dims.thickness, camera)
        return previous in (None, self._last_slice) or hasattr(layer.data, "strides")

    def _sliders_moved_by_us(self) -> None:
        if self._tasks.is_threaded:
            self._check_soon()
        else:  # The check would run at once, in the middle of the drawing.
            self._is_check_owed = True

    def _check_soon(self) -> None:
        if not self._working_layers.is_changing:
            self._tasks.call_soon(self._check)

    def _check(self) -> None:
        opened, self._opened = self._opened, []
        if newest := default_source(self._viewer, among=opened.__contains__):
            self._on_opened(newest)
        if self._tasks.is_threaded and self.layer not in self._viewer.layers:
            self.follow(default_source(self._viewer))
        elif self._viewer_state.has_changed(self._state()):
            self._on_change()

    def _state(self) -> object:
        """Return everything in the viewer that a widget's layers depend on, for comparing."""
        viewer = self._viewer
        try:
            source = self.source()
        except (TypeError, ValueError):
            source = None
        names = ("contrast_limits", *SHARED_SETTINGS) if source else ()
        settings = [getattr(self.layer, name) for name in names]
        listed = [
            (id(x), x.name, x.visible, x.blending) for x in viewer.layers if not is_working(x)
        ]
        surroundings = (listed, viewer.theme, grid_of(viewer).enabled)
        return source and source.view_state, self.edit_count, settings, surroundings
