"""The frequencies at which a filter is sampled."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from .errors import MissingPixelSizeError
from .units import Spacing, parse_unit

Array = NDArray[Any]
Shear = tuple[tuple[float, ...], ...]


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
    """The plane (or line, or volume) being filtered: all that gives a unit its meaning."""

    shape: tuple[int, ...]
    spacing: Spacing | None = None
    zero_padded: bool = False
    #: The shape of the plane that this is a region of, if it is one; "bins" are that plane's.
    whole: tuple[int, ...] | None = None
    #: For axes that are not at right angles in the world: the matrix that turns the physical
    #: frequencies along them into components that are.
    shear: Shear | None = None

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def bins(self) -> tuple[int, ...]:
        """The size of the centred spectrum."""
        return tuple(2 * n for n in self.shape) if self.zero_padded else self.shape

    def scales(self, unit: str) -> tuple[float, ...]:
        """Return, for each axis, what turns cycles/px into a frequency in `unit`."""
        parsed = parse_unit(unit)
        if parsed.is_bins:
            return tuple(n * (1.0 + self.zero_padded) for n in self.whole or self.shape)
        if parsed.micrometres is None:
            return (1.0,) * self.ndim
        if self.spacing is None:
            raise MissingPixelSizeError(unit)
        return tuple(parsed.micrometres / size for size in self.spacing)

    def is_sheared_in(self, unit: str) -> bool:
        """Tell whether distances in `unit` mix the axes. In pixels and bins they never do."""
        return self.shear is not None and parse_unit(unit).micrometres is not None

    def matrix(self, unit: str) -> Array:
        """Return what turns a point in cycles/px into components at right angles, in `unit`."""
        scales = np.diag(self.scales(unit))
        return np.array(self.shear) @ scales if self.is_sheared_in(unit) else scales


@dataclass(frozen=True, eq=False)
class Grid:
    """A rectangular block of frequencies, as one float64 vector of cycles/px for each axis."""

    vectors: tuple[Array, ...]
    geometry: Geometry
    #: The precision that the gains are needed in.
    dtype: type[np.floating] = np.float64

    @classmethod
    def centred(cls, geometry: Geometry) -> Self:
        """Return the whole spectrum, with zero frequency at index ``n // 2``."""
        return cls(tuple(centred_frequencies(n) for n in geometry.bins), geometry)

    @property
    def ndim(self) -> int:
        return len(self.vectors)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(vector) for vector in self.vectors)

    def at(self, vectors: Sequence[Array]) -> Self:
        """Return other frequencies of the same plane."""
        return replace(self, vectors=tuple(vectors))

    def components(self, unit: str) -> list[Array]:
        """Return the frequency's components at right angles in `unit`, shaped to broadcast."""
        vectors = [along(axis, self.ndim, vector) for axis, vector in enumerate(self.vectors)]
        if self.geometry.is_sheared_in(unit):
            rows = self.geometry.matrix(unit)
            return [reduce(np.add, map(np.multiply, vectors, row)) for row in rows]
        return list(map(np.multiply, vectors, self.geometry.scales(unit)))

    def distance_squared(
        self, unit: str, relative_to: float = 1.0, dtype: type | None = None
    ) -> Array:
        """Return (D / relative_to)² as a new array, which the caller may overwrite."""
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
