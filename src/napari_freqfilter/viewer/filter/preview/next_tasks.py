"""Decide what to compute next for a preview.

Everything here is pure. `next_tasks` compares a request with what has been computed so far, and
starts nothing itself, so it can be tested without threads or Qt.
"""

from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any, Self

from ....filters.grid import Array
from ....preview.step_cache import cacheable_stages
from ....recipes.recipe import Recipe
from .input import PreviewInput, SourceSpectrum
from .request import PreviewRequest
from .result import PreviewResult

#: While drafts are shown, slow work waits this long for another change (it is debounced).
DEBOUNCE_SECONDS = 0.15


class TaskKind(StrEnum):
    """The kinds of work that a preview needs. At most one task of each kind runs at a time."""

    #: Read the region's pixels from the layer.
    LOAD = "load"
    #: Compute the spectrum of the plane on screen.
    SPECTRUM = "spectrum"
    #: Filter a small copy of the part in view, to have something to show at once.
    DRAFT = "draft"
    #: Run and cache the steps that come before the recipe's final filters, or all steps if it ends
    #: with no filter. An edit of those final filters does not cancel this task.
    EARLY_STEPS = "steps"
    #: Filter the whole region.
    EXACT = "exact"
    #: Make a draft and throw it away, because the first draft of a view is by far the slowest.
    WARM_UP = "warm-up"


@dataclass(frozen=True)
class PreviewTask:
    """One piece of work. Two tasks are equal if they would compute the same thing."""

    kind: TaskKind
    #: Everything that the task's outcome depends on.
    key: object
    request: PreviewRequest = field(compare=False)
    #: The seconds to wait before the work starts.
    delay: float = field(default=0, compare=False)
    #: Whether an older task of this kind may finish first, so that a drag shows some results.
    let_running_finish: bool = field(default=True, compare=False)


@dataclass(frozen=True)
class PreviewProgress:
    """What has been computed so far. Any of it may have been computed for an older request."""

    #: The loaded pixels, and the request for which they were last read.
    input: PreviewInput | None = None
    loaded_for: PreviewRequest | None = None
    spectrum: SourceSpectrum | None = None
    #: The newest result, whether it is a draft or exact. This is the one on screen.
    result: PreviewResult | None = None
    #: The newest exact result, whose pixels are used again if only the way to show them changes.
    exact: PreviewResult | None = None
    #: The recipe whose early steps were last run.
    early_steps_of: Recipe | None = None
    #: The key of the last warm-up.
    warmed_up: object = None
    #: The tasks that have failed, each with its error. They are not tried again.
    failures: tuple[tuple[PreviewTask, Exception], ...] = ()

    def after(self, task: PreviewTask, outcome: Any) -> Self:
        """Return the progress after a task has finished with some outcome."""
        match task.kind:
            case TaskKind.LOAD if outcome is self.input:
                return replace(self, loaded_for=task.request)
            case TaskKind.LOAD:
                # The old pictures stay on screen until the new pixels have their own.
                return type(self)(outcome, task.request, self.spectrum, self.result)
            case TaskKind.SPECTRUM:
                return replace(self, spectrum=outcome)
            case TaskKind.DRAFT:
                return replace(self, result=outcome)
            case TaskKind.EARLY_STEPS:
                return replace(self, early_steps_of=task.request.recipe)
            case TaskKind.EXACT:
                return replace(self, result=outcome, exact=outcome)
            case TaskKind.WARM_UP:
                return replace(self, warmed_up=task.key)

    def after_failure(self, task: PreviewTask, error: Exception) -> Self:
        """Return the progress after a task has failed. A failed load leaves nothing to show."""
        if task.kind is TaskKind.LOAD:
            return type(self)(failures=((task, error),))
        return replace(self, failures=(*self.failures, (task, error)))

    def for_request(self, request: PreviewRequest) -> Self:
        """Return the progress without the failures that do not matter to a request.

        A recipe that has failed is therefore tried again if the user leaves it and comes back.
        """
        if not self.failures:
            return self
        needed = _needed_tasks(request, self)
        return replace(self, failures=tuple(each for each in self.failures if each[0] in needed))

    def without_result_of_other_plane(self, request: PreviewRequest) -> Self:
        """Return what stays on screen after an error: the last result, if it is of this plane."""
        result = self.result
        if result and result.input is self.input and result.request.view_key == request.view_key:
            return self
        return replace(self, result=None)

    def has_failed(self, task: PreviewTask) -> bool:
        return any(task == failed for failed, _ in self.failures)

    def filtered_pixels(self, recipe: Recipe) -> Array | None:
        """Return the whole input as a recipe filters it, if that has been computed already."""
        exact = self.exact
        if exact and exact.input is self.input and exact.request.recipe == recipe:
            return exact.filtered
        return None


