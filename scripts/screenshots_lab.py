"""The manual's screenshots of the Spectrum widget and the Fourier lab; see screenshots.py."""

from collections.abc import Callable, Iterator
from typing import Any

PLUGIN = "napari-freqfilter"


def _open(viewer: Any, sample: str, name: str) -> Any:
    viewer.open_sample(PLUGIN, sample)
    _, widget = viewer.window.add_plugin_dock_widget(PLUGIN, name)
    widget._tasks.wait()
    return widget


def _spectrum(viewer: Any) -> Any:
    widget = _open(viewer, "test_pattern", "Spectrum")
    widget._rings.show_value((95, 98, 99.5))
    widget._rings.report()
    return widget


def _spectrum_inverse(viewer: Any) -> Any:
    widget = _open(viewer, "periodic_noise", "Spectrum")
    widget._inverse_section.expand()
    widget._editor.start()
    widget._tasks.wait()
    paint = viewer.layers.selection.active
    paint.brush_size = 25
    rows, columns = paint.data.shape
    for row, column in ((0.0713, 0.1187), (-0.1631, 0.0529), (0.0214, -0.2743)):
        paint.paint(((0.5 + row) * rows, (0.5 + column) * columns), 1)
    return widget


def _experiment(key: str) -> Callable[[Any], Any]:
    def setup(viewer: Any) -> Any:
        widget = _open(viewer, "test_pattern", "Fourier lab")
        widget._experiment.value = key
        return widget

    return setup


def shots() -> Iterator[tuple[str, Callable[[Any], Any]]]:
    """Yield each screenshot's name, and the function that arranges a viewer for it."""
    yield "spectrum", _spectrum
    yield "spectrum-inverse", _spectrum_inverse
    yield "lab-stages", _experiment("stages")
    yield "lab-ringing", _experiment("profiles")
