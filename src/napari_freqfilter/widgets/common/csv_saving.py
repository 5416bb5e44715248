"""Saves a table as CSV, where the user says."""

from pathlib import Path

from napari.components import ViewerModel
from qtpy.QtWidgets import QWidget

from ...filters.text_files import write_text
from ...viewer.storage.open_files import check_not_open, open_paths
from .dialogs import ask_where_to_save


def save_csv(parent: QWidget, viewer: ViewerModel, what: str, text: str) -> str | Exception | None:
    """Ask for a file and write it. Return what to tell the user, or None if they have cancelled.

    `what` names the table, in the dialog's title and in the suggested file name.
    """
    start = f"{what.replace(' ', '_')}.csv"
    if not (answer := ask_where_to_save(parent, f"Save the {what}", start, "CSV (*.csv)", ".csv")):
        return None
    path = Path(answer)
    try:
        check_not_open(path, open_paths(viewer.layers))
        write_text(path, text)
    except (OSError, ValueError) as error:
        return error
    return f"Saved {path.name}."
