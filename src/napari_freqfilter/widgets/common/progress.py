"""A progress bar for work in lanes."""

from collections.abc import Callable, Mapping

from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QProgressBar, QWidget

from ...viewer.tasks import TaskRunner
from .parts import button, fill, row

_TICK_MILLISECONDS = 100
#: Work that is over sooner than this many ticks never shows the bar, which would only flicker.
_TICKS_BEFORE_SHOWING = 3


class Progress(QWidget):
    """A bar and a Cancel button for whichever of some lanes is at work."""

    def __init__(self, tasks: TaskRunner, keys: Mapping[str, str]) -> None:
        """`keys` maps each lane to what the bar says of it; the first at work is shown.

        A lane such as "save a.tif" counts as its first word.
        """
        super().__init__()
        self._tasks, self._keys, self._ticks = tasks, keys, 0
        self.on_cancel: Callable[[str], object] = lambda key: None
        self.bar = QProgressBar()
        self.bar.setToolTip("How much of the work is done.")
        self.cancel = button("Cancel", "Stop this work. Nothing is changed.", self._cancel)
        fill(self, row(self.bar, self.cancel, stretch=(1, 0)))
        self.hide()
        self.timer = QTimer(self)
        self.timer.timeout.connect(self.refresh)
        self.timer.start(_TICK_MILLISECONDS)

    @property
    def _key(self) -> str | None:
        busy = [key for key in self._tasks.busy_keys if isinstance(key, str)]
        return next((each for key in self._keys for each in busy if _kind(each) == key), None)

    def refresh(self) -> None:
        key = self._key
        self._ticks = self._ticks + 1 if key else 0
        self.setHidden(self._ticks < _TICKS_BEFORE_SHOWING)
        if key:
            self.bar.setFormat(f"{self._keys[_kind(key)]} %p%")
            self.bar.setValue(round(100 * (self._tasks.progress(key) or 0)))

    def _cancel(self) -> None:
        if key := self._key:
            self._tasks.cancel(key)
            self.on_cancel(key)
        self.refresh()


def _kind(key: str) -> str:
    return key.partition(" ")[0]
