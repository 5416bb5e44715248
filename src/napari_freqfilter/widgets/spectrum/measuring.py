"""Builds the Spectrum widget's controls for peaks and for correlation."""

from functools import partial

from ...viewer.model import WidgetModel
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
        delete = button("Delete", "Delete the selected marks, or all.", marks.delete)
        hint = "Click a peak in the spectrum to measure it; with Ctrl, to compare two."
        table = PeakTable(marks.peaks, find, delete, hint=hint)
        content = column(table, note)
        super().__init__("Peaks", content, "Periods, angles and amplitudes.", marks.switch)
        self.table = table
        table.update_from_model()


class CorrelationSection(Folded):
    """The "Correlation" section. While it is open, the correlation is shown in a pane."""

    def __init__(self, model: WidgetModel, correlator: Correlator, note: Note) -> None:
        def change(name: str, value: object) -> None:
            setattr(correlator, name, value)
            correlator.refresh()

        other = SourcePicker(
            model.viewer,
            partial(change, "other"),
            "A layer of the same size. The line below says how far it has moved.",
            nothing="Itself",
        )
        boundary = choice(
            [("Zero", "zero"), ("Periodic", "periodic")],
            "What lies beyond the edges: the mean, or the opposite side.",
            partial(change, "boundary"),
        )
        keep = button("Keep as layer", "Add the correlation as a layer.", correlator.keep)
        form = Form(("With", other), ("Boundary", boundary), (None, note), (None, keep))
        tooltip = "The autocorrelation, or the shift between two layers."
        super().__init__("Correlation", form, tooltip, partial(change, "is_on"))
