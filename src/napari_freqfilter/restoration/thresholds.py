"""Provides a gradual threshold, which keeps the frames of a series from flickering."""


def ramp(value: float, start: float, end: float) -> float:
    """Return 0 for a value at or before `start`, 1 at or beyond `end`, and a share in between.

    The ramp replaces a sharp threshold, at which frames that differ only in their noise could get
    very different results. `start` may be above `end`, which gives a falling ramp.
    """
    return min(max((value - start) / (end - start), 0.0), 1.0)
