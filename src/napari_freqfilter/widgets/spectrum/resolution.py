"""Builds the Spectrum widget's controls for the resolution."""

import pyqtgraph as pg
from napari.layers import Image
from qtpy.QtCore import Qt

from ...analysis.resolution.result import THRESHOLD
from ...viewer.canvas.working_layers import source_choices
from ...viewer.changes import ChangeDetector
from ...viewer.spectrum.model import SpectrumModel
from ...viewer.spectrum.resolution import RING_COLOUR, RegionResolution, ResolutionMeter
from ..common.containers import ControlGroup, Form, QtHolder
from ..common.controls import Note
from ..common.plot import ThemedPlot
from ..common.source_picker import SourcePicker


class ResolutionPanel(ControlGroup):
    """The controls of a `ResolutionMeter`, which are hidden while that is off."""

    def __init__(self, model: SpectrumModel, note: Note) -> None:
        super().__init__()
        self._model, self._meter = model, ResolutionMeter(model)
        self._plotted = ChangeDetector()
        self._other = SourcePicker(
            model.viewer,
            self._choose_other,
            "A second exposure of the same scene and size, for a Fourier ring correlation. "
            "With none, the noise is measured in the spectrum's corners.",
            nothing="None",
            among=lambda layer: layer is not model.layer,
        )
        self._form = Form(("Second exposure", self._other))
        self._plot = ThemedPlot(model.viewer)
        self._plot.setToolTip("The Fourier ring correlation. The dashed line is at 1/7.")
        self._plot.setYRange(-0.1, 1)
        self._curve = self._plot.plot(pen=pg.mkPen("#3d9be9", width=1), name="Ring correlation")
        dashed = pg.mkPen("#999999", style=Qt.PenStyle.DashLine)
        self._plot.addItem(pg.InfiniteLine(THRESHOLD, angle=0, pen=dashed, name="1/7"))
        self._limit = pg.InfiniteLine(pen=RING_COLOUR, name="Resolution")
        self._plot.addItem(self._limit, ignoreBounds=True)
        self._plot_holder = QtHolder(self._plot)
        self.extend([self._form, note, self._plot_holder])

    def switch(self, is_on: bool) -> None:
        """Start or stop measuring the resolution."""
        self._meter.is_on = is_on
        self._meter.refresh()
        self.update_from_model()

    def update_from_model(self) -> None:
        self.visible = self._meter.is_on
        self._other.show_layer(self._meter.other)
        self._form.visible = len(source_choices(self._model.viewer)) > 1
        if self._plotted.has_changed((self._meter.shown, self._meter.other)):
            self._show_curve(self._meter.shown)

    def _choose_other(self, layer: Image | None) -> None:
        self._meter.other = layer
        self._meter.refresh()
        self.update_from_model()

    def _show_curve(self, shown: RegionResolution | None) -> None:
        """Plot the ring correlation. The plot stays while it is empty, so that nothing jumps."""
        self._plot_holder.visible = self._meter.other is not None
        frequency = shown.found.frequency if shown else None
        self._limit.setVisible(frequency is not None)
        self._limit.setValue(frequency or 0)
        if shown is None or not shown.is_of_two:
            self._curve.clear()
            return
        self._plot.label_axes(f"frequency ({shown.frequency_unit})", "ring correlation")
        self._curve.setData(shown.found.radius, shown.found.correlation)
