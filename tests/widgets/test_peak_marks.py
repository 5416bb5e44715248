"""The marks of both widgets: their measurements on another spectrum, their numbers and the CSV."""

import csv
from types import SimpleNamespace

import numpy as np
import pytest
from gui import by_role, fit_to, only
from scipy.spatial.distance import pdist
from textbook import wave

import napari_freqfilter as ff
from napari_freqfilter.viewer.napari_compat import camera_of
from napari_freqfilter.viewer.peaks.numbers import MOST_NUMBERS
from napari_freqfilter.widgets.spectrum import SpectrumWidget

SHAPE = (96, 128)
NOISE = np.random.default_rng(0).normal(50, 0.05, SHAPE)
#: Two waves, with periods of 10 px at 0° and of 6.25 px at 126.87°.
A, B = np.array([0, 0.1]), np.array([0.128, 0.096])
BOTH = NOISE + 4 * wave(SHAPE, A) + 2 * wave(SHAPE, B)


@pytest.fixture
def find_peaks(model, open_widget):
    """A function that opens the Spectrum widget, and marks the peaks that stand out."""

    def find():
        widget = open_widget(model, SpectrumWidget)
        widget.open_section("Peaks")
        widget.press("Find peaks")
        return widget

    return find


@pytest.fixture
def saved(tmp_path, answer):
    """A function that saves a widget's peaks, and returns the rows of the file."""

    def save(widget):
        answer(tmp_path / "peaks.csv")
        widget.press("Save the peaks")
        with (tmp_path / "peaks.csv").open(encoding="utf-8-sig", newline="") as file:
            return list(csv.DictReader(file))

    return save


def periods(widget):
    """Return the table's first column, with each number rounded to three digits."""
    widget.settle()
    table = widget.peak_table
    texts = [table.item(row, 0).text() for row in range(table.rowCount())]
    return [float(f"{float(text):.3g}") if text[0].isdigit() else text for text in texts]


def world_of(model, frequency):
    return np.array(only(model, "spectrum").data_to_world((np.array(frequency) + 0.5) * SHAPE))


def drag(widget, start, end):
    """Press, move and release as napari would, on a viewer that has no window."""
    model = widget.viewer
    event = SimpleNamespace(button=1, modifiers=(), type="mouse_press")
    gesture = widget.model.working_layers.canvases.on_press(model, event)
    for kind, frequency in (("press", start), ("move", end), ("release", end)):
        event.type, event.position = f"mouse_{kind}", world_of(model, frequency)
        event.pos = event.position * camera_of(model).zoom
        next(gesture, None)
    widget.settle()


def numbers(model):
    """Return the middle of each number in the world, by the number."""
    layer = only(model, "numbers")
    return dict(zip(map(int, layer.text.values), layer.data, strict=True))


def test_a_mark_follows_its_peak_as_the_rectangle_moves(model, open_widget, saved):
    halves = [NOISE + 4 * wave(SHAPE, (0, 1 / 8)), NOISE + 3 * wave(SHAPE, (0, 1 / 11)), NOISE]
    model.add_image(np.hstack(halves), name="cut, =A1")
    widget = open_widget(model, SpectrumWidget)
    widget.tick("Only a rectangle")

    def move(left, width):
        only(model, "rectangle").data = [np.array([(-0.5, left - 0.5), (63.5, left + width - 0.5)])]
        widget.settle()

    move(0, 120)
    widget.open_section("Peaks")
    widget.press("Find peaks")
    first = widget.measured_peaks
    np.testing.assert_allclose(first, [[8, 0, 4]], atol=0.02)
    for width in (120, 70):
        move(130, width)
        [(period, _, amplitude)] = widget.measured_peaks
        assert (period, amplitude) == pytest.approx((11, 3), abs=0.02)
    [row] = saved(widget)
    assert list(row)[:3] == ["period (px)", "angle (degrees)", "amplitude"]
    assert float(row["column frequency (cycles/px)"]) == pytest.approx(1 / 11, abs=1e-4)
    assert list(row.values())[5:] == ["1", "cut, '=A1", "[0:64 130:200]", "", ""]

    move(260, 120)
    assert periods(widget) == ["no peak"]
    assert widget.message_above("Find peaks") == "This spectrum has no peak near mark 1."
    [row] = saved(widget)
    assert list(row.values()) == [*[""] * 5, "1", "cut, '=A1", "[0:64 260:380]", "", "no peak"]
    move(0, 120)
    assert widget.measured_peaks == first


def test_marks_are_measured_again_after_every_kind_of_change(model, find_peaks, saved):
    layer = model.add_image(np.stack([BOTH, NOISE + wave(SHAPE, 1.25 * A)]))
    model.dims.set_current_step(0, 0)
    widget = find_peaks()
    assert periods(widget) == [10, 6.25]
    model.dims.set_current_step(0, 1)
    assert periods(widget) == [8, "no peak"]
    assert [(row["region"], row["plane"]) for row in saved(widget)] == [("[1 0:96 0:128]", "1")] * 2
    widget.peak_table.selectAll()
    assert "apart" not in widget.message_above("Find peaks")

    layer.data[1] = NOISE + wave(SHAPE, B / 2**0.125)
    layer.refresh()
    assert periods(widget) == ["no peak", 6.82]
    layer.scale, layer.units = (1, 2, 2), "nm"
    assert periods(widget) == ["no peak", 13.6]
    widget.choose("Image", model.add_image(BOTH, scale=(3, 3), units="nm").name)
    assert periods(widget) == [30, pytest.approx(18.75, abs=0.06)]
    widget.choose("Image", model.add_image(NOISE, units="nm").name)
    assert widget.measured_peaks == []
    assert widget.message_with("The marks were removed")


