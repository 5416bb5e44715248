"""Finds a lattice's plane waves, which are known far better from a wide area than from a window."""

import itertools
import math

import numpy as np
import scipy.fft

from ...analysis.tapered import standardised
from ...engine.job import JobContext
from ...filters.grid import Array
from ..periodic.coverage import Coverage
from ..periodic.measured import MeasuredPlane
from ..periodic.wave_search import search_waves
from ..thresholds import ramp
from .noise_model import NoiseModel

#: The waves are fitted in patches of up to this side, so that a lattice may bend or change.
_PATCH_SIDE = 384
#: Neighbouring patches overlap by this many pixels, across which one fades into the other.
_OVERLAP = 64
#: A plane with a shorter side than this is not searched.
_SHORTEST_SIDE = 48
#: Longer periods than this, in pixels, are shading, and do not count as a patch's detail.
_LONGEST_PERIOD = 40
#: A patch is searched only if its strongest bin has this many times the noise's power, and holds
#: this share of the detail. Most patches fail, which saves the time of a search.
_LEAST_PEAK = 20
_LEAST_PEAK_SHARE = 0.01
#: The search's sensitivity, at which it also accepts waves that cover only a part of the patch.
_SENSITIVITY = 0.8
#: A wave below this share of the detail's standard deviation is left to the windows. A clean
#: lattice has hundreds of those, which would take long to fit.
_FAINTEST = 0.06
#: The ramp of the waves' share of the detail, from a picture with some regularity to a lattice.
_LATTICE_SHARE = 0.35, 0.55
#: The ramp of the share of a patch that the waves cover, from a few lines to a part of a crystal.
_COVERED_SHARE = 0.35, 0.48
#: The waves' local strength is measured in squares that are large enough for this standard error,
#: and have at least this side.
_STRENGTH_ERROR = 0.12
_LEAST_SQUARE = 25
#: The ramp of the local strength's distance from 1 or from 0, in standard errors, from chance to a
#: real difference.
_CHANGE_ERRORS = 2, 4


def lattice_waves(
    plane: Array, gaps: Array | None, noise: NoiseModel, job: JobContext
) -> Array | None:
    """Return the normalised sum of the waves wherever a plane is a lattice; None if it is none."""
    if plane.ndim != 2 or min(plane.shape) < _SHORTEST_SIDE:
        return None
    total = None
    patches = list(itertools.product(*map(_spans, plane.shape)))
    for number, ((rows, down), (columns, across)) in enumerate(patches):
        job.report(number / len(patches))
        holes = None if gaps is None else gaps[rows, columns]
        waves = _patch_waves(noise.normalised(plane[rows, columns]), holes, noise, job.single())
        if waves is not None:
            total = np.zeros(plane.shape, np.float32) if total is None else total
            total[rows, columns] += waves * down[:, None] * across
    return total


def _spans(length: int) -> list[tuple[slice, Array]]:
    """Return the patches along one axis, each with weights that sum to 1 where patches overlap."""
    count = max(math.ceil((length - _OVERLAP) / (_PATCH_SIDE - _OVERLAP)), 1)
    starts = np.linspace(0, length - _OVERLAP, count + 1).round().astype(int).tolist()
    rise = (np.arange(_OVERLAP) + 0.5) / _OVERLAP
    spans = []
    for number, (start, following) in enumerate(itertools.pairwise(starts)):
        weights = np.ones(following + _OVERLAP - start, np.float32)
        if number > 0:
            weights[:_OVERLAP] = rise
        if number < count - 1:
            weights[-_OVERLAP:] = 1 - rise
        spans.append((slice(start, following + _OVERLAP), weights))
    return spans


def _patch_waves(
    patch: Array, gaps: Array | None, noise: NoiseModel, job: JobContext
) -> Array | None:
    """Return the sum of a normalised patch's waves, or None if they are little of its detail."""
    measured = 1 if gaps is None else 1 - float(gaps.mean())
    variance = measured * (1 if noise.is_even else float(noise.variance(patch).mean()))
    power = _power_of_detail(patch)
    # Where the model gives too much noise, any faint wave would seem to be all of the detail. So
    # the patch's own floor counts if it is lower. The median of noise's power is ln 2 of its mean.
    floor = min(variance, float(np.median(power[::7])) / math.log(2))
    peak, detail = float(power.max()), float(power.mean()) - floor
    if not measured or peak < max(_LEAST_PEAK * variance, _LEAST_PEAK_SHARE * detail * power.size):
        return None
    centred, scale = standardised(patch)
    faintest = _FAINTEST * math.sqrt(max(detail, peak / power.size)) / scale
    found = search_waves(MeasuredPlane(centred, Coverage.of(gaps)), _SENSITIVITY, faintest, job)
    if not len(found.waves):
        return None
    left, right = found.waves.scaled(scale).factors(patch.shape)
    waves: Array = (left @ right.T).astype(np.float32)
    explained = measured * float(_power_of_detail(waves).mean())
    belief = ramp(explained / max(detail, explained, 1e-30), *_LATTICE_SHARE)
    belief *= ramp(_share_covered(waves), *_COVERED_SHARE)
    if belief == 0:
        return None
    waves *= belief * _local_strength(patch, waves, variance)
    return waves


def _power_of_detail(patch: Array) -> Array:
    """Return the periodogram without its longest periods. White noise gives its own variance."""
    taper = np.outer(*(np.hanning(n).astype(np.float32) for n in patch.shape))
    power = np.abs(scipy.fft.rfft2((patch - patch.mean()) * taper)) ** 2 / np.sum(taper**2)
    down, across = scipy.fft.fftfreq(patch.shape[0]), scipy.fft.rfftfreq(patch.shape[1])
    detail: Array = power[down[:, None] ** 2 + across**2 > _LONGEST_PERIOD**-2]
    return detail


def _share_covered(waves: Array) -> float:
    """Return about what share of a patch holds the waves' power. Waves can also sum to one line."""
    from scipy.ndimage import uniform_filter

    power = uniform_filter(np.square(waves, dtype=float), _LEAST_SQUARE)
    return float(power.mean() ** 2 / np.mean(power**2))


def _local_strength(patch: Array, waves: Array, variance: float) -> Array:
    """Return the factor on the waves at each pixel, which is 1 unless the patch clearly differs.

    The factor is 0 where the patch does not clearly hold the waves. Otherwise a faint lattice would
    continue into the vacuum beside its crystal.
    """
    from scipy.ndimage import uniform_filter

    wave_power = float(waves.var())
    side = max(round(math.sqrt(variance / wave_power) / _STRENGTH_ERROR), _LEAST_SQUARE)
    misfit = patch - waves
    misfit -= uniform_filter(misfit, side)
    power = np.maximum(uniform_filter(waves**2, side), wave_power / 100)
    change = uniform_filter(misfit * waves, side) / power
    error = np.sqrt(variance / power) / side
    is_changed = np.interp(np.abs(change) / error, _CHANGE_ERRORS, (0, 1))
    is_present = np.interp((1 + change) / error, _CHANGE_ERRORS, (0, 1))
    strength: Array = is_present * (1 + is_changed * change)
    return strength
