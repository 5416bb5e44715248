"""Decides what "Save result…" writes: the preview, or results that the user has picked."""

from dataclasses import dataclass

from napari.layers import Image
from napari.utils.events import Event

from ..canvas.working_layers import source_choices
from ..changes import ChangeDetector
from ..filter.model import FilterModel
from ..source.roles import is_output


@dataclass(frozen=True)
class SaveChoice:
    """The layers that become the channels of a file."""

    layers: list[Image]
    #: Whether the recipe runs on the layers first. Otherwise they are written as they are.
    is_filtered: bool
    #: Whether each filtered layer is then subtracted from its source.
    is_removed: bool = False


class SaveChooser:
    """Follows the layer list and the widget, so that the user's last action decides what is saved.

    Save writes the preview, unless the user has picked a result since the preview last changed.
    Apply selects its results, and napari selects the neighbour of a deleted layer. Neither is a
    pick. When the preview changes, the selection moves from results to their sources, so that the
    layer list shows what would be saved, and so that a click on a result picks it again.
    """

    def __init__(self, model: FilterModel) -> None:
        self._model = model
        #: Whether the selection is the user's own, and is newer than the last change.
        self._is_picked = True
        #: Whether the selection is the results of Apply, and nothing has changed since.
        self._is_applied = False
        #: Whether napari is deleting a selected layer, after which it selects another.
        self._is_removing = False
        self._selection = {id(layer) for layer in self._selected}
        self._inputs = ChangeDetector()
        self._view = ChangeDetector()
        self._edit_count = ChangeDetector()
        self._has_preview_changed()
        layers = model.viewer.layers
        model.listen(layers.selection.events.changed, self._selection_changed)
        model.listen(layers.events.removing, self._removing)
        model.listen(model.applier.added, self._applied)
        model.listen(model.changed, self._follow_preview)

    def choice(self) -> SaveChoice:
        """Return what is to be saved now. The list of layers is empty if there is no image."""
        self._follow_preview()  # The model hears of an edit only at the event loop's next turn.
        selected = self._selected
        if self._is_picked and any(map(is_output, selected)):
            return SaveChoice(self._in_channel_order(selected), is_filtered=False)
        if (shown := self._model.comparison.options.after) is not None:
            return SaveChoice([shown], is_filtered=False)
        channels = self._model.applier.channel_layers
        if self._model.editor.channels.are_together and len(channels) > 1:
            return SaveChoice(channels, is_filtered=True)
        return SaveChoice(self._sources(), is_filtered=True)

    @property
    def _selected(self) -> list[Image]:
        viewer = self._model.viewer
        return [layer for layer in source_choices(viewer) if layer in viewer.layers.selection]

    def _sources(self) -> list[Image]:
        """Return the layers to filter: the selected ones if the source is among them, or it alone.

        A result stands for the layer that it was made from, unless the source is a selected result.
        The layers that Apply has just filtered need not include the source.
        """
        model, selected = self._model, self._selected
        layers: list[Image | None] = list(selected)
        if not (model.layer in selected and is_output(model.layer)):
            layers = [model.applier.source_of(x) if is_output(x) else x for x in selected]
        if model.layer not in layers and not (self._is_applied and any(layers)):
            layers = [model.layer]
        return [layer for layer in source_choices(model.viewer) if layer in layers]

    def _in_channel_order(self, layers: list[Image]) -> list[Image]:
        """Give each result its source's place if raw channels are saved too, which lie below it."""
        if all(map(is_output, layers)):
            return layers
        listed, source_of = self._model.viewer.layers, self._model.applier.source_of
        return sorted(layers, key=lambda layer: listed.index(source_of(layer) or layer))

    def _selection_changed(self) -> None:
        if self._model.working_layers.is_changing:
            return
        old, self._selection = self._selection, {id(layer) for layer in self._selected}
        if self._selection == old:
            return
        self._is_applied = False
        if not self._is_removing:
            self._has_preview_changed()  # A change that came before the pick does not end it.
            self._is_picked = True
        elif self._selection - old:
            self._is_picked = False

    def _removing(self, event: Event) -> None:
        layers = self._model.viewer.layers
        if layers[event.index] in layers.selection:
            self._is_removing = True
            self._model.tasks.call_soon(self._removed)

    def _removed(self) -> None:
        self._is_removing = False

    def _applied(self) -> None:
        self._has_preview_changed()  # Adding a layer can look like an edit of the source.
        self._is_picked, self._is_applied = False, self._model.applier.is_current

    def _follow_preview(self) -> None:
        if not self._has_preview_changed():
            return
        self._is_applied = False
        if results := list(filter(is_output, self._selected)):
            layers = self._model.viewer.layers
            others = [x for x in layers.selection if x not in self._selected]
            if (sources := self._sources()) != results:
                layers.selection = [*others, *sources]
        self._is_picked = False

    def _has_preview_changed(self) -> bool:
        """Return whether the preview is of other pixels or settings than at the last call."""
        model = self._model
        try:
            source = model.watcher.source()
        except (TypeError, ValueError):
            source = None
        image = source and (id(source.layer), id(source.layer.data), source.units)
        place = source and (source.matrix.tolist(), source.origin.tolist())
        channels, after = model.editor.channels, model.comparison.options.after
        inputs = (channels.recipes, channels.are_together, id(after), image, place)
        are_inputs_new = self._inputs.has_changed(inputs)
        # napari announces another plane just as it announces an edit in place.
        has_moved = self._view.has_changed(source and source.view_state)
        is_edited = self._edit_count.has_changed(model.watcher.edit_count) and not has_moved
        return are_inputs_new or is_edited
