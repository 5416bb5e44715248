"""The widths of a Gaussian PSF follow the order of a recipe's `axes`, as `spacing` does.

A plane always has its axes in the array's order, so the widths are put into that order before a
step sees them. Arrays and positions in a step are in the array's order to begin with.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..filters.psf import Psf
from ..filters.step import Step, values_of_kind


def in_array_order(step: Step, axes: Sequence[int] | None, ndim: int) -> Step:
    """Return a step that was written for `axes`, as it is for the same axes in ascending order."""
    return _with_widths_from(step, _ascending(axes, ndim))


def in_order_of_axes(step: Step, axes: Sequence[int] | None, ndim: int) -> Step:
    """Undo `in_array_order`."""
    return _with_widths_from(step, np.argsort(_ascending(axes, ndim)).tolist())


def _ascending(axes: Sequence[int] | None, ndim: int) -> list[int]:
    """Return the places in `axes` of the array's first transformed axis, its second, and so on."""
    # Not modulo `ndim`: the widget also asks about axes that its new source does not have.
    return np.argsort([axis + ndim if axis < 0 else axis for axis in axes or ()]).tolist()


def _with_widths_from(step: Step, places: list[int]) -> Step:
    if places == sorted(places):
        return step
    for name, psf in values_of_kind(step, Psf):
        # A wrong number of widths is left for the step's own check to refuse.
        if isinstance(psf, tuple) and len(psf) == len(places):
            step = replace(step, **{name: tuple(psf[place] for place in places)})
    return step
