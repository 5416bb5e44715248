"""Filters that sharpen or bring out detail."""

import math
from dataclasses import KW_ONLY
from typing import Annotated

from .algebra import Filter
from .fields import AnyUnit, Cutoff, Number, Order, Profile, Size
from .grid import Array, Grid
from .profiles import low_pass
from .step import step
from .units import parse_unit


@step
class Emphasis(Filter):
    """Strengthen fine detail: H = offset + boost·(1 − L(D; cutoff)).

    Parameters
    ----------
    cutoff, profile, order, unit
        As for `LowPass`.
    offset, boost : float
        (1, 1) is unsharp masking, (1, k) high-boost, and (0.5, 0.75) the textbook's
        high-frequency emphasis.
    """

    cutoff: Cutoff
    profile: Profile = "gaussian"
    _: KW_ONLY
    offset: Annotated[float, Number("The gain for coarse structure.", (0, 2))] = 1
    boost: Annotated[float, Number("The gain that is added for fine detail.", (0, 10))] = 1
    order: Order = 2
    unit: AnyUnit = "cycles/px"

    def _gain(self, grid: Grid) -> Array:
        radius = parse_unit(self.unit).frequency(self.cutoff)
        smooth = low_pass(grid, self.unit, radius, self.profile, self.order)
        return self.offset + self.boost * (1 - smooth)


@step
class DifferenceOfGaussians(Filter):
    """Subtract one blur from another: H = a·exp(−D² / 2σₐ²) − b·exp(−D² / 2σ_b²).

    Parameters
    ----------
    sigma_a, sigma_b : float
        The widths in the spectrum, in `unit`, like a Gaussian `LowPass`'s cutoff.
        A spatial σ of s pixels is a period of 2πs pixels.
    a, b : float
        The weights.
    unit : str
        As for `LowPass`.
    """

    sigma_a: Annotated[float, Size("The cutoff of the Gaussian that is added.")]
    sigma_b: Annotated[float, Size("The cutoff of the Gaussian that is subtracted.")]
    _: KW_ONLY
    a: Annotated[float, Number("The weight of the Gaussian that is added.", (0, 5))] = 1
    b: Annotated[float, Number("The weight of the Gaussian that is subtracted.", (0, 5))] = 1
    unit: AnyUnit = "cycles/px"

    def _gain(self, grid: Grid) -> Array:
        added, subtracted = (
            low_pass(grid, self.unit, parse_unit(self.unit).frequency(sigma), "gaussian")
            for sigma in (self.sigma_a, self.sigma_b)
        )
        return self.a * added - self.b * subtracted


@step
class Laplacian(Filter):
    """Take the second derivative: H = −4π²D², with D in cycles/px."""

    def _gain(self, grid: Grid) -> Array:
        return -4 * math.pi**2 * grid.distance_squared("cycles/px")


@step
class Sharpen(Filter):
    """Subtract the Laplacian: H = 1 + strength·4π²D², with D in cycles/px.

    Parameters
    ----------
    strength : float
        How much of the Laplacian is subtracted.
    """

    strength: Annotated[float, Number("How much of the Laplacian is subtracted.", (0, 5))] = 1

    def _gain(self, grid: Grid) -> Array:
        return 1 - self.strength * Laplacian()._gain(grid)


@step
class RemoveMean(Filter):
    """Remove zero frequency alone: H is 0 there and 1 elsewhere.

    Under the "zero" boundary, that is the mean of the padded image.
    """

    def _gain(self, grid: Grid) -> Array:
        return 1 - low_pass(grid, "cycles/px", 0, "ideal")
