"""This module computes the low-pass shapes L(D; D₀) from which most filters are built.

D is a distance in the spectrum, and D₀ is the cutoff.
"""

import math
from functools import reduce

import numpy as np

from .grid import Array, Grid

#: The relative margin on D₀² that keeps a bin exactly on an ideal edge inside, despite rounding.
EDGE_TOLERANCE = 1e-12


def precision_for(profile: str, grid: Grid) -> type:
    """Return the float type in which to compute distances.

    An ideal edge needs float64, because a rounding error there changes a gain from 1 to 0.
    """
    return np.float64 if profile == "ideal" else grid.dtype


def falloff(ratio_squared: Array, profile: str, order: float, dtype: type) -> Array:
    """Return L, given (D / D₀)² as `ratio_squared`. That array may be overwritten."""
    if profile == "ideal":
        return (ratio_squared <= 1 + EDGE_TOLERANCE).astype(dtype)
    gain = ratio_squared
    if profile == "gaussian":
        gain *= -0.5
        np.exp(gain, out=gain)
        # Gains far below rounding become 0: the engine skips blocks of zeros, and arithmetic on
        # denormal numbers is slow.
        gain[gain < np.finfo(dtype).eps ** 2] = 0
    elif profile == "cosine":
        across_edge = np.clip((np.sqrt(gain) - 1) * order, -0.5, 0.5)
        gain = 0.5 - 0.5 * np.sin(np.pi * across_edge)
    else:
        # Butterworth: L = 1 / (1 + (D/D₀)²ⁿ).
        if order == 2:
            np.square(gain, out=gain)
        elif order != 1:
            np.power(gain, order, out=gain)
        gain += 1
        np.divide(1, gain, out=gain)
    return gain.astype(dtype, copy=False)


def reach_squared(profile: str, order: float, dtype: type) -> float:
    """Return the value of (D / D₀)² beyond which L is negligible in the precision of `dtype`."""
    if profile == "ideal":
        return 1 + EDGE_TOLERANCE
    if profile == "cosine":
        edge = 1 + 0.5 / order
        return edge * edge
    negligible = float(np.finfo(dtype).eps) / 4
    if profile == "gaussian":
        return -2 * math.log(negligible)
    return math.inf if order < 1 else negligible ** (-1 / order)


def low_pass(grid: Grid, unit: str, radius: float, profile: str, order: float = 2) -> Array:
    """Return L(D; radius), where `radius` is a frequency in `unit`.

    A radius of 0 passes zero frequency alone.
    """
    if radius == 0:
        return (grid.distance_squared(unit, dtype=np.float64) == 0).astype(grid.dtype)
    if profile == "gaussian":
        # A Gaussian is separable into one factor for each axis, which saves an exp at every bin.
        ratios = (np.square(f / radius) for f in grid.components(unit))
        return reduce(np.multiply, (falloff(r, profile, order, grid.dtype) for r in ratios))
    ratio_squared = grid.distance_squared(unit, radius, precision_for(profile, grid))
    return falloff(ratio_squared, profile, order, grid.dtype)
