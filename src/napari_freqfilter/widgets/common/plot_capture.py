"""Takes a snapshot of the plots that a widget shows, for a figure."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import QPoint, Qt
from qtpy.QtGui import QTextDocumentFragment
from qtpy.QtWidgets import QWidget

from ...filters.grid import Array
from ...viewer.figure.content import Colour, FigureAxis, FigureCurve, FigurePlot, FigureRule, Tick
from .plot import ThemedPlot


def capture_plots(widget: QWidget) -> list[FigurePlot]:
    """Return the plots that are neither hidden, folded away nor empty, from top to bottom."""
    plots = [plot for plot in widget.findChildren(ThemedPlot) if plot.isVisibleTo(widget)]
    plots.sort(key=lambda plot: ((at := plot.mapTo(widget, QPoint())).y(), at.x()))
    return [found for found in map(_capture, plots) if found.curves]


def _capture(plot: ThemedPlot) -> FigurePlot:
    whole = plot.getPlotItem()
    whole.getViewBox().updateAutoRange()  # pyqtgraph otherwise does this only when it paints.
    x, y = map(_axis, (plot.getAxis("bottom"), plot.getAxis("left")), whole.viewRange())
    items = [item for item in whole.items if item.isVisible()]
    curves = [curve for item in items for curve in _curves(item, x, y)]
    rules = [_rule(item, x, y) for item in items if isinstance(item, pg.InfiniteLine)]
    # A title in several colours is a legend, which the figure makes from the curves' names.
    title = whole.titleLabel.text if whole.titleLabel.isVisible() else ""
    return FigurePlot("" if "<span" in title else _plain(title), x, y, curves, rules)


def _axis(axis: Any, shown: list[float]) -> FigureAxis:
    low, high = _undo_log(np.array(shown), axis.logMode).tolist()
    ticks: list[Tick] | None = None if axis.isVisible() else []
    if axis.isVisible() and axis.fixed_ticks is not None:
        ticks = [(float(_undo_log(at, axis.logMode)), text) for at, text in axis.fixed_ticks]
    label = _plain(axis.labelText) if axis.isVisible() else ""
    if axis.labelUnits:
        label += f" ({axis.labelUnits})"
    return FigureAxis(label, (low, high), bool(axis.logMode), ticks)


def _curves(item: Any, x: FigureAxis, y: FigureAxis) -> Iterator[FigureCurve]:
    """Yield the curve that an item of a plot draws, if it draws one."""
    look: dict[str, Any] = {}
    if isinstance(item, pg.FillBetweenItem):
        (across, up), (_, down) = (curve.getData() for curve in item.curves)
        look = {"fill_colour": _colour(item.brush()), "fill_to": _undo_log(down, y.is_log)}
    elif isinstance(item, pg.ScatterPlotItem):
        across, up = item.getData()
        look = {"dot_colour": _colour(item.opts["brush"])}
    elif isinstance(item, pg.PlotDataItem | pg.PlotCurveItem):
        (across, up), options = item.getData(), item.opts
        pen = pg.mkPen(options["pen"])
        if pen.style() != Qt.PenStyle.NoPen:
            look |= {"line_colour": _colour(pen), "is_dashed": _is_dashed(pen)}
        if options.get("symbol") is not None:
            look["dot_colour"] = _colour(pg.mkBrush(options["symbolBrush"]))
        brush = options.get("fillBrush") or options.get("brush")
        if brush is not None and options["fillLevel"] is not None:
            level = _undo_log(options["fillLevel"], y.is_log)
            look |= {"fill_colour": _colour(pg.mkBrush(brush)), "fill_to": level}
    if look and across is not None and len(across):
        name = "" if isinstance(item, pg.FillBetweenItem) else item.name() or ""
        yield FigureCurve(_undo_log(across, x.is_log), _undo_log(up, y.is_log), name, **look)


def _rule(line: Any, x: FigureAxis, y: FigureAxis) -> FigureRule:
    is_upright = line.angle % 180 == 90
    axis, shown = (x, line.getXPos()) if is_upright else (y, line.getYPos())
    position = _undo_log(shown, axis.is_log)
    name = line.name() or (line.label.textItem.toPlainText() if hasattr(line, "label") else "")
    return FigureRule(float(position), is_upright, _colour(line.pen), _is_dashed(line.pen), name)


def _undo_log(shown: Any, is_log: bool) -> Array:
    """Return a copy of some values. Along a logarithmic axis, pyqtgraph holds their logarithms."""
    values = np.array(shown, float)
    return 10.0 ** values.clip(-300, 300) if is_log else values


def _colour(pen_or_brush: Any) -> Colour:
    return tuple(pen_or_brush.color().getRgbF())


def _is_dashed(pen: Any) -> bool:
    return bool(pen.style() != Qt.PenStyle.SolidLine)


def _plain(markup: str) -> str:
    return str(QTextDocumentFragment.fromHtml(markup).toPlainText())
