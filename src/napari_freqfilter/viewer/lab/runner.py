"""The lab's state, and the running and showing of its experiment."""

import contextlib
import operator
from collections.abc import Callable, Iterator
from functools import reduce
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from ...engine.gaps import split_gaps
from ...engine.job import Job
from ...filters.algebra import Filter
from ...filters.grid import Array, Geometry
from ...filters.kernel import Kernel
from ...filters.radial import LowPass
from ...filters.units import parse_unit
from ...recipes.recipe import Recipe
from ..naming import title_of
from ..placement import Box, Panels, Placement
from ..source import Source
from ..spectrum_plane import Cutout, PlaneFollower, index_at, plugin_boxes
from ..tasks import Tasks
from .model import Experiment, Outcome, Setup
from .mosaic import Mosaic
from .shapes import SIDE
from .table import EXPERIMENTS

MAX_PIXELS = 1200**2


class Runner(PlaneFollower):
    """Set `key`, `filter`, `kernel`, `boundary` or one of the `knobs`, then call `run`."""

    def __init__(
        self, viewer: ViewerModel, tasks: Tasks, defer: Callable[[Callable[[], object]], object]
    ) -> None:
        super().__init__(viewer, tasks, defer)
        self.key = next(iter(EXPERIMENTS))
        self.filter: Filter = LowPass(0.04)
        self.kernel = Kernel.named("sobel_x")
        self.boundary = "mirror"
        self._knobs = {
            key: {knob.name: knob.default for knob in experiment.knobs}
            for key, experiment in EXPERIMENTS.items()
        }
        #: False once the user has cleared the canvas, which then stays clear until they ask.
        self.is_on = True
        self.outcome: Outcome | None = None
        self.remarks: list[str] = []
        self._shown: tuple[Mosaic, Placement] | None = None
        self._layout: Any = None
        self._calibrated: Geometry | None = None

    @property
    def experiment(self) -> Experiment:
        return EXPERIMENTS[self.key]

    @property
    def knobs(self) -> dict[str, Any]:
        return self._knobs[self.key]

    def geometry(self) -> Geometry:
        """Return what gives the filter's unit its meaning in this experiment."""
        source = self.source()
        if source is None:
            return Geometry((512, 512))
        return Cutout.whole(source).at_most(MAX_PIXELS).geometry(self._boundary == "zero")

    def take(self, recipe: Recipe) -> str | None:
        """Go on with a recipe's filters and boundary, and return what was left out of it."""
        filters = [step for step in recipe._active_steps if isinstance(step, Filter)]
        others = [title_of(type(s)) for s in recipe._active_steps if not isinstance(s, Filter)]
        if not filters:
            raise ValueError("Frequency filter has no step that is one transfer function H.")
        self.filter, self.boundary = reduce(operator.mul, filters), recipe.boundary
        self.run()
        return f"Left out, having no single H: {', '.join(others)}." if others else None

    def run(self) -> None:
        self.is_on = True
        self.refresh()

    def clear(self) -> None:
        """Take the experiment off the canvas, and look at the image again."""
        self.is_on = False
        self._leave()
        self.changed.emit()

    def close(self) -> None:
        self._leave()
        super().close()

    def refresh(self) -> None:
        source, experiment = self.source(), self.experiment
        uses_image = "image" in experiment.uses
        if not self.is_on or (source is None and uses_image):
            self._leave()
            self.source()  # Keeps the reason, if there is one.
            self.changed.emit()
            return
        if source is not None:
            self._keep_filter_usable(self.geometry())
        source = source or self._stand_in()
        region = Cutout.whole(source).at_most(MAX_PIXELS)
        settings = (self.geometry(), self.filter, self.kernel, self._boundary)
        knobs = {name: self._resolved(value) for name, value in self.knobs.items()}
        # A drawn image is upright and has square pixels, however the source is shown.
        down = Panels(source).down
        pixel_size = source.pixel_sizes[list(source.plane_axes)] if uses_image else np.ones(2)

        def work(job: Job) -> tuple[Any, ...]:
            image, has_gaps = _read(region, job) if uses_image else (np.zeros((SIDE, SIDE)), False)
            values = {n: _read(v, job)[0] if isinstance(v, Cutout) else v for n, v in knobs.items()}
            outcome = experiment.run(Setup(image, *settings, values, job.part(0, 2)))
            mosaic = Mosaic.of(
                outcome.rows, image, pixel_size, down if uses_image else 0, job.part(1, 2)
            )
            remarks = region.remarks(has_gaps) if uses_image else []
            return source, outcome, mosaic if uses_image or not down else mosaic.turned(), remarks

        def show(found: tuple[Any, ...]) -> None:
            self.tasks.in_turns("draw", self._draw(*found))

        self.tasks.submit("lab", work, show, self.report("run"), patient=True)

    def read_out(self, position: Any) -> str | None:
        if self._shown is None or self.stage.get("lab") is None or self.viewer.dims.ndisplay != 2:
            return None
        mosaic, place = self._shown
        index = index_at(place, mosaic.pixels.shape, position)
        return None if index is None else mosaic.describe(index)

    @property
    def _boundary(self) -> str:
        return self.experiment.boundary or self.boundary

    def _keep_filter_usable(self, geometry: Geometry) -> None:
        """Restate a filter in cycles/px when an image with no pixel size follows one with."""
        if geometry.spacing is not None:
            self._calibrated = geometry
        elif self._calibrated and parse_unit(getattr(self.filter, "unit", "px")).micrometres:
            with contextlib.suppress(ValueError):  # Then the run says what is missing.
                self.filter = self.filter._in_unit("cycles/px", self._calibrated)

    def _surroundings(self) -> Any:
        return [x in self.viewer.layers for x in self.knobs.values() if isinstance(x, Image)]

    def _resolved(self, value: Any) -> Any:
        if not isinstance(value, Image):
            return value
        if value not in self.viewer.layers:
            return None
        return Cutout.whole(Source.of(self.viewer, value)).at_most(4 * MAX_PIXELS)

    def _stand_in(self) -> Source:
        """Return a source to place panels by, for an experiment that needs no image."""
        units = self.viewer.layers.units
        shape = (1,) * (self.viewer.dims.ndim - 2) + (512, 512)
        return Source.of(self.viewer, Image(np.zeros(shape, np.uint8), rgb=False, units=units))

    def _forget(self) -> None:
        super()._forget()
        self.outcome, self.remarks, self._shown, self._layout = None, [], None, None

    def _leave(self) -> None:
        was_shown = bool(self.stage.layers)
        self._forget()
        if was_shown and self.viewer.layers:
            self.viewer.fit_to_view()

    def _draw(
        self, source: Source, outcome: Outcome, mosaic: Mosaic, remarks: list[str]
    ) -> Iterator[None]:
        self.outcome, self.remarks = outcome, remarks
        self.problems.pop("run", None)
        panels = Panels(source)
        pixel = panels.home.size.max() / mosaic.cell.max()
        box = self._box(panels, pixel * np.array(mosaic.pixels.shape[:2]))
        place = Placement.filling(source, box, mosaic.pixels.shape)
        self._shown = mosaic, place
        self.stage.image("lab", mosaic.pixels, place, name="Fourier lab", interpolation2d="linear")
        yield from self.stage.pause()
        captions = [
            (tile.panel.caption, Box(box.corner + pixel * tile.start, pixel * tile.size))
            for tile in mosaic.tiles
        ]
        self.stage.captions(panels, captions)
        yield from self.stage.pause()
        layout = (*box.corner, *box.size, source.displayed)
        if layout != self._layout:
            self._layout = layout
            self.stage.fit()
        self.changed.emit()

    def _box(self, panels: Panels, size: Array) -> Box:
        """Return a box so far above all else that none of that is in the fitted view."""
        others = [
            panels.below(panels.home, -1),
            *plugin_boxes(self.viewer, panels.source, self.stage),
        ]
        corner = panels.home.centre - size / 2
        top = min(other.corner[panels.down] for other in others)
        corner[panels.down] = top - size[panels.down] - 0.4 * size[panels.across]
        return Box(corner, size)


def _read(region: Cutout, job: Job) -> tuple[Array, bool]:
    """Return a region's pixels in float64 with any gaps filled, and whether there were any."""
    planes, gaps = split_gaps(region.read()[None], job)
    return planes[0].astype(np.float64), gaps is not None
