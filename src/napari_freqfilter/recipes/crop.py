"""This module confines a recipe to a rectangle, and lets the pixels outside it pass.

A recipe's `crop` is two slices, which mean nothing until there is an image. A `CropBox` is those
slices on one image. The recipe is planned and run on the inside as if that were the whole image,
and the result is then put back among the source's other pixels.
"""

import numbers
import reprlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, TypeAlias

import numpy as np

from ..engine.axes import Axes
from ..engine.inputs import masked
from ..engine.layout import ImageAxes, Layout
from ..filters.grid import Array

#: A start and a stop as in a slice. A negative number counts from the end, and None is the end.
Ends: TypeAlias = tuple[int, int | None]
#: The ends of the rows and of the columns, or None for the whole image.
Crop: TypeAlias = tuple[Ends, Ends] | None
#: The argument `crop` as users give it.
CropLike: TypeAlias = Sequence[slice | Sequence[int | None]] | None

_SIDES = ("rows", "columns")


def check_crop(crop: Any) -> Crop:
    """Return the public argument `crop` as two pairs, or as None if it leaves nothing out."""
    if crop is None:
        return None
    given = crop.tolist() if isinstance(crop, np.ndarray) else crop
    pairs = list(map(_as_pair, given)) if isinstance(given, list | tuple) else []
    if len(pairs) != 2 or None in pairs:
        raise TypeError(
            "crop must be a start and a stop for the rows and for the columns, such as "
            f"((0, 400), (0, None)) or np.s_[:400, :], not {reprlib.repr(crop)}."
        )
    rows, columns = filter(None, pairs)
    for name, (start, stop) in zip(_SIDES, (rows, columns), strict=True):
        if stop == 0 or (stop is not None and (start < 0) == (stop < 0) and stop <= start):
            raise ValueError(f"The crop's {name} {start}:{stop} hold no pixel.")
    return None if rows == columns == (0, None) else (rows, columns)


def _as_pair(ends: object) -> Ends | None:
    """Return a slice or a pair as `Ends`, or None if it is neither."""
    if isinstance(ends, slice) and ends.step in (None, 1):
        ends = ends.start, ends.stop
    if not isinstance(ends, list | tuple) or len(ends) != 2:
        return None
    if not all(n is None or _is_whole(n) for n in ends):
        return None
    start, stop = ends
    return int(start or 0), None if stop is None else int(stop)


def _is_whole(number: Any) -> bool:
    """Return whether a value is a whole number. Some programs write those to JSON as 10.0."""
    if isinstance(number, float):
        return number.is_integer()
    return isinstance(number, numbers.Integral) and not isinstance(number, bool)


@dataclass(frozen=True)
class CropBox:
    """The pixels that a crop takes from one array."""

    #: The axes of the rows and of the columns.
    axes: tuple[int, int]
    #: The rows and the columns that are inside.
    spans: tuple[range, range]
    #: The number of rows and of columns in the whole array.
    lengths: tuple[int, int]

    @classmethod
    def of(cls, crop: Crop, image: ImageAxes) -> Self | None:
        """Return a crop's box on an image, or None for no crop. One that does not fit is refused.

        NumPy would shorten a slice that passes the edge, and so hide a recipe for another size.
        """
        if crop is None:
            return None
        axes, shape = image.rows_and_columns, image.layout(None).shape
        lengths, spans = (shape[axes[0]], shape[axes[1]]), []
        for name, (start, stop), length in zip(_SIDES, crop, lengths, strict=True):
            span = range(length)[start:stop]
            if not span or max(abs(start), abs(stop or 0)) > length:
                raise ValueError(
                    f"The crop's {name} {start}:{'' if stop is None else stop} do not fit this "
                    f"image, which has {length} {name}."
                )
            spans.append(span)
        return cls(axes, (spans[0], spans[1]), lengths)

    @property
    def by_axis(self) -> dict[int, range]:
        """The indices that are inside, by axis."""
        return dict(zip(self.axes, self.spans, strict=True))

    @property
    def index(self) -> tuple[slice, ...]:
        """The index that takes the inside from the array."""
        picks = {axis: slice(span.start, span.stop) for axis, span in self.by_axis.items()}
        return tuple(picks.get(axis, slice(None)) for axis in range(max(self.axes) + 1))

    def cut(self, layout: Layout) -> Layout:
        """Return the layout of the inside, given that of the whole array."""
        spans = self.by_axis
        shape = tuple(len(spans[a]) if a in spans else n for a, n in enumerate(layout.shape))
        return replace(layout, shape=shape)

    def describe(self) -> str:
        """Return the box in words, with its first and its last indices."""
        return " and ".join(
            f"{name} {span[0]} to {span[-1]}" for name, span in zip(_SIDES, self.spans, strict=True)
        )


@dataclass(frozen=True)
class CroppedAxes:
    """The inside of a box, as `ImageAxes`. Its axes mean what they do in the whole image.

    A small part of an RGB array is therefore still in colour, whatever its shape may suggest.
    """

    whole: ImageAxes
    box: CropBox

    @property
    def channels(self) -> tuple[int | None, int]:
        return self.whole.channels

    @property
    def rows_and_columns(self) -> tuple[int, int]:
        return self.box.axes

    def numbered(self, axes: Axes) -> tuple[int, ...]:
        return self.whole.numbered(axes)

    def layout(self, axes: Axes) -> Layout:
        return self.box.cut(self.whole.layout(axes))


def inside_of(crop: Crop, image: ImageAxes) -> ImageAxes:
    """Return the part of an image that a recipe with this crop sees."""
    box = CropBox.of(crop, image)
    return image if box is None else CroppedAxes(image, box)


def filters_bar(box: CropBox | None, bar_rows: int) -> bool:
    """Return whether a box, or with None the whole image, has any of the last `bar_rows` rows."""
    return bar_rows > 0 and (box is None or box.spans[0].stop > box.lengths[0] - bar_rows)


def passed_through(source: Array, dtype: np.dtype, has_alpha: bool) -> Array:
    """Return a copy of the source's pixels as they appear outside a crop, in the result's type."""
    values, is_masked = np.ma.getdata(source), np.ma.isMaskedArray(source)
    if dtype.kind == "b" and values.dtype.kind != "b":
        # A threshold has found nothing out here, and the letters of a bar must not become objects.
        result = np.zeros(values.shape, bool)
        if has_alpha:
            result[..., 3:] = values[..., 3:]
    elif values.dtype.kind == "c" and dtype.kind != "c":
        result = np.abs(values).astype(dtype)
    else:
        result = values.astype(dtype)
    if is_masked and dtype.kind in "biu":
        return masked(result, np.ma.getmaskarray(source).copy())
    if is_masked:
        result[np.ma.getmaskarray(source)] = np.nan
    return result


def with_outside(
    inside: Array, source: Array, index: tuple[slice, ...], has_alpha: bool = False
) -> Array:
    """Return the source's pixels, with a result in place of those at `index`."""
    result = passed_through(source, inside.dtype, has_alpha)
    result[index] = inside
    return result
