"""This module measures the power of white noise in the corners of a spectrum.

The corners lie beyond Nyquist's ring, so they hold no signal if the optics limit the resolution.
"""

import numpy as np

from ...filters.grid import Array
from .rings import SpectrumRings

#: Two parts of a flat floor may differ in power by this share. That is about a third of the 1/6 by
#: which the signal lifts the power at the resolution.
_FLATNESS = 0.06
#: They may also differ by this many standard errors, if that is more.
_CHANCE = 3.5
#: The floor is expected to start at this multiple of the resolution's frequency.
_FLOOR_START = 1.25


def noise_floor(power: Array, rings: SpectrumRings) -> float:
    """Return the mean power in the spectrum's corners."""
    return _mean_of(power, rings, np.hypot(*rings.frequencies) > 0.5)[0]


def unevenness(power: Array, rings: SpectrumRings, last_ring: float) -> float:
    """Return the factor by which the power beyond the signal's last ring varies; 1 if flat."""
    rows, columns = map(np.abs, rings.frequencies)
    radius, is_floor = np.hypot(rows, columns), rings.index > _FLOOR_START * last_ring
    comparisons = [
        # Sharpening and slight smoothing tilt the whole floor.
        (is_floor & (radius <= 0.5), radius > 0.5),
        # Smoothing, resizing and compression make the power fall further into the corners.
        ((radius > 0.47) & (radius <= 0.55), radius > 0.55),
        # A slow detector smooths the noise along the scan lines only.
        ((radius > 0.45) & (rows > 2 * columns), (radius > 0.45) & (columns > 2 * rows)),
    ]
    return max(_ratio_of(power, rings, one, other) for one, other in comparisons)


def _ratio_of(power: Array, rings: SpectrumRings, one: Array, other: Array) -> float:
    """Return the higher power of two parts over the lower, or 1 if a flat floor can explain it."""
    (first, first_size), (second, second_size) = (_mean_of(power, rings, x) for x in (one, other))
    if not first or not second:
        return 1.0
    chance = _CHANCE * np.sqrt(1 / first_size + 1 / second_size)
    difference = abs(np.log(first / second))
    return float(np.exp(difference)) if difference > max(_FLATNESS, chance) else 1.0


def _mean_of(power: Array, rings: SpectrumRings, part: Array) -> tuple[float, float]:
    """Return the mean power in a part of the spectrum, and its number of independent bins."""
    weights = rings.weights[part]
    size = float(weights.sum())
    return float((weights * power[part]).sum()) / (size or 1), size * rings.independence
