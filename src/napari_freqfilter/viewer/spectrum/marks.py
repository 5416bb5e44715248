"""The peaks that are measured in the Spectrum widget: found, or clicked."""

import itertools
from collections.abc import Callable
from typing import TypeVar

import numpy as np
from napari.components import ViewerModel

from ...engine.gaps import split_gaps
from ...engine.job import JobContext
from ...engine.layout import Layout
from ...filters.grid import Array
from ...restoration.periodic.peaks import Peak, peaks_in, snap_to_peak
from ..canvas.canvases import RIGHT_BUTTON, Drag, MouseEvent, is_click
from ..naming import count_text
from ..peaks.marked import MarkedPeaks, pointers_at
from .model import SpectrumModel

T = TypeVar("T")

#: In screen pixels.
_MARK_RADIUS, _REACH, _LINE_WIDTH = 5, 7, 1.5
_ANGLES = np.r_[np.linspace(0, 2 * np.pi, 17), np.nan]
_MARK = _MARK_RADIUS * np.column_stack([np.sin(_ANGLES), np.cos(_ANGLES)])
_COLOUR = "#ffd23f"
#: A click waits this long for a second, with which it would fit the view instead.
_CLICK_SECONDS = 0.3


class PeakMarks:
    """The marks stay as the plane changes, and are measured anew. The topic is "peaks"."""

    def __init__(self, model: SpectrumModel) -> None:
        self._model, self._canvases = model, model.working_layers.canvases
        self.peaks = MarkedPeaks(model.tasks)
        #: Only then are marks shown, and does a click make one.
        self.is_on = False
        self._layer = model.layer
        self._clicks, self._last_click = itertools.count(), ""
        self._canvases.on_press = self._pressed
        model.read_outs.append(self._read_out)
        model.listen(model.drawn, self._follow)
        model.listen(self.peaks.changed, self._draw)
        model.listen(self._canvases.moved, self._camera_moved)
        model.listen(self._canvases.double_clicked, lambda: model.tasks.cancel(self._last_click))

    def switch(self, is_on: bool) -> None:
        self.is_on = is_on
        self._draw()

    def find(self) -> None:
        """Mark the peaks that stand out, in place of those that were marked."""

        def mark(found: list[Peak]) -> None:
            self._set(np.reshape([peak.frequency for peak in found], (-1, 2)))
            text = f"Found {count_text(len(found), 'peak')}." if found else "No peak stands out."
            self._model.messages.set_message("peaks", text)

        self._search(
            "find", lambda plane, job: peaks_in(plane, Layout.of(plane.shape), 0.5, job), mark
        )

    def delete(self) -> None:
        """Take away the selected marks or, with none selected, all."""
        doomed = list(self.peaks.selected) or slice(None)
        self._set(np.delete(self.peaks.frequencies, doomed, axis=0))

    def _set(self, frequencies: Array) -> None:
        self._model.messages.clear("peaks")
        if (picture := self._model.picture) is not None:
            unit = picture.region.source.length_unit
            self.peaks.show(frequencies, picture.geometry, unit, picture.plane)

    def _follow(self) -> None:
        is_same, self._layer = self._layer is self._model.layer, self._model.layer
        self._set(self.peaks.frequencies if is_same else np.empty((0, 2)))
        self._draw()

    def _search(
        self,
        key: str,
        search: Callable[[Array, JobContext], T],
        done: Callable[[T], object],
        delay: float = 0,
    ) -> None:
        model, layer = self._model, self._model.layer
        if (picture := model.picture) is not None:
            model.tasks.submit(
                key,
                lambda job: search(split_gaps(picture.plane[None], job)[0][0], job),
                lambda found: done(found) if model.layer is layer else None,
                model.messages.on_error("peaks"),
                delay=delay,
            )

    @property
    def _pixel(self) -> Array:
        """The size of a screen pixel in cycles/px."""
        picture, box = self._model.picture, self._model.box
        assert picture is not None
        assert box is not None
        return self._canvases.transform("spectrum", picture.region.source).pixel / box.size

    def _frequency_at(self, canvas: ViewerModel, position: Array) -> Array | None:
        picture, box = self._model.picture, self._model.box
        if not (self.is_on and picture and box) or canvas is not self._canvases.canvas("spectrum"):
            return None
        point = self._canvases.transform("spectrum", picture.region.source).point(position)
        if canvas.dims.ndisplay == 3 or not box.holds(point):
            return None
        return ((point - picture.ruler(box).origin) / box.size + 0.5) % 1 - 0.5

    def _spot_near(self, frequency: Array, reach: Array) -> tuple[int, int] | None:
        """Return the index of a mark within reach, and -1 if that is of its opposite spot."""
        marks = self.peaks.frequencies
        apart = (np.concatenate([marks, -marks]) - frequency + 0.5) % 1 - 0.5
        distances = np.hypot(*(apart / reach).T)
        if not len(marks) or distances.min() > 1:
            return None
        is_opposite, index = divmod(int(distances.argmin()), len(marks))
        return index, -1 if is_opposite else 1

    def _read_out(self, canvas: ViewerModel, position: Array) -> str | None:
        frequency = self._frequency_at(canvas, position)
        spot = None if frequency is None else self._spot_near(frequency, _REACH * self._pixel)
        return self.peaks.describe(spot[0]) if spot else None

    def _pressed(self, canvas: ViewerModel, event: MouseEvent) -> Drag:
        frequency, active = (
            self._frequency_at(canvas, event.position),
            canvas.layers.selection.active,
        )
        if frequency is None or (active is not None and active.mode != "pan_zoom"):
            return
        reach, adds = _REACH * self._pixel, bool(event.modifiers)
        spot = self._spot_near(frequency, reach)
        if event.button == RIGHT_BUTTON:
            if spot:
                self._set(np.delete(self.peaks.frequencies, spot[0], axis=0))
        elif (yield from is_click(event)):
            if spot:
                self.peaks.click(*spot, adds=adds)
                return
            self._last_click = f"click {next(self._clicks)}"
            self._search(
                self._last_click,
                lambda plane, job: snap_to_peak(plane, frequency.tolist(), float(reach.max())),
                lambda peak: self._add(np.array(peak), adds),
                _CLICK_SECONDS,
            )

    def _add(self, peak: Array, keeps_selection: bool) -> None:
        half_bin = 0.5 / np.array(self.peaks.geometry.shape)
        selected, marks = (
            dict(self.peaks.selected) if keeps_selection else {},
            self.peaks.frequencies,
        )
        if (spot := self._spot_near(peak, half_bin)) is None:
            spot = len(marks), 1
            self._set(np.vstack([marks, peak]))
        self.peaks.select({**selected, spot[0]: spot[1]})

    def _camera_moved(self) -> None:
        if (
            self._model.working_layers.get("peaks") is not None
            and not self._model.working_layers.is_changing
        ):
            self._model.tasks.soon(self._draw)

    def _draw(self) -> None:
        picture, box, working_layers = (
            self._model.picture,
            self._model.box,
            self._model.working_layers,
        )
        marks = self.peaks.frequencies
        if not (self.is_on and picture and box and len(marks) and working_layers.get("spectrum")):
            working_layers.remove("peaks")
            return
        origin, pixel = picture.ruler(box).origin, self._pixel * box.size

        def placed(frequency: Array) -> Array:
            return box.corner + (origin + frequency * box.size - box.corner) % box.size

        paths = [placed(spot) + _MARK * pixel for spot in (*marks, *-marks)]
        paths += pointers_at([placed(spot) for spot in self.peaks.selected_spots()], pixel)
        look = {"edge_color": _COLOUR, "edge_width": _LINE_WIDTH * float(pixel.min())}
        working_layers.lines(
            "peaks", np.concatenate(paths), picture.region.source, pane="spectrum", **look
        )
        working_layers.raise_to_top("peaks")
