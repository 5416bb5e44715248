"""A seeded random walk over all three widgets, as a careless user would take it."""

import gc
import os
import random
import threading

import numpy as np
import pytest
from driver import WidgetDriver, pane_cells, wait_until
from gui import Mouse, type_into
from qtpy.QtCore import QEvent, Qt
from qtpy.QtWidgets import (
    QAbstractButton,
    QApplication,
    QComboBox,
    QLabel,
    QLineEdit,
    QListWidget,
    QSlider,
    QTableWidget,
)

from napari_freqfilter.viewer.canvas.working_layers import is_working
from napari_freqfilter.viewer.napari_compat import camera_of, grid_of, qt_viewer_of
from napari_freqfilter.widgets.fourier_lab import FourierLabWidget
from napari_freqfilter.widgets.frequency_filter import FrequencyFilterWidget
from napari_freqfilter.widgets.spectrum import SpectrumWidget

#: Set WALK_SEEDS for a longer hunt.
SEEDS = range(int(os.environ.get("WALK_SEEDS", "2")))
TEXTS = ["0.05", "3", "0", "-1", "1e9", "abc", "", "0,2", "1/D", "u > 0"]
PANE_BUTTONS = ("Enlarge", "Restore")


def images(rng):
    holed = rng.random((33, 47))
    holed[5:15, 9:20] = np.nan
    yield rng.integers(0, 4000, (5, 24, 30), np.uint16), {"scale": (2, 0.5, 0.5)}
    yield rng.integers(0, 255, (40, 36, 4), np.uint8), {}
    yield holed, {"rotate": 20, "contrast_limits": (0, 1)}
    yield rng.random((1, 9)) > 0.5, {}


class Walk:
    def __init__(self, viewer, seed):
        self.viewer, self.dice, self.widgets, self.closed = viewer, random.Random(seed), {}, []
        self.originals = []
        for data, settings in images(np.random.default_rng(seed)):
            layer = viewer.add_image(data.copy(), units="um" if seed % 2 else None, **settings)
            self.originals.append((layer, data, layer.scale.copy(), layer.translate.copy()))

    def controls(self, kind):
        widget = self.dice.choice(list(self.widgets.values()))
        found = [control for control in widget.visible(kind) if control.isEnabled()]
        return self.dice.sample(found, min(len(found), 1))

    def open_or_close(self):
        kind = self.dice.choice([FrequencyFilterWidget] * 2 + [SpectrumWidget, FourierLabWidget])
        if kind not in self.widgets:
            self.widgets[kind] = WidgetDriver.open(kind, self.viewer)
        elif len(self.widgets) > 1 and self.dice.random() < 0.4:
            self.close(kind)

    def close(self, kind):
        self.closed.append(self.widgets.pop(kind))
        self.closed[-1].close()

    def press(self):
        for button in self.controls(QAbstractButton):
            if getattr(button, "menu", lambda: None)():
                self.add_step()
            else:
                button.click()

    def add_step(self):
        if main := self.widgets.get(FrequencyFilterWidget):
            self.dice.choice(list(main.step_menu.values())).trigger()

    def choose(self):
        for box in self.controls(QComboBox):
            box.setCurrentIndex(self.dice.randrange(max(box.count(), 1)))

    def slide(self):
        for slider in self.controls(QSlider):
            slider.setValue(self.dice.randint(slider.minimum(), slider.maximum()))

    def write(self):
        for box in self.controls(QLineEdit):
            type_into(box, self.dice.choice(TEXTS))
        for table in self.controls(QTableWidget):
            if item := table.item(0, 0):
                item.setText(self.dice.choice(TEXTS))

    def pick_a_step(self):
        for steps in self.controls(QListWidget):
            if steps.count():
                steps.setCurrentRow(self.dice.randrange(steps.count()))
                if self.dice.random() < 0.3:
                    steps.currentItem().setCheckState(Qt.CheckState.Unchecked)

    def meddle_with_a_layer(self):
        layers = self.viewer.layers
        layer, roll = self.dice.choice(layers), self.dice.random()
        if roll < 0.3 and len(layers) > 1:
            layers.remove(layer)
        elif roll < 0.5:
            layer.name = self.dice.choice(["Preview", "<i>{x}", "Spectrum"])
        elif roll < 0.7:
            layer.visible = not layer.visible
        elif roll < 0.9:
            layers.selection = self.dice.sample(list(layers), min(len(layers), 2))
        elif (mine := self.dice.choice(self.originals)[0]) not in layers:
            layers.append(mine)

    def use_a_pane(self):
        cells = pane_cells(self.viewer)
        if not cells:
            return
        cell, roll = self.dice.choice(cells), self.dice.random()
        canvas = self.dice.choice(cell.pages).canvas
        if qt_viewer_of(canvas) is None:
            return
        camera = camera_of(canvas)
        start, end = (
            [middle + self.dice.uniform(-60, 60) / camera.zoom for middle in camera.center[-2:]]
            for _ in range(2)
        )
        if roll < 0.15:
            [button] = [x for x in cell.findChildren(QAbstractButton) if x.text() in PANE_BUTTONS]
            button.click()
        elif roll < 0.25:
            cell.tabs.setCurrentIndex(self.dice.randrange(cell.tabs.count()))
        elif roll < 0.35:
            grid_of(self.viewer).enabled ^= True
        elif roll < 0.55:
            camera.zoom *= self.dice.choice([0.3, 5])
        else:
            self.use_the_mouse(canvas, start, None if roll < 0.7 else end)

    def use_the_mouse(self, canvas, start, end):
        try:
            if end is None:
                self.dice.choice([Mouse.click, Mouse.double_click])(Mouse(canvas), start)
            else:
                Mouse(canvas).drag(start, end, moves=2)
        except RuntimeError:
            # Work from an earlier move may close the pane while the button is down.
            pages = [page for cell in pane_cells(self.viewer) for page in cell.pages]
            assert all(page.canvas is not canvas for page in pages)

    def move_the_dims(self):
        dims, roll = self.viewer.dims, self.dice.random()
        if roll < 0.6:
            dims.set_current_step(0, self.dice.randrange(5))
        elif roll < 0.7:
            dims.transpose()
        elif roll < 0.85:
            dims.roll()
        else:
            dims.ndisplay = 5 - dims.ndisplay


