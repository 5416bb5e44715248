"""This module defines the filters that remove stripes of one direction.

Parallel stripes put their power on one line of the spectrum, here called the stripes' line. That
line runs through zero frequency, at right angles to the stripes.
"""

import math
from dataclasses import KW_ONLY, dataclass, replace
from typing import Annotated, Self

import numpy as np
from scipy.special import cosdg, sindg

from .algebra import Filter, Symmetry
from .errors import AxisCountError
from .fields import Angle, FrequencyUnit, Order, Profile, Size, Spread, Width
from .grid import Array, Geometry, Grid
from .profiles import falloff, low_pass, precision_for
from .step import step, unit_of
from .units import parse_unit

Keep = Annotated[
    float, Size("Frequencies below this are spared, to keep coarse structure.", positive=False)
]


def angle_unit(unit: str) -> str:
    """Return the unit in which a step with this `unit` measures angles.

    Angles are never measured in bins, which would distort them on an image that is not square.
    """
    return "cycles/px" if parse_unit(unit).is_bins else unit


def width_stretch(angle: float, unit: str, geometry: Geometry) -> float:
    """Return the factor that turns a distance from the stripes' line into `unit`.

    The distance is given in ``angle_unit(unit)``, so the factor is 1 unless `unit` is bins.
    """
    if not parse_unit(unit).is_bins:
        return 1.0
    *_, height, width = geometry.scales(unit)
    return 1 / math.hypot(cosdg(angle % 360) / width, sindg(angle % 360) / height)


def convert_angle(angle: float, old: str, new: str, geometry: Geometry) -> float:
    """Convert a direction in degrees from the unit `old` to the unit `new`.

    The angle changes only between pixels and a physical unit, and only if the pixels are not
    square.
    """
    after, before = (geometry.matrix(angle_unit(unit))[-2:, -2:] for unit in (new, old))
    change = after @ np.linalg.inv(before)
    if np.array_equal(change, change[0, 0] * np.eye(len(change))):
        return angle
    x, y = change @ [cosdg(angle % 360), sindg(angle % 360)]
    return round(math.degrees(math.atan2(y, x)), 10) % 180


@dataclass(frozen=True, repr=False)
class Directional(Filter):
    """The base class of the filters that remove the frequencies near the stripes' line."""

    angle: Annotated[
        float, Angle("The stripes' direction in degrees: 0 is horizontal, 90 vertical.")
    ]

    @property
    def _symmetry(self) -> Symmetry:
        return Symmetry.EVEN if self.angle % 90 == 0 else Symmetry.POINT

    def _check(self, geometry: Geometry) -> None:
        if geometry.ndim < 2:
            raise AxisCountError(
                type(self).__name__, "needs rows and columns", geometry.ndim, "two or three"
            )
        super()._check(geometry)

    def _in_unit(self, unit: str, geometry: Geometry) -> Self:
        angle = convert_angle(self.angle, unit_of(self), unit, geometry)
        return replace(super()._in_unit(unit, geometry), angle=angle)

    def _distance_from_line(self, parallel: Array, across: Array, stretch: float) -> Array:
        """Return each frequency's distance from the stripes' line; the filter's edge is at 1.

        `parallel` and `across` are the frequency's components along the stripes and across them.
        The factor `stretch` turns `parallel` into a distance from the line in the step's unit.
        """
        raise NotImplementedError

    def _reject(self, grid: Grid, keep: float, profile: str, order: float, unit: str) -> Array:
        """Return H = 1 − L(distance from the stripes' line)·(1 − L(D; keep))."""
        *_, rows, columns = grid.components(angle_unit(unit))
        # Unlike cos and sin, cosdg and sindg give an exact 0 at multiples of 90°. `_symmetry`
        # relies on that.
        cos, sin = cosdg(self.angle % 360), sindg(self.angle % 360)
        stretch = width_stretch(self.angle, unit, grid.geometry)
        parallel = columns * cos - rows * sin
        across = columns * sin + rows * cos
        distance = self._distance_from_line(parallel, across, stretch)
        squared: Array = np.square(distance).astype(precision_for(profile, grid), copy=False)
        line = falloff(squared, profile, order, grid.dtype)
        return 1 - line * (1 - low_pass(grid, unit, keep, profile, order))


