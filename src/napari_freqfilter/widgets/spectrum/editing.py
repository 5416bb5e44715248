"""Builds the Spectrum widget's controls for the inverse transform."""

from ...filters.fields import Number
from ...viewer.spectrum.editor import SpectrumEditor
from ...viewer.spectrum.inverse import PARTS
from ..common.containers import ControlGroup, Form
from ..common.controls import Note, button
from ..common.source_picker import SourcePicker
from ..fields.context import FieldContext
from ..fields.forms import FieldForm

_GAIN = Number(
    "What the magnitude is multiplied by where it is painted; 0 erases.",
    (0, 4),
    0,
    label="Paint gain",
)


class InversePanel(ControlGroup):
    """The controls of a `SpectrumEditor`. `problem` is the note that shows its errors."""

    def __init__(self, editor: SpectrumEditor, problem: Note) -> None:
        super().__init__()
        self._editor = editor
        self.start = button(
            "Edit magnitude and phase",
            "Add both as layers, with a Labels layer on each to paint on, and show their inverse.",
            editor.start,
        )
        self.pickers = {part: self._picker(part) for part in PARTS}
        self.gain = FieldForm({"gain": _GAIN}, FieldContext(editor.model), self._set_gain)
        self.gain.show_values({"gain": editor.gain}, FieldContext(editor.model))
        self.add = button(
            "Add the inverse as a layer",
            "The inverse of the two layers or, with none chosen, of the spectrum on show.",
            editor.add_inverse,
        )
        self._advice = Note(
            "Paint on the magnitude to scale it, and on the phase to zero it. One side is enough."
        )
        self._picker_form = Form(*((f"{p.capitalize()} from", x) for p, x in self.pickers.items()))
        self.extend([self.start, self._advice, self._picker_form, self.gain, self.add, problem])

    def update_from_model(self) -> None:
        editor = self._editor
        for part, picker in self.pickers.items():
            picker.show_layer(editor.layers[part])
        self._picker_form.visible = any(map(editor.choices, PARTS))
        self.start.enabled = editor.model.picture is not None
        self.add.enabled = self.start.enabled or all(editor.layers.values())
        self._advice.visible = self.gain.visible = editor.has_paint

    def _picker(self, part: str) -> SourcePicker:
        editor = self._editor
        return SourcePicker(
            editor.viewer,
            lambda layer: editor.choose(**{part: layer}),
            f"A {part} layer that was kept, made to edit, or added by add_spectrum.",
            nothing="None",
            among=lambda layer: layer in editor.choices(part),
        )

    def _set_gain(self, name: str, gain: float) -> None:
        self._editor.gain = gain
        self._editor.refresh()
