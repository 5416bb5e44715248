"""Holds the Fourier lab's settings, runs the chosen experiment, and draws its panels."""

import contextlib
import dataclasses
import operator
from collections.abc import Callable, Iterator
from functools import partial, reduce
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from ...engine.gaps import split_gaps
from ...engine.job import JobContext
from ...engine.layout import Layout
from ...filters.algebra import Filter
from ...filters.grid import Array, Geometry
from ...filters.kernel import Kernel
from ...filters.radial import LowPass
from ...filters.step import in_unit, kinds_of, unit_of
from ...filters.units import parse_unit
from ...recipes.recipe import Recipe, active_steps
from ..canvas.arrangement import ABOVE, Panel
from ..canvas.placement import Box, Placement
from ..changes import ChangeDetector
from ..model import WidgetModel
from ..source.region import Region
from ..source.snapshot import Source
from ..steps.table import title_of
from .experiment import Experiment, ExperimentInput, ExperimentResult
from .mosaic import Mosaic
from .responses import counts_bins
from .shapes import SIDE
from .table import EXPERIMENTS

#: An experiment uses only the middle of a plane that has more pixels than this.
MAX_PIXELS = 1200**2
#: The room for the top row's captions, as a share of the longer side of a mosaic's cell.
_CAPTION_SHARE = 0.2
#: On a single canvas, the empty room that keeps other layers out of view, as a share of the
#: mosaic's longer side.
_CLEARANCE_SHARE = 0.8


