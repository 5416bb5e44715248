"""The scale bars and colour bars on the image panes."""

import numpy as np
import pytest
from driver import finish_layout
from gui import only

import napari_freqfilter as ff
from napari_freqfilter.viewer.canvas.legends import ColourScale, ScaleBar
from napari_freqfilter.viewer.napari_compat import camera_of, qt_viewer_of, scale_bar_of
from napari_freqfilter.viewer.source.snapshot import Source
from napari_freqfilter.widgets.panes.bars import PaneBars, SourceBars


@pytest.mark.parametrize(
    ("placing", "order", "label", "length"),
    [
        ({}, (0, 1), "20 px", 20),
        ({"scale": (1, 4)}, (0, 1), "20 px", 80),
        ({"scale": (1, 4), "rotate": 90}, (0, 1), "20 px", 20),
        ({"scale": (2, 0.5), "units": ("um", "um")}, (0, 1), "10 µm", 10),
        ({"scale": (2, 0.5), "units": ("um", "um")}, (1, 0), "50 µm", 50),
        ({"scale": (0.01, 0.01), "units": ("um", "um")}, (0, 1), "200 nm", 0.2),
        ({"scale": (100, 100), "units": ("nm", "nm")}, (0, 1), "2 µm", 2000),
        ({"scale": (0.5, 1), "units": ("s", "um")}, (1, 0), "10 s", 10),
    ],
)
def test_a_scale_bar_has_a_round_length_across_the_screen(model, placing, order, label, length):
    layer = model.add_image(np.zeros((100, 100)), **placing)
    model.dims.order = order
    width = np.ptp(layer.extent.world, axis=0)[order[1]] * 100 / 99
    bar = ScaleBar.across(Source.of(model, layer), width)
    assert (bar.label, bar.length) == (label, pytest.approx(length))


@pytest.mark.parametrize(
    ("limits", "labels"),
    [
        ((0, 65534), ["0", "32767", "65534"]),
        ((-0.25, 0.25), ["−0.25", "0", "0.25"]),
        ((1000.01, 1000.03), ["1000.01", "1000.02", "1000.03"]),
    ],
)
def test_a_colour_bar_has_labels_that_differ(model, limits, labels):
    layer = model.add_image(np.zeros((4, 4)), contrast_limits=limits)
    assert ColourScale.of(layer).labels() == labels


def test_image_panes_have_a_scale_bar_and_a_colour_bar_where_needed(viewer, open_widget):
    viewer.add_image(np.zeros((8, 8)))  # Beside this layer, napari's own bar would have no unit.
    ramp = np.linspace(0, 1, 128) * np.ones((128, 1))
    source = viewer.add_image(ramp, scale=(0.5, 0.5), units=("um", "um"))
    widget = open_widget(viewer)
    widget.use(ff.LowPass(0.3))
    widget.tick("What was removed")
    window = qt_viewer_of(viewer).window()
    (own,), linked = window.findChildren(SourceBars), window.findChildren(PaneBars)
    preview, removed = sorted(linked, key=lambda bars: bars.colour_bar() is not None)
    for bars in (own, preview, removed):
        length, label = bars.scale_bar()
        assert label.endswith(" µm")
        assert length == pytest.approx(float(label.split()[0]) * camera_of(viewer).zoom)
    assert own.colour_bar() is None
    assert preview.colour_bar() is None
    assert list(removed.colour_bar().limits) == list(only(viewer, "removed").contrast_limits)

    only(viewer, "preview").contrast_limits = (0.25, 0.5)
    assert preview.colour_bar().limits == (0.25, 0.5)
    only(viewer, "preview").contrast_limits = source.contrast_limits
    only(viewer, "preview").colormap = "magma"
    assert preview.colour_bar().colormap.name == "magma"

    assert not scale_bar_of(viewer).visible
    scale_bar_of(viewer).visible = True
    assert own.scale_bar() is None
    widget.close()
    finish_layout()
    assert scale_bar_of(viewer).visible
    assert not any(bars.isVisible() for bars in window.findChildren(SourceBars))
