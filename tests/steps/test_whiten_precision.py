"""Whiten keeps the mean, so the floats at that mean must be able to hold its result."""

import numpy as np
import pytest
from scipy import ndimage

import napari_freqfilter as ff


def texture(mean, dtype):
    smooth = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=(48, 56)), 0.7)
    return (mean * (1 + 0.1 * (smooth - smooth.mean()) / smooth.std())).astype(dtype)


def error_of(result, image):
    """The rms difference from the same image whitened in float64, with no mean."""
    exact = ff.apply(image.astype(float) - image.mean(dtype=float), ff.Whiten())
    return (result.astype(float) - image.mean(dtype=float) - exact).std()


@pytest.mark.parametrize(
    ("mean", "dtype"), [(4.3e6, "f4"), (1e9, "f4"), (-1e9, "f4"), (3e15, "f8")]
)
def test_a_mean_that_would_flatten_the_result_is_refused_with_advice_that_works(mean, dtype):
    image = texture(mean, dtype)
    with pytest.raises(ValueError, match="subtract the mean first") as refusal:
        ff.apply(image, ff.Whiten())
    assert ("to float64" in str(refusal.value)) == (dtype == "f4")
    assert ff.apply(image - image.mean(), ff.Whiten()).std() == pytest.approx(1, abs=0.1)
    if dtype == "f4":
        assert ff.apply(image.astype(float), ff.Whiten()).std() == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(("mean", "dtype"), [(5.3e5, "f4"), (-4.1e6, "f4"), (1e15, "f8")])
def test_a_mean_that_coarsens_the_result_is_a_doubt(mean, dtype):
    image = texture(mean, dtype)
    with pytest.warns(UserWarning, match="Whiten: The gains span .* rounds the result to steps"):
        result = ff.apply(image, ff.Whiten())
    assert 0.01 < error_of(result, image) < 0.1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("mean", "dtype"), [(5.2e5, "f4"), (4e4, "u2"), (1e9, "u4"), (2e14, "f8")])
def test_below_that_the_result_is_within_a_hundredth(mean, dtype):
    image = texture(mean, dtype)
    assert error_of(ff.apply(image, ff.Whiten()), image) < 0.01


def test_a_flat_plane_has_no_detail_to_lose():
    image = np.full((8, 8), 1e9, np.float32)
    assert np.array_equal(ff.apply(image, ff.Whiten()), image)
