"""Stripes that multiply the picture, wholly or in part.

A camera's offset puts real stripes anywhere between adding and multiplying. So they are estimated
in log(1 + g·x) / g, where x is the relative brightness: g = 0 adds and g = 1 multiplies.
"""

import numpy as np

from ...engine.job import JobContext
from ...filters.grid import Array
from ..thresholds import ramp
from .estimate import Estimate

_DARKEST = 0.02  # of the mean; darker pixels are raised to it before the logarithm
_WHOLE_SHARE = 0.35  # the measured share of gain at which full-length stripes half multiply
_SHORT_SHARE = 0.1  # and the same for short stripes, which bend to follow the brightness
_LEAST_GAIN = 0.02  # below it the logarithm would only add rounding errors


def brightness_share(plane: Array, known: Array) -> float:
    """Return 1 if gains can be measured on a plane, down to 0 if much is negative or black."""
    step = max(3, min(plane.shape) // 256)
    sample = plane[::step, ::step][known[::step, ::step]]
    mean = float(sample.mean(dtype=float)) if len(sample) else 0.0
    if not mean > 0:
        return 0.0
    least, low = np.quantile(sample, [0.01, 0.1]) / mean
    return float(ramp(least, -_DARKEST, 0) * ramp(low, _DARKEST / 2, 2 * _DARKEST))


def gain_of(trial: Estimate, zero: float, most: float, job: JobContext) -> float:
    """Return g, at `most`, from a first estimate in a frame whose value for black is `zero`."""
    share, error = trial.gain_share(zero, job)
    if trial.is_whole:
        gain = ramp(share - max(_WHOLE_SHARE, error), -0.2, 0.2)
    else:
        # Where the picture is too even to tell, dark stripes are taken for shadows.
        leaning = 2 * error * (2 * trial.darkness(0) - 1)
        gain = ramp((share + leaning - _SHORT_SHARE) / (0.06 + error / 2), -1, 1)
    return gain * most if gain * most > _LEAST_GAIN else 0.0


def take_logarithm(values: Array, inside: Array, zero: float, gain: float) -> float:
    """Replace a frame by log(1 + g·x) / g. Return its mean brightness above `zero`."""
    step = max(values.size // 2**18, 1)
    some = values[::step][inside[::step]]
    mean = float((some if some.size else values[inside]).mean(dtype=float))
    brightness = max(mean - zero, 1e-12)
    values -= mean
    values *= gain / brightness
    np.log1p(np.maximum(values, _DARKEST - 1, out=values), out=values)
    values /= gain
    return brightness
