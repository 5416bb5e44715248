"""Whatever the layer is like, the preview is of the pixels that napari shows."""

import numpy as np
import pytest
from gui import only
from hypothesis import given, settings
from hypothesis import strategies as st
from napari.components import ViewerModel

import napari_freqfilter as ff
from napari_freqfilter.viewer.lab import model as runner

IDENTITY = ff.Kernel([[1]])


def on_screen(layer):
    return np.asarray(layer._slice.image.raw)


class Lazy:
    """No more than napari asks of an array, as with tensorstore. It counts what is read."""

    def __init__(self, array):
        self._array, self.read = array, 0
        self.shape, self.dtype = array.shape, array.dtype
        self.ndim, self.size = array.ndim, array.size

    def __getitem__(self, index):
        self.read += self._array[index].size
        return self._array[index]

    def __array__(self, dtype=None, copy=None):
        return self[...]


@settings(max_examples=20)
@given(
    mode=st.sampled_from(["none", "mean", "sum", "max", "min"]),
    point=st.integers(0, 80).map(lambda n: n / 10 + 0.03),
    margins=st.tuples(*[st.sampled_from([0, 0.4, 1.2, 3.1])] * 2),
    step=st.sampled_from([1, 0.7, 2.5]),
)
def test_a_thick_slice(mode, point, margins, step):
    viewer, data = ViewerModel(), np.random.default_rng(0).random((9, 8, 10))
    layer = viewer.add_image(data, scale=(step, 1, 1), projection_mode=mode)
    bench = ff.Workbench(viewer, layer)
    bench.recipe = IDENTITY
    viewer.dims.set_point(0, point * step)
    viewer.dims.margin_left, viewer.dims.margin_right = ((m, 0, 0) for m in margins)
    np.testing.assert_allclose(only(viewer, "preview").data, on_screen(layer), atol=1e-12)
    np.testing.assert_allclose(on_screen(bench.apply()), on_screen(layer), atol=1e-12)


def test_a_thick_slice_shows_the_projection_of_the_result(model, rng):
    layer = model.add_image(rng.random((9, 16, 16)), projection_mode="max")
    model.dims.set_point(0, 4)
    model.dims.thickness = (4, 0, 0)
    bench = ff.Workbench(model, layer)
    np.testing.assert_allclose(only(model, "preview").data, on_screen(bench.apply()), atol=1e-12)


@pytest.mark.parametrize(
    ("units", "scale", "beside"),
    [
        (("ms", "um", "um"), (250, 1, 1), ("s", "um", "um")),
        (("nm", "nm", "nm"), (500, 100, 100), ("um", "um", "um")),
        (("mm", "um", "nm"), (0.002, 1, 1000), ("um", "um", "um")),
    ],
)
def test_axes_in_other_units_than_another_layers(model, rng, units, scale, beside):
    model.add_image(np.zeros((40, 8, 10)), units=beside, scale=(0.1, 1, 1))
    layer = model.add_image(rng.random((9, 8, 10)), units=units, scale=scale)
    ff.Workbench(model, layer).recipe = IDENTITY
    seen = set()
    for share in (0.04, 0.26, 0.46):
        model.dims.set_point(0, share * model.dims.range[0].stop)
        np.testing.assert_allclose(only(model, "preview").data, on_screen(layer), atol=1e-12)
        seen.add(on_screen(layer).sum())
    assert len(seen) > 1


@pytest.mark.parametrize("wave", [(1 / 8, 0), (0, 1 / 8), (1 / 8, -1 / 16)])
def test_a_round_filter_is_round_on_a_sheared_layer(model, wave):
    layer = model.add_image(np.zeros((32, 32)), shear=[1], units="um")
    rows, columns = np.indices((32, 32))
    layer.data = np.cos(2 * np.pi * (wave[0] * (rows + columns) + wave[1] * columns))
    bench = ff.Workbench(model, layer)
    bench.recipe = ff.Recipe(ff.LowPass(8, "gaussian", unit="um"), boundary="periodic")
    expected = layer.data * np.exp(-32 * np.dot(wave, wave))
    np.testing.assert_allclose(only(model, "preview").data, expected, atol=1e-9)
    np.testing.assert_allclose(bench.apply().data, expected, atol=1e-9)


def test_any_lazy_array_is_read_a_plane_at_a_time(model, rng):
    data = Lazy(stack := rng.random((50, 16, 16)))
    bench = ff.Workbench(model, model.add_image(data, contrast_limits=(0, 1)))
    model.dims.set_point(0, 7)
    result, expected = bench.apply(), ff.apply(stack, ff.LowPass(0.1))
    np.testing.assert_allclose(only(model, "preview").data, expected[7], atol=1e-12)
    assert data.read < data.size / 3
    np.testing.assert_allclose(np.asarray(result.data), expected, atol=1e-12)


@pytest.mark.parametrize("wrap", [np.asarray, Lazy])
def test_an_edit_in_place_is_followed(model, wrap):
    pixels = np.full((3, 16, 16), 100.0)
    layer = model.add_image(wrap(pixels), contrast_limits=(0, 100))
    ff.Workbench(model, layer)
    pixels[...] = 7
    layer.refresh()
    np.testing.assert_allclose(only(model, "preview").data, 7)


@pytest.mark.parametrize("step", [ff.BandPass(4, 40, unit="px"), ff.HighPass(0.02)])
@pytest.mark.parametrize("blending", ["additive", "translucent"])
def test_a_black_background_stays_black(model, step, blending):
    image = np.zeros((128, 128), np.float32)
    image[30:60, 30:60] = 1000
    bench = ff.Workbench(model, model.add_image(image, colormap="green", blending=blending))
    bench.recipe = step
    for layer in (only(model, "preview"), bench.apply()):
        low, high = layer.contrast_limits
        assert (layer.data[110, 110] - low) / (high - low) < 0.05


def test_bins_in_the_lab_are_those_of_the_whole_plane(model, monkeypatch):
    monkeypatch.setattr(runner, "MAX_PIXELS", 60**2)
    image = np.cos(2 * np.pi * 20 / 120 * np.arange(120)) * np.ones((120, 1))
    lab = runner.LabModel(model)
    lab.key, lab.boundary = "transfer", "periodic"
    lab.filter = ff.LowPass(20, "gaussian", unit="bins")
    lab.watcher.follow(model.add_image(image))
    expected = ff.apply(image, lab.filter, boundary="periodic")[30:90, 30:90]
    np.testing.assert_allclose(lab.outcome.rows[1][1].values, expected, atol=1e-9)
