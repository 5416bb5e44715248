"""Draw a laid-out figure with matplotlib. Import this module only when a figure is saved."""

import math
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Patch, Rectangle
from matplotlib.ticker import FuncFormatter, NullFormatter
from matplotlib.transforms import Affine2D

from ...filters.grid import Array
from ..canvas.legends import ColourScale, ScaleBar
from .content import Colour, FigureAxis, FigureCurve, FigurePanel, FigurePlot, FigureRule, Tick
from .page import (
    BOTTOM_AXIS_ROOM,
    FONT_SIZE,
    SMALL_FONT_SIZE,
    FigurePage,
    PageItem,
    legend_of,
    printable,
)

#: matplotlib takes the kind of text in an SVG or a PDF only from its global settings. They are
#: changed while one figure is drawn, and are then put back.
_SETTINGS_LOCK = threading.Lock()
_SETTINGS = {
    "svg.fonttype": "none",
    "pdf.fonttype": 42,  # TrueType, which journals ask for and drawing programs can edit.
    "text.parse_math": False,
    "font.size": SMALL_FONT_SIZE,
    "axes.linewidth": 0.5,
    "axes.labelpad": 2,
    **{f"{axis}tick.major.{name}": 2.5 for axis in "xy" for name in ("size", "pad")},
    **{f"{axis}tick.{kind}.width": 0.5 for axis in "xy" for kind in ("major", "minor")},
    **{f"{axis}tick.minor.size": 1.3 for axis in "xy"},
}
#: The following sizes are in points.
_LINE_WIDTH = 0.8
_FRAME_WIDTH = 0.4
_SCALE_BAR_GAP = 5
_SCALE_BAR_THICKNESS = 2
_COLOUR_BAR_GAP = 4
_COLOUR_BAR_WIDTH = 6
_LEAST_COLOUR_BAR_HEIGHT = 22
#: A number on a disc is this share as high as the disc, for one, two, and more digits.
_NUMBER_SHARES = (0.72, 0.56, 0.45)
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class _Pixels(Artist):
    """Fills its axes with RGBA bytes. Unlike `imshow`, it never resamples or copies to floats."""

    def __init__(self, pixels: Array) -> None:
        super().__init__()
        self._pixels = pixels

    def draw(self, renderer: Any) -> None:
        assert self.axes is not None
        left, bottom, width, height = self.axes.bbox.bounds
        context = renderer.new_gc()
        if renderer.option_scale_image():  # An SVG or a PDF.
            stretch = Affine2D().scale(width, height)
            renderer.draw_image(context, left, bottom, self._pixels[::-1], stretch)
        else:
            renderer.draw_image(context, round(left), round(bottom), self._pixels[::-1])
        context.restore()


def write_figure(
    path: Path, page: FigurePage, title: str, rasters: Sequence[Array], scales: Sequence[float]
) -> None:
    """Write a figure in the format of the path's ending.

    Each panel has its pixels in `rasters`, and the number of them for one unit in `scales`.
    """
    with _SETTINGS_LOCK, matplotlib.style.context(["default", _SETTINGS]):
        # The small addition keeps a rounding error from costing the last row or column.
        inches = (np.array([page.width, page.height]) + 1e-6) / page.dpi
        figure = Figure(inches, page.dpi)
        pictures = iter(zip(rasters, scales, strict=True))
        for item in page.items:
            axes = _add_axes(figure, page, item.left, item.top, item.width, item.height)
            _write(axes, item.caption, (0, 1), (0, 3), va="bottom", size=FONT_SIZE)
            if isinstance(item.part, FigurePanel):
                _draw_panel(axes, page, item, item.part, *next(pictures))
                if item.part.colour_bar is not None:
                    _draw_colour_bar(figure, page, item, item.part.colour_bar)
            else:
                _draw_plot(axes, item.part, item.width * 72 / page.dpi)
        left, top = page.margin / page.width, 1 - page.margin / page.height
        figure.text(left, top, printable(title), va="top", size=FONT_SIZE + 1, weight="bold")
        figure.text(left, 1 - page.footnote_top / page.height, page.footnote, va="top")
        figure.savefig(path, format=path.suffix[1:].lower(), dpi=page.dpi)


