"""Estimates the unmeasured pixels of a blurred plane: those outside it, and those in its gaps.

The plane is taken as part of a larger, periodic plane, whose expected power is known. With F as
that plane's DFT, the most likely unknown pixels minimise Σ |F|² / power, and conjugate gradients
find them. Planes must have a mean near 0, since the unknown pixels tend to 0 far from any data.
"""

from collections.abc import Callable

import numpy as np
import scipy.fft

from ...analysis.periodogram import half_grid, tabulated
from ...engine.job import JobContext
from ...filters.grid import Array, Grid, along

#: Returns the expected power at any frequencies.
Power = Callable[[Grid], Array]

#: The margin is twice as wide as the PSF's array, but at least this many pixels.
_LEAST_MARGIN = 16
#: The margin grows past this many pixels only for the PSF's core, since every round transforms it.
_WIDE_MARGIN = 48
#: The core is where the PSF reaches this share of its peak.
_CORE_HEIGHT = 0.02
#: A large plane's outside is estimated from the pixels near its edges: those within one margin, or
#: within this many pixels if that is more.
_LEAST_DEPTH = 96
#: Such bands are used only if together they are less than this share of the extended plane.
_MOST_BANDS = 0.8
#: Conjugate gradients converge first at the frequencies with the least power, and an error left in
#: the others would be amplified into blotches. So the first stages assume more noise than there is.
#: Each stage has three values: the height of that noise, as a share of the way from the least power
#: to the most on a log scale; the most iterations; and the preconditioner's largest gain.
_STAGES = (0.6, 7, 100), (0.3, 7, 30), (0, 11, 30)
#: A stage ends when an iteration lowers Σ |F|² / power by less than this.
_SETTLED = 0.01
#: The same limit for small gaps, which is multiplied by the number of pixels in them.
_SETTLED_PER_PIXEL = 0.01
#: The most iterations for small gaps.
_MOST_GAP_ROUNDS = 40


