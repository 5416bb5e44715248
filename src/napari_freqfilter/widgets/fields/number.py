"""The control of a number: a slider, with a box for the exact value."""

import math

from magicgui.widgets import LineEdit, Slider
from psygnal import Signal

from ...filters.fields import Number, Size
from ...filters.kernel_text import parse_number
from ..common.containers import ControlGroup
from ..common.controls import ignore_wheel

#: The slider's positions run from 0 to this.
_POSITIONS = 1000


class NumberControl(ControlGroup):
    """The slider covers the usual range of a number. The box takes any number, and rounds none."""

    #: The user has given a new number, or None to leave the number for the step to find.
    edited = Signal(object)
    #: Carries the error to show if what was typed is no number, or None to take the error away.
    refused = Signal(object)

    def __init__(self, kind: Number) -> None:
        super().__init__(layout="horizontal")
        self._kind = kind
        #: The numbers at the two ends of the slider.
        self._span = kind.usual
        self._is_logarithmic = isinstance(kind, Size) or (kind.positive and kind.usual[0] > 0)
        self.value: float | None = None
        #: True while an edit that comes from the slider is being reported.
        self.is_sliding = False
        self._slider = Slider(min=0, max=_POSITIONS, readout=False, tooltip=kind.help)
        self._box = LineEdit(tooltip=f"{kind.help} Type an exact value.")
        self._box.native.setFixedWidth(76)
        self._box.native.setPlaceholderText("automatic" if kind.optional else "")
        self.extend([self._slider, self._box])
        self.share_room(1, 0)
        self.tooltip = kind.help
        ignore_wheel(self._slider.native)
        self._slider.changed.connect(self._slid)
        self._box.native.editingFinished.connect(self._typed)

    def show_value(self, value: float | None, span: tuple[float, float] | None = None) -> None:
        """Show a value without reporting it as an edit. `span` gives the slider a new range."""
        self.value = value
        self._span = span or self._span
        self._box.value = self._text
        self._box.native.setCursorPosition(0)
        if value is not None and self._value_at(self._slider.value) != value:
            low, high = map(self._on_scale, self._span)
            share = (self._on_scale(max(value, self._span[0])) - low) / (high - low)
            with self._slider.changed.blocked():
                self._slider.value = round(_POSITIONS * min(share, 1))

    @property
    def _text(self) -> str:
        return "" if self.value is None else f"{self.value:.6g}"

    def _on_scale(self, value: float) -> float:
        """Return a value on the scale along which the slider moves evenly."""
        return math.log(value) if self._is_logarithmic else value

    def _value_at(self, position: int) -> float:
        """Return the number at a position of the slider, rounded to a few digits."""
        low, high = map(self._on_scale, self._span)
        scaled = low + (high - low) * position / _POSITIONS
        value = float(f"{math.exp(scaled):.3g}" if self._is_logarithmic else f"{scaled:.4g}")
        return round(value) if self._kind.whole else value

    def _slid(self, position: int) -> None:
        self.is_sliding = True
        try:
            self._report(self._value_at(position))
        finally:
            self.is_sliding = False

    def _typed(self) -> None:
        # Merely leaving the box must not round the value to the digits that the box shows.
        if self._box.value == self._text:
            self.refused.emit(None)
            return
        try:
            is_left_open = self._kind.optional and not self._box.value.strip()
            value = None if is_left_open else parse_number(self._box.value)
        except ValueError as error:
            self.refused.emit(error)
        else:
            self._report(value)

    def _report(self, value: float | None) -> None:
        if value is None or math.isfinite(value):
            self.show_value(value)
        self.edited.emit(value)
