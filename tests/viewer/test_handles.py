import numpy as np
import pytest

import napari_freqfilter as ff
from napari_freqfilter.filters.algebra import sample
from napari_freqfilter.filters.grid import Geometry, Grid
from napari_freqfilter.filters.step import in_unit
from napari_freqfilter.viewer.filter.tools.handles import handles_of

GEOMETRY = Geometry((100, 250), (0.3, 0.2))


@pytest.mark.parametrize("unit", ["cycles/px", "bins", "1/um"])
@pytest.mark.parametrize(
    "step",
    [
        ff.LowPass(0.2),
        ff.BandPass(0.1, 0.2),
        ff.StripeReject(30, 0.03, 0, "butterworth"),
        ff.WedgeReject(120, 10, 0, "butterworth"),
    ],
    ids=repr,
)
def test_each_line_is_drawn_where_the_gain_is_a_half(step, unit):
    step = in_unit(step, unit, GEOMETRY)
    lines = [h for h in handles_of(step, GEOMETRY, [0, 1], np.full(2, 1e-3)) if h.middle is None]
    assert lines
    for line in lines:
        gain = sample(step, Grid(tuple(line.path[3][:, None]), GEOMETRY))
        assert gain.item() == pytest.approx(0.5)


def test_an_oblique_strip_keeps_its_line_in_a_physical_unit():
    step = in_unit(ff.StripeReject(45, 0.001, 0), "1/um", GEOMETRY)
    assert sample(step, Grid((np.array([0.3]), np.array([0.3])), GEOMETRY)).item() < 1e-9
