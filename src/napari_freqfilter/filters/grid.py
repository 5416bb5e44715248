"""This module describes the plane that is filtered, and the frequencies at which H is sampled."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from .errors import MissingPixelSizeError, MissingTimeStepError, TimeUnitError
from .units import Spacing, parse_unit

Array = NDArray[Any]
Shear = tuple[tuple[float, ...], ...]

#: The `order` of unnamed axes that may well not be Y and X, or Z, Y and X.
UNCLEAR_ORDER = "?"


class Pixels(Protocol):
    """An array that may not be in memory yet: NumPy's, dask's, Zarr's or HDF5's."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def ndim(self) -> int: ...

    @property
    def dtype(self) -> np.dtype: ...

    def __getitem__(self, index: Any, /) -> Any: ...


@dataclass(frozen=True)
class Geometry:
    """The shape and calibration of the plane that is filtered, which give each unit its meaning.

    A "plane" is whatever one transform covers: a line, an image or a volume.
    """

    shape: tuple[int, ...]
    spacing: Spacing | None = None
    #: Whether the plane is padded with zeros to twice its size, which doubles the number of bins.
    zero_padded: bool = False
    #: If this plane is a region of a larger one, the larger shape. The unit "bins" refers to it.
    whole: tuple[int, ...] | None = None
    #: The matrix that turns the physical frequencies along the axes into orthogonal components. It
    #: is None if the axes are at right angles in the world.
    shear: Shear | None = None
    #: Whether one of the axes is time, and the step along it in seconds if that is known.
    has_time: bool = False
    seconds: float | None = None
    #: The axes' letters, such as "YXZ" or "ZX", or `UNCLEAR_ORDER`. Any axis but Y and X counts as
    #: Z. This is empty in the usual case, in which Y and X are the plane's last axes.
    order: str = ""

    @property
    def is_along_time(self) -> bool:
        """Whether time is the only axis."""
        return self.has_time and self.ndim == 1

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def z_axis(self) -> int | None:
        """Which of a volume's axes is z, or None if the plane is no volume."""
        return max(self.order.find("Z"), 0) if self.ndim == 3 else None

    @property
    def bins(self) -> tuple[int, ...]:
        """The shape of the spectrum."""
        return tuple(2 * n for n in self.shape) if self.zero_padded else self.shape

    def scales(self, unit: str) -> tuple[float, ...]:
        """Return, for each axis, the factor that turns cycles/px into a frequency in `unit`."""
        parsed = parse_unit(unit)
        if parsed.is_bins:
            padding = 2.0 if self.zero_padded else 1.0
            return tuple(n * padding for n in self.whole or self.shape)
        if parsed.seconds is not None:
            if not self.is_along_time:
                raise TimeUnitError(unit, self.has_time, self.ndim)
            if self.seconds is None:
                raise MissingTimeStepError(unit)
            return (parsed.seconds / self.seconds,)
        if parsed.micrometres is None:
            return (1.0,) * self.ndim
        if self.spacing is None and self.has_time:
            raise TimeUnitError(unit, self.has_time, self.ndim)
        if self.spacing is None:
            raise MissingPixelSizeError(unit)
        return tuple(parsed.micrometres / size for size in self.spacing)

    def is_sheared_in(self, unit: str) -> bool:
        """Return whether the axes are oblique in `unit`. In pixels and in bins they never are."""
        return self.shear is not None and parse_unit(unit).micrometres is not None

    def matrix(self, unit: str) -> Array:
        """Return the matrix that turns a point in cycles/px into orthogonal parts in `unit`."""
        scales = np.diag(self.scales(unit))
        return np.array(self.shear) @ scales if self.is_sheared_in(unit) else scales


@dataclass(frozen=True, eq=False)
class Grid:
    """A rectangular block of frequencies, as one float64 vector of cycles/px for each axis."""

    vectors: tuple[Array, ...]
    geometry: Geometry
    #: The precision in which the gains are to be computed.
    dtype: type[np.floating] = np.float64

    @classmethod
    def centred(cls, geometry: Geometry) -> Self:
        """Return the grid of the whole spectrum, with zero frequency at index ``n // 2``."""
        return cls(tuple(centred_frequencies(n) for n in geometry.bins), geometry)

    @property
    def ndim(self) -> int:
        return len(self.vectors)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(vector) for vector in self.vectors)

    def at(self, vectors: Sequence[Array]) -> Self:
        """Return a grid of other frequencies, with the same geometry and precision."""
        return replace(self, vectors=tuple(vectors))

    def components(self, unit: str) -> list[Array]:
        """Return the orthogonal components of the frequencies in `unit`, shaped to broadcast."""
        vectors = [along(axis, self.ndim, vector) for axis, vector in enumerate(self.vectors)]
        if self.geometry.is_sheared_in(unit):
            rows = self.geometry.matrix(unit)
            return [reduce(np.add, map(np.multiply, vectors, row)) for row in rows]
        return list(map(np.multiply, vectors, self.geometry.scales(unit)))

    def distance_squared(
        self, unit: str, relative_to: float = 1.0, dtype: type | None = None
    ) -> Array:
        """Return (D / relative_to)², where D is the distance from zero frequency in `unit`.

        The result is a new array, which the caller may overwrite.
        """
        squares = [np.square(f / relative_to) for f in self.components(unit)]
        return reduce(np.add, [square.astype(dtype or self.dtype) for square in squares])


def centred_frequencies(n: int) -> Array:
    """Return the frequencies of n bins in cycles/px, with zero at index ``n // 2``."""
    return (np.arange(n) - n // 2) / n


def along(axis: int, ndim: int, vector: Array) -> Array:
    """Shape a vector so that it broadcasts along one of `ndim` axes."""
    return vector.reshape([-1 if other == axis else 1 for other in range(ndim)])


def opposite(centred: Array, axes: Sequence[int] | None = None) -> Array:
    """Return a centred spectrum's value at the opposite of each frequency."""
    axes = tuple(range(centred.ndim) if axes is None else axes)
    # On an even axis the first bin is Nyquist, which is its own opposite.
    shifts = [1 - centred.shape[axis] % 2 for axis in axes]
    return np.roll(np.flip(centred, axes), shifts, axes)
