"""The section "Spectrum", which sets how the spectra are shown."""

from ...analysis.windows import WINDOWS
from ...viewer.filter.model import FilterModel
from ..common.containers import Form
from ..common.controls import checkbox, choice, show_value


class SpectrumForm(Form):
    """Has a control for each of the model's `CompareOptions` that concerns the spectra."""

    def __init__(self, model: FilterModel) -> None:
        super().__init__()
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

    def update_from_model(self) -> None:
        """Show the current options."""
        show_value(self._window, self._comparison.options.window or "")
        show_value(self._spectrum_after, self._comparison.options.spectrum_after)
