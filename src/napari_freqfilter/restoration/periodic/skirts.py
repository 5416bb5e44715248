"""The skirt of power round a peak whose pattern varies in strength, and its removal.

A halftone screen, or interference that saturates, is stronger in some parts of a picture than in
others. Subtracting one even wave leaves the difference, which lies round the peak.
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

SHORTEST_SIDE = 32  # with fewer bins a skirt has no surroundings to stand out from
_NEAR = np.array([1.2, 2, 3, 4])  # bins from the peak
_FAR = np.arange(8.0, 21)
_INWARDS = np.arange(5.0, 13)
_FAINT = 2
_SPOKES = 32
_WIDEST = 0.1  # cycles/px
_MARGIN = 24  # pixels over which the pattern is carried on beyond the borders
_CONTINUATIONS = 3
# Wiener's gain is squared: the eye finds a trace of pattern sooner than a trace of blur.
_GAIN_POWER = 2
_NEARLY_AS_LOW = 0.2  # in the natural logarithm of power


def power_near(spectrum: TaperedSpectrum, bins: Array) -> Array:
    """Return the typical power within a few bins of each position."""
    power: Array = np.median(_rings(spectrum, bins, _NEAR[:, None]), axis=(1, 2))
    return power


def has_clear_skirt(rest: TaperedSpectrum, bins: Array, coverage: Coverage | None) -> Array:
    """Tell which positions surely have a skirt, in a spectrum without the even waves.

    A skirt falls away in every direction, unlike a ridge of the picture's own.
    """
    over_rings, over_ridge = _skirt_heights(rest, bins)
    clear: Array = (over_rings > 3.5) & (over_ridge > 2.5)
    if clear.any():
        clear[clear] = varies_like_a_pattern(rest, bins[clear], coverage)
    return clear


def has_skirt(rest: TaperedSpectrum, bins: Array, coverage: Coverage | None) -> Array:
    """Tell which positions have a skirt. Once two are clear, fainter ones count too."""
    clear = has_clear_skirt(rest, bins, coverage)
    if clear.sum() < 2:
        return clear
    return clear | _has_faint_skirt(rest, bins, bins[clear], coverage)


def _has_faint_skirt(
    rest: TaperedSpectrum, bins: Array, clear: Array, coverage: Coverage | None
) -> Array:
    """Tell which positions have a skirt by a milder test, given those of two or more `clear` ones.

    A straight edge of the picture also raises the power round any position on its ridge. But it
    raises the rest of the ridge as much, and it lies in one part of the plane.
    """
    over_rings, over_ridge = _skirt_heights(rest, bins)
    # Close to a clear skirt, a ridge is the pattern's own copy of the picture's.
    apart = np.array([wrapped((bins[:, None] + s * clear) / rest.shape, 1) for s in (1, -1)])
    is_close = np.linalg.norm(apart, axis=-1).min(axis=(0, 2)) < _WIDEST / 2
    faint: Array = (over_rings > _FAINT) & ((over_ridge > 1) | is_close)
    if faint.any():
        faint[faint] = varies_like_a_pattern(rest, bins[faint], coverage)
    return faint


def _skirt_heights(rest: TaperedSpectrum, bins: Array) -> tuple[Array, Array]:
    """Return the power near each position over that further out: all round, and on a ridge."""
    if min(rest.shape) < SHORTEST_SIDE or not len(bins):
        return np.zeros(len(bins)), np.zeros(len(bins))
    # Zero frequency has a skirt too: the picture.
    fast = np.linalg.norm(wrapped(bins, rest.shape), axis=1) > _FAR[0] + _NEAR[-1]
    near = power_near(rest, bins).astype(float) * fast
    far = _rings(rest, bins, _FAR[:, None]) + 1e-30
    lines = np.concatenate(np.split(far, 2, axis=2), axis=1)
    ridge = np.median(lines, axis=1).max(axis=1)
    # The picture's power climbs towards zero frequency, and its repeats line up that way too.
    here = wrapped(bins, rest.shape)
    inwards = -here / np.maximum(np.linalg.norm(here, axis=1, keepdims=True), 1)
    ray = np.rint(bins[:, None] + inwards[:, None] * _INWARDS[:, None]).astype(int)
    ridge = np.maximum(ridge, rest.power(ray[..., 0], ray[..., 1]).mean(axis=1) / 3)
    return near / np.median(far, axis=(1, 2)), near / ridge


def skirts_of_harmonics(rest: TaperedSpectrum, bins: Array, coverage: Coverage | None) -> Array:
    """Return the sums and differences of the first four `bins` that have a skirt and no wave.

    A harmonic that has one sign in the shadows and the other in the highlights averages to
    nothing, so it has no peak, yet it shows in both.
    """
    if len(bins) < 2:
        return np.empty((0, 2))
    clear = bins[:4][has_clear_skirt(rest, bins[:4], coverage)]
    if len(clear) < 2:
        return np.empty((0, 2))
    mixed = np.stack([bins[:4, None] + sign * bins[:4] for sign in (1, -1)], axis=1)
    mixed = wrapped(mixed.reshape(-1, 2), rest.shape)
    mixed = mixed[_has_faint_skirt(rest, mixed, clear, coverage)]
    mixed = mixed[separations(mixed, bins, rest.shape).min(axis=1) > 2]
    new: Array = mixed[first_of_each(mixed, rest.shape, 2)]
    return new


def varying_part(
    rest: Array, spectrum: TaperedSpectrum, bins: Array, job: JobContext, gaps: Array | None
) -> Array:
    """Return the part of the plane `rest` that the skirts at `bins` hold."""
    height, width = rest.shape
    shape = tuple(fft.next_fast_len(length + 2 * _MARGIN, real=True) for length in rest.shape)
    share = _pattern_share(spectrum, bins, shape)
    margins = [
        (_MARGIN, padded - length - _MARGIN)
        for padded, length in zip(shape, rest.shape, strict=True)
    ]
    inside = np.s_[_MARGIN : _MARGIN + height, _MARGIN : _MARGIN + width]
    # Mirroring would turn an oblique pattern the other way. So only the picture is mirrored, and
    # the pattern found so far is carried on straight.
    pattern = np.zeros(shape, np.float32)
    for _ in range(_CONTINUATIONS):
        job.check()
        picture = (rest - pattern[inside]).astype(np.float32)
        if gaps is not None:  # The pattern is carried on into the gaps likewise.
            np.copyto(picture, rest, where=gaps, casting="same_kind")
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
    radii = np.geomspace(min(1.5 / np.sqrt(size.prod()), widest / 2), widest, 16)
    power = np.median(_rings(spectrum, position[None], radii[:, None] * size)[0], axis=1) + 1e-30
    threes = np.lib.stride_tricks.sliding_window_view(np.pad(power, 1, "edge"), 3)
    # The foot is where the power is lowest. Rings that are nearly as low get a say too, or noise
    # would make the notch jump from one frame to the next.
    heights = np.log(threes, dtype=float).mean(axis=1)
    votes = np.maximum(1 - (heights - heights.min()) / _NEARLY_AS_LOW, 0)
    feet = np.flatnonzero(votes)
    gains = np.ones((len(feet), feet[-1] + 1))
    for profile, foot in zip(gains, feet, strict=True):
        picture = np.median(threes[foot])
        falling = np.maximum.accumulate(np.maximum(power[foot::-1], picture))[::-1]
        profile[: foot + 1] = (picture / falling) ** _GAIN_POWER
    return radii[: feet[-1] + 1], np.average(gains, axis=0, weights=votes[feet])


def _rings(spectrum: TaperedSpectrum, bins: Array, radii: Array) -> Array:
    """Return the power as (position, ring, spoke); `radii` is in bins, by ring and axis."""
    angles = np.arange(_SPOKES) * 2 * np.pi / _SPOKES
    rows = bins[:, 0, None, None] + radii[:, :1] * np.sin(angles)
    columns = bins[:, 1, None, None] + radii[:, -1:] * np.cos(angles)
    return spectrum.power(np.rint(rows).astype(int), np.rint(columns).astype(int))
