"""This module checks a recipe's steps against one image, and groups them into stages to run."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..engine.inputs import working_dtype
from ..engine.layout import Layout
from ..filters.algebra import Filter, Symmetry, symmetry_of
from ..filters.grid import Geometry
from ..filters.step import Step, check_step
from ..steps.base import Procedure, working_planes
from ..steps.lattice_to_borders import LatticeToBorders, goes_to_borders, with_filters_multiplied
from .outputs import OutputMap


@dataclass(frozen=True)
class Plan:
    """A recipe that has been checked against one array's shape and type, and is ready to run."""

    #: The steps, with neighbouring filters multiplied into one. A lattice that keeps its contrast
    #: up to the borders takes more than one transform, and is a `LatticeToBorders` here.
    stages: tuple[Step, ...]
    layout: Layout
    boundary: str
    keep_mean: bool
    output: OutputMap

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
