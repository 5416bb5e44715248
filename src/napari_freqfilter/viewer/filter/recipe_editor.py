"""The widget's recipe, its undo history and its selected step."""

from collections.abc import Callable, Hashable
from dataclasses import replace

from napari.components import ViewerModel
from napari.layers import Image
from psygnal import Signal

from ...engine.axes import Axes
from ...filters.grid import Geometry
from ...filters.radial import LowPass
from ...filters.step import S, Step
from ...recipes.crop import CropBox, CropLike, check_crop
from ...recipes.recipe import Recipe
from ..naming import describe, shorten
from ..source.origins import are_channels
from ..source.roles import role_of
from ..source.snapshot import Source
from ..steps.catalogue import moved_to_axes, suited_to
from ..wording import CHOOSE_AXES, LabelledError, StepError
from .carrying import FormerImage, carried_over, has_axes
from .channels.recipes import ChannelRecipes
from .channels.state import ChannelState
from .edits import spliced, without_marks
from .groups import member_of, with_member, with_own_axes
from .microscope.known import KnownOptics
from .microscope.optical_axes import lateral_axes
from .step_axes import StepAxes

#: The step that the widget starts with, so that there is a preview to look at.
_FIRST_STEP = LowPass(0.1)


class RecipeEditor:
    """The only writer of the recipe. Controls, handles, the brush and the console all call it.

    Every change emits `changed`, and the layers and controls are then drawn from the new recipe.
    In an image with channels, "the recipe" is that of the source's channel.

    Parameters
    ----------
    recipes : ChannelRecipes, optional
        The recipes to go on with. By default, the editor starts with a low-pass filter.
    marked_layer : Image, optional
        The layer on whose spectrum those recipes' peaks were marked.
    last_image : FormerImage, optional
        The image on which those recipes were made.
    viewer : ViewerModel, optional
        The viewer that holds the layers of the source's other channels.
    """

    #: The recipe or the selection has changed. The argument is False if `adapt_to_source` made the
    #: change, and True if the user did.
    changed = Signal(bool)

    def __init__(
        self,
        recipes: ChannelRecipes | None = None,
        marked_layer: Image | None = None,
        last_image: FormerImage | None = None,
        viewer: ViewerModel | None = None,
    ) -> None:
        self._first_step: Step = _FIRST_STEP
        #: The recipes of all channels, for reading.
        self.channels = ChannelState(recipes or ChannelRecipes(Recipe([_FIRST_STEP])), viewer)
        self._history = self.channels.history
        self._selected = 0
        #: The layer on whose spectrum the recipe's peaks were marked, if they were marked on one.
        self.marked_layer = marked_layer
        #: The image that the recipe was last adapted to.
        self.source: Source | None = None
        self._former_image = last_image
        #: What the last conversion made of the recipes, the recipes before it, and their image.
        self._conversion: tuple[ChannelRecipes, ChannelRecipes, FormerImage] | None = None
        #: Whether that conversion also reached recipes that were set aside, and so went untold.
        self._was_conversion_unseen = False

    @property
    def recipe(self) -> Recipe:
        """The recipe of the source's channel. It names channels only if they are RGB colours."""
        return self.channels.present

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
    def known_optics(self) -> KnownOptics | None:
        """What is known of the optics of the source's channel, or None if it has no pixel size."""
        is_calibrated = self.source and self.source.spacing(lateral_axes(self.source))
        return self.channels.known_optics() if is_calibrated else None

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
        self.channels.edit(recipe, gesture, held)
        self._announce()

    def set_step(
        self, index: int, step: Step, gesture: Hashable = None, *, held: bool = False
    ) -> None:
        """Replace one step, keep its axes, and select it. The rest is as for `set_recipe`."""
        steps = list(self.recipe.steps)
        steps[index] = with_member(steps[index], step)
        self.set_recipe(replace(self.recipe, steps=tuple(steps)), gesture, select=index, held=held)

    def restate_step(self, step: Step) -> None:
        """Replace the selected step by the same in another unit. An untouched step stays so."""
        if self.is_untouched:
            self._first_step = step
        self.set_step(self.selected, step)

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

    def set_crop(self, crop: CropLike) -> None:
        """Confine all channels to a rectangle, or raise if it does not fit the source."""
        recipe = replace(self.recipe, crop=check_crop(crop))
        if self.source is not None:
            CropBox.of(recipe.crop, self.source)
        self.set_recipe(recipe)

    def add_step(self, step: Step, *, first: bool = False) -> None:
        """Add a step at the end, or at the start, and select it.

        The step replaces an untouched first low-pass, which would otherwise blur the result.
        """
        start = stop = 0 if first else len(self.recipe.steps)
        if self.is_untouched:
            start, stop = 0, 1
        self.set_recipe(spliced(self.recipe, start, stop, step), select=start)

    def load(self, recipe: Recipe, *, select: int | None = None) -> None:
        """Take a recipe from a file or a script. Its marks stay when the source changes.

        A recipe that names channels goes to all of them, and raises if the image lacks one.
        """
        self.channels.give(recipe, self.source)
        self.marked_layer = None
        if select is not None:
            self._selected = select
        self._announce()

    def share_recipe(self) -> None:
        """Give all channels the recipe of the source's."""
        self.channels.share()
        self._announce()

    def set_together(self, are_together: bool) -> None:
        """Say whether Apply and Save take all channels."""
        self.channels.are_together = are_together
        self._announce(is_by_user=False)

    def select(self, index: int) -> None:
        if index != self._selected:
            self._selected = index
            self._announce()

    def undo(self) -> None:
        self.channels.step_through_history(back=True)
        self._announce()

    def redo(self) -> None:
        self.channels.step_through_history(back=False)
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
        before, old_source = self.recipe, self.source
        is_same_layer = bool(old_source and source and old_source.layer is source.layer)
        if not is_same_layer:
            self._former_image = self.last_image
        self.source, former = source, None if is_same_layer else self._former_image
        is_same_image = is_same_layer or bool(former and source and _is_part_of(source, former))
        former_count = self.channels.count
        sentences = self.channels.follow(
            source,
            is_new_image=not is_same_image,
            is_made=not self._is_as_it_started,
            may_convert=may_convert,
        )
        if source is None:
            return []
        has_rolled = bool(old_source and old_source.plane_axes != source.plane_axes)
        # Another channel on the same grid takes every recipe as it is.
        is_alike = is_same_image and old_source and old_source.view_state == source.view_state
        is_back = self._is_back_on(source)
        if former and may_convert and not is_alike and not self._is_as_it_started:
            sentences += self._convert(former, source)
        elif has_rolled or not (is_same_layer or is_alike):
            self._keep_to_planes(source, former or old_source)
        self._change_all(source.explicit)
        self._adapt_first_step()
        if may_convert and former and not (is_same_image or is_back):
            sentences += self._take_up_optics(former, former_count)
        if may_convert and not is_same_image and (box := self.step_axes.crop_box):
            sentences.append(f"The crop stays on, so only {box.describe()} are filtered.")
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
        return self.is_untouched and not self.can_undo and not self._history.current.own

    def _change_all(self, change: Callable[[Recipe], Recipe]) -> None:
        """Make a change that cannot be undone to the recipe of each channel."""
        self._history.current = self._history.current.mapped(change)

    def _keep_to_planes(self, source: Source, old: FormerImage | Source | None) -> None:
        """Let "each plane" go on meaning the plane on screen, after a roll too."""
        former = FormerImage.of(old, self.geometry) if isinstance(old, Source) else old
        untouched = self.recipe if self.is_untouched else None

        def adapted(recipe: Recipe) -> Recipe:
            if recipe is untouched or (former and former.axes_of(recipe) == former.plane_axes):
                return source.with_axes(recipe, source.plane_axes)
            return recipe

        self._change_all(adapted)

    def _convert(self, former: FormerImage, source: Source) -> list[str]:
        """Convert what a new source cannot take, in the undo history too, and say what was done.

        A look at another image, such as a bead, must not cost the user their recipes. So the
        recipes from before a conversion return with their image, unless an edit has followed.
        """
        history, before, made_on = self._history, self._history.current, former
        if self._conversion is not None and self._conversion[0] == before:
            _, original, its_image = self._conversion
            if self._is_back_on(source):
                history.current, self._conversion = original, None
                return []
            if self._was_conversion_unseen:
                history.current, before, made_on = original, original, its_image
        was_untouched, in_use = self.is_untouched, self.channels.recipes.all
        said = [each for recipe in in_use for each in carried_over(recipe, made_on, source)[1]]
        history.rewrite(lambda entry: entry.mapped(lambda x: carried_over(x, former, source)[0]))
        history.current = before.mapped(lambda recipe: carried_over(recipe, made_on, source)[0])
        if was_untouched:
            self._first_step = self.steps[0]
        self._was_conversion_unseen = len(before.all) > len(in_use)
        if said or self._was_conversion_unseen:
            self._conversion = history.current, before, made_on
        return list(dict.fromkeys(said))

    def _is_back_on(self, source: Source) -> bool:
        """Return whether the recipes are as they were converted from this source's image."""
        if self._conversion is None:
            return False
        converted, _, its_image = self._conversion
        return converted == self._history.current and _is_part_of(source, its_image)

    def _take_up_optics(self, former: FormerImage, former_count: int) -> list[str]:
        """Give the recipes a new image's optics. Like a conversion, that is undone on return."""
        before = self._history.current
        if sentences := self.channels.take_up_optics(former_count):
            if self._conversion is None or self._conversion[0] != before:
                self._conversion, self._was_conversion_unseen = (before, before, former), False
            self._conversion = self._history.current, *self._conversion[1:]
        return sentences

    def _adapt_first_step(self) -> None:
        """Give the first low-pass the source's unit, as long as the user has changed nothing."""
        if self._is_as_it_started:
            suited = self.suited(_FIRST_STEP)
            if suited != self._first_step:
                self._first_step = suited
                self._change_all(lambda recipe: replace(recipe, steps=(suited,)))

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
        recipes = self._history.current
        if (cleared := recipes.mapped(without_marks)) == recipes:
            return None
        self._history.push(cleared)
        return marked

    def _announce(self, is_by_user: bool = True) -> None:
        self._selected = max(min(self._selected, len(self.recipe.steps) - 1), 0)
        self.changed.emit(is_by_user)


def _is_part_of(source: Source, image: FormerImage) -> bool:
    """Return whether a source is the layer of a former image, or another of its channels."""
    layer = image.layer()
    return layer is not None and (layer is source.layer or are_channels(layer, source.layer))
