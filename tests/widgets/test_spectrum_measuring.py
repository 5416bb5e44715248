"""Peaks and correlation in the Spectrum widget."""

import re

import numpy as np
import pytest
from gui import Mouse, by_role, only
from qtpy.QtCore import Qt
from scipy import ndimage

import napari_freqfilter as ff
from napari_freqfilter.viewer import samples
from napari_freqfilter.widgets.spectrum import SpectrumWidget

ROWS, COLUMNS = np.indices((160, 200))
WAVES = 4 * np.cos(0.2 * np.pi * COLUMNS) + 2 * np.cos(np.pi * (0.256 * ROWS + 0.192 * COLUMNS))


@pytest.mark.parametrize("centred", [True, False])
def test_peaks_are_clicked_found_and_measured_in_each_plane(viewer, open_widget, centred):
    viewer.add_image(np.stack([WAVES, 3 * WAVES]), scale=(1, 0.5, 0.5), units="nm")
    viewer.dims.set_current_step(0, 0)
    widget = open_widget(viewer, SpectrumWidget)
    widget.tick("Zero frequency in the middle", centred)
    widget.open_section("Peaks")
    spectrum = only(viewer, "spectrum")
    mouse = Mouse(widget.canvas_of(spectrum))
    near = spectrum.data_to_world(np.array([21, 20]) + centred * np.array([80, 100]))
    mouse.click(near)
    np.testing.assert_allclose(widget.measured_peaks, [[3.125, 126.87, 2]], atol=0.01)
    mouse.hover(near)
    assert "period 3.125 nm" in widget.read_out
    mouse.click(near, Qt.MouseButton.RightButton)
    assert widget.measured_peaks == []
    widget.press("Find peaks")
    viewer.dims.set_current_step(0, 1)
    np.testing.assert_allclose(widget.measured_peaks, [[5, 0, 12], [3.125, 126.87, 6]], atol=0.01)
    assert by_role(viewer, "peaks")
    assert widget.message_above("Find peaks").startswith("Click a peak")
    widget.peak_table.selectAll()
    widget.settle()
    assert "1.6" in widget.message_above("Find peaks")
    assert widget.is_above(widget.label_with("1.6"), widget.peak_table)
    widget.close_section("Peaks")
    assert not by_role(viewer, "peaks")


def test_the_autocorrelation_and_the_shift_to_another_layer(model, open_widget):
    later, earlier = (model.add_image(d, **s) for d, s, _ in samples.drifted_pair())
    model.add_image(np.eye(9), name="small")
    model.layers.selection = [earlier]
    widget = open_widget(model, SpectrumWidget)
    widget.open_section("Correlation")
    np.testing.assert_array_equal(
        only(model, "correlation preview").data, ff.correlate(earlier.data)
    )

    widget.choose("Compare with", "Later")
    shift = re.search(r"(\S+) rows, (\S+) columns", widget.message_under("Beyond edges")).groups()
    assert list(map(float, shift)) == pytest.approx([7.3, -12.6], abs=0.1)
    widget.press("Add the correlation as a layer")
    expected = ff.correlate(earlier.data, later.data)
    np.testing.assert_array_equal(only(model, "correlation").data, expected)

    widget.choose("Compare with", "small")
    assert "9×9 px" in widget.message_under("Beyond edges")
    assert not by_role(model, "correlation preview")


def test_the_shift_read_out_is_not_pulled_by_uneven_brightness(model, open_widget, rng):
    scene = 7 * ndimage.gaussian_filter(rng.normal(size=(168, 168)), 2) + np.linspace(-6, 6, 168)
    first, moved = scene[20:148, 20:148], scene[13:141, 32:160]
    model.add_image(moved, name="moved")
    model.add_image(moved[::-1], name="unrelated")
    model.add_image(first, scale=(0.5, 0.5), units="um")
    widget = open_widget(model, SpectrumWidget)
    widget.open_section("Correlation")
    widget.choose("Compare with", "moved")
    assert "“moved” has moved by 7 rows, -12 columns (6.946 µm)." in widget.message_under(
        "Beyond edges"
    )
    shown = only(model, "correlation preview").data
    np.testing.assert_array_equal(shown, ff.correlate(first, moved))
    assert shown[64, 64] > shown[64 + 7, 64 - 12]

    widget.choose("Compare with", "unrelated")
    assert widget.message_under("Beyond edges").startswith("No shift matches")
