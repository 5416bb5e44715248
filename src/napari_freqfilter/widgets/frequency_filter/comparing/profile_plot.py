"""The plot of each image's values along the drawn line."""

import html

import pyqtgraph as pg
from napari.components import ViewerModel
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLabel

from ....viewer.filter.measuring.profiles import Profiles
from ...common.plot import ThemedPlot

_HEIGHT = 160


class ProfilePlot(ThemedPlot):
    """Shows a curve for each image.

    Attributes
    ----------
    key : QLabel
        The name of each curve in its colour. A legend inside the small plot would hide the curves.
    """

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__(viewer)
        self.setFixedHeight(_HEIGHT)
        self.setToolTip("The values along the line, in each image. A draft gives no curve.")
        self._curves: list[pg.PlotCurveItem] = []
        self.key = QLabel()
        self.key.setTextFormat(Qt.TextFormat.RichText)
        self.key.setWordWrap(True)
        policy = self.key.sizePolicy()
        policy.setHorizontalPolicy(policy.Policy.Ignored)  # A long name must not widen the dock.
        self.key.setSizePolicy(policy)

    def show_profiles(self, profiles: Profiles) -> None:
        while len(self._curves) > len(profiles.curves):
            self.removeItem(self._curves.pop())
        while len(self._curves) < len(profiles.curves):
            self._curves.append(pg.PlotCurveItem())
            self.addItem(self._curves[-1])
        names = []
        for curve, (image, values) in zip(self._curves, profiles.curves, strict=True):
            # A pen that is wider than one pixel is very slow to draw on a long, noisy curve.
            pen = pg.mkPen(image.colour, width=1)
            curve.setData(profiles.distances, values, pen=pen, name=image.name, connect="finite")
            curve.setZValue(image.key == "preview")
            words = html.escape(f"— {image.short_name}").replace(" ", "&nbsp;")
            names.append(f'<span style="color: {image.colour}">{words}</span>')
        self.key.setText(" &nbsp; ".join(names))
        self.label_axes(f"distance ({profiles.unit})", "value")
