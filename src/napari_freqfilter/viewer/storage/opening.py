"""Turns an image in a file into layers, one for each channel, with its pixel size and axes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import psutil
from napari.components import ViewerModel
from napari.layers import Image
from napari.utils.colormaps import ALL_COLORMAPS, Colormap

from ...engine.job import JobContext
from ...files.channels import Channel
from ...files.formats import suffix_of
from ...files.header import Header
from ...files.images import open_images
from ...files.source import StoredImage
from ...filters.grid import Array
from ...filters.units import size_of_unit
from ..canvas.contrast import Limits, robust_limits, sample_values
from ..naming import size_text
from ..registry import layer_record
from ..source.optics import remember_optics
from ..source.origins import (
    Origin,
    is_colour,
    viewing_order,
    watch_splits,
    with_true_channels,
)

if TYPE_CHECKING:
    from dask.array import Array as DaskArray

#: An image with more bytes than this stays on disk, and is read as it is looked at.
_MOST_BYTES_READ = 2**30
#: An image with more channels than this, such as a spectral one, stays one layer with a slider.
_MOST_CHANNELS = 8
#: The colormaps of napari that are used by name if a channel's colour table matches one.
_PLAIN_COLOURS = ("red", "green", "blue", "cyan", "magenta", "yellow", "gray")
#: The colormaps for channels that the file gives no colour, in the channels' order.
_DEFAULT_COLOURS = ("magenta", "green", "cyan", "yellow", "red", "blue", "gray", "bop orange")


@dataclass(frozen=True, eq=False)
class OpenedImage:
    """One image of a file, ready to be added to a viewer."""

    origin: Origin
    #: A title for each of the file's images, from which the user can choose another.
    titles: list[str]
    #: The reader's remarks on how it understood the file.
    remarks: tuple[str, ...]
    #: For each layer: its origin, its data, its other arguments, and the range of its values.
    layers: list[tuple[Origin, Any, dict[str, Any], Limits]]

    @classmethod
    def read(cls, path: Path, image: int, job: JobContext) -> Self:
        """Open one of a file's images."""
        return cls.of(path, open_images(path), image, job, _MOST_BYTES_READ)

    @classmethod
    def of(
        cls, path: Path, sources: list[StoredImage], image: int, job: JobContext, most_bytes: int
    ) -> Self:
        """Prepare the layers for the image at the index `image` among a file's `sources`.

        The pixels are read at once if they take at most `most_bytes`, and at most a quarter of the
        available memory. Otherwise the layers are lazy.
        """
        source, origin = sources[image], Origin(str(path.absolute()), image, is_ours=True)
        remember_optics(origin.path, sources)
        header = with_true_channels(source.header)
        header = header.transposed(order := viewing_order(header))
        if not can_show(header):
            raise ValueError(f"napari cannot show {size_text(header.shape)} {header.dtype} values.")
        levels = [source.array(n).transpose(order) for n in range(1 + len(header.levels))]
        if levels[0].nbytes <= min(most_bytes, psutil.virtual_memory().available / 4):
            levels = [_read(levels[0], job)]
        name = path.name[: len(path.name) - len(suffix_of(path))].removesuffix(".ome")
        name = f"{name} {header.name or image + 1}" if len(sources) > 1 else name

        count, layers = header.count_along("C"), []
        if "C" not in header.axes or count > _MOST_CHANNELS:
            layers.append((origin, *_layer(levels, header, name, "gray")))
        for index in range(count if not layers else 0):
            job.check()
            axis, own = header.axes.index("C"), header.taking("C", index)
            part = [level[(*[slice(None)] * axis, index)] for level in levels]
            label = (own.channels and own.channels[0].name) or f"C{index + 1}"
            title, colour = (f"{name} {label}", _DEFAULT_COLOURS[index])
            data, settings, extent = _layer(
                part, own, *((title, colour) if count > 1 else (name, "gray"))
            )
            settings["blending"] = "additive" if index else "translucent_no_depth"
            split = replace(origin, splits=((axis, index),), channel_axis=(order[axis], count))
            layers.append((split, data, settings, extent))
        titles = [
            f"{n + 1}: {each.header.name or size_text(each.header.shape)}"
            for n, each in enumerate(sources)
        ]
        return cls(origin, titles, header.remarks, layers)

    def add_to(self, viewer: ViewerModel, added: list[Image]) -> Iterator[None]:
        """Add the layers with a yield after each, append them to `added`, and select them."""
        watch_splits(viewer)
        for origin, data, settings, extent in self.layers:
            layer = Image(data, **settings)
            layer.contrast_limits_range = extent
            layer_record(layer).origin = origin
            added.append(viewer.add_layer(layer))
            yield
        viewer.layers.selection = [layer for layer in added if layer in viewer.layers]


