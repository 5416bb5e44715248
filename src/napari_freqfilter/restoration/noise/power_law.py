"""Fits a smooth model to a spectrum: a power law with a bend, over a floor of white noise."""

import math
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np
from scipy.special import gammaln

from ...analysis.periodogram import Periodogram, strips
from ...engine.job import JobContext
from ...filters.grid import Array, Grid, along
from .scoring import most_likely

#: Bins are pooled into about this many cells along each axis, by the number of axes.
_CELLS = {1: 64, 2: 24, 3: 10}
#: Within a cell they are pooled by the blur's |H|², in this many steps of a factor of e².
_BLUR_LEVELS = 10
#: A blur's |H|² is resolved to about this many steps along each axis, by the number of axes.
_BLUR_SAMPLES = {1: 2**14, 2: 256, 3: 64}
#: The lower limit of S. Within the two limits, sums and ratios stay finite in float32.
_LEAST_SIGNAL = 1e-36
#: The upper limit of S.
_MOST_SIGNAL = 1e20
#: The highest bend, in cycles/px. Were it beyond Nyquist, noise could pass for a flat signal.
_HIGHEST_BEND = 0.25
#: The range of `PowerLaw.leak`, where a leak is fitted.
_LEAKS = (1e-10, 0.03)
#: The fit works in logarithms, so this value stands for a leak of 0.
_NO_LEAK = 1e-40
#: A leak is accepted only if it lowers the misfit by this much for each bin. A smaller improvement
#: can come from the window alone, and the leak would then cost detail.
_LEAK_EVIDENCE = 0.04
#: A cell is above the noise if it has this many times the noise's power.
_ABOVE_NOISE = 3
#: A narrower blur is accepted if it lowers the misfit by this much for each bin above the noise.
_NARROWER_EVIDENCE = 0.1
#: It must lower the misfit by this much in addition, to allow for chance.
_NARROWER_BY_CHANCE = 20
#: A spectrum holds spots if log(mean / geometric mean) averages this much in its cells above the
#: noise.
_MOST_SPOTTINESS = 0.35


@dataclass(frozen=True)
class PowerLaw:
    """The signal S = exp(level)·D^−slope / (1 + (D / bend)^steepening), and the noise N.

    D is the distance from zero frequency, in cycles/px.
    """

    level: float
    slope: float
    log_bend: float
    steepening: float
    #: The weight of each axis's squared frequency in D², since voxels are seldom cubes.
    stretches: tuple[float, ...]
    noise: float
    #: The log-likelihood of this model, minus that of noise alone.
    evidence: float
    #: The share of S that shows even where a blur should have left nothing. It stands for noise
    #: that is not white and for the error of the PSF, neither of which may be amplified.
    leak: float
    #: Whether the image looks as if a narrower PSF had blurred it.
    is_too_wide: bool

    def signal(self, grid: Grid) -> Array:
        """Return S on a grid, in the grid's precision."""
        squares = [
            (np.square(f) * stretch + 1e-20).astype(grid.dtype)
            for f, stretch in zip(grid.components("cycles/px"), self.stretches, strict=True)
        ]
        log_squared = np.log(reduce(np.add, squares))
        bent = log_squared * (self.steepening / 2)
        bent -= self.steepening * self.log_bend
        np.exp(np.clip(bent, -60, 60, out=bent), out=bent)
        bent += 1
        signal = np.multiply(log_squared, -self.slope / 2, out=log_squared)
        signal += self.level
        np.exp(np.clip(signal, -80, math.log(_MOST_SIGNAL), out=signal), out=signal)
        signal /= bent
        return np.maximum(signal, _LEAST_SIGNAL, out=signal)


@dataclass(frozen=True)
class _Cells:
    """The periodogram pooled into cells of neighbouring bins, which makes the fit fast."""

    #: The number of bins in each cell.
    counts: Array
    #: The mean power in each cell.
    power: Array
    #: The mean of the blur's |H|² in each cell, which is 1 without a blur.
    passed: Array
    #: The mean squared frequency, as (axis, cell).
    squares: Array

    def quantile(self, share: float) -> float:
        """Return the cell power that a share of the bins stay below."""
        order = np.argsort(self.power)
        below = np.cumsum(self.counts[order])
        return float(self.power[order[np.searchsorted(below, share * below[-1])]])


