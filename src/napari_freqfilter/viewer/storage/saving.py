"""Saves result layers as one image, with the metadata of both their source file and the layers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from ...engine.casting import saturate
from ...engine.job import JobContext
from ...files.channels import Channel
from ...files.header import Header, unnamed_axes
from ...files.images import write_image
from ...recipes.recipe import Recipe, recipe_to_data
from ..canvas.contrast import Limits
from ..filter.results import recipe_of
from ..source.arrays import as_dask
from ..source.origins import Origin
from ..source.snapshot import METADATA_KEY, Source
from .opening import table_of

if TYPE_CHECKING:
    from dask.array import Array as DaskArray

#: The axis letter for each of napari's axis labels that is recognised, in lower case.
_LETTERS = {"t": "T", "time": "T", "z": "Z", "c": "C", "channel": "C", "y": "Y", "x": "X"}


@dataclass(frozen=True, eq=False)
class LayerToSave:
    """A snapshot of one result layer, which can be written on another thread."""

    source: Source
    recipe: Recipe
    origin: Origin | None
    #: Has the name of the layer that was filtered, and the colours of the result layer.
    channel: Channel
    limits: Limits

    @classmethod
    def of(cls, viewer: ViewerModel, layer: Image) -> Self:
        recipe, name = recipe_of(layer), layer.metadata[METADATA_KEY].get("source")
        channel = Channel.from_table(table_of(layer.colormap), name)
        low, high = layer.contrast_limits
        return cls(Source.of(viewer, layer), recipe, Origin.of(layer), channel, (low, high))

    def pixels(self, as_bytes: bool) -> "DaskArray":
        """Return the layer's data as a dask array.

        With `as_bytes`, the range between the contrast limits is mapped to uint8.
        """
        source = self.source
        pixels = as_dask(source.data, tuple(range(source.ndim - 2, source.ndim + 1)))
        if not as_bytes:
            return pixels
        low, high = self.limits
        shades = (pixels.astype(float) - low) * (255 / (high - low))
        if source.rgb and pixels.shape[-1] == 4:  # Alpha has no contrast limits.
            # A limit of at most 2 means values from 0 to 1, and a limit above 255 means more bits.
            shades[..., 3] = pixels[..., 3] * (255 if high <= 2 else 255 / max(high, 255))
        return shades.map_blocks(saturate, np.dtype(np.uint8), dtype=np.uint8)


def save(
    parts: Sequence[LayerToSave],
    path: Path,
    job: JobContext | None = None,
    *,
    as_bytes: bool = False,
) -> str:
    """Write one result, or several as the channels of one image, replacing any file at `path`.

    With `as_bytes`, the range between the contrast limits is mapped to 8 bits. Return a sentence
    that names the metadata that was lost, with a leading space, or "" if nothing was lost.
    """
    import dask.array

    first = parts[0]
    if len({(tuple(p.source.data.shape), str(p.source.matrix)) for p in parts}) > 1:
        raise ValueError(
            "Only results of one shape and pixel size can be channels of one file. Select one."
        )
    header, axis, lost = _header(parts)
    arrays = [part.pixels(as_bytes) for part in parts]
    pixels = arrays[0] if axis is None else dask.array.stack(arrays, axis)
    header = replace(header, value_unit=None) if as_bytes else header
    recipe: Recipe | None = first.recipe
    if any(part.recipe != recipe for part in parts):
        recipe, lost = None, [*lost, "the recipes, which differ"]
    if np.count_nonzero(first.source.matrix) > first.source.ndim or first.source.matrix.min() < 0:
        lost.append("rotation, shear and flips")
    # A new channel axis moves the filtered axes that come after it.
    axes = [
        a + 1 if axis is not None and a >= axis else a
        for a in first.source.layout(first.recipe.axes).axes
    ]
    stored = None if recipe is None else recipe_to_data(recipe)
    lost += write_image(path, pixels, header, stored, filtered_axes=axes, overwrite=True, job=job)
    return f" Not kept: {', '.join(lost)}." if lost else ""


def _header(parts: Sequence[LayerToSave]) -> tuple[Header, int | None, list[str]]:
    """Return the header to write, the channel axis, and the names of the metadata that is lost.

    The channel axis is the axis along which several parts are stacked. It is None for one part.
    """
    source, origin = parts[0].source, parts[0].origin
    shape = tuple(source.data.shape)
    known = origin.header(shape) if origin else None
    lost = ["what only the source's file said"] if origin and not known else []
    header = _with_layer_calibration(known or _bare_header(source), source)
    if len(parts) == 1:
        is_plain = source.rgb or "C" in header.axes or header.white_is_zero
        return header if is_plain else _with_layer_colours(header, parts), None, lost
    if "C" in header.axes or source.rgb:
        raise ValueError("These results have channels or colours of their own. Select one.")
    if known and (found := _as_in_file(parts)):
        whole, axis = found
        whole = replace(whole, origin=header.origin, seconds=header.seconds)
        sizes = dict(zip(header.axes, header.micrometres, strict=True))
        return _with_layer_colours(whole.with_sizes(sizes), parts), axis, lost
    axis = len(shape) - 2

    def widened(values: Sequence[Any], value: Any) -> tuple[Any, ...]:
        return (*values[:axis], value, *values[axis:])

    lost += ["the details of each plane"] if header.planes or header.labels is not None else []
    header = replace(
        header,
        shape=widened(shape, len(parts)),
        axes="".join(widened(header.axes, "C")),
        micrometres=widened(header.micrometres, None),
        levels=tuple(widened(level, len(parts)) for level in header.levels),
        channels=tuple(part.channel for part in parts),
        planes={},
        labels=None,
        is_guessed=False,
    )
    return header, axis, lost


def _as_in_file(parts: Sequence[LayerToSave]) -> tuple[Header, int] | None:
    """Return the file's own header for these channels, and its channel axis.

    Return None unless all the parts were split from the channel axis of one image of one file.
    """
    origins = [part.origin for part in parts if part.origin and len(part.origin.splits) == 1]
    places = {(o.path, o.image, o.is_ours, o.splits[0][0]) for o in origins}
    if len(origins) < len(parts) or len(places) > 1:
        return None
    whole, axis = origins[0].whole_header(), origins[0].splits[0][0]
    if whole is None or whole.axes[axis] != "C":
        return None
    return whole.taking("C", [origin.splits[0][1] for origin in origins]), axis


def _with_layer_colours(header: Header, parts: Sequence[LayerToSave]) -> Header:
    """Return a header whose channels have the current colours of their layers."""
    if not header.channels and len(parts) == 1 and parts[0].channel.colour == (255, 255, 255):
        return header
    channels = []
    for old, part in zip(header.channels or [Channel()] * len(parts), parts, strict=True):
        is_same = np.abs(old.table().astype(int) - part.channel.table()).max() <= 1
        new = replace(old, colour=part.channel.colour, lut=part.channel.lut)
        channels.append(old if is_same else new)
    return replace(header, channels=tuple(channels))


def _bare_header(source: Source) -> Header:
    """Return a header for a layer that has no file.

    The axes are named by their labels. An axis without a known label is Z if its unit is a length,
    and T if its unit is a time.
    """
    letters = [_LETTERS.get(label.lower(), "Q") for label in source.labels[:-2]]
    for axis in reversed(range(len(letters))):
        guess = "Q"
        if source.spacing((axis,)):
            guess = "Z"
        elif _seconds(source, axis):
            guess = "T"
        if letters[axis] in "QYX":
            letters[axis] = guess if guess not in letters else "Q"
    axes = "".join(letters) + unnamed_axes(2)
    if source.rgb:
        axes += "S"
    shape = source.data.shape
    return Header.of(shape, source.data.dtype, axes, has_alpha=source.rgb and shape[-1] == 4)


def _with_layer_calibration(header: Header, source: Source) -> Header:
    """Return a header with the layer's pixel size, time step and origin, where it has them."""
    sizes, origin, seconds = list(header.micrometres), dict(header.origin), header.seconds
    for axis, letter in enumerate(header.axes[: source.ndim]):
        if spacing := source.spacing((axis,)):
            sizes[axis] = spacing[0]
        if letter == "T":
            seconds = _seconds(source, axis) or seconds
        if source.origin[axis]:
            origin[letter] = float(f"{source.origin[axis] / source.pixel_sizes[axis]:.12g}")
    return replace(header, micrometres=tuple(sizes), origin=origin, seconds=seconds)


def _seconds(source: Source, axis: int) -> float | None:
    """Return the layer's step along an axis in seconds, or None if its unit is not a time."""
    step = float(source.pixel_sizes[axis]) * source.units[axis]
    return float(step.m_as("s")) if step.is_compatible_with("s") else None
