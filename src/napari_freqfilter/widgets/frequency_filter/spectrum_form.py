"""The section "Spectrum", which sets how the spectra are shown, and finds the resolution."""

from ...analysis.windows import WINDOWS
from ...viewer.filter.model import FilterModel
from ...viewer.filter.tools.resolution import ResolutionLowPass
from ..common.containers import Form
from ..common.controls import Note, button, checkbox, choice, show_value


class SpectrumForm(Form):
    """Has a control for each of the model's `CompareOptions` that concerns the spectra.

    Below those is the button that sets a low-pass to the resolution.
    """

    def __init__(self, model: FilterModel) -> None:
        super().__init__()
        self._model = model
        self._comparison = comparison = model.comparison
        self._window = choice(
            [(str(name).capitalize(), name or "") for name in WINDOWS],
            "Moisan removes the spectrum's edge cross. The result does not change.",
            lambda name: comparison.update(window=name or None),
        )
        self._spectrum_after = checkbox(
            "Spectrum after",
            "The spectrum of the preview.",
            lambda on: comparison.update(spectrum_after=on),
        )
        self.add("Window", self._window)
        self.add("Show", self._spectrum_after)
        self._low_pass = button(
            "Low-pass at the resolution",
            "Find the finest period at which this plane's signal stands out of its noise, and set "
            "a low-pass to it.",
            ResolutionLowPass(model, model.editor, model.scheduler).start,
        )
        self._note = Note()
        self.add(None, self._low_pass)
        self.add(None, self._note)
        model.listen(model.messages.changed, self._show_message)

    def update_from_model(self) -> None:
        """Show the current options."""
        show_value(self._window, self._comparison.options.window or "")
        show_value(self._spectrum_after, self._comparison.options.spectrum_after)
        self._low_pass.enabled = self._model.source is not None

    def _show_message(self) -> None:
        self._note.set_message(self._model.messages.get("resolution"))
