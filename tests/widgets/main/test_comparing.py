"""Keeping, measuring and the removed part, through the widget's controls."""

import csv
import json
import warnings
from types import SimpleNamespace

import dask.array as da
import numpy as np
import pyqtgraph as pg
import pytest
import tifffile
from driver import controls_without_tooltip, keep_drawing_busy, only_drafts, pane_cells, wait_until
from gui import Mouse, by_role, only
from napari.utils.notifications import notification_manager
from qtpy.QtWidgets import QAbstractButton, QTableWidget
from skimage import measure, metrics

import napari_freqfilter as ff
from napari_freqfilter.viewer.figure.saving import capture
from napari_freqfilter.viewer.napari_compat import camera_of, qt_viewer_of

RNG = np.random.default_rng(0)
TRUTH = np.add.outer(np.arange(3) * 50, 200 + 90 * np.sin(np.indices((40, 48)).sum(0) / 5))
STACK = RNG.poisson(TRUTH).astype(np.uint16)
STEPS = ff.LowPass(2, unit="um"), ff.LowPass(5, unit="um"), ff.HighPass(9, unit="um")
SPACING = ["0.5 um", "0.25 um"]
RESULTS = [ff.apply(STACK, step, spacing=SPACING) for step in STEPS]
#: The source, the preview and the two kept results.
IMAGES = [each.astype(float) for each in (STACK, RESULTS[2], *RESULTS[:2])]


def with_three_recipes(viewer, open_widget):
    viewer.add_image(STACK, name="=cell", scale=(1, 0.5, 0.25), units="um")
    widget = open_widget(viewer)
    for step in STEPS[:2]:
        widget.use(step)
        widget.press("Keep")
    widget.use(STEPS[2])
    return widget


@pytest.fixture
def widget(model, open_widget):
    return with_three_recipes(model, open_widget)


def drag_without_window(widget, start, end):
    """Drag between two positions of the world, in a viewer that has no canvas for a mouse."""
    event = SimpleNamespace(type="mouse_press", button=1, modifiers=(), pos=np.zeros(2))
    event.position = start
    steps = widget.model.working_layers.canvases.on_press(widget.viewer, event)
    next(steps)
    event.type, event.position, event.pos = "mouse_move", end, np.full(2, 50)
    next(steps)
    event.type = "mouse_release"
    assert list(steps) == []
    widget.settle()


def curves(widget):
    plot = widget.find("The values along the line", pg.PlotWidget).getPlotItem()
    return {x.name(): x.getData() for x in plot.items if isinstance(x, pg.PlotCurveItem)}


def table(widget):
    view = widget.find("The statistics of each image", QTableWidget)
    return {
        view.verticalHeaderItem(row).text(): [
            view.item(row, column).text() for column in range(view.columnCount())
        ]
        for row in range(view.rowCount())
    }


def saved_rows(widget, answer, button, path):
    answer(path)
    widget.press(button)
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_use_and_drop_and_the_next_image(widget, model, open_widget):
    widget.press("Keep")
    assert len(by_role(model, "kept")) == 3
    assert not widget.is_enabled("Keep")
    widget.named("Use", QAbstractButton)[0].click()
    widget.named("Drop", QAbstractButton)[1].click()
    widget.settle()
    assert widget.workbench.recipe == ff.Recipe(STEPS[0])
    model.dims.set_current_step(0, 2)
    widget.settle()
    for layer, result in zip(by_role(model, "kept"), RESULTS[::2], strict=True):
        np.testing.assert_array_equal(layer.data, result[2])

    plain = model.add_image(STACK[0] + 7)
    widget.settle()
    assert widget.workbench.layer is plain
    assert not widget.errors
    assert "Low-pass 8 px" in widget.messages
    expected = ff.apply(plain.data, ff.LowPass(8, unit="px"))
    np.testing.assert_array_equal(by_role(model, "kept")[0].data, expected)

    kept = widget.workbench.kept
    widget.close()
    assert not by_role(model, "kept")
    assert open_widget(model).workbench.kept == kept == tuple(map(ff.Recipe, STEPS[::2]))
    assert len(by_role(model, "kept")) == 2


def test_a_kept_recipe_that_cannot_run_says_so_and_shows_no_pixels(widget, model):
    widget.workbench.kept = [ff.Formula("exp(-D)", unit="1/um"), []]
    model.add_image(STACK[0])
    widget.settle()
    assert only(model, "kept").name == "Kept 2"
    widget.hover_without_window((0, 1, 2))
    assert widget.read_out.endswith(f"kept – | {STACK[0, 1, 2]}")
    captions = [panel.caption for panel in capture(widget.model).panels]
    assert [text for text in captions if text[0].isdigit()] == ["2: unfiltered"]
    assert widget.message_with("Kept recipe 1: ") in widget.errors
    assert any("(no result)" in text for text in only(model, "captions").text.values)


