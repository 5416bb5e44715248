"""This module detects the skirts around a pattern's peaks, and removes them with a notch filter.

A halftone screen, or interference that saturates, is stronger in some parts of a picture than in
others. Subtracting an even wave leaves that variation behind. In the spectrum the variation is a
skirt: raised power around the peak, which falls away in every direction.

In the tests for a skirt, `residual` is the spectrum of the plane without its even waves.
"""

import numpy as np
from scipy import fft

from ...analysis.tapered import (
    TaperedSpectrum,
    first_of_each,
    separations,
    wrapped,
)
from ...engine.job import JobContext
from ...filters.grid import Array
from .coverage import Coverage
from .envelopes import varies_like_a_pattern

#: A plane needs this many pixels along each axis. With fewer bins, a skirt has no surroundings to
#: stand out from.
SHORTEST_SIDE = 32
#: The radii of the rings on which a skirt's power is read, in bins from the peak.
_NEAR = np.array([1.2, 2, 3, 4])
#: The radii of the rings on which the power of a skirt's surroundings is read, in bins.
_FAR = np.arange(8.0, 21)
#: The distances from a peak towards zero frequency at which the picture's power is read, in bins.
_INWARDS = np.arange(5.0, 13)
#: A clear skirt has more than this many times the median power of its surroundings.
_CLEAR_OVER_RINGS = 3.5
#: A clear skirt also has more than this many times the power of the strongest ridge through it.
_CLEAR_OVER_RIDGE = 2.5
#: A faint skirt has more than this many times the median power of its surroundings.
_FAINT_OVER_RINGS = 2
#: The number of directions in which each ring is sampled.
_SPOKES = 32
#: The largest radius of a notch, in cycles/px.
_WIDEST = 0.1
#: The pattern is extrapolated by this many pixels beyond each border before it is filtered.
_MARGIN = 24
#: The number of iterations of that extrapolation.
_CONTINUATIONS = 3
#: The notch's gain is the Wiener gain to this power. It is above 1 because the eye notices a trace
#: of the pattern sooner than a trace of blur.
_GAIN_POWER = 2
#: A ring can be a skirt's foot if the natural logarithm of its power is within this of the lowest.
_NEARLY_AS_LOW = 0.2
#: The mean power towards zero frequency is divided by this before it counts as a ridge.
_INWARD_ALLOWANCE = 3
#: A harmonic within this many bins of a wave, or of another harmonic, is not new.
_SAME_PEAK = 2
#: The radius of the first ring of a notch's profile, in bins, unless the notch is very narrow.
_INNERMOST_RING = 1.5
#: The number of rings on which a notch's profile is measured.
_PROFILE_RINGS = 16


def power_near(spectrum: TaperedSpectrum, bins: Array) -> Array:
    """Return the typical power within a few bins of each position."""
    power: Array = np.median(_rings(spectrum, bins, _NEAR[:, None]), axis=(1, 2))
    return power


def has_clear_skirt(residual: TaperedSpectrum, bins: Array, coverage: Coverage | None) -> Array:
    """Return whether each position surely has a skirt.

    A skirt falls away in every direction, unlike a ridge that belongs to the picture.
    """
    over_rings, over_ridge = _skirt_heights(residual, bins)
    clear: Array = (over_rings > _CLEAR_OVER_RINGS) & (over_ridge > _CLEAR_OVER_RIDGE)
    if clear.any():
        clear[clear] = varies_like_a_pattern(residual, bins[clear], coverage)
    return clear


def has_skirt(residual: TaperedSpectrum, bins: Array, coverage: Coverage | None) -> Array:
    """Return whether each position has a skirt. Once two are clear, fainter ones count too."""
    clear = has_clear_skirt(residual, bins, coverage)
    if clear.sum() < 2:
        return clear
    return clear | _has_faint_skirt(residual, bins, bins[clear], coverage)


