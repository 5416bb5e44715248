"""What the plot and the read-outs say of a preview."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..analysis.radial import RadialProfile
from ..filters.directional import Directional, angle_unit
from ..filters.fields import Size
from ..filters.grid import Array, Geometry, Grid
from ..filters.notch import Notch
from ..filters.step import values_of_kind
from ..filters.units import frequency_unit_of, parse_unit
from ..recipes.recipe import Recipe
from .block import Block
from .edits import DIRECTIONAL
from .gains import total_gain

_POINTS = 160


@dataclass(frozen=True, eq=False)
class Section:
    """H along a line from zero frequency, and the image's power, in one frequency unit."""

    unit: str
    span: tuple[float, float]
    radii: Array
    gain: Array
    profile: RadialProfile
    #: The share of the power inside the selected step's cutoff, in words.
    enclosed: str

    @classmethod
    def of(cls, block: Block, recipe: Recipe, selected: int) -> Self:
        step: Any = None
        if selected < len(recipe.steps) and selected not in recipe.disabled:
            step = recipe.steps[selected]
        geometry = block.prepared._layout.geometry(recipe.boundary)
        unit = frequency_unit_of(getattr(step, "unit", "cycles/px"))
        if unit not in block.profiles:
            unit = list(block.profiles)[-1] if geometry.spacing else "cycles/px"
        scales = np.array(geometry.scales(unit))
        span = float((scales / np.maximum(geometry.shape, 8)).min()), float(scales.max() / 2)

        direction = _direction(step, geometry)
        direction = direction / np.linalg.norm(direction * scales)
        radii = np.geomspace(span[0], min(span[1], 0.5 / np.abs(direction).max()), _POINTS)
        # A grid is a product of vectors, so an oblique line is the diagonal of one.
        grid = Grid(tuple(radii * f if f else np.zeros(1) for f in direction), geometry, np.float32)
        gain = total_gain(recipe, grid)[tuple(np.arange(_POINTS) if f else 0 for f in direction)]
        return cls(
            unit,
            span,
            radii,
            np.nan_to_num(gain).astype(float),
            block.profiles[unit],
            _enclosed(block, step),
        )


def _direction(step: Any, geometry: Geometry) -> Array:
    """Return the line that tells most of a step: through its notch or strip, or else across."""
    direction = np.zeros(geometry.ndim)
    direction[-1] = 1
    if isinstance(step, DIRECTIONAL):
        direction[-2:] = np.round([f(math.radians(step.angle)) for f in (math.cos, math.sin)], 12)
        direction /= geometry.scales(angle_unit(step.unit))
    elif isinstance(step, Notch) and step.at and any(step.at[0]) and geometry.ndim < 3:
        direction[:] = step.at[0]
        direction /= geometry.scales(step.unit)
    return direction


def _enclosed(block: Block, step: Any) -> str:
    if step is None or isinstance(step, Directional | Notch):
        return ""
    sizes = [parse_unit(step.unit).frequency(size) for _, size in values_of_kind(step, Size)]
    shares = [block.power.percent_inside(size, step.unit) for size in sorted(sizes)]
    if not shares:
        return ""
    share, where = (
        (shares[0], "the cutoff") if len(shares) == 1 else (shares[-1] - shares[0], "the band")
    )
    # The mean holds nearly all of a bright image's power, so more digits are needed near the ends.
    digits = 1 if 0.5 <= share <= 99.5 else 3
    return f"{share:.{digits}f} % of the power lies inside {where}."
