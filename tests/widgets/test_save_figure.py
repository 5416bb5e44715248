"""The button "Save figure…" in the three widgets."""

import numpy as np
import pytest
from figures import as_grey, enlarged, places_of, read_png, svg_texts
from gui import only

import napari_freqfilter as ff
from napari_freqfilter.viewer.figure.saving import capture
from napari_freqfilter.viewer.filter.model import filter_model_of
from napari_freqfilter.viewer.filter.preview import request
from napari_freqfilter.viewer.napari_compat import camera_of, canvas_size
from napari_freqfilter.widgets.fourier_lab import FourierLabWidget
from napari_freqfilter.widgets.spectrum import SpectrumWidget


def test_the_button_waits_for_the_exact_result(model, open_widget, answer, rng, tmp_path):
    image = rng.random((500, 500))
    model.add_image(image, contrast_limits=(0, 1))
    widget = open_widget(model)
    answer(tmp_path / "figure.png")
    widget.open_section("Compare")
    widget.workbench.recipe = ff.HighPass(0.2)
    widget.press("Save figure…", wait=False)
    assert not (tmp_path / "figure.png").exists()
    widget.settle()
    wanted = as_grey(ff.apply(image, ff.HighPass(0.2)), only(model, "preview").contrast_limits)
    assert places_of(wanted, read_png(tmp_path / "figure.png"))
    assert widget.message_with("Saved figure.png.")

    filter_model_of(model).scheduler.cancel()
    widget.press("Save figure…")
    assert widget.message_with("out of date. The preview was cancelled")


def test_a_painted_mask_is_drawn_on_the_spectrum(model, open_widget):
    model.add_image(np.eye(32))
    widget = open_widget(model)
    widget.use(ff.Mask(np.ones((32, 32))))
    widget.press("Paint")
    layer = only(model, "paint")
    layer.paint((4, 20), 1)
    widget.settle()
    paint = capture(widget.model).panels[-1].images[-1].read(slice(None), slice(None))
    assert layer.data.any()
    np.testing.assert_array_equal(paint[..., 3] > 0, layer.data > 0)


def test_the_spectrum_widget_saves_its_plot(model, open_widget, answer, rng, tmp_path):
    model.add_image(rng.random((32, 32)), scale=(2, 2), units="nm")
    widget = open_widget(model, SpectrumWidget)
    answer(tmp_path / "figure.svg")
    widget.press("Save figure…")
    texts = svg_texts(tmp_path / "figure.svg")
    assert {"Source", "Log magnitude", "10 nm", "frequency (1/nm)", "mean power"} <= set(texts)
    spectrum_model = widget.model
    (plot,) = capture(spectrum_model).plots
    assert plot.y.is_log
    np.testing.assert_allclose(plot.curves[0].y, spectrum_model.power.mean)
    assert plot.y.limits[0] < plot.curves[0].y.min() < plot.curves[0].y.max() < plot.y.limits[1]


def test_the_lab_saves_each_tile_with_a_scale_and_its_chart(model, open_widget, tmp_path):
    widget = open_widget(model, FourierLabWidget)
    widget.choose("Experiment", "A sine wave and aliasing")
    widget.widget.save_figure(tmp_path / "figure.svg")
    texts = svg_texts(tmp_path / "figure.svg")
    assert {"A sine wave and aliasing", "The true wave", "samples", "alias"} <= set(texts)
    wave, samples, spectrum, _ = capture(widget.model).panels
    shares = [panel.scale_bar.length / panel.size[1] for panel in (wave, samples)]
    assert wave.scale_bar.label == samples.scale_bar.label
    assert shares[0] == pytest.approx(shares[1])
    # The outline marks the Nyquist frequency.
    ticks = {text: at for at, text in spectrum.frequencies.across}
    assert spectrum.lines[0].points[:, 1].max() == pytest.approx(ticks["0.5"], abs=1)


def test_a_window_gives_its_own_panes_and_the_part_in_view(
    viewer, open_widget, rng, tmp_path, monkeypatch
):
    monkeypatch.setattr(request, "is_shown_whole", lambda count: False)
    image, path = rng.random((700, 700), np.float32), tmp_path / "figure.png"
    viewer.add_image(image, contrast_limits=(0, 1))
    widget = open_widget(viewer)
    widget.use(ff.LowPass(0.2))
    widget.workbench.kept = [ff.Recipe(ff.LowPass(0.4))]
    viewer.add_image(1 - image)  # The panes keep this layer out of sight.
    widget.workbench.layer = viewer.layers[0]
    widget.workbench.save_figure(path)
    preview, filtered = only(viewer, "preview"), ff.apply(image, ff.LowPass(0.2))
    assert preview.data.size < image.size
    assert places_of(as_grey(image, (0, 1)), read_png(path))
    assert places_of(as_grey(filtered, preview.contrast_limits), read_png(path))
    kept = as_grey(ff.apply(image, ff.LowPass(0.4)), only(viewer, "kept").contrast_limits)
    assert places_of(kept, read_png(path))

    model = filter_model_of(viewer)
    tool = model.shape_tool
    tool.switch(tool.line, True)
    tool.place(tool.line, np.array([(10, 20), (300, 400)]))
    widget.settle()
    for panel in capture(model).panels[:3]:
        np.testing.assert_allclose(panel.lines[0].points[:2], [(10.5, 20.5), (300.5, 400.5)])
    tool.switch(tool.line, False)
    model.working_layers.canvases.window_panes.enlarge(viewer)
    widget.settle()
    camera_of(viewer).center, camera_of(viewer).zoom = (0, 199.5, 399.5), 8
    widget.workbench.save_figure(path, overwrite=True)
    assert [panel.caption for panel in capture(model).panels] == ["Source"]
    down, across = np.ceil(canvas_size(viewer) / 16).astype(int)
    seen = as_grey(image[200 - down : 200 + down, 400 - across : 400 + across], (0, 1))
    assert places_of(enlarged(seen, -(-500 // max(seen.shape))), read_png(path))