@pytest.mark.filterwarnings("ignore:Non-orthogonal slicing")
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("has_panes", [False, True])
def test_a_random_walk_harms_nothing(model, request, qtbot, answer, seed, has_panes):
    if has_panes:
        model = request.getfixturevalue("make_napari_viewer")(show=True)
    answer("")
    threads, walk = set(threading.enumerate()), Walk(model, seed)
    moves = [walk.open_or_close, walk.add_step, walk.pick_a_step, walk.move_the_dims, walk.write]
    moves += [walk.meddle_with_a_layer, walk.slide, *[walk.press, walk.choose] * 2]
    moves += [walk.use_a_pane] * 3 * has_panes
    walk.open_or_close()
    for _ in range(80 if has_panes else 150):
        walk.dice.choice(moves)()
        QApplication.processEvents()
        if walk.dice.random() < 0.4:
            for widget in walk.widgets.values():
                widget.settle()
                # An error that no one expected is shown with the name of its class.
                texts = [label.text() for label in widget.native.findChildren(QLabel)]
                assert not [text for text in texts if "Error: " in text]
    for kind in list(walk.widgets):
        walk.close(kind)

    wait_until(lambda: not [t for t in set(threading.enumerate()) - threads if not t.daemon])
    roles = {layer.metadata.get("freqfilter", {}).get("role") for layer in model.layers}
    assert not roles & {"preview", "filter", "handles", "captions", "removed", "reference"}
    assert not any(map(is_working, model.layers))
    for layer, data, scale, translate in walk.originals:
        np.testing.assert_array_equal(layer.data, data)
        np.testing.assert_array_equal([layer.scale, layer.translate], [scale, translate])
    for widget in walk.closed:
        widget.native.deleteLater()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    gc.collect()