def _add_axes(figure: Figure, page: FigurePage, left: int, top: int, *size: int) -> Axes:
    width, height = size
    bounds = np.array([left, page.height - top - height, width, height])
    return figure.add_axes(tuple(bounds / np.tile([page.width, page.height], 2)))


def _write(
    axes: Axes, text: str, at: tuple[float, float], offset: tuple[float, float], **look: Any
) -> None:
    """Write a text `offset` points from a place that is given in shares of the axes."""
    axes.annotate(text, at, offset, "axes fraction", "offset points", **look)


def _draw_panel(
    axes: Axes, page: FigurePage, item: PageItem, panel: FigurePanel, pixels: Array, scale: float
) -> None:
    axes.add_artist(_Pixels(pixels))
    axes.set(xlim=(0, item.width / scale), ylim=(item.height / scale, 0), xticks=[], yticks=[])
    axes.patch.set_visible(False)
    # The frame lies just outside the picture, so that it hides no pixel.
    axes.spines[:].set_visible(False)
    axes.spines[:].set_position(("outward", 72 / page.dpi))  # This moves the ticks off it too.
    away = (_FRAME_WIDTH / 2 * page.dpi / 72 + 0.01) / np.array([item.width, item.height])
    look: dict[str, Any] = {"fill": False, "color": "0.6", "lw": _FRAME_WIDTH, "snap": False}
    axes.add_patch(
        Rectangle(-away, *(1 + 2 * away), transform=axes.transAxes, clip_on=False, **look)
    )
    for line in panel.lines:
        look = {"color": line.colour, "linewidth": _LINE_WIDTH, "solid_capstyle": "round"}
        axes.add_line(Line2D(line.points[:, 1], line.points[:, 0], **look))
    points_per_unit = scale * 72 / page.dpi
    for disc in panel.discs:
        x, y = disc.middle[::-1]
        axes.add_patch(Circle((x, y), disc.diameter / 2, color=disc.colour, lw=0, zorder=2.5))
        share = _NUMBER_SHARES[min(len(disc.text), len(_NUMBER_SHARES)) - 1]
        size = max(share * disc.diameter * points_per_unit, 1)
        ink = "white" if max(disc.colour[:3]) < 0.5 else "black"
        look = {"color": ink, "size": size, "ha": "center", "va": "center_baseline"}
        axes.text(x, y, printable(disc.text), **look)
    if ticks := panel.frequencies:
        _set_ticks(axes.xaxis, ticks.across)
        _set_ticks(axes.yaxis, ticks.down)
        axes.set(xlim=(0, item.width / scale), ylim=(item.height / scale, 0))
        axes.set_xlabel(f"frequency ({ticks.unit})")
    if panel.scale_bar is not None:
        _draw_scale_bar(axes, item, panel.scale_bar, scale, page.dpi)


def _draw_scale_bar(axes: Axes, item: PageItem, bar: ScaleBar, scale: float, dpi: int) -> None:
    """Draw the bar below the picture, where it hides nothing and is legible on any image."""
    share, point = bar.length * scale / item.width, dpi / 72 / item.height
    corner, thickness = (0, -_SCALE_BAR_GAP * point), -_SCALE_BAR_THICKNESS * point
    look: dict[str, Any] = {"color": "black", "lw": 0, "transform": axes.transAxes}
    axes.add_patch(Rectangle(corner, share, thickness, clip_on=False, **look))
    offset = (3, -_SCALE_BAR_GAP - _SCALE_BAR_THICKNESS / 2)
    _write(axes, bar.label, (share, 0), offset, va="center_baseline")


def _draw_colour_bar(figure: Figure, page: FigurePage, item: PageItem, scale: ColourScale) -> None:
    gap, width, least = (
        max(round(points * page.dpi / 72), 1)
        for points in (_COLOUR_BAR_GAP, _COLOUR_BAR_WIDTH, _LEAST_COLOUR_BAR_HEIGHT)
    )
    height = max(item.height, least)
    axes = _add_axes(figure, page, item.left + item.width + gap, item.top, width, height)
    axes.add_artist(_Pixels(np.repeat(scale.ramp(height)[::-1, None], width, axis=1)))
    axes.set(xticks=[], ylim=(0, 1))
    axes.yaxis.tick_right()
    axes.tick_params(length=1.5, pad=1.5)
    _set_ticks(axes.yaxis, list(zip((0, 0.5, 1), scale.labels(), strict=True)))


