"""The button "Save figure…", which all three widgets have."""

from pathlib import Path

from qtpy.QtWidgets import QWidget

from ...viewer.figure.saving import start_saving_figure
from ...viewer.model import WidgetModel
from ...viewer.source.origins import Origin
from .controls import button
from .dialogs import ask_where_to_save

_KINDS = "PNG (*.png);;SVG (*.svg);;PDF (*.pdf)"
_TOOLTIP = "Save the panes and plots as you see them, at the data's resolution: PNG, SVG or PDF."


class FigureButton:
    """Asks for a file's name, and saves the figure in the background."""

    def __init__(self, model: WidgetModel, parent: QWidget) -> None:
        self._model = model
        self._parent = parent
        self._last_path: Path | None = None
        self.button = button("Save figure…", _TOOLTIP, self._ask)

    def _ask(self) -> None:
        start = str(self._suggested_path())
        if answer := ask_where_to_save(self._parent, "Save figure", start, _KINDS, ".png"):
            self._last_path = Path(answer).absolute()
            start_saving_figure(self._model, self._last_path)

    def _suggested_path(self) -> Path:
        layer = self._model.layer
        path = Path("figure.png")
        if layer is not None and (origin := Origin.of(layer)):
            file = Path(origin.path)
            path = file.with_name(f"{file.name.split('.')[0]}_figure.png")
        return self._last_path.with_name(path.name) if self._last_path else path
