"""The check box that lets the selected step run along time."""

from ...viewer.filter.model import FilterModel
from ...viewer.source.calibration import name_time_axis
from ...viewer.steps.catalogue import works_on_lines
from ..common.containers import ControlGroup, Form
from ..common.controls import checkbox, choice, show_value

#: The value of the drop-down's entry that stands for no answer yet.
_NO_ANSWER = -1


class AlongTimeChoice(ControlGroup):
    """Shows for a source that has time, or that has an unnamed axis which could be time."""

    def __init__(self, model: FilterModel) -> None:
        super().__init__()
        self._model, self._editor = model, model.editor
        #: The id of the layer for which the user is being asked which axis is time.
        self._asked_for: int | None = None
        self._box = checkbox(
            "Run this step along time",
            "Filter each pixel's course through the frames. The other steps keep their axes.",
            self._ticked,
        )
        self._axis = choice(
            [], "This layer does not name its axes. The one you choose is labelled T.", self._answer
        )
        self._question = Form(("Which is time?", self._axis))
        self.extend([self._box, self._question])

    def update_from_model(self) -> None:
        source, axes = self._model.source, self._editor.step_axes
        unnamed = source.possible_time_axes if source else []
        time = source.time_axis if source else None
        has_time = source is not None and time is not None and source.shape[time] > 1
        # If the whole recipe runs along time, the step has no other axes to go back to.
        is_free = not axes.geometry_along(axes.of_recipe).is_along_time
        step = self._editor.step
        is_offered = step is not None and (has_time or bool(unnamed)) and works_on_lines(step)
        self.visible = is_free and (is_offered or axes.is_selected_along_time)
        if not unnamed or self._asked_for != id(self._model.layer):
            self._asked_for = None
        self._question.visible = is_asking = self._asked_for is not None
        show_value(self._box, is_asking or axes.is_selected_along_time)
        if source is not None and is_asking:
            entries = [(f"Axis {source.labels[a]} ({source.shape[a]} planes)", a) for a in unnamed]
            show_value(self._axis, _NO_ANSWER, [("Choose an axis", _NO_ANSWER), *entries])

    def _ticked(self, is_on: bool) -> None:
        if (source := self._model.source) is None:
            return
        if source.time_axis is not None:
            self._editor.set_step_axes("T" if is_on else None)
        else:
            self._asked_for = id(source.layer) if is_on else None
            self.update_from_model()

    def _answer(self, axis: int) -> None:
        model = self._model
        if axis != _NO_ANSWER and model.layer is not None and model.layer in model.viewer.layers:
            name_time_axis(model.viewer, model.layer, axis)
            model.refresh()
            self._editor.set_step_axes("T")
