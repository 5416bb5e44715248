"""Keeps the spectrum along time, and the trace under the cursor, up to date."""

import contextlib
from functools import partial

import numpy as np
from napari.components import ViewerModel
from psygnal import Signal

from ....filters.fields import Positions
from ....filters.formula import FormulaText
from ....filters.grid import Array, Geometry, Grid
from ....filters.step import check_step, in_unit, unit_of
from ...model import WidgetModel
from ...steps.fields import field_of, marks_of, position_in, with_value_of_kind
from ..preview.gains import total_gain
from ..preview.input import PreviewInput
from ..preview.layers import PreviewLayers
from ..preview.result import PreviewResult
from ..recipe_editor import RecipeEditor
from .markers import Marker, markers_of
from .power import TimePower
from .traces import Pixel, Trace, brightest_pixel

#: The gain is plotted at this many frequencies, besides those of the step's markers.
_GAIN_POINTS = 600


class TimeView:
    """The data of the plots for the selected step, if that step runs along time.

    All frequencies are in cycles per frame.
    """

    #: The spectrum or the trace has changed.
    changed = Signal()

    def __init__(self, model: WidgetModel, editor: RecipeEditor, layers: PreviewLayers) -> None:
        self._model, self._editor, self._layers = model, editor, layers
        #: The source's power along time in the previewed region, once it has been computed.
        self.power: TimePower | None = None
        self.trace: Trace | None = None
        #: The pixels for which `power` was last asked for.
        self._input: PreviewInput | None = None
        self._pixel: Pixel | None = None
        model.listen(layers.drawn, self.update)
        model.listen(model.working_layers.canvases.hovered, self._hovered)

    @property
    def is_active(self) -> bool:
        """Whether the selected step runs along time."""
        return self._editor.step_axes.is_selected_along_time

    @property
    def geometry(self) -> Geometry:
        return self._editor.step_axes.selected_geometry

    @property
    def markers(self) -> list[Marker]:
        """The lines of the selected step, or none if that step cannot run."""
        step = self._editor.step
        with contextlib.suppress(ValueError):
            if step is not None and self.is_active:
                check_step(step, self.geometry)
                return markers_of(step, self.geometry)
        return []

    def gain(self) -> tuple[Array, Array] | None:
        """Return frequencies, and the gain of all the steps along time, if they have one."""
        axes = self._editor.step_axes
        marked = [marker.frequency for marker in self.markers if marker.frequency <= 0.5]
        frequencies = np.union1d(np.linspace(0, 0.5, _GAIN_POINTS), marked)
        grid = Grid((frequencies,), self.geometry)
        try:
            gain = total_gain(axes.recipe_along(axes.of_selected), grid, self._layers.step_reports)
        except ValueError:  # The preview's error says what is wrong.
            return None
        return None if (gain == 1).all() else (frequencies, np.nan_to_num(gain))

    def move(self, number: int, frequency: float) -> None:
        """Drag one of `markers` to a frequency. A whole drag is undone as one edit."""
        editor, lowest = self._editor, 0.5 / self.geometry.shape[0]
        # Two edges of a band cannot pass each other, and undo may have taken a mark away.
        with contextlib.suppress(ValueError, IndexError):
            step = self.markers[number].moved_to(min(max(frequency, lowest), 0.5))
            editor.set_step(editor.selected, step, ("time marker", number), held=True)

    @property
    def can_mark(self) -> bool:
        """Whether a click on the spectrum marks a peak for the selected step."""
        return self.is_active and field_of(self._editor.step, Positions) is not None

    def mark_peak(self, frequency: float) -> None:
        """Add the strongest peak near a click to the selected step's marks."""
        editor, step = self._editor, self._editor.step
        if step is None or not self.can_mark or self.power is None or not self.power.power.size:
            return
        peak = self.power.peak_near(frequency)
        if all(abs(each.frequency - peak) > self.power.frequencies[0] / 2 for each in self.markers):
            with contextlib.suppress(ValueError):  # The preview's error says what the unit lacks.
                marks = [*marks_of(step), position_in(unit_of(step), [peak], self.geometry)]
                editor.set_step(editor.selected, with_value_of_kind(step, Positions, marks))
                editor.marked_layer = self._model.layer

    def switch_to_hertz(self) -> None:
        """State the selected step in hertz, if it is in cycles per frame and can be converted."""
        editor, step = self._editor, self._editor.step
        # A formula's numbers are in its text, where they cannot be converted.
        if step and getattr(step, "unit", None) == "cycles/px" and not field_of(step, FormulaText):
            with contextlib.suppress(ValueError):
                editor.restate_step(in_unit(step, "Hz", self.geometry))

    def forget(self) -> None:
        """Drop everything that belongs to the previous source layer."""
        self._model.tasks.cancel("time spectrum")
        self.power = self.trace = self._input = self._pixel = None

    def update(self) -> None:
        """Follow the newest preview."""
        if (shown := self._shown) is None:
            self._model.tasks.cancel("time spectrum")
            self.power = self.trace = self._input = None
        else:
            result, axis = shown
            pixels, region = result.input.cache.source.array, result.request.region
            if result.input is not self._input:
                self._input = result.input
                colours = pixels[result.input.layout.filtered]
                work = partial(TimePower.of, colours, axis)
                self._model.tasks.submit("time spectrum", work, self._show_power)
            pixel = self._pixel or {}
            is_inside = all(at in region.spans[other] for other, at in pixel.items())
            if tuple(pixel) != region.source.plane_axes or not is_inside:
                self._pixel = pixel = brightest_pixel(region.inside, pixels)
            self.trace = Trace.of(result, axis, pixel)
        self.changed.emit()

    @property
    def _shown(self) -> tuple[PreviewResult, int] | None:
        """The newest preview and its axis of time, if the plots apply and it spans that axis."""
        result = self._layers.scheduler.result
        axis = result.request.region.source.time_axis if result else None
        if result is None or axis is None or axis not in result.request.axes or not self.is_active:
            return None
        return result, axis

    def _show_power(self, power: TimePower) -> None:
        self.power = power
        self.changed.emit()

    def _hovered(self, canvas: ViewerModel, position: Array) -> None:
        """Show the trace of the pixel under the cursor, in the source or in the preview."""
        layout, canvases = self._layers.layout, self._model.working_layers.canvases
        if layout is None or (shown := self._shown) is None or canvas.dims.ndisplay == 3:
            return
        region, source = shown[0].request.region, layout.source
        if source.plane_axes != region.source.plane_axes or len(source.displayed) == 3:
            return
        for pane, box in ((None, layout.home), (layout.preview_pane, layout.preview)):
            if canvases.canvas(pane) is canvas:
                point = canvases.transform(pane, source).point(position)
                if index := layout.placement(region, box).pixel_at(point, region.plane_shape):
                    at = index + region.start(source.plane_axes)
                    self._pixel = dict(zip(source.plane_axes, at.tolist(), strict=True))
                    self.update()
                    return
