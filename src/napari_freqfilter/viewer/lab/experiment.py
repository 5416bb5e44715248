"""What an experiment is given, and what it hands back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import scipy.fft

from ...engine.job import JobContext
from ...engine.layout import Layout
from ...filters.algebra import Filter, sample
from ...filters.fields import Kind
from ...filters.grid import Array, Geometry, Grid
from ...filters.kernel import Kernel
from ...filters.step import Step, check_step
from ...filters.units import spell_spacing
from ...recipes.recipe import Recipe, plan_for
from ...recipes.run import run


@dataclass(frozen=True, eq=False)
class ExperimentInput:
    """The image and the settings that an experiment runs on."""

    #: One grey plane in float64, with no gaps.
    image: Array
    #: That of a part of a plane counts bins as on the whole plane.
    layout: Layout
    filter: Filter
    kernel: Kernel
    boundary: str
    #: The value of each of the experiment's knobs; that of a `LayerChoice` is a plane or None.
    knobs: Mapping[str, Any]
    job: JobContext

    @property
    def spacing(self) -> list[str] | None:
        return spell_spacing(self.geometry.spacing)

    @property
    def geometry(self) -> Geometry:
        return self.layout.geometry(self.boundary)

    def filtered(
        self, transfer: Step, boundary: str | None = None, image: Array | None = None
    ) -> Array:
        """Return the image, or another one with the same pixel size, filtered."""
        image = self.image if image is None else image
        recipe = Recipe(transfer, boundary=boundary or self.boundary)
        plan = plan_for(recipe, replace(self.layout, shape=image.shape), image.dtype)
        return run(image, plan, self.job.quiet())

    def gain(self, transfer: Filter) -> Array:
        self.job.check()
        check_step(transfer, self.geometry)
        return np.array(sample(transfer, Grid.centred(self.geometry)))

    def impulse_response(self, transfer: Filter) -> Array:
        return scipy.fft.fftshift(scipy.fft.ifft2(scipy.fft.ifftshift(self.gain(transfer))).real)


@dataclass(frozen=True, eq=False)
class ExperimentPanel:
    """One captioned picture."""

    caption: str
    values: Array
    #: How values become colours; see `mosaic.TONES`.
    tone: str = "image"
    #: The values are a centred spectrum, so they are drawn with equal frequencies on a circle.
    is_spectrum: bool = False
    #: The values that the ends of the colormap stand for, if the tone is not to choose them.
    limits: tuple[float, float] | None = None
    #: The part of the values that is shown, if not all.
    detail: tuple[slice, ...] = (slice(0, None),) * 2

    @property
    def shown(self) -> Array:
        return self.values[self.detail]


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
class ExperimentResult:
    """Rows of panels for the canvas, and charts and figures for the dock."""

    rows: list[list[ExperimentPanel]]
    charts: list[Chart] = field(default_factory=list)
    facts: list[str] = field(default_factory=list)
    #: A kernel that the experiment found, which the user may go on with.
    kernel: Kernel | None = None


@dataclass(frozen=True)
class LayerChoice(Kind):
    """One of the viewer's images, or None for what `nothing` names."""

    nothing: str

    def check(self, name: str, value: object) -> object:
        return value


@dataclass(frozen=True)
class Experiment:
    title: str
    #: What to look for.
    lesson: str
    run: Callable[[ExperimentInput], ExperimentResult]
    #: Which of "image", "filter", "kernel" and "boundary" it uses.
    uses: tuple[str, ...]
    #: Its own settings by name: the kind of each, as for a step's field, and its first value.
    knobs: Mapping[str, tuple[Kind, Any]] = field(default_factory=dict)
    #: The boundary that it always uses, if any.
    boundary: str | None = None
    #: The fields of the filter that it sets itself.
    varies: tuple[str, ...] = ()


def liveliest_part(image: Array, side: int) -> tuple[slice, ...]:
    """Return a square that is bright, and if it can be, has an edge too."""
    sides = np.minimum(image.shape, side)
    counts = image.shape // sides
    squares = image[tuple(map(slice, counts * sides))].reshape(np.ravel([counts, sides], "F"))
    liveliness = np.abs(squares).mean(axis=(1, 3)) + 2 * squares.std(axis=(1, 3))
    start = sides * np.unravel_index(liveliness.argmax(), counts)
    return tuple(map(slice, start.tolist(), (start + sides).tolist()))
