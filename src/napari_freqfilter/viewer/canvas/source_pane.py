"""Make napari's own canvas show only the source while the panes are up.

The other layers are concealed, which changes none of their settings.
"""

from collections.abc import Collection

from napari.components import ViewerModel
from napari.layers import Layer
from napari.utils.events import Event

from ..changes import ChangeDetector
from ..napari_compat import blend_as_bottom, conceal, filter_unit_notice, grid_of, reveal
from ..registry import layer_record, viewer_record
from ..source.roles import role_of


class SourcePane:
    """Conceals and reveals the layers of one viewer that no pane draws."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        #: The layer that is shown alone, or None while napari's canvas shows all layers.
        self.source: Layer | None = None
        #: A layer of the user's that is shown too, because its brush or another tool is in use.
        self.edited_layer: Layer | None = None
        viewer.layers.events.removed.connect(self._removed)

    def show_only(
        self, source: Layer, overlays: Collection[Layer], in_panes: Collection[Layer]
    ) -> None:
        """Show the source and some overlays. The layers `in_panes` are left to their panes."""
        wanted, active = {source, *overlays}, self._viewer.layers.selection.active
        is_edited = active is not None and active.mode != "pan_zoom"
        is_foreign = active not in wanted and active not in in_panes
        self.edited_layer = active if is_edited and is_foreign else None
        wanted.add(self.edited_layer)
        self._show(source, {x for x in self._viewer.layers if x not in wanted}, in_panes)

    def show_all(self, in_panes: Collection[Layer], but: Collection[Layer]) -> None:
        """Show every layer that is in no pane, apart from those in `but`."""
        self.edited_layer = None
        self._show(None, but, in_panes)

    def _show(
        self, source: Layer | None, unwanted: Collection[Layer], in_panes: Collection[Layer]
    ) -> None:
        viewer, has_changed = self._viewer, False
        for layer in viewer.layers:
            if layer not in in_panes and layer_record(layer).is_concealed != (layer in unwanted):
                (conceal if layer in unwanted else reveal)(viewer, layer)
                has_changed = True
        if source is not self.source:
            for layer in filter(None, (self.source, source)):
                blend_as_bottom(viewer, layer, layer is source)
            self.source = source
            viewer_record(viewer).shows_source_alone = source is not None
        if has_changed and grid_of(viewer).enabled:
            grid_of(viewer).events.enabled(value=True)  # napari then lays its grid out again.

    def _removed(self, event: Event) -> None:
        reveal(self._viewer, event.value)  # The user may add the layer again.


def limit_unit_notices(viewer: ViewerModel) -> None:
    """Keep our own layers from causing napari's notice of inconsistent units.

    The notice is still given once if the user's own layers come to have inconsistent units, unless
    the source is shown alone, where no two images can be out of scale with each other.
    """
    record, layers, seen = viewer_record(viewer), viewer.layers, ChangeDetector()

    def is_wanted() -> bool:
        own = [layer for layer in layers if role_of(layer) is None]
        is_new = seen.has_changed([(id(layer), layer.units) for layer in own])
        return is_new and not record.shows_source_alone and layers.get_extent(own).units is None

    is_wanted()  # napari has given its notice about the layers that are there already.
    filter_unit_notice(viewer, is_wanted)
