"""The base classes of steps that are not one transfer function."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..engine.planes import StepContext, filter_plane
from ..filters.algebra import Filter, Symmetry, sample, symmetry_of
from ..filters.grid import Array, Geometry, Grid
from ..filters.step import Step


@dataclass(frozen=True, repr=False)
class Procedure(Step):
    """A step that works on one real plane at a time."""

    def _run(self, plane: Array, context: StepContext) -> Array:
        """Return the processed plane. `plane` is float, has no gaps, and must stay unchanged."""
        raise NotImplementedError

    def _transfer(self, geometry: Geometry) -> Filter | None:
        """Return the H at the heart of this step, if it has one, for the viewer to draw."""
        return None

    def _working_planes(self, geometry: Geometry) -> float:
        """Return about how much memory `_run` takes, in planes."""
        return 8


@dataclass(frozen=True, repr=False)
class MappedFilter(Procedure):
    """An H between a map of each pixel and its inverse. Like a filter, it can work in passes."""

    def _transfer(self, geometry: Geometry) -> Filter:
        raise NotImplementedError

    def _into(self, values: Array, least: Array) -> Array:
        """Return what is filtered, in float64. `least` is the whole plane's least value."""
        raise NotImplementedError

    def _back(self, filtered: Array, least: Array) -> Array:
        """Return the result from what was filtered."""
        raise NotImplementedError

    def _run(self, plane: Array, context: StepContext) -> Array:
        least = np.asarray(plane.min())
        mapped = self._into(plane, least)
        return self._back(filter_plane(mapped, self._transfer(context.geometry), context), least)


PixelMap = Callable[[Array, Array], Array]


def parts_of(step: MappedFilter, geometry: Geometry) -> tuple[PixelMap, Filter, PixelMap]:
    """Return the map of each pixel, the filter, and the map back."""
    return step._into, step._transfer(geometry), step._back


def run_procedure(step: Procedure, plane: Array, context: StepContext) -> Array:
    """Return one float plane with no gaps, processed."""
    return step._run(plane, context)


def working_planes(step: Procedure, geometry: Geometry) -> float:
    """Return about how much memory a procedure takes on one plane, in planes."""
    return step._working_planes(geometry)


def transfer_of(step: Step, geometry: Geometry) -> Filter | None:
    """Return a step's H, if it has one that does not depend on the pixels."""
    if isinstance(step, Procedure):
        return step._transfer(geometry)
    return step if isinstance(step, Filter) else None


@dataclass(frozen=True)
class GainOf(Filter):
    """A procedure's own H as a filter. It is never saved."""

    function: Callable[[Grid], Array]
    symmetry: Symmetry = Symmetry.NONE

    def __post_init__(self) -> None:
        pass

    @property
    def _symmetry(self) -> Symmetry:
        return self.symmetry

    def _gain(self, grid: Grid) -> Array:
        return self.function(grid)


@dataclass(frozen=True)
class Restated(Filter):
    """The H that a filter has on one plane, for use on a plane of another size or pixel size.

    Unlike a `GainOf`, it compares equal to its like, so the planes of a stack share its gains.
    """

    transfer: Filter
    geometry: Geometry
    #: How many of the plane's pixels make one of the other's, along each axis.
    coarseness: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        pass

    @property
    def _symmetry(self) -> Symmetry:
        return symmetry_of(self.transfer, self.geometry)

    def _gain(self, grid: Grid) -> Array:
        factors = self.coarseness or (1.0,) * self.geometry.ndim
        vectors = tuple(map(np.divide, grid.vectors, factors))
        return sample(self.transfer, Grid(vectors, self.geometry, grid.dtype))