def _draw_plot(axes: Axes, plot: FigurePlot, width: float) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_xscale("log" if plot.x.is_log else "linear")
    axes.set_yscale("log" if plot.y.is_log else "linear")
    # The limits come first, so that matplotlib does not look for any in the curves.
    axes.set(xlim=plot.x.limits, ylim=plot.y.limits)
    for curve in plot.curves:
        if curve.fill_colour is not None:
            axes.fill_between(curve.x, curve.y, curve.fill_to, color=curve.fill_colour, lw=0)
        if curve.line_colour or curve.dot_colour:
            axes.plot(curve.x, curve.y, **_look_of(curve))
    for rule in plot.rules:
        (axes.axvline if rule.is_upright else axes.axhline)(rule.position, **_look_of(rule))
    _set_axis(axes.xaxis, plot.x)
    _set_axis(axes.yaxis, plot.y)
    texts, columns = legend_of(plot, width)
    if texts:
        below = (BOTTOM_AXIS_ROOM + 1) / 72 * axes.figure.dpi / axes.bbox.height
        legend = axes.legend(
            list(map(_key_of, plot.named)),
            ["?"] * len(texts),  # matplotlib would leave out a name that starts with "_".
            ncols=columns,
            loc="upper left",
            bbox_to_anchor=(0, -below),
            frameon=False,
            borderpad=0,
            borderaxespad=0,
            labelspacing=0.3,
            handlelength=1.6,
            handletextpad=0.5,
            columnspacing=1.2,
        )
        for shown, text in zip(legend.get_texts(), texts, strict=True):
            shown.set_text(text)


def _look_of(part: FigureCurve | FigureRule) -> dict[str, Any]:
    """Return the properties of the line that draws a curve or a rule."""
    is_curve = isinstance(part, FigureCurve)
    line = part.line_colour if isinstance(part, FigureCurve) else part.colour
    look: dict[str, Any] = {"linewidth": _LINE_WIDTH * (1.2 if is_curve else 1)}
    look["linestyle"] = "none" if line is None else "--" if part.is_dashed else "-"
    if line is not None:
        look["color"] = _on_paper(line)
    if isinstance(part, FigureCurve) and part.dot_colour is not None:
        look |= {"marker": "o", "ms": 3, "zorder": 3, "mew": 0, "mfc": _on_paper(part.dot_colour)}
    return look


def _key_of(part: FigureCurve | FigureRule) -> Artist:
    if isinstance(part, FigureCurve) and part.fill_colour is not None:
        return Patch(color=part.fill_colour, linewidth=0)
    return Line2D([], [], **_look_of(part))


def _on_paper(colour: Colour) -> Colour:
    """Return a colour that shows on white. The dark theme's text colour, for one, would not."""
    return (0.15, 0.15, 0.15, colour[3]) if min(colour[:3]) > 0.72 else colour


def _set_axis(axis: Any, wanted: FigureAxis) -> None:
    axis.set_label_text(printable(wanted.label))
    low, high = sorted(wanted.limits)
    if wanted.ticks is not None:
        _set_ticks(axis, [tick for tick in wanted.ticks if low <= tick[0] <= high])
    elif wanted.is_log:
        # matplotlib's own labels are formulas, which would be neither parsed nor real text.
        axis.set_major_formatter(FuncFormatter(_log_label))
        is_short = high < 10 * low
        axis.set_minor_formatter(FuncFormatter(_log_label) if is_short else NullFormatter())


def _log_label(value: float, position: int) -> str:
    exponent = math.log10(value)
    if abs(exponent - round(exponent)) > 1e-9 or abs(exponent) < 2.5:
        return f"{value:g}"
    return "10" + str(round(exponent)).translate(_SUPERSCRIPTS)


def _set_ticks(axis: Any, ticks: Sequence[Tick]) -> None:
    axis.set_ticks([at for at, _ in ticks], [printable(text) for _, text in ticks])
    axis.set_ticks([], minor=True)
