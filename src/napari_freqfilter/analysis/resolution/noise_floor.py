"""This module measures the power of white noise in the corners of a spectrum.

The corners lie beyond Nyquist's ring, so they hold no signal if the optics limit the resolution.
"""

import numpy as np

from ...filters.grid import Array
from .rings import SpectrumRings

#: The floor is flat if each of its parts has the same power to within this share, apart from
#: chance. That is half of the 1/6 by which the signal lifts the power at the resolution.
_FLATNESS = 0.08
#: A part may differ by chance by up to this many standard errors.
_CHANCE = 3.5


def noise_floor(power: Array, rings: SpectrumRings) -> float:
    """Return the mean power in the spectrum's corners."""
    return _mean_of(power, rings, np.hypot(*rings.frequencies) > 0.5)[0]


def is_flat(power: Array, rings: SpectrumRings, first_ring: float) -> bool:
    """Return whether the power beyond a ring looks like that of white noise."""
    rows, columns = map(np.abs, rings.frequencies)
    radius, is_beyond = np.hypot(rows, columns), rings.index > first_ring
    comparisons = [
        # Smoothing, resizing and compression make the power fall further into the corners.
        ((radius > 0.47) & (radius <= 0.55), radius > 0.55),
        # A slow detector smooths the noise along the scan lines only.
        ((radius > 0.45) & (rows > 2 * columns), (radius > 0.45) & (columns > 2 * rows)),
    ]
    for one, other in comparisons:
        if abs(_excess(power, rings, one, other)) > _FLATNESS:
            return False
    # Sharpening lifts the corners above the rings. The signal can only do the opposite.
    return _excess(power, rings, radius > 0.5, is_beyond & (radius <= 0.5)) <= _FLATNESS


def _excess(power: Array, rings: SpectrumRings, one: Array, other: Array) -> float:
    """Return the log ratio of the power in two parts, less what chance can explain of it."""
    (first, first_size), (second, second_size) = (_mean_of(power, rings, x) for x in (one, other))
    if not first or not second:
        return 0.0
    chance = _CHANCE * np.sqrt(1 / first_size + 1 / second_size)
    difference = np.log(first / second)
    return float(difference - np.clip(difference, -chance, chance))


def _mean_of(power: Array, rings: SpectrumRings, part: Array) -> tuple[float, float]:
    """Return the mean power in a part of the spectrum, and its number of independent bins."""
    weights = rings.weights[part]
    size = float(weights.sum())
    return float((weights * power[part]).sum()) / (size or 1), size * rings.independence