def fit_power_law(
    seen: Periodogram,
    least_noise: float,
    job: JobContext,
    passed: Array | None = None,
    *,
    between_spots: bool = False,
) -> PowerLaw:
    """Return the model under which power = S·(passed + leak) + N is most likely.

    `seen` is the measured periodogram, `least_noise` a lower limit for N, and `passed` a blur's
    |H|² at each bin. The likelihood is Whittle's: each bin's power is its expected value times an
    independent χ². With `between_spots`, each cell is represented by its geometric mean, which a
    few spots hardly move.
    """
    pool = partial(_pooled, seen, least_noise, passed)
    cells = pool(between_spots, job)
    if passed is not None:
        # A PSF that is sampled coarsely passes a little of every frequency, so the fit could take
        # the noise for a signal. The flatter the spectrum's floor, the more of it must be noise.
        least_noise = max(least_noise, cells.quantile(0.05) ** 2 / cells.quantile(0.25))
    best, misfit = _fit(cells, least_noise, job)
    to_beat = misfit - _LEAK_EVIDENCE * cells.counts.sum()
    if passed is not None and to_beat > 0:
        leaky, leaky_misfit = _fit(cells, least_noise, job, with_leak=True)
        if leaky_misfit < to_beat:
            best, misfit = leaky, leaky_misfit
    level, slope, log_bend, steepening, log_noise, log_leak = best[:6].tolist()
    noise = math.exp(log_noise)
    leak = math.exp(log_leak) if log_leak > math.log(2 * _NO_LEAK) else 0.0
    flat = np.average(cells.power, weights=cells.counts)
    evidence = float(cells.counts @ np.log(flat / cells.power) - misfit) / 2 * seen.coverage
    stretches = tuple(_stretches(best[None, 6:])[0].tolist())

    is_too_wide = False
    if passed is not None and _suits_narrower_blur(cells, noise, misfit, least_noise, job):
        # A lattice's spots also favour a narrower blur. They lift a mean above the geometric mean.
        spottiness = np.log(cells.power / pool(True, job).power)
        weights = cells.counts * (cells.power > _ABOVE_NOISE * noise)
        is_too_wide = bool(weights @ spottiness < _MOST_SPOTTINESS * weights.sum())
    return PowerLaw(
        level, slope, log_bend, steepening, stretches, noise, evidence, leak, is_too_wide
    )


def _fit(
    cells: _Cells, least_noise: float, job: JobContext, with_leak: bool = False
) -> tuple[Array, float]:
    """Return the most likely parameters, in the order that `_expected` takes, and their misfit."""
    ndim, highest = len(cells.squares), max(cells.power.max(), 2 * least_noise)
    lowest = 0.5 * math.log(cells.squares.sum(axis=0).min())
    bounds = [
        (math.log(least_noise) - 40, math.log(highest) + 30),  # level
        (0, 6),  # slope
        (min(lowest, math.log(_HIGHEST_BEND)), math.log(_HIGHEST_BEND)),  # log_bend
        (1, 12),  # steepening
        (math.log(least_noise), math.log(highest)),  # log_noise
        tuple(np.log(_LEAKS if with_leak else (_NO_LEAK, _NO_LEAK))),  # log_leak
        *[(-5, 5)] * (ndim - 1),  # the stretches' logarithms
    ]
    # The likelihood can have several maxima, so the fit starts from a few bends and leaks.
    guesses = [(0.02, _NO_LEAK), (0.2, _NO_LEAK)]
    if with_leak:
        guesses = [(0.02, 0.01), (0.2, 0.01), (0.1, 1e-3), (0.2, 1e-5)]
    level, noise = math.log(highest) + lowest, math.log(cells.quantile(0.25))
    starts = [
        [level, 1, math.log(bend), 2, noise, math.log(leak), *[0] * (ndim - 1)]
        for bend, leak in guesses
    ]
    model, limits = partial(_expected, cells), np.transpose(bounds)[:, None]
    fits, misfits = most_likely(model, cells.power, cells.counts, np.array(starts), limits, job)
    return fits[misfits.argmin()], float(misfits.min())


def _suits_narrower_blur(
    cells: _Cells, noise: float, misfit: float, least_noise: float, job: JobContext
) -> bool:
    """Return whether the square root of the blur's |H|² gives a clearly lower `misfit`.

    For a Gaussian, that root is a PSF 0.7 times as wide. Under a PSF that is too wide, S would have
    to rise with frequency, which this power law cannot do.
    """
    above_noise = cells.counts[cells.power > _ABOVE_NOISE * noise].sum()
    to_beat = misfit - _NARROWER_EVIDENCE * above_noise - _NARROWER_BY_CHANCE
    narrower = replace(cells, passed=np.sqrt(cells.passed))
    return bool(to_beat > 0 and _fit(narrower, least_noise, job)[1] < to_beat)


