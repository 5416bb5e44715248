import json

import dask.array as da
import numpy as np
import pytest
import zarr
from gui import only

import napari_freqfilter as ff
from napari_freqfilter.viewer.filter.results import recipe_of


def test_result_lies_exactly_over_a_turned_and_sheared_layer(model, rng):
    affine = np.diag([1.0, 1, 1, 1])
    affine[1:3, 3] = 4, -2
    layer = model.add_image(
        rng.random((4, 40, 50)),
        scale=(2, 0.5, 0.5),
        translate=(1, 5, 7),
        rotate=30,
        shear=(0, 0, 0.2),
        affine=affine,
        units="um",
        colormap="magma",
    )
    result = ff.add_filtered(model, layer, ff.LowPass(3, unit="um"))
    for corner in [(0, 0, 0), (3, 39, 0), (1, 5, 49)]:
        np.testing.assert_allclose(result.data_to_world(corner), layer.data_to_world(corner))
    assert (result.units, result.colormap.name) == (layer.units, "magma")
    assert "Low-pass 3 um" in result.name


def test_pixel_size_comes_from_scale_units_and_affine(model, rng):
    image = rng.random((40, 50))
    layer = model.add_image(
        image, scale=(100, 50), affine=np.diag([2.0, 2, 1]), rotate=20, units="nm"
    )
    result = ff.add_filtered(model, layer, ff.LowPass(1, unit="um"))
    expected = ff.apply(image, ff.LowPass(1, unit="um"), spacing=("0.2 um", "0.1 um"))
    np.testing.assert_allclose(result.data, expected, atol=1e-12)


def test_result_carries_a_recipe_that_repeats_it(model, rng):
    stack = rng.random((12, 20, 30))
    layer = model.add_image(stack)
    model.dims.order = (1, 0, 2)
    result = ff.add_filtered(model, layer, ff.HighPass(0.1), boundary="zero")
    assert json.loads(json.dumps(result.metadata)) == result.metadata
    expected = ff.apply(stack, ff.HighPass(0.1), axes=(0, 2), boundary="zero")
    np.testing.assert_array_equal(result.data, expected)
    np.testing.assert_array_equal(recipe_of(result).apply(stack), expected)


def test_the_layer_not_the_shape_says_what_is_colour(model, rng):
    small = rng.integers(0, 255, (10, 12, 4), np.uint8)
    result = ff.add_filtered(model, model.add_image(small, rgb=True), ff.LowPass(0.1))
    assert result.rgb
    np.testing.assert_array_equal(result.data[..., 3], small[..., 3])
    np.testing.assert_array_equal(result.data[..., 1], ff.apply(small[..., 1], ff.LowPass(0.1)))

    stack = rng.random((40, 40, 3))
    result = ff.add_filtered(model, model.add_image(stack, rgb=False), ff.LowPass(0.1))
    np.testing.assert_array_equal(result.data, ff.apply(stack, ff.LowPass(0.1), axes=(1, 2)))


@pytest.mark.parametrize("kind", ["dask", "zarr", "multiscale"])
def test_lazy_layers_give_lazy_results_at_full_resolution(model, rng, kind):
    stack = rng.random((3, 64, 64), np.float32)
    data = {
        "dask": da.from_array(stack, (1, 32, 32)),
        "zarr": zarr.array(stack, chunks=(1, 32, 32)),
        "multiscale": [stack, stack[:, ::2, ::2]],
    }[kind]
    result = ff.add_filtered(model, model.add_image(data), ff.LowPass(0.1))
    assert isinstance(result.data, da.Array)
    np.testing.assert_allclose(result.data.compute(), ff.apply(stack, ff.LowPass(0.1)), atol=1e-6)


def test_contrast_shows_a_faint_wave_on_an_offset(model):
    image = 1000 + 0.01 * np.cos(np.arange(256) * np.pi / 4) * np.ones((256, 1))
    layer = model.add_image(image, contrast_limits=(0, 2000))
    low, high = ff.add_filtered(model, layer, ff.HighPass(0.02)).contrast_limits
    assert -0.02 < low < -0.005 < 0.005 < high < 0.02


def test_a_blur_keeps_the_sources_contrast(model):
    layer = model.add_image(np.kron(np.eye(4), np.full((20, 20), 200, np.uint8)))
    assert ff.add_filtered(model, layer, ff.LowPass(0.2)).contrast_limits == layer.contrast_limits


@pytest.mark.parametrize("value", [0, 7, np.nan])
def test_flat_and_empty_images_get_valid_limits(model, value):
    layer = model.add_image(np.full((9, 9), value, float), contrast_limits=(0, 1))
    ff.add_filtered(model, layer, ff.HighPass(0.1))
    low, high = only(model, "result").contrast_limits
    assert low <= 0 <= high


def test_wrong_arguments_are_named(model):
    image = model.add_image(np.zeros((8, 8)))
    with pytest.raises(TypeError, match="Image layer, not a Labels layer"):
        ff.add_filtered(model, model.add_labels(np.zeros((8, 8), int)), ff.LowPass(0.1))
    with pytest.raises(TypeError, match="viewer must be"):
        ff.add_filtered(image, image, ff.LowPass(0.1))
    with pytest.raises(TypeError, match="not spacing"):
        ff.add_filtered(model, image, ff.LowPass(0.1), spacing="1 um")
    with pytest.raises(ValueError, match="needs the pixel size"):
        ff.add_filtered(model, image, ff.LowPass(1, unit="um"))
    assert len(model.layers) == 2


def test_results_blend_as_their_sources_do(model, rng):
    channels = model.add_image(rng.random((2, 16, 16)), channel_axis=0)
    expected = [layer.blending for layer in channels]
    assert [ff.add_filtered(model, x, ff.LowPass(0.1)).blending for x in channels] == expected
    workbench = ff.Workbench(model, channels[1])
    assert workbench.apply().blending == "additive"
    workbench.close()
