"""Defines the `Whiten` step, which flattens each plane's radial power spectrum."""

import numpy as np

from ..analysis.periodogram import Periodogram, rounding_power
from ..analysis.tapered import standardised
from ..engine.planes import StepContext
from ..engine.reports import PlaneReport, Remark
from ..engine.step_report import StepReport
from ..filters.algebra import Symmetry
from ..filters.grid import Array, Geometry, Grid
from ..filters.step import step
from .base import GainOf, Procedure
from .measured_filter import FLAT, as_mask, filter_once

#: A ring is at least this share of its radius wide.
_RING_WIDTH = 0.05
#: A ring holds at least this many bins, not counting those that padding adds.
_RING_BINS = 12
#: The result has a standard deviation of 1. Where the floats at its mean are this far apart,
#: rounding adds an error of 2 % of that, and the step reports a doubt.
_DOUBTFUL_SPACING = 1 / 16
#: Where they are this far apart, the error is 14 % or more, and the step refuses.
_REFUSED_SPACING = 0.5


@step
class Whiten(Procedure):
    """Give every scale the same power: H = 1 / √P(D), and the mean is kept.

    D is the distance from zero frequency.
    P is each plane's own |F|² per pixel, averaged in rings 5 % of their radius wide and
    interpolated between them, so the result has a standard deviation near 1. Whitening sharpens
    the peak of a correlation, and brings out faint fine detail, noise included.

    Floats lie far apart at a large mean, and cannot hold such a result. In float32, the step warns
    from a mean of 2¹⁹ (about 500,000), and refuses from 2²². Subtract the mean first, or convert
    the image to float64.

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

    def _run(self, plane: Array, context: StepContext) -> Array:
        job, name = context.job, type(self).__name__
        centred, scale = standardised(plane)
        if scale == 0:
            job.send_report(PlaneReport(name, (FLAT,)))
            return plane
        mean = plane.flat[0] + (centred.mean(dtype=float) - centred.flat[0]) * scale
        doubts = _check_precision(float(mean), plane.dtype)
        centred -= centred.mean(dtype=float)
        radii, power = _ring_means(Periodogram.of(centred, context.boundary, job.workers))
        # The power has a lower limit, so that rounding errors are not amplified.
        log_gains = -0.5 * np.log(np.maximum(power, 1e4 * rounding_power(plane, scale)))

        def gain(grid: Grid, scale: float = 1) -> Array:
            squared = grid.distance_squared("cycles/px", dtype=np.float64)
            gains = np.exp(np.interp(0.5 * np.log(squared), np.log(radii), log_gains)) / scale
            return np.where(squared > 0, gains, 1).astype(grid.dtype)

        result = filter_once(centred, GainOf(gain, Symmetry.EVEN), context)
        result += mean - result.mean(dtype=float)

        def details() -> StepReport:
            transfer = GainOf(lambda grid: gain(grid, scale), Symmetry.EVEN)
            # This step takes the mean out first, and a mask does not. Against zeros the mean makes
            # edges, so the two would differ.
            fixed = None
            if context.boundary != "zero":
                fixed = as_mask(transfer, plane, result, context)
            return StepReport(transfer=transfer, fixed=fixed)

        span = Remark("The gains span a factor of {:.3g}.", (float(np.exp(np.ptp(log_gains))),))
        job.send_report(PlaneReport(name, (span, *doubts)), details)
        return result


def _check_precision(mean: float, dtype: np.dtype) -> list[Remark]:
    """Raise if floats at this mean cannot hold the result; return a warning if they barely can."""
    with np.errstate(over="ignore"):  # Beyond the largest float, the spacing is infinite.
        spacing = float(np.spacing(dtype.type(abs(mean))))
    advice = "subtract the mean first"
    if dtype == np.float32 and np.spacing(abs(mean)) < _DOUBTFUL_SPACING:
        advice += ", or convert the image to float64"
    if spacing >= _REFUSED_SPACING:
        raise ValueError(
            f"Whiten keeps the mean and gives a standard deviation of 1, but at this plane's mean "
            f"of {mean:.3g}, {dtype} values are {spacing:.3g} apart; {advice}."
        )
    if spacing < _DOUBTFUL_SPACING:
        return []
    template = (
        f"At a mean of {{:.3g}}, {dtype} rounds the result to steps of {{:.3g}} of its standard "
        f"deviation; {advice}."
    )
    return [Remark(template, (mean, spacing), is_doubt=True)]


def _ring_means(seen: Periodogram) -> tuple[Array, Array]:
    """Return the mean radius and power of rings that widen outwards, without zero frequency."""
    distance = np.sqrt(seen.grid.distance_squared("cycles/px")).ravel()[1:]
    rings = (np.log(distance / distance.min()) / _RING_WIDTH).astype(np.intp)
    sums = np.array([np.bincount(rings, v) for v in (None, distance, seen.power.ravel()[1:])])
    # Near zero frequency, rings are joined until they hold enough bins to average.
    enough = _RING_BINS * seen.power.size / np.prod(seen.grid.geometry.shape)
    starts, held = [0], 0.0
    for ring, count in enumerate(sums[0, :-1]):
        held += count
        if held >= enough and sums[0, ring + 1 :].sum() >= enough:
            starts.append(ring + 1)
            held = 0
    counts, radii, power = np.add.reduceat(sums, starts, axis=1)
    return radii / counts, power / counts
