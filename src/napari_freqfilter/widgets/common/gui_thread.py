"""Bring finished background work, and delayed calls, to Qt's GUI thread."""

import contextlib
import functools
import math

from qtpy.QtCore import QObject, Qt, QTimer, Signal
from qtpy.QtWidgets import QApplication, QWidget

from ...viewer.tasks import TaskRunner, wait_for_closed_runners


class GuiDispatcher(QObject):
    """Makes a `TaskRunner` work in the background, and calls its `deliver` whenever that is due.

    Qt destroys the dispatcher with its parent, so nothing is delivered to a window that is gone.
    """

    _posted = Signal()

    def __init__(self, tasks: TaskRunner, parent: QWidget) -> None:
        super().__init__(parent)
        self._tasks = tasks
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.setTimerType(Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._deliver)
        self._posted.connect(self._deliver, Qt.ConnectionType.QueuedConnection)
        QApplication.instance().aboutToQuit.connect(self._close)
        _finish_saving_at_quit(QApplication.instance())
        tasks.post_to_gui = self._post

    def _post(self) -> None:
        with contextlib.suppress(RuntimeError):  # The window closed while a thread was ending.
            self._posted.emit()

    def _deliver(self) -> None:
        try:
            self._tasks.deliver()
        finally:  # An error in one callback must not leave the other delayed work waiting.
            if (seconds := self._tasks.seconds_until_due()) is not None:
                self._timer.start(math.ceil(1000 * seconds))

    def _close(self) -> None:
        """Stop the background threads, because Python would wait for them at exit."""
        self._tasks.close()
        wait_for_closed_runners()


@functools.cache
def _finish_saving_at_quit(application: QApplication) -> None:
    """Make the application wait for the saves of closed widgets before it quits.

    Python would wait for their threads too, but by then it lets dask start no further work.
    """
    application.aboutToQuit.connect(wait_for_closed_runners)
