"""The base class of each widget's model."""

from collections.abc import Callable, Iterator

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image
from psygnal import Signal

from ..filters.grid import Array
from .canvas.camera import CanvasTransform
from .canvas.canvases import MouseEvent
from .canvas.window_panes import Panes
from .canvas.working_layers import WorkingLayers
from .figure.content import FigurePlot
from .messages import Messages
from .naming import shorten
from .napari_compat import camera_of
from .source.origins import Origin
from .source.snapshot import Source, unit_ratios
from .source.watcher import LayerWatcher
from .subscriptions import Subscriptions
from .tasks import TaskRunner

#: The first words of the keys of tasks that the user has started, and is waiting for.
_USERS_TASKS = {"apply", "add", "save", "batch", "find", "psf", "result", "layers"}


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
        self.watcher = LayerWatcher(
            self.working_layers, self.tasks, self.refresh, self._image_opened
        )
        self.source: Source | None = None
        self.listen = Subscriptions()
        #: Returns the plots that the widget shows, for a figure. A script's model has none.
        self.capture_plots: Callable[[], list[FigurePlot]] = list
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
        if self.source is None or old is None or self.source.layer is not old.layer:
            self.messages.clear("next image")
        if old is not None and self.source is not None and not _have_like_units(old, self.source):
            self.discard_layers()
        elif old is not None and (self.source is None or self.source.layer is not old.layer):
            self._forget()
        self.messages.set_message("source", problem)
        if self.source is not None or old is not None:
            self.working_layers.canvases.note_source(self.source)
        self._update()
        self.changed.emit()
        self.watcher.catch_up()

    def take_up(self, layer: Image, *, from_middle: bool = False) -> None:
        """Make a newly opened image the source, and bring the whole of it into view.

        The sliders go to a stack's middle if they are beyond it, or else with `from_middle`.
        """
        self.watcher.follow(layer)
        if self.source is None:
            return
        self.working_layers.canvases.start_afresh(self.source)
        if from_middle or self.source.is_out_of_range:
            middle = self.source.matrix @ (np.array(self.source.shape) // 2) + self.source.origin
            dims = self.viewer.dims
            point = middle / unit_ratios(self.viewer, self.source.units)
            dims.set_point(range(dims.ndim - self.source.ndim, dims.ndim), point)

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

    def discard_layers(self) -> None:
        """Like `clear`, but leave the panes open.

        This is needed when the source's units change. A canvas takes its own units from its
        layers, so any that were left would put the new ones out of scale.
        """
        self._forget()
        self.working_layers.remove_all()
        if self.source is not None:
            self.working_layers.canvases.start_afresh(self.source)

    def report_added(self, topic: str, layer: Image) -> None:
        """Tell the user of a layer that was added for them, which the panes keep out of sight."""
        message = f"Added “{shorten(layer.name, 40)}”."
        if self.working_layers.canvases.has_panes:
            message += " It shows when you close this widget, or tick One canvas."
        self.messages.set_message(topic, message)

    def dragged_points(self, transform: CanvasTransform, event: MouseEvent) -> Iterator[Array]:
        """Yield the cursor's position at the press and after each move, with panning turned off."""
        camera = camera_of(transform.canvas)
        could_pan, camera.mouse_pan = camera.mouse_pan, False
        try:
            while event.type != "mouse_release" and not self.is_closed:
                # napari sends no hover events during a drag, but the read-out should follow it.
                self.working_layers.canvases.hovered.emit(
                    transform.canvas, np.array(event.position)
                )
                yield transform.point(event.position)
        finally:
            camera.mouse_pan = could_pan

    def read_out(self, canvas: ViewerModel, position: Array) -> str | None:
        """Describe what lies under the cursor, or return None if it is not one of our panels."""
        raise NotImplementedError

    def close(self) -> None:
        """Stop all work but the saving of files, and remove the working layers."""
        if self.is_closed:
            return
        self.is_closed = True
        self.tasks.close()
        self.listen.cancel()
        self.watcher.close()
        self._forget()
        self.working_layers.close()
        self.closed.emit()

    def _image_opened(self, layer: Image) -> None:
        """Take up an image that the user has opened, unless that would disturb running work."""
        kinds = {str(key).partition(" ")[0] for key in self.tasks.busy_keys}
        if kinds.isdisjoint(_USERS_TASKS) or self.layer not in self.viewer.layers:
            self.take_up(layer, from_middle=self._brings_new_sliders(layer))
        else:
            name = shorten(layer.name, 30)
            message = f"“{name}” was opened while work was running. Choose it as Image to go on."
            self.messages.set_message("next image", message)

    def _brings_new_sliders(self, layer: Image) -> bool:
        """Return whether a layer from a file has more axes than the source, still at their start.

        napari starts a new slider at the first plane, which is often dark or out of focus.
        """
        if self.source is None or layer.ndim <= self.source.ndim or Origin.of(layer) is None:
            return False
        return not any(self.viewer.dims.current_step[-layer.ndim : -self.source.ndim])

    def _update(self) -> None:
        """Ask for whatever is out of date, given `source` and the widget's settings."""
        raise NotImplementedError

    def _forget(self) -> None:
        """Drop the work and the results that belong to the previous source layer."""
        raise NotImplementedError


def _have_like_units(one: Source, other: Source) -> bool:
    """Return whether two sources have the same units along the axes that both have."""
    return all(a == b for a, b in zip(one.units[::-1], other.units[::-1], strict=False))
