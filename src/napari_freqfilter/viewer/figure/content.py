"""The frozen snapshot from which a figure is drawn. Nothing in it changes with the viewer.

A panel has coordinates of its own. They run down and across from its top left corner, as it is seen
on screen, and their unit is the shorter side of one of the data's pixels.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ...filters.grid import Array
from ..canvas.legends import ColourScale, ScaleBar

#: Red, green, blue and alpha, each from 0 to 1.
Colour = tuple[float, ...]
#: A position along an axis, and its label.
Tick = tuple[float, str]
#: Returns some rows and columns of a plane. It may be slow, and is called in the background.
PlaneReader = Callable[[slice, slice], Array]


@dataclass(frozen=True, eq=False)
class FigureImage:
    """One image of a panel: ``index = matrix @ point + origin`` is the pixel at a point."""

    read: PlaneReader
    shape: tuple[int, ...]
    matrix: Array
    origin: Array
    colours: ColourScale
    opacity: float = 1
    #: One of napari's blending modes.
    blending: str = "translucent"


@dataclass(frozen=True, eq=False)
class FigureLine:
    """A line over a panel. A row of NaN breaks it."""

    points: Array
    colour: Colour


@dataclass(frozen=True, eq=False)
class FigureDisc:
    """A disc with a text on it, such as a peak's number."""

    middle: Array
    diameter: float
    colour: Colour
    text: str


@dataclass(frozen=True, eq=False)
class FrequencyTicks:
    """The frequency scale along a spectrum's left and bottom edges."""

    down: Sequence[Tick]
    across: Sequence[Tick]
    unit: str


@dataclass(frozen=True, eq=False)
class FigurePanel:
    """One captioned picture."""

    caption: str
    #: The height and the width, which are the numbers of pixels that lose none of the data's.
    size: Array
    #: From the bottom to the top.
    images: Sequence[FigureImage]
    lines: Sequence[FigureLine] = ()
    discs: Sequence[FigureDisc] = ()
    scale_bar: ScaleBar | None = None
    colour_bar: ColourScale | None = None
    frequencies: FrequencyTicks | None = None
    #: Whether the panel shows a version of the source at its scale. All those are enlarged alike.
    is_linked: bool = False
    #: The grey that shows where no image does, from 0 to 1.
    background: float = 0


@dataclass(frozen=True, eq=False)
class FigureCurve:
    """One curve of a plot. A colour of None leaves that part of it out."""

    x: Array
    y: Array
    name: str = ""
    line_colour: Colour | None = None
    is_dashed: bool = False
    dot_colour: Colour | None = None
    fill_colour: Colour | None = None
    #: The height, or the heights, down to which the curve is filled.
    fill_to: Array | float = 0


@dataclass(frozen=True, eq=False)
class FigureRule:
    """A straight line right across a plot."""

    position: float
    is_upright: bool
    colour: Colour
    is_dashed: bool = False
    name: str = ""


@dataclass(frozen=True, eq=False)
class FigureAxis:
    """One axis of a plot. Values are never given as logarithms, even if `is_log`."""

    label: str
    limits: tuple[float, float]
    is_log: bool = False
    #: None leaves the choice to matplotlib.
    ticks: Sequence[Tick] | None = None


@dataclass(frozen=True, eq=False)
class FigurePlot:
    """One of the plots in the dock."""

    title: str
    x: FigureAxis
    y: FigureAxis
    curves: Sequence[FigureCurve]
    rules: Sequence[FigureRule] = ()

    @property
    def named(self) -> list[FigureCurve | FigureRule]:
        """What the legend lists. A lone curve needs no legend, if its axis has a label."""
        parts: list[FigureCurve | FigureRule] = [*self.curves, *self.rules]
        is_clear = len(self.curves) == 1 and self.y.label and not any(r.name for r in self.rules)
        return [] if is_clear else [part for part in parts if part.name]


@dataclass(frozen=True, eq=False)
class FigureContent:
    """Everything in a figure."""

    panels: Sequence[FigurePanel]
    plots: Sequence[FigurePlot] = ()
    #: How many of the panels are in each row, if the rows have a meaning.
    row_lengths: Sequence[int] = ()
    #: The texts above and below everything else.
    title: str = ""
    footnote: str = ""
    #: Sentences for the user on how the figure falls short of the data. They are not drawn.
    remarks: Sequence[str] = ()
