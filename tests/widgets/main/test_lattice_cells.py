"""Find lattice on a crystal with a superlattice."""

import numpy as np
import pytest
from gui import only
from textbook import wave

SHAPE = (200, 240)
A, B = np.array([0.0246, 0.1222]), np.array([0.1434, -0.0418])
BASIC = 50 + 5 * wave(SHAPE, A) + 5 * wave(SHAPE, B) + 3 * wave(SHAPE, A + B)
SUPER = BASIC + 0.8 * wave(SHAPE, A / 2) + 0.8 * wave(SHAPE, B / 2)
#: The button's text changes, so this is the start of its tooltip.
CELL_SWITCH = "Switch between the basic cell and the superlattice"


def shows(viewer, expected):
    """Tell whether the preview is this image, right into its corners."""
    error = only(viewer, "preview").data - expected
    return error.std() < 0.15 and error[:12, :12].std() < 0.4


@pytest.mark.parametrize("calibration", [{}, {"scale": (0.02, 0.02), "units": "nm"}])
def test_the_superlattice_is_one_click_away(model, open_widget, calibration, rng):
    model.add_image(rng.normal(SUPER, 0.1), **calibration)
    widget = open_widget(model)
    assert not widget.shows(CELL_SWITCH)
    widget.press("Find lattice")
    basic = widget.workbench.recipe
    assert shows(model, BASIC)
    assert "superlattice of 4 cells with 2.1 % of the peaks' power" in widget.message_under(
        CELL_SWITCH
    )
    assert widget.shows("Use the superlattice")

    widget.press(CELL_SWITCH)
    assert shows(model, SUPER)
    assert widget.workbench.recipe.steps[0].radius < basic.steps[0].radius
    assert (
        widget.message_under(CELL_SWITCH) == "Kept the superlattice of 4 cells, with all 5 peaks."
    )
    assert widget.shows("Use the basic cell")
    widget.press(CELL_SWITCH)
    assert widget.workbench.recipe == basic

    widget.press("Undo")
    assert shows(model, SUPER)
    assert widget.shows("Use the basic cell")


def test_the_switch_keeps_the_users_settings_and_goes_with_its_image(model, open_widget):
    other = model.add_image(BASIC)
    model.add_image(SUPER)
    widget = open_widget(model)
    widget.press("Find lattice")
    widget.type("Radius", 0.007)
    widget.press("To borders")
    widget.press(CELL_SWITCH)
    [step] = widget.workbench.recipe.steps
    assert (step.radius, step.to_borders) == (0.007, False)
    assert not shows(model, SUPER)

    widget.add_step("Low-pass")
    assert not widget.shows(CELL_SWITCH)
    widget.press("Undo")
    assert widget.shows(CELL_SWITCH)
    widget.workbench.layer = other
    widget.settle()
    assert not widget.shows(CELL_SWITCH)
    widget.press("Find lattice")
    assert widget.message_under("Find lattice") == "Found a lattice of 3 peaks."
    assert not widget.shows(CELL_SWITCH)
    assert shows(model, BASIC)


@pytest.mark.parametrize(
    ("image", "reason"),
    [
        (np.zeros(SHAPE), "no peaks stand out"),
        (wave(SHAPE, A), "only one peak stands out"),
        (wave(SHAPE, A) + wave(SHAPE, 2 * A), "the 2 peaks that stand out do not form one"),
    ],
)
def test_it_says_why_it_found_nothing(model, open_widget, image, reason, rng):
    model.add_image(rng.normal(image, 0.1))
    widget = open_widget(model)
    before = widget.workbench.recipe
    widget.press("Find lattice")
    assert f"Found no lattice: {reason}." in widget.message_under("Find lattice")
    assert widget.workbench.recipe == before


def test_a_lattice_from_the_menu_goes_to_the_borders(model, open_widget):
    image = 5 * wave(SHAPE, (0, 0.1)) + 5 * wave(SHAPE, (0.1, 0.1))
    model.add_image(image)
    open_widget(model).add_step("Lattice")
    assert shows(model, image)
