"""Keeps the recipes of all channels in step with the widget's source."""

from collections.abc import Hashable
from dataclasses import replace

from napari.components import ViewerModel
from napari.layers import Image

from ....filters.errors import MissingChannelError
from ....recipes.recipe import Recipe
from ...source.snapshot import Source
from ..groups import with_single_groups
from ..microscope import in_recipes
from ..microscope.known import KnownOptics
from ..microscope.optical_axes import is_from_light_microscope
from .axis_map import AxisMap
from .history import UndoHistory
from .image import ImageChannels
from .orders import whole_recipe
from .recipes import ChannelRecipes
from .whole import check_channels, names_channels, of_channel, taken_apart


class ChannelState:
    """The recipes of all channels with their undo history, and which channel is being edited.

    Only `RecipeEditor` calls the methods that change it, and announces the change.

    Parameters
    ----------
    recipes : ChannelRecipes
        The recipes to start with.
    viewer : ViewerModel or None
        Where the layers of the source's other channels are looked for.
    """

    def __init__(self, recipes: ChannelRecipes, viewer: ViewerModel | None) -> None:
        self.history, self._viewer = UndoHistory(recipes), viewer
        #: The source's channels, or None if it has only one.
        self.image: ImageChannels | None = None
        #: Whether Apply and Save take all channels, and not only the source's or the selected ones.
        self.are_together = False
        #: A sentence on the last undo or redo, if that changed only channels that are not shown.
        self.remark = ""
        # These describe the last source, because a batch can run after all images are closed.
        self._count, self._number = recipes.count, 0
        self._axis_map: AxisMap | None = None
        self._source: Source | None = None
        #: The channel that was shown last on an image for which the recipes were made.
        self._last_own_number = 0

    @property
    def recipes(self) -> ChannelRecipes:
        """The recipes as they apply to the source's image."""
        return self.history.current.for_image(self._count, self._last_own_number)

    @property
    def count(self) -> int:
        """The number of channels that the last source had."""
        return self._count

    @property
    def present(self) -> Recipe:
        """The recipe of the source's channel."""
        return self.recipes.of(self._number)

    @property
    def as_given(self) -> Recipe:
        """The recipe that was last assigned or loaded if it still holds, or else `present`."""
        return self.recipes.as_given(self._number)

    @property
    def whole(self) -> Recipe:
        """The one recipe for the whole image, as a file or a batch needs it."""
        return whole_recipe(self.recipes, self._count, self._axis_map)

    def layers_to_filter(self, source: Source) -> list[Image]:
        """Return the layers of all of a source's channels, in order."""
        image = self._channels_of(source)
        return list(image.layers.values()) if image and image.layers else [source.layer]

    def edit(self, recipe: Recipe, gesture: Hashable = None, held: bool = False) -> None:
        """Give the source's channel another recipe."""
        gesture = None if gesture is None else (gesture, self._number)
        old, number, count = self.recipes, self._number, self._count
        new = old.edited(number, count, recipe)
        if self.image and any(map(in_recipes.optics_in, (recipe, self.present))):
            followers = in_recipes.followers_of(old, number, count)
            new = in_recipes.with_followers(old, new, followers, self.known_optics)
            new = in_recipes.with_objective(old, new, number, count, self.known_optics)
        self._change(new, gesture, held)

    def known_optics(self, number: int | None = None) -> KnownOptics:
        """Return what is known of a channel's optics, by default of the source's."""
        assert self._source is not None
        return KnownOptics.of(self._source, self.image, number)

    def take_up_optics(self, former_count: int) -> list[str]:
        """Give the recipes the optics of a new image, and return a sentence on any change."""
        old, made = self.recipes, self.history.current
        if self._source is None or not is_from_light_microscope(self._source):
            return []
        if old is not made and not all(in_recipes.are_alike(x, made.shared) for x in made.all):
            return []  # An edit would cost the recipes that are set aside for other channels.
        is_alike = former_count == self._count
        new = in_recipes.on_new_image(
            old, self._count, self.known_optics, has_same_channels=is_alike
        )
        if new == old:
            return []
        self._change(new)
        return ["The optics were adapted to this image. Undo brings back the last image's."]

    def give(self, recipe: Recipe, source: Source | None) -> None:
        """Take a recipe from outside. One that names channels is for all, and may be refused."""
        if (parts := self.parts_of(recipe, source)) is not None:
            self._change(ChannelRecipes.one_each(parts, recipe))
            self.are_together = True
            return
        in_rows = with_single_groups(recipe)
        count = 1 if names_channels(recipe) else self._count
        old = self.recipes
        edited = old.edited(self._number, count, in_rows)
        if self.image:
            # Only the channels with optics of their own need help to follow.
            followers = set(in_recipes.followers_of(old, self._number, count)) & set(old.own)
            edited = in_recipes.with_followers(old, edited, followers, self.known_optics)
        self._change(replace(edited, given=(recipe, in_rows)))

    def parts_of(self, recipe: Recipe, source: Source | None) -> list[Recipe] | None:
        """Return each channel's part of a recipe that names channels, or raise if one is missing.

        Return None if the recipe stays in one piece, as it does for an RGB image or for no image.
        """
        if source is None or not names_channels(recipe):
            return None
        if self.image is not None:
            return taken_apart(recipe, self.image.count, self.image.axis_map)
        _, count = source.channels
        check_channels(recipe, count)
        return None if source.rgb else [of_channel(recipe, 0)]

    def share(self) -> None:
        """Let all channels follow the recipe of the source's. Each keeps its own wavelength."""
        new = ChannelRecipes(self.present, count=self._count, leader=self._number)
        if self.image:
            others = [number for number in range(self._count) if number != self._number]
            new = in_recipes.with_followers(
                ChannelRecipes(Recipe([])), new, others, self.known_optics
            )
        self._change(new)
        self.are_together = True

    def step_through_history(self, *, back: bool) -> None:
        """Undo or redo, and remark on it if the user cannot see what has changed."""
        old = self.recipes
        (self.history.undo if back else self.history.redo)()
        changed = [n for n in range(self._count) if self.recipes.of(n) != old.of(n)]
        self.remark = ""
        if self.image and changed and self._number not in changed:
            names = " and ".join(map(self.image.name_of, changed[:2]))
            more = f", and {len(changed) - 2} more" if len(changed) > 2 else ""
            self.remark = f"{'Undo' if back else 'Redo'} changed the recipe of {names}{more}."

    def follow(
        self, source: Source | None, *, is_new_image: bool, is_made: bool, may_convert: bool
    ) -> list[str]:
        """Find the source's channel, and return a sentence on each thing that the user should know.

        `is_made` says that the user has made a recipe, which then belongs to the channel that is
        shown first.

        Without `may_convert`, a recipe that does not fit stays as it is, and raises when it runs.
        """
        history, old_number, self._source = self.history, self._number, source
        self.image = image = self._channels_of(source) if source else None
        if source is None:
            return []
        count, self._number = (image.count, image.number) if image else (1, 0)
        is_new_image = is_new_image or count != self._count
        self._count, self._axis_map = count, image.axis_map if image else None
        if is_new_image or self._number != old_number:
            self.remark = ""
        if is_new_image and is_made:
            history.current = history.current.led_by(self._number, count)
        if (whole := history.current.given_whole) and is_new_image and not may_convert:
            in_rows = with_single_groups(whole)
            history.current = ChannelRecipes(in_rows, given=(whole, in_rows))
        sentences = self._take_apart(source, may_convert)
        made = history.current
        if made.count == count:
            self._last_own_number = self._number
        if is_new_image and made.differ and not sentences:
            sentences.append(_on_new_image(made.count, count))
        return sentences

    def _take_apart(self, source: Source, may_convert: bool) -> list[str]:
        """Take apart a recipe that came in one piece, from an RGB image or before any image."""
        current = self.history.current
        if not names_channels(current.shared):
            return []
        whole = current.as_given(0)
        try:
            parts = self.parts_of(whole, source)
        except ValueError as error:
            if not may_convert:
                return []
            self.history.current = ChannelRecipes(of_channel(whole, 0))
            lacks = "lacks some of the recipe's channels"
            what = lacks if isinstance(error, MissingChannelError) else "does not suit the recipe"
            return [f"This image {what}, so only the steps for channel 0 are kept."]
        if parts is not None:
            self.history.current = ChannelRecipes.one_each(parts, whole)
            self.are_together = True
        return []

    def _channels_of(self, source: Source) -> ImageChannels | None:
        return ImageChannels.of(source, self._viewer.layers if self._viewer else [source.layer])

    def _change(
        self, recipes: ChannelRecipes, gesture: Hashable = None, held: bool = False
    ) -> None:
        old, self.remark = self.recipes, ""
        if recipes != old:
            self.history.push(recipes, gesture, held)
        elif old is self.history.current or recipes.given:
            # There is nothing to undo, but the first step is now the user's own choice.
            self.history.current = recipes
        self.are_together |= recipes.differ and not old.differ


def _on_new_image(made_for: int, count: int) -> str:
    """Return what has become of the recipes of `made_for` channels, on an image with `count`."""
    if count == made_for:
        return "Each channel takes the recipe of the channel with its number."
    has = "no channels" if count == 1 else f"{count} channels"
    return (
        f"This image has {has}, so it takes only the recipe that was shown. Unless you edit it, "
        f"the recipes of all {made_for} channels return with the next image that has as many."
    )
