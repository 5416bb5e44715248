"""This module defines the filter whose H is typed as a formula."""

import reprlib
from dataclasses import KW_ONLY, dataclass
from typing import Annotated

import numpy as np

from .algebra import Filter, Symmetry, sample
from .expression import parse
from .fields import FrequencyUnit, Kind
from .grid import Array, Geometry, Grid
from .step import step

VARIABLES = ("D", "u", "v", "theta")


@dataclass(frozen=True)
class FormulaText(Kind):
    """The text of a formula."""

    def start(self) -> str:
        return "1"

    def check(self, name: str, value: object) -> str:
        if not isinstance(value, str):
            raise TypeError(
                f"{name} must be text such as 'D / (D + 1)', not {reprlib.repr(value)}."
            )
        parse(value, VARIABLES)
        return str(value)


@step
class Formula(Filter):
    """Define H by a formula. The text is interpreted, never run as Python.

    Parameters
    ----------
    expression : str
        Arithmetic, comparisons and functions such as ``exp``, ``sqrt`` and ``where``, of ``D``
        (the distance from zero frequency), ``u`` (along the rows' axis), ``v`` (along the
        columns') and ``theta`` (radians, counter-clockwise on screen from the +v axis).
        On one transformed axis, ``u`` and ``v`` are both its frequency.
    unit : str
        The unit of ``D``, ``u`` and ``v``: a frequency ("cycles/px", "1/um"), or "bins".

    Examples
    --------
    >>> import napari_freqfilter as ff
    >>> ff.Formula("where(D < 0.3, 1, 0.5)").gain(4).tolist()
    [0.5, 1.0, 1.0, 1.0]
    """

    expression: Annotated[
        str, FormulaText("H from D, u (row), v (column) and theta, with exp, sqrt, where and more.")
    ]
    _: KW_ONLY
    unit: FrequencyUnit = "cycles/px"

    @property
    def _symmetry(self) -> Symmetry:
        _, used = parse(self.expression, VARIABLES)
        return Symmetry.EVEN if used <= {"D"} else Symmetry.NONE

    def _check(self, geometry: Geometry) -> None:
        super()._check(geometry)
        # The usual mistake is to divide by D, so H is tried at zero frequency before any work.
        sample(self, Grid((np.zeros(1),) * geometry.ndim, geometry))

    def _gain(self, grid: Grid) -> Array:
        evaluate, used = parse(self.expression, VARIABLES)
        components = grid.components(self.unit)[-2:]
        values = {"u": components[0], "v": components[-1]}
        if "D" in used:
            values["D"] = np.sqrt(grid.distance_squared(self.unit, dtype=np.float64))
        if "theta" in used:
            # `0 - u` rather than `-u`: a negative zero would turn π into −π.
            upward = 0 - values["u"] if grid.ndim > 1 else 0
            values["theta"] = np.arctan2(upward, values["v"])
        gain = np.asarray(evaluate(values)).astype(grid.dtype)
        if not np.isfinite(gain).all():
            raise ValueError(
                f"The formula {reprlib.repr(self.expression)} is not finite at every frequency; "
                "guard it, as in 'where(D > 0, 1 / D, 0)'."
            )
        return gain
