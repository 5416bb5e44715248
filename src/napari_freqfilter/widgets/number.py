"""A slider with a box for the exact value."""

import math

from magicgui.widgets import LineEdit, Slider
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QWidget

from ..filters.kernel_text import parse_number
from .parts import fill, row

_STEPS = 1000


class NumberControl(QWidget):
    """The slider covers the usual range; the box takes any number, and rounds none."""

    changed = Signal(float)
    #: What was typed is no number; carries the sentence to show.
    refused = Signal(str)

    def __init__(self, tooltip: str, span: tuple[float, float], logarithmic: bool = False) -> None:
        super().__init__()
        self._span, self._logarithmic = span, logarithmic
        self.value = span[0]
        #: True while a change that comes from the slider is being reported.
        self.is_sliding = False
        self.slider = Slider(min=0, max=_STEPS, readout=False, tooltip=tooltip)
        self.box = LineEdit(tooltip=f"{tooltip} Type an exact value.")
        self.box.native.setFixedWidth(76)
        fill(self, row(self.slider, self.box, stretch=(1, 0)))
        self.setToolTip(tooltip)
        self.slider.changed.connect(self._slid)
        self.box.native.editingFinished.connect(self._typed)

    def show_value(self, value: float, span: tuple[float, float] | None = None) -> None:
        """Show a value without reporting it as a change."""
        self.value, self._span = value, span or self._span
        self.box.value = f"{value:.6g}"
        self.box.native.setCursorPosition(0)
        if self._at(self.slider.value) != value:
            low, high = map(self._warp, self._span)
            share = (self._warp(max(value, self._span[0])) - low) / (high - low)
            with self.slider.changed.blocked():
                self.slider.value = round(_STEPS * min(share, 1))

    def _warp(self, value: float) -> float:
        return math.log(value) if self._logarithmic else value

    def _at(self, position: int) -> float:
        low, high = map(self._warp, self._span)
        warped = low + (high - low) * position / _STEPS
        return float(f"{math.exp(warped):.3g}" if self._logarithmic else f"{warped:.4g}")

    def _slid(self, position: int) -> None:
        self.is_sliding = True
        try:
            self._report(self._at(position))
        finally:
            self.is_sliding = False

    def _typed(self) -> None:
        # Merely leaving the box must not round the value to the digits that it shows.
        if self.box.value == f"{self.value:.6g}":
            self.refused.emit("")
            return
        try:
            value = parse_number(self.box.value)
        except ValueError as error:
            self.refused.emit(str(error))
        else:
            self._report(value)

    def _report(self, value: float) -> None:
        if math.isfinite(value):
            self.show_value(value)
        self.changed.emit(value)
