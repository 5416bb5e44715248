"""The Fourier lab's charts, and the controls of an experiment's knobs."""

import html
from collections.abc import Callable
from functools import partial
from typing import Any

import pyqtgraph as pg
from qtpy.QtWidgets import QLabel, QSizePolicy, QWidget

from ..viewer.lab.model import Chart, Knob
from .number import NumberControl
from .parts import Form, Note, choice, column, fill, show_value
from .plot import ThemedPlot
from .source_picker import SourcePicker
from .spectrum_dock import NumberList, label_axes

#: Legible on both themes, and told apart with the common kinds of colour blindness.
_COLOURS = ("#3d9be9", "#e69f00", "#1fb58f", "#d6629f", "#d55e00", "#9b7fe8", "#8c8c8c", "#a8a800")


class ChartView(QWidget):
    """A plot under a line that names its curves; a legend inside would cover them."""

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self.plot = ThemedPlot(viewer)
        self.plot.setFixedHeight(130)
        self.plot.getAxis("left").setWidth(62)
        self.legend = QLabel()
        self.legend.setWordWrap(True)
        fill(self, column(self.legend, self.plot))
        self.layout().setSpacing(0)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Maximum)
        self.hide()

    def show_chart(self, chart: Chart | None) -> None:
        self.setHidden(chart is None)
        self.plot.clear()
        if chart is None:
            return
        self.plot.setToolTip(f"{chart.y_label} against {chart.x_label}.")
        label_axes(self.plot, chart.x_label, chart.y_label)
        if chart.y_range:
            self.plot.setYRange(*chart.y_range)
        self.plot.enableAutoRange(x=True, y=chart.y_range is None)
        names = []
        for curve, colour in zip(chart.curves, _COLOURS, strict=False):
            dots = {"pen": None, "symbolBrush": colour, "symbolPen": None, "symbolSize": 6}
            line = {"pen": pg.mkPen(colour, width=1), "antialias": True}
            self.plot.plot(curve.x, curve.y, **(dots if curve.is_dotted else line))
            mark = f'<span style="color:{colour}">{"●" if curve.is_dotted else "━"}</span>'
            names.append(mark + html.escape(f" {curve.name}").replace(" ", "&nbsp;"))
        self.legend.setText("&nbsp; ".join(names))
        self.legend.setHidden(len(names) < 2)


class KnobForm(Form):
    """The controls of one experiment's knobs."""

    def __init__(
        self, viewer: Any, knobs: tuple[Knob, ...], on_change: Callable[[str, Any], object]
    ) -> None:
        super().__init__()
        self.controls: dict[str, Any] = {}
        self.problems: dict[str, Note] = {}
        for knob in knobs:
            self.problems[knob.name] = Note(is_problem=True)
            self.controls[knob.name] = self._control(viewer, knob, partial(on_change, knob.name))
            self.add(knob.label, self.controls[knob.name])
            self.add(None, self.problems[knob.name])

    def drop_deleted(self) -> None:
        """Go back to the first choice where the chosen layer has been deleted."""
        for control in self.controls.values():
            if isinstance(control, SourcePicker) and control.currentIndex() < 0:
                control.setCurrentIndex(0)

    def _control(self, viewer: Any, knob: Knob, report: Callable[[Any], object]) -> Any:
        control: Any
        if knob.kind == "layer":
            control = SourcePicker(viewer, report, nothing="A photograph")
            control.setToolTip(knob.help)
        elif knob.kind == "choice":
            control = choice([(str(value), value) for value in knob.span], knob.help, report)
            show_value(control, knob.default)
        elif knob.kind == "list":
            control = NumberList(knob.help, "automatic", report)
            control.show_value(knob.default)
        else:
            control = NumberControl(knob.help, knob.span)
            control.show_value(knob.default)
            control.refused.connect(self.problems[knob.name].say)
            control.changed.connect(partial(self._check_number, knob, report))
        return control

    def _check_number(self, knob: Knob, report: Callable[[Any], object], value: float) -> None:
        low, high = knob.span
        if low <= value <= high:
            self.problems[knob.name].say(None)
            report(value)
        else:
            self.problems[knob.name].say(
                f"{knob.label} must be from {low} to {high}, not {value:g}."
            )
