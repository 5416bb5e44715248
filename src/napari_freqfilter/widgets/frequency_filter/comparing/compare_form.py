"""The section "Compare", which sets how the preview is shown beside the source."""

from collections.abc import Callable

from magicgui.widgets import CheckBox
from napari.layers import Image

from ....viewer.canvas.working_layers import source_choices
from ....viewer.changes import ChangeDetector
from ....viewer.filter.model import FilterModel
from ....viewer.filter.tools.mouse import FLIP_KEY
from ....viewer.source.roles import role_of
from ...common.containers import Form, row
from ...common.controls import button, checkbox, choice, show_value
from ...common.source_picker import SourcePicker
from .measure_form import MeasureForm


class CompareForm(Form):
    """Has a control for each of the model's `CompareOptions` that concerns the images."""

    def __init__(
        self,
        model: FilterModel,
        one_canvas: CheckBox,
        measure: MeasureForm,
        save_removed: Callable[[], None],
    ) -> None:
        super().__init__()
        self._model = model
        self._comparison = comparison = model.comparison
        self._last_options = ChangeDetector()
        self._mode = choice(
            [("Side by side", "side by side"), ("Over the source", "flip"), ("Wipe", "wipe")],
            "Where the preview lies. In a wipe, drag the line across the image.",
            lambda mode: comparison.update(mode=mode, flipped=False),
        )
        flip = button(
            f"Flip ({FLIP_KEY})",
            "Show the preview and the source in turn, in one place.",
            comparison.flip,
        )
        self._removed = checkbox(
            "What was removed",
            "Source minus preview: blue below zero, red above.",
            lambda on: comparison.update(removed=on),
        )
        self._linked_contrast = checkbox(
            "The source's contrast",
            "Show the preview with the source layer's contrast limits, whatever its values.",
            lambda on: comparison.update(linked_contrast=on),
        )
        self._before = SourcePicker(
            model.viewer,
            lambda layer: comparison.update(before=layer),
            "What stands in the source's place: the source, or a result layer.",
            nothing="Source",
            among=self._is_comparable_result,
        )
        self._after = SourcePicker(
            model.viewer,
            lambda layer: comparison.update(after=layer),
            "What stands in the preview's place: the preview, or a result layer.",
            nothing="Live preview",
            among=self._is_comparable_result,
        )
        fit = button(
            "Fit to view", "Bring all panels into view.", model.working_layers.canvases.fit
        )
        applier = model.applier
        add = button(
            "Add as layer",
            "Add the whole source minus its result as a layer.",
            lambda: applier.apply(applier.layers_to_apply_to, removed=True),
        )
        save = button("Save removed…", "Save the whole source minus its result.", save_removed)
        self._removed_actions = row(add, save)
        self.add(None, measure)
        self.add("Preview", row(self._mode, flip, stretch=(1, 0)))
        self.add("Show", self._removed)
        self.add("", self._removed_actions)
        self.add("", self._linked_contrast)
        self.add("Compare", self._before)
        self.add("with", self._after)
        self.add("Layout", row(one_canvas, fit, stretch=(1, 0)))

    def update_from_model(self) -> None:
        """Show the current options."""
        options = self._comparison.options
        has_results = any(map(self._is_comparable_result, source_choices(self._model.viewer)))
        for picker in (self._before, self._after):
            self.show_row(picker, has_results)
        # With a layer in the place of either image, the pane is not of the recipe's removed part.
        is_of_recipe = options.before is None and options.after is None
        self.show_row(self._removed_actions, options.removed and is_of_recipe)
        self._removed_actions.enabled = not self._model.applier.is_busy
        if not self._last_options.has_changed((options, self._model.layer)):
            return
        show_value(self._mode, options.mode)
        show_value(self._removed, options.removed)
        show_value(self._linked_contrast, options.linked_contrast)
        self._before.show_layer(options.before)
        self._after.show_layer(options.after)

    def _is_comparable_result(self, layer: Image) -> bool:
        return role_of(layer) == "result" and self._model.can_compare(layer)
