"""A drop-down of the viewer's image layers."""

from collections.abc import Callable
from typing import Any

from qtpy.QtWidgets import QComboBox

from ..viewer.stage import source_choices


class SourcePicker(QComboBox):
    """Lists the layers that a widget can work on, and calls `on_pick` when the user picks one.

    It only shows the choice: its owner decides what the source is, and calls `show_layer`.
    `nothing` is the label of an extra first entry that stands for None.
    """

    def __init__(
        self,
        viewer: Any,
        on_pick: Callable[[Any], object],
        *,
        nothing: str | None = None,
        among: Callable[[Any], bool] = lambda layer: True,
    ) -> None:
        super().__init__()
        self._viewer, self._nothing, self._among = viewer, nothing, among
        self._on_pick = on_pick
        self._listed: list[Any] = []
        self._shown: Any = None
        self.setToolTip("The image layer to work on.")
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(6)
        self.currentIndexChanged.connect(self._picked)
        viewer.layers.events.connect(self._layers_changed)
        self.show_layer(None)

    def show_layer(self, layer: Any) -> None:
        """Show a layer as the choice, without calling `on_pick`."""
        self._shown = layer
        layers = [choice for choice in source_choices(self._viewer) if self._among(choice)]
        self._listed = [None, *layers] if self._nothing else layers
        names = [self._nothing if each is None else each.name for each in self._listed]
        self.blockSignals(True)
        if names != [self.itemText(index) for index in range(self.count())]:
            self.clear()
            self.addItems(names)
        self.setCurrentIndex(self._listed.index(layer) if layer in self._listed else -1)
        self.blockSignals(False)

    def _picked(self, index: int) -> None:
        if index >= 0:
            self._shown = self._listed[index]
            self._on_pick(self._shown)

    def _layers_changed(self, event: Any) -> None:
        if event.type in ("inserted", "removed", "reordered", "name"):
            try:
                self.show_layer(self._shown)
            except RuntimeError:  # Qt has destroyed the box, while Python still holds it.
                self._viewer.layers.events.disconnect(self._layers_changed)
