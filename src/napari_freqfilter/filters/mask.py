"""This module defines the filter whose H is an array, such as one painted on the spectrum."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Annotated, Any

import numpy as np

from .algebra import Filter, Symmetry
from .arrays import array_to_data, frozen_array
from .errors import FieldShapeError
from .fields import Kind, Number
from .grid import Array, Geometry, Grid, along, opposite
from .step import step


@dataclass(frozen=True)
class Gains(Kind):
    """The kind of field that holds a mask's gains, as a read-only array."""

    holds_array = True

    def start(self) -> Array:
        return np.ones((1, 1))

    def check(self, name: str, value: object) -> Array:
        return frozen_array(name, value)

    def to_data(self, value: Array) -> object:
        return array_to_data(value)


@step
class Mask(Filter):
    """Use an array of gains, such as one painted on the spectrum.

    A mark on one side is enough: where a frequency and its opposite differ, both take the gain
    that is farther from the mask's median, which stands for the unpainted background.
    On another grid the gains are interpolated linearly, by frequency.

    Parameters
    ----------
    gains : array_like
        H, with zero frequency at index ``n // 2``, and one axis for each transformed axis.
    softness : float
        The σ of a Gaussian that softens the edges, in bins of `gains`.

    Examples
    --------
    >>> import napari_freqfilter as ff
    >>> ff.Mask([1, 0, 1, 1]).gain(8).tolist()
    [1.0, 0.5, 0.0, 0.5, 1.0, 0.5, 0.0, 0.5]
    """

    gains: Annotated[Any, Gains("The painted gains.")]
    _: KW_ONLY
    softness: Annotated[
        float,
        Number("Softens the edges, in bins, against ringing.", (0, 20), minimum=0, maximum=1000),
    ] = 0

    def __reduce__(self) -> tuple[object, ...]:
        # Unpickling calls the constructor, so that the copy's gains are read-only too, and the
        # cached `_table` is not pickled.
        return _rebuild, (self.gains, self.softness)

    @property
    def _symmetry(self) -> Symmetry:
        return Symmetry.POINT

    def _check(self, geometry: Geometry) -> None:
        if self.gains.ndim != geometry.ndim:
            raise FieldShapeError(
                "gains", f"{self.gains.ndim} axes", geometry.ndim, "a mask needs one for each."
            )

    @cached_property
    def _table(self) -> Array:
        """The gains after they have been made point-symmetric and softened."""
        gains, mirrored = self.gains, opposite(self.gains)
        if not np.array_equal(gains, mirrored):
            lower, upper = np.minimum(gains, mirrored), np.maximum(gains, mirrored)
            background = np.median(gains)
            gains = np.where(upper - background > background - lower, upper, lower)
        if self.softness:
            from scipy.ndimage import gaussian_filter

            gains = gaussian_filter(gains, self.softness, mode="wrap")
        return gains

    def _gain(self, grid: Grid) -> Array:
        gain = self._table
        # The table is interpolated linearly along one axis at a time. The axis that shrinks most
        # goes first, which leaves less work for the other axes.
        for axis in np.argsort(np.divide(grid.shape, gain.shape)):
            n = gain.shape[axis]
            position = np.round(grid.vectors[axis] * n + n // 2, 10)
            below = np.floor(position).astype(int)
            lower, upper = (gain.take(index % n, axis) for index in (below, below + 1))
            gain = lower + (upper - lower) * along(axis, grid.ndim, position - below)
        return gain.astype(grid.dtype, copy=False)


def _rebuild(gains: Array, softness: float) -> Mask:
    """Make a mask from a pickle, which cannot pass a keyword argument by itself."""
    return Mask(gains, softness=softness)
