"""This module defines the base class of all filters, and the sums and products of filters."""

import enum
import math
import numbers
import operator
import reprlib
from dataclasses import dataclass
from functools import reduce
from typing import Annotated, Any, ClassVar

import numpy as np
import scipy.fft

from .fields import Kind, Number
from .grid import Array, Geometry, Grid
from .memory import require_memory
from .step import Step, step
from .units import SpacingLike, parse_steps

#: How many levels deep sums and products may nest. They are evaluated and saved by recursion.
MAX_NESTING = 32
#: About how many bytes `Filter.gain` needs for each frequency.
_GAIN_BYTES = 24


class Symmetry(enum.IntEnum):
    """The symmetry that H is known to have. With a higher one, less of H has to be computed."""

    #: Nothing is known about H.
    NONE = 0
    #: H(−f) is the conjugate of H(f), so a real image stays real.
    POINT = 1
    #: H is real, and the same when any one axis is reversed.
    EVEN = 2


@dataclass(frozen=True, repr=False)
class Filter(Step):
    """A transfer function H: an immutable value that can be added, subtracted and multiplied.

    Examples
    --------
    >>> import napari_freqfilter as ff
    >>> 0.5 + 0.75 * ff.HighPass(0.1)
    0.5 + 0.75 * HighPass(0.1)
    """

    # This makes NumPy leave `np.float32(2) * f` to our operators, and not build an object array.
    __array_ufunc__ = None

    def __init_subclass__(cls) -> None:
        # A subclass with a new H must not inherit the symmetry that was declared for the old one.
        inherited = super(cls, cls)._gain  # type: ignore[misc]
        if "_gain" in vars(cls) and "_symmetry" not in vars(cls) and inherited is not Filter._gain:
            cls._symmetry = Symmetry.NONE  # type: ignore[assignment, method-assign]

    def _gain(self, grid: Grid) -> Array:
        """Return H at a grid's frequencies, as an array that broadcasts to the grid's shape."""
        raise NotImplementedError

    @property
    def _symmetry(self) -> Symmetry:
        """The symmetry of H. A higher one makes the filter faster, but wrong if H lacks it."""
        return Symmetry.NONE

    def gain(self, shape: int | tuple[int, ...], spacing: SpacingLike = None) -> Array:
        """Return H on a grid, with zero frequency at index ``n // 2``.

        Parameters
        ----------
        shape : tuple of int
            The grid's size along one, two or three axes. The unit "bins" counts these.
        spacing : str, quantity or sequence of them, optional
            The pixel size, which a physical unit needs.

        Returns
        -------
        ndarray
            float64, or complex128 for a kernel that is not symmetric.
        """
        sizes = _grid_shape(shape)
        lengths, seconds = parse_steps(spacing, len(sizes))
        geometry = Geometry(sizes, lengths, has_time=seconds is not None, seconds=seconds)
        self._check(geometry)
        needed = _GAIN_BYTES * math.prod(sizes)
        require_memory(needed, f"A gain of shape {sizes}", "use a smaller shape")
        return np.array(sample(self, Grid.centred(geometry)))

    def impulse_response(self, shape: int | tuple[int, ...], spacing: SpacingLike = None) -> Array:
        """Return the impulse response h: the filtered image of one bright pixel at ``n // 2``.

        h is the real part of the inverse Fourier transform of H.

        Parameters
        ----------
        shape : tuple of int
            The grid's size along one, two or three axes. The unit "bins" counts these.
        spacing : str, quantity or sequence of them, optional
            The pixel size, such as "0.1 um", which a physical unit needs.
        """
        gain = scipy.fft.ifftshift(self.gain(shape, spacing))
        return scipy.fft.fftshift(scipy.fft.ifftn(gain).real)

    def __add__(self, other: "Filter | float") -> "Filter":
        return _combine(Sum, self, other)

    def __radd__(self, other: float) -> "Filter":
        return _combine(Sum, other, self)

    def __mul__(self, other: "Filter | float") -> "Filter":
        return _combine(Product, self, other)

    def __rmul__(self, other: float) -> "Filter":
        return _combine(Product, other, self)

    def __neg__(self) -> "Filter":
        return -1 * self

    def __sub__(self, other: "Filter | float") -> "Filter":
        return self + -other if isinstance(other, Filter | numbers.Real) else NotImplemented

    def __rsub__(self, other: float) -> "Filter":
        return _combine(Sum, other, -self)


