import subprocess
import sys

import dask.array as da
import numpy as np
import pytest
from gui import by_role, only

import napari_freqfilter as ff
from napari_freqfilter.viewer.filter.preview import input as block
from napari_freqfilter.viewer.napari_compat import camera_of
from napari_freqfilter.viewer.steps.catalogue import catalogue, suited_to


def world_box(layer):
    edges = [np.full(layer.ndim, -0.5), np.array(layer.data.shape[: layer.ndim]) - 0.5]
    return np.array([layer.data_to_world(edge) for edge in edges])[:, -2:]


def test_it_needs_no_qt():
    script = (
        "import sys, numpy, napari_freqfilter as ff; from napari.components import ViewerModel\n"
        "v = ViewerModel(); ff.Workbench(v, v.add_image(numpy.eye(9))).apply()\n"
        "print(len(v.layers), any(m.endswith('QtWidgets') for m in sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == [
        "7",
        "False",
    ]


def test_three_panels_lie_side_by_side_in_the_sources_units(model, rng):
    layer = model.add_image(rng.random((30, 40)), scale=(0.5, 0.5), translate=(3, 9), units="um")
    bench = ff.Workbench(model, layer)
    source, spectrum, preview = map(
        world_box, (layer, only(model, "spectrum"), only(model, "preview"))
    )
    assert source[1, 1] < spectrum[0, 1] < spectrum[1, 1] < preview[0, 1]
    np.testing.assert_allclose(preview[:, 0], source[:, 0])
    np.testing.assert_allclose(world_box(only(model, "filter")), spectrum)
    assert {each.units for each in model.layers} == {layer.units}
    assert bench.recipe.steps[0].unit == "µm"
    assert model.layers.selection.active is layer


def test_the_same_layers_follow_the_recipe_and_the_sliders(model, rng):
    stack = rng.integers(0, 4000, (5, 33, 40), np.uint16)
    bench = ff.Workbench(model, model.add_image(stack))
    layers = list(model.layers)
    bench.recipe = ff.Recipe([ff.HighPass(0.07)], boundary="zero", keep_mean=True)
    model.dims.set_current_step(0, 4)
    assert list(model.layers) == layers
    np.testing.assert_array_equal(only(model, "preview").data, bench.recipe.apply(stack)[4])
    np.testing.assert_allclose(
        only(model, "filter").data, ff.HighPass(0.07).gain((33, 40)), atol=1e-6
    )


@pytest.mark.parametrize("title", catalogue())
@pytest.mark.parametrize("shape", [(1, 1), (1, 50), (36, 45)])
def test_every_step_on_offer_previews_what_it_applies(model, rng, title, shape):
    image = rng.random(shape)
    bench = ff.Workbench(model, model.add_image(image, scale=(2, 2), units="nm"))
    bench.recipe = suited_to(catalogue()[title], bench._model.editor.geometry, "nm")
    expected = bench.recipe.apply(image, "2 nm")
    np.testing.assert_allclose(only(model, "preview").data, expected, atol=1e-12)


@pytest.mark.parametrize("scale", [(1, 1), (0.5, 0.2)])
def test_equal_frequencies_lie_on_a_circle(model, scale):
    rows, columns = np.indices((300, 400)) * np.reshape(scale, (2, 1, 1))
    waves = sum(np.cos(2 * np.pi * 0.2 * x) for x in (rows, columns))
    ff.Workbench(model, model.add_image(waves, scale=scale))
    spectrum = only(model, "spectrum")
    centre = np.array(spectrum.data_to_world((150, 200)))
    down = spectrum.data_to_world((spectrum.data[:150, 200].argmax(), 200))
    across = spectrum.data_to_world((150, spectrum.data[150, :200].argmax()))
    assert np.linalg.norm(down - centre) == pytest.approx(np.linalg.norm(across - centre))


def test_the_spectrum_has_no_edge_cross_and_its_window_changes_no_pixel(model, rng):
    ramp = np.linspace(0, 200, 64) + rng.normal(size=(64, 64))
    bench = ff.Workbench(model, model.add_image(ramp))
    preview, quiet = only(model, "preview").data, only(model, "spectrum").data[32, :16].mean()
    bench._model.comparison.update(window=None)
    plain = only(model, "spectrum").data
    np.testing.assert_allclose(plain, np.log1p(abs(np.fft.fftshift(np.fft.fft2(ramp)))), atol=1e-4)
    assert quiet < plain[32, :16].mean() - 3
    np.testing.assert_array_equal(only(model, "preview").data, preview)


def test_a_peak_of_one_bin_shows_however_small_the_spectrum_is_on_screen(model, rng):
    image = rng.normal(size=(1200, 1200)) + np.cos(2 * np.pi * np.arange(1200) * 301 / 1200)
    ff.Workbench(model, model.add_image(image))
    spectrum = only(model, "spectrum")
    assert spectrum.data.shape == (256, 256)
    assert spectrum.data[128, 129:].argmax() + 1 == round(301 / 1200 * 256)
    camera_of(model).zoom = 2
    assert spectrum.data.shape == (1200, 1200)


