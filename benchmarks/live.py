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
from qtpy.QtCore import QEventLoop, QTimer
from skimage.filters import butterworth


def open_widget(side: int) -> tuple[Any, Any, Any]:
    image = np.random.default_rng(0).random((side, side), np.float32)
    viewer = napari.Viewer(show=False)
    viewer.add_image(image)
    widget = viewer.window.add_plugin_dock_widget("napari-freqfilter", "Frequency filter")[1]
    return image, viewer, widget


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


def longest_hold(widget: Any, *actions: Any) -> float:
    """Return the longest that the GUI thread did not answer, in ms, until the actions are done."""
    loop, timer, waiting, ticks = QEventLoop(), QTimer(), list(actions), [time.perf_counter()]

    def tick() -> None:
        ticks.append(time.perf_counter())
        if waiting:
            waiting.pop(0)()
        elif not widget._tasks.is_busy():
            loop.quit()

    timer.timeout.connect(tick)
    timer.start(4)
    loop.exec()
    timer.stop()
    return 1000 * float(np.diff(ticks).max())


def holds(side: int, widget: Any) -> None:
    opening = longest_hold(widget)
    slider = widget._steps.editor.controls["cutoff"].slider
    drag = longest_hold(widget, *(lambda n=n: setattr(slider, "value", n) for n in range(500, 600)))
    applying = longest_hold(widget, widget._apply.native.click)
    print(
        f"{side}²: the GUI thread is held at most {drag:.0f} ms in a drag, {opening:.0f} ms as the "
        f"panels first appear, and {applying:.0f} ms by Apply (target 50)"
    )


def main() -> None:
    image, viewer, widget = open_widget(2048)
    holds(2048, widget)
    ours, theirs = [], []
    for run in range(31):
        ours.append(move(widget, 700 + 5 * run))
        start = time.perf_counter()
        butterworth(image, 0.1 + run / 1000, high_pass=False)
        theirs.append(time.perf_counter() - start)
    ours, theirs = (1000 * statistics.median(each[1:]) for each in (ours, theirs))
    print(
        f"A move: {ours:.1f} ms, {ours / theirs:.2f} of scikit-image's {theirs:.1f} ms (target 0.5)"
    )

    memory = []
    for count in (200, 1000, 1000):
        for run in range(count):
            move(widget, 400 + 5 * (run % 100))
        gc.collect()
        memory.append(psutil.Process().memory_info().rss / 2**20)
    print("MiB before, after 1,000 moves and after 2,000:", *(f"{size:.0f}" for size in memory))
    viewer.close()

    _, viewer, widget = open_widget(8192)
    holds(8192, widget)
    viewer.close()


if __name__ == "__main__":
    main()
