"""Finds and replaces the optics in a recipe, and lets each channel keep its own."""

import contextlib
from collections.abc import Callable, Iterable
from dataclasses import asdict, replace

from ....filters.optics import Optics
from ....filters.psf import Psf
from ....filters.step import Step, values_of_kind
from ....recipes.recipe import Recipe
from ...steps.fields import with_value_of_kind
from ..channels.recipes import ChannelRecipes
from ..groups import member_of, with_member
from .known import LIGHT, OBJECTIVE, KnownOptics

#: Returns what is known of the channel with a number.
KnownByChannel = Callable[[int], KnownOptics]


def optics_of(step: Step | None) -> Optics | None:
    """Return the optics that are a step's PSF, if they are."""
    values = (value for _, value in values_of_kind(step, Psf)) if step else ()
    return next((value for value in values if isinstance(value, Optics)), None)


def optics_in(recipe: Recipe) -> Optics | None:
    """Return the optics of the first step that has any, in one channel's recipe."""
    return next(filter(None, (optics_of(member_of(row)) for row in recipe.steps)), None)


def with_optics(recipe: Recipe, change: Callable[[Optics], Optics]) -> Recipe:
    """Return one channel's recipe, with a change made to the optics of each step that has any."""
    rows = []
    for row in recipe.steps:
        optics = optics_of(step := member_of(row))
        new = change(optics) if optics else None
        rows.append(row if new == optics else with_member(row, with_value_of_kind(step, Psf, new)))
    return replace(recipe, steps=tuple(rows))


def followers_of(recipes: ChannelRecipes, number: int, count: int) -> list[int]:
    """Return the other channels that an edit on one reaches.

    A channel whose recipe differs from the leader's only in its optics still follows the leader.
    """
    if not recipes.leads(number):
        return []
    others = (n for n in range(count) if n != number)
    return [n for n in others if n not in recipes.own or are_alike(recipes.own[n], recipes.shared)]


def are_alike(one: Recipe, other: Recipe) -> bool:
    """Return whether two recipes both have optics, and differ in nothing else."""
    if (optics := optics_in(one)) is None:
        return False
    return with_optics(one, lambda _: optics) == with_optics(other, lambda _: optics)


def with_followers(
    old: ChannelRecipes, new: ChannelRecipes, followers: Iterable[int], known: KnownByChannel
) -> ChannelRecipes:
    """Return the recipes after an edit by the leader, with each follower's own wavelength."""
    own, before = dict(new.own), optics_in(old.shared)
    for number in followers:
        theirs = optics_in(old.of(number))

        def change(optics: Optics, theirs: Optics | None = theirs, n: int = number) -> Optics:
            if theirs is None or before is None:
                return known(n).adapted(optics)
            return _merged(theirs, before, optics, known(n))

        own[number] = with_optics(new.shared, change)
        if own[number] == new.shared:
            del own[number]
    return replace(new, own=own)


def _merged(theirs: Optics, before: Optics, after: Optics, known: KnownOptics) -> Optics:
    """Return a follower's optics, with those of the leader's changes that are not to its light."""
    old, own = asdict(before), asdict(theirs)
    changes = {
        name: value
        for name, value in asdict(after).items()
        if name not in LIGHT and own[name] == old[name] != value
    }
    with contextlib.suppress(ValueError):  # Its own immersion may not allow the leader's NA.
        if "pinhole" in changes:
            theirs = known.with_number(theirs, "pinhole", changes["pinhole"])
        return replace(theirs, **changes)
    return theirs


def with_objective(
    old: ChannelRecipes, new: ChannelRecipes, number: int, count: int, known: KnownByChannel
) -> ChannelRecipes:
    """Return the recipes with one channel's new NA or immersion in place of the others' guesses."""
    before, after = optics_in(old.of(number)), optics_in(new.of(number))
    if before is None or after is None:
        return new
    changed = {name for name in OBJECTIVE if getattr(before, name) != getattr(after, name)}
    recipes = [new.of(n) for n in range(count)]
    for other in range(count) if changed else ():

        def change(optics: Optics, n: int = other) -> Optics:
            is_same = (optics.na, optics.immersion) == (before.na, before.immersion)
            if n != number and is_same and changed <= known(n).doubts(optics).keys():
                return replace(optics, na=after.na, immersion=after.immersion)
            return optics

        recipes[other] = with_optics(recipes[other], change)
    return _holding(new, recipes)


def on_new_image(
    recipes: ChannelRecipes, count: int, known: KnownByChannel, *, has_same_channels: bool
) -> ChannelRecipes:
    """Return the recipes with what is known of a new image's optics, in place of the last one's.

    A number that is not known stays, as the next image is often from the same microscope. But a
    wavelength is guessed anew if the image has other channels, or if a channel names its dye.
    """
    adapted = []
    for number in range(count):

        def change(optics: Optics, n: int = number) -> Optics:
            keep_light = has_same_channels and known(n).by_name is None
            return known(n).adapted(optics, keep_light=keep_light)

        adapted.append(with_optics(recipes.of(number), change))
    return _holding(recipes, adapted)


def _holding(recipes: ChannelRecipes, each: list[Recipe]) -> ChannelRecipes:
    """Return recipes in which the same channel leads, and which hold `each` channel's recipe."""
    if each == [recipes.of(number) for number in range(len(each))]:
        return recipes
    leader = min(recipes.leader or 0, len(each) - 1)
    own = {number: recipe for number, recipe in enumerate(each) if recipe != each[leader]}
    return ChannelRecipes(each[leader], own, len(each), leader)
