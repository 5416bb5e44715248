"""The recipe, which is the only state that matters, with its history and how it is looked at."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

from napari.layers import Image
from psygnal import Signal

from ...filters.grid import Geometry
from ...filters.radial import LowPass
from ...filters.step import Step
from ...recipes.recipe import Recipe
from ..naming import describe
from ..source.snapshot import Source
from ..steps.catalogue import suited_to
from ..wording import LabelledError, StepError
from .edits import spliced, with_step
from .history import History

_START = LowPass(0.1)


@dataclass(frozen=True)
class CompareOptions:
    """How the preview is shown. Nothing here changes a pixel of the result."""

    #: "side by side", "flip" or "wipe".
    mode: str = "side by side"
    #: In "flip": the preview is hidden, so that what lies under it shows.
    flipped: bool = False
    #: In "wipe": where the preview begins, as a share of the width.
    wipe: float = 0.5
    removed: bool = False
    spectrum_after: bool = False
    linked_contrast: bool = False
    window: str | None = "moisan"
    #: Result layers to compare, in place of the source and of the live preview.
    before: Image | None = None
    after: Image | None = None


class RecipeEditor:
    """Controls, handles, the brush and the console change this; all else is drawn from it."""

    changed = Signal()

    def __init__(self) -> None:
        self._start: Step = _START
        self.history = History(Recipe([self._start]))
        self.compare = CompareOptions()
        self.selected = 0
        #: What the recipe is for; see `adapt_to_source`.
        self.source: Source | None = None

    @property
    def recipe(self) -> Recipe:
        return self.history.current

    @property
    def step(self) -> Step | None:
        """The selected step, or None if there are no steps."""
        return self.recipe.steps[self.selected] if self.recipe.steps else None

    @property
    def is_untouched(self) -> bool:
        """Tell whether the only step is the low-pass that the user was given to start with."""
        return len(self.recipe.steps) == 1 and self.step is self._start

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
    def is_by_plane(self) -> bool:
        return self.source is not None and self.axes_fit and self.axes == self.source.plane_axes

    @property
    def geometry(self) -> Geometry:
        if self.source is None:
            return Geometry((512, 512))
        return self.source.layout(self.axes).geometry(self.recipe.boundary)

    def set_recipe(
        self,
        recipe: Recipe,
        gesture: Hashable = None,
        *,
        select: int | None = None,
        held: bool = False,
    ) -> None:
        """Replace the recipe; see `History.push`."""
        self.selected = self.selected if select is None else select
        if recipe == self.recipe:
            self.history.current = recipe
        else:
            self.history.push(recipe, gesture, held=held)
        self._changed()

    def set_step(
        self, index: int, step: Step, gesture: Hashable = None, *, held: bool = False
    ) -> None:
        self.set_recipe(with_step(self.recipe, index, step), gesture, select=index, held=held)

    def add_step(self, step: Step, *, first: bool = False) -> None:
        """Add a step. An untouched start gives way to it, or it would blur the result."""
        start = stop = 0 if first else len(self.recipe.steps)
        if self.is_untouched:
            start, stop = 0, 1
        self.set_recipe(spliced(self.recipe, start, stop, step), select=start)

    def with_step_name(self, error: Exception) -> Exception:
        """Return an error that names the step at fault, unless that is the selected one."""
        if isinstance(error, StepError) and self.selected != error.index < len(self.recipe.steps):
            return LabelledError(describe(self.recipe.steps[error.index]), error)
        if self.source is not None and not self.axes_fit:
            labels = ", ".join(self.source.labels)
            return ValueError(
                f"The recipe is for axes that this image lacks: it has {labels}. "
                "Choose Axes under Options."
            )
        return error

    def suited(self, step: Step) -> Step:
        """Return a step in cycles/px as it should start on the source."""
        return suited_to(step, self.geometry, self.source.length_unit if self.source else None)

    def undo(self) -> None:
        self.history.undo()
        self._changed()

    def redo(self) -> None:
        self.history.redo()
        self._changed()

    def select(self, index: int) -> None:
        if index != self.selected:
            self.selected = index
            self._changed()

    def set_compare(self, **changes: object) -> None:
        self.compare = replace(self.compare, **changes)  # type: ignore[arg-type]
        self._changed()

    def flip(self) -> None:
        """Lay the preview over the source or, if it is there, show the other of the two."""
        self.set_compare(
            mode="flip", flipped=self.compare.mode == "flip" and not self.compare.flipped
        )

    def adapt_to_source(self, source: Source | None) -> None:
        """Carry the recipe over to the source as it is now. This is no change to undo."""
        old, was_by_plane, self.source = self.source, self.is_by_plane, source
        if source is None:
            return
        is_another_plane = old is None or (old.layer, old.plane_axes) != (
            source.layer,
            source.plane_axes,
        )
        if is_another_plane and (was_by_plane or self.is_untouched):
            # "Each plane" goes on meaning the one on screen: on another layer, or after a roll.
            self.history.current = source.with_axes(self.recipe, source.plane_axes)
        self.history.current = source.explicit(self.recipe)
        if self.is_untouched and not self.history.past and self.suited(_START) != self._start:
            self._start = self.suited(_START)
            self.history.current = replace(self.recipe, steps=(self._start,))

    def _changed(self) -> None:
        self.selected = max(min(self.selected, len(self.recipe.steps) - 1), 0)
        self.changed.emit()
