"""Connections that end together."""

from collections.abc import Callable

from napari.utils.events import EventEmitter
from psygnal import SignalInstance


class Subscriptions:
    """Call it to connect to a napari event or a psygnal signal, until `cancel`."""

    def __init__(self) -> None:
        self._undo: list[Callable[[], object]] = []

    def __call__(
        self, event: EventEmitter | SignalInstance, callback: Callable[..., object]
    ) -> None:
        event.connect(callback)
        self._undo.append(lambda: event.disconnect(callback))

    def add_to(
        self, callbacks: list[Callable[..., object]], callback: Callable[..., object]
    ) -> None:
        """Join one of napari's lists of mouse callbacks."""
        callbacks.append(callback)
        self._undo.append(lambda: callbacks.remove(callback))

    def on_cancel(self, undo: Callable[[], object]) -> None:
        self._undo.append(undo)

    def cancel(self) -> None:
        while self._undo:
            self._undo.pop()()
