"""The peaks that the Spectrum widget measures, whether a search found them or the user clicked."""

from collections.abc import Callable, Container
from functools import partial

import numpy as np
from napari.components import ViewerModel

from ...engine.job import JobContext
from ...filters.grid import Array
from ..canvas.canvases import RIGHT_BUTTON, Drag, MouseEvent, is_click
from ..changes import ChangeDetector
from ..naming import count_text
from ..peaks.following import Mark, MarkedPlane, followed, search_peaks
from ..peaks.marked import LINE_COLOUR, REST_SECONDS, MarkedPeaks, MarkState, pointers_at
from ..peaks.numbers import MarkNumbers
from ..peaks.picker import REACH_PIXELS, PeakPicker, mark_near
from .layers import SpectrumPicture
from .model import SpectrumModel

#: The radius of a mark, in screen pixels.
_MARK_RADIUS = 5
#: The thickness of a mark's line, in screen pixels.
_LINE_WIDTH = 1.5
_ANGLES = np.r_[np.linspace(0, 2 * np.pi, 17), np.nan]
_MARK = _MARK_RADIUS * np.column_stack([np.sin(_ANGLES), np.cos(_ANGLES)])
#: A mark whose peak has gone is drawn as a cross.
_CROSS = _MARK_RADIUS * np.array([(-1, -1), (1, 1), (np.nan,) * 2, (-1, 1), (1, -1), (np.nan,) * 2])


