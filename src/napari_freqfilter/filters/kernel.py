"""This module turns a convolution kernel into a filter, and fits a kernel to a filter."""

import operator
import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from .algebra import Filter, Symmetry
from .arrays import number_array
from .errors import FieldShapeError, KernelInBinsError
from .fields import Kind, one_of, plain
from .grid import Array, Geometry, Grid
from .kernel_text import MAX_FILE_BYTES, parse_grid
from .step import step
from .text_files import read_text
from .units import SpacingLike

#: The most weights that a kernel may have.
MAX_KERNEL_SIZE = 512 * 512
#: The most entries (weights times frequencies) in the DFT matrix of one axis. A larger matrix would
#: take too much memory, so an FFT is used instead where the frequencies allow it.
_MAX_DFT_ENTRIES = 2**18
#: A kernel with more weights than this along an axis is multiplied with the DFT matrix by BLAS. The
#: threads of BLAS compete with ours, so that pays only for a long kernel.
_LONGEST_WITHOUT_BLAS = 15
#: The side of the grid on which a filter and a kernel are compared, in bins, by number of axes.
_FIT_SIDE = {1: 512, 2: 512, 3: 128}

_SOBEL = np.array([[-1, 0, 1], [-2, 0, 2], [-1, 0, 1]])
NAMED_KERNELS: dict[str, ArrayLike] = {
    "mean3": np.full((3, 3), 1 / 9),
    "mean5": np.full((5, 5), 1 / 25),
    "gaussian3": np.outer([1, 2, 1], [1, 2, 1]) / 16,
    "laplace4": [[0, 1, 0], [1, -4, 1], [0, 1, 0]],
    "laplace8": [[1, 1, 1], [1, -8, 1], [1, 1, 1]],
    "highpass5": [[0, -1, 0], [-1, 5, -1], [0, -1, 0]],
    "highpass9": [[-1, -1, -1], [-1, 9, -1], [-1, -1, -1]],
    "sobel_x": _SOBEL,
    "sobel_y": _SOBEL.T,
}


@dataclass(frozen=True)
class Weights(Kind):
    """The kind of field that holds a kernel's weights, as nested tuples."""

    def start(self) -> Array:
        return np.pad([[1]], 1)

    def check(self, name: str, value: object) -> tuple[object, ...]:
        return _nested_tuples(number_array(name, value, MAX_KERNEL_SIZE).tolist())


def _nested_tuples(value: Any) -> Any:
    return tuple(map(_nested_tuples, value)) if isinstance(value, list) else plain(value)


@step
class Kernel(Filter):
    """Convolve with a grid of weights, through its exact transfer function.

    H(f) = Σ w(x)·exp(−2πi·f·x), where x counts from the centre. The result equals
    ``scipy.ndimage.convolve`` in the mode that matches the boundary.

    Parameters
    ----------
    weights : array_like
        One axis for each transformed axis, with the centre at index ``n // 2``.

    Examples
    --------
    >>> import napari_freqfilter as ff
    >>> ff.Kernel([0.25, 0.5, 0.25]).gain(4).round(3).tolist()
    [0.0, 0.5, 1.0, 0.5]
    """

    weights: Annotated[ArrayLike, Weights("The weights of the convolution.")]

    @classmethod
    def named(cls, name: str) -> Self:
        """Return a well-known kernel.

        Parameters
        ----------
        name : str
            "mean3", "mean5", "gaussian3", "laplace4", "laplace8", "highpass5", "highpass9",
            "sobel_x" (the derivative along a row) or "sobel_y".
        """
        return cls(NAMED_KERNELS[one_of("name", name, tuple(NAMED_KERNELS))])

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a text or CSV file with one row of weights on each line.

        Parameters
        ----------
        path : path-like
            The file. Spaces, tabs, commas or semicolons stand between its numbers.
        """
        text = read_text(path, MAX_FILE_BYTES)
        try:
            return cls(parse_grid(text))
        except ValueError as error:
            raise ValueError(f"{Path(path).name}: {error}") from None

    @classmethod
    def fit(
        cls, filter: Filter, size: int | tuple[int, ...], *, spacing: SpacingLike = None
    ) -> Self:
        """Return the kernel of a given size whose H is nearest to a filter's, in least squares.

        Parameters
        ----------
        filter : Filter
            The filter to approximate. Its unit cannot be "bins", which depend on an image's size.
        size : int or tuple of int
            The side of a square kernel, or the size along each axis.
        spacing : str, quantity or sequence of them, optional
            The pixel size, which a physical unit needs.

        See Also
        --------
        error : measures how far the kernel is from the filter.
        """
        try:
            sizes = tuple(
                map(operator.index, size if isinstance(size, tuple | list) else [size] * 2)
            )
        except TypeError:
            raise TypeError(f"size must be a whole number such as 5, not {size!r}.") from None
        if not 1 <= len(sizes) <= 3 or min(sizes) < 1 or max(sizes) > _FIT_SIDE[len(sizes)] // 2:
            raise ValueError(f"size must be from 1 to 256 (to 64 in 3-D), not {size!r}.")
        # By Parseval's theorem the best weights are the middle of the impulse response.
        shape = _fit_shape(filter, len(sizes))
        response = filter.impulse_response(shape, spacing)
        middle = len(response) // 2
        return cls(response[tuple(slice(middle - n // 2, middle - n // 2 + n) for n in sizes)])

    def error(self, filter: Filter, *, spacing: SpacingLike = None) -> float:
        """Return how far this kernel is from a filter.

        Parameters
        ----------
        filter : Filter
            The filter that the kernel approximates. Its unit cannot be "bins".
        spacing : str, quantity or sequence of them, optional
            The pixel size, such as "0.1 um", which a physical unit needs.

        Returns
        -------
        float
            The root mean square of the difference in H over all frequencies, divided by the root
            mean square of the filter's H. 0 is exact, and 1 is no better than zero weights.

        Examples
        --------
        >>> import napari_freqfilter as ff
        >>> blur = ff.LowPass(0.1, "gaussian")
        >>> round(ff.Kernel.fit(blur, 9).error(blur), 2)
        0.01
        """
        shape = _fit_shape(filter, self._array.ndim)
        wanted = filter.gain(shape, spacing)
        return float(np.linalg.norm(self.gain(shape) - wanted) / (np.linalg.norm(wanted) or 1))

    @cached_property
    def _array(self) -> Array:
        """The weights as an array with odd sides."""
        return with_odd_sides(np.array(self.weights, np.float64))

    @property
    def _symmetry(self) -> Symmetry:
        return weights_symmetry(self._array)

    @property
    def _offset_divisor(self) -> float:
        weights = self._array
        with np.errstate(over="ignore"):  # Such a kernel is refused when it is applied.
            positive = weights[weights > 0].sum()
            negative = -weights[weights < 0].sum()
            divisor = 2 * max(positive, negative)
        return divisor if divisor else 1

    def _check(self, geometry: Geometry) -> None:
        if self._array.ndim != geometry.ndim:
            raise FieldShapeError(
                "weights", f"{self._array.ndim} axes", geometry.ndim, "a kernel needs one for each."
            )

    def _gain(self, grid: Grid) -> Array:
        return weights_gain(self._array, grid)


def with_odd_sides(weights: Array) -> Array:
    """Append a zero along each axis of even length, so that the centre is in the middle."""
    return np.pad(weights, [(0, 1 - n % 2) for n in weights.shape])


def weights_symmetry(weights: Array) -> Symmetry:
    """Return the symmetry of a kernel's H. The weights must have odd sides."""
    even = all(np.array_equal(weights, np.flip(weights, a)) for a in range(weights.ndim))
    return Symmetry.EVEN if even else Symmetry.POINT


