"""This module decides which axes of an array are transformed, and splits the array into planes."""

import itertools
import math
from dataclasses import dataclass, replace
from typing import Any, Protocol, Self

import numpy as np

from ..filters.errors import MissingAxesError, UnknownChannelsError
from ..filters.grid import UNCLEAR_ORDER, Array, Geometry, Shear
from ..filters.units import Spacing, SpacingLike, is_per_axis, parse_duration, parse_steps
from .axes import Axes, axes_named, check_axes

#: Small planes are transformed together in a batch, which has up to this many pixels.
_BATCH_PIXELS = 2**17
#: A batch of lines is larger, since one along time takes only a short run from each frame.
_BATCH_PIXELS_IN_LINES = 2**18
#: A last axis shorter than this, such as the colours, is too short to make batches along.
_SHORTEST_BATCH_AXIS = 16

Index = tuple[int | slice, ...]


def looks_like_colour(shape: tuple[int, ...]) -> bool:
    """Return whether napari would show an array of this shape as RGB or RGBA."""
    return len(shape) > 2 and shape[-1] in (3, 4) and min(shape[-3:-1]) > 30


def order_of(
    letters: str | None, shape: tuple[int, ...], axes: tuple[int, ...], spacing: Spacing | None
) -> str:
    """Return `Geometry.order` for some ascending axes. `letters` names all axes, if any are named.

    Unnamed axes are taken to be in the usual order, unless their places or sizes speak against it.
    """
    if len(axes) == 1:
        return ""
    if letters and "Y" in letters and "X" in letters:
        order = "".join(letters[axis] if letters[axis] in "YX" else "Z" for axis in axes)
        return "" if "Z" not in order[-2:] else order
    if spacing is None:
        return ""
    are_first_square = math.isclose(spacing[0], spacing[1], rel_tol=0.01)
    if len(axes) == 3:
        looks_like_yxz = are_first_square and spacing[2] > 1.1 * spacing[1]
        return UNCLEAR_ORDER if looks_like_yxz else ""
    is_usual = axes == _numbered(shape, None) or (are_first_square and axes[1] == axes[0] + 1)
    return "" if is_usual else UNCLEAR_ORDER


