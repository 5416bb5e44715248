"""The state behind the main widget and `Workbench`: a source, a recipe, and what follows."""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any
from weakref import WeakValueDictionary

from napari.components import ViewerModel
from napari.layers import Image
from psygnal import Signal

from ..engine.job import Job
from ..filters.grid import Geometry
from ..filters.radial import LowPass
from ..recipes.recipe import Recipe
from .block import Block, Loaded, Region
from .catalogue import suited_to
from .display import Display
from .gains import StepError
from .history import History
from .preview import Frame, View
from .source import Source, unwrap
from .stage import is_working
from .tasks import Tasks, sentence

_SESSIONS: "WeakValueDictionary[int, Session]" = WeakValueDictionary()


def session_of(viewer: Any) -> "Session | None":
    """Return a viewer's open session. It has one at most, so that no layers pile up."""
    return _SESSIONS.get(id(unwrap(viewer)))


@dataclass(frozen=True)
class Problem:
    """Why there is no new preview; `step` is the place of the step at fault, if one is."""

    text: str
    step: int | None = None


class Session:
    """The recipe is the only state that matters: everything else is drawn from it."""

    #: The source, recipe, selection, view or problem has changed.
    changed = Signal()
    #: New pixels are on screen.
    drawn = Signal()
    #: A line for the user about something that has just happened.
    said = Signal(str)
    closed = Signal()

    def __init__(self, viewer: ViewerModel) -> None:
        self.viewer = viewer
        self.tasks, self.display = Tasks(), Display(viewer)
        self.history = History(Recipe([LowPass(0.1)]))
        self.view = View()
        self.selected = 0
        self.layer: Image | None = None
        self.source: Source | None = None
        self.problem: Problem | None = None
        self.loaded: Loaded | None = None
        self.frame: Frame | None = None
        #: The pixel around which a plane that is too large is previewed.
        self.focus: tuple[int, ...] | None = None
        self.is_closed = False
        #: The recipe is still the one that the session started with, so it may be replaced.
        self.is_untouched = True
        self.data_version = 0
        self._requested: Any = None
        self.is_drawing = False
        _SESSIONS[id(viewer)] = self

    @property
    def recipe(self) -> Recipe:
        return self.history.current

    @property
    def step(self) -> Any:
        """The selected step, or None if there are no steps."""
        return self.recipe.steps[self.selected] if self.recipe.steps else None

    @property
    def axes_fit(self) -> bool:
        """Tell whether the source has the axes that the recipe names."""
        try:
            return self.source is not None and bool(self.source.layout(self.recipe.axes))
        except ValueError:
            return False

    @property
    def axes(self) -> tuple[int, ...]:
        """The source's transformed axes; those on screen, if the recipe's do not fit it."""
        if self.source is None:
            return (0, 1)
        return (
            self.source.layout(self.recipe.axes).axes if self.axes_fit else self.source.plane_axes
        )

    @property
    def geometry(self) -> Geometry:
        if self.source is None:
            return Geometry((512, 512))
        return self.source.layout(self.axes).geometry(self.recipe.boundary)

    @property
    def length_unit(self) -> str | None:
        return self.source.length_unit if self.source else None

    def set_recipe(
        self,
        recipe: Recipe,
        gesture: Hashable = None,
        *,
        select: int | None = None,
        held: bool = False,
    ) -> None:
        """Replace the recipe; see `History.push`."""
        self.is_untouched = False
        self.selected = self.selected if select is None else select
        if recipe != self.recipe:
            self.history.push(recipe, gesture, held=held)
        self.refresh()

    def undo(self) -> None:
        self.history.undo()
        self.refresh()

    def redo(self) -> None:
        self.history.redo()
        self.refresh()

    def select(self, index: int) -> None:
        if index != self.selected:
            self.selected = index
            self.refresh()

    def set_view(self, **changes: Any) -> None:
        self.view = replace(self.view, **changes)
        self.refresh()

    def set_layer(self, layer: Any) -> None:
        """Work on another layer."""
        layer = unwrap(layer)
        if layer is not None:
            Source.of(self.viewer, layer)
            if layer not in self.viewer.layers or is_working(layer):
                raise ValueError("layer must be one of your own images in this viewer.")
        if layer is not self.layer:
            self._forget()
            self.layer, self.focus = layer, None
            self.view = replace(self.view, before=None, after=None)
        self.refresh()

    def _forget(self) -> None:
        self.tasks.cancel("load", "preview", "draw", "find")
        self.loaded = self.frame = self._requested = None

    def start_afresh(self) -> None:
        """Drop all that was computed and drawn, until the next `refresh`."""
        self._forget()
        with self.drawing():
            self.display.clear()

    def refresh(self) -> None:
        """Bring the layers into line with the viewer and the recipe."""
        if self.is_closed:
            return
        self.selected = max(min(self.selected, len(self.recipe.steps) - 1), 0)
        self.problem = None
        try:
            self._read_source()
            if self.source is None:
                with self.drawing():
                    self.display.clear()
            else:
                self._request(self.source)
        except (TypeError, ValueError) as error:
            self._fail(error)
        self.changed.emit()

    @property
    def _is_by_plane(self) -> bool:
        return self.source is not None and self.axes_fit and self.axes == self.source.plane_axes

    def _read_source(self) -> None:
        old, was_by_plane, self.source = self.source, self._is_by_plane, None
        if self.layer is None or self.layer not in self.viewer.layers:
            self.layer = None
            self._forget()
            return
        self.source = source = Source.of(self.viewer, self.layer)
        if self.is_untouched:
            geometry = source.layout(source.plane_axes).geometry()
            start = Recipe([suited_to(LowPass(0.1), geometry, source.length_unit)])
            self.history.current = source.with_axes(start, source.plane_axes)
        elif (
            was_by_plane
            and old
            and (old.layer, old.plane_axes) != (source.layer, source.plane_axes)
        ):
            # "Each plane" goes on meaning the one on screen: on another layer, or after a roll.
            self.history.current = source.with_axes(self.recipe, source.plane_axes)
        else:
            self.history.current = source.explicit(self.recipe)
        before, after = (
            x if self.can_compare(x) else None for x in (self.view.before, self.view.after)
        )
        if (before, after) != (self.view.before, self.view.after):
            self.view = replace(self.view, before=before, after=after)

    def can_compare(self, layer: Any) -> bool:
        """Tell whether a layer has the source's pixels, so that it can stand in a panel."""
        if layer is None or self.layer is None or layer not in self.viewer.layers:
            return False
        return layer is not self.layer and (layer.rgb, layer.data.shape) == (
            self.layer.rgb,
            self.layer.data.shape,
        )

    def _request(self, source: Source) -> None:
        layout, boundary = source.layout(self.axes), self.recipe.boundary
        region = Region.of(source, layout.axes, self.focus)
        key = (self.data_version, id(source.layer), region, layout, boundary)
        plane = (key, source.view_state, self.view.window)
        known = self.loaded.block if self.loaded and self.loaded.block.key == key else None
        if plane != self._requested:
            self._requested, window = plane, self.view.window

            def load(job: Job) -> Loaded:
                block = known or Block.read(key, source, region, layout, boundary, job)
                return Loaded.of(block, source, window, job)

            self.tasks.submit("load", load, self._load_done, self._load_failed, patient=True)
        elif not self.tasks.is_busy("load"):
            self._request_preview()

    def _load_done(self, loaded: Loaded) -> None:
        self.loaded = loaded
        self._request_preview()

    def _load_failed(self, error: Exception) -> None:
        self.start_afresh()
        self._fail(error)

    def cancel_preview(self) -> None:
        self.tasks.cancel("load", "preview")
        self._requested = None
        self._fail(
            ValueError("The preview was cancelled, so it is out of date until the next change.")
        )

    def check(self, recipe: Recipe) -> None:
        """Raise an error if a recipe cannot run on the source."""
        if self.source is None:
            return
        geometry = self.source.layout(recipe.axes).geometry(recipe.boundary)
        for index, step in enumerate(recipe.steps):
            try:
                if index not in recipe.disabled:
                    step._check(geometry)
            except ValueError as error:
                raise StepError(index, error) from None

    def _request_preview(self) -> None:
        loaded, recipe, view, last = self.loaded, self.recipe, self.view, self.frame
        if loaded is None:
            return
        try:
            self.check(recipe)
            before, after = (x and Source.of(self.viewer, x) for x in (view.before, view.after))
        except ValueError as error:
            self.tasks.cancel("preview")
            self._fail(error)
            return
        prepared = loaded.block.prepared
        if (prepared._boundary, prepared._layout.axes) != (recipe.boundary, self.axes):
            return  # The right block is on its way.

        selected = self.selected

        def compute(job: Job) -> Frame:
            return Frame.of(loaded, recipe, selected, view, (before, after), last, job)

        self.tasks.submit("preview", compute, self._preview_done, self._fail, patient=True)

    def _preview_done(self, frame: Frame) -> None:
        self.frame = frame
        self._draw(frame.loaded)

    def _fail(self, error: Exception) -> None:
        if self.tasks.is_busy("preview"):
            return  # A newer recipe is already being tried.
        self.problem = Problem(sentence(error), getattr(error, "index", None))
        if self.frame is not None and self.frame.loaded is not self.loaded:
            self.frame = None  # The last good preview stays, but not beside another plane.
        if self.loaded is not None:
            self._draw(self.loaded)
        self.changed.emit()

    def _draw(self, loaded: Loaded) -> None:
        self.tasks.in_turns("draw", self._turns(loaded, self.frame))

    def _turns(self, loaded: Loaded, frame: Frame | None) -> Iterator[None]:
        steps = self.display.draw(loaded, frame, self.view)
        while frame is self.frame and loaded.source.layer in self.viewer.layers:
            with self.drawing():
                is_done = next(steps, True)
            if is_done:
                self.drawn.emit()
                return
            yield

    @contextmanager
    def drawing(self) -> Iterator[None]:
        """Change our layers, and do not take the events that follow for the user's."""
        was_drawing, self.is_drawing = self.is_drawing, True
        try:
            yield
        finally:
            self.is_drawing = was_drawing

    def redraw_captions(self) -> None:
        if self.loaded is not None and self.display.stage.get("captions"):
            with self.drawing():
                self.display.draw_captions(self.loaded, self.view)

    def close(self) -> None:
        """Stop all work, and remove the working layers."""
        if self.is_closed:
            return
        self.is_closed = True
        self.tasks.cancel()
        _SESSIONS.pop(id(self.viewer), None)
        self.loaded = self.frame = None
        self.closed.emit()
        self.display.clear()
