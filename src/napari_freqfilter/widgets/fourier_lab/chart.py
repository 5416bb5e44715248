"""Draws the charts that the Fourier lab's experiments return."""

import html

import pyqtgraph as pg
from napari.components import ViewerModel
from qtpy.QtCore import Qt

from ...viewer.lab.experiment import Chart
from ..common.containers import ControlGroup, QtHolder
from ..common.controls import Note
from ..common.plot import ThemedPlot

#: The curves' colours. They are legible in both themes, and stay distinct under the common kinds of
#: colour blindness.
_COLOURS = ("#3d9be9", "#e69f00", "#1fb58f", "#d6629f", "#d55e00", "#9b7fe8", "#8c8c8c", "#a8a800")


class ChartView(ControlGroup):
    """A plot, under a line that names its curves. A legend inside the plot would cover them."""

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__()
        self.plot = ThemedPlot(viewer)
        self.plot.setFixedHeight(130)
        self.plot.getAxis("left").setWidth(62)
        self.legend = Note()
        self.legend.native.setTextFormat(Qt.TextFormat.RichText)
        self.extend([self.legend, QtHolder(self.plot)])
        self.native.layout().setSpacing(0)
        self.hide()

    def show_chart(self, chart: Chart | None) -> None:
        """Draw a chart, or hide the view if there is none."""
        self.visible = chart is not None
        self.plot.clear()
        if chart is None:
            return
        self.plot.setToolTip(f"{chart.y_label} against {chart.x_label}.")
        self.plot.label_axes(chart.x_label, chart.y_label)
        ticks = [list(chart.y_ticks.items())] if chart.y_ticks else None
        self.plot.getAxis("left").setTicks(ticks)
        if chart.y_range:
            self.plot.setYRange(*chart.y_range)
        self.plot.enableAutoRange(x=True, y=chart.y_range is None)
        names = []
        for curve, colour in zip(chart.curves, _COLOURS, strict=False):
            dots = {"pen": None, "symbolBrush": colour, "symbolPen": None, "symbolSize": 6}
            line = {"pen": pg.mkPen(colour, width=1), "antialias": True}
            self.plot.plot(curve.x, curve.y, name=curve.name, **(dots if curve.is_dotted else line))
            mark = f'<span style="color:{colour}">{"●" if curve.is_dotted else "━"}</span>'
            names.append(mark + html.escape(f" {curve.name}").replace(" ", "&nbsp;"))
        self.legend.set_message("&nbsp; ".join(names) if len(names) > 1 else None)
