"""The reports of many planes become one line for each step."""

import math
import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

from napari_freqfilter.engine.job import JobContext
from napari_freqfilter.engine.reports import PlaneReport, Remark
from napari_freqfilter.engine.summaries import ReportLog, lines_of

FLAT = Remark("The plane is flat.")


def noise(level):
    return Remark("The noise is {:.2g}.", (level,))


def hot(count):
    return Remark("Left out {:,} hot pixels.", (count,))


def moved(share):
    return Remark("The total changed by {:+.1%}.", (share,), is_doubt=True)


def log_of(reports):
    log = ReportLog()
    for report in reports:
        log.add(report)
    return log


@pytest.mark.parametrize(
    ("planes", "line"),
    [
        ([[noise(3.1)], [noise(2.9)], [noise(3)]], "The noise is 2.9 to 3.1."),
        ([[noise(3.01)], [noise(2.99)]], "The noise is 3."),
        (
            [[noise(3)], [hot(1200), noise(4)], [hot(7), noise(3), moved(-0.05)]],
            "Left out 7 to 1,200 hot pixels (in 2 of 3 planes). The noise is 3 to 4. "
            "The total changed by -5.0% (in 1 of 3 planes).",
        ),
        (
            [[FLAT], [noise(3)], [noise(3)]],
            "The noise is 3 (in 2 of 3 planes). The plane is flat (in 1 of 3 planes).",
        ),
        (
            [[noise(1), noise(5)], [noise(2), noise(6)]],
            "The noise is 1 to 2. The noise is 5 to 6.",
        ),
    ],
)
def test_the_line(planes, line):
    [summary] = log_of(PlaneReport("Denoise", tuple(remarks)) for remarks in planes).summaries
    assert str(summary) == line
    assert summary.is_doubtful == ("total" in line)


def test_steps_come_in_the_order_of_the_recipe_and_twins_are_told_apart():
    stages = {4: "Denoise", 0: "Denoise", 2: "Whiten"}
    log = log_of(PlaneReport(name, (noise(stage),), stage) for stage, name in stages.items())
    assert lines_of(log.summaries) == [
        "Denoise #1: The noise is 0.",
        "Whiten: The noise is 2.",
        "Denoise #2: The noise is 4.",
    ]


NUMBERS = st.sampled_from([0.0, -0.0, 0.5, -2.0, 3.0, math.inf, math.nan])
REMARKS = st.one_of(
    st.just(FLAT), NUMBERS.map(noise), NUMBERS.map(moved), st.integers(0, 10**6).map(hot)
)
REPORTS = st.builds(
    PlaneReport,
    st.just("Step"),
    st.lists(REMARKS, min_size=1, max_size=4).map(tuple),
    st.integers(0, 1),
)


@given(st.lists(REPORTS, min_size=1, max_size=8), st.data())
def test_neither_the_order_nor_the_blocks_matter(reports, data):
    shuffled = data.draw(st.permutations(reports))
    cut = data.draw(st.integers(0, len(reports)))
    together = ReportLog()
    for block in (shuffled[:cut], shuffled[cut:]):
        together.add_summaries(log_of(block).summaries)
    assert lines_of(together.summaries) == lines_of(log_of(reports).summaries)


def test_threads_lose_no_plane_and_nothing_is_kept_of_each():
    log = ReportLog()
    JobContext(4).each(lambda n: log.add(PlaneReport("Step", (hot(n), noise(n / 7)))), range(5000))
    [summary] = log.summaries
    assert summary.planes == 5000
    assert str(summary).startswith("Left out 0 to 4,999 hot pixels. ")
    assert len(pickle.dumps(summary)) < 1000
