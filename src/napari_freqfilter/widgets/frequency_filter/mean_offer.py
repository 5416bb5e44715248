"""The offer to keep the mean, which appears when a filter has left many pixels negative."""

from dataclasses import replace

from ...viewer.filter.model import FilterModel
from ..common.containers import ControlGroup
from ..common.controls import Note, button

#: The offer appears if at least this share of the preview's pixels has become negative.
_MIN_NEGATIVE_SHARE = 0.25


class MeanOffer(ControlGroup):
    """A remark, and a button that switches the recipe's option `keep_mean` on."""

    def __init__(self, model: FilterModel) -> None:
        super().__init__(layout="horizontal")
        self._model = model
        self._remark = Note()
        restore = button(
            "Add the mean back",
            'Give each plane the mean brightness that it had. This ticks "Keep the mean" under '
            "Options.",
            lambda: model.editor.set_recipe(replace(model.editor.recipe, keep_mean=True)),
        )
        self.extend([self._remark, restore])
        self.share_room(1, 0)
        self.hide()

    def update_from_model(self) -> None:
        result = self._model.scheduler.result
        share = result.negative_share if result else 0
        self._remark.set_message(f"{100 * share:.0f} % of the pixels are now negative.")
        self.visible = share >= _MIN_NEGATIVE_SHARE and not self._model.editor.recipe.keep_mean
