import csv
import threading

import dask.array as da
import numpy as np
import pytest
import tifffile
from gui import Mouse, by_role, canvas_of, only, settle, type_into
from qtpy.QtWidgets import QFileDialog

import napari_freqfilter as ff
from napari_freqfilter.viewer.spectrum import model as spectrum_view
from napari_freqfilter.widgets.spectrum import SpectrumWidget

IMAGE = np.random.default_rng(0).random((30, 40))


@pytest.fixture
def dock(qtbot):
    widgets = []

    def make(viewer):
        widgets.append(SpectrumWidget(viewer))
        settle(widgets[-1])
        return widgets[-1]

    yield make
    for widget in widgets:
        widget.close()
        widget._tasks.wait()


def centred(plane, **options):
    return np.fft.fftshift(np.fft.fft2(plane, **options))


def assert_shows(viewer, plane):
    shown = np.squeeze(only(viewer, "spectrum").data)
    np.testing.assert_allclose(shown, np.log1p(np.abs(centred(plane))), atol=1e-9)


def read_at(widget, index):
    viewer = widget._viewer
    widget._model.working_layers.canvases.hovered.emit(
        viewer, only(viewer, "spectrum").data_to_world(index)
    )
    return widget._read_out.text()


def test_it_opens_on_the_selected_image_and_follows_every_option(model, dock):
    source = model.add_image(IMAGE)
    model.add_image(np.eye(5))
    model.layers.selection.active = source
    widget = dock(model)
    assert_shows(model, IMAGE)
    layer = only(model, "spectrum")
    widget._kind.value, widget._window.value, widget._norm.value = "imag", "hamming", "forward"
    widget._pad.value, widget._centered.value = True, False
    settle(widget)
    tapered = IMAGE * np.outer(np.hamming(31)[:-1], np.hamming(41)[:-1])
    np.testing.assert_allclose(
        layer.data, np.fft.fft2(tapered, (60, 80), norm="forward").imag, atol=1e-12
    )
    widget._keep.native.click()
    widget.close()
    assert [x.name for x in model.layers][2:] == [f"Imaginary part of {source.name}"]


def test_it_follows_sliders_rolled_axes_and_new_data(model, dock, rng):
    stack = rng.random((4, 10, 12))
    source = model.add_image(stack, scale=(3, 0.5, 0.5), units=("um",) * 3)
    widget = dock(model)
    model.dims.set_point(0, 9)
    settle(widget)
    assert_shows(model, stack[3])
    model.dims.order = (2, 0, 1)
    model.dims.set_point(2, 2)
    widget._rectangle.value = True
    settle(widget)
    assert only(model, "spectrum").data.shape == (1, 3, 1)
    widget._rectangle.value = False
    settle(widget)
    assert_shows(model, stack[:, :, 4])
    model.dims.order, model.dims.ndisplay = (0, 1, 2), 3
    source.data = stack**2
    settle(widget)
    assert_shows(model, stack[3] ** 2)
    assert {layer.units[-1] for layer in model.layers} == {source.units[-1]}


def test_a_constant_image_has_one_peak_that_reads_zero(model, dock):
    model.add_image(np.full((5, 7), 2.0))
    widget = dock(model)
    assert np.argwhere(only(model, "spectrum").data > 1e-9).tolist() == [[2, 3]]
    assert read_at(widget, (2.4, 2.6)).startswith("0 cycles/px (the mean)\nbin (0, 0)")
    assert read_at(widget, (2, 7)).startswith("Point at")


@pytest.mark.parametrize(("centered", "index"), [(True, (16.3, 39.6)), (False, (0.3, 56.4))])
def test_the_read_out_is_calibrated_and_snaps_to_bins(model, dock, centered, index):
    wave = np.tile(np.cos(2 * np.pi * np.arange(64) / 8), (32, 1))
    model.add_image(wave, scale=(0.05, 0.05), units=("nm", "nm"))
    widget = dock(model)
    widget._centered.value, widget._kind.value = centered, "magnitude"
    settle(widget)
    text = read_at(widget, index)
    assert text.startswith("2.5 1/nm · period 0.4 nm · 0.0°")
    assert text.endswith("magnitude 1024")


