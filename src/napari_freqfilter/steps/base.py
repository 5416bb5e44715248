"""This module defines the base classes of the steps that are more than one transfer function."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..engine.planes import StepContext, filter_plane
from ..filters.algebra import Filter, Symmetry, sample, symmetry_of
from ..filters.grid import Array, Geometry, Grid
from ..filters.step import Step
from .pooled import PooledMethod


@dataclass(frozen=True, repr=False)
class Procedure(Step):
    """A step that runs its own code on one real plane at a time, where a filter only gives an H."""

    def _run(self, plane: Array, context: StepContext) -> Array:
        """Return the processed plane. `plane` is float, has no gaps, and must stay unchanged."""
        raise NotImplementedError

    def _transfer(self, geometry: Geometry) -> Filter | None:
        """Return the H that this step applies, for the viewer to draw, if it has a fixed one."""
        return None

    def _working_planes(self, geometry: Geometry) -> float:
        """Return about how much memory `_run` takes, as a multiple of the plane's size."""
        return 8

    def _overlap(self, geometry: Geometry) -> tuple[int, ...] | None:
        """Return how many pixels around a block `_run` needs to see, along each axis.

        On dask, a plane that is too big for one task is then run in overlapping blocks. None means
        that the step needs the whole plane.
        """
        return None

    def _pooled(self, geometry: Geometry, line_count: int) -> PooledMethod | None:
        """Return the method that replaces `_run`, if this step measures all lines together."""
        return None


@dataclass(frozen=True, repr=False)
class MappedFilter(Procedure):
    """A step that maps each pixel's value, applies an H, and maps the values back.

    `Homomorphic` is an example, whose map is the logarithm. The maps need nothing of the plane but
    its minimum. So a large plane can be spread over many dask tasks, as it can for a filter.
    """

    def _transfer(self, geometry: Geometry) -> Filter:
        raise NotImplementedError

    def _into(self, values: Array, least: Array) -> Array:
        """Return the mapped values, in float64. `least` is the minimum of the whole plane."""
        raise NotImplementedError

    def _back(self, filtered: Array, least: Array) -> Array:
        """Apply the inverse of the map `_into` to the filtered values."""
        raise NotImplementedError

    def _run(self, plane: Array, context: StepContext) -> Array:
        least = np.asarray(plane.min())
        mapped = self._into(plane, least)
        return self._back(filter_plane(mapped, self._transfer(context.geometry), context), least)


#: A function that maps pixel values, given those values and the minimum of the whole plane.
PixelMap = Callable[[Array, Array], Array]


def parts_of(step: MappedFilter, geometry: Geometry) -> tuple[PixelMap, Filter, PixelMap]:
    """Return the three parts of a step: the map of the values, the filter, and the inverse map."""
    return step._into, step._transfer(geometry), step._back


def run_procedure(step: Procedure, plane: Array, context: StepContext) -> Array:
    """Return the result of a procedure on one float plane, whose gaps have been filled."""
    return step._run(plane, context)


def working_planes(step: Procedure, geometry: Geometry) -> float:
    """Return about how much memory a procedure takes, as a multiple of the plane's size."""
    return step._working_planes(geometry)


def overlap_of(step: Step, geometry: Geometry) -> tuple[int, ...] | None:
    """Return how many pixels a step needs around a block, or None if it cannot work in blocks."""
    return step._overlap(geometry) if isinstance(step, Procedure) else None


def pooled_method_of(step: Step, geometry: Geometry, line_count: int) -> PooledMethod | None:
    """Return how a step measures the `line_count` lines of an image together, if it does."""
    return step._pooled(geometry, line_count) if isinstance(step, Procedure) else None


def transfer_of(step: Step, geometry: Geometry) -> Filter | None:
    """Return a step's H, if it has one that does not depend on the pixels."""
    if isinstance(step, Procedure):
        return step._transfer(geometry)
    return step if isinstance(step, Filter) else None


@dataclass(frozen=True)
class GainOf(Filter):
    """A filter whose H is any function of a grid, so that a procedure can apply its own H.

    It is not a registered step, and is never saved in a recipe.
    """

    function: Callable[[Grid], Array]
    symmetry: Symmetry = Symmetry.NONE

    def __post_init__(self) -> None:
        pass  # These fields have no kinds for `Step` to check.

    @property
    def _symmetry(self) -> Symmetry:
        return self.symmetry

    def _gain(self, grid: Grid) -> Array:
        return self.function(grid)


@dataclass(frozen=True)
class Restated(Filter):
    """A filter whose units refer to a fixed `geometry`, whatever plane it is applied to.

    This gives a plane of another size, such as a downsampled copy, the same H as the original. Two
    instances with equal fields compare equal, so the planes of a stack share the cached gains.
    """

    transfer: Filter
    geometry: Geometry
    #: The downsampling factor along each axis: how many pixels of `geometry` make one pixel of the
    #: plane that is filtered. None means 1.
    coarseness: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        pass  # These fields have no kinds for `Step` to check.

    @property
    def _symmetry(self) -> Symmetry:
        return symmetry_of(self.transfer, self.geometry)

    def _gain(self, grid: Grid) -> Array:
        factors = self.coarseness or (1.0,) * self.geometry.ndim
        vectors = tuple(map(np.divide, grid.vectors, factors))
        return sample(self.transfer, Grid(vectors, self.geometry, grid.dtype))
