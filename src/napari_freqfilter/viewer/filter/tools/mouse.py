"""Handles the mouse and the keys on the main widget's canvases."""

from collections.abc import Callable, Generator
from contextlib import suppress
from functools import partial

import numpy as np
from napari.components import ViewerModel

from ....filters.grid import Array
from ...canvas.canvases import CLICK_PIXELS, RIGHT_BUTTON, Drag, MouseEvent, is_click
from ...model import WidgetModel
from ...naming import describe_frequency
from ...peaks.following import peak_under
from ...peaks.marked import MarkedPeaks
from ...peaks.picker import reach_on
from ..comparison import Comparison
from ..measuring.shapes import ShapeTool
from ..preview.input import SourceSpectrum
from ..preview.layers import PreviewLayers
from ..preview.panel_layout import PanelLayout
from ..recipe_editor import RecipeEditor
from .auto_detect import AutoDetect
from .cropping import CropFrame
from .handle_layer import HandleLayer
from .handles import GRAB_DISTANCE, Handle

FLIP_KEY = "T"


def bind_keys(model: WidgetModel, editor: RecipeEditor, comparison: Comparison) -> None:
    """Bind the keys for flip, undo and redo, which work while the widget is in front."""
    viewer = model.viewer
    actions = {FLIP_KEY: comparison.flip, "Control-Z": editor.undo, "Control-Shift-Z": editor.redo}
    old = dict(viewer.keymap)

    def act(action: Callable[[], None]) -> None:
        if model.working_layers.canvases.is_in_front:
            action()

    for key, action in actions.items():
        viewer.bind_key(key, lambda viewer, action=action: act(action), overwrite=True)
    ours = [key for key, action in viewer.keymap.items() if old.get(key) is not action]

    def unbind() -> None:
        for key in ours:
            viewer.keymap.pop(key, None)
        viewer.keymap.update({key: old[key] for key in ours if key in old})

    model.listen.on_cancel(unbind)


