"""A form of named values, each with the control of its kind and a line for what is wrong."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from ...filters.fields import Kind
from ...viewer.naming import label_of
from ..common.parts import Form, Note
from .context import FieldContext
from .table import control_for


class FieldForm(Form):
    """Calls `on_edit` with a field's name and its checked value. An error of either is shown."""

    def __init__(
        self,
        kinds: Mapping[str, Kind],
        context: FieldContext,
        on_edit: Callable[[str, Any], object],
    ) -> None:
        super().__init__()
        self._kinds, self._on_edit = kinds, on_edit
        self.controls: dict[str, Any] = {}
        self.problems: dict[str, Note] = {}
        for name, kind in kinds.items():
            if (entry := control_for(kind)) is not None:
                control = self.controls[name] = entry.make(kind, context, partial(self._edit, name))
                self.problems[name] = Note()
                self.add(None if entry.is_wide else label_of(name, kind), control)
                self.add(None, self.problems[name])
                if hasattr(control, "refused"):
                    control.refused.connect(self.problems[name].set_message)

    def show_values(self, values: Mapping[str, Any], context: FieldContext) -> None:
        for name, control in self.controls.items():
            kind = self._kinds[name]
            if name in values and (entry := control_for(kind)):
                entry.show(control, kind, values[name], context)
                self.problems[name].set_message(None)
                self.show_row(control, kind.matters(context.step))

    def _edit(self, name: str, value: object) -> None:
        kind = self._kinds[name]
        self.problems[name].set_message(None)
        try:
            self._on_edit(name, kind.check(label_of(name, kind), value))
        except (TypeError, ValueError) as error:
            self.problems[name].set_message(error)
