"""The peaks that the Spectrum widget measures, whether a search found them or the user clicked."""

from collections.abc import Callable
from functools import partial

import numpy as np
from napari.components import ViewerModel

from ...engine.gaps import filled_plane
from ...engine.job import JobContext
from ...engine.layout import Layout
from ...filters.grid import Array
from ...restoration.periodic.peaks import Peak, peaks_in
from ..canvas.canvases import RIGHT_BUTTON, Drag, MouseEvent, is_click
from ..changes import ChangeDetector
from ..naming import count_text
from ..peaks.marked import LINE_COLOUR, MarkedPeaks, pointers_at
from ..peaks.picker import REACH_PIXELS, PeakPicker, mark_near
from .model import SpectrumModel

#: The radius of a mark, in screen pixels.
_MARK_RADIUS = 5
#: The thickness of a mark's line, in screen pixels.
_LINE_WIDTH = 1.5
_ANGLES = np.r_[np.linspace(0, 2 * np.pi, 17), np.nan]
_MARK = _MARK_RADIUS * np.column_stack([np.sin(_ANGLES), np.cos(_ANGLES)])
#: "Find peaks" searches with the default sensitivity of `find_peaks`.
_SENSITIVITY = 0.5


class PeakMarks:
    """Marks peaks on the spectrum, and reports under the message topic "peaks".

    When the user moves to another plane of the same layer, the marks stay and are measured again.
    """

    def __init__(self, model: SpectrumModel) -> None:
        self._model = model
        self._canvases = model.working_layers.canvases
        self.peaks = MarkedPeaks(model.tasks)
        #: Whether the marks are shown, and a click makes a new one.
        self.is_on = False
        self._last_layer = ChangeDetector()
        self._picker = PeakPicker(model, "peaks")
        self._canvases.on_press = self._pressed
        model.read_outs.append(self._read_out)
        model.listen(model.drawn, self._update_from_model)
        model.listen(self.peaks.changed, self._draw)
        model.listen(self._canvases.moved, self._camera_moved)

    def switch(self, is_on: bool) -> None:
        self.is_on = is_on
        self._draw()

    def find(self) -> None:
        """Search for peaks in the background, and replace the marks with those found."""
        model, layer, picture = self._model, self._model.layer, self._model.picture
        if picture is None:
            return

        def search(job: JobContext) -> list[Peak]:
            plane = filled_plane(picture.plane, job)
            return peaks_in(plane, Layout.of(plane.shape), _SENSITIVITY, job)

        def mark(found: list[Peak]) -> None:
            if model.layer is layer:
                self._set(np.reshape([peak.frequency for peak in found], (-1, 2)))
                count = count_text(len(found), "peak")
                text = f"Found {count}." if found else "No peak stands out."
                model.messages.set_message("peaks", text)

        model.tasks.submit("find", search, mark, model.messages.on_error("peaks"))

    def delete(self) -> None:
        """Remove the selected marks, or all marks if none is selected."""
        removed = list(self.peaks.selected) or slice(None)
        self._set(np.delete(self.peaks.frequencies, removed, axis=0))

    def _set(self, frequencies: Array) -> None:
        self._model.messages.clear("peaks")
        if (picture := self._model.picture) is not None:
            unit = picture.region.source.length_unit
            self.peaks.show(frequencies, picture.geometry, unit, picture.plane)

    def _update_from_model(self) -> None:
        is_other_layer = self._last_layer.has_changed(self._model.layer)
        self._set(np.empty((0, 2)) if is_other_layer else self.peaks.frequencies)
        self._draw()

    @property
    def _pixel(self) -> Array:
        """The size of a screen pixel in cycles/px."""
        picture, box = self._model.picture, self._model.box
        assert picture is not None
        assert box is not None
        return self._canvases.transform("spectrum", picture.region.source).pixel / box.size

    def _frequency_at(self, canvas: ViewerModel, position: Array) -> Array | None:
        """Return the frequency under the cursor in cycles/px, or None if marks cannot go there."""
        picture, box = self._model.picture, self._model.box
        if not (self.is_on and picture and box) or canvas is not self._canvases.canvas("spectrum"):
            return None
        point = self._canvases.transform("spectrum", picture.region.source).point(position)
        if canvas.dims.ndisplay == 3 or not box.holds(point):
            return None
        return ((point - picture.ruler(box).origin) / box.size + 0.5) % 1 - 0.5

    def _mark_under_cursor(self, frequency: Array) -> tuple[int, int] | None:
        return mark_near(self.peaks.frequencies, frequency, REACH_PIXELS * self._pixel)

    def _read_out(self, canvas: ViewerModel, position: Array) -> str | None:
        frequency = self._frequency_at(canvas, position)
        spot = None if frequency is None else self._mark_under_cursor(frequency)
        return self.peaks.describe(spot[0]) if spot else None

    def _pressed(self, canvas: ViewerModel, event: MouseEvent) -> Drag:
        frequency = self._frequency_at(canvas, event.position)
        active = canvas.layers.selection.active
        if frequency is None or (active is not None and active.mode != "pan_zoom"):
            return
        spot, adds = self._mark_under_cursor(frequency), bool(event.modifiers)
        if event.button == RIGHT_BUTTON:
            if spot:
                self._set(np.delete(self.peaks.frequencies, spot[0], axis=0))
        elif (yield from is_click(event)):
            if spot:
                self.peaks.click(*spot, adds=adds)
            elif picture := self._model.picture:
                self._picker.pick(picture.plane, frequency, self._pixel, partial(self._add, adds))

    def _add(self, keeps_selection: bool, peak: Array) -> Callable[[], None]:
        """Mark and select a peak, and return the function that takes that back."""
        marks, selected = self.peaks.frequencies, self.peaks.selected
        half_bin = 0.5 / np.array(self.peaks.geometry.shape)
        if (spot := mark_near(marks, peak, half_bin)) is None:
            spot = len(marks), 1
            self._set(np.vstack([marks, peak]))
        index, side = spot
        self.peaks.select({**selected, index: side} if keeps_selection else {index: side})

        def take_back() -> None:
            self._set(marks)
            self.peaks.select(selected)

        return take_back

    def _camera_moved(self) -> None:
        working_layers = self._model.working_layers
        if working_layers.get("peaks") is not None and not working_layers.is_changing:
            self._model.tasks.call_soon(self._draw)

    def _draw(self) -> None:
        picture, box = self._model.picture, self._model.box
        working_layers = self._model.working_layers
        marks = self.peaks.frequencies
        if not (self.is_on and picture and box and len(marks) and working_layers.get("spectrum")):
            working_layers.remove("peaks")
            return
        origin, pixel = picture.ruler(box).origin, self._pixel * box.size

        def placed(frequency: Array) -> Array:
            return box.corner + (origin + frequency * box.size - box.corner) % box.size

        paths = [placed(spot) + _MARK * pixel for spot in (*marks, *-marks)]
        paths += pointers_at([placed(spot) for spot in self.peaks.selected_spots()], pixel)
        look = {"edge_color": LINE_COLOUR, "edge_width": _LINE_WIDTH * float(pixel.min())}
        working_layers.lines(
            "peaks", np.concatenate(paths), picture.region.source, pane="spectrum", **look
        )
        working_layers.raise_to_top("peaks")
