"""Computes the curves that the main widget plots for a preview, and the line on its power."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from ....analysis.radial import RadialProfile
from ....engine.step_report import StepReport
from ....filters.fields import Angle, Positions, Vector
from ....filters.grid import Array, Grid
from ....filters.kernel import Weights
from ....filters.mask import Gains
from ....filters.step import Step, sizes_of, unit_of
from ....filters.units import frequency_unit_of, parse_unit
from ....recipes.recipe import Recipe, active_steps
from ....steps.base import transfer_of
from ...steps.fields import field_of
from .gains import total_gain
from .input import SourceSpectrum

#: The number of frequencies at which a gain curve is sampled.
_POINTS = 160
#: A step with a field of one of these kinds treats some directions differently from others.
_DIRECTED_KINDS = (Angle, Positions, Vector, Gains, Weights)
#: Any other step's gain is compared along the rows and along this direction in the plane.
_OBLIQUE = (0.6, 0.8)
#: Two gains count as the same if they differ by less than this share of the largest.
_GAIN_TOLERANCE = 0.01


@dataclass(frozen=True, eq=False)
class GainProfile:
    """H against the distance from zero frequency, and the image's power, in one frequency unit."""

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
    ) -> Self | None:
        """Compute the profile of a recipe, in which `selected` is the selected step's index.

        Return None unless that step is enabled, and its gain depends on the radius alone.
        """
        if selected >= len(recipe.steps) or selected in recipe.disabled:
            return None
        step = recipe.steps[selected]
        geometry = source_spectrum.region.layout(source_spectrum.axes).geometry(recipe.boundary)
        if geometry.is_along_time:
            return None  # The spectrum along time has a plot of its own.
        unit = frequency_unit_of(unit_of(step))
        if unit not in source_spectrum.profiles or not hasattr(step, "unit"):
            unit = list(source_spectrum.profiles)[-1] if geometry.spacing else "cycles/px"
        scales = np.array(geometry.scales(unit))
        span = float((scales / np.maximum(geometry.shape, 8)).min()), float(scales.max() / 2)

        radii = np.geomspace(span[0], scales[-1] / 2, _POINTS)
        last_axis = np.eye(geometry.ndim)[-1]

        def along(direction: Array, steps: Recipe) -> Array:
            """Return the gain at `radii`, along a vector in cycles/px of any length."""
            direction = direction / np.linalg.norm(geometry.matrix(unit) @ direction)
            # A grid is the outer product of one vector for each axis, so an oblique line has to be
            # read from a grid's diagonal.
            vectors = tuple(radii * f if f else np.zeros(1) for f in direction)
            diagonal = tuple(np.arange(_POINTS) if f else 0 for f in direction)
            gain = total_gain(steps, Grid(vectors, geometry, np.float32), step_reports)
            return np.nan_to_num(gain[diagonal]).astype(float)

        def is_same_in_another_direction() -> bool:
            oblique = np.array([0, *_OBLIQUE][-geometry.ndim :])
            apart = np.abs(along(oblique, Recipe(step)) - own)
            # An ideal filter's edge may fall on either side of one sample.
            return bool(np.sum(apart > _GAIN_TOLERANCE * np.abs(own).max()) <= 2)

        if any(field_of(step, kind) for kind in _DIRECTED_KINDS):
            return None
        own = along(last_axis, Recipe(step))
        # An H that a step has measured follows the image, and is plotted as it is along the rows.
        is_measured = step in step_reports and step_reports[step].transfer is not None
        if not (is_measured or (transfer_of(step, geometry) and is_same_in_another_direction())):
            return None
        powers = step_reports[step].powers if step in step_reports else {}
        return cls(
            unit=unit,
            span=span,
            radii=radii,
            gain=along(last_axis, recipe),
            own_gain=own if len(active_steps(recipe)) > 1 else None,
            power=source_spectrum.profiles[unit],
            enclosed=_enclosed(source_spectrum, step),
            fitted={name: (at * scales.max(), power) for name, (at, power) in powers.items()},
        )


def _enclosed(source_spectrum: SourceSpectrum, step: Step) -> str:
    """Return a sentence on the power inside a step's cutoff or band, or "" if it has neither."""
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
