"""Builds the button that saves a result."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path

from napari.utils.notifications import show_info
from qtpy.QtWidgets import QMessageBox, QWidget

from ....files.formats import format_to_write
from ....files.images import check_holds
from ....files.outgoing import TypeNotHeldError
from ....viewer.filter.model import FilterModel
from ....viewer.naming import shorten
from ....viewer.source.origins import Origin
from ....viewer.source.roles import DIFFERENCE_ROLE, METADATA_KEY, is_output, role_of
from ....viewer.storage.choosing import SaveChoice, SaveChooser
from ....viewer.storage.notices import notify_of_save
from ....viewer.storage.save_job import SaveJob, SaveOutcome
from ...common.controls import button
from ...common.dialogs import ask_where_to_save

_TO_SAVE = (
    "TIFF (*.tif *.tiff);;OME-TIFF (*.ome.tif);;OME-Zarr (*.ome.zarr);;MRC (*.mrc);;PNG (*.png);;"
    "All files (*)"
)
#: The start of a save's task key, which the file's path follows.
_KEY = "save "


class Saver:
    """Saves results to a file in the background, and reports under the message topic "apply".

    Attributes
    ----------
    button : PushButton
        The "Save result…" button, which the widget places in its footer.
    """

    def __init__(self, model: FilterModel, parent: QWidget) -> None:
        self._model, self._parent = model, parent
        self._chooser = SaveChooser(model)
        self._set_message = partial(model.messages.set_message, "apply")
        self._folder: Path | None = None
        self.button = button(
            "Save result…",
            "Filter the whole image as the preview shows, and save it with its pixel size, axes "
            "and recipe. Channels that are taken together, or several selected layers, go into one "
            "file. To save an earlier result, click its layer first.",
            lambda: self._ask(self._chooser.choice()),
        )
        model.closed.connect(self._tell_of_running_saves)

    def ask_for_removed_part(self) -> None:
        """Ask for a file name, and save the whole source minus its result."""
        layers = self._model.applier.layers_to_apply_to
        self._ask(SaveChoice(layers, is_filtered=True, is_removed=True))

    def _ask(self, choice: SaveChoice) -> None:
        """Ask for a file name, and save what has been chosen."""
        if not choice.layers:
            return
        try:
            job = SaveJob.of(self._model, choice)
            start = self._suggested_path(choice)
            if answer := ask_where_to_save(self._parent, _title(choice), start, _TO_SAVE, ".tif"):
                path = Path(answer).absolute()
                self._folder = path.parent
                self._start(self._fitted_to_format(job, path), path)
        except ValueError as error:
            self._set_message(error)

    def _suggested_path(self, choice: SaveChoice) -> str:
        layer = choice.layers[0]
        is_removed = choice.is_removed or role_of(layer) == DIFFERENCE_ROLE
        if origin := Origin.of(layer):
            folder, name = Path(origin.path).parent, Path(origin.path).name.split(".")[0]
        else:
            about = layer.metadata[METADATA_KEY] if is_output(layer) else {}
            folder, name = Path(), re.sub(r"[^\w\- ]+", "_", about.get("source", layer.name))
        ending = "removed" if is_removed else "filtered"
        return str((self._folder or folder) / f"{name}_{ending}.tif")

    def _fitted_to_format(self, job: SaveJob, path: Path) -> SaveJob:
        """Offer to use 8 bits if the file's format cannot hold the values. Raise if declined."""
        try:
            check_holds(format_to_write(path), job.dtype)
        except TypeNotHeldError as error:
            question = (
                f"{error}\n\nConvert it to 8 bits, with its contrast limits as black and "
                "white? That suits a figure, but not a measurement."
            )
            answer = QMessageBox.question(self._parent, "Save result", question)
            if answer != QMessageBox.StandardButton.Yes:
                raise
            return replace(job, as_bytes=True)
        return job

    def _start(self, job: SaveJob, path: Path) -> None:
        model = self._model

        def done(outcome: SaveOutcome) -> None:
            if outcome.results:
                model.applier.report_on(outcome.results, recipes, source_id)
            self._set_message(outcome.message)

        recipes, source_id = model.editor.channels.recipes, id(model.layer)
        self._set_message(None)
        # Each file has a key of its own, because a second save must not cancel the first.
        model.tasks.submit(
            f"{_KEY}{path}",
            partial(job.run, path),
            done,
            self._set_message,
            after_close=partial(_notify, path),
        )

    def _tell_of_running_saves(self) -> None:
        for key in self._model.tasks.finishing_keys:
            if isinstance(key, str) and key.startswith(_KEY):
                show_info(f"{Path(key.removeprefix(_KEY)).name} is still being saved.")


def _title(choice: SaveChoice) -> str:
    """Return the file dialog's title, which says what will be written."""
    layers = choice.layers
    if choice.is_removed:
        return "Save what the recipe removes"
    if len(layers) == 1:
        name = f"“{shorten(layers[0].name, 80)}”"
        return f"Filter and save {name}" if choice.is_filtered else f"Save the result {name}"
    if choice.is_filtered:
        return f"Filter and save {len(layers)} channels"
    raw = sum(not is_output(layer) for layer in layers)
    if raw:
        return f"Save {len(layers)} channels, {raw} of them unfiltered"
    return f"Save the {len(layers)} selected results as channels"


def _notify(path: Path, outcome: SaveOutcome | Exception) -> None:
    notify_of_save(path, outcome if isinstance(outcome, Exception) else outcome.message)
