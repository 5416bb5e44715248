"""This module reorders the widths of a Gaussian PSF between a recipe's `axes` and the array.

The user gives the widths in the order of `axes`, as for `spacing`. But a plane always has its axes
in the array's order, so the widths are put into that order before a step sees them. Arrays and
positions in a step are in the array's order to begin with.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..filters.psf import Psf
from ..filters.step import Step, values_of_kind


def in_array_order(step: Step, axes: Sequence[int] | None, ndim: int) -> Step:
    """Return a step with its PSF's widths moved from the order of `axes` to the array's order."""
    return _with_widths_from(step, _ascending(axes, ndim))


def in_order_of_axes(step: Step, axes: Sequence[int] | None, ndim: int) -> Step:
    """Undo `in_array_order`."""
    return _with_widths_from(step, np.argsort(_ascending(axes, ndim)).tolist())


def _ascending(axes: Sequence[int] | None, ndim: int) -> list[int]:
    """Return the places in `axes` of the array's first transformed axis, its second, and so on."""
    # The axes are not taken modulo `ndim`, because the widget also asks about axes that its new
    # source does not have.
    return np.argsort([axis + ndim if axis < 0 else axis for axis in axes or ()]).tolist()


def _with_widths_from(step: Step, places: list[int]) -> Step:
    """Return a step in which width i of a Gaussian PSF is the old width ``places[i]``."""
    if places == sorted(places):
        return step
    for name, psf in values_of_kind(step, Psf):
        # A wrong number of widths is left for the step's own check to refuse.
        if isinstance(psf, tuple) and len(psf) == len(places):
            step = replace(step, **{name: tuple(psf[place] for place in places)})
    return step
