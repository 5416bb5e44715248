"""How a viewer is arranged for each of the manual's screenshots; see screenshots.py."""

from collections.abc import Callable
from typing import Any

import napari
import numpy as np
from snapshot import settle

import napari_freqfilter as ff
from napari_freqfilter.viewer.napari_compat import camera_of

PLUGIN = "napari-freqfilter"
#: Takes the widget.
Action = Callable[[Any], object]


def scene(sample: str, name: str, *actions: Action) -> Callable[[napari.Viewer], Any]:
    """Return what opens a sample and a widget, acts on that, and returns it."""

    def arrange(viewer: napari.Viewer) -> Any:
        viewer.open_sample(PLUGIN, sample)
        _, widget = viewer.window.add_plugin_dock_widget(PLUGIN, name)
        for action in actions:
            settle(widget)
            action(widget)
        return widget

    return arrange


def use(*steps: object, **options: Any) -> Action:
    return lambda widget: setattr(widget.workbench, "recipe", ff.Recipe(steps, **options))


def press(finder: str) -> Action:
    return lambda widget: getattr(widget._finding, finder).native.click()


def zoom(pane: str | None, factor: float) -> Action:
    def act(widget: Any) -> None:
        camera_of(widget._model.working_layers.canvases.canvas(pane)).zoom *= factor

    return act


def look_at_the_cell(widget: Any) -> None:
    camera = camera_of(widget._viewer)
    camera.center, camera.zoom = (0, 40, 43), 2.2 * camera.zoom


def show_removed(widget: Any) -> None:
    widget._comparing.removed.value = True


def pick_the_bead(widget: Any) -> None:
    widget._steps.step_form.controls["psf"].layer.setCurrentText("Bead")


def draw_rings(widget: Any) -> None:
    widget._rings.controls["rings"].value = "95, 98, 99.5"
    widget._rings.controls["rings"].native.editingFinished.emit()


def measure_peaks(widget: Any) -> None:
    widget._peaks.expand()
    widget._peaks.find_button.native.click()
    settle(widget)
    widget._peaks.table.peaks.select({0: 1, 1: 1})
    widget._body.ensureWidgetVisible(widget._peaks.table.remark)


def correlate(widget: Any) -> None:
    widget._correlation.expand()
    widget._correlation.other.setCurrentText("Later")


def paint_out_the_waves(widget: Any) -> None:
    widget._inverse_section.expand()
    widget._editor.start()
    settle(widget)
    paint = widget._viewer.layers.selection.active
    paint.brush_size = 25
    for wave in ((0.0713, 0.1187), (-0.1631, 0.0529), (0.0214, -0.2743)):
        paint.paint(tuple((0.5 + np.array(wave)) * paint.data.shape), 1)


def experiment(key: str) -> Action:
    return lambda widget: setattr(widget._experiment, "value", key)


MAIN, SPECTRUM, LAB = "Frequency filter", "Spectrum", "Fourier lab"
_EVEN_LIGHT = ff.Homomorphic(70, gamma_low=0.1, gamma_high=1, unit="px")
SCENES = {
    "periodic-noise": scene("periodic_noise", MAIN, press("noise"), show_removed, look_at_the_cell),
    "stripes": scene("striped_stack", MAIN, press("stripes"), show_removed),
    "denoise": scene("noisy_photograph", MAIN, press("denoise"), show_removed, zoom(None, 2)),
    "deconvolve": scene(
        "blurred_fibres", MAIN, use(ff.Deconvolve(3)), pick_the_bead, zoom(None, 2)
    ),
    "uneven-light": scene("uneven_light", MAIN, use(_EVEN_LIGHT)),
    "whiten": scene("test_pattern", MAIN, use(ff.Whiten())),
    "lattice": scene("lattice", MAIN, press("lattice"), zoom(None, 3), zoom("spectrum", 2.5)),
    "spectrum": scene("test_pattern", SPECTRUM, draw_rings),
    "peaks": scene("lattice", SPECTRUM, measure_peaks, zoom("spectrum", 2.2)),
    "correlation": scene("drifted_pair", SPECTRUM, correlate, zoom("correlation", 4)),
    "spectrum-inverse": scene("periodic_noise", SPECTRUM, paint_out_the_waves, look_at_the_cell),
    "lab-stages": scene("test_pattern", LAB, experiment("stages")),
    "lab-ringing": scene("test_pattern", LAB, experiment("profiles")),
    "lab-wiener": scene("test_pattern", LAB, experiment("wiener")),
}
