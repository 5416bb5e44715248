"""This module defines the filters that sharpen an image or bring out its detail."""

import math
from dataclasses import KW_ONLY
from typing import Annotated

from .algebra import Filter, Symmetry
from .fields import AnyUnit, Cutoff, Number, Order, Profile, Size
from .grid import Array, Grid
from .profiles import low_pass
from .step import step
from .units import parse_unit


@step
class Emphasis(Filter):
    """Strengthen fine detail: H = offset + boost·(1 − L(D; cutoff)).

    D is the distance from zero frequency.

    Parameters
    ----------
    cutoff : float
        D₀, in `unit`. L there is 0.5, but 0.607 for "gaussian" and 1 for "ideal".
    profile : {"butterworth", "gaussian", "ideal", "cosine"}
        The low-pass shape L(D; D₀): 1 / (1 + (D/D₀)²ⁿ); exp(−D² / 2D₀²); 1 up to D₀ and 0 beyond;
        or half a cosine from 1 to 0, centred on D₀ and D₀/n wide.
    offset, boost : float
        (1, 1) is unsharp masking, (1, k) high-boost, and (0.5, 0.75) the textbook's
        high-frequency emphasis.
    order : float
        n, the steepness of a Butterworth or cosine edge. It may be fractional.
    unit : str
        A frequency ("cycles/px", "1/um"), a period ("px", "um"), or "bins" of the spectrum.

    References
    ----------
    .. [1] R. C. Gonzalez and R. E. Woods, Digital Image Processing, 3rd ed., section 4.9.

    Examples
    --------
    >>> import napari_freqfilter as ff
    >>> ff.Emphasis(0.1, "ideal", offset=0.5, boost=0.75).gain(4).tolist()
    [1.25, 1.25, 0.5, 1.25]
    """

    cutoff: Cutoff
    profile: Profile = "gaussian"
    _: KW_ONLY
    offset: Annotated[float, Number("The gain for coarse structure.", (0, 2))] = 1
    boost: Annotated[float, Number("The gain that is added for fine detail.", (0, 10))] = 1
    order: Order = 2
    unit: AnyUnit = "cycles/px"

    _symmetry = Symmetry.EVEN

    def _gain(self, grid: Grid) -> Array:
        radius = parse_unit(self.unit).frequency(self.cutoff)
        smooth = low_pass(grid, self.unit, radius, self.profile, self.order)
        return self.offset + self.boost * (1 - smooth)


@step
class DifferenceOfGaussians(Filter):
    """Subtract one blur from another: H = a·exp(−D² / 2σₐ²) − b·exp(−D² / 2σ_b²).

    D is the distance from zero frequency.

    Parameters
    ----------
    sigma_a, sigma_b : float
        The widths in the spectrum, in `unit`. A spatial σ of s pixels is a period of 2πs.
    a, b : float
        The weights.
    unit : str
        A frequency ("cycles/px", "1/um"), a period ("px", "um"), or "bins" of the spectrum.

    Examples
    --------
    >>> import napari_freqfilter as ff
    >>> ff.DifferenceOfGaussians(0.25, 0.1).gain(4).round(3).tolist()
    [0.135, 0.563, 0.0, 0.563]
    """

    sigma_a: Annotated[float, Size("The cutoff of the Gaussian that is added.")]
    sigma_b: Annotated[float, Size("The cutoff of the Gaussian that is subtracted.")]
    _: KW_ONLY
    a: Annotated[float, Number("The weight of the Gaussian that is added.", (0, 5))] = 1
    b: Annotated[float, Number("The weight of the Gaussian that is subtracted.", (0, 5))] = 1
    unit: AnyUnit = "cycles/px"

    _symmetry = Symmetry.EVEN

    def _gain(self, grid: Grid) -> Array:
        added, subtracted = (
            low_pass(grid, self.unit, parse_unit(self.unit).frequency(sigma), "gaussian")
            for sigma in (self.sigma_a, self.sigma_b)
        )
        return self.a * added - self.b * subtracted


@step
class Laplacian(Filter):
    """Take the second derivative: H = −4π²D².

    D is the distance from zero frequency in cycles/px, so the result is per square pixel.

    References
    ----------
    .. [1] R. C. Gonzalez and R. E. Woods, Digital Image Processing, 3rd ed., section 4.9.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_freqfilter as ff
    >>> wave = np.cos(np.pi / 4 * np.arange(16))
    >>> curvature = ff.apply(wave, ff.Laplacian(), boundary="periodic")
    >>> bool(np.allclose(curvature, -((np.pi / 4) ** 2) * wave))
    True
    """

    _symmetry = Symmetry.EVEN

    def _gain(self, grid: Grid) -> Array:
        return -4 * math.pi**2 * grid.distance_squared("cycles/px")


@step
class Sharpen(Filter):
    """Subtract the Laplacian: H = 1 + strength·4π²D².

    D is the distance from zero frequency in cycles/px.

    Parameters
    ----------
    strength : float
        How much of the Laplacian is subtracted.

    References
    ----------
    .. [1] R. C. Gonzalez and R. E. Woods, Digital Image Processing, 3rd ed., section 4.9.

    Examples
    --------
    >>> import napari_freqfilter as ff
    >>> ff.Sharpen(0.5).gain(4).round(2).tolist()
    [5.93, 2.23, 1.0, 2.23]
    """

    strength: Annotated[float, Number("How much of the Laplacian is subtracted.", (0, 5))] = 1

    _symmetry = Symmetry.EVEN

    def _gain(self, grid: Grid) -> Array:
        return 1 - self.strength * Laplacian()._gain(grid)


@step
class RemoveMean(Filter):
    """Remove zero frequency alone: H is 0 there and 1 elsewhere.

    This subtracts the image's mean. Under the "zero" boundary, it subtracts the mean of the
    padded image.

    Examples
    --------
    >>> import napari_freqfilter as ff
    >>> ff.apply([1, 2, 6], ff.RemoveMean()).round(6).tolist()
    [-2.0, -1.0, 3.0]
    """

    _symmetry = Symmetry.EVEN

    def _gain(self, grid: Grid) -> Array:
        return 1 - low_pass(grid, "cycles/px", 0, "ideal")
