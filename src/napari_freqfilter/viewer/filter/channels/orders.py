"""Says which recipe a layer is filtered with, given the recipes of an image's channels."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, replace

from napari.components import ViewerModel
from napari.layers import Image

from ....recipes.recipe import Recipe
from ...source.snapshot import Source
from .axis_map import AxisMap
from .identity import ChannelId
from .image import ImageChannels
from .mapping import mapping_joins
from .recipes import ChannelRecipes
from .whole import joined, names_channels, taken_apart


@dataclass(frozen=True, eq=False)
class FilterOrder:
    """One layer to filter, with a recipe that counts that layer's axes."""

    source: Source
    recipe: Recipe
    #: Which channel the layer is, if it is one.
    channel: ChannelId | None = None
    #: The recipe of the whole image, if the output mapping joins this order with all others.
    whole: Recipe | None = None
    #: The numbers of the recipe's optics that are in doubt on this layer, such as "guessed NA".
    doubted: str = ""


def order_for(
    viewer: ViewerModel, layer: Image, recipes: ChannelRecipes, present: Recipe
) -> FilterOrder:
    """Return the order for a layer by itself.

    Channels take their recipes by number. An image with another number of channels, or with none,
    takes the `present` recipe.
    """
    source = Source.of(viewer, layer)
    channels = ImageChannels.of(source, viewer.layers)
    if channels is None or channels.count != recipes.count:
        return orders_for_recipe(viewer, source, present, may_join=False)[0]
    if channels.channel is not None:
        return FilterOrder(source, recipes.of(channels.number), channels.channel)
    return FilterOrder(source, whole_recipe(recipes, channels.count, None))


def orders_for_recipe(
    viewer: ViewerModel, source: Source, recipe: Recipe, *, may_join: bool = True
) -> list[FilterOrder]:
    """Return the order that gives a layer its pixels of a recipe, and after it any that it needs.

    A recipe that names channels is for the whole image. Any other is for the layer alone.
    """
    channels = ImageChannels.of(source, viewer.layers)
    if channels is None or channels.channel is None or not names_channels(recipe):
        return [FilterOrder(source, recipe, channels.channel if channels else None)]
    recipes = taken_apart(recipe, channels.count, channels.axis_map)
    own = FilterOrder(source, recipes[channels.number], channels.channel)
    if not may_join or not mapping_joins(recipes):
        return [own]
    if not channels.is_complete:
        raise ValueError(
            f"output={recipe.output!r} is one mapping for all {channels.count} channels, and some "
            "of them have no layer."
        )
    others = [
        FilterOrder(Source.of(viewer, layer), recipes[number])
        for number, layer in channels.layers.items()
        if number != channels.number
    ]
    return [replace(order, whole=recipe) for order in (own, *others)]


def as_one_image(orders: Sequence[FilterOrder]) -> list[FilterOrder]:
    """Return the orders for an image's channels, joined if the output mapping calls for that.

    If a channel has no layer, the whole image cannot be measured, and each is mapped by itself.
    """
    first, recipes = orders[0], [order.recipe for order in orders]
    if first.channel is None or len(orders) < first.channel.count or not mapping_joins(recipes):
        return list(orders)
    whole = joined(recipes, AxisMap.of_channel(first.source, first.channel), by_channel=True)
    return [replace(order, whole=whole) for order in orders]


def whole_recipe(recipes: ChannelRecipes, count: int, axis_map: AxisMap | None) -> Recipe:
    """Return the one recipe for an image with `count` channels."""
    each = [recipes.of(number) for number in range(count)]
    if given := recipes.given_whole:
        # The given recipe may count its axes in another way than this image does.
        with contextlib.suppress(ValueError):
            if taken_apart(given, count, axis_map) == each:
                return given
    return joined(each, axis_map)
