"""The most likely parameters of a model of power, by Fisher's scoring from several starts."""

import threading
from collections.abc import Callable

import numpy as np

from ...engine.blas import single_threaded_blas
from ...engine.job import JobContext
from ...filters.grid import Array

#: From parameters as (start, parameter), a model returns the expected power as (start, cell), and
#: the derivatives of its logarithm as (start, parameter, cell).
Model = Callable[[Array], tuple[Array, Array]]

_MOST_ROUNDS = 60
#: A start has arrived when a round lowers its misfit by less than this, plus this share of it.
_LEAST_GAIN = 0.02
_LEAST_SHARE = 1e-5
#: No round moves a parameter further than this, since the model is far from linear.
_LONGEST_STEP = 3
#: NumPy releases Python's lock in every call. Two threads that both make thousands of short calls
#: would hand it over each time, which takes longer than the calls do, so they take turns.
_ONE_FIT_AT_A_TIME = threading.Lock()


def most_likely(
    model: Model, power: Array, counts: Array, starts: Array, bounds: Array, job: JobContext
) -> tuple[Array, Array]:
    """Return the parameters that each start leads to, and their misfits.

    `power` is the mean of `counts` bins in each cell. `bounds` holds the lower and the upper limit
    of `starts`. The misfit is Whittle's negative log-likelihood, less its least possible value.
    Steps are damped as in Levenberg–Marquardt. All starts advance together, since many tiny array
    operations would hold Python's lock for longer than the rest of a small plane's work takes.
    """

    def judged(parameters: Array) -> tuple[Array, Array, Array]:
        expected, slopes = model(parameters)
        excess = power / expected - 1
        log_ratio = np.log(power / expected)
        # With this weight, a step makes up a cell's whole ratio, however far off it is.
        secant = (np.abs(excess) + 1e-9) / (np.abs(log_ratio) + 1e-9)
        curvature = (slopes * (counts * secant)[:, None]) @ slopes.swapaxes(1, 2)
        return (excess - log_ratio) @ counts, slopes @ (counts * excess)[..., None], curvature

    lower, upper = np.broadcast_to(bounds, (2, *starts.shape))
    best, identity = np.clip(starts, lower, upper), np.eye(starts.shape[1])
    damping, moving = np.full(len(best), 1e-2), np.arange(len(best))
    with single_threaded_blas(), _ONE_FIT_AT_A_TIME:
        misfits, pulls, curvatures = judged(best)
        for _ in range(_MOST_ROUNDS):
            job.check()
            here, pull, low, high = best[moving], pulls[moving], lower[moving], upper[moving]
            is_free = np.where(pull[..., 0] > 0, here < high, here > low)[..., None]
            curvature = curvatures[moving] * (is_free & is_free.swapaxes(1, 2))
            # The second term holds back the parameters that have next to no effect.
            brake = curvature + 1e-3 * curvature.max(axis=(1, 2), keepdims=True) + 1e-9
            curvature += identity * brake * damping[moving, None, None]
            step = np.linalg.solve(curvature, pull * is_free)[..., 0]
            step /= np.maximum(np.abs(step).max(axis=1, keepdims=True) / _LONGEST_STEP, 1)
            tried = np.clip(here + step, low, high)
            misfit, pull, curvature = judged(tried)
            gain = misfits[moving] - misfit
            is_better = gain > 0
            better = moving[is_better]
            best[better], misfits[better] = tried[is_better], misfit[is_better]
            pulls[better], curvatures[better] = pull[is_better], curvature[is_better]
            damping[moving] = np.maximum(damping[moving] * np.where(is_better, 0.2, 8), 1e-9)
            moving = moving[np.abs(gain) > _LEAST_GAIN + _LEAST_SHARE * misfits[moving]]
            if not len(moving):
                break
    return best, misfits
