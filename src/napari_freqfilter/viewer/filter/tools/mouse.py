"""The mouse and the keys on the canvases: handles, clicks on peaks, the wipe and the read-out."""

import time
from collections.abc import Generator, Iterator

import numpy as np
from napari.components import ViewerModel

from ....filters.grid import Array
from ...canvas.canvases import CLICK_PIXELS, RIGHT_BUTTON, Drag, MouseEvent, is_click
from ...model import WidgetModel
from ...naming import describe_frequency
from ...napari_compat import camera_of
from ...peaks.marked import MarkedPeaks, pointers_at
from ..preview.input import SourceSpectrum
from ..preview.layers import PreviewLayers
from ..preview.panel_layout import PanelLayout
from ..recipe_editor import RecipeEditor
from .auto_detect import AutoDetect
from .handles import GRAB_DISTANCE, Handle, handles_of

FLIP_KEY = "T"
_DOUBLE_CLICK_SECONDS = 1
_BREAK = np.full((1, 2), np.nan)


class MouseTool:
    """Draws the recipe's handles, and turns what the user does with them into a new recipe."""

    def __init__(
        self,
        model: WidgetModel,
        editor: RecipeEditor,
        layers: PreviewLayers,
        auto_detect: AutoDetect,
        peaks: MarkedPeaks,
    ) -> None:
        self._model, self._editor, self._layers, self._auto_detect = (
            model,
            editor,
            layers,
            auto_detect,
        )
        self._canvases, self._peaks = model.working_layers.canvases, peaks
        #: Each handle, with the place of its step in the recipe.
        self.handles: list[tuple[int, Handle]] = []
        self._drawn: object = None
        self._clicked_at = -np.inf
        self._canvases.on_press = self._pressed
        self._bind_keys()
        model.listen(model.changed, self._redraw_if_shown)
        model.listen(peaks.changed, self._redraw_if_shown)
        model.listen(layers.drawn, self._redraw)
        model.listen(self._canvases.double_clicked, self._double_clicked)

    def read_out(self, canvas: ViewerModel, position: Array) -> str | None:
        panels, source_spectrum = self._panels, self._layers.scheduler.source_spectrum
        if panels is None or source_spectrum is None or canvas.dims.ndisplay == 3:
            return None
        for pane, box in (("spectrum", panels.spectrum), ("spectrum after", panels.spectrum_after)):
            if (
                self._canvases.canvas(pane) is not canvas
                or self._model.working_layers.get(pane) is None
            ):
                continue
            point = self._canvases.transform(pane, panels.source).point(position)
            if box.holds(point):
                return self._describe(
                    box.shares_at(point), panels, source_spectrum, pane == "spectrum"
                )
        return None

    def _describe(
        self,
        frequency: Array,
        panels: PanelLayout,
        source_spectrum: SourceSpectrum,
        has_handles: bool,
    ) -> str:
        """Describe the peak that is marked at a frequency, or else the nearest bin."""
        held = self._nearest(frequency, panels.frequency_pixel()) if has_handles else None
        frequency = np.round(frequency * source_spectrum.plane.shape) / source_spectrum.plane.shape
        if held is not None:
            index, handle = held
            if handle.hint:
                return handle.hint
            if handle.spot and index == self._editor.selected and self._peaks.has(handle.spot[0]):
                return self._peaks.describe(handle.spot[0])
            if handle.middle is not None and handle.anchor is None:
                frequency = handle.middle
        geometry = source_spectrum.region.plane_layout().geometry()
        return describe_frequency(frequency, geometry, panels.source.length_unit)

    def _bind_keys(self) -> None:
        editor, viewer = self._editor, self._model.viewer
        keys = {FLIP_KEY: editor.flip, "Control-Z": editor.undo, "Control-Shift-Z": editor.redo}
        old = dict(viewer.keymap)
        for key, action in keys.items():
            viewer.bind_key(key, lambda viewer, action=action: action(), overwrite=True)
        ours = [key for key, action in viewer.keymap.items() if old.get(key) is not action]

        def unbind() -> None:
            for key in ours:
                viewer.keymap.pop(key, None)
            viewer.keymap.update({key: old[key] for key in ours if key in old})

        self._model.listen.on_cancel(unbind)

    @property
    def _panels(self) -> PanelLayout | None:
        """The panels, unless they are still those of another layer or other axes."""
        panels, source = self._layers.display.panels, self._model.source
        if panels is None or source is None or source.layer not in self._model.viewer.layers:
            return None
        is_current = (panels.source.layer, panels.source.displayed) == (
            source.layer,
            source.displayed,
        )
        return panels if is_current else None

    def _redraw_if_shown(self) -> None:
        if self._model.working_layers.get("handles") is not None:
            self._redraw()

    def _redraw(self) -> None:
        panels, editor, working_layers = self._panels, self._editor, self._model.working_layers
        if panels is None or working_layers.get("spectrum") is None:
            return
        display, pixel, step_reports = (
            self._layers.display,
            panels.frequency_pixel(),
            self._layers.step_reports,
        )
        guides = list(self._guides(panels))
        # In one layer with the handles where they share a canvas, to keep the layer list short.
        apart = guides if self._canvases.has_panes else []
        if apart:
            display.draw_lines("guides", None, _joined(apart))
        else:
            working_layers.remove("guides")
        spots = self._peaks.selected_spots() if editor.is_by_plane else []
        places = [each.tolist() for each in (pixel, panels.spectrum.outline(), *guides, *spots)]
        wanted = (editor.recipe, panels.source.view_state, dict(step_reports), places)
        if wanted != self._drawn or working_layers.get("handles") is None:
            self._drawn, axes, geometry = wanted, editor.axes, editor.geometry
            shown = [axes.index(a) if a in axes else None for a in panels.source.plane_axes]
            self.handles = [
                (index, handle)
                for index, step in enumerate(editor.recipe.steps)
                if index not in editor.recipe.disabled
                for handle in handles_of(step, geometry, shown, pixel, step_reports.get(step))
            ]
            # Never no line at all, so that the layer can stay.
            paths = [np.zeros((2, 2)), *(handle.path for _, handle in self.handles)]
            path = _joined([*paths, *pointers_at(spots, pixel)])
            path[np.abs(path) > 0.5 + 1e-9] = np.nan
            lines = [panels.spectrum.at(path), *([] if apart else guides)]
            display.draw_lines("handles", "spectrum", _joined(lines))
        display.restack()

    def _guides(self, panels: PanelLayout) -> Iterator[Array]:
        """Yield the wipe's line, and the outline of a previewed region."""
        if wipe := self._layers.display.wipe:
            yield wipe.line(self._editor.compare.wipe)
        if (frame := self._layers.scheduler.frame) and (region := frame.order.region).is_cropped:
            shape = tuple(region.shape[axis] for axis in panels.source.screen_axes)
            yield panels.placement(region, panels.home).box(shape).outline()

    def _double_clicked(self) -> None:
        if time.monotonic() - self._clicked_at < _DOUBLE_CLICK_SECONDS:
            self._auto_detect.take_back_click()

    def _pressed(self, canvas: ViewerModel, event: MouseEvent) -> Drag:
        panels, active = self._panels, canvas.layers.selection.active
        self._clicked_at = -np.inf
        # napari's own tools, such as the brush on a mask, come first.
        if panels is None or canvas.dims.ndisplay == 3:
            return
        if active is not None and active.mode != "pan_zoom":
            return
        if (
            canvas is self._model.viewer
            and not event.modifiers
            and (wipe := self._layers.display.wipe)
        ):
            transform, line = (
                self._canvases.transform(None, panels.source),
                wipe.line(self._editor.compare.wipe),
            )
            if (
                Handle(line).distance(transform.point(event.position), transform.pixel)
                <= GRAB_DISTANCE
            ):
                for point in self._dragging(None, event, panels):
                    self._editor.set_compare(wipe=wipe.share_at(point))
                    yield
                return
        if canvas is self._canvases.canvas("spectrum"):
            yield from self._pressed_on_spectrum(event, panels)

    def _pressed_on_spectrum(self, event: MouseEvent, panels: PanelLayout) -> Drag:
        point = self._canvases.transform("spectrum", panels.source).point(event.position)
        start, pixel = panels.spectrum.shares_at(point), panels.frequency_pixel()
        if (np.abs(start) > 0.5 + GRAB_DISTANCE * pixel).any():
            return
        held = self._nearest(start, pixel)
        if event.button == RIGHT_BUTTON:
            if held and held[1].removed:
                self._editor.set_step(held[0], held[1].removed())
            return
        if held and held[1].spot:
            self._editor.select(held[0])
            self._peaks.click(*held[1].spot, adds=bool(event.modifiers))
        if event.modifiers:
            return
        if held:
            moved = yield from self._drag_handle(event, panels, start, *held)
            if moved or held[1].middle is not None:
                return
        elif not (yield from is_click(event)):
            return
        if (source_spectrum := self._layers.scheduler.source_spectrum) and (
            np.abs(start) <= 0.5
        ).all():
            self._clicked_at = time.monotonic()
            reach = max(GRAB_DISTANCE * float(pixel.max()), 1.5 / min(source_spectrum.plane.shape))
            self._auto_detect.mark_peak(start, reach)

    def _nearest(self, frequency: Array, pixel: Array) -> tuple[int, Handle] | None:
        near = [
            (distance, index != self._editor.selected, order)
            for order, (index, handle) in enumerate(self.handles)
            if handle.moved_to and (distance := handle.distance(frequency, pixel)) <= GRAB_DISTANCE
        ]
        return self.handles[min(near)[2]] if near else None

    def _dragging(
        self, pane: str | None, event: MouseEvent, panels: PanelLayout
    ) -> Iterator[Array]:
        """Yield the mouse's place at the press and after each event, with panning off."""
        transform = self._canvases.transform(pane, panels.source)
        camera = camera_of(transform.canvas)
        could_pan, camera.mouse_pan = camera.mouse_pan, False
        try:
            while event.type != "mouse_release" and not self._model.is_closed:
                # napari tells of no hovering during a drag.
                self._canvases.hovered.emit(transform.canvas, np.array(event.position))
                yield transform.point(event.position)
        finally:
            camera.mouse_pan = could_pan

    def _drag_handle(
        self, event: MouseEvent, panels: PanelLayout, start: Array, index: int, handle: Handle
    ) -> Generator[None, None, bool]:
        editor, pixel, moved = self._editor, panels.frequency_pixel(), False
        anchor = next(p for p in (handle.anchor, handle.middle, start) if p is not None)
        expected = editor.recipe
        editor.select(index)
        for point in self._dragging("spectrum", event, panels):
            shift = panels.spectrum.shares_at(point) - start
            moved = moved or np.hypot(*(shift / pixel)) >= CLICK_PIXELS
            # Unless something else, such as undo, has changed the recipe under the hand.
            if moved and handle.moved_to and editor.recipe == expected:
                try:
                    step = handle.moved_to((anchor + shift).clip(-0.5, 0.5))
                except ValueError:  # Two edges of a band, or two vectors, are passing each other.
                    step = expected.steps[index]
                editor.set_step(index, step, handle, held=True)
                expected = editor.recipe
            yield
        return bool(moved)


def _joined(paths: list[Array]) -> Array:
    """Return one path, broken by NaN, as there can be hundreds."""
    return np.concatenate([part for path in paths for part in (path, _BREAK)])
