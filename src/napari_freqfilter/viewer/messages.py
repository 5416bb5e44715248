"""Hold the remarks and errors that a widget shows to the user."""

from collections.abc import Callable

from psygnal import Signal


class Messages:
    """Holds at most one message for each topic. A message is a remark or an error.

    A topic, such as "apply", names a place in the widget, beside the control that it concerns.
    """

    changed = Signal()

    def __init__(self) -> None:
        self._by_topic: dict[str, str | Exception] = {}

    def set_message(self, topic: str, message: str | Exception | None) -> None:
        """Replace a topic's message. None or "" removes it."""
        old = self._by_topic.pop(topic, None)
        if message:
            self._by_topic[topic] = message
        if (message or None) != old:
            self.changed.emit()

    def on_error(self, topic: str) -> Callable[[Exception], None]:
        """Return a callback that shows a task's error under a topic."""
        return lambda error: self.set_message(topic, error)

    def clear(self, *topics: str) -> None:
        """Remove the messages of these topics, or of all topics if none is given."""
        for topic in topics or list(self._by_topic):
            self.set_message(topic, None)

    def get(self, topic: str) -> str | Exception | None:
        return self._by_topic.get(topic)

    @property
    def problems(self) -> dict[str, Exception]:
        """The messages that are errors, by topic."""
        return {t: each for t, each in self._by_topic.items() if isinstance(each, Exception)}
