"""The base class of each widget's model."""

from napari.components import ViewerModel
from napari.layers import Image
from psygnal import Signal

from ..filters.grid import Array
from .canvas.panes import Panes
from .canvas.working_layers import WorkingLayers
from .messages import Messages
from .source.snapshot import Source
from .source.watcher import LayerWatcher
from .subscriptions import Subscriptions
from .tasks import TaskRunner


class WidgetModel:
    """Everything that a widget does, apart from showing its controls.

    Every change, whether in napari or in the widget, ends in `refresh`. That reads the source
    layer again, lets the subclass ask for whatever is now out of date, and emits `changed` so that
    the widget can update its controls. A subclass overrides `_update`, `_forget` and `read_out`.

    Attributes
    ----------
    tasks : TaskRunner
        Runs the model's slow work.
    working_layers : WorkingLayers
        The temporary layers that the model shows.
    messages : Messages
        The remarks and errors that the widget shows.
    watcher : LayerWatcher
        Holds the source layer, and calls `refresh` when napari changes it.
    source : Source or None
        The source layer as it was at the last refresh, or None if there is no usable one.
    listen : Subscriptions
        Makes connections that last until the model closes.
    """

    #: Something that the widget shows has changed.
    changed = Signal()
    closed = Signal()

    def __init__(self, viewer: ViewerModel) -> None:
        self.viewer = viewer
        self.tasks = TaskRunner()
        self.working_layers = WorkingLayers(viewer)
        self.messages = Messages()
        self.watcher = LayerWatcher(self.working_layers, self.tasks, self.refresh)
        self.source: Source | None = None
        self.listen = Subscriptions()
        self.is_closed = False

    @property
    def layer(self) -> Image | None:
        """The source layer. The user may have deleted it since the last refresh."""
        return self.watcher.layer

    @property
    def length_unit(self) -> str | None:
        """The unit of the source's pixel size, such as "µm", or None if it has no pixel size."""
        return self.source.length_unit if self.source else None

    def refresh(self) -> None:
        """Bring the working layers up to date with the viewer and the widget's settings."""
        if self.is_closed:
            return
        old = self.source
        problem = None
        try:
            self.source = self.watcher.source()
        except (TypeError, ValueError) as error:
            self.source, problem = None, error
        if old is not None and (self.source is None or self.source.layer is not old.layer):
            self._forget()
        self.messages.set_message("source", problem)
        if self.source is not None or old is not None:
            self.working_layers.canvases.note_source(self.source)
        self._update()
        self.changed.emit()

    def use_panes(self, panes: Panes) -> None:
        """Show the panels in a window's panes, except while the user has chosen one canvas."""
        self.working_layers.canvases.attach(panes)
        self.listen(panes.switched, self.restart)
        self.restart()

    def restart(self) -> None:
        """Compute and draw everything again."""
        self.clear()
        self.working_layers.canvases.auto_fit.forget()
        self.refresh()

    def clear(self) -> None:
        """Drop everything that was computed and drawn. The next `refresh` brings it back."""
        self._forget()
        self.working_layers.clear()

    def read_out(self, canvas: ViewerModel, position: Array) -> str | None:
        """Describe what lies under the cursor, or return None if it is not one of our panels."""
        raise NotImplementedError

    def close(self) -> None:
        """Stop all work, and remove the working layers."""
        if self.is_closed:
            return
        self.is_closed = True
        self.tasks.cancel()
        self.listen.cancel()
        self.watcher.close()
        self._forget()
        self.working_layers.close()
        self.closed.emit()

    def _update(self) -> None:
        """Ask for whatever is out of date, given `source` and the widget's settings."""
        raise NotImplementedError

    def _forget(self) -> None:
        """Drop the work and the results that belong to the previous source layer."""
        raise NotImplementedError
