"""The table of which control each kind of field gets.

To give a new kind a control, add an entry to `CONTROLS`. A control is any magicgui widget, and
may have these two members:

- `refused` is a signal. The errors that it carries are shown under the control.
- `is_sliding` says whether the edit that is being reported is part of a drag, which is undone as
  one edit. Without this attribute, every edit of a magicgui slider counts as part of a drag.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from magicgui.widgets import ComboBox, LineEdit

from ...filters.fields import Choice, Flag, Kind, Number, Positions, Size, UnitName, Vector
from ...filters.formula import FormulaText
from ...filters.kernel import Weights
from ...filters.psf import Psf
from ...filters.step import unit_of
from ...viewer.lab.experiment import LayerChoice
from ...viewer.spectrum.power import Numbers
from ...viewer.steps.catalogue import size_span, unit_choices
from ..common.controls import checkbox, choice, show_value
from ..common.source_picker import SourcePicker
from .context import FieldContext
from .kernel_grid import KernelGrid
from .number import NumberControl
from .position_table import PositionTable
from .psf import PsfControl

#: Takes the value that the user has given.
Report = Callable[[Any], object]
#: The entries of a drop-down list whose option is too terse for a label.
_OPTION_LABELS: dict[str | None, str] = {"accelerated": "Accelerated Richardson–Lucy"}


@dataclass(frozen=True)
class Control:
    """How to make the control of one kind of field, and how to show a value in it."""

    #: Returns the control, given the kind, the context and the function to call on an edit.
    make: Callable[[Any, FieldContext, Report], Any]
    #: Given the control, the kind, a value and the context, shows the value and reports no edit.
    show: Callable[[Any, Any, Any, FieldContext], object]
    #: Whether the control takes the whole width, and has no caption.
    is_wide: bool = False


def _reporting(control: Any, report: Report) -> Any:
    control.edited.connect(report)
    return control


def _line(kind: Kind, context: FieldContext, report: Report) -> LineEdit:
    line = LineEdit(tooltip=kind.help)
    line.native.setPlaceholderText(getattr(kind, "placeholder", ""))
    line.native.editingFinished.connect(lambda: report(line.value))
    return line


def _vector(kind: Vector, context: FieldContext, report: Report) -> LineEdit:
    line = LineEdit(tooltip=f"{kind.help} As row, column, in the unit below.")

    def typed() -> None:
        # Merely leaving the box must not round the vector to the digits that it shows.
        if line.native.isModified():
            try:
                report(Numbers("").check("", line.value))
            except ValueError:
                report(line.value)  # The kind refuses this text, with its own message.

    line.native.editingFinished.connect(typed)
    return line


def _option_label(option: str | None) -> str:
    return _OPTION_LABELS.get(option) or str(option).title().replace("-", "–")


def _words(kind: Choice, context: FieldContext, report: Report) -> ComboBox:
    options = [(_option_label(option), option or "") for option in kind.options]
    return choice(options, kind.help, lambda word: report(word or None))


def _layer(kind: LayerChoice, context: FieldContext, report: Report) -> SourcePicker:
    return SourcePicker(context.model.viewer, report, kind.help, nothing=kind.nothing)


def _show_size(
    control: NumberControl, kind: Size, size: float | None, context: FieldContext
) -> None:
    control.show_value(size, size_span(unit_of(context.step), context.geometry, size or 0))


def _show_unit(control: ComboBox, kind: UnitName, unit: str, context: FieldContext) -> None:
    units = dict.fromkeys([*unit_choices(kind, context.geometry, context.length_unit), unit])
    show_value(control, unit, [(each, each) for each in units])


def _show_numbers(
    line: LineEdit, kind: Kind, numbers: tuple[float, ...], context: FieldContext
) -> None:
    show_value(line, ", ".join(f"{number:.6g}" for number in numbers))


def _number(kind: Number, context: FieldContext, report: Report) -> NumberControl:
    return _reporting(NumberControl(kind), report)


def _show_own(control: Any, kind: Kind, value: Any, context: FieldContext) -> None:
    control.show_value(value)


def _show_with_context(control: Any, kind: Kind, value: Any, context: FieldContext) -> None:
    control.show_value(value, context)


def _show_plain(control: Any, kind: Kind, value: Any, context: FieldContext) -> None:
    show_value(control, "" if value is None else value)


CONTROLS: dict[type[Kind], Control] = {
    Number: Control(_number, _show_own),
    Size: Control(_number, _show_size),
    Choice: Control(_words, _show_plain),
    Flag: Control(lambda kind, _, report: checkbox("", kind.help, report), _show_plain),
    UnitName: Control(lambda kind, _, report: choice([], kind.help, report), _show_unit),
    FormulaText: Control(_line, _show_plain),
    Numbers: Control(_line, _show_numbers),
    LayerChoice: Control(_layer, lambda picker, _, layer, context: picker.show_layer(layer)),
    Weights: Control(lambda kind, _, report: _reporting(KernelGrid(), report), _show_own, True),
    Vector: Control(_vector, _show_numbers),
    Positions: Control(
        lambda kind, context, report: _reporting(PositionTable(context), report),
        _show_with_context,
        True,
    ),
    Psf: Control(
        lambda kind, context, report: _reporting(PsfControl(kind, context), report),
        _show_with_context,
        True,
    ),
}


def control_for(kind: Kind) -> Control | None:
    """Return the entry of a kind or of its nearest base class, or None if it has no control."""
    return next((CONTROLS[each] for each in type(kind).__mro__ if each in CONTROLS), None)
