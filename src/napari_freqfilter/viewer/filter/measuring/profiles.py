"""Samples each image along the line that the user has drawn."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
from psygnal import Signal

from ....analysis.statistics import with_nan_in_gaps
from ....engine.job import JobContext
from ....filters.grid import Array
from ...changes import ChangeDetector
from ...model import WidgetModel
from ...source.axis_names import unit_size
from ...source.snapshot import Source, grey
from .images import ShownImage, ShownImages
from .shapes import ShapeTool

_TASK = "profile"


@dataclass(frozen=True, eq=False)
class Profiles:
    """The values of some images along one line. A value that an image lacks is NaN."""

    #: The position of each sample, along the source's plane axes. They are at most 1 px apart.
    positions: Array
    #: The distance of each sample from the line's start, in `unit`.
    distances: Array
    unit: str
    curves: list[tuple[ShownImage, Array]]

    @classmethod
    def of(cls, images: Sequence[ShownImage], source: Source, ends: Array, job: JobContext) -> Self:
        count = math.ceil(np.hypot(*(ends[1] - ends[0]))) + 1
        positions = np.linspace(ends[0], ends[1], count)
        distances = np.linspace(0, _length_of(ends[1] - ends[0], source), count)
        curves = []
        for image in images:
            job.check()
            curves.append((image, _sampled(image, positions)))
        return cls(positions, distances, source.length_unit or "px", curves)


class LineProfiles:
    """Keeps the profiles of all exact images up to date with the line."""

    changed = Signal()

    def __init__(self, model: WidgetModel, shown: ShownImages, tool: ShapeTool) -> None:
        self._model, self._shown, self._tool = model, shown, tool
        self.profiles: Profiles | None = None
        self._inputs = ChangeDetector()
        model.listen(shown.changed, self._update)
        model.listen(tool.changed, self._update)

    @property
    def is_complete(self) -> bool:
        """Whether `profiles` has a current curve for each image."""
        if self.profiles is None or self._model.tasks.is_busy(_TASK):
            return False
        return len(self.profiles.curves) == len(self._shown.images)

    def _update(self) -> None:
        line, source, tasks = self._tool.line, self._shown.source, self._model.tasks
        if not line.is_on or line.ends is None or source is None:
            self._inputs.reset()
            tasks.cancel(_TASK)
            if self.profiles is not None:
                self._show(None)
            return
        images = [image for image in self._shown.images if image.is_exact]
        if self._inputs.has_changed((line.ends.tolist(), [(x.identity, x.name) for x in images])):
            work = partial(Profiles.of, images, source, line.ends)
            tasks.submit(_TASK, work, self._show, self._failed, let_running_finish=True)

    def _show(self, profiles: Profiles | None) -> None:
        self.profiles = profiles
        self._model.messages.clear(_TASK)
        self.changed.emit()

    def _failed(self, error: Exception) -> None:
        self._show(None)
        self._model.messages.set_message(_TASK, error)


def _length_of(offset: Array, source: Source) -> float:
    """Return the length of an offset in the plane, in the layer's unit, or else in pixels."""
    if source.length_unit is None:
        return float(np.hypot(*offset))
    # The axes may differ in their units, and the layer may be turned or sheared.
    micrometres = np.array([unit_size(unit, "um") or 0 for unit in source.units])
    in_world = source.matrix[:, list(source.plane_axes)] @ offset
    return float(np.linalg.norm(in_world * micrometres) / micrometres[source.plane_axes[1]])


def _sampled(image: ShownImage, positions: Array) -> Array:
    """Return an image's values by bilinear interpolation. Colours are averaged to grey.

    `scipy.ndimage` would need the whole plane in a float type, and would spread a gap to the
    samples that lie exactly on its neighbours.
    """
    source = image.region.source
    spans = {axis: image.region.spans[axis] for axis in source.plane_axes}
    first, last = np.transpose([(span[0], span[-1]) for span in spans.values()])
    is_inside = ((positions >= first) & (positions <= last)).all(axis=1)
    values = np.full(len(positions), np.nan)
    if not is_inside.any():
        return values
    inside = positions[is_inside].round(9)
    low, high = np.floor(inside).astype(int), np.ceil(inside).astype(int)
    start, stop = low.min(axis=0), high.max(axis=0) + 1
    plane = image.read(dict(zip(spans, map(range, start, stop), strict=True)))
    down, across = (inside - low).T
    values[is_inside] = sum(
        row_weight * weight * grey(with_nan_in_gaps(plane[rows[:, 0], columns[:, 1]]), source.rgb)
        for rows, row_weight in ((low - start, 1 - down), (high - start, down))
        for columns, weight in ((low - start, 1 - across), (high - start, across))
    )
    return values