def test_profiles_are_those_of_scikit_image(widget, model, answer, tmp_path):
    widget.tick("Line profile")
    widget.message_with("Drag in any image pane")
    kept = by_role(model, "kept")[1]
    drag_without_window(widget, kept.data_to_world((3.2, 4.1)), kept.data_to_world((30.8, 40)))
    model.dims.set_current_step(0, 2)
    widget.settle()
    found = curves(widget)
    names = ["Source", "Preview: High-pass 9 um", "1: Low-pass 2 um", "2: Low-pass 5 um"]
    assert list(found) == names
    rows = saved_rows(widget, answer, "Save profiles…", tmp_path / "profiles.csv")
    for name, image in zip(names, IMAGES, strict=True):
        expected = measure.profile_line(image[2], (3, 4), (31, 40), order=1)
        np.testing.assert_allclose(found[name][1], expected, atol=1e-5)
        np.testing.assert_array_equal([float(row[name]) for row in rows], found[name][1])
    assert float(rows[-1]["distance (µm)"]) == pytest.approx(np.hypot(28 * 0.5, 36 * 0.25))
    assert [rows[2][key] for key in ("image", "layer", "plane")] == [names[2], "'=cell", "2"]
    (tmp_path / "recipe.json").write_text(rows[2]["recipe"], "utf-8")
    assert ff.Recipe.load(tmp_path / "recipe.json") == ff.Recipe(STEPS[0])

    drag_without_window(widget, (0, 31 * 0.5, 40 * 0.25), (0, 3 * 0.5, 900))
    np.testing.assert_array_equal(curves(widget)["Source"][1], STACK[2, 3, 4:])
    widget.tick("Line profile", False)
    assert not by_role(model, "measured")


def test_the_table_is_that_of_numpy_and_scikit_image(widget, model, answer, tmp_path):
    source = widget.workbench.layer
    model.add_image(TRUTH, name="truth", visible=False)
    widget.tick("Statistics")
    assert widget.workbench.layer is source
    assert "PSNR" not in table(widget)
    widget.choose("Truth", "truth")
    assert not controls_without_tooltip(widget)
    plane = model.dims.current_step[0]
    for scope, part in (
        ("This plane", np.s_[plane : plane + 1]),
        ("A rectangle", np.s_[plane : plane + 1, 6:31, 8:41]),
        ("The whole stack", np.s_[:]),
    ):
        widget.choose("Of", scope)
        if scope == "A rectangle":
            drag_without_window(widget, (0, 15, 2), (0, 3, 10))
        rows = saved_rows(widget, answer, "Save table…", tmp_path / f"{scope}.csv")
        true = TRUTH[part]
        assert table(widget)["SD"] == [f"{image[part].std():.4g}" for image in IMAGES]
        for row, own in zip(rows, (image[part] for image in IMAGES), strict=True):
            span = {"data_range": np.ptp(true)}
            expected = {
                "pixels": own.size,
                "mean": own.mean(),
                "change in total (%)": 100 * (own.sum() / STACK[part].sum() - 1),
                "negative pixels (%)": 100 * np.mean(own < 0),
                "PSNR (dB)": metrics.peak_signal_noise_ratio(true, own, **span),
                "SSIM": metrics.structural_similarity(true, own, channel_axis=0, **span),
            }
            assert {key: float(row[key]) for key in expected} == pytest.approx(expected, abs=1e-9)
    assert (rows[3]["truth"], rows[3]["region"]) == ("truth", "[0:3 0:40 0:48]")
    assert json.loads(rows[3]["recipe"])["steps"][0]["cutoff"] == 5

    source.data = STACK * 2
    widget.settle()
    assert table(widget)["Mean"][0] == f"{2 * STACK.mean():.5g}"
    model.layers.remove("truth")
    widget.settle()
    assert "PSNR" not in table(widget)


def test_a_kept_crop_is_shown_whole_and_measured_inside(widget, model):
    cropped = ff.Recipe(STEPS[2], crop=np.s_[:-9, 2:])
    widget.workbench.kept = [cropped]
    widget.tick("Statistics")
    plane, result = model.dims.current_step[0], cropped.apply(STACK, SPACING)
    np.testing.assert_array_equal(only(model, "kept").data, result[plane])
    for scope, part in (
        ("This plane", np.s_[plane, :-9, 2:]),
        ("The whole stack", np.s_[:, :-9, 2:]),
    ):
        widget.choose("Of", scope)
        assert table(widget)["SD"] == [f"{x[part].std():.4g}" for x in (*IMAGES[:2], result)]
        widget.message_with("rows 0 to 30, columns 2 to 47")


def test_a_figure_that_still_waits_when_the_widget_closes_is_reported(widget, answer, tmp_path):
    answer(tmp_path / "figure.png")
    keep_drawing_busy(widget)
    widget.press("Save figure…", wait=False)
    with notification_manager:
        widget.close()
        assert notification_manager.records[-1].message.startswith("figure.png was not saved.")


