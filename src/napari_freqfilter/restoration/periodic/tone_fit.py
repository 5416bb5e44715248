"""This module fits known tones to each line of a batch, and subtracts them.

The fit is by least squares, together with a spline that stands for the slow signal. The spline is
the same for all lines, so the first fit of a batch is only two matrix products. Lines with gaps,
with jumps or with a tone that follows their brightness then get more work.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import scipy

from ...filters.grid import Array
from .tone_power import carriers, standardised

#: The distance between the knots of the slow signal's spline, in periods of the slowest tone.
_PERIODS_PER_KNOT = 2
#: The least distance between those knots, in pixels.
_LEAST_KNOT_DISTANCE = 8
#: A wave is not fitted if less than this share of it differs from the other waves.
_LEAST_INDEPENDENT = 0.02
#: A line starts to get the loose fit when that explains more than noise would, by this many
#: standard deviations, and gets it fully at twice as many.
_LOOSE_DEVIATIONS = 3
#: The share of a line at each end that has no say in whether the line gets the loose fit.
_END_SHARE = 0.1
#: A line starts to lose the loose fit if its tone would be this many times stronger at an end than
#: elsewhere, and loses it fully at twice as many.
_MOST_RISE_AT_ENDS = 1.3
#: The loose fit fades at an end where the noise's variance is more than this many times the usual.
_MOST_NOISE_AT_ENDS = 3
#: The usual noise includes this share of the variance of what the loose fit changes.
_USUAL_MISFIT = 0.01
#: Over how many periods of the slowest tone the noise is averaged for that test.
_NOISE_PERIODS = 3
#: A combination of waves is not fitted if less than this share of it differs from slow signal.
_LEAST_DISTINCT = 0.5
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
#: A zero is a lost frame if the rest of its line is higher by this many usual differences.
_DROPPED_RATIO = 3
#: A line of whole numbers with at most this range counts photons, and has no jumps or blank runs.
_FEW_COUNTS = 12
#: How many of the strongest tones may follow a line's own brightness.
_MOST_FOLLOWING = 3
#: A tone starts to follow a line's brightness at this χ² with two degrees of freedom, and follows
#: it fully at twice as much.
_FOLLOWING_CHI2 = 16
#: A tone starts to follow a change of brightness that lasts this many periods, and follows it fully
#: at twice as many.
_FOLLOWING_CYCLES = 1.5
#: About how many values a temporary array with several rows for each line may have.
_VALUES_AT_ONCE = 2**20


@dataclass(frozen=True, eq=False)
class Tone:
    """A frequency that is removed from every line."""

    #: The frequency in cycles/px.
    frequency: float
    #: The curves, as (curve, pixel), of which each line's amplitude and phase are a combination.
    envelopes: Array
    #: More curves, for the lines in which the tone clearly varies more than `envelopes` can.
    loose_envelopes: Array | None = None

    @property
    def waves(self) -> Array:
        """The envelopes times the cosine and the sine, as (wave, pixel)."""
        length = self.envelopes.shape[1]
        return (self.envelopes[:, None] * carriers(self.frequency, length)).reshape(-1, length)

    def loosened(self) -> "Tone":
        """Return the tone with its loose envelopes in place of the others."""
        return self if self.loose_envelopes is None else Tone(self.frequency, self.loose_envelopes)


def splines(length: int, count: int) -> Any:
    """Return `count` evenly spaced B-splines of degree 3 or less, as a sparse (pixel, spline)."""
    degree = min(count - 1, 3)
    knots = np.pad(np.linspace(0, length - 1, count - degree + 1), degree, "edge")
    return scipy.interpolate.BSpline.design_matrix(np.arange(length, dtype=float), knots, degree)


def without_slow_signal(rows: Array, frequency: float) -> Array:
    """Return each row minus its best spline, which is too stiff to follow `frequency`."""
    from scipy.sparse.linalg import splu  # It is slow to import.

    length = rows.shape[1]
    distance = max(_PERIODS_PER_KNOT / frequency, _LEAST_KNOT_DISTANCE)
    basis = splines(length, max(int(length / distance), 1) + 3)
    factors = splu((basis.T @ basis).tocsc())
    return np.subtract(rows, (basis @ factors.solve(basis.T @ rows.T)).T, order="C")


def smoothed(rows: Array, frequency: float) -> Array:
    """Return rows smoothed so far that little is left at `frequency`."""
    # Each box is about one period wide, and a box costs the same at any width.
    width = max(2 * int(0.5 / frequency) + 1, 3)
    return scipy.ndimage.uniform_filter1d(scipy.ndimage.uniform_filter1d(rows, width), width)


@dataclass(frozen=True, eq=False)
class ToneFit:
    """The least-squares fit of some tones, ready for any line of one length."""

    #: The frequencies in cycles/px, strongest first.
    frequencies: tuple[float, ...]
    #: Orthonormal rows that span the tones.
    waves: Array
    #: The rows whose products with a line are the factors of `waves`. They ignore slow signal.
    weights: Array
    #: The fit with the tones' loose envelopes, if any tone has them.
    loose: "ToneFit | None" = None

    @classmethod
    def of(cls, tones: Sequence[Tone], kept: Sequence[float] = ()) -> Self:
        """Return the fit of `tones`, into which the tones at the frequencies `kept` do not leak."""
        frequencies = tuple(tone.frequency for tone in tones)
        waves = np.concatenate([tone.waves for tone in tones])
        waves /= np.linalg.norm(waves, axis=1, keepdims=True)
        _, sizes, waves = np.linalg.svd(waves, full_matrices=False)
        waves = waves[sizes > _LEAST_INDEPENDENT]
        fast = without_slow_signal(waves, min(frequencies))
        if kept:
            others = np.concatenate([carriers(each, waves.shape[1]) for each in kept])
            others = without_slow_signal(others, min(frequencies))
            fast -= np.linalg.lstsq(others.T, fast.T, rcond=1e-3)[0].T @ others
        turn, shares, fast = np.linalg.svd(fast, full_matrices=False)
        used = shares > _LEAST_DISTINCT
        loose = None
        if any(tone.loose_envelopes is not None for tone in tones):
            loose = cls.of([tone.loosened() for tone in tones], kept)
        return cls(frequencies, (turn.T @ waves)[used], fast[used] / shares[used, None], loose)

    def remove(self, lines: Array, gaps: Array | None) -> Array:
        """Return the lines without the tones, in float64. Their gaps must have been filled."""
        values, units = standardised(lines)
        tones = np.empty_like(values)
        # Single photons look like spikes between blank frames, but they are the signal.
        is_dim = np.ptp(values, axis=1) <= _FEW_COUNTS / units[:, 0]
        is_whole = lines[is_dim] % 1 == 0
        is_dim[is_dim] = (is_whole if gaps is None else is_whole | gaps[is_dim]).all(axis=1)
        flat = (_flat_runs(values, gaps) | _dropped(lines, values, gaps)) & ~is_dim[:, None]
        unused = flat if gaps is None else flat | gaps
        has_gaps = unused.any(axis=1)
        at_once = max(_VALUES_AT_ONCE // max((self.loose or self).waves.size, 1), 1)
        for seeks_jumps in (False, True):
            rows = np.flatnonzero((is_dim != seeks_jumps) & ~has_gaps)
            if len(rows):
                tones[rows] = self._blended(values[rows], None, seeks_jumps)
            rows = np.flatnonzero((is_dim != seeks_jumps) & has_gaps)
            for part in (rows[at : at + at_once] for at in range(0, len(rows), at_once)):
                bridges = _Bridges.over(unused[part])
                found = self._blended(bridges.across(values[part]), bridges, seeks_jumps)
                # Later steps see the filled gaps, which should have no tone either.
                tones[part] = values[part] - bridges.across(values[part] - found)
                tones[part[(~unused[part]).sum(axis=1) < self._fewest_pixels]] = 0
        tones[flat] = 0
        tones *= units
        return np.subtract(lines, tones, out=tones)

    @property
    def _fewest_pixels(self) -> int:
        return _PIXELS_PER_UNKNOWN * (len(self.waves) + 2)

    def _blended(self, values: Array, bridges: "_Bridges | None", seeks_jumps: bool) -> Array:
        """Return the tones of each line, from the loose fit where that is clearly better.

        The loose fit takes more of a line's own signal, so lines without the tone must not get it.
        """
        tones = self._tones_in(values, bridges, seeks_jumps)
        if self.loose is None:
            return tones
        change = self.loose._tones_in(values - tones, bridges, seeks_jumps)
        detail = without_slow_signal(values - tones - change, min(self.frequencies))
        # The ends are left out of the test, because a transient there passes for a burst of tone.
        margin = int(_END_SHARE * values.shape[1])
        energy = (change if bridges is None else change * ~bridges.gaps)[:, margin:-margin] ** 2
        width = int(_NOISE_PERIODS / min(self.frequencies))
        local = scipy.ndimage.uniform_filter1d(detail**2, width)
        noise = local[:, margin:-margin]
        # The noise is taken where the change is, which is far higher near a transient.
        total, unknowns = energy.sum(axis=1), max(len(self.loose.waves) - len(self.waves), 1)
        excess = total**2 / np.maximum((energy * noise).sum(axis=1), 1e-200) - unknowns
        shares = (excess / (2 * unknowns) ** 0.5 / _LOOSE_DEVIATIONS - 1).clip(0, 1)
        # A tone is not much stronger at the very ends than anywhere else, but such a burst is.
        sizes = np.abs(tones + change)
        rises = sizes.max(axis=1) / np.maximum(sizes[:, margin:-margin].max(axis=1), 1e-200)
        shares *= (2 - rises / _MOST_RISE_AT_ENDS).clip(0, 1)
        # Nor is the change trusted at an end where even the loose fit leaves much unexplained.
        usual = np.median(noise, axis=1, keepdims=True) + _USUAL_MISFIT * energy.mean(1)[:, None]
        trust = (_MOST_NOISE_AT_ENDS * usual / np.maximum(local, 1e-200)).clip(0, 1)
        trust[:, margin:-margin] = 1
        return tones + shares[:, None] * trust * change

    def _tones_in(self, values: Array, bridges: "_Bridges | None", seeks_jumps: bool) -> Array:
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
        calm = values - tones
        rows, jumps = jumps_of(calm if seeks_jumps else calm[:0])
        if len(rows):
            # A step or a spike has power at every frequency, and would ring through its whole line.
            for _ in range(_JUMP_ROUNDS):
                tones[rows] = fitted(values[rows] - jumps, rows)
                again, found = jumps_of(values[rows] - tones[rows])
                jumps[again] = found
            calm[rows] = values[rows] - tones[rows] - jumps

        fast = without_slow_signal(calm, min(self.frequencies))
        slow = calm - fast
        slow[rows] += jumps
        slow -= slow.mean(axis=1, keepdims=True)
        for frequency in self.frequencies[:_MOST_FOLLOWING]:
            smooth = smoothed(fast, frequency)
            chosen, extra = self._following(frequency, slow + smooth, fast - smooth, bridges)
            extra -= fitted(extra, chosen)
            tones[chosen] += extra
            fast[chosen] -= extra
        return tones

    def _following(
        self, frequency: float, brightness: Array, detail: Array, bridges: "_Bridges | None"
    ) -> tuple[Array, Array]:
        """Return the lines in which a tone follows the brightness, and that part of the tone.

        `detail` is what is left of each line without its tones and its brightness.
        """
        length = detail.shape[1]
        pair = carriers(frequency, length)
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
        # In a flash that is as brief as one period, the flash's shape cannot be told from a tone.
        squares = brightness[rows] ** 2
        cycles = frequency * squares.sum(axis=1) ** 2 / np.maximum((squares**2).sum(axis=1), 1e-200)
        shares *= (cycles / _FOLLOWING_CYCLES - 1).clip(0, 1)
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


def jumps_of(rest: Array) -> tuple[Array, Array]:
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
        runs = scipy.ndimage.binary_opening(
            ties & is_extreme[rows, 1:], np.ones((1, _FLAT_RUN - 1))
        )
        is_rare = (ties & ~runs).sum(axis=1) < _MOST_TIES * (~runs).sum(axis=1)
        runs &= is_rare[:, None]
        flat[rows, 1:] = runs
        flat[rows, :-1] |= runs
    return flat


def _dropped(lines: Array, values: Array, gaps: Array | None) -> Array:
    """Return the mask of the zeros that lie far below the rest of their line, as lost frames do."""
    zeros = lines == 0 if gaps is None else (lines == 0) & ~gaps
    rows = np.flatnonzero(zeros.any(axis=1))
    if len(rows):
        some = values[rows]
        lowest = some.min(axis=1, where=~zeros[rows], initial=np.inf)
        distances = lowest - some.max(axis=1, where=zeros[rows], initial=-np.inf)
        usual = np.median(np.abs(np.diff(some)), axis=1)
        zeros[rows] &= ((distances > _DROPPED_RATIO * usual) & (usual > 0))[:, None]
    return zeros
