"""What a widget has to tell the user, each line beside the control that it concerns."""

from collections.abc import Callable

from psygnal import Signal


class Messages:
    """At most one message for each topic: a remark, or an error, which is shown as a problem."""

    changed = Signal()

    def __init__(self) -> None:
        self._by_topic: dict[str, str | Exception] = {}

    def set_message(self, topic: str, message: str | Exception | None) -> None:
        """Replace a topic's message; None or "" takes it away."""
        old = self._by_topic.pop(topic, None)
        if message:
            self._by_topic[topic] = message
        if (message or None) != old:
            self.changed.emit()

    def on_error(self, topic: str) -> Callable[[Exception], None]:
        """Return a callback for the error of some work."""
        return lambda error: self.set_message(topic, error)

    def clear(self, *topics: str) -> None:
        """Take away these topics' messages, or all."""
        for topic in topics or list(self._by_topic):
            self.set_message(topic, None)

    def get(self, topic: str) -> str | Exception | None:
        return self._by_topic.get(topic)

    @property
    def problems(self) -> dict[str, Exception]:
        return {t: each for t, each in self._by_topic.items() if isinstance(each, Exception)}
