"""A soft threshold, which keeps the frames of a series from flickering."""


def ramp(value: float, start: float, end: float) -> float:
    """Return 0 for a value at or before `start`, 1 at or beyond `end`, and a share in between.

    It stands in for a threshold, which frames that differ only in noise could fall either side of.
    """
    return min(max((value - start) / (end - start), 0.0), 1.0)
