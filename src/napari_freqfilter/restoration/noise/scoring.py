"""Fits a model of a power spectrum by maximum likelihood, using Fisher scoring."""

import threading
from collections.abc import Callable

import numpy as np

from ...engine.blas import single_threaded_blas
from ...engine.job import JobContext
from ...filters.grid import Array

#: From parameters as (start, parameter), a model returns the expected power as (start, cell), and
#: the derivatives of its logarithm as (start, parameter, cell).
Model = Callable[[Array], tuple[Array, Array]]

#: The most iterations of a fit.
_MOST_ROUNDS = 60
#: A fit has converged when an iteration changes its misfit by less than this amount.
_LEAST_GAIN = 0.02
#: This share of the misfit is added to that amount.
_LEAST_SHARE = 1e-5
#: No round moves a parameter further than this, since the model is far from linear.
_LONGEST_STEP = 3
#: NumPy releases Python's lock in every call. Two threads that both make thousands of short calls
#: would hand it over each time, which takes longer than the calls do, so they take turns.
_ONE_FIT_AT_A_TIME = threading.Lock()


def most_likely(
    model: Model, power: Array, counts: Array, starts: Array, bounds: Array, job: JobContext
) -> tuple[Array, Array]:
    """Return the parameters that each of several starts converges to, and their misfits.

    `power` is the mean of `counts` bins in each cell. `starts` has one row of parameters for each
    start, and `bounds` holds their lower and upper limits. The misfit is Whittle's negative
    log-likelihood, minus its least possible value.

    Steps are damped as in Levenberg–Marquardt. All starts advance together, since many tiny array
    operations would hold Python's lock for longer than the rest of a small plane's work takes.
    """

    def evaluate(parameters: Array) -> tuple[Array, Array, Array]:
        """Return each start's misfit, its score (minus the gradient), and its curvature matrix."""
        expected, slopes = model(parameters)
        excess = power / expected - 1
        log_ratio = np.log(power / expected)
        # With this secant weight, one step closes a cell's whole log ratio, however large it is.
        secant = (np.abs(excess) + 1e-9) / (np.abs(log_ratio) + 1e-9)
        curvature = (slopes * (counts * secant)[:, None]) @ slopes.swapaxes(1, 2)
        return (excess - log_ratio) @ counts, slopes @ (counts * excess)[..., None], curvature

    lower, upper = np.broadcast_to(bounds, (2, *starts.shape))
    best, identity = np.clip(starts, lower, upper), np.eye(starts.shape[1])
    damping, moving = np.full(len(best), 1e-2), np.arange(len(best))
    with single_threaded_blas(), _ONE_FIT_AT_A_TIME:
        misfits, scores, curvatures = evaluate(best)
        for _ in range(_MOST_ROUNDS):
            job.check()
            here, score = best[moving], scores[moving]
            low, high = lower[moving], upper[moving]
            # A parameter at a bound is held there, unless the score points back into its range.
            is_free = np.where(score[..., 0] > 0, here < high, here > low)[..., None]
            curvature = curvatures[moving] * (is_free & is_free.swapaxes(1, 2))
            # The second term holds back the parameters that have next to no effect.
            scaling = curvature + 1e-3 * curvature.max(axis=(1, 2), keepdims=True) + 1e-9
            curvature += identity * scaling * damping[moving, None, None]
            step = np.linalg.solve(curvature, score * is_free)[..., 0]
            step /= np.maximum(np.abs(step).max(axis=1, keepdims=True) / _LONGEST_STEP, 1)
            tried = np.clip(here + step, low, high)
            misfit, score, curvature = evaluate(tried)
            gain = misfits[moving] - misfit
            is_better = gain > 0
            better = moving[is_better]
            best[better], misfits[better] = tried[is_better], misfit[is_better]
            scores[better], curvatures[better] = score[is_better], curvature[is_better]
            damping[moving] = np.maximum(damping[moving] * np.where(is_better, 0.2, 8), 1e-9)
            moving = moving[np.abs(gain) > _LEAST_GAIN + _LEAST_SHARE * misfits[moving]]
            if not len(moving):
                break
    return best, misfits
