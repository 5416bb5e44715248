"""Interference so strong that it drove pixels to the ends of the range.

Clipping flattens a wave wherever the picture is dark or bright, and scatters hundreds of
harmonics over the spectrum. The pixels that were not clipped still hold the plain sum of picture
and wave, so the wave is measured on those, and the clipped ones are estimated from them.
"""

import numpy as np

from ...analysis.tapered import LIGHT, TaperedSpectrum, box_sums, centred_axis
from ...engine.job import JobContext
from ...engine.layout import blocks
from ...filters.grid import Array
from .sinusoids import Waves
from .skirts import SHORTEST_SIDE, power_near

_LEAST_SHARE = 5e-4  # of the pixels at one end, for that end to count as clipped
_FEW_CLIPPED = 0.95  # of the pixels intact
_COARSE = 8  # pixels
_STRIP = 16 * _COARSE
_PAIRS = 20_000
_SMOOTHING_PASSES = 5


def clipping_limits(plane: Array) -> tuple[float, float] | None:
    """Return the values at which pixels pile up, infinite for an end where none do."""
    if min(plane.shape) < SHORTEST_SIDE:
        return None
    least = max(_LEAST_SHARE * plane.size, 16)
    low, high = (
        float(end) if np.count_nonzero(plane == end) >= least else unbounded
        for end, unbounded in ((plane.min(), -np.inf), (plane.max(), np.inf))
    )
    return (low, high) if np.isfinite([low, high]).any() else None


def unclipped(
    plane: Array, limits: tuple[float, float], waves: Waves, job: JobContext, gaps: Array | None
) -> Array | None:
    """Return the plane as if `waves` had not been clipped, or None if that explains too little."""
    even = waves.subtracted_from(plane, gaps)
    if even.std() < 1e-3 * plane.std():
        return None  # The crests of a bare wave pile up too.
    # Compression and conversion leave clipped pixels a level or two short of the end.
    slack = 0.015 * np.abs(waves.amplitudes).sum()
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
    rest = refitted.subtracted_from(plane, gaps)
    picture = estimate_clipped(rest, dark, bright, limits, job)
    if intact.mean(where=True if gaps is None else ~gaps) > _FEW_CLIPPED:
        # Too few to show in the spectrum; ask whether the waves' crests are what was clipped.
        explained = are_crests(plane, rest, dark, bright, float(np.linalg.norm(waves.amplitudes)))
    else:
        explained = _skirts_shrink(even, picture, waves.bins[:4])
    return np.where(intact, plane, plane + (picture - rest)) if explained else None


def are_crests(plane: Array, rest: Array, dark: Array, bright: Array, amplitude: float) -> bool:
    """Tell whether the clipped pixels lie on the crests of the pattern that `rest` lacks."""
    crests = np.r_[plane[bright] - rest[bright], rest[dark] - plane[dark]]
    return bool(len(crests) and crests.mean() > 0.3 * amplitude)


def estimate_clipped(
    rest: Array, dark: Array, bright: Array, limits: tuple[float, float], job: JobContext
) -> Array:
    """Return a plane without its pattern, with the pixels that were clipped estimated."""
    picture = np.empty(rest.shape, np.float32)
    # In strips that stay in cache, each with the rows round it that its filling can reach.
    for rows in blocks(len(rest), _STRIP):
        job.check()
        start = max(rows.start - 2 * _COARSE, 0)
        wide = slice(start, rows.stop + 2 * _COARSE)
        filled = _fill(rest[wide].astype(np.float32), dark[wide], bright[wide], limits)
        picture[rows] = filled[rows.start - start : rows.stop - start]
    return picture


def _skirts_shrink(before: Array, after: Array, bins: Array) -> bool:
    """Tell whether the power falls where clipping puts it: round waves, sums and differences."""
    first, second = np.triu_indices(len(bins), 1)
    probes = np.vstack([bins, 2 * bins, bins[first] + bins[second], bins[first] - bins[second]])
    old, new = (power_near(TaperedSpectrum(p, LIGHT), probes) + 1e-30 for p in (before, after))
    return bool(np.mean(np.log(new / old)) < np.log(0.7))


def _fit_to_intact(plane: Array, intact: Array, waves: Waves) -> Waves | None:
    """Fit the waves to differences of intact neighbours, from which the picture mostly cancels."""
    height, width = plane.shape
    random = np.random.default_rng(0)  # a regular sample could fall in step with a wave
    starts = random.integers(0, (height - 1, width - 1), (_PAIRS, 2))
    ends = starts + np.eye(2, dtype=int)[np.arange(_PAIRS) % 2]
    pairs = np.stack([starts, ends])[:, intact[tuple(starts.T)] & intact[tuple(ends.T)]]
    if pairs.shape[1] < _PAIRS // 20:
        return None
    rows, columns = pairs[..., 0], pairs[..., 1]
    y, x = centred_axis(height)[rows, None], centred_axis(width)[columns, None]
    for _ in range(5):
        down, across = waves.carriers(plane.shape)
        carriers = down[rows] * across[columns]
        values = carriers * waves.amplitudes
        misfit = np.subtract(*(plane[rows, columns] - values.real.sum(axis=-1)))
        turn = -2 * np.pi * values.imag
        slopes = np.subtract(*np.dstack([carriers.real, -carriers.imag, turn * y, turn * x]))
        # The picture does not cancel across its edges, so those pairs count less.
        weights = 1 / np.hypot(misfit, 2 * np.median(np.abs(misfit)) + 1e-12)
        slopes *= weights[:, None]
        steps = np.linalg.lstsq(slopes.T @ slopes, slopes.T @ (misfit * weights), rcond=1e-8)[0]
        real, imaginary, *moves = steps.reshape(4, -1)
        waves = Waves(
            waves.bins + np.clip(np.transpose(moves), -0.1, 0.1),
            waves.amplitudes + real + 1j * imaginary,
        )
    return waves


def _fill(rest: Array, dark: Array, bright: Array, limits: tuple[float, float]) -> Array:
    """Estimate the clipped pixels of `rest` from their neighbours, within what clipping proves."""
    intact = ~(dark | bright)
    # A pixel clipped dark was at most what it reads, and one clipped bright at least that.
    low, high = np.array(limits, np.float32)
    lowest = np.where(dark, low, np.where(bright, np.minimum(rest, high), rest))
    highest = np.where(bright, high, np.where(dark, np.maximum(rest, low), rest))
    weights = intact.astype(np.float32)
    known = weights * rest
    # Deep inside a clipped patch no neighbour is intact, so start from the wider surroundings.
    wider = box_sums(_block_sums(known + 1e-3 * rest)) / box_sums(_block_sums(weights + 1e-3))
    wider = wider.repeat(_COARSE, axis=0).repeat(_COARSE, axis=1)[: len(rest), : rest.shape[1]]
    picture: Array = (box_sums(known) + 0.1 * wider) / (box_sums(weights) + 0.1)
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
    for axis in (1, 0):
        plane = np.add.reduceat(plane, np.arange(0, plane.shape[axis], _COARSE), axis=axis)
    return plane
