"""Keeps the statistics of each image up to date."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from napari.layers import Image
from psygnal import Signal

from ....analysis.statistics import Statistics
from ....engine.job import JobContext
from ...changes import ChangeDetector
from ...model import WidgetModel
from ...source.arrays import pixels_of
from ..preview.next_tasks import DEBOUNCE_SECONDS
from ..results import identify_pixels
from .images import ShownImage, ShownImages
from .scopes import MeasuredArea, Scope, can_measure_stack
from .shapes import ShapeTool

_TASK = "statistics"


@dataclass(frozen=True, eq=False)
class TableRow:
    """An image with its statistics, which are None while they are still to come."""

    image: ShownImage
    #: Everything that the statistics depend on, or None while the image is not exact.
    key: object
    statistics: Statistics | None


class StatisticsTable:
    """Measures one image after another in the background. Unchanged rows are not measured again."""

    changed = Signal()

    def __init__(self, model: WidgetModel, shown: ShownImages, tool: ShapeTool) -> None:
        self._model, self._shown, self._tool = model, shown, tool
        self.is_on = False
        self.scope = Scope.PLANE
        #: The layer that PSNR and SSIM compare each image with.
        self.truth: Image | None = None
        self.area: MeasuredArea | None = None
        self.rows: list[TableRow] = []
        #: Counts the signs that the truth's pixels were edited.
        self._truth_edits = 0
        #: The numbers of whole stacks, by a checksum of the pixels. napari announces each new plane
        #: as it announces an edit, and filtering a whole stack again for that would be slow.
        self._by_checksum: dict[object, Statistics] = {}
        self._wanted = ChangeDetector()
        model.listen(shown.changed, self._update)
        model.listen(tool.changed, self._update)

    @property
    def is_complete(self) -> bool:
        return bool(self.rows) and all(row.statistics for row in self.rows)

    @property
    def scopes(self) -> list[Scope]:
        """The scopes that suit the source."""
        source = self._model.source
        has_stack = source is not None and can_measure_stack(source)
        return [scope for scope in Scope if has_stack or scope is not Scope.STACK]

    def switch(self, is_on: bool) -> None:
        self.is_on = is_on
        self.set_scope(self.scope)

    def set_scope(self, scope: Scope) -> None:
        self.scope = scope
        self._wanted.reset()
        self._tool.switch(self._tool.rectangle, self.is_on and scope is Scope.RECTANGLE)
        self.changed.emit()

    def set_truth(self, layer: Image | None) -> None:
        self.truth = layer
        self._model.watcher.watch([layer], self._truth_edited)
        self._update()

    def can_be_truth(self, layer: Image) -> bool:
        """Return whether a layer has the source's shape."""
        own = self._model.layer
        if own is None or layer not in self._model.viewer.layers:
            return False
        return (layer.rgb, layer.data.shape) == (own.rgb, own.data.shape)

    def cancel(self) -> None:
        """Go back to the plane, because the user has cancelled the measuring of a stack."""
        if self.scope is Scope.STACK:
            self.set_scope(Scope.PLANE)

    def _truth_edited(self) -> None:
        self._truth_edits += 1
        self._update()

    def _update(self) -> None:
        if not self.is_on and not self.rows:
            return
        if self.truth is not None and not self.can_be_truth(self.truth):
            self.truth = None
        if self.scope not in self.scopes:
            self.scope = Scope.PLANE
        self.area = area = self._area() if self.is_on else None
        old, self.rows = self.rows, []
        for image in self._shown.images if area else ():
            key = self._key(image)
            known = (row.statistics for row in old if key is not None and row.key == key)
            self.rows.append(TableRow(image, key, next(filter(None, known), None)))
        self._measure_next()
        self.changed.emit()

    def _area(self) -> MeasuredArea | None:
        images, source, rectangle = self._shown.images, self._shown.source, self._tool.rectangle
        if source is None or source.layer is not self._model.layer:
            return None
        truth = None
        if self.truth is not None:
            # The truth is compared index by index, wherever its layer lies in the world.
            truth = replace(source, layer=self.truth, data=pixels_of(self.truth))
        is_stack, axes = self.scope is Scope.STACK, source.plane_axes
        regions = [image.region for image in images]
        if is_stack:
            regions = [replace(x, spans=tuple(map(range, source.shape))) for x in regions]
        if self.scope is not Scope.RECTANGLE:
            # An information bar outside a crop would spoil every number.
            regions = [region.inside for region in regions]
        elif rectangle.ends is None:
            return None
        else:
            drawn = map(range, rectangle.ends.min(axis=0), rectangle.ends.max(axis=0) + 1)
            regions.append(regions[0].with_spans(dict(zip(axes, drawn, strict=True))))
        spans = {axis: _overlap([region.spans[axis] for region in regions]) for axis in axes}
        return MeasuredArea(images[0], truth, spans, is_stack) if all(spans.values()) else None

    def _key(self, image: ShownImage) -> object:
        assert self.area is not None
        truth = self.truth and (self.truth, self._truth_edits)
        if not image.is_exact:
            return None
        return image.identity, self.area.reference.identity, self.area.region, truth

    def _measure_next(self) -> None:
        area, tasks = self.area, self._model.tasks
        row = next((x for x in self.rows if x.key is not None and x.statistics is None), None)
        if area is None or row is None:
            self._wanted.reset()
            tasks.cancel(_TASK)
        elif self._wanted.has_changed(row.key):
            measure = self._measure_stack if area.is_stack else MeasuredArea.measure
            tasks.submit(
                _TASK,
                partial(measure, area, row.image),
                partial(self._measured, row.key),
                self._model.messages.on_error(_TASK),
                delay=DEBOUNCE_SECONDS if area.is_stack else 0,
            )

    def _measure_stack(self, area: MeasuredArea, image: ShownImage, job: JobContext) -> Statistics:
        own = image.region.source
        sources = (own, area.region.source, area.truth)
        pixels = tuple(each and identify_pixels(each) for each in sources)
        calibration = (own.matrix.tobytes(), own.units, own.names)
        key = (image.recipe, pixels, own.shape, area.region, own.plane_axes, calibration)
        if key not in self._by_checksum:
            self._by_checksum[key] = area.measure(image, job)
        return self._by_checksum[key]

    def _measured(self, key: object, statistics: Statistics) -> None:
        self.rows = [replace(x, statistics=statistics) if x.key == key else x for x in self.rows]
        self._model.messages.clear(_TASK)
        self._measure_next()
        self.changed.emit()


def _overlap(spans: Sequence[range]) -> range:
    return range(max(span.start for span in spans), min(span.stop for span in spans))
