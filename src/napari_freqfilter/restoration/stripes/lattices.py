"""Finds a lattice or halftone screen, whose rows would be mistaken for evenly spaced stripes."""

import numpy as np

from ...analysis.tapered import HANN, TaperedSpectrum, standardised, wrapped
from ...engine.job import JobContext
from ...filters.grid import Array
from ..periodic.patterns import find_pattern, remove_pattern

#: The side in pixels of the central square that is searched first, to save time.
_SAMPLE = 384
#: The sensitivity that `find_pattern` is given.
_SENSITIVITY = 0.5
#: In the first, quick test, a peak has this many times the geometric mean of the power around it.
_PEAK = 100
#: A wave's direction counts only if the wave has this share of the strongest wave's amplitude.
_WEAKEST = 0.2
#: Two directions count as different if the sine of the angle between them is above this.
_LEAST_SINE = 0.25


def lattice_of(plane: Array, job: JobContext, gaps: Array | None = None) -> Array | None:
    """Return the component of a float plane that repeats in two directions, or None."""
    top, left = (max(length - _SAMPLE, 0) // 2 for length in plane.shape)
    middle = plane[top : top + _SAMPLE, left : left + _SAMPLE]
    if not _has_two_directions(_peak_frequencies(middle)):
        return None
    waves = find_pattern(middle, _SENSITIVITY, job.single())
    amplitudes = np.abs(waves.amplitudes)
    strong = waves.bins[amplitudes > _WEAKEST * amplitudes.max(initial=0)]
    if not _has_two_directions(strong / middle.shape):
        return None
    if middle.shape != plane.shape:
        waves = find_pattern(plane, _SENSITIVITY, job.single())
    lattice: Array = plane - remove_pattern(plane, waves.bins, job.single(), gaps)
    return lattice


def _peak_frequencies(plane: Array) -> Array:
    """Return the frequencies of the spectrum's strong peaks, which is cheaper than a fit."""
    from scipy.ndimage import uniform_filter

    half = TaperedSpectrum(standardised(plane)[0], HANN).half
    logs = np.log(np.abs(half) ** 2 + 1e-16)
    bins = np.argwhere(logs > uniform_filter(logs, 11, mode=["wrap", "reflect"]) + np.log(_PEAK))
    bins = wrapped(bins, plane.shape)
    frequencies: Array = bins[np.abs(bins).max(axis=1, initial=0) > 4] / plane.shape
    return frequencies


def _has_two_directions(frequencies: Array) -> bool:
    directions = np.arctan2(*frequencies.T)
    return bool(np.any(np.abs(np.sin(directions - directions[:1])) > _LEAST_SINE))
