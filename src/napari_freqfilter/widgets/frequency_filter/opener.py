"""Builds the controls that open an image."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from napari.layers import Image
from qtpy.QtWidgets import QFileDialog

from ...engine.error_text import error_line
from ...files.formats import FORMATS
from ...viewer.filter.model import FilterModel
from ...viewer.source.origins import Origin
from ...viewer.storage.opening import OpenedImage
from ..common.containers import Form
from ..common.controls import button, choice, show_value

_ZARR_METADATA_FILES = ("zarr.json", ".zattrs", ".zarray", ".zgroup")
IMAGE_PATTERNS = " ".join(f"*{ending}" for known in FORMATS for ending in known.suffixes)
_TO_OPEN = f"Images ({IMAGE_PATTERNS} zarr.json .zattrs);;All files (*)"


def image_path(chosen: str) -> Path:
    """Return the image that a chosen file stands for.

    A file dialog cannot pick a Zarr folder, so the user picks the metadata file inside it.
    """
    path = Path(chosen)
    return path.parent if path.name in _ZARR_METADATA_FILES else path


class Opener(Form):
    """Opens an image file in the background, and reports under the message topic "open".

    The form lists the file's other images, and is hidden unless the file has several.

    Attributes
    ----------
    button : PushButton
        The "Open…" button, which the widget places beside its list of layers.
    """

    def __init__(self, model: FilterModel) -> None:
        super().__init__()
        self._model, self._set_message = model, partial(model.messages.set_message, "open")
        self._last: Origin | None = None
        self.button = button(
            "Open…",
            "Open an image with its pixel size and channels. For Zarr, pick its zarr.json.",
            self._ask,
        )
        self.images = choice([], "Open another series or position of this file.", self._pick)
        self.add("In file", self.images)
        self.hide()

    def show_opened(self, opened: OpenedImage, first: Image) -> None:
        """Make `first`, a layer of an opened image, the source, and show the file's remarks."""
        self._model.take_up(first, from_middle=True)
        self._last = opened.origin
        show_value(self.images, opened.origin.image, [(t, n) for n, t in enumerate(opened.titles)])
        self.visible = len(opened.titles) > 1
        remarks = "; ".join(opened.remarks)
        self._set_message(f"{Path(opened.origin.path).name}: {remarks}." if remarks else "")

    def _ask(self) -> None:
        start = str(Path(self._last.path).parent) if self._last else ""
        name, _ = QFileDialog.getOpenFileName(self.button.native, "Open an image", start, _TO_OPEN)
        if name:
            self._open(image_path(name), 0)

    def _pick(self, image: int) -> None:
        if self._last is not None:
            self._open(Path(self._last.path), image)

    def _open(self, path: Path, image: int) -> None:
        model = self._model

        def add_layers(opened: OpenedImage) -> Iterator[None]:
            added: list[Image] = []
            yield from opened.add_to(model.viewer, added)
            if added[0] in model.viewer.layers:
                self.show_opened(opened, added[0])

        model.tasks.submit(
            "open",
            partial(OpenedImage.read, path, image),
            lambda opened: model.tasks.run_in_steps("open layers", add_layers(opened)),
            lambda error: self._set_message(ValueError(f"{path.name}: {error_line(error)}")),
        )
