"""The widget's recipe, its undo history and its selected step."""

import time
from collections.abc import Hashable
from dataclasses import replace

import numpy as np
from napari.layers import Image
from psygnal import Signal

from ...engine.axes import Axes
from ...filters.grid import Geometry
from ...filters.radial import LowPass
from ...filters.step import S, Step
from ...recipes.recipe import Recipe
from ..naming import describe, shorten
from ..source.origins import are_channels
from ..source.roles import role_of
from ..source.snapshot import Source
from ..steps.catalogue import moved_to_axes, suited_to
from ..wording import CHOOSE_AXES, LabelledError, StepError
from .carrying import FormerImage, carried_over, has_axes
from .edits import spliced, without_marks
from .groups import member_of, with_member, with_own_axes, with_single_groups
from .step_axes import StepAxes

#: The step that the widget starts with, so that there is a preview to look at.
_FIRST_STEP = LowPass(0.1)
#: Undo remembers this many recipes.
_MOST_RECIPES = 200
#: Undo remembers fewer if their masks and kernels would take more memory than this.
_MOST_ARRAY_BYTES = 2**28
#: Changes to one control that follow each other this closely are undone as one.
_PAUSE_SECONDS = 1.0


class RecipeEditor:
    """The only writer of the recipe. Controls, handles, the brush and the console all call it.

    Every change emits `changed`, and the layers and controls are then drawn from the new recipe.

    Parameters
    ----------
    recipe : Recipe, optional
        The recipe to go on with. By default, the editor starts with a low-pass filter.
    marked_layer : Image, optional
        The layer on whose spectrum that recipe's peaks were marked.
    last_image : FormerImage, optional
        The image on which that recipe was made.
    """

    #: The recipe or the selection has changed. The argument is False if `adapt_to_source` made the
    #: change, and True if the user did.
    changed = Signal(bool)

    def __init__(
        self,
        recipe: Recipe | None = None,
        marked_layer: Image | None = None,
        last_image: FormerImage | None = None,
    ) -> None:
        self._first_step: Step = _FIRST_STEP
        self._history = _History(Recipe([self._first_step]) if recipe is None else recipe)
        self._selected = 0
        #: The layer on whose spectrum the recipe's peaks were marked, if they were marked on one.
        self.marked_layer = marked_layer
        #: The image that the recipe was last adapted to.
        self.source: Source | None = None
        self._former_image = last_image
        #: What the last conversion made of the recipe, the recipe before it, and that one's image.
        self._conversion: tuple[Recipe, Recipe, FormerImage] | None = None

    @property
    def recipe(self) -> Recipe:
        return self._history.current

    @property
    def selected(self) -> int:
        """The index of the selected step."""
        return self._selected

    @property
    def steps(self) -> tuple[Step, ...]:
        """The recipe's steps, each without the group that gives it axes of its own."""
        return tuple(map(member_of, self.recipe.steps))

    @property
    def step(self) -> Step | None:
        """The selected step without its group, or None if the recipe has no steps."""
        return member_of(self.recipe.steps[self.selected]) if self.recipe.steps else None

    @property
    def step_axes(self) -> StepAxes:
        """The axes along which each step runs on the source."""
        return StepAxes(self.recipe, self.source, self.selected)

    @property
    def can_undo(self) -> bool:
        return bool(self._history.past)

    @property
    def can_redo(self) -> bool:
        return bool(self._history.future)

    @property
    def is_untouched(self) -> bool:
        """Whether the only step is the low-pass filter that the editor started with."""
        return len(self.recipe.steps) == 1 and self.step is self._first_step

    @property
    def axes_fit(self) -> bool:
        """Whether the source has the axes that the recipe names."""
        return self.source is not None and has_axes(self.source, self.recipe)

    @property
    def axes(self) -> tuple[int, ...]:
        """The source's axes that are transformed, or those on screen if the recipe's do not fit."""
        return self.step_axes.of_recipe

    @property
    def is_by_plane(self) -> bool:
        """Whether the recipe transforms the two axes on screen, and no others."""
        return self.source is not None and self.axes_fit and self.axes == self.source.plane_axes

    @property
    def geometry(self) -> Geometry:
        """The shape and pixel size of what is transformed, which give a unit its meaning."""
        return self.step_axes.geometry_along(self.axes)

    @property
    def last_image(self) -> FormerImage | None:
        """The source, or else the last image that there was, as the next image will need it."""
        if self.source is None:
            return self._former_image
        return FormerImage.of(self.source, self.geometry)

    @property
    def axis_names(self) -> tuple[str, ...]:
        """A name for each of the selected step's axes: its label, or else Z, Y or X by place."""
        labels = self.source.labels if self.source else ("", "")
        usual = ("Z",) * len(labels) + ("Y", "X")
        return tuple(
            labels[axis].upper() if labels[axis].isalpha() else usual[axis - len(labels)]
            for axis in self.step_axes.of_selected
        )

    @property
    def has_many_planes(self) -> bool:
        """Whether the source is a stack of what the recipe transforms."""
        shape = self.source.shape if self.source else ()
        return any(n > 1 for axis, n in enumerate(shape) if axis not in self.axes)

    def set_recipe(
        self,
        recipe: Recipe,
        gesture: Hashable = None,
        *,
        select: int | None = None,
        held: bool = False,
    ) -> None:
        """Replace the recipe.

        Parameters
        ----------
        recipe : Recipe
            The new recipe.
        gesture : hashable, optional
            What the user is doing, such as moving one slider. Changes that follow each other
            closely and have the same gesture are undone as one.
        select : int, optional
            The index of the step to select.
        held : bool
            The mouse button is still down, so a pause does not end the gesture.
        """
        if select is not None:
            self._selected = select
        if recipe == self.recipe:
            # There is nothing to undo, but the first step is now the user's own choice.
            self._history.current = recipe
        else:
            self._history.push(recipe, gesture, held)
        self._announce()

    def set_step(
        self, index: int, step: Step, gesture: Hashable = None, *, held: bool = False
    ) -> None:
        """Replace one step, keep its axes, and select it. The rest is as for `set_recipe`."""
        steps = list(self.recipe.steps)
        steps[index] = with_member(steps[index], step)
        self.set_recipe(replace(self.recipe, steps=tuple(steps)), gesture, select=index, held=held)

    def set_step_axes(self, axes: Axes) -> None:
        """Let the selected step run along axes of its own, or with None along the recipe's."""
        steps, index, was_untouched = list(self.recipe.steps), self.selected, self.is_untouched
        old = self.step_axes.selected_geometry
        steps[index] = with_own_axes(steps[index], axes)
        moved = replace(self.step_axes, recipe=replace(self.recipe, steps=tuple(steps)))
        unit = self.source.length_unit if self.source else None
        step = moved_to_axes(member_of(steps[index]), old, moved.selected_geometry, unit)
        if was_untouched:
            self._first_step = step  # A search along the new axes should still replace it.
        steps[index] = with_member(steps[index], step)
        self.set_recipe(replace(self.recipe, steps=tuple(steps)))

    def add_step(self, step: Step, *, first: bool = False) -> None:
        """Add a step at the end, or at the start, and select it.

        The step replaces an untouched first low-pass, which would otherwise blur the result.
        """
        start = stop = 0 if first else len(self.recipe.steps)
        if self.is_untouched:
            start, stop = 0, 1
        self.set_recipe(spliced(self.recipe, start, stop, step), select=start)

    def load(self, recipe: Recipe, *, select: int | None = None) -> None:
        """Take a recipe from a file or a script. Its marks stay when the source changes."""
        self.marked_layer = None
        self.set_recipe(with_single_groups(recipe), select=select)

    def select(self, index: int) -> None:
        if index != self._selected:
            self._selected = index
            self._announce()

    def undo(self) -> None:
        self._history.undo()
        self._announce()

    def redo(self) -> None:
        self._history.redo()
        self._announce()

    def take_back(self, recipe: Recipe) -> None:
        """Undo the change that made a recipe, with no redo, unless more changes have followed."""
        if recipe == self.recipe:
            self._history.undo()
            self._history.future.clear()
            self._announce()

    def adapt_to_source(self, source: Source | None, *, may_convert: bool) -> list[str]:
        """Carry the recipe over to the source as it is now, and return a sentence on each change.

        Marks that were placed on an unrelated image are dropped, and undo brings them back. The
        other adaptations cannot be undone, because the recipe would then not suit the source.

        With `may_convert`, whatever a new image cannot take is converted; see `carried_over`. That
        needs a widget to tell the user. A script gets an error instead.
        """
        before, old_source, was_by_plane = self.recipe, self.source, self.is_by_plane
        is_same_layer = bool(old_source and source and old_source.layer is source.layer)
        if not is_same_layer:
            self._former_image = self.last_image
        self.source = source
        if source is None:
            return []
        former, sentences = None if is_same_layer else self._former_image, []
        if former and may_convert and not self._is_as_it_started:
            sentences = self._convert(former, source)
        else:
            if former:
                was_by_plane = former.axes_of(before) == former.plane_axes
            has_rolled = bool(old_source and old_source.plane_axes != source.plane_axes)
            if (has_rolled or not is_same_layer) and (was_by_plane or self.is_untouched):
                # "Each plane" goes on meaning the plane on screen, after a roll too.
                self._history.current = source.with_axes(self.recipe, source.plane_axes)
        self._history.current = source.explicit(self.recipe)
        self._adapt_first_step()
        if marked_layer := self._drop_foreign_marks(source.layer):
            name = shorten(marked_layer.name, 30)
            sentences.append(
                f"The marks were those of “{name}”, and are gone. Undo brings them back."
            )
        if self.recipe != before:
            self._announce(is_by_user=False)
        return sentences

    def suited(self, step: S) -> S:
        """Return a new step, given in cycles/px, as it should start on the source."""
        return suited_to(step, self.geometry, self.source.length_unit if self.source else None)

    def with_step_name(self, error: Exception) -> Exception:
        """Return an error that says which step is at fault, unless that is the selected step."""
        if isinstance(error, StepError) and self.selected != error.index < len(self.recipe.steps):
            return LabelledError(describe(self.steps[error.index]), error)
        if self.source is not None and not self.axes_fit:
            labels = ", ".join(self.source.labels)
            return ValueError(
                f"The recipe is for axes that this image lacks: it has {labels}. {CHOOSE_AXES}"
            )
        return error

    @property
    def _is_as_it_started(self) -> bool:
        return self.is_untouched and not self.can_undo

    def _convert(self, former: FormerImage, source: Source) -> list[str]:
        """Convert what a new source cannot take, in the undo history too, and say what was done.

        A look at another image, such as a bead, must not cost the user their recipe. So the recipe
        from before a conversion returns with its image, unless it has been edited since.
        """
        history, before = self._history, self.recipe
        if self._conversion is not None and self._conversion[0] == before:
            _, original, its_image = self._conversion
            if its_image.layer() is source.layer:
                history.current, self._conversion = original, None
                return []
        was_untouched = self.is_untouched
        history.current, sentences = carried_over(self.recipe, former, source)
        for recipes in (history.past, history.future):
            recipes[:] = [carried_over(recipe, former, source)[0] for recipe in recipes]
        if was_untouched:
            self._first_step = self.steps[0]
        if sentences:
            self._conversion = self.recipe, before, former
        return sentences

    def _adapt_first_step(self) -> None:
        """Give the first low-pass the source's unit, as long as the user has changed nothing."""
        if self._is_as_it_started:
            suited = self.suited(_FIRST_STEP)
            if suited != self._first_step:
                self._first_step = suited
                self._history.current = replace(self.recipe, steps=(suited,))

    def _drop_foreign_marks(self, layer: Image) -> Image | None:
        """Drop the marks of another image, unless `layer` is one of its channels or results."""
        marked = self.marked_layer
        if marked is None or marked is layer:
            return None
        is_related = are_channels(layer, marked) or "result" in (role_of(layer), role_of(marked))
        if is_related and layer.data.shape == marked.data.shape:
            self.marked_layer = layer
            return None
        self.marked_layer = None
        if (cleared := without_marks(self.recipe)) == self.recipe:
            return None
        self._history.push(cleared, gesture=None, held=False)
        return marked

    def _announce(self, is_by_user: bool = True) -> None:
        self._selected = max(min(self._selected, len(self.recipe.steps) - 1), 0)
        self.changed.emit(is_by_user)


