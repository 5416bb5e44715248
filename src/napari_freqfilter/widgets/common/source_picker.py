"""A drop-down list of the viewer's image layers."""

from collections.abc import Callable

from napari.components import ViewerModel
from napari.layers import Image
from napari.utils.events import Event
from qtpy.QtWidgets import QComboBox
from superqt.utils import signals_blocked

from ...viewer.canvas.working_layers import source_choices
from .containers import QtHolder
from .controls import fit_into_dock


class SourcePicker(QtHolder):
    """Lists the layers that a widget can work on.

    The picker only shows a choice. Its owner decides which layer is in use, and calls `show_layer`.
    It is a Qt box, because magicgui's always has an entry selected, and picks one by itself.

    Parameters
    ----------
    viewer : ViewerModel
        The viewer whose layers are listed.
    on_pick : callable
        Called with the layer that the user picks.
    tooltip : str
        What the layer is for.
    nothing : str, optional
        The label of an extra first entry, which stands for None.
    among : callable
        Returns whether a layer is to be listed.
    on_extra : callable, optional
        Called when the user picks the entry that `extra` adds.

    Attributes
    ----------
    extra : str or None
        The label of an entry at the very top, which is no layer. It shows at the next `show_layer`.
    """

    def __init__(
        self,
        viewer: ViewerModel,
        on_pick: Callable[[Image | None], object],
        tooltip: str = "The image layer to work on.",
        *,
        nothing: str | None = None,
        among: Callable[[Image], bool] = lambda layer: True,
        on_extra: Callable[[], object] = lambda: None,
    ) -> None:
        box = QComboBox()
        super().__init__(box)
        self._box = box
        self._viewer = viewer
        self._on_pick = on_pick
        self._nothing = nothing
        self._among = among
        self._on_extra = on_extra
        self.extra: str | None = None
        self._listed: list[Image | None] = []
        self._shown: Image | None = None
        box.setToolTip(tooltip)
        fit_into_dock(box)
        box.currentIndexChanged.connect(self._picked)
        viewer.layers.events.connect(self._layers_changed)
        self.show_layer(None)

    def show_layer(self, layer: Image | None, unlisted: str | None = None) -> None:
        """Show a layer as the choice, without calling `on_pick`.

        `unlisted` is the text to show if the choice is neither a listed layer nor `nothing`. It
        may be the `extra` entry.
        """
        self._shown, self._unlisted = layer, unlisted
        layers = [choice for choice in source_choices(self._viewer) if self._among(choice)]
        layer = layer if layer in layers else None
        self._listed = [None, *layers] if self._nothing else layers
        names = [self._nothing if each is None else each.name for each in self._listed]
        is_listed = layer in self._listed and not (unlisted and layer is None)
        index = self._listed.index(layer) if is_listed else -1
        if self.extra:
            names.insert(0, self.extra)
            index = 0 if unlisted == self.extra else index + is_listed
        box = self._box
        with signals_blocked(box):
            if names != [box.itemText(index) for index in range(box.count())]:
                box.clear()
                box.addItems(names)
            box.setPlaceholderText(unlisted or "")
            box.setCurrentIndex(index)

    def _picked(self, index: int) -> None:
        if self.extra and index == 0:
            self._on_extra()
        elif index >= 0:
            self._shown = self._listed[index - bool(self.extra)]
            self._on_pick(self._shown)

    def _layers_changed(self, event: Event) -> None:
        if event.type in ("inserted", "removed", "reordered", "name"):
            try:
                self.show_layer(self._shown, self._unlisted)
            except RuntimeError:  # Qt has destroyed the box, while Python still holds it.
                self._viewer.layers.events.disconnect(self._layers_changed)