def _has_faint_skirt(
    residual: TaperedSpectrum, bins: Array, clear: Array, coverage: Coverage | None
) -> Array:
    """Return whether each position has a skirt, by a milder test.

    `clear` holds the positions of two or more clear skirts. A straight edge in the picture also
    raises the power around any position on its ridge. The test rejects such an edge because it
    raises the rest of the ridge as much, and lies in only one part of the plane.
    """
    over_rings, over_ridge = _skirt_heights(residual, bins)
    # The pattern copies the picture's ridges to its own peaks. So close to a clear skirt, a ridge
    # belongs to the pattern.
    apart = np.array([wrapped((bins[:, None] + s * clear) / residual.shape, 1) for s in (1, -1)])
    is_close = np.linalg.norm(apart, axis=-1).min(axis=(0, 2)) < _WIDEST / 2
    faint: Array = (over_rings > _FAINT_OVER_RINGS) & ((over_ridge > 1) | is_close)
    if faint.any():
        faint[faint] = varies_like_a_pattern(residual, bins[faint], coverage)
    return faint


def _skirt_heights(residual: TaperedSpectrum, bins: Array) -> tuple[Array, Array]:
    """Return the power near each position, divided by two measures of its surroundings.

    The first measure is the median of the rings further out, and the second is the power of the
    strongest ridge through the position. Both ratios are 0 where a skirt cannot be judged.
    """
    if min(residual.shape) < SHORTEST_SIDE or not len(bins):
        return np.zeros(len(bins)), np.zeros(len(bins))
    # The picture itself is a skirt around zero frequency, so positions close to zero do not count.
    fast = np.linalg.norm(wrapped(bins, residual.shape), axis=1) > _FAR[0] + _NEAR[-1]
    near = power_near(residual, bins).astype(float) * fast
    far = _rings(residual, bins, _FAR[:, None]) + 1e-30
    # Two opposite spokes make one line through the position.
    lines = np.concatenate(np.split(far, 2, axis=2), axis=1)
    ridge = np.median(lines, axis=1).max(axis=1)
    # The picture's power climbs towards zero frequency, and the harmonics of its repeating parts
    # lie in that direction too.
    here = wrapped(bins, residual.shape)
    inwards = -here / np.maximum(np.linalg.norm(here, axis=1, keepdims=True), 1)
    ray = np.rint(bins[:, None] + inwards[:, None] * _INWARDS[:, None]).astype(int)
    ridge = np.maximum(
        ridge, residual.power(ray[..., 0], ray[..., 1]).mean(axis=1) / _INWARD_ALLOWANCE
    )
    return near / np.median(far, axis=(1, 2)), near / ridge


def skirts_of_harmonics(residual: TaperedSpectrum, bins: Array, coverage: Coverage | None) -> Array:
    """Return the sums and differences of the first four `bins` that have a skirt and no wave.

    A harmonic that has one sign in the shadows and the other in the highlights averages to
    nothing, so it has no peak, yet it shows in both.
    """
    if len(bins) < 2:
        return np.empty((0, 2))
    clear = bins[:4][has_clear_skirt(residual, bins[:4], coverage)]
    if len(clear) < 2:
        return np.empty((0, 2))
    mixed = np.stack([bins[:4, None] + sign * bins[:4] for sign in (1, -1)], axis=1)
    mixed = wrapped(mixed.reshape(-1, 2), residual.shape)
    mixed = mixed[_has_faint_skirt(residual, mixed, clear, coverage)]
    mixed = mixed[separations(mixed, bins, residual.shape).min(axis=1) > _SAME_PEAK]
    new: Array = mixed[first_of_each(mixed, residual.shape, _SAME_PEAK)]
    return new


