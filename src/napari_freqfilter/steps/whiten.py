"""Giving every scale the same power."""

import numpy as np

from ..analysis.periodogram import Periodogram, rounding_power
from ..analysis.tapered import standardised
from ..engine.findings import Finding
from ..engine.planes import Context
from ..filters.algebra import Symmetry
from ..filters.grid import Array, Geometry, Grid
from ..filters.step import step
from .base import GainOf, Procedure
from .found import FLAT, as_mask, filter_once

#: A ring is at least this share of its radius wide, and holds at least this many pixels' worth.
_RING_WIDTH, _RING_BINS = 0.05, 12


@step
class Whiten(Procedure):
    """Give every scale the same power: H = 1 / √P(D), and the mean is kept.

    D is the distance from zero frequency.
    P is each plane's own |F|² per pixel, averaged in rings 5 % of their radius wide and
    interpolated between them, so the result has a standard deviation near 1. Whitening sharpens
    the peak of a correlation, and brings out faint fine detail, noise included.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_freqfilter as ff
    >>> walk = np.random.default_rng(0).normal(size=4096).cumsum()
    >>> white = ff.apply(walk, ff.Whiten())
    >>> round(float(white.std()), 1), bool(np.isclose(white.mean(), walk.mean()))
    (1.0, True)
    """

    def _working_planes(self, geometry: Geometry) -> float:
        return 10 * (2**geometry.ndim if geometry.zero_padded else 1)

    def _run(self, plane: Array, context: Context) -> Array:
        listener = context.job.on_finding
        centred, scale = standardised(plane)
        if scale == 0:
            if listener:
                listener(Finding(str(FLAT)))
            return plane
        mean = plane.flat[0] + (centred.mean(dtype=float) - centred.flat[0]) * scale
        centred -= centred.mean(dtype=float)
        radii, power = _ring_means(Periodogram.of(centred, context.boundary, context.job.workers))
        # Where there is only rounding, there is nothing to bring out.
        log_gains = -0.5 * np.log(np.maximum(power, 1e4 * rounding_power(plane, scale)))

        def gain(grid: Grid, scale: float = 1) -> Array:
            squared = grid.distance_squared("cycles/px", dtype=np.float64)
            gains = np.exp(np.interp(0.5 * np.log(squared), np.log(radii), log_gains)) / scale
            return np.where(squared > 0, gains, 1).astype(grid.dtype)

        result = filter_once(centred, GainOf(gain, Symmetry.EVEN), context)
        result += mean - result.mean(dtype=float)
        if listener:
            transfer = GainOf(lambda grid: gain(grid, scale), Symmetry.EVEN)
            # This step takes the mean out first, and a mask does not. Against zeros the mean makes
            # edges, so the two would differ.
            fixed = (
                None if context.boundary == "zero" else as_mask(transfer, plane, result, context)
            )
            remark = f"The gains span a factor of {np.exp(np.ptp(log_gains)):.3g}."
            listener(Finding(remark, transfer, fixed))
        return result


def _ring_means(seen: Periodogram) -> tuple[Array, Array]:
    """Return the mean radius and power of rings that widen outwards, without zero frequency."""
    distance = np.sqrt(seen.grid.distance_squared("cycles/px")).ravel()[1:]
    rings = (np.log(distance / distance.min()) / _RING_WIDTH).astype(np.intp)
    sums = np.array([np.bincount(rings, v) for v in (None, distance, seen.power.ravel()[1:])])
    # Near zero frequency, rings are joined until they hold enough bins to average.
    enough = _RING_BINS * seen.power.size / np.prod(seen.grid.geometry.shape)
    starts, held = [0], 0.0
    for ring, count in enumerate(sums[0, :-1]):
        if (held := held + count) >= enough and sums[0, ring + 1 :].sum() >= enough:
            starts.append(ring + 1)
            held = 0
    counts, radii, power = np.add.reduceat(sums, starts, axis=1)
    return radii / counts, power / counts