class _History:
    """The current recipe, with the recipes that undo and redo lead to."""

    def __init__(self, recipe: Recipe) -> None:
        self.current = recipe
        self.past: list[Recipe] = []
        self.future: list[Recipe] = []
        self._gesture: Hashable = None
        self._changed_at = 0.0

    def push(self, recipe: Recipe, gesture: Hashable, held: bool) -> None:
        """Make a recipe current, and remember the old one unless a gesture is going on."""
        has_paused = time.monotonic() - self._changed_at > _PAUSE_SECONDS and not held
        if gesture is None or gesture != self._gesture or has_paused:
            self.past.append(self.current)
            while len(self.past) > _MOST_RECIPES or self._array_bytes() > _MOST_ARRAY_BYTES:
                del self.past[0]
        self.current, self.future = recipe, []
        self._gesture, self._changed_at = gesture, time.monotonic()

    def undo(self) -> None:
        self._move(self.past, self.future)

    def redo(self) -> None:
        self._move(self.future, self.past)

    def _move(self, origin: list[Recipe], destination: list[Recipe]) -> None:
        if origin:
            destination.append(self.current)
            self.current, self._gesture = origin.pop(), None

    def _array_bytes(self) -> int:
        """Return the memory of the arrays in past recipes. Recipes share their unchanged steps."""
        members = (member_of(row) for recipe in self.past for row in recipe.steps)
        steps = {id(step): step for step in members}
        values = (value for step in steps.values() for value in vars(step).values())
        return sum(value.nbytes for value in values if isinstance(value, np.ndarray))
