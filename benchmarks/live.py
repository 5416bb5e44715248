"""Measure the main widget under a slider drag, in a real viewer. Needs a display, or xvfb-run.

Drawing is left out: the window is hidden, since software OpenGL would swamp all else.
"""

import gc
import statistics
import time
from typing import Any

import napari
import numpy as np
import psutil
from qtpy.QtCore import QEventLoop
from skimage.filters import butterworth


def move(widget: Any, position: int) -> float:
    """Return the seconds from a slider's move until the preview, H, plot and read-outs are new."""
    loop = QEventLoop()

    def done() -> None:
        loop.quit()

    widget._bench.drawn.connect(done)  # The last to be told, so after all that is redrawn.
    start = time.perf_counter()
    widget._steps.editor.controls["cutoff"].slider.value = position
    loop.exec()
    seconds = time.perf_counter() - start
    widget._bench.drawn.disconnect(done)
    return seconds


def stolen_seconds() -> float:
    """Return how long a virtual machine's cores have waited for their host."""
    return float(getattr(psutil.cpu_times(), "steal", 0))


def main() -> None:
    image = np.random.default_rng(0).random((2048, 2048), np.float32)
    viewer = napari.Viewer(show=False)
    viewer.add_image(image)
    widget = viewer.window.add_plugin_dock_widget("napari-freqfilter", "Frequency filter")[1]
    widget.workbench.wait()
    ours, theirs, stolen = [], [], []
    for run in range(101):
        before = stolen_seconds()
        ours.append(move(widget, 700 + 5 * (run % 30)))
        stolen.append(stolen_seconds() - before)
        start = time.perf_counter()
        butterworth(image, 0.1 + run / 1000, high_pass=False)
        theirs.append(time.perf_counter() - start)
    ours, theirs = (1000 * statistics.median(each[1:]) for each in (ours, theirs))
    print(
        f"A move: {ours:.1f} ms, {ours / theirs:.2f} of scikit-image's {theirs:.1f} ms (target 0.5)"
    )
    print(f"The host kept the cores waiting {1000 * statistics.mean(stolen):.0f} ms in a move")

    memory = []
    for count in (200, 1000, 1000):
        for run in range(count):
            move(widget, 400 + 5 * (run % 100))
        gc.collect()
        memory.append(psutil.Process().memory_info().rss / 2**20)
    print("MiB before, after 1,000 moves and after 2,000:", *(f"{size:.0f}" for size in memory))
    viewer.close()


if __name__ == "__main__":
    main()
