"""A seeded random walk over all three widgets, as a careless user would take it."""

import gc
import os
import random
import threading
import warnings
from dataclasses import replace

import dask.threaded
import numpy as np
import pytest
import tifffile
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

import napari_freqfilter as ff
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
    yield rng.random((18, 6, 7)), {"axis_labels": ("T", "Y", "X")}


def with_named_axes(layer, pixels):
    letters = [label if label in "TZ" else "Q" for label in layer.axis_labels[:-2]] + ["Y", "X"]
    steps = (scale * unit for scale, unit in zip(layer.scale, layer.units, strict=True))
    spacing = {
        letter: step
        for letter, step in zip(letters, steps, strict=True)
        if letter != "Q" and step.check("[time]" if letter == "T" else "[length]")
    }
    return ff.CalibratedImage(pixels, "".join(letters) + "S" * layer.rgb, spacing)


def applied(recipe, layer, pixels):
    """Return what a script gets from a recipe, given a layer's pixels and its pixel size."""
    if any(isinstance(getattr(each, "axes", None), str) for each in (recipe, *recipe.steps)):
        with warnings.catch_warnings(action="ignore"):
            return recipe.apply(with_named_axes(layer, pixels)).data
    axes = [axis % pixels.ndim for axis in recipe.axes] if recipe.axes else (-2, -1)
    lengths = [layer.scale[axis] * layer.units[axis] for axis in axes]
    is_calibrated = all(length.check("[length]") for length in lengths)
    with warnings.catch_warnings(action="ignore"):  # An automatic step may doubt its result.
        return recipe.apply(pixels, spacing=lengths if is_calibrated else None)


