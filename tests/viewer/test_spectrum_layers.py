import dask.array as da
import numpy as np
import pytest

import napari_freqfilter as ff
from napari_freqfilter.viewer.canvas.working_layers import is_working

KINDS = {
    "log_magnitude": lambda f: np.log1p(np.abs(f)),
    "magnitude": np.abs,
    "power": lambda f: np.abs(f) ** 2,
    "real": np.real,
    "imag": np.imag,
}


def centred(plane, **options):
    return np.fft.fftshift(np.fft.fft2(plane, **options))


def edges(layer):
    return layer._extent_world_augmented[:, -2:]


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_equals_numpy(model, rng, kind):
    image = rng.random((9, 12))
    layer = ff.add_spectrum(model, model.add_image(image), kind=kind)
    np.testing.assert_allclose(layer.data, KINDS[kind](centred(image)), atol=1e-10)
    assert layer.metadata["freqfilter"]["role"] == "spectrum"
    assert layer in model.layers
    assert not is_working(layer)


def test_phase_has_a_cyclic_colormap(model, rng):
    image = rng.random((9, 11))
    layer = ff.add_spectrum(model, model.add_image(image), kind="phase")
    np.testing.assert_allclose(layer.data, np.angle(centred(image)), atol=1e-10)
    assert layer.contrast_limits == pytest.approx([-np.pi, np.pi])
    np.testing.assert_allclose(*layer.colormap.map(np.array([0.0, 1.0])), atol=0.02)


def test_window_padding_norm_and_centring(model, rng):
    image = rng.random((7, 10))
    options = {"window": "hann", "pad": True, "norm": "ortho", "centered": False}
    layer = ff.add_spectrum(model, model.add_image(image), kind="real", **options)
    tapered = image * np.outer(np.hanning(8)[:-1], np.hanning(11)[:-1])
    np.testing.assert_allclose(
        layer.data, np.fft.fft2(tapered, (14, 20), norm="ortho").real, atol=1e-12
    )


@pytest.mark.parametrize("scale", [(1, 1), (2, 0.5)])
def test_rings_on_an_oblong_image_draw_a_circle(model, scale):
    rows, columns = np.ogrid[-150:150, -200:200]
    rings = np.cos(2 * np.pi * 0.1 * np.hypot(rows * scale[0], columns * scale[1]))
    layer = ff.add_spectrum(model, model.add_image(rings, scale=scale))
    down = np.argmax(layer.data[150:, 200]) * layer.scale[0]
    across = np.argmax(layer.data[150, 200:]) * layer.scale[1]
    assert down == pytest.approx(across, rel=0.05)


def test_layers_lie_beside_the_source_and_each_other_in_its_units(model, rng):
    source = model.add_image(
        rng.random((20, 30)), scale=(0.5, 0.5), translate=(7, 9), rotate=20, units=("nm", "nm")
    )
    first, second = (ff.add_spectrum(model, source) for _ in range(2))
    assert edges(source)[1, 1] < edges(first)[0, 1]
    assert edges(first)[1, 1] < edges(second)[0, 1]
    assert first.units == source.units


@pytest.mark.parametrize("lazy", [False, True])
def test_it_takes_the_plane_on_screen(model, rng, lazy):
    stack = rng.random((5, 8, 9))
    source = model.add_image(da.from_array(stack, (1, 4, 4)) if lazy else stack, scale=(2, 1, 1))
    model.dims.set_point(0, 6)
    layer = ff.add_spectrum(model, source, kind="magnitude")
    np.testing.assert_allclose(layer.data, np.abs(centred(stack[3])), atol=1e-12)
    model.layers.remove(layer)
    model.dims.order = (1, 0, 2)
    model.dims.set_point(1, 6)
    layer = ff.add_spectrum(model, source, kind="magnitude")
    np.testing.assert_allclose(layer.data[:, 0], np.abs(centred(stack[:, 6])), atol=1e-12)


def test_colour_is_averaged_and_multiscale_is_read_in_full(model, rng):
    colours = rng.random((40, 42, 4))
    layer = ff.add_spectrum(model, model.add_image(colours, rgb=True), kind="real")
    np.testing.assert_allclose(layer.data, centred(colours[..., :3].mean(-1)).real, atol=1e-10)
    pyramid = model.add_image([colours[..., 0], colours[::2, ::2, 0]], multiscale=True)
    assert ff.add_spectrum(model, pyramid).data.shape == (40, 42)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("norm", ["backward", "forward"])
def test_contrast_is_not_spent_on_zero_frequency(model, rng, kind, norm):
    source = model.add_image(1000 + rng.random((64, 64)))
    layer = ff.add_spectrum(model, source, kind=kind, norm=norm)
    low, high = layer.contrast_limits
    assert np.clip((layer.data - low) / (high - low), 0, 1).std() > 0.1


def test_errors_are_clear_and_add_nothing(model):
    image, labels = model.add_image(np.eye(4)), model.add_labels(np.eye(4, dtype=int))
    with pytest.raises(TypeError, match="Image layer, not a Labels layer"):
        ff.add_spectrum(model, labels)
    with pytest.raises(TypeError, match="viewer must be"):
        ff.add_spectrum(None, image)
    for name, value in (("kind", "values"), ("window", "han"), ("norm", "none")):
        with pytest.raises(ValueError, match=f"{name} must be"):
            ff.add_spectrum(model, image, **{name: value})
    with pytest.raises(TypeError, match="centered must be True or False"):
        ff.add_spectrum(model, image, centered="yes")
    assert len(model.layers) == 2
