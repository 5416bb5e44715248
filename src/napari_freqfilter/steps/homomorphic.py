"""This module defines the homomorphic filter, which evens out the lighting of an image."""

import math
from dataclasses import KW_ONLY
from typing import Annotated

import numpy as np

from ..filters.algebra import Filter, Symmetry
from ..filters.fields import AnyUnit, Cutoff, Number
from ..filters.grid import Array, Geometry, Grid
from ..filters.profiles import low_pass
from ..filters.step import step
from ..filters.units import parse_unit
from .base import GainOf, MappedFilter


@step
class Homomorphic(MappedFilter):
    """Even out the lighting, by filtering the image's logarithm.

    The step takes log(1 + x), applies H = (γH − γL)·(1 − exp(−sharpness·D² / cutoff²)) + γL, and
    takes exp(x) − 1. D is the distance from zero frequency. A plane with negative values is first
    shifted so that its minimum is 0, and is shifted back afterwards.

    Parameters
    ----------
    cutoff : float
        Where lighting ends and detail begins, in `unit`.
    gamma_low, gamma_high : float
        The gains γL for the lighting and γH for the detail.
    sharpness : float
        The steepness of the change from γL to γH.
    unit : str
        A frequency ("cycles/px", "1/um"), a period ("px", "um"), or "bins" of the spectrum.

    References
    ----------
    .. [1] R. C. Gonzalez and R. E. Woods, Digital Image Processing, 3rd ed., section 4.9.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_freqfilter as ff
    >>> lit = np.geomspace(10, 1000, 256)
    >>> even = ff.apply(lit, ff.Homomorphic(0.1))
    >>> bool(even.max() / even.min() < 10)
    True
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
        # exp(−sharpness·D² / cutoff²) is a Gaussian low-pass with σ = cutoff / √(2·sharpness).
        sigma = parse_unit(self.unit).frequency(self.cutoff) / math.sqrt(2 * self.sharpness)
        lighting = low_pass(grid, self.unit, sigma, "gaussian")
        return self.gamma_high - (self.gamma_high - self.gamma_low) * lighting

    def _transfer(self, geometry: Geometry) -> Filter:
        return GainOf(self._gain, Symmetry.EVEN)

    def _into(self, values: Array, least: Array) -> Array:
        # The logarithm compresses faint detail on a bright background, so it needs float64.
        return np.log1p(np.subtract(values, np.minimum(least, 0), dtype=np.float64))

    def _back(self, filtered: Array, least: Array) -> Array:
        with np.errstate(over="ignore"):
            result = np.expm1(filtered)
        result += np.minimum(least, 0)
        return result
