import csv
import threading

import dask.array as da
import numpy as np
import pytest
import tifffile
from driver import TIMEOUT_SECONDS, wait_until
from gui import Mouse, by_role, only

import napari_freqfilter as ff
from napari_freqfilter.viewer.spectrum import model as spectrum_model
from napari_freqfilter.widgets.spectrum import SpectrumWidget

IMAGE = np.random.default_rng(0).random((30, 40))
CENTRED, PADDED = "Zero frequency in the middle", "Pad with zeros to twice the size"
ADD_INVERSE = "Add the inverse as a layer"


@pytest.fixture
def dock(open_widget):
    """A function that opens the Spectrum widget on a viewer."""
    return lambda viewer: open_widget(viewer, SpectrumWidget)


def centred(plane, **options):
    return np.fft.fftshift(np.fft.fft2(plane, **options))


def assert_shows(viewer, plane):
    shown = np.squeeze(only(viewer, "spectrum").data)
    np.testing.assert_allclose(shown, np.log1p(np.abs(centred(plane))), atol=1e-9)


def read_at(widget, index):
    widget.hover_without_window(only(widget.viewer, "spectrum").data_to_world(index))
    return widget.read_out


def test_it_opens_on_the_selected_image_and_follows_every_option(model, dock):
    source = model.add_image(IMAGE)
    model.add_image(np.eye(5))
    model.layers.selection.active = source
    widget = dock(model)
    assert_shows(model, IMAGE)
    layer = only(model, "spectrum")
    widget.choose("Show", "Imaginary part", wait=False)
    widget.choose("Window", "Hamming", wait=False)
    widget.choose("Normalisation", "÷ number of bins", wait=False)
    widget.tick(PADDED, wait=False)
    widget.tick(CENTRED, False)
    tapered = IMAGE * np.outer(np.hamming(31)[:-1], np.hamming(41)[:-1])
    np.testing.assert_allclose(
        layer.data, np.fft.fft2(tapered, (60, 80), norm="forward").imag, atol=1e-12
    )
    widget.press("Keep as layer", wait=False)
    widget.close()
    assert [x.name for x in model.layers][2:] == [f"Imaginary part of {source.name}"]


def test_it_follows_sliders_rolled_axes_and_new_data(model, dock, rng):
    stack = rng.random((4, 10, 12))
    source = model.add_image(stack, scale=(3, 0.5, 0.5), units=("um",) * 3)
    widget = dock(model)
    model.dims.set_point(0, 9)
    widget.settle()
    assert_shows(model, stack[3])
    model.dims.order = (2, 0, 1)
    model.dims.set_point(2, 2)
    widget.tick("Only a rectangle")
    assert only(model, "spectrum").data.shape == (1, 3, 1)
    widget.tick("Only a rectangle", False)
    assert_shows(model, stack[:, :, 4])
    model.dims.order, model.dims.ndisplay = (0, 1, 2), 3
    source.data = stack**2
    widget.settle()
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
    widget.tick(CENTRED, centered)
    widget.choose("Show", "Magnitude")
    text = read_at(widget, index)
    assert text.startswith("2.5 1/nm · period 0.4 nm · 0.0°")
    assert text.endswith("magnitude 1024")


def test_the_rectangle_follows_the_mouse(viewer, dock, rng):
    image = rng.random((90, 90))
    viewer.add_image(image)
    widget = dock(viewer)
    widget.tick("Only a rectangle")
    assert_shows(viewer, image[30:60, 30:60])

    def before_release():
        widget.settle()
        assert_shows(viewer, image[40:70, 10:40])

    mouse = Mouse(viewer)
    mouse.drag((45, 45), (55, 25), before_release)
    only(viewer, "rectangle").mode = "add_rectangle"
    mouse.drag((4.5, 49.5), (24.5, 81.5))
    widget.settle()
    assert_shows(viewer, image[5:25, 50:82])
    assert only(viewer, "rectangle").nshapes == 1
    spectrum = only(viewer, "spectrum")
    Mouse(widget.canvas_of(spectrum)).hover(spectrum.data_to_world((10, 20)))
    assert widget.read_out.startswith("0.125 cycles/px · period 8 px")
    widget.close()
    widget.settle()
    assert len(viewer.layers) == 1


def test_a_rectangle_off_the_image_keeps_the_last_spectrum(model, dock):
    model.add_image(IMAGE)
    widget = dock(model)
    widget.tick("Only a rectangle")
    rectangle = only(model, "rectangle")
    rectangle.data = [rectangle.data[0] + 100]
    widget.settle()
    assert "holds no pixel" in widget.message_under("Only a rectangle")
    assert_shows(model, IMAGE[10:20, 13:26])
    model.layers.remove(rectangle)
    widget.settle()
    assert not widget.is_ticked("Only a rectangle")
    assert not widget.message_under("Only a rectangle")
    assert_shows(model, IMAGE)