class PeakMarks:
    """Marks peaks on the spectrum, and reports under the message topic "peaks".

    Whenever another spectrum is on screen, each mark looks for its peak again in the background.
    The marks have no measurements meanwhile, so that no number outlives its spectrum.
    """

    def __init__(self, model: SpectrumModel) -> None:
        self._model = model
        self._canvases = model.working_layers.canvases
        self.peaks = MarkedPeaks(model.tasks)
        #: Whether the marks are shown, and a click makes a new one.
        self.is_on = False
        self._marks: list[Mark] = []
        #: The spectrum on which the marks have their present frequencies.
        self._measured_on: SpectrumPicture | None = None
        self._to_follow = ChangeDetector()
        self._numbers = MarkNumbers(model.working_layers)
        self._picker = PeakPicker(model, "peaks")
        self._canvases.on_press = self._pressed
        model.read_outs.append(self._read_out)
        model.listen(model.changed, self._update_peaks)
        model.listen(model.drawn, self._update_from_model)
        model.listen(self.peaks.changed, self._draw)
        model.listen(self._canvases.moved, self._camera_moved)

    def switch(self, is_on: bool) -> None:
        self.is_on = is_on
        self._update_from_model()

    def find(self) -> None:
        """Search for peaks in the background, and replace the marks with those found."""
        model, layer, picture = self._model, self._model.layer, self._model.picture
        if picture is None:
            return

        def search(job: JobContext) -> list[Mark]:
            peaks = search_peaks(picture.plane, job)
            home = MarkedPlane(picture.plane, peaks)
            return [Mark(home, peak, peak) for peak in peaks]

        def mark(found: list[Mark]) -> None:
            if model.layer is layer:
                self._set(found, picture)
                count = count_text(len(found), "peak")
                text = f"Found {count}." if found else "No peak stands out."
                model.messages.set_message("peaks", text)

        model.tasks.submit("find", search, mark, model.messages.on_error("peaks"))

    def delete(self) -> None:
        """Remove the selected marks, or all marks if none is selected."""
        self._remove(self.peaks.selected or range(len(self._marks)))

    def _remove(self, indices: Container[int]) -> None:
        kept = [mark for index, mark in enumerate(self._marks) if index not in indices]
        self._set(kept, self._measured_on)

    def _set(self, marks: list[Mark], measured_on: SpectrumPicture | None) -> None:
        self._model.messages.clear("peaks")
        self._marks, self._measured_on = marks, measured_on
        self._update_peaks()

    def _update_from_model(self) -> None:
        self._update_peaks()
        self._draw()

    def _update_peaks(self) -> None:
        """Hand the marks to `peaks`, and let them follow their peaks if the spectrum is new."""
        picture, peaks = self._model.picture, self.peaks
        if self._model.source is None:
            self._marks = []
        if not self._marks:
            self._measured_on = None
        is_current = picture is not None and picture is self._measured_on
        self._follow(None if is_current or not self.is_on else picture)
        frequencies = np.reshape([mark.frequency for mark in self._marks], (-1, 2))
        states = [MarkState.ON_PEAK if mark.has_peak else MarkState.LOST for mark in self._marks]
        if not is_current:
            states = [MarkState.PENDING] * len(states)
        if picture is None:
            peaks.show(frequencies, peaks.geometry, peaks.period_unit, None, None, states)
        else:
            unit, plane = picture.region.source.length_unit, picture.plane if is_current else None
            peaks.show(frequencies, picture.geometry, unit, plane, picture.region, states)

    def _follow(self, picture: SpectrumPicture | None) -> None:
        """Start to look for the marks' peaks on a spectrum. With None, stop looking."""
        model, marks, before = self._model, self._marks, self._measured_on
        if not self._to_follow.has_changed((picture, marks)):
            return
        model.tasks.cancel("follow")
        if picture is None:
            return
        model.messages.clear("peaks")
        is_other_image = before and before.region.source.layer is not picture.region.source.layer

        def done(moved: list[Mark]) -> None:
            if is_other_image and not any(mark.has_peak for mark in moved):
                self._set([], None)
                remark = "The marks were removed, because this image has none of their peaks."
                model.messages.set_message("peaks", remark)
            else:
                self._set(moved, picture)

        if marks:
            work, failed = partial(followed, marks, picture.plane), model.messages.on_error("peaks")
            model.tasks.submit("follow", work, done, failed, delay=REST_SECONDS)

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
        # On one canvas, the tool that moves the rectangle is on too, but has no use for a click.
        is_rectangle = active is not None and active is self._model.working_layers.get("rectangle")
        harmless_modes = ("pan_zoom", "select") if is_rectangle else ("pan_zoom",)
        if frequency is None or (active is not None and active.mode not in harmless_modes):
            return
        spot, adds = self._mark_under_cursor(frequency), bool(event.modifiers)
        if event.button == RIGHT_BUTTON:
            if spot:
                self._remove([spot[0]])
        elif (yield from is_click(event)):
            if spot:
                self.peaks.click(*spot, adds=adds)
            elif picture := self._model.picture:
                add = partial(self._add, picture, adds)
                self._picker.pick(picture.plane, frequency, self._pixel, add)

    def _add(
        self, picture: SpectrumPicture, keeps_selection: bool, peak: Array
    ) -> Callable[[], None]:
        """Mark and select a peak of a spectrum, and return the function that takes that back."""
        marks, measured_on, selected = self._marks, self._measured_on, self.peaks.selected
        half_bin = 0.5 / np.array(picture.plane.shape)
        index, side = mark_near(self.peaks.frequencies, peak, half_bin) or (len(marks), 1)
        if index == len(marks) or not marks[index].has_peak:
            homes = (home for home in {each.home for each in marks} if home.equals(picture.plane))
            new = Mark(next(homes, None) or MarkedPlane(picture.plane), side * peak, side * peak)
            are_all_current = not marks or measured_on is picture
            self._set(
                [*marks[:index], new, *marks[index + 1 :]], picture if are_all_current else None
            )
        self.peaks.select({**selected, index: side} if keeps_selection else {index: side})

        def take_back() -> None:
            self._set(marks, measured_on)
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
            working_layers.remove("peaks", "numbers")
            return
        origin, pixel = picture.ruler(box).origin, self._pixel * box.size

        def placed(frequency: Array) -> Array:
            return box.corner + (origin + frequency * box.size - box.corner) % box.size

        spots = placed(np.stack([marks, -marks], axis=1))
        paths = [
            spot + (_MARK if mark.has_peak else _CROSS) * pixel
            for mark, pair in zip(self._marks, spots, strict=True)
            for spot in pair
        ]
        paths += pointers_at([placed(spot) for spot in self.peaks.selected_spots()], pixel)
        look = {"edge_color": LINE_COLOUR, "edge_width": _LINE_WIDTH * float(pixel.min())}
        source, path = picture.region.source, np.concatenate(paths)
        working_layers.lines("peaks", path, source, pane="spectrum", name="Peak marks", **look)
        self._numbers.draw(source, spots, self.peaks.selected)
        working_layers.raise_to_top("peaks", "numbers")
