"""Keeps the result of one kept recipe up to date."""

from dataclasses import replace

from ...tasks import TaskRunner
from ..preview.next_tasks import PreviewTask, TaskKind, next_tasks
from ..preview.request import PreviewRequest
from ..preview.scheduler import PreviewScheduler


class KeptScheduler(PreviewScheduler):
    """A scheduler that needs no spectrum, and shares the pixels that the preview has loaded.

    The shared pixels come with their transform and their cache. So keeping the present recipe
    filters nothing again, and the source is in memory only once.

    Parameters
    ----------
    tasks : TaskRunner
        Runs the work.
    preview : PreviewScheduler
        The scheduler of the live preview.
    """

    def __init__(self, tasks: TaskRunner, preview: PreviewScheduler) -> None:
        super().__init__(tasks)
        self._preview = preview
        self._is_waiting = False

    @property
    def is_up_to_date(self) -> bool:
        """Whether `result` is of the plane and the pixels that were last asked for."""
        request, result = self.latest_request, self.result
        if request is None or result is None or result.input is not self.progress.input:
            return False
        own = result.request
        is_same_place = (own.view_key, own.region) == (request.view_key, request.region)
        return is_same_place and own.recipe == request.recipe

    def resume(self) -> None:
        """Go on with a request that has waited for the preview to load its pixels."""
        if self._is_waiting:
            self._schedule()

    def _task_key(self, kind: TaskKind) -> str:
        return f"kept {id(self)} {kind}"

    def _next_tasks(self, request: PreviewRequest) -> list[PreviewTask]:
        tasks = next_tasks(request, self.progress)
        wanted, self._is_waiting = self._preview.latest_request, False
        if tasks and tasks[0].kind is TaskKind.LOAD and wanted and _loads_same(wanted, request):
            if self._preview.is_loading:
                self._is_waiting = True
                return []
            theirs = self._preview.progress
            if theirs.loaded_for and _loads_same(theirs.loaded_for, request):
                self.progress = self.progress.after(tasks[0], theirs.input)
                if theirs.filtered_pixels(request.recipe) is not None:
                    self.progress = replace(self.progress, exact=theirs.exact)
                tasks = next_tasks(request, self.progress)
        return [task for task in tasks if task.kind is not TaskKind.SPECTRUM]


def _loads_same(one: PreviewRequest, other: PreviewRequest) -> bool:
    return (one.input_key, one.edit_count) == (other.input_key, other.edit_count)
