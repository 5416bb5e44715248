"""Real mouse events on the canvas, on a calibrated layer that is not square."""

import numpy as np
import pytest
from driver import wait_until
from gui import Mouse, by_role, fit_to, grips_on, only
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest

import napari_freqfilter as ff
from napari_freqfilter.viewer.napari_compat import camera_of

SHAPE, SPACING = (150, 200), np.array([0.06, 0.05])
WAVE = np.array([0.1234, 0.2345])
ROWS, COLUMNS = np.indices(SHAPE)
IMAGE = 5 * np.cos(2 * np.pi * (WAVE[0] * ROWS + WAVE[1] * COLUMNS))
IMAGE += np.random.default_rng(0).normal(100, 0.1, SHAPE)


class Scene:
    def __init__(self, viewer, widget):
        self.viewer, self.widget = viewer, widget
        self.canvas = widget.canvas_of(only(viewer, "spectrum"))
        self.mouse = Mouse(self.canvas)

    def use(self, *steps, **options):
        self.widget.workbench.recipe = ff.Recipe(steps, **options)
        self.widget.settle()
        # Fill the canvas with the spectrum, so that a screen pixel is about 0.03 cycles/nm.
        fit_to(self.canvas, only(self.viewer, "spectrum"))
        self.widget.settle()

    def at(self, row, column):
        """Return where the spectrum layer itself shows a frequency given in 1/nm."""
        index = np.array([row, column]) * SPACING * SHAPE + np.array(SHAPE) // 2
        return np.array(only(self.viewer, "spectrum").data_to_world(index))

    @property
    def step(self):
        self.widget.settle()
        return self.widget.workbench.recipe.steps[-1]

    def grips(self):
        """Return the frequencies of the grips, in 1/nm."""
        self.widget.settle()
        spectrum = only(self.viewer, "spectrum")
        grips = grips_on(self.canvas, only(self.viewer, "handles"))
        indices = np.array([spectrum.world_to_data(grip) for grip in grips])
        return (indices - np.array(SHAPE) // 2) / SHAPE / SPACING

    def check_preview(self):
        self.widget.settle()
        expected = self.widget.workbench.recipe.apply(IMAGE, ("0.06 nm", "0.05 nm"))
        np.testing.assert_allclose(only(self.viewer, "preview").data, expected, atol=1e-9)
        return expected[30:-30, 30:-30]


@pytest.fixture(params=["panes"])
def scene(viewer, open_widget, request):
    viewer.add_image(IMAGE, scale=SPACING, translate=(3, -2), units="nm")
    widget = open_widget(viewer)
    if request.param == "panes":
        widget.pane(widget.canvas_of(only(viewer, "spectrum"))).press("Enlarge")
    else:
        widget.tick("One canvas")
    return Scene(viewer, widget)


EITHER_LAYOUT = pytest.mark.parametrize("scene", ["panes", "one canvas"], indirect=True)


@EITHER_LAYOUT
def test_the_ring_and_the_edges_of_a_band(scene):
    scene.use(ff.LowPass(0.5, unit="nm"))
    centre, seen = camera_of(scene.canvas).center, []

    def midway():
        seen.append(scene.step.cutoff)
        scene.check_preview()
        assert float(scene.widget.read_out.split()[0]) == pytest.approx(5, rel=0.03)

    scene.mouse.drag(scene.at(0, 2), scene.at(3, 4), midway)
    assert seen == [pytest.approx(0.2, rel=0.02)]
    assert float(scene.widget.text("Cutoff")) == scene.step.cutoff
    assert camera_of(scene.canvas).center == centre
    scene.widget.press("Undo")
    assert scene.step.cutoff == 0.5

    scene.use(ff.BandPass(2, 5, unit="1/nm"))
    scene.mouse.drag(scene.at(-2, 0), scene.at(-1, 0))
    scene.mouse.drag(scene.at(3, -4), scene.at(0, -7))
    assert (scene.step.low, scene.step.high) == pytest.approx((1, 7), abs=0.08)
    scene.check_preview()

    scene.mouse.drag(scene.at(7, 8), scene.at(4, 8))
    assert camera_of(scene.canvas).center != centre, "elsewhere, a drag still pans"


def test_a_notch_is_clicked_moved_resized_and_deleted_as_a_pair(scene):
    scene.use(boundary="periodic")
    peak = WAVE / SPACING
    scene.mouse.click(scene.at(*(peak + 0.1)))
    np.testing.assert_allclose(scene.step.at, [peak], atol=0.002)
    assert scene.check_preview().std() < 0.2

    scene.mouse.drag(scene.at(*-peak), scene.at(-4, 3))
    np.testing.assert_allclose(scene.step.at, [(4, -3)], atol=0.08)
    radius, grip = scene.step.radius, scene.grips()[0]
    scene.mouse.drag(scene.at(*grip), scene.at(grip[0], grip[1] + 1))
    assert scene.step.radius == pytest.approx(radius + 1, abs=0.08)
    scene.check_preview()

    scene.mouse.click(scene.at(-4, 3), Qt.MouseButton.RightButton)
    assert scene.step.at == ()
    QTest.keyClick(scene.mouse.canvas, Qt.Key.Key_Z, Qt.KeyboardModifier.ControlModifier)
    assert len(scene.step.at) == 1


def test_a_stripe_and_a_wedge_are_turned_and_widened(scene):
    scene.use(ff.StripeReject(0, 0.2, 1, unit="1/nm"))
    scene.mouse.drag(scene.at(*scene.grips()[-1]), scene.at(5, 5))
    assert scene.step.angle == pytest.approx(45, abs=1)
    scene.mouse.drag(scene.at(*scene.grips()[-2]), scene.at(3, 5))
    assert scene.step.width == pytest.approx(2**0.5, abs=0.12)
    scene.check_preview()

    scene.use(ff.WedgeReject(90, 5, 1, unit="1/nm"))
    scene.mouse.drag(scene.at(*scene.grips()[-2]), scene.at(-3, 6))
    assert scene.step.spread == pytest.approx(26.6, abs=1)
    scene.mouse.drag(scene.at(*scene.grips()[-1]), scene.at(-5, 5))
    assert scene.step.angle == pytest.approx(135, abs=1)
    scene.check_preview()


@pytest.mark.parametrize("tool", ["Paint", "Draw"])
def test_a_mask_made_on_one_side_removes_the_whole_wave(scene, tool):
    scene.use(boundary="periodic")
    scene.widget.add_step("Mask")
    peak, during = WAVE / SPACING, []
    scene.widget.press(tool)
    stroke = (0, 1) if tool == "Paint" else (1, 1)
    start, end = scene.at(*(peak - stroke)), scene.at(*(peak + stroke))
    scene.mouse.drag(start, end, lambda: during.append(scene.check_preview().std()), moves=8)
    assert max(*during, scene.check_preview().std()) < 0.3
    gains = scene.step.gains
    assert gains[75 + 19, 100 + 47] == gains[75 - 19, 100 - 47] == 0

    scene.widget.press("Undo")
    assert scene.step.gains.all()
    layer = only(scene.viewer, "paint" if tool == "Paint" else "shapes")
    assert not np.any(layer.data)
    scene.widget.press("Redo")
    scene.widget.slide("Softness", 0.05)
    scene.widget.press("Invert")
    assert scene.check_preview().std() == pytest.approx(5 / 2**0.5, rel=0.1)
    scene.widget.press("Done")
    assert layer not in scene.viewer.layers


@EITHER_LAYOUT
def test_the_wipe_and_the_flip_show_what_they_say(scene):
    viewer, source = scene.viewer, scene.viewer.layers[0]
    scene.use(ff.LowPass(0.02))
    if scene.canvas is not viewer:
        scene.widget.pane(scene.canvas).press("Restore")
    scene.widget.choose("Preview", "Wipe")
    fit_to(viewer, source)

    def wavy_quarters():
        scene.widget.settle()
        picture = viewer.screenshot(flash=False)[..., 2]
        (height, width), across = picture.shape, 10 * camera_of(viewer).zoom
        spots = [round(width / 2 + across * share) for share in (-0.37, -0.12, 0.12, 0.37)]
        return [picture[height // 2, x - 15 : x + 15].std() > 20 for x in spots]

    assert wavy_quarters() == [True, True, False, False]
    Mouse(viewer).drag(source.data_to_world((70, 99.5)), source.data_to_world((70, 150)))
    assert wavy_quarters() == [True, True, True, False]
    for expected in (False, True, False):
        QTest.keyClick(scene.mouse.canvas, Qt.Key.Key_T)
        assert wavy_quarters() == [expected] * 4


def test_the_read_out_and_closing_the_dock_while_busy(scene):
    scene.use(ff.LowPass(0.1))
    scene.mouse.hover(scene.at(0, 2.5))
    assert scene.widget.read_out == "2.5 1/nm · period 0.4 nm · 0.0°"
    scene.mouse.hover(scene.at(-3, 4))
    assert scene.widget.read_out == "5 1/nm · period 0.2 nm · 36.9°"

    result = scene.widget.workbench.apply()
    scene.widget.workbench.recipe = ff.PeriodicNoise()
    scene.widget.press("Apply", wait=False)
    scene.widget.close()
    scene.widget.settle()
    assert by_role(scene.viewer, "result") == [result]
    assert len(scene.viewer.layers) == 2


@pytest.mark.parametrize("scene", ["one canvas"], indirect=True)
def test_the_panels_stay_fitted_as_the_window_grows_until_the_user_pans(scene):
    camera = camera_of(scene.viewer)

    def zoom_at(width):
        old_width = scene.mouse.canvas.width()
        scene.viewer.window.resize(width, 768)
        wait_until(lambda: scene.mouse.canvas.width() != old_width)
        scene.widget.settle()
        return camera.zoom

    extent = scene.viewer.layers.extent.world
    for width in (1100, 1550):
        share = zoom_at(width) * (extent[1, 1] - extent[0, 1]) / scene.mouse.canvas.width()
        assert 0.9 < share < 1
    camera.center = (0, 5, 0)
    zoom_at(1200)
    assert camera.center[-2:] == pytest.approx((5, 0), abs=1e-3)