class Walk:
    def __init__(self, viewer, seed, folder, answer):
        self.viewer, self.dice, self.widgets, self.closed = viewer, random.Random(seed), {}, []
        self.originals, self.rng = [], np.random.default_rng(seed)
        self.folder, self.answer, self.checked_files = folder, answer, 0
        for data, settings in images(self.rng):
            self.add(data, units="um" if seed % 2 else None, **settings)

    def add(self, data, **settings):
        self.remember(self.viewer.add_image(data.copy(), **settings), data)

    def remember(self, layer, data):
        self.originals.append((layer, data, layer.scale.copy(), layer.translate.copy()))

    def press_and_answer(self, widget, button):
        """Press a button that asks for a file, and return the new path that it is given."""
        path = self.folder / f"{len(list(self.folder.iterdir()))}.tif"
        if button == "Open…":
            pixels = self.rng.integers(0, 255, (2, 20, 26), np.uint8)
            about = {"axes": self.dice.choice(["ZYX", "CYX"]), "unit": "um"}
            tifffile.imwrite(path, pixels, imagej=True, resolution=(8, 8), metadata=about)
        self.answer(path)
        widget.press(button)
        self.answer("")
        return path

    def open_an_image(self):
        if (main := self.widgets.get(FrequencyFilterWidget)) and self.dice.random() < 0.3:
            path = self.press_and_answer(main, "Open…")
            assert main.chosen("Image").startswith(path.stem)
            self.remember(main.workbench.layer, main.workbench.layer.data.copy())
        else:
            data, settings = self.dice.choice(list(images(self.rng)))
            self.add(data, units=self.dice.choice(["um", "nm", None]), **settings)

    def remove_the_source(self):
        layer = self.dice.choice(list(self.widgets.values())).model.layer
        if layer in self.viewer.layers:
            self.viewer.layers.remove(layer)

    def save(self):
        """Change the recipe and save, after which the file must hold what `apply` gives."""
        if (main := self.widgets.get(FrequencyFilterWidget)) is None:
            return
        main.settle()
        if (layer := main.workbench.layer) is None:
            return
        if len(self.viewer.layers.selection) > 1:  # These would be saved as channels.
            self.viewer.layers.selection = [self.dice.choice(list(self.viewer.layers.selection))]
        if main.shows("Together"):  # So would the source's other channels.
            main.tick("Together", False)
        if self.dice.random() < 0.3:
            main.press("Apply")  # Its result is left selected, and is out of date below.
        if main.model.comparison.options.after is not None:
            main.choose("with", "Live preview")
        main.press("Keep the mean")
        recipe, path = main.workbench.recipe, self.press_and_answer(main, "Save result…")
        if not path.exists():
            assert main.errors
            return
        saved = tifffile.imread(path).reshape(layer.data.shape)
        colours = np.s_[..., :3] if layer.rgb else ...  # A layer's alpha is never filtered.
        np.testing.assert_array_equal(saved[colours], applied(recipe, layer, layer.data[colours]))
        assert ff.Recipe.load(path) == recipe
        self.checked_files += 1

    def compare(self):
        """Keep the recipe and measure, after which each kept pane must show what `apply` gives."""
        if (main := self.widgets.get(FrequencyFilterWidget)) is None:
            return
        main.settle()
        model = main.model
        if main.is_enabled("Keep"):
            main.press("Keep", wait=False)
        for box, shape in (("Line profile", "line"), ("Statistics", "rectangle")):
            main.tick(box, self.dice.random() < 0.7, wait=False)
            model.shape_tool.place(
                getattr(model.shape_tool, shape), self.rng.uniform(-3, 30, (2, 2))
            )
        main.settle()
        for entry in model.kept.entries if model.source else ():
            # Other mappings take their tones from the whole stack, unlike a pane.
            if entry.error is None and entry.adapted.output == "float":
                region, layer = entry.scheduler.result.request.region, model.layer
                colours = np.s_[..., :3] if layer.rgb else ...
                expected = applied(entry.adapted, layer, layer.data[colours])
                shown = replace(region, source=replace(model.source, data=expected)).read()
                assert region.source.view_state == model.source.view_state
                np.testing.assert_allclose(
                    entry.scheduler.result.filtered[colours].astype(float), shown, 1e-4, 1e-3
                )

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
        if not layers:
            return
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
def test_a_random_walk_harms_nothing(model, request, qtbot, answer, tmp_path, seed, has_panes):
    if has_panes:
        model = request.getfixturevalue("make_napari_viewer")(show=True)
    answer("")
    threads, walk = set(threading.enumerate()), Walk(model, seed, tmp_path, answer)
    moves = [walk.open_or_close, walk.add_step, walk.pick_a_step, walk.move_the_dims, walk.write]
    moves += [walk.meddle_with_a_layer, walk.slide, *[walk.press, walk.choose] * 2]
    moves += [walk.open_an_image, walk.remove_the_source, walk.save, walk.compare]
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
    if FrequencyFilterWidget not in walk.widgets:
        walk.widgets[FrequencyFilterWidget] = WidgetDriver.open(FrequencyFilterWidget, model)
    walk.open_an_image()
    walk.widgets[FrequencyFilterWidget].use(ff.Recipe(ff.HighPass(0.1)))
    walk.save()
    assert walk.checked_files
    for kind in list(walk.widgets):
        walk.close(kind)

    while dask.threaded.pools:  # dask keeps its idle threads until its next computation.
        for pool in dask.threaded.pools.popitem()[1].values():
            pool.shutdown()
    wait_until(lambda: not [t for t in set(threading.enumerate()) - threads if not t.daemon])
    roles = {layer.metadata.get("freqfilter", {}).get("role") for layer in model.layers}
    assert not roles & {"preview", "filter", "handles", "captions", "removed", "reference", "kept"}
    assert not any(map(is_working, model.layers))
    for layer, data, scale, translate in walk.originals:
        np.testing.assert_array_equal(layer.data, data)
        np.testing.assert_array_equal([layer.scale, layer.translate], [scale, translate])
    for widget in walk.closed:
        widget.native.deleteLater()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    gc.collect()
