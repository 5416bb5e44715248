"""Opens napari with the main widget docked, for ``freqfilter view``."""

from pathlib import Path

import napari
from napari.layers import Image
from qtpy.QtWidgets import QApplication

from ..engine.error_text import error_line
from ..engine.job import JobContext, count_workers
from ..files.formats import is_image
from ..viewer.storage.opening import OpenedImage
from .frequency_filter import FrequencyFilterWidget

PLUGIN = "napari-freqfilter"


def open_viewer(path: Path | None = None) -> tuple[napari.Viewer, FrequencyFilterWidget]:
    """Return a new viewer on a file or a sample, and its "Frequency filter" widget."""
    if path is not None and not path.exists():
        raise FileNotFoundError(f"{path} does not exist.")
    # The file is read first, so that no window opens for a file that cannot be read.
    opened = _read(path) if path and is_image(path) else None
    added: list[Image] = []
    viewer = napari.Viewer()
    try:
        if opened is not None:
            list(opened.add_to(viewer, added))
        elif path is not None:  # Another plugin may know this format.
            viewer.open(path)
        else:
            viewer.open_sample(PLUGIN, "periodic_noise")
    except Exception as error:  # napari's readers raise errors of every kind.
        viewer.close()
        raise ValueError(f"napari cannot open {path or 'the sample'} as an image.") from error
    # The panes and a dock need more room than napari starts with.
    left, top, width, height = viewer.window.geometry()
    screen = QApplication.primaryScreen().availableSize()
    viewer.window.resize(
        max(width, min(screen.width() - left, 1500)), max(height, min(screen.height() - top, 850))
    )
    _, widget = viewer.window.add_plugin_dock_widget(PLUGIN, "Frequency filter")
    if opened is not None:
        widget._opener.show_opened(opened, added[0])
    return viewer, widget


def _read(path: Path) -> OpenedImage:
    try:
        return OpenedImage.read(path, 0, JobContext(count_workers()))
    except Exception as error:  # The readers raise errors of every kind on a damaged file.
        raise ValueError(f"cannot open {path}: {error_line(error)}") from error


def view(path: Path | None = None) -> None:
    """Run napari until the user closes it."""
    open_viewer(path)
    napari.run()