@pytest.mark.parametrize("centered", [True, False])
def test_rings_enclose_their_share_and_are_circles(model, dock, centered):
    image = IMAGE - IMAGE.mean()
    model.add_image(image)
    widget = dock(model)
    widget.tick(CENTRED, centered)
    widget.type("Rings", "40")
    distances = np.hypot(*np.meshgrid(*map(np.fft.fftfreq, image.shape), indexing="ij"))
    power = np.abs(np.fft.fft2(image)) ** 2
    radius = min(d for d in distances.flat if power[distances <= d].sum() >= 0.4 * power.sum())
    assert widget.message_under("Rings").endswith(f"within {radius:.4g} cycles/px")
    layer = only(model, "spectrum")
    bins = np.array([layer.world_to_data(point) for point in only(model, "rings").data[:, 0]])
    frequencies = (bins / image.shape + (0 if centered else 0.5)) % 1 - 0.5
    np.testing.assert_allclose(np.hypot(*frequencies.T), radius, rtol=1e-5)
    for text, complaint in (("90, x", "not a number"), ("120", "from 0 to 100")):
        widget.type("Rings", text)
        [problem] = widget.errors
        assert complaint in problem
        assert widget.message_under("Rings").startswith(problem)
        assert by_role(model, "rings")


def test_the_textbook_shares_of_power(model, dock, shared):
    model.add_image(tifffile.imread(shared / "images" / "Fig0441_characters_test_pattern.tif"))
    widget = dock(model)
    widget.tick(PADDED)
    widget.choose("Unit", "bins")
    widget.choose("Whether the numbers are shares", "radius")
    widget.type("Rings", "10, 30,60 160, 460")
    shares = [line.split()[0] for line in widget.message_under("Rings").splitlines()]
    assert shares == ["87.0", "93.1", "95.7", "97.8", "99.2"]


def test_the_profile_is_plotted_and_saved(model, dock, tmp_path, answer):
    image = IMAGE[:, :30]
    model.add_image(image, name='=1+1;=2,"@x\n-3', scale=(0.5, 0.5), units=("um", "um"))
    widget = dock(model)
    for folder, complaint in ((tmp_path / "none", "does not exist."), (tmp_path, "Saved p.csv.")):
        answer(folder / "p.csv")
        widget.press("Save the radial profile")
        assert widget.message_under("Unit")[-15:] == complaint
    with (tmp_path / "p.csv").open(encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file)
    rings = np.round(np.hypot(*np.mgrid[-15:15, -15:15]))
    power = np.abs(centred(image)) ** 2
    expected = [(ring / 15, power[rings == ring].mean()) for ring in np.unique(rings)]
    assert header[:2] == ["frequency (1/µm)", "mean power"]
    np.testing.assert_allclose([[float(x) for x in row[:2]] for row in rows], expected)
    [curve] = widget.find("The radial profile").listDataItems()
    np.testing.assert_allclose(np.transpose(curve.getOriginalDataset()), expected)
    assert rows[0][2].startswith("Layer =1+1 =2 @x -3 [0:30 0:30]")


def test_a_large_lazy_plane_is_cut_and_says_so(model, dock, monkeypatch):
    monkeypatch.setattr(spectrum_model, "MAX_BINS", 20**2)
    model.add_image(da.from_array(IMAGE, 10))
    widget = dock(model)
    assert_shows(model, IMAGE[5:25, 10:30])
    assert "middle 20×20 px" in widget.message_under("Only a rectangle")
    widget.tick("Use all of a large plane")
    assert_shows(model, IMAGE)
    assert not widget.message_under("Only a rectangle")


def test_only_the_controls_that_apply_are_shown(model, dock):
    widget = dock(model)
    assert not any(map(widget.shows, ("Show", "Window", "Keep as layer", "Rings", "▸ Peaks")))
    model.add_image(IMAGE)
    widget.settle()
    for section in ("Correlation", "Inverse transform", "More options"):
        widget.open_section(section)
    assert all(map(widget.shows, ("Show", "Beyond edges", PADDED)))
    assert not any(map(widget.shows, ("Compare with", "Phase from", "Use all of a large plane")))
    widget.tick("Only a rectangle")
    names = {layer.name for layer in model.layers[1:]} - {"Captions"}
    assert names == {"Spectrum (log magnitude)", "Autocorrelation", "Spectrum region"}
    widget.press("Add this spectrum as a layer")
    assert all(map(widget.shows, ("Compare with", "Magnitude from")))


def test_it_keeps_clear_of_the_main_panels(model, dock):
    source = model.add_image(IMAGE)
    widget = dock(model)
    bench = ff.Workbench(model, source)
    widget.settle()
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
    assert widget.message_under("Image").startswith("Open an image")
    gappy = model.add_image(np.where(IMAGE > 0.9, np.nan, IMAGE))
    widget.settle()
    assert np.isfinite(only(model, "spectrum").data).all()
    assert "filled" in widget.message_under("Only a rectangle")
    model.add_image(np.ones((1, 1))).name = "tiny"
    model.layers.remove(gappy)
    widget.settle()
    assert widget.chosen("Image") == "tiny"
    assert only(model, "spectrum").data.tolist() == [[np.log(2)]]
    model.layers.select_all()
    model.layers.remove_selected()
    widget.settle()
    assert not model.layers
    assert not widget.shows("Save the radial profile")


