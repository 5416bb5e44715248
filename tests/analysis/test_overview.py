import numpy as np
import pytest

import napari_freqfilter as ff
from napari_freqfilter.analysis.overview import PowerTable, display_spectrum
from napari_freqfilter.engine.job import JobContext
from napari_freqfilter.filters.grid import Geometry


@pytest.mark.parametrize("shape", [(16, 21), (15, 20), (1, 9), (31,), (6, 7, 8)])
@pytest.mark.parametrize("padded", [False, True])
def test_power_by_radius_equals_the_sum_over_the_full_spectrum(rng, shape, padded):
    planes = rng.random((2, *shape))
    geometry = Geometry(shape, (0.5, 0.2, 0.3)[: len(shape)], padded)
    table = PowerTable(planes, geometry, JobContext())
    axes = range(1, planes.ndim)
    power = (abs(np.fft.fftn(planes, geometry.bins, axes)) ** 2).sum(axis=0)
    vectors = [np.fft.fftfreq(n, d) for n, d in zip(geometry.bins, geometry.spacing, strict=True)]
    distance = np.linalg.norm(np.meshgrid(*vectors, indexing="ij"), axis=0)
    for radius in (0.01, 0.37, 0.93, 9):
        expected = 100 * power[distance <= radius].sum() / power.sum()
        assert table.percent_inside(radius, "1/um") == pytest.approx(expected)
    theirs = ff.spectrum(planes, axes=axes, pad=padded).radial_profile("bins")
    ours = table.profile("bins")
    np.testing.assert_allclose(ours.power / ours.power[0], theirs.power / theirs.power[0], 1e-5)


@pytest.mark.parametrize("shape", [(16, 21), (15, 20), (1, 1)])
@pytest.mark.parametrize("window", [None, "moisan"])
def test_the_display_is_the_log_magnitude(rng, shape, window):
    plane = 1e4 * rng.random(shape)
    expected = ff.spectrum(plane, window=window).log_magnitude
    np.testing.assert_allclose(
        display_spectrum(plane, window, 64, JobContext()), expected, rtol=1e-5
    )


def test_power_on_a_sheared_plane(rng):
    plane, geometry = (
        rng.random((15, 21)),
        Geometry((15, 21), (1, 1), shear=((1, 0), (-0.75, 1.25))),
    )
    rows, columns = np.meshgrid(*map(np.fft.fftfreq, plane.shape), indexing="ij")
    power = np.abs(np.fft.fft2(plane)) ** 2
    inside = power[np.hypot(rows, 1.25 * columns - 0.75 * rows) <= 0.31].sum() / power.sum()
    table = PowerTable(plane, geometry, JobContext())
    assert table.percent_inside(0.31, "1/um") == pytest.approx(100 * inside)
