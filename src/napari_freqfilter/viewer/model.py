"""The base of each widget's model."""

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
    """A source layer that is followed, work in lanes, working layers, and messages.

    A subclass overrides `_update`, `_forget` and `read_out`.
    """

    #: Something that the widget shows has changed.
    changed = Signal()
    closed = Signal()

    def __init__(self, viewer: ViewerModel) -> None:
        self.viewer = viewer
        self.tasks, self.working_layers, self.messages = (
            TaskRunner(),
            WorkingLayers(viewer),
            Messages(),
        )
        self.watcher = LayerWatcher(self.working_layers, self.tasks, self.refresh)
        #: The layer as it was at the last refresh; None if there is none that can be used.
        self.source: Source | None = None
        self.is_closed = False
        self.listen = Subscriptions()

    @property
    def layer(self) -> Image | None:
        return self.watcher.layer

    @property
    def length_unit(self) -> str | None:
        return self.source.length_unit if self.source else None

    def refresh(self) -> None:
        """Bring the layers into line with the viewer and the settings."""
        if self.is_closed:
            return
        old, problem = self.source, None
        try:
            self.source = self.watcher.source()
        except (TypeError, ValueError) as error:
            self.source, problem = None, error
        if old is not None and (self.source is None or self.source.layer is not old.layer):
            self._forget()
        self.messages.set_message("source", problem)
        if self.source is not None or old is not None:
            self.working_layers.canvases.expect(self.source)
        self._update()
        self.changed.emit()

    def use_panes(self, panes: Panes) -> None:
        """Show the panels in a window's panes, whenever the user has chosen those."""
        self.working_layers.canvases.attach(panes)
        self.listen(panes.switched, self.restart)
        self.restart()

    def restart(self) -> None:
        """Draw everything anew."""
        self.clear()
        self.working_layers.canvases.auto_fit.forget()
        self.refresh()

    def clear(self) -> None:
        """Drop all that was computed and drawn, until the next `refresh`."""
        self._forget()
        self.working_layers.clear()

    def read_out(self, canvas: ViewerModel, position: Array) -> str | None:
        """Describe what lies under the cursor on a canvas, if it is ours."""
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
        """Ask for whatever `source` and the settings now call for."""
        raise NotImplementedError

    def _forget(self) -> None:
        """Drop the work and the results that belong to the last layer."""
        raise NotImplementedError
