"""Follow what the user does in napari itself: the sliders, the layer list, a layer's settings."""

from collections.abc import Callable, Iterable

from napari.layers import Image, Layer
from napari.utils.events import Event

from ..canvas.working_layers import WorkingLayers, default_source, is_working
from ..napari_compat import grid_of
from ..subscriptions import Subscriptions
from ..tasks import TaskRunner
from .snapshot import Source, unwrap

#: The settings that a preview shares with its source.
LOOK = ("colormap", "gamma", "interpolation2d", "rendering")

_LIST_EVENTS = {"inserted", "removed", "reordered", "visible", "name", "blending"}
_SOURCE_EVENTS = {
    *("data", "set_data", "scale", "translate", "rotate", "shear", "affine", "units"),
    *("projection_mode", "contrast_limits", *LOOK),
}
# Undo on a Labels layer fires only `set_data`, and a brush stroke only the next two.
_EDIT_EVENTS = {"set_data", "paint", "labels_update", "data"}


class LayerWatcher:
    """Holds a widget's source layer, and calls `on_change` when what that shows may differ."""

    def __init__(
        self, working_layers: WorkingLayers, tasks: TaskRunner, on_change: Callable[[], None]
    ) -> None:
        self._viewer, self._working_layers, self._tasks = (
            working_layers.viewer,
            working_layers,
            tasks,
        )
        self._on_change = on_change
        self.layer: Image | None = None
        #: Counts the hints that the layer's pixels were edited; most are false alarms.
        self.edits = 0
        self._seen: object = None
        self._sliced: object = None
        self._watched: dict[Callable[[], None], list[Layer]] = {}
        self._subscriptions = listen = Subscriptions()
        viewer, dims = self._viewer, self._viewer.dims.events
        listen(viewer.layers.events, self._heard)
        for event in (dims.point, dims.order, dims.ndisplay, dims.margin_left, dims.margin_right):
            listen(event, self._stirred)
        listen(viewer.events.theme, self._stirred)
        listen(grid_of(viewer).events.enabled, self._stirred)

    def follow(self, layer: Image | None) -> None:
        """Work on another layer."""
        layer = unwrap(layer)
        if layer is not None and (layer not in self._viewer.layers or is_working(layer)):
            Source.of(self._viewer, layer)  # It says best what is wrong with another type.
            raise ValueError("layer must be one of your own images in this viewer.")
        self.layer, self._sliced = layer, None
        self._seen = self._state()
        self._on_change()

    def source(self) -> Source | None:
        """Return the layer as it is now, or None if there is none."""
        is_there = self.layer is not None and self.layer in self._viewer.layers
        return Source.of(self._viewer, self.layer) if is_there else None

    def watch(self, layers: Iterable[Layer | None], on_edit: Callable[[], None]) -> None:
        """Call back soon after these layers, and no longer any others, may have been edited."""
        self._watched[on_edit] = [layer for layer in layers if layer is not None]

    def close(self) -> None:
        self._subscriptions.cancel()
        self._watched.clear()

    def _heard(self, event: Event) -> None:
        if self._working_layers.is_changing:
            return
        layer = event.sources[0]
        if event.type in _EDIT_EVENTS:
            for on_edit, layers in list(self._watched.items()):
                if layer in layers:
                    self._tasks.soon(on_edit)
        if layer is self.layer and event.type in _SOURCE_EVENTS:
            self.edits += event.type == "data" or (event.type == "set_data" and self._is_reread())
            self._stirred()
        elif event.type in _LIST_EVENTS and self._tasks.post_to_gui:
            if event.type == "removed" and is_working(event.value):
                self._seen = None
            # Never at once, and so not without Qt: napari is in the middle of changing its list.
            self._stirred()

    def _is_reread(self) -> bool:
        """Tell whether a refresh could be for an edit, the one sign of which it is.

        A refresh for another slice can hide one too, but to check a lazy layer means reading it.
        """
        assert self.layer is not None
        dims, layer = self._viewer.dims, self.layer
        camera = (layer.data_level, layer.corner_pixels.tolist()) if layer.multiscale else None
        sliced, self._sliced = self._sliced, (dims.point, dims.displayed, dims.thickness, camera)
        return sliced in (None, self._sliced) or hasattr(layer.data, "strides")

    def _stirred(self) -> None:
        if not self._working_layers.is_changing:
            self._tasks.soon(self._check)

    def _check(self) -> None:
        if self._tasks.post_to_gui and self.layer not in self._viewer.layers:
            self.follow(default_source(self._viewer))
        elif (state := self._state()) != self._seen:
            self._seen = state
            self._on_change()

    def _state(self) -> object:
        viewer = self._viewer
        try:
            source = self.source()
        except (TypeError, ValueError):
            source = None
        settings = ("contrast_limits", *LOOK) if source else ()
        look = [getattr(self.layer, name) for name in settings]
        listed = [
            (id(x), x.name, x.visible, x.blending) for x in viewer.layers if not is_working(x)
        ]
        around = (listed, viewer.theme, grid_of(viewer).enabled)
        return source and source.view_state, self.edits, look, around
