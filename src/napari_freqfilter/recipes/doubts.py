"""This module turns the doubts of automatic steps into warnings, one for each step and call.

A doubt is a remark in a step's report that gives a reason to distrust the result.
"""

import sys
import threading
import uuid
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from ..engine.call_site import CallSite, warn_caller
from ..engine.job import JobContext
from ..engine.summaries import ReportLog, Summary, lines_of
from ..files.header import Header
from ..filters.grid import Array, Pixels
from .header_axes import NoPixelSizeError, plan_for_header
from .plan import Plan
from .run import PlaneBatch, run

if TYPE_CHECKING:
    from .recipe import Recipe

_OF_ONE_BLOCK = "This is from one block of a lazy result; other doubtful blocks may not warn again."

#: The (call id, stage) of each warning that this process has given. The set is global, because a
#: cluster's worker gets a new copy of a `BlockWarner` with each task.
_warned: set[tuple[str, int]] = set()
_warned_lock = threading.Lock()


def run_and_warn(
    image: Pixels, plan: Plan, job: JobContext, prepared: Sequence[PlaneBatch] | None = None
) -> Array:
    """Run a plan in memory, and give a warning for each step that doubts its result."""
    log = ReportLog()
    result = run(image, plan, replace(job, on_report=log.add), prepared)
    warn_of_doubts(log.summaries)
    return result


def warn_of_doubts(summaries: Sequence[Summary]) -> None:
    """Warn, at the line that called into this package, of each step that doubts its result."""
    for summary, line in zip(summaries, lines_of(summaries), strict=True):
        if summary.is_doubtful:
            warn_caller(line)


def warn_of_caveats(recipe: "Recipe", header: Header, plan: Plan) -> None:
    """Warn of what the file's reader remarked on an axis, if the result depends on that."""
    transformed = [header.axes[axis] for axis in plan.layout.axes]
    for text, letter in header.caveats:
        # Every transform along time takes the frames to be evenly spaced, whatever the unit.
        if letter in transformed and (letter == "T" or _needs_size(recipe, header, letter)):
            warn_caller(f"This image is filtered along {letter}, but {text}.")


def _needs_size(recipe: "Recipe", header: Header, letter: str) -> bool:
    """Return whether a recipe needs the pixel size along an axis."""
    sizes = {other: header.size_along(other) for other in header.axes if other != letter}
    try:
        plan_for_header(recipe, header.with_sizes(sizes))
    except NoPixelSizeError:
        return True
    return False


class BlockWarner:
    """A listener that warns of doubts while the blocks of a dask result are computed.

    The warning points at the user's line that made the lazy result. In each process only a step's
    first doubtful block gives a warning, or a long stack would flood the log.
    """

    def __init__(self) -> None:
        self._site, self._call_id = CallSite.current(), uuid.uuid4().hex

    def __dask_tokenize__(self) -> object:
        # Warnings change no pixel, so equal calls still give arrays of the same name.
        return type(self).__name__

    def __call__(self, block_id: tuple[int, ...], summaries: Sequence[Summary]) -> None:
        for summary, line in zip(summaries, lines_of(summaries), strict=True):
            key = self._call_id, summary.stage
            with _warned_lock:
                if summary.is_doubtful and key not in _warned:
                    self._warn(f"{line} {_OF_ONE_BLOCK}")
                    # If warnings are errors, this line is not reached, so a retry fails too.
                    _warned.add(key)

    def _warn(self, message: str) -> None:
        if _is_on_cluster():
            # A plain warning would stay in the worker's log. This one reaches the client too.
            sys.modules["distributed"].warn(message)
        else:
            self._site.warn(message)


def _is_on_cluster() -> bool:
    """Return whether this thread is running a task for a worker of dask.distributed."""
    try:
        sys.modules["distributed"].get_worker()
    except (KeyError, ValueError):
        return False
    return True
