"""Draws the handles of the recipe's steps on the spectrum, and the guide lines on the image."""

from collections.abc import Iterator

import numpy as np

from ....filters.grid import Array
from ...changes import ChangeDetector
from ...model import WidgetModel
from ...peaks.marked import LINE_COLOUR, MarkedPeaks, pointers_at
from ...peaks.numbers import MarkNumbers
from ..preview.layers import PreviewLayers
from ..preview.panel_layout import PanelLayout
from ..recipe_editor import RecipeEditor
from .cropping import CropFrame
from .handles import GRAB_DISTANCE, LINE_PIXELS, Handle, handles_of, joined_paths


class HandleLayer:
    """Draws the handles, the marks' numbers and the guides, and finds the handle at a point."""

    def __init__(
        self, model: WidgetModel, editor: RecipeEditor, layers: PreviewLayers, peaks: MarkedPeaks
    ) -> None:
        self._model = model
        self._editor = editor
        self._layers = layers
        self._peaks = peaks
        #: The handles that are drawn, as pairs of a step's index in the recipe and a handle.
        self.handles: list[tuple[int, Handle]] = []
        self._numbers = MarkNumbers(model.working_layers)
        self._inputs = ChangeDetector()
        model.listen(model.changed, self._redraw_if_shown)
        model.listen(peaks.changed, self._redraw_if_shown)
        model.listen(layers.drawn, self._redraw)

    @property
    def layout(self) -> PanelLayout | None:
        """The layout on screen, or None while it still belongs to another layer or other axes."""
        layout, source = self._layers.layout, self._model.source
        if layout is None or source is None or source.layer not in self._model.viewer.layers:
            return None
        if layout.source.layer is not source.layer or layout.source.displayed != source.displayed:
            return None
        return layout

    def handle_at(self, frequency: Array, pixel: Array) -> tuple[int, Handle] | None:
        """Return the nearest draggable handle and its step's index, as ``(index, handle)``.

        Return None if no handle is within reach. `frequency` and `pixel`, the size of a screen
        pixel, are in cycles/px. The selected step wins a tie.
        """
        near = []
        for order, (index, handle) in enumerate(self.handles):
            if handle.moved_to and (distance := handle.distance(frequency, pixel)) <= GRAB_DISTANCE:
                near.append((distance, index != self._editor.selected, order))
        return self.handles[min(near)[2]] if near else None

    def _redraw_if_shown(self) -> None:
        if self._model.working_layers.get("handles") is not None:
            self._redraw()

    def _redraw(self) -> None:
        layout, working_layers = self.layout, self._model.working_layers
        if layout is None or working_layers.get("spectrum") is None:
            return
        named_guides = dict(self._guides(layout))
        guides = list(named_guides.values())
        if guides and working_layers.canvases.has_panes:
            name = " and ".join(named_guides).capitalize()
            self._draw_lines("guides", name, None, layout, guides)
            self._draw_handles(layout, guides=[])
        else:
            # On one canvas the guides share the handles' layer, which keeps the layer list short.
            working_layers.remove("guides")
            self._draw_handles(layout, guides)
        self._draw_numbers(layout)
        self._layers.restack()

    def _draw_numbers(self, layout: PanelLayout) -> None:
        """Number the marks of the selected step, which are those that the table lists."""
        selected = self._editor.selected
        middles = [each.middle for index, each in self.handles if index == selected and each.spot]
        spots = layout.spectrum.at(np.reshape(np.array(middles, float), (-1, 2, 2)))
        self._numbers.draw(layout.source, spots, self._peaks.selected)

    def _draw_handles(self, layout: PanelLayout, guides: list[Array]) -> None:
        """Build and draw the handles, with any `guides` in the same layer, if anything changed."""
        editor, pixel, reports = self._editor, layout.frequency_pixel(), self._layers.step_reports
        spots = self._peaks.selected_spots() if editor.step_axes.is_selected_in_plane else []
        places = [each.tolist() for each in (pixel, layout.spectrum.outline(), *guides, *spots)]
        inputs = (editor.recipe, layout.source.view_state, dict(reports), places)
        is_drawn = self._model.working_layers.get("handles") is not None
        if not self._inputs.has_changed(inputs) and is_drawn:
            return
        axes = editor.step_axes.of_spectrum
        recipe, geometry = (
            editor.step_axes.recipe_along(axes),
            editor.step_axes.geometry_along(axes),
        )
        shown = [axes.index(axis) if axis in axes else None for axis in layout.source.plane_axes]
        self.handles = [
            (index, handle)
            for index, step in enumerate(recipe.steps)
            if index not in recipe.disabled
            for handle in handles_of(step, geometry, shown, pixel, reports.get(step))
        ]
        # A line of no length keeps the layer from being empty, so that it need not be removed.
        paths = [np.zeros((2, 2)), *(handle.path for _, handle in self.handles)]
        path = joined_paths([*paths, *pointers_at(spots, pixel)])
        path[np.abs(path) > 0.5 + 1e-9] = np.nan  # Nothing is drawn outside the spectrum.
        paths = [layout.spectrum.at(path), *guides]
        self._draw_lines("handles", "Filter handles", "spectrum", layout, paths)

    def _guides(self, layout: PanelLayout) -> Iterator[tuple[str, Array]]:
        """Yield the name and path of a wipe's line, a crop, and a region previewed alone."""
        if wipe := self._layers.wipe:
            yield "wipe line", wipe.line(self._layers.comparison.options.wipe)
        if frame := CropFrame.of(self._editor, layout.source):
            transform = self._model.working_layers.canvases.transform(None, layout.source)
            yield "crop", frame.path(transform.pixel)
        result = self._layers.scheduler.result
        if result and (region := result.request.region).is_cropped:
            shape = tuple(region.shape[axis] for axis in layout.source.screen_axes)
            yield "previewed region", layout.placement(region, layout.home).box(shape).outline()

    def _draw_lines(
        self, key: str, name: str, pane: str | None, layout: PanelLayout, paths: list[Array]
    ) -> None:
        """Draw paths that are in world coordinates, with the same thickness at any zoom."""
        working_layers = self._model.working_layers
        pixel = working_layers.canvases.transform(pane, layout.source).pixel
        look = {"edge_color": LINE_COLOUR, "edge_width": LINE_PIXELS * float(pixel.min())}
        working_layers.lines(key, joined_paths(paths), layout.source, pane=pane, name=name, **look)
