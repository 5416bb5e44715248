"""Follow what the user does in napari itself: sliders, the layer list, the source's settings."""

from collections.abc import Callable
from typing import Any

from .session import Session
from .source import SOURCE_EVENTS, Source
from .stage import default_source

_LAYER_EVENTS = {
    *SOURCE_EVENTS,
    *("contrast_limits", "colormap", "gamma", "interpolation2d", "rendering"),
}
_LIST_EVENTS = {"inserted", "removed", "reordered", "visible", "name", "theme"}


class Watcher:
    """Refreshes a session when the viewer changes in a way that matters to it."""

    def __init__(self, session: Session) -> None:
        self._session = session
        viewer, dims = session.viewer, session.viewer.dims.events
        self._events = (
            viewer.layers.events,
            viewer.events.theme,
            dims.point,
            dims.order,
            dims.ndisplay,
        )
        for event in self._events:
            event.connect(self._changed)
        session.closed.connect(self._close)

    def _close(self) -> None:
        for event in self._events:
            event.disconnect(self._changed)

    def _changed(self, event: Any) -> None:
        session = self._session
        if session.is_drawing:
            return
        if event.type in _LAYER_EVENTS and any(x is session.layer for x in event.sources):
            session.data_version += event.type == "data"
            self._soon(session.refresh)
        elif event.type in ("point", "order", "ndisplay"):
            self._soon(self._dims_changed)
        elif event.type in _LIST_EVENTS and session.tasks.wake:
            # Never at once, and so not without Qt: napari is in the middle of changing its list.
            self._soon(self._layers_changed)

    def _soon(self, action: Callable[[], None]) -> None:
        """Act once after a burst of events."""
        lane = f"soon {action.__name__}"
        if not self._session.tasks.is_busy(lane):
            self._session.tasks.soon(lane, action)

    def _dims_changed(self) -> None:
        session = self._session
        if session.source is None or session.layer not in session.viewer.layers:
            return
        if Source.of(session.viewer, session.layer).view_state != session.source.view_state:
            session.refresh()

    def _layers_changed(self) -> None:
        session = self._session
        compared = [x for x in (session.view.before, session.view.after) if x is not None]
        if session.layer is None or session.layer not in session.viewer.layers:
            session.set_layer(default_source(session.viewer))
        elif not all(map(session.can_compare, compared)):
            session.refresh()
        else:
            session.redraw_captions()
