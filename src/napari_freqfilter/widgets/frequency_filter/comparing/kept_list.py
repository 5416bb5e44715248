"""The Keep button, and the list of the kept recipes."""

import html
from functools import partial

from magicgui.widgets import Label
from qtpy.QtCore import Qt
from superqt import QElidingLabel

from ....viewer.changes import ChangeDetector
from ....viewer.filter.kept.recipes import MOST_KEPT
from ....viewer.filter.measuring.images import KEPT_COLOURS
from ....viewer.filter.model import FilterModel
from ...common.containers import ControlGroup, QtHolder, row
from ...common.controls import button

_TO_KEEP = "Set this recipe aside in a pane of its own, to compare it with the next."
_SMALL_BUTTON = "padding: 0 8px;"


class KeptList(ControlGroup):
    """Has a row for each kept recipe, and takes no room while there is none.

    Attributes
    ----------
    keep : PushButton
        The "Keep" button, which the widget places in its footer.
    """

    def __init__(self, model: FilterModel) -> None:
        super().__init__()
        self._model = model
        self.keep = button("Keep", _TO_KEEP, model.kept.keep)
        self._rows: list[_KeptRow] = []
        self.native.layout().setSpacing(1)
        self.visible = False

    def update_from_model(self) -> None:
        kept, names = self._model.kept, self._model.preview_layers.names[1:]
        count, present = len(kept.entries), kept.index_of_present
        reason = None
        if present is not None:
            reason = f"This recipe is kept as number {present + 1}. Change it, and keep that too."
        elif count == MOST_KEPT:
            reason = f"At most {MOST_KEPT} recipes can be kept. Drop one first."
        self.keep.enabled = reason is None and self._model.source is not None
        self.keep.tooltip = reason or _TO_KEEP
        while len(self._rows) < count:
            self._rows.append(_KeptRow(self._model, len(self._rows)))
            self.append(self._rows[-1])
        if len(names) != count:  # The captions have not been drawn yet, or there is no image.
            names = kept.names_beside(self._model.editor.recipe)[1:]
        for index, each in enumerate(self._rows):
            each.show_recipe(names[index] if index < count else None, index == present)
        if self.native.isHidden() == bool(count):
            self.visible = bool(count)


class _KeptRow(ControlGroup):
    def __init__(self, model: FilterModel, index: int) -> None:
        super().__init__()
        self._shown = ChangeDetector()
        number = Label(value=f"{index + 1}:")
        number.native.setStyleSheet(f"color: {KEPT_COLOURS[index]}; font-weight: bold;")
        self._name = QElidingLabel()
        self._name.setTextFormat(Qt.TextFormat.PlainText)
        self._use = button(
            "Use",
            f"Make kept recipe {index + 1} the present one. Undo takes that back.",
            partial(model.kept.restore, index),
        )
        drop = button(
            "Drop", f"Drop kept recipe {index + 1} and its pane.", partial(model.kept.drop, index)
        )
        for each in (self._use, drop):
            each.native.setStyleSheet(_SMALL_BUTTON)
        self.append(row(number, QtHolder(self._name), self._use, drop, stretch=(0, 1, 0, 0)))

    def show_recipe(self, name: str | None, is_present: bool) -> None:
        """Show a recipe's name, or hide the row if there is none."""
        if self._shown.has_changed((name, is_present)):
            self.visible = name is not None
            self._name.setText(name or "")
            self._name.setToolTip(html.escape(name or ""))
            self._use.enabled = not is_present
