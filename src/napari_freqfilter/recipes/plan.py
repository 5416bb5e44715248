"""This module checks a recipe's steps against one image, and groups them into stages to run."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ..engine.inputs import working_dtype
from ..engine.layout import Layout
from ..filters.algebra import Filter, Symmetry, symmetry_of
from ..filters.grid import Geometry
from ..filters.step import Step, check_step
from ..steps.base import Procedure, pooled_method_of, working_planes
from ..steps.lattice_to_borders import LatticeToBorders, goes_to_borders, with_filters_multiplied
from ..steps.pooled import PooledMethod
from .crop import CropBox
from .outputs import OutputMap


class ChannelSlice(NamedTuple):
    """One channel of an array."""

    axis: int
    number: int

    @property
    def selection(self) -> tuple[slice, ...]:
        """The index that takes this channel from the array, and keeps its axis."""
        return (*[slice(None)] * self.axis, slice(self.number, self.number + 1))


@dataclass(frozen=True)
class Section(Step):
    """A stage that stands for neighbouring steps on the same channel and along the same axes.

    A recipe whose groups differ in their axes, channels or options has a plan made of sections
    alone. They are never saved in a recipe.
    """

    stages: tuple[Step, ...]
    #: The number under which each stage reports. It is the same in every channel.
    numbers: tuple[int, ...]
    #: The layout of the whole array, with the axes of these steps.
    layout: Layout
    boundary: str
    keep_mean: bool
    #: None if the section works on all channels.
    channel: ChannelSlice | None

    def __post_init__(self) -> None:
        pass  # These fields have no kinds for `Step` to check.

    def plan(self, shape: tuple[int, ...], dtype: np.dtype) -> "Plan":
        """Return the plan that gives this section's float result, for its channel's array."""
        has_alpha = self.layout.has_alpha and shape[-1] == 4
        layout = replace(self.layout, shape=shape, has_alpha=has_alpha)
        output = OutputMap.of("float", dtype, ())
        return Plan(self.stages, layout, self.boundary, self.keep_mean, output, self.numbers)


@dataclass(frozen=True)
class Plan:
    """A recipe that has been checked against one array's shape and type, and is ready to run."""

    #: The steps, with neighbouring filters multiplied into one. A lattice that keeps its contrast
    #: up to the borders takes more than one transform, and is a `LatticeToBorders` here.
    stages: tuple[Step, ...]
    #: If the stages are sections, this has every axis that any of them transforms.
    layout: Layout
    boundary: str
    keep_mean: bool
    output: OutputMap
    #: The number under which each stage reports, if that is not the stage's position.
    numbers: tuple[int, ...] = ()
    #: The part of the array that is filtered, or None for all. The other fields describe that part.
    crop: CropBox | None = None

    @classmethod
    def of(
        cls,
        steps: Sequence[Step],
        layout: Layout,
        dtype: np.dtype,
        boundary: str,
        keep_mean: bool,
        output: str,
    ) -> Self:
        """Return the plan, or raise a clear error before any work."""
        for step in steps:
            check_step(step, layout.geometry(boundary))
            if dtype.kind == "c" and not isinstance(step, Filter):
                raise TypeError(
                    f"{type(step).__name__} needs a real image, not {dtype}; "
                    "give it the real part or the magnitude."
                )
        stages = with_filters_multiplied(steps)
        for index, stage in enumerate(stages):
            if isinstance(stage, Filter) and goes_to_borders(stage):
                stages[index] = LatticeToBorders(stage, layout.geometry(boundary))
        return cls(tuple(stages), layout, boundary, keep_mean, OutputMap.of(output, dtype, steps))

    @property
    def inside(self) -> Self:
        """The plan for an array that has been cut to the crop already."""
        return replace(self, crop=None)

    @property
    def sections(self) -> list[Section]:
        """The stages if they are sections, and otherwise none."""
        return [stage for stage in self.stages if isinstance(stage, Section)]

    def sections_by_channel(self) -> dict[ChannelSlice | None, list[Section]]:
        """Return the sections of each channel in order, or all under None if they name none.

        A channel that passes unchanged has an empty list. Alpha is no channel.
        """
        sections = self.sections
        if (first := sections[0].channel) is None:
            return {None: sections}
        is_colour_axis = first.axis == len(self.layout.shape) - 1
        count = self.layout.shape[first.axis] - (self.layout.has_alpha and is_colour_axis)
        channels = [ChannelSlice(first.axis, number) for number in range(count)]
        return {channel: [s for s in sections if s.channel == channel] for channel in channels}

    def number_of(self, position: int) -> int:
        """Return the number under which the stage at a position reports."""
        return self.numbers[position] if self.numbers else position

    def pooled_methods(self) -> dict[int, PooledMethod]:
        """Return the method of each stage that measures all lines together, by its position."""
        count = math.prod(self.layout.shape) // math.prod(self.layout.plane_shape)
        methods = (pooled_method_of(stage, self.geometry, count) for stage in self.stages)
        return {position: method for position, method in enumerate(methods) if method}

    def with_stage(self, position: int, stage: Step) -> Self:
        """Return the plan with one stage replaced."""
        return replace(self, stages=(*self.stages[:position], stage, *self.stages[position + 1 :]))

    def with_stages_only(self, positions: Sequence[int]) -> Self:
        """Return the plan that gives the float result of some stages, without `keep_mean`."""
        stages = tuple(self.stages[position] for position in positions)
        numbers = tuple(map(self.number_of, positions))
        return replace(self, stages=stages, numbers=numbers, keep_mean=False)

    @property
    def geometry(self) -> Geometry:
        return self.layout.geometry(self.boundary)

    @property
    def float_dtype(self) -> np.dtype:
        """The type of the result before its output mapping."""
        return working_dtype(self.output.source)

    @property
    def plane_bytes(self) -> int:
        """The size of one plane of the float result, in bytes."""
        return math.prod(self.layout.plane_shape) * self.float_dtype.itemsize

    @property
    def working_bytes(self) -> int:
        """About how many bytes one plane needs while it is filtered, besides its result."""
        if sections := self.sections:
            # One section's whole result is kept while the next is computed.
            shape, dtype = self.layout.shape, self.float_dtype
            most = max(section.plan(shape, dtype).working_bytes for section in sections)
            return most + math.prod(shape) * dtype.itemsize
        ndim = self.geometry.ndim
        # `planes` is the largest buffer that any stage needs, as a multiple of the plane's size.
        planes = 2 ** (ndim - 1) if self.boundary == "zero" else 0
        for stage in self.stages:
            if isinstance(stage, Procedure):
                planes = max(planes, math.ceil(working_planes(stage, self.geometry)))
            elif (
                isinstance(stage, Filter)
                and self.boundary == "mirror"
                and symmetry_of(stage, self.geometry) is not Symmetry.EVEN
            ):
                planes = max(planes, 2 ** (ndim - 1))
        return self.plane_bytes * (planes + min(len(self.stages), 2))