def test_cancelling_and_closing_while_busy(model, dock):
    gate = threading.Event()
    gate.set()

    def slow(block):
        if threading.current_thread() is not threading.main_thread():
            gate.wait(TIMEOUT_SECONDS)
        return block

    model.add_image(da.from_array(IMAGE).map_blocks(slow, meta=IMAGE), contrast_limits=(0, 1))
    widget = dock(model)
    gate.clear()
    widget.choose("Show", "Power", wait=False)
    wait_until(lambda: widget.shows("Cancel"))
    widget.press("Cancel", wait=False)
    gate.set()
    widget.settle()
    assert_shows(model, IMAGE)
    assert widget.message_under("Show").startswith("Cancelled")
    gate.clear()
    widget.choose("Show", "Phase", wait=False)
    widget.close()
    gate.set()
    widget.settle()
    assert len(model.layers) == 1


def start_editing(model, dock, image, centered=True, window="None"):
    model.add_image(image, scale=(2, 2), translate=(5, 7))
    widget = dock(model)
    widget.tick(CENTRED, centered)
    widget.choose("Window", window)
    widget.press("Edit magnitude and phase")
    return widget


def inverse(widget):
    widget.press(ADD_INVERSE)
    return by_role(widget.viewer, "inverse")[-1]


def test_the_inverse_of_a_rectangle_lies_where_it_came_from(model, dock):
    source = model.add_image(IMAGE, scale=(2, 3), rotate=30)
    widget = dock(model)
    widget.choose("Window", "Hann")
    widget.tick(PADDED)
    widget.tick("Only a rectangle")
    layer = inverse(widget)
    np.testing.assert_allclose(layer.data, IMAGE[10:20, 13:26], atol=1e-12)
    np.testing.assert_allclose(layer.data_to_world((1, 2)), source.data_to_world((11, 15)))


@pytest.mark.parametrize(("centered", "peak"), [(True, (15, 25)), (False, (0, 5))])
def test_painting_one_peak_removes_its_wave_and_can_be_undone(model, dock, centered, peak):
    wave = np.tile(np.cos(2 * np.pi * np.arange(40) / 8), (30, 1))
    widget = start_editing(model, dock, 3 + wave, centered=centered, window="Hann")
    paint = model.layers.selection.active
    assert paint.mode == "paint"
    paint.brush_size = 3
    paint.paint(peak, 1)
    widget.settle()
    np.testing.assert_allclose(only(model, "inverse preview").data, 3, atol=1e-12)
    widget.type("Paint gain", 2)
    widget.type("Paint gain", -1)
    assert "at least 0" in widget.message_under("Paint gain")
    np.testing.assert_allclose(inverse(widget).data, 3 + 2 * wave, atol=1e-12)
    paint.undo()
    widget.settle()
    np.testing.assert_allclose(only(model, "inverse preview").data, 3 + wave, atol=1e-12)


def test_edits_survive_live_updates_and_closing(model, dock):
    widget = start_editing(model, dock, IMAGE)
    phase = model.layers[widget.chosen("Phase from")]
    phase.data = np.zeros(IMAGE.shape)
    widget.choose("Show", "Power", wait=False)
    widget.tick(PADDED, wait=False)
    model.layers[0].data = IMAGE[::-1] * 2
    widget.settle()
    expected = np.fft.ifft2(np.abs(np.fft.fft2(IMAGE))).real
    np.testing.assert_allclose(inverse(widget).data, expected, atol=1e-12)
    phase.data = np.full(IMAGE.shape, np.nan)
    widget.settle()
    assert "must be finite" in widget.message_under(ADD_INVERSE)
    np.testing.assert_allclose(only(model, "inverse preview").data, expected, atol=1e-12)
    widget.close()
    roles = [layer.metadata["freqfilter"]["role"] for layer in model.layers[1:]]
    assert sorted(roles) == ["inverse", "paint", "paint", "spectrum", "spectrum"]


def test_the_magnitude_of_one_image_with_the_phase_of_another(model, dock, rng):
    other = rng.random(IMAGE.shape)
    widget = start_editing(model, dock, IMAGE)
    for image in (other, other[:9]):
        layer = ff.add_spectrum(model, model.add_image(image), kind="phase", centered=False)
        widget.choose("Phase from", layer.name)
    assert "30×40 bins and the phase 9×40" in widget.message_under(ADD_INVERSE)
    mixed = np.abs(np.fft.fft2(IMAGE)) * np.exp(1j * np.angle(np.fft.fft2(other)))
    np.testing.assert_allclose(
        only(model, "inverse preview").data, np.fft.ifft2(mixed).real, atol=1e-12
    )
    model.layers.remove(layer)
    widget.settle()
    assert not by_role(model, "inverse preview")
    widget.press(ADD_INVERSE)
    assert "both" in widget.message_under(ADD_INVERSE)
