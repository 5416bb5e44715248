"""Finds the one recipe that gives a saved file's pixels again, or says why there is none.

The recipe is for the source's whole image, with the axis names and the calibration that are saved.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from napari.layers import Image, Layer

from ...engine.axes import rows_and_columns_in
from ...files.header import Header
from ...filters.errors import MissingPixelSizeError, MissingTimeStepError
from ...filters.step import check_step
from ...recipes.header_axes import HeaderAxes, header_to_use, plan_for_header
from ...recipes.recipe import Recipe, recipe_from_data
from ...recipes.sections import placed_steps
from ..filter.channels.axis_map import AxisMap, with_channel_axis
from ..filter.channels.identity import ChannelId, channel_in, channel_of
from ..filter.channels.mapping import mapping_joins
from ..filter.channels.whole import joined, names_channels, of_channel, taken_apart
from ..filter.results import RunCalibration
from ..source.origins import Origin
from ..source.roles import DIFFERENCE_ROLE, METADATA_KEY, is_output
from .layer_header import are_close

#: The output mappings that leave an unfiltered channel as it is.
_NEUTRAL_OUTPUTS = ("float", "clip")
_PARTLY_RAW = "the recipe, which did not make every channel"
_DIFFERENT = "the recipes, which differ"
_UNSUITED = "the recipe, which would not give these pixels from the source's file"


@dataclass(frozen=True)
class Provenance:
    """How the pixels of a layer that is saved were made."""

    #: The recipe that made the pixels, or None if they are unfiltered.
    recipe: Recipe | None
    ran_with: RunCalibration | None
    channel: ChannelId | None
    is_sheared: bool = False
    #: Whether the pixels are the source minus what the recipe gives.
    is_removed_part: bool = False

    @classmethod
    def of_layer(cls, layer: Image, listed: Iterable[Layer]) -> Self:
        """Return the provenance of a result or of an unfiltered layer, among a viewer's layers."""
        if is_output(layer):
            return cls.of_result(layer.metadata[METADATA_KEY])
        return cls(None, None, channel_of(layer, listed))

    @classmethod
    def of_result(cls, metadata: dict[str, Any]) -> Self:
        """Return the provenance in the plugin's metadata of a result."""
        ran_with = RunCalibration(**metadata["ran_with"]) if "ran_with" in metadata else None
        recipe = recipe_from_data(metadata.get("recipe"))
        is_removed_part = metadata.get("role") == DIFFERENCE_ROLE
        return cls(recipe, ran_with, channel_in(metadata), "shear" in metadata, is_removed_part)

    @property
    def is_of_whole(self) -> bool:
        """Whether the recipe is the whole image's, as after an output mapping of all channels."""
        return bool(self.recipe and self.channel and names_channels(self.recipe))

    @property
    def own_recipe(self) -> Recipe | None:
        """The recipe without the steps of other channels."""
        if self.recipe and self.channel and self.is_of_whole:
            return of_channel(self.recipe, self.channel.number)
        return self.recipe


class _NotKeptError(ValueError):
    """Its message says why no recipe is stored, and goes after "Not kept:"."""


def recipe_to_store(
    parts: Sequence[Provenance], header: Header, origin: Origin | None
) -> tuple[Recipe | None, list[str]]:
    """Return the recipe that gives all the pixels again, or else why none does.

    `header` and `origin` describe one of the parts. The channels of an image must be in order.
    """
    try:
        recipe = _found(parts, replace(header, dtype=np.dtype(float)), origin)
    except _NotKeptError as error:
        return None, [str(error)]
    except ValueError:
        return None, [_UNSUITED]
    return recipe, []


def filtered_axes(parts: Sequence[Provenance], header: Header) -> list[int]:
    """Return each axis of the layers that some step has transformed."""
    found = set[int]()
    for part in parts:
        if part.recipe is not None:
            recipe, axis_map = _as_it_ran(part, header), _axis_map(part, header, None)
            wanted = [placed.axes for placed in placed_steps(recipe)] or [recipe.axes]
            found.update(axis for axes in wanted for axis in axis_map.in_layer(axes))
    return sorted(found)


