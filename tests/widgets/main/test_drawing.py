"""Layers come one at a time, and the quick way to refresh them shows what the plain way does."""

import numpy as np
import pytest
from gui import by_role, canvas_of, only, settle
from napari.components import ViewerModel

import napari_freqfilter as ff
from napari_freqfilter.viewer.filter.model import FilterModel
from napari_freqfilter.viewer.napari_compat import camera_of, qt_viewer_of

PANELS = ["preview", "spectrum", "filter", "captions", "handles"]


def roles(viewer):
    return [layer.metadata.get("freqfilter", {}).get("role") for layer in viewer.layers]


@pytest.fixture
def bench(rng):
    """A session whose turns the test hands out, with its first preview on the way."""
    viewer = ViewerModel()
    bench = FilterModel(viewer)
    bench.tasks.post_to_gui = lambda: None
    bench.watcher.follow(viewer.add_image(rng.random((40, 60))))
    yield bench
    bench.close()
    bench.tasks.wait()


def turns(bench):
    """Yield the number of layers after each turn of the event loop."""
    while bench.tasks.is_busy():
        for task in list(bench.tasks._running.values()):
            task.thread.join()
        bench.tasks.deliver()
        yield len(bench.viewer.layers)


def stop_at(bench, layer_count):
    assert layer_count in turns(bench)


def test_no_turn_adds_two_layers(bench, rng):
    viewer = bench.viewer
    assert np.diff([1, *turns(bench)]).max() == 1
    assert roles(viewer) == [None, *PANELS]
    assert list(viewer.layers.selection) == [bench.layer]

    sources, results = [bench.layer, viewer.add_image(rng.random((40, 60)))], []
    viewer.layers.selection = sources
    bench.applier.apply(sources, results.extend)
    assert np.diff([7, *turns(bench)]).max() == 1
    assert set(viewer.layers.selection) == set(results) == set(by_role(viewer, "result"))
    assert len(results) == 2


@pytest.mark.parametrize("layer_count", range(2, 6))
def test_a_change_between_turns_is_what_ends_up_shown(bench, layer_count):
    stop_at(bench, layer_count)
    bench.editor.set_recipe(ff.Recipe([ff.HighPass(0.2)]))
    bench.editor.set_compare(removed=True)
    bench.tasks.wait()
    expected = ff.apply(bench.layer.data, ff.HighPass(0.2))
    np.testing.assert_allclose(only(bench.viewer, "preview").data, expected, atol=1e-12)
    assert only(bench.viewer, "filter").data[20, 30] == 0
    assert roles(bench.viewer) == [None, "preview", "removed", *PANELS[1:]]
    assert "Removed" in only(bench.viewer, "captions").text.values


@pytest.mark.parametrize("layer_count", range(2, 6))
def test_deleting_the_source_between_turns_leaves_nothing(bench, layer_count):
    stop_at(bench, layer_count)
    bench.viewer.layers.remove(bench.layer)
    bench.tasks.wait()
    assert roles(bench.viewer) == []


def test_the_canvas_shows_the_same_after_a_plain_refresh(make_napari_viewer, open_widget, rng):
    viewer = make_napari_viewer(show=True)
    source = viewer.add_image(rng.random((3, 60, 90)), scale=(2, 0.5, 0.3), translate=(0, 7, -9))
    widget = open_widget(viewer)

    def pictures():
        canvases = [canvas_of(widget, only(viewer, role)) for role in ("preview", "spectrum")]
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
        settle(widget)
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
    widget.native.close()
    assert camera_of(model).center[1:] == pytest.approx((5, 100) if has_panned else (20, 30))
