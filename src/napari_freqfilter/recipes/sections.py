"""This module plans a recipe for an image, and settles the axes and channels of its groups.

A section is a run of neighbouring steps that work on the same channel along the same axes. Most
recipes have one section, which is then their whole plan.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ..engine.axes import Axes, check_axes
from ..engine.layout import ImageAxes, Layout
from ..filters.algebra import Filter
from ..filters.errors import MissingChannelError
from ..filters.step import Step
from ..steps.group import Group
from .axis_order import in_array_order
from .crop import CropBox, CroppedAxes
from .outputs import OutputMap
from .plan import ChannelSlice, Plan, Section

if TYPE_CHECKING:
    from .recipe import Recipe


@dataclass(frozen=True)
class PlacedStep:
    """A step that is no group, with the options that the recipe and the groups around it give."""

    step: Step
    #: The position in the recipe of this step, or of the outermost group that holds it.
    index: int
    axes: Axes
    #: The channels that the step works on, or None for all.
    channels: tuple[int, ...] | None
    boundary: str
    keep_mean: bool


def placed_steps(recipe: "Recipe") -> list[PlacedStep]:
    """Return the steps that are switched on, with each group replaced by its members."""
    return [placed for placed in _with_groups(recipe) if not isinstance(placed.step, Group)]


def _with_groups(recipe: "Recipe") -> Iterator[PlacedStep]:
    """Yield the steps that are switched on. Each group is followed by its members."""
    for index, step in enumerate(recipe.steps):
        if index not in recipe.disabled:
            yield from _unpacked(
                PlacedStep(step, index, recipe.axes, None, recipe.boundary, recipe.keep_mean)
            )


def _unpacked(placed: PlacedStep) -> Iterator[PlacedStep]:
    """Yield a step, and if it is a group, its members at any depth with the group's options."""
    yield placed
    if not isinstance(group := placed.step, Group):
        return
    channels = placed.channels
    if group.channels is not None:
        channels = tuple(n for n in group.channels if channels is None or n in channels)
    inside = replace(
        placed,
        axes=check_axes(group.axes) or placed.axes,
        channels=channels,
        boundary=group.boundary or placed.boundary,
        keep_mean=placed.keep_mean if group.keep_mean is None else group.keep_mean,
    )
    for member in group.steps:
        yield from _unpacked(replace(inside, step=member))


def transformed_axes(recipe: "Recipe", image: ImageAxes) -> tuple[int, ...]:
    """Return every axis that some step transforms, ascending. With no step, the recipe's own."""
    wanted = [placed.axes for placed in placed_steps(recipe)] or [recipe.axes]
    return tuple(sorted({axis for axes in wanted for axis in image.numbered(axes)}))


def plan_on(recipe: "Recipe", image: ImageAxes, dtype: np.dtype) -> Plan:
    """Check a recipe against an image's axes and type, and return the plan to run."""
    if (box := CropBox.of(recipe.crop, image)) is None:
        return plan_inside(recipe, image, dtype)
    return replace(plan_inside(recipe, CroppedAxes(image, box), dtype), crop=box)


def plan_inside(recipe: "Recipe", image: ImageAxes, dtype: np.dtype) -> Plan:
    """Like `plan_on`, for an image that has been cut to the recipe's crop already."""
    own, placed = image.layout(recipe.axes), placed_steps(recipe)
    axes = transformed_axes(recipe, image)
    whole = Layout(own.shape, axes, has_alpha=own.has_alpha and len(own.shape) - 1 not in axes)
    by_channel = [
        (channel, list(_sections(placed, channel, image, whole.has_alpha, dtype)))
        for channel in _channels_to_treat(recipe, image)
    ]
    sections = [section for _, each in by_channel for section in each]
    steps_of_channels = (
        [each.step for each in placed if _works_on(each, channel)] for channel, _ in by_channel
    )
    output = OutputMap.of_channels(recipe.output, dtype, steps_of_channels)
    if not sections:
        return Plan((), own, recipe.boundary, recipe.keep_mean, output)
    if len(sections) == 1 and sections[0].channel is None:
        return replace(sections[0].plan(own.shape, dtype), output=output)
    return Plan(tuple(sections), whole, recipe.boundary, False, output)


def _channels_to_treat(recipe: "Recipe", image: ImageAxes) -> Sequence[ChannelSlice | None]:
    """Return each channel that is filtered by itself, or None alone if all go together.

    A group that names a channel which the image lacks is refused.
    """
    groups = (placed.step for placed in _with_groups(recipe) if isinstance(placed.step, Group))
    named = [number for group in groups for number in group.channels or ()]
    if not named:
        return [None]
    axis, count = image.channels
    if max(named) >= count:
        raise MissingChannelError(max(named), count)
    return [None] if axis is None else [ChannelSlice(axis, number) for number in range(count)]


def _works_on(placed: PlacedStep, channel: ChannelSlice | None) -> bool:
    return placed.channels is None or (channel.number if channel else 0) in placed.channels


def _sections(
    placed: Sequence[PlacedStep],
    channel: ChannelSlice | None,
    image: ImageAxes,
    has_alpha: bool,
    dtype: np.dtype,
) -> Iterator[Section]:
    """Yield the sections of one channel, or of the whole image, in order."""
    own = [(number, each) for number, each in enumerate(placed) if _works_on(each, channel)]

    def options(item: tuple[int, PlacedStep]) -> tuple[Layout, str, bool]:
        _, each = item
        return replace(image.layout(each.axes), has_alpha=has_alpha), each.boundary, each.keep_mean

    for (layout, boundary, keep_mean), run in itertools.groupby(own, options):
        if channel and channel.axis in layout.axes:
            raise ValueError(
                f"axes={layout.axes} transform the channels' axis, so no group can name channels."
            )
        steps = {
            number: in_array_order(each.step, image.numbered(each.axes), len(layout.shape))
            for number, each in run
        }
        stages = Plan.of(list(steps.values()), layout, dtype, boundary, keep_mean, "float").stages
        yield Section(stages, _step_numbers(stages, steps), layout, boundary, keep_mean, channel)


def _step_numbers(stages: Sequence[Step], steps: dict[int, Step]) -> tuple[int, ...]:
    """Return the number of each stage's step, or −1 for a stage that is made of filters."""
    others = {number: step for number, step in steps.items() if not isinstance(step, Filter)}
    classes, numbers = set(map(type, others.values())), iter(others)
    return tuple(next(numbers) if type(stage) in classes else -1 for stage in stages)