def _stretches(logs: Array) -> Array:
    """Return a stretch for each axis from the logarithms of all but the last; their mean is 1."""
    stretches = np.ones((len(logs), logs.shape[1] + 1))
    stretches[:, :-1] = np.exp(logs)
    return stretches * (stretches.shape[1] / stretches.sum(axis=1, keepdims=True))


def _expected(cells: _Cells, parameters: Array) -> tuple[Array, Array]:
    """Return the cells' expected power and the derivatives of its logarithm, as a `Model` does."""
    level, slope, log_bend, steepening, log_noise, log_leak = parameters.T[:6, :, None]
    stretches = _stretches(parameters[:, 6:])
    squared = stretches @ cells.squares
    log_distance = 0.5 * np.log(squared)
    beyond = log_distance - log_bend
    bent = np.exp(steepening * beyond)
    sharp = np.exp(level - slope * log_distance) / (1 + bent)
    noise, leak = np.exp(log_noise), np.exp(log_leak)
    signal = sharp * (cells.passed + leak)
    expected = signal + noise

    # Each `by_x` is the derivative of log(expected) with respect to x, or is a factor of it.
    by_level = signal / expected
    by_bend = by_level * bent / (1 + bent)
    by_squared = -0.5 * (slope * by_level + steepening * by_bend)
    by_stretches = [
        by_squared * stretch[:, None] * (squares / squared - 1 / len(cells.squares))
        for stretch, squares in zip(stretches.T[:-1], cells.squares[:-1], strict=True)
    ]
    derivatives = [
        by_level,
        -by_level * log_distance,
        steepening * by_bend,
        -by_bend * beyond,
        noise / expected,
        sharp * leak / expected,
        *by_stretches,
    ]
    return expected, np.stack(derivatives, axis=1)


def _pooled(
    seen: Periodogram, least_noise: float, passed: Array | None, in_logs: bool, job: JobContext
) -> _Cells:
    """Return a periodogram pooled into cells; with `in_logs`, by their geometric means.

    Bins are summed in small boxes first, and the boxes are then assigned to cells, which is faster
    than assigning each bin.
    """
    ndim, side = seen.grid.ndim, _CELLS[seen.grid.ndim]
    starts, lengths, squares = [], [], []
    labels = np.zeros((), np.intp)
    for axis, (f, n) in enumerate(zip(seen.grid.vectors, seen.grid.geometry.bins, strict=True)):
        # Cells are narrow near zero frequency, where the power changes fastest.
        place = (np.log1p(np.abs(f) * 400) / math.log(202) * side).astype(np.intp)
        is_start = np.diff(place, prepend=-1) != 0
        is_start[:2] = True  # Zero frequency gets a box of its own.
        if passed is not None:
            is_start[:: math.ceil(n / _BLUR_SAMPLES[ndim])] = True
        starts.append(np.flatnonzero(is_start))
        lengths.append(along(axis, ndim, np.diff(starts[-1], append=len(f))))
        squares.append(along(axis, ndim, np.add.reduceat(f * f, starts[-1])) / lengths[-1])
        labels = labels + along(axis, ndim, place[is_start] * side**axis * _BLUR_LEVELS)
    sizes = reduce(np.multiply, lengths)

    def box_sums(values: Array, floor: float, in_logs: bool = False) -> Array:
        sums = np.empty((len(values), *sizes.shape[1:]))

        def add_up(rows: slice) -> None:
            strip = np.maximum(values[rows], floor)
            if in_logs:
                np.log(strip, out=strip)
            for axis in range(ndim - 1, 0, -1):
                strip = np.add.reduceat(strip, starts[axis], axis)
            sums[rows] = strip

        job.quiet().each(add_up, strips(seen.grid))
        return np.add.reduceat(sums, starts[0])

    all_passed = sizes
    if passed is not None:
        all_passed = box_sums(passed, 0)
        levels = -0.5 * np.log(all_passed / sizes + 1e-300)
        labels = labels + np.clip(levels, 0, _BLUR_LEVELS - 1).astype(np.intp)
    values = [sizes, box_sums(seen.power, least_noise, in_logs), all_passed]
    values += [square * sizes for square in squares]
    # The first box is the mean, which says nothing of either signal or noise.
    sums = np.array([np.bincount(labels.ravel()[1:], value.ravel()[1:]) for value in values])
    counts = sums[0, sums[0] > 0]
    means = sums[1:, sums[0] > 0] / counts
    if in_logs:
        # The geometric mean of χ² values is below their expected value, so this bias is removed.
        shape = seen.freedom / 2
        bias = counts * (gammaln(shape + 1 / counts) - gammaln(shape)) - math.log(shape)
        means[0] = np.exp(means[0] - bias)
    return _Cells(counts, means[0], means[1], means[2:])