def symmetry_of(transfer: Filter, geometry: Geometry) -> Symmetry:
    """Return the symmetry that a filter's H has on a plane of this geometry."""
    # On a sheared plane even a round filter changes when one axis alone is reversed.
    return min(transfer._symmetry, Symmetry.POINT if geometry.shear else Symmetry.EVEN)


def sample(transfer: Filter, grid: Grid) -> Array:
    """Return a filter's gain at every frequency of a grid, as a read-only array."""
    # Formulas such as 1 / (1 + D⁴) overflow far out, and some divide by zero at zero frequency.
    # Both give the right limit, so neither should warn.
    with np.errstate(all="ignore"):
        return np.broadcast_to(transfer._gain(grid), grid.shape)


def _grid_shape(shape: Any) -> tuple[int, ...]:
    """Check the public argument `shape`, and return it as a tuple of one to three sizes."""
    try:
        sizes = tuple(map(operator.index, shape if np.ndim(shape) else [shape]))
    except TypeError:
        raise TypeError(f"shape must be whole numbers such as (64, 64), not {shape!r}.") from None
    if not 1 <= len(sizes) <= 3 or min(sizes) < 1:
        raise ValueError(f"shape must be one to three positive sizes, not {shape!r}.")
    return sizes


def _combine(operation: type["Combination"], *operands: object) -> Filter:
    """Return the sum or the product of filters and numbers.

    An operand that is the same operation is flattened, so ``f + g + h`` is one `Sum` of three
    parts. For an operand of any other type the result is NotImplemented, as operators require.
    """
    parts: list[Filter] = []
    for operand in operands:
        if isinstance(operand, operation):
            parts += operand.parts
        elif isinstance(operand, Filter):
            parts.append(operand)
        elif isinstance(operand, numbers.Real):
            parts.append(Constant(float(operand)))
        else:
            return NotImplemented
    # The numbers are merged into one and put first, so that evaluating the repr gives an equal
    # filter.
    values = [part.value for part in parts if isinstance(part, Constant)]
    parts = [part for part in parts if not isinstance(part, Constant)]
    if values:
        parts.insert(0, Constant(reduce(operation._operator, values)))
    return operation(tuple(parts)) if len(parts) > 1 else parts[0]


@dataclass(frozen=True)
class Parts(Kind):
    """The kind of field that holds the filters of a sum or a product."""

    def check(self, name: str, value: object) -> tuple[Filter, ...]:
        if not isinstance(value, list | tuple) or not all(isinstance(f, Filter) for f in value):
            raise TypeError(f"{name} must be a list of filters, not {reprlib.repr(value)}.")
        if len(value) < 2 or all(isinstance(part, Constant) for part in value):
            raise ValueError(f"{name} must be two or more, and not all numbers, not {value!r}.")
        if max(map(_nesting, value)) >= MAX_NESTING:
            raise ValueError(f"Sums and products of filters can nest {MAX_NESTING} deep at most.")
        return tuple(value)


def _nesting(part: Filter) -> int:
    """Return how many levels of sums and products a filter has; a plain filter has 0."""
    return 1 + max(map(_nesting, part.parts)) if isinstance(part, Combination) else 0


@step
class Constant(Filter):
    """A number in a sum or a product."""

    value: Annotated[float, Number("The gain at every frequency.", (-2, 2))]

    _symmetry = Symmetry.EVEN

    def _gain(self, grid: Grid) -> Array:
        return np.array(self.value, grid.dtype)

    def __repr__(self) -> str:
        return repr(self.value)


@dataclass(frozen=True, repr=False)
class Combination(Filter):
    """The base class of `Sum` and `Product`, which join the gains of filters with one operator."""

    parts: Annotated[tuple[Filter, ...], Parts("The filters that are combined.")]

    _operator: ClassVar[Any]

    def _gain(self, grid: Grid) -> Array:
        return reduce(self._operator, (part._gain(grid) for part in self.parts))

    @property
    def _symmetry(self) -> Symmetry:
        return min(part._symmetry for part in self.parts)

    def _check(self, geometry: Geometry) -> None:
        for part in self.parts:
            part._check(geometry)


@step
class Sum(Combination):
    """The sum of filters, which ``f + g`` returns."""

    _operator = staticmethod(operator.add)

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.parts))


@step
class Product(Combination):
    """The product of filters, which ``f * g`` returns."""

    _operator = staticmethod(operator.mul)

    def __repr__(self) -> str:
        return " * ".join(f"({p!r})" if isinstance(p, Sum) else repr(p) for p in self.parts)
