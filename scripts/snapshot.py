"""Save a picture of the viewer with the widget running: ``snapshot.py PICTURE [IMAGE]``."""

import sys
from pathlib import Path

from qtpy.QtTest import QTest

from napari_freqfilter.widgets.launch import open_viewer

# The pictures are made with the driver of the widget tests.
sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from driver import WidgetDriver

WINDOW_SIZE = (1366, 768)


def settle(driver: WidgetDriver) -> None:
    """Let a widget finish its work, and the window draw it."""
    for _ in range(3):
        QTest.qWait(200)
        driver.settle()


def main() -> None:
    try:
        viewer, widget = open_viewer(Path(sys.argv[2]) if len(sys.argv) > 2 else None)
    except (OSError, ValueError) as error:
        sys.exit(str(error))
    viewer.window.resize(*WINDOW_SIZE)
    settle(WidgetDriver(widget, viewer))
    viewer.screenshot(sys.argv[1], canvas_only=False, flash=False)
    viewer.close()


if __name__ == "__main__":
    main()