@dataclass(frozen=True)
class Layout:
    """The division of an array into a stack of planes. A "plane" has one, two or three axes."""

    shape: tuple[int, ...]
    #: The transformed axes, ascending.
    axes: tuple[int, ...]
    spacing: Spacing | None = None
    #: Whether the last axis is RGBA. Its fourth channel is then not filtered.
    has_alpha: bool = False
    #: The other fields are passed on to `Geometry`, which explains them.
    whole: tuple[int, ...] | None = None
    shear: Shear | None = None
    has_time: bool = False
    seconds: float | None = None
    order: str = ""

    @classmethod
    def of(cls, shape: tuple[int, ...], axes: Any = None, spacing: Any = None) -> Self:
        """Return the layout of an array, given the public arguments `axes` and `spacing`."""
        shape, given = tuple(shape), check_axes(axes)
        positive = _numbered(shape, given)
        sizes, seconds = parse_steps(spacing, len(positive))
        if sizes:  # The axes are stored in ascending order, so their sizes must be too.
            sizes = tuple(size for _, size in sorted(zip(positive, sizes, strict=True)))
        has_alpha = given is None and looks_like_colour(shape) and shape[-1] == 4
        ascending, has_time = tuple(sorted(positive)), seconds is not None
        order = order_of(None, shape, ascending, sizes)
        return cls(shape, ascending, sizes, has_alpha, None, None, has_time, seconds, order)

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
        passed_on = self.whole, self.shear, self.has_time, self.seconds, self.order
        return Geometry(self.plane_shape, self.spacing, boundary == "zero", *passed_on)

    def with_stack_merged(self) -> Self:
        """Return the layout of lines whose stack axes are merged: those before, and those after.

        A batch is then no longer limited to one row of a movie's frames.
        """
        (axis,) = self.axes
        before, after = math.prod(self.shape[:axis]), math.prod(self.shape[axis + 1 :])
        return replace(self, shape=(before, self.shape[axis], after), axes=(1,))

    def batches(self, together: bool = True) -> list[Index]:
        """Return the index of each batch of planes. The batches cover every filtered plane once.

        Small planes share a batch, unless `together` is false. `planes` reads a batch.
        """
        lengths = [1 if axis in self.axes else n for axis, n in enumerate(self.shape)]
        if self.has_alpha:
            lengths[-1] = 3
        pixels = _BATCH_PIXELS_IN_LINES if len(self.axes) == 1 else _BATCH_PIXELS
        count = max(pixels // math.prod(self.plane_shape), 1) if together else 1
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
        """The stack axis along which planes are grouped into batches, usually the longest one."""
        # Planes that are neighbours along the last axis share their lines of the CPU's cache.
        last = len(self.shape) - 1
        if last not in self.axes and self.shape[last] >= _SHORTEST_BATCH_AXIS:
            return last
        return max(self.stack_axes, key=self.shape.__getitem__)


class ImageAxes(Protocol):
    """What a recipe needs to know about an image's axes: an array's, a file's or a layer's."""

    @property
    def channels(self) -> tuple[int | None, int]:
        """The axis that counts the channels, and their number. An image with no such axis has one.

        If an unnamed axis could be that axis, this raises an `UnknownChannelsError`.
        """

    @property
    def rows_and_columns(self) -> tuple[int, int]:
        """The two axes that a crop cuts. This raises a ValueError if they cannot be told."""

    def numbered(self, axes: Axes) -> tuple[int, ...]:
        """Return the number of each of `axes`, counted from 0, in the order that they are given."""

    def layout(self, axes: Axes) -> Layout:
        """Return the layout for transforming `axes`."""


@dataclass(frozen=True)
class ArrayAxes:
    """The axes of a plain array, which have no names, as `ImageAxes`."""

    shape: tuple[int, ...]
    #: The recipe's own axes, to which a list in `spacing` refers.
    own: Axes = None
    spacing: SpacingLike = None
    #: Whether a group has axes of its own.
    has_groups: bool = False

    @property
    def channels(self) -> tuple[int | None, int]:
        if looks_like_colour(self.shape):
            has_alpha = Layout.of(self.shape, self.own).has_alpha
            return len(self.shape) - 1, self.shape[-1] - has_alpha
        if math.prod(self.shape[:-2]) > 1:
            raise UnknownChannelsError
        return None, 1

    @property
    def rows_and_columns(self) -> tuple[int, int]:
        if len(self.shape) < 2:
            raise ValueError(f"A crop needs rows and columns, not an array of shape {self.shape}.")
        (rows, columns), own = self.numbered(None), self.numbered(self.own)
        # Such axes may say that the array is not laid out in the usual way.
        if len(own) > 1 and sorted(own)[-2:] != [rows, columns]:
            raise ValueError(
                f"With axes={self.own}, it is unclear which axes of shape {self.shape} are the "
                "crop's rows and columns; put them last, or use an image that names them Y and X."
            )
        return rows, columns

    def numbered(self, axes: Axes) -> tuple[int, ...]:
        return _numbered(self.shape, axes)

    def layout(self, axes: Axes) -> Layout:
        spacing: Any = self.spacing
        if is_per_axis(spacing) and axes != self.own:
            by_axis = dict(zip(self.numbered(self.own), spacing, strict=False))
            spacing = [by_axis.get(axis) for axis in self.numbered(axes)]
            spacing = None if any(size is None for size in spacing) else spacing
        elif self.has_groups and parse_duration(spacing) and len(self.numbered(axes)) > 1:
            spacing = None  # The time step is for a group along one axis.
        return Layout.of(self.shape, axes, spacing)


def _numbered(shape: tuple[int, ...], axes: Axes) -> tuple[int, ...]:
    """Return the numbers of some axes of a plain array, counted from 0, in the order given."""
    ndim = len(shape)
    if axes is None:
        return tuple(range(ndim - looks_like_colour(shape)))[-2:]
    if isinstance(axes, str):
        return axes_named(axes, "")
    if not all(-ndim <= axis < ndim for axis in axes):
        raise MissingAxesError(
            axes, f"does not fit an image of shape {shape}, whose axes are 0 to {ndim - 1}."
        )
    positive = tuple(axis % ndim for axis in axes)
    if len(set(positive)) < len(positive):
        raise ValueError(f"axes={axes} names one axis of shape {shape} twice.")
    return positive


def blocks(length: int, step: int) -> list[slice]:
    """Cut an axis into slices of `step` elements, at least 1. The last slice may be shorter."""
    step = max(step, 1)
    return [slice(start, min(start + step, length)) for start in range(0, length, step)]
