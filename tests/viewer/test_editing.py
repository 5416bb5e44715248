"""The recipe has one writer, and both widgets pick peaks in the same way."""

import numpy as np
import pytest

import napari_freqfilter as ff
from napari_freqfilter.viewer.filter.recipe_editor import RecipeEditor
from napari_freqfilter.viewer.peaks import picker
from napari_freqfilter.viewer.source.snapshot import Source
from napari_freqfilter.viewer.spectrum.model import SpectrumModel

WAVE = np.cos(2 * np.pi * 0.25 * np.arange(64)) * np.ones((64, 1))


@pytest.fixture
def editor():
    """An editor that notes the argument of each `changed` in its `signals`."""
    editor = RecipeEditor()
    editor.signals = []
    editor.changed.connect(lambda is_by_user: editor.signals.append(is_by_user))
    return editor


def test_adapting_to_a_source_is_announced_once_and_cannot_be_undone(model, editor):
    source = Source.of(model, model.add_image(WAVE, scale=(0.5, 0.5), units="um"))
    for _ in range(2):
        editor.adapt_to_source(source, may_convert=True)
    assert editor.recipe == ff.Recipe(ff.LowPass(5, unit="µm"))
    assert (editor.signals, editor.can_undo) == ([False], False)


def test_dropping_another_images_marks_is_announced_and_can_be_undone(model, editor):
    first, second = model.add_image(WAVE.copy()), model.add_image(WAVE.copy())
    editor.adapt_to_source(Source.of(model, first), may_convert=True)
    editor.set_recipe(marked := ff.Recipe(ff.NotchReject([(0, 0.25)], 0.01)))
    editor.marked_layer = first
    [sentence] = editor.adapt_to_source(Source.of(model, second), may_convert=True)
    assert f"those of “{first.name}”" in sentence
    assert (editor.step.at, editor.signals) == ((), [True, False])
    editor.undo()
    assert editor.recipe == marked


@pytest.mark.parametrize(
    ("seconds", "is_pressed_between", "is_kept"),
    [(60, False, False), (0, False, True), (60, True, True)],
)
def test_only_the_second_half_of_a_double_click_takes_a_mark_back(
    model, monkeypatch, seconds, is_pressed_between, is_kept
):
    monkeypatch.setattr(picker, "_DOUBLE_CLICK_SECONDS", seconds)
    widget_model, marks = SpectrumModel(model), []
    canvases, peaks = widget_model.working_layers.canvases, picker.PeakPicker(widget_model, "peaks")

    def mark(peak):
        marks.append(peak)
        return marks.clear

    peaks.pick(WAVE, np.array([0.01, 0.24]), np.full(2, 0.003), mark)
    np.testing.assert_allclose(marks, [(0, 0.25)], atol=1e-3)
    if is_pressed_between:
        canvases.pressed.emit()
    canvases.double_clicked.emit()
    assert bool(marks) == is_kept
