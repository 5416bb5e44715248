"""Defines an experiment, the input that it is given, and the result that it returns."""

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
from ..canvas.contrast import IntensityStats, result_limits, sample_values
from .details import Window

_TONE_LEGENDS = {
    "signed": "Red is positive, and blue is negative.",
    "ripples": "Red is +, blue is −. Faint values are boosted.",
    "phase": "A phase of 0 is pale, and one of ±π is dark.",
}


@dataclass(frozen=True, eq=False)
class ExperimentInput:
    """The image and the settings that an experiment runs on."""

    #: One grey plane in float64, with no gaps.
    image: Array
    #: The image's layout. If the image is a part of a plane, a frequency in bins still refers to
    #: the whole plane.
    layout: Layout
    filter: Filter
    kernel: Kernel
    boundary: str
    #: The value of each of the experiment's own settings. A `LayerChoice` gives a plane or None.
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
        """Apply a step to the image, or to another `image` with the same pixel size."""
        image = self.image if image is None else image
        recipe = Recipe(transfer, boundary=boundary or self.boundary)
        plan = plan_for(recipe, replace(self.layout, shape=image.shape), image.dtype)
        return run(image, plan, self.job.quiet())

    def result_panels(self, results: Mapping[str, Array]) -> list["ExperimentPanel"]:
        """Return a panel for each result, by its caption, with one grey scale for all of them.

        The scale is the source's if that fits. With a scale of its own, each result would be
        stretched until it looked like the others.
        """
        source = IntensityStats.of(self.image)
        together = np.concatenate([sample_values(values) for values in results.values()])
        limits = result_limits(IntensityStats.of(together), source)
        is_fitted = limits != (source.low, source.high)
        return [
            ExperimentPanel(caption, values, limits=limits, is_fitted=is_fitted)
            for caption, values in results.items()
        ]

    def gain(self, transfer: Filter) -> Array:
        """Return a filter's transfer function H, with zero frequency in the centre."""
        self.job.check()
        check_step(transfer, self.geometry)
        return np.array(sample(transfer, Grid.centred(self.geometry)))

    def impulse_response(self, transfer: Filter) -> Array:
        """Return a filter's impulse response h, the inverse transform of H, centred."""
        return scipy.fft.fftshift(scipy.fft.ifft2(scipy.fft.ifftshift(self.gain(transfer))).real)


@dataclass(frozen=True, eq=False)
class ExperimentPanel:
    """One captioned picture."""

    caption: str
    values: Array
    #: How the values are mapped to colours: a key of `mosaic.TONES`, or "drawing" for RGBA.
    tone: str = "image"
    #: Whether the values are a centred spectrum. Such a panel is scaled so that equal frequencies
    #: lie on a circle.
    is_spectrum: bool = False
    #: The contrast limits, or None to choose them by the tone.
    limits: tuple[float, float] | None = None
    #: The part of the values that is shown, which by default is all of them.
    detail: Window = (slice(0, None),) * 2
    #: A part of the shown values that gets an orange outline, such as another panel's detail.
    outline: Window | None = None
    #: Whether `limits` were fitted to the values, so that a grey differs from the source's.
    is_fitted: bool = False
    #: The side in pixels of the blocks that are averaged before the contrast is chosen.
    block: int = 1
    #: The distance between two values of an image, in pixels.
    step: float = 1
    #: The range of frequencies that a spectrum covers along each axis, in cycles/px.
    span: float = 1

    @property
    def marked_caption(self) -> str:
        """The caption, with a star if the contrast is not the source's."""
        return f"{self.caption} *" if self.is_fitted or self.tone == "own" else self.caption

    @property
    def shown(self) -> Array:
        return self.values[self.detail]


@dataclass(frozen=True, eq=False)
class Curve:
    """One named line of a chart."""

    name: str
    x: Array
    y: Array
    is_dotted: bool = False


@dataclass(frozen=True, eq=False)
class Chart:
    """A line plot that is shown in the dock."""

    x_label: str
    y_label: str
    curves: list[Curve]
    y_range: tuple[float, float] | None = None
    #: The text to show at each of some heights, in place of the usual numbers.
    y_ticks: Mapping[float, str] | None = None


@dataclass(frozen=True, eq=False)
class ExperimentResult:
    """Rows of panels for the canvas, and charts and lines of text (`facts`) for the dock."""

    rows: list[list[ExperimentPanel]]
    charts: list[Chart] = field(default_factory=list)
    facts: list[str] = field(default_factory=list)
    #: A kernel that the experiment computed, which the user may adopt.
    kernel: Kernel | None = None

    @property
    def legend(self) -> list[str]:
        """The sentences that explain the panels' stars and colours."""
        panels = [panel for row in self.rows for panel in row]
        tones = dict.fromkeys(panel.tone for panel in panels)
        if "ripples" in tones:
            tones.pop("signed", None)
        lines = [_TONE_LEGENDS[tone] for tone in tones if tone in _TONE_LEGENDS]
        if any(panel.marked_caption != panel.caption for panel in panels):
            lines.append("* The contrast is fitted, and is not the source's.")
        return lines


@dataclass(frozen=True)
class LayerChoice(Kind):
    """A setting whose value is an image layer or None. `nothing` is the label shown for None."""

    nothing: str

    def check(self, name: str, value: object) -> object:
        return value


@dataclass(frozen=True)
class Experiment:
    """One of the lab's experiments: its texts, its function and the controls that it needs."""

    title: str
    #: The text that tells the user what to look for.
    lesson: str
    run: Callable[[ExperimentInput], ExperimentResult]
    #: Which of "image", "filter", "kernel" and "boundary" the experiment uses. With "bins", it uses
    #: the boundary only to count a filter's bins.
    uses: tuple[str, ...]
    #: The experiment's own settings by name. Each has a `Kind`, as a step's field does, and an
    #: initial value.
    knobs: Mapping[str, tuple[Kind, Any]] = field(default_factory=dict)
    #: The boundary that the experiment always uses, or None if the user chooses it.
    boundary: str | None = None
    #: The fields of the filter that the experiment sets itself.
    varies: tuple[str, ...] = ()
