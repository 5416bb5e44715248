"""This module estimates the pixels that strong interference drove to the ends of the range.

Clipping flattens a wave wherever the picture is dark or bright, and scatters hundreds of harmonics
over the spectrum. The intact pixels, which were not clipped, still hold the plain sum of picture
and wave. So the wave is fitted to the intact pixels, and the picture at the clipped pixels is
estimated from its intact neighbours.
"""

import numpy as np

from ...analysis.tapered import LIGHT, TaperedSpectrum, box_sums, centred_axis
from ...engine.job import JobContext
from ...engine.layout import blocks
from ...filters.grid import Array
from .sinusoids import Waves
from .skirts import SHORTEST_SIDE, power_near

#: An end of the range counts as clipped if at least this share of the pixels has that value.
_LEAST_SHARE = 5e-4
#: If more than this share of the pixels is intact, the clipping is too rare to show in the
#: spectrum.
_MOSTLY_INTACT = 0.95
#: The side, in pixels, of the blocks whose means give the first estimate inside a clipped patch.
_COARSE = 8
#: The number of rows that are estimated at a time.
_STRIP = 16 * _COARSE
#: The number of pairs of neighbouring pixels that are sampled for the fit to the intact pixels.
_PAIRS = 20_000
#: The number of times that each estimate is averaged with its four neighbours.
_SMOOTHING_PASSES = 5
#: On a small plane, a clipped end of the range still needs this many pixels.
_FEWEST_CLIPPED = 16
#: A plane holds nothing but waves if they leave less than this share of its standard deviation.
_BARE_WAVE = 1e-3
#: A pixel counts as clipped within this share of the waves' summed amplitude from a limit.
_SLACK = 0.015
#: Clipped pixels lie on crests if the pattern's mean height there exceeds this share of its
#: amplitude.
_LEAST_CREST = 0.3
#: The estimates are kept if they leave less than this share of the power around the waves and their
#: harmonics, as a geometric mean.
_MOST_POWER_LEFT = 0.7
#: The number of Gauss-Newton steps in the fit to the intact pixels.
_FIT_ROUNDS = 5
#: The most that one of those steps may change a frequency along one axis, in bins.
_LONGEST_STEP = 0.1
#: The weight of the blocks' mean in a pixel's first estimate, where an intact neighbour has 1.
_BLOCK_WEIGHT = 0.1


def clipping_limits(plane: Array) -> tuple[float, float] | None:
    """Return the low and the high value at which a plane is clipped, or None if it is not.

    An end of the range at which no pixels pile up has an infinite limit.
    """
    if min(plane.shape) < SHORTEST_SIDE:
        return None
    least = max(_LEAST_SHARE * plane.size, _FEWEST_CLIPPED)
    low, high = (
        float(end) if np.count_nonzero(plane == end) >= least else unbounded
        for end, unbounded in ((plane.min(), -np.inf), (plane.max(), np.inf))
    )
    return (low, high) if np.isfinite([low, high]).any() else None


def unclipped(
    plane: Array, limits: tuple[float, float], waves: Waves, job: JobContext, gaps: Array | None
) -> Array | None:
    """Return the plane as it would be without clipping, with the waves still in it.

    `limits` comes from `clipping_limits`, and `waves` is a first estimate, strongest first. The
    result is None if the waves do not explain the clipping, or if too few pixels are intact.
    """
    even = waves.subtracted_from(plane, gaps)
    if even.std() < _BARE_WAVE * plane.std():
        return None  # A wave with no picture piles up at its crests even without clipping.
    # Compression and conversion leave clipped pixels a level or two short of the end.
    slack = _SLACK * np.abs(waves.amplitudes).sum()
    dark, bright = plane <= limits[0] + slack, plane >= limits[1] - slack
    if gaps is not None:
        dark, bright = dark & ~gaps, bright & ~gaps
    intact = ~(dark | bright)
    if intact.all():
        return None
    refitted = _fit_to_intact(plane, intact if gaps is None else intact & ~gaps, waves)
    if refitted is None:
        return None
    job.check()
    residual = refitted.subtracted_from(plane, gaps)
    picture = estimate_clipped(residual, dark, bright, limits, job)
    if intact.mean(where=True if gaps is None else ~gaps) > _MOSTLY_INTACT:
        # So few clipped pixels do not show in the spectrum, so their places are tested instead.
        explained = are_crests(
            plane, residual, dark, bright, float(np.linalg.norm(waves.amplitudes))
        )
    else:
        explained = _skirts_shrink(even, picture, waves.bins[:4])
    return np.where(intact, plane, plane + (picture - residual)) if explained else None


def are_crests(plane: Array, residual: Array, dark: Array, bright: Array, amplitude: float) -> bool:
    """Return whether the clipped pixels lie on the crests and troughs of a pattern.

    The pattern is `plane - residual`, and has the given `amplitude`. `dark` and `bright` mark the
    pixels that were clipped at the low and at the high limit.
    """
    crests = np.r_[plane[bright] - residual[bright], residual[dark] - plane[dark]]
    return bool(len(crests) and crests.mean() > _LEAST_CREST * amplitude)


