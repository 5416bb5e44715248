"""A PSF's widths follow the order of `axes`. Arrays and positions follow the image."""

import itertools

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage
from textbook import assert_close

import napari_freqfilter as ff
from napari_freqfilter.recipes.axis_order import in_array_order, in_order_of_axes

WIDTHS, SIZES = (1.6, 0.3, 0.7), ("0.5 um", "0.1 um", "0.2 um")
ORDERS = [*itertools.permutations(range(3)), (-1, 0, -2)]


def lucy(psf, unit="um"):
    return ff.Deconvolve(psf, "richardson-lucy", iterations=2, unit=unit)


def along(values, axes):
    return tuple(values[axis] for axis in axes)


@pytest.fixture
def volume(rng):
    return 10 + ndimage.gaussian_filter(rng.random((12, 14, 16)), 1)


@pytest.mark.parametrize("axes", ORDERS)
def test_widths_follow_the_axes_on_every_route(volume, model, axes):
    # The Gaussian as an array, which has no widths to put in the wrong order.
    sigmas = np.array([1.6 / 0.5, 0.3 / 0.1, 0.7 / 0.2]) / np.sqrt(8 * np.log(2))
    psf = np.exp(-0.5 * np.sum((np.indices((17, 17, 17)).T - 8) ** 2 / sigmas**2, axis=-1)).T
    expected = ff.apply(volume, lucy(psf), axes=(0, 1, 2))

    step, spacing = lucy(along(WIDTHS, axes)), along(SIZES, axes)
    recipe, script = ff.Recipe(step, axes=axes), {}
    exec(recipe.to_python(spacing), script)
    layer = ff.add_filtered(
        model, model.add_image(volume, scale=(0.5, 0.1, 0.2), units="um"), recipe
    )
    lazy = da.from_array(volume, 8)
    for result in (
        ff.apply(volume, step, axes=axes, spacing=spacing),
        ff.apply(lazy, step, axes=axes, spacing=spacing).compute(),
        ff.prepare(volume, axes=axes, spacing=spacing).apply(step),
        ff.prepare(lazy, axes=axes, spacing=spacing).apply(step).compute(),
        script["process"](volume),
        layer.data,
        recipe.apply(volume, layer.metadata["freqfilter"]["spacing"]),
    ):
        np.testing.assert_allclose(result, expected, rtol=0, atol=1e-7)


@pytest.mark.parametrize("axes", ORDERS)
def test_the_two_orders_turn_into_each_other(axes):
    assert in_array_order(lucy(along(WIDTHS, axes)), axes, 3) == lucy(WIDTHS)
    assert in_order_of_axes(lucy(WIDTHS), axes, 3) == lucy(along(WIDTHS, axes))


@pytest.mark.parametrize(
    "step",
    [
        lucy(np.arange(1, 16).reshape(3, 5)),
        ff.Kernel(np.arange(15).reshape(3, 5)),
        ff.NotchReject([(0.1, 0.3)], 0.05),
    ],
    ids=["psf", "kernel", "position"],
)
def test_arrays_and_positions_stay_in_the_order_of_the_image(volume, step):
    assert_close(ff.apply(volume, step, axes=(2, 1)), ff.apply(volume, step, axes=(1, 2)))


def test_a_wrong_number_of_widths_is_still_refused(volume):
    with pytest.raises(ValueError, match="psf has 3 widths, but 2 axes"):
        ff.apply(volume, lucy(WIDTHS, "px"), axes=(2, 1))
