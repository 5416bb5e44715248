"""H's cross-section over the image's power by radius."""

from typing import Any

import numpy as np
import pyqtgraph as pg

from ..viewer.section import Section
from .plot import ThemedPlot


class SectionPlot(ThemedPlot):
    """Frequency runs logarithmically. The axis is H's; the power is scaled to fill the plot."""

    def __init__(self, viewer: Any) -> None:
        super().__init__(viewer)
        self.setFixedHeight(124)
        self.setToolTip("The filter's gain H (line), over the image's log power by radius (grey).")
        self.power = pg.PlotCurveItem(pen=None, brush=(128, 128, 128, 90), fillLevel=0)
        self.gain = pg.PlotCurveItem(pen=pg.mkPen("#e8a100", width=2))
        self.addItem(self.power)
        self.addItem(self.gain)
        self.disableAutoRange()
        self.getAxis("bottom").enableAutoSIPrefix(False)
        self.getAxis("left").setWidth(32)
        self.getPlotItem().setContentsMargins(0, 2, 4, 5)  # Or the label loses its descenders.
        self._frame: Any = None

    def show_section(self, section: Section | None) -> None:
        if section is None:
            self._frame = None
            self.power.setData([], [])
            self.gain.setData([], [])
            return
        self.gain.setData(np.log10(section.radii), section.gain)
        low = float(min(np.floor(section.gain.min() + 1e-6), 0))
        high = float(max(np.ceil(section.gain.max() - 1e-6), 1))
        frame = (id(section.profile), section.unit, low, high)
        if frame == self._frame:
            return
        self._frame, self._profile = frame, section.profile  # Held, so that its id stays its own.
        left, right = np.log10(section.span)
        self.setRange(xRange=(left, right), yRange=(low, high + 0.04 * (high - low)), padding=0.01)
        self.getAxis("left").setTicks([[(y, f"{y:g}") for y in (low, (low + high) / 2, high)]])
        decades = range(int(np.floor(left)), int(np.ceil(right)) + 1)
        labelled = (1, 3) if right - left < 3.2 else (1,)
        ticks = [(d + np.log10(m), f"{m * 10.0**d:g}") for d in decades for m in labelled]
        self.getAxis("bottom").setTicks([ticks])
        self.setLabel("bottom", section.unit)
        radius, power = (values[1:] for values in section.profile)
        if len(radius) > 1 and power.max() > 0:
            # The first ring stands for all that is nearer to zero frequency, too.
            radius, power = np.r_[min(section.span[0], radius[0]), radius], np.r_[power[0], power]
            level = np.log10(np.maximum(power, power.max() * 1e-12))
            share = (level - level.min()) / (np.ptp(level) or 1)
            self.power.setData(
                np.log10(radius), low + (0.05 + 0.95 * share) * (high - low), fillLevel=low
            )
        else:
            self.power.setData([], [])
