"""Open napari with the widget running."""

from pathlib import Path
from typing import Any

import napari
from qtpy.QtWidgets import QApplication

PLUGIN = "napari-freqfilter"


def open_viewer(path: Path | None = None) -> tuple[Any, Any]:
    """Return a new viewer on a file or a sample, and its "Frequency filter" widget."""
    if path is not None and not path.exists():
        raise FileNotFoundError(f"{path} does not exist.")
    viewer = napari.Viewer()
    try:
        if path is None:
            viewer.open_sample(PLUGIN, "periodic_noise")
        else:
            viewer.open(path)
    except Exception as error:  # napari's readers raise errors of every kind.
        viewer.close()
        raise ValueError(f"napari cannot open {path or 'the sample'} as an image.") from error
    # Three panels and a dock need more room than napari starts with.
    left, top, width, height = viewer.window.geometry()
    screen = QApplication.primaryScreen().availableSize()
    viewer.window.resize(
        max(width, min(screen.width() - left, 1500)), max(height, min(screen.height() - top, 850))
    )
    return viewer, viewer.window.add_plugin_dock_widget(PLUGIN, "Frequency filter")[1]


def view(path: Path | None = None) -> None:
    """Run napari until the user closes it."""
    open_viewer(path)
    napari.run()
