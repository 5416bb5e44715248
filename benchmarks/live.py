"""Time the main widget from a change to its first new picture. Needs a display, or xvfb-run.

The window is 1920×1080, but is never painted, since software OpenGL would swamp all else.
"""

import argparse
import gc
import statistics
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import napari
import numpy as np
import psutil
from qtpy.QtCore import QEventLoop, Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QSlider
from skimage.filters import butterworth

import napari_freqfilter as ff
from napari_freqfilter.viewer.napari_compat import camera_of, canvas_size
from napari_freqfilter.widgets.frequency_filter import FrequencyFilterWidget

# The slider is found with the driver of the widget tests.
sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from driver import WidgetDriver

Timing = Callable[[], float]
RNG = np.random.default_rng(0)


class Window:
    """A viewer on one image, and the seconds that the widget took to show its first preview."""

    def __init__(self, image: np.ndarray, **settings: object) -> None:
        self.viewer = napari.Viewer(show=False)
        window = self.viewer.window._qt_window
        window.setAttribute(Qt.WidgetAttribute.WA_DontShowOnScreen)
        window.resize(1920, 1080)
        window.show()
        window.setUpdatesEnabled(False)
        self.viewer.add_image(image, **settings)
        QTest.qWait(300)
        gc.collect()
        start = time.perf_counter()
        self.widget = FrequencyFilterWidget(self.viewer)
        self.viewer.window.add_dock_widget(self.widget)
        while self.widget._model.working_layers.get("preview") is None:
            QTest.qWait(1)
        self.opening_seconds = time.perf_counter() - start
        self.settle()

    def settle(self) -> None:
        for _ in range(2):
            QTest.qWait(60)
            self.widget.workbench.wait()

    def use(self, *steps: object, **options: object) -> None:
        """Take a recipe that ends in a low-pass, and select that."""
        self.widget.workbench.recipe = ff.Recipe([*steps, ff.LowPass(0.1)], **options)
        self.widget._model.editor.select(len(steps))
        self.settle()

    def move(self, settles: bool = True) -> float:
        """Return the seconds from a slider's move until the preview, H and the plot are new."""
        model, loop = self.widget._model, QEventLoop()

        def drawn() -> None:
            if model.scheduler.result.request.recipe == model.editor.recipe:
                loop.quit()

        # This is connected last, so it is called after everything else has been redrawn.
        model.preview_layers.drawn.connect(drawn)
        slider = WidgetDriver(self.widget, self.viewer).find("Cutoff", QSlider)
        start = time.perf_counter()
        slider.setValue(700 + (slider.value() + 7) % 100)
        loop.exec()
        seconds = time.perf_counter() - start
        model.preview_layers.drawn.disconnect(drawn)
        if settles:
            self.settle()
        return seconds


def noise(*shape: int) -> np.ndarray:
    return RNG.random(shape, np.float32)


def scikit_image(image: np.ndarray) -> float:
    start = time.perf_counter()
    butterworth(image, 0.1, high_pass=False)
    return time.perf_counter() - start


def race(runs: int, work: str, against: str, ours: Timing, theirs: Timing, most: float) -> None:
    """Print the medians of two timings, taken in turns, and whether the ratio is within `most`."""
    rounds = [(ours(), theirs()) for _ in range(runs + 1)][1:]  # The first warms up.
    one, other = (1000 * statistics.median(each) for each in zip(*rounds, strict=True))
    ratio = f"{one / other:.3f} | {most:.3g} {'met' if one / other <= most else 'MISSED'}"
    print(f"| {work} | {one:.0f} | {against} | {other:.0f} | {ratio} |", flush=True)


def sizes(runs: int, plain: Window) -> None:
    large = Window(image := noise(4096, 4096))
    theirs = partial(scikit_image, image)
    race(runs, "4096², all in view", "one scikit-image call", large.move, theirs, 1 / 10)
    camera_of(large.viewer).zoom = 1
    large.settle()
    race(runs, "4096², at 1:1", "one scikit-image call", large.move, theirs, 1 / 6)
    large.viewer.close()
    huge = Window(noise(8192, 8192))
    race(runs, "8192², all in view", "2048²", huge.move, plain.move, 1.5)
    huge.viewer.close()
    volume = Window(noise(64, 512, 512))
    volume.use(axes=(0, 1, 2))
    race(runs, "A 3-D filter on 64×512²", "2048²", volume.move, plain.move, 2)
    volume.viewer.close()


def movies(runs: int, plain: Window) -> None:
    for frames in (200, 2000):
        movie = Window(RNG.integers(0, 4096, (frames, 512, 512), np.uint16), axis_labels=[*"TYX"])
        movie.use(axes="T")
        race(runs, f"Along time, on {frames:,}×512²", "2048²", movie.move, plain.move, 3)
        movie.use(ff.Group(ff.HighPass(0.01), axes="T"))
        work = f"In the plane, after a step along time, on {frames:,}×512²"
        race(runs, work, "2048²", movie.move, plain.move, 3)
        movie.viewer.close()


def later_steps(runs: int, plain: Window) -> None:
    for side in (512, 2048):
        image = noise(side, side) + noise(side) + np.sin(np.arange(side) * 0.8, dtype="f4")[:, None]
        alone, after = plain if side == 2048 else Window(image), Window(image)
        for step in (ff.PeriodicNoise(), ff.Destripe()):
            after.use(step)
            work = f"{side}², after `{type(step).__name__}`"
            race(runs, work, "the low-pass alone", after.move, alone.move, 1.2)
        for window in {alone, after} - {plain}:
            window.viewer.close()


def kept(runs: int, plain: Window) -> None:
    for side in (512, 2048):
        image = noise(side, side)
        alone, beside = plain if side == 2048 else Window(image), Window(image)
        others = [ff.LowPass(0.05), ff.HighPass(0.05), ff.Denoise(), ff.LowPass(0.3)]
        for count in (1, 2, 4):
            beside.widget.workbench.kept = others[:count]
            beside.settle()
            work = f"{side}², with {count} kept"
            race(runs, work, "none kept", beside.move, alone.move, 1.2)
        for window in {alone, beside} - {plain}:
            window.viewer.close()


def opening(runs: int, plain: Window) -> None:
    def open_widget() -> float:
        window = Window(image)
        window.viewer.close()
        return window.opening_seconds

    image = noise(4096, 4096)
    work = "Opening the widget on 4096²"
    race(min(runs, 5), work, "one scikit-image call", open_widget, partial(scikit_image, image), 2)


def memory(runs: int, plain: Window) -> None:
    found = []
    for count in (200, 1000, 1000):
        for _ in range(count):
            plain.move(settles=False)
        plain.settle()
        gc.collect()
        found.append(f"{psutil.Process().memory_info().rss / 2**20:.0f}")
    print("\nMiB at 2048² before, after 1,000 moves and after 2,000:", *found)


def main() -> None:
    parts = {"sizes": sizes, "movies": movies, "later-steps": later_steps}
    parts |= {"kept": kept, "opening": opening, "memory": memory}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"some of {', '.join(parts)}; by default, all")
    parser.add_argument("--runs", type=int, default=15)
    options = parser.parse_args()
    plain = Window(noise(2048, 2048))
    print("A pane has {:.0f}×{:.0f} px.\n".format(*canvas_size(plain.viewer)[::-1]))
    print("| Work | ms | Against | ms | Ratio | Target |\n|---|--:|---|--:|--:|---|")
    for name in options.parts or parts:
        parts[name](options.runs, plain)
    plain.viewer.close()


if __name__ == "__main__":
    main()