def estimate_clipped(
    residual: Array, dark: Array, bright: Array, limits: tuple[float, float], job: JobContext
) -> Array:
    """Return `residual`, a plane without its pattern, with estimates at the clipped pixels."""
    picture = np.empty(residual.shape, np.float32)
    # The strips are small enough for the processor's cache. Each is read with a margin of the rows
    # that its estimates depend on.
    for rows in blocks(len(residual), _STRIP):
        job.check()
        start = max(rows.start - 2 * _COARSE, 0)
        wide = slice(start, rows.stop + 2 * _COARSE)
        filled = _fill(residual[wide].astype(np.float32), dark[wide], bright[wide], limits)
        picture[rows] = filled[rows.start - start : rows.stop - start]
    return picture


def _skirts_shrink(before: Array, after: Array, bins: Array) -> bool:
    """Return whether `after` has clearly less power than `before` where clipping adds power.

    Clipping adds power around the waves at `bins`, and around their doubles, sums and differences.
    """
    first, second = np.triu_indices(len(bins), 1)
    probes = np.vstack([bins, 2 * bins, bins[first] + bins[second], bins[first] - bins[second]])
    old, new = (power_near(TaperedSpectrum(p, LIGHT), probes) + 1e-30 for p in (before, after))
    return bool(np.mean(np.log(new / old)) < np.log(_MOST_POWER_LEFT))


def _fit_to_intact(plane: Array, intact: Array, waves: Waves) -> Waves | None:
    """Fit the waves to the differences of intact neighbours, or return None if too few are intact.

    Most of the picture cancels in such differences. The fit takes reweighted Gauss-Newton steps.
    """
    height, width = plane.shape
    random = np.random.default_rng(0)  # A regular sample could alias with a wave.
    starts = random.integers(0, (height - 1, width - 1), (_PAIRS, 2))
    ends = starts + np.eye(2, dtype=int)[np.arange(_PAIRS) % 2]
    pairs = np.stack([starts, ends])[:, intact[tuple(starts.T)] & intact[tuple(ends.T)]]
    if pairs.shape[1] < _PAIRS // 20:
        return None
    rows, columns = pairs[..., 0], pairs[..., 1]
    y, x = centred_axis(height)[rows, None], centred_axis(width)[columns, None]
    for _ in range(_FIT_ROUNDS):
        down, across = waves.carriers(plane.shape)
        carriers = down[rows] * across[columns]
        values = carriers * waves.amplitudes
        misfit = np.subtract(*(plane[rows, columns] - values.real.sum(axis=-1)))
        turn = -2 * np.pi * values.imag
        # The Jacobian has columns for the amplitudes' two parts and the frequencies' two
        # components.
        jacobian = np.subtract(*np.dstack([carriers.real, -carriers.imag, turn * y, turn * x]))
        # The picture does not cancel across its edges, so those pairs count less.
        weights = 1 / np.hypot(misfit, 2 * np.median(np.abs(misfit)) + 1e-12)
        jacobian *= weights[:, None]
        steps = np.linalg.lstsq(jacobian.T @ jacobian, jacobian.T @ (misfit * weights), rcond=1e-8)[
            0
        ]
        real, imaginary, *moves = steps.reshape(4, -1)
        waves = Waves(
            waves.bins + np.clip(np.transpose(moves), -_LONGEST_STEP, _LONGEST_STEP),
            waves.amplitudes + real + 1j * imaginary,
        )
    return waves


def _fill(residual: Array, dark: Array, bright: Array, limits: tuple[float, float]) -> Array:
    """Estimate the clipped pixels of `residual` from their neighbours, within known bounds."""
    intact = ~(dark | bright)
    # Where a pixel was clipped dark, the picture is at most the residual, and where it was clipped
    # bright, at least the residual. The estimates also stay within the limits.
    low, high = np.array(limits, np.float32)
    lowest = np.where(dark, low, np.where(bright, np.minimum(residual, high), residual))
    highest = np.where(bright, high, np.where(dark, np.maximum(residual, low), residual))
    weights = intact.astype(np.float32)
    known = weights * residual
    # Deep inside a clipped patch no neighbour is intact, so start from the wider surroundings.
    wider = box_sums(_block_sums(known + 1e-3 * residual)) / box_sums(_block_sums(weights + 1e-3))
    wider = wider.repeat(_COARSE, axis=0).repeat(_COARSE, axis=1)[
        : len(residual), : residual.shape[1]
    ]
    picture: Array = (box_sums(known) + _BLOCK_WEIGHT * wider) / (box_sums(weights) + _BLOCK_WEIGHT)
    np.clip(picture, lowest, highest, out=picture)
    for _ in range(_SMOOTHING_PASSES):
        padded = np.pad(picture, 1, mode="edge")
        for neighbours in (
            padded[:-2, 1:-1],
            padded[2:, 1:-1],
            padded[1:-1, :-2],
            padded[1:-1, 2:],
        ):
            picture += neighbours
        picture /= 5
        np.clip(picture, lowest, highest, out=picture)
    return picture


def _block_sums(plane: Array) -> Array:
    """Return the sums over square blocks with a side of `_COARSE` pixels."""
    for axis in (1, 0):
        plane = np.add.reduceat(plane, np.arange(0, plane.shape[axis], _COARSE), axis=axis)
    return plane
