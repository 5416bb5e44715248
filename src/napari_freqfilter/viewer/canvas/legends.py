"""Work out an image pane's scale bar and colour bar, for the screen and for a saved figure.

napari's own overlays do not serve. Its colour bar belongs to a layer, so a pane's bar would appear
over the source too. Its scale bar loses its unit as soon as any other layer has no pixel size.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from napari.layers import Image, Layer
from napari.utils.colormaps import Colormap, ensure_colormap

from ...filters.grid import Array
from ..source.axis_names import unit_size
from ..source.snapshot import Source
from .contrast import Limits
from .placement import Placement

#: A scale bar takes at most this share of its picture's width.
_BAR_SHARE = 0.3
#: The units that a scale bar may change to, with their sizes in µm, from large to small.
_LENGTH_UNITS = {"km": 1e9, "m": 1e6, "mm": 1e3, "µm": 1.0, "nm": 1e-3, "pm": 1e-6}


@dataclass(frozen=True)
class ScaleBar:
    """A horizontal bar of a round length."""

    #: The bar's length in world coordinates.
    length: float
    label: str

    @classmethod
    def across(cls, source: Source, width: float, zoom: float = 1) -> Self:
        """Return the bar for a picture that is `width` wide in world coordinates.

        `zoom` is the factor by which the picture is drawn larger than the source.
        """
        unit, most = source.units[source.displayed[-1]], _BAR_SHARE * width / zoom
        # `per_world` is the number of the label's units in one unit of the world.
        name, per_world = f"{unit:~}".replace("\u03bc", "\u00b5"), 1.0
        if str(unit) in ("pixel", "dimensionless"):
            # A layer can have a scale and yet no unit. The bar then counts the data's pixels.
            to_index = np.linalg.pinv(Placement.over(source).matrix)
            across = source.plane_axes.index(source.displayed[-1])
            name, per_world = "px", float(np.linalg.norm(to_index[:, across]))
        elif (micrometres := unit_size(unit, "um")) and not 1 <= most < 1000:
            fitting = (each for each, size in _LENGTH_UNITS.items() if size <= most * micrometres)
            name = next(fitting, "pm")
            per_world = micrometres / _LENGTH_UNITS[name]
        return cls.counting(name, width, per_world / zoom)

    @classmethod
    def counting(cls, unit: str, width: float, per_world: float) -> Self:
        """Return the bar for a picture in which one unit of the world is `per_world` of `unit`."""
        count = _round_down(_BAR_SHARE * width * per_world)
        return cls(count / per_world, f"{count:g} {unit}")


@dataclass(frozen=True, eq=False)
class ColourScale:
    """Says which colour an image layer gives to each value."""

    limits: Limits
    gamma: float
    colormap: Colormap

    @classmethod
    def of(cls, layer: Image) -> Self:
        low, high = map(float, layer.contrast_limits)
        # An RGB layer ignores its colormap, and stretches each colour between the limits.
        colormap = ensure_colormap("gray") if layer.rgb else layer.colormap
        return cls((low, high), float(layer.gamma), colormap)

    @property
    def key(self) -> tuple[object, ...]:
        """A value that is equal for scales which give the same colours."""
        return self.limits, self.gamma, self.colormap.name

    def ramp(self, count: int) -> Array:
        """Return the RGBA bytes of `count` evenly spaced values, from the low limit to the high."""
        colours = self.colormap.map(np.linspace(0, 1, count) ** self.gamma)
        return np.round(colours * 255).astype(np.uint8)

    def labels(self) -> list[str]:
        """Return the low limit, the middle and the high limit, with enough digits to differ."""
        low, high = self.limits
        largest = max(abs(low), abs(high))
        digits = 3 + max(math.floor(math.log10(largest / (abs(high - low) or largest))), 0)
        if largest < 1e6:
            digits = max(digits, len(str(round(largest))))  # 65535 is clearer than 6.55e+04.
        values = (low, (low + high) / 2, high)
        if abs(high - low) >= 100:
            values = (round(low), round(values[1]), round(high))
        return [f"{value:.{digits}g}".replace("-", "−") for value in values]


def colour_bar_of(layers: Sequence[Layer], source_layer: Image) -> ColourScale | None:
    """Return the scale of the topmost visible image whose colours are not those of the source."""
    of_source = ColourScale.of(source_layer).key
    scales = (ColourScale.of(x) for x in reversed(layers) if isinstance(x, Image) and x.visible)
    return next((scale for scale in scales if scale.key != of_source), None)


def _round_down(most: float) -> float:
    """Return the largest of 1, 2 or 5 times a power of ten that does not exceed `most`."""
    decade = 10.0 ** math.floor(math.log10(most))
    return next((decade * factor for factor in (5, 2) if decade * factor <= most), decade)