def test_no_old_period_is_shown_or_saved_while_the_marks_are_measured(model, find_peaks):
    layer = model.add_image(BOTH)
    widget = find_peaks()
    seen = []
    widget.model.drawn.connect(
        lambda: seen.append((widget.peak_table.item(0, 0).text(), widget.is_enabled("Save the p")))
    )
    layer.data = NOISE + wave(SHAPE, 1.25 * A)
    assert periods(widget) == [8, "no peak"]
    assert seen[0] == ("…", False)
    model.layers.clear()
    assert widget.measured_peaks == []


def test_a_mark_does_not_jump_to_another_spot_of_the_lattice(model, find_peaks):
    basic = NOISE + 4 * wave(SHAPE, (0, 0.3))
    layer = model.add_image(basic + wave(SHAPE, (0, 0.25)))
    widget = find_peaks()
    widget.peak_table.selectRow(0)
    widget.press("Delete mark 1")
    layer.data = basic
    assert periods(widget) == ["no peak"]

    drag(widget, (0, 0.302), (0, 0.302))
    assert periods(widget) == ["no peak", 3.33]
    widget.peak_table.clearSelection()
    widget.press("Delete all marks")
    assert not by_role(model, "numbers")


def test_a_step_keeps_its_marks_and_says_which_have_no_peak(model, open_widget, saved):
    model.add_image(np.stack([BOTH, NOISE + wave(SHAPE, A)]), name="stack")
    model.dims.set_current_step(0, 0)
    widget = open_widget(model)
    widget.use(ff.NotchReject([A, B], 0.01))
    assert not widget.message_under("Each row is a peak")
    model.dims.set_current_step(0, 1)
    assert periods(widget) == [10, 6.25]
    assert widget.message_with("No peak of this plane stands out under mark 2.")
    assert [list(row.values())[5:] for row in saved(widget)] == [
        ["1", "stack", "[1 0:96 0:128]", "1", ""],
        ["2", "stack", "[1 0:96 0:128]", "1", "not on a peak"],
    ]
    widget.press("Delete last mark")
    widget.press("Add a mark")
    assert widget.workbench.recipe.steps[0].at == ((0, 0.1), (0, 0))


@pytest.mark.parametrize("is_spectrum_widget", [True, False])
def test_each_number_stands_beside_its_rows_peak(
    model, open_widget, find_peaks, is_spectrum_widget
):
    model.add_image(BOTH, scale=(0.5, 0.25), units="nm")
    if is_spectrum_widget:
        widget = find_peaks()
    else:
        widget = open_widget(model)
        widget.press("Find periodic noise")
    assert widget.peak_table.verticalHeader().isVisibleTo(widget.native)
    assert periods(widget) == [2.5, 2.17]
    fit_to(model, only(model, "spectrum"))
    widget.settle()

    def pixels_between(number, frequency):
        spots = np.array([world_of(model, frequency), world_of(model, -frequency)])
        return np.hypot(*(spots - numbers(model)[number]).T).min() * camera_of(model).zoom

    assert 10 < pixels_between(1, A) < 20 < pixels_between(1, B)
    assert 10 < pixels_between(2, B) < 20 < pixels_between(2, A)
    assert model.layers[-1] is only(model, "numbers")
    widget.peak_table.selectRow(0)
    widget.press("Delete mark 1")
    assert list(numbers(model)) == [1]
    assert 10 < pixels_between(1, B) < 20


def test_hundreds_of_marks_get_few_numbers_which_a_slider_leaves_alone(model, open_widget, rng):
    model.add_image(NOISE)
    widget = open_widget(model)
    widget.use(ff.NotchReject(rng.uniform(-0.45, 0.45, (300, 2)), 0.004))
    fit_to(model, only(model, "spectrum"))
    widget.settle()
    widget.peak_table.selectRow(149)
    shown = numbers(model)
    assert MOST_NUMBERS / 2 < len(shown) <= MOST_NUMBERS
    assert 150 in shown
    assert pdist(list(shown.values())).min() * camera_of(model).zoom >= 15
    updates = []
    only(model, "numbers").events.set_data.connect(updates.append)
    widget.slide("Radius", 0.3)
    assert not updates


def test_a_dropped_lattice_vector_snaps_to_a_peak_and_not_to_noise(model, open_widget):
    model.add_image(BOTH, scale=(0.5, 0.5), units="nm")
    widget = open_widget(model)
    start = ff.Lattice((0, 0.2), (0.6, 0), 0.02, unit="1/nm")
    widget.use(start)
    fit_to(model, only(model, "spectrum"))
    widget.settle()

    def vector():
        return np.array(widget.workbench.recipe.steps[0].b) * 0.5

    drag(widget, (0.3, 0), -B + 0.006)
    np.testing.assert_allclose(vector() * SHAPE, -B * SHAPE, atol=0.01)
    widget.press("Undo")
    assert widget.workbench.recipe.steps == (start,)
    drag(widget, (0.3, 0), (0.2345, -0.321))
    np.testing.assert_allclose(vector(), (0.2345, -0.321), atol=1e-6)
    # The peak of the other vector would leave no lattice, so the vector stays beside it.
    drag(widget, vector(), (0.012, 0.1))
    np.testing.assert_allclose(vector(), (0.012, 0.1), atol=1e-6)
    assert not widget.errors
