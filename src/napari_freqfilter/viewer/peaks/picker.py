"""Turn a click on the spectrum into the position of the peak under it."""

import itertools
import math
import time
from collections.abc import Callable

import numpy as np

from ...engine.gaps import filled_plane
from ...engine.job import JobContext
from ...filters.grid import Array
from ...restoration.periodic.peaks import snap_to_peak
from ..model import WidgetModel

#: A click reaches peaks and marks that lie within this many screen pixels.
REACH_PIXELS = 7
#: However far the user zooms in, a click reaches at least this many bins.
_LEAST_REACH_BINS = 1.5
#: A click waits this long, in case it is the first half of a double click.
_WAIT_SECONDS = 0.2
#: A slower double click takes the new mark back, if the second click comes within this time.
_DOUBLE_CLICK_SECONDS = 1

#: Marks a peak, given in cycles/px. It returns a function that undoes that, or None.
MarkPeak = Callable[[Array], Callable[[], object] | None]


class PeakPicker:
    """Finds the peak under each click. A double click fits the view instead, and marks nothing.

    Parameters
    ----------
    model : WidgetModel
        The model whose spectrum is clicked.
    topic : str
        The topic under which an error is shown.
    """

    def __init__(self, model: WidgetModel, topic: str) -> None:
        self._model = model
        self._topic = topic
        self._click_numbers = itertools.count()
        #: The task key, the time and the undo function of the latest click.
        self._key = ""
        self._clicked_at = -math.inf
        self._undo: Callable[[], object] | None = None
        canvases = model.working_layers.canvases
        model.listen(canvases.pressed, self._forget_click)
        model.listen(canvases.double_clicked, self._take_back_click)

    def pick(self, plane: Array, frequency: Array, screen_pixel: Array, mark: MarkPeak) -> None:
        """Find the strongest peak near a click in the background, and hand it to `mark`.

        Parameters
        ----------
        plane : array
            The image whose spectrum was clicked. It may have gaps.
        frequency, screen_pixel : array
            Where the click was, and the size of a screen pixel, both in cycles/px.
        mark : callable
            It is not called if the user has chosen another source layer meanwhile.
        """
        layer = self._model.layer
        reach = reach_on(plane, screen_pixel)
        # Each click has a key of its own, because a second click must not cancel the first.
        key = self._key = f"click {next(self._click_numbers)}"
        self._clicked_at, self._undo = time.monotonic(), None

        def search(job: JobContext) -> Array:
            return np.array(snap_to_peak(filled_plane(plane, job), frequency.tolist(), reach))

        def found(peak: Array) -> None:
            undo = mark(peak) if self._model.layer is layer else None
            if key == self._key:
                self._undo = undo

        on_error = self._model.messages.on_error(self._topic)
        self._model.tasks.submit(key, search, found, on_error, delay=_WAIT_SECONDS)

    def _forget_click(self) -> None:
        self._key, self._clicked_at, self._undo = "", -math.inf, None

    def _take_back_click(self) -> None:
        if time.monotonic() - self._clicked_at < _DOUBLE_CLICK_SECONDS:
            self._model.tasks.cancel(self._key)
            if self._undo:
                self._undo()
        self._forget_click()


def reach_on(plane: Array, screen_pixel: Array) -> float:
    """Return how far from the cursor a peak of a plane's spectrum is looked for, in cycles/px."""
    return max(REACH_PIXELS * float(screen_pixel.max()), _LEAST_REACH_BINS / min(plane.shape))


def mark_near(marks: Array, frequency: Array, reach: Array) -> tuple[int, int] | None:
    """Return the nearest mark within `reach` of a frequency, or None. All are in cycles/px.

    A mark stands for two opposite spots. The result is the mark's index, and then 1 for its own
    spot or -1 for the opposite one.
    """
    apart = (np.concatenate([marks, -marks]) - frequency + 0.5) % 1 - 0.5
    distances = np.hypot(*(apart / reach).T)
    if not len(marks) or distances.min() > 1:
        return None
    is_opposite, index = divmod(int(distances.argmin()), len(marks))
    return index, -1 if is_opposite else 1
