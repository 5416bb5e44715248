"""Measure how long each action keeps the GUI thread from answering. Needs a display, or xvfb-run.

Each hold is given whole, and without what a plugin cannot shorten: napari's own inserting and
removing of a layer, and Python's garbage collector. The window is hidden, to leave drawing out.
"""

import argparse
import gc
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import napari
import numpy as np
from napari.components import LayerList
from qtpy.QtCore import QEventLoop, QTimer
from qtpy.QtWidgets import QAbstractButton, QSlider

# The controls are found with the driver of the widget tests.
sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from driver import WidgetDriver

Action = Callable[[], object]


class Unavoidable:
    """A stopwatch that runs while napari changes its layer list, or Python collects garbage."""

    def __init__(self) -> None:
        self.seconds, self._depth, self._since = 0.0, 0, 0.0
        gc.callbacks.append(lambda phase, _: self._nest(1 if phase == "start" else -1))

    def watch(self, layers: LayerList) -> None:
        insert = layers.insert

        def timed_insert(*arguments: Any) -> None:
            self._nest(1)
            insert(*arguments)
            self._nest(-1)

        layers.insert = timed_insert
        # The plugin removes layers only in batches.
        layers.events.begin_batch.connect(lambda: self._nest(1), position="first")
        layers.events.end_batch.connect(lambda: self._nest(-1), position="last")

    def _nest(self, change: int) -> None:
        now = time.perf_counter()
        self.seconds += now - self._since if self._depth else 0
        self._depth, self._since = self._depth + change, now


def longest_hold(
    unavoidable: Unavoidable, is_busy: Callable[[], bool], actions: list[Action]
) -> tuple[float, float]:
    """Return the longest wait for a timer in ms, whole and ours, until the actions are done."""
    loop, timer, waiting = QEventLoop(), QTimer(), list(actions)
    ticks = [(time.perf_counter(), unavoidable.seconds)]
    idle = 0

    def tick() -> None:
        nonlocal idle
        ticks.append((time.perf_counter(), unavoidable.seconds))
        idle = 0 if waiting or is_busy() else idle + 1
        if waiting:
            waiting.pop(0)()
        elif idle > 3:
            loop.quit()

    timer.timeout.connect(tick)
    timer.start(4)
    loop.exec()
    timer.stop()
    whole, theirs = 1000 * np.diff(ticks, axis=0).T
    return float(whole.max()), float((whole - theirs).max())


def use_widget(side: int, unavoidable: Unavoidable) -> Iterator[tuple[str, tuple[float, float]]]:
    """Use the main widget on a stack of two planes, and yield each action's holds."""
    viewer = napari.Viewer(show=False)
    image = np.random.default_rng(0).random((2, side, side), np.float32)
    image += np.sin(np.arange(side) * 0.8) / 4
    viewer.add_image(image)
    unavoidable.watch(viewer.layers)
    opened: list[Any] = []

    def hold(*actions: Action) -> tuple[float, float]:
        return longest_hold(
            unavoidable, lambda: any(each._model.tasks.is_busy() for each in opened), list(actions)
        )

    def open_widget() -> None:
        opened.append(
            viewer.window.add_plugin_dock_widget("napari-freqfilter", "Frequency filter")[1]
        )

    hold()
    yield "napari's own `add_image`, 64²", hold(lambda: viewer.add_image(np.eye(64)))
    viewer.layers.pop()
    hold()
    start, before = time.perf_counter(), unavoidable.seconds
    open_widget()
    whole = 1000 * (time.perf_counter() - start)
    yield "Building the dock", (whole, whole - 1000 * (unavoidable.seconds - before))
    yield "The panels appear", hold()
    driver = WidgetDriver(opened[0], viewer)
    # The controls are looked up first, so that the search for them is not timed.
    slider = driver.find("Cutoff", QSlider)
    removed, find, apply = (
        driver.find(name, QAbstractButton)
        for name in ("What was removed", "Find periodic noise", "Apply")
    )
    high_pass = driver.step_menu["High-pass"]
    yield "A drag", hold(*(partial(slider.setValue, n) for n in range(500, 600)))
    yield "Another plane", hold(lambda: viewer.dims.set_current_step(0, 1))
    yield "Show what was removed", hold(removed.click)
    yield "Hide it", hold(removed.click)
    yield "Add a step", hold(high_pass.trigger)
    yield "Find periodic noise", hold(find.click)
    yield "Apply", hold(apply.click)
    yield "Closing", hold(driver.widget.workbench.close)
    viewer.close()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=3)
    runs, unavoidable = parser.parse_args().runs, Unavoidable()
    found: dict[str, dict[int, list[Any]]] = defaultdict(lambda: defaultdict(list))
    for side in (2048, 8192) * runs:
        for action, holds in use_widget(side, unavoidable):
            found[action][side].append(holds)
    print("| Longest hold, ms | 2048², whole | ours | 8192², whole | ours |\n|---|--:|--:|--:|--:|")
    for action, by_side in found.items():
        cells = (f"{ms:.0f}" for each in by_side.values() for ms in np.median(each, axis=0))
        print("|", " | ".join([action, *cells]), "|")


if __name__ == "__main__":
    main()
