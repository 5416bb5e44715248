"""Save a picture of the viewer with the widget running: ``snapshot.py PICTURE [IMAGE]``."""

import sys
from pathlib import Path
from typing import Any

from qtpy.QtTest import QTest

from napari_freqfilter.widgets.launch import open_viewer

WINDOW_SIZE = (1366, 768)


def settle(widget: Any) -> None:
    """Let a widget finish its work, and the window draw it."""
    for _ in range(3):
        QTest.qWait(200)
        widget._tasks.wait()


def main() -> None:
    try:
        viewer, widget = open_viewer(Path(sys.argv[2]) if len(sys.argv) > 2 else None)
    except (OSError, ValueError) as error:
        sys.exit(str(error))
    viewer.window.resize(*WINDOW_SIZE)
    settle(widget)
    viewer.screenshot(sys.argv[1], canvas_only=False, flash=False)
    viewer.close()


if __name__ == "__main__":
    main()
