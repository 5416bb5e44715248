"""This module defines the step that reproduces ImageJ's Bandpass Filter."""

import math
from dataclasses import KW_ONLY, replace
from functools import partial
from typing import Annotated

import numpy as np

from ..engine.inputs import require_memory
from ..engine.planes import StepContext, filter_plane
from ..filters.algebra import Filter, Symmetry
from ..filters.errors import AxisCountError
from ..filters.fields import Choice, Number
from ..filters.grid import Array, Geometry, Grid
from ..filters.step import step
from .base import GainOf, Procedure

#: About how many bytes the step needs for each pixel of the padded square.
_BYTES_PER_PADDED_PIXEL = 16


@step
class ImageJBandpass(Procedure):
    """ImageJ's Process ▸ FFT ▸ Bandpass Filter, with its own padding whatever the boundary.

    H = (1 − exp(−4·large²·f²))·exp(−4·small²·f²) with f in cycles/px, and the mean is kept.
    The result is ImageJ's for a 32-bit image, with "Autoscale after filtering" off.

    Parameters
    ----------
    large, small : float
        "Filter large structures down to" and "Filter small structures up to", in pixels.
    stripes : {None, "horizontal", "vertical"}
        "Suppress stripes".
    tolerance : float
        "Tolerance of direction", in percent.

    References
    ----------
    .. [1] ImageJ's ``ij/plugin/filter/FFTFilter.java``, after a plugin by Joachim Walter,
       https://github.com/imagej/ImageJ

    Examples
    --------
    >>> import numpy as np
    >>> import napari_freqfilter as ff
    >>> image = np.random.default_rng(0).normal(100, 10, (64, 64))
    >>> result = ff.apply(image, ff.ImageJBandpass(large=40, small=3))
    >>> round(float(result.mean())), round(float(result.std()))
    (100, 2)
    """

    large: Annotated[
        float,
        Number("In pixels.", (1, 500), positive=True, label="Filter large structures down to"),
    ] = 40
    small: Annotated[
        float, Number("In pixels.", (0, 50), minimum=0, label="Filter small structures up to")
    ] = 3
    _: KW_ONLY
    stripes: Annotated[
        str | None,
        Choice(
            "The stripes to remove.", (None, "horizontal", "vertical"), label="Suppress stripes"
        ),
    ] = None
    tolerance: Annotated[
        float,
        Number("In percent.", (0, 100), minimum=0, maximum=100, label="Tolerance of direction"),
    ] = 5

    def _check(self, geometry: Geometry) -> None:
        if geometry.ndim != 2:
            raise AxisCountError("ImageJBandpass", "works on 2-D planes", geometry.ndim, "two")
        needed = _BYTES_PER_PADDED_PIXEL * _padded_side(geometry) ** 2
        require_memory(needed, "ImageJ's square padding of this image")

    def _gain(self, side: int, grid: Grid) -> Array:
        """Return H. ImageJ measures the stripe filter in bins of a padded square of this `side`."""
        squared = grid.distance_squared("cycles/px")
        gain = -np.expm1(-4 * np.square(self.large, dtype=float).item() * squared)
        gain *= np.exp(-4 * np.square(self.small, dtype=float).item() * squared)
        if self.stripes:
            rows, columns = grid.components("cycles/px")[-2:]
            along = columns if self.stripes == "horizontal" else rows
            gain *= -np.expm1(-np.square((1 - self.tolerance / 100) * side * along))
        gain[squared == 0] = 1
        return gain

    def _transfer(self, geometry: Geometry) -> Filter:
        return GainOf(partial(self._gain, _padded_side(geometry)), Symmetry.EVEN)

    def _run(self, plane: Array, context: StepContext) -> Array:
        side = _padded_side(context.geometry)
        margins = [(math.ceil((side - n) / 2), (side - n) // 2) for n in plane.shape]
        padded = np.pad(plane, margins, mode="symmetric")
        padded_context = replace(
            context, geometry=Geometry(padded.shape), boundary="periodic", gains=None
        )
        filtered = filter_plane(padded, self._transfer(context.geometry), padded_context)
        return filtered[tuple(slice(before, side - after) for before, after in margins)]


def _padded_side(geometry: Geometry) -> int:
    """Return the side of ImageJ's padded square: a power of two, at least 1.5 times the image's."""
    return 2 ** math.ceil(math.log2(1.5 * max(geometry.shape)))
