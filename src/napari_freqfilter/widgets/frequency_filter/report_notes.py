"""The notes that show what automatic steps have reported. A doubt is shown as a warning."""

from collections.abc import Sequence

from ...viewer.filter.report_lines import WARNING_SIGN, ReportLine
from ..common.containers import ControlGroup
from ..common.controls import WARNING_COLOUR, Note


class ReportNote(Note):
    """One line of a report."""

    def show_line(self, line: ReportLine) -> None:
        self.set_message(f"{WARNING_SIGN} {line.text}" if line.is_doubtful else line.text)
        style = f"color: {WARNING_COLOUR};" if line.is_doubtful else ""
        if style != self.native.styleSheet():  # Setting a style is slow, even if it is the same.
            self.native.setStyleSheet(style)


class ReportNotes(ControlGroup):
    """The lines of a report, one above the other. It takes no room while there are none."""

    def __init__(self) -> None:
        super().__init__()
        self.hide()

    def show_lines(self, lines: Sequence[ReportLine]) -> None:
        while len(self) < len(lines):
            self.append(ReportNote())
        for index, note in enumerate(self):
            note.show_line(lines[index] if index < len(lines) else ReportLine(""))
        self.visible = bool(lines)
