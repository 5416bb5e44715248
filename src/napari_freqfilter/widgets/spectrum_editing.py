"""The Spectrum widget's controls for the inverse transform."""

import math

from qtpy.QtWidgets import QWidget

from ..viewer.spectrum_editor import Editor
from ..viewer.spectrum_inverse import PARTS
from .number import NumberControl
from .parts import Form, Note, button, column, fill
from .source_picker import SourcePicker


class InversePanel(QWidget):
    def __init__(self, editor: Editor) -> None:
        super().__init__()
        self._editor = editor
        self.start = button(
            "Edit magnitude and phase",
            "Add both as layers, with a Labels layer on each to paint on, and show their inverse.",
            editor.start,
        )
        self.pickers = {part: self._picker(part) for part in PARTS}
        self.gain = NumberControl(
            "What the magnitude is multiplied by where it is painted; 0 erases.", (0, 4)
        )
        self.gain.show_value(editor.gain)
        self.gain_problem, self.problem = Note(is_problem=True), Note(is_problem=True)
        self.gain.changed.connect(self._set_gain)
        self.gain.refused.connect(self.gain_problem.say)
        self.add = button(
            "Add the inverse as a layer",
            "The inverse of the two layers or, with none chosen, of the spectrum on show.",
            editor.add_inverse,
        )
        self._advice = Note(
            "Paint on the magnitude to scale it, and on the phase to zero it. One side is enough."
        )
        self._form = Form(
            *((part.capitalize(), picker) for part, picker in self.pickers.items()),
            ("Paint gain", self.gain),
            (None, self.gain_problem),
        )
        parts = (self.start, self._advice, self._form, self.add, self.problem)
        fill(self, column(*parts))

    def show_state(self) -> None:
        editor = self._editor
        for part, picker in self.pickers.items():
            picker.show_layer(editor.layers[part])
        self.start.enabled = editor.view.picture is not None
        self.add.enabled = self.start.enabled or all(editor.layers.values())
        self._advice.setHidden(not editor.has_paint)
        self._form.show_row(self.gain, editor.has_paint)
        self.problem.say(editor.problem)

    def _picker(self, part: str) -> SourcePicker:
        editor = self._editor
        picker = SourcePicker(
            editor.viewer,
            lambda layer: editor.choose(**{part: layer}),
            nothing="None",
            among=lambda layer: layer in editor.choices(part),
        )
        picker.setToolTip(f"A {part} layer that was kept, made to edit, or added by add_spectrum.")
        return picker

    def _set_gain(self, gain: float) -> None:
        if not 0 <= gain < math.inf:
            self.gain_problem.say(f"The gain must be 0 or more, not {gain:g}.")
            return
        self.gain_problem.say(None)
        self._editor.gain = gain
        self._editor.refresh()
