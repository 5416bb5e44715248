"""The widget says what the automatic steps did, in the preview, after Apply and in a batch."""

import dask.array as da
import numpy as np
import pytest
from doubting import make_denoise_predictable, planes_at
from gui import click, only, settle, type_into
from qtpy.QtWidgets import QLabel

import napari_freqfilter as ff
from napari_freqfilter.widgets.frequency_filter.report_notes import WARNING_COLOUR

pytestmark = pytest.mark.filterwarnings("error:Denoise")


@pytest.fixture(autouse=True)
def _predictable(monkeypatch):
    make_denoise_predictable(monkeypatch)


def use(widget, *steps, **options):
    widget.workbench.recipe = ff.Recipe(steps, **options)
    settle(widget)


def reports(widget):
    """The visible lines. Exactly those that start with the sign are in the warning's colour."""
    steps = widget._steps
    labels = [x for x in (steps.remark, *steps.reports.findChildren(QLabel)) if x.isVisible()]
    for label in labels:
        assert label.text().startswith("⚠") == (WARNING_COLOUR in label.styleSheet())
    return [label.text() for label in labels]


def marked(widget):
    rows = widget._steps.list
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
        widget._steps.list.setCurrentRow(row)
        settle(widget)
        assert (reports(widget), marked(widget)) == (lines, [3])
    model.dims.set_current_step(0, 1)
    settle(widget)
    assert (reports(widget), marked(widget)) == (["It starts at 2."], [])


def test_apply_reports_on_the_whole_stack_until_the_recipe_changes(model, open_widget):
    model.add_image(planes_at(1, 2, 103), name="cells")
    model.dims.set_current_step(0, 0)
    widget = open_widget(model)
    use(widget, ff.Denoise())
    click(widget, widget._apply)
    assert reports(widget) == [
        "It starts at 1.",
        "Applied to all 3 planes of “cells”:",
        "⚠ Denoise: It starts at 1 to 103. That is 3 too many (in 1 of 3 planes).",
    ]
    assert "doubtful" in widget._notes["apply"].text()
    use(widget, ff.Denoise(2))
    assert reports(widget) == ["It starts at 1."]
    assert not widget._notes["apply"].isVisible()


def test_a_lazy_result_does_not_claim_the_whole_stack(model, open_widget):
    model.add_image(da.from_array(planes_at(1, 2, 103), (1, 32, 32)), name="cells")
    model.dims.set_current_step(0, 0)
    widget = open_widget(model)
    use(widget, ff.Denoise())
    click(widget, widget._apply)
    assert reports(widget)[1:] == [
        "Applied lazily to “cells”. On the part that was in view:",
        "Denoise: It starts at 1.",
    ]


def test_the_batch_dialog_has_the_lines_of_the_command(model, open_widget, tmp_path):
    np.save(tmp_path / "a.npy", planes_at(1, 2))
    np.save(tmp_path / "b.npy", planes_at(101))
    widget = open_widget(model)
    use(widget, ff.Denoise())
    click(widget, widget._recipe.batch)
    dialog = widget._recipe.dialog
    dialog.inputs.value, dialog.output.value = tmp_path, tmp_path / "out"
    click(widget, dialog.start)
    assert dialog.log.toPlainText().splitlines()[1::2] == [
        "  Denoise: It starts at 1 to 2.",
        "  warning: Denoise: It starts at 101. That is 1 too many.",
    ]
    assert dialog.note.text() == "Wrote 2 files, 1 with a warning."


def test_psf_widths_keep_their_axes_under_a_recipe_that_reorders_them(model, open_widget, rng):
    image = 5 + rng.random((40, 48))
    layer = model.add_image(image, scale=(0.5, 0.1), units="um")
    widget = open_widget(model)

    def lucy(*widths, unit="px"):
        return ff.Deconvolve(widths, "richardson-lucy", iterations=2, unit=unit)

    def assert_previews(rows, columns):
        settle(widget)
        expected = ff.apply(image, lucy(rows, columns))
        np.testing.assert_allclose(np.squeeze(only(model, "preview").data), expected, atol=1e-6)

    use(widget, lucy(2, 4))
    assert_previews(rows=2, columns=4)
    use(widget, lucy(2, 4), axes=(1, 0))
    assert_previews(rows=4, columns=2)

    controls = widget._steps.step_form.controls
    of_rows = controls["psf"].widths[0]
    assert (controls["psf"].layout().labelForField(of_rows).text(), of_rows.value) == ("Rows", 4)
    type_into(of_rows.box, 3)
    assert widget.workbench.recipe == ff.Recipe(lucy(2, 3), axes=(1, 0))
    widget._steps.step_form._edit("unit", "um")
    assert widget.workbench.recipe == ff.Recipe(lucy(0.2, 1.5, unit="um"), axes=(1, 0))
    assert_previews(rows=3, columns=2)

    # On another layer, the widget takes that layer's plane for the axes.
    widget.workbench.layer = model.add_image(image[None], scale=(1, *layer.scale), units="um")
    assert_previews(rows=3, columns=2)
    use(widget, lucy(2, 4), axes=(2, 1))
    widget.workbench.layer = layer
    assert_previews(rows=4, columns=2)