def extended_shape(shape: tuple[int, ...], psf: Array) -> tuple[int, ...]:
    """Return a shape with room after each axis for the blur to reach out from both edges."""
    is_core, lengths = np.abs(psf) >= _CORE_HEIGHT * psf.max(), []
    for axis, (n, side) in enumerate(zip(shape, psf.shape, strict=True)):
        core = int(np.ptp(np.nonzero(is_core)[axis])) + 1
        margin = max(_LEAST_MARGIN, min(2 * side, _WIDE_MARGIN), min(2 * core, side), side // 2 + 1)
        lengths.append(n if n == 1 else scipy.fft.next_fast_len(n + margin, True))
    return tuple(lengths)


def small_gap_values(
    plane: Array, gaps: Array, shape: tuple[int, ...], power: Power, job: JobContext
) -> Array:
    """Return the likely values of ``plane[gaps]``, for gaps that are a few pixels wide."""
    extended, inside = _reflected(plane, shape), tuple(map(slice, plane.shape))
    unknown = np.zeros(shape, bool)
    unknown[inside] = gaps
    weights, unit = _weights(_power_table(power, extended, job), 0)
    settled = _SETTLED_PER_PIXEL * int(np.count_nonzero(gaps)) * unit
    _conjugate_gradients(extended, unknown, weights, None, _MOST_GAP_ROUNDS, settled, job.quiet())
    return extended[inside][gaps]


def extend(
    plane: Array, gaps: Array | None, shape: tuple[int, ...], power: Power, job: JobContext
) -> Array:
    """Return a periodic plane of `shape` that starts with `plane`, with the rest estimated.

    The pixels in `gaps` are estimated too. `power` gives the blurred plane's expected power.
    """
    extended, inside = _reflected(plane, shape), tuple(map(slice, plane.shape))
    unknown = np.ones(shape, bool)
    unknown[inside] = False if gaps is None else gaps
    # For each axis with a margin, this is the length of the band in `_estimate_in_band`.
    bands = {
        axis: scipy.fft.next_fast_len(2 * (total - n) + 2 * _depth(total - n), True)
        for axis, (n, total) in enumerate(zip(plane.shape, shape, strict=True))
        if total > n
    }
    if (
        gaps is not None
        or sum(length / shape[axis] for axis, length in bands.items()) > _MOST_BANDS
    ):
        _estimate(extended, unknown, power, job)
        return extended
    for done, (axis, length) in enumerate(bands.items()):
        part = job.part(done, len(bands))
        _estimate_in_band(extended, unknown, axis, plane.shape[axis], length, power, part)
    return extended


def _depth(margin: int) -> int:
    """Return how many pixels inside each edge are used to estimate a margin of this width."""
    return max(margin, _LEAST_DEPTH)


def _estimate_in_band(
    extended: Array,
    unknown: Array,
    axis: int,
    start: int,
    length: int,
    power: Power,
    job: JobContext,
) -> None:
    """Estimate the margin from `start` to the end of an axis, and mark it as known.

    Only a band around the margin is transformed. The band is made periodic by a second margin,
    which takes the place of the plane's middle.
    """
    total = extended.shape[axis]
    margin = total - start
    depth = _depth(margin)
    lines = np.arange(start - depth, total + depth) % total
    values = extended.take(lines, axis)
    band = _reflected(values, (*values.shape[:axis], length, *values.shape[axis + 1 :]))
    is_unknown = np.ones(band.shape, bool)
    is_unknown[tuple(map(slice, values.shape))] = unknown.take(lines, axis)
    _estimate(band, is_unknown, power, job)
    extended.swapaxes(0, axis)[start:] = band.swapaxes(0, axis)[depth : depth + margin]
    unknown.swapaxes(0, axis)[start:] = False


def _estimate(values: Array, unknown: Array, power: Power, job: JobContext) -> None:
    """Overwrite the unknown pixels of a periodic plane, starting from the values that they have."""
    table = _power_table(power, values, job)
    for done, (height, rounds, most_gain) in enumerate(_STAGES):
        weights, unit = _weights(table, height)
        # The bounded root of 1 / weights is a better preconditioner than 1 / weights itself.
        preconditioner = np.minimum(1 / np.sqrt(weights), most_gain)
        part = job.part(done, len(_STAGES))
        _conjugate_gradients(
            values, unknown, weights, preconditioner, rounds, _SETTLED * unit, part
        )


def _power_table(power: Power, values: Array, job: JobContext) -> Array:
    """Return the expected power at each bin of the ``rfftn`` of `values`."""
    table = tabulated(power, half_grid(values.shape, values.dtype), job)
    # A power law is infinite at zero frequency, which would leave the unknown pixels' level free.
    table.flat[0] = table.ravel()[1:].max()
    return table


def _weights(power: Array, height: float) -> tuple[Array, float]:
    """Return the weights unit / (power + added noise), and the unit, which makes the largest 1.

    `height` sets the added noise, as `_STAGES` describes.
    """
    least, most = float(power.min()), float(power.max())
    added = least * (most / least) ** height - least
    weights = power + added
    np.divide(least + added, weights, out=weights)
    return np.maximum(weights, 1e-20, out=weights), least + added


def _conjugate_gradients(
    values: Array,
    unknown: Array,
    weights: Array,
    preconditioner: Array | None,
    rounds: int,
    settled: float,
    job: JobContext,
) -> None:
    """Lower Σ weights·|F|² by conjugate gradients, changing the `unknown` values in place.

    `preconditioner` holds a gain for each bin, or is None. The solver stops after `rounds`
    iterations, or when one iteration lowers the sum by less than `settled`.
    """

    def unknown_part(plane: Array, gains: Array) -> Array:
        """Return a plane filtered by `gains`, with its known pixels set to 0."""
        spectrum = scipy.fft.rfftn(plane, workers=job.workers)
        spectrum *= gains
        # The inverse goes axis by axis, since ``irfftn`` would copy the spectrum first.
        for axis in range(plane.ndim - 1):
            spectrum = scipy.fft.ifft(spectrum, axis=axis, overwrite_x=True, workers=job.workers)
        filtered = scipy.fft.irfft(spectrum, plane.shape[-1], workers=job.workers)
        filtered *= unknown
        return filtered

    residual = -unknown_part(values, weights)
    direction, size = np.zeros_like(residual), 1.0
    for done in range(rounds):
        job.report(done / rounds)
        preconditioned = (
            residual if preconditioner is None else unknown_part(residual, preconditioner)
        )
        before, size = size, float(np.vdot(residual, preconditioned))
        direction *= size / before
        direction += preconditioned
        del preconditioned
        product = unknown_part(direction, weights)
        curvature = float(np.vdot(direction, product))
        if min(size, curvature) <= 1e-30:
            return
        product *= size / curvature
        residual -= product
        values += np.multiply(direction, size / curvature, out=product)
        del product
        if size * size / curvature < settled:
            return


def _reflected(plane: Array, shape: tuple[int, ...]) -> Array:
    """Return the plane with a margin that fades from one edge's reflection into the other's."""
    for axis, (n, total) in enumerate(zip(plane.shape, shape, strict=True)):
        margin = total - n
        mirrored = np.pad(np.arange(n), margin, "symmetric")
        after, before = plane.take(mirrored[total:], axis), plane.take(mirrored[:margin], axis)
        fade = np.sin(np.pi / 2 * (np.arange(margin) + 0.5) / max(margin, 1)) ** 2
        blend = after + (before - after) * along(axis, plane.ndim, fade.astype(plane.dtype))
        plane = np.concatenate([plane, blend], axis)
    return plane
