"""Run the tasks that a preview needs, and keep their results."""

from collections.abc import Callable
from functools import partial

from psygnal import Signal

from ....engine.job import JobContext
from ...source.region import Region
from ...tasks import TaskRunner
from .input import PreviewInput, SourceSpectrum
from .next_tasks import PreviewProgress, PreviewTask, TaskKind, error_to_show, next_tasks
from .request import PreviewRequest
from .result import PreviewResult

_CANCELLED = "The preview was cancelled, and is out of date until the next change."


class PreviewScheduler:
    """Keeps the preview up to date with the latest request.

    After each new request, and after each task that ends, the scheduler asks `next_tasks` what
    should be running. It starts what is missing and cancels the rest. It decides nothing itself.
    """

    #: There is something new to draw, or `error` has changed.
    ready = Signal()
    #: There is no result yet, and a draft of this region has been started.
    first_draft_started = Signal(Region)
    #: A task that reads the pixels has ended, whether or not it has succeeded.
    loaded = Signal()

    def __init__(self, tasks: TaskRunner) -> None:
        self._tasks = tasks
        #: What has been computed so far.
        self.progress = PreviewProgress()
        #: The newest task of each kind that has been submitted, and has not ended.
        self._submitted: dict[TaskKind, PreviewTask] = {}
        self.latest_request: PreviewRequest | None = None
        #: The reason why the latest request gets no preview, if there is one.
        self.error: Exception | None = None

    @property
    def result(self) -> PreviewResult | None:
        """The newest result. It may be a draft, and it may be for an older request."""
        return self.progress.result

    @property
    def spectrum(self) -> SourceSpectrum | None:
        """The newest spectrum of the source."""
        return self.progress.spectrum

    @property
    def is_result_coming(self) -> bool:
        """Whether a task is under way that will soon lead to a new drawing."""
        return not self._submitted.keys().isdisjoint(
            {TaskKind.LOAD, TaskKind.DRAFT, TaskKind.EXACT}
        )

    @property
    def is_result_outdated(self) -> bool:
        """Whether the result is of an older request, and a slow deconvolution has to end first."""
        request, result = self.latest_request, self.result
        if request is None or result is None or not request.step_axes.deconvolves_volume:
            return False
        return (result.request.recipe, result.request.region) != (request.recipe, request.region)

    @property
    def is_loading(self) -> bool:
        """Whether the pixels are being read."""
        return TaskKind.LOAD in self._submitted

    @property
    def is_spectrum_coming(self) -> bool:
        """Whether `spectrum` may be about to be replaced."""
        return not self._submitted.keys().isdisjoint({TaskKind.LOAD, TaskKind.SPECTRUM})

    def request(self, request: PreviewRequest) -> None:
        """Work towards this request, in place of the last one."""
        self.latest_request = request
        self._schedule()

    def cancel(self) -> None:
        """Stop all work until the next request, because the user has pressed Cancel."""
        self._cancel_tasks(*TaskKind)
        self._set_error(ValueError(_CANCELLED))

    def forget(self) -> None:
        """Stop all work, and drop everything that has been computed."""
        self._cancel_tasks(*TaskKind)
        self.progress = PreviewProgress()
        self.latest_request = self.error = None

    def _schedule(self) -> None:
        if (request := self.latest_request) is None:
            return
        self.progress = self.progress.for_request(request)
        self._set_error(error_to_show(request, self.progress))
        tasks = self._next_tasks(request)
        if not self._tasks.is_threaded:
            # A task then ends before `submit` returns, and its end schedules the next one.
            tasks = tasks[:1]
        self._cancel_tasks(*self._submitted.keys() - {task.kind for task in tasks})
        for task in tasks:
            if self._submitted.get(task.kind) != task:
                self._submit(task)

    def _next_tasks(self, request: PreviewRequest) -> list[PreviewTask]:
        return next_tasks(request, self.progress)

    def _task_key(self, kind: TaskKind) -> str:
        """Return the key under which the `TaskRunner` knows this scheduler's task of a kind."""
        return kind

    def _submit(self, task: PreviewTask) -> None:
        self._submitted[task.kind] = task
        self._tasks.submit(
            self._task_key(task.kind),
            _work_of(task, self.progress),
            partial(self._finished, task),
            partial(self._failed, task),
            let_running_finish=task.let_running_finish,
            delay=task.delay,
        )
        if task.kind is TaskKind.DRAFT and self.result is None:
            self.first_draft_started.emit(task.request.region)

    def _finished(self, task: PreviewTask, outcome: object) -> None:
        self._forget_task(task)
        self.progress = self.progress.after(task, outcome)
        if task.kind in (TaskKind.SPECTRUM, TaskKind.DRAFT, TaskKind.EXACT):
            self.ready.emit()  # First, so that the drawing does not compete with the next tasks.
        self._schedule()
        if task.kind is TaskKind.LOAD and not self.is_result_coming:
            self.ready.emit()  # The pixels may be the same, but their colours may have changed.
        if task.kind is TaskKind.LOAD:
            self.loaded.emit()

    def _failed(self, task: PreviewTask, error: Exception) -> None:
        self._forget_task(task)
        self.progress = self.progress.after_failure(task, error)
        self._schedule()
        if task.kind is TaskKind.LOAD:
            self.loaded.emit()

    def _set_error(self, error: Exception | None) -> None:
        old_error, old_result = self.error, self.result
        self.error = error
        if error is not None and self.latest_request is not None:
            self.progress = self.progress.without_result_of_other_plane(self.latest_request)
            if str(error) != str(old_error) or self.result is not old_result:
                self.ready.emit()

    def _forget_task(self, task: PreviewTask) -> None:
        # An older task that was let finish must not make us forget the newer one of its kind.
        if self._submitted.get(task.kind) is task:
            del self._submitted[task.kind]

    def _cancel_tasks(self, *kinds: TaskKind) -> None:
        for kind in kinds:
            self._tasks.cancel(self._task_key(kind))
            self._submitted.pop(kind, None)


def _work_of(task: PreviewTask, progress: PreviewProgress) -> Callable[[JobContext], object]:
    """Return the function that does a task's work on a background thread."""
    request, pixels = task.request, progress.input
    if task.kind is TaskKind.LOAD:
        loaded_for = progress.loaded_for
        may_be_same = loaded_for is not None and loaded_for.input_key == request.input_key
        known = pixels if may_be_same else None
        return partial(PreviewInput.load, request.region, request.axes, request.boundary, known)
    assert pixels is not None
    match task.kind:
        case TaskKind.SPECTRUM:
            window, axes = request.options.window, request.step_axes.of_spectrum
            return partial(SourceSpectrum.of, pixels, request.region, window, axes)
        case TaskKind.EARLY_STEPS:
            return partial(pixels.cache.run_early_steps, request.plan)
        case TaskKind.EXACT:
            filtered = progress.filtered_pixels(request.recipe)
            return partial(PreviewResult.exact, request, pixels, filtered, progress.result)
        case _:
            return partial(PreviewResult.draft, request, pixels, progress.result)
