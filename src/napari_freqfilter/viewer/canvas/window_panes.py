"""Hold the panes of all the widgets in one window, and decide which of them are on screen."""

from dataclasses import dataclass, field
from weakref import WeakSet

from napari.components import ViewerModel
from napari.layers import Layer
from napari.utils.events import Event
from psygnal import Signal

from ...filters.grid import Array
from ..changes import ChangeDetector
from ..napari_compat import canvas_size, resize_event
from ..source.snapshot import Source
from .arrangement import Panel
from .panes import Pane
from .source_pane import SourcePane


@dataclass(eq=False)
class PaneGroup:
    """What one widget shows: its panes, and its source on napari's own canvas."""

    #: The open panes, by name.
    panes: dict[str, Pane] = field(default_factory=dict)
    source: Source | None = None
    #: The caption over napari's own canvas.
    caption: str = "Source"
    #: The widget's working layers. Those that are in no pane are drawn over the source.
    layers: WeakSet[Layer] = field(default_factory=WeakSet)
    #: False while the widget is hidden, for example behind another tab.
    is_in_front: bool = True


class Panes:
    """Holds a `PaneGroup` for each widget in a window. The panes of a hidden widget are hidden."""

    #: A pane was opened, closed, enlarged or brought to the front, or a caption has changed.
    changed = Signal()
    #: The user has switched between panes and "One canvas".
    switched = Signal()
    #: A pane has changed its size, so `image_size` may have changed.
    resized = Signal()

    def __init__(self, viewer: ViewerModel) -> None:
        self.viewer = viewer
        #: The widgets' groups. That of the widget which came to the front last is at the end.
        self.groups: list[PaneGroup] = []
        self.source_pane = SourcePane(viewer)
        #: False while the user has chosen "One canvas".
        self.are_chosen = True
        #: The canvas that is enlarged to fill the area of all panes, if there is one.
        self.enlarged: ViewerModel | None = None
        #: The canvas to bring to the front at the next layout, if it shares a cell with others.
        self.front: ViewerModel | None = None
        self._leader = ChangeDetector()
        viewer.layers.selection.events.active.connect(self._active_layer_changed)
        viewer.layers.events.connect(self._layers_changed, position="last")

    @property
    def all(self) -> list[Pane]:
        """The open panes of all the widgets."""
        return [pane for group in self.groups for pane in group.panes.values()]

    @property
    def shown_groups(self) -> list[PaneGroup]:
        """The groups of the widgets in front or, if all are hidden, of the last one that was."""
        return [group for group in self.groups if group.is_in_front] or self.groups[-1:]

    @property
    def shown(self) -> list[Pane]:
        """The panes that are on screen, or are tabs of a cell that is."""
        return [pane for group in self.shown_groups for pane in group.panes.values()]

    @property
    def leading_group(self) -> PaneGroup | None:
        """The group whose source napari's own canvas shows, or None if no pane is on screen."""
        return next((group for group in reversed(self.shown_groups) if group.panes), None)

    @property
    def source_caption(self) -> str:
        """The caption over napari's own canvas."""
        group, edited = self.leading_group, self.source_pane.edited_layer
        if group is None:
            return "All layers"
        return group.caption if edited is None else f"{group.caption}, with {edited.name}"

    def choose(self, are_chosen: bool) -> None:
        """Switch to panes if `are_chosen`, and otherwise to one canvas."""
        if are_chosen != self.are_chosen:
            self.are_chosen = are_chosen
            self.switched.emit()

    def open(self, group: PaneGroup, name: str, source: Source, panel: Panel) -> Pane:
        """Add a pane for a panel. The caller calls `update` when it has opened all its panes."""
        pane = group.panes[name] = Pane(self.viewer, source, panel)
        resize_event(pane.model).connect(self._resized)
        if group in self.shown_groups:
            self.front = pane.model
            self.enlarged = pane.model if panel.is_large else None
        return pane

    def close(self, group: PaneGroup, name: str) -> None:
        """Remove a pane. The caller calls `update` afterwards."""
        group.panes.pop(name).close()

    def set_in_front(self, group: PaneGroup, is_in_front: bool) -> None:
        """Show or hide a widget's panes, because the widget has been shown or hidden."""
        group.is_in_front = is_in_front
        if is_in_front:
            self.groups.remove(group)
            self.groups.append(group)
        self.update()

    def enlarge(self, canvas: ViewerModel | None) -> None:
        """Let one canvas fill the area of all panes. With None, show all panes again."""
        self.enlarged = canvas
        self.changed.emit()
        self._resized()

    def update(self) -> None:
        """Bring napari's own canvas and the window up to date with the groups."""
        if self._leader.has_changed(id(self.leading_group)):
            self.enlarged = next((pane.model for pane in self.shown if pane.panel.is_large), None)
        canvases = [self.viewer, *(pane.model for pane in self.shown)]
        if not self.shown or not any(canvas is self.enlarged for canvas in canvases):
            self.enlarged = None
        self.update_source_pane()
        self.changed.emit()

    def update_source_pane(self) -> None:
        """Leave only the leading group's source and working layers on napari's own canvas."""
        in_panes = {layer for pane in self.all for layer in pane.model.layers}
        if (group := self.leading_group) is None or group.source is None:
            of_hidden = (each.layers for each in self.groups if each.panes)
            self.source_pane.show_all(in_panes, but={x for each in of_hidden for x in each})
        else:
            self.source_pane.show_only(group.source.layer, group.layers, in_panes)

    def image_size(self) -> Array:
        """Return the size of the enlarged pane if it is linked, or else of napari's own canvas."""
        linked = (pane.model for pane in self.all if pane.panel.is_linked)
        return canvas_size(next((m for m in linked if m is self.enlarged), self.viewer))

    def _active_layer_changed(self) -> None:
        active = self.viewer.layers.selection.active
        if pane := next((pane for pane in self.shown if active in pane.model.layers), None):
            self.front = pane.model
        if self.all:
            self.update()

    def _layers_changed(self, event: Event) -> None:
        if self.all and event.type in ("inserted", "mode", "name"):
            self.update()

    def _resized(self) -> None:
        self.resized.emit()