def can_show(header: Header) -> bool:
    """Return whether napari can show an image: it has real values, and two axes or more."""
    return header.dtype.kind in "biuf" and len(header.shape) - is_colour(header) >= 2


def _read(lazy: "DaskArray", job: JobContext) -> Array:
    """Read a dask array into memory, chunk by chunk along its first axis, reporting progress."""
    values = np.empty(lazy.shape, lazy.dtype)
    for number, rows in enumerate(lazy.chunks[0]):
        job.report(number / len(lazy.chunks[0]))
        start = sum(lazy.chunks[0][:number])
        values[start : start + rows] = lazy.blocks[number].compute()
    return values


def _layer(
    levels: list[Any], header: Header, name: str, colour: str
) -> tuple[Any, dict[str, Any], Limits]:
    """Return a layer's data, its other arguments, and the range of its contrast sliders.

    `levels` holds the image at each resolution, the finest first. `colour` is the colormap to use
    if the file gives none.
    """
    rgb = is_colour(header)
    letters = header.axes[: len(header.axes) - rgb]
    steps = [_scale_and_unit(header, axis) for axis in range(len(letters))]
    scale = [step for step, _ in steps]
    limits, extent = _contrast(levels[-1], rgb)
    settings = {
        "name": name,
        "rgb": rgb,
        "multiscale": len(levels) > 1,
        "scale": scale,
        "units": [unit for _, unit in steps],
        "translate": [header.origin.get(a, 0) * n for a, n in zip(letters, scale, strict=True)],
        "axis_labels": [
            letter if letter not in "QI" else str(axis - len(letters))
            for axis, letter in enumerate(letters)
        ],
        "contrast_limits": limits,
    }
    if not rgb:
        channel = header.channels[0] if len(header.channels) == 1 else Channel()
        colour = "gray_r" if header.white_is_zero else colour
        settings["colormap"] = _colormap(channel, name) if channel.is_coloured else colour
    return levels if len(levels) > 1 else levels[0], settings, extent


def _scale_and_unit(header: Header, axis: int) -> tuple[float, str]:
    """Return a layer's scale and unit along an axis."""
    letter = header.axes[axis]
    if size := header.micrometres[axis]:
        smallest = min(filter(None, header.micrometres))
        if smallest >= 1e4:  # In micrometres, a map's width would overflow napari's sliders.
            return size / 1e6, "m"
        return (size * 1000, "nm") if smallest < 0.01 else (size, "um")
    if letter == "T" and header.seconds:
        return header.seconds, "s"
    other = header.other_steps.get(letter)
    return other if other and _suits_a_layer(other.unit) else (1, "pixel")


def _suits_a_layer(unit: str) -> bool:
    """Return whether a unit is a spatial frequency, an energy or a time.

    A wavelength's nanometres do not suit a layer, as they would be taken for a pixel size.
    """
    if unit.startswith("1/"):
        return size_of_unit(unit.removeprefix("1/"), "um") is not None
    return any(size_of_unit(unit, base) for base in ("eV", "s"))


def _contrast(data: Any, rgb: bool) -> tuple[Limits, Limits]:
    """Return the contrast limits, and how far their sliders reach."""
    if data.dtype == np.uint8 and rgb:
        return (0, 255), (0, 255)
    if not isinstance(data, np.ndarray):  # Read only the middle of the middle plane.
        middle = [slice(max(n // 2 - 1024, 0), n // 2 + 1024) for n in data.shape]
        depth = data.ndim - 2 - rgb
        data = data[(*(n // 2 for n in data.shape[:depth]), *middle[depth:])].compute()
    low, high = robust_limits(data, rgb)
    values = np.r_[sample_values(data, rgb), low, high]
    high = float(values.max())  # The image may hold nothing but one small bright object.
    if data.dtype.kind in "iu":
        values = np.r_[values, data.min(), data.max()]
    return (low, high), (float(values.min()), float(values.max()))


def table_of(colormap: Colormap) -> Array:
    """Return a colormap as 256 rows of red, green and blue."""
    return np.round(255 * colormap.map(np.linspace(0, 1, 256))[:, :3]).astype(np.uint8)


def _colormap(channel: Channel, layer_name: str) -> str | Colormap:
    """Return the name of a plain colormap that matches a channel's colours, or else a new one."""
    table = channel.table()
    for name in _PLAIN_COLOURS:
        if np.abs(table_of(ALL_COLORMAPS[name]).astype(int) - table).max() <= 1:
            return name
    return Colormap(
        table / 255, name=f"#{bytes(channel.colour).hex()}" if channel.colour else layer_name
    )
