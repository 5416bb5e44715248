"""Find what a layer's file records about the microscope."""

from collections.abc import Sequence
from pathlib import Path

from napari.layers import Image

from ...files.header import Header
from ...files.images import open_images
from ...files.optics import RecordedOptics, optics_of_channels, recorded_optics, shared_optics
from ...files.source import StoredImage
from ...files.stamps import Stamp, stamp_of
from .origins import Origin, viewing_order, with_true_channels
from .roles import METADATA_KEY, role_of
from .slices import slice_of

#: The axes and the optics of each image in a file, and the file's stamp at the time, by its path.
_OUTLINES: dict[str, tuple[Stamp, list[Header]]] = {}


def optics_of_layer(layer: Image, channel: int | None = None) -> RecordedOptics:
    """Return the optics that a layer's file records, which are empty if there is no such file.

    `channel` is the index along the layer's own C axis, if it has one. If the channel cannot be
    told, only the values that all channels share are given. A file is read at most once.
    """
    origin = Origin.of(layer)
    images = _outlines(origin.path) if origin else []
    if origin is None or origin.image >= len(images):
        return RecordedOptics()
    header = images[origin.image]
    axes = _axes_as_opened(layer, origin, header)
    if axes is None:  # Another reader may have opened any image of the file.
        every = [optics for image in images for optics in optics_of_channels(image)]
        return shared_optics(every).of_any_channel()
    if "C" in header.axes and "C" not in axes:
        channel = _channel_from_other_reader(layer, header)
    for axis, index in origin.splits:
        if axes[axis : axis + 1] == "C":
            channel = index
        axes = axes[:axis] + axes[axis + 1 :]
    if channel is None or "C" not in header.axes:
        return shared_optics(optics_of_channels(header))
    return recorded_optics(header, channel)


def remember_optics(path: str, images: Sequence[StoredImage]) -> None:
    """Keep the optics of a file that has just been opened, which can be slow to do again."""
    headers = (with_true_channels(image.header) for image in images)
    outlines = [
        Header.of(one.shape, one.dtype, one.axes, has_alpha=one.has_alpha, optics=one.optics)
        for one in headers
    ]
    _OUTLINES[path] = _stamp(path), outlines


def _outlines(path: str) -> list[Header]:
    """Return the axes and the optics of each image in a file, or nothing if it cannot be read."""
    stamp = _stamp(path)
    # What is known of a file that has been moved away still holds for its layers.
    if path not in _OUTLINES or stamp not in (None, _OUTLINES[path][0]):
        try:
            images = open_images(path)
        except Exception:  # The readers raise errors of every kind on a damaged file.
            images = []
        remember_optics(path, images)
    return _OUTLINES[path][1]


def _stamp(path: str) -> Stamp:
    try:
        return stamp_of(Path(path))
    except (OSError, ValueError):  # The path may be any text that another reader has accepted.
        return None


def _axes_as_opened(layer: Image, origin: Origin, header: Header) -> str | None:
    """Return the axes that a reader gave the image before any split, or None if unknown."""
    shown = header.transposed(viewing_order(header))
    if origin.is_ours:
        return shown.axes
    # Another reader may have put the colours last, or split off the channels.
    for offer in [header, shown, *([shown.taking("C", 0)] if "C" in shown.axes else [])]:
        shape = list(offer.shape)
        for axis, _ in origin.splits:
            del shape[axis : axis + 1]
        if tuple(shape) == tuple(layer.data.shape):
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