def varying_part(
    residual: Array, spectrum: TaperedSpectrum, bins: Array, job: JobContext, gaps: Array | None
) -> Array:
    """Return the part of the plane `residual` that lies in the skirts at `bins`.

    `spectrum` is the tapered spectrum of `residual`. Subtracting the result applies the notches.
    """
    height, width = residual.shape
    shape = tuple(fft.next_fast_len(length + 2 * _MARGIN, real=True) for length in residual.shape)
    share = _pattern_share(spectrum, bins, shape)
    margins = [
        (_MARGIN, padded - length - _MARGIN)
        for padded, length in zip(shape, residual.shape, strict=True)
    ]
    inside = np.s_[_MARGIN : _MARGIN + height, _MARGIN : _MARGIN + width]
    # Mirroring at a border would reverse the slant of an oblique pattern. So only the picture is
    # mirrored, and the margins keep the pattern that the last iteration extrapolated into them.
    pattern = np.zeros(shape, np.float32)
    for _ in range(_CONTINUATIONS):
        job.check()
        picture = (residual - pattern[inside]).astype(np.float32)
        if gaps is not None:  # The pattern is extrapolated into the gaps in the same way.
            np.copyto(picture, residual, where=gaps, casting="same_kind")
        pattern += np.pad(picture, margins, mode="symmetric")
        pattern = fft.irfft2(fft.rfft2(pattern) * share, shape)
    return pattern[inside]


def _pattern_share(spectrum: TaperedSpectrum, bins: Array, shape: tuple[int, ...]) -> Array:
    """Return the share of each bin of a real transform of `shape` that belongs to a skirt."""
    size = np.array(spectrum.shape)
    kept = np.ones((shape[0], shape[1] // 2 + 1), np.float32)
    rows, columns = fft.fftfreq(shape[0]), fft.rfftfreq(shape[1])
    for position in bins:
        frequency = wrapped(position / size, 1)
        radii, gains = _notch_profile(spectrum, position)
        for centre in (frequency, -frequency):
            down, across = wrapped(rows - centre[0], 1), wrapped(columns - centre[1], 1)
            near = np.abs(down) < radii[-1], np.abs(across) < radii[-1]
            distances = np.hypot(down[near[0], None], across[near[1]])
            patch = np.ix_(*near)
            kept[patch] = np.minimum(kept[patch], np.interp(distances, radii, gains, right=1))
    return 1 - kept


def _notch_profile(spectrum: TaperedSpectrum, position: Array) -> tuple[Array, Array]:
    """Return radii in cycles/px out to where a skirt meets the picture, and the gain at each."""
    size = np.array(spectrum.shape)
    widest = min(_WIDEST, float(np.linalg.norm(wrapped(position / size, 1))) / 2)
    radii = np.geomspace(
        min(_INNERMOST_RING / np.sqrt(size.prod()), widest / 2), widest, _PROFILE_RINGS
    )
    power = np.median(_rings(spectrum, position[None], radii[:, None] * size)[0], axis=1) + 1e-30
    threes = np.lib.stride_tricks.sliding_window_view(np.pad(power, 1, "edge"), 3)
    # The skirt's foot is the ring with the lowest power, which is taken for the picture's own. The
    # profiles for all rings that are nearly as low are averaged, because noise would otherwise make
    # the notch jump from one frame to the next.
    heights = np.log(threes, dtype=float).mean(axis=1)
    votes = np.maximum(1 - (heights - heights.min()) / _NEARLY_AS_LOW, 0)
    feet = np.flatnonzero(votes)
    gains = np.ones((len(feet), feet[-1] + 1))
    for profile, foot in zip(gains, feet, strict=True):
        picture = np.median(threes[foot])
        # The skirt's power P is made to fall steadily to the picture's power B, and H = (B / P)².
        falling = np.maximum.accumulate(np.maximum(power[foot::-1], picture))[::-1]
        profile[: foot + 1] = (picture / falling) ** _GAIN_POWER
    return radii[: feet[-1] + 1], np.average(gains, axis=0, weights=votes[feet])


def _rings(spectrum: TaperedSpectrum, bins: Array, radii: Array) -> Array:
    """Return the power on rings around each position, indexed by (position, ring, spoke).

    `radii` is in bins, with a row for each ring and either one column or a column for each axis.
    """
    angles = np.arange(_SPOKES) * 2 * np.pi / _SPOKES
    rows = bins[:, 0, None, None] + radii[:, :1] * np.sin(angles)
    columns = bins[:, 1, None, None] + radii[:, -1:] * np.cos(angles)
    return spectrum.power(np.rint(rows).astype(int), np.rint(columns).astype(int))
