"""Forms that are built from the kinds of some fields."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from magicgui.widgets.bases import SliderWidget
from psygnal import Signal

from ...filters.fields import Kind, Size, UnitName
from ...filters.step import Step, kinds_of, unit_of
from ...filters.units import parse_unit
from ...viewer.changes import ChangeDetector
from ...viewer.naming import label_of
from ...viewer.steps.catalogue import change_unit, unit_choices
from ...viewer.steps.table import OtherSizes, entry_of, title_of
from ..common.containers import ControlGroup, Form, descendants
from ..common.controls import Note, checkbox, show_value
from .context import FieldContext
from .table import control_for


class FieldForm(Form):
    """Has a control for each of some fields, and under each control a note for its errors.

    Parameters
    ----------
    kinds : mapping
        The kind of each field, by the field's name.
    context : FieldContext
        What the controls need to know besides their values.
    on_edit : callable
        Called with a field's name and its checked value. If it raises a ValueError or a TypeError,
        the error is shown under the control.
    """

    def __init__(
        self,
        kinds: Mapping[str, Kind],
        context: FieldContext,
        on_edit: Callable[[str, Any], object],
    ) -> None:
        super().__init__()
        self._kinds = kinds
        self._on_edit = on_edit
        self.controls: dict[str, Any] = {}
        self._problems: dict[str, Note] = {}
        #: True while `on_edit` is being called for the move of a slider.
        self.is_sliding = False
        for name, kind in kinds.items():
            if (entry := control_for(kind)) is not None:
                control = self.controls[name] = entry.make(kind, context, partial(self._edit, name))
                problem = self._problems[name] = Note()
                self.add(None if entry.is_wide else label_of(name, kind), control)
                self.add(None, problem)
                if hasattr(control, "refused"):
                    control.refused.connect(problem.set_message)

    def show_values(self, values: Mapping[str, Any], context: FieldContext) -> None:
        """Show some values without calling `on_edit`, and hide the fields that have no effect."""
        for name, control in self.controls.items():
            kind = self._kinds[name]
            if name in values and (entry := control_for(kind)):
                entry.show(control, kind, values[name], context)
                self._problems[name].set_message(None)
                self.show_row(control, kind.matters(context.step))

    def _edit(self, name: str, value: object) -> None:
        kind, control = self._kinds[name], self.controls[name]
        self._problems[name].set_message(None)
        self.is_sliding = getattr(control, "is_sliding", isinstance(control, SliderWidget))
        try:
            self._on_edit(name, kind.check(label_of(name, kind), value))
        except (TypeError, ValueError) as error:
            self._problems[name].set_message(error)
        finally:
            self.is_sliding = False


class StepForm(ControlGroup):
    """Shows the controls of one step, and reports the step that each of the user's edits makes.

    The form never changes the step itself. Its owner takes the new step from `edited`, and then
    calls `show_step`. A sum or a product has a form of its own for each part.
    """

    #: Carries the new step, and the name of the field that was edited.
    edited = Signal(object, str)

    def __init__(self) -> None:
        super().__init__()
        self._step: Any = None
        self._form: FieldForm | None = None
        self._part_forms: list[StepForm] = []
        #: Whether the user has ticked the box for a step's `OtherSizes`.
        self._wants_other_sizes = False
        self._last_context = ChangeDetector()
        self._structure = ChangeDetector()

    @property
    def controls(self) -> Mapping[str, Any]:
        """The step's controls, by the names of their fields."""
        return {} if self._form is None else self._form.controls

    @property
    def is_sliding(self) -> bool:
        """Whether the edit that is being reported comes from a slider."""
        return any(isinstance(x, FieldForm) and x.is_sliding for x in descendants(self))

    def show_step(self, context: FieldContext) -> None:
        """Show the context's step, or nothing if it has none."""
        # Only on a change, or a preview that arrives would wipe out what the user is typing.
        if not self._last_context.has_changed((context, self._wants_other_sizes)):
            return
        self._context, self._step = context, context.step
        parts = getattr(self._step, "parts", ())
        structure = (type(self._step), self._other_sizes, list(map(type, parts)))
        if self._structure.has_changed(structure) or self._form is None:
            self._form = self._rebuild()
        self._form.show_values(self._values(), context)
        for form, part in zip(self._part_forms, parts, strict=True):
            form.show_step(replace(context, step=part, peaks=None))

    def _edit(self, name: str, value: Any) -> None:
        if name == "unit":
            step = change_unit(self._step, value, self._context.geometry)
        elif other_sizes := self._other_sizes:
            step = other_sizes.build(type(self._step), **{**self._values(), name: value})
        else:
            step = replace(self._step, **{name: value})
        if step != self._step:
            self.edited.emit(step, name)

    def _edit_part(self, index: int, part: Step, name: str) -> None:
        parts = (*self._step.parts[:index], part, *self._step.parts[index + 1 :])
        self.edited.emit(replace(self._step, parts=parts), f"{index}.{name}")

    @property
    def _other_sizes(self) -> OtherSizes | None:
        """The sizes that are shown in place of the step's own, if any are."""
        if self._wants_other_sizes and not parse_unit(unit_of(self._step)).is_period:
            return entry_of(type(self._step)).other_sizes
        return None

    def _kinds(self) -> dict[str, Kind]:
        kinds = {} if self._step is None else kinds_of(type(self._step))
        if other_sizes := self._other_sizes:
            rest = {name: kind for name, kind in kinds.items() if not isinstance(kind, Size)}
            return {**other_sizes.kinds, **rest}
        return kinds

    def _values(self) -> dict[str, Any]:
        values: dict[str, Any] = {}
        if other_sizes := self._other_sizes:
            values.update(zip(other_sizes.kinds, other_sizes.values_of(self._step), strict=True))
        for name in self._kinds().keys() - values.keys():
            values[name] = getattr(self._step, name)
        return values

    def _rebuild(self) -> FieldForm:
        """Replace the controls with those of the current step, and return their form."""
        if self._form is not None:
            self._form.hide()
            self.remove(self._form)
            self._form.native.deleteLater()
        entry = entry_of(type(self._step))
        form = FieldForm(self._kinds(), self._context, self._edit)
        self._part_forms = []
        for index, part in enumerate(getattr(self._step, "parts", ())):
            part_form = StepForm()
            part_form.margins = (10, 0, 0, 0)
            part_form.edited.connect(partial(self._edit_part, index))
            self._part_forms.append(part_form)
            title = title_of(type(part))
            form.add(None, Note(f"{entry.sign} {title}" if index else title))
            form.add(None, part_form)
        if entry.other_sizes:
            box = checkbox(
                entry.other_sizes.label, entry.other_sizes.tooltip, self._use_other_sizes
            )
            show_value(box, self._other_sizes is not None)
            form.add(None, box)
        self.append(form)
        return form

    def _use_other_sizes(self, is_wanted: bool) -> None:
        self._wants_other_sizes, context = is_wanted, self._context
        if is_wanted and self._other_sizes is None:
            # The other sizes are frequencies, so the step must leave its unit of period first.
            units = unit_choices(UnitName("", False), context.geometry, context.length_unit)
            self._edit("unit", units[0])
        self.show_step(self._context)
