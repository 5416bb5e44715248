"""A control, a hint or a plot that does not apply to the image or the step is not shown."""

import numpy as np
import pytest
from qtpy.QtWidgets import QAbstractButton

import napari_freqfilter as ff
from napari_freqfilter.viewer.steps.catalogue import catalogue

NOISE = np.random.default_rng(0).normal(size=(96, 96))
WAVY = NOISE + 5 * np.cos(0.9 * np.arange(96))
PLOT = "The whole recipe's gain"


@pytest.fixture
def widget(model, open_widget):
    model.add_image(WAVY)
    return open_widget(model)


def test_the_steps_are_in_short_submenus(widget):
    submenus = widget.find("Add step", QAbstractButton).menu().actions()
    assert len(submenus) <= 8
    assert sorted(widget.step_menu) == sorted(catalogue())


def test_the_plot_shows_only_for_a_radial_gain(widget):
    radial = [
        ff.LowPass(0.1, "ideal"),
        ff.Laplacian(),
        ff.Homomorphic(0.02),
        ff.Formula("1 / (1 + 50 * (u**2 + v**2))"),
        0.5 + ff.HighPass(0.1),
        ff.Denoise(),
    ]
    others = [
        ff.NotchReject([(0.1, 0.1)], 0.01),
        ff.StripeReject(0, 0.004, 0.02),
        ff.Kernel.named("sobel_x"),
        ff.Formula("1 / (1 + 50 * u**2)"),
        ff.PeriodicNoise(),
        ff.Deconvolve(3, "richardson-lucy", iterations=2),
        [],
    ]
    for step in (*radial, *others):
        widget.use(step)
        assert widget.shows(PLOT) == (step in radial), step


def test_the_plane_buttons_and_axes_show_on_a_stack(model, widget):
    def shown():
        widget.press("Find periodic noise")
        each_plane = widget.shows("Find in each plane")
        widget.press("Denoise")
        widget.choose("Method", "One global filter")
        return [each_plane, widget.shows("Use for all planes"), widget.shows("Axes")]

    assert shown() == [False] * 3
    assert "1-D, along the rows" in widget.entries("Axes"), "it is under Options"
    widget.close_section("Options")
    model.add_image(np.stack([WAVY, WAVY]))
    widget.settle()
    assert shown() == [True] * 3


def test_sensitivity_and_the_hints_go_with_their_step(model, widget):
    assert "Drag a yellow handle" in widget.read_out
    widget.press("Find periodic noise")
    assert widget.shows("Sensitivity")
    widget.press("Remove")
    assert not widget.shows("Sensitivity")
    assert widget.messages == []
    assert "handle" not in widget.read_out

    model.add_image(NOISE)
    widget.settle()
    widget.press("Find periodic noise")
    assert "A higher sensitivity" in widget.message_under("Sensitivity")
