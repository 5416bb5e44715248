"""Peaks and correlation in the Spectrum widget."""

import re

import numpy as np
import pytest
from gui import Mouse, by_role, canvas_of, click, only, settle
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from scipy import ndimage

import napari_freqfilter as ff
from napari_freqfilter.viewer import samples
from napari_freqfilter.widgets.spectrum import SpectrumWidget

ROWS, COLUMNS = np.indices((160, 200))
WAVES = 4 * np.cos(0.2 * np.pi * COLUMNS) + 2 * np.cos(np.pi * (0.256 * ROWS + 0.192 * COLUMNS))


@pytest.mark.parametrize("centred", [True, False])
def test_peaks_are_clicked_found_and_measured_in_each_plane(make_napari_viewer, centred):
    viewer = make_napari_viewer(show=True)
    viewer.add_image(np.stack([WAVES, 3 * WAVES]), scale=(1, 0.5, 0.5), units="nm")
    viewer.dims.set_current_step(0, 0)
    widget = SpectrumWidget(viewer)
    viewer.window.add_dock_widget(widget)
    widget._centered.value = centred
    widget._peaks.expand()
    settle(widget)
    QTest.qWait(100)
    spectrum, table = only(viewer, "spectrum"), widget._peaks.table.table

    def cells():
        settle(widget)
        return [[float(table.item(r, c).text()) for c in range(3)] for r in range(table.rowCount())]

    mouse = Mouse(canvas_of(widget, spectrum))
    near = spectrum.data_to_world(np.array([21, 20]) + centred * np.array([80, 100]))
    mouse.click(near)
    np.testing.assert_allclose(cells(), [[3.125, 126.87, 2]], atol=0.01)
    mouse.hover(near)
    assert "period 3.125 nm" in widget._read_out.text()
    mouse.click(near, Qt.MouseButton.RightButton)
    assert cells() == []
    click(widget, widget._peaks.find_button)
    viewer.dims.set_current_step(0, 1)
    np.testing.assert_allclose(cells(), [[5, 0, 12], [3.125, 126.87, 6]], atol=0.01)
    assert by_role(viewer, "peaks")
    remark = widget._peaks.table.remark
    assert remark.text().startswith("Click a peak")
    table.selectAll()
    settle(widget)
    assert "1.6" in remark.text()
    assert remark.y() < table.y()
    widget._peaks.expand(False)
    assert not by_role(viewer, "peaks")
    viewer.window.remove_dock_widget("all")


def test_the_autocorrelation_and_the_shift_to_another_layer(model, qtbot):
    later, earlier = (model.add_image(d, **s) for d, s, _ in samples.drifted_pair())
    model.add_image(np.eye(9), name="small")
    model.layers.selection = [earlier]
    widget = SpectrumWidget(model)
    section, note = widget._correlation, widget._notes["correlation"]
    section.expand()
    settle(widget)
    np.testing.assert_array_equal(
        only(model, "correlation preview").data, ff.correlate(earlier.data)
    )

    section.other.setCurrentText("Later")
    settle(widget)
    shift = re.search(r"(\S+) rows, (\S+) columns", note.text()).groups()
    assert list(map(float, shift)) == pytest.approx([7.3, -12.6], abs=0.1)
    click(widget, section.keep)
    expected = ff.correlate(earlier.data, later.data)
    np.testing.assert_array_equal(only(model, "correlation").data, expected)

    section.other.setCurrentText("small")
    settle(widget)
    assert "9×9 px" in note.text()
    assert not by_role(model, "correlation preview")
    widget.close()
    widget._tasks.wait()


def test_the_shift_read_out_is_not_pulled_by_uneven_brightness(model, qtbot, rng):
    scene = 7 * ndimage.gaussian_filter(rng.normal(size=(168, 168)), 2) + np.linspace(-6, 6, 168)
    first, moved = scene[20:148, 20:148], scene[13:141, 32:160]
    model.add_image(moved, name="moved")
    model.add_image(moved[::-1], name="unrelated")
    model.add_image(first, scale=(0.5, 0.5), units="um")
    widget = SpectrumWidget(model)
    section, note = widget._correlation, widget._notes["correlation"]
    section.expand()
    section.other.setCurrentText("moved")
    settle(widget)
    assert "“moved” has moved by 7 rows, -12 columns (6.946 µm)." in note.text()
    shown = only(model, "correlation preview").data
    np.testing.assert_array_equal(shown, ff.correlate(first, moved))
    assert shown[64, 64] > shown[64 + 7, 64 - 12]

    section.other.setCurrentText("unrelated")
    settle(widget)
    assert note.text().startswith("No shift matches")
    widget.close()
    widget._tasks.wait()
