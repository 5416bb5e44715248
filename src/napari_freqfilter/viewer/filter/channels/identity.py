"""Tells which channel of which image a layer is, whatever its place in the layer list."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from napari.layers import Image, Layer

from ....engine.axes import UNNAMED_AXES, channel_axis_in
from ...registry import array_record, layer_record
from ...source.origins import Origin
from ...source.roles import METADATA_KEY, role_of
from ...source.slices import overlaid_slice, slice_of

#: Slices of a longer axis count as channels only if each of them has a layer. Otherwise they are
#: more likely a few frames of a movie.
_MOST_LIKELY_CHANNELS = 8


@dataclass(frozen=True)
class ChannelId:
    """Says which channel a layer is. A result keeps these fields in its metadata."""

    #: A text that the channels of one image share, and no other layer has.
    image: str
    number: int
    count: int
    #: The place of the channels' axis among the axes of the whole image.
    axis: int
    #: Whether a recipe that names channels can run on the layer's file. It cannot if the file does
    #: not say which axis is C, or if the layer has been filtered since.
    suits_file: bool = True


def channel_of(layer: Image, listed: Iterable[Layer]) -> ChannelId | None:
    """Return which channel a layer is, or None if it is no channel of a larger image.

    `listed` are the viewer's layers. A result is the channel that it was made from.
    """
    if role_of(layer) is not None:
        channel = channel_in(layer.metadata[METADATA_KEY])
        return channel and replace(channel, suits_file=False)
    if layer.rgb:
        return None
    # The answer stays with the pixels, so that it outlasts the other channels' layers, and so that
    # it reaches the copies of layers that napari hands to a writer.
    record = array_record(layer.data)
    if record.channel is None or Origin.of(layer) is None:
        # Without a file, a further layer can show that the image has more channels.
        record.channel = _identified(layer, listed) or record.channel
    return record.channel


def channel_in(metadata: dict[str, Any]) -> ChannelId | None:
    """Return the channel that a result was made from, given the plugin's metadata of the result."""
    return ChannelId(**metadata["channel"]) if "channel" in metadata else None


def _identified(layer: Image, listed: Iterable[Layer]) -> ChannelId | None:
    origin = Origin.of(layer)
    if origin and origin.splits:
        letters, channel = _split_from_file(layer, origin)
        if channel or not set(letters) <= set(UNNAMED_AXES):
            return channel  # The planes of a Z stack or the frames of a movie are no channels.
    own, others = slice_of(layer), [x for x in listed if isinstance(x, Image) and not role_of(x)]
    if own and origin and not origin.splits:
        letters, shape = _axes_in_file(layer, origin)
        axis = channel_axis_in(letters)
        if axis is not None and (axis, shape[axis]) == (own.axis, own.length):
            return ChannelId(own.whole, own.number, own.length, own.axis)
    overlaid = overlaid_slice(layer, others)
    if (own := overlaid or own) is None or own.may_be_tile:
        return None
    channel = ChannelId(own.whole, own.number, own.length, own.axis, suits_file=origin is None)
    if overlaid:
        return channel
    slices = filter(None, map(slice_of, others))
    numbers = {each.number for each in slices if each._replace(number=own.number) == own}
    least = 2 if own.length <= _MOST_LIKELY_CHANNELS else own.length
    return channel if len(numbers) >= least else None


def _split_from_file(layer: Image, origin: Origin) -> tuple[str, ChannelId | None]:
    """Return the letters of the axes that were split off, and the channel if one of them is C."""
    if origin.channel_axis:
        place, (axis, count), letters = 0, origin.channel_axis, "C"
    else:
        in_file, shape = _axes_in_file(layer, origin)
        left = list(range(len(in_file)))
        try:
            taken = [left.pop(axis) for axis, _ in origin.splits]
        except IndexError:  # The file is gone, or has been replaced.
            return "", None
        letters, found = "".join(in_file[axis] for axis in taken), channel_axis_in(in_file)
        if found is None or found not in taken:
            return letters, None
        place, axis, count = taken.index(found), found, shape[found]
    others = origin.splits[:place] + origin.splits[place + 1 :]
    image, number = f"{origin.path} {origin.image} {others}", origin.splits[place][1]
    if not number < count > 1:  # The fourth colour of RGBA is counted, as it has a layer too.
        return letters, None
    return letters, ChannelId(image, number, count, min(axis, layer.ndim), suits_file=not others)


def _axes_in_file(layer: Image, origin: Origin) -> tuple[str, tuple[int, ...]]:
    """Return the letters and the shape of the image in a layer's file, which is read only once."""
    record = layer_record(layer)
    if record.axes_in_file is None or record.axes_in_file[0] != origin:
        header = origin.whole_header()
        record.axes_in_file = origin, (header.axes, header.shape) if header else ("", ())
    return record.axes_in_file[1]
