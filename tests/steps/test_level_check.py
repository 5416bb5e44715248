"""The last check of the automatic steps, on the total and the background."""

import numpy as np
import pytest
from spoiled import texture

import napari_freqfilter as ff
from napari_freqfilter.engine.reports import Remark
from napari_freqfilter.steps.automatic import Restored
from napari_freqfilter.steps.level_check import check_level


def doubts(source, result, gaps=None, explained=0):
    remarks = check_level(source, result, gaps, explained)
    assert all(remark.is_doubt for remark in remarks)
    return " ".join(map(str, remarks))


@pytest.mark.parametrize(
    "step",
    [ff.Denoise(), ff.LocalDenoise(), ff.Deconvolve(3), ff.Destripe(), ff.PeriodicNoise()],
    ids=repr,
)
def test_every_automatic_step_warns_of_a_total_that_moved(step, monkeypatch):
    def brighten(self, plane, context):
        return Restored(plane * 1.25, (Remark("Brightened."),))

    monkeypatch.setattr(type(step), "_restore", brighten)
    with pytest.warns(UserWarning, match=r"total changed by \+25 %"):
        ff.apply(texture(), step)


def test_a_small_or_explained_change_is_no_doubt():
    source = texture()
    assert not doubts(source, source + 10)
    assert "+5 %" in doubts(source, source * 1.05)
    assert not doubts(source, source * 1.05, explained=50)


def test_a_camera_offset_hides_nothing(rng):
    source = rng.normal(10_000, 3, (200, 200))
    assert "total" in doubts(source, source + 2)


def test_light_that_the_sample_misses_still_counts():
    source = np.zeros((1024, 1024), np.float32)
    source[5, 7] = 100
    assert not doubts(source, np.full_like(source, source.mean()))
    assert "+200 %" in doubts(source, 3 * source)


def test_a_background_that_moved_while_the_total_stayed(rng):
    source = rng.normal(100, 3, (128, 128))
    result = source - 20
    result[:8] += 20 * 16
    assert "background moved by -19" in doubts(source, result)


def test_a_signal_around_zero_is_judged_in_its_own_unit():
    source = texture(mean=0)
    assert "mean moved by +50," in doubts(source, source + 50)


def test_gaps_do_not_count():
    source, gaps = texture(), np.zeros((128, 144), bool)
    gaps[:, :100] = True
    assert not doubts(source, np.where(gaps, 0, source), gaps)
    assert doubts(source, np.where(gaps, source, 1.1 * source), gaps)


@pytest.mark.parametrize("seed", range(5))
def test_chance_on_a_tiny_plane_is_no_doubt(seed):
    rng = np.random.default_rng(seed)
    source = rng.normal(0, 1, (4, 5))
    assert not doubts(source, source + rng.normal(0, 0.5, source.shape))