def weights_gain(weights: Array, grid: Grid) -> Array:
    """Return the H of a convolution with `weights`, which must have odd sides."""
    if grid.geometry.zero_padded:
        # Weights that reach past the image meet only zeros, but would wrap around the padding.
        sizes = zip(weights.shape, grid.geometry.shape, strict=True)
        weights = weights[tuple(slice(max(k // 2 - n + 1, 0), k // 2 + n) for k, n in sizes)]
    # The even and odd parts are transformed separately, so that rounding leaves no imaginary part
    # in the H of a symmetric kernel, and no real part in the H of an antisymmetric one.
    even = (weights + np.flip(weights)) / 2
    odd = (weights - np.flip(weights)) / 2
    gain = _transform(even, grid).real.astype(grid.dtype)
    return gain + 1j * _transform(odd, grid).imag.astype(grid.dtype) if odd.any() else gain


def _transform(weights: Array, grid: Grid) -> Array:
    """Return Σ w(x)·exp(−2πi·f·x) at a grid's frequencies f, summing along one axis at a time."""
    for axis in np.argsort(grid.shape):
        offsets = np.arange(weights.shape[axis]) - weights.shape[axis] // 2
        period = 2 * grid.geometry.shape[axis]
        bins = grid.vectors[axis] * period
        is_large = len(bins) * len(offsets) > _MAX_DFT_ENTRIES
        # An FFT gives only the frequencies that are whole multiples of 1 / period.
        if is_large and abs(bins - np.rint(bins)).max() < 1e-6:
            weights = _transform_by_fft(weights, axis, period).take(
                np.rint(bins).astype(int) % period, axis
            )
        else:
            waves = np.exp(-2j * np.pi * np.outer(grid.vectors[axis], offsets))
            lines = np.moveaxis(weights, axis, 0)
            is_long = len(offsets) > _LONGEST_WITHOUT_BLAS  # `optimize` hands the sum to BLAS.
            weights = np.moveaxis(
                np.einsum("fk,k...->f...", waves, lines, optimize=is_long), 0, axis
            )
    return weights


def _transform_by_fft(weights: Array, axis: int, period: int) -> Array:
    """Return the transform along one axis at every multiple of 1 / period."""
    lines = np.moveaxis(weights, axis, 0)
    wrapped = np.zeros((period, *lines.shape[1:]), lines.dtype)
    np.add.at(wrapped, (np.arange(len(lines)) - len(lines) // 2) % period, lines)
    return np.moveaxis(scipy.fft.fft(wrapped, axis=0), 0, axis)


def _fit_shape(target: object, ndim: int) -> tuple[int, ...]:
    """Return the shape of the grid on which a kernel is compared with the filter `target`.

    A filter in bins is refused, also as a part of a sum or a product.
    """
    if not isinstance(target, Filter):
        raise TypeError(f"filter must be a filter such as LowPass(0.1), not {target!r}.")
    if getattr(target, "unit", None) == "bins":
        raise KernelInBinsError()
    for part in getattr(target, "parts", ()):
        _fit_shape(part, ndim)
    return (_FIT_SIDE[ndim],) * ndim