class MouseTool:
    """Drags handles and the wipe, marks clicked peaks, and describes what is under the cursor.

    As napari expects, a method that handles a press is a generator. It yields to wait for the
    next mouse event, which napari then writes into the same event object.
    """

    def __init__(
        self,
        model: WidgetModel,
        editor: RecipeEditor,
        layers: PreviewLayers,
        handle_layer: HandleLayer,
        auto_detect: AutoDetect,
        peaks: MarkedPeaks,
        shape_tool: ShapeTool,
    ) -> None:
        self._model = model
        self._editor = editor
        self._layers = layers
        self._handle_layer = handle_layer
        self._auto_detect = auto_detect
        self._peaks = peaks
        self._shape_tool = shape_tool
        self._canvases = model.working_layers.canvases
        self._canvases.on_press = self._pressed

    def read_out(self, canvas: ViewerModel, position: Array) -> str | None:
        """Describe the point of a spectrum under the cursor, or return None if there is none."""
        layout, spectrum = self._handle_layer.layout, self._layers.scheduler.spectrum
        if layout is None or spectrum is None or canvas.dims.ndisplay == 3:
            return None
        for pane, box in (("spectrum", layout.spectrum), ("spectrum after", layout.spectrum_after)):
            is_shown = self._model.working_layers.get(pane) is not None
            if is_shown and self._canvases.canvas(pane) is canvas:
                point = self._canvases.transform(pane, layout.source).point(position)
                if box.holds(point):
                    has_handles = pane == "spectrum"
                    return self._describe(box.shares_at(point), layout, spectrum, has_handles)
        return None

    def _describe(
        self, frequency: Array, layout: PanelLayout, spectrum: SourceSpectrum, has_handles: bool
    ) -> str:
        """Describe the handle at a frequency, or else the nearest bin."""
        found = None
        if has_handles:
            found = self._handle_layer.handle_at(frequency, layout.frequency_pixel())
        frequency = np.round(frequency * spectrum.plane.shape) / spectrum.plane.shape
        if found is not None:
            index, handle = found
            if handle.hint:
                return handle.hint
            if handle.spot and index == self._editor.selected and self._peaks.has(handle.spot[0]):
                return self._peaks.describe(handle.spot[0])
            if handle.middle is not None and handle.anchor is None:
                frequency = handle.middle
        geometry = spectrum.region.plane_layout().geometry()
        return describe_frequency(frequency, geometry, layout.source.length_unit)

    def _pressed(self, canvas: ViewerModel, event: MouseEvent) -> Drag:
        """Handle a press on any canvas, which may be for a shape, the wipe or the spectrum."""
        layout, active = self._handle_layer.layout, canvas.layers.selection.active
        if layout is None or canvas.dims.ndisplay == 3:
            return
        if active is not None and active.mode != "pan_zoom":
            return  # One of napari's own tools is in use, such as the brush on a mask.
        if (yield from self._shape_tool.pressed(canvas, event)):
            return
        wipe, comparison = self._layers.wipe, self._layers.comparison
        if wipe and canvas is self._model.viewer and not event.modifiers:
            transform = self._canvases.transform(None, layout.source)
            line = Handle(wipe.line(comparison.options.wipe))
            if line.distance(transform.point(event.position), transform.pixel) <= GRAB_DISTANCE:
                for point in self._model.dragged_points(transform, event):
                    comparison.update(wipe=wipe.share_at(point))
                    yield
                return
        frame = CropFrame.of(self._editor, layout.source)
        is_plain = event.button != RIGHT_BUTTON and not event.modifiers
        if frame and canvas is self._model.viewer and is_plain:
            transform = self._canvases.transform(None, layout.source)
            start = transform.point(event.position)
            if (held := frame.edges_at(start, transform.pixel)) is not None:
                points = self._model.dragged_points(transform, event)
                yield from frame.drag(self._editor, held, start, points)
                return
        if canvas is self._canvases.canvas("spectrum"):
            yield from self._pressed_on_spectrum(event, layout)

    def _pressed_on_spectrum(self, event: MouseEvent, layout: PanelLayout) -> Drag:
        """Handle a press on the spectrum.

        The right button deletes a mark. Another button selects a mark, drags a handle, or marks the
        peak that was clicked.
        """
        point = self._canvases.transform("spectrum", layout.source).point(event.position)
        start, pixel = layout.spectrum.shares_at(point), layout.frequency_pixel()
        if (np.abs(start) > 0.5 + GRAB_DISTANCE * pixel).any():
            return
        index, handle = self._handle_layer.handle_at(start, pixel) or (0, None)
        if event.button == RIGHT_BUTTON:
            if handle and handle.removed:
                self._editor.set_step(index, handle.removed())
            return
        if handle and handle.spot:
            self._editor.select(index)
            self._peaks.click(*handle.spot, adds=bool(event.modifiers))
        if event.modifiers:
            return
        if handle:
            has_moved = yield from self._drag_handle(event, layout, start, index, handle)
            # A click on a ring or a line may still be meant for a peak under it.
            is_peak_click = not has_moved and handle.middle is None
        else:
            is_peak_click = yield from is_click(event)
        if is_peak_click and self._layers.scheduler.spectrum and (np.abs(start) <= 0.5).all():
            self._auto_detect.mark_peak(start, pixel)

    def _drag_handle(
        self, event: MouseEvent, layout: PanelLayout, start: Array, index: int, handle: Handle
    ) -> Generator[None, None, bool]:
        """Change the step at `index` as its handle is dragged, and return whether it moved."""
        editor, pixel, has_moved = self._editor, layout.frequency_pixel(), False
        anchor = next(p for p in (handle.anchor, handle.middle, start) if p is not None)
        expected, dropped_at = editor.recipe, None
        editor.select(index)
        transform = self._canvases.transform("spectrum", layout.source)
        for point in self._model.dragged_points(transform, event):
            shift = layout.spectrum.shares_at(point) - start
            has_moved = has_moved or np.hypot(*(shift / pixel)) >= CLICK_PIXELS
            # The drag has no effect once something else, such as undo, has changed the recipe.
            if has_moved and handle.moved_to and editor.recipe == expected:
                try:
                    frequency = (anchor + shift).clip(-0.5, 0.5)
                    step, dropped_at = handle.moved_to(frequency), frequency
                except ValueError:  # Two edges of a band, or two vectors, are passing each other.
                    step = editor.steps[index]
                editor.set_step(index, step, handle, held=True)
                expected = editor.recipe
            yield
        if handle.snaps and dropped_at is not None and editor.recipe == expected:
            self._snap(index, handle, dropped_at, pixel)
        return bool(has_moved)

    def _snap(self, index: int, handle: Handle, frequency: Array, pixel: Array) -> None:
        """Look for a peak under a dropped handle in the background, and move the handle onto it."""
        model, editor, spectrum = self._model, self._editor, self._layers.scheduler.spectrum
        if spectrum is None or model.is_closed:
            return
        dropped = editor.recipe, model.layer

        def move(peak: Array | None) -> None:
            if peak is not None and handle.moved_to and (editor.recipe, model.layer) == dropped:
                with suppress(ValueError):  # The peak lies in line with the other vector.
                    # The drag's own gesture makes the drag and the snap one undo step.
                    editor.set_step(index, handle.moved_to(peak), handle, held=True)

        work = partial(peak_under, frequency, reach_on(spectrum.plane, pixel), spectrum.plane)
        model.tasks.submit("snap", work, move, model.messages.on_error("found"))
