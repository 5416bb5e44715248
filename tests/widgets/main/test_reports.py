"""The widget says what the automatic steps did, in the preview, after Apply and in a batch."""

import dask.array as da
import numpy as np
import pytest
from doubting import make_denoise_predictable, planes_at
from gui import only
from qtpy.QtWidgets import QPlainTextEdit

import napari_freqfilter as ff

pytestmark = pytest.mark.filterwarnings("error:Denoise")


@pytest.fixture(autouse=True)
def _predictable(monkeypatch):
    make_denoise_predictable(monkeypatch)


def use(widget, *steps, **options):
    widget.workbench.recipe = ff.Recipe(steps, **options)
    widget.settle()


def reports(widget):
    """The visible lines. Exactly those that start with the sign are in the warning's colour."""
    lines = widget.messages_between("Add step", "Find periodic noise")
    assert [line for line in lines if line.startswith("⚠")] == widget.warnings
    return lines


def marked(widget):
    rows = widget.step_list
    return [row for row in range(rows.count()) if rows.item(row).text().startswith("⚠")]


def test_the_line_covers_all_colours(model, open_widget):
    model.add_image(np.moveaxis(planes_at(1, 2, 103), 0, -1), rgb=True)
    widget = open_widget(model)
    use(widget, ff.Denoise())
    assert reports(widget) == ["⚠ It starts at 1 to 103. That is 3 too many (in 1 of 3 planes)."]


def test_a_doubt_shows_whichever_step_is_selected(model, open_widget):
    model.add_image(planes_at(60, 1))
    model.dims.set_current_step(0, 0)
    widget = open_widget(model)
    steps = ff.LowPass(0.1), ff.Denoise(), ff.Denoise(), ff.Denoise(), ff.LowPass(0.2)
    use(widget, *steps, disabled=[1])
    doubt = "It starts at 120. That is 20 too many."
    for row, lines in {
        0: [f"⚠ Denoise #2: {doubt}"],
        1: [f"⚠ Denoise #2: {doubt}"],
        2: ["It starts at 60.", f"⚠ Denoise #2: {doubt}"],
        3: [f"⚠ {doubt}"],
    }.items():
        widget.select_step(row)
        assert (reports(widget), marked(widget)) == (lines, [3])
    model.dims.set_current_step(0, 1)
    widget.settle()
    assert (reports(widget), marked(widget)) == (["It starts at 2."], [])


def test_apply_reports_on_the_whole_stack_until_the_recipe_changes(model, open_widget):
    model.add_image(planes_at(1, 2, 103), name="cells")
    model.dims.set_current_step(0, 0)
    widget = open_widget(model)
    use(widget, ff.Denoise())
    widget.press("Apply")
    assert reports(widget) == [
        "It starts at 1.",
        "Applied to all 3 planes of “cells”:",
        "⚠ Denoise: It starts at 1 to 103. That is 3 too many (in 1 of 3 planes).",
    ]
    assert "doubtful" in widget.message_above("Apply")
    use(widget, ff.Denoise(2))
    assert reports(widget) == ["It starts at 1."]
    assert not widget.message_above("Apply")


def test_a_lazy_result_does_not_claim_the_whole_stack(model, open_widget):
    model.add_image(da.from_array(planes_at(1, 2, 103), (1, 32, 32)), name="cells")
    model.dims.set_current_step(0, 0)
    widget = open_widget(model)
    use(widget, ff.Denoise())
    widget.press("Apply")
    assert reports(widget)[1:] == [
        "Applied lazily to “cells”. On the part that was in view:",
        "Denoise: It starts at 1.",
    ]


def test_the_batch_dialog_has_the_lines_of_the_command(model, open_widget, tmp_path):
    np.save(tmp_path / "a.npy", planes_at(1, 2))
    np.save(tmp_path / "b.npy", planes_at(101))
    widget = open_widget(model)
    use(widget, ff.Denoise())
    widget.press("Apply to folder…")
    dialog = widget.dialog()
    dialog.fill_in("Images in", tmp_path)
    dialog.fill_in("Results in", tmp_path / "out")
    dialog.press("Start")
    log = dialog.find("A line for each file", QPlainTextEdit)
    assert log.toPlainText().splitlines()[1::2] == [
        "  Denoise: It starts at 1 to 2.",
        "  warning: Denoise: It starts at 101. That is 1 too many.",
    ]
    assert dialog.messages == ["Wrote 2 files, 1 with a warning."]


def test_psf_widths_keep_their_axes_under_a_recipe_that_reorders_them(model, open_widget, rng):
    image = 5 + rng.random((40, 48))
    layer = model.add_image(image, scale=(0.5, 0.1), units="um")
    widget = open_widget(model)

    def lucy(*widths, unit="px"):
        return ff.Deconvolve(widths, "richardson-lucy", iterations=2, unit=unit)

    def assert_previews(rows, columns):
        widget.settle()
        expected = ff.apply(image, lucy(rows, columns))
        np.testing.assert_allclose(np.squeeze(only(model, "preview").data), expected, atol=1e-6)

    use(widget, lucy(2, 4))
    assert_previews(rows=2, columns=4)
    use(widget, lucy(2, 4), axes=(1, 0))
    assert_previews(rows=4, columns=2)

    assert widget.text("Y width (FWHM)") == "4"
    widget.type("Y width (FWHM)", 3)
    assert widget.workbench.recipe == ff.Recipe(lucy(2, 3), axes=(1, 0))
    widget.choose("Unit", "µm")
    assert widget.workbench.recipe == ff.Recipe(lucy(0.2, 1.5, unit="µm"), axes=(1, 0))
    assert_previews(rows=3, columns=2)

    # On another layer, the widget takes that layer's plane for the axes.
    widget.workbench.layer = model.add_image(image[None], scale=(1, *layer.scale), units="um")
    assert_previews(rows=3, columns=2)
    use(widget, lucy(2, 4), axes=(2, 1))
    widget.workbench.layer = layer
    assert_previews(rows=4, columns=2)


def test_a_cached_report_finds_its_step_when_the_filters_before_it_are_joined(
    model, open_widget, rng
):
    model.add_image(rng.normal(100, 5, (48, 48)))
    widget, filters = open_widget(model), [ff.LowPass(0.4), ff.LowPass(0.45)]
    widget.use([*filters, ff.Denoise()])
    widget.use([filters[0] * filters[1], ff.Denoise()])
    assert widget.errors == []
    assert list(widget.model.scheduler.result.reports_by_index) == [1]
