"""Asks the user where to save a file."""

import re
from pathlib import Path

from qtpy.QtWidgets import QFileDialog, QMessageBox, QWidget


def ask_where_to_save(parent: QWidget, title: str, start: str, kinds: str, ending: str) -> str:
    """Return the path that the user has chosen, or "" if the user has cancelled.

    `start` is the suggested path, and `kinds` is Qt's filter string. A name with no ending gets the
    ending of the chosen kind of file, or else `ending`.
    """
    path, kind = QFileDialog.getSaveFileName(parent, title, start, kinds)
    # A name such as "car 0.5" has a dot, but no ending.
    if not path or Path(path).suffix[1:2].isalpha():
        return path
    endings = re.findall(r"\*(\.[\w.]+)", kind)
    path = path.rstrip(".") + (endings[0] if endings else ending)
    # Qt's dialog has warned of an existing file only under the name as it was typed.
    if Path(path).exists():
        answer = QMessageBox.question(parent, title, f"{Path(path).name} exists. Replace it?")
        return path if answer == QMessageBox.StandardButton.Yes else ""
    return path
