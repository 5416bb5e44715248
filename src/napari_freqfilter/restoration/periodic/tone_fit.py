"""This module fits known tones to each line of a batch, and subtracts them.

The fit is by least squares, together with a spline that stands for the slow signal. The spline is
the same for all lines, so it is solved for once, and a batch needs only two matrix products. Lines
with gaps, with jumps or with a tone that follows their brightness then get more work.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import scipy.sparse.linalg
from scipy import ndimage
from scipy.interpolate import BSpline

from ...filters.grid import Array
from .tone_power import carriers, standardised

#: The distance between the knots of the slow signal's spline, in periods of the slowest tone.
_PERIODS_PER_KNOT = 1.5
#: The least distance between those knots, in pixels.
_LEAST_KNOT_DISTANCE = 8
#: A combination of waves is not fitted if less than this share of it differs from slow signal.
_LEAST_DISTINCT = 0.3
#: A combination of waves is not fitted to a line that has measured less than this share of it.
_LEAST_MEASURED = 0.02
#: A line with gaps is left as it is unless it has this many pixels for each fitted number.
_PIXELS_PER_UNKNOWN = 2
#: A difference between neighbours is a jump if it is this many times the usual difference.
_JUMP_RATIO = 7
#: The distances from a jump at which the usual difference is measured, in pixels.
_BESIDE_JUMP = np.r_[-7:-1, 2:8]
#: How often a line's jumps are measured and its tones are fitted again.
_JUMP_ROUNDS = 4
#: A line is saturated or blank where it stays at its highest or lowest value for this many pixels.
_FLAT_RUN = 6
#: Such runs are natural in a line that has more than this share of equal neighbours elsewhere.
_MOST_TIES = 0.15
#: How many of the strongest tones may follow a line's own brightness.
_MOST_FOLLOWING = 3
#: The standard deviation of the Gaussian that gives a line's brightness, in periods of the tone.
_BRIGHTNESS_PERIODS = 0.4
#: A tone starts to follow a line's brightness at this χ² with two degrees of freedom, and follows
#: it fully at twice as much.
_FOLLOWING_CHI2 = 16
#: About how many values a temporary array with several rows for each line may have.
_VALUES_AT_ONCE = 2**20


@dataclass(frozen=True, eq=False)
class Tone:
    """A frequency that is removed from every line."""

    #: The frequency in cycles/px.
    frequency: float
    #: The curves, as (curve, pixel), of which each line's amplitude and phase are a combination.
    envelopes: Array
    #: Whether the tone varies more than its envelopes can follow.
    is_partial: bool = False

    @property
    def waves(self) -> Array:
        """The envelopes times the cosine and the sine, as (wave, pixel)."""
        length = self.envelopes.shape[1]
        return (self.envelopes[:, None] * carriers(self.frequency, length)).reshape(-1, length)


def splines(length: int, count: int) -> Any:
    """Return `count` evenly spaced B-splines of degree 3 or less, as a sparse (pixel, spline)."""
    degree = min(count - 1, 3)
    knots = np.pad(np.linspace(0, length - 1, count - degree + 1), degree, "edge")
    return BSpline.design_matrix(np.arange(length, dtype=float), knots, degree)


def without_slow_signal(rows: Array, frequency: float) -> Array:
    """Return each row minus its best spline, which is too stiff to follow `frequency`."""
    length = rows.shape[1]
    distance = max(_PERIODS_PER_KNOT / frequency, _LEAST_KNOT_DISTANCE)
    basis = splines(length, max(int(length / distance), 1) + 3)
    factors = scipy.sparse.linalg.splu((basis.T @ basis).tocsc())
    return rows - (basis @ factors.solve(basis.T @ rows.T)).T


def brightness_of(rows: Array, frequency: float) -> Array:
    """Return rows smoothed so far that little is left at `frequency`, minus their means."""
    # Two boxes are close to a Gaussian, and their cost does not grow with their width.
    width = 2 * int(_BRIGHTNESS_PERIODS / frequency * 6**0.5 / 2) + 1
    smooth = ndimage.uniform_filter1d(ndimage.uniform_filter1d(rows, max(width, 3)), max(width, 3))
    return smooth - smooth.mean(axis=-1, keepdims=True)


@dataclass(frozen=True, eq=False)
class ToneFit:
    """The least-squares fit of some tones, ready for any line of one length."""

    #: The frequencies in cycles/px, strongest first.
    frequencies: tuple[float, ...]
    #: Orthonormal rows that span the tones.
    waves: Array
    #: The rows whose products with a line are the factors of `waves`. They ignore slow signal.
    weights: Array

    @classmethod
    def of(cls, tones: Sequence[Tone]) -> Self:
        frequencies = tuple(tone.frequency for tone in tones)
        waves = np.concatenate([tone.waves for tone in tones])
        waves /= np.linalg.norm(waves, axis=1, keepdims=True)
        _, sizes, waves = np.linalg.svd(waves, full_matrices=False)
        waves = waves[sizes > 1e-6 * sizes[0]]
        fast = without_slow_signal(waves, min(frequencies))
        turn, shares, fast = np.linalg.svd(fast, full_matrices=False)
        kept = shares > _LEAST_DISTINCT
        return cls(frequencies, (turn.T @ waves)[kept], fast[kept] / shares[kept, None])

    def remove(self, lines: Array, gaps: Array | None) -> Array:
        """Return the lines without the tones, in float64. Their gaps must have been filled."""
        values, units = standardised(lines)
        flat = _flat_runs(values, gaps)
        unused = flat if gaps is None else flat | gaps
        tones = np.empty_like(values)
        has_gaps = unused.any(axis=1)
        if not has_gaps.any():
            tones = self._tones_in(values, None)
        else:
            tones[~has_gaps] = self._tones_in(values[~has_gaps], None)
            rows = np.flatnonzero(has_gaps)
            count = max(_VALUES_AT_ONCE // max(self.waves.size, 1), 1)
            for part in np.split(rows, range(count, len(rows), count)):
                bridges = _Bridges.over(unused[part])
                found = self._tones_in(bridges.across(values[part]), bridges)
                # Later steps see the filled gaps, which should have no tone either.
                tones[part] = values[part] - bridges.across(values[part] - found)
                tones[part[(~unused[part]).sum(axis=1) < self._fewest_pixels]] = 0
            tones[flat] = 0
        tones *= units
        return np.subtract(lines, tones, out=tones)

    @property
    def _fewest_pixels(self) -> int:
        return _PIXELS_PER_UNKNOWN * (len(self.waves) + 2)

    def _tones_in(self, values: Array, bridges: "_Bridges | None") -> Array:
        """Return the tones of each line. If there are gaps, `values` and the result are bridged."""
        seen = inverse = None
        if bridges is not None:
            # The waves are bridged as the line was, so the gaps' values do not bias the fit.
            seen = bridges.across(np.repeat(self.waves[None], len(values), axis=0))
            left, shares, right = np.linalg.svd(seen @ self.weights.T)
            gains = np.where(shares > _LEAST_MEASURED, 1 / np.maximum(shares, _LEAST_MEASURED), 0)
            inverse = (right.mT * gains[:, None]) @ left.mT

        def fitted(targets: Array, rows: Array | slice) -> Array:
            factors = targets @ self.weights.T
            if seen is None or inverse is None:
                return factors @ self.waves
            return (factors[:, None] @ inverse[rows] @ seen[rows])[:, 0]

        tones = fitted(values, slice(None))
        rest = values - tones
        rows, jumps = _jumps(rest)
        calm = rest
        if len(rows):
            # A step or a spike has power at every frequency, and would ring through its whole line.
            for _ in range(_JUMP_ROUNDS):
                tones[rows] = fitted(values[rows] - jumps, rows)
                again, found = _jumps(values[rows] - tones[rows])
                jumps[again] = found
            rest = values - tones
            calm = rest.copy()
            calm[rows] -= jumps

        for frequency in self.frequencies[:_MOST_FOLLOWING]:
            brightness = brightness_of(calm, frequency)
            detail = calm - brightness
            if len(rows):
                brightness[rows] += jumps - jumps.mean(axis=1, keepdims=True)
            chosen, extra = self._following(frequency, brightness, detail, bridges)
            extra -= fitted(extra, chosen)
            tones[chosen] += extra
            calm[chosen] -= extra
        return tones

    def _following(
        self, frequency: float, brightness: Array, detail: Array, bridges: "_Bridges | None"
    ) -> tuple[Array, Array]:
        """Return the lines in which a tone follows the brightness, and that part of the tone.

        `detail` is what is left of each line without its tones and its brightness.
        """
        length = detail.shape[1]
        pair = carriers(frequency, length)
        detail -= detail.mean(axis=1, keepdims=True)
        products = brightness * detail
        if bridges is not None:
            products[bridges.gaps] = 0
        # This quick test passes every line that the full one below could pass in practice.
        noise = np.einsum("lt,lt->l", products, products)
        rows = np.flatnonzero(2 * ((products @ pair.T) ** 2).sum(1) > _FOLLOWING_CHI2 / 3 * noise)

        waves = brightness[rows, None] * pair
        fast = waves - ((waves.reshape(-1, length) @ self.weights.T) @ self.waves).reshape(
            waves.shape
        )
        if bridges is not None:
            fast *= ~bridges.gaps[rows, None]
        sums = fast @ detail[rows, :, None]
        factors = np.linalg.pinv(fast @ fast.mT, rcond=1e-6, hermitian=True) @ sums
        # The scatter is taken pixel by pixel. The sharp rise of a transient resembles a short burst
        # of the tone, but leaves large errors just where the burst is.
        errors = fast * (detail[rows, None] - factors.mT @ fast)
        scatter = np.linalg.pinv(errors @ errors.mT, rcond=1e-6, hermitian=True)
        shares = ((sums.mT @ scatter @ sums)[:, 0, 0] / _FOLLOWING_CHI2 - 1).clip(0, 1)
        kept = shares > 0
        extra = shares[:, None] * (factors.mT @ waves)[:, 0]
        if bridges is not None:
            extra = _Bridges.over(bridges.gaps[rows]).across(extra)
        return rows[kept], extra[kept]


@dataclass(frozen=True, eq=False)
class _Bridges:
    """Straight lines across the gaps of some lines."""

    gaps: Array
    #: For each gap pixel: its line, its position, and the measured pixels before and after it.
    index: tuple[Array, Array, Array, Array]

    @classmethod
    def over(cls, gaps: Array) -> Self:
        length = gaps.shape[1]
        pixels, (rows, at) = np.arange(length), np.nonzero(gaps)
        before = np.maximum.accumulate(np.where(gaps, -1, pixels), axis=1)[gaps]
        after = np.minimum.accumulate(np.where(gaps, length, pixels)[:, ::-1], axis=1)
        after = after[:, ::-1][gaps]
        before = np.where(before < 0, after % length, before)
        return cls(gaps, (rows, at, before, np.where(after == length, before, after)))

    def across(self, values: Array) -> Array:
        """Bridge the gaps of `values`, which is (line, ..., pixel), in place, and return it."""
        rows, at, before, after = self.index
        start, end = values[rows, ..., before].T, values[rows, ..., after].T
        shares = (at - before) / np.maximum(after - before, 1)
        values[rows, ..., at] = (start + shares * (end - start)).T
        return values


def _jumps(rest: Array) -> tuple[Array, Array]:
    """Return the lines that have steps or spikes, and for each a line made of only those."""
    slopes = np.diff(rest)
    sizes = np.abs(slopes)
    rows, at = np.nonzero(sizes > _JUMP_RATIO * 0.7 * sizes.mean(axis=1, keepdims=True))
    # Where a line is bright, its noise and its flicker are large too, but they are not isolated.
    beside = sizes[rows[:, None], np.abs(at[:, None] + _BESIDE_JUMP) % sizes.shape[1]]
    is_jump = sizes[rows, at] > _JUMP_RATIO * np.median(beside, axis=1)
    rows, at = rows[is_jump], at[is_jump]
    lines, index = np.unique(rows, return_inverse=True)
    jumps = np.zeros((len(lines), rest.shape[1]))
    jumps[index, at + 1] = slopes[rows, at]
    return lines, jumps.cumsum(axis=1)


def _flat_runs(values: Array, gaps: Array | None) -> Array:
    """Return the mask of the pixels at which a line is saturated or blank for a while."""
    is_extreme = values == values.max(axis=1, keepdims=True)
    is_extreme |= values == values.min(axis=1, keepdims=True)
    if gaps is not None:
        is_extreme &= ~gaps
    flat = np.zeros(values.shape, bool)
    counts = np.count_nonzero(is_extreme, axis=1)
    rows = np.flatnonzero((counts >= _FLAT_RUN) & (counts < values.shape[1]))
    if len(rows):
        ties = np.diff(values[rows]) == 0
        runs = ndimage.binary_opening(ties & is_extreme[rows, 1:], np.ones((1, _FLAT_RUN - 1)))
        is_rare = (ties & ~runs).sum(axis=1) < _MOST_TIES * (~runs).sum(axis=1)
        runs &= is_rare[:, None]
        flat[rows, 1:] = runs
        flat[rows, :-1] |= runs
    return flat