def test_a_draft_gives_no_number(model, open_widget, monkeypatch):
    image = RNG.random((1500, 1500), np.float32)
    model.add_image(image)
    widget = open_widget(model)
    widget.tick("Statistics")
    widget.tick("Line profile")
    drag_without_window(widget, (5, 5), (5, 900))
    with only_drafts(monkeypatch, image.shape):
        widget.workbench.recipe = ff.HighPass(0.2)
        wait_until(lambda: only(model, "preview").metadata["freqfilter"].get("draft"))
        wait_until(lambda: list(curves(widget)) == ["Source"])
        widget.hover_without_window((7, 9))
        assert widget.read_out.endswith("preview …")
        assert table(widget)["Mean"] == [f"{image.mean(dtype=float):.5g}", "…"]
        assert not widget.is_enabled("Save table…")
        assert not widget.is_enabled("Save profiles…")
    widget.settle()
    exact = ff.apply(image, ff.HighPass(0.2))
    assert widget.read_out == f"Y 7, X 9 · source {image[7, 9]:.5g} · preview {exact[7, 9]:.5g}"
    np.testing.assert_array_equal(curves(widget)["Preview"][1], exact[5, 5:901])


@pytest.mark.parametrize("kind", ["stack", "lazy", "RGBA"])
def test_the_removed_part_is_added_and_saved_whole(model, open_widget, answer, tmp_path, kind):
    image = RNG.integers(0, 255, (32, 36, 4), np.uint8) if kind == "RGBA" else STACK
    model.add_image(da.from_array(image, (1, 25, 30)) if kind == "lazy" else image, name="cell")
    widget = open_widget(model)
    widget.use(ff.LowPass(0.1))
    with warnings.catch_warnings(action="ignore"):  # The random alpha looks like data.
        result = ff.apply(image, ff.LowPass(0.1))
    expected = image - result
    if kind == "RGBA":
        expected[..., 3] = image[..., 3]
    assert not widget.shows("Add as layer")
    widget.tick("What was removed")
    widget.press("Add as layer")
    layer = only(model, "difference")
    assert layer.name == "cell · removed by Low-pass 0.1 cycles/px"
    assert isinstance(layer.data, da.Array) == (kind == "lazy")
    np.testing.assert_allclose(layer.data, expected, atol=1e-4)

    def saved(button, name):
        answer(tmp_path / name)
        widget.press(button)
        return tifffile.imread(tmp_path / name)

    np.testing.assert_allclose(saved("Save result…", "result.tif"), result, atol=1e-4)
    np.testing.assert_array_equal(saved("Save removed…", "removed.tif"), layer.data)
    widget.message_with("what Low-pass 0.1 cycles/px removed from “cell”")
    with pytest.raises(ValueError, match="recipe"):
        ff.Recipe.load(tmp_path / "removed.tif")
    model.layers.selection = [widget.workbench.layer]
    model.layers.selection = [layer]
    np.testing.assert_array_equal(saved("Save result…", "picked.tif"), layer.data)


def test_each_recipe_has_a_pane_that_zooms_points_and_draws_with_the_others(viewer, open_widget):
    widget = with_three_recipes(viewer, open_widget)
    panes = [widget.canvas_of(x) for x in (only(viewer, "preview"), *by_role(viewer, "kept"))]
    assert all(len(cell.pages) == 1 for cell in pane_cells(viewer)), "no pane is behind a tab"
    captions = [widget.pane_caption(pane).removesuffix(" (own contrast)") for pane in panes]
    assert captions == ["Preview: High-pass 9 um", "1: Low-pass 2 um", "2: Low-pass 5 um"]
    camera_of(panes[2]).zoom *= 1.5
    assert [camera_of(x).zoom for x in panes] == pytest.approx([camera_of(viewer).zoom] * 3)

    widget.tick("Line profile")
    centre = camera_of(viewer).center
    Mouse(panes[1]).drag((10, 3), (10, 9))
    widget.settle()
    assert camera_of(viewer).center == centre
    plot = widget.find("The values along the line", pg.PlotWidget)
    assert plot.visibleRegion().boundingRect().height() == plot.height(), "the dock has scrolled"
    plane = viewer.dims.current_step[0]
    np.testing.assert_array_equal(curves(widget)["Source"][1], STACK[plane, 20, 12:37])

    Mouse(panes[2]).hover((8, 5))
    values = [f"{image[plane, 16, 20]:.5g}" for image in IMAGES]
    assert widget.read_out == "Y 16, X 20 · source {} · preview {} · kept {} | {}".format(*values)
    for canvas in (viewer, *panes):
        native, camera = qt_viewer_of(canvas).canvas.native, camera_of(canvas)
        middle = np.array([native.height(), native.width()]) / 2
        y, x = (middle + (np.array([8, 5]) - camera.center[-2:]) * camera.zoom).astype(int)
        picture = native.grab().toImage()
        arm = {picture.pixelColor(x - 8, y + step).name() for step in range(-2, 3)}
        assert {"#000000", "#ffffff"} <= arm, "the crosshair is white with a black rim"
