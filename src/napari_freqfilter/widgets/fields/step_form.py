"""The controls of one step, built from its class's fields."""

from dataclasses import replace
from typing import Any

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QVBoxLayout, QWidget

from ...filters.algebra import Sum
from ...filters.fields import Kind, Size, UnitName
from ...filters.radial import Band, center_and_width
from ...filters.step import Step, kinds_of
from ...filters.units import parse_unit
from ...viewer.naming import title_of
from ...viewer.steps.catalogue import change_unit, unit_choices
from ..common.parts import Note, checkbox, show_value
from .context import FieldContext
from .form import FieldForm
from .number import NumberControl

_AROUND = {
    "center": Size("The middle of the band (D₀).", label="Centre"),
    "width": Size("The width of the band (W)."),
}


class StepForm(QWidget):
    """Shows a step, and reports the step that the user's change makes of it.

    It keeps no state of its own: whoever owns the step calls `show_step` with the new one.
    """

    #: The new step, and the name of the field that changed.
    changed = Signal(object, str)

    def __init__(self) -> None:
        super().__init__()
        QVBoxLayout(self).setContentsMargins(0, 0, 0, 0)
        self._step: Any = None
        self._structure: object = None
        self._form: FieldForm | None = None
        self._by_centre = False
        #: The controls, and the sentence under each, by field name.
        self.controls: dict[str, Any] = {}
        self.problems: dict[str, Note] = {}

    def show_step(self, context: FieldContext) -> None:
        """Show the scope's step, if it has one."""
        self._context, self._step, parts = context, context.step, getattr(context.step, "parts", ())
        structure = (type(self._step), self._is_around, list(map(type, parts)))
        if self._form is None or structure != self._structure:
            self._structure, self._form = structure, self._built()
        self._form.show_values(self._values(), context)
        for editor, part in zip(self.controls.get("parts", ()), parts, strict=True):
            editor.show_step(replace(context, step=part, peaks=None))

    @property
    def is_sliding(self) -> bool:
        """Tell whether the change that is being reported comes from a slider."""
        return any(control.is_sliding for control in self.findChildren(NumberControl))

    @property
    def _is_around(self) -> bool:
        step = self._step
        return self._by_centre and isinstance(step, Band) and not parse_unit(step.unit).is_period

    def _kinds(self) -> dict[str, Kind]:
        kinds = {} if self._step is None else kinds_of(type(self._step))
        if self._is_around:
            return {**_AROUND, **{n: k for n, k in kinds.items() if not isinstance(k, Size)}}
        return kinds

    def _values(self) -> dict[str, Any]:
        numbers = center_and_width(self._step) if self._is_around else ()
        around = dict(zip(_AROUND, numbers, strict=False))
        return {n: around[n] if n in around else getattr(self._step, n) for n in self._kinds()}

    def _built(self) -> FieldForm:
        if self._form is not None:
            self._form.hide()
            self._form.deleteLater()
        form = FieldForm(self._kinds(), self._context, self._edit)
        self.controls, self.problems = dict(form.controls), form.problems
        for index, part in enumerate(getattr(self._step, "parts", ())):
            sign = "" if index == 0 else "+ " if isinstance(self._step, Sum) else "× "
            self.controls.setdefault("parts", []).append(self._part_editor(index))
            form.add(None, Note(sign + title_of(type(part))))
            form.add(None, self.controls["parts"][-1])
        if isinstance(self._step, Band):
            self.controls["by_centre"] = checkbox(
                "Give centre and width", "The textbook's D₀ and W, for the edges.", self._set_form
            )
            show_value(self.controls["by_centre"], self._is_around)
            form.add(None, self.controls["by_centre"])
        self.layout().addWidget(form)
        return form

    def _part_editor(self, index: int) -> "StepForm":
        def replace_part(new: Step, name: str) -> None:
            parts = (*self._step.parts[:index], new, *self._step.parts[index + 1 :])
            self.changed.emit(replace(self._step, parts=parts), f"{index}.{name}")

        editor = StepForm()
        editor.layout().setContentsMargins(10, 0, 0, 0)
        editor.changed.connect(replace_part)
        return editor

    def _edit(self, name: str, value: Any) -> None:
        if name == "unit":
            step = change_unit(self._step, value, self._context.geometry)
        elif self._is_around:
            step = type(self._step).around(**{**self._values(), name: value})
        else:
            step = replace(self._step, **{name: value})
        if step != self._step:
            self.changed.emit(step, name)

    def _set_form(self, by_centre: bool) -> None:
        self._by_centre, context = by_centre, self._context
        if by_centre and not self._is_around:  # A width cannot be a period.
            units = unit_choices(UnitName("", False), context.geometry, context.length_unit)
            self._edit("unit", units[0])
        self.show_step(self._context)