def test_a_volume_and_a_line(model, rng):
    volume = rng.random((12, 20, 24))
    bench = ff.Workbench(model, model.add_image(volume, scale=(2, 0.5, 0.5), units="um"))
    for axes, spacing in (((0, 1, 2), ("2 um", "0.5 um", "0.5 um")), ((0,), "2 um")):
        bench.recipe = ff.Recipe([ff.LowPass(8, unit="um")], axes=axes)
        expected = bench.recipe.apply(volume, spacing)
        for plane in (3, 9):
            model.dims.set_current_step(0, plane)
            np.testing.assert_allclose(only(model, "preview").data, expected[plane], atol=1e-12)
        np.testing.assert_allclose(bench.apply().data, expected, atol=1e-12)


def test_rolled_axes_and_the_3d_view(model, rng):
    volume = rng.random((12, 20, 24))
    bench = ff.Workbench(model, model.add_image(volume))
    bench.recipe = ff.LowPass(0.2)
    model.dims.order = (1, 0, 2)
    model.dims.set_current_step(1, 7)
    expected = ff.apply(volume, ff.LowPass(0.2), axes=(0, 2))
    preview = only(model, "preview")
    np.testing.assert_allclose(preview.data[:, 0], expected[:, 7], atol=1e-12)
    assert preview.translate[1] == 7
    np.testing.assert_array_equal(bench.recipe.apply(volume), expected)
    model.dims.order, model.dims.ndisplay = (0, 1, 2), 3
    np.testing.assert_allclose(only(model, "preview").data, ff.apply(volume, ff.LowPass(0.2)))


def test_a_dask_stack_is_previewed_from_the_shown_plane_alone(model, rng):
    stack, read = rng.random((6, 16, 16)), set()

    def note(plane, block_id):
        read.add(block_id[0])
        return plane

    lazy = da.from_array(stack, (1, 16, 16)).map_blocks(note, meta=stack[:0])
    layer = model.add_image(lazy, contrast_limits=(0, 1))
    model.dims.set_current_step(0, 4)
    read.clear()
    ff.Workbench(model, layer).apply()
    assert read == {4}


def test_a_large_plane_is_previewed_on_a_region_in_the_whole_planes_bins(model, rng, monkeypatch):
    monkeypatch.setattr(block, "MAX_WHOLE_PIXELS", 100**2)
    monkeypatch.setattr(block, "ORDINARY_PIXELS", 100**2)
    monkeypatch.setattr(block, "REGION_PIXELS", 64**2)
    image = rng.random((200, 300))
    bench = ff.Workbench(model, model.add_image(image))
    bench.recipe = ff.LowPass(20, "gaussian", unit="bins")
    whole = bench.apply().data
    np.testing.assert_allclose(
        only(model, "preview").data[16:48, 16:48], whole[84:116, 134:166], atol=1e-5
    )
    assert "64×64 region" in bench._model.caveat
    camera_of(model).center = (0, 10, 290)
    np.testing.assert_allclose(only(model, "preview").data[:48, 16:], whole[:48, -48:], atol=1e-5)


def test_undo_redo_and_a_refused_recipe(model, rng):
    image = rng.random((20, 20))
    bench = ff.Workbench(model, model.add_image(image))
    first = bench.recipe
    bench.recipe = ff.HighPass(0.2)
    with pytest.raises(ValueError, match="needs the pixel size"):
        bench.recipe = ff.LowPass(2, unit="um")
    bench.undo()
    assert bench.recipe == first
    bench.redo()
    np.testing.assert_array_equal(only(model, "preview").data, ff.apply(image, ff.HighPass(0.2)))


def test_renamed_and_deleted_layers_and_closing(model, rng):
    layer = model.add_image(rng.random((20, 20)))
    bench = ff.Workbench(model, layer)
    keys = set(model.keymap)
    only(model, "preview").name = "mine"
    model.layers.remove(only(model, "spectrum"))
    bench.recipe = ff.HighPass(0.2)
    assert (only(model, "preview").name, len(by_role(model, "spectrum"))) == ("mine", 1)
    assert ff.Workbench(model, layer).recipe == bench.recipe
    result = bench.apply()
    bench.close()
    assert list(model.layers) == [layer, result]
    assert not keys & set(model.keymap)
    with pytest.raises(RuntimeError, match="closed"):
        bench.recipe = ff.LowPass(0.1)


def test_new_data_in_the_source_is_followed(model, rng):
    layer = model.add_image(rng.random((20, 20)))
    bench = ff.Workbench(model, layer)
    layer.data = rng.random((20, 20))
    np.testing.assert_array_equal(only(model, "preview").data, bench.recipe.apply(layer.data))


def test_the_preview_of_a_turned_layer_lies_over_it_when_flipping(model, rng):
    layer = model.add_image(rng.random((20, 30)), scale=(2, 1), rotate=25, translate=(5, 6))
    ff.Workbench(model, layer)._model.comparison.update(mode="flip")
    for corner in [(0, 0), (19, 29)]:
        np.testing.assert_allclose(
            only(model, "preview").data_to_world(corner), layer.data_to_world(corner)
        )
