"""The controls for the recipe's crop, and the offer to leave out an information bar."""

import re

from magicgui.widgets import LineEdit

from ...recipes.crop import Crop, CropLike, filters_bar
from ...viewer.changes import ChangeDetector
from ...viewer.filter.model import FilterModel
from ...viewer.filter.tools.cropping import first_crop
from ...viewer.source.information_bar import bar_in_file
from ...viewer.source.origins import Origin
from ..common.containers import ControlGroup
from ..common.controls import Note, button, checkbox, show_value

_ENDS = r"\s*(-?\d+)?\s*:\s*(-?\d+)?\s*"


class CropControls(ControlGroup):
    """A check box that turns the crop on, and while it is on, its rows and columns as text.

    Attributes
    ----------
    offer : PushButton
        A button that the widget places near its top. It shows when the source's file has an
        information bar, and the recipe does not leave that out.
    """

    def __init__(self, model: FilterModel) -> None:
        super().__init__()
        self._model, self._editor = model, model.editor
        self._last_layer, self._last_crop = ChangeDetector(), ChangeDetector()
        self._bar_rows = 0
        self._switch = checkbox(
            "Only a rectangle",
            "Filter and measure only a rectangle, and let the pixels outside pass unchanged. "
            "Drag its edges on the source, or move it by the cross in its middle.",
            self._switched,
        )
        self._ends = LineEdit(
            tooltip="The crop's rows and columns, as in Python: 0:400, 50:450. "
            "A negative number counts from the end, so 0:-60, 0: leaves out the last 60 rows."
        )
        self._ends.native.setAccessibleName("Rows and columns")
        self._ends.native.returnPressed.connect(self._typed)
        self._problem = Note()
        self.extend([self._switch, self._ends, self._problem])
        self.offer = button(
            "",
            "The file says that its last rows are an information bar. Keep them out of the "
            "spectrum and the filtering. This sets the Crop under Options.",
            self._leave_out_bar,
        )
        self.offer.hide()

    def update_from_model(self) -> None:
        """Show the recipe's crop, and look for a bar in the file of a new source."""
        model, source, crop = self._model, self._model.source, self._editor.recipe.crop
        if self._last_layer.has_changed(model.layer):
            self._bar_rows = 0
            self._problem.set_message(None)
            model.tasks.cancel("bar")
            if source and (origin := Origin.of(source.layer)):
                model.tasks.submit("bar", lambda job: bar_in_file(source, origin), self._found)
        show_value(self._switch, crop is not None)
        self._switch.enabled = source is not None or crop is not None
        self._ends.visible = crop is not None
        if self._last_crop.has_changed(crop):
            self._ends.value = _as_text(crop)
            self._problem.set_message(None)
        box = self._editor.step_axes.crop_box
        self.offer.visible = source is not None and filters_bar(box, self._bar_rows)

    def _found(self, rows: int) -> None:
        self._bar_rows = rows
        self.offer.text = f"Leave out the information bar ({rows} rows)"
        self.update_from_model()

    def _leave_out_bar(self) -> None:
        """End the crop above the bar. Counted from the end, that suits other heights too."""
        crop, box = self._editor.recipe.crop, self._editor.step_axes.crop_box
        if crop and box and box.spans[0].start < box.lengths[0] - self._bar_rows:
            self._set(((crop[0][0], -self._bar_rows), crop[1]))
        else:
            self._set(((0, -self._bar_rows), (0, None)))

    def _switched(self, is_on: bool) -> None:
        source = self._model.source
        try:
            self._set(first_crop(source) if is_on and source else None)
        except ValueError as error:  # The layer has only one axis besides its channels.
            self._problem.set_message(error)
            self.update_from_model()

    def _typed(self) -> None:
        text = self._ends.value.replace("−", "-")
        if (found := re.fullmatch(f"{_ENDS}[,;]{_ENDS}", text)) is None:
            problem = f'The crop must be rows and columns such as "0:400, 50:", not {text[:40]!r}.'
            self._problem.set_message(ValueError(problem))
            return
        try:
            ends = [None if number is None else int(number) for number in found.groups()]
            self._set((ends[:2], ends[2:]))
        except ValueError as error:
            self._problem.set_message(error)

    def _set(self, crop: CropLike) -> None:
        self._editor.set_crop(crop)
        self._problem.set_message(None)


def _as_text(crop: Crop) -> str:
    return ", ".join(f"{start}:{'' if stop is None else stop}" for start, stop in crop or ())
