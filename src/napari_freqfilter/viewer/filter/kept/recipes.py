"""Holds the kept recipes, and asks for the result of each on the plane that is on screen."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from psygnal import Signal

from ....recipes.recipe import Recipe
from ...changes import ChangeDetector
from ...source.snapshot import Source
from ...tasks import TaskRunner
from ...wording import LabelledError
from ..carrying import FormerImage, carried_over
from ..groups import with_single_groups
from ..preview.request import PreviewRequest
from ..preview.scheduler import PreviewScheduler
from ..recipe_editor import RecipeEditor
from ..step_axes import StepAxes
from .names import names_of
from .scheduler import KeptScheduler

#: With more kept recipes, the panes would be too small on a laptop's screen.
MOST_KEPT = 4


@dataclass(eq=False)
class KeptRecipe:
    """One kept recipe, with the scheduler of its result."""

    #: The recipe as it was kept. It may name channels.
    given: Recipe
    #: The image that it was kept on, if there was one.
    made_on: FormerImage | None
    scheduler: KeptScheduler
    #: The recipe as it runs on the present source.
    adapted: Recipe
    #: The reason why the recipe cannot be adapted, if there is one.
    refusal: Exception | None = None

    @property
    def error(self) -> Exception | None:
        """The reason why the recipe gives no result on the source, or None."""
        return self.refusal or self.scheduler.error


class KeptRecipes:
    """The recipes that are compared with the present one. Undo does not change them."""

    #: A recipe was kept or dropped.
    changed = Signal()
    #: A result has arrived, or has failed.
    ready = Signal()

    def __init__(self, tasks: TaskRunner, editor: RecipeEditor, preview: PreviewScheduler) -> None:
        self._tasks, self._editor, self._preview = tasks, editor, preview
        self.entries: list[KeptRecipe] = []
        self._requested = ChangeDetector()
        self._named = ChangeDetector()
        self._names: list[str] = []
        preview.loaded.connect(self._resume)

    @property
    def recipes(self) -> tuple[Recipe, ...]:
        return tuple(entry.given for entry in self.entries)

    def keep(self) -> None:
        """Keep the present recipe, unless it is kept already. Raise if there is no room."""
        if self.index_of_present is None:
            self.replace_all([*self.recipes, self._editor.channels.as_given])

    @property
    def index_of_present(self) -> int | None:
        """The index of the kept recipe that equals the present one, if there is one."""
        present = self._editor.recipe
        return next((i for i, entry in enumerate(self.entries) if entry.adapted == present), None)

    def replace_all(self, recipes: Sequence[Recipe]) -> None:
        """Keep these recipes, and no others. A recipe that stays is not computed again."""
        if len(recipes) > MOST_KEPT:
            raise ValueError(f"At most {MOST_KEPT} recipes can be kept; drop one first.")
        old, entries = list(self.entries), []
        for recipe in recipes:
            entry = next((each for each in old if each.given == recipe), None)
            entries.append(old.pop(old.index(entry)) if entry else self._new_entry(recipe))
        self._set_entries(entries)

    def take_back(self, kept: Sequence[tuple[Recipe, FormerImage | None]]) -> None:
        """Start with the recipes that were kept when the widget last closed, and their images."""
        self.entries = [replace(self._new_entry(recipe), made_on=image) for recipe, image in kept]

    def drop(self, index: int) -> None:
        self._set_entries([entry for i, entry in enumerate(self.entries) if i != index])

    def restore(self, index: int) -> None:
        """Make a kept recipe the present one, for the source's channel. It also stays kept."""
        self._editor.load(self.entries[index].adapted)

    def names_beside(self, previewed: Recipe) -> list[str]:
        """Return the name of the previewed recipe, and after it the name of each kept one."""
        # The kept recipes go first, so that a number in a name does not follow the preview.
        recipes = [*(entry.adapted for entry in self.entries), previewed]
        if self._named.has_changed(recipes):
            self._names = names_of(recipes)
        return [self._names[-1], *self._names[:-1]]

    @property
    def error(self) -> Exception | None:
        """The first reason why a kept recipe has no result, with that recipe's number."""
        for number, entry in enumerate(self.entries, 1):
            if entry.error is not None:
                return LabelledError(f"Kept recipe {number}", entry.error)
        return None

    def follow(
        self,
        preview: PreviewRequest,
        request_for: Callable[[Recipe, PreviewRequest | None], PreviewRequest],
    ) -> None:
        """Ask for each result on the plane of the `preview`, unless only its recipe has changed.

        `request_for` returns the request for a recipe, given the last request for that recipe.
        """
        source, image = preview.region.source, self._editor.channels.image
        inputs = (
            list(self.entries),
            (source.layer, source.shape, source.data.dtype, image and image.number),
            (preview.view_key, preview.edit_count, preview.viewport, preview.has_window),
        )
        if not self.entries or not self._requested.has_changed(inputs):
            self._resume()
            return
        for entry in list(self.entries):
            try:
                entry.adapted, entry.refusal = self._adapted(entry, source), None
            except ValueError as error:
                entry.refusal = error
                entry.scheduler.forget()
            else:
                entry.scheduler.request(request_for(entry.adapted, entry.scheduler.latest_request))

    def cancel(self) -> None:
        """Stop all work until the view changes, because the user has pressed Cancel."""
        for entry in self.entries:
            if not entry.scheduler.is_up_to_date:
                entry.scheduler.cancel()

    def forget(self) -> None:
        """Stop all work, and drop the results. The recipes stay."""
        self._requested.reset()
        for entry in self.entries:
            entry.scheduler.forget()

    def _new_entry(self, recipe: Recipe) -> KeptRecipe:
        source, made_on = self._editor.source, None
        if source is not None:
            axes = StepAxes(recipe, source)
            made_on = FormerImage.of(source, axes.geometry_along(axes.of_recipe))
        scheduler = KeptScheduler(self._tasks, self._preview)
        scheduler.ready.connect(self.ready.emit)
        return KeptRecipe(recipe, made_on, scheduler, with_single_groups(recipe))

    def _set_entries(self, entries: list[KeptRecipe]) -> None:
        for entry in self.entries:
            if entry not in entries:
                entry.scheduler.forget()
        self.entries = entries
        self.changed.emit()

    def _adapted(self, entry: KeptRecipe, source: Source) -> Recipe:
        """Return the part of a recipe that is for the source's channel, as the source can take it.

        As with the present recipe, sizes and axes are converted only while a widget is open. The
        pane's caption then shows the converted values.
        """
        channels = self._editor.channels
        parts = channels.parts_of(entry.given, source)
        recipe = parts[channels.image.number if channels.image else 0] if parts else entry.given
        recipe = with_single_groups(recipe)
        if entry.made_on is not None and self._tasks.is_threaded:
            converted, _ = carried_over(recipe, entry.made_on, source)
            # A recipe with a step switched off would be another recipe, so its error is shown.
            recipe = replace(converted, disabled=recipe.disabled)
        return source.explicit(recipe)

    def _resume(self) -> None:
        for entry in self.entries:
            entry.scheduler.resume()
