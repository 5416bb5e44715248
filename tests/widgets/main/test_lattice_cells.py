"""Find lattice on a crystal with a superlattice."""

import numpy as np
import pytest
from gui import add_step, click, only, settle, type_into
from textbook import wave

SHAPE = (200, 240)
A, B = np.array([0.0246, 0.1222]), np.array([0.1434, -0.0418])
BASIC = 50 + 5 * wave(SHAPE, A) + 5 * wave(SHAPE, B) + 3 * wave(SHAPE, A + B)
SUPER = BASIC + 0.8 * wave(SHAPE, A / 2) + 0.8 * wave(SHAPE, B / 2)


def shows(viewer, expected):
    """Tell whether the preview is this image, right into its corners."""
    error = only(viewer, "preview").data - expected
    return error.std() < 0.15 and error[:12, :12].std() < 0.4


@pytest.mark.parametrize("calibration", [{}, {"scale": (0.02, 0.02), "units": "nm"}])
def test_the_superlattice_is_one_click_away(model, open_widget, calibration, rng):
    model.add_image(rng.normal(SUPER, 0.1), **calibration)
    widget = open_widget(model)
    cell, note = widget._finding.cell, widget._notes["found"]
    assert cell.native.isHidden()
    click(widget, widget._finding.lattice)
    basic = widget.workbench.recipe
    assert shows(model, BASIC)
    assert "superlattice of 4 cells with 2.1 % of the peaks' power" in note.text()
    assert (cell.native.isHidden(), cell.text) == (False, "Use the superlattice")

    click(widget, cell)
    assert shows(model, SUPER)
    assert widget.workbench.recipe.steps[0].radius < basic.steps[0].radius
    assert note.text() == "Kept the superlattice of 4 cells, with all 5 peaks."
    assert cell.text == "Use the basic cell"
    click(widget, cell)
    assert widget.workbench.recipe == basic

    click(widget, widget._steps.undo)
    assert shows(model, SUPER)
    assert cell.text == "Use the basic cell"


def test_the_switch_keeps_the_users_settings_and_goes_with_its_image(model, open_widget):
    other = model.add_image(BASIC)
    model.add_image(SUPER)
    widget = open_widget(model)
    cell = widget._finding.cell
    click(widget, widget._finding.lattice)
    controls = widget._steps.step_form.controls
    type_into(controls["radius"].box, 0.007)
    click(widget, controls["to_borders"])
    click(widget, cell)
    [step] = widget.workbench.recipe.steps
    assert (step.radius, step.to_borders) == (0.007, False)
    assert not shows(model, SUPER)

    add_step(widget, "Low-pass")
    assert cell.native.isHidden()
    click(widget, widget._steps.undo)
    assert not cell.native.isHidden()
    widget.workbench.layer = other
    settle(widget)
    assert cell.native.isHidden()
    click(widget, widget._finding.lattice)
    assert widget._notes["found"].text() == "Found a lattice of 3 peaks."
    assert cell.native.isHidden()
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
    click(widget, widget._finding.lattice)
    assert f"Found no lattice: {reason}." in widget._notes["found"].text()
    assert widget.workbench.recipe == before


def test_a_lattice_from_the_menu_goes_to_the_borders(model, open_widget):
    image = 5 * wave(SHAPE, (0, 0.1)) + 5 * wave(SHAPE, (0.1, 0.1))
    model.add_image(image)
    add_step(open_widget(model), "Lattice")
    assert shows(model, image)