def test_the_rectangle_follows_the_mouse(make_napari_viewer, rng):
    viewer, image = make_napari_viewer(show=True), rng.random((90, 90))
    viewer.add_image(image)
    widget = SpectrumWidget(viewer)
    viewer.window.add_dock_widget(widget)
    widget._rectangle.value = True
    settle(widget)
    assert_shows(viewer, image[30:60, 30:60])

    def before_release():
        settle(widget)
        assert_shows(viewer, image[40:70, 10:40])

    mouse = Mouse(viewer)
    mouse.drag((45, 45), (55, 25), before_release)
    only(viewer, "rectangle").mode = "add_rectangle"
    mouse.drag((4.5, 49.5), (24.5, 81.5))
    settle(widget)
    assert_shows(viewer, image[5:25, 50:82])
    assert only(viewer, "rectangle").nshapes == 1
    spectrum = only(viewer, "spectrum")
    Mouse(canvas_of(widget, spectrum)).hover(spectrum.data_to_world((10, 20)))
    assert widget._read_out.text().startswith("0.125 cycles/px · period 8 px")
    viewer.window.remove_dock_widget(widget.native)
    widget._tasks.wait()
    assert len(viewer.layers) == 1


def test_a_rectangle_off_the_image_keeps_the_last_spectrum(model, dock):
    model.add_image(IMAGE)
    widget = dock(model)
    widget._rectangle.value = True
    settle(widget)
    rectangle = only(model, "rectangle")
    rectangle.data = [rectangle.data[0] + 100]
    settle(widget)
    assert "holds no pixel" in widget._notes["rectangle"].text()
    assert_shows(model, IMAGE[10:20, 13:26])
    model.layers.remove(rectangle)
    settle(widget)
    assert not widget._rectangle.value
    assert not widget._notes["rectangle"].text()
    assert_shows(model, IMAGE)


@pytest.mark.parametrize("centered", [True, False])
def test_rings_enclose_their_share_and_are_circles(model, dock, centered):
    image = IMAGE - IMAGE.mean()
    model.add_image(image)
    widget = dock(model)
    widget._centered.value = centered
    type_into(widget._rings.controls["rings"], "40")
    settle(widget)
    distances = np.hypot(*np.meshgrid(*map(np.fft.fftfreq, image.shape), indexing="ij"))
    power = np.abs(np.fft.fft2(image)) ** 2
    radius = min(d for d in distances.flat if power[distances <= d].sum() >= 0.4 * power.sum())
    assert widget._ring_facts.text().endswith(f"within {radius:.4g} cycles/px")
    layer = only(model, "spectrum")
    bins = np.array([layer.world_to_data(point) for point in only(model, "rings").data[:, 0]])
    frequencies = (bins / image.shape + (0 if centered else 0.5)) % 1 - 0.5
    np.testing.assert_allclose(np.hypot(*frequencies.T), radius, rtol=1e-5)
    for text, complaint in (("90, x", "not a number"), ("120", "from 0 to 100")):
        type_into(widget._rings.controls["rings"], text)
        assert complaint in widget._rings.problems["rings"].text()
        assert by_role(model, "rings")


def test_the_textbook_shares_of_power(model, dock, shared):
    model.add_image(tifffile.imread(shared / "images" / "Fig0441_characters_test_pattern.tif"))
    widget = dock(model)
    widget._pad.value, widget._unit.value, widget._rings_by.value = True, "bins", True
    type_into(widget._rings.controls["rings"], "10, 30,60 160, 460")
    settle(widget)
    shares = [line.split()[0] for line in widget._ring_facts.text().splitlines()]
    assert shares == ["87.0", "93.1", "95.7", "97.8", "99.2"]


