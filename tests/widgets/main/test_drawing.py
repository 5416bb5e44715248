"""Layers come one at a time, and the quick way to refresh them shows what the plain way does."""

import numpy as np
import pytest
from driver import take_over_event_loop
from gui import by_role, only

import napari_freqfilter as ff
from napari_freqfilter.viewer.filter.model import FilterModel
from napari_freqfilter.viewer.napari_compat import camera_of, qt_viewer_of

PANELS = ["preview", "spectrum", "filter", "captions", "handles"]


def roles(viewer):
    return [layer.metadata.get("freqfilter", {}).get("role") for layer in viewer.layers]


@pytest.fixture
def bench(model):
    """The main widget's model, with no widget."""
    bench = FilterModel(model)
    yield bench
    bench.close()
    bench.tasks.wait()


@pytest.fixture
def turns(bench, rng):
    """Start the first preview. The function yields the number of layers after each turn."""
    each_turn = take_over_event_loop(bench.tasks)
    bench.watcher.follow(bench.viewer.add_image(rng.random((40, 60))))
    return lambda: (len(bench.viewer.layers) for _ in each_turn())


def stop_at(turns, layer_count):
    assert layer_count in turns()


def test_no_turn_adds_two_layers(bench, turns, rng):
    viewer = bench.viewer
    assert np.diff([1, *turns()]).max() == 1
    assert roles(viewer) == [None, *PANELS]
    assert list(viewer.layers.selection) == [bench.layer]

    sources, results = [bench.layer, viewer.add_image(rng.random((40, 60)))], []
    viewer.layers.selection = sources
    bench.applier.apply(sources, results.extend)
    assert np.diff([7, *turns()]).max() == 1
    assert set(viewer.layers.selection) == set(results) == set(by_role(viewer, "result"))
    assert len(results) == 2


@pytest.mark.parametrize("layer_count", range(2, 6))
def test_a_change_between_turns_is_what_ends_up_shown(bench, turns, layer_count):
    stop_at(turns, layer_count)
    bench.editor.set_recipe(ff.Recipe([ff.HighPass(0.2)]))
    bench.comparison.update(removed=True)
    bench.tasks.wait()
    expected = ff.apply(bench.layer.data, ff.HighPass(0.2))
    np.testing.assert_allclose(only(bench.viewer, "preview").data, expected, atol=1e-12)
    assert only(bench.viewer, "filter").data[20, 30] == 0
    assert roles(bench.viewer) == [None, "preview", "removed", *PANELS[1:]]
    assert "Removed" in only(bench.viewer, "captions").text.values


@pytest.mark.parametrize("layer_count", range(2, 6))
def test_deleting_the_source_between_turns_leaves_nothing(bench, turns, layer_count):
    stop_at(turns, layer_count)
    bench.viewer.layers.remove(bench.layer)
    bench.tasks.wait()
    assert roles(bench.viewer) == []


def test_the_canvas_shows_the_same_after_a_plain_refresh(viewer, open_widget, rng):
    source = viewer.add_image(rng.random((3, 60, 90)), scale=(2, 0.5, 0.3), translate=(0, 7, -9))
    widget = open_widget(viewer)

    def pictures():
        canvases = [widget.canvas_of(only(viewer, role)) for role in ("preview", "spectrum")]
        return np.concatenate([qt_viewer_of(c).screenshot(flash=False).ravel() for c in canvases])

    last = pictures()
    for owner, name, value in (
        (widget.workbench, "recipe", ff.HighPass(0.2)),
        (source, "translate", (0, 20, 5)),
        (viewer.dims, "current_step", (0, 0, 0)),
        (viewer.dims, "order", (0, 2, 1)),
        (viewer.dims, "ndisplay", 3),
        (viewer.dims, "ndisplay", 2),
        (widget.workbench, "recipe", ff.LowPass(0.05)),
    ):
        setattr(owner, name, value)
        widget.settle()
        quick = pictures()
        for layer in viewer.layers:
            layer.refresh()
        np.testing.assert_array_equal(pictures(), quick, err_msg=name)
        assert name == "translate" or not np.array_equal(quick, last)
        last = quick


@pytest.mark.parametrize("has_panned", [False, True])
def test_closing_fits_the_view_to_the_image_unless_the_user_moved_it(
    model, open_widget, has_panned
):
    model.add_image(np.eye(41, 61))
    widget = open_widget(model)
    if has_panned:
        camera_of(model).center = (0, 5, 100)
    widget.close()
    assert camera_of(model).center[1:] == pytest.approx((5, 100) if has_panned else (20, 30))