def _found(parts: Sequence[Provenance], header: Header, origin: Origin | None) -> Recipe:
    if any(part.is_removed_part for part in parts):
        raise _NotKeptError("the recipe, which gives the result and not the removed part")
    made = [part for part in parts if part.recipe is not None]
    channel = _common_image(parts)
    if origin is None and len(parts) == 1 and not parts[0].is_of_whole:
        channel = None  # With no file behind it, a single layer is an image by itself.
    is_complete = channel is not None and len(parts) == channel.count and channel.suits_file
    if len(made) < len(parts) and not (made and is_complete):
        raise _NotKeptError(_PARTLY_RAW)
    for part in made:
        _check_calibration(part, header)
    recipes = [_axis_map(x, header, channel).to_whole(_as_it_ran(x, header)) for x in made]
    first, whole = recipes[0], _axis_map(made[0], header, channel)
    if any(recipe.output != first.output for recipe in recipes):
        raise _NotKeptError("the recipes, which differ in their Output")
    if any(recipe.crop != first.crop for recipe in recipes):
        raise _NotKeptError("the recipes, which differ in their Crop")
    if first.crop and any(_has_other_rows(part, header) for part in made):
        raise _NotKeptError(_UNSUITED)
    if not is_complete and any(recipe != first for recipe in recipes):
        raise _NotKeptError(_DIFFERENT)
    if len(made) < len(parts) and first.output not in _NEUTRAL_OUTPUTS:
        raise _NotKeptError(_PARTLY_RAW)
    if channel is None:
        # In a file with both, a group names the channels, and not the colours as in this layer.
        names_colours = origin and origin.channel_axis and "S" in header.axes
        if (names_colours and names_channels(first)) or any(part.is_of_whole for part in made):
            raise _NotKeptError(_UNSUITED)
        return _checked(first, whole.whole)

    _check_mapping(made, recipes, is_complete)
    if is_complete:
        own, raw = iter(recipes), replace(first, steps=(), disabled=())
        recipes = [raw if part.recipe is None else next(own) for part in parts]
    else:
        recipes = [first] * channel.count
    # Each channel was measured by itself, which the recipe must then ask for.
    by_channel = _pools_lines(first, whole.whole) or not whole.suits_both(first)
    return _checked(joined(recipes, None, by_channel=by_channel), whole.whole)


def _has_other_rows(part: Provenance, header: Header) -> bool:
    """Return whether a crop would now cut other axes than it did, as they have been renamed."""
    return rows_and_columns_in(_ran_with(part).letters) != HeaderAxes(header).rows_and_columns


def _common_image(parts: Sequence[Provenance]) -> ChannelId | None:
    """Return one of the parts' channels, if they are all different channels of one image."""
    channels = [part.channel for part in parts if part.channel]
    images, numbers = {each.image for each in channels}, {each.number for each in channels}
    if len(images) != 1 or len(numbers) < len(parts):
        return None
    return min(channels, key=lambda each: each.suits_file)


def _axis_map(part: Provenance, header: Header, channel: ChannelId | None) -> AxisMap:
    """Return the map from a layer's axes when its recipe ran, to those of the whole image."""
    ran = _ran_with(part)
    if channel is None:
        return AxisMap(ran.letters, ran.has_names, header.shape, header, None)
    whole = with_channel_axis(header, channel, "C" if channel.suits_file else "Q")
    return AxisMap(ran.letters, ran.has_names, header.shape, whole, channel.axis)


def _ran_with(part: Provenance) -> RunCalibration:
    if part.ran_with is None:  # A script has made or changed the layer's metadata.
        raise _NotKeptError(_UNSUITED)
    return part.ran_with


def _as_it_ran(part: Provenance, header: Header) -> Recipe:
    """Return the recipe that ran on a layer, which counts that layer's axes."""
    assert part.recipe is not None
    if part.channel is None or not part.is_of_whole:
        return part.recipe
    then = Header.of(header.shape, float, _ran_with(part).letters)
    axis_map = _axis_map(part, then, replace(part.channel, suits_file=True))
    return taken_apart(part.recipe, part.channel.count, axis_map)[part.channel.number]


def _check_calibration(part: Provenance, header: Header) -> None:
    """Raise if a step depends on a pixel size or a time step that has changed since it ran."""
    ran, axis_map = _ran_with(part), _axis_map(part, header, None)
    for placed in placed_steps(_as_it_ran(part, header)):
        axes = sorted(axis_map.in_layer(placed.axes))
        layout = HeaderAxes(header_to_use(header, [tuple(axes)], None)).layout(tuple(axes))
        sizes = [ran.micrometres[axis] for axis in axes]
        if part.is_sheared or not are_close(sizes, [header.micrometres[a] for a in axes]):
            layout = replace(layout, spacing=None)
        if not are_close([ran.seconds], [header.seconds]):
            layout = replace(layout, seconds=None)
        try:
            check_step(placed.step, layout.geometry(placed.boundary))
        except MissingPixelSizeError:
            raise _NotKeptError("the recipe, which ran with another pixel size") from None
        except MissingTimeStepError:
            raise _NotKeptError("the recipe, which ran with another time step") from None


def _check_mapping(
    made: Sequence[Provenance], recipes: Sequence[Recipe], is_complete: bool
) -> None:
    """Raise unless the channels have the output mapping that the whole image would get."""
    if any(part.is_of_whole for part in made):
        if not is_complete or any(part.recipe != made[0].recipe for part in made):
            raise _NotKeptError("the recipe, whose Output was set by channels that are not saved")
    # A channel that is saved alone is an image by itself, which its own recipe has mapped.
    elif len(made) > 1 and mapping_joins(recipes):
        raise _NotKeptError("the recipe, whose Output was set for each channel alone")


def _pools_lines(recipe: Recipe, whole: Header) -> bool:
    """Return whether a step would measure the lines of all channels together."""
    _, plan = plan_for_header(recipe, whole)
    plans = [section.plan(plan.layout.shape, whole.dtype) for section in plan.sections] or [plan]
    return any(each.pooled_methods() for each in plans)


def _checked(recipe: Recipe, whole: Header) -> Recipe:
    """Return a recipe, or raise if the command would refuse it for the whole image."""
    plan_for_header(recipe, whole)
    return recipe
