"""The labels that show what automatic steps have said, with doubts in a warning's style."""

from collections.abc import Sequence

from qtpy.QtWidgets import QWidget

from ...viewer.filter.report_lines import WARNING_SIGN, ReportLine
from ..common.parts import Note, column, fill

#: An amber that is legible in both themes, and unlike the red of an error.
WARNING_COLOUR = "#cc7a00"


class ReportNote(Note):
    """One line of a report."""

    def show_line(self, line: ReportLine) -> None:
        self.set_message(f"{WARNING_SIGN} {line.text}" if line.is_doubtful else line.text)
        style = f"color: {WARNING_COLOUR};" if line.is_doubtful else ""
        if style != self.styleSheet():  # Setting a style is slow, even if it is the same.
            self.setStyleSheet(style)


class ReportNotes(QWidget):
    """Any number of lines, one above the other. With none, it takes no room."""

    def __init__(self) -> None:
        super().__init__()
        self._notes: list[ReportNote] = []
        fill(self, column())
        self.hide()

    def show_lines(self, lines: Sequence[ReportLine]) -> None:
        while len(self._notes) < len(lines):
            self._notes.append(ReportNote())
            self.layout().addWidget(self._notes[-1])
        for index, note in enumerate(self._notes):
            note.show_line(lines[index] if index < len(lines) else ReportLine(""))
        self.setHidden(not lines)
