"""Find what a layer's file records about the microscope."""

from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from napari.layers import Image

from ...files.header import Header
from ...files.optics import RecordedOptics, optics_of_channels, recorded_optics, shared_optics
from ...files.stamps import Stamp, stamp_of
from .origins import Origin, viewing_order
from .roles import METADATA_KEY, role_of
from .slices import slice_of


def optics_of_layer(layer: Image, channel: int | None = None) -> RecordedOptics:
    """Return the optics that a layer's file records, which are empty if there is no such file.

    `channel` is the index along the layer's own C axis, if it has one. If the channel cannot be
    told, only the values that all channels share are given. A file is read only once.
    """
    origin = Origin.of(layer)
    header = origin and _whole_header(origin)
    if origin is None or header is None or not header.optics:
        return RecordedOptics()
    axes = _axes_as_opened(layer, origin, header)
    if axes is None:
        return shared_optics(header.optics).of_any_channel()
    if "C" in header.axes and "C" not in axes:
        channel = _channel_from_other_reader(layer, header)
    for axis, index in origin.splits:
        if axes[axis : axis + 1] == "C":
            channel = index
        axes = axes[:axis] + axes[axis + 1 :]
    if channel is None or "C" not in header.axes:
        return shared_optics(optics_of_channels(header))
    return recorded_optics(header, channel)


def _whole_header(origin: Origin) -> Header | None:
    try:
        stamp = stamp_of(Path(origin.path))
    except (OSError, ValueError):  # The path may be any text that another reader has accepted.
        return None
    return _cached_header(replace(origin, splits=(), channel_axis=()), stamp)


@lru_cache(maxsize=16)
def _cached_header(origin: Origin, stamp: Stamp) -> Header | None:
    """Return a file's header. The stamp is part of the key, so a replaced file is read again."""
    return origin.whole_header()


def _axes_as_opened(layer: Image, origin: Origin, header: Header) -> str | None:
    """Return the axes that a reader gave the image before any split, or None if they are unknown."""
    if origin.is_ours:
        return header.axes
    # Another reader may have put the colours last, or split off the channels.
    shown = header.transposed(viewing_order(header))
    for offer in [header, shown, *([shown.taking("C", 0)] if "C" in shown.axes else [])]:
        shape = list(offer.shape)
        for axis, _ in origin.splits:
            del shape[axis : axis + 1]
        # A result may have been cropped.
        is_alike = len(shape) == len(layer.data.shape) and role_of(layer) is not None
        if is_alike or tuple(shape) == tuple(layer.data.shape):
            return offer.axes
    return None


def _channel_from_other_reader(layer: Image, header: Header) -> int | None:
    """Return which channel a layer is, if another reader has split the image, or None."""
    wanted = header.axes.index("C"), header.count_along("C")
    if role_of(layer) is not None:
        made_from = layer.metadata[METADATA_KEY].get("channel")
        is_channel = made_from and (made_from["axis"], made_from["count"]) == wanted
        return made_from["number"] if is_channel else None
    if (part := slice_of(layer)) and (part.axis, part.length) == wanted:
        return part.number
    parent = layer.source.parent and layer.source.parent()  # A duplicate has pixels of its own.
    return _channel_from_other_reader(parent, header) if isinstance(parent, Image) else None
