"""Handles stripes that multiply the picture, wholly or in part.

A camera's offset puts real stripes anywhere between adding and multiplying. So they are estimated
in log(1 + g·x) / g, where x is the brightness divided by its mean, minus 1. The "gain" g is 0 for
stripes that add and 1 for stripes that multiply.
"""

import numpy as np

from ...engine.job import JobContext
from ...filters.grid import Array
from ..thresholds import ramp
from .estimate import StripeEstimate

#: Pixels darker than this share of the mean are raised to it, to keep the logarithm finite.
_DARKEST = 0.02
#: Full-length stripes get g = 0.5 where `StripeEstimate.gain_share` measures this value, or its
#: standard error if that is larger.
_WHOLE_SHARE = 0.35
#: Their g goes from 0 to 1 within this distance on either side of that value.
_WHOLE_RANGE = 0.2
#: Short stripes get g = 0.5 at this lower value, since their estimate can vary along a column and
#: so already follows the brightness in part.
_SHORT_SHARE = 0.1
#: Their g goes from 0 to 1 within this distance, plus half a standard error, on either side.
_SHORT_RANGE = 0.06
#: A smaller g is taken as 0, since the logarithm would only add rounding errors.
_LEAST_GAIN = 0.02


def brightness_share(plane: Array, known: Array) -> float:
    """Return the largest g that a plane allows: 1, or down to 0 if much is negative or black."""
    step = max(3, min(plane.shape) // 256)
    sample = plane[::step, ::step][known[::step, ::step]]
    mean = float(sample.mean(dtype=float)) if len(sample) else 0.0
    if not mean > 0:
        return 0.0
    least, low = np.quantile(sample, [0.01, 0.1]) / mean
    return float(ramp(least, -_DARKEST, 0) * ramp(low, _DARKEST / 2, 2 * _DARKEST))


def gain_of(trial: StripeEstimate, zero: float, most: float, job: JobContext) -> float:
    """Return g, limited to `most`, from a trial estimate. `zero` is black in the trial's frame."""
    share, error = trial.gain_share(zero, job)
    if trial.is_whole:
        gain = ramp(share - max(_WHOLE_SHARE, error), -_WHOLE_RANGE, _WHOLE_RANGE)
    else:
        # Where the picture is too even to tell, dark stripes are taken for shadows.
        leaning = 2 * error * (2 * trial.darkness(0) - 1)
        gain = ramp((share + leaning - _SHORT_SHARE) / (_SHORT_RANGE + error / 2), -1, 1)
    return gain * most if gain * most > _LEAST_GAIN else 0.0


def take_logarithm(values: Array, inside: Array, zero: float, gain: float) -> float:
    """Replace a frame by log(1 + g·x) / g in place. Return its mean brightness above `zero`."""
    step = max(values.size // 2**18, 1)
    some = values[::step][inside[::step]]
    mean = float((some if some.size else values[inside]).mean(dtype=float))
    brightness = max(mean - zero, 1e-12)
    values -= mean
    values *= gain / brightness
    np.log1p(np.maximum(values, _DARKEST - 1, out=values), out=values)
    values /= gain
    return brightness
