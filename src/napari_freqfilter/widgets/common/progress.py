"""A progress bar for a model's background tasks."""

from collections.abc import Callable, Mapping

from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QProgressBar

from ...viewer.tasks import TaskRunner
from .containers import ControlGroup, QtHolder
from .controls import button

_TICK_MILLISECONDS = 100
#: Work that ends within this many ticks never shows the bar, which would only flicker.
_TICKS_BEFORE_SHOWING = 3


class Progress(ControlGroup):
    """A bar and a Cancel button, which show while a task is running.

    Parameters
    ----------
    tasks : TaskRunner
        The tasks to watch.
    labels : mapping
        What the bar calls each task, by the first word of the task's key, such as "save" for
        "save a.tif". Other tasks are not shown. If several run, the first one listed is shown.
    on_cancel : callable
        Called with the key of the task that the user has cancelled.
    """

    def __init__(
        self, tasks: TaskRunner, labels: Mapping[str, str], on_cancel: Callable[[str], object]
    ) -> None:
        super().__init__(layout="horizontal")
        self._tasks = tasks
        self._task_labels = labels
        self._on_cancel = on_cancel
        self._ticks = 0
        self._bar = QProgressBar()
        self._bar.setToolTip("How much of the work is done.")
        cancel = button("Cancel", "Stop this work. Nothing is changed.", self._cancel)
        self.extend([QtHolder(self._bar), cancel])
        self.share_room(1, 0)
        self.hide()
        self.timer = QTimer(self.native)
        self.timer.timeout.connect(self._tick)
        self.timer.start(_TICK_MILLISECONDS)

    def _shown_key(self) -> str | None:
        busy = [key for key in self._tasks.busy_keys if isinstance(key, str)]
        for word in self._task_labels:
            for key in busy:
                if _first_word(key) == word:
                    return key
        return None

    def _tick(self) -> None:
        key = self._shown_key()
        self._ticks = self._ticks + 1 if key else 0
        self.visible = self._ticks >= _TICKS_BEFORE_SHOWING
        if key:
            self._bar.setFormat(f"{self._task_labels[_first_word(key)]} %p%")
            self._bar.setValue(round(100 * (self._tasks.progress(key) or 0)))

    def _cancel(self) -> None:
        if key := self._shown_key():
            self._tasks.cancel(key)
            self._on_cancel(key)
        self._tick()


def _first_word(key: str) -> str:
    return key.partition(" ")[0]
