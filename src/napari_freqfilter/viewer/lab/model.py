"""What an experiment is given, and what it hands back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ...engine.job import Job
from ...filters.algebra import Filter
from ...filters.grid import Array, Geometry
from ...filters.kernel import Kernel
from ...filters.units import spell_spacing
from ...recipes.apply import apply


@dataclass(frozen=True, eq=False)
class Setup:
    """The image and the settings that an experiment runs on."""

    #: One grey plane in float64, with no gaps.
    image: Array
    geometry: Geometry
    filter: Filter
    kernel: Kernel
    boundary: str
    #: The value of each of the experiment's knobs; that of a "layer" knob is a plane or None.
    knobs: Mapping[str, Any]
    job: Job

    @property
    def spacing(self) -> list[str] | None:
        return spell_spacing(self.geometry.spacing)

    def filtered(self, transfer: Filter, boundary: str | None = None) -> Array:
        self.job.check()
        return apply(self.image, transfer, boundary=boundary or self.boundary, spacing=self.spacing)

    def gain(self, transfer: Filter) -> Array:
        self.job.check()
        return transfer.gain(self.geometry.bins, self.spacing)

    def impulse_response(self, transfer: Filter) -> Array:
        self.job.check()
        return transfer.impulse_response(self.geometry.bins, self.spacing)


@dataclass(frozen=True, eq=False)
class Panel:
    """One captioned picture."""

    caption: str
    values: Array
    #: How values become colours; see `mosaic.TONES`.
    tone: str = "image"
    #: The values are a centred spectrum, so they are drawn with equal frequencies on a circle.
    is_spectrum: bool = False
    #: The values that the ends of the colormap stand for, if the tone is not to choose them.
    limits: tuple[float, float] | None = None


@dataclass(frozen=True, eq=False)
class Curve:
    name: str
    x: Array
    y: Array
    is_dotted: bool = False


@dataclass(frozen=True, eq=False)
class Chart:
    x_label: str
    y_label: str
    curves: list[Curve]
    y_range: tuple[float, float] | None = None


@dataclass(frozen=True, eq=False)
class Outcome:
    """Rows of panels for the canvas, and charts and figures for the dock."""

    rows: list[list[Panel]]
    charts: list[Chart] = field(default_factory=list)
    facts: list[str] = field(default_factory=list)
    #: A kernel that the experiment found, which the user may go on with.
    kernel: Kernel | None = None


@dataclass(frozen=True)
class Knob:
    """A setting of one experiment: a "number", a "choice", a "list" of numbers or a "layer"."""

    name: str
    label: str
    help: str
    default: Any
    #: The least and the greatest number, or the choices.
    span: tuple[Any, ...] = ()
    kind: str = "number"


@dataclass(frozen=True)
class Experiment:
    title: str
    #: What to look for.
    lesson: str
    run: Callable[[Setup], Outcome]
    #: Which of "image", "filter", "kernel" and "boundary" it uses.
    uses: tuple[str, ...]
    knobs: tuple[Knob, ...] = ()
    #: The boundary that it always uses, if any.
    boundary: str | None = None
    #: The fields of the filter that it sets itself.
    varies: tuple[str, ...] = ()
