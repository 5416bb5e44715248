import threading

import pytest

from napari_freqfilter.viewer.tasks import TaskRunner


@pytest.fixture
def tasks():
    return TaskRunner(post_to_gui=lambda: None)


def test_only_the_newest_request_is_delivered(tasks):
    gate, ran, shown = threading.Event(), [], []

    def work(number):
        return lambda job: (gate.wait(), ran.append(number), number)[-1]

    for number in range(5):
        tasks.submit("lane", work(number), shown.append)
    gate.set()
    tasks.wait()
    assert (ran, shown) == ([0, 4], [4])


def test_cancelled_work_stops_and_delivers_nothing(tasks):
    reported, outcomes = threading.Event(), []

    def work(job):
        job.report(0.5)
        reported.set()
        job.cancelled.wait()
        job.check()

    tasks.submit("lane", work, outcomes.append, outcomes.append)
    reported.wait()
    assert tasks.progress("lane") == 0.5
    tasks.cancel("lane")
    assert not tasks.is_busy()
    tasks.wait()
    assert outcomes == []


def test_an_error_goes_to_its_handler(tasks):
    errors = []
    tasks.submit("lane", lambda job: 1 / 0, print, errors.append)
    tasks.wait()
    assert [type(error) for error in errors] == [ZeroDivisionError]


def counting(done, name):
    for number in range(3):
        done.append(f"{name}{number}")
        yield


def test_steps_run_one_to_a_turn_until_others_take_their_lane(tasks):
    done = []
    tasks.run_in_steps("lane", counting(done, "old"))
    assert done == ["old0"]
    assert tasks.is_busy("lane")
    tasks.run_in_steps("lane", counting(done, "new"))
    tasks.wait()
    assert done == ["old0", "new0", "new1", "new2"]


def test_without_a_viewer_to_wake_all_steps_run_at_once():
    done = []
    TaskRunner().run_in_steps("lane", counting(done, "step"))
    assert done == ["step0", "step1", "step2"]
