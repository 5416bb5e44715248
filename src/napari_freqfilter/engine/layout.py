"""This module decides which axes of an array are transformed, and splits the array into planes."""

import itertools
import math
import numbers
import reprlib
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..filters.errors import MissingAxesError
from ..filters.grid import Array, Geometry, Shear
from ..filters.units import Spacing, parse_spacing

#: Small planes are transformed together in a batch, which has up to this many pixels.
_BATCH_PIXELS = 2**17

Index = tuple[int | slice, ...]


def check_axes(axes: Any) -> tuple[int, ...] | None:
    """Return `axes` as a tuple of one to three whole numbers, or None."""
    if axes is None:
        return None
    given = axes.tolist() if isinstance(axes, np.ndarray) else axes
    given = given if isinstance(given, list | tuple | range) else [given]
    if not all(isinstance(a, numbers.Integral) and not isinstance(a, bool) for a in given):
        raise TypeError(f"axes must be whole numbers such as (0, 1), not {reprlib.repr(axes)}.")
    if not 1 <= len(given) <= 3 or len(set(given)) < len(given):
        raise ValueError(
            f"axes must be one, two or three different axes, not {reprlib.repr(axes)}."
        )
    return tuple(map(int, given))


def looks_like_colour(shape: tuple[int, ...]) -> bool:
    """Return whether napari would show an array of this shape as RGB or RGBA."""
    return len(shape) > 2 and shape[-1] in (3, 4) and min(shape[-3:-1]) > 30


@dataclass(frozen=True)
class Layout:
    """The division of an array into a stack of planes. A "plane" has one, two or three axes."""

    shape: tuple[int, ...]
    #: The transformed axes, ascending.
    axes: tuple[int, ...]
    spacing: Spacing | None = None
    #: Whether the last axis is RGBA. Its fourth channel is then not filtered.
    has_alpha: bool = False
    #: `whole` and `shear` are passed on to `Geometry`, which explains them.
    whole: tuple[int, ...] | None = None
    shear: Shear | None = None

    @classmethod
    def of(cls, shape: tuple[int, ...], axes: Any = None, spacing: Any = None) -> Self:
        """Return the layout of an array, given the public arguments `axes` and `spacing`."""
        shape, ndim = tuple(shape), len(shape)
        given = check_axes(axes)
        is_colour = given is None and looks_like_colour(shape)
        if given is None:
            without_colour = ndim - 1 if is_colour else ndim
            given = tuple(range(without_colour))[-2:]
        if not all(-ndim <= axis < ndim for axis in given):
            raise MissingAxesError(
                given, f"does not fit an image of shape {shape}, whose axes are 0 to {ndim - 1}."
            )
        positive = [axis % ndim for axis in given]
        if len(set(positive)) < len(positive):
            raise ValueError(f"axes={given} names one axis of shape {shape} twice.")
        sizes = parse_spacing(spacing, len(positive))
        if sizes:  # The axes are stored in ascending order, so their sizes must be too.
            sizes = tuple(size for _, size in sorted(zip(positive, sizes, strict=True)))
        return cls(shape, tuple(sorted(positive)), sizes, is_colour and shape[-1] == 4)

    @property
    def plane_shape(self) -> tuple[int, ...]:
        return tuple(self.shape[axis] for axis in self.axes)

    @property
    def stack_axes(self) -> tuple[int, ...]:
        """The axes that are not transformed."""
        return tuple(axis for axis in range(len(self.shape)) if axis not in self.axes)

    @property
    def filtered(self) -> tuple[Any, ...]:
        """The index that selects the filtered part of the array, which is everything but alpha."""
        return (..., slice(3)) if self.has_alpha else (...,)

    def geometry(self, boundary: str = "periodic") -> Geometry:
        return Geometry(self.plane_shape, self.spacing, boundary == "zero", self.whole, self.shear)

    def batches(self, together: bool = True) -> list[Index]:
        """Return the index of each batch of planes. The batches cover every filtered plane once.

        Small planes share a batch, unless `together` is false. `planes` reads a batch.
        """
        lengths = [1 if axis in self.axes else n for axis, n in enumerate(self.shape)]
        if self.has_alpha:
            lengths[-1] = 3
        count = max(_BATCH_PIXELS // math.prod(self.plane_shape), 1) if together else 1
        choices: list[Any] = [range(n) for n in lengths]
        for axis in self.axes:
            choices[axis] = [slice(None)]
        if self.stack_axes:
            n = lengths[self._batch_axis]
            choices[self._batch_axis] = [slice(i, min(i + count, n)) for i in range(0, n, count)]
        return list(itertools.product(*choices))

    def planes(self, array: Any, batch: Index) -> Array:
        """Return a batch with its planes along the first axis. For a NumPy array, it is a view."""
        block = np.asanyarray(array[batch])
        if not self.stack_axes:
            return block[None]
        return np.moveaxis(block, sum(axis < self._batch_axis for axis in self.axes), 0)

    @property
    def _batch_axis(self) -> int:
        """The stack axis along which planes are grouped into batches, which is the longest one."""
        return max(self.stack_axes, key=self.shape.__getitem__)


def blocks(length: int, step: int) -> list[slice]:
    """Cut an axis into slices of `step` elements, at least 1. The last slice may be shorter."""
    step = max(step, 1)
    return [slice(start, min(start + step, length)) for start in range(0, length, step)]
