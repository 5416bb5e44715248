"""Computes the curves that the main widget plots for a preview, and the line on its power."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from ....analysis.radial import RadialProfile
from ....engine.step_report import StepReport
from ....filters.directional import angle_unit
from ....filters.fields import Angle, Positions, Vector
from ....filters.grid import Array, Geometry, Grid
from ....filters.step import Step, sizes_of, unit_of, values_of_kind
from ....filters.units import frequency_unit_of, parse_unit
from ....recipes.recipe import Recipe, active_steps
from ...steps.fields import field_of
from .gains import total_gain
from .input import SourceSpectrum

#: The number of frequencies at which a gain curve is sampled.
_POINTS = 160


@dataclass(frozen=True, eq=False)
class GainProfile:
    """H along a line from zero frequency, and the image's power, in one frequency unit."""

    unit: str
    #: The lowest and the highest frequency to plot, in `unit`.
    span: tuple[float, float]
    #: The frequencies at which the gains are sampled, in `unit`.
    radii: Array
    #: The gain of the whole recipe.
    gain: Array
    #: The gain of the selected step alone, or None unless it is one of several enabled steps.
    own_gain: Array | None
    power: RadialProfile
    #: A sentence on the share of the power inside the selected step's cutoff or band, or "".
    enclosed: str
    #: The curves that the selected step has fitted to the power, by name. Each is a pair of the
    #: radii in `unit` and the power at those radii.
    fitted: Mapping[str, tuple[Array, Array]]

    @classmethod
    def of(
        cls,
        source_spectrum: SourceSpectrum,
        recipe: Recipe,
        selected: int,
        step_reports: Mapping[Step, StepReport],
    ) -> Self:
        """Compute the profile of a recipe, in which `selected` is the selected step's index."""
        is_on = selected < len(recipe.steps) and selected not in recipe.disabled
        step = recipe.steps[selected] if is_on else None
        geometry = source_spectrum.input.layout.geometry(recipe.boundary)
        unit = frequency_unit_of(unit_of(step))
        if unit not in source_spectrum.profiles or not hasattr(step, "unit"):
            unit = list(source_spectrum.profiles)[-1] if geometry.spacing else "cycles/px"
        scales = np.array(geometry.scales(unit))
        span = float((scales / np.maximum(geometry.shape, 8)).min()), float(scales.max() / 2)

        direction = _direction(step, geometry)
        direction = direction / np.linalg.norm(geometry.matrix(unit) @ direction)
        radii = np.geomspace(span[0], min(span[1], 0.5 / np.abs(direction).max()), _POINTS)
        # A grid is the outer product of one vector for each axis, so an oblique line has to be read
        # from a grid's diagonal.
        grid = Grid(tuple(radii * f if f else np.zeros(1) for f in direction), geometry, np.float32)
        diagonal = tuple(np.arange(_POINTS) if f else 0 for f in direction)

        def along_line(steps: Recipe) -> Array:
            return np.nan_to_num(total_gain(steps, grid, step_reports)[diagonal]).astype(float)

        own = along_line(Recipe(step)) if step and len(active_steps(recipe)) > 1 else None
        enclosed = _enclosed(source_spectrum, step)
        powers = step_reports[step].powers if step and step in step_reports else {}
        fitted = {name: (at * scales.max(), power) for name, (at, power) in powers.items()}
        profile = source_spectrum.profiles[unit]
        return cls(unit, span, radii, along_line(recipe), own, profile, enclosed, fitted)


def _direction(step: Step | None, geometry: Geometry) -> Array:
    """Return the direction along which to plot H, as a vector in cycles/px of any length.

    The line runs along the step's strip, or through its first notch or lattice vector. For any
    other step it runs along the last axis.
    """
    direction = np.zeros(geometry.ndim)
    direction[-1] = 1
    angle, points = (getattr(step, field_of(step, kind) or "", None) for kind in (Angle, Positions))
    points = points or [vector for _, vector in (values_of_kind(step, Vector) if step else ())]
    if angle is not None and geometry.ndim > 1:
        on_screen = np.round([f(math.radians(angle)) for f in (math.cos, math.sin)], 12)
        matrix = geometry.matrix(angle_unit(unit_of(step)))[-2:, -2:]
        direction[-2:] = np.linalg.solve(matrix, on_screen)
    elif points and any(points[0]) and len(points[0]) == geometry.ndim < 3:
        direction[:] = np.divide(points[0], geometry.scales(unit_of(step)))
    return direction


def _enclosed(source_spectrum: SourceSpectrum, step: Step | None) -> str:
    """Return a sentence on the power inside a step's cutoff or band, or "" if it has neither."""
    if step is None or any(field_of(step, kind) for kind in (Angle, Positions, Vector)):
        return ""
    sizes = map(parse_unit(unit_of(step)).frequency, sizes_of(step).values())
    shares = [source_spectrum.power.percent_inside(size, unit_of(step)) for size in sorted(sizes)]
    if not shares:
        return ""
    share, where = (
        (shares[0], "the cutoff") if len(shares) == 1 else (shares[-1] - shares[0], "the band")
    )
    # The mean holds nearly all of a bright image's power, so more digits are needed near the ends.
    digits = 1 if 0.5 <= share <= 99.5 else 3
    return f"{share:.{digits}f} % of the power lies inside {where}."
