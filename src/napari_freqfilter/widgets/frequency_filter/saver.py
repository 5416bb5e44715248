"""Builds the button that saves a result."""

import re
from functools import partial
from pathlib import Path

from napari.layers import Image
from qtpy.QtWidgets import QMessageBox, QWidget

from ...files.outgoing import TypeNotHeldError
from ...viewer.canvas.working_layers import source_choices
from ...viewer.filter.model import FilterModel
from ...viewer.naming import shorten
from ...viewer.source.origins import Origin
from ...viewer.source.snapshot import METADATA_KEY, role_of
from ...viewer.storage.saving import LayerToSave, save
from ..common.controls import button
from ..common.dialogs import ask_where_to_save

_TO_SAVE = (
    "TIFF (*.tif *.tiff);;OME-TIFF (*.ome.tif);;OME-Zarr (*.ome.zarr);;MRC (*.mrc);;PNG (*.png);;"
    "All files (*)"
)


class Saver:
    """Saves results to a file in the background, and reports under the message topic "apply".

    Attributes
    ----------
    button : PushButton
        The "Save result…" button, which the widget places in its footer.
    """

    def __init__(self, model: FilterModel, parent: QWidget) -> None:
        self._model, self._parent = model, parent
        self._set_message = partial(model.messages.set_message, "apply")
        self._folder: Path | None = None
        self.button = button(
            "Save result…",
            "Save the selected result with its pixel size, axes and recipe; several become "
            "channels. With none selected, the recipe is applied first.",
            self._ask,
        )

    def _ask(self) -> None:
        """Ask for a file name, and save the selected results.

        If no result is selected, the recipe is applied first. It runs on the selected images if the
        source is among them, and otherwise on the source alone.
        """
        model = self._model
        selected = [x for x in source_choices(model.viewer) if x in model.viewer.layers.selection]
        results = [layer for layer in selected if role_of(layer) == "result"]
        layers = results or (selected if model.layer in selected else [model.layer])
        if (first := layers[0]) is None:
            return
        origin = Origin.of(first)
        name = first.metadata[METADATA_KEY].get("source", first.name) if results else first.name
        name = Path(origin.path).name.split(".")[0] if origin else re.sub(r"[^\w\- ]+", "_", name)
        folder = self._folder or (Path(origin.path).parent if origin else Path())
        what = f"“{shorten(first.name, 40)}”" if len(layers) == 1 else f"{len(layers)} channels"
        title = f"Save {what}" if results else f"Filter and save {what}"
        start = str(folder / f"{name}_filtered.tif")
        if not (answer := ask_where_to_save(self._parent, title, start, _TO_SAVE, ".tif")):
            return
        path = Path(answer)
        self._folder = path.parent
        if self._is_open(path):
            self._set_message(
                ValueError(f"{path.name} is open as a layer. Save under another name.")
            )
        elif results:
            self._save(path, results)
        else:
            model.applier.apply(layers, partial(self._save, path))

    def _is_open(self, path: Path) -> bool:
        """Return whether a layer in the viewer comes from the file at `path`."""
        origins = filter(None, map(Origin.of, self._model.viewer.layers))
        paths = [Path(origin.path) for origin in origins]
        return path.exists() and any(each.exists() and path.samefile(each) for each in paths)

    def _save(self, path: Path, layers: list[Image], *, as_bytes: bool = False) -> None:
        """Write layers to one file. If its format cannot hold their type, offer to use 8 bits."""

        def failed(error: Exception) -> None:
            self._set_message(error)
            if isinstance(error, TypeNotHeldError) and not as_bytes and self._may_convert(error):
                self._save(path, layers, as_bytes=True)

        def done(lost: str) -> None:
            converted = ", converted to 8 bits" if as_bytes else ""
            self._set_message(f"Saved {path.name}{converted}.{lost}")

        try:
            parts = [LayerToSave.of(self._model.viewer, layer) for layer in layers]
        except (TypeError, ValueError) as error:
            self._set_message(error)
            return
        if parts:
            # Each file has a key of its own, because a second save must not cancel the first.
            work = partial(save, parts, path, as_bytes=as_bytes)
            self._model.tasks.submit(f"save {path}", work, done, failed)

    def _may_convert(self, error: Exception) -> bool:
        """Ask the user whether to convert the result to 8 bits, and return the answer."""
        question = (
            f"{error}\n\nConvert it to 8 bits, with the layer's contrast limits as black and "
            "white? That suits a figure, but not a measurement."
        )
        answer = QMessageBox.question(self._parent, "Save result", question)
        return bool(answer == QMessageBox.StandardButton.Yes)
