"""Draws the results of the kept recipes, each in a panel of its own."""

from collections.abc import Iterator, Sequence

from ...canvas.arrangement import Panel
from ...canvas.contrast import Limits, result_limits
from ...canvas.working_layers import WorkingLayers
from ...changes import ChangeDetector
from ..kept.recipes import MOST_KEPT, KeptRecipe, KeptRecipes
from .panel_layout import PanelLayout, with_remarks
from .result import PreviewResult

#: The key of each kept recipe's layer, which is also the name of its pane.
KEPT_KEYS = tuple(f"kept {number}" for number in range(1, MOST_KEPT + 1))


class KeptLayers:
    """Shows each kept result as a layer with the role "kept"."""

    def __init__(self, working_layers: WorkingLayers, kept: KeptRecipes) -> None:
        self._working_layers, self._kept = working_layers, kept
        self._drawn = {key: ChangeDetector() for key in KEPT_KEYS}

    def panels(self, layout: PanelLayout, names: Sequence[str]) -> list[Panel]:
        """Return a panel for each kept recipe, given the recipes' names."""
        panels = []
        for index, (entry, name) in enumerate(zip(self._kept.entries, names, strict=True)):
            result = result_to_show(entry, layout)
            remarks = {
                "no result": entry.error is not None and result is None,
                "out of date": result is not None and not entry.scheduler.is_up_to_date,
                "region": result is not None and result.request.region.is_cropped,
                "own contrast": result is not None
                and _limits(layout, result) != layout.reference_limits,
            }
            caption = with_remarks(f"{index + 1}: {name}", remarks)
            key, box = KEPT_KEYS[index], layout.kept(index)
            panels.append(Panel(key, caption, box, is_linked=True, has_long_caption=True))
        return panels

    def draw(self, layout: PanelLayout) -> Iterator[None]:
        """Draw the results that have changed, and yield after each slow part."""
        working_layers, entries = self._working_layers, list(self._kept.entries)
        working_layers.remove(*KEPT_KEYS[len(entries) :])
        for index, (key, entry) in enumerate(zip(KEPT_KEYS, entries, strict=False)):
            if (result := result_to_show(entry, layout)) is None:
                working_layers.remove(key)
                continue
            box, settings = layout.kept(index), layout.shared_settings
            limits = _limits(layout, result)
            inputs = (result, limits, settings, box.outline().tolist(), layout.source.view_state)
            if self._drawn[key].has_changed(inputs) or working_layers.get(key) is None:
                working_layers.image(
                    key,
                    result.after.pixels,
                    layout.tile_placement(result, result.after, box),
                    pane=key,
                    role="kept",
                    contrast_limits=limits,
                    **settings,
                )
                yield from working_layers.pause()

    def forget(self) -> None:
        for detector in self._drawn.values():
            detector.reset()


def result_to_show(entry: KeptRecipe, layout: PanelLayout) -> PreviewResult | None:
    """Return a kept recipe's newest result, unless it has other axes than those on screen."""
    result = entry.scheduler.result
    if result is None or result.request.recipe != entry.adapted:
        return None
    own, shown = result.request.region.source, layout.source
    return result if (own.displayed, own.shape) == (shown.displayed, shown.shape) else None


def _limits(layout: PanelLayout, result: PreviewResult) -> Limits:
    if layout.takes_source_limits(result):
        return layout.source_limits
    return result_limits(result.after_stats, result.before_stats, layout.source.layer)
