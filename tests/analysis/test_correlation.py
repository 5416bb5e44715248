"""`correlate` against its sum, written out."""

import dask.array as da
import numpy as np
import pytest
import strategies
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from textbook import assert_close

import napari_freqfilter as ff
from napari_freqfilter.analysis.correlation import correlation_of, peak_shift
from napari_freqfilter.engine.job import Cancelled, JobContext
from napari_freqfilter.engine.layout import Layout


def plain(a, b, boundary):
    a, b = (np.nan_to_num(x - np.nanmean(x)) for x in (a.astype(complex), b.astype(complex)))
    around = np.pad(
        b, [(n // 2, n) for n in b.shape], "wrap" if boundary == "periodic" else "constant"
    )
    sums = [
        np.vdot(a, around[tuple(map(slice, at, np.add(at, a.shape)))]) for at in np.ndindex(a.shape)
    ]
    return np.reshape(sums, a.shape) / (np.linalg.norm(a) * np.linalg.norm(b) or 1)


@given(strategies.images(), st.sampled_from(["zero", "periodic"]), st.booleans())
def test_it_is_the_plain_sum(image_and_axes, boundary, alone):
    image, axes = image_and_axes
    other = image if alone else strategies.noise(image.shape, "i2", 100)
    result = ff.correlate(image, None if alone else other, boundary=boundary, axes=axes)
    assert np.iscomplexobj(result) == np.iscomplexobj(image)
    a, b, found = (np.moveaxis(x, axes, range(-len(axes), 0)) for x in (image, other, result))
    for index in np.ndindex(a.shape[: -len(axes)]):
        assert_close(found[index], plain(a[index], b[index], boundary), 1e-5)


def test_gaps_count_for_nothing(rng):
    image, other = rng.random((2, 9, 12))
    masked = np.ma.masked_greater(image, 0.8)
    expected = plain(masked.filled(np.nan), other, "zero")
    assert_close(ff.correlate(masked, other), expected)
    assert_close(ff.correlate(da.from_array(masked.filled(np.inf), 4), other), expected)


@pytest.mark.parametrize("level", [0, 0.1, 1e300, np.nan])
def test_a_flat_plane_gives_zeros(level):
    assert not ff.correlate(np.full((7, 9), level)).any()


def test_colours_are_correlated_apart(rng):
    image = rng.random((32, 33, 3))
    assert_close(ff.correlate(image)[..., 1], ff.correlate(image[..., 1]))


@pytest.mark.parametrize("shift", [(3.3,), (-4.25, 7.5), (1.4, -2, 0.1)])
def test_the_peak_is_read_between_pixels(shift, rng):
    image = ndimage.gaussian_filter(rng.normal(size=(32,) * len(shift)), 1, mode="wrap")
    image += np.roll(image, 1, range(image.ndim))  # A slanted peak.
    moved = np.fft.ifftn(ndimage.fourier_shift(np.fft.fftn(image), shift)).real
    found, height = peak_shift(
        ff.correlate(image, moved, boundary="periodic", axes=range(len(shift)))
    )
    assert found == pytest.approx(shift, abs=0.01)
    assert height == pytest.approx(1, abs=0.01)


def test_no_peak_is_no_shift():
    assert peak_shift(np.zeros((5, 6))) == ((0, 0), 0)
    assert peak_shift(ff.correlate([[1, 5, 2, 3, 0]]))[0] == (0, 0)


def test_refusals():
    image = np.eye(4)
    with pytest.raises(ValueError, match="boundary must be 'zero' or 'periodic'"):
        ff.correlate(image, boundary="mirror")
    with pytest.raises(ValueError, match=r"other has shape \(3, 3\)"):
        ff.correlate(image, np.eye(3))
    job = JobContext()
    job.cancelled.set()
    with pytest.raises(Cancelled):
        correlation_of(image, None, Layout.of(image.shape), "zero", job)