class LabModel(WidgetModel):
    """The model of the Fourier lab widget, which runs one experiment at a time.

    Set `key`, `filter`, `kernel`, `boundary` or one of the `knobs`, and then call `run`.
    """

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__(viewer)
        #: The chosen experiment's key in `EXPERIMENTS`.
        self.key = next(iter(EXPERIMENTS))
        self.filter: Filter = LowPass(0.04)
        self.kernel = Kernel.named("sobel_x")
        self.boundary = "mirror"
        self._knobs = {
            key: {name: first for name, (_, first) in experiment.knobs.items()}
            for key, experiment in EXPERIMENTS.items()
        }
        #: False once the user has cleared the canvas, which stays clear until the next `run`.
        self.is_on = True
        #: The result of the experiment that is on screen.
        self.outcome: ExperimentResult | None = None
        #: The experiment that `outcome` came from.
        self._shown_experiment: Experiment | None = None
        #: The mosaic on screen, and its place.
        self.shown: tuple[Mosaic, Placement] | None = None
        self._inputs = ChangeDetector()
        #: Draws the last result again, without running the experiment.
        self._draw_again: Callable[[], Iterator[None]] | None = None
        #: The geometry of the last image that had a pixel size.
        self._calibrated: Geometry | None = None

    @property
    def experiment(self) -> Experiment:
        return EXPERIMENTS[self.key]

    @property
    def knobs(self) -> dict[str, Any]:
        """The values of the chosen experiment's own settings, by name. They may be changed."""
        return self._knobs[self.key]

    @property
    def uses_boundary(self) -> bool:
        """Whether the chosen boundary has any effect on the experiment."""
        uses = self.experiment.uses
        return "boundary" in uses or ("bins" in uses and counts_bins(self.filter))

    def field_matters(self, name: str) -> bool:
        """Return whether one of the filter's fields has any effect on the experiment."""
        varies, step = self.experiment.varies, self.filter
        if name == "cutoff" and name in varies:
            return not self.knobs["cutoffs"]  # With no list, the sweep is centred on this cutoff.
        if "profile" in varies and hasattr(step, "profile"):
            # Whichever profile is chosen, a Butterworth filter is among those compared.
            butterworth: dict[str, Any] = {"profile": "butterworth"}
            step = dataclasses.replace(step, **butterworth)
        return name not in varies and kinds_of(type(step))[name].matters(step)

    def geometry(self) -> Geometry:
        """Return the plane's shape and pixel size, which give the filter's unit its meaning."""
        return self._layout.geometry(self._boundary)

    def take(self, recipe: Recipe) -> str | None:
        """Run the experiment with the product of a recipe's filters, and with its boundary.

        Return a sentence that names the steps that were left out, or None if there are none.
        """
        filters = [step for step in active_steps(recipe) if isinstance(step, Filter)]
        others = [title_of(type(s)) for s in active_steps(recipe) if not isinstance(s, Filter)]
        if not filters:
            raise ValueError("Frequency filter has no step that is one transfer function H.")
        self.filter, self.boundary = reduce(operator.mul, filters), recipe.boundary
        self.run()
        return f"Left out, having no single H: {', '.join(others)}." if others else None

    def run(self) -> None:
        """Show the experiment with the current settings, even if it was switched off."""
        self.is_on = True
        self.messages.clear("unit")
        self.refresh()

    def switch_off(self) -> None:
        """Take the experiment off the screen, so that the user sees the image again."""
        self.is_on = False
        self.refresh()

    def read_out(self, canvas: ViewerModel, position: Array) -> str | None:
        canvases = self.working_layers.canvases
        if self.shown is None or canvas is not canvases.canvas("lab") or canvas.dims.ndisplay != 2:
            return None
        mosaic, place = self.shown
        index = place.pixel_at(
            canvases.transform("lab", place.source).point(position), mosaic.pixels.shape
        )
        return None if index is None else mosaic.describe(index)

    @property
    def _boundary(self) -> str:
        return self.experiment.boundary or self.boundary

    @property
    def _layout(self) -> Layout:
        if self.source is None:
            return Layout((512, 512), (0, 1))
        return Region.of_plane(self.source, MAX_PIXELS).plane_layout()

    def _update(self) -> None:
        experiment = self.experiment
        uses_image = "image" in experiment.uses
        if not self.is_on or (self.source is None and uses_image):
            self.clear()
            return
        if self.source is not None:
            self._keep_filter_usable(self.geometry())
        source = self.source or self._blank_source()
        region = Region.of_plane(source, MAX_PIXELS)
        settings = (self._layout, self.filter, self.kernel, self._boundary)
        knobs = {name: self._resolved(value) for name, value in self.knobs.items()}
        shown = (self.layer, source.view_state, self.watcher.edit_count)
        if not self._inputs.has_changed((shown, self.key, settings, dict(self.knobs), knobs)):
            if self._draw_again is not None:
                self.tasks.run_in_steps("draw", self._draw_again())
            return
        # An experiment that draws its own image shows it upright and with square pixels, however
        # the source is shown.
        down = source.plane_axes.index(source.displayed[-2])
        pixel_size = source.pixel_sizes[list(source.plane_axes)] if uses_image else np.ones(2)

        def work(job: JobContext) -> tuple[ExperimentResult, Mosaic, str]:
            image, has_gaps = _read(region, job) if uses_image else (np.zeros((SIDE, SIDE)), False)
            values = {n: _read(v, job)[0] if isinstance(v, Region) else v for n, v in knobs.items()}
            outcome = experiment.run(ExperimentInput(image, *settings, values, job.part(0, 2)))
            mosaic = Mosaic.of(
                outcome.rows, image, pixel_size, down if uses_image else 0, job.part(1, 2)
            )
            remarks = region.remarks(has_gaps) if uses_image else ""
            if down and not uses_image:
                mosaic = mosaic.turned()
            return outcome, mosaic, remarks

        def show(found: tuple[ExperimentResult, Mosaic, str]) -> None:
            self.outcome, mosaic, remarks = found
            self._shown_experiment = experiment
            self.messages.clear("run")
            self.messages.set_message("remarks", remarks)
            self._draw_again = partial(self._draw, source, mosaic)
            self.tasks.run_in_steps("draw", self._draw_again())

        def fail(error: Exception) -> None:
            # The last picture may stay during an edit, but not under another experiment's text.
            if self.outcome is not None and self._shown_experiment is not experiment:
                self.clear()
                self.changed.emit()
            self.messages.set_message("run", error)

        self.tasks.submit("lab", work, show, fail, let_running_finish=True)

    def _forget(self) -> None:
        self.tasks.cancel("lab", "draw")
        self.messages.clear("run", "remarks", "unit")
        self.outcome = self.shown = self._draw_again = None
        self._inputs.reset()

    def _keep_filter_usable(self, geometry: Geometry) -> None:
        """Convert a filter in a physical unit to cycles/px, if the image has no pixel size.

        The conversion uses the pixel size of the last image that had one.
        """
        if geometry.spacing is not None:
            self._calibrated = geometry
        elif self._calibrated and parse_unit(unit_of(self.filter)).micrometres:
            with contextlib.suppress(ValueError):  # Then the run says what is missing.
                self.filter = in_unit(self.filter, "cycles/px", self._calibrated)
                remark = "This image has no pixel size, so the filter is now in cycles/px."
                self.messages.set_message("unit", remark)

    def _resolved(self, value: object) -> object:
        """Return a setting's value, with a layer replaced by its plane, or by None if deleted."""
        if not isinstance(value, Image):
            return value
        is_there = value in self.viewer.layers
        return Region.of_plane(Source.of(self.viewer, value), 4 * MAX_PIXELS) if is_there else None

    def _blank_source(self) -> Source:
        """Return a blank source to arrange the panels around, for when there is no image."""
        units = self.viewer.layers.units
        shape = (1,) * (self.viewer.dims.ndim - 2) + (512, 512)
        return Source.of(self.viewer, Image(np.zeros(shape, np.uint8), rgb=False, units=units))

    def _draw(self, source: Source, mosaic: Mosaic) -> Iterator[None]:
        """Show a mosaic above the source, and then its captions. The GUI can run at a yield."""
        arrangement, working_layers = self.working_layers.arrange(source), self.working_layers
        home, shape = arrangement.home, np.array(mosaic.pixels.shape[:2])
        # Both sizes are in the mosaic's pixels. `framed` adds room for the top captions, and
        # `taken` adds empty room that keeps other layers out of view.
        framed = shape + _CAPTION_SHARE * mosaic.cell.max() * np.eye(2)[arrangement.down]
        taken = framed if arrangement.is_stacked else framed + _CLEARANCE_SHARE * shape.max()
        box = arrangement.take(taken * home.size.max() / mosaic.cell.max(), ABOVE)
        pixel = box.size[0] / taken[0]
        frame, box = (Box(box.centre - pixel * size / 2, pixel * size) for size in (framed, shape))
        working_layers.open_panels(
            source, [Panel("lab", self.experiment.title, frame, is_large=True)]
        )
        place = Placement.filling(source, box, mosaic.pixels.shape)
        self.shown = mosaic, place
        look = {"name": "Fourier lab panels", "interpolation2d": "linear"}
        working_layers.image("lab", mosaic.pixels, place, pane="lab", **look)
        yield from working_layers.pause()
        scale = pixel * mosaic.cell.max() / home.size.max()
        boxes = (Box(box.corner + pixel * tile.start, pixel * tile.size) for tile in mosaic.tiles)
        points = [arrangement.caption_point(each, scale) for each in boxes]
        captions = [tile.panel.marked_caption for tile in mosaic.tiles]
        working_layers.captions(source, list(zip(captions, points, strict=True)), "lab")
        self.changed.emit()


def _read(region: Region, job: JobContext) -> tuple[Array, bool]:
    """Return a region's plane in float64 with any gaps filled, and whether there were any."""
    planes, gaps = split_gaps(region.read_plane()[None], job)
    return planes[0].astype(np.float64), gaps is not None
