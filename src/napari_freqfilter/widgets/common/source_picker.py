"""A drop-down of the viewer's image layers."""

from collections.abc import Callable

from napari.components import ViewerModel
from napari.layers import Image
from napari.utils.events import Event
from qtpy.QtWidgets import QComboBox

from ...viewer.canvas.working_layers import source_choices
from .parts import suit_dock


class SourcePicker(QComboBox):
    """Lists the layers that a widget can work on, and calls `on_pick` when the user picks one.

    It only shows the choice: its owner decides what the source is, and calls `show_layer`.
    `nothing` is the label of an extra first entry that stands for None.
    """

    def __init__(
        self,
        viewer: ViewerModel,
        on_pick: Callable[[Image | None], object],
        *,
        nothing: str | None = None,
        among: Callable[[Image], bool] = lambda layer: True,
    ) -> None:
        super().__init__()
        self._viewer, self._nothing, self._among = viewer, nothing, among
        self._on_pick = on_pick
        self._listed: list[Image | None] = []
        self._shown: Image | None = None
        self.setToolTip("The image layer to work on.")
        suit_dock(self)
        self.currentIndexChanged.connect(self._picked)
        viewer.layers.events.connect(self._layers_changed)
        self.show_layer(None)

    def show_layer(self, layer: Image | None, unlisted: str | None = None) -> None:
        """Show a layer as the choice, without calling `on_pick`.

        `unlisted` is shown if the choice is neither one of the layers nor `nothing`.
        """
        self._shown, self._unlisted = layer, unlisted
        layers = [choice for choice in source_choices(self._viewer) if self._among(choice)]
        layer = layer if layer in layers else None
        self._listed = [None, *layers] if self._nothing else layers
        names = [self._nothing if each is None else each.name for each in self._listed]
        self.blockSignals(True)
        if names != [self.itemText(index) for index in range(self.count())]:
            self.clear()
            self.addItems(names)
        is_listed = layer in self._listed and not (unlisted and layer is None)
        self.setPlaceholderText(unlisted or "")
        self.setCurrentIndex(self._listed.index(layer) if is_listed else -1)
        self.blockSignals(False)

    def _picked(self, index: int) -> None:
        if index >= 0:
            self._shown = self._listed[index]
            self._on_pick(self._shown)

    def _layers_changed(self, event: Event) -> None:
        if event.type in ("inserted", "removed", "reordered", "name"):
            try:
                self.show_layer(self._shown, self._unlisted)
            except RuntimeError:  # Qt has destroyed the box, while Python still holds it.
                self._viewer.layers.events.disconnect(self._layers_changed)
