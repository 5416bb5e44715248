"""Make connections to events that can all be undone at once."""

from collections.abc import Callable

from napari.utils.events import EventEmitter
from psygnal import SignalInstance


class Subscriptions:
    """Collects connections, so that `cancel` can undo them all.

    Call the object with a napari event or a psygnal signal, and a callback, to connect the two.
    """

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
        """Add a callback to one of napari's lists of mouse callbacks, until `cancel`."""
        callbacks.append(callback)
        self._undo.append(lambda: callbacks.remove(callback))

    def on_cancel(self, undo: Callable[[], object]) -> None:
        """Have `cancel` call a function too."""
        self._undo.append(undo)

    def cancel(self) -> None:
        """Undo every connection, the newest first. The object can then be used again."""
        while self._undo:
            self._undo.pop()()
