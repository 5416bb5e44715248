"""Builds the Spectrum widget's controls for peaks and for correlation."""

from functools import partial

from ...viewer.canvas.working_layers import source_choices
from ...viewer.model import WidgetModel
from ...viewer.peaks.marked import name_marks
from ...viewer.spectrum.correlator import Correlator
from ...viewer.spectrum.marks import PeakMarks
from ..common.containers import Folded, Form, column
from ..common.controls import Note, button, choice
from ..common.peak_table import PeakTable
from ..common.source_picker import SourcePicker


class PeakSection(Folded):
    """The "Peaks" section. While it is open, the spectrum shows the marks and takes clicks."""

    def __init__(self, marks: PeakMarks, note: Note) -> None:
        find = button("Find peaks", "Mark the peaks that stand out.", marks.find)
        delete = button("", "Delete the selected marks, or else all marks.", marks.delete)
        hint = "Click a peak in the spectrum to measure it; with Ctrl, to compare two."
        table = PeakTable(marks.peaks, find, delete, hint=hint)
        content = column(table, note)
        super().__init__("Peaks", content, "Periods, angles and amplitudes.", marks.switch)
        self._peak_table, self._delete = table, delete
        self.update_from_model()

    def update_from_model(self) -> None:
        peaks = self._peak_table.peaks
        selected = list(peaks.selected)
        self._delete.text = f"Delete {name_marks(selected) if selected else 'all marks'}"
        self._delete.enabled = peaks.has(0)
        self._peak_table.update_from_model()


class CorrelationSection(Folded):
    """The "Correlation" section. While it is open, the correlation is shown in a pane."""

    def __init__(self, model: WidgetModel, correlator: Correlator, note: Note) -> None:
        def change(name: str, value: object) -> None:
            setattr(correlator, name, value)
            correlator.refresh()

        self._viewer = model.viewer
        self._other = SourcePicker(
            model.viewer,
            partial(change, "other"),
            "A layer of the same size. The line below says how far it has moved.",
            nothing="Itself",
        )
        boundary = choice(
            [("The mean level", "zero"), ("The opposite side", "periodic")],
            "What the correlation takes to lie beyond the image's edges.",
            partial(change, "boundary"),
        )
        keep = button("Keep as layer", "Add the correlation as a layer.", correlator.keep)
        rows = ("Compare with", self._other), ("Beyond edges", boundary), (None, note), (None, keep)
        self._form = Form(*rows)
        tooltip = "The autocorrelation, or the shift between two layers."
        super().__init__("Correlation", self._form, tooltip, partial(change, "is_on"))

    def update_from_model(self) -> None:
        self._form.show_row(self._other, len(source_choices(self._viewer)) > 1)
