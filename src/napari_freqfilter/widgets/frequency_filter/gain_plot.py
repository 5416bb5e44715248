"""The plot of the recipe's gain against frequency, over the image's power."""

import html
import itertools
import math

import numpy as np
import pyqtgraph as pg
from napari.components import ViewerModel
from qtpy.QtCore import Qt

from ...filters.grid import Array
from ...viewer.changes import ChangeDetector
from ...viewer.filter.preview.gain_profile import GainProfile
from ..common.plot import GAIN_COLOUR, ThemedPlot

_HEIGHT = 124
_FITTED_COLOURS = ("#2fa866", "#e5533d")


class GainPlot(ThemedPlot):
    """Shows a `GainProfile`, on a logarithmic axis of frequency.

    The vertical axis is that of the gain. The log power is scaled to fill the plot.
    """

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__(viewer)
        self.setFixedHeight(_HEIGHT)
        self.setToolTip(
            "The whole recipe's gain H (yellow) and the selected step's own (dashed), over the "
            "image's log power by radius (grey)."
        )
        self.power = pg.PlotCurveItem(
            pen=None, brush=(128, 128, 128, 90), fillLevel=0, name="Log power"
        )
        self.gain = pg.PlotCurveItem(pen=pg.mkPen(GAIN_COLOUR, width=2), name="Gain")
        self.own_gain = pg.PlotCurveItem(
            pen=pg.mkPen("#3d9be9", style=Qt.PenStyle.DashLine), name="Gain of the selected step"
        )
        self.addItem(self.power)
        self.addItem(self.gain)
        self.addItem(self.own_gain)
        self.disableAutoRange()
        self.getAxis("bottom").enableAutoSIPrefix(False)
        self.getAxis("left").setWidth(32)
        self.getPlotItem().setContentsMargins(0, 2, 4, 5)  # Or the label loses its descenders.
        self.fitted: dict[str, pg.PlotCurveItem] = {}
        self._axes_and_power = ChangeDetector()

    def show_profile(self, profile: GainProfile | None) -> None:
        if profile is None:
            self._axes_and_power.reset()
            for curve in (self.power, self.gain, self.own_gain):
                curve.setData([], [])
            self._show_fitted({})
            return
        self.gain.setData(np.log10(profile.radii), profile.gain)
        own = np.empty(0) if profile.own_gain is None else profile.own_gain
        self.own_gain.setData(np.log10(profile.radii)[: len(own)], own)
        gains = np.r_[profile.gain, own]
        low = float(min(np.floor(gains.min() + 1e-6), 0))
        top = float(gains.max()) * (1 - 1e-6)
        is_faint = low == 0 and 1e-4 < top < 0.1
        high = 10.0 ** math.ceil(math.log10(top)) if is_faint else max(math.ceil(top), 1)
        inputs = (id(profile.power), profile.unit, low, high)
        if not self._axes_and_power.has_changed(inputs) and not (profile.fitted or self.fitted):
            return
        self._shown_power = profile.power  # While we hold it, no other object can get its `id`.
        self._show_axes(profile, low, high)
        self._show_powers(profile, low, high)

    def _show_axes(self, profile: GainProfile, low: float, high: float) -> None:
        left, right = np.log10(profile.span)
        self.setRange(xRange=(left, right), yRange=(low, high + 0.04 * (high - low)), padding=0.01)
        self.getAxis("left").setTicks([[(y, f"{y:g}") for y in (low, (low + high) / 2, high)]])
        decades = range(int(np.floor(left)), int(np.ceil(right)) + 1)
        labelled = (1, 3) if right - left < 3.2 else (1,)
        ticks = [(d + np.log10(m), f"{m * 10.0**d:g}") for d in decades for m in labelled]
        self.getAxis("bottom").setTicks([ticks])
        self.setLabel("bottom", profile.unit)

    def _show_powers(self, profile: GainProfile, low: float, high: float) -> None:
        radius, power = (values[1:] for values in profile.power)
        if len(radius) < 2 or not power.max() > 0:
            self.power.setData([], [])
            self._show_fitted({})
            return
        # The first ring stands for all that is nearer to zero frequency, too.
        radius, power = np.r_[min(profile.span[0], radius[0]), radius], np.r_[power[0], power]
        top = np.log10(power.max())
        # A fitted signal goes on below the noise floor, so it gets a decade of room there.
        bottom = max(np.log10(power.min() or 1e-300), top - 12) - bool(profile.fitted)

        def points(radii: Array, powers: Array) -> tuple[Array, Array]:
            share = (np.log10(np.nan_to_num(powers).clip(1e-300)) - bottom) / (top - bottom or 1)
            return np.log10(radii), low + (0.05 + 0.95 * share).clip(-0.1, 1.1) * (high - low)

        self.power.setData(*points(radius, power), fillLevel=low)
        self._show_fitted({name: points(*curve) for name, curve in profile.fitted.items()})

    def _show_fitted(self, curves: dict[str, tuple[Array, Array]]) -> None:
        if list(curves) != list(self.fitted):
            for curve in self.fitted.values():
                self.removeItem(curve)
            self.fitted, keys = {}, [_key("Gain", GAIN_COLOUR)]
            for name, colour in zip(curves, itertools.cycle(_FITTED_COLOURS)):
                self.fitted[name] = pg.PlotCurveItem(pen=pg.mkPen(colour, width=1.5), name=name)
                self.addItem(self.fitted[name])
                keys.append(_key(name, colour))
            self.setTitle(" &nbsp; ".join(keys) if curves else None, size="8pt")
            self.setFixedHeight(_HEIGHT + 30 * bool(curves))
        for name, points in curves.items():
            self.fitted[name].setData(*points)


def _key(name: str, colour: str) -> str:
    return f'<span style="color: {colour}">— {html.escape(name)}</span>'
