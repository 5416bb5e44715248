"""The README's animation: a drag of the cutoff, and then a one-click clean-up."""

from collections.abc import Iterator
from pathlib import Path

import napari
import numpy as np
from palette import palette_for
from PIL import Image, ImageDraw
from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QWidget
from scenes import MAIN, look_at_the_cell, scene, use
from snapshot import WINDOW_SIZE, settle

import napari_freqfilter as ff
from napari_freqfilter.viewer.napari_compat import camera_of, qt_viewer_of
from napari_freqfilter.viewer.source.roles import role_of

_ARROW = np.array([(0, 0), (0, 22), (5, 17), (9, 26), (13, 24), (9, 16), (16, 16)])
_LEFT = Qt.MouseButton.LeftButton


def frames(viewer: napari.Viewer) -> Iterator[tuple[Image.Image, int]]:
    """Use the widget with Qt's mouse events, and yield each picture with its milliseconds."""
    start = use(ff.LowPass(0.35, unit="µm"))
    driver = scene("periodic_noise", MAIN, start, look_at_the_cell)(viewer)
    settle(driver)
    [spectrum] = [x for x in viewer.layers if role_of(x) == "spectrum"]
    pane = driver.canvas_of(spectrum)
    canvas, window = qt_viewer_of(pane).canvas.native, driver.native.window()

    def picture(over: QWidget, point: QPoint) -> Image.Image:
        settle(driver)
        shot = Image.fromarray(viewer.screenshot(canvas_only=False, flash=False)).convert("RGB")
        at = over.mapTo(window, point)
        outline = (_ARROW + np.array([at.x(), at.y()])).ravel().tolist()
        ImageDraw.Draw(shot).polygon(outline, "white", "black")
        middle = window.centralWidget().geometry()
        return shot.crop((middle.left(), middle.top(), shot.width, middle.bottom()))

    def on_spectrum(frequency: float) -> QPoint:
        index = (0.5 + frequency * np.array([0.6, 0.8])) * spectrum.data.shape
        camera = camera_of(pane)
        y, x = (np.array(spectrum.data_to_world(index)) - camera.center[-2:]) * camera.zoom
        return canvas.rect().center() + QPoint(round(x), round(y))

    path = [on_spectrum(frequency) for frequency in np.geomspace(0.107 / 0.35, 0.04, 7)]
    yield picture(canvas, path[0]), 900
    QTest.mousePress(canvas, _LEFT, pos=path[0])
    for point in path[1:]:
        QTest.mouseMove(canvas, point)
        yield picture(canvas, point), 1100 if point is path[-1] else 220
    QTest.mouseRelease(canvas, _LEFT, pos=path[-1])
    for text, pause in (("Remove", 900), ("Find periodic noise", 3000)):
        button = driver.find(text)
        point = button.rect().center()
        yield picture(button, point), 500
        QTest.mouseClick(button, _LEFT)
        yield picture(button, point), pause


def save(path: Path) -> None:
    viewer = napari.Viewer()
    viewer.window.resize(*WINDOW_SIZE)
    pictures, milliseconds = zip(*frames(viewer), strict=True)
    viewer.close()
    # One palette, so that a frame stores only what has changed.
    both = Image.fromarray(np.vstack([pictures[0], pictures[-1]]))
    palette = palette_for(both)
    first, *rest = (each.quantize(palette=palette, dither=Image.Dither.NONE) for each in pictures)
    first.save(path, save_all=True, append_images=rest, duration=milliseconds, loop=0)
