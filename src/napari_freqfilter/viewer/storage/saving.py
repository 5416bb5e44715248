"""Saves layers as one image, with the metadata of both their source file and the layers."""

import itertools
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
from ...files.header import Header, made_by
from ...files.images import write_image
from ...files.optics import RecordedOptics
from ...recipes.recipe import Recipe, recipe_to_data
from ..canvas.contrast import Limits
from ..filter.groups import with_single_groups
from ..filter.results import FilteredLayer
from ..naming import describe_recipe, shorten
from ..source.arrays import as_dask
from ..source.optics import optics_of_layer
from ..source.origins import Origin
from ..source.roles import METADATA_KEY, is_output
from ..source.snapshot import Source
from .layer_header import STEP_TOLERANCE, are_close, header_of, origin_in_pixels
from .opening import table_of
from .stored_recipe import Provenance, filtered_axes, recipe_to_store

if TYPE_CHECKING:
    from dask.array import Array as DaskArray


@dataclass(frozen=True, eq=False)
class LayerToSave:
    """A snapshot of one layer, which can be written on another thread."""

    source: Source
    provenance: Provenance
    origin: Origin | None
    #: Has the name of the layer that was filtered, and the colours of the layer that is saved.
    channel: Channel
    limits: Limits
    optics: RecordedOptics

    @classmethod
    def of(cls, viewer: ViewerModel, layer: Image) -> Self:
        """Take a snapshot of a result, or of an unfiltered layer."""
        provenance, name = Provenance.of_layer(layer, viewer.layers), layer.name
        if is_output(layer):
            name = layer.metadata[METADATA_KEY].get("source")
        channel = Channel.from_table(table_of(layer.colormap), name)
        low, high = layer.contrast_limits
        source = Source.of(viewer, layer)
        return cls(
            source, provenance, Origin.of(layer), channel, (low, high), optics_of_layer(layer)
        )

    def holding(self, result: FilteredLayer, limits: Limits) -> Self:
        """Return this layer's snapshot with the pixels of its result, which needs no layer."""
        return replace(
            self,
            source=replace(self.source, data=result.data),
            provenance=Provenance.of_result(result.metadata),
            channel=replace(self.channel, name=result.metadata["source"]),
            limits=limits,
        )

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
    """Write one layer, or several as the channels of one image, replacing any file at `path`.

    With `as_bytes`, the range between the contrast limits is mapped to 8 bits. Return a sentence
    that names the metadata that was lost, with a leading space, or "" if nothing was lost.
    """
    import dask.array

    parts = _in_channel_order(parts)
    headers = checked_headers(parts)
    # A result knows its file even where napari hands over copies of the layers.
    main = next((n for n, part in enumerate(parts) if part.origin), 0)
    made = [part.provenance for part in parts]
    recipe, lost = recipe_to_store(made, headers[main], parts[main].origin)
    header, axis, lost_by_stacking = _stacked_header(parts, headers[main])
    lost += lost_by_stacking
    starts = [origin_in_pixels(part.source) for part in parts]
    if not np.allclose(starts, starts[0], rtol=0, atol=1e-6):
        lost.append("the offsets between the channels")

    arrays = [part.pixels(as_bytes) for part in parts]
    pixels = arrays[0] if axis is None else dask.array.stack(arrays, axis)
    header = replace(header, value_unit=None) if as_bytes else header
    for one in filter(None, (each.recipe for each in made)):
        # A recipe can take the unit from the values, whether or not the file stores that recipe.
        header = made_by(header, recipe_to_data(one), pixels.dtype)
    stored, axes = None, []
    if recipe is not None:
        stored = recipe_to_data(recipe)
        # A new channel axis moves the filtered axes that come after it.
        in_layers = filtered_axes(made, headers[main])
        axes = [a + 1 if axis is not None and a >= axis else a for a in in_layers]
    lost += write_image(path, pixels, header, stored, filtered_axes=axes, overwrite=True, job=job)
    lost += [words for each in headers for words in each.unread]
    return f" Not kept: {', '.join(dict.fromkeys(lost))}." if lost else ""


def _in_channel_order(parts: Sequence[LayerToSave]) -> Sequence[LayerToSave]:
    """Return the channels of one image in that image's order, and any other layers as they are."""
    places = [part.provenance.channel for part in parts]
    numbers = [place.number for place in places if place]
    if len(set(numbers)) < len(parts) or len({place and place.image for place in places}) > 1:
        return parts
    return [parts[index] for index in np.argsort(numbers)]


