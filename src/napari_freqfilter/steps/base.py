"""The base class of steps that are not one transfer function."""

from collections.abc import Callable
from dataclasses import dataclass

from ..engine.planes import Context
from ..filters.algebra import Filter
from ..filters.grid import Array, Geometry, Grid
from ..filters.step import Step


@dataclass(frozen=True, repr=False)
class Procedure(Step):
    """A step that works on one real plane at a time."""

    def _run(self, plane: Array, context: Context) -> Array:
        """Return the processed plane. `plane` is float, has no gaps, and must stay unchanged."""
        raise NotImplementedError

    def _transfer(self, geometry: Geometry) -> Filter | None:
        """Return the H at the heart of this step, if it has one, for the viewer to draw."""
        return None


@dataclass(frozen=True)
class GainOf(Filter):
    """A procedure's own H, real and even along each axis, as a filter. It is never saved."""

    function: Callable[[Grid], Array]

    def __post_init__(self) -> None:
        pass

    def _gain(self, grid: Grid) -> Array:
        return self.function(grid)