def test_the_profile_is_plotted_and_saved(model, dock, tmp_path, monkeypatch):
    image = IMAGE[:, :30]
    model.add_image(image, name='=1+1;=2,"@x\n-3', scale=(0.5, 0.5), units=("um", "um"))
    widget = dock(model)
    paths = iter([tmp_path / "none" / "p.csv", tmp_path / "p.csv"])
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(next(paths)), ""))
    for complaint in ("does not exist.", ""):
        widget._save.native.click()
        settle(widget)
        assert widget._notes["save"].text()[-15:] == complaint
    with (tmp_path / "p.csv").open(encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file)
    rings = np.round(np.hypot(*np.mgrid[-15:15, -15:15]))
    power = np.abs(centred(image)) ** 2
    expected = [(ring / 15, power[rings == ring].mean()) for ring in np.unique(rings)]
    assert header[:2] == ["frequency (1/µm)", "mean power"]
    np.testing.assert_allclose([[float(x) for x in row[:2]] for row in rows], expected)
    np.testing.assert_allclose(np.transpose(widget._curve.getOriginalDataset()), expected)
    assert rows[0][2].startswith("Layer =1+1 =2 @x -3 [0:30 0:30]")


def test_a_large_lazy_plane_is_cut_and_says_so(model, dock, monkeypatch):
    monkeypatch.setattr(spectrum_view, "MAX_BINS", 20**2)
    model.add_image(da.from_array(IMAGE, 10))
    widget = dock(model)
    assert_shows(model, IMAGE[5:25, 10:30])
    assert "middle 20×20 px" in widget._notes["remarks"].text()
    widget._unlimited.value = True
    settle(widget)
    assert_shows(model, IMAGE)
    assert not widget._notes["remarks"].text()


def test_it_keeps_clear_of_the_main_panels(model, dock):
    source = model.add_image(IMAGE)
    widget = dock(model)
    bench = ff.Workbench(model, source)
    settle(widget)
    lefts, rights = np.sort(
        [
            x.extent.world[:, 1]
            for x in (source, *by_role(model, "spectrum"), only(model, "preview"))
        ],
        axis=0,
    ).T
    assert (rights[:-1] < lefts[1:]).all()
    bench.close()


def test_layers_come_and_go(model, dock):
    widget = dock(model)
    assert widget._advice.text().startswith("Open an image")
    gappy = model.add_image(np.where(IMAGE > 0.9, np.nan, IMAGE))
    settle(widget)
    assert np.isfinite(only(model, "spectrum").data).all()
    assert "filled" in widget._notes["remarks"].text()
    model.add_image(np.ones((1, 1))).name = "tiny"
    model.layers.remove(gappy)
    settle(widget)
    assert widget._picker.currentText() == "tiny"
    assert only(model, "spectrum").data.tolist() == [[np.log(2)]]
    model.layers.select_all()
    model.layers.remove_selected()
    settle(widget)
    assert not model.layers
    assert not widget._save.enabled


def test_cancelling_and_closing_while_busy(model, dock):
    gate = threading.Event()
    gate.set()

    def slow(block):
        if threading.current_thread() is not threading.main_thread():
            gate.wait(10)
        return block

    model.add_image(da.from_array(IMAGE).map_blocks(slow, meta=IMAGE), contrast_limits=(0, 1))
    widget = dock(model)
    gate.clear()
    widget._kind.value = "power"
    widget._progress.cancel.native.click()
    gate.set()
    settle(widget)
    assert_shows(model, IMAGE)
    assert widget._notes["kind"].text().startswith("Cancelled")
    gate.clear()
    widget._kind.value = "phase"
    widget.close()
    gate.set()
    settle(widget)
    assert len(model.layers) == 1


