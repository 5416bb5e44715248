"""Steps that someone adds as the manual says."""

from __future__ import annotations

from typing import Annotated, Any

import numpy as np
import pytest
from gui import only
from magicgui.widgets import Slider
from scipy import ndimage

import napari_freqfilter as ff
from napari_freqfilter.filters.algebra import Filter
from napari_freqfilter.filters.fields import Cutoff, FrequencyUnit, Kind, Order
from napari_freqfilter.filters.kernel import Weights
from napari_freqfilter.filters.step import STEP_TYPES, kinds_of, step
from napari_freqfilter.widgets.common.controls import show_value
from napari_freqfilter.widgets.fields.table import CONTROLS, Control, control_for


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


def test_a_drag_of_a_new_kinds_own_slider_is_undone_as_one(model, open_widget, rng, monkeypatch):
    class Repeats(Kind):
        def check(self, name, value):
            return int(value)

    @step
    class Binomial(Filter):
        times: Annotated[int, Repeats("How often.")] = 1

        def _gain(self, grid):
            return np.cos(np.pi * grid.components("cycles/px")[-1]) ** (2 * self.times)

    def make_slider(kind, context, report):
        slider = Slider(min=1, max=9)
        slider.changed.connect(report)
        return slider

    control = Control(make_slider, lambda slider, kind, value, context: show_value(slider, value))
    monkeypatch.setitem(CONTROLS, Repeats, control)
    image = model.add_image(rng.random((20, 30))).data
    blurred = [image]
    for _ in range(9):
        blurred.append(ndimage.convolve1d(blurred[-1], [0.25, 0.5, 0.25]))

    widget = open_widget(model)
    widget.press("Remove")
    widget.add_step("Binomial")
    for share in (0.25, 0.5, 1):
        widget.slide("Times", share)
    np.testing.assert_allclose(only(model, "preview").data, blurred[9], atol=1e-12)
    widget.press("Undo")
    np.testing.assert_allclose(only(model, "preview").data, blurred[1], atol=1e-12)


def test_every_field_of_our_steps_has_a_control():
    fields = {(name, *field) for name, cls in STEP_TYPES.items() for field in kinds_of(cls).items()}
    without = {f"{name}.{field}" for name, field, kind in fields if control_for(kind) is None}
    # A mask is painted, and each part of a sum or a product has a form of its own.
    expected = {"Mask.gains", "Sum.parts", "Product.parts"}
    # A group has no form. Its steps have theirs, and its axes and channels have other controls.
    expected |= {"Group.steps", "Group.axes", "Group.channels"}
    assert without == expected, "Add the kind to CONTROLS."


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
