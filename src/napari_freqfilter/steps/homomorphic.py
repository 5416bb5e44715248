"""Homomorphic filtering."""

import math
from dataclasses import KW_ONLY
from typing import Annotated

import numpy as np

from ..engine.planes import Context, filter_plane
from ..filters.algebra import Filter
from ..filters.fields import AnyUnit, Cutoff, Number
from ..filters.grid import Array, Geometry, Grid
from ..filters.profiles import low_pass
from ..filters.step import step
from ..filters.units import parse_unit
from .base import GainOf, Procedure


@step
class Homomorphic(Procedure):
    """Even out the lighting, by filtering the image's logarithm.

    Takes log(1 + x), applies H = (γH − γL)·(1 − exp(−sharpness·D² / cutoff²)) + γL, and takes
    exp − 1. A plane with negative values is shifted to start at 0 first, and shifted back after.

    Parameters
    ----------
    cutoff : float
        Where lighting ends and detail begins, in `unit`.
    gamma_low, gamma_high : float
        The gains γL for the lighting and γH for the detail.
    sharpness : float
        The steepness of the change between them.
    unit : str
        As for `LowPass`.
    """

    cutoff: Cutoff
    _: KW_ONLY
    gamma_low: Annotated[float, Number("The gain for the lighting (γL).", (0, 2))] = 0.25
    gamma_high: Annotated[float, Number("The gain for the detail (γH).", (0, 4))] = 2
    sharpness: Annotated[
        float, Number("The steepness of the change between them (c).", (0.1, 10), positive=True)
    ] = 1
    unit: AnyUnit = "cycles/px"

    def _gain(self, grid: Grid) -> Array:
        sigma = parse_unit(self.unit).frequency(self.cutoff) / math.sqrt(2 * self.sharpness)
        lighting = low_pass(grid, self.unit, sigma, "gaussian")
        return self.gamma_high - (self.gamma_high - self.gamma_low) * lighting

    def _transfer(self, geometry: Geometry) -> Filter:
        return GainOf(self._gain)

    def _run(self, plane: Array, context: Context) -> Array:
        shift = min(float(plane.min()), 0.0)
        # In float64, because the logarithm squeezes faint detail on a bright background.
        logarithm = np.log1p(np.subtract(plane, shift, dtype=np.float64))
        filtered = filter_plane(logarithm, self._transfer(context.geometry), context)
        with np.errstate(over="ignore"):
            return np.expm1(filtered, out=filtered) + shift