def describe_channels(parts: Sequence[LayerToSave]) -> str:
    """Return what layers hold, in their order, such as "“dna” and “actin” with Low-pass 2 um"."""
    phrases = []
    for (recipe, is_removed), alike in itertools.groupby(_in_channel_order(parts), _content):
        names = [f"“{shorten(part.channel.name or '', 30)}”" for part in alike]
        what = " and ".join(names) if len(names) <= 2 else f"{len(names)} channels"
        if recipe is None:
            phrases.append(f"{what} unfiltered")
            continue
        steps = describe_recipe(with_single_groups(recipe))
        phrase = f"what {steps} removed from {what}" if is_removed else f"{what} with {steps}"
        phrases.append(phrase)
    return "; ".join(phrases)


def _content(part: LayerToSave) -> tuple[Recipe | None, bool]:
    return part.provenance.own_recipe, part.provenance.is_removed_part


def checked_headers(parts: Sequence[LayerToSave]) -> list[Header]:
    """Return the header of each layer, or raise if the layers cannot be channels of one file."""
    headers = [header_of(part.source, part.origin) for part in parts]
    # Layers with no units can still differ in the pixel size that their files state.
    stated = next((h for h in headers if any(h.micrometres)), headers[0])
    for part, header in zip(parts, headers, strict=True):
        is_alike = _has_same_grid(part.source, parts[0].source)
        if not is_alike or (part.origin and not are_close(header.micrometres, stated.micrometres)):
            other = parts[-1] if part is parts[0] else part
            names = " and ".join(f"“{shorten(x.source.layer.name, 30)}”" for x in (parts[0], other))
            raise ValueError(
                f"{names} differ in shape, pixel size or rotation, so they cannot be channels of "
                "one file. Select one."
            )
    if len(parts) > 1 and any(
        p.source.rgb or "C" in h.axes for p, h in zip(parts, headers, strict=True)
    ):
        raise ValueError("These layers have channels or colours of their own. Select one.")
    return headers


def _has_same_grid(one: Source, other: Source) -> bool:
    """Return whether two layers' pixels have one size and direction, in whatever units."""
    if tuple(one.data.shape) != tuple(other.data.shape) or one.ndim != other.ndim:
        return False
    pairs = list(zip(one.units, other.units, strict=True))
    if not all(ours.is_compatible_with(theirs) for ours, theirs in pairs):
        return False
    ratios = np.array([[(1 * ours).m_as(theirs)] for ours, theirs in pairs])
    apart = np.abs(one.matrix * ratios - other.matrix)
    return bool((apart <= STEP_TOLERANCE * other.pixel_sizes).all())


def _stacked_header(
    parts: Sequence[LayerToSave], header: Header
) -> tuple[Header, int | None, list[str]]:
    """Return the header to write, the channel axis, and the names of the metadata that is lost.

    `header` describes one of the parts. The channel axis is the axis along which several parts are
    stacked. It is None for one part.
    """
    source, shape = parts[0].source, header.shape
    if len(parts) == 1:
        if "C" not in header.axes:  # Only the layer knows which channel another reader has made it.
            header = header.with_optics([parts[0].optics])
        is_plain = source.rgb or "C" in header.axes or header.white_is_zero
        return header if is_plain else _with_layer_colours(header, parts), None, []
    if found := _as_in_file(parts):
        whole, axis = found
        calibration = ("origin", "seconds", "other_steps", "native")
        whole = replace(whole, **{name: getattr(header, name) for name in calibration})
        sizes = dict(zip(header.axes, header.micrometres, strict=True))
        return _with_layer_colours(whole.with_sizes(sizes), parts), axis, []
    axis = len(shape) - 2

    def widened(values: Sequence[Any], value: Any) -> tuple[Any, ...]:
        return (*values[:axis], value, *values[axis:])

    lost = ["the details of each plane"] if header.planes or header.labels is not None else []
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
    return header.with_optics(part.optics for part in parts), axis, lost


def _as_in_file(parts: Sequence[LayerToSave]) -> tuple[Header, int] | None:
    """Return the file's own header for these channels, and its channel axis.

    Return None unless all the parts were split from the channel axis of one image of one file.
    """
    origins = [part.origin for part in parts if part.origin and len(part.origin.splits) == 1]
    places = {(o.path, o.image, o.is_ours, o.splits[0][0]) for o in origins}
    if len(origins) < len(parts) or len(places) > 1:
        return None
    whole, axis = origins[0].whole_header(), origins[0].splits[0][0]
    if whole is None or whole.axes[axis : axis + 1] != "C":
        return None
    if whole.taking("C", 0).shape != tuple(parts[0].source.data.shape):
        return None  # The layers have been given other pixels since they were read.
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
