import numpy as np
import pytest
from skimage import data

from napari_freqfilter.engine.gaps import fill_gaps
from napari_freqfilter.engine.job import Cancelled, JobContext
from napari_freqfilter.restoration.periodic.patterns import find_pattern, remove_pattern

ROWS, COLUMNS = np.indices((256, 256))
WAVE = 20 * np.cos(0.9 * ROWS + 1.3 * COLUMNS)
MARKS = np.array([[0.9, 1.3]]) / (2 * np.pi) * 256


def test_known_gaps_leave_no_trace_of_the_wave_around_them(rng):
    picture = data.moon()[:256, :256].astype(float)
    gaps = rng.random(picture.shape) < 0.1
    gaps[100:150, 60:120] = True
    filled = fill_gaps(picture + WAVE, gaps, JobContext())
    assert np.abs(remove_pattern(filled, MARKS, JobContext(), gaps) - picture)[~gaps].max() < 0.2


def test_finding_and_removing_can_be_cancelled():
    job = JobContext()
    job.cancelled.set()
    with pytest.raises(Cancelled):
        find_pattern(WAVE, 0.5, job)
    with pytest.raises(Cancelled):
        remove_pattern(WAVE, MARKS, job)