def next_tasks(request: PreviewRequest, progress: PreviewProgress) -> list[PreviewTask]:
    """Return the tasks that should be running now, the most urgent first.

    Any other task of the preview is out of date, and should be cancelled. The list is empty when
    there is nothing left to compute.
    """
    return [task for task in _needed_tasks(request, progress) if not progress.has_failed(task)]


def error_to_show(request: PreviewRequest, progress: PreviewProgress) -> Exception | None:
    """Return the reason why a request gets no preview, or None if there is no such reason."""
    for task, error in progress.for_request(request).failures:
        # A recipe that cannot be drafted may still be filtered. If not, the exact task says why.
        if task.kind not in (TaskKind.DRAFT, TaskKind.WARM_UP):
            return error
    return request.error


def _needed_tasks(request: PreviewRequest, progress: PreviewProgress) -> list[PreviewTask]:
    load = PreviewTask(TaskKind.LOAD, (request.input_key, request.edit_count), request)
    loaded_for = progress.loaded_for
    if loaded_for is None:
        return [load]
    if loaded_for.input_key != request.input_key:
        return [load, *_tasks_while_loading(request, loaded_for, progress)]
    if loaded_for.edit_count != request.edit_count:
        # Most hints of an edit are false alarms, so the work goes on while the pixels are compared.
        return [load, *_picture_tasks(request, progress)]
    return _picture_tasks(request, progress)


def _tasks_while_loading(
    request: PreviewRequest, loaded_for: PreviewRequest, progress: PreviewProgress
) -> list[PreviewTask]:
    """Return the tasks that show the plane which was loaded last, if it has not been shown.

    Without these, nothing would be shown for as long as the user keeps moving through a stack.
    """
    is_alike = (
        loaded_for.plane_key == request.plane_key
        and loaded_for.region.source.displayed == request.region.source.displayed
    )
    if not is_alike:
        return []
    tasks = []
    for task in _picture_tasks(replace(request, region=loaded_for.region), progress):
        shown = progress.spectrum if task.kind is TaskKind.SPECTRUM else progress.result
        if shown is None or shown.input is not progress.input:
            tasks.append(task)
    return tasks


def _picture_tasks(request: PreviewRequest, progress: PreviewProgress) -> list[PreviewTask]:
    """Return the tasks for the result and the spectrum, given that the pixels are loaded."""
    tasks = [] if request.error else _result_tasks(request, progress)
    is_first_draft = progress.result is None and tasks and tasks[0].kind is TaskKind.DRAFT
    if is_first_draft and not progress.has_failed(tasks[0]):
        return tasks[:1]  # The screen is empty, so the draft gets all the cores.
    key = (progress.input, request.view_key, request.options.window, request.step_axes.of_spectrum)
    if progress.spectrum is None or progress.spectrum.key != key:
        tasks.append(PreviewTask(TaskKind.SPECTRUM, key, request))
    return tasks


def _result_tasks(request: PreviewRequest, progress: PreviewProgress) -> list[PreviewTask]:
    """Return the tasks that lead to the exact result, after a draft if that would be slow."""
    pixels, result = progress.input, progress.result
    assert pixels is not None
    key = (pixels, request.result_key)
    is_current = result is not None and (result.input, result.request.result_key) == key
    is_slow = request.may_draft and pixels.drafts.is_worthwhile(request.plan, request.sampling)
    early_steps = cacheable_stages(request.plan)
    are_early_steps_done = pixels.cache.longest_prefix(early_steps)[0] == len(early_steps)
    # A coarse copy of a volume deconvolves to something else, and not even quickly.
    must_wait = request.step_axes.deconvolves_volume and not are_early_steps_done
    is_slow = is_slow and not must_wait

    if result and is_current and not result.is_draft:
        view = (pixels, early_steps, request.sampling)
        if is_slow and progress.warmed_up != view:
            return [
                PreviewTask(
                    TaskKind.WARM_UP, view, request, DEBOUNCE_SECONDS, let_running_finish=False
                )
            ]
        return []

    tasks = []
    is_filtered = progress.filtered_pixels(request.recipe) is not None
    is_drafted = is_slow and not is_filtered and request.after is None
    has_draft = result and is_current and result.request.sampling == request.sampling
    if is_drafted and not has_draft:
        tasks.append(PreviewTask(TaskKind.DRAFT, (key, request.sampling), request))

    # If this recipe's early steps have run, then the debounce is already over.
    is_debounced = is_drafted or (must_wait and request.may_draft)
    delay = DEBOUNCE_SECONDS if is_debounced and progress.early_steps_of != request.recipe else 0
    if not are_early_steps_done:
        tasks.append(
            PreviewTask(
                TaskKind.EARLY_STEPS,
                (pixels, early_steps),
                request,
                delay,
                let_running_finish=False,
            )
        )
    else:
        tasks.append(
            PreviewTask(TaskKind.EXACT, key, request, delay, let_running_finish=not is_drafted)
        )
    return tasks
