"""Skip work whose inputs are the same as last time."""

_NOTHING = object()


class ChangeDetector:
    """Remembers one value, usually a tuple of everything that some work depends on.

    napari and Qt announce many changes that change nothing that we show, so each costly update
    starts with ``if not detector.has_changed(inputs): return``.
    """

    def __init__(self) -> None:
        self._last: object = _NOTHING

    def has_changed(self, value: object) -> bool:
        """Return whether a value differs from the last one that was given, and remember it."""
        last, self._last = self._last, value
        return last is _NOTHING or (value is not last and value != last)

    def reset(self) -> None:
        """Forget the last value, so that the next one counts as a change."""
        self._last = _NOTHING
