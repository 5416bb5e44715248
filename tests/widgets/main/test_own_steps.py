"""Steps that someone adds as the manual says."""

from __future__ import annotations

from typing import Annotated, Any

import numpy as np
import pytest
from gui import only

import napari_freqfilter as ff
from napari_freqfilter.filters.algebra import Filter
from napari_freqfilter.filters.fields import Cutoff, FrequencyUnit, Kind, Order
from napari_freqfilter.filters.kernel import Weights
from napari_freqfilter.filters.step import STEP_TYPES, step


@pytest.fixture(autouse=True)
def _forget_the_new_steps():
    known = dict(STEP_TYPES)
    yield
    STEP_TYPES.clear()
    STEP_TYPES.update(known)


def test_postponed_annotations_and_an_order_with_no_profile(model, open_widget, rng):
    @step
    class Lorentzian(Filter):
        cutoff: Cutoff
        order: Order = 1
        unit: FrequencyUnit = "cycles/px"

        def _gain(self, grid):
            squared = sum(f**2 for f in grid.components(self.unit))
            return (1 + squared / self.cutoff**2) ** -self.order

    image = model.add_image(rng.random((20, 30))).data
    widget = open_widget(model)
    widget.choose("Boundary", "Periodic")
    widget.add_step("Lorentzian")
    widget.type("Order", 3)
    squared = np.fft.fftfreq(20)[:, None] ** 2 + np.fft.fftfreq(30) ** 2
    expected = np.fft.ifft2(np.fft.fft2(image) / (1 + 100 * squared) ** 3).real
    np.testing.assert_allclose(only(model, "preview").data, expected, atol=1e-12)


def test_required_fields_that_have_no_first_value_leave_the_widget_working(model, open_widget):
    @step
    class Taps(Filter):
        weights: Annotated[Any, Weights("The taps.")]

    @step
    class Opaque(Filter):
        thing: Annotated[Any, Kind("Only its author knows.")]

    model.add_image(np.ones((8, 8)))
    assert "Opaque" not in open_widget(model).step_menu
    np.testing.assert_allclose(only(model, "preview").data, 1)


def test_a_filter_that_declares_no_symmetry_is_taken_to_have_none(rng):
    @step
    class OneDown(Filter):
        def _gain(self, grid):
            rows, columns = grid.components("cycles/px")
            return np.exp(-2j * np.pi * rows) + 0 * columns

    image = rng.random((10, 12))
    np.testing.assert_allclose(ff.apply(image, OneDown()), image[[0, *range(9)]], atol=1e-12)


def test_a_name_that_is_taken_is_refused():
    with pytest.raises((TypeError, ValueError), match="LowPass"):
        step(type("LowPass", (Filter,), {}))
    assert STEP_TYPES["LowPass"] is ff.LowPass
