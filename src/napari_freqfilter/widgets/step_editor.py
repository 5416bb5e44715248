"""The controls of one step, built from its class's fields."""

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import Any

from magicgui.widgets import LineEdit
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QVBoxLayout, QWidget

from ..filters.algebra import Parts
from ..filters.fields import Choice, Kind, Number, Positions, Size, UnitName
from ..filters.formula import FormulaText
from ..filters.grid import Geometry
from ..filters.kernel import Weights
from ..filters.radial import Band
from ..filters.step import Step, kinds_of
from ..filters.units import parse_unit
from ..viewer.catalogue import change_unit, size_span, unit_choices
from ..viewer.naming import title_of
from .kernel_grid import KernelGrid
from .number import NumberControl
from .parts import Form, Note, checkbox, choice, show_value
from .position_table import PositionTable

_AROUND = {
    "center": Size("The middle of the band (D₀).", label="Centre"),
    "width": Size("The width of the band (W)."),
}


class StepEditor(QWidget):
    """Shows a step, and reports the step that the user's change makes of it.

    It keeps no state of its own: whoever owns the step calls `show_step` with the new one.
    """

    #: The new step, and the name of the field that changed.
    changed = Signal(object, str)

    def __init__(self) -> None:
        super().__init__()
        QVBoxLayout(self).setContentsMargins(0, 0, 0, 0)
        self._step: Any = None
        self._geometry = Geometry((1, 1))
        self._length_unit: str | None = None
        self._structure: Any = None
        self._form: Form | None = None
        self._by_centre = False
        #: The controls, and the sentence under each, by field name.
        self.controls: dict[str, Any] = {}
        self.problems: dict[str, Note] = {}

    def show_step(self, step: Step | None, geometry: Geometry, length_unit: str | None) -> None:
        """Show a step, for planes of this geometry on a layer in this unit."""
        self._step, self._geometry, self._length_unit = step, geometry, length_unit
        structure = (type(step), self._is_around, [type(p) for p in getattr(step, "parts", ())])
        if structure != self._structure:
            self._structure = structure
            self._build()
        for problem in self.problems.values():
            problem.say(None)
        for name, kind in self._kinds().items():
            self._show_field(name, kind)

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
        around = (
            dict(zip(_AROUND, self._step._center_and_width, strict=True)) if self._is_around else {}
        )
        return {n: around[n] if n in around else getattr(self._step, n) for n in self._kinds()}

    def _build(self) -> None:
        if self._form is not None:
            self._form.hide()
            self._form.deleteLater()
        self._form, self.controls, self.problems = Form(), {}, {}
        for name, kind in self._kinds().items():
            if isinstance(kind, Parts):
                self.controls[name] = [self._part(i, p) for i, p in enumerate(self._step.parts)]
            elif (control := self._control(name, kind)) is not None:
                self.controls[name] = control
                is_wide = isinstance(kind, Positions | Weights)
                caption = kind.label or name.replace("_", " ").capitalize()
                self._form.add(None if is_wide else caption, control)
                self.problems[name] = Note(is_problem=True)
                self._form.add(None, self.problems[name])
                if hasattr(control, "refused"):
                    control.refused.connect(self.problems[name].say)
        if isinstance(self._step, Band):
            self.controls["by_centre"] = checkbox(
                "Give centre and width", "The textbook's D₀ and W, for the edges.", self._set_form
            )
            show_value(self.controls["by_centre"], self._is_around)
            self._form.add(None, self.controls["by_centre"])
        self.layout().addWidget(self._form)

    def _control(self, name: str, kind: Kind) -> Any:
        edit = partial(self._edit, name)
        if isinstance(kind, Choice):
            return choice([(str(o).capitalize(), o or "") for o in kind.options], kind.help, edit)
        if isinstance(kind, UnitName):
            return choice([], kind.help, edit)
        if isinstance(kind, FormulaText):
            line = LineEdit(tooltip=kind.help)
            line.native.editingFinished.connect(lambda: edit(line.value))
            return line
        control: Any = None
        if isinstance(kind, Number):
            control = NumberControl(kind.help, kind.usual, isinstance(kind, Size) or kind.positive)
        elif isinstance(kind, Positions | Weights):
            control = PositionTable() if isinstance(kind, Positions) else KernelGrid()
        if control is not None:
            control.changed.connect(edit)
        return control

    def _part(self, index: int, part: Step) -> "StepEditor":
        def replace_part(new: Step, name: str) -> None:
            parts = (*self._step.parts[:index], new, *self._step.parts[index + 1 :])
            self.changed.emit(dataclasses.replace(self._step, parts=parts), f"{index}.{name}")

        editor = StepEditor()
        editor.layout().setContentsMargins(10, 0, 0, 0)
        editor.changed.connect(replace_part)
        sign = "" if index == 0 else "+ " if type(self._step).__name__ == "Sum" else "× "
        if self._form is not None:
            self._form.add(None, Note(sign + title_of(type(part))))
            self._form.add(None, editor)
        return editor

    def _show_field(self, name: str, kind: Kind) -> None:
        control, value = self.controls.get(name), self._values()[name]
        if control is None or self._form is None:
            return
        if isinstance(kind, Parts):
            for editor, part in zip(control, value, strict=True):
                editor.show_step(part, self._geometry, self._length_unit)
        elif isinstance(kind, Size):
            control.show_value(value, size_span(self._step.unit, self._geometry, value))
        elif isinstance(kind, UnitName):
            units = dict.fromkeys([*unit_choices(kind, self._geometry, self._length_unit), value])
            show_value(control, value, [(unit, unit) for unit in units])
        elif isinstance(kind, Positions):
            control.show_value(value, self._geometry.ndim)
        elif isinstance(kind, Number | Weights):
            control.show_value(value)
        else:
            show_value(control, value or "")
        if name == "order":
            self._form.show_row(control, self._step.profile == "butterworth")
        elif name == "sensitivity":
            self._form.show_row(control, self._step.at is None)

    def _edit(self, name: str, value: Any) -> None:
        step, kind = self._step, self._kinds()[name]
        if isinstance(kind, Choice):
            value = value or None
        if isinstance(kind, UnitName):
            self._attempt(name, lambda: change_unit(step, value, self._geometry))
        elif self._is_around:
            self._attempt(name, lambda: type(step).around(**{**self._values(), name: value}))
        else:
            self._attempt(name, lambda: dataclasses.replace(step, **{name: value}))

    def _attempt(self, name: str, make: Callable[[], Step]) -> None:
        try:
            step = make()
        except (TypeError, ValueError) as error:
            self.problems[name].say(str(error))
            return
        self.problems[name].say(None)
        if step != self._step:
            self.changed.emit(step, name)

    def _set_form(self, by_centre: bool) -> None:
        self._by_centre = by_centre
        if by_centre and not self._is_around:  # A width cannot be a period.
            units = unit_choices(UnitName("", False), self._geometry, self._length_unit)
            self._edit("unit", units[0])
        self.show_step(self._step, self._geometry, self._length_unit)
