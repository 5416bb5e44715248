"""Holds the recipes of all channels of an image as one immutable value."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

from ....recipes.recipe import Recipe


@dataclass(frozen=True)
class ChannelRecipes:
    """A recipe that channels share, and the recipes of the channels that have their own.

    The channel on which the shared recipe was first edited leads, and further edits there reach all
    channels that have never been edited. An edit on any other channel gives that one its own
    recipe. All recipes have the same `output` and `crop`, which are the whole image's.
    """

    shared: Recipe
    own: Mapping[int, Recipe] = field(default_factory=dict)
    #: The number of channels that `own` was made for.
    count: int = field(default=1, compare=False)
    leader: int | None = field(default=None, compare=False)
    #: The recipe as it was assigned or loaded, if nothing has changed since. With it comes the
    #: recipe of the channel that it went to, or None if it was for the whole image.
    given: tuple[Recipe, Recipe | None] | None = field(default=None, compare=False)

    @classmethod
    def one_each(cls, recipes: Sequence[Recipe], whole: Recipe) -> Self:
        """Return the recipes into which that of the whole image was taken apart."""
        are_alike = all(recipe == recipes[0] for recipe in recipes)
        own = {} if are_alike else dict(enumerate(recipes))
        return cls(recipes[0], own, len(recipes), given=(whole, None))

    def of(self, number: int) -> Recipe:
        return self.own.get(number, self.shared)

    @property
    def all(self) -> list[Recipe]:
        """The recipes that are held, each once."""
        return [self.shared, *self.own.values()]

    @property
    def differ(self) -> bool:
        """Whether any two channels have different recipes."""
        return any(self.of(number) != self.of(0) for number in range(1, self.count))

    @property
    def given_whole(self) -> Recipe | None:
        """The recipe that was taken apart into these, if nothing has changed since."""
        return self.given[0] if self.given and self.given[1] is None else None

    def as_given(self, number: int) -> Recipe:
        """Return a channel's recipe, or the very recipe that was given if it still holds."""
        if self.given and self.given[1] in (None, self.of(number)):
            return self.given[0]
        return self.of(number)

    def leads(self, number: int) -> bool:
        """Return whether an edit on a channel changes the shared recipe."""
        return number not in self.own and self.leader in (None, number)

    def edited(self, number: int, count: int, recipe: Recipe) -> Self:
        """Return the recipes after an edit on one of `count` channels."""
        common = self.mapped(lambda each: replace(each, output=recipe.output, crop=recipe.crop))
        new = replace(common, given=None)
        if count == 1:
            return type(self)(recipe)
        if new.shared != self.shared and new.of(number) == recipe:
            return new  # The output and the crop belong to no channel.
        if new.leads(number):
            return replace(new, shared=recipe, count=count, leader=number)
        own = {**new.own, number: recipe}
        if recipe == new.shared and new.leader is not None:
            del own[number]  # Nothing sets the channel apart, so it follows.
        return replace(new, own=own, count=count)

    def led_by(self, number: int, count: int) -> Self:
        """Return the recipes with another leader, unless they were made for certain channels."""
        return self if self.own or self.given_whole else replace(self, leader=number, count=count)

    def mapped(self, change: Callable[[Recipe], Recipe]) -> Self:
        """Return the recipes with one change made to each of them."""
        own = {number: change(recipe) for number, recipe in self.own.items()}
        new = replace(self, shared=change(self.shared), own=own)
        return new if new == self else replace(new, given=None)

    def for_image(self, count: int, number: int) -> Self:
        """Return the recipes for an image with `count` channels.

        If they were made for another number of channels, all get the recipe of channel `number`.
        """
        if count == self.count or not (self.own or self.given_whole):
            return self
        return type(self)(self.of(number))