@step
class StripeReject(Directional):
    """Remove parallel stripes: H = 1 − L(|f∥|; width)·(1 − L(D; keep)).

    f∥ = f_col·cos(angle) − f_row·sin(angle) is the frequency along the stripes, and D the distance
    from zero frequency. With the "ideal" profile this is the rectangular notch.

    Parameters
    ----------
    angle : float
        The stripes' direction on screen in degrees, counter-clockwise; 0 is horizontal.
    width : float
        Half the width of the rejected strip, in `unit`. Shorter stripes need a wider one.
    keep : float
        The radius around zero frequency that is spared, in `unit`.
    profile : {"butterworth", "gaussian", "ideal", "cosine"}
        The low-pass shape L(D; D₀): 1 / (1 + (D/D₀)²ⁿ); exp(−D² / 2D₀²); 1 up to D₀ and 0 beyond;
        or half a cosine from 1 to 0, centred on D₀ and D₀/n wide.
    order : float
        n, the steepness of a Butterworth or cosine edge. It may be fractional.
    unit : str
        A frequency ("cycles/px", "1/um"), or "bins" of the spectrum.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_freqfilter as ff
    >>> stripes = 5 + np.cos(np.arange(32))[:, None] * np.ones(32)
    >>> float(ff.apply(stripes, ff.StripeReject(0, width=0.01, keep=0)).std().round(6))
    0.0
    """

    width: Annotated[float, Width("Half the width of the strip. Short stripes need a wide one.")]
    keep: Keep
    profile: Profile = "gaussian"
    _: KW_ONLY
    order: Order = 2
    unit: FrequencyUnit = "cycles/px"

    def _distance_from_line(self, parallel: Array, across: Array, stretch: float) -> Array:
        return parallel * stretch / self.width

    def _gain(self, grid: Grid) -> Array:
        return self._reject(grid, self.keep, self.profile, self.order, self.unit)


@step
class WedgeReject(Directional):
    """Remove stripes whose direction varies: H = 1 − L(φ; spread)·(1 − L(D; keep)).

    φ is the angle from the line that the stripes make in the spectrum, which is at right angles to
    them. D is the distance from zero frequency.

    Parameters
    ----------
    angle : float
        The stripes' direction on screen in degrees, counter-clockwise; 0 is horizontal.
    spread : float
        Half the wedge's opening, in degrees.
    keep : float
        The radius around zero frequency that is spared, in `unit`.
    profile : {"butterworth", "gaussian", "ideal", "cosine"}
        The low-pass shape L(D; D₀): 1 / (1 + (D/D₀)²ⁿ); exp(−D² / 2D₀²); 1 up to D₀ and 0 beyond;
        or half a cosine from 1 to 0, centred on D₀ and D₀/n wide.
    order : float
        n, the steepness of a Butterworth or cosine edge. It may be fractional.
    unit : str
        A frequency ("cycles/px", "1/um"), or "bins" of the spectrum.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_freqfilter as ff
    >>> stripes = 5 + np.cos(np.arange(32))[:, None] * np.ones(32)
    >>> float(ff.apply(stripes, ff.WedgeReject(0, spread=5, keep=0)).std().round(6))
    0.0
    """

    spread: Annotated[
        float, Spread("Half the wedge's opening, in degrees.", (0.1, 45), maximum=90, positive=True)
    ]
    keep: Keep
    profile: Profile = "gaussian"
    _: KW_ONLY
    order: Order = 2
    unit: FrequencyUnit = "cycles/px"

    def _distance_from_line(self, parallel: Array, across: Array, stretch: float) -> Array:
        return np.degrees(np.arctan2(np.abs(parallel), np.abs(across))) / self.spread

    def _gain(self, grid: Grid) -> Array:
        return self._reject(grid, self.keep, self.profile, self.order, self.unit)
