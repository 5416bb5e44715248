"""How a viewer is arranged for each of the manual's screenshots; see screenshots.py."""

from collections.abc import Callable
from typing import Any

import napari
import numpy as np
from qtpy.QtWidgets import QTableWidgetSelectionRange
from snapshot import WidgetDriver, settle

import napari_freqfilter as ff
from napari_freqfilter.viewer.napari_compat import camera_of

PLUGIN = "napari-freqfilter"
Action = Callable[[WidgetDriver], object]


def scene(sample: str, name: str, *actions: Action) -> Callable[[napari.Viewer], WidgetDriver]:
    """Return a function that opens a sample and a widget, acts on it, and returns its driver."""

    def arrange(viewer: napari.Viewer) -> WidgetDriver:
        viewer.open_sample(PLUGIN, sample)
        _, widget = viewer.window.add_plugin_dock_widget(PLUGIN, name)
        driver = WidgetDriver(widget, viewer)
        for action in actions:
            settle(driver)
            action(driver)
        return driver

    return arrange


def use(*steps: object, **options: Any) -> Action:
    return lambda driver: driver.use(ff.Recipe(steps, **options))


def press(button: str) -> Action:
    return lambda driver: driver.press(button)


def zoom(pane: str | None, factor: float) -> Action:
    def act(driver: WidgetDriver) -> None:
        camera_of(driver.model.working_layers.canvases.canvas(pane)).zoom *= factor

    return act


def look_at_the_cell(driver: WidgetDriver) -> None:
    camera = camera_of(driver.viewer)
    camera.center, camera.zoom = (0, 40, 43), 2.2 * camera.zoom


def show_removed(driver: WidgetDriver) -> None:
    driver.tick("What was removed")
    driver.close_section("Compare")


def compare_three_recipes(driver: WidgetDriver) -> None:
    """Take the tour's last steps."""
    for button in ("Find periodic noise", "Keep", "Remove"):
        driver.press(button)
    driver.add_step("Low-pass")
    driver.press("Keep")
    driver.type("Cutoff", "4")
    driver.tick("Line profile")
    driver.tick("Statistics")
    tool = driver.model.shape_tool
    tool.place(tool.line, np.array([(375, 330), (375, 525)]))


def run_along_time(driver: WidgetDriver) -> None:
    driver.tick("Run this step along time")


def pick_the_bead(driver: WidgetDriver) -> None:
    driver.choose("PSF", "Bead")


def draw_rings(driver: WidgetDriver) -> None:
    driver.type("Rings", "95, 98, 99.5")


def measure_peaks(driver: WidgetDriver) -> None:
    driver.open_section("Peaks")
    driver.press("Find peaks")
    table = driver.peak_table
    table.setRangeSelected(QTableWidgetSelectionRange(0, 0, 1, table.columnCount() - 1), True)
    driver.scroll_area.ensureWidgetVisible(driver.label_with("apart"))


def correlate(driver: WidgetDriver) -> None:
    driver.open_section("Correlation")
    driver.choose("Compare with", "Later")


def paint_out_the_waves(driver: WidgetDriver) -> None:
    driver.press("Edit magnitude and phase")
    settle(driver)
    paint = driver.viewer.layers.selection.active
    paint.brush_size = 25
    for wave in ((0.0713, 0.1187), (-0.1631, 0.0529), (0.0214, -0.2743)):
        paint.paint(tuple((0.5 + np.array(wave)) * paint.data.shape), 1)


def experiment(title: str) -> Action:
    return lambda driver: driver.choose("Experiment", title)


MAIN, SPECTRUM, LAB = "Frequency filter", "Spectrum", "Fourier lab"
_EVEN_LIGHT = ff.Homomorphic(70, gamma_low=0.1, gamma_high=1, unit="px")
SCENES = {
    "periodic-noise": scene(
        "periodic_noise", MAIN, press("Find periodic noise"), show_removed, look_at_the_cell
    ),
    "comparing": scene("periodic_noise", MAIN, compare_three_recipes, look_at_the_cell),
    "movie": scene("flickering_movie", MAIN, run_along_time, press("Find periodic noise")),
    "stripes": scene("striped_stack", MAIN, press("Find stripes"), show_removed),
    "local-denoise": scene("dim_cells", MAIN, press("Denoise"), show_removed, zoom(None, 1.5)),
    "denoise": scene("noisy_photograph", MAIN, use(ff.Denoise()), show_removed, zoom(None, 2)),
    "deconvolve": scene(
        "blurred_fibres", MAIN, use(ff.Deconvolve(3)), pick_the_bead, zoom(None, 2)
    ),
    "widefield": scene("widefield_cells", MAIN, press("Deconvolve")),
    "uneven-light": scene("uneven_light", MAIN, use(_EVEN_LIGHT)),
    "whiten": scene("test_pattern", MAIN, use(ff.Whiten())),
    "lattice": scene("lattice", MAIN, press("Find lattice"), zoom(None, 3), zoom("spectrum", 2.5)),
    "spectrum": scene("test_pattern", SPECTRUM, draw_rings),
    "peaks": scene("lattice", SPECTRUM, measure_peaks, zoom("spectrum", 2.2)),
    "correlation": scene("drifted_pair", SPECTRUM, correlate, zoom("correlation", 4)),
    "spectrum-inverse": scene("periodic_noise", SPECTRUM, paint_out_the_waves, look_at_the_cell),
    "lab-stages": scene("test_pattern", LAB, experiment("The eight stages of filtering")),
    "lab-ringing": scene("test_pattern", LAB, experiment("Ideal, Butterworth, Gaussian")),
    "lab-wiener": scene("test_pattern", LAB, experiment("The inverse filter and Wiener's")),
}
