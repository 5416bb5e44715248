"""What a preview computes, and in which order. These tests need no Qt and no threads."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from napari.components import ViewerModel

import napari_freqfilter as ff
from napari_freqfilter.engine.job import JobContext
from napari_freqfilter.preview import drafts
from napari_freqfilter.viewer.filter.comparison import CompareOptions
from napari_freqfilter.viewer.filter.preview.next_tasks import (
    DEBOUNCE_SECONDS,
    PreviewProgress,
    TaskKind,
    error_to_show,
    next_tasks,
)
from napari_freqfilter.viewer.filter.preview.request import PreviewRequest, Viewport
from napari_freqfilter.viewer.filter.preview.scheduler import PreviewScheduler
from napari_freqfilter.viewer.source.region import Region
from napari_freqfilter.viewer.source.snapshot import Source

LOAD, SPECTRUM, DRAFT, EARLY_STEPS, EXACT, WARM_UP = TaskKind
SIDE = 96
STACK = np.random.default_rng(0).random((3, SIDE, SIDE))
LOW, HIGH = ff.LowPass(0.1), ff.HighPass(0.1)
TWO_STEPS = [ff.Homomorphic(0.1), LOW]


@pytest.fixture(scope="module")
def planes():
    """The region of each plane of the stack."""
    viewer = ViewerModel()
    layer, regions = viewer.add_image(STACK), []
    for index in range(len(STACK)):
        viewer.dims.set_current_step(0, index)
        regions.append(Region.of_plane(Source.of(viewer, layer)))
    return regions


@pytest.fixture(autouse=True, scope="module")
def _every_image_is_slow():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(drafts, "_QUICK_PIXELS", 0)
        yield


def request_for(region, steps=LOW, zoom=4, **others):
    """Return a request in which one screen pixel covers `zoom` pixels. At 1, it gets no draft."""
    viewport = Viewport(dict.fromkeys((1, 2), range(SIDE)), dict.fromkeys((1, 2), zoom))
    others = {"options": CompareOptions(), **others}
    return PreviewRequest(region, (1, 2), ff.Recipe(steps), viewport=viewport, **others)


class ManualTasks:
    """Takes the place of a `TaskRunner`, and runs a task only when the test says so."""

    is_threaded = True

    def __init__(self):
        self.pending, self.delays, self.submitted = {}, {}, []

    def submit(self, key, work, done, failed, *, let_running_finish, delay):
        self.pending[key], self.delays[key] = (work, done, failed), delay
        self.submitted.append(key)

    def cancel(self, key):
        self.pending.pop(key, None)

    def finish(self, key):
        work, done, _ = self.pending.pop(key)
        done(work(JobContext()))

    def fail(self, key):
        self.pending.pop(key)[2](ValueError(f"{key} failed"))

    def finish_all(self):
        """Return the kinds of all the tasks that were still to do, in the order they were done."""
        order = []
        while self.pending:
            order.append(next(iter(self.pending)))
            self.finish(order[-1])
            assert len(order) < 20
        return order


@pytest.fixture
def tasks():
    return ManualTasks()


@pytest.fixture
def scheduler(tasks, planes):
    """A scheduler that has finished a low-pass on the first plane."""
    scheduler = PreviewScheduler(tasks)
    scheduler.request(request_for(planes[0]))
    tasks.finish_all()
    return scheduler


def test_next_tasks_changes_nothing_and_skips_what_has_failed(planes):
    request, progress = request_for(planes[0]), PreviewProgress()
    (load,) = next_tasks(request, progress)
    assert load.kind is LOAD
    assert next_tasks(request_for(planes[0], HIGH), progress) == [load]
    failed = progress.after_failure(load, error := OSError("gone"))
    assert progress == PreviewProgress()
    assert next_tasks(request, failed) == []
    assert error_to_show(request, failed) is error
    assert error_to_show(request_for(planes[1]), failed) is None


@pytest.mark.parametrize(
    ("arguments", "order"),
    [
        ({"zoom": 1}, [LOAD, EXACT, SPECTRUM]),
        ({"may_draft": False}, [LOAD, EXACT, SPECTRUM]),
        ({}, [LOAD, DRAFT, EXACT, SPECTRUM, WARM_UP]),
        ({"steps": TWO_STEPS}, [LOAD, DRAFT, EARLY_STEPS, SPECTRUM, EXACT, WARM_UP]),
    ],
)
def test_the_first_preview(tasks, planes, arguments, order):
    scheduler, request = PreviewScheduler(tasks), request_for(planes[1], **arguments)
    scheduler.request(request)
    assert tasks.finish_all() == order
    np.testing.assert_array_equal(scheduler.result.after.pixels, request.recipe.apply(STACK[1]))


def test_the_first_draft_runs_alone_unless_it_fails(tasks, planes):
    scheduler = PreviewScheduler(tasks)
    scheduler.request(request_for(planes[0]))
    tasks.finish(LOAD)
    assert list(tasks.pending) == [DRAFT]
    tasks.fail(DRAFT)
    assert list(tasks.pending) == [EXACT, SPECTRUM]
    assert scheduler.error is None


def test_an_equal_request_needs_no_work(scheduler, tasks, planes):
    scheduler.request(request_for(planes[0]))
    assert tasks.pending == {}


def test_a_move_gets_a_draft_at_once_and_the_exact_result_later(scheduler, tasks, planes):
    scheduler.request(request_for(planes[0], HIGH))
    assert {key: tasks.delays[key] for key in tasks.pending} == {DRAFT: 0, EXACT: DEBOUNCE_SECONDS}
    tasks.finish(DRAFT)
    assert scheduler.result.is_draft
    assert tasks.finish_all() == [EXACT]
    assert not scheduler.result.is_draft


def test_a_late_draft_never_replaces_the_exact_result(scheduler, tasks, planes):
    scheduler.request(request_for(planes[0], HIGH))
    tasks.finish(EXACT)
    assert DRAFT not in tasks.pending


def test_going_back_to_the_last_exact_recipe_filters_nothing(scheduler, tasks, planes):
    filtered = scheduler.result.filtered
    scheduler.request(request_for(planes[0], HIGH))
    tasks.finish(DRAFT)
    scheduler.request(request_for(planes[0], options=CompareOptions(removed=True)))
    assert tasks.finish_all() == [EXACT]
    assert scheduler.result.filtered is filtered


def test_editing_the_last_filter_does_not_restart_the_early_steps(scheduler, tasks, planes):
    for last in (LOW, HIGH):
        scheduler.request(request_for(planes[0], [TWO_STEPS[0], last]))
    assert tasks.submitted.count(EARLY_STEPS) == 1
    scheduler.request(request_for(planes[0], TWO_STEPS))
    tasks.finish(EARLY_STEPS)
    assert tasks.delays[EXACT] == 0  # The early steps have waited already.


def test_a_plane_that_arrives_late_is_shown_while_the_next_is_read(scheduler, tasks, planes):
    scheduler.request(request_for(planes[1], zoom=1))
    assert list(tasks.pending) == [LOAD]
    work, done, _ = tasks.pending[LOAD]
    scheduler.request(request_for(planes[2], zoom=1))
    done(work(JobContext()))
    tasks.finish(EXACT)
    np.testing.assert_array_equal(scheduler.result.after.pixels, ff.apply(STACK[1], LOW))
    tasks.finish_all()
    np.testing.assert_array_equal(scheduler.result.after.pixels, ff.apply(STACK[2], LOW))


def test_a_false_alarm_of_an_edit_reads_the_pixels_but_filters_nothing(scheduler, tasks, planes):
    result = scheduler.result
    scheduler.request(request_for(planes[0], edit_count=1))
    assert tasks.finish_all() == [LOAD]
    assert scheduler.result is result


@pytest.mark.parametrize("plane", [0, 1])
def test_a_bad_recipe_keeps_the_last_result_only_on_the_same_plane(scheduler, tasks, planes, plane):
    scheduler.request(request_for(planes[plane], ff.LowPass(2, unit="um")))
    assert tasks.finish_all() == [[], [LOAD, SPECTRUM]][plane]
    assert "pixel size" in str(scheduler.error)
    assert (scheduler.result is not None) == (plane == 0)


def test_a_failure_is_shown_and_is_tried_again_only_after_another_recipe(scheduler, tasks, planes):
    failing = request_for(planes[0], HIGH, zoom=1)
    scheduler.request(failing)
    tasks.fail(EXACT)
    scheduler.request(replace(failing))
    assert (str(scheduler.error), tasks.pending) == ("exact failed", {})
    scheduler.request(request_for(planes[0], zoom=1))
    assert scheduler.error is None
    scheduler.request(failing)
    assert list(tasks.pending) == [EXACT]


def test_cancelling_stops_the_work_until_the_next_request(scheduler, tasks, planes):
    scheduler.request(request := request_for(planes[0], HIGH))
    scheduler.cancel()
    assert tasks.pending == {}
    assert "cancelled" in str(scheduler.error)
    scheduler.request(request)
    assert (scheduler.error, list(tasks.pending)) == (None, [DRAFT, EXACT])


REQUESTS = st.tuples(
    st.integers(0, 2),
    st.sampled_from([LOW, HIGH, TWO_STEPS]),
    st.sampled_from([1, 3, 4]),
    st.lists(st.integers(0, 5), max_size=4),
)


@given(st.lists(REQUESTS, min_size=1, max_size=6))
def test_any_order_of_requests_and_endings_shows_the_last_request(planes, moves):
    tasks = ManualTasks()
    scheduler = PreviewScheduler(tasks)
    for plane, steps, zoom, endings in moves:
        running = dict(tasks.pending)
        scheduler.request(request := request_for(planes[plane], steps, zoom))
        # A task that was replaced, but not cancelled, may still be let finish.
        overtaken = [old for key, old in running.items() if tasks.pending.get(key, old) is not old]
        for work, done, _ in overtaken[: len(endings)]:
            done(work(JobContext()))
        for choice in endings:
            if tasks.pending:
                tasks.finish(list(tasks.pending)[choice % len(tasks.pending)])
    tasks.finish_all()
    np.testing.assert_array_equal(scheduler.result.after.pixels, request.recipe.apply(STACK[plane]))
    np.testing.assert_array_equal(scheduler.spectrum.plane, STACK[plane])