def edit(model, dock, image, **options):
    model.add_image(image, scale=(2, 2), translate=(5, 7))
    widget = dock(model)
    for name, value in options.items():
        getattr(widget, f"_{name}").value = value
    settle(widget)
    widget._inverse.start.native.click()
    settle(widget)
    return widget


def inverse(widget):
    widget._inverse.add.native.click()
    settle(widget)
    return by_role(widget._viewer, "inverse")[-1]


def test_the_inverse_of_a_rectangle_lies_where_it_came_from(model, dock):
    source = model.add_image(IMAGE, scale=(2, 3), rotate=30)
    widget = dock(model)
    widget._window.value, widget._pad.value, widget._rectangle.value = "hann", True, True
    settle(widget)
    layer = inverse(widget)
    np.testing.assert_allclose(layer.data, IMAGE[10:20, 13:26], atol=1e-12)
    np.testing.assert_allclose(layer.data_to_world((1, 2)), source.data_to_world((11, 15)))


@pytest.mark.parametrize(("centered", "peak"), [(True, (15, 25)), (False, (0, 5))])
def test_painting_one_peak_removes_its_wave_and_can_be_undone(model, dock, centered, peak):
    wave = np.tile(np.cos(2 * np.pi * np.arange(40) / 8), (30, 1))
    widget = edit(model, dock, 3 + wave, centered=centered, window="hann")
    paint = model.layers.selection.active
    assert paint.mode == "paint"
    paint.brush_size = 3
    paint.paint(peak, 1)
    settle(widget)
    np.testing.assert_allclose(only(model, "inverse preview").data, 3, atol=1e-12)
    type_into(widget._inverse.gain.controls["gain"].box, 2)
    type_into(widget._inverse.gain.controls["gain"].box, -1)
    assert "at least 0" in widget._inverse.gain.problems["gain"].text()
    np.testing.assert_allclose(inverse(widget).data, 3 + 2 * wave, atol=1e-12)
    paint.undo()
    settle(widget)
    np.testing.assert_allclose(only(model, "inverse preview").data, 3 + wave, atol=1e-12)


def test_edits_survive_live_updates_and_closing(model, dock):
    widget = edit(model, dock, IMAGE)
    phase = widget._editor.layers["phase"]
    phase.data = np.zeros(IMAGE.shape)
    widget._kind.value, widget._pad.value = "power", True
    model.layers[0].data = IMAGE[::-1] * 2
    settle(widget)
    expected = np.fft.ifft2(np.abs(np.fft.fft2(IMAGE))).real
    np.testing.assert_allclose(inverse(widget).data, expected, atol=1e-12)
    phase.data = np.full(IMAGE.shape, np.nan)
    settle(widget)
    assert "must be finite" in widget._notes["inverse"].text()
    np.testing.assert_allclose(only(model, "inverse preview").data, expected, atol=1e-12)
    widget.close()
    roles = [layer.metadata["freqfilter"]["role"] for layer in model.layers[1:]]
    assert sorted(roles) == ["inverse", "paint", "paint", "spectrum", "spectrum"]


def test_the_magnitude_of_one_image_with_the_phase_of_another(model, dock, rng):
    other = rng.random(IMAGE.shape)
    widget = edit(model, dock, IMAGE)
    picker = widget._inverse.pickers["phase"]
    for image in (other, other[:9]):
        layer = ff.add_spectrum(model, model.add_image(image), kind="phase", centered=False)
        picker.setCurrentText(layer.name)
        settle(widget)
    assert "30×40 bins and the phase 9×40" in widget._notes["inverse"].text()
    mixed = np.abs(np.fft.fft2(IMAGE)) * np.exp(1j * np.angle(np.fft.fft2(other)))
    np.testing.assert_allclose(
        only(model, "inverse preview").data, np.fft.ifft2(mixed).real, atol=1e-12
    )
    model.layers.remove(layer)
    settle(widget)
    assert not by_role(model, "inverse preview")
    widget._inverse.add.native.click()
    assert "both" in widget._notes["inverse"].text()
