"""This module measures a spectrum's power by its distance D from zero frequency."""

from typing import NamedTuple

import numpy as np

from ..filters.grid import Array, Grid
from ..filters.profiles import EDGE_TOLERANCE


class RadialProfile(NamedTuple):
    """Mean power by ring.

    Attributes
    ----------
    radius : ndarray
        The middle of each ring, from zero frequency outwards, in the unit asked for.
        As a period, the first is infinite.
    power : ndarray
        The mean of |F|² over the ring's bins.
    """

    radius: Array
    power: Array


def ring_width(grid: Grid, unit: str) -> float:
    """Return the width of a ring in `unit`: one bin of the axis whose bins are widest."""
    axes = zip(grid.geometry.scales(unit), grid.geometry.bins, strict=True)
    return max((scale / n for scale, n in axes if n > 1), default=1.0)


def radial_profile(power: Array, grid: Grid, unit: str) -> RadialProfile:
    """Return the mean of `power` over each ring that holds a bin; the radius is a frequency."""
    width = ring_width(grid, unit)
    rings = np.floor(np.sqrt(grid.distance_squared(unit, width)) + 0.5).astype(np.intp).ravel()
    counts, sums = np.bincount(rings), np.bincount(rings, power.ravel())
    found = np.flatnonzero(counts)
    return RadialProfile(found * width, sums[found] / counts[found])


def enclosed_percent(power: Array, grid: Grid, unit: str, radius: float) -> float:
    """Return the percentage of `power` at D ≤ radius, or 100 if the total power is zero."""
    inside = grid.distance_squared(unit) <= radius * radius * (1 + EDGE_TOLERANCE)
    total = power.sum()
    return float(100 * np.where(inside, power, 0).sum() / total) if total else 100.0


def radius_enclosing(power: Array, grid: Grid, unit: str, percent: float) -> float:
    """Return the least radius, a frequency, inside which lies `percent` of `power`."""
    squared = grid.distance_squared(unit).ravel()
    order = np.argsort(squared)
    cumulative = np.cumsum(power.ravel()[order])
    index = np.searchsorted(cumulative, cumulative[-1] * percent / 100 * (1 - EDGE_TOLERANCE))
    return float(np.sqrt(squared[order[index]]))
