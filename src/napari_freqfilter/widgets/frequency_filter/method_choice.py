"""The drop-down list that switches the selected step to another method for the same job."""

from ...filters.step import Step, kinds_of
from ...viewer.filter.recipe_editor import RecipeEditor
from ...viewer.steps.table import entry_of
from ..common.containers import Form
from ..common.controls import choice, show_value


class MethodChoice(Form):
    """Shows for a step whose entry in the table of steps has `methods`."""

    def __init__(self, editor: RecipeEditor) -> None:
        super().__init__()
        self._editor = editor
        self._box = choice([], "How the selected step does its job.", self._switch)
        self.add("Method", self._box)

    def update_from_model(self) -> None:
        step_class = type(self._editor.step)
        methods = entry_of(step_class).methods
        self.visible = methods is not None
        if methods is not None:
            self._box.tooltip = methods.tooltip
            show_value(self._box, step_class, list(methods.classes.items()))

    def _switch(self, step_class: type[Step]) -> None:
        if (step := self._editor.step) is not None:
            values = {name: getattr(step, name) for name in kinds_of(step_class)}
            self._editor.set_step(self._editor.selected, step_class(**values))
