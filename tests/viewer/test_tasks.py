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
        tasks.submit("key", work(number), shown.append)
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

    tasks.submit("key", work, outcomes.append, outcomes.append)
    reported.wait()
    assert tasks.progress("key") == 0.5
    tasks.cancel("key")
    assert not tasks.is_busy()
    tasks.wait()
    assert outcomes == []


def test_an_error_goes_to_its_handler(tasks):
    errors = []
    tasks.submit("key", lambda job: 1 / 0, print, errors.append)
    tasks.wait()
    assert [type(error) for error in errors] == [ZeroDivisionError]


def counting(done, name):
    for number in range(3):
        done.append(f"{name}{number}")
        yield


def test_steps_run_one_to_a_turn_until_others_take_their_key(tasks):
    done = []
    tasks.run_in_steps("key", counting(done, "old"))
    assert done == ["old0"]
    assert tasks.is_busy("key")
    tasks.run_in_steps("key", counting(done, "new"))
    tasks.wait()
    assert done == ["old0", "new0", "new1", "new2"]


def test_without_a_viewer_to_post_to_all_steps_run_at_once():
    done = []
    TaskRunner().run_in_steps("key", counting(done, "step"))
    assert done == ["step0", "step1", "step2"]


def test_a_delay_takes_no_thread_and_replaced_work_never_starts(tasks):
    ran, before = [], threading.active_count()
    for number in range(3):
        tasks.submit("key", lambda job, number=number: ran.append(number), print, delay=0.01)
    tasks.call_soon(action := lambda: ran.append("called"), delay=0.02)
    tasks.call_soon(action)
    assert threading.active_count() == before
    assert 0 <= tasks.seconds_until_due() <= 0.01
    tasks.wait()
    assert sorted(ran, key=str) == [2, "called"]
    assert tasks.seconds_until_due() is None


def test_a_call_that_waits_can_be_cancelled(tasks):
    called = []
    tasks.call_soon(lambda: called.append(1), delay=60)
    assert tasks.is_busy()
    tasks.cancel()
    tasks.wait()
    assert called == []


def test_closing_finishes_only_the_newest_work_that_asks_for_it(tasks):
    gate, delivered, told = threading.Event(), [], []

    def submit(key, value, **options):
        tasks.submit(key, lambda job: gate.wait() and 1 / value, delivered.append, **options)

    submit("preview", 1)
    for key, value in [("a", 2), ("a", 4), ("b", 0)]:
        submit(key, value, after_close=told.append)
    tasks.close()
    tasks.close()
    gate.set()
    tasks.wait()
    assert delivered == []
    assert sorted(map(str, told)) == ["0.25", "division by zero"]
